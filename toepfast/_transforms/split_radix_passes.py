"""The recursion of `split_radix` as steps of a program, with not one operation more.

Up to N = LEAF a transform is one codelet. A longer DCT-II is a tree of *blocks*. With h = N / 4:

1. `split` folds a block and rotates its differences, in place. That leaves three blocks: the sums, the h
   values `first`, and the h values (-1)^j `second`[j] in reverse order.
2. Each of those is transformed, into E, c and S. The reversal makes s[k] = (-1)^k S[k].
3. `merge` writes y[0::2] = E, and the butterflies of c and s as y[1::2].

A step takes all blocks of one size. Its loops run along each block, so they fill the vectors in either
layout. The *leaves*, of LEAF or LEAF / 2 entries, go across the lanes: in the single layout W of them are
transposed into one codelet. Whatever fills no vector runs in narrower ones, so that no lane is idle.

Type III runs the transposed steps. `split_radix_tree` puts the steps in order.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from toepfast._simd.arrays import Array, IndexArray, Span, TaskShare
from toepfast._simd.control import Index, cases, lane_count, loop, when
from toepfast._simd.values import Real, negate_odd_lanes, transpose_reals
from toepfast._simd.views import RealView
from toepfast._transforms.instructions import BOTH, operation
from toepfast._transforms.split_radix import ROUTINES, butterfly, dct2, dct3, rotate

#: The largest N of a codelet. A quarter of the next size fills a vector of 16 lanes.
LEAF = 32


def length_of(sine: bool, type: int, N: int) -> int:
    """The entries of a transform of half period N."""
    return N + (-1 if sine else 1) if type == 1 else N


@operation(sine=BOTH, type=(1, 2, 3, 4))
def split_radix_codelet(
    share: TaskShare, x: RealView, y: RealView, e: Index, *, sine: bool, type: int
) -> None:
    """A whole transform, for N = 2^e from 2 to LEAF."""
    with share.once():
        for case in cases(e - 1, LEAF.bit_length() - 1):
            values = [x[j] for j in range(length_of(sine, type, 2 << case))]
            for k, value in enumerate(ROUTINES[sine, type](values)):
                y[k] = value


def _from(view: RealView, start: Index) -> RealView:
    """The entries of a view that is not reversed, from `start` on."""
    return RealView(view.array.section(start * (lane_count() if view.batched else 1), start), view.batched)


@operation(size=(LEAF, LEAF // 2), transposed=BOTH)
def split_radix_leaves(
    share: TaskShare, floors: RealView, blocks: IndexArray, count: Index, *, size: int, transposed: bool
) -> None:
    """The DCT-II, or the DCT-III, of `count` leaves. `blocks` has the source and the target of each."""
    routine = dct3 if transposed else dct2

    def run(first: Index, lanes: int) -> None:
        sources, targets = (
            [_from(floors, blocks[2 * (first + lane) + side]) for lane in range(lanes)] for side in (0, 1)
        )
        starts = range(0, size, lanes)
        transpose = transpose_reals if lanes > 1 else list
        tiles = (transpose([source[Span(start, lanes)] for source in sources]) for start in starts)
        values = routine([value for tile in tiles for value in tile])
        for start in starts:
            for target, value in zip(targets, transpose(values[start : start + lanes]), strict=True):
                target[Span(start, lanes)] = value

    lanes = 1 if share.batched else lane_count()
    for group in loop(*share.part(count // lanes)):
        run(group * lanes, lanes)
    with share.once():
        for narrow in (
            1 << bit for bit in range(lanes.bit_length() - 1)
        ):  # the binary digits of what is left
            with when((count // narrow % 2).equals(1)):
                run(count - count % (2 * narrow), narrow)


class _Entries(NamedTuple):
    """Some entries of a quarter of a block, and whether the index of the first is odd."""

    span: Span
    is_odd: bool = False

    def alternating(self, value: Real) -> Real:
        """(-1)^j times the value of each entry j."""
        if self.span.width > 1:
            return negate_odd_lanes(value)
        return -value if self.is_odd else value


def _unit(share: TaskShare) -> int:
    """The entries that a loop takes at a time: an even number, so their signs are known at compile time."""
    return 2 if share.batched else lane_count()


def _units(share: TaskShare, count: Index, h: Index) -> Iterator[tuple[Index, Index]]:
    """A task's share of the entries j < h of `count` blocks: each block's number, and each unit's first j."""
    if share.batched:  # which no threads share
        for block in loop(0, count):
            for first in loop(0, h, _unit(share)):
                yield block, first
        return
    per_block = h // _unit(share)
    shift = per_block.bit_length() - 1
    for number in loop(*share.part(count * per_block)):
        block = number >> shift
        yield block, (number - block * per_block) * _unit(share)


def _whole_unit(share: TaskShare, first: Index) -> list[_Entries]:
    if share.batched:
        return [_Entries(Span(first, 1)), _Entries(Span(first + 1, 1), is_odd=True)]
    return [_Entries(Span(first))]


@operation(transposed=BOTH, sine=BOTH)
def split_radix_split(
    share: TaskShare,
    outer: RealView,
    parts: RealView,
    homes: IndexArray,
    count: Index,
    h: Index,
    shears: Array,
    *,
    transposed: bool,
    sine: bool,
) -> None:
    """Stage 1 for blocks of 4h entries, from `outer` to `parts`; or its transpose, the other way.

    `shears` has h tangents and then h sines. With `sine`, entry j of `outer` counts as times (-1)^j.
    """

    def quarters(view: RealView) -> list[RealView]:
        return [view, view.backwards(2 * h - 1), _from(view, 2 * h), view.backwards(4 * h - 1)]

    def signed(entries: _Entries, values: Sequence[Real]) -> Sequence[Real]:
        """Entries j and 2h + j have the parity of j. Those counted backwards have the other."""
        if not sine:
            return values
        return [entries.alternating(-value if row % 2 else value) for row, value in enumerate(values)]

    for block, first in _units(share, count, h):
        sources, targets = (quarters(_from(view, homes[block])) for view in (outer, parts))
        if transposed:
            sources, targets = targets, sources
        for entries in _whole_unit(share, first):
            j = entries.span
            rotation = shears[j], shears[j + h]
            values: Sequence[Real] = [source[j] for source in sources]
            if transposed:
                low, high, c, s = values
                v, u = rotate(entries.alternating(s), c, rotation)
                (a, d), (b, c) = butterfly(low, u), butterfly(high, v)
                values = signed(entries, [a, b, c, d])
            else:
                a, b, c, d = signed(entries, values)
                (low, u), (high, v) = butterfly(a, d), butterfly(b, c)
                c, s = rotate(u, v, rotation)
                values = [low, high, c, entries.alternating(s)]
            for target, value in zip(targets, values, strict=True):
                target[j] = value


@operation(transposed=BOTH, sine=BOTH)
def split_radix_merge(
    share: TaskShare,
    outer: RealView,
    parts: RealView,
    blocks: IndexArray,
    count: Index,
    h: Index,
    *,
    transposed: bool,
    sine: bool,
) -> None:
    """Stage 3 for blocks of 4h entries, from `parts` to `outer`; or its transpose, the other way.

    For 0 < k < h,

        y[4k - 1], y[4k], y[4k + 1], y[4k + 2] = c[k] - s[h - k], E[2k], c[k] + s[h - k], E[2k + 1].

    `blocks` has the offset of each in `outer`, and then in `parts`. With `sine`, y is reversed.
    """

    def merge_unit(y: RealView, E: RealView, first: Index) -> None:
        c, S_reversed = _from(E, 2 * h), E.backwards(4 * h)  # entry k of that is S[h - k]
        shifted = y.backwards(4 * h) if sine else _from(y, Index.of(-1))  # entry k of that is y[k - 1]

        def join(entries: _Entries) -> None:
            k = entries.span
            if transposed:
                difference, even, total, odd = shifted.deinterleave(k, 4)
                E.interleave(k, [even, odd])
                c[k], s = butterfly(total, difference)
                S_reversed[k] = entries.alternating(s)
            else:
                even, odd = E.deinterleave(k, 2)
                total, difference = butterfly(c[k], entries.alternating(S_reversed[k]))
                shifted.interleave(k, [difference, even, total, odd])

        with when(first > 0):
            for entries in _whole_unit(share, first):
                join(entries)
        with when(
            first.equals(0)
        ):  # k = 0 has no butterfly, so the rest of its unit goes in narrower vectors
            for width in (1 << bit for bit in range(_unit(share).bit_length() - 1)):
                join(_Entries(Span(Index.of(width), width), is_odd=width == 1))
            if transposed:
                E[0], c[0], E[1], c[h] = shifted[1], shifted[2], shifted[3], -shifted[4 * h]
            else:
                shifted[1], shifted[2], shifted[3], shifted[4 * h] = E[0], c[0], E[1], -c[h]

    for block, first in _units(share, count, h):
        merge_unit(_from(outer, blocks[2 * block]), _from(parts, blocks[2 * block + 1]), first)


@operation(sine=BOTH)
def split_radix_fold(
    share: TaskShare, x: RealView, rest: RealView, block: RealView, N: Index, *, sine: bool
) -> None:
    """Fold a transform of type I: into `rest`, which may be x, for type I, and into `block` for a DCT-III."""
    half = N // 2
    if sine:
        block = block.backwards(half - 1)
    sums, differences = (block, rest) if sine else (rest, block)
    pairs = half - 1 if sine else half
    for j in share.spans(pairs):
        sums[j], differences[j] = butterfly(x[j], x.backwards(2 * pairs)[j])
    with share.once():
        sums[pairs] = x[pairs]


@operation()
def alternate_signs(share: TaskShare, x: RealView, n: Index) -> None:
    """x[j] *= (-1)^j, for n that is a multiple of LEAF."""
    for _, first in _units(share, Index.of(1), n):
        for entries in _whole_unit(share, first):
            x[entries.span] = entries.alternating(x[entries.span])
