"""CGLS, also called CGNR: conjugate gradients on (A* A + damp^2 I) x = A* b, without forming A* A.

With M standing for the inverse of that matrix, and the gradient s = A* r - damp^2 x, a step is

    z = M s,    rho = s* z,    p = z + (rho / previous rho) p,    q = A p,
    alpha = rho / (|q|^2 + damp^2 |p|^2),    x += alpha p,    r -= alpha q,

and takes two products. It is r = b - A x that is updated, and s is made from it afresh. That keeps the
accuracy of a backward stable method, where updating s would square the condition (Bjorck, Elfving and
Strakos, 1998).

For least squares, x has *settled* once one of three things holds:

- r is negligible, so that x solves A x = b;
- |s| is negligible beside |A| |r|, so that x is the minimum for a matrix within rounding of A;
- s is mostly rounding error. That shows in p* s, which would otherwise equal rho.

That the steps have become small is no such proof: they pause before each small singular value is found.

A singular value between rounding and the cut-off keeps x from settling, and in time p turns to its vector.
The iteration then goes back to an x that had settled to within the cut-off.
"""

import math
from functools import partial

import numpy as np

from toepfast._products.base import Product
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast.solvers import tolerances
from toepfast.solvers.framework.convergence import IterationState, iterate
from toepfast.solvers.framework.route import Attempt, Iteration, Request, Route
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.least_squares import normal_equations
from toepfast.solvers.result import Status

# A cycle ends after this many steps in a row that find x settled.
_QUIET_STEPS = 3


class _Recurrence:
    """The vectors and numbers of the step above, which works on the state's x and r."""

    def __init__(
        self,
        adjoint: Product,
        preconditioner: Product | None,
        state: IterationState,
        damp: float = 0.0,
        penalty: Product | None = None,
    ) -> None:
        self._adjoint = adjoint
        self._damp, self._penalty = damp, penalty
        self._preconditioner = preconditioner
        self._state = state
        self.s = np.empty_like(state.x)
        self.p = np.zeros_like(state.x)
        self._q = np.empty_like(state.r)
        self.rho = 1.0  # any value will do while p = 0
        self._measure()

    def _measure(self) -> None:
        x, r = self._state.x, self._state.r
        self.x_norm = norm(x)
        pull, size = normal_equations.penalised(self._penalty, x, self.x_norm)
        self.s_norm = norm(normal_equations.gradient(self._adjoint, self._damp, r, pull, self.s))
        self.misfit_norm = math.hypot(norm(r), self._damp * size)

    def turn(self) -> Status | None:
        """Find p and q. Returns the obstacle to a step along them, if there is one."""
        self.rho = normal_equations.update_direction(self._preconditioner, self.s, self.p, self.rho)
        self._state.product.apply(self.p, self._q)
        self.p_norm = norm(self.p)
        damped = self._damp * normal_equations.penalised(self._penalty, self.p, self.p_norm)[1]
        self.curvature: float = blas1.dot(self._q, self._q) + damped * damped
        if not math.isfinite(self.rho + self.curvature):
            return Status.BREAKDOWN
        if self.rho < 0:
            self._state.diagnosis = "the preconditioner"
            return Status.INDEFINITE
        return None

    def advance(self, alpha: float) -> None:
        """Move along p."""
        blas1.axpy(alpha, self.p, self._state.x)
        blas1.axpy(-alpha, self._q, self._state.r)
        self._measure()


def _square_cycle(adjoint: Product, preconditioner: Product | None, state: IterationState) -> Status | None:
    """For A x = b: take steps until the state ends the cycle, or r can fall no further."""
    steps = _Recurrence(adjoint, preconditioner, state)
    quiet_steps = 0
    while quiet_steps < _QUIET_STEPS:
        if (obstacle := steps.turn()) is not None:
            return obstacle
        if steps.rho == 0 or steps.curvature == 0:
            break
        steps.advance(steps.rho / steps.curvature)
        if state.record_step(steps.misfit_norm, steps.x_norm, state.x):
            break
        is_orthogonal = steps.s_norm <= tolerances.BACKWARD_ERROR * state.matrix_norm * steps.misfit_norm
        quiet_steps = quiet_steps + 1 if is_orthogonal else 0
    return None


def _is_orthogonal(steps: _Recurrence, state: normal_equations.LeastSquaresState) -> bool:
    """Whether the misfit is orthogonal to the range of A, as far as rounding tells."""
    return steps.s_norm <= tolerances.BACKWARD_ERROR * state.gradient_scale(steps.misfit_norm, steps.x_norm)


def _has_settled_within_cutoff(steps: _Recurrence, state: normal_equations.LeastSquaresState) -> bool:
    return state.rtol is None and (
        steps.s_norm <= state.null_gain * steps.misfit_norm
        or steps.misfit_norm <= state.null_gain * steps.x_norm
    )


class _Checkpoint:
    """An iterate to go back to."""

    def __init__(self, state: normal_equations.LeastSquaresState, s_norm: float) -> None:
        self._state = state
        self._x, self._r = state.x.copy(), state.r.copy()
        self._least_gain = state.least_gain
        self._objection = state.objection
        self._s_norm = s_norm

    def is_outdone(self, s_norm: float) -> bool:
        """Whether the state's iterate is better, and p has not begun to turn."""
        return (
            s_norm < self._s_norm / 2
            and self._state.least_gain > tolerances.SUSPICIOUS_GAIN * self._least_gain
        )

    def restore(self) -> None:
        """Go back, as one more step, and call x settled."""
        state = self._state
        state.x[:], state.r[:] = self._x, self._r
        state.least_gain = self._least_gain
        state.objection = self._objection
        state.settle_at_cutoff()
        state.record_step(self._s_norm, norm(state.x), state.x)


def cgls_cycle(preconditioner: Product | None, state: normal_equations.LeastSquaresState) -> Status | None:
    """Take steps until the state ends the cycle, or x has settled."""
    steps = _Recurrence(state.adjoint, preconditioner, state, state.damp, state.penalty)
    state.has_settled = _is_orthogonal(steps, state)
    checkpoint: _Checkpoint | None = None
    quiet_steps = 0
    while quiet_steps < _QUIET_STEPS and steps.s_norm != 0:
        if checkpoint.is_outdone(steps.s_norm) if checkpoint else _has_settled_within_cutoff(steps, state):
            checkpoint = _Checkpoint(state, steps.s_norm)
        if (obstacle := steps.turn()) is not None:
            return obstacle
        if steps.rho == 0 or steps.p_norm == 0:
            return Status.BREAKDOWN
        gain = math.sqrt(steps.curvature) / steps.p_norm
        if state.has_settled and gain < tolerances.SUSPICIOUS_GAIN * state.least_gain and state.rtol is None:
            break
        state.note_gain(gain)
        if gain <= state.null_gain:
            if checkpoint is None:
                return Status.STAGNATED
            checkpoint.restore()
            break

        # With p* s for rho, alpha is still the best step when s is noisy, so the iterates cannot diverge.
        slope = blas1.dot(steps.p, steps.s)
        steps.advance(slope / steps.curvature)
        state.has_settled = (
            _is_orthogonal(steps, state)
            or state.is_negligible(steps.misfit_norm, steps.x_norm)
            or abs(slope - steps.rho) > tolerances.NOISY_SLOPE * steps.rho
        )
        if state.record_step(steps.s_norm, steps.x_norm, state.x):
            break
        quiet_steps = quiet_steps + 1 if state.has_settled else 0
    return None


def cgls(
    preconditioner: Product | None, state: normal_equations.LeastSquaresState, steps: int | None
) -> Status:
    """CGLS for least squares. With its preconditioner given, it is a `Solver`."""
    return iterate(state, partial(cgls_cycle, preconditioner), steps)


def _set_up(system: ScaledSystem[Structure], request: Request) -> Attempt:
    preconditioner = normal_equations.normal_preconditioner(system, request.preconditioner)
    return Iteration(partial(_square_cycle, system.matrix.adjoint.product, preconditioner))


#: For a square system. It is slow, but unlike restarted GMRES it converges for every nonsingular matrix.
CGNR = Route("CG on the normal equations", "cgnr", _set_up)
