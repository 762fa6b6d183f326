"""The kernel of `batch` for one *group*: Levinson's recursion, refinement, and the verdicts.

In the batched layout a group is WIDTH systems, one in each lane; in the single layout it is one system. The
recursion can be unstable, so no answer is taken on trust. With N and `bound` as in `bounds`:

1. Solve, and refine by running the recursion again on the residual, while that falls and the backward error
   |b - T x| / (N |x| + |b|) is above its goal.
2. Accept each system whose error is small enough, provided that no norm was out of range.
3. Unless `bound` proves T nonsingular, solve T y = probe for a fixed random vector. If y is fairly large,
   repeat that with y reversed and conjugated for the probe, which is inverse iteration. Withdraw the
   acceptance if a probe leaves a residual. But if y is so large that it proves T singular, and x has a tiny
   residual all the same, keep x and report the condition.

With a `loading`, the recursion runs on T with its diagonal raised by that share, while residuals remain those
of T. That makes it stable on a matrix that is semidefinite up to rounding, but only a proof that T is
singular means anything then.

An upper triangle is solved reversed both ways, as a lower one. For that the recursion is forward
substitution, which is accurate entry by entry. A triangle is singular only if its diagonal is zero, which
leaves NaN, so it skips stage 3.

The work array has the rows of `levinson`, where row B holds the residual and row X its correction, and three
more: GIVEN_B for b or the probe, SOLUTION for x, and PROBE_SOLUTION for y.
"""

import math

from toepfast._core.arrays import EPS
from toepfast._runtime.flop_counts import reserve_row
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array
from toepfast._simd.control import Cell, Condition, Index, any_lane, counted_as, loop, when
from toepfast._simd.values import Real, from_parts, larger, select
from toepfast._simd.views import RealView
from toepfast.solvers import tolerances
from toepfast.solvers.direct.levinson import DIAGONALS, ROWS, B, Rows, X, emit_steps
from toepfast.solvers.direct.multicolumn_refinement import ERROR, MOST_STEPS, STEPS
from toepfast.solvers.framework.convergence import condition_shown, meets_tolerance
from toepfast.solvers.small.bounds import (
    LARGEST_NORM,
    closer_norm,
    conditioning,
    edge_norm,
    edges,
    entries_of_product,
    is_in_range,
    one_norm,
    two_norm,
)

# The further rows of the work array, and the number of all its rows.
GIVEN_B, SOLUTION, PROBE_SOLUTION, WORK_ROWS = range(ROWS, ROWS + 4)


_MOST_ROUNDS = 4


_RECURSION_ROW = reserve_row("levinson_solve")


class _Refinement:
    """The best solution so far for the right-hand side in row GIVEN_B. It is kept in row `kept`."""

    def __init__(self, rows: Rows, hermitian: bool, loading: Real, kept: int) -> None:
        self._rows = rows
        self._kept = kept
        self._hermitian = hermitian
        self._loading = loading
        self.x_norm = Variable(rows.constant(0))
        self.r_norm = Variable(rows.constant(math.inf))
        rows.clear(kept)
        for j in rows.spans(rows.n):
            rows[B][j] = rows[GIVEN_B][j]

    def step(self, is_wanted: Condition) -> Condition:
        """Correct the solutions of some systems. Returns where that lessened the residual, and was kept."""
        rows = self._rows
        main = rows[DIAGONALS][rows.n - 1]
        rows[DIAGONALS][rows.n - 1] = main + main * self._loading
        with counted_as(_RECURSION_ROW):
            emit_steps(rows, Index.of(0), rows.n - 1, self._hermitian, with_b=True)
        rows[DIAGONALS][rows.n - 1] = main
        x, candidate = rows[self._kept], rows[X]
        for j in rows.spans(rows.n):
            candidate[j] = x[j] + candidate[j]
        for i, entry in entries_of_product(rows, candidate.__getitem__):
            rows[B][i] = rows[GIVEN_B][i] - entry
        r_norm = two_norm(rows, rows[B])
        has_gained: Condition = is_wanted & (r_norm < self.r_norm.value)
        for j in rows.spans(rows.n):
            x[j] = select(has_gained, candidate[j], x[j])
        self.r_norm.value = select(has_gained, r_norm, self.r_norm.value)
        self.x_norm.value = two_norm(rows, x)
        return has_gained


def _reverse_where(is_reversed: Condition, vector: RealView, size: Index) -> None:
    with when(any_lane(is_reversed)):
        for j in loop(0, size // 2):
            first, last = vector[j], vector[size - 1 - j]
            vector[j], vector[size - 1 - j] = (
                select(is_reversed, last, first),
                select(is_reversed, first, last),
            )


class Group:
    """The stages for the systems whose rows DIAGONALS and GIVEN_B have been filled. Call them in order."""

    def __init__(self, rows: Rows, hermitian: bool, loading: Real) -> None:
        self._rows = rows
        self._hermitian = hermitian
        self._loading = loading
        self._everywhere = rows.constant(0) <= 0
        self._is_upper = self._is_triangle = ~self._everywhere
        if not hermitian:
            self._is_upper, is_lower = (one_norm(rows, edge) <= 0 for edge in edges(rows, first=1))
            self._is_triangle = self._is_upper | is_lower
            _reverse_where(self._is_upper, rows[DIAGONALS], 2 * rows.n - 1)
            _reverse_where(self._is_upper, rows[GIVEN_B], rows.n)
        self._norm = edge_norm(rows)
        column, row = edges(rows)
        self._edges_sum = one_norm(rows, column) + one_norm(rows, row)

    def solve(self, report: RealView) -> None:
        """Stages 1 and 2. x is left in row SOLUTION, and its residual norms and steps in `report`."""
        rows = self._rows
        b_is_zero = one_norm(rows, rows[GIVEN_B]) <= 0
        b_norm = report[0] = two_norm(rows, rows[GIVEN_B])
        x = _Refinement(rows, self._hermitian, self._loading, SOLUTION)
        is_unfinished, self._needs_probe = Cell(self._everywhere), Cell(self._everywhere)
        report[STEPS] = rows.constant(0)
        for step in loop(1, MOST_STEPS + 1):
            with when(any_lane(is_unfinished.value)):
                has_gained = x.step(is_unfinished.value)
                report[STEPS] = select(has_gained, Real.counting_from(step, 1), report[STEPS])
                goal = Variable(rows.constant(tolerances.KERNEL_AIM))
                with when(step.equals(1)):
                    figures = conditioning(rows, self._hermitian, self._edges_sum)
                    self._needs_probe.value = ~(figures.is_certain | self._is_triangle)
                    sensitive = select(
                        figures.bound > tolerances.KERNEL_HOPELESS_BOUND,
                        rows.constant(tolerances.SAFE_BACKWARD_ERROR),
                        rows.constant(tolerances.KERNEL_SENSITIVE_AIM),
                    )
                    goal.value = select(
                        figures.bound < tolerances.KERNEL_SENSITIVE_BOUND, goal.value, sensitive
                    )
                scale = self._norm * x.x_norm.value + b_norm
                is_unfinished.value = has_gained & ~meets_tolerance(
                    x.r_norm.value, scale, b_norm, 0.0, goal.value
                )
            report[step] = x.r_norm.value
        _reverse_where(self._is_upper, rows[SOLUTION], rows.n)

        x_norm, r_norm = x.x_norm.value, x.r_norm.value
        vectors_in_range = is_in_range(b_norm) & is_in_range(x_norm) & (self._norm * x_norm < LARGEST_NORM)
        in_range = is_in_range(self._norm) & (vectors_in_range | b_is_zero)
        scale = self._norm * x_norm + b_norm
        self._is_accepted = in_range & meets_tolerance(
            r_norm, scale, b_norm, 0.0, tolerances.SAFE_BACKWARD_ERROR
        )
        self._has_tiny_residual = in_range & (
            r_norm + self._edges_sum * x_norm * EPS <= b_norm * tolerances.KERNEL_TINY_RESIDUAL
        )
        self._norms = x_norm, b_norm, r_norm
        self.x_norm: Real = x_norm

    def report_error(self, report: RealView) -> None:
        """The backward error, with a closer estimate of |T| than the stages need."""
        x_norm, b_norm, r_norm = self._norms
        report[ERROR] = select(
            r_norm > 0, r_norm / (closer_norm(self._rows, self._norm) * x_norm + b_norm), r_norm
        )

    def verdict(self, probe: Array) -> Real:
        """Stage 3. Returns the verdicts that `batch` describes."""
        rows = self._rows
        condition = Variable(rows.constant(0))
        is_doubted = Cell(~self._everywhere)
        with when(any_lane(self._needs_probe.value)):
            for j in loop(0, rows.n):
                rows[GIVEN_B][j] = from_parts([probe[j % probe.size], *rows.zero().parts[1:]])
            self._iterate_on_probe(condition, is_doubted)
        nan = rows.constant(math.nan)
        if_singular = select(self._has_tiny_residual, condition.value, nan)
        otherwise = select(self._is_accepted & ~is_doubted.value, rows.constant(0), nan)
        verdicts: Real = select(condition.value >= tolerances.SINGULAR_CONDITION, if_singular, otherwise)
        return verdicts

    def _iterate_on_probe(self, condition: Variable, is_doubted: Cell[Condition]) -> None:
        rows = self._rows
        norm = closer_norm(rows, self._norm)
        probe_norm = Real.counting_from(rows.n, 1).sqrt()  # or less
        is_open = self._needs_probe
        for turn in loop(0, _MOST_ROUNDS):
            with when(any_lane(is_open.value)):
                y = _Refinement(rows, self._hermitian, self._loading, PROBE_SOLUTION)
                is_unsolved, is_gaining = Cell(is_open.value), Cell(is_open.value)
                for _ in loop(0, MOST_STEPS):
                    with when(any_lane(is_gaining.value)):
                        has_gained = y.step(is_gaining.value)
                        y_norm, r_norm = y.x_norm.value, y.r_norm.value
                        rounding = self._norm * y_norm * tolerances.KERNEL_PROBE_ERROR
                        condition.value = larger(
                            condition_shown(norm, y_norm, probe_norm, r_norm + rounding), condition.value
                        )
                        is_unsolved.value &= ~(r_norm <= rounding + tolerances.KERNEL_PROBE_RESIDUAL)
                        is_gaining.value = (
                            has_gained & is_unsolved.value & (condition.value < tolerances.SINGULAR_CONDITION)
                        )
                is_doubted.value |= is_unsolved.value
                limit = select(
                    turn.equals(0),
                    Real.constant(tolerances.KERNEL_WORTH_SHARPENING),
                    probe_norm * tolerances.KERNEL_SUSPECT_CONDITION,
                )
                is_clear = ~is_doubted.value & (self._norm * y.x_norm.value < limit)
                is_open.value &= ~is_clear & (condition.value < tolerances.SINGULAR_CONDITION)
                factor = probe_norm / y.x_norm.value
                for j in loop(0, rows.n):
                    rows[GIVEN_B][j] = rows[PROBE_SOLUTION][rows.n - 1 - j].conj() * factor
