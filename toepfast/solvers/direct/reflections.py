"""The reflection coefficients and pivots of a positive definite Toeplitz matrix, as accurate as Cholesky's.

They define its Cholesky factor (see `lattice`), and give the determinant and the inverse. What rounding does
to them grows with the *sensitivity* t[0] trace(T^-1) / n, which is the mean of t[0] over each eigenvalue.

| Matrix | Steps in double-double, by `schur_wide` | The other steps |
| --- | --- | --- |
| short | all | |
| of a low sensitivity | none | one tree of `schur_tree` |
| any other | at least those in which the pivots fall | one stage of `schur_doubling` |
"""

from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, select
from toepfast._vectors.blas1 import emit_dot
from toepfast.solvers.direct.schur_doubling import finish_by_stages
from toepfast.solvers.direct.schur_tree import schur_by_tree
from toepfast.solvers.direct.schur_wide import series_after, wide_steps

#: Up to this order, taking all steps in double-double is about as fast as the tree.
LARGEST_SHORT = 384

# Up to this sensitivity, and this `Reflections.condition`, one tree is accurate enough. Empirical.
_LOW_SENSITIVITY = 8.0
_LOW_CONDITION = 16.0

# The least number of wide steps, and the order up to which all steps are.
_FEWEST_WIDE_STEPS = 256
_LARGEST_ALL_WIDE = 2048

# The steps after which the pivots fall by less than this factor need not be wide. Empirical.
_HARMLESS_FALL = 1.25

# A leading block of this order shows cheaply whether one tree can be enough for a much larger matrix.
_TRIAL_ORDER = 4096

# The wide steps visit at most this many entries in all, which takes a few seconds.
_MOST_WIDE_ENTRIES = 2**33


class NotDefinite(Exception):
    """Its argument is the first order whose pivot is not positive."""


class Reflections(NamedTuple):
    """What Schur's algorithm leaves."""

    gammas: Vector
    pivots: Vector
    #: Levinson's vector at the full order, and after the wide steps.
    a: Vector
    head: Vector
    sensitivity: float
    #: A lower bound on the condition number.
    condition: float
    #: Whether steps that should have been wide were not, since the matrix is too large.
    is_rough: bool = False


@kernel
def measure_reflections(column: Array, a: Array, pivots: Array) -> tuple[Real, Real, Real]:
    """How many pivots are not positive, the sensitivity, and a lower bound on the condition number.

    The trace of T^-1 is sum((n - 2j) |a[j]|^2) / e, and |a|^2 / e is at most its norm.
    """
    n = Real.counting_from(a.size, 1)
    failures, trace = Sum(), Sum()
    for j in spans(a.size):
        failures.include(select(pivots[j] > 0, Real.constant(0), Real.constant(1)))
        trace.include(a[j].abs2() * (n - Real.counting_from(j.start, j.width) * 2))
    over_pivot = 1 / pivots[a.size - 1]
    condition = emit_dot(column, column).sqrt() * emit_dot(a, a) * over_pivot
    return failures.result(), trace.result() * over_pivot * pivots[0] / n, condition


def _check_pivots(pivots: Vector) -> None:
    is_positive = pivots > 0
    if not is_positive.all():
        raise NotDefinite(int(is_positive.argmin()))


def _measured(column: Vector, gammas: Vector, pivots: Vector, a: Vector, head: Vector) -> Reflections:
    failures, sensitivity, condition = measure_reflections(column, a, pivots)
    if failures:
        _check_pivots(pivots)
    return Reflections(gammas, pivots, a, head, sensitivity, condition)


def _with_wide_steps(column: Vector, count: int) -> Reflections:
    first = wide_steps(column[: count + 1])
    if count >= column.size - 1:
        return _measured(column, first.gammas, first.pivots, first.a, first.a)
    _check_pivots(first.pivots)
    gammas, pivots = np.empty(column.size - 1, column.dtype), np.empty(column.size)
    gammas[:count], pivots[: count + 1] = first.gammas, first.pivots
    with np.errstate(all="ignore"):
        a = finish_by_stages(*series_after(first, column), first.a, gammas, pivots, at_once=True)
    if isinstance(a, int):
        raise NotDefinite(a)
    return _measured(column, gammas, pivots, a, first.a)


def _steps_of_the_fall(pivots: Vector) -> int:
    return int(np.count_nonzero(pivots > _HARMLESS_FALL * pivots[-1]))


def _by_one_tree(column: Vector) -> Reflections | int:
    """The result if it is accurate enough, or else how many steps should be wide."""
    transfer = schur_by_tree(column[1:], column[:-1])
    if isinstance(transfer, int):
        return _FEWEST_WIDE_STEPS
    pivots = np.append(column[0].real, transfer.pivots)
    found = _measured(column, transfer.gammas, pivots, transfer.levinson_vector(), np.ones(1, column.dtype))
    if found.sensitivity <= _LOW_SENSITIVITY and found.condition <= _LOW_CONDITION:
        return found
    return max(_FEWEST_WIDE_STEPS, _steps_of_the_fall(pivots))


def find_reflections(column: Vector) -> Reflections:
    """For a scaled first column whose first entry is real. Raises `NotDefinite`."""
    n = column.size
    if n <= LARGEST_SHORT or not column[0].real > 0:
        return _with_wide_steps(column, min(n - 1, LARGEST_SHORT))
    has_trial = n > 8 * _TRIAL_ORDER
    count = _by_one_tree(column[:_TRIAL_ORDER] if has_trial else column)
    if has_trial and isinstance(count, Reflections):
        count = _by_one_tree(column)
    if isinstance(count, Reflections):
        return count
    if n <= _LARGEST_ALL_WIDE:
        return _with_wide_steps(column, n - 1)

    most = max(min(_MOST_WIDE_ENTRIES // n, n - 1), _FEWEST_WIDE_STEPS)
    while True:
        count = min(count, most)
        try:
            found = _with_wide_steps(column, count)
            needed = _steps_of_the_fall(found.pivots)
        except NotDefinite as failure:
            # A failure after the wide steps may be one of rounding, so take those up to there.
            needed = failure.args[0]
            if needed <= count or needed > most:
                raise
        if needed <= count or count == most:
            return found._replace(is_rough=needed > count)
        count = needed + needed // 4
