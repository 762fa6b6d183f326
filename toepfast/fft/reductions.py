"""How each cosine and sine transform is reduced to a complex one, as steps of a program.

| Transform | Reduced to |
| --- | --- |
| types II to IV, even n | n / 2 complex points |
| types II to IV, odd and smooth n | n complex points; or for type II, n real ones |
| type I, odd n | type I and type III of half the size |
| type I, smooth odd half period h | h complex points |
| any other | a Toeplitz product between two chirps; or if short, the defining sum |
"""

import math
from functools import partial

import numpy as np

from toepfast.fft.definitions import Transform
from toepfast.fft.dft import (
    is_native,
    reserve_convolution,
    rows_for,
    write_across_lanes,
    write_convolution,
    write_dft,
    write_in_lanes,
)
from toepfast.fft.memory import Vector, cached
from toepfast.fft.program import Pair, Place, Program, ProgramWriter, swapped
from toepfast.fft.roots import unit_roots
from toepfast.fft.sizes import is_smooth
from toepfast.kernels import fourier, moves, trigonometric
from toepfast.kernels.cpu import WIDTH
from toepfast.kernels.engine import ODD_RADICES
from toepfast.kernels.operations import INPUT, OUTPUT

# The defining sum is the fastest way up to these sizes: with no prime factor above 7; with one that the
# passes take; and with one that needs a Toeplitz product.
_SHORT_ACROSS, _SHORT_ALONG = (15, 40, 80), (33, 80, 80)


def _complex_points(t: Transform) -> int:
    """The size whose factors decide whether the passes alone can do the transform."""
    return t.period // 2 if t.type == 1 or t.n % 2 else t.n // 2


def runs_across(t: Transform) -> bool:
    """Whether the transform needs no Toeplitz product, which only runs along."""
    return t.n <= _SHORT_ACROSS[-1] or (t.type <= 4 and is_smooth(_complex_points(t), ODD_RADICES))


def write_transform(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append the steps that transform x into y, which may be x."""
    native = t.type <= 4 and is_native(writer, _complex_points(t))
    easy = native and is_smooth(_complex_points(t), (3, 5, 7))
    short = (_SHORT_ACROSS if writer.across else _SHORT_ALONG)[0 if easy else 1 if native else 2]
    with writer.temporaries():
        if t.n <= short:
            _write_dense(writer, t, x, y)
        elif t.type == 1 and t.n % 2:
            _write_type_1_by_halves(writer, t, x, y)
        elif t.type in (2, 3) and t.n % 2 == 0:
            _write_even_type_2_or_3(writer, t, x, y)
        elif t.type == 4 and t.n % 2 == 0:
            _write_even_type_4(writer, t, x, y)
        elif not native:
            _write_chirped(writer, t, x, y)
        elif t.type == 1:
            _write_type_1_of_odd_half_period(writer, t, x, y)
        elif t.type == 2 and not writer.across and rows_for(t.n, fourier.REAL_ROWS):
            _write_odd_type_2(writer, t, x, y)
        else:
            _write_odd_type_2_to_4(writer, t, x, y)


@cached
def program_for(t: Transform, tasks: int, across: bool) -> Program:
    """The program of one transform."""
    writer = ProgramWriter(tasks, across)
    write_transform(writer, t, INPUT, OUTPUT)
    return writer.finish()


def untangling_roots(writer: ProgramWriter, m: int) -> Pair:
    """The table that separates the transforms of the even and the odd entries of 2m real ones."""
    return writer.roots(-1j * unit_roots(-np.arange(1, m // 2 + 1), 2 * m))


def _write_dense(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    if x == y:
        x = writer.reserve(t.n)
        writer.add(moves.copy(y, x, t.n, backwards=False))
    writer.add(trigonometric.dense_transform(x, y, writer.table(t.matrix_by_columns()), t.n))


def _write_even_type_2_or_3(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Where the layout allows, the first and the last step use the engine's work array in place of z."""
    m, on_axis = t.n // 2, (t.output_ends if t.type == 2 else t.input_ends)[t.sine]
    tables = (
        untangling_roots(writer, m),
        writer.roots(t.scale * unit_roots(-np.arange(1, m // 2 + 1), 4 * t.n)),
        writer.table([2 * t.scale * on_axis, math.sqrt(2) * t.scale]),
    )

    def turned(z: Pair) -> Pair:
        return z if t.type == 2 else swapped(z)

    def start(z: Pair) -> Pair:
        if t.type == 2:
            writer.add(trigonometric.pack(x, z, m, sine=t.sine))
        else:
            writer.add(trigonometric.start_type_3(turned(z), x, *tables, m, sine=t.sine))
        return z

    unsorted, places = writer.across or (m % WIDTH**2 == 0 and is_native(writer, m)), 0
    if writer.across:
        work = writer.reserve(2 * m)
        z, places = start((work, work + 1)), write_across_lanes(writer, work, m)
    elif unsorted:
        entry = (
            partial(trigonometric.pack_and_spread, x, sine=t.sine)
            if t.type == 2
            else partial(fourier.spread, start(writer.planes(m)), rows=WIDTH)
        )
        work, (places, _, _) = write_in_lanes(writer, entry, m, WIDTH, lanes=WIDTH)
        z = work, work + WIDTH
    else:
        z = start(writer.planes(m))
        write_dft(writer, z, z, m)
    if t.type == 2:
        writer.add(trigonometric.finish_type_2(y, z, places, *tables, m, sine=t.sine, unsorted=unsorted))
    else:
        writer.add(trigonometric.unpack(y, turned(z), places, m, sine=t.sine, unsorted=unsorted))


def _write_even_type_4(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """y[2k] - i y[n - 1 - 2k] is the transform of x[2j] + i x[n - 1 - 2j], with a twiddle on each side.

    The sine transform reverses x and negates the odd outputs.
    """
    m, z = t.n // 2, writer.planes(t.n // 2)
    j, ordered = np.arange(m), swapped(z) if t.sine else z
    writer.add(moves.deal(x, *ordered, t.n, backwards=True))
    writer.add(moves.twiddle(z, z, writer.roots(unit_roots(-4 * j - 1, 8 * t.n)), m))
    write_dft(writer, z, z, m)
    factors = 2 * t.scale * unit_roots(-j, 2 * t.n) * (1 if t.sine else 1j)
    writer.add(moves.twiddle(z, z, writer.roots(factors), m))
    writer.add(moves.collect(y, *swapped(ordered), t.n, backwards=True))


def _write_odd_type_2(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    rows, v = rows_for(t.n, fourier.REAL_ROWS), writer.reserve(t.n)
    writer.add(moves.deal(x, v, v + (t.n + 1) // 2, t.n, backwards=True, negated=t.sine))
    work, order = write_in_lanes(
        writer, partial(fourier.spread_real, v, rows=rows), t.n, rows, lanes=rows // 2 + 1
    )
    turns = 2 * t.scale * unit_roots(-np.arange(t.n).reshape(-1, rows)[:, : rows // 2 + 1], 4 * t.n)
    turns[0, 0] *= t.output_ends[t.sine]
    writer.add(fourier.finish_odd_type_2(work, y, writer.roots(turns), *order, rows=rows, sine=t.sine))


def _write_odd_type_2_to_4(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """In Makhoul's order, entry j lies at 2j + 1/2, or at its mirror image about the period."""
    forward = t.transposed if t.type == 3 else t
    n, evens, twice_b = t.n, (t.n + 1) // 2, forward.twice_offsets[1]
    of_entries = unit_roots(-twice_b * np.arange(n), 2 * n)
    if t.sine != (twice_b % 2 == 1):
        of_entries[evens:] *= -1
    of_outputs = forward.output_factors * unit_roots(-forward.twice_positions[1], 8 * n)
    z = writer.planes(n)
    if t.type != 3:
        writer.add(moves.deal(x, z[0], z[0] + evens, n, backwards=True))
        writer.add(moves.lift(z[0], z, writer.roots(of_entries), n))
        write_dft(writer, z, z, n)
        writer.add(moves.project(z, y, writer.roots(of_outputs), n))
    else:
        writer.add(moves.lift(x, z, writer.roots(of_outputs), n))
        write_dft(writer, z, z, n)
        writer.add(moves.project(z, z[0], writer.roots(of_entries), n))
        writer.add(moves.collect(y, z[0], z[0] + evens, n, backwards=True))


def _write_type_1_by_halves(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    half = t.n // 2
    sums, differences = writer.reserve(half + 1), writer.reserve(half)
    writer.add(trigonometric.fold(x, sums, differences, t.n))
    if not t.sine and t.input_ends[0] != 0.5:  # the halves have SciPy's weights
        tables = writer.integers([0]), writer.table([2 * t.input_ends[0]])
        for folded in (sums, differences):
            writer.add(moves.select_and_weigh(folded, folded, *tables, 1))
    of_sums = Transform.standard(t.sine, 3 if t.sine else 1, half + 1, t.scale)
    of_differences = Transform.standard(t.sine, 1 if t.sine else 3, half, t.scale)
    write_transform(writer, of_sums._replace(output_ends=t.output_ends), sums, sums)
    write_transform(writer, of_differences, differences, differences)
    writer.add(moves.collect(y, sums, differences, t.n, backwards=False))


def _write_type_1_of_odd_half_period(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """The symmetric sequence e has period 2h, so its entries are e[2j] and e[2j + h], with no twiddles.

    Both have real transforms, or both imaginary ones, so one complex transform keeps them apart.
    """
    h, first, z = t.period // 2, int(t.sine), writer.planes(t.period // 2)
    weights = np.zeros(h + 1)
    weights[first : first + t.n] = t.input_weights
    weights[[0, h]] *= 2
    for plane, offset in zip(z, (0, h), strict=True):
        position = (2 * np.arange(h) + offset) % (2 * h)
        mirrored = np.minimum(position, 2 * h - position)
        signs = np.where(t.sine & (position > h), -1, 1)
        places = writer.integers(np.clip(mirrored - first, 0, t.n - 1))
        writer.add(moves.select_and_weigh(x, plane, places, writer.table(signs * weights[mirrored]), h))
    write_dft(writer, z, z, h)
    factors: Vector = t.output_factors / 2 * (1 - 1j * (-1) ** np.arange(first, first + t.n))
    writer.add(moves.project((z[0] + first, z[1] + first), y, writer.roots(factors[: h - first]), h - first))
    if not t.sine:
        writer.add(moves.project(z, y + h, writer.roots(factors[h:]), 1))


def _write_chirped(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Bluestein's identity 2pq = p^2 + q^2 - (q - p)^2, for p = j + a and q = k + b."""
    twice_p, twice_q = t.twice_positions
    twice_gaps = 2 * np.arange(1 - t.n, t.n, dtype=np.int64) + (twice_q[0] - twice_p[0])
    z, turn = reserve_convolution(writer, t.n), 8 * t.period
    writer.add(moves.lift(x, z, writer.roots(t.input_weights * unit_roots(-(twice_p**2), turn)), t.n))
    write_convolution(writer, z, unit_roots(twice_gaps**2, turn))
    writer.add(moves.project(z, y, writer.roots(t.output_factors * unit_roots(-(twice_q**2), turn)), t.n))
