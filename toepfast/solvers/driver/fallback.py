"""Runs a fallback chain of attempts on each right-hand side, and assembles the result.

After a success it finds out whether the matrix is singular all the same, whatever the method and b were.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from toepfast._core.arrays import Vector, kernel_ready
from toepfast._core.lazy import lazy
from toepfast._structures.base import Structure
from toepfast._vectors.scaling import exponent_of, is_representable, times_power_of_two
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.dense import DENSE
from toepfast.solvers.direct.multicolumn_refinement import refine_block
from toepfast.solvers.driver.least_residual import LeastResidual
from toepfast.solvers.framework.convergence import IterationState, history_with_column
from toepfast.solvers.framework.norms import condition_shown_by
from toepfast.solvers.framework.route import (
    NO_INVERSE,
    Answer,
    Attempt,
    FallbackChain,
    Gate,
    Request,
    Role,
    Route,
    record,
)
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.krylov.budget import solve_for_probe
from toepfast.solvers.messages import Caller, condition_warning, explain, failure
from toepfast.solvers.result import Solution, Status

# The matrices that `examine` has shown to be nonsingular, so that later solves need not show it again.
_NONSINGULAR: WeakSet[Structure] = WeakSet()


class Suspicion(NamedTuple):
    """Evidence that a matrix is singular to working precision."""

    #: A lower bound on its condition number.
    condition: float
    #: False if there was only a failure to show the opposite.
    is_proven: bool = True


def suspicion_from(condition: float | None) -> Suspicion | None:
    """What a lower bound on the condition proves."""
    return Suspicion(condition) if condition and condition >= tolerances.SINGULAR_CONDITION else None


def examine(system: ScaledSystem[Structure], iteration: Attempt, steps: int | None) -> Suspicion | None:
    """For an attempt that cannot tell by itself. It gets so many `steps` to solve for a random vector.

    If that fails, dense LU decides for a small matrix.
    """
    A = system.matrix
    if A in _NONSINGULAR or system.certified_condition is not None:
        return None
    failure, x, condition = solve_for_probe(system, lambda state: iteration.run(state, steps))
    if failure is None:
        suspicion = suspicion_from(condition)
    else:
        condition = condition_shown_by(x, A, system.norm)
        if condition >= tolerances.SINGULAR_CONDITION or A.shape[0] > costs.LARGEST_DENSE:
            return Suspicion(condition, is_proven=condition >= tolerances.SINGULAR_CONDITION)
        dense = DENSE.run(system, Request())
        suspicion = Suspicion(condition) if dense.inverse is None else suspicion_from(dense.condition)
    if suspicion is None:
        _NONSINGULAR.add(A)
    return suspicion


# These end the chain: no later attempt could change them.
_FINAL = (Status.CONVERGED, Status.SINGULAR, Status.OUT_OF_RANGE)


class Options(NamedTuple):
    """The checked arguments of a solve that do not depend on the method."""

    rtol: float | None = None
    maxiter: int | None = None
    callback: Callable[[Vector], object] | None = None
    raise_on_failure: bool = True
    caller: Caller = Caller.SOLVE


def singularity_warning(suspicion: Suspicion, caller: Caller) -> str:
    """A solution may be right although the matrix is singular. It is then one of many."""
    if suspicion.is_proven:
        return condition_warning(suspicion.condition, "a solution may have no correct digits", caller)
    detail = "the method that solved for b could not solve for a random vector"
    return condition_warning(suspicion.condition, detail, caller, proven=False)


def _run_in_turn(
    chain: FallbackChain, state: IterationState, x0: Vector | None, maxiter: int | None
) -> tuple[Status, Route, Attempt]:
    """Run attempts until one reaches a final status or uses up `maxiter`. Returns the last."""
    state.start_from(x0)
    if x0 is not None and not state.r_norm <= tolerances.SINGULAR_CONDITION * state.b_norm:
        x0 = None  # b is lost in the rounding of this residual, or it overflows, so zero is a better start
        state.start_from(None)
    first_r_norm = state.r_norm
    for route, attempt in chain:
        # Each goes on from the iterate of the one before, unless that is worse than the start, or NaN.
        if not state.r_norm <= first_r_norm:
            state.start_from(x0)
        steps_before = state.steps_taken
        status = attempt.run(state, None if maxiter is None else maxiter - steps_before)
        outcome = NO_INVERSE if attempt.has_no_inverse else _outcome(status, state.steps_taken - steps_before)
        record(chain.trace, route, outcome)
        if status in _FINAL or state.steps_taken == maxiter:
            break
    return status, route, attempt


def _outcome(status: Status, steps: int) -> str:
    taken = f"{steps} step{'s' * (steps != 1)}"
    if status is Status.CONVERGED:
        return f"answered in {taken}" if steps else "answered"
    return f"failed after {taken} ({status})" if steps else f"failed ({status})"


class Driver:
    """One call's work on one system. `lstsq` and the drop-in each have a subclass with their own rules."""

    def __init__(self, system: ScaledSystem[Structure], chain: FallbackChain, options: Options) -> None:
        self._system = system
        self._chain = chain
        self._options = options
        #: What the caller should be warned of: the first thing that came up, if any did.
        self.warning: str | None = None
        self._has_examined = False

    def solve(self, b: Vector, x0: Vector | None = None) -> Solution:
        """Solve for a vector or a block of columns, which is finite and not empty. It warns of nothing."""
        solution, subject = self._solve(b, x0)
        if self._options.raise_on_failure and not solution.converged:
            raise failure(solution, subject)
        return solution

    def _solve(self, b: Vector, x0: Vector | None) -> tuple[Solution, str]:
        """Also returns what to call the right-hand side that the status describes."""
        b = self._system.permuted(b)
        if b.ndim == 1:
            return self._solve_column(b, x0), "b"
        solution, worst = self._solve_block(b, x0)
        return solution, f"b[:, {worst}]"

    # Singular matrices

    @lazy
    def _least_residual(self) -> LeastResidual:
        return LeastResidual(self._system, self._chain.trace)

    def _suspicion_after_success(self, attempt: Attempt, steps_taken: int) -> Suspicion | None:
        if attempt.condition is not None or self._has_examined:
            return suspicion_from(attempt.condition)
        self._has_examined = True
        if self._options.rtol is None:
            return examine(self._system, attempt, steps=None)
        # Whoever sets rtol may want a rough answer fast. So the check is short, and only a proof is reported.
        steps = costs.CHECK_STEPS_PER_STEP * steps_taken + costs.EXTRA_CHECK_STEPS
        suspicion = examine(self._system, attempt, steps)
        return suspicion if suspicion is not None and suspicion.is_proven else None

    def _warning_after_success(self, attempt: Attempt, state: IterationState) -> str | None:
        caller = self._options.caller
        if (
            attempt.condition is None
            and state.rtol is None
            and (detail := state.accuracy_warning) is not None
        ):
            return condition_warning(state.least_condition, detail, caller)
        suspicion = self._suspicion_after_success(attempt, state.steps_taken)
        return None if suspicion is None else singularity_warning(suspicion, caller)

    def _check_range(self, state: IterationState, exponent: int) -> Status:
        """x 2^exponent is at the edge of float64. Round x as that does, and test it again."""
        rounded = times_power_of_two(times_power_of_two(state.x, exponent), -exponent)
        if not np.isfinite(rounded).all():
            return Status.OUT_OF_RANGE
        state.x[:] = rounded
        state.recompute()
        return self._judge_rounded(state)

    def _judge_rounded(self, state: IterationState) -> Status:
        return Status.CONVERGED if state.proven_status() is Status.CONVERGED else Status.OUT_OF_RANGE

    def _conclude(self, status: Status, attempt: Attempt, state: IterationState) -> Status:
        """The final status of a column, and any warning. For a singular matrix it leaves the best x."""
        if status is Status.CONVERGED:
            self.warning = self.warning or self._warning_after_success(attempt, state)
        elif status in _FINAL:
            self._least_residual.improve(state.b, state.x, is_singular=True)
            state.recompute()
        return status

    # Columns and blocks

    def _solve_column(self, b: Vector, x0: Vector | None) -> Solution:
        """Scale b by a power of two, solve, and scale the result back."""
        system, options = self._system, self._options
        dtype = system.matrix.dtype
        b = kernel_ready(b, dtype)
        b_exponent = exponent_of(b)
        x_exponent = b_exponent - system.exponent
        if x0 is not None:
            x0 = times_power_of_two(kernel_ready(x0, dtype), -x_exponent)

        def report(x: Vector) -> None:
            if options.callback is not None:
                options.callback(times_power_of_two(x.copy(), x_exponent))

        callback = None if options.callback is None else report
        state = system.new_state(times_power_of_two(b, -b_exponent), options.rtol, callback)
        status, route, attempt = _run_in_turn(self._chain, state, x0, options.maxiter)
        status = self._conclude(status, attempt, state)
        if status is Status.CONVERGED and x_exponent and not is_representable(state.x, x_exponent):
            status = self._check_range(state, x_exponent)
        return Solution(
            x=times_power_of_two(state.x, x_exponent),
            status=status,
            message=explain(status, options.caller, state.diagnosis),
            method=route.method,
            iterations=state.steps_taken,
            residuals=times_power_of_two(np.array(state.residuals), b_exponent + system.residual_exponent),
            backward_error=state.backward_error,
            trace=tuple(self._chain.trace.values()),
        )

    def _solve_block(self, B: Vector, X0: Vector | None) -> tuple[Solution, int]:
        """One solution for all columns, and the number of the worst, which its status and method describe.

        Where there is an inverse, all columns are refined together. Any that this leaves over are solved
        alone.
        """
        system, options = self._system, self._options
        count = B.shape[1]
        xs = np.empty((count, system.matrix.shape[1]), system.matrix.dtype)
        history = np.empty((1, count))
        errors = np.full(count, np.nan)  # NaN until the column is solved
        method = ""
        if X0 is None and options.maxiter is None and options.callback is None:
            route, attempt = self._chain.first_viable()
            if attempt.inverse is not None:
                method = route.method
                history, errors = refine_block(system, attempt.inverse, B.T, xs, options.rtol)
                if not np.isnan(errors).all():
                    record(self._chain.trace, route, _outcome(Status.CONVERGED, len(history) - 1))
                if (suspicion := suspicion_from(attempt.condition)) is not None:
                    self.warning = singularity_warning(suspicion, options.caller)

        alone: dict[int, Solution] = {}
        for k in np.flatnonzero(np.isnan(errors)).tolist():
            column = self._solve_column(B[:, k], None if X0 is None else X0[:, k])
            alone[k] = column
            xs[k] = column.x
            errors[k] = column.backward_error
            history = history_with_column(history, k, column.residuals)

        failed = (k for k, column in alone.items() if not column.converged)
        worst = next(failed, int(errors.argmax()))
        if worst in alone:
            status, message, method = alone[worst].status, alone[worst].message, alone[worst].method
        else:
            status, message = Status.CONVERGED, explain(Status.CONVERGED, options.caller)
        solution = Solution(
            x=xs.T,
            status=status,
            message=message,
            method=method,
            iterations=len(history) - 1,
            residuals=history,
            backward_error=float(errors[worst]),
            trace=tuple(self._chain.trace.values()),
        )
        return solution, worst


class AnyRankDriver(Driver):
    """No matrix counts as singular: for least squares, or where the caller reports a singular one."""

    def _suspicion_after_success(self, attempt: Attempt, steps_taken: int) -> None:
        return None

    def _conclude(self, status: Status, attempt: Attempt, state: IterationState) -> Status:
        return super()._conclude(status, attempt, state) if status is Status.CONVERGED else status


def as_fast_path(route: Route) -> Route:
    """An iteration that comes before a fast path must be one too. It declines what would need a warning."""
    plan, gate = (route._replace(name="", gate=None),), route.gate

    def solve(A: Structure, b: Vector, rtol: float | None) -> Answer | None:
        system = ScaledSystem.of(A, A.dtype)
        chain = FallbackChain(plan, system, Request(), {})
        driver = Driver(system, chain, Options(rtol, raise_on_failure=False))
        solution = driver.solve(b) if np.isfinite(b).all() else None
        if solution is None or not solution.converged or driver.warning is not None:
            return None
        return Answer(solution.x, solution.residuals, solution.backward_error)

    on_matrix = gate and Gate(gate.text, lambda given: gate.holds(ScaledSystem.of(given, given.dtype)))
    return route._replace(run=solve, role=Role.FAST_PATH, gate=on_matrix)
