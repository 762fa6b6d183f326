"""Toeplitz matrices: entry (j, k) is t[j - k]."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._products.banded import BandedProduct
from toepfast._products.base import Product
from toepfast._products.block import Strip
from toepfast._products.convolution import ConvolutionProduct
from toepfast._products.toeplitz import (
    DIRECT_COLUMNS,
    band_of,
    bandwidths,
    embedded_product,
    product_of_band,
    toeplitz_product,
)
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._structures.base import (
    SCALAR_KINDS,
    BlockSizes,
    BlockwiseStructure,
    HalfPlaneBounds,
    Kind,
    NormBounds,
    Structure,
)
from toepfast._vectors import blas1


@kernel
def mean_row_sum(diagonals: Array) -> Real:
    """|sum((n - |k|) t[k])| / n. That is |v* A v| for a constant unit vector v, so it is at most |A|."""
    n = (diagonals.size + 1) // 2
    total = Sum(diagonals.is_complex)
    order = Real.counting_from(n, 1)
    for i in spans(diagonals.size):
        diagonal = diagonals[i]
        k = Real.counting_from(Index.of(i.start) - (n - 1), i.width)
        total.include(diagonal * (order - abs(k)))
    square: Real = total.result().abs2()
    return square.sqrt() / order


class ToeplitzStructure(BlockwiseStructure):
    """A Toeplitz matrix of any shape. Its entries are its `diagonals`."""

    name = "Toeplitz"
    kind = Kind.TOEPLITZ

    def __init__(self, entries: Vector, shape: tuple[int, int]) -> None:
        super().__init__(entries, shape)
        self.is_persymmetric = shape[0] == shape[1]

    @staticmethod
    def square(diagonals: Vector) -> ToeplitzStructure:
        """The matrix of order n with these 2n - 1 diagonals, which are not copied."""
        n = (diagonals.size + 1) // 2
        return ToeplitzStructure(diagonals, (n, n))

    @staticmethod
    def from_edges(column: Vector, row: Vector | None = None) -> ToeplitzStructure:
        """The matrix with this first column and first row. By default the row is the conjugate column."""
        top = row if row is not None else column if column.dtype == REAL else column.conj()
        matrix = ToeplitzStructure(np.concatenate([top[:0:-1], column]), (column.size, top.size))
        if row is None:  # known without comparing the two halves
            matrix.is_hermitian = column.dtype == REAL or not (column.size and column.item(0).imag)
        return matrix

    @property
    def diagonals(self) -> Vector:
        """t[1 - columns] to t[rows - 1]: from the top right corner to the bottom left one."""
        return self.entries

    def diagonals_at(self, lags: Vector) -> Vector:
        """t[k] for each of these k."""
        found: Vector = self.diagonals[lags + (self.shape[1] - 1)]
        return found

    @lazy
    def bandwidths(self) -> tuple[int, int]:
        """How far below the main diagonal, and how far above it, the last nonzero diagonals lie."""
        return bandwidths(self.diagonals, self.shape[1])

    @property
    def diagonal_sign(self) -> float:
        return -1.0 if self.diagonals[self.shape[1] - 1].real < 0 else 1.0

    @property
    def block_sizes(self) -> BlockSizes:
        return BlockSizes(*self.shape, 1, 1)

    def strip(self) -> Strip:
        return Strip(self.diagonals[::-1].copy().reshape(1, -1, 1), self.shape[0] - 1, *self.shape)

    def dense(self) -> Vector:
        """All entries, as a new array."""
        if 0 in self.shape:
            return np.zeros(self.shape, self.dtype)
        size = self.dtype.itemsize  # a view made by hand, since NumPy's helpers take 10 microseconds
        start = (self.shape[1] - 1) * size
        return np.ndarray(self.shape, self.dtype, self.diagonals, start, (size, -size)).copy()

    def make_product(self) -> Product:
        return toeplitz_product(self.entries, self.shape[1])

    def make_transpose(self, conjugate: bool) -> Self | None:
        reversed_diagonals = self.entries[::-1].conj() if conjugate else self.entries[::-1]
        rows, columns = self.shape
        if rows == columns and np.array_equal(reversed_diagonals, self.entries):
            return None
        return type(self)(np.array(reversed_diagonals, order="C"), (columns, rows))

    def measure_asymmetry(self) -> tuple[float, float]:
        return blas1.asymmetry(self.diagonals)  # type: ignore[no-any-return]

    def hermitian_column(self) -> Vector:
        """The first column of (A + A*) / 2, for a square A. It must not be written to."""
        n = self.shape[0]
        column, row = self.diagonals[n - 1 :], self.diagonals[n - 1 :: -1]
        return column if self.is_hermitian else column / 2 + row.conj() / 2

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(entries, self.shape)

    def plus(self, other: Structure) -> Structure | None:
        """Two different kinds of Toeplitz matrix, such as a circulant and a skew one, give a general one."""
        if isinstance(other, ToeplitzStructure) and other.name != self.name and other.shape == self.shape:
            return ToeplitzStructure(self.diagonals + other.diagonals, self.shape)
        return super().plus(other)

    def diagonal_index(self) -> int:
        return self.shape[1] - 1

    def norm_bounds(self) -> Iterator[NormBounds]:
        """max |t[k]| <= |A| <= sum |t[k]|, and then the `mean_row_sum`, which is close for positive t."""
        total, largest = blas1.magnitudes(self.diagonals)
        yield NormBounds(largest, total)
        yield NormBounds(lower=mean_row_sum(self.diagonals))

    @lazy
    def embedding(self) -> ConvolutionProduct | None:
        """The product with a circulant or skew-circulant that embeds A, if it is worth its spectrum."""
        if isinstance(self.product, BandedProduct):
            return embedded_product(*band_of(self.diagonals, self.shape[1]), self.shape)
        return self.product if isinstance(self.product, ConvolutionProduct) else None

    def half_plane_bounds(self) -> HalfPlaneBounds:
        embedding = self.embedding
        if embedding is None:
            return HalfPlaneBounds()
        return HalfPlaneBounds.of_spectrum(embedding.spectrum, complex(self.entries[self.diagonal_index()]))

    def rounding_scale(self) -> float:
        return blas1.norm(self.diagonals)


def as_toeplitz(A: Structure) -> ToeplitzStructure | None:
    """A, if it is a Toeplitz matrix of any kind."""
    return A if A.kind in SCALAR_KINDS else None  # type: ignore[return-value]  # faster than isinstance


def as_scalar_matrix(A: Structure, diagonals: Vector) -> Structure:
    """The Toeplitz matrix that a matrix A with blocks of order 1 is.

    A triangle stays as it is, since only as a `Toeplitz` is it exempt from the test for a singular matrix.
    """
    T = ToeplitzStructure(diagonals, A.shape)
    return A if 0 in T.bandwidths else A.passing_on(T)


class BandStructure(ToeplitzStructure):
    """A Toeplitz matrix that was given by its band. Its product needs no other diagonal, so they can wait."""

    def __init__(self, band: Vector, upper: int, shape: tuple[int, int]) -> None:
        self._band = band
        self._upper = upper
        self.shape = shape
        self.dtype = band.dtype
        self.is_persymmetric = shape[0] == shape[1]

    @lazy
    def entries(self) -> Vector:
        """All diagonals."""
        diagonals = np.zeros(sum(self.shape) - 1, self.dtype)
        diagonals[self.shape[1] - 1 - self._upper :][: self._band.size] = self._band
        return diagonals

    def make_product(self) -> Product:
        if self.shape[1] <= DIRECT_COLUMNS:
            return super().make_product()
        band, upper = band_of(self._band, self._upper + 1)  # without its zeros, as after a pickle
        return product_of_band(band, upper, self.shape)

    def diagonals_at(self, lags: Vector) -> Vector:
        places = lags + self._upper
        return np.where((places >= 0) & (places < self._band.size), self._band.take(places, mode="clip"), 0)

    def with_entries(self, entries: Vector) -> ToeplitzStructure:  # type: ignore[override]
        return ToeplitzStructure(entries, self.shape)

    def make_transpose(self, conjugate: bool) -> Self | None:
        band, upper = band_of(self._band, self._upper + 1)
        flipped, lower = (
            np.array(band[::-1].conj() if conjugate else band[::-1], order="C"),
            band.size - 1 - upper,
        )
        if self.is_persymmetric and lower == upper and np.array_equal(flipped, band):
            return None
        return type(self)(flipped, lower, self.shape[::-1])
