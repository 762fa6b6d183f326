"""The state of one right-hand side, and the loop that judges it.

A method supplies a *cycle*: given x and its residual, it improves x until its own recurrence says that it is
done. A recurrence can drift from the truth, so `iterate` then recomputes r = b - Ax, and starts another cycle
if that disagrees. The backward error is always

    |r| / (|A| |x| + |b|),    in 2-norms.

The compiled loops for small systems and for blocks have no `IterationState`, but judge by the same functions:
`meets_tolerance`, `condition_shown` and `Goal`. Those take floats, or the stand-ins of a staged kernel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import next_bar, report_progress
from toepfast._products.base import Product
from toepfast._runtime.memory import aligned
from toepfast._simd.values import larger, smaller
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.solvers import costs, tolerances
from toepfast.solvers.result import Status

#: A cycle may go without asking `should_give_up` until the number of steps is a multiple of this.
STEPS_BETWEEN_QUESTIONS = 8

# 2 to this power, times the norm of a scaled matrix and that of a scaled vector, is within range.
_LARGEST_NORM_EXPONENT = 850


def backward_error_to_aim_for(condition: Any, floor: float = tolerances.ROUNDED_SOLUTION) -> Any:
    """The error of x is up to the condition times the backward error, so a sensitive x needs a smaller one.

    `floor` is the least that rounding lets a method reach.
    """
    return smaller(tolerances.SAFE_BACKWARD_ERROR, larger(floor, tolerances.TARGET_FORWARD_ERROR / condition))


def tightened_if_small(backward_error: float, n: int) -> float:
    """In a small system a further step costs little, so it aims for about the backward error of dense LU."""
    return min(backward_error, tolerances.LU_BACKWARD_ERROR if n <= costs.CHEAP_STEP_ORDER else math.inf)


def meets_tolerance(r_norm: Any, scale: Any, b_norm: Any, rtol: Any, backward_error: Any) -> Any:
    """The test of success. `scale` is |A| |x| + |b|, and a tolerance that does not apply is 0."""
    return (r_norm <= b_norm * rtol) | (r_norm <= scale * backward_error)


def condition_shown(matrix_norm: Any, x_norm: Any, b_norm: Any, r_norm: Any) -> Any:
    """A lower bound on the condition number: |A| |x| / |Ax|, where |Ax| <= |b| + |r|."""
    return matrix_norm * x_norm / (b_norm + r_norm)


class Goal(NamedTuple):
    """When a cycle ends. The fields are floats, or the stand-ins of a staged kernel."""

    matrix_norm: Any
    b_norm: Any
    #: As in `meets_tolerance`.
    rtol: Any
    backward_error: Any
    #: The |r| at which the cycle starts. It must halve that, or one that starts just above the tolerance
    #: would look stagnant.
    first_r_norm: Any

    def residual_to_reach(self, x_norm: Any) -> Any:
        """The |r| that meets it."""
        backward_error = larger(tolerances.MEANINGLESS_BACKWARD_ERROR, self.backward_error)
        by_backward_error = backward_error * (self.matrix_norm * x_norm + self.b_norm)
        return smaller(self.first_r_norm * 0.5, larger(by_backward_error, self.rtol * self.b_norm))


def history_with_column(history: Vector, k: int, residuals: Vector) -> Vector:
    """The residual norms of a block, with new ones for column k. Each column repeats its last to the end."""
    if len(residuals) > len(history):
        history = np.pad(history, [(0, len(residuals) - len(history)), (0, 0)], "edge")
    history[:, k] = residuals[-1]
    history[: len(residuals), k] = residuals
    return history


@dataclass
class IterationState:
    """One right-hand side of A x = b on its way to a solution.

    It holds the iterate `x` and the residual `r`. Their norms, `x_norm` and `r_norm`, are those of the last
    recomputation. A cycle may overwrite `r`.
    """

    product: Product
    #: |A|, from below.
    matrix_norm: float
    b: Vector
    #: If given, success means |r| <= rtol |b|.
    rtol: float | None
    callback: Callable[[Vector], None] | None
    #: |r| at the start and after each step.
    residuals: list[float] = field(default_factory=list)
    steps_left: int = 0
    #: What a method found wrong, in words that complete the message of its status.
    diagnosis: str = ""
    #: Without `rtol`, cycles run until this backward error. `tolerances.BACKWARD_ERROR` is still accepted.
    target_backward_error: float = tolerances.BACKWARD_ERROR
    #: Asked after each step, with the target residual, whether to stop although steps are left.
    should_give_up: Callable[[float], bool] | None = None
    #: Whether a huge x is no sign of trouble, because it is known to be accurate entry by entry.
    expects_growth: bool = False

    def __post_init__(self) -> None:
        self.x = aligned(self.b.size, self.b.dtype)
        self.r = aligned(self.b.size, self.b.dtype)
        #: The norm of the right-hand side of the equations whose residual is `r_norm`.
        self.b_norm = norm(self.b)
        #: |b|.
        self.data_norm = self.b_norm

    @property
    def steps_taken(self) -> int:
        """By all methods so far."""
        return len(self.residuals) - 1

    # Measuring

    def start_from(self, x0: Vector | None) -> None:
        """Set the iterate, by default to zero, and its residual."""
        if x0 is None or self.b_norm == 0:
            self.x[:] = 0
            self.r[:] = self.b
            self._set_measured_norms(self.b_norm, 0.0)
        else:
            self.x[:] = x0
            self.recompute()

    def recompute(self) -> None:
        """Replace the residual by b - Ax."""
        self.product.apply(self.x, self.r)
        self._set_measured_norms(*blas1.finish_residual(self.b, self.r, self.x))

    def _set_measured_norms(self, r_norm: float, x_norm: float) -> None:
        self.r_norm = r_norm
        self.x_norm = x_norm
        self.residuals[-1:] = [r_norm]  # in place of the recurrence's estimate, if there is one
        self.is_measured = True

    def data_size(self, x_norm: float) -> float:
        """|A| |x| + |b|."""
        return self.matrix_norm * x_norm + self.data_norm

    def _residual_scale(self, x_norm: float) -> float:
        """The denominator of the backward error."""
        return self.matrix_norm * x_norm + self.b_norm

    def _tolerances(self, backward_error: float) -> tuple[float, float]:
        """The last two arguments of `meets_tolerance`."""
        return (0.0, backward_error) if self.rtol is None else (self.rtol, 0.0)

    # What a cycle calls

    @property
    def goal(self) -> Goal:
        """The goal of the cycle that starts now."""
        return Goal(self.matrix_norm, self.b_norm, *self._tolerances(self.target_backward_error), self.r_norm)

    def target_residual(self, x_norm: float) -> float:
        """The residual at which a cycle ends."""
        return float(self.goal.residual_to_reach(x_norm))

    @property
    def steps_unwatched(self) -> int:
        """How many steps a compiled cycle may take before it must call `record_step`."""
        if self.callback is not None or next_bar.get() is not None:
            return 1
        if self.should_give_up is None:
            return max(self.steps_left, 1)
        return max(
            min(self.steps_left, STEPS_BETWEEN_QUESTIONS - self.steps_taken % STEPS_BETWEEN_QUESTIONS), 1
        )

    def record_unwatched_steps(self, r_norms: list[float]) -> None:
        """Record steps that did not reach the goal."""
        self.residuals += r_norms
        self.steps_left -= len(r_norms)
        self.is_measured = False

    def record_step(self, r_norm: float, x_norm: float, x: Vector) -> bool:
        """Record a step, with the cycle's estimates of the norms. Returns whether the cycle should end."""
        self.residuals.append(r_norm)
        self.steps_left -= 1
        self.is_measured = False
        if self.callback is not None:
            self.callback(x)
        target = self.target_residual(x_norm)
        if not r_norm > target:  # true of NaN too
            return True
        if next_bar.get() is not None:
            self._show_progress(r_norm, target)
        if self.should_give_up is not None and self.should_give_up(target):
            self.steps_left = 0
        return self.steps_left <= 0

    def _show_progress(self, r_norm: float, target: float) -> None:
        """The bar is the share of the digits wanted that have been gained."""
        start = self.residuals[0]
        if start > 2 * target > 0:
            gained = math.log(start) - math.log(r_norm)
            report_progress("Iterating", gained / math.log(start / target), f"step {self.steps_taken}")

    def record_measured_step(self) -> bool:
        """`record_step`, for a cycle that has changed x and has no estimates. It takes one product."""
        self.product.apply(self.x, self.r)
        r_norm, x_norm = blas1.finish_residual(self.b, self.r, self.x)
        finished = self.record_step(r_norm, x_norm, self.x)
        self._set_measured_norms(r_norm, x_norm)
        return finished

    def record_solution(self) -> None:
        """`record_measured_step` for a finite x of any size, which is measured on a scaled copy."""
        exponent = max(exponent_of(self.x), 0)
        x, b = (times_power_of_two(vector, -exponent) for vector in (self.x, self.b))
        self.product.apply(x, self.r)
        # Beyond this exponent |A| |x| could overflow. Both norms are then understated alike, which changes
        # no backward error: |b| is lost beside |A| |x| long before.
        restored = min(exponent, _LARGEST_NORM_EXPONENT)
        r_norm, x_norm = (math.ldexp(size, restored) for size in blas1.finish_residual(b, self.r, x))
        self.r[:] = times_power_of_two(self.r, exponent)
        self.record_step(r_norm, x_norm, self.x)
        self._set_measured_norms(r_norm, x_norm)

    # What the recomputed residual says

    @property
    def backward_error(self) -> float:
        """NaN if x is too large to measure."""
        if not math.isfinite(self.x_norm):
            return math.nan
        return self.r_norm / self._residual_scale(self.x_norm) if self.r_norm else 0.0

    @property
    def least_condition(self) -> float:
        """A lower bound on the condition number."""
        return (
            condition_shown(self.matrix_norm, self.x_norm, self.b_norm, self.r_norm) if self.b_norm else 1.0
        )

    @property
    def accuracy_warning(self) -> str | None:
        """Why an x that was accepted may still be poor, if it may."""
        share = self.r_norm / (self.b_norm or 1)
        return f"|b - Ax| is {share:.0e} of |b|" if share > tolerances.VISIBLE_RESIDUAL else None

    def proven_status(self) -> Status | None:
        """The status that the recomputed residual proves, or None if the iteration should go on."""
        if not math.isfinite(self.r_norm + self.x_norm):
            return Status.BREAKDOWN
        scale = self._residual_scale(self.x_norm)
        limits = self._tolerances(tolerances.BACKWARD_ERROR)
        within_tolerance = meets_tolerance(self.r_norm, scale, self.b_norm, *limits)
        if within_tolerance and (self.rtol is not None or self.b_norm == 0):
            return Status.CONVERGED  # this tolerance does not grow with |x|, so a huge x cannot fake it
        if (
            self.least_condition >= tolerances.SINGULAR_CONDITION and not self.expects_growth
        ) or self.matrix_norm == 0:
            return Status.SINGULAR
        return Status.CONVERGED if within_tolerance else None


#: Improves ``state.x``, and reports each step to the state until that tells it to end. It returns None then,
#: or a status if the method cannot go on.
Cycle = Callable[[IterationState], Status | None]


State = TypeVar("State", bound=IterationState)


def iterate(
    state: State,
    cycle: Callable[[State], Status | None],
    steps: int | None,
    when_stuck: Status = Status.STAGNATED,
) -> Status:
    """Run cycles until the recomputed residual proves a status, or the steps are spent, or it is stuck."""
    if steps is None:
        steps = max(costs.STEPS_PER_EQUATION * state.b.size, costs.FEWEST_DEFAULT_STEPS)
        steps = min(steps, costs.MOST_DEFAULT_STEPS)
    state.steps_left = steps
    obstacle = None
    previous_r_norm = math.inf
    while (status := state.proven_status()) is None:
        if obstacle is not None:
            return obstacle
        if state.steps_left <= 0:
            return Status.MAX_ITERATIONS
        if state.r_norm > tolerances.SLOWEST_CYCLE * previous_r_norm:
            return when_stuck
        previous_r_norm = state.r_norm
        obstacle = cycle(state)
        if not state.is_measured or obstacle is not None:
            state.recompute()
    return status
