"""The spectrum of a matrix of polynomials: a small dense matrix at each frequency.

Each entry of the matrix has a spectrum of the engine's. These lie row by row, a *pitch* apart. So a SIMD
vector holds one entry at W frequencies, and any algorithm for dense matrices runs at full width.
"""

from typing import Any, NamedTuple

from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Largest, Least, Sum, Variable
from toepfast._simd.arrays import Array, ComplexVectors, TaskShare
from toepfast._simd.control import Index, Integer, loop, when
from toepfast._simd.staging import kernel
from toepfast._simd.values import Complex, Real, constant_like, reciprocal
from toepfast._vectors.matrices import plus_product, row_tiles

#: The doubles between two spectra. Without them, spectra of 2^k doubles would all share a few cache sets.
GAP = 2 * WIDTH

# A product takes the frequencies in runs, for which both factors have about this many vectors in all, ...
_VECTORS_IN_CACHE = 2048
# ... but a run has at least this many.
_SHORTEST_RUN = 4


def pitch_for(doubles: Any) -> Any:
    """The pitch of spectra of this size, which may be an `Index`."""
    return doubles + GAP


class Spectra(NamedTuple):
    """The spectra of a matrix with so many `columns`. Each has so many `doubles`."""

    array: Array
    columns: Integer
    doubles: Index

    def of(self, i: Integer, j: Integer = 0) -> Array:
        """The spectrum of entry (i, j)."""
        return self.array.section(pitch_for(self.doubles) * (i * self.columns + j), self.doubles)

    def at(self, i: Integer, j: Integer = 0) -> ComplexVectors:
        """The spectrum of entry (i, j), as vectors."""
        return ComplexVectors(self.of(i, j))


def emit_spectral_product(out: Spectra, left: Spectra, right: Spectra, rows: Index, share: TaskShare) -> None:
    """out = left right at a share of the frequencies, in 2 x 2 tiles. `out` must not overlap the others."""
    inner, columns = Index.of(left.columns), Index.of(right.columns)
    first, last = share.part(out.at(0).size)
    is_vector = isinstance(right.columns, int) and right.columns == 1  # known at compile time
    run = (Index.of(_VECTORS_IN_CACHE) // (inner * (rows + columns))).at_least(_SHORTEST_RUN)
    zero = Real.constant(0).broadcast(WIDTH)
    for start in loop(first, last, run):
        for some_rows in row_tiles(rows, 2):
            for some_columns in [[Index.of(0)]] if is_vector else row_tiles(columns, 2):
                for k in loop(start, (start + run).at_most(last)):
                    sums = [[Variable(Complex(zero, zero)) for _ in some_columns] for _ in some_rows]
                    for middle in loop(0, inner):
                        terms = [right.at(middle, j)[k] for j in some_columns]
                        for i, of_row in zip(some_rows, sums, strict=True):
                            weight = left.at(i, middle)[k]
                            for total, term in zip(of_row, terms, strict=True):
                                total.value = plus_product(total.value, term, weight)
                    for i, of_row in zip(some_rows, sums, strict=True):
                        for j, total in zip(some_columns, of_row, strict=True):
                            out.at(i, j)[k] = total.value


@kernel
def gram_spectra(
    spectra: Array, rows: Index, columns: Index, doubles: Index, shift: Real, grams: Array
) -> None:
    """S* S + shift I, for the matrix S at each frequency."""
    given, out = Spectra(spectra, columns, doubles), Spectra(grams, columns, doubles)
    zero = Real.constant(0).broadcast(WIDTH)
    for k in loop(0, out.at(0).size):
        for i in loop(0, columns):
            for j in loop(0, columns):
                total = Variable(Complex(zero, zero))
                for middle in loop(0, rows):
                    left, right = given.at(middle, i)[k], given.at(middle, j)[k]
                    total.value = plus_product(total.value, left.conj(), right)
                out.at(i, j)[k] = total.value
            out.at(i, i)[k] += Complex(shift, Real.constant(0))


def _gauss_jordan(matrix: ComplexVectors, order: Index, sign: Real, least_pivot: Least) -> None:
    """Invert in place, without exchanges."""
    for c in loop(0, order):
        pivot = matrix[c * order + c]
        least_pivot.include(pivot.re * sign)
        over_pivot = reciprocal(pivot)
        matrix[c * order + c] = constant_like(1, pivot)
        for j in loop(c * order, (c + 1) * order):
            matrix[j] = matrix[j] * over_pivot
        for i in loop(0, order):
            with when(~i.equals(c)):
                multiplier = -matrix[i * order + c]
                matrix[i * order + c] = constant_like(0, pivot)
                for j in loop(0, order):
                    matrix[i * order + j] = plus_product(
                        matrix[i * order + j], matrix[c * order + j], multiplier
                    )


@kernel
def invert_spectra(
    spectra: Array, order: Index, doubles: Index, sign: Real, room: Array
) -> tuple[Real, Real, Real]:
    """Invert the matrix at each frequency. `room` holds one: 2 W order^2 doubles.

    Returns the least Re(sign pivot), which is positive if sign times a Hermitian matrix is definite, and the
    largest Frobenius norms before and after. The last is NaN if an inverse is not finite.
    """
    entries, matrix = Spectra(spectra, 1, doubles), ComplexVectors(room)
    least_pivot, before, after = Least(width=WIDTH), Largest(width=WIDTH), Largest(width=WIDTH)
    all_squares = Sum(width=WIDTH)
    for k in loop(0, entries.at(0).size):
        squares = Variable(Real.constant(0).broadcast(WIDTH))
        for entry in loop(0, order * order):
            matrix[entry] = value = entries.at(entry)[k]
            squares.value += value.abs2()
        before.include(squares.value)
        _gauss_jordan(matrix, order, sign, least_pivot)
        squares.value = Real.constant(0).broadcast(WIDTH)
        for entry in loop(0, order * order):
            entries.at(entry)[k] = value = matrix[entry]
            squares.value += value.abs2()
        after.include(squares.value)
        all_squares.include(squares.value)
    zero_or_nan = all_squares.result() * 0.0
    return least_pivot.result(), before.result().sqrt(), after.result().sqrt() + zero_or_nan
