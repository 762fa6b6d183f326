"""`cholesky`, and the operators that it returns."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product, check_batch
from toepfast._structures.toeplitz import as_toeplitz
from toepfast._vectors import blas1
from toepfast._vectors.scaling import times_power_of_two
from toepfast.operators.base import StructuredOperator
from toepfast.operators.solvable import SolvableOperator, structure_of, wrong_kind
from toepfast.solvers.definite.factor import Definite, nearby_definite, scale_for
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.plans import factor_plan

_KINDS = "a Toeplitz, Circulant or SkewCirculant"


class _Factor:
    """L = 2^exponent times the factor of `definite`. A pickle holds only the first column."""

    def __init__(self, column: Vector, is_single: bool = False) -> None:
        self.column = column
        self.exponent = scale_for(blas1.magnitudes(column)[1])
        scaled = times_power_of_two(column, -2 * self.exponent)
        covariance = Covariance(scaled, self.exponent, is_single, "A", "the diagonal")
        plan = factor_plan(column.size, column.dtype != REAL)
        try:
            self.definite = Definite(covariance, plan) if column.size else None
        except np.linalg.LinAlgError as error:
            if nearby_definite(covariance, plan) is None:
                raise
            raise np.linalg.LinAlgError(
                f"{error}. A is singular up to its rounding. {covariance.advice()}"
            ) from None


class _RowMap(Product):
    """2^exponent times a map of rows, or the conjugate of that."""

    def __init__(
        self, of_rows: Callable[[Vector], Vector], n: int, exponent: int, is_conjugated: bool
    ) -> None:
        self._of_rows = of_rows
        self._n = n
        self._exponent = exponent
        self._is_conjugated = is_conjugated

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, (self._n, self._n))
        rows = xs.reshape(count, self._n)
        images = self._of_rows(rows.conj()).conj() if self._is_conjugated else self._of_rows(rows)
        ys[:] = times_power_of_two(images.ravel(), self._exponent)


class CholeskyFactor(StructuredOperator):
    """What `cholesky` returns: the lower triangular L with L L* = A, or its inverse, adjoint or transpose.

    It is an operator. It is immutable, threads can share it, and it pickles.
    """

    def __init__(self, factor: _Factor) -> None:
        self._define(factor, False, False, False)

    def _define(self, c: Vector | _Factor, inverted: bool, adjoint: bool, conjugated: bool) -> None:
        self._factor = c if isinstance(c, _Factor) else _Factor(np.array(c))
        self._form = inverted, adjoint, conjugated
        self._set_shape(self._factor.column.dtype, (self._factor.column.size,) * 2)

    def _arguments(self) -> dict[str, Any]:
        return dict(
            zip(("c", "inverted", "adjoint", "conjugated"), (self._factor.column, *self._form), strict=True)
        )

    def _make_transpose(self, conjugate: bool) -> Self:
        inverted, adjoint, conjugated = self._form
        return self._build(
            self._factor, inverted, not adjoint, conjugated == conjugate and self.dtype.kind == "c"
        )

    def _make_product(self) -> Product:
        inverted, adjoint, conjugated = self._form
        T, exponent = self._factor.definite, self._factor.exponent
        assert T is not None  # an empty operator has no product
        maps = (T.lattice.whiten, T.lattice.whiten_adjoint) if inverted else (T.colour, T.colour_adjoint)
        return _RowMap(maps[adjoint], self.shape[0], -exponent if inverted else exponent, conjugated)

    def inv(self) -> "CholeskyFactor":
        """The inverse, as an operator. ``L.inv() @ y`` whitens y, in O(n log^2 n) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.cholesky(tf.Toeplitz([25, 15])).inv() @ [5, 7]
        array([1., 1.])
        """
        inverted, *rest = self._form
        return self._build(self._factor, not inverted, *rest)

    def diagonal(self) -> Vector:
        """The diagonal, in O(n) operations. For L it holds the standard deviations of the prediction errors.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.cholesky(tf.Toeplitz([25, 15])).diagonal()
        array([5., 4.])
        """
        T = self._factor.definite
        roots = (
            np.empty(0)
            if T is None
            else times_power_of_two(np.sqrt(T.reflections.pivots), self._factor.exponent)
        )
        return 1 / roots if self._form[0] else roots

    def toarray(self) -> Vector:
        """The dense matrix, as a new array, with exact zeros in its other triangle."""
        dense = super().toarray()
        triangle = np.triu(dense, 1) if self._form[1] else np.tril(dense, -1)
        np.fill_diagonal(triangle, self.diagonal())
        return triangle


def cholesky(A: SolvableOperator) -> CholeskyFactor:
    """The lower triangular L with L L* = A, as an operator, for a positive definite Toeplitz matrix.

    ``L.inv() @ y`` whitens a series, and ``L @ z`` colours white noise. ``L.H`` and ``L.inv().H`` are the
    adjoints, and all take blocks of columns too. Making L takes O(n log^2 n) operations, and so does each
    column. It keeps O(n log n) numbers. Errors are about those of dense Cholesky, in norm.

    Parameters
    ----------
    A : Toeplitz, Circulant or SkewCirculant
        Real symmetric or complex Hermitian.

    Raises
    ------
    numpy.linalg.LinAlgError
        If A is not positive definite. The message names the first order at which it fails.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If A is nearly singular. Like the error for a semidefinite A, it says how much to add to the diagonal.

    Examples
    --------
    >>> import toepfast as tf
    >>> L = tf.cholesky(tf.Toeplitz([25, 15]))
    >>> L.toarray().round(12)
    array([[5., 0.],
           [3., 4.]])
    """
    matrix = structure_of(A, _KINDS)
    toeplitz = as_toeplitz(matrix)
    if toeplitz is None:
        raise wrong_kind(_KINDS, matrix.name)
    n = matrix.require_square("cholesky")
    if n and not matrix.is_hermitian_to_rounding:
        raise ValueError(
            "cholesky needs a Hermitian matrix, but the first row of A is not its conjugate column"
        )
    column = toeplitz.hermitian_column().copy() if n else np.empty(0, A.dtype)
    factor = _Factor(column, bool(matrix.is_single))
    if (T := factor.definite) is not None:
        if T.is_singular():
            T.covariance.warn_of_singularity()
        else:
            T.warn_if_rough()
    return CholeskyFactor(factor)
