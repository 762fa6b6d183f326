"""Products with block Toeplitz matrices, whose block (i, j) is t[i - j].

Such a matrix is held as a *strip*: its blocks side by side, from t[lower] on the left down to t[-upper]. Each
block row is then a window of the strip, so the defining sum is one inner product for each row.

By transform, the matrix is the leading part of a block skew-circulant. For blocks of p x q, a product takes
q transforms, a p x q matrix at each frequency, and p inverse transforms.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._fft.engine import call_engine
from toepfast._fft.linking import engine_for
from toepfast._fft.plan import tables_for, transform_pair
from toepfast._products.block_spectra import Spectra, emit_spectral_product, pitch_for
from toepfast._products.convolution import ENGINE_FIELDS, POINTS_PER_WORKER, fast_skew_size
from toepfast._products.routine_product import RoutineProduct, TeamProduct, routine_kernels
from toepfast._products.routines import Routine, plan_fields
from toepfast._runtime.addresses import start_of
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.accumulators import Sum, Variable
from toepfast._simd.arrays import Array, IndexArray, TaskShare, spans
from toepfast._simd.calls import as_entries, integers_at, numbers_at
from toepfast._simd.control import Condition, Index, choose, loop, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.team import Team
from toepfast._vectors.blas1 import emit_zeros
from toepfast._vectors.matrices import Matrix, row_tiles

# The defining sum is the faster way while it has at most this many blocks for each block of x and of y.
_MOST_SUMMED_BLOCKS = 32

# It takes so many doubles of eight rows at a time, which stay in the level-1 cache for all block rows.
_SUMMED_DOUBLES = 512

# The blocks whose channels are parted, or interleaved, at a time.
_RUN = 64

# To share the set-up, each thread must get so many doubles of spectra. That is the work at which threads
# share a scalar product, which is two transforms of two doubles a point.
_SPECTRUM_DOUBLES_PER_WORKER = 4 * POINTS_PER_WORKER


class Strip(NamedTuple):
    """A matrix of `rows` x `columns` blocks. Those outside the strip are zero."""

    #: Kernel-ready, of shape (p, lower + 1 + upper, q): ``entries[:, d]`` is t[lower - d].
    entries: Vector
    lower: int
    rows: int
    columns: int

    @property
    def upper(self) -> int:
        """The block diagonals above the main one."""
        return int(self.entries.shape[1]) - 1 - self.lower

    @property
    def shape(self) -> tuple[int, int]:
        """In entries."""
        height, _, width = self.entries.shape
        return self.rows * height, self.columns * width

    def transposed(self, conjugate: bool) -> Strip:
        """The transpose or the adjoint."""
        flipped = np.array(self.entries[:, ::-1].T, order="C")
        if conjugate and flipped.dtype == COMPLEX:
            np.conjugate(flipped, out=flipped)
        return Strip(flipped, self.upper, self.columns, self.rows)

    def trimmed(self) -> Strip:
        """Without the zero blocks at its ends."""
        if self.entries[:, 0].any() and self.entries[:, -1].any():
            return self
        used = np.append(np.flatnonzero(self.entries.any(axis=(0, 2))), self.lower)
        first, last = int(used.min()), int(used.max())
        return self._replace(entries=self.entries[:, first : last + 1].copy(), lower=self.lower - first)

    def dense(self) -> Vector:
        """All entries, as a new array, if no block is left out of the strip."""
        height, _, width = self.entries.shape
        entry = self.entries.itemsize
        block, row = width * entry, self.entries.nbytes // height
        shape, strides = (self.rows, height, self.columns * width), (-block, row, entry)
        view = np.ndarray(shape, self.entries.dtype, self.entries, self.lower * block, strides)
        return view.copy().reshape(self.shape)


# By the defining sum


def _emit_add_row_products(rows: Sequence[Array], terms: Array, y: Array, adds: Condition) -> None:
    """y[k] = sum(rows[k] * terms) for a few rows, plus the old y[k] if it `adds`."""
    sums = [Sum(terms.is_complex, WIDTH) for _ in rows]
    for j in spans(terms.size, WIDTH):
        term = terms[j]
        for row, total in zip(rows, sums, strict=True):
            total.include(row[j] * term)
    for k, total in enumerate(sums):
        result = Variable(total.result())
        with when(adds):
            result.value += y[k]
        y[k] = result.value


def _emit_block_sums(team: Team, plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """y = A x, for blocks of `height` x `width`. The lengths of x and y say how many there are."""
    height, width, lower, upper = plan_fields(plan, 4)
    pitch, part = (lower + 1 + upper) * width, _SUMMED_DOUBLES // x.doubles_per_entry
    strip = Matrix(numbers_at(data, height * pitch, x.is_complex), pitch)
    rows, columns = y.size // height, x.size // width

    def emit_part(tile: list[Index], start: Index) -> None:
        """A tile, in the block rows that meet this part. The first part also takes those that meet none."""
        below = choose(start > 0, rows.at_most(lower + columns - start // width), rows)
        for i in loop((lower - (start + part) // width).at_least(0), below):
            origin = (lower - i) * width  # the column of the strip that meets x[0]
            first, stop = start.at_least(origin), (start + part).at_most(pitch).at_most(origin + x.size)
            terms = x.section(first - origin, (stop - first).at_least(0))
            entries = [strip.row(k).rest(first) for k in tile]
            _emit_add_row_products(entries, terms, y.rest(i * height + tile[0]), start > origin.at_least(0))

    for share in team.split():
        top, bottom = (height.at_most(8 * tiles) for tiles in share.part((height + 7) // 8))
        for tile in row_tiles(bottom - top, 8, 4, 2):
            for start in loop(0, pitch, part):
                emit_part([top + k for k in tile], start)


block_sums_routine, _shared_block_sums = routine_kernels(_emit_block_sums, "block_sums_routine")


class _BlockSums(TeamProduct):
    team_kernel = _shared_block_sums

    def __init__(self, strip: Strip) -> None:
        super().__init__(strip.shape, strip.entries.size * min(strip.rows, strip.columns) // WIDTH)
        self._strip = strip

    def make_routine(self) -> Routine:
        entries = self._strip.entries
        height, _, width = entries.shape
        fields = height, width, self._strip.lower, self._strip.upper
        return Routine(block_sums_routine, entries.dtype, fields, entries)


# By transform


class _Transforms:
    """A `BlockCirculantProduct`'s transforms in a kernel, between a *line* of coefficients and a spectrum."""

    def __init__(self, fields: Sequence[Index]) -> None:
        self._engine, m, tables, tables_size, code, code_size = fields
        self._plan = numbers_at(tables, tables_size), integers_at(code, code_size, bits=32)
        self.doubles = 2 * m

    def run(self, line: Array, spectrum: Array, back: bool) -> None:
        """The way back overwrites the spectrum."""
        call_engine(self._engine, int(back), line, line, spectrum, spectrum, *self._plan)


@job_kernel
def transform_strip(
    job: Index,
    tasks: Index,
    strip: Array,
    height: Index,
    width: Index,
    lower: Index,
    spectra: Array,
    fields: IndexArray,
    room: Array,
) -> None:
    """The spectra of sum(t[k] z^k) modulo z^order + 1. `lower` and `upper` must be less than the order."""
    transforms = _Transforms([fields[k] for k in range(ENGINE_FIELDS)])
    line = as_entries(room.section(job * transforms.doubles, transforms.doubles), strip.is_complex)
    out, blocks = Spectra(spectra, width, transforms.doubles), strip.size // (height * width)
    for entry in loop(*TaskShare(job, tasks).part(height * width)):
        entries = strip.rest(entry // width * blocks * width + entry % width)
        emit_zeros(line)
        for d in loop(0, lower + 1):
            line[lower - d] = entries[d * width]
        for d in loop(lower + 1, blocks):
            line[line.size + lower - d] -= entries[d * width]
        transforms.run(line, out.of(0, entry), back=False)


def _in_runs(share: TaskShare, blocks: Index, channels: Index) -> Iterator[tuple[Index, Index]]:
    """Each channel of a share of the blocks, for a few blocks at a time, so that those stay in the cache."""
    first, last = share.part(blocks)
    for start in loop(first, last, _RUN):
        for channel in loop(0, channels):
            for block in loop(start, (start + _RUN).at_most(last)):
                yield block, channel


def _emit_block_circulant(team: Team, plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The lines of x lie where the spectra of y will, and those of y where the spectra of x did."""
    height, width, *fields = plan_fields(plan, 2 + ENGINE_FIELDS)
    transforms = _Transforms(fields)
    doubles = transforms.doubles
    matrix = Spectra(numbers_at(data, height * width * pitch_for(doubles)), width, doubles)
    of_x = Spectra(scratch, 1, doubles)
    of_y = Spectra(scratch.rest(width.at_least(height) * pitch_for(doubles)), 1, doubles)
    columns, rows = x.size // width, y.size // height

    def line(place: Spectra, channel: Index, count: Index) -> Array:
        return as_entries(place.of(channel), x.is_complex).section(0, count)

    for share in team.split():
        for k, j in _in_runs(share, columns, width):
            line(of_y, j, columns)[k] = x[k * width + j]
    for j in team.each(width):
        transforms.run(line(of_y, j, columns), of_x.of(j), back=False)
    for share in team.split():
        emit_spectral_product(of_y, matrix, of_x, height, share)
    for i in team.each(height):
        transforms.run(line(of_x, i, rows), of_y.of(i), back=True)
    for share in team.split():
        for k, i in _in_runs(share, rows, height):
            y[k * height + i] = line(of_x, i, rows)[k]


block_circulant_routine, _shared_block_circulant = routine_kernels(
    _emit_block_circulant, "block_circulant_routine"
)


class BlockCirculantProduct(TeamProduct):
    """The leading part of a block skew-circulant of a fast `order`, for a matrix of this `shape`.

    Its `spectra` are as in `block_spectra`, and are for the caller to fill.
    """

    team_kernel = _shared_block_circulant

    def __init__(self, shape: tuple[int, int], block: tuple[int, int], order: int, dtype: np.dtype) -> None:
        self.block, self.order, self.dtype = block, order, dtype
        #: Of each spectrum.
        self.doubles = order * dtype.itemsize // 8
        self.spectra = aligned(block[0] * block[1] * pitch_for(self.doubles))
        self._tables = tables_for(self.doubles // 2, -2 if dtype == COMPLEX else 1)
        self._pair = transform_pair(self.doubles // 2)
        super().__init__(shape, self.spectra.size // WIDTH + sum(block) * self.doubles)

    @staticmethod
    def of(strip: Strip, least_order: int | None = None) -> BlockCirculantProduct:
        """The strip wrapped around. By default the order is so large that the product is the strip's own."""
        entries = strip.entries
        height, _, width = entries.shape
        least_order = least_order or max(strip.rows + strip.upper, strip.columns + strip.lower)
        order = fast_skew_size(least_order, entries.dtype)
        product = BlockCirculantProduct(strip.shape, (height, width), order, entries.dtype)
        tasks = worker_count(min(height * width, product.spectra.size // _SPECTRUM_DOUBLES_PER_WORKER))
        fields, room = np.array(product._engine_fields(), np.int64), scratch(tasks * product.doubles)
        arguments = entries.ravel(), height, width, strip.lower, product.spectra, fields, room
        run_jobs(transform_strip, 1, tasks, *arguments)
        return product

    def copy(self) -> BlockCirculantProduct:
        """A copy of this product, with spectra that may be changed."""
        twin = BlockCirculantProduct(self.shape, self.block, self.order, self.dtype)
        twin.spectra[:] = self.spectra
        return twin

    def _engine_fields(self) -> tuple[int, ...]:
        tables, (code, slots) = self._tables, self._pair
        engine = engine_for(slots, self.dtype == COMPLEX)
        return engine, self.doubles // 2, start_of(tables), tables.size, start_of(code), code.size

    def make_routine(self) -> Routine:
        room = 2 * max(self.block) * pitch_for(self.doubles)
        fields = *self.block, *self._engine_fields()
        held = self._tables, self._pair
        return Routine(block_circulant_routine, self.dtype, fields, self.spectra, room, held)


def block_product(strip: Strip) -> RoutineProduct:
    """The faster of the two."""
    rows, columns = strip.rows, strip.columns
    summed = min(rows * columns, min(rows, columns) * strip.entries.shape[1])
    if summed <= _MOST_SUMMED_BLOCKS * (rows + columns):
        return _BlockSums(strip)
    return BlockCirculantProduct.of(strip)
