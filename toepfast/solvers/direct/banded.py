"""A narrow band, by LAPACK's LU factorization with partial pivoting (gbtrf and gbtrs).

With t[k] = 0 outside -upper <= k <= lower and w = lower + upper, it takes O(n w^2) operations and O(n w)
memory, and each solve takes O(n w). It makes no use of the constant diagonals, which row exchanges destroy.

LAPACK keeps entry (i, j) of the matrix at place lower + upper + i - j of column j. So before the
factorization all columns are the same:

| Places | Before | After |
| --- | --- | --- |
| the first `lower` | zeros | the further diagonals of U that row exchanges fill in |
| the next `upper` | t[-upper], ..., t[-1] | U, above its diagonal |
| place lower + upper | t[0] | the pivot |
| the last `lower` | t[1], ..., t[lower] | the multipliers of L |
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.base import Product, check_batch
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers import costs
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status


def is_band(n: int, bandwidths: tuple[int, int]) -> bool:
    """Whether LU in the band is cheaper than a quadratic method, and fits in memory."""
    lower, upper = bandwidths
    factor_entries = n * (2 * lower + upper + 1)  # row exchanges widen U by the lower bandwidth
    return lower + upper <= min(costs.NARROW_BAND, n - 1) or (
        lower + upper <= min(costs.WIDEST_BAND, n // costs.ORDER_PER_DIAGONAL)
        and factor_entries <= costs.MOST_BAND_ENTRIES
    )


class _BandedLU(Product):
    """The product with the inverse, by substitution in the factors."""

    def __init__(self, A: ToeplitzStructure) -> None:
        n = A.shape[0]
        lower, upper = A.bandwidths
        self._shape = A.shape
        self._bandwidths = lower, upper
        factor, self._solve = get_lapack_funcs(("gbtrf", "gbtrs"), dtype=A.dtype)

        column = np.concatenate([np.zeros(lower), A.diagonals[n - 1 - upper : n + lower]])
        columns = np.empty((n, column.size), A.dtype)
        for part in in_parts(None, n, items_per_call(1.5 * column.size)):  # fresh memory fills slowly
            columns[part] = column
        self._factors, self._exchanges, info = factor(columns.T, lower, upper, overwrite_ab=True)
        self.has_zero_pivot = info != 0

    def determinant(self) -> Determinant:
        """The product of the pivots, with a change of sign for each row exchange."""
        lower, upper = self._bandwidths
        exchanges = int(np.count_nonzero(self._exchanges != np.arange(self._exchanges.size)))
        return Determinant.of_pivots(self._factors[lower + upper], (-1) ** exchanges)

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:
            check_batch(xs, ys, count, self._shape)
        # SciPy's wrapper renumbers the exchanges in place during the call, so threads must not share them.
        exchanges = self._exchanges.copy()
        solutions, _ = self._solve(self._factors, *self._bandwidths, xs.reshape(count, -1).T, exchanges)
        ys.reshape(count, -1)[:] = solutions.T


def invert_by_banded_lu(system: ScaledSystem[ToeplitzStructure]) -> Inverse | None:
    """The inverse as its LU factors, or None if a pivot is exactly zero."""
    factors = _BandedLU(system.matrix)
    if factors.has_zero_pivot:
        return None
    return Inverse(system.matrix, system.norm, factors, factors.determinant())


BANDED = direct_route("banded LU", "banded", invert_by_banded_lu, Status.SINGULAR)
