"""Standard normal numbers from a generator's uniform ones, across lanes (Box and Muller, 1958).

For u in (0, 1] and v in [0, 1), the two parts of sqrt(-2 log u) exp(2 pi i (v - 1/2)) are independent
normals. NumPy makes its own one at a time, and they would take longer than all the transforms of a sample.
"""

import math
from collections.abc import Sequence

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Complex, Real, binary_exponent, power_of_two_below

# Taylor's series in x^2 of atanh(x) / x for |x| <= 0.172, and of cos x and sin(x) / x for |x| <= pi / 4. The
# first term that each leaves out is under eps / 4.
_ATANH = [1 / (2 * k + 1) for k in range(10)]
_COSINE, _SINE = ([(-1) ** k / math.factorial(2 * k + odd) for k in range(9 - odd)] for odd in (0, 1))


def _series(coefficients: Sequence[float], x: Real) -> Real:
    square, total = x.abs2(), Real.constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * square + coefficient
    return total


def _logarithm(u: Real) -> Real:
    """With the power of two p that is nearest to u, log(u / p) = 2 atanh((u - p) / (u + p))."""
    power = power_of_two_below(u * math.sqrt(2))
    ratio = (u - power) / (u + power)
    result: Real = binary_exponent(power) * math.log(2) + ratio * 2 * _series(_ATANH, ratio)
    return result


@kernel
def box_muller(numbers: Array, pairs: Index) -> None:
    """In place. Each row has so many values of 1 - u, and then as many of v."""
    for start in loop(0, numbers.size, 2 * pairs):
        first, second = numbers.rest(start), numbers.rest(start + pairs)
        for i in spans(pairs, 2 * WIDTH):
            radius = (_logarithm(Real.constant(1) - first[i]) * -2).sqrt()
            quarter = (second[i] - 0.5) * (math.pi / 2)
            turn = Complex(_series(_COSINE, quarter), quarter * _series(_SINE, quarter))
            for _ in range(2):
                turn = Complex(turn.re.abs2() - turn.im.abs2(), turn.re * 2 * turn.im)
            first[i], second[i] = (turn * radius).parts


def standard_normals(rng: np.random.Generator, rows: int, size: int) -> Vector:
    """So many rows of an even size. Each takes its uniform numbers in turn."""
    numbers = rng.random((rows, size))
    box_muller(numbers.ravel(), size // 2)
    return numbers
