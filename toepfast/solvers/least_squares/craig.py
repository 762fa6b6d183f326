"""Craig's method, also called CGNE: conjugate gradients on (A A* + damp^2 I) y = b, with x = A* y.

For a wide matrix this is the smaller system. The residual that is updated is e = b - A x - damp^2 y. A step
takes three products, one of them only to report the gradient A* e.

Whatever the preconditioner, x lies in the range of A*, so it is the solution of least norm. But each product
A* p errs by eps |A| |p| in all directions. So x strays from that range by up to eps |A| times the length of
the path that y takes, and if the rows of A are dependent, that path can be very long.
"""

import math

import numpy as np

from toepfast._core.rounding import EPS
from toepfast._products.base import Product
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast.solvers import tolerances
from toepfast.solvers.framework.convergence import iterate
from toepfast.solvers.least_squares.normal_equations import (
    NOT_LEAST_NORM,
    LeastSquaresState,
    update_direction,
)
from toepfast.solvers.result import Status


class _Path:
    """The cycles for one right-hand side, and the y that they share."""

    def __init__(self, preconditioner: Product | None, state: LeastSquaresState) -> None:
        self._preconditioner = preconditioner
        self._y = np.zeros_like(state.b)
        self._length = 0.0

    def cycle(self, state: LeastSquaresState) -> Status | None:
        """Go on from y and x = A* y, until the state ends the cycle or e is at the level of rounding."""
        damp_squared = state.damp**2
        x = state.x
        e = state.r
        blas1.axpy(-damp_squared, self._y, e)
        p = np.zeros_like(e)  # the direction for y
        t = np.empty_like(x)  # A* p, the direction for x
        q = np.empty_like(e)  # (A A* + damp^2 I) p
        rho = 1.0  # any value will do while p = 0
        while True:
            rho = update_direction(self._preconditioner, e, p, rho)
            state.adjoint.apply(p, t)
            p_norm = norm(p)
            curvature = blas1.dot(t, t) + damp_squared * p_norm * p_norm
            if not (0 < rho < math.inf and state.null_gain * p_norm < math.sqrt(curvature) < math.inf):
                break
            state.product.apply(t, q)
            blas1.axpy(damp_squared, p, q)
            alpha = rho / curvature
            blas1.axpy(alpha, t, x)
            blas1.axpy(alpha, p, self._y)
            blas1.axpy(-alpha, q, e)
            self._length += alpha * p_norm

            state.adjoint.apply(e, t)
            e_norm, x_norm = norm(e), norm(x)
            state.has_settled = e_norm <= EPS * state.data_size(x_norm)
            # In CG the squared residual grows by at most the condition, so more growth proves A A* singular.
            if e_norm * e_norm > tolerances.SINGULAR_CONDITION * state.data_norm**2:
                break
            if state.record_step(norm(t), x_norm, x) or state.has_settled:
                return None
        # The rows are dependent, and b is not in the range of A. Leave a clean start for the next attempt.
        state.start_from(None)
        self._length = 0.0
        return Status.STAGNATED

    def is_harmless(self, state: LeastSquaresState) -> bool:
        """Whether x has kept to the range of A*."""
        length = self._length / tolerances.HARMLESS_PATH
        if state.damp > state.null_gain and length * state.damp**2 <= state.misfit_norm:
            return True
        return length * state.matrix_norm <= state.x_norm


def craig(preconditioner: Product | None, state: LeastSquaresState, steps: int | None) -> Status:
    """Craig's method from x = 0. With its preconditioner given, it is a `Solver`."""
    path = _Path(preconditioner, state)
    status = iterate(state, path.cycle, steps)
    if not path.is_harmless(state):
        state.objection = NOT_LEAST_NORM
    return status
