"""Dense matrices inside kernels: a product in register tiles, and Gaussian elimination along whole rows.

Both are meant for a small square matrix and a wide one, whose rows they take in whole vectors.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, Span
from toepfast._simd.control import Cell, Condition, Index, Integer, loop, when
from toepfast._simd.values import Number, constant_like, reciprocal, select, taxicab

#: A product may read and write up to this many columns beyond those that it is asked for.
OVERRUN = 4 * WIDTH


class Matrix(NamedTuple):
    """Entry (i, j) is ``array[i * pitch + j]``."""

    array: Array
    pitch: Integer

    def row(self, i: Integer) -> Array:
        """The array from the start of row i on."""
        return self.array.rest(self.pitch * i)

    def corner(self, i: Integer, j: Integer = 0) -> "Matrix":
        """The matrix whose entry (0, 0) is entry (i, j) of this one."""
        return Matrix(self.array.rest(self.pitch * i + j), self.pitch)


def row_tiles(rows: Index, *heights: int) -> Iterator[list[Index]]:
    """Cover ``range(rows)`` by a loop for each of some powers of two, and then one over single rows."""
    done = Index.of(0)
    for height in (*heights, 1):
        stop = rows - rows % height
        for first in loop(done, stop, height):
            yield [first + k for k in range(height)]
        done = stop


def tile_columns(is_complex: bool) -> int:
    """The width of a product's tiles. With four rows, their sums fill most of the registers."""
    return (4 if WIDTH == 8 else 3) // (2 if is_complex else 1) * WIDTH


def emit_subtract_product(
    out: Matrix,
    factor: Matrix,
    right: Matrix,
    rows: Index,
    inner: Index,
    columns: Index,
    sums_first: bool = False,
) -> None:
    """out -= factor' right, where `factor` has `inner` rows and `rows` columns.

    With `sums_first`, the product is finished before it meets `out`, which errs less if that is large.
    """
    width = tile_columns(out.array.is_complex)
    for column in loop(0, columns, width):
        spans = [Span(column + k) for k in range(0, width, WIDTH)]
        for tile in row_tiles(rows, 4, 2):
            starts = [[out.row(i)[span] for span in spans] for i in tile]
            sums = [
                [Variable(constant_like(0, each) if sums_first else each) for each in row] for row in starts
            ]
            for j in loop(0, inner):
                terms = [right.row(j)[span] for span in spans]
                for i, of_row in zip(tile, sums, strict=True):
                    weight = factor.row(j)[i]
                    for total, term in zip(of_row, terms, strict=True):
                        total.value = _less_product(total.value, term, weight)
            for i, of_row in zip(tile, sums, strict=True):
                for span, total in zip(spans, of_row, strict=True):
                    out.row(i)[span] = out.row(i)[span] + total.value if sums_first else total.value


def _less_product(total: Number, a: Number, b: Number) -> Number:
    return plus_product(total, a, -b)


def plus_product(total: Number, a: Number, b: Number) -> Number:
    """total + a b, grouped so that each real multiplication fuses with an addition."""
    if len(total.parts) == 1:
        return total + a * b
    return total + a * b.re + a.times_i() * b.im


def whole_vectors(entries: Any) -> Any:
    """The number, rounded up to a multiple of WIDTH. It also takes an `Index`."""
    return (entries + (WIDTH - 1)) // WIDTH * WIDTH


def _exchange_for_largest(work: Matrix, c: Index, order: Index, width: Index) -> Condition:
    """Bring up the row with the largest entry of column c. Returns whether that was another one."""
    best, largest = Cell(c), Variable(taxicab(work.row(c)[c]))
    for i in loop(c + 1, order):
        size = taxicab(work.row(i)[c])
        with when(size > largest.value):
            best.value, largest.value = i, size
    upper, lower = work.row(c), work.row(best.value)
    with when(best.value > c):
        for j in loop(0, width, WIDTH):
            upper[Span(j)], lower[Span(j)] = lower[Span(j)], upper[Span(j)]
    return best.value > c


def _subtract_multiple(row: Array, other: Array, multiplier: Number, start: Index, stop: Index) -> None:
    for j in loop(start, stop, WIDTH):
        row[Span(j)] = _less_product(row[Span(j)], other[Span(j)], multiplier)


def emit_elimination(work: Matrix, order: Index, width: Index, pivots: Array, exchanges: Condition) -> None:
    """Make the leading square of [V | B] upper triangular. The rows have `width` entries, in whole vectors.

    The product of the `pivots` is det V. Without `exchanges` of rows, B becomes L^-1 B for V = L U.
    """
    for c in loop(0, order):
        has_exchanged = Cell(c < 0)
        with when(exchanges):
            has_exchanged.value = _exchange_for_largest(work, c, order, width)
        pivot = work.row(c)[c]
        pivots[c] = select(has_exchanged.value, -pivot, pivot)
        over_pivot = reciprocal(pivot)
        for i in loop(c + 1, order):
            row = work.row(i)
            _subtract_multiple(row, work.row(c), row[c] * over_pivot, c - c % WIDTH, width)


def emit_back_substitution(work: Matrix, order: Index, start: Index, width: Index) -> None:
    """After the elimination, make B into V^-1 B. It begins at column `start`, a multiple of WIDTH."""
    for done in loop(0, order):
        c = order - 1 - done
        solved = work.row(c)
        over_pivot = reciprocal(solved[c])
        for j in loop(start, width, WIDTH):
            solved[Span(j)] = solved[Span(j)] * over_pivot
        for i in loop(0, c):
            _subtract_multiple(work.row(i), solved, work.row(i)[c], start, width)
