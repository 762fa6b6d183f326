"""The steps that put a complex transform of m = rows * p points on the engine, in natural order.

Along, `spread` does what `toepfast.kernels.crossing` does, for any p and for odd numbers of rows too.
The rows fill one or more groups of WIDTH lanes, and each group is a block of whole tiles.
"""

from collections.abc import Callable, Iterator

from toepfast.kernels import butterflies
from toepfast.kernels.arrays import Array, Integers, Pairs, Span
from toepfast.kernels.butterflies import Values
from toepfast.kernels.cpu import WIDTH
from toepfast.kernels.crossing import tile_twiddles
from toepfast.kernels.emitter import Index, loop
from toepfast.kernels.lanes import Complex, Real, pick, shuffle, transpose
from toepfast.kernels.operations import ACROSS, ALONG, operation
from toepfast.kernels.signals import Planes, Roots, Share, Signal

# In the order of how full they leave the lanes.
ROWS, REAL_ROWS = (WIDTH, 15, 7, 5, 9), (15, 27, 25, 7)

# Radix-2 stages with a stride below WIDTH shuffle their lanes, so each is compiled apart. 0 is the rest.
NARROW_STRIDES = tuple(2**level for level in range(WIDTH.bit_length() - 1))


def _groups(lanes: int) -> list[range]:
    return [range(first, min(first + WIDTH, lanes)) for first in range(0, lanes, WIDTH)]


def _zero() -> Real:
    return Real.constant(0).spread(WIDTH)


def _give_lanes(rows: Values, work: Signal, twiddles: Array, tile: Index, tiles: Index) -> None:
    for group, lanes in enumerate(_groups(len(rows))):
        columns = transpose([rows[row] for row in lanes] + [Complex(_zero(), _zero())] * (WIDTH - len(lanes)))
        for k, twiddle in enumerate(tile_twiddles(twiddles, group * (tiles + (WIDTH - 1)), tile)):
            Pairs(work.array)[(group * tiles + tile) * WIDTH + k] = columns[k] * twiddle


def _sorted(
    work: Signal, places: Integers, j: Index, tiles: Index, lanes: int
) -> Iterator[tuple[range, Complex]]:
    """Each group's lanes, and its vector that holds X[rows j + lane]."""
    for group, numbers in enumerate(_groups(lanes)):
        value = Pairs(work.array)[group * WIDTH * tiles + places[j]]
        yield numbers, Complex(*(pick(part, range(len(numbers))) for part in value.parts))


def _own_tiles(share: Share, tiles: Index, period: Index) -> Iterator[Index]:
    """The tiles in a task's strip of the first pass, given its period in tiles."""
    first, last = share.part(period)
    for start in loop(0, tiles, period):
        yield from loop(start + first, start + last)


def spread_columns(
    share: Share,
    column_at: Callable[[Index], Values],
    work: Signal,
    twiddles: Array,
    tiles: Index,
    period: Index,
) -> None:
    """Transform the columns of each tile, given by the number of the first, and give each row a lane."""
    for tile in _own_tiles(share, tiles, period):
        _give_lanes(butterflies.sorted_transform(column_at(WIDTH * tile)), work, twiddles, tile, tiles)


@operation(only=ALONG, rows=ROWS)
def spread(
    share: Share,
    z: Planes,
    work: Signal,
    twiddles: Array,
    p: Index,
    tiles: Index,
    period: Index,
    *,
    rows: int,
) -> None:
    """`spread_columns` of z. The last tile reads up to WIDTH - 1 too far."""
    spread_columns(
        share, lambda at: [z[Span(at + row * p)] for row in range(rows)], work, twiddles, tiles, period
    )


@operation(only=ALONG, rows=ROWS)
def sort_lanes(
    share: Share, work: Signal, z: Planes, places: Integers, p: Index, tiles: Index, *, rows: int
) -> None:
    """Read the result of `spread` and the passes in natural order."""
    for j in loop(*share.part(p)):
        for lanes, value in _sorted(work, places, j, tiles, rows):
            z[Span(rows * j + lanes.start, len(lanes))] = value


@operation(only=ALONG, rows=REAL_ROWS)
def spread_real(
    share: Share,
    x: Signal,
    work: Signal,
    twiddles: Array,
    p: Index,
    tiles: Index,
    period: Index,
    *,
    rows: int,
) -> None:
    """`spread` for real data and odd rows. Only half of them need a lane: the rest are their conjugates."""
    for tile in _own_tiles(share, tiles, period):
        total, pairs = butterflies.odd_sums([x[Span(WIDTH * tile + row * p)] for row in range(rows)], -1)
        _give_lanes(
            [Complex(total, _zero()), *(Complex(*pair) for pair in pairs)], work, twiddles, tile, tiles
        )


@operation(only=ALONG, rows=REAL_ROWS, sine=(False, True))
def finish_odd_type_2(
    share: Share,
    work: Signal,
    y: Signal,
    turns: Roots,
    places: Integers,
    p: Index,
    tiles: Index,
    *,
    rows: int,
    sine: bool,
) -> None:
    """After `spread_real` and the passes: y[k] - i y[n - k] = turn V[k], with one turn for each lane."""
    last, used = rows * p - 1, rows // 2 + 1
    y = y.backwards(last) if sine else y
    for j in loop(*share.part(p)):
        for lanes, value in _sorted(work, places, j, tiles, used):
            value *= turns[Span(used * j + lanes.start, len(lanes))]
            y[Span(rows * j + lanes.start, len(lanes))] = value.re
            mirrored = range(lanes.start == 0, len(lanes))  # lane 0 meets its own mirror image at p - j
            y.backwards(last)[Span(rows * j + lanes[mirrored.start] - 1, len(mirrored))] = -pick(
                value.im, mirrored
            )


@operation(only=ACROSS)
def pair_up(share: Share, z: Planes, work: Signal, m: Index) -> None:
    """Across, each lane has a transform already, so the entries only take the engine's layout."""
    for j in loop(*share.part(m)):
        Pairs(work.array)[j] = z[j]


@operation(only=ACROSS)
def sort_vectors(share: Share, work: Signal, z: Planes, places: Integers, m: Index) -> None:
    """Across, read the result of the passes in natural order."""
    for j in loop(*share.part(m)):
        z[j] = Pairs(work.array)[places[j]]


@operation(only=ALONG, narrow=(0, *NARROW_STRIDES))
def radix_2_stage(
    share: Share, z: Planes, out: Planes, roots: Roots, half: Index, stride: Index, *, narrow: int
) -> None:
    """One stage of Stockham's plain radix-2 transform: the textbook's 10 operations a butterfly."""
    for j in share.spans(half):
        a, b, whole = z[j], z[j + half], stride * (Index.of(j.start) // stride)
        if narrow and j.width > 1:
            root = Complex(
                *(pick(part, [lane - lane % narrow for lane in range(WIDTH)]) for part in roots[j].parts)
            )
            total, turned = a + b, (a - b) * root
            lanes = [
                side + first + lane
                for first in range(0, WIDTH, narrow)
                for side in (0, WIDTH)
                for lane in range(narrow)
            ]
            for at in (0, WIDTH):
                parts = (
                    shuffle(*pair, lanes[at : at + WIDTH])
                    for pair in zip(total.parts, turned.parts, strict=True)
                )
                out[j + j.start + at] = Complex(*parts)
        else:
            out[j + whole], out[j + whole + stride] = a + b, (a - b) * roots[whole]
