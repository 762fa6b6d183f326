"""The routes to the diagonal of an inverse. Each takes the user's A, and a function that solves with it.

For a Toeplitz matrix T, with x, y and w = y - z^n as in `gohberg_semencul`, and x[n] = 0,

    T^-1[i, j] = sum over r <= min(i, j) of (y[i - r] x[n - j + r] - x[i - r] w[n - j + r]).

So the diagonal is a running sum. It is symmetric about its middle, which halves the terms that can cancel.
A Hankel matrix needs the antidiagonal.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Sum, Variable
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, constant_like, from_parts, larger, select, taxicab
from toepfast._simd.views import RealView
from toepfast._simd.wide import exact_sum
from toepfast._structures.base import BlockwiseStructure, Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.scaling import exponent_of, rescaled_inverse
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.gohberg_semencul import from_levinson_vectors, right_hand_sides
from toepfast.solvers.framework.norms import norm_by_power_method
from toepfast.solvers.framework.route import Plan, Route
from toepfast.solvers.schur.blocks import factor_if_definite
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.reflections import NotDefinite, find_reflections
from toepfast.solvers.schur.steps import Run, run_stepwise


@kernel
def running_sums(x: Array, y: Array, diagonal: Array) -> Real:
    """Fill the diagonal, with compensated sums. Returns the sum of the moduli of the terms."""
    n = x.size
    diagonal[0] = diagonal[n - 1] = x[0]
    highs = [Variable(part) for part in x[0].parts]
    lows = [Variable(Real.constant(0)) for _ in highs]
    moduli = Variable(taxicab(x[0]))
    for i in loop(1, (n + 1) // 2):
        first, second = y[i] * x[n - i], x[i] * y[n - i]
        moduli.value += taxicab(first) + taxicab(second)
        for high, low, term in zip(highs, lows, (first - second).parts, strict=True):
            high.value, error = exact_sum(high.value, term)
            low.value += error
        diagonal[i] = diagonal[n - 1 - i] = from_parts(
            [high.value + low.value for high, low in zip(highs, lows, strict=True)]
        )
    result: Real = moduli.value
    return result


@kernel
def antidiagonal_sums(x: Array, y: Array, antidiagonal: Array) -> Real:
    """Fill T^-1[i, n - 1 - i], in n^2 operations. Returns the largest sum of the moduli of the terms."""
    n = x.size
    largest = Variable(Real.constant(0))
    for i in loop(0, n):
        # The term with r = j has x[n] = 0 and w[n] = -1.
        j = n - 1 - i
        total, moduli = Sum(x.is_complex, WIDTH), Sum(width=WIDTH)
        for r in spans((i + 1).at_most(j), WIDTH):
            first = RealView(y).backwards(i)[r] * x[r + (i + 1)]
            second = RealView(x).backwards(i)[r] * y[r + (i + 1)]
            total.include(first - second)
            moduli.include(taxicab(first) + taxicab(second))
        last = select(j <= i, x[(i - j).at_least(0)], constant_like(0, x[0]))
        antidiagonal[i] = total.result() + last
        largest.value = larger(moduli.result() + taxicab(last), largest.value)
    result: Real = largest.value
    return result


def _from_generators(generators: Vector, is_anti: bool = False) -> tuple[Vector, float]:
    """The diagonal or the antidiagonal, and how many times larger its terms are than its largest entry."""
    x, y = generators
    diagonal = np.empty_like(x)
    moduli = (antidiagonal_sums if is_anti else running_sums)(x, y, diagonal)
    with np.errstate(all="ignore"):
        return diagonal, float(moduli / np.abs(diagonal).max())


Solve: TypeAlias = Callable[[Vector], Vector]


def _of_triangle(T: ToeplitzStructure, solve: Solve) -> Vector:
    return np.full(T.shape[0], 1 / T.diagonals[T.shape[0] - 1])


def _by_reflections(factor_plan: Plan, T: ToeplitzStructure, solve: Solve) -> Vector | None:
    """From Levinson's vector, since solved generators err by the condition times eps."""
    exponent, sign = exponent_of(T.diagonals), T.diagonal_sign
    try:
        found = find_reflections(sign * T.scaled(-exponent, T.dtype).hermitian_column(), factor_plan)
    except NotDefinite:
        return None
    generators = from_levinson_vectors(found.a, found.a[::-1].conj(), sign * found.pivots[-1])
    diagonal, _ = _from_generators(generators)
    return rescaled_inverse(diagonal.real.astype(T.dtype), exponent)


def _by_two_solves(A: Structure, solve: Solve) -> Vector | None:
    """For a Toeplitz or a Hankel matrix. None if the formula would lose digits."""
    reversed_rows = A.with_rows_reversed()
    sides = right_hand_sides(cast(ToeplitzStructure, reversed_rows or A)).T
    generators = np.array(solve(sides[::-1] if reversed_rows else sides).T, order="C")
    diagonal, cancellation = _from_generators(generators, is_anti=reversed_rows is not None)
    is_accurate = cancellation <= tolerances.MOST_CANCELLATION * A.shape[0] ** 0.5
    return diagonal if is_accurate or not np.any(diagonal) else None


def _by_whittle(run: Run, A: BlockwiseStructure, solve: Solve) -> Vector | None:
    exponent = exponent_of(A.entries.ravel())
    if (factored := factor_if_definite(A.scaled(-exponent, A.dtype), run)) is None:
        return None
    diagonal = A.vector_from_block_form(factored.inverse.diagonal())
    return rescaled_inverse(diagonal.real.astype(A.dtype), exponent)


def _by_checked_tree(A: BlockwiseStructure, solve: Solve) -> Vector | None:
    """None unless solves confirm the last entry, the middle one and the largest."""
    if (diagonal := _by_whittle(run_tree, A, solve)) is None:
        return None
    places, units = [-1, diagonal.size // 2, int(np.abs(diagonal).argmax())], np.zeros((diagonal.size, 3))
    units[places, range(3)] = 1
    xs = solve(units)
    entries = xs[places, range(3)]
    sensitivities = (
        norm_by_power_method(A, A.power_steps) * np.abs(entries) * (np.abs(xs / entries) ** 2).sum(0)
    )
    errors = np.abs(diagonal[places] / entries.real - 1)
    return diagonal if np.all(errors <= tolerances.TREE_DIAGONAL_ERROR * sensitivities) else None


def _by_unit_vectors(A: Structure, solve: Solve) -> Vector:
    n = A.shape[0]
    diagonal = np.empty(n, A.dtype)
    for part in in_parts("Columns", n, max(1, costs.ROWS_CHUNK // n)):
        diagonal[part] = solve(np.eye(part.stop - part.start, n, part.start).T).diagonal(-part.start)
    return diagonal


def diagonal_by_reflections(factor_plan: Plan) -> Route:
    """The route for a definite Toeplitz matrix."""
    return Route("Levinson's vector", "", partial(_by_reflections, factor_plan))


TRIANGLE_DIAGONAL = Route("the reciprocal of the diagonal", "", _of_triangle)
GENERATORS_DIAGONAL = Route("two solves", "", _by_two_solves)
STEPS_DIAGONAL = Route("Whittle's steps", "", partial(_by_whittle, run_stepwise))
TREE_DIAGONAL = Route("Whittle's tree", "", partial(_by_whittle, run_tree))
CHECKED_TREE_DIAGONAL = Route("Whittle's tree, checked by three solves", "", _by_checked_tree)
COLUMNS_DIAGONAL = Route("a solve for each column", "", _by_unit_vectors)
