"""Runs a fallback chain of attempts on each right-hand side, and assembles the result."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector, kernel_ready
from toepfast._core.lazy import lazy
from toepfast._structures.base import Structure
from toepfast._vectors.scaling import exponent_of, is_representable, times_power_of_two
from toepfast.solvers.direct.block_refinement import refine_block
from toepfast.solvers.driver.conditioning import Suspicion, examine, suspicion_from
from toepfast.solvers.driver.least_residual import SMALL_RESIDUAL, LeastResidual
from toepfast.solvers.framework.attempts import Attempt, first_viable
from toepfast.solvers.framework.convergence import SINGULAR_CONDITION, IterationState
from toepfast.solvers.framework.norms import condition_shown_by
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.messages import Caller, condition_warning, explain, failure, warn
from toepfast.solvers.result import Solution, Status

# With `rtol`, the check for a singular matrix gets this many times the steps that the solve took, ...
_CHECK_STEPS_PER_STEP = 3
# ... and this many more. Without `rtol` it gets as many as any solve.
_EXTRA_CHECK_STEPS = 50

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
    attempts: Iterable[Attempt], state: IterationState, x0: Vector | None, maxiter: int | None
) -> tuple[Status, Attempt]:
    """Run attempts until one reaches a final status or uses up `maxiter`. Returns the last."""
    state.start_from(x0)
    if x0 is not None and not state.r_norm <= SINGULAR_CONDITION * state.b_norm:
        x0 = None  # b is lost in the rounding of this residual, or it overflows, so zero is a better start
        state.start_from(None)
    first_r_norm = state.r_norm
    for attempt in attempts:
        # Each goes on from the iterate of the one before, unless that is worse than the start, or NaN.
        if not state.r_norm <= first_r_norm:
            state.start_from(x0)
        status = attempt.run(state, None if maxiter is None else maxiter - state.steps_taken)
        if status in _FINAL or state.steps_taken == maxiter:
            break
    return status, attempt


def _with_column(history: Vector, k: int, residuals: Vector) -> Vector:
    """The residual norms of a block, with new ones for column k. Each column repeats its last to the end."""
    if len(residuals) > len(history):
        history = np.pad(history, [(0, len(residuals) - len(history)), (0, 0)], "edge")
    history[:, k] = residuals[-1]
    history[: len(residuals), k] = residuals
    return history


class Driver:
    """One call's work on one system. It raises and warns of nothing itself."""

    def __init__(
        self, system: ScaledSystem[Structure], attempts: Iterable[Attempt], options: Options
    ) -> None:
        self._system = system
        self._attempts = attempts
        self._options = options
        #: What the caller should be warned of: the first thing that came up, if any did.
        self.warning: str | None = None
        self._has_examined = False

    def solve(self, b: Vector, x0: Vector | None) -> tuple[Solution, str]:
        """Solve for a vector or a block of columns, which is finite and not empty.

        Also returns what to call the right-hand side that the status describes.
        """
        b = self._system.permuted(b)
        if b.ndim == 1:
            return self._solve_column(b, x0), "b"
        self._attempts = list(self._attempts)
        solution, worst = self._solve_block(b, x0)
        return solution, f"b[:, {worst}]"

    # Singular matrices

    @lazy
    def _least_residual(self) -> LeastResidual:
        return LeastResidual(self._system)

    def _suspicion_after_success(self, attempt: Attempt, steps_taken: int) -> Suspicion | None:
        if attempt.condition is not None or self._has_examined:
            return suspicion_from(attempt.condition)
        self._has_examined = True
        if self._options.rtol is None:
            return examine(self._system, attempt, steps=None)
        # Whoever sets rtol may want a rough answer fast. So the check is short, and only a proof is reported.
        suspicion = examine(self._system, attempt, _CHECK_STEPS_PER_STEP * steps_taken + _EXTRA_CHECK_STEPS)
        return suspicion if suspicion is not None and suspicion.is_proven else None

    def _warning_after_success(self, attempt: Attempt, state: IterationState) -> str | None:
        caller = self._options.caller
        if (
            attempt.condition is None
            and state.rtol is None
            and (detail := state.accuracy_warning) is not None
        ):
            return condition_warning(state.least_condition, detail, caller)
        if caller is Caller.LSTSQ:  # where any rank is in order
            return None
        suspicion = self._suspicion_after_success(attempt, state.steps_taken)
        return None if suspicion is None else singularity_warning(suspicion, caller)

    def _make_the_best_of(self, status: Status, state: IterationState) -> Status:
        """Leave the x with the least residual in the state. For the drop-in, a small one is a success."""
        A = self._system.matrix
        condition = condition_shown_by(state.x, A, self._system.norm)
        is_singular = status is not Status.TOO_LARGE
        share = self._least_residual.improve(state.b, state.x, is_singular)
        state.recompute()
        if self._options.caller is not Caller.DROP_IN or share > SMALL_RESIDUAL:
            return status
        detail = f"x is one of many that leave a small residual, here {share:.0e} of |b|"
        self.warning = self.warning or condition_warning(condition, detail, Caller.DROP_IN, is_singular)
        return Status.CONVERGED

    def _lessen_residual(self, state: IterationState) -> None:
        """Replace a backward stable x by one with a smaller residual, if that residual counts as small."""
        x = state.x.copy()
        if self._least_residual.improve(state.b, x, is_singular=True) <= SMALL_RESIDUAL:
            state.x[:] = x
            state.recompute()

    def _check_range(self, state: IterationState, exponent: int) -> Status:
        """x 2^exponent is at the edge of float64. Round x as that does, and test it again."""
        rounded = times_power_of_two(times_power_of_two(state.x, exponent), -exponent)
        if not np.isfinite(rounded).all():
            return Status.OUT_OF_RANGE
        state.x[:] = rounded
        state.recompute()
        if state.proven_status() is Status.CONVERGED:
            return Status.CONVERGED
        if self._options.caller is Caller.DROP_IN and state.r_norm <= SMALL_RESIDUAL * state.b_norm:
            self.warning = (
                self.warning or "x is so small that it has lost digits to underflow. Rescale A or b"
            )
            return Status.CONVERGED
        return Status.OUT_OF_RANGE

    def _conclude(self, status: Status, attempt: Attempt, state: IterationState) -> Status:
        """The final status of a column, and any warning."""
        caller = self._options.caller
        if status is Status.CONVERGED:
            self.warning = self.warning or self._warning_after_success(attempt, state)
            if caller is Caller.DROP_IN and self.warning is not None and not state.expects_growth:
                self._lessen_residual(state)
        elif caller is Caller.DROP_IN or (status in _FINAL and caller is not Caller.LSTSQ):
            return self._make_the_best_of(status, state)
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
        status, attempt = _run_in_turn(self._attempts, state, x0, options.maxiter)
        status = self._conclude(status, attempt, state)
        if status is Status.CONVERGED and x_exponent and not is_representable(state.x, x_exponent):
            status = self._check_range(state, x_exponent)
        return Solution(
            x=times_power_of_two(state.x, x_exponent),
            status=status,
            message=explain(status, options.caller, state.diagnosis),
            method=attempt.name,
            iterations=state.steps_taken,
            residuals=times_power_of_two(np.array(state.residuals), b_exponent + system.residual_exponent),
            backward_error=state.backward_error,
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
            attempt = first_viable(self._attempts)
            if attempt.inverse is not None:
                method = attempt.name
                history, errors = refine_block(system, attempt.inverse, B.T, xs, options.rtol)
                if (suspicion := suspicion_from(attempt.condition)) is not None:
                    self.warning = singularity_warning(suspicion, options.caller)

        alone: dict[int, Solution] = {}
        for k in np.flatnonzero(np.isnan(errors)).tolist():
            column = self._solve_column(B[:, k], None if X0 is None else X0[:, k])
            alone[k] = column
            xs[k] = column.x
            errors[k] = column.backward_error
            history = _with_column(history, k, column.residuals)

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
        )
        return solution, worst


def solve_columns(
    system: ScaledSystem[Structure],
    attempts: Iterable[Attempt],
    b: Vector,
    x0: Vector | None,
    options: Options,
) -> Solution:
    """`Driver.solve`, with its failure raised if that is asked for, and at most one warning."""
    driver = Driver(system, attempts, options)
    solution, subject = driver.solve(b, x0)
    if options.raise_on_failure and not solution.converged:
        raise failure(solution, subject)
    if driver.warning is not None and options.caller is not Caller.FACTORIZE:  # which warned when it was made
        warn(driver.warning)
    return solution
