"""Generalized least squares, on the observed cells.

The normal equations X' P X b = X' P y would square the condition of X, which for a trend in calendar years is
large. So X is first written as Q R by weighted least squares, and P is only applied to Q.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve, qr, solve_triangular

from toepfast._core.arrays import Vector
from toepfast.solvers import tolerances


def generalized_least_squares(
    regressors: Vector, ys: Vector, deviations: Vector, solve: Callable[[Vector], Vector]
) -> tuple[Vector, Vector]:
    """A row of coefficients for each row of ys, and their covariance.

    `regressors` is X', `deviations` are the standard deviations of the cells, and `solve` applies P to rows.
    """
    count, cells = regressors.shape
    sizes = np.abs(regressors).max(axis=1, initial=np.finfo(float).tiny)
    weighted = (regressors / sizes[:, None] / deviations).T
    Q, R = qr(weighted, mode="economic", check_finite=False)
    is_new = np.abs(R.diagonal()) * tolerances.REGULAR_CONDITION > np.linalg.norm(R, axis=0)[:cells]
    if cells < count or not is_new.all():
        raise np.linalg.LinAlgError(
            f"X does not determine the coefficients: on the {cells} observed cells, its column "
            f"{np.append(is_new, False).argmin()} is zero or a combination of those before it"
        )
    basis = Q.T * deviations
    solved = solve(basis)
    factor = cho_factor((solved @ basis.T + basis @ solved.T) / 2, check_finite=False)
    first = ys / deviations @ Q  # taken out first, so that an offset in y magnifies no error of P
    in_basis = first + cho_solve(factor, solved @ (ys - first @ basis).T, check_finite=False).T
    back = solve_triangular(R, np.eye(count), check_finite=False) / sizes[:, None]
    root = solve_triangular(factor[0], back.T, trans=1, check_finite=False)
    return in_basis @ back.T, root.T @ root
