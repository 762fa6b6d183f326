"""The Levinson-Durbin recursion for a batch of autocovariances, across lanes and threads.

It is the Hermitian recursion of `levinson` with no right-hand side. Once the next order of an item would not
be definite, its kappas are 0 from there on. That leaves its a and e as they are, and the lanes stay in step.
So an item that fails neither changes the others nor slows them.

The pivot e is the variance of the combination a. So the rounding of acov changes it by about
eps acov[0] |a|^2, and an order is definite only if e is well above that. A step multiplies |a| by at most
1 + |kappa|. That bound is carried along, and |a| itself is summed only where the bound does not settle it.

Each item is divided by a power of two near its acov[0], so that no reciprocal or square leaves the range.
"""

import math
from typing import Any

import numpy as np

from toepfast._core.arrays import DOUBLE_ROUNDING, REAL, SINGLE_ROUNDING, SMALLEST_NORMAL, Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.threads import run_jobs
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, TaskShare
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Condition, Index, any_lane, loop, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import (
    Number,
    Real,
    constant_like,
    from_parts,
    larger,
    power_of_two_below,
    select,
    taxicab,
)
from toepfast.solvers import tolerances
from toepfast.solvers.direct import levinson
from toepfast.solvers.small.batch import choose_layout
from toepfast.solvers.small.bounds import one_norm, total

#: In place of the order p, for an item that got there but may have lost digits, or be singular.
DOUBTFUL = -3
#: The order of an item whose input is not finite, or whose acov[0] is not real.
BAD_INPUT = -2
#: The order of an item whose acov[0] is not positive.
NO_VARIANCE = -1


# Row B is free. These entries of it hold, for each item, its scale and the order that it has reached.
_SCALE, _ORDER = range(2)


def work_doubles(order: Any, lanes: int, is_complex: bool) -> Any:
    """The size of one task's work array."""
    return levinson.row_length(order + 1) * (levinson.ROWS * lanes * (2 if is_complex else 1))


def _held(rows: levinson.Rows, value: Real) -> Number:
    return from_parts([value, *rows.zero().parts[1:]])


def _emit_start(rows: levinson.Rows, is_single: Condition) -> None:
    """Scale the diagonals t[k], k >= 0, and set the order from which each item starts."""
    n = rows.n
    column = rows[levinson.DIAGONALS].backwards(n - 1)
    variance = column[0].parts[0]
    # x - x is 0 unless x is not finite, and unlike a sum of the entries it cannot overflow.
    is_sound = total(rows, lambda j: taxicab(column[j] - column[j])) <= 0
    if rows.is_complex:
        rounding = select(is_single, Real.constant(SINGLE_ROUNDING), Real.constant(DOUBLE_ROUNDING))
        is_sound &= abs(column[0].im) <= abs(variance) * rounding
    column[0] = _held(rows, variance)
    scale = larger(power_of_two_below(variance), rows.constant(SMALLEST_NORMAL))
    over_scale = 1 / scale
    for j in rows.spans(n):
        column[j] = column[j] * over_scale
    order = select(variance > 0, rows.constant(0), rows.constant(NO_VARIANCE))
    rows[levinson.B][_SCALE] = _held(rows, scale)
    rows[levinson.B][_ORDER] = _held(rows, select(is_sound, order, rows.constant(BAD_INPUT)))


def _emit_definite_steps(rows: levinson.Rows, first: Index, last: Index, is_single: Condition) -> None:
    share = select(is_single, *(Real.constant(tolerances.singular_share(each)) for each in (True, False)))
    least_pivot = rows[levinson.DIAGONALS][rows.n - 1].parts[0] * share
    order = Variable(rows[levinson.B][_ORDER].parts[0])
    squares = Variable(select(first.equals(0), rows.constant(1), rows.constant(math.inf)))  # |a|^2 at most

    def unless_indefinite(k: Index, kappa: Number, alpha: Number, pivot: Number) -> tuple[Number, Number]:
        next_order, next_pivot = Real.counting_from(k + 1, 1), (pivot - kappa.conj() * alpha).parts[0]
        is_running, growth = order.value + 1 >= next_order, (taxicab(kappa) + 1).abs2()
        with when(any_lane(is_running & ~(next_pivot > least_pivot * squares.value * growth))):
            of_a = levinson.Total(rows, is_complex=False)
            for j in rows.spans(k + 1):
                of_a.include(rows[levinson.FORWARD + k % 2][j].abs2())
            squares.value = of_a.result()
        squares.value *= growth
        goes_on = is_running & (next_pivot > least_pivot * squares.value)
        order.value = select(goes_on, next_order, order.value)
        return select(goes_on, kappa, rows.zero()), select(goes_on, alpha, rows.zero())

    levinson.emit_steps(rows, first, last, hermitian=True, with_b=False, guard=unless_indefinite)
    with when(last.equals(rows.n - 1)):  # |T| <= 2 |t|_1, and |T^-1| <= |a|_1^2 / e
        size = one_norm(rows, rows[levinson.DIAGONALS].backwards(last)) * (
            2 / tolerances.PLAIN_DURBIN_CONDITION
        )
        safe_pivot = larger(size, least_pivot) * one_norm(rows, rows.last_vectors(True)[0]).abs2()
        is_doubtful = (order.value >= Real.counting_from(last, 1)) & (
            rows[levinson.PIVOTS][last].parts[0] <= safe_pivot
        )
        order.value = select(is_doubtful, rows.constant(DOUBTFUL), order.value)
    rows[levinson.B][_ORDER] = _held(rows, order.value)


@job_kernel
def durbin(
    job: Index,
    tasks: Index,
    batched: Index | None,
    first: Index,
    last: Index,
    is_single: Index,
    acovs: Array,
    ars: Array,
    reflections: Array,
    variances: Array,
    orders: Array,
    room: Array,
) -> None:
    """Take this task's share of the items from order `first` to order `last`. The arrays are flattened.

    Only a single item may take several calls, between which `room` holds its state.
    """
    lanes = 1 if batched is None else WIDTH
    items = orders.size
    lags, p = acovs.size // items, ars.size // items
    work = as_entries(room.rest(job * work_doubles(p, lanes, acovs.is_complex)), acovs.is_complex)
    rows = levinson.Rows(work, p + 1, batched is not None)
    with when(first.equals(0)):
        rows.clear(0, levinson.ROWS)
    for group in loop(*TaskShare(job, tasks).part((items + lanes - 1) // lanes)):
        used = (items - group * lanes).at_most(lanes)
        with when(first.equals(0)):
            for lane in loop(0, lanes):
                acov = acovs.rest(
                    (group * lanes + lane.at_most(used - 1)) * lags
                )  # idle lanes repeat the last
                diagonals = rows.lane_of(levinson.DIAGONALS, lane)
                for j in loop(0, p + 1):
                    diagonals[p - j] = acov[j]
            _emit_start(rows, is_single > 0)
        _emit_definite_steps(rows, first, last, is_single > 0)
        with when(last.equals(p)):
            for lane in loop(0, used):
                item = group * lanes + lane
                a, kappas, pivots, held = (
                    rows.lane_of(row, lane)
                    for row in (levinson.FORWARD + p % 2, levinson.KAPPAS, levinson.PIVOTS, levinson.B)
                )
                orders[item] = held[_ORDER].parts[0]
                for j in loop(0, p):
                    ars[item * p + j] = constant_like(0, a[0]) - a[j + 1]  # which leaves no negative zero
                    reflections[item * p + j] = kappas[j]
                for j in loop(0, p + 1):
                    variances[item * (p + 1) + j] = pivots[j].parts[0] * held[_SCALE].parts[0]


def fit_autoregressions(acovs: Vector, p: int, is_single: bool) -> tuple[Vector, Vector, Vector, Vector]:
    """The coefficients, reflections, variances and orders, as floats, for kernel-ready rows."""
    items = len(acovs)
    outputs = (
        np.empty((items, p), acovs.dtype),
        np.empty((items, p), acovs.dtype),
        np.empty((items, p + 1)),
        np.empty(items),
    )
    layout = choose_layout(items, p + 1)
    doubles = layout.tasks * work_doubles(p, layout.lanes, acovs.dtype != REAL)
    steps_per_call = items_per_call(0.2 * (p + 1))
    room = scratch(doubles) if p <= steps_per_call else aligned(doubles)
    for some in in_parts("Systems" if items > 1 else None, items, layout.systems_per_call):
        parts = [array[some].ravel() for array in (acovs, *outputs)]
        for steps in in_parts("Levinson", max(p, 1), steps_per_call, share=lambda done: done**2):
            given = layout.batched, steps.start, min(steps.stop, p), int(is_single)
            run_jobs(durbin, 1, layout.tasks, *given, *parts, room)
    return outputs
