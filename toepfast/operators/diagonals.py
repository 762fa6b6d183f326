"""Matrices that are constant along their diagonals, and the wrapping of those diagonals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from toepfast.arguments import REAL
from toepfast.fft.memory import Vector, aligned
from toepfast.fft.products import bandwidths
from toepfast.kernels import vectors
from toepfast.operators.base import StructuredOperator, lazy


class ConstantDiagonals(StructuredOperator):
    """A matrix with entries t[j - k]."""

    @property
    def _diagonals(self) -> Vector:
        """t[1 - columns] to t[rows - 1], ready for the kernels."""
        raise NotImplementedError

    @lazy
    def _is_hermitian(self) -> bool:
        rows, columns = self.shape
        if rows != columns:
            return False
        diagonals = self._diagonals
        lower, upper = diagonals[rows - 1 :], diagonals[:rows][::-1]
        return bool((lower == (upper if self.dtype == REAL else upper.conj())).all())

    @lazy
    def _bandwidths(self) -> tuple[int, int]:
        return bandwidths(self._diagonals, self.shape[1])

    @lazy
    def _diagonal_sign(self) -> float:
        """That of the real part of the main diagonal, and so of a definite matrix."""
        return -1.0 if self._diagonals[self.shape[1] - 1].real < 0 else 1.0

    def toarray(self) -> Vector:
        """The dense matrix, as a new array, in O(mn) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Circulant([1, 2]).toarray()
        array([[1., 2.],
               [2., 1.]])
        """
        if 0 in self.shape:
            return np.zeros(self.shape, self.dtype)
        return sliding_window_view(self._diagonals, self.shape[1])[:, ::-1].copy()


def wrap(diagonals: Vector, size: int, sign: int, constant: float, fejer: float) -> Vector:
    """The first column of a circulant (sign 1) or skew-circulant (sign -1) made from 2n - 1 diagonals.

    Diagonal k has the weight ``min(1, constant + fejer * (n - |k|) / n)``. Those above the main one wrap
    around to the end of the column, times `sign`, and add to what is there. `size` is at least n.
    """
    n = (diagonals.size + 1) // 2
    column = aligned(size, diagonals.dtype)
    column[:] = 0
    if n:
        vectors.add_ramp(diagonals[n - 1 :], -n, -fejer / n, constant, 1.0, column[:n])
        vectors.add_ramp(diagonals[: n - 1], 1, fejer / n, constant, float(sign), column[size - n + 1 :])
    return column


def split_column(diagonals: Vector, sign: int) -> Vector:
    """The first column of C (sign 1) or S (sign -1), in the splitting A = C + S with equal diagonals."""
    return wrap(diagonals, (diagonals.size + 1) // 2, sign, constant=0.5, fejer=0.0)
