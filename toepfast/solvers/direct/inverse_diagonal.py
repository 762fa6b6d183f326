"""The diagonal of the inverse of a Toeplitz matrix T, or its antidiagonal, from the two generators.

With x, y and w = y - z^n as in `gohberg_semencul`, and x[n] = 0,

    T^-1[i, j] = sum over r <= min(i, j) of (y[i - r] x[n - j + r] - x[i - r] w[n - j + r]).

So the diagonal is a running sum. It is symmetric about its middle, which halves the terms that can cancel.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Sum, Variable
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, constant_like, from_parts, larger, select, taxicab
from toepfast._simd.views import RealView
from toepfast._simd.wide import exact_sum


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


def diagonal_from_generators(generators: Vector, is_anti: bool = False) -> tuple[Vector, float]:
    """The diagonal or the antidiagonal, and how many times larger its terms are than its largest entry."""
    x, y = generators
    diagonal = np.empty_like(x)
    moduli = (antidiagonal_sums if is_anti else running_sums)(x, y, diagonal)
    with np.errstate(all="ignore"):
        return diagonal, float(moduli / np.abs(diagonal).max())
