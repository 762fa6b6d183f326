"""What the engine needs for a product modulo z^m - i^q: its tables and its schedule.

The number q of quarter turns is 0 for a cyclic convolution, 2 or -2 for a negacyclic one, and 1 for a real
negacyclic one of length 2m. The tables depend on m and q, and the schedule on m and the number of threads, so
they are cached separately. Both are read-only, and all products of one size share them.

All twiddle factors lie in one array of real numbers. With W lanes, it holds in this order:

    entries                        contents
    2W (2 + W - 1 + m / W^2)       the twists and twiddle factors of `four_step`
    (n / r + r // 2) (r - 1)       for each pass of an odd radix r over blocks of n vectors: `_odd_table`
    n                              for the power of two n that those passes leave: `_shear_table`

A pass applies the same twiddle factor in every lane, so its table holds scalars, not vectors.
"""

from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector, frozen
from toepfast._fft.engine import Op, Step, engine_code, slots_of
from toepfast._fft.four_step import TWISTS
from toepfast._fft.roots import unit_roots
from toepfast._fft.schedule import Block, Schedule, Scheduler, inverse_steps, odd_radix
from toepfast._fft.sizes import is_fast
from toepfast._runtime.cpu import FLOAT64, Precision
from toepfast._runtime.memory import aligned
from toepfast._runtime.table_cache import cached

#: The largest transform. The fields of a step are 32-bit integers, and count vectors or table entries.
LARGEST_SIZE = 2**30


def check_size(m: int) -> None:
    """Refuse a transform whose steps would overflow."""
    if m > LARGEST_SIZE:
        raise ValueError(f"this needs a transform of {m} points, but the largest is {LARGEST_SIZE}")


def _as_vectors(rows: Vector) -> Vector:
    """Rows of W complex numbers in the engine's layout: a row's real parts, then its imaginary parts."""
    return np.concatenate([rows.real, rows.imag], axis=1).ravel()


def four_step_twiddles(m: int, columns: int, first_lane: int, width: int, quarter_turns: int = 0) -> Vector:
    """The table of `four_step.tile_twiddles`, for m points that are seen as so many columns.

    The vector of column c holds exp(2 pi i c (quarter_turns / 4 - s) / m), for `width` frequencies s from
    `first_lane` on.
    """
    first = quarter_turns - 4 * first_lane
    tabled_columns = np.concatenate([np.arange(1, width), np.arange(0, columns, width)])
    return _as_vectors(unit_roots(tabled_columns[:, None] * np.arange(first, first - 4 * width, -4), 4 * m))


def _odd_table(size: int, radix: int) -> Vector:
    """The table of a pass of an odd radix: rows of radix // 2 complex numbers, for k = 1 to radix // 2.

    Each column c of the pass has a row of twiddle factors exp(-2 pi i ck / size). Then come the rows
    exp(-2 pi i jk / radix) for j = 1 to radix // 2, which only `passes.prime_split_pass` reads.
    """
    stride = size // radix
    rows = np.arange(stride + radix // 2)
    rows[stride:] = np.arange(stride, stride * (radix // 2 + 1), stride)
    return unit_roots(rows[:, None] * np.arange(1, radix // 2 + 1), -size).ravel().view(np.float64)


@cached
def _shear_table(size: int) -> Vector:
    """The table of all split-radix passes over blocks of up to `size` vectors, which is a power of two.

    For q = 1, 2, 4, ..., size / 4 and 0 <= j < q, pair q + j is tan(angle / 2) and sin(angle), with
    angle = 2 pi j / 4q. Pair 0 only fills its place.
    """
    angles = np.arange(size // 4) / size * (2 * np.pi)
    finest = np.column_stack([np.tan(angles / 2), np.sin(angles)])
    levels = (finest[:: 2**level] for level in reversed(range(len(finest).bit_length())))
    return np.concatenate([finest[:1], *levels]).ravel()


def pass_tables(size: int) -> list[Vector]:
    """The tables of all passes over a block of `size` vectors, in the order of the passes."""
    pieces = []
    while radix := odd_radix(size):
        pieces.append(_odd_table(size, radix))
        size //= radix
    return [*pieces, _shear_table(size)]


def pass_table_places(size: int, start: int = 0) -> dict[int, int]:
    """For each size of block, the offset of its table, if ``pass_tables(size)`` is laid out from `start`."""
    places = {}
    while radix := odd_radix(size):
        places[size] = start
        size //= radix
        start += (size + radix // 2) * (radix - 1)
    powers_of_two = {2**level: start for level in range(size.bit_length())}  # which share one table
    return places | powers_of_two


@cached
def tables_for(m: int, quarter_turns: int, precision: Precision = FLOAT64) -> Vector:
    """All twiddle factors for a fast size m, in one array."""
    check_size(m)
    if not is_fast(m, precision):
        raise ValueError(f"the engine has no transform of size {m}")
    width = precision.width
    twists = unit_roots(quarter_turns * np.arange(width), 4 * width)
    pieces = [
        _as_vectors(np.array([twists, twists / m])),
        four_step_twiddles(m, m // width, first_lane=0, width=width, quarter_turns=quarter_turns),
        *pass_tables(m // width),
    ]
    return frozen(np.concatenate(pieces, out=aligned(sum(map(len, pieces)), precision.dtype)))


@cached
def schedule_for(m: int, product: bool, tasks: int, precision: Precision = FLOAT64) -> Schedule:
    """The steps of a product, or else of a forward transform, of a fast size m for `tasks` threads."""
    width = precision.width
    vectors = m // width
    tiles = vectors // width
    four_step_entries = 2 * width * (TWISTS + width - 1 + tiles)
    places = pass_table_places(vectors, start=four_step_entries)
    entry = Step(Op.ENTER, start=0, rows=width, stride=tiles, first=0, last=tiles)
    return Scheduler(places, product, precision).schedule([Block(0, vectors)], tasks, entry)


class TransformPair(NamedTuple):
    """Job 0 of the code is a transform, and job 1 its inverse."""

    code: Vector
    slots: frozenset[int]

    @property
    def nbytes(self) -> int:
        """Bytes held, for the table cache."""
        return self.code.nbytes


@cached
def transform_pair(m: int) -> TransformPair:
    """For a fast size m, on one thread."""
    forward = schedule_for(m, False, 1).steps
    steps = np.concatenate([forward, inverse_steps(schedule_for(m, True, 1))])
    return TransformPair(engine_code(steps, [0, len(forward), len(steps)]), slots_of(steps))
