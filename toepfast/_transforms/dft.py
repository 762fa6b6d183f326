"""The complex DFT of any length m, in natural order: X[k] = sum_j z[j] w_m^(jk), w_m = exp(-2 pi i / m).

The passes of the FFT engine compute a separate transform in each SIMD lane, and leave it in digit-reversed
order. In the batched layout each lane already holds a sequence of its own, so the passes need only a copy
before them and a permutation after them.

In the single layout one sequence must be divided among the lanes, which the four-step FFT does (Bailey,
1990). See z as a matrix of `rows` rows and p = m / rows columns. Then, for s < rows and j < p,

    X[rows j + s] = sum_c w_p^(cj) w_m^(cs) sum_r z[c + r p] w_rows^(rs).

1. Transform each column c. A *tile* of W neighbouring columns is transformed at once, in registers.
2. Transpose the tile, so that row s lies in lane s.
3. Multiply by the twiddle factors w_m^(cs).
4. Transform each row, of length p. These are the engine's passes.

`columns_to_lanes` does steps 1 to 3, and `sort_lanes` reads the result in natural order. The engine's own
first stage (`toepfast._fft.four_step`) does the same for W rows of whole tiles. Here p is arbitrary and
`rows` may be odd, at the price of idle lanes. The rows fill one or more *groups* of W lanes, and each
group has a block of whole tiles in the work array. With tiles = ceil(p / W), the lanes of group g hold
the rows s = g W, g W + 1, ...:

| When | Complex vector of the work array | Holds |
| --- | --- | --- |
| before the passes | g W tiles + c | column c |
| after them | g W tiles + places[j] | X[rows j + s] |

A length that this cannot factor goes to Bluestein's algorithm.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from toepfast._fft import split_radix
from toepfast._fft.engine import ODD_RADICES
from toepfast._fft.four_step import tile_twiddles
from toepfast._fft.plan import check_size, four_step_twiddles, pass_table_places, pass_tables
from toepfast._fft.schedule import Block, Schedule, Scheduler, block_output_order
from toepfast._fft.sizes import is_smooth
from toepfast._fft.split_radix import Values
from toepfast._runtime.cpu import FLOAT32, FLOAT64, WIDTH, Precision
from toepfast._simd.arrays import Array, ComplexVectors, IndexArray, Span, TaskShare
from toepfast._simd.control import Index, lane_count, loop
from toepfast._simd.values import Complex, Real, pick, transpose
from toepfast._simd.views import ComplexView, RealView
from toepfast._transforms.bluestein import write_bluestein_dft
from toepfast._transforms.instructions import BATCHED, SINGLE, ProgramStep, operation
from toepfast._transforms.program import ComplexPlace, Place, ProgramWriter

# The numbers of rows for each precision, best first. With 8 lanes they use all, 15/16, 7/8, 5/8 and 9/16 of
# them.
_ROWS_BY_PRECISION = {FLOAT64: (WIDTH, 15, 7, 5, 9), FLOAT32: (2 * WIDTH, 15, WIDTH, 9, 7, 5)}
ROWS = _ROWS_BY_PRECISION[FLOAT32]

# The rows for real data, where only rows // 2 + 1 rows need a lane: all, 14/16, 13/16 and 4/8 are used.
REAL_ROWS = (15, 27, 25, 7)


def _groups(lanes: int) -> list[range]:
    """The rows that each group holds."""
    return [range(first, min(first + lane_count(), lanes)) for first in range(0, lanes, lane_count())]


def _zero() -> Real:
    return Real.constant(0).broadcast(lane_count())


def _own_tiles(share: TaskShare, tiles: Index, period: Index) -> Iterator[Index]:
    """A task's tiles: its part of every `period` tiles, the strip that it also takes in the first pass."""
    first, last = share.part(period)
    for start in loop(0, tiles, period):
        yield from loop(start + first, start + last)


def _store_tile(rows: Values, work: RealView, twiddles: Array, tile: Index, tiles: Index) -> None:
    """Steps 2 and 3 for one tile: transpose it, multiply by the twiddle factors, and store it."""
    for group, lanes in enumerate(_groups(len(rows))):
        idle_lanes = [Complex(_zero(), _zero())] * (lane_count() - len(lanes))
        columns = transpose([rows[row] for row in lanes] + idle_lanes)
        table_start = group * (tiles + (lane_count() - 1))  # each group has a table of this many vectors
        for k, twiddle in enumerate(tile_twiddles(twiddles, table_start, tile)):
            ComplexVectors(work.array)[(group * tiles + tile) * lane_count() + k] = columns[k] * twiddle


def emit_columns_to_lanes(
    share: TaskShare,
    load_tile: Callable[[Index], Values],
    work: RealView,
    twiddles: Array,
    tiles: Index,
    period: Index,
) -> None:
    """Steps 1 to 3. ``load_tile(c)`` gives one vector for each row, with columns c to c + W - 1."""
    for tile in _own_tiles(share, tiles, period):
        rows = split_radix.sorted_transform(load_tile(lane_count() * tile))
        _store_tile(rows, work, twiddles, tile, tiles)


def in_natural_order(
    work: RealView, places: IndexArray, j: Index, tiles: Index, lanes: int
) -> Iterator[tuple[range, Complex]]:
    """After the passes, for each group: its rows s, and a vector of X[rows j + s] without the idle lanes."""
    for group, its_rows in enumerate(_groups(lanes)):
        value = ComplexVectors(work.array)[group * lane_count() * tiles + places[j]]
        yield its_rows, Complex(*(pick(part, range(len(its_rows))) for part in value.parts))


@operation(only=SINGLE, rows=ROWS)
def columns_to_lanes(
    share: TaskShare,
    z: ComplexView,
    work: RealView,
    twiddles: Array,
    p: Index,
    tiles: Index,
    period: Index,
    *,
    rows: int,
) -> None:
    """Steps 1 to 3 of the four-step FFT of z. The last tile reads up to W - 1 entries past its end."""

    def load_tile(column: Index) -> Values:
        return [z[Span(column + row * p)] for row in range(rows)]

    emit_columns_to_lanes(share, load_tile, work, twiddles, tiles, period)


@operation(only=SINGLE, rows=ROWS)
def sort_lanes(
    share: TaskShare, work: RealView, z: ComplexView, places: IndexArray, p: Index, tiles: Index, *, rows: int
) -> None:
    """Copy the result of the four-step FFT from the work array to z, in natural order."""
    for j in loop(*share.part(p)):
        for lanes, value in in_natural_order(work, places, j, tiles, rows):
            z[Span(rows * j + lanes.start, len(lanes))] = value


@operation(only=SINGLE, rows=REAL_ROWS)
def real_columns_to_lanes(
    share: TaskShare,
    x: RealView,
    work: RealView,
    twiddles: Array,
    p: Index,
    tiles: Index,
    period: Index,
    *,
    rows: int,
) -> None:
    """`columns_to_lanes` for real x and an odd number of rows.

    Only the rows s <= rows // 2 get a lane. The others follow from X[m - k] = conj(X[k]).
    """
    for tile in _own_tiles(share, tiles, period):
        total, pairs = split_radix.odd_sums(
            [x[Span(lane_count() * tile + row * p)] for row in range(rows)], -1
        )
        transformed = [Complex(total, _zero()), *(Complex(*pair) for pair in pairs)]
        _store_tile(transformed, work, twiddles, tile, tiles)


@operation(only=BATCHED)
def to_work_array(share: TaskShare, z: ComplexView, work: RealView, m: Index) -> None:
    """Copy the two planes of z to the work array, where vectors of real and imaginary parts alternate."""
    for j in loop(*share.part(m)):
        ComplexVectors(work.array)[j] = z[j]


@operation(only=BATCHED)
def from_work_array(share: TaskShare, work: RealView, z: ComplexView, places: IndexArray, m: Index) -> None:
    """Copy the result of the passes from the work array to z, in natural order."""
    for j in loop(*share.part(m)):
        z[j] = ComplexVectors(work.array)[places[j]]


def _first_divisor(m: int, choices: tuple[int, ...]) -> int:
    for rows in choices:
        if m % rows == 0:
            return rows
    return 0


def rows_for(m: int, precision: Precision) -> int:
    """The best number of rows for a four-step FFT of m points, or 0 if none of the choices divides m."""
    return _first_divisor(m, _ROWS_BY_PRECISION[precision])


def real_rows_for(n: int) -> int:
    """The best number of rows for n real points, or 0 if none of the choices divides n."""
    return _first_divisor(n, REAL_ROWS)


def is_native(writer: ProgramWriter, m: int) -> bool:
    """Whether a DFT of m points can run on the engine's passes, with no need of Bluestein's algorithm."""
    return (writer.batched or rows_for(m, writer.precision) > 0) and is_smooth(m, ODD_RADICES)


def _schedule(writer: ProgramWriter, blocks: list[Block]) -> Schedule:
    """The engine's schedule for transforms of blocks of one size."""
    return Scheduler(pass_table_places(blocks[0].size), False, writer.precision).schedule(
        blocks, writer.tasks
    )


def _write_passes(writer: ProgramWriter, work: Place, size: int, schedule: Schedule) -> int:
    """Append the passes over blocks of `size` vectors, and return the integer table `places`.

    They leave frequency j in vector ``places[j]`` of its block.
    """
    writer.run_engine(schedule, work, writer.table(np.concatenate(pass_tables(size))))
    places = np.empty(size, np.int64)
    places[block_output_order(size)] = np.arange(size)
    return writer.integers(places)


class FourStepResult(NamedTuple):
    """Where a four-step FFT has left its result, which a later step reads by `in_natural_order`."""

    work: Place
    #: The integer table that undoes the digit reversal.
    places: int
    #: The number of columns, which is the length of the transform in each lane.
    p: int
    #: The number of tiles in each group's block.
    tiles: int


def write_in_lanes(
    writer: ProgramWriter,
    first_step: Callable[[Place, int, int, int, int], ProgramStep],
    m: int,
    rows: int,
    lanes: int,
) -> FourStepResult:
    """Append a four-step FFT of m points, whose result stays in the work array.

    ``first_step(work, twiddles, p, tiles, period)`` must make the step that does steps 1 to 3, such as
    `columns_to_lanes` with its input bound. `lanes` is the number of rows that it stores.
    """
    width = writer.width
    p = m // rows
    tiles = -(-p // width)
    first_lanes = range(0, lanes, width)  # of each group
    entries_per_tile = 2 * width * width
    work = writer.reserve(entries_per_tile * tiles * len(first_lanes))
    twiddles = writer.table(np.concatenate([four_step_twiddles(m, p, lane, width) for lane in first_lanes]))
    schedule = _schedule(writer, [Block(lane * tiles, p) for lane in first_lanes])
    # If the strips of the first pass are whole tiles, each thread writes the tiles that it will read next.
    period = schedule.period // width if schedule.period and schedule.period % width == 0 else tiles
    writer.add(first_step(work, twiddles, p, tiles, period))
    places = _write_passes(writer, work, p, schedule)
    return FourStepResult(work, places, p, tiles)


def write_batched_passes(writer: ProgramWriter, work: Place, m: int) -> int:
    """In the batched layout, append the passes over m points of a work array. Returns the table `places`."""
    return _write_passes(writer, work, m, _schedule(writer, [Block(0, m)]))


def _write_single(writer: ProgramWriter, z: ComplexPlace, out: ComplexPlace, m: int) -> None:
    rows = rows_for(m, writer.precision)
    result = write_in_lanes(writer, partial(columns_to_lanes, z, rows=rows), m, rows, lanes=rows)
    writer.add(sort_lanes(result.work, out, result.places, result.p, result.tiles, rows=rows))


def _write_batched(writer: ProgramWriter, z: ComplexPlace, out: ComplexPlace, m: int) -> None:
    work = writer.reserve(2 * m)
    writer.add(to_work_array(z, work, m))
    places = write_batched_passes(writer, work, m)
    writer.add(from_work_array(work, out, places, m))


def write_dft(writer: ProgramWriter, z: ComplexPlace, out: ComplexPlace, m: int) -> None:
    """Append the steps that set `out`, which may be z, to the DFT of z.

    z must lie in the arena, since `columns_to_lanes` reads past its end. In the batched layout m must
    satisfy `is_native`.
    """
    check_size(m)
    with writer.temporaries():
        if not is_native(writer, m):
            write_bluestein_dft(writer, z, out, m)
        elif writer.batched:
            _write_batched(writer, z, out, m)
        else:
            _write_single(writer, z, out, m)
