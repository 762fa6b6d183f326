"""Roots of unity, each good to about one unit in the last place.

The rounding error of an angle is proportional to the angle, so exp(2 pi i k / n) taken as it stands is
several times less accurate near a full circle than near 0. Here the nearest multiple of pi / 2 is split off
in integer arithmetic, which is exact:

    exp(2 pi i k / n) = i^q exp(i (pi / 2) (4k - qn) / n),    with q the integer nearest to 4k / n.

The angle that is rounded is then at most pi / 4, and the roots 1, i, -1 and -i are exact. Its cosine and sine
come from their Taylor series, in all lanes at once. That keeps the planning of a new length short.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arrays import Vector
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, IndexArray, spans
from toepfast._simd.control import Index, builder, loop, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import Complex, Real, concatenate, select

# A numerator below this is exact as a double, and so is all that the reduction makes of it.
_EXACT = 2**48

# The coefficients of x^16 down to x^2 in cos(x), and in sin(x) / x. The next terms are below 3e-18.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))


def _nearest_integer(x: Real) -> Real:
    """For |x| below 2^51. The sum has no bits left for a fraction."""
    return (x + 1.5 * 2**52) - 1.5 * 2**52


def _series(coefficients: tuple[float, ...], square: Real) -> Real:
    total: Real = square * coefficients[0]
    for coefficient in coefficients[1:]:
        total = (total + coefficient) * square
    return total


@job_kernel
def _fill_roots(numerators: IndexArray, denominator: Index, re: Real, im: Real, roots: Array) -> None:
    """The roots times re + i im. The numerators may be changed, by multiples of the denominator."""
    for j in loop(0, roots.size):
        with when((numerators[j] >= _EXACT) | (numerators[j] <= -_EXACT)):
            numerators[j] = Index(builder().srem(numerators[j].value, denominator.value))
    n = Real.counting_from(denominator, 1)
    for i in spans(roots.size, WIDTH):
        lanes = [Real.counting_from(numerators[i.start + lane], 1) for lane in range(i.width)]
        fourfold = concatenate(lanes) * 4
        turns = _nearest_integer(fourfold / n)
        angle = (fourfold - turns * n) / n * (math.pi / 2)
        square = angle.abs2()
        root = Complex(_series(_COSINE, square) + 1, angle + angle * _series(_SINE, square))
        quadrant = turns - _nearest_integer(turns * 0.25) * 4  # from -2 to 2
        root = select(abs(abs(quadrant) - 1) < 0.5, root.times_i(), root)
        roots[i] = select((quadrant < 0) | (quadrant > 1), -root, root) * Complex(re, im)


def _roots_of(integers: Vector, denominator: int, factor: complex) -> Vector:
    """Tables are not counted, so the kernel gets no tally."""
    roots = np.empty(integers.shape, np.complex128)
    _fill_roots(None, integers.ravel(), denominator, float(factor.real), float(factor.imag), roots.ravel())
    return roots


def unit_roots(numerators: ArrayLike, denominator: int, factor: complex = 1) -> Vector:
    """exp(2 pi i numerators / denominator) times a factor, for integers of either sign."""
    return _roots_of(np.array(numerators, np.int64, order="C"), denominator, factor)


def chirp(first: int, step: int, count: int, denominator: int, factor: complex = 1) -> Vector:
    """exp(-2 pi i u^2 / denominator) times a factor, for so many integers u = first, first + step, ....

    A negative denominator gives the conjugates.
    """
    u = np.arange(first, first + step * count, step, dtype=np.int64)
    u *= -u
    return _roots_of(u, denominator, factor)
