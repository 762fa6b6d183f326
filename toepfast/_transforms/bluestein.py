"""Bluestein's algorithm (1970): a transform of any length as a Toeplitz product between two chirps.

Since 2pq = p^2 + q^2 - (q - p)^2, the chirp c(u) = exp(-i pi u^2 / L) gives

    sum_p z_p exp(-2 pi i pq / L) = c(q) sum_p conj(c(q - p)) c(p) z_p.

The matrix conj(c(q - p)) is Toeplitz whenever p and q advance in steps of 1, from any start. So this covers
the DFT (p = j, q = k, L = m) and also every cosine and sine transform (p = j + a, q = k + b, and L its
period; see `definitions`), with no reduction to a DFT first.

The Toeplitz product of order n is a convolution on the FFT engine, padded to a fast length of at least
2n - 1. That makes the cost O(n log n) for every n, but several times that of a length which the engine can
factor. It runs in the single layout only.

The squares are reduced modulo the chirp's period in integer arithmetic, so large angles lose no digits.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._fft.engine import run_steps
from toepfast._fft.linking import engine_for
from toepfast._fft.plan import schedule_for, tables_for
from toepfast._fft.roots import chirp
from toepfast._fft.schedule import block_output_order
from toepfast._fft.sizes import fast_size
from toepfast._runtime.cpu import FLOAT64, Precision
from toepfast._runtime.memory import scratch
from toepfast._transforms import moves
from toepfast._transforms.definitions import Transform
from toepfast._transforms.program import ComplexPlace, Place, ProgramWriter, Section


def _reserve_convolution(writer: ProgramWriter, n: int) -> ComplexPlace:
    """Planes of n entries for `_write_convolution`.

    For a convolution of length m the engine reads one real array as x[j] + i x[j + m], so the planes lie m
    apart. It takes what lies beyond the array to be zero, so the second plane needs only n entries.
    """
    m = fast_size(2 * n - 1, writer.precision)
    start = writer.reserve(m + n)
    return start, start + m


def _spectrum(diagonals: Vector, m: int, precision: Precision) -> Vector:
    """The engine's spectrum of a Toeplitz matrix, whose product is one of polynomials modulo u^m - i.

    There u^-d = -i u^(m - d), so the diagonals above the main one wrap around to the end of the first column
    with the factor -i.
    """
    n = (diagonals.size + 1) // 2
    column = np.zeros(2 * m)  # the real parts, then the imaginary parts
    column[:n], column[m : m + n] = diagonals.real[n - 1 :], diagonals.imag[n - 1 :]
    column[m - n + 1 : m], column[2 * m - n + 1 :] = diagonals.imag[: n - 1], -diagonals.real[: n - 1]
    spectrum = np.empty(2 * m)
    schedule = schedule_for(m, False, 1)
    arguments = (scratch(2 * m), spectrum, tables_for(m, 1), schedule.code)
    run_steps(None, 0, 1, engine_for(schedule.slots), column, column, 1, *arguments)
    if precision is FLOAT64:
        return spectrum

    # Computed in double, it adds no error of its own. Two of its vectors make one of single precision.
    vectors = np.empty((m // FLOAT64.width, 2, FLOAT64.width))
    vectors[block_output_order(len(vectors))] = spectrum.reshape(vectors.shape)
    pairs = vectors.reshape(-1, 2, 2, FLOAT64.width).swapaxes(1, 2)
    return pairs[block_output_order(len(pairs))].ravel()


def _write_convolution(writer: ProgramWriter, z: ComplexPlace, diagonals: Vector) -> None:
    """Multiply z in place by the Toeplitz matrix T[k, j] = diagonals[n - 1 + k - j] of order n."""
    n = (diagonals.size + 1) // 2
    m = z[1] - z[0]
    # The engine would divide by m at the very end, which can overflow although the result does not. So the
    # spectrum takes that factor, and the table's second vector of twists loses it.
    spectrum = _spectrum(diagonals / m, m, writer.precision)
    twiddles, vector = tables_for(m, 1, writer.precision).copy(), 2 * writer.precision.width
    twiddles[vector : 2 * vector] = twiddles[:vector]
    writer.add(moves.clear(z[0] + n, m - n))
    with writer.temporaries():
        writer.run_engine(
            schedule_for(m, True, writer.tasks, writer.precision),
            work=writer.reserve(2 * m),
            twiddles=writer.table(twiddles),
            vector=Section(z[0], m + n),
            spectrum=Section(writer.table(spectrum), 2 * m),
        )


def write_bluestein_dft(writer: ProgramWriter, z: ComplexPlace, out: ComplexPlace, m: int) -> None:
    """Append the steps that set `out`, which may be z, to the DFT of the m entries of z."""
    factors = chirp(0, 1, m, 2 * m)
    padded = _reserve_convolution(writer, m)
    table = writer.roots(factors)
    writer.add(moves.twiddle(z, padded, table, m))
    _write_convolution(writer, padded, chirp(1 - m, 1, 2 * m - 1, -2 * m))
    writer.add(moves.twiddle(padded, out, table, m))


def write_bluestein_transform(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a cosine or sine transform of any type and length. Its weights are folded into the chirps."""
    n = t.n
    twice_a, twice_b = t.twice_offsets
    denominator = 8 * t.period  # c(u) = exp(-2 pi i (2u)^2 / 8L), where 2u is an integer
    before = chirp(twice_a, 2, n, denominator)
    after = chirp(twice_b, 2, n, denominator, (2j if t.sine else 2) * t.scale)
    for factors, ends in ((before, t.input_ends), (after, t.output_ends)):
        if ends != (1, 1):
            factors[0] *= ends[0]
            factors[-1] *= ends[1]

    z = _reserve_convolution(writer, n)
    writer.add(moves.twiddle_real_to_complex(x, z, writer.roots(before), n))
    _write_convolution(writer, z, chirp(2 * (1 - n) + twice_b - twice_a, 2, 2 * n - 1, -denominator))
    writer.add(moves.twiddle_complex_to_real(z, y, writer.roots(after), n))
