"""What "auto" tries before any set-up: one compiled call, if the matrix is a small Toeplitz or Hankel one."""

from typing import cast

import numpy as np

from toepfast._core.arrays import REAL, Vector, kernel_ready
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.direct.levinson import LEVINSON
from toepfast.solvers.direct.reports import REPORT_SIZE, solution_from
from toepfast.solvers.direct.small_systems import (
    ONE_ITEM,
    is_small,
    solve_one_small_system,
    solve_small_systems,
)
from toepfast.solvers.framework.convergence import meets_tolerance
from toepfast.solvers.result import Solution


def plain_toeplitz(A: Structure) -> ToeplitzStructure | None:
    """A itself if it is a Toeplitz matrix of no special kind, or a Hankel matrix with its rows reversed."""
    matrix = A.with_rows_reversed() or A
    return cast(ToeplitzStructure, matrix) if matrix.name == ToeplitzStructure.name else None


def solve_if_small(A: Structure, b: Vector, rtol: float | None) -> Solution | None:
    """The solution for a square A. None if b does not fit it, or if any column needs the general solver."""
    n = A.shape[0]
    if not (0 < b.ndim <= 2 and len(b) == n and b.size and is_small(n, b.size // n)):
        return None
    matrix = plain_toeplitz(A)
    if matrix is None:
        return None
    dtype = A.dtype if b.dtype == REAL else b.dtype
    b = kernel_ready(b if matrix is A else b[::-1], dtype)
    diagonals = kernel_ready(matrix.diagonals, dtype)
    c, r = diagonals[n - 1 :], None if matrix.is_hermitian else diagonals[n - 1 :: -1].copy()
    x = np.empty(b.shape, dtype)
    reports = np.empty(b.size // n * REPORT_SIZE)
    if b.ndim == 1:
        is_accepted = solve_one_small_system(c, r, b, x, reports) == 0
    else:
        is_accepted = not np.count_nonzero(solve_small_systems(c, r, b, ONE_ITEM, x[None], reports))
    if not is_accepted:
        return None
    solution = solution_from(reports, x, LEVINSON.name)
    if (
        rtol is not None
        and not meets_tolerance(solution.residuals[-1], 0, solution.residuals[0], rtol, 0).all()
    ):
        return None
    return solution
