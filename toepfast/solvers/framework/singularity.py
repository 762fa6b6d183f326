"""Whether a matrix is singular, as far as an iteration can tell.

An iteration can solve a singular system without noticing, if b happens to be in the range. So it must also
solve A x = p, to the residual that `probe` asks for. That is a whole extra solve, though to a loose
tolerance. It is not needed if a spectrum certifies the matrix.

If A is ill-conditioned, x is large, and the rounding of A x keeps the residual above that. Then the residual
becomes the right-hand side of another *round*: no solve changes its part outside the range either.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from toepfast._core.arrays import Vector
from toepfast._structures.base import Structure
from toepfast._vectors.blas1 import conjugate_reversal, norm
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.norms import condition_shown_by
from toepfast.solvers.framework.probe import probe, residual_that_proves
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status


class _ProbeState(IterationState):
    """Content with either the relative residual or the backward error."""

    def _tolerances(self, backward_error: float) -> tuple[float, float]:
        return self.rtol or 0.0, backward_error


class ProbeSolve(NamedTuple):
    """What came of solving A x = p."""

    #: None if A was shown to be nonsingular, and otherwise how the iteration ended.
    failure: Status | None
    x: Vector
    #: A lower bound on the condition number.
    condition: float


def solve_for_probe(system: ScaledSystem[Structure], run: Callable[[IterationState], Status]) -> ProbeSolve:
    """`run` takes the state of each round as far as it can."""
    A = system.matrix
    n = A.shape[0]

    def solve(b: Vector, rtol: float) -> tuple[Status, IterationState]:
        state = _ProbeState(A.product, system.norm, b, min(rtol, tolerances.WEAKEST_FIRST_STEP), None)
        state.target_backward_error = tolerances.CHOLESKY_BACKWARD_ERROR
        state.start_from(None)
        return run(state), state

    b = probe(n, A.dtype)
    is_cheap = n <= costs.CHEAP_PROBE_ORDER
    chance = tolerances.CHANCE_OF_A_MISS if is_cheap else tolerances.ITERATION_CHANCE_OF_A_MISS
    target = residual_that_proves(b, chance)
    rounds = []
    while True:
        status, state = solve(b, target / norm(b))
        if status is Status.CONVERGED and state.r_norm > tolerances.WEAKEST_FIRST_STEP * state.b_norm:
            status = Status.STAGNATED
        if status is not Status.CONVERGED:
            return ProbeSolve(status, state.x, state.least_condition)
        rounds.append(state)
        if state.r_norm <= target:
            break
        b = state.r

    best = max(rounds, key=lambda state: state.least_condition)
    condition = best.least_condition
    if condition * math.sqrt(n) > tolerances.ITERATION_WORTH_SHARPENING:
        # x is near the last right singular vector, so for a persymmetric A its reverse is near the left one.
        left = conjugate_reversal(best.x) if A.is_persymmetric else best.x
        status, state = solve(left / best.x_norm, tolerances.WEAKEST_FIRST_STEP)
        if status is not Status.CONVERGED:
            return ProbeSolve(status, state.x, condition)
        condition = max(condition, condition_shown_by(state.x, A, system.norm))
    return ProbeSolve(None, best.x, condition)
