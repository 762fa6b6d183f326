"""Products with block Toeplitz matrices, whose block (i, j) is t[i - j].

Such a matrix is held as a *strip*: its blocks side by side, from t[lower] on the left down to t[-upper]. Each
block row is then a window of the strip, so the defining sum is one inner product for each row.

By transform, the matrix is the leading part of a block skew-circulant. For blocks of p x q, a product takes
q transforms, a p x q matrix at each frequency, and p inverse transforms.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._fft.engine import call_engine
from toepfast._fft.linking import engine_for
from toepfast._fft.plan import tables_for, transform_pair
from toepfast._products.block_spectra import Spectra, emit_spectral_product, pitch_for
from toepfast._products.convolution import ENGINE_FIELDS, fast_skew_size
from toepfast._products.routine_product import RoutineProduct
from toepfast._products.routines import Routine, plan_fields
from toepfast._runtime.addresses import start_of
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned, scratch
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, IndexArray, Span, spans
from toepfast._simd.calls import as_entries, integers_at, numbers_at
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import callee, kernel
from toepfast._simd.values import Real
from toepfast._vectors.matrices import Matrix, row_tiles

# The defining sum is the faster way while it has at most this many blocks for each block of x and of y.
_MOST_SUMMED_BLOCKS = 32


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


def emit_block_sums(
    strip: Matrix, height: Index, width: Index, lower: Index, upper: Index, x: Array, y: Array
) -> None:
    """y = A x, for blocks of `height` x `width`. The lengths of x and y say how many there are."""
    columns = x.size // width
    for tile in row_tiles(height, 4, 2):
        for i in loop(0, y.size // height):
            first, stop = (i - lower).at_least(0), (i + upper + 1).at_most(columns)
            terms = x.section(first * width, (stop - first).at_least(0) * width)
            rows = [strip.row(k).rest((lower - i + first) * width) for k in tile]
            sums = [Sum(x.is_complex, WIDTH) for _ in tile]
            for j in spans(terms.size, WIDTH):
                term = terms[j]
                for row, total in zip(rows, sums, strict=True):
                    total.include(row[j] * term)
            for k, total in zip(tile, sums, strict=True):
                y[i * height + k] = total.result()


@callee
def block_sums_routine(plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of a `_BlockSums`."""
    height, width, lower, upper = plan_fields(plan, 4)
    pitch = (lower + 1 + upper) * width
    strip = Matrix(numbers_at(data, height * pitch, x.is_complex), pitch)
    emit_block_sums(strip, height, width, lower, upper, x, y)


class _BlockSums(RoutineProduct):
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
    """A `BlockCirculantProduct`'s transforms in a kernel, between a `line` of coefficients and a spectrum."""

    def __init__(self, fields: Sequence[Index], scratch: Array, is_complex: bool) -> None:
        self._engine, m, tables, tables_size, code, code_size = fields
        self._plan = numbers_at(tables, tables_size), integers_at(code, code_size, bits=32)
        self.doubles = 2 * m
        self._work = scratch.section(0, self.doubles)
        self.line = as_entries(scratch.section(self.doubles, self.doubles), is_complex)
        self.rest_of_scratch = scratch.rest(2 * self.doubles)

    def run(self, count: Index, spectrum: Array, back: bool) -> None:
        """With the first `count` coefficients of the line."""
        line = self.line.section(0, count)
        call_engine(self._engine, int(back), line, line, self._work, spectrum, *self._plan)


@kernel
def transform_strip(
    strip: Array, height: Index, width: Index, lower: Index, spectra: Array, fields: IndexArray, room: Array
) -> None:
    """The spectra of sum(t[k] z^k) modulo z^order + 1. `lower` and `upper` must be less than the order."""
    transforms = _Transforms([fields[k] for k in range(ENGINE_FIELDS)], room, strip.is_complex)
    line, out = transforms.line, Spectra(spectra, width, transforms.doubles)
    blocks = strip.size // (height * width)
    for i in loop(0, height):
        for j in loop(0, width):
            entries = strip.rest(i * blocks * width + j)
            for k in loop(0, transforms.doubles, WIDTH):
                line.doubles()[Span(k)] = Real.constant(0)
            for d in loop(0, lower + 1):
                line[lower - d] = entries[d * width]
            for d in loop(lower + 1, blocks):
                line[line.size + lower - d] -= entries[d * width]
            transforms.run(line.size, out.of(i, j), back=False)


@callee
def block_circulant_routine(plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of a `BlockCirculantProduct`."""
    height, width, *fields = plan_fields(plan, 2 + ENGINE_FIELDS)
    transforms = _Transforms(fields, scratch, x.is_complex)
    line, doubles = transforms.line, transforms.doubles
    matrix = Spectra(numbers_at(data, height * width * pitch_for(doubles)), width, doubles)
    of_x = Spectra(transforms.rest_of_scratch, 1, doubles)
    of_y = Spectra(transforms.rest_of_scratch.rest(width * pitch_for(doubles)), 1, doubles)
    for j in loop(0, width):
        for k in loop(0, x.size // width):
            line[k] = x[k * width + j]
        transforms.run(x.size // width, of_x.of(j), back=False)
    emit_spectral_product(of_y, matrix, of_x, height)
    for i in loop(0, height):
        transforms.run(y.size // height, of_y.of(i), back=True)
        for k in loop(0, y.size // height):
            y[k * height + i] = line[k]


class BlockCirculantProduct(RoutineProduct):
    """The leading part of a block skew-circulant of a fast `order`, for a matrix of this `shape`.

    Its `spectra` are as in `block_spectra`, and are for the caller to fill.
    """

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
        fields, room = np.array(product._engine_fields(), np.int64), scratch(2 * product.doubles)
        transform_strip(entries.ravel(), height, width, strip.lower, product.spectra, fields, room)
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
        room = 2 * self.doubles + sum(self.block) * pitch_for(self.doubles)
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
