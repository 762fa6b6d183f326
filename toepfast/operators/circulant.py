"""Circulant and skew-circulant matrices."""

from typing import ClassVar, Self

from numpy.typing import ArrayLike

from toepfast._core.arguments import as_defining_vector
from toepfast._core.arrays import REAL, Vector, read_only
from toepfast._structures.circulant import CirculantStructure
from toepfast._transforms.real_schur_omega_sigma import x_shaped_entries
from toepfast.operators.schur import SchurVectors, XShaped
from toepfast.operators.solvable import ConstantDiagonals, closed_under_sums, operator_around


class CirculantBase(ConstantDiagonals):
    """What circulants (`_sign` 1) and skew-circulants (`_sign` -1) share."""

    _sign: ClassVar[int]
    _structure: CirculantStructure

    def __init__(self, c: ArrayLike) -> None:
        self._define(c)

    def _define(self, c: ArrayLike) -> None:
        self._adopt(CirculantStructure(as_defining_vector(c, "c").copy(), self._sign), c)

    @property
    def c(self) -> Vector:
        """The first column, read-only."""
        return read_only(self._structure.entries)

    def _arguments(self) -> dict[str, Vector]:
        return {"c": self.c}

    def eigvals(self) -> Vector:
        """The eigenvalues, as a complex array, in O(n log n) operations for every n.

        For a `Circulant` they are ``fft(c)``, and eigenvector k has entries exp(2 pi i jk / n). For a
        `SkewCirculant` they are ``fft(c * exp(-i pi j / n))``, and eigenvector k has entries
        exp(i pi j (2k + 1) / n).

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Circulant([4.0, 1.0, 0.0, 1.0]).eigvals().real.round(12)
        array([6., 4., 2., 4.])
        """
        return self._structure.eigenvalues()

    def inv(self) -> Self:
        """The inverse, which is a matrix of the same kind, in O(n log n) operations for every n.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the matrix is singular to working precision: an eigenvalue is at most 16 machine
            epsilons times the largest. Also if the inverse is outside the range of float64.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Circulant([3.0, 1.0]).inv().c.round(12)
        array([ 0.375, -0.125])
        """
        return operator_around(self._structure.inverse(), type(self))

    def schur(self) -> tuple[SchurVectors, XShaped]:
        """The real Schur form of a real matrix: operators U and X with ``A = U @ X @ U.T``.

        U is orthogonal, and is applied by a cosine and a sine transform of about n / 2 entries. X is
        nonzero only on its diagonal and across it, and has ``shifted(theta)`` and ``inv()``. This takes
        O(n log n) operations, in real arithmetic. See Liu, Chen, Xu and Zhang, Theorems 2.4 and 2.5.

        Examples
        --------
        >>> import toepfast as tf
        >>> U, Omega = tf.Circulant([4.0, 3.0, 2.0, 1.0]).schur()
        >>> Omega.toarray().round(12) + 0
        array([[10.,  0.,  0.,  0.],
               [ 0.,  2.,  0., -2.],
               [ 0.,  0.,  2.,  0.],
               [ 0.,  2.,  0.,  2.]])
        """
        if self.dtype != REAL:
            raise TypeError("schur needs a real matrix, but c is complex; eigvals gives the complex form")
        column = self._structure.entries
        entries = x_shaped_entries(column, self._sign) if column.size else column
        return SchurVectors._build(entries.size, self._sign, False), XShaped._build(entries, self._sign)


@closed_under_sums
class Circulant(CirculantBase):
    """The circulant matrix with first column `c`: entry (j, k) is ``c[(j - k) % n]``.

    A product takes O(n log n) operations for every n.

    Parameters
    ----------
    c : array_like, shape (n,)
        The first column: real or complex, and finite. It is copied.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.Circulant([1, 2, 3]).toarray()
    array([[1., 3., 2.],
           [2., 1., 3.],
           [3., 2., 1.]])
    """

    _sign = 1


@closed_under_sums
class SkewCirculant(CirculantBase):
    """The skew-circulant matrix with first column `c`: a circulant, negated above the diagonal.

    Entry (j, k) is ``c[j - k]`` for j >= k, and ``-c[n + j - k]`` otherwise. A product takes O(n log n)
    operations for every n.

    Parameters
    ----------
    c : array_like, shape (n,)
        The first column: real or complex, and finite. It is copied.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.SkewCirculant([1, 2, 3]).toarray()
    array([[ 1., -3., -2.],
           [ 2.,  1., -3.],
           [ 3.,  2.,  1.]])
    """

    _sign = -1
