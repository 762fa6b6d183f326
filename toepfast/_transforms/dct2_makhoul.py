"""DCT-II, DCT-III, DST-II and DST-III of even length n = 2m: Makhoul's algorithm on a split-radix FFT.

The DCT-II is y[k] = 2 sum_j x[j] cos(pi k (2j + 1) / 2n). Makhoul (1980) reorders x as the even entries
followed by the odd ones backwards,

    v = (x[0], x[2], ..., x[n - 2], x[n - 1], ..., x[3], x[1]).

Each entry of the DFT V of v then gives two outputs (with y[n] = 0):

    y[k] - i y[n - k] = 2 exp(-i pi k / 2n) V[k],        0 <= k <= m.

As v is real, V comes from a complex DFT of only m points (see `real_dft`). So there are three stages:

1. `pack`: z[j] = v[2j] + i v[2j + 1], straight from x.
2. Z = the DFT of z (see `dft`).
3. `finish_type_2`: the post-processing from Z to V and the twiddle factors above, in one loop.

The DST-II of x is the DCT-II of (-1)^j x[j], reversed. Type III is the transpose of type II, stage by
stage: `start_type_3`, the adjoint DFT, and `unpack`. No stage divides by a cosine or takes a running sum,
as some other fast algorithms do; either would lose digits.

A general DFT copies its input into the engine's work array and sorts its output out of it. Where they can,
stages 1 and 3 use the work array themselves, and save those trips through memory:

| Case | The DFT's input | Its output |
| --- | --- | --- |
| batched layout | written into the work array | read in digit-reversed order |
| single, whole tiles | type II: `pack_to_lanes`; type III: planes | read in digit-reversed order |
| single, otherwise | planes | planes, in natural order |
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from toepfast._fft.roots import unit_roots
from toepfast._fft.split_radix import rotate_45_degrees
from toepfast._simd.arrays import OUT_OF_CACHE, Array, IndexArray, Span, TaskShare
from toepfast._simd.control import Index, lane_count, when
from toepfast._simd.values import Complex, Real, reverse
from toepfast._simd.views import AlternatingView, ComplexView, DigitReversedView, RealView, RootTable
from toepfast._transforms import real_dft
from toepfast._transforms.definitions import Transform
from toepfast._transforms.dft import (
    columns_to_lanes,
    emit_columns_to_lanes,
    is_native,
    write_batched_passes,
    write_dft,
    write_in_lanes,
)
from toepfast._transforms.instructions import BOTH, SINGLE, ProgramStep, operation
from toepfast._transforms.program import ComplexPlace, Place, ProgramWriter, swapped

# How many vectors ahead a digit-reversed read prefetches. Empirical: fewer do not cover the wait for data
# from a core that shares no cache with this one.
_PREFETCH_AHEAD = 64


def _signed(odd_entry: Real, sine: bool) -> Real:
    """An entry x[j] of odd j, with the factor (-1)^j that a sine transform gives it."""
    return -odd_entry if sine else odd_entry


def _dft_input_view(z: ComplexView) -> ComplexView:
    """How to write z. In the batched layout it is the work array, where the two parts alternate."""
    if not z.re.batched:
        return z
    return ComplexView(AlternatingView(z.re.array, batched=True), AlternatingView(z.im.array, batched=True))


def _dft_output_view(z: ComplexView, places: IndexArray, digit_reversed: bool) -> ComplexView:
    """How to read z in natural order. If `digit_reversed`, it is still in the work array."""
    if not digit_reversed:
        return z
    return ComplexView(DigitReversedView(z.re, places), DigitReversedView(z.im, places))


def _in_mirrored_pairs(share: TaskShare, z: ComplexView, m: Index) -> Iterator[Span]:
    """Cover the lower half of z, for a step that also reads the upper half backwards.

    The CPU cannot foresee digit-reversed reads, so these are prefetched once z is too large for the cache.
    """
    streams = (z.re, z.im, z.re.backwards(m - 1), z.im.backwards(m - 1))
    scattered = [stream for stream in streams if isinstance(stream, DigitReversedView)]
    for k in share.spans(m // 2):
        if scattered and k.width > 1:
            with when(m >= OUT_OF_CACHE):
                for stream in scattered:
                    stream.prefetch(k + _PREFETCH_AHEAD * k.width)
        yield k


def _packed(x: RealView, j: Span, sine: bool) -> tuple[Complex, Complex]:
    """z[j] = x[4j] + i x[4j + 2] and z[m - 1 - j] = x[4j + 3] + i x[4j + 1]."""
    x0, x1, x2, x3 = x.deinterleave(j, 4)
    return Complex(x0, x2), Complex(_signed(x3, sine), _signed(x1, sine))


@operation(sine=BOTH)
def pack(share: TaskShare, x: RealView, z: ComplexView, m: Index, *, sine: bool) -> None:
    """Stage 1 of type II: z[j] = v[2j] + i v[2j + 1], where v is x in Makhoul's order."""
    z = _dft_input_view(z)
    for j in share.spans(m // 2):
        z[j], z.backwards(m - 1)[j] = _packed(x, j, sine)
    with share.once(), when((m % 2).equals(1)):
        z[m // 2] = Complex(x[2 * m - 2], _signed(x[2 * m - 1], sine))


@operation(only=SINGLE, sine=BOTH)
def pack_to_lanes(
    share: TaskShare,
    x: RealView,
    work: RealView,
    twiddles: Array,
    p: Index,
    tiles: Index,
    period: Index,
    *,
    sine: bool,
) -> None:
    """`pack` and `columns_to_lanes` in one loop, for W rows of whole tiles. z is never stored."""

    def load_tile(column: Index) -> list[Complex]:
        # Row W - r lies in the second half of z, where z[m - 1 - j] comes from the same entries of x as
        # z[j]. So its columns are those of j = r p - column - 1 downwards.
        upper = [_packed(x, Span(column + row * p), sine)[0] for row in range(lane_count() // 2)]
        lower = [
            _packed(x, Span(r * p - column - lane_count()), sine)[1] for r in range(lane_count() // 2, 0, -1)
        ]
        return upper + [reverse(z) for z in lower]

    emit_columns_to_lanes(share, load_tile, work, twiddles, tiles, period)


@operation(sine=BOTH, digit_reversed=BOTH)
def unpack(
    share: TaskShare,
    y: RealView,
    z: ComplexView,
    places: IndexArray,
    m: Index,
    *,
    sine: bool,
    digit_reversed: bool,
) -> None:
    """The last stage of type III: the inverse of `pack`, which is also its transpose."""
    z = _dft_output_view(z, places, digit_reversed)
    for j in _in_mirrored_pairs(share, z, m):
        low, high = z[j], z.backwards(m - 1)[j]
        y.interleave(j, [low.re, _signed(high.im, sine), low.im, _signed(high.re, sine)])
    with share.once(), when((m % 2).equals(1)):
        y[2 * m - 2], y[2 * m - 1] = z.re[m // 2], _signed(z.im[m // 2], sine)


@operation(sine=BOTH, digit_reversed=BOTH)
def finish_type_2(
    share: TaskShare,
    y: RealView,
    z: ComplexView,
    places: IndexArray,
    roots: RootTable,
    twiddles: RootTable,
    weights: Array,
    m: Index,
    *,
    sine: bool,
    digit_reversed: bool,
) -> None:
    """Stage 3 of type II: y from Z, which z holds. The tables are those of `_Tables`.

    With K = k + 1 and t = twiddles[k], one twiddle factor serves four outputs:

        y[K] - i y[n - K] = 2 V[K] t,        y[m - K] + i y[m + K] = 2 conj(V[m - K]) t exp(i pi / 4).
    """
    z = _dft_output_view(z, places, digit_reversed)
    if sine:
        y = y.backwards(2 * m - 1)
    for k in _in_mirrored_pairs(share, z, m):
        low, high = real_dft.postprocess_pair(z, roots, m, k)
        low = low * twiddles[k]
        high = rotate_45_degrees(high * twiddles[k], clockwise=False)
        y[k + 1], y.backwards(2 * m - 1)[k] = low.conj().parts
        y.backwards(m - 1)[k], y[k + m + 1] = high.parts
    with share.once():
        y[0], y[m] = real_dft.postprocess_ends(z, weights)


@operation(sine=BOTH)
def start_type_3(
    share: TaskShare,
    z: ComplexView,
    x: RealView,
    roots: RootTable,
    twiddles: RootTable,
    weights: Array,
    m: Index,
    *,
    sine: bool,
) -> None:
    """The first stage of type III: z from x, by the transpose of `finish_type_2`."""
    z = _dft_input_view(z)
    if sine:
        x = x.backwards(2 * m - 1)
    for k in share.spans(m // 2):
        low = Complex(x[k + 1], x.backwards(2 * m - 1)[k]).conj()
        high = rotate_45_degrees(Complex(x.backwards(m - 1)[k], x[k + m + 1]), clockwise=True)
        real_dft.preprocess_pair(z, roots, m, k, low * twiddles[k].conj(), high * twiddles[k].conj())
    with share.once():
        real_dft.preprocess_ends(z, weights, x[0], x[m])


class _Tables(NamedTuple):
    """The constants of `finish_type_2` and `start_type_3`, in the order of their parameters."""

    #: The roots of unity of the real DFT.
    roots: ComplexPlace
    #: twiddles[k] = scale exp(-i pi (k + 1) / 2n).
    twiddles: ComplexPlace
    #: The factors that take V[0] to y[0], and V[m] to y[m].
    weights: int


class _DftOutput(NamedTuple):
    """Where the DFT of m points has left its result."""

    z: ComplexPlace
    digit_reversed: bool
    #: The integer table that undoes the digit reversal. It is not read otherwise.
    places: int = 0


def _store_tables(writer: ProgramWriter, t: Transform) -> _Tables:
    """The tables for a transform t of type II, and for its transpose."""
    m = t.n // 2
    roots = real_dft.real_dft_roots(writer, m)
    twiddles = writer.roots(unit_roots(np.arange(1, m // 2 + 1), -4 * t.n, t.scale))
    weights = writer.table([2 * t.scale * weight_on_axis(t), math.sqrt(2) * t.scale])
    return _Tables(roots, twiddles, weights)


def weight_on_axis(t: Transform) -> float:
    """For type II, the weight of the one output on an axis: the first of a DCT, and the last of a DST."""
    first, last = t.output_ends
    return last if t.sine else first


def _has_whole_tiles(writer: ProgramWriter, m: int) -> bool:
    """Whether the DFT is a four-step FFT with W rows of whole tiles."""
    return not writer.batched and m % writer.width**2 == 0 and is_native(writer, m)


def _write_dft_in_whole_tiles(
    writer: ProgramWriter, first_step: Callable[..., ProgramStep], m: int
) -> _DftOutput:
    result = write_in_lanes(writer, first_step, m, writer.width, lanes=writer.width)
    z = (result.work, result.work + writer.width)  # a vector of real parts, then one of imaginary parts
    return _DftOutput(z, digit_reversed=True, places=result.places)


def _reserve_dft_input(writer: ProgramWriter, m: int) -> ComplexPlace:
    """Room for z, to be written through `_dft_input_view`."""
    if writer.batched:
        work = writer.reserve(2 * m)
        return work, work + 1  # here an entry is a whole vector
    return writer.planes(m)


def _write_half_length_dft(writer: ProgramWriter, z: ComplexPlace, m: int) -> _DftOutput:
    """Append the DFT of z, which comes from `_reserve_dft_input`."""
    if writer.batched:
        return _DftOutput(z, digit_reversed=True, places=write_batched_passes(writer, z[0], m))
    if _has_whole_tiles(writer, m):
        return _write_dft_in_whole_tiles(writer, partial(columns_to_lanes, z, rows=writer.width), m)
    write_dft(writer, z, z, m)
    return _DftOutput(z, digit_reversed=False)


def write_even_type_2(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a DCT-II or DST-II of even length."""
    m = t.n // 2
    tables = _store_tables(writer, t)
    if _has_whole_tiles(writer, m):
        dft = _write_dft_in_whole_tiles(writer, partial(pack_to_lanes, x, sine=t.sine), m)
    else:
        z = _reserve_dft_input(writer, m)
        writer.add(pack(x, z, m, sine=t.sine))
        dft = _write_half_length_dft(writer, z, m)
    writer.add(
        finish_type_2(y, dft.z, dft.places, *tables, m, sine=t.sine, digit_reversed=dft.digit_reversed)
    )


def write_even_type_3(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a DCT-III or DST-III of even length. Swapping the planes on both sides makes the DFT adjoint."""
    m = t.n // 2
    tables = _store_tables(writer, t.transposed)
    z = _reserve_dft_input(writer, m)
    writer.add(start_type_3(swapped(z), x, *tables, m, sine=t.sine))
    dft = _write_half_length_dft(writer, z, m)
    writer.add(unpack(y, swapped(dft.z), dft.places, m, sine=t.sine, digit_reversed=dft.digit_reversed))
