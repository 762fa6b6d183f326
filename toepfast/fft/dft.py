"""The complex transform X[k] = sum(z[j] exp(-2 pi i jk / m)), of any size, as steps of a program."""

from collections.abc import Callable
from functools import partial

import numpy as np

from toepfast.fft.memory import Vector, aligned
from toepfast.fft.plan import (
    check_size,
    crossing_twiddles,
    pass_table_places,
    pass_tables,
    schedule_for,
    tables_for,
)
from toepfast.fft.products import WrappedProduct
from toepfast.fft.program import Pair, Place, ProgramWriter
from toepfast.fft.roots import unit_roots
from toepfast.fft.schedule import Block, Schedule, Scheduler, frequencies
from toepfast.fft.sizes import fast_size, is_smooth
from toepfast.kernels import fourier, moves
from toepfast.kernels.cpu import WIDTH
from toepfast.kernels.engine import ODD_RADICES


def rows_for(m: int, choices: tuple[int, ...] = fourier.ROWS) -> int:
    """The best number of rows to see m points as, or 0 if none divides m."""
    return next((rows for rows in choices if m % rows == 0), 0)


def is_native(writer: ProgramWriter, m: int) -> bool:
    """Whether the passes alone make a transform of m points, with no need of Bluestein's product."""
    return is_smooth(m, ODD_RADICES) and (writer.across or rows_for(m) > 0)


def _schedule(writer: ProgramWriter, blocks: list[Block]) -> Schedule:
    return Scheduler(pass_table_places(blocks[0].size), product=False).schedule(blocks, writer.tasks)


def _write_passes(writer: ProgramWriter, work: Place, size: int, schedule: Schedule) -> int:
    """Transform blocks of one size in place. Returns the table of the place of each frequency."""
    writer.run_engine(schedule, work, writer.table(np.concatenate(pass_tables(size))))
    places = np.empty(size, np.int64)
    places[frequencies(size)] = np.arange(size)
    return writer.integers(places)


def write_in_lanes(
    writer: ProgramWriter, entry: Callable[..., list[int]], m: int, rows: int, lanes: int
) -> tuple[Place, tuple[int, int, int]]:
    """Append a step that spreads m points, given its arguments from the work array on, and the passes.

    Returns the work array, and the arguments with which to read it in order.
    """
    p, first_lanes = m // rows, range(0, lanes, WIDTH)
    tiles = -(-p // WIDTH)
    work = writer.reserve(2 * WIDTH * WIDTH * tiles * len(first_lanes))
    twiddles = writer.table([crossing_twiddles(m, p, lane) for lane in first_lanes])
    schedule = _schedule(writer, [Block(lane * tiles, p) for lane in first_lanes])
    period = schedule.period // WIDTH if schedule.period and schedule.period % WIDTH == 0 else tiles
    writer.add(entry(work, twiddles, p, tiles, period))
    return work, (_write_passes(writer, work, p, schedule), p, tiles)


def write_across_lanes(writer: ProgramWriter, work: Place, m: int) -> int:
    """Across, append the passes over m points in the engine's layout. Returns the table of their places."""
    return _write_passes(writer, work, m, _schedule(writer, [Block(0, m)]))


def _write_along(writer: ProgramWriter, z: Pair, out: Pair, m: int) -> None:
    rows = rows_for(m)
    work, order = write_in_lanes(writer, partial(fourier.spread, z, rows=rows), m, rows, lanes=rows)
    writer.add(fourier.sort_lanes(work, out, *order, rows=rows))


def _write_across(writer: ProgramWriter, z: Pair, out: Pair, m: int) -> None:
    work = writer.reserve(2 * m)
    writer.add(fourier.pair_up(z, work, m))
    writer.add(fourier.sort_vectors(work, out, write_across_lanes(writer, work, m), m))


def reserve_convolution(writer: ProgramWriter, n: int) -> Pair:
    """Planes for `write_convolution`, as far apart as the engine expects real and imaginary parts."""
    m = fast_size(2 * n - 1)
    start = writer.reserve(m + n)
    return start, start + m


def write_convolution(writer: ProgramWriter, z: Pair, diagonals: Vector) -> None:
    """Multiply z in place by the square complex Toeplitz matrix with these diagonals."""
    n, m = (diagonals.size + 1) // 2, z[1] - z[0]
    column = np.zeros(m, np.complex128)
    column[:n], column[m - n + 1 :] = diagonals[n - 1 :], -1j * diagonals[: n - 1]  # z^m = i
    spectrum = WrappedProduct(np.concatenate([column.real, column.imag], out=aligned(2 * m))).spectrum
    writer.add(moves.clear(z[0] + n, m - n))
    with writer.temporaries():
        writer.run_engine(
            schedule_for(m, True, writer.tasks),
            work=writer.reserve(2 * m),
            tables=writer.table(tables_for(m, 1)),
            vector=(z[0], m + n),
            spectrum=(writer.table(spectrum), 2 * m),
        )


def _write_bluestein(writer: ProgramWriter, z: Pair, out: Pair, m: int) -> None:
    """With 2jk = j^2 + k^2 - (k - j)^2, the transform is a Toeplitz product between two chirps."""
    chirp = unit_roots(-(np.arange(m, dtype=np.int64) ** 2), 2 * m)
    padded, table = reserve_convolution(writer, m), writer.roots(chirp)
    writer.add(moves.twiddle(z, padded, table, m))
    write_convolution(writer, padded, np.concatenate([chirp[:0:-1], chirp]).conj())
    writer.add(moves.twiddle(padded, out, table, m))


def write_dft(writer: ProgramWriter, z: Pair, out: Pair, m: int) -> None:
    """Transform z, which must lie in the arena, into `out`, which may be z."""
    check_size(m)
    with writer.temporaries():
        if not is_native(writer, m):
            _write_bluestein(writer, z, out, m)
        elif writer.across:
            _write_across(writer, z, out, m)
        else:
            _write_along(writer, z, out, m)


def write_radix_2(writer: ProgramWriter, z: Pair, out: Pair, m: int) -> None:
    """The plain radix-2 transform, in 5 m log2 m operations, or `write_dft` if m is no power of two.

    It overwrites z.
    """
    if m.bit_count() != 1 or m < 4:
        write_dft(writer, z, out, m)
        return
    roots = writer.roots(unit_roots(-np.arange(m // 2), m))
    with writer.temporaries():
        spare = writer.planes(m)
        for level in range(m.bit_length() - 1):
            stride = 2**level
            # The last stage writes each pair where it read it, so it may work in place.
            target = out if 2 * stride == m else spare
            narrow = stride if stride in fourier.NARROW_STRIDES else 0
            writer.add(fourier.radix_2_stage(z, target, roots, m // 2, stride, narrow=narrow))
            z, spare = spare, z
