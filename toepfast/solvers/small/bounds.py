"""Norms and bounds that a kernel can read off the work array of `levinson`, for each system of a group.

Let N be the larger of the 2-norms of the first column and the first row, so that N <= |T|. With the last
vectors a and d and the last pivot e, the Gohberg-Semencul formula gives

    bound = 2 (|column|_1 + |row|_1) |a|_1 |d|_1 / |e|,    about the condition number or above it.

That is only as good as a, d and e. The recursion loses digits when it comes out of a nearly singular leading
block, about in proportion to

    rise = the largest |pivot k| / |pivot j| with j <= k,    which is 1 for a definite matrix.

For complex data, the 1-norms and |e| take |Re| + |Im| for a modulus.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Span
from toepfast._simd.control import Condition, Index, loop, when
from toepfast._simd.values import Number, Real, larger, select, taxicab
from toepfast._simd.views import RealView
from toepfast.solvers import tolerances
from toepfast.solvers.direct.levinson import DIAGONALS, PIVOTS, Rows, Total

# A norm between these has a square, and a product with another such, that neither overflows nor underflows.
_SMALLEST_NORM, LARGEST_NORM = 1e-100, 1e100


def total(rows: Rows, term: Callable[[Span], Number], is_complex: bool = False) -> Number:
    """The sum of ``term(j)`` over the n entries of each system."""
    result = Total(rows, is_complex)
    for j in rows.spans(rows.n):
        result.include(term(j))
    return result.result()


def two_norm(rows: Rows, vector: RealView) -> Real:
    """The 2-norm of a row."""
    norm: Real = total(rows, lambda j: vector[j].abs2()).sqrt()
    return norm


def one_norm(rows: Rows, vector: RealView) -> Real:
    """The 1-norm of a row. It cannot underflow, so it tells whether the row is zero."""
    norm: Real = total(rows, lambda j: taxicab(vector[j]))
    return norm


def is_in_range(norm: Real) -> Condition:
    """Whether a 2-norm was safe to compute. False for NaN."""
    return (norm > _SMALLEST_NORM) & (norm < LARGEST_NORM)


def edges(rows: Rows, first: int = 0) -> tuple[RealView, RealView]:
    """The first column and the first row, from entry `first` on."""
    diagonals = rows[DIAGONALS]
    column = diagonals.backwards(rows.n - 1 - first)
    return column, column.backwards(Index.of(0) - 2 * first)


def entries_of_product(rows: Rows, x: Callable[[Span], Number]) -> Iterator[tuple[Index, Number]]:
    """A loop over i and entry i of T x. A few rows are summed together, so that they share the loads of x."""
    diagonals, height = rows[DIAGONALS], 2 if rows.is_complex else 4
    for top in loop(0, rows.n, height):
        sums = [Total(rows, rows.is_complex) for _ in range(height)]
        for j in rows.spans(rows.n):
            entries = x(j)
            for k, row_sum in enumerate(sums):  # a row beyond the last starts in the margin
                row_sum.include(diagonals[j + (rows.n - 1 - top - k)] * entries)
        for k, row_sum in enumerate(sums):
            with when(top + k < rows.n):
                yield top + k, row_sum.result()


def edge_norm(rows: Rows) -> Real:
    """N."""
    norm: Real = larger(*(two_norm(rows, edge) for edge in edges(rows)))
    return norm


def closer_norm(rows: Rows, least: Real) -> Real:
    """A better lower bound on |T| than `least`: a step of the power method from the conjugate row."""
    _, row = edges(rows)
    over_norm = 1 / two_norm(rows, row)
    squares = Variable(rows.constant(0))
    for _, entry in entries_of_product(rows, lambda j: row[j].conj()):
        squares.value += (entry * over_norm).abs2()
    norm: Real = larger(squares.value.sqrt(), least)
    return norm


class Conditioning(NamedTuple):
    """The two figures above."""

    bound: Real
    rise: Real

    @property
    def is_certain(self) -> Condition:
        """Whether they prove the matrix nonsingular."""
        product: Real = self.bound * self.rise
        return (self.bound < tolerances.KERNEL_REGULAR_BOUND) & (product < tolerances.KERNEL_STABLE_BOUND)


def conditioning(rows: Rows, hermitian: bool, edges_sum: Real) -> Conditioning:
    """After the recursion. `edges_sum` is |column|_1 + |row|_1."""
    a, d = rows.last_vectors(hermitian)
    a_sum = one_norm(rows, a)
    bound = (
        edges_sum
        * 2
        * a_sum
        * (a_sum if hermitian else one_norm(rows, d))
        / taxicab(rows[PIVOTS][rows.n - 1])
    )
    least_pivot = Variable(taxicab(rows[PIVOTS][0]))
    rise = Variable(rows.constant(1))
    for k in loop(1, rows.n):
        pivot = taxicab(rows[PIVOTS][k])
        least_pivot.value = select(least_pivot.value > pivot, pivot, least_pivot.value)
        rise.value = larger(pivot / least_pivot.value, rise.value)
    return Conditioning(bound, rise.value)
