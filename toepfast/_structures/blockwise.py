"""What the generalized Schur algorithm may ask of a matrix: a form with constant block diagonals."""

from abc import abstractmethod
from typing import NamedTuple

from toepfast._core.arrays import Vector
from toepfast._products.base import Product
from toepfast._products.block import Strip
from toepfast._structures.base import Structure


class BlockSizes(NamedTuple):
    """`rows` x `columns` blocks, each of `height` x `width`."""

    rows: int
    columns: int
    height: int
    width: int


class BlockwiseStructure(Structure):
    """A matrix A whose *block form* P A P' is block Toeplitz, for a permutation P that by default is I."""

    @property
    @abstractmethod
    def block_sizes(self) -> BlockSizes:
        """The sizes of the block form."""

    @abstractmethod
    def strip(self) -> Strip:
        """The block form, with all its blocks. It may be large, and must not be written to."""

    def product_from_block_form(self, product: Product) -> Product:
        """P' M P, for a square M."""
        return product

    def vector_from_block_form(self, x: Vector) -> Vector:
        """P' x."""
        return x

    @property
    def diagonal_sign(self) -> float:
        """The sign of Re A[0, 0]. If the matrix is definite, that is the sign of its eigenvalues."""
        return -1.0 if self.entries[self.diagonal_index()].real.flat[0] < 0 else 1.0


def as_blockwise(A: Structure) -> BlockwiseStructure | None:
    """A, if it has a block form."""
    return A if isinstance(A, BlockwiseStructure) else None
