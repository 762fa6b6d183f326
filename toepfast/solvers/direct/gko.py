"""GKO elimination with pivoting (Gohberg, Kailath and Olshevsky, 1995): O(n^2) operations, O(n) memory.

It solves any nonsingular Toeplitz system. Exchanging rows would destroy the Toeplitz structure, so the matrix
T is first transformed into a Cauchy-like one, whose structure survives exchanges of rows and of columns.

**The Cauchy-like matrix.** Let Z be the cyclic shift down, and Z~ the same with a change of sign for the
entry that wraps around. Z T - T Z~ is zero outside its first row and last column, so it has rank at most 2.
The transforms F[p, j] = s[p]^j and F~[q, j] = w[q]^j make Z and Z~ diagonal, with the *nodes*

    s[p] = exp(-2 pi i p / n),    w[q] = exp(-i pi (2q + 1) / n).

So T x = b becomes C (F~ x) = F b, where C = F T F~^-1 is given by four vectors, its *generators*:

    C[p, q] = (g0[p] h0[q] + g1[p] h1[q]) / (s[p] - w[q]).

Subtracting close nodes would lose digits. So c = cot(pi (2 (q - p) + 1) / 2n) is read from a table, and

    1 / (s[p] - w[q]) = -(1 + i c) / (2 w[q]) = (1 - i c) / (2 s[p]).

**Elimination.** Step k forms column k, moves its largest entry to row k, and forms row k. The Schur
complement is Cauchy-like with the same nodes, so the step only has to update the generators, for p, q > k:

    g[p] -= g[k] C[p, k] / C[k, k],    h[q] -= h[k] C[k, q] / C[k, k].

The generators can grow while the entries do not. As Gu (1998) proposed, every BLOCK steps g1 is therefore
made orthogonal to g0, and the column with the largest numerators is moved to the front.

**Back substitution.** U is not stored. Each block of its columns is made again from the pivot rows and the
initial h, by the same operations as before, so this is as stable as with a stored U.

**The work array** has complex rows, each stored as its real parts and then its imaginary parts, and padded
with zeros beyond entry n. A *pair* is two rows.

| Row | Indexed by | Contents |
| --- | --- | --- |
| G (pair) | row | g0 and g1. Entry k stays as step k used it |
| Y (pair) | row | two right-hand sides, which back substitution replaces by the solutions |
| H (pair) | column | h0 and h1. Entry k stays as step k used it |
| INITIAL_H (pair) | column | h0 and h1 before the first step |
| BLOCK_H (pair) | column | h0 and h1 at the start of the column's own block |
| HALF_OVER_S | row | 1 / 2s |
| HALF_OVER_W | column | 1 / 2w |
| ENTRIES | row | the column of C that is being eliminated |
| PIVOTS | step | C[k, k] |
| PROJECTIONS | block | the multiple of g0 that was subtracted from g1 |
| SIZES | either | in its real part, the squared sizes among which a pivot is sought |

An integer array, `order`, has two rows of the same length and then one more entry:

| Part | Contents |
| --- | --- |
| ROW_NUMBERS | the original number p of each row, after the exchanges so far |
| COLUMN_NUMBERS | the original number q of each column |
| CHOICE | the result of the search for a pivot |
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add

import numpy as np

from toepfast._core.arrays import COMPLEX, REAL, Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._fft.roots import unit_roots
from toepfast._products.base import Product, check_batch
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import CACHE_LINE, aligned
from toepfast._simd.accumulators import Largest, Sum, Variable, sum_of_lanes
from toepfast._simd.arrays import Array, IndexArray, Span, on_stack, spans
from toepfast._simd.control import Index, Integer, loop, when
from toepfast._simd.staging import kernel
from toepfast._simd.values import Complex, Real, concatenate, reciprocal, select
from toepfast._simd.views import ComplexView, RealView
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._transforms.eigenvalues import column_of, eigenvalues_of
from toepfast._vectors import blas1
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.gohberg_semencul import inverse_from_generators, right_hand_sides
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

#: The steps from one orthogonalization to the next, and the columns of U that are made again together.
BLOCK = 2 * WIDTH

# The rows of the work array, as in the table above, and their number.
G, Y, H, INITIAL_H, BLOCK_H = range(0, 10, 2)
HALF_OVER_S, HALF_OVER_W, ENTRIES, PIVOTS, PROJECTIONS, SIZES = range(10, 16)
ROWS = SIZES + 1

# The parts of `order`.
ROW_NUMBERS, COLUMN_NUMBERS, CHOICE = range(3)

# What must move when two rows of C are exchanged.
_MOVED_WITH_A_ROW = (G, G + 1, Y, Y + 1, HALF_OVER_S, ENTRIES)

# What must move when two columns are exchanged.
_MOVED_WITH_A_COLUMN = (H, H + 1, INITIAL_H, INITIAL_H + 1, HALF_OVER_W)

# Rows are this many doubles, one cache line, longer than their whole blocks. Otherwise a length that is a
# power of two would put the same entry of all rows in one set of the cache.
_PADDING = CACHE_LINE // REAL.itemsize


class _Work:
    """The work array, the table of cotangents and `order`, as a kernel sees them."""

    def __init__(self, work: Array, cotangents: Array, order: IndexArray, n: Index) -> None:
        self._work = work
        self._length = work.size // (2 * ROWS)
        self._cotangents = cotangents
        self.n = n
        self.row_numbers = order.section(ROW_NUMBERS * self._length)
        self.column_numbers = order.section(COLUMN_NUMBERS * self._length)
        self.choice = order.section(CHOICE * self._length)

    def __getitem__(self, row: int) -> ComplexView:
        planes = (self._work.section((2 * row + part) * self._length, self.n) for part in (0, 1))
        return ComplexView(*map(RealView, planes))

    def pair(self, row: int, at: Span | Integer) -> list[Complex]:
        """The entries at one place in both rows of a pair."""
        return [self[row + k][at] for k in (0, 1)]

    def set_pair(self, row: int, at: Span | Integer, values: Sequence[Complex]) -> None:
        self[row][at], self[row + 1][at] = values

    def from_entry(self, first: Index) -> Iterator[Span]:
        """Cover ``range(first, n)``."""
        return (span + first for span in spans(self.n - first, WIDTH))

    def cotangent(self, i: Span | Index, j: Span | Index) -> Real:
        """c for one row and some columns, or for some rows and one column, where they are now."""
        rows = _each_index(i)
        columns = _each_index(j)
        places = (
            self.column_numbers[column] - self.row_numbers[row] + (self.n - 1)
            for row in rows
            for column in columns
        )
        return concatenate([self._cotangents[place] for place in places])

    def swap_in_largest(self, k: Index, largest: Real, numbers: IndexArray, moved: Sequence[int]) -> None:
        """Exchange entry k of `numbers`, and of each row in `moved`, with the entry whose size is `largest`.

        Of several such entries in row SIZES, the last is taken.
        """
        self.choice[0] = k
        for i in loop(k, self.n):
            with when(~(largest > self[SIZES].re[i])):
                self.choice[0] = i
        other = self.choice[0]
        numbers[k], numbers[other] = numbers[other], numbers[k]
        for row in moved:
            self[row][k], self[row][other] = self[row][other], self[row][k]


def _each_index(at: Span | Index) -> list[Integer]:
    return [at.start + lane for lane in range(at.width)] if isinstance(at, Span) else [at]


def _entries(g: Sequence[Complex], h: Sequence[Complex], cotangent: Real) -> Complex:
    """(g0 h0 + g1 h1) (1 + i cotangent). These are entries of C if g or h includes the node's factor."""
    numerator = g[0] * h[0] + g[1] * h[1]
    return numerator + numerator.times_i() * cotangent


class _PivotRow:
    """What step k does to the columns. Elimination and back substitution share it, and so get the same U."""

    def __init__(self, work: _Work, k: Index) -> None:
        self._work = work
        self._k = k
        over_pivot = reciprocal(work[PIVOTS][k])
        self._g = [g * work[HALF_OVER_S][k] for g in work.pair(G, k)]
        self._h = [h * over_pivot for h in work.pair(H, k)]

    def eliminate(self, h: Sequence[Complex], j: Span) -> tuple[Complex, list[Complex]]:
        """U[k, j] for the columns j whose generators are h, and their generators after the step."""
        u = _entries(self._g, h, -self._work.cotangent(self._k, j))
        return u, [old - u * pivotal for old, pivotal in zip(h, self._h, strict=True)]


def _begin_block(work: _Work, k: Index) -> None:
    """Gu's step on the rows and columns from k on.

    With projection = g0* g1 / |g0|^2, it sets g1 -= projection g0 and h0 += projection h1, which leaves C as
    it is. The numerators of column q then have the squared norm |g0|^2 |h0[q]|^2 + |g1|^2 |h1[q]|^2.
    """
    g0_squares = Sum(width=WIDTH)
    inner_product = Sum(is_complex=True, width=WIDTH)
    for i in work.from_entry(k):
        g0, g1 = work.pair(G, i)
        g0_squares.include(g0.abs2())
        inner_product.include(g0.conj() * g1)
    g0_square = g0_squares.result()

    g1_squares = Sum(width=WIDTH)
    largest = Largest(width=WIDTH)
    projection = inner_product.result() * select(g0_square > 0, 1 / g0_square, Real.constant(0))
    work[PROJECTIONS][k // BLOCK] = projection
    for i in work.from_entry(k):
        g1 = work[G + 1][i] - work[G][i] * projection
        work[G + 1][i] = g1
        g1_squares.include(g1.abs2())
    g1_square = g1_squares.result()

    for j in work.from_entry(k):
        h0, h1 = work.pair(H, j)
        h0 = h0 + h1 * projection
        work[H][j] = h0
        size = h0.abs2() * g0_square + h1.abs2() * g1_square
        work[SIZES].re[j] = size
        largest.include(size)
    work.swap_in_largest(k, largest.result(), work.column_numbers, _MOVED_WITH_A_COLUMN)
    for column in loop(k, (k + BLOCK).at_most(work.n)):
        work.set_pair(BLOCK_H, column, work.pair(H, column))


def _choose_pivot(work: _Work, k: Index) -> None:
    """Form column k of C in row ENTRIES, and move its largest entry to row k."""
    h = [-(value * work[HALF_OVER_W][k]) for value in work.pair(H, k)]
    largest = Largest(width=WIDTH)
    for i in work.from_entry(k):
        entry = _entries(work.pair(G, i), h, work.cotangent(i, k))
        work[ENTRIES][i] = entry
        size = entry.abs2()
        work[SIZES].re[i] = size
        largest.include(size)
    work.swap_in_largest(k, largest.result(), work.row_numbers, _MOVED_WITH_A_ROW)
    work[PIVOTS][k] = work[ENTRIES][k]


def _update_generators(work: _Work, k: Index) -> None:
    """Go over to the Schur complement of pivot k. The right-hand sides change as g does."""
    over_pivot = reciprocal(work[PIVOTS][k])
    pivot_row = _PivotRow(work, k)
    pivotal = {row: work[row][k] * over_pivot for row in (G, G + 1, Y, Y + 1)}
    for i in work.from_entry(k + 1):
        entry = work[ENTRIES][i]
        for row, value in pivotal.items():
            work[row][i] = work[row][i] - entry * value
    for j in work.from_entry(k + 1):
        _, h = pivot_row.eliminate(work.pair(H, j), j)
        work.set_pair(H, j, h)


@kernel
def gko_eliminate(
    array: Array, cotangents: Array, order: IndexArray, n: Index, first: Index, last: Index
) -> None:
    """Take the steps in ``range(first, last)``, on the matrix and on both right-hand sides."""
    work = _Work(array, cotangents, order, n)
    for k in loop(first, last):
        with when((k % BLOCK).equals(0)):
            _begin_block(work, k)
        _choose_pivot(work, k)
        _update_generators(work, k)


def _replay_step(
    work: _Work, k: Index, generators: Sequence[Sequence[Variable]], columns: Sequence[Span]
) -> list[Complex]:
    """Repeat step k on a block of columns: update their `generators`, and return their row k of U."""
    pivot_row = _PivotRow(work, k)
    entries = []
    for (h0, h1), j in zip(generators, columns, strict=True):
        u, updated = pivot_row.eliminate([h0.value, h1.value], j)
        h0.value, h1.value = updated
        entries.append(u)
    return entries


def _solve_diagonal_block(work: _Work, start: Index, columns: Sequence[Span], triangle: ComplexView) -> None:
    """Make the block of U from entry (start, start) again, row by row in `triangle`, and solve with it."""
    size = (work.n - start).at_most(BLOCK)
    generators = [[Variable(h) for h in work.pair(BLOCK_H, j)] for j in columns]
    for k in loop(0, size):
        for number, u in enumerate(_replay_step(work, start + k, generators, columns)):
            triangle[Span(k * BLOCK + number * WIDTH)] = u
    for solved in loop(0, size):
        k = size - 1 - solved
        remainders = [Variable(y) for y in work.pair(Y, start + k)]
        for j in loop(k + 1, size):
            for remainder, x in zip(remainders, work.pair(Y, start + j), strict=True):
                remainder.value -= triangle[k * BLOCK + j] * x
        over_pivot = reciprocal(work[PIVOTS][start + k])
        work.set_pair(Y, start + k, [remainder.value * over_pivot for remainder in remainders])


def _subtract_from_rows_above(work: _Work, start: Index, columns: Sequence[Span]) -> None:
    """y[k] -= sum of U[k, j] y[j] over the solved columns j, for each k < start, replaying all those steps.

    The last block may reach beyond column n, where y is zero.
    """
    generators = [[Variable(h) for h in work.pair(INITIAL_H, j)] for j in columns]
    for block in loop(0, start // BLOCK):
        for h0, h1 in generators:
            h0.value += h1.value * work[PROJECTIONS][block]
        for k in loop(block * BLOCK, (block + 1) * BLOCK):
            entries = _replay_step(work, k, generators, columns)
            for row in (Y, Y + 1):
                terms = (u * work[row][j] for u, j in zip(entries, columns, strict=True))
                work[row][k] = work[row][k] - sum_of_lanes(reduce(add, terms))


@kernel
def gko_substitute(
    array: Array, cotangents: Array, order: IndexArray, n: Index, first: Index, last: Index
) -> None:
    """Back substitution in Y, for the blocks of columns in ``range(first, last)``, counted from the end."""
    work = _Work(array, cotangents, order, n)
    triangle = ComplexView(RealView(on_stack(BLOCK * BLOCK)), RealView(on_stack(BLOCK * BLOCK)))
    for done in loop(first, last):
        start = ((n - 1) // BLOCK - done) * BLOCK
        columns = [Span(start + offset) for offset in range(0, BLOCK, WIDTH)]
        _solve_diagonal_block(work, start, columns, triangle)
        _subtract_from_rows_above(work, start, columns)


def _initial_rows(A: ToeplitzStructure, sides: Vector) -> dict[int, Vector]:
    """The rows of the work array that do not start as zero.

    With e = (1, 0, ..., 0), the reversal J, and t[-n] taken as 0,

        Z T - T Z~ = e (J difference)' + total (J e)',
        total[j] = t[j] + t[j - n],    difference[j] = t[j] - t[j - n].

    The g are F times the two columns on the left, and the h are the two rows on the right times F~^-1.
    """
    n = A.shape[0]
    e, wrapped = right_hand_sides(A)  # wrapped[j] = t[j - n]
    total = wrapped.copy()
    difference = -wrapped
    for vector in (total, difference):
        blas1.add(A.diagonals[n - 1 :], vector)

    j = np.arange(n)
    rows = {HALF_OVER_S: unit_roots(j, n) / 2, HALF_OVER_W: unit_roots(2 * j + 1, 2 * n) / 2}
    for k, (left, right) in enumerate([(e, difference), (total, e)]):
        rows[G + k] = eigenvalues_of(left, sign=1)
        rows[Y + k] = eigenvalues_of(sides[k], sign=1)
        h = eigenvalues_of(np.array(right[::-1].conj(), order="C"), sign=-1).conj()  # F~^-1 = F~* / n
        blas1.scale(h, 1 / n, h)
        rows[H + k] = h
        rows[INITIAL_H + k] = h
    return rows


def _cotangents(n: int) -> Vector:
    """The table of c. It depends only on q - p, and is at entry q - p + n - 1."""
    roots = unit_roots(2 * np.arange(1 - n, n) + 1, 4 * n)
    cotangents: Vector = roots.real / roots.imag
    return cotangents


def _parity(permutation: Vector) -> int:
    """The sign of a permutation, which is (-1)^(n - number of cycles).

    Each entry is labelled with the least entry of its cycle, by pointer jumping: after r rounds a label is
    the least of 2^r successive entries. One entry of each cycle keeps its own label.
    """
    labels = np.arange(permutation.size)
    jump = permutation
    for _ in range(permutation.size.bit_length()):
        labels = np.minimum(labels, labels[jump])
        jump = jump[jump]
    return -1 if np.count_nonzero(labels != np.arange(labels.size)) % 2 else 1


def _determinant(pivots: Vector, row_numbers: Vector, column_numbers: Vector, is_real: bool) -> Determinant:
    """det T = det C det F~ / det F. The quotient is the product of all exp(-i pi j / n): (-i)^(n - 1)."""
    quotient = (-1j) ** ((pivots.size - 1) % 4)
    sign, logabsdet = Determinant.of_pivots(pivots, _parity(row_numbers) * _parity(column_numbers) * quotient)
    return Determinant(np.sign(sign.real) if is_real else sign, logabsdet)


def eliminate(
    A: ToeplitzStructure, sides: Vector, substitute: bool = True
) -> tuple[Vector, Determinant] | None:
    """The solutions for two right-hand sides, both as rows, and det A; or None if a pivot is 0 or not finite.

    Without `substitute`, only the determinant means anything.
    """
    n = A.shape[0]
    blocks = -(-n // BLOCK)
    length = blocks * BLOCK + _PADDING
    work = aligned(2 * ROWS * length)
    work[:] = 0
    planes = work.reshape(ROWS, 2, length)[:, :, :n]
    for row, values in _initial_rows(A, sides).items():
        planes[row] = values.real, values.imag
    order = np.zeros(CHOICE * length + 1, np.int64)
    row_numbers = order[ROW_NUMBERS * length :][:n]
    column_numbers = order[COLUMN_NUMBERS * length :][:n]
    row_numbers[:] = column_numbers[:] = np.arange(n)
    arguments = (work, _cotangents(n), order, n)

    def share(steps_done: float) -> float:
        return 1 - (1 - steps_done) ** 2

    for part in in_parts("Eliminating", n, items_per_call(1.5 * n), share=share):
        gko_eliminate(*arguments, part.start, part.stop)
    pivots = planes[PIVOTS].T.copy().view(COMPLEX).ravel()
    if not (np.isfinite(pivots).all() and pivots.all()):
        return None

    if substitute:
        for part in in_parts("Substituting", blocks, items_per_call(1.5 * n * BLOCK), share=share):
            gko_substitute(*arguments, part.start, part.stop)

    solutions = np.empty_like(sides)
    transformed = np.empty(n, COMPLEX)  # F~ x, with the exchanges of columns undone
    for k in range(2):
        transformed.real[column_numbers], transformed.imag[column_numbers] = planes[Y + k]
        solutions[k] = column_of(transformed, sign=-1, dtype=A.dtype)
    return solutions, _determinant(pivots, row_numbers, column_numbers, is_real=A.dtype == REAL)


class _Elimination(Product):
    """The product with the inverse, by a whole elimination for every two vectors.

    It is the last resort, for when the Gohberg-Semencul formula cancels too badly.
    """

    def __init__(self, A: ToeplitzStructure) -> None:
        self._A = A

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:
            check_batch(xs, ys, count, self._A.shape)
        sides = xs.reshape(count, -1)
        solutions = ys.reshape(count, -1)
        for first in range(0, count, 2):
            pair = [first, min(first + 1, count - 1)]  # a last vector on its own is taken twice
            result = eliminate(self._A, sides[pair])
            solutions[pair] = np.nan if result is None else result[0]


def _invert_by_formula(system: ScaledSystem[ToeplitzStructure]) -> Inverse | Status | None:
    """The Gohberg-Semencul formula. The pivots are trusted however much refinement its generators need."""
    result = eliminate(system.matrix, right_hand_sides(system.matrix))
    if result is None:
        return Status.SINGULAR
    solutions, system.findings.determinant = result
    inverse = inverse_from_generators(system, solutions, determinant=None)
    if inverse is not None:
        inverse.determinant = system.findings.determinant
    return inverse


def _invert_by_elimination(system: ScaledSystem[ToeplitzStructure]) -> Inverse | Status:
    """This can fail from a condition of about 1e12 on, where dense LU still succeeds if it is in reach."""
    A = system.matrix
    inverse = Inverse(A, system.norm, _Elimination(A), system.findings.determinant, label="elimination")
    may_be_regular = inverse.condition < tolerances.SINGULAR_CONDITION and A.shape[0] <= costs.LARGEST_DENSE
    return inverse if inverse.is_fit or may_be_regular else Status.SINGULAR


def determinant_by_elimination(system: ScaledSystem[ToeplitzStructure]) -> Determinant:
    """det A, for an inverse that came without it."""
    A = system.matrix
    result = eliminate(A, np.zeros((2, A.shape[0]), A.dtype), substitute=False)
    return Determinant(0, -math.inf) if result is None else result[1]


GKO = direct_route("GKO", "pivoted", _invert_by_formula)
GKO_FOR_EACH_SOLVE = direct_route("GKO for each solve", "pivoted", _invert_by_elimination)
