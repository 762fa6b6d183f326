"""DCT-I and DST-I. With the half period h = n - 1 for the cosine and h = n + 1 for the sine, they are

    DCT-I: y[k] = x[0] + (-1)^k x[h] + 2 sum_{0 < j < h} x[j] cos(pi jk / h),
    DST-I: y[k] = 2 sum_j x[j] sin(pi (j + 1) (k + 1) / h).

For odd n, h is even, and the transform splits into two of half the length. Fold x about its middle entry,
into the sums x[j] + x[n - 1 - j] for j <= n // 2 and the differences x[j] - x[n - 1 - j] for j < n // 2:

| Transform | y[0::2] | y[1::2] |
| --- | --- | --- |
| DCT-I | DCT-I of the sums | DCT-III of the differences |
| DST-I | DST-III of the sums | DST-I of the differences |

For even n, h is odd. Let e be the even or odd extension of x, of period 2h, and E its DFT. Then y[k] = E[k]
for the cosine, and y[k] = i E[k + 1] for the sine. As h is odd, the positions 2j and 2j + h modulo 2h cover
one period for j < h. This is the prime-factor FFT of Good and Thomas, which needs no twiddle factors:

    E[k] = A[k] + (-1)^k B[k],        A = the DFT of e[2j],  B = the DFT of e[2j + h],  both of h points.

A and B are both real (cosine) or both imaginary (sine). So one complex DFT, Z = A + iB, holds them apart,
and with g = 1 for the cosine and g = i for the sine,

    g E[k] = Re(g (1 - i (-1)^k) Z[k mod h]).

Neither way takes a running sum of the outputs, which would lose digits.
"""

from collections.abc import Callable

import numpy as np

from toepfast._simd.arrays import TaskShare
from toepfast._simd.control import Index
from toepfast._simd.views import RealView
from toepfast._transforms import moves
from toepfast._transforms.definitions import Transform
from toepfast._transforms.dft import write_dft
from toepfast._transforms.instructions import operation
from toepfast._transforms.program import ComplexPlace, Place, ProgramWriter

# SciPy's weight w for an entry on an axis of symmetry.
_STANDARD_END_WEIGHT = 0.5


@operation()
def fold(share: TaskShare, x: RealView, sums: RealView, differences: RealView, n: Index) -> None:
    """For odd n, the n // 2 + 1 sums x[j] + x[n - 1 - j] and the n // 2 differences x[j] - x[n - 1 - j]."""
    for j in share.spans(n // 2):
        low, high = x[j], x.backwards(n - 1)[j]
        sums[j], differences[j] = low + high, low - high
    with share.once():
        sums[n // 2] = x[n // 2] + x[n // 2]


def write_type_1_by_halves(
    writer: ProgramWriter,
    t: Transform,
    x: Place,
    y: Place,
    write_transform: Callable[[ProgramWriter, Transform, Place, Place], None],
) -> None:
    """Append a DCT-I or DST-I of odd length. `write_transform` chooses the algorithms for the two halves."""
    half = t.n // 2
    sums = writer.reserve(half + 1)
    differences = writer.reserve(half)
    writer.add(fold(x, sums, differences, t.n))

    # x[0] and x[n - 1] have the same weight, and went into entry 0 of each half. The transforms of the
    # halves will give that entry SciPy's weight, so make up for any difference.
    end_weight = t.input_ends[0]
    if not t.sine and end_weight != _STANDARD_END_WEIGHT:
        first_entry = writer.integers([0])
        correction = writer.table([end_weight / _STANDARD_END_WEIGHT])
        for folded in (sums, differences):
            writer.add(moves.select_and_weigh(folded, folded, first_entry, correction, 1))

    of_sums = Transform.standard(t.sine, 3 if t.sine else 1, half + 1, t.scale)
    of_differences = Transform.standard(t.sine, 1 if t.sine else 3, half, t.scale)
    # y[0] and y[n - 1] are both even outputs, so the output weights all go to the sums.
    write_transform(writer, of_sums._replace(output_ends=t.output_ends), sums, sums)
    write_transform(writer, of_differences, differences, differences)
    writer.add(moves.interleave(y, sums, differences, t.n, backwards=False))


def _write_extension(writer: ProgramWriter, t: Transform, x: Place, z: ComplexPlace, first: int) -> None:
    """Append z[j] = e[2j] + i e[2j + h], where e is the symmetric extension that has x[0] at e[first]."""
    h = t.period // 2
    # By position from 0 to h. For the sine e[0] = e[h] = 0. For the cosine these two appear only once in a
    # period, so the sum over the period already halves them.
    weights = np.zeros(h + 1)
    weights[first : first + t.n] = t.input_weights
    weights[[0, h]] *= 2
    for plane, offset in zip(z, (0, h), strict=True):
        positions = (2 * np.arange(h) + offset) % (2 * h)
        mirrored = np.minimum(positions, 2 * h - positions)
        signs = np.where(t.sine & (positions > h), -1, 1)
        sources = writer.integers(np.clip(mirrored - first, 0, t.n - 1))  # clipped only where the weight is 0
        writer.add(moves.select_and_weigh(x, plane, sources, writer.table(signs * weights[mirrored]), h))


def write_type_1_of_odd_half_period(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a DCT-I or DST-I of even length, by one complex DFT of h points."""
    h = t.period // 2
    first = 1 if t.sine else 0  # the position of x[0] in e, and the frequency of y[0] in E
    z = writer.planes(h)
    _write_extension(writer, t, x, z, first)
    write_dft(writer, z, z, h)

    factors = t.output_factors / 2 * (1 - 1j * (-1) ** np.arange(first, first + t.n))
    below_h = h - first  # the outputs whose frequency is below h
    z_from_first = (z[0] + first, z[1] + first)
    writer.add(moves.twiddle_complex_to_real(z_from_first, y, writer.roots(factors[:below_h]), below_h))
    if not t.sine:  # y[h] comes from Z[h mod h] = Z[0]
        writer.add(moves.twiddle_complex_to_real(z, y + h, writer.roots(factors[h:]), 1))
