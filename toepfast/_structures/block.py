"""Block Toeplitz matrices: block (i, j) is t[i - j]."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product
from toepfast._products.block import BlockCirculantProduct, Strip, block_product
from toepfast._simd.arrays import Array
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._structures.base import BlockSizes, BlockwiseStructure, Kind, Structure
from toepfast._structures.toeplitz import as_scalar_matrix
from toepfast._vectors import blas1


@kernel
def _asymmetry(strip: Array, p: Index) -> tuple[Real, Real]:
    """Each block R[k] with k <= 0 is compared with R[-k]*."""
    found, blocks = blas1.Asymmetry(), strip.size // (p * p)
    for i in loop(0, p):
        for k in loop(0, (blocks + 1) // 2):
            for j in loop(0, p):
                found.include(strip[(i * blocks + k) * p + j], strip[((j + 1) * blocks - 1 - k) * p + i])
    return found.result()


class BlockStructure(BlockwiseStructure):
    """Of any shape, with blocks of any shape. Its entries are those of its `Strip`."""

    name = "BlockToeplitz"
    kind = Kind.BLOCKS

    # It has no `norm_bounds`, so every solve runs the power method.
    power_steps = 4

    def __init__(self, entries: Vector, block_rows: int) -> None:
        height, diagonals, width = entries.shape
        self._sizes = block_rows, diagonals + 1 - block_rows, height, width
        super().__init__(entries, (block_rows * height, self._sizes[1] * width))

    @staticmethod
    def from_edges(column: Vector, row: Vector | None = None) -> BlockStructure:
        """From the blocks of the first block column and row. By default the row has their adjoints."""
        if row is None:
            row = column.mT if column.dtype == REAL else column.mT.conj()
        rows, height, width = column.shape
        entries = np.empty(
            (height, rows + len(row) - 1, width), row.dtype if column.dtype == REAL else complex
        )
        blocks = entries.swapaxes(0, 1)
        blocks[rows - 1 :] = row
        blocks[:rows] = column[::-1]
        return BlockStructure(entries, rows)

    @property
    def block_sizes(self) -> BlockSizes:
        return BlockSizes(*self._sizes)

    def strip(self) -> Strip:
        rows, columns, _, _ = self._sizes
        return Strip(self.entries, rows - 1, rows, columns)

    def dense(self) -> Vector:
        return self.strip().dense()

    def simplest(self) -> Structure:
        if self._sizes[2:] != (1, 1):
            return self
        return as_scalar_matrix(self, self.entries.ravel()[::-1].copy())

    def make_product(self) -> Product:
        return block_product(self.strip().trimmed())

    def make_transpose(self, conjugate: bool) -> Self | None:
        if (conjugate or self.dtype == REAL) and self.is_hermitian:
            return None
        other = self.strip().transposed(conjugate)
        if other.rows == self._sizes[0] and np.array_equal(other.entries, self.entries):
            return None
        return type(self)(other.entries, other.rows)

    def measure_asymmetry(self) -> tuple[float, float]:
        return _asymmetry(self.entries.ravel(), len(self.entries)) if self.holds_identity else (math.inf, 1.0)

    def embedding(self) -> BlockCirculantProduct:
        """A block skew-circulant that embeds the matrix, with spectra of its own."""
        if isinstance(self.product, BlockCirculantProduct):
            return self.product.copy()
        return BlockCirculantProduct.of(self.strip().trimmed())

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(entries, self._sizes[0])

    @property
    def holds_identity(self) -> bool:
        rows, columns, height, width = self._sizes
        return (rows, height) == (columns, width)

    def diagonal_index(self) -> Any:
        rows, _, height, _ = self._sizes
        return np.arange(height), rows - 1, np.arange(height)

    def rounding_scale(self) -> float:
        """A row or a column of the matrix has only that share of the entries."""
        return super().rounding_scale() / math.sqrt(min(self._sizes[2:]))
