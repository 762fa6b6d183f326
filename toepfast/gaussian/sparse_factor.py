"""A sparse inverse Cholesky factor G of a covariance A (Vecchia, 1988). G' G preconditions CG.

`neighbours` gives each group of cells some earlier ones. Let L L' be the covariance of those and then of the
group. The last rows of L^-1 are the group's rows of G: they whiten its cells, given the neighbours. G is
triangular in the order of the cells, so G' G is definite however poor the neighbours are.

Each lane holds one group, so W small matrices are factored at a time, as a *batch*. A cell's place among the
neighbours and members is its *slot*. G is stored in single precision, as [batch, slot, row, lane].
"""

from typing import Any

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.base import VectorwiseProduct
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, IndexArray, Singles, Span, TaskShare
from toepfast._simd.control import Index, Integer, loop
from toepfast._simd.staging import job_kernel, kernel
from toepfast._simd.values import Real, concatenate, pick, select
from toepfast._simd.views import RealView
from toepfast._vectors.blas1 import emit_zeros
from toepfast.gaussian.neighbours import GROUP

# Cholesky's sums are taken for a tile of so many rows and columns, which fills the registers of AVX2. The
# number of slots must be a multiple of the first.
_ROWS, _COLUMNS = 4, 2

# Each thread must get so many batches to factor, to repay waking it.
_BATCHES_PER_WORKER = 16


def _row(triangle: Array, i: Integer) -> RealView:
    """Row i of the lower triangles of a batch, which are packed by rows."""
    return RealView(triangle.rest(i * (i + 1) // 2 * WIDTH), batched=True)


def _flushed(value: Real) -> Real:
    """Zero in place of a tiny number, which could turn subnormal. Some CPUs are very slow at those."""
    flushed: Real = select(abs(value) < EPS**2, Real.constant(0), value)
    return flushed


def _emit_gather(
    diagonals: Array, places: IndexArray, scales: RealView, slots: Index, triangle: Array
) -> None:
    """The covariances below the diagonal. `places` and `scales` are those of the batch."""
    for i in loop(1, slots):
        row, scale = _row(triangle, i), scales[i]
        origins = [places[i * WIDTH + lane] + diagonals.size // 2 for lane in range(WIDTH)]
        for j in loop(0, i):
            entries = [diagonals[origin - places[j * WIDTH + lane]] for lane, origin in enumerate(origins)]
            row[j] = _flushed(concatenate(entries) * scale * scales[j])


def _emit_tile(rows: list[RealView], above: list[RealView], j: Index) -> None:
    """Finish the columns from j on of some rows of L, whose diagonal entries lie in the rows `above`.

    If those are the rows themselves, the tile is a triangle. A diagonal entry is 1, and becomes 1 / L[j, j].
    """
    is_diagonal, one = rows is above, Real.constant(1).broadcast(WIDTH)
    entries = [(r, c) for c in range(len(above)) for r in range(c if is_diagonal else 0, len(rows))]
    sums = {(r, c): Variable(one if is_diagonal and r == c else rows[r][j + c]) for r, c in entries}
    for k in loop(0, j):
        for r, c in entries:
            sums[r, c].value -= rows[r][k] * above[c][k]
    for r, c in entries:
        rest = sums[r, c].value
        for earlier in range(c):
            rest -= rows[r][j + earlier] * above[c][j + earlier]
        rows[r][j + c] = 1 / rest.sqrt() if is_diagonal and r == c else rest * above[c][j + c]


def _emit_cholesky(triangle: Array, slots: Index) -> None:
    for i in loop(0, slots, _ROWS):
        rows = [_row(triangle, i + r) for r in range(_ROWS)]
        for j in loop(0, i, _COLUMNS):
            _emit_tile(rows, [_row(triangle, j + c) for c in range(_COLUMNS)], j)
        _emit_tile(rows, rows, i)


def _emit_last_rows_of_inverse(triangle: Array, scales: RealView, slots: Index, solved: RealView) -> None:
    """The last rows of L^-1, by back substitution with L'. A place that only pads a group gets a zero row."""
    zero, one = (Real.constant(value).broadcast(WIDTH) for value in (0, 1))
    for step in loop(0, slots):
        j = slots - 1 - step
        unit = select(scales[j] > 0, one, zero)
        sums = [Variable(select(step.equals(GROUP - 1 - row), unit, zero)) for row in range(GROUP)]
        for later in loop(0, step):
            i = slots - 1 - later
            entry = _row(triangle, i)[j]
            for row, total in enumerate(sums):
                total.value -= entry * solved[i * GROUP + row]
        for row, total in enumerate(sums):
            solved[j * GROUP + row] = total.value * _row(triangle, j)[j]


def _doubles_of_room(slots: Any) -> Any:
    return (slots * (slots + 1) // 2 + slots * (GROUP + 1)) * WIDTH


@job_kernel
def factor_groups(
    job: Index,
    tasks: Index,
    diagonals: Array,
    places: IndexArray,
    scales: Array,
    cells: IndexArray,
    slots: Index,
    factor: Array,
    room: Array,
    index_room: IndexArray,
) -> None:
    """This task's share of the batches. A pivot that is not positive leaves NaN or infinity."""
    size = slots * GROUP * WIDTH
    own_room, own_places = room.rest(job * _doubles_of_room(slots)), index_room.section(job * slots * WIDTH)
    own_scales, solved = (RealView(own_room.rest(start), batched=True) for start in (0, slots * WIDTH))
    triangle = own_room.rest(slots * WIDTH + size)
    for batch in loop(*TaskShare(job, tasks).part(2 * factor.size // size)):
        for k in loop(0, slots * WIDTH):
            cell = cells[batch * slots * WIDTH + k]
            own_places[k], own_room[k] = places[cell], scales[cell]
        _emit_gather(diagonals, own_places, own_scales, slots, triangle)
        _emit_cholesky(triangle, slots)
        _emit_last_rows_of_inverse(triangle, own_scales, slots, solved)
        for k in loop(0, slots * GROUP):
            Singles(factor)[Span(batch * size + k * WIDTH)] = _flushed(solved[k])


@kernel
def times_factor_and_transpose(cells: IndexArray, slots: Index, factor: Array, x: Array, y: Array) -> None:
    """y = G' G x, in one pass over G."""
    emit_zeros(y)
    of_slot = GROUP * WIDTH

    def column(slot: Index) -> list[Real]:
        return [Singles(factor)[Span(slot * of_slot + row * WIDTH)] for row in range(GROUP)]

    for first in loop(0, 2 * factor.size // of_slot, slots):
        whitened = [Variable(Real.constant(0).broadcast(WIDTH)) for _ in range(GROUP)]
        for slot in loop(first, first + slots):
            entries = RealView(x).gather(cells, Span(slot * WIDTH))
            for total, weight in zip(whitened, column(slot), strict=True):
                total.value += weight * entries
        for slot in loop(first, first + slots):
            factor.prefetch((slot + slots) * (of_slot // 2), of_slot // 2)
            terms = [weight * total.value for total, weight in zip(whitened, column(slot), strict=True)]
            sums = sum(terms[1:], terms[0])
            for lane in range(WIDTH):
                y[cells[slot * WIDTH + lane]] += pick(sums, [lane])


class SparseFactor(VectorwiseProduct):
    """G' G, for A[i, j] = scales[i] scales[j] t[places[i] - places[j]] with 1 on the diagonal.

    t has these `diagonals`. The other arguments are as in `neighbours.groups_of`, so each of the two arrays
    has a last entry for nobody.
    """

    def __init__(self, diagonals: Vector, places: Vector, scales: Vector, groups: Vector) -> None:
        nobody, (count, slots) = scales.size - 1, groups.shape
        self._matrix_shape, self._slots = (nobody, nobody), slots
        padded = np.concatenate([groups, np.full((-count % WIDTH, slots), nobody, np.int32)])
        cells = padded.reshape(-1, WIDTH, slots).transpose(0, 2, 1).copy()
        self._factor = aligned(cells.size * GROUP // 2)
        batches, extremes = self._factor.reshape(len(cells), -1), []
        for part in in_parts("Preconditioner", len(cells), items_per_call(0.03 * WIDTH * slots**3)):
            tasks = worker_count((part.stop - part.start) // _BATCHES_PER_WORKER)
            rooms = scratch(tasks * _doubles_of_room(slots)), np.empty(tasks * slots * WIDTH, np.int64)
            arrays = diagonals, places, scales, cells[part].ravel(), slots, batches[part].ravel()
            run_jobs(factor_groups, 1, tasks, *arrays, *rooms)
            entries = batches[part].view(np.float32)
            extremes += [entries.max(), -entries.min()]
        #: The largest entry of G, whose square is at most |A^-1|. It is not finite if A is not definite.
        self.largest = float(np.max(extremes))
        self._cells = np.minimum(cells, nobody - 1, out=cells).ravel()  # the weights of nobody are zero

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        times_factor_and_transpose(self._cells, self._slots, self._factor, x, y)
