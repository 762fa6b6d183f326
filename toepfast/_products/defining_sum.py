"""The Toeplitz product by its defining sum, for matrices with few columns:

    y[i] = sum(diagonals[i - j + columns - 1] * x[j] for j in range(columns)).

It takes O(rows * columns) operations, but needs no set-up and no work array. As in a dense matrix multiply, a
*tile* of results stays in registers while j runs. The lanes lie along whichever axis is contiguous: the rows
for vectors that lie end to end, and the vectors for a block in C order. Every layout adds the terms in the
same order, so for real data all give the same bits. y must not overlap x.
"""

from collections.abc import Callable, Sequence

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product, check_batch
from toepfast._products.routines import Routine
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, IndexArray, Span, TaskShare, tiles
from toepfast._simd.calls import numbers_at
from toepfast._simd.control import Index, Integer, loop
from toepfast._simd.staging import callee, job_kernel, kernel
from toepfast._simd.values import Number


def _tile_shape(is_complex: bool) -> tuple[int, int]:
    """The sums of a tile, and the lanes of each. They fill half of the registers."""
    return 8 if WIDTH == 8 else 4, WIDTH if is_complex else 2 * WIDTH


def _sums(terms: Callable[[Integer], Sequence[Number]], count: Index) -> list[Number]:
    """The sums of ``terms(j)`` over ``range(count)``, place by place."""
    totals = [Variable(term) for term in terms(0)]
    for j in loop(1, count):
        for total, term in zip(totals, terms(j), strict=True):
            total.value += term
    return [total.value for total in totals]


def _emit_rows(diagonals: Array, xs: Sequence[Array], ys: Sequence[Array], rows: Span) -> None:
    """Some rows of the product with each of a few vectors."""
    columns = xs[0].size

    def terms(j: Integer) -> list[Number]:
        entries = diagonals[rows + (columns - 1 - j)]
        return [entries * x[j] for x in xs]

    for y, total in zip(ys, _sums(terms, columns), strict=True):
        y[rows] = total


def _emit_one_vector(diagonals: Array, x: Array, y: Array) -> None:
    for rows in tiles(y.size, 4 * WIDTH, WIDTH):
        _emit_rows(diagonals, [x], [y], rows)


def _vector(array: Array, number: Index, vectors: Index) -> Array:
    size = array.size // vectors
    return array.section(number * size, size)


@kernel
def direct_product(diagonals: Array, xs: Array, ys: Array, vectors: Index) -> None:
    """Multiply vectors that lie end to end by one matrix, whose shape follows from their lengths."""
    for number in loop(0, vectors):
        _emit_one_vector(diagonals, _vector(xs, number, vectors), _vector(ys, number, vectors))


@kernel
def direct_product_by_tiles(diagonals: Array, xs: Array, ys: Array, vectors: Index) -> None:
    """`direct_product` for enough vectors to fill a tile."""
    height, width = _tile_shape(xs.is_complex)
    for start in loop(0, vectors, height):
        numbers = [start.at_most(vectors - height) + k for k in range(height)]
        x, y = ([_vector(array, number, vectors) for number in numbers] for array in (xs, ys))
        for rows in tiles(y[0].size, *dict.fromkeys((width, WIDTH))):
            _emit_rows(diagonals, x, y, rows)


@kernel
def direct_product_of_block(diagonals: Array, X: Array, Y: Array, vectors: Index) -> None:
    """Y = T X for blocks in C order, which have enough columns to fill a tile."""
    height, width = _tile_shape(X.is_complex)
    columns, rows = X.size // vectors, Y.size // vectors
    for start in loop(0, vectors, width):
        lanes = Span(start.at_most(vectors - width), width)
        for tile in tiles(rows, height, height // 2):

            def terms(j: Integer, tile: Span = tile, lanes: Span = lanes) -> list[Number]:
                entries = X[lanes + j * vectors]
                return [diagonals[tile.start + k + (columns - 1 - j)] * entries for k in range(tile.width)]

            for k, total in enumerate(_sums(terms, columns)):
                Y[lanes + (tile.start + k) * vectors] = total


@job_kernel
def direct_products(
    job: Index, tasks: Index, diagonals: Array, starts: IndexArray, xs: Array, ys: Array, vectors: Index
) -> None:
    """`direct_product` with a matrix for each vector, whose diagonals begin at ``starts[vector]``."""
    for number in loop(*TaskShare(job, tasks).part(vectors)):
        _emit_one_vector(
            diagonals.rest(starts[number]), _vector(xs, number, vectors), _vector(ys, number, vectors)
        )


@callee
def direct_routine(plan: Index, diagonals: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of a `DefiningSumProduct`."""
    _emit_one_vector(numbers_at(diagonals, x.size + y.size - 1, x.is_complex), x, y)


class DefiningSumProduct(Product):
    """A Toeplitz product by its defining sum. xs and ys may be the same array."""

    def __init__(self, diagonals: Vector, columns: int) -> None:
        self._diagonals = diagonals
        self._shape = diagonals.size - columns + 1, columns
        self._tile = _tile_shape(diagonals.dtype.kind == "c")

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:
            check_batch(xs, ys, count, self._shape)
        multiply = direct_product if count < self._tile[0] else direct_product_by_tiles
        multiply(self._diagonals, xs.copy() if xs is ys else xs, ys, count)

    def times_block(self, X: Vector) -> Vector | None:
        count = X.shape[1]
        if count < self._tile[1]:
            return None
        Y = np.empty((self._shape[0], count), X.dtype)
        direct_product_of_block(self._diagonals, X, Y, count)
        return Y

    def make_routine(self) -> Routine:
        return Routine(direct_routine, self._diagonals.dtype, (), self._diagonals)
