"""The Gohberg-Semencul formula (1972): the inverse of a Toeplitz matrix T from two of its solutions.

The two solutions are the *generators* x and y, which are kept as the rows of one array:

| Row | Generator | Right-hand side |
| --- | --- | --- |
| 0 | x | T x = (1, 0, ..., 0) |
| 1 | y | T y = (anything, t[1 - n], ..., t[-1]), so any multiple of x may be added to y |

Read vectors as polynomials in z, and let w = y - z^n. For any order N >= n, let C(f) be the circulant that
multiplies by f modulo z^N - 1, and S(f) the skew-circulant that multiplies by f modulo z^N + 1. Then

    T^-1 = the leading n x n block of (C(w) S(x / z^n) - C(x) S(w / z^n)) / 2.

N is chosen as a fast size, and a product with the inverse is four convolutions: O(n log n) operations. The
classical formula has triangular factors and divides by x[0]. This form does not, so it holds for every
nonsingular T.

For real data the difference is the real part of (C(w) + i C(x)) (S(x / z^n) + i S(w / z^n)), which takes only
two complex convolutions. There x is first scaled by a power of two to about the norm of w, so that neither is
lost in the rounding errors of the other.

The two terms can be far larger than their difference, which magnifies any error in the generators. So
`inverse_from_generators` refines those first, and each solution is then refined as well.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._fft.sizes import fast_size
from toepfast._products.base import Product, ThreadStrips, check_batch
from toepfast._products.convolution import ConvolutionProduct
from toepfast._products.routines import (
    Routine,
    combined_routine,
    parts_of_plan,
    plan_fields,
    run_routine,
    whole_lines,
)
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned
from toepfast._simd.arrays import Array, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Index, when
from toepfast._simd.staging import callee, kernel
from toepfast._simd.values import constant_like, power_of_two_below
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import conjugate_reversal, norm, orthogonalize
from toepfast.solvers import tolerances
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.route import Request, Route
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

# The most steps of refinement. It also stops as soon as a step fails to halve the error.
_MOST_REFINEMENTS = 8


def emit_formula_columns(x: Array, y: Array, columns: Array) -> None:
    """The first columns of S(x / z^n) / 2, S(w / z^n) / 2, C(w) and C(x), each of N entries, end to end."""
    n, order = x.size, columns.size // 4
    skew_x, skew_w, cyclic_w, cyclic_x = (columns.section(k * order, order) for k in range(4))
    for i in spans(columns.size, WIDTH):
        columns[i] = constant_like(0, x[0])
    w_size = blas1.emit_magnitudes(y)[1] + 1
    gain = power_of_two_below(w_size / blas1.emit_magnitudes(x)[1])
    # Modulo z^N + 1, dividing by z^n multiplies by -z^(N - n).
    factor = -0.5 / gain
    for i in spans(n, WIDTH):
        scaled_x = cyclic_x[i] = x[i] * gain
        cyclic_w[i] = y[i]
        skew_x[i + (order - n)] = scaled_x * factor
        skew_w[i + (order - n)] = y[i] * factor
    cyclic_w[n % order] -= constant_like(1, x[0])
    skew_w[0] += constant_like(1, x[0]) * factor


@kernel
def formula_columns(x: Array, y: Array, columns: Array) -> None:
    """`emit_formula_columns`."""
    emit_formula_columns(x, y, columns)


@callee
def formula_routine(plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of `routine_of_formula`."""
    factors = parts_of_plan(plan, data, 4)
    terms, length = plan_fields(plan, 10)[-2:]
    doubles = whole_lines(length * x.doubles_per_entry)
    between, second = (as_entries(scratch.rest(k * doubles), x.is_complex) for k in range(2))
    between, second, room = between.section(0, length), second.section(0, y.size), scratch.rest(2 * doubles)
    run_routine(*factors[0], x, between, room)
    run_routine(*factors[1], between, y, room)
    with when(terms > 1):
        run_routine(*factors[2], x, between, room)
        run_routine(*factors[3], between, second, room)
        for i in spans(y.size, WIDTH):
            y[i] = y[i] - second[i]


def routine_of_formula(
    terms: Sequence[Sequence[Routine | None]], length: int, dtype: np.dtype
) -> Routine | None:
    """The product with the inverse: one term, or the first less the second.

    A term is a skew-circulant and then a circulant, with a vector of this length between them.
    """
    own_scratch = 2 * whole_lines(length * dtype.itemsize // 8)
    return combined_routine(
        formula_routine, dtype, [*terms[0], *terms[-1]], own_scratch, (len(terms), length)
    )


class GohbergSemenculProduct(Product):
    """The product with the inverse, by the formula above."""

    def __init__(self, generators: Vector) -> None:
        n = generators.shape[1]
        order = fast_size(n)
        self._shape = n, n
        self._dtype = generators.dtype
        columns = np.empty((4, order), generators.dtype)
        formula_columns(generators[0], generators[1], columns.ravel())
        is_real = generators.dtype == REAL
        skew, cyclic = columns.reshape(2, 1 if is_real else 2, -1)
        self._length = skew.shape[1]
        self._terms = [
            (ConvolutionProduct(first, -1, planar=is_real), ConvolutionProduct(second, 1, planar=is_real))
            for first, second in zip(skew, cyclic, strict=True)
        ]

    def make_routine(self) -> Routine | None:
        routines = [[factor.routine for factor in term] for term in self._terms]
        return routine_of_formula(routines, self._length, self._dtype)

    def thread_strips(self) -> ThreadStrips | None:
        return self._terms[0][0].thread_strips()

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:
            check_batch(xs, ys, count, self._shape)
        between = aligned(count * self._length, xs.dtype)
        results = [np.empty_like(ys) for _ in self._terms[1:]]
        # The second term comes first, since ys may be xs.
        for (skew, cyclic), result in zip(reversed(self._terms), [*results, ys], strict=True):
            skew.apply(xs, between, count)
            cyclic.apply(between, result, count)
        for second in results:
            blas1.axpy(-1.0, second, ys)


def right_hand_sides(A: ToeplitzStructure) -> Vector:
    """The right-hand sides of the table above, as rows, with 0 for the free entry."""
    n = A.shape[0]
    sides = np.zeros((2, n), A.dtype)
    sides[0, 0] = 1
    sides[1, 1:] = A.diagonals[: n - 1]
    return sides


def from_levinson_vectors(a: Vector, d: Vector, pivot: complex) -> Vector:
    """The generators x = a / pivot and y = -(0, d[0], ..., d[n - 2]), from the last order of `levinson`."""
    generators = np.zeros((2, a.size), a.dtype)
    generators[0] = a / pivot
    generators[1, 1:] = -d[:-1]
    return generators


def _make_y_orthogonal(generators: Vector) -> None:
    """Subtract from y its projection on x. That shortest y leaves least to cancel in the formula."""
    x, y = generators
    direction = np.empty_like(x)
    blas1.scale(x, 1 / (norm(x) or math.inf), direction)
    orthogonalize(direction, x.size, 0, y, np.empty(1, x.dtype))


def _derive_y_from_x(generators: Vector) -> None:
    """For a Hermitian definite matrix, Levinson's vector d is x reversed and conjugated, over x[0]."""
    x, y = generators
    blas1.scale(conjugate_reversal(x)[:-1], -1 / x[0].real, y[1:])


def _residuals(
    A: ToeplitzStructure, matrix_norm: float, sides: Vector, generators: Vector
) -> tuple[Vector, float]:
    """The residuals of x alone or of x and y, and their backward error, which is NaN if one is not finite.

    It is the larger of |residual of x| / (|A| |x|) and |residual of y| / (|A| (|y| + 1)). The 1 stands for
    the term z^n of w. The free entry of `sides` is overwritten, so that it leaves no residual.
    """
    count = len(generators)
    residuals = np.empty_like(sides)
    norms = np.empty((count, 2))
    A.product.apply(generators.reshape(-1), residuals.reshape(-1), count)
    sides[1:, 0] = residuals[1:, 0]
    blas1.finish_residuals(sides, residuals, generators, norms)
    if not np.isfinite(norms).all():
        return residuals, math.nan
    errors = (
        residual_norm / (matrix_norm * (generator_norm + leading_term) or math.inf)
        for (residual_norm, generator_norm), leading_term in zip(norms.tolist(), (0, 1), strict=False)
    )
    return residuals, max(errors)


def inverse_from_generators(
    system: ScaledSystem[ToeplitzStructure],
    generators: Vector,
    determinant: Determinant | None,
    definite: bool = False,
) -> Inverse | None:
    """The inverse from approximate generators, which may be overwritten; None if they are not finite.

    A step of refinement adds to the generators the product of their own formula with their residuals. The
    formula improves as they do, so this is Newton's method. If A is Hermitian and `definite`, only x is
    refined, and y follows from it.
    """
    A, matrix_norm = system.matrix, system.norm
    count = 1 if definite else 2
    sides = right_hand_sides(A)[:count]
    inverse = None
    previous_error = math.inf
    for step in range(_MOST_REFINEMENTS + 1):
        if not definite:
            _make_y_orthogonal(generators)
        residuals, error = _residuals(A, matrix_norm, sides, generators[:count])
        if not error < previous_error / 2:
            break
        previous_error = error
        if step == 0 and error > tolerances.STABLE_GENERATORS:
            determinant = None
        inverse = Inverse(A, matrix_norm, GohbergSemenculProduct(generators), determinant, generators)
        if error <= tolerances.GENERATOR_BACKWARD_ERROR:
            break

        corrected = np.zeros_like(generators)  # a new array, since `inverse` keeps the old one
        inverse.product.apply(residuals.reshape(-1), corrected[:count].reshape(-1), count)
        blas1.add(generators[:count].ravel(), corrected[:count].ravel())
        generators = corrected
        if definite:
            _derive_y_from_x(generators)
    return inverse


def generators_by(
    solve: Callable[[Vector], Vector | None], A: ToeplitzStructure, definite: bool = False
) -> Vector | None:
    """The generators from a solver, or None if that fails. For a `definite` A it solves only for x."""
    generators = right_hand_sides(A)
    for side in generators[: 1 if definite else 2]:
        if (solution := solve(side)) is None:
            return None
        side[:] = solution
    if definite:
        _derive_y_from_x(generators)
    return generators


def inverse_by(iteration: Route) -> Route:
    """The route that makes the inverse from the solutions of a `budgeted` Krylov route."""

    def invert(system: ScaledSystem[ToeplitzStructure]) -> Inverse | None:
        attempt = iteration.run(system, Request())

        def solve(b: Vector) -> Vector | None:
            state = system.new_state(b, rtol=None)
            state.start_from(None)
            return state.x if attempt.run_within_budget(state) is Status.CONVERGED else None

        definite = iteration.method == "cg" and system.matrix.is_hermitian
        generators = generators_by(solve, system.matrix, definite)
        return None if generators is None else inverse_from_generators(system, generators, None, definite)

    route = direct_route(f"inverse by {iteration.name}", iteration.method, invert, Status.STAGNATED)
    return route._replace(gate=iteration.gate, steps=iteration.steps)
