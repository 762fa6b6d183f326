"""Many small Toeplitz systems in one compiled loop, which `solve_kernel` solves and judges a few at a time.

For a small system, Python's overhead in the general solver costs far more than the arithmetic. Here each
right-hand side counts as a system of its own, and is solved in O(n^2) operations with no return to Python.
Each gets a *verdict*:

| Verdict | Meaning |
| --- | --- |
| 0 | accepted |
| above 0 | x has a tiny residual, but T is singular: this is a lower bound on its condition |
| NaN | not accepted, and x holds nothing of use. The system is left to the general solver |

With a `loading`, a system that is not accepted is solved again with its diagonal raised by that share. That x
is kept if it proves T singular, unless the first did so too and is shorter. Rounding can add a long null
vector to x, and a predictor with such large coefficients amplifies the noise in the signal.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.addresses import address_of, start_of
from toepfast._runtime.compiling import undispatched
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, IndexArray, TaskShare, on_stack
from toepfast._simd.calls import as_entries, call, integers_at, numbers_at, temporary
from toepfast._simd.control import Index, any_lane, choose, loop, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import Real, select
from toepfast._simd.views import RealView
from toepfast.solvers import costs
from toepfast.solvers.direct.levinson import DIAGONALS, Rows, by_lane, row_length
from toepfast.solvers.direct.multicolumn_refinement import FORM, REPORT_SIZE
from toepfast.solvers.small.solve_kernel import GIVEN_B, SOLUTION, WORK_ROWS, Group

#: The probe: entries of irregular sign, with moduli from 1/2 to 1. A longer one repeats it.
PROBE = np.sign(np.sin(np.arange(1.0, 4097) ** 2)) * (0.75 + 0.25 * np.cos(np.arange(4096.0) ** 3))


# The work of a system is counted as (n + _OVERHEAD_ROWS)^2, to allow for its fixed costs.
_OVERHEAD_ROWS = 8


#: The argument `which` for a single item.
ONE_ITEM = np.zeros(3, np.int64)

#: The argument `reports` if none are wanted.
NO_REPORTS = np.empty(0)


class Layout(NamedTuple):
    """How a batch of recursions runs."""

    #: None for the single layout. It is an argument of the kernels, whose type selects their form.
    batched: int | None
    lanes: int
    tasks: int
    systems_per_call: int


def choose_layout(systems: int, n: int) -> Layout:
    """For so many systems of order n."""
    is_batched = costs.is_batched(systems, n)
    lanes = WIDTH if is_batched else 1
    work = (n + _OVERHEAD_ROWS) ** 2
    per_call = items_per_call(0.2 * work)
    at_once = min(systems, per_call)
    tasks = worker_count(min(at_once // lanes, at_once * work // costs.RECURSION_PER_WORKER))
    return Layout(1 if is_batched else None, lanes, tasks, per_call)


def work_doubles(n: Any, lanes: int, is_complex: bool) -> Any:
    """The size of one task's work array."""
    return row_length(n) * (WORK_ROWS * lanes * (2 if is_complex else 1))


@job_kernel
def solve_small(
    job: Index,
    tasks: Index,
    batched: Index | None,
    n: Index,
    columns: Index,
    loading: Real,
    cs: Array,
    rs: Array | None,
    bs: Array,
    which: IndexArray,
    xs: Array,
    verdicts: Array,
    reports: Array,
    probe: Array,
    room: Array,
) -> None:
    """Solve this task's share of the groups. The arrays are those of `solve_small_systems`, flattened.

    The layout is single if `batched` is None, and the matrices are Hermitian if `rs` is.
    """
    lanes = 1 if batched is None else WIDTH
    systems = verdicts.size
    work = as_entries(room.rest(job * work_doubles(n, lanes, cs.is_complex)), cs.is_complex)
    rows = Rows(work, n, batched is not None)
    rows.clear(0, WORK_ROWS)
    report = RealView(on_stack(REPORT_SIZE * WIDTH), rows.batched)

    def load(first: Index, used: Index) -> None:
        for lane in loop(0, lanes):
            system = first + lane.at_most(used - 1)  # idle lanes repeat the last system
            c, r, b = (which[3 * (system // columns) + k] for k in range(3))
            diagonals, given_b = rows.lane_of(DIAGONALS, lane), rows.lane_of(GIVEN_B, lane)
            for j in loop(0, n):
                diagonals[n - 1 + j] = cs[c * n + j].conj() if rs is None else rs[r * n + j]
                diagonals[n - 1 - j] = cs[c * n + j]
                given_b[j] = bs[(b * n + j) * columns + system % columns]

    def store(system: Index, lane: Index) -> None:
        x = rows.lane_of(SOLUTION, lane)
        for j in loop(0, n):
            xs[(system // columns * n + j) * columns + system % columns] = x[j]
        with when(reports.size > 0):
            for entry in loop(0, FORM):
                reports[system * REPORT_SIZE + entry] = report.array[entry * lanes + lane]

    for number in loop(*TaskShare(job, tasks).part((systems + lanes - 1) // lanes)):
        first = number * lanes
        used = (systems - first).at_most(lanes)
        verdict, x_norm = Variable(rows.constant(math.nan)), Variable(rows.constant(0))
        for turn in loop(0, choose(loading > 0, 2, 1)):
            is_open = ~(verdict.value <= 0)
            with when(any_lane(is_open)):
                load(first, used)
                group = Group(rows, rs is None, loading * Real.counting_from(turn, 1))
                group.solve(report)
                with when(reports.size > 0):
                    group.report_error(report)
                new = group.verdict(probe)
                is_better = is_open & (new > 0) & ~((verdict.value > 0) & (x_norm.value <= group.x_norm))
                is_kept = select(is_better, rows.constant(1), rows.constant(1) - Real.counting_from(turn, 1))
                verdict.value, x_norm.value = select(is_kept > 0, new, verdict.value), group.x_norm
                kept, own_verdicts = by_lane(is_kept), by_lane(new)
                for lane in loop(0, used):
                    with when(kept[lane] > 0):
                        verdicts[first + lane] = own_verdicts[lane]
                        store(first + lane, lane)


def solve_small_systems(
    cs: Vector,
    rs: Vector | None,
    bs: Vector,
    which: Vector,
    xs: Vector,
    reports: Vector = NO_REPORTS,
    loading: float = 0.0,
) -> Vector:
    """Solve for each column of each item i, into ``xs[i]``, which has shape (n, columns).

    With ``c, r, b = which[i]``, the item has the first column ``cs[c]``, the first row ``rs[r]`` and the
    right-hand sides ``bs[b]``. If `rs` is None, the rows are the conjugates of the columns. The arrays must
    be kernel-ready, and all but `which` of one dtype.

    Returns the verdict on each column, item by item, and fills the `reports` if they are given.
    """
    items, n, columns = xs.shape
    is_complex = cs.dtype != REAL
    if rs is None and is_complex and np.count_nonzero(cs[..., 0].imag):
        rs = cs.conj()
    systems = items * columns
    verdicts = np.empty(systems)
    batched, lanes, tasks, systems_per_call = choose_layout(systems, n)
    systems_given = batched, n, columns, loading, cs.ravel(), None if rs is None else rs.ravel(), bs.ravel()
    outputs: tuple[Vector, ...] = which.ravel(), xs.ravel(), verdicts, reports

    for some in in_parts("Systems", items, max(1, systems_per_call // columns)):
        part = outputs
        if some.stop - some.start < items:
            part = tuple(array.reshape(items, array.size // items)[some].ravel() for array in outputs)
        room = scratch(tasks * work_doubles(n, lanes, is_complex))
        run_jobs(solve_small, 1, tasks, *systems_given, *part, PROBE, room)
    return verdicts


@cache
def helpers_for_one_system(dtype: np.dtype, is_hermitian: bool, is_counted: bool = False) -> Vector:
    """The addresses that `emit_one_system` needs: of `solve_small`, of ONE_ITEM and of the probe."""
    x, reals, tally = np.empty(0, dtype), [NO_REPORTS] * 4, active_tally.get() if is_counted else None
    arrays = x, None if is_hermitian else x, x, ONE_ITEM, x, *reals
    kernel = address_of(solve_small, (tally, 0, 1, None, 1, 1, 0.0, *arrays))
    return np.array([kernel, start_of(ONE_ITEM), start_of(PROBE)])


def emit_one_system(
    helpers: Index, loading: Real, c: Array, r: Array | None, b: Array, x: Array, reports: Array
) -> Real:
    """Call `solve_small` for one system, with a work array of its own. Returns the verdict."""
    kernel, one_item, probe = (integers_at(helpers, 3)[field] for field in range(3))
    verdict = on_stack(1)
    verdict[0] = Real.constant(math.nan)
    with temporary(work_doubles(b.size, 1, c.is_complex)) as room:
        arrays = c, r, b, integers_at(one_item, 3), x, verdict, reports, numbers_at(probe, PROBE.size), room
        call(kernel, 0, 1, None, b.size, 1, loading, *arrays)
    result: Real = verdict[0]
    return result


@job_kernel
def solve_one_small(
    helpers: Index, loading: Real, c: Array, r: Array | None, b: Array, x: Array, reports: Array | None
) -> Real:
    """`emit_one_system` for Python, where each array that is passed or allocated takes a while."""
    return emit_one_system(helpers, loading, c, r, b, x, on_stack(0) if reports is None else reports)


@cache
def _entry_for_one(
    dtype: np.dtype, is_hermitian: bool, has_no_reports: bool, is_counted: bool
) -> tuple[Callable[..., float], int]:
    """`solve_one_small`, and its helpers. `is_counted` must say whether flops are being counted."""
    x, helpers = np.empty(0, dtype), start_of(helpers_for_one_system(dtype, is_hermitian, is_counted))
    arrays = x, None if is_hermitian else x, x, x, None if has_no_reports else NO_REPORTS
    return undispatched(solve_one_small, (active_tally.get(), helpers, 0.0, *arrays)), helpers


def solve_one_small_system(
    c: Vector, r: Vector | None, b: Vector, x: Vector, reports: Vector | None, loading: float
) -> float:
    """`solve_small_systems` for vectors, with less overhead. If r is None, c[0] must be real."""
    tally = active_tally.get()
    solve, helpers = _entry_for_one(c.dtype, r is None, reports is None, tally is not None)
    return solve(tally, helpers, loading, c, r, b, x, reports)
