"""The reflection coefficients and pivots of a positive definite Toeplitz matrix, as accurate as Cholesky's.

They define its Cholesky factor (see `lattice`), and give the determinant and the inverse. What rounding does
to them grows with the *sensitivity* t[0] trace(T^-1) / n, which is the mean of t[0] over each eigenvalue.

The steps in which the pivots fall are the *head*, and `double_double` takes them. One tree of `scalar_tree`
can take the rest. `toepfast.solvers.plans.factor_plan` chooses among the three routes at the end of this
file.

**Stages.** If the pivots still fall after the head, the polynomials p and q of those steps cancel nearly all
of u and v. Their product by transforms errs by eps |p| |u|, which is large beside what remains. From a
condition of about 1e11 on, one tree can then call a definite matrix indefinite. So each *stage* takes only as
many steps as all before it, and no polynomial stands for a large fall. Levinson's vector goes along: with
rev(a) for a reversed and conjugated, a stage makes it p a + z q rev(a).
"""

from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.toeplitz import toeplitz_times
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, select
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import conjugate_reversal, emit_dot
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.route import Gate, Plan, Route, first_answer
from toepfast.solvers.schur.double_double import series_after, wide_steps
from toepfast.solvers.schur.scalar_tree import schur_by_tree


class NotDefinite(Exception):
    """Its argument is the first order whose pivot is not positive."""


class Reflections(NamedTuple):
    """What Schur's algorithm leaves."""

    gammas: Vector
    pivots: Vector
    #: Levinson's vector at the full order, and after the steps that `lattice` is to take one by one.
    a: Vector
    head: Vector
    sensitivity: float
    #: A lower bound on the condition number.
    condition: float
    #: An upper bound on |T^-1|.
    inverse_bound: float
    #: Whether the head is shorter than it should be, since the matrix is too large.
    is_rough: bool = False


@kernel
def measure_reflections(column: Array, a: Array, pivots: Array) -> tuple[Real, Real, Real, Real]:
    """How many pivots are not positive, and the three figures of `Reflections`.

    The trace of T^-1 is sum((n - 2j) |a[j]|^2) / e. Its norm lies between |a|^2 / e and |a|_1^2 / e.
    """
    n = Real.counting_from(a.size, 1)
    failures, trace = Sum(), Sum()
    for j in spans(a.size):
        failures.include(select(pivots[j] > 0, Real.constant(0), Real.constant(1)))
        trace.include(a[j].abs2() * (n - Real.counting_from(j.start, j.width) * 2))
    over_pivot = 1 / pivots[a.size - 1]
    condition = emit_dot(column, column).sqrt() * emit_dot(a, a) * over_pivot
    inverse_bound = blas1.emit_magnitudes(a)[0].abs2() * over_pivot
    return failures.result(), trace.result() * over_pivot * pivots[0] / n, condition, inverse_bound


def _check_pivots(pivots: Vector) -> None:
    is_positive = pivots > 0
    if not is_positive.all():
        raise NotDefinite(int(is_positive.argmin()))


def _measured(column: Vector, gammas: Vector, pivots: Vector, a: Vector, head: Vector) -> Reflections:
    failures, sensitivity, condition, inverse_bound = measure_reflections(column, a, pivots)
    if failures:
        _check_pivots(pivots)
    return Reflections(gammas, pivots, a, head, sensitivity, condition, inverse_bound)


def _sum_of_convolutions(first: tuple[Vector, Vector], second: tuple[Vector, Vector]) -> Vector:
    """Each pair is a series and a polynomial, which are convolved as by NumPy's mode "valid"."""
    total = toeplitz_times(*first)
    blas1.add(toeplitz_times(*second), total)
    return total


def _finish_by_stages(
    u: Vector, v: Vector, a: Vector, gammas: Vector, pivots: Vector, at_once: bool
) -> Vector | int:
    """Take the remaining steps, and fill in their gammas and pivots. `a` is Levinson's vector so far.

    Once the pivots have stopped falling, `at_once` may take them all in one stage.
    Returns the last a, or the order at which a pivot changes sign.
    """
    done = a.size - 1
    while u.size:
        m = u.size if at_once else min(done, u.size)
        stage = schur_by_tree(u[:m], v[:m])
        if isinstance(stage, int):
            return done + stage
        if not stage.pivots[0] / pivots[done] > 0:
            return done + 1
        p, q, gammas[done : done + m], pivots[done + 1 : done + m + 1] = stage
        a = _sum_of_convolutions((np.pad(a, (m - 1, m)), p), (np.pad(conjugate_reversal(a), (m, m - 1)), q))
        done += m
        if m == u.size:
            break
        u, v = (
            _sum_of_convolutions((u[1:], p), (v[1:], q)),
            _sum_of_convolutions((u[:-1], conjugate_reversal(q)), (v[:-1], conjugate_reversal(p))),
        )
    a[0] = 1
    return a


def with_head(column: Vector, count: int, at_once: bool = True) -> Reflections:
    """Take `count` steps in double-double, and the rest `at_once` or in stages. Raises `NotDefinite`."""
    first = wide_steps(column[: count + 1])
    if count >= column.size - 1:
        return _measured(column, first.gammas, first.pivots, first.a, first.a)
    _check_pivots(first.pivots)
    gammas, pivots = np.empty(column.size - 1, column.dtype), np.empty(column.size)
    gammas[:count], pivots[: count + 1] = first.gammas, first.pivots
    with np.errstate(all="ignore"):
        a = _finish_by_stages(*series_after(first, column), first.a, gammas, pivots, at_once)
    if isinstance(a, int):
        raise NotDefinite(a)
    return _measured(column, gammas, pivots, a, first.a)


def _steps_of_the_fall(pivots: Vector) -> int:
    return int(np.count_nonzero(pivots > tolerances.HARMLESS_FALL * pivots[-1]))


class _Search:
    """The routes to the reflections of one first column."""

    def __init__(self, column: Vector) -> None:
        self.column = column

    def _one_tree(self, order: int) -> Reflections | int:
        """For a leading block: the result if it is accurate enough, or else how long the head should be."""
        column = self.column[:order]
        transfer = schur_by_tree(column[1:], column[:-1])
        if isinstance(transfer, int):
            return tolerances.FEWEST_HEAD_STEPS
        pivots, a = np.concatenate([column[:1].real, transfer.pivots]), transfer.levinson_vector()
        head = a if order <= costs.LARGEST_STEPWISE_LATTICE else np.ones(1, column.dtype)
        found = _measured(column, transfer.gammas, pivots, a, head)
        if found.sensitivity <= tolerances.LOW_SENSITIVITY and found.condition <= tolerances.LOW_CONDITION:
            return found
        return max(tolerances.FEWEST_HEAD_STEPS, _steps_of_the_fall(pivots))

    @lazy
    def _tree(self) -> Reflections | int:
        n = self.column.size
        if n > 8 * costs.TRIAL_ORDER and isinstance(count := self._one_tree(costs.TRIAL_ORDER), int):
            return count
        return self._one_tree(n)

    def may_be_insensitive(self) -> bool:
        """The sensitivity is at least t[0] over the second pivot, which rules out any smooth kernel."""
        variance, next_to_it = self.column.item(0).real, self.column.item(1)
        return bool(tolerances.LOW_SENSITIVITY * (variance**2 - abs(next_to_it) ** 2) >= variance**2)

    def by_one_tree(self) -> Reflections | None:
        return None if isinstance(self._tree, int) else self._tree

    def by_double_double(self) -> Reflections:
        return with_head(self.column, self.column.size - 1)

    def by_head_and_tree(self) -> Reflections:
        """The head is made longer until the pivots fall little after it."""
        n = self.column.size
        most = max(min(costs.MOST_DOUBLE_DOUBLE_ENTRIES // n, n - 1), tolerances.FEWEST_HEAD_STEPS)
        count = self._tree if isinstance(self._tree, int) else tolerances.FEWEST_HEAD_STEPS
        while True:
            count = min(count, most)
            try:
                found = with_head(self.column, count)
                needed = _steps_of_the_fall(found.pivots)
            except NotDefinite as failure:
                # A failure after the head may be one of rounding, so take the head up to there.
                needed = failure.args[0]
                if needed <= count or needed > most:
                    raise
            if needed <= count or count == most:
                return found._replace(is_rough=needed > count)
            count = needed + needed // 4


def find_reflections(column: Vector, plan: Plan) -> Reflections:
    """For a scaled first column whose first entry is real. Raises `NotDefinite`."""
    if not column.item(0).real > 0:
        raise NotDefinite(0)
    found: Reflections = first_answer(plan, {}, _Search(column))[1]
    return found


ONE_TREE = Route("one Schur tree", "", _Search.by_one_tree).only_if(
    Gate("the first two entries allow a low sensitivity", _Search.may_be_insensitive)
)
DOUBLE_DOUBLE = Route("Schur in double-double", "", _Search.by_double_double)
HEAD_AND_TREE = Route("a head in double-double, then a Schur tree", "", _Search.by_head_and_tree)
