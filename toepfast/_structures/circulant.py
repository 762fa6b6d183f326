"""Circulants (sign 1) and skew-circulants (sign -1): Toeplitz matrices with t[k - n] = sign t[k]."""

from typing import Self

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._products.base import Product
from toepfast._products.circulant import circulant_product
from toepfast._products.spectra import invert_or_refuse
from toepfast._products.wrapping import circulant_diagonals
from toepfast._structures.base import Kind
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._transforms.eigenvalues import column_from, eigenvalues_of, spectrum_of
from toepfast._vectors import blas1
from toepfast._vectors.scaling import exponent_of, rescaled_inverse, times_power_of_two


class CirculantStructure(ToeplitzStructure):
    """A circulant or a skew-circulant. Its entries are its first column."""

    kind = Kind.CIRCULANT

    def __init__(self, column: Vector, sign: int) -> None:
        super().__init__(column, (column.size, column.size))
        self.sign = sign
        self.name = "Circulant" if sign > 0 else "SkewCirculant"

    @property
    def diagonals(self) -> Vector:
        return circulant_diagonals(self.entries, self.sign)

    def make_product(self) -> Product:
        return circulant_product(self.entries, self.sign)

    def _first_row(self, column: Vector) -> Vector:
        rest = column[:0:-1]
        return np.concatenate([column[:1], rest if self.sign > 0 else -rest])

    def make_transpose(self, conjugate: bool) -> Self | None:
        row = self._first_row(self.entries.conj() if conjugate else self.entries)
        return None if np.array_equal(row, self.entries) else self.with_entries(row)

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(entries, self.sign)

    def diagonal_index(self) -> int:
        return 0

    def eigenvalues(self) -> Vector:
        """All n, in the order of their frequencies."""
        if not self.entries.size:
            return np.empty(0, COMPLEX)
        exponent = exponent_of(self.entries)
        values = eigenvalues_of(times_power_of_two(self.entries, -exponent), self.sign)
        if self.is_hermitian:
            values.imag = 0
        return times_power_of_two(values, exponent)

    def inverse(self) -> Self:
        """The matrix with the reciprocal eigenvalues. Raises LinAlgError if one of them is negligible."""
        if not self.entries.size:
            return self
        exponent = exponent_of(self.entries)
        values = spectrum_of(times_power_of_two(self.entries, -exponent), self.sign)
        invert_or_refuse(values, self.is_hermitian, self.name)
        column = column_from(values, self.sign, self.shape[0], self.dtype)
        if self.is_hermitian:  # average it with its adjoint, so that it is exactly Hermitian too
            blas1.add(self._first_row(column.conj()), column)
            blas1.scale(column, 0.5, column)
        return self.with_entries(rescaled_inverse(column, exponent))
