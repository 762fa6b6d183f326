"""Toeplitz matrices."""

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_defining_vector
from toepfast._core.arrays import Vector, frozen, read_only
from toepfast._products.wrapping import split_column
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.operators.circulant import Circulant, SkewCirculant
from toepfast.operators.solvable import ConstantDiagonals, closed_under_sums


@closed_under_sums
class Toeplitz(ConstantDiagonals):
    """The Toeplitz matrix with first column `c` and first row `r`, as in `scipy.linalg.toeplitz`.

    Entry (j, k) is ``c[j - k]`` on and below the diagonal, and ``r[k - j]`` above it. A product
    with an m x n matrix takes O((m + n) log(m + n)) operations. Its error is a few machine epsilons
    times ``|A| |x|`` in norm, not entry by entry.

    Parameters
    ----------
    c : array_like, shape (m,)
        The first column: real or complex, and finite. It is copied.
    r : array_like, shape (n,), optional
        The first row; ``r[0]`` is ignored. By default ``conj(c)``, which makes the matrix Hermitian
        if ``c[0]`` is real.

    Examples
    --------
    >>> import toepfast as tf
    >>> A = tf.Toeplitz([1, 2], [1, 3, 4])
    >>> A.toarray()
    array([[1., 3., 4.],
           [2., 1., 3.]])
    >>> A @ [1, 0, 1]
    array([5., 5.])
    """

    def __init__(self, c: ArrayLike, r: ArrayLike | None = None) -> None:
        self._define(c, r)

    def _define(self, c: ArrayLike, r: ArrayLike | None) -> None:
        column = as_defining_vector(c, "c")
        row = None if r is None else as_defining_vector(r, "r")
        self._adopt(ToeplitzStructure.from_edges(column, row), c, r)

    @property
    def c(self) -> Vector:
        """The first column, read-only. Zeros if the matrix has no columns."""
        if 0 in self.shape:
            return frozen(np.zeros(self.shape[0], self.dtype))
        return read_only(self._structure.diagonals[self.shape[1] - 1 :])

    @property
    def r(self) -> Vector:
        """The first row, read-only. Zeros if the matrix has no rows."""
        if 0 in self.shape:
            return frozen(np.zeros(self.shape[1], self.dtype))
        return read_only(self._structure.diagonals[self.shape[1] - 1 :: -1])

    def _arguments(self) -> dict[str, Vector]:
        return {"c": self.c, "r": self.r}

    def _shown(self) -> dict[str, Vector]:
        if 0 in self.shape:
            return self._arguments()
        down, right = (np.arange(n) if n < 8 else np.r_[:4, n - 4 : n] for n in self.shape)
        return {"c": self._structure.diagonals_at(down), "r": self._structure.diagonals_at(-right)}

    def split(self) -> tuple[Circulant, SkewCirculant]:
        """The circulant C and skew-circulant S with C + S = A and equal diagonals, for square A.

        Their first columns are (t[k] + t[k - n]) / 2 and (t[k] - t[k - n]) / 2, with t[-n] = 0, where
        A has entries t[j - k]. This is the splitting of Ng (2003), and takes O(n) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> C, S = tf.Toeplitz([4, 2, 1]).split()
        >>> C.c, S.c
        (array([2. , 1.5, 1.5]), array([ 2. ,  0.5, -0.5]))
        """
        self._structure.require_square("split")
        diagonals = self._structure.diagonals
        return Circulant(split_column(diagonals, 1)), SkewCirculant(split_column(diagonals, -1))
