"""The routes of Krylov methods. "auto" gives one a budget of steps, and checks that A is not singular.

**The budget.** It is what the next method would cost. If the best residual has fallen from r0 to r in k
steps, then reaching the target should take k log(r0 / target) / log(r0 / r) steps. The iteration is dropped
as soon as that is well over the budget.

**The check** comes first, so that a direct method takes over if it fails, and so that its estimate of the
condition can set the accuracy to aim for.

An iteration can solve a singular system without noticing, if b happens to be in the range. So it must also
solve A x = p, to the residual that `probe` asks for. That is a whole extra solve, though to a loose
tolerance. It is not needed if a spectrum certifies the matrix.

If A is ill-conditioned, x is large, and the rounding of A x keeps the residual above that. Then the residual
becomes the right-hand side of another *round*: no solve changes its part outside the range either.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from toepfast._core.arrays import Vector
from toepfast._products.base import Product
from toepfast._simd.values import logarithm
from toepfast._structures.base import Structure
from toepfast._vectors.blas1 import conjugate_reversal, norm
from toepfast.preconditioners.choice import PreconditionerChoice
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework import convergence
from toepfast.solvers.framework.norms import condition_shown_by
from toepfast.solvers.framework.probe import is_graded, overlap_with_reverse, probe, residual_that_proves
from toepfast.solvers.framework.route import Attempt, Iteration, Request, Route
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status


class _ProbeState(convergence.IterationState):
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


def solve_for_probe(
    system: ScaledSystem[Structure], run: Callable[[convergence.IterationState], Status]
) -> ProbeSolve:
    """`run` takes the state of each round as far as it can."""
    A = system.matrix
    n = A.shape[0]

    def solve(b: Vector, rtol: float) -> tuple[Status, convergence.IterationState]:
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
        # For any other A but a Hermitian one the left vector is not known, so the bound may be far too low.
        is_sharp = A.is_persymmetric or A.is_hermitian
        if not is_sharp and tolerances.REGULAR_CONDITION <= condition < tolerances.SINGULAR_CONDITION:
            return ProbeSolve(Status.STAGNATED, state.x, condition)
    return ProbeSolve(None, best.x, condition)


def steps_before_a_forecast(budget: int) -> int:
    """How long an iteration is left alone."""
    return min(max(budget // 8, costs.SHORTEST_WAIT), costs.LONGEST_WAIT)


def will_overrun(first: Any, least: Any, target: Any, taken: Any, budget: Any) -> Any:
    """The forecast from the first and the least |r|. It takes floats, or the stand-ins of a staged kernel."""
    needed, affordable = logarithm(first / target) * taken, logarithm(first / least) * budget
    return (needed > affordable * costs.OVERRUN) | ((taken >= budget) & (needed > affordable * costs.GRACE))


def overrun_prediction(state: convergence.IterationState, budget: int) -> Callable[[float], bool]:
    """The state's `should_give_up`, for an iteration that starts now."""
    first_step, wait = state.steps_taken, steps_before_a_forecast(budget)

    def should_give_up(target: float) -> bool:
        taken = state.steps_taken - first_step
        if taken < wait or state.steps_taken % convergence.STEPS_BETWEEN_QUESTIONS:
            return False
        residuals = state.residuals[first_step:]
        return bool(will_overrun(residuals[0], min(residuals), target, taken, budget))

    return should_give_up


class Budgeted(Attempt):
    """Another attempt, for about `budget` steps. Once it has failed, it leaves all later columns alone.

    Unless it `predicts`, it uses the whole budget. If it `declines_graded`, it leaves a graded matrix to a
    later attempt that is more accurate on it.
    """

    def __init__(
        self,
        iteration: Attempt,
        system: ScaledSystem[Structure],
        budget: int,
        predicts: bool,
        declines_graded: bool,
    ) -> None:
        super().__init__(iteration.failure)
        self._iteration = iteration
        self._system = system
        self._budget = budget
        self._predicts = predicts
        self._declines_graded = declines_graded
        self._earlier_failure: Status | None = None
        self._condition: float | None = None
        self._likely_condition = 1.0

    @property
    def condition(self) -> float | None:
        return self._condition

    def run_within_budget(self, state: convergence.IterationState, steps: int | None = None) -> Status:
        """`run`, without the check for a singular matrix."""
        state.should_give_up = overrun_prediction(state, self._budget) if self._predicts else None
        most = int(costs.GRACE * self._budget) if self._predicts else self._budget
        try:
            return self._iteration.run(state, most if steps is None else min(steps, most))
        finally:
            state.should_give_up = None

    def _check_that_the_matrix_is_nonsingular(self) -> None:
        certified = self._system.certified_condition
        if certified is not None:
            self._condition = 1.0
            self._likely_condition = certified
            return
        self._earlier_failure, x, self._condition = solve_for_probe(self._system, self.run_within_budget)
        # Only 1 / sqrt(n) of the random vector lies along the direction that A^-1 magnifies most.
        self._likely_condition = max(1.0, self._condition * math.sqrt(x.size))
        if self._declines_graded and is_graded(overlap_with_reverse(x), self._likely_condition):
            self._earlier_failure = self.failure

    def run(self, state: convergence.IterationState, steps: int | None) -> Status:
        if state.rtol is None and self._condition is None:
            self._check_that_the_matrix_is_nonsingular()
        if self._earlier_failure is not None:
            return self._earlier_failure
        target = convergence.backward_error_to_aim_for(self._likely_condition)
        state.target_backward_error = convergence.tightened_if_small(target, state.b.size)
        status = self.run_within_budget(state, steps)
        if status is not Status.CONVERGED and steps is None:  # so it was not the user's limit that stopped it
            self._earlier_failure = status
        return status


def krylov_route(
    name: str,
    method: str,
    cycle: Callable[[Product | None, convergence.IterationState], Status | None],
    preconditioner: PreconditionerChoice | None = None,
) -> Route:
    """The route that repeats a cycle, with this preconditioner or else with the one that was asked for."""

    def set_up(system: ScaledSystem[Structure], request: Request) -> Attempt:
        choice = request.preconditioner if preconditioner is None else preconditioner
        if choice.is_default:  # built only if the cycle runs. Any other is built now, so that its errors show
            return Iteration(lambda state: cycle(system.preconditioner(choice), state))
        return Iteration(partial(cycle, system.preconditioner(choice)))

    return Route(name, method, set_up)


def budgeted(route: Route, steps: int, predicts: bool = True, declines_graded: bool = False) -> Route:
    """A Krylov route whose attempts are `Budgeted`."""

    def set_up(system: ScaledSystem[Structure], request: Request) -> Attempt:
        return Budgeted(route.run(system, request), system, steps, predicts, declines_graded)

    return route._replace(run=set_up, steps=steps)
