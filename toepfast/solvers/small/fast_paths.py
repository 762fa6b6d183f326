"""The fast paths of a square matrix, as routes. Those that solve take A, a b of its dtype, and `rtol`."""

from functools import partial
from typing import TypeAlias

import numpy as np

from toepfast._core.arrays import Vector, kernel_ready
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers import tolerances
from toepfast.solvers.direct.column_report import ERROR, REPORT_SIZE, STEPS
from toepfast.solvers.framework.route import Answer, Role, Route
from toepfast.solvers.small.batch import ONE_ITEM, solve_one_small_system, solve_small_systems
from toepfast.solvers.small.blocks import SmallBlockInverse, invert_if_definite
from toepfast.solvers.small.dense import DenseFactors, factor_densely
from toepfast.solvers.small.formula import SmallInverse, invert_small

#: What a fast path of `factorize` leaves.
SmallFactors: TypeAlias = SmallInverse | SmallBlockInverse | DenseFactors


def _answer(x: Vector, reports: Vector, rtol: float | None, condition: float = 0.0) -> Answer | None:
    """For a vector or a block x, all of whose columns were accepted. None if one misses `rtol`."""
    if x.ndim == 1:
        residuals, error = reports[: int(reports.item(STEPS)) + 1], reports.item(ERROR)
    else:
        table = reports.reshape(-1, REPORT_SIZE).T
        residuals, error = table[: int(table[STEPS].max()) + 1], float(table[ERROR].max())
    if rtol is not None and not np.all(residuals[-1] <= rtol * residuals[0]):
        return None
    return Answer(x, residuals, error, condition)


def _by_kernel(may_be_singular: bool, A: ToeplitzStructure, b: Vector, rtol: float | None) -> Answer | None:
    n, diagonals = len(b), A.diagonals
    b = kernel_ready(b, A.dtype)
    c, r = diagonals[n - 1 :], None if A.is_hermitian else diagonals[n - 1 :: -1].copy()
    x, reports = np.empty(b.shape, A.dtype), np.empty(b.size // n * REPORT_SIZE)
    loading = tolerances.LOADING * n if may_be_singular else 0.0
    if b.ndim == 1:
        verdict = solve_one_small_system(c, r, b, x, reports, loading)
    else:
        verdict = solve_small_systems(c, r, b, ONE_ITEM, x[None], reports, loading).max()
    return _answer(x, reports, rtol, verdict) if verdict == 0 or (may_be_singular and verdict > 0) else None


def solving_with(route: Route) -> Route:
    """The fast path that factors by another, and solves with what that leaves."""

    def solve(A: Structure, b: Vector, rtol: float | None) -> Answer | None:
        if (factors := route.run(A)) is None:
            return None
        bs = kernel_ready(b.T, A.dtype)
        xs = np.empty(bs.shape, A.dtype)
        reports, is_accepted = factors.solver().solve(bs.ravel(), xs.ravel())
        return _answer(xs.T, reports, rtol) if is_accepted else None

    return route._replace(run=solve)


SMALL_KERNEL = Route("Levinson for each column", "levinson", partial(_by_kernel, False), Role.FAST_PATH)

#: The drop-in also takes an x with a tiny residual for a singular matrix.
SMALL_KERNEL_FOR_ANY_RANK = SMALL_KERNEL._replace(
    name="Levinson for each column, again with a raised diagonal if A is singular",
    run=partial(_by_kernel, True),
)

SMALL_FORMULA = Route("Levinson in one call", "levinson", invert_small, Role.FAST_PATH)
SMALL_BLOCKS = Route("Whittle in one call", "levinson", invert_if_definite, Role.FAST_PATH)
SMALL_DENSE = Route("LAPACK", "dense", factor_densely, Role.FAST_PATH)
