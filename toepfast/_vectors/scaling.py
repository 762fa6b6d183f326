"""Scaling by powers of two, which keeps squares and reciprocals within the range of float64.

The kernels form squares and products of entries with no guard against overflow or underflow. So data that is
very large or very small is first divided by 2^e, and the answer is scaled back. That changes only exponents,
so it is exact, unless an entry overflows or becomes subnormal.

The *exponent* of a vector is the e with 2^(e - 1) <= m < 2^e, where m is the largest absolute value of a real
or an imaginary part.
"""

import math

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._vectors import blas1

#: Data whose exponent has |e| <= 100 is left as it is: no product of a few such numbers leaves the range.
SAFE_EXPONENT = 100
LARGEST_UNSCALED = 2.0**SAFE_EXPONENT

#: The norm of any vector that is left as it is lies between this and its reciprocal.
LARGEST_UNSCALED_NORM = 2.0 ** (SAFE_EXPONENT + 20)

# The least exponent of a result. Below it, the smaller entries of a vector round to subnormal numbers, which
# are 2^-1074 apart, coarsely enough to matter.
_LOWEST_EXPONENT = -1000

# The exponent of the largest float64.
_HIGHEST_EXPONENT = 1024


def exponent_of(vector: Vector) -> int:
    """The e for which to divide a kernel-ready vector by 2^e: its exponent, or 0 if that is safe."""
    _, largest = blas1.magnitudes(vector)
    _, exponent = math.frexp(largest)
    return exponent if abs(exponent) > SAFE_EXPONENT else 0


def times_power_of_two(vector: Vector, exponent: int) -> Vector:
    """A contiguous vector times 2^exponent; the vector itself if the exponent is 0."""
    if exponent == 0:
        return vector
    with np.errstate(over="ignore", under="ignore"):
        scaled: Vector = np.ldexp(vector.view(np.float64), exponent).view(vector.dtype)
    return scaled


def is_representable(vector: Vector, exponent: int) -> bool:
    """Whether a kernel-ready vector times 2^exponent neither overflows nor loses accuracy to underflow."""
    _, largest = blas1.magnitudes(vector)
    return largest == 0 or _LOWEST_EXPONENT <= math.frexp(largest)[1] + exponent <= _HIGHEST_EXPONENT


def rescaled_inverse(entries: Vector, exponent: int) -> Vector:
    """The entries of A^-1 = 2^-exponent B^-1, from those of B^-1, where B = A / 2^exponent."""
    if not is_representable(entries, -exponent):
        raise np.linalg.LinAlgError("the inverse is outside the range of float64")
    return times_power_of_two(entries, -exponent)
