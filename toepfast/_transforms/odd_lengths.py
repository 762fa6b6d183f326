"""DCT-II, DCT-III, DCT-IV and their sine transforms, of odd length n, by one DFT of n points.

Types II and IV are y[k] = 2 sum_j x[j] f(pi (j + 1/2) (k + b) / n), with f = cos or sin, and b = 0, 1/2
or 1 (see `definitions`). Put x in Makhoul's order, v = (x[0], x[2], ..., x[3], x[1]). If v[l] is x[j], then

    j + 1/2 = 2l + 1/2           for even j, in the first (n + 1) / 2 entries of v,
    j + 1/2 = 2n - (2l + 1/2)    for odd j, in the rest.

In the second case the angle is 2 pi b minus that of the first case, modulo 2 pi. That only changes the sign
of f, by s = (-1)^(2b) for the cosine and s = -(-1)^(2b) for the sine. So with s[l] = 1 in the first case
and s in the second, every entry may be taken to lie at 2l + 1/2, and the phase factors as

    exp(-i pi (2l + 1/2) (k + b) / n) = exp(-i pi (k + b) / 2n) exp(-2 pi i lk / n) exp(-2 pi i lb / n).

The middle factor is the DFT matrix F. With g = `Transform.output_factors`, this makes y = Re(G F D v), for

    D = diag(s[l] exp(-2 pi i lb / n)),        G = diag(g[k] exp(-i pi (k + b) / 2n)).

Type III is the transpose of type II, and F is symmetric, so it is v = Re(D F G x), put back in order.

That spends a complex DFT on real data, and serves where the four-step FFT has no real form. Where it has one,
it computes only half of the DFT V of a real v:

- **Type II.** For the cosine D is the identity, and y[k] - i y[n - k] = 2 exp(-i pi k / 2n) V[k], as for even
  n in `dct2_makhoul`. The DST-II is the DCT-II of (-1)^j x[j], reversed.
- **Type III** uses the Hartley transform H(v) = Re V - Im V, which is its own transpose. The output in
  Makhoul's order is H(h), where h[0] = 2 w[0] x[0] and, for 0 < k < n / 2,

      h[k] - i h[n - k] = sqrt(2) exp(-i pi (k / 2n + 1 / 4)) (x[k] + i x[n - k]).

  The DST-III is (-1)^j times the DCT-III of x reversed.
- **Type IV** is a Hartley transform between two permutations with signs. With u = 2j + 1 and w = 2k + 1, its
  angle is 2 pi u w / 8n. As 8 and n are coprime, that is a multiple of 2 pi / 8 plus one of 2 pi / n. The
  cosine and the sine of the first are +-sqrt(1/2). With the signs s4(u) = +1 for u = 1 modulo 4 and
  s8(u) = +1 for u = +-1 modulo 8, and with divisions modulo n,

      v[s4(u) u / 4] = s8(u) x[j],        y[k] = sqrt(2) s8(n w) H(v)[-s4(n w) w / 2].

  The DST-IV is (-1)^k times the DCT-IV of x reversed.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from toepfast._fft.roots import unit_roots
from toepfast._simd.arrays import IndexArray, Span, TaskShare
from toepfast._simd.control import Index, loop
from toepfast._simd.values import Complex, Real, pick
from toepfast._simd.views import RealView, RootTable
from toepfast._transforms import moves
from toepfast._transforms.dct2_makhoul import weight_on_axis
from toepfast._transforms.definitions import Transform
from toepfast._transforms.dft import (
    REAL_ROWS,
    FourStepResult,
    in_natural_order,
    real_columns_to_lanes,
    real_rows_for,
    write_dft,
    write_in_lanes,
)
from toepfast._transforms.instructions import BOTH, SINGLE, operation
from toepfast._transforms.program import Place, ProgramWriter

# The signs s4 and s8, by the remainder of an odd number.
_S4 = np.array([0, 1, 0, -1])
_S8 = np.array([0, 1, 0, -1, 0, -1, 0, 1])


def write_odd_by_complex_dft(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a transform of type II, III or IV and odd length, by a complex DFT."""
    n = t.n
    evens = (n + 1) // 2
    forward = t.transposed if t.type == 3 else t
    _, twice_b = forward.twice_offsets
    _, twice_k_plus_b = forward.twice_positions

    d = unit_roots(-twice_b * np.arange(n), 2 * n)
    if t.sine != (twice_b % 2 == 1):  # s = -1
        d[evens:] *= -1
    g = forward.output_factors * unit_roots(-twice_k_plus_b, 8 * n)

    z = writer.planes(n)
    v = z[0]  # it shares the plane of real parts
    if t.type == 3:
        writer.add(moves.twiddle_real_to_complex(x, z, writer.roots(g), n))
        write_dft(writer, z, z, n)
        writer.add(moves.twiddle_complex_to_real(z, v, writer.roots(d), n))
        writer.add(moves.interleave(y, v, v + evens, n, backwards=True))
    else:
        writer.add(moves.deinterleave(x, v, v + evens, n, backwards=True))
        writer.add(moves.twiddle_real_to_complex(v, z, writer.roots(d), n))
        write_dft(writer, z, z, n)
        writer.add(moves.twiddle_complex_to_real(z, y, writer.roots(g), n))


def _halves(
    share: TaskShare, work: RealView, places: IndexArray, p: Index, tiles: Index, rows: int
) -> Iterator[tuple[Index, range, Complex]]:
    """What `real_columns_to_lanes` and the passes leave: j, some s <= rows // 2, and V[rows j + s]."""
    for j in loop(*share.part(p)):
        for lanes, value in in_natural_order(work, places, j, tiles, rows // 2 + 1):
            yield j, lanes, value


def _store_both_ends(y: RealView, n: Index, k: Index, lanes: range, lower: Real, upper: Real) -> None:
    """y[k + s] = lower and y[n - k - s] = upper, for s in `lanes`, where the rows divide k."""
    y[Span(k + lanes.start, len(lanes))] = lower
    # For s = 0, n - k is a multiple of the rows too, so y[n - k] is stored as a `lower` there.
    mirrored = range(1 if lanes.start == 0 else 0, len(lanes))
    y.backwards(n - 1)[Span(k + lanes[mirrored.start] - 1, len(mirrored))] = pick(upper, mirrored)


@operation(only=SINGLE, rows=REAL_ROWS, sine=BOTH)
def finish_odd_type_2(
    share: TaskShare,
    work: RealView,
    y: RealView,
    twiddles: RootTable,
    places: IndexArray,
    p: Index,
    tiles: Index,
    *,
    rows: int,
    sine: bool,
) -> None:
    """y[k] - i y[n - k] is the product of V[k] and its twiddle factor. Those are in the order of V."""
    if sine:
        y = y.backwards(rows * p - 1)
    for j, lanes, value in _halves(share, work, places, p, tiles, rows):
        value *= twiddles[Span((rows // 2 + 1) * j + lanes.start, len(lanes))]
        _store_both_ends(y, rows * p, rows * j, lanes, value.re, -value.im)


@operation(only=SINGLE, rows=REAL_ROWS)
def finish_hartley(
    share: TaskShare, work: RealView, y: RealView, places: IndexArray, p: Index, tiles: Index, *, rows: int
) -> None:
    """y[k] = Re V[k] - Im V[k], and so y[n - k] = Re V[k] + Im V[k]."""
    for j, lanes, value in _halves(share, work, places, p, tiles, rows):
        _store_both_ends(y, rows * p, rows * j, lanes, value.re - value.im, value.re + value.im)


@operation(only=SINGLE, sine=BOTH)
def start_odd_type_3(
    share: TaskShare, x: RealView, h: RealView, twiddles: RootTable, n: Index, *, sine: bool
) -> None:
    """h[k] - i h[n - k] = twiddles[k] (x[k] + i x[n - k]), and h[0] = twiddles[0] x[0]."""
    if sine:
        x = x.backwards(n - 1)
    for k in share.spans(n // 2):
        value = Complex(x[k + 1], x.backwards(n - 1)[k]) * twiddles[k + 1]
        h[k + 1], h.backwards(n - 1)[k] = value.conj().parts
    with share.once():
        h[0] = x[0] * twiddles.re[0]


def _write_real_dft(writer: ProgramWriter, v: Place, n: int) -> tuple[FourStepResult, int]:
    """Append the DFT of v, which lies in the arena. Also returns its number of rows."""
    rows = real_rows_for(n)
    first_step = partial(real_columns_to_lanes, v, rows=rows)
    return write_in_lanes(writer, first_step, n, rows, lanes=rows // 2 + 1), rows


def _write_hartley(writer: ProgramWriter, v: Place, n: int) -> None:
    """Append v = H(v)."""
    dft, rows = _write_real_dft(writer, v, n)
    writer.add(finish_hartley(dft.work, v, dft.places, dft.p, dft.tiles, rows=rows))


def _write_type_2(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    v = writer.reserve(t.n)
    writer.add(moves.deinterleave(x, v, v + (t.n + 1) // 2, t.n, backwards=True, negated=t.sine))
    dft, rows = _write_real_dft(writer, v, t.n)
    stored_frequencies = np.arange(t.n).reshape(-1, rows)[:, : rows // 2 + 1]
    factors = 2 * t.scale * unit_roots(-stored_frequencies, 4 * t.n)
    factors[0, 0] *= weight_on_axis(t)
    twiddles = writer.roots(factors)
    writer.add(finish_odd_type_2(dft.work, y, twiddles, dft.places, dft.p, dft.tiles, rows=rows, sine=t.sine))


def _write_type_3(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    n = t.n
    factors = math.sqrt(2) * t.scale * unit_roots(-2 * np.arange(n // 2 + 1) - n, 8 * n)
    factors[0] = 2 * t.scale * weight_on_axis(t.transposed)
    h = writer.reserve(n)
    writer.add(start_odd_type_3(x, h, writer.roots(factors), n, sine=t.sine))
    _write_hartley(writer, h, n)
    writer.add(moves.interleave(y, h, h + (n + 1) // 2, n, backwards=True, negated=t.sine))


def _write_type_4(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    n = t.n
    j = np.arange(n)
    u = 2 * j + 1
    half = (n + 1) // 2  # which is 1 / 2 modulo n
    sources = np.empty(n, np.int64)
    sources[_S4[u % 4] * u * (half * half % n) % n] = j
    signs = _S8[(2 * sources + 1) % 8]
    v = writer.reserve(n)
    places = writer.integers(n - 1 - sources if t.sine else sources)
    writer.add(moves.select_and_weigh(x, v, places, writer.table(signs), n))
    _write_hartley(writer, v, n)
    factors = math.sqrt(2) * t.scale * _S8[n * u % 8] * (_S4[u % 4] if t.sine else 1)
    places = writer.integers(-_S4[n * u % 4] * u * half % n)
    writer.add(moves.select_and_weigh(v, y, places, writer.table(factors), n))


def write_odd_by_real_dft(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a transform of type II, III or IV. The layout must be single, and one of REAL_ROWS divide n."""
    {2: _write_type_2, 3: _write_type_3, 4: _write_type_4}[t.type](writer, t, x, y)
