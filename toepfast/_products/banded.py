"""The product with a Toeplitz matrix whose band is narrow beside its size.

The *band* is the w diagonals t[-upper], ..., t[lower], and with x taken as zero outside its entries,

    y[i] = sum(band[k] * x[i + upper - k] for k in range(w)).

A few diagonals take that sum as it stands. More take the overlap-save method (Stockham, 1966): each run of
B rows is the product of B + w - 1 entries of x with one small banded matrix, which is the leading block of a
skew-circulant of order B + w - 1. That stays in the cache, and takes O(log w) operations a row.
"""

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._products.base import Product, ThreadStrips, check_batch
from toepfast._products.convolution import ConvolutionProduct
from toepfast._products.routines import Routine, plan_fields, run_routine
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, TaskShare, either, spans, tiles
from toepfast._simd.calls import as_entries, numbers_at
from toepfast._simd.control import Index, choose, loop, when
from toepfast._simd.staging import callee, job_kernel
from toepfast._simd.values import constant_like

# Up to this many real multiplications a row, the sum is faster than transforms. Empirical.
_MOST_SUMMED = 6 * WIDTH

# The rows that the sum takes at a time, so that threads can share one vector.
_ROWS_PER_RUN = 2**12

# The order of the skew-circulant is the least power of two from this many times w, and from the next figure.
_ORDER_PER_DIAGONAL = 6
_LEAST_ORDER = 2**11

# Overlap-save needs so many runs to beat one transform of the whole. Empirical.
_FEWEST_RUNS = 4

# Each thread must get this many rows, to repay waking it. Empirical.
_ROWS_PER_WORKER = 2**16


def _emit_sums(band: Array, upper: Index, x: Array, y: Array, first: Index, last: Index) -> None:
    """The rows in ``range(first, last)``. Only those at the two ends have terms outside x."""
    lower = band.size - 1 - upper
    start = lower.at_least(first).at_most(last)
    stop = (x.size - upper).at_most(last).at_least(start)
    for rows in tiles(stop - start, 4 * WIDTH, WIDTH):
        total = Variable(x[rows + (start + upper)] * band[0])
        for k in loop(1, band.size):
            total.value += x[rows + (start + upper - k)] * band[k]
        y[rows + start] = total.value
    for count in loop(first, last - (stop - start)):
        i = choose(count < start, count, count + (stop - start))
        total = Variable(constant_like(0, band[0]))
        for k in loop((i + upper - x.size + 1).at_least(0), (i + upper + 1).at_most(band.size)):
            total.value += x[i + upper - k] * band[k]
        y[i] = total.value


def _emit_overlap_save(
    block: tuple[Index, Index], order: Index, lower: Index, x: Array, y: Array, first: Index, room: Array
) -> None:
    """The rows y, which begin at row `first`, by the routine `block`. Only the first run needs x padded."""
    zero = constant_like(0, x[0])
    start = (first - lower).at_least(0).at_most(x.size)
    zeros = (lower - first).at_least(0)
    window = x.section(start, (x.size - start).at_most(order - zeros))
    padded = as_entries(room, x.is_complex).section(0, zeros + window.size)
    with when(zeros > 0):
        for k in loop(0, zeros):
            padded[k] = zero
        for i in spans(window.size):
            padded[i + zeros] = window[i]
    run_routine(*block, either(zeros > 0, padded, window), y, room.rest(order * x.doubles_per_entry))


def _emit_run(plan: Index, data: Index, x: Array, y: Array, run: Index, room: Array) -> None:
    """Run number `run`. The data are the band, or for overlap-save the spectrum of the skew-circulant."""
    width, upper, rows_per_run, block_plan = plan_fields(plan, 4)
    first = run * rows_per_run
    rows = y.section(first, (y.size - first).at_most(rows_per_run))
    with when(block_plan.equals(0)):
        _emit_sums(numbers_at(data, width, x.is_complex), upper, x, y, first, first + rows.size)
    with when(~block_plan.equals(0)):
        _emit_overlap_save(
            (block_plan, data), rows_per_run + width - 1, width - 1 - upper, x, rows, first, room
        )


def _runs(plan: Index, rows: Index) -> Index:
    rows_per_run = plan_fields(plan, 3)[2]
    return (rows + rows_per_run - 1) // rows_per_run


@job_kernel
def banded_product(
    job: Index, tasks: Index, plan: Index, data: Index, xs: Array, ys: Array, count: Index, room: Array
) -> None:
    """One task's share of the runs of `count` vectors. The tasks have equal parts of `room`."""
    columns, rows = xs.size // count, ys.size // count
    runs = _runs(plan, rows)
    own_room = room.section(job * (room.size // tasks), room.size // tasks)
    for number in loop(*TaskShare(job, tasks).part(count * runs)):
        vector = number // runs
        x, y = xs.section(vector * columns, columns), ys.section(vector * rows, rows)
        _emit_run(plan, data, x, y, number % runs, own_room)


@callee
def banded_routine(plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of a `BandedProduct`."""
    for run in loop(0, _runs(plan, y.size)):
        _emit_run(plan, data, x, y, run, scratch)


def _is_summed(band: Vector) -> bool:
    return band.size * (2 if band.dtype == COMPLEX else 1) <= _MOST_SUMMED


def _order_for(width: int) -> int:
    return max(_LEAST_ORDER, 1 << (_ORDER_PER_DIAGONAL * width - 1).bit_length())


def suits_banded_product(band: Vector, shape: tuple[int, int]) -> bool:
    """Whether a `BandedProduct` is faster than one transform."""
    return _is_summed(band) or max(shape) >= _FEWEST_RUNS * _order_for(band.size)


class BandedProduct(Product):
    """A Toeplitz product from its band. xs and ys may be the same array."""

    def __init__(self, band: Vector, upper: int, shape: tuple[int, int]) -> None:
        self._band = band
        self._upper = upper
        self._shape = shape
        self._block: ConvolutionProduct | None = None
        if not _is_summed(band):
            # The small matrix has t[lower] on its main diagonal, and the rest of the band above that.
            column = np.zeros(_order_for(band.size), band.dtype)
            column[0] = band[-1]
            np.negative(band[:-1], out=column[column.size - band.size + 1 :])
            self._block = ConvolutionProduct(column)

    def make_routine(self) -> Routine:
        band = self._band
        if self._block is None:
            return Routine(banded_routine, band.dtype, (band.size, self._upper, _ROWS_PER_RUN, 0), band)
        block = self._block.make_routine()
        fields = band.size, self._upper, _order_for(band.size) - band.size + 1, block.plan
        return Routine(banded_routine, band.dtype, fields, self._block.spectrum, 2 * block.scratch, block)

    def thread_strips(self) -> ThreadStrips | None:
        most_tasks = self._shape[0] // _ROWS_PER_WORKER
        return ThreadStrips(worker_count(most_tasks), period=0) if most_tasks > 1 else None

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:
            check_batch(xs, ys, count, self._shape)
        routine = self.routine
        assert routine is not None
        tasks = worker_count(ys.size // _ROWS_PER_WORKER)
        room = scratch(tasks * routine.scratch)[: tasks * routine.scratch]
        run_jobs(
            banded_product,
            1,
            tasks,
            routine.plan,
            routine.data,
            xs.copy() if xs is ys else xs,
            ys,
            count,
            room,
        )
