"""Hankel matrices: entry (j, k) is h[j + k]. With J the reversal, both H J and J H are Toeplitz."""

from typing import Self

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product, ReversedInput
from toepfast._products.toeplitz import toeplitz_product
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure


class HankelStructure(Structure):
    """A Hankel matrix of any shape. Its entries are its antidiagonals h."""

    name = "Hankel"

    def __init__(self, entries: Vector, shape: tuple[int, int]) -> None:
        super().__init__(entries, shape)
        self.is_symmetric = shape[0] == shape[1]

    def dense(self) -> Vector:
        return self.with_rows_reversed().dense()[::-1].copy()

    def make_product(self) -> Product:
        """H x = (H J) (J x), and the diagonals of H J are h."""
        return ReversedInput(toeplitz_product(self.entries, self.shape[1]), self.shape[1], self.dtype)

    def make_transpose(self, conjugate: bool) -> Self | None:
        if self.is_symmetric and (self.dtype == REAL or not conjugate):
            return None
        rows, columns = self.shape
        return type(self)(self.entries.conj() if conjugate else self.entries, (columns, rows))

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(entries, self.shape)

    def with_rows_reversed(self) -> ToeplitzStructure:
        return ToeplitzStructure(self.entries[::-1].copy(), self.shape)
