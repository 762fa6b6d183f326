"""Levinson's recursion (1947): O(n^2) operations, if all leading blocks are well away from singular.

At order k, the leading block T of k + 1 rows has a forward vector a, a backward vector d and a pivot e with

    T a = e (1, 0, ..., 0),    T d = e (0, ..., 0, 1),    a[0] = d[k] = 1,

and x solves T x = (b[0], ..., b[k]). Bordered with a zero, each vector satisfies all equations of the next
order but one. What it leaves in that equation is

    alpha = sum_j t[k + 1 - j] a[j],    beta = sum_j t[-1 - j] d[j],    xi = sum_j t[k + 1 - j] x[j],

and a step removes it:

    kappa = alpha / e,    lambda = beta / e,    e' = e - lambda alpha,    mu = (b[k + 1] - xi) / e',
    a' = (a, 0) - kappa (0, d),    d' = (0, d) - lambda (a, 0),    x' = (x, 0) + mu d'.

One loop updates the vectors and sums the next alpha, beta and xi. For a Hermitian matrix, d is a reversed and
conjugated and lambda = conj(kappa), which halves the work. The pivots are those of Gaussian elimination
without exchanges, so their product is the determinant, and a small one makes the recursion unstable.

The `LEVINSON` route leaves out x, and turns the last a and d into the Gohberg-Semencul formula.
`small.batch` solves for x directly, also in the batched layout, where a vector register holds the same
entry of WIDTH systems. The work array is of the matrix's dtype, and has these rows:

| Row | Contents |
| --- | --- |
| DIAGONALS | t[n - 1] down to t[1 - n], so entry m is t[n - 1 - m]. It runs on through a second row |
| FORWARD | a |
| BACKWARD | d, ending at entry n - 1, so that (0, d) needs no move. If Hermitian: a, at the odd orders |
| X | x |
| B | b |
| KAPPAS | the reflection coefficient kappa of each step |
| PIVOTS | e at each order |
| CARRIED | alpha, beta and xi, from one kernel call to the next |

A row has at least MARGIN zeros on each side, so that loops run in whole vector registers with no remainder.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.base import VectorwiseProduct
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned
from toepfast._simd.accumulators import Sum, Variable, sum_of_lanes
from toepfast._simd.arrays import Array, Span, on_stack
from toepfast._simd.control import Index, Integer, loop, when
from toepfast._simd.staging import kernel
from toepfast._simd.stand_ins import Indexed
from toepfast._simd.values import Number, Real, constant_like, from_parts, reciprocal
from toepfast._simd.views import RealView
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.blas1 import conjugate_reversal
from toepfast.solvers.direct.gohberg_semencul import from_levinson_vectors, inverse_from_generators
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem

# The rows of the table above, and their number.
DIAGONALS = 0
FORWARD, BACKWARD, X, B, KAPPAS, PIVOTS, CARRIED = range(2, 9)
ROWS = CARRIED + 1

# The entries of row CARRIED.
_ALPHA, _BETA, _XI = range(3)

#: The zeros before the first entry of a row, and the least number after its last.
MARGIN = 2 * WIDTH


_Size = TypeVar("_Size", int, Index)


def row_length(n: _Size) -> _Size:
    """The distance from one row to the next: n rounded up to a multiple of WIDTH, and both margins."""
    return (n + (WIDTH - 1)) // WIDTH * WIDTH + 2 * MARGIN


class Lane(Indexed):
    """One system's entries, which lie `lanes` apart."""

    def __init__(self, array: Array, lane: Integer, lanes: int) -> None:
        self._array = array.rest(lane)
        self._lanes = lanes

    def __getitem__(self, j: Integer) -> Number:
        return self._array[j * self._lanes]

    def __setitem__(self, j: Integer, value: Number) -> None:
        self._array[j * self._lanes] = value


class Rows:
    """The work array as a kernel sees it, in the single or the batched layout."""

    def __init__(self, work: Array, n: Index, batched: bool) -> None:
        self._work = work
        self.n = n
        self.batched = batched
        self.is_complex = work.is_complex

    def __getitem__(self, row: Integer) -> RealView:
        start = (row * row_length(self.n) + MARGIN) * (WIDTH if self.batched else 1)
        return RealView(self._work.section(start, self.n), self.batched)

    def spans(self, count: Index, registers: int = 1) -> Iterator[Span]:
        """Cover ``range(count)`` in whole registers, so many at a time. The single layout overshoots."""
        entries = 1 if self.batched else registers * WIDTH
        return (Span(start, entries) for start in loop(0, count, entries))

    def clear(self, first: Integer, count: int = 1) -> None:
        """Fill so many rows with zeros, margins included."""
        doubles = row_length(self.n) * (WIDTH if self.batched else 1) * self._work.doubles_per_entry
        memory = self._work.doubles().rest(first * doubles)
        for start in loop(0, count * doubles, WIDTH):
            memory[Span(start)] = Real.constant(0)

    def lane_of(self, row: Integer, lane: Integer) -> "Lane":
        """One system's entries in a row."""
        return Lane(self[row].array, lane, WIDTH if self.batched else 1)

    def last_vectors(self, hermitian: bool) -> tuple[RealView, RealView]:
        """a and d at the full order. If Hermitian, the second is a again, which has the moduli of d."""
        a = self[FORWARD + (self.n - 1) % 2 if hermitian else FORWARD]
        return a, a if hermitian else self[BACKWARD]

    def constant(self, number: float) -> Real:
        """A real number, with one lane for each system."""
        return Real.constant(number).broadcast(WIDTH if self.batched else 1)

    def zero(self) -> Number:
        """Zero, with one lane for each system."""
        return constant_like(0, self[DIAGONALS][0])


class Total:
    """A sum over the entries of each system."""

    def __init__(self, rows: Rows, is_complex: bool, registers: int = 1) -> None:
        self._batched = rows.batched
        self._sum = Sum(is_complex, registers * WIDTH)

    def include(self, term: Number) -> None:
        """Add a register of terms."""
        self._sum.include(term)

    def result(self) -> Number:
        """The sums, with one lane for each system."""
        return self._sum.by_lane() if self._batched else sum_of_lanes(self._sum.by_lane())


def by_lane(value: Real) -> Array:
    """The lanes of a value as an array, so that a run-time loop can pick one."""
    array = on_stack(WIDTH)
    array[Span(0, value.width)] = value
    return array


def _emit_order_zero(rows: Rows, hermitian: bool, with_b: bool) -> None:
    """a = d = (1), e = t[0] and x = (b[0] / t[0]), with their alpha, beta and xi."""
    n = rows.n
    zero = rows.zero()
    diagonals = rows[DIAGONALS]
    carried = rows[CARRIED]
    for row in (FORWARD, BACKWARD, X):
        for j in rows.spans(n + MARGIN):
            rows[row][j] = from_parts([part.broadcast(WIDTH) for part in zero.parts])
    rows[FORWARD][0] = constant_like(1, zero)
    if not hermitian:
        rows[BACKWARD][n - 1] = constant_like(1, zero)
    main = diagonals[n - 1]
    below = diagonals[n - 2]
    above = diagonals[n]
    rows[PIVOTS][0] = main
    carried[_ALPHA] = below
    carried[_BETA] = above
    if with_b:
        x = rows[B][0] * reciprocal(diagonals[n - 1])
        rows[X][0] = x
        carried[_XI] = diagonals[n - 2] * x


def _emit_update(
    rows: Rows, k: Index, kappa: Number, lambda_: Number, mu: Number, hermitian: bool
) -> dict[int, Total]:
    """Take a and d from order k to order k + 1, and x too unless `mu` is None.

    Returns the sums for the next step, by their entries in row CARRIED, and only those that it needs.
    """
    n = rows.n
    with_b = mu is not None
    diagonals = rows[DIAGONALS]
    x = rows[X]
    if hermitian:  # a is read from both ends, so it cannot be updated in place
        source = rows[FORWARD + k % 2]
        target = rows[FORWARD + (k + 1) % 2]
    else:
        source = target = rows[FORWARD]
    is_needed = {_ALPHA: True, _BETA: not hermitian, _XI: with_b}
    # With one narrow register of real terms, each addition to a sum would wait for the one before.
    registers = 1 if rows.batched or rows.is_complex or WIDTH == 8 else 2
    sums = {entry: Total(rows, rows.is_complex, registers) for entry, needed in is_needed.items() if needed}

    for j in rows.spans(k + 2, registers):
        a = source[j]
        next_row = diagonals[j + (n - 3 - k)]  # t[k + 2 - j]
        in_backward = j + (n - 2 - k)
        d = source.backwards(k + 1)[j].conj() if hermitian else rows[BACKWARD][in_backward]  # of (0, d)
        new_a = a - d * kappa
        target[j] = new_a
        sums[_ALPHA].include(next_row * new_a)
        if with_b or not hermitian:
            new_d = d - a * lambda_
        if not hermitian:
            rows[BACKWARD][in_backward] = new_d
            sums[_BETA].include(diagonals[j + n] * new_d)
        if with_b:
            new_x = x[j] + new_d * mu
            x[j] = new_x
            sums[_XI].include(next_row * new_x)
    return sums


def emit_steps(
    rows: Rows,
    first: Index,
    last: Index,
    hermitian: bool,
    with_b: bool,
    guard: Callable[[Index, Number, Number, Number], tuple[Number, Number]] | None = None,
) -> None:
    """Go from order `first` to order `last`. ``guard(k, kappa, alpha, e)`` replaces kappa and alpha."""
    with when(first.equals(0)):
        _emit_order_zero(rows, hermitian, with_b)
    carried = [Variable(rows[CARRIED][entry]) for entry in (_ALPHA, _BETA, _XI)]
    alpha, beta, xi = carried
    pivot = Variable(rows[PIVOTS][first])
    over_pivot = Variable(reciprocal(pivot.value))

    for k in loop(first, last):
        kappa = alpha.value * over_pivot.value
        if guard is not None:
            kappa, alpha.value = guard(k, kappa, alpha.value, pivot.value)
        lambda_ = kappa.conj() if hermitian else beta.value * over_pivot.value
        pivot.value -= lambda_ * alpha.value
        if hermitian:  # drop the rounding error in the imaginary part
            pivot.value = from_parts([pivot.value.parts[0], *rows.zero().parts[1:]])
        over_pivot.value = reciprocal(pivot.value)
        rows[KAPPAS][k] = kappa
        rows[PIVOTS][k + 1] = pivot.value
        mu = (rows[B][k + 1] - xi.value) * over_pivot.value if with_b else None
        for entry, total in _emit_update(rows, k, kappa, lambda_, mu, hermitian).items():
            carried[entry].value = total.result()

    for entry, variable in enumerate(carried):
        rows[CARRIED][entry] = variable.value


@kernel
def levinson_general(work: Array, n: Index, first: Index, last: Index) -> None:
    """Take a and d from order `first` to order `last`. The full order is n - 1."""
    emit_steps(Rows(work, n, batched=False), first, last, hermitian=False, with_b=False)


@kernel
def levinson_hermitian(work: Array, n: Index, first: Index, last: Index) -> None:
    """Take a from order `first` to order `last`, for a Hermitian matrix. The full order is n - 1."""
    emit_steps(Rows(work, n, batched=False), first, last, hermitian=True, with_b=False)


@kernel
def levinson_with_b(work: Array, n: Index, first: Index, last: Index) -> None:
    """Take a, d and x from order `first` to order `last`. The full order is n - 1."""
    emit_steps(Rows(work, n, batched=False), first, last, hermitian=False, with_b=True)


class Recursion(NamedTuple):
    """What the recursion leaves. After a zero pivot, all that follows is meaningless."""

    #: The forward vector, at the full order.
    a: Vector
    #: The backward vector, at the full order.
    d: Vector
    #: The n - 1 reflection coefficients.
    kappas: Vector
    #: The n pivots.
    pivots: Vector


def _run(take_steps: Callable[..., None], diagonals: Vector, b: Vector | None = None) -> Vector:
    """Run a kernel on t[1 - n], ..., t[n - 1], to the full order or to a pivot that is not finite.

    Returns the rows of the work array.
    """
    n = (diagonals.size + 1) // 2
    length = row_length(n)
    work = aligned(ROWS * length, diagonals.dtype)
    work[:] = 0
    work[DIAGONALS * length + MARGIN :][: diagonals.size] = diagonals[::-1]
    rows = work.reshape(ROWS, length)[:, MARGIN : MARGIN + n]
    if b is not None:
        rows[B] = b

    # Even n = 1 needs a call, for order 0.
    for part in in_parts("Levinson", max(n - 1, 1), items_per_call(0.2 * n), share=lambda done: done**2):
        last = min(part.stop, n - 1)
        take_steps(work, n, part.start, last)
        if not np.isfinite(rows[PIVOTS, last]):
            rows[X] = np.nan
            break
    return rows


class RecursionProduct(VectorwiseProduct):
    """A^-1 b by the whole recursion for each b, as SciPy solves: O(n^2) operations, but no transform."""

    def __init__(self, A: ToeplitzStructure) -> None:
        self._diagonals = A.diagonals
        self._matrix_shape = A.shape

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        y[:] = _run(levinson_with_b, self._diagonals, x)[X]


def recurse(diagonals: Vector, hermitian: bool) -> Recursion:
    """The recursion without a right-hand side."""
    rows = _run(levinson_hermitian if hermitian else levinson_general, diagonals)
    n = rows.shape[1]
    if hermitian:
        a = rows[FORWARD + (n - 1) % 2]
        d = conjugate_reversal(a)
    else:
        a = rows[FORWARD]
        d = rows[BACKWARD]
    return Recursion(a, d, rows[KAPPAS, :-1], rows[PIVOTS])


def is_definite(pivots: Vector) -> bool:
    """Whether the pivots of a Hermitian matrix all have one sign."""
    return bool((pivots.real > 0).all() or (pivots.real < 0).all())


def invert_by_levinson(system: ScaledSystem[ToeplitzStructure]) -> Inverse | None:
    """The inverse by the Gohberg-Semencul formula, or None if the recursion breaks down."""
    A = system.matrix
    system.findings.has_tried_pivots = True
    a, d, _, pivots = recurse(A.diagonals, A.is_hermitian)
    if not (np.isfinite(pivots).all() and pivots.all()):
        return None
    definite = A.is_hermitian and is_definite(pivots)
    generators = from_levinson_vectors(a, d, pivots[-1])
    inverse = inverse_from_generators(system, generators, Determinant.of_pivots(pivots), definite)
    system.findings.rough_inverse = inverse.product if inverse else None
    return inverse and inverse.with_trusted_pivots(definite)


LEVINSON = direct_route("Levinson", "levinson", invert_by_levinson)
