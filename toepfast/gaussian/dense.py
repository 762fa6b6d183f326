"""P by LAPACK's Cholesky factorization of the observed part of T, where few entries are observed."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._vectors import blas1
from toepfast.gaussian.precision import Precision, chunks, row_products
from toepfast.solvers import costs


@kernel
def _gather_triangle(column: Array, places: IndexArray, count: Index, entries: Array) -> None:
    for i in loop(0, count):
        for j in loop(i, count):
            entries[i * count + j] = column[places[j] - places[i]]


@kernel
def add_along_diagonals(entries: Array, places: IndexArray, count: Index, weight: Real, total: Array) -> None:
    """The adjoint of `_gather_triangle`, times a weight."""
    for i in loop(0, count):
        for j in loop(i, count):
            total[places[j] - places[i]] += entries[i * count + j] * weight


def substitute(factor: Vector, rows: Vector, is_transposed: bool = False) -> Vector:
    """Solve for each row with a lower triangle, or with its transpose."""
    if len(rows) <= costs.FEW_SUBSTITUTIONS:
        return np.array([blas.dtrsv(factor, row, lower=1, trans=is_transposed) for row in rows])
    solutions: Vector = lapack.dtrtrs(factor, rows.T, lower=1, trans=is_transposed)[0].T
    return solutions


class Dense(Precision):
    """`places` are those of the observed entries, in order. There must be one. `noise` has all entries."""

    def __init__(self, column: Vector, places: Vector, noise: Vector | None = None) -> None:
        self._places, self._length = places, column.size
        entries, least = self._lower_triangle(column, np.empty), column.item(0)
        log_variances = places.size * math.log(least)
        if noise is not None:
            variances = least + noise[places]
            np.fill_diagonal(entries, variances)
            log_variances = float(np.log(variances).sum())
        factor, failed = lapack.dpotrf(entries, lower=1, clean=0, overwrite_a=1)
        #: Its lower triangle is Cholesky's factor, and the rest is undefined.
        self.factor: Vector = factor
        if failed:
            raise np.linalg.LinAlgError(
                f"acov is not positive definite: the covariance of the first {failed} observed entries is not"
            )
        self.log_determinant = 2 * float(np.add.reduce(np.log(self.factor.diagonal())))
        # The correlation matrix has the mean eigenvalue 1, so all but the least have a product under 3.
        exponent = log_variances - math.log(least) - self.log_determinant
        #: An upper bound on |P|.
        self.inverse_bound = 3 * math.exp(exponent) if exponent < 700 else math.inf

    def _lower_triangle(self, column: Vector, allocate: Callable[..., Vector]) -> Vector:
        """The lower triangle of the observed part of a symmetric Toeplitz matrix, in Fortran's order."""
        count = self._places.size
        entries = allocate((count, count))
        _gather_triangle(column, self._places, count, entries.reshape(-1))
        return entries.T

    @lazy
    def _inverse(self) -> Vector:
        """P on the observed entries. Only its lower triangle is filled."""
        inverse: Vector = lapack.dpotri(self.factor, lower=1)[0]
        return inverse

    def solve(self, ys: Vector) -> Vector:
        zs = np.zeros_like(ys)
        halfway = substitute(self.factor, ys.take(self._places, axis=1))
        zs[:, self._places] = substitute(self.factor, halfway, is_transposed=True)
        return zs

    def _observed_forms(self, rows: Vector) -> Vector:
        """`forms`, for rows that hold the observed entries only."""
        ws = substitute(self.factor, rows)
        return row_products(ws, ws)

    def forms(self, ys: Vector) -> Vector:
        return self._observed_forms(ys.take(self._places, axis=1))

    def add_diagonal_sums(self, weight: float, total: Vector) -> None:
        add_along_diagonals(self._inverse.T.reshape(-1), self._places, self._places.size, weight, total)

    def diagonal(self) -> Vector:
        diagonal = np.zeros(self._length)
        diagonal[self._places] = self._inverse.diagonal()
        return diagonal

    def gap_variances(self, acov: Vector, is_observed: Vector, gaps: Vector) -> Vector:
        explained = np.empty(gaps.size)
        for chunk in chunks(gaps.size, self._places.size):
            explained[chunk] = self._observed_forms(acov[np.abs(gaps[chunk, None] - self._places)])
        variances: Vector = acov[0] - explained
        return variances

    def sandwich_sums(self, columns: Vector) -> Vector:
        P, sums = np.tril(self._inverse), np.zeros(columns.shape)
        P = np.asfortranarray(P + np.tril(P, -1).T)
        for column, total in zip(columns, sums, strict=True):
            AP = blas.dsymm(1.0, self._lower_triangle(column, np.empty), P, lower=1)
            add_along_diagonals(blas.dgemm(1.0, P, AP).T.reshape(-1), self._places, len(P), 1.0, total)
        return sums

    def traces(self, columns: Vector) -> Vector:
        """The traces are the inner products of the matrices L^-1 A L^-T."""
        whitened = []
        for column in columns:
            lower = lapack.dsygst(
                self._lower_triangle(column, np.zeros), self.factor, lower=1, overwrite_a=1
            )[0]
            lower[np.diag_indices_from(lower)] *= 0.5**0.5  # the rest stands for both triangles
            whitened.append(lower.T.reshape(-1))
        return np.array([[2 * blas1.dot(first, second) for second in whitened] for first in whitened])
