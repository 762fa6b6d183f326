"""The butterflies: split radix for powers of two, and the defining sum for odd radices.

The split-radix FFT is Duhamel and Hollmann's (1984), here by decimation in frequency and in the
conjugate-pair form of Kamar and Elcherif (1989). With w = exp(-2 pi i / n) and a, b, c, d the four quarters
of x, the transform X[k] = sum(x[j] w^(jk)) falls into three:

    X[2k]     = the transform of size n/2 of  (a + c, b + d)
    X[4k + 1] = the transform of size n/4 of  (a - c - i (b - d)) w^j
    X[4k - 1] = the transform of size n/4 of  (a - c + i (b - d)) w^-j

where j runs from 0 to n/4 - 1. The twiddle factors w^j and w^-j are rotations by one angle in opposite
directions, so they share their constants.

That butterfly is made here in two *levels*, so that a pass can stop after any level. The first halves a
*cyclic* block, into the cyclic block of sums (a + c, b + d) and the *skew* block of differences (a - c, b -
d). The second halves a skew block, into the two cyclic blocks that have the twiddle factors.

Nothing is reordered: the output stays in the digit-reversed order of `output_order`. Each backward function
is the adjoint of a forward one, so ``backward(forward(x))`` is n x.

All of this runs at compile time, on lists of SIMD values with a separate transform in each lane. The
recursion therefore unrolls into straight-line code, in the order in which the statements stand here.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import Protocol

from toepfast._simd.values import Complex, Number, Real

Values = Sequence[Complex]


class Rotation(Protocol):
    """Multiplication by a twiddle factor whose angle lies from 0 to pi / 2."""

    def __call__(self, z: Complex, clockwise: bool) -> Complex:
        """z exp(-i angle) if `clockwise`, and z exp(i angle) otherwise."""


# The source of twiddle factors: ``rotations(n, j)`` belongs to butterfly j of the skew half of n values.
# Its angle is 2 pi j / n if those values are a whole transform, and not just one column of a larger one.
Rotations = Callable[[int, int], Rotation]


def rotation_by_shears(tan_half: Real | float, sin: Real | float) -> Rotation:
    """A rotation as three shears (Paeth, 1986), given t = tan(angle / 2) and s = sin(angle).

        [cos  -sin]   [1  -t] [1  0] [1  -t]
        [sin   cos] = [0   1] [s  1] [0   1]

    That is 3 multiplications and 3 additions, in 3 fused instructions. It is unstable near an angle of pi,
    where t is unbounded, but the conjugate-pair form keeps every angle below pi / 2, and so t below 1.
    """

    def rotate(z: Complex, clockwise: bool) -> Complex:
        # Exchanging the axes, before and after, reverses the direction.
        x, y = (z.im, z.re) if clockwise else (z.re, z.im)
        x = x - y * tan_half
        y = y + x * sin
        x = x - y * tan_half
        return Complex(y, x) if clockwise else Complex(x, y)

    return rotate


def _no_rotation(z: Complex, clockwise: bool) -> Complex:
    return z


def rotate_45_degrees(z: Complex, clockwise: bool) -> Complex:
    """z (1 - i) / sqrt(2) if `clockwise`, else z (1 + i) / sqrt(2): 2 multiplications and 2 additions."""
    return (z - z.times_i() if clockwise else z + z.times_i()) * math.sqrt(0.5)


def constant_rotations(n: int, j: int) -> Rotation:
    """The cheapest form of the rotation by 2 pi j / n, for n and j that are known at compile time."""
    if j == 0:
        return _no_rotation
    if 8 * j == n:
        return rotate_45_degrees
    return rotation_by_shears(math.tan(math.pi * j / n), math.sin(2 * math.pi * j / n))


def kinds_after(levels: int, is_skew: bool = False) -> list[bool]:
    """For each block that so many levels leave of one, in order, whether it is skew."""
    if levels == 0:
        return [is_skew]
    return kinds_after(levels - 1) + kinds_after(levels - 1, not is_skew)


def split(x: Values, is_skew: bool, rotations: Rotations) -> tuple[Values, Values]:
    """One level of butterflies. The first half is cyclic, and the second is skew unless x was."""
    half = len(x) // 2
    first, second = [], []
    for j, (a, b) in enumerate(zip(x[:half], x[half:], strict=True)):
        if is_skew:
            rotate, turned = rotations(2 * len(x), j), b.times_i()
            first.append(rotate(a - turned, clockwise=True))
            second.append(rotate(a + turned, clockwise=False))
        else:
            first.append(a + b)
            second.append(a - b)
    return first, second


def merge(first: Values, second: Values, is_skew: bool, rotations: Rotations) -> Values:
    """The adjoint of `split`."""
    lower, upper = [], []
    for j, (a, b) in enumerate(zip(first, second, strict=True)):
        if is_skew:
            rotate = rotations(4 * len(first), j)
            a, b = rotate(a, clockwise=False), rotate(b, clockwise=True)
        lower.append(a + b)
        upper.append((a - b).times_i() if is_skew else a - b)
    return lower + upper


def forward(x: Values, is_skew: bool = False, rotations: Rotations = constant_rotations) -> Values:
    """Split x down to single values. With the default rotations, that is the whole transform."""
    if len(x) == 1:
        return x
    first, second = split(x, is_skew, rotations)
    return [*forward(first, False, rotations), *forward(second, not is_skew, rotations)]


def backward(x: Values, is_skew: bool = False, rotations: Rotations = constant_rotations) -> Values:
    """The adjoint of `forward`."""
    if len(x) == 1:
        return x
    half = len(x) // 2
    first, second = backward(x[:half], False, rotations), backward(x[half:], not is_skew, rotations)
    return merge(first, second, is_skew, rotations)


def convolve(x: Values, is_skew: bool, factors: Iterator[Complex]) -> Values:
    """`forward`, then each output times the next of the factors, then `backward`.

    Each half goes all the way there and back before the next begins, so fewer registers are live at once.
    """
    if len(x) == 1:
        return [x[0] * next(factors)]
    first, second = split(x, is_skew, constant_rotations)
    halves = convolve(first, False, factors), convolve(second, not is_skew, factors)
    return merge(*halves, is_skew, constant_rotations)


def output_order(n: int) -> list[int]:
    """The digit-reversed order: ``forward(x)[j]`` is ``X[output_order(n)[j]]``."""
    if n <= 2:
        return list(range(n))
    even = [2 * k for k in output_order(n // 2)]
    odd = [(4 * k + offset) % n for offset in (1, -1) for k in output_order(n // 4)]
    return even + odd


def odd_sums(x: Sequence[Number], sign: int) -> tuple[Number, list[tuple[Number, Number]]]:
    """For real or complex x of odd length n: sum(x), and the pairs (C[k], S[k]) for k = 1 to n // 2.

        C[k] = sum(x[j] cos(2 pi jk / n)),    S[k] = sign sum(x[j] sin(2 pi jk / n)).

    The cosine is even and the sine is odd, so the sums run over x[j] + x[-j] and x[j] - x[-j], for half of
    the j. If n is composite some angles are 0, and their multiplications are left out.
    """
    n = len(x)
    half = range(1, n // 2 + 1)
    sums = {j: x[j] + x[-j] for j in half}
    differences = {j: x[j] - x[-j] for j in half}
    pairs = []
    for k in half:
        angles = {j: sign * 2 * math.pi * math.remainder(j * k, n) / n for j in half}
        cosines = (sums[j] if angle == 0 else sums[j] * math.cos(angle) for j, angle in angles.items())
        sines = (differences[j] * math.sin(angle) for j, angle in angles.items() if angle)
        pairs.append((reduce(add, cosines, x[0]), reduce(add, sines)))
    return reduce(add, sums.values(), x[0]), pairs


def _prime_factor_transform(x: Values, p: int, q: int, sign: int) -> Values:
    """For coprime p and q, by Good and Thomas' indices, which need no twiddle factors."""
    rows = [odd_transform([x[(q * a + p * b) % (p * q)] for b in range(q)], sign) for a in range(p)]
    columns = [odd_transform(column, sign) for column in zip(*rows, strict=True)]
    return [columns[k % q][k % p] for k in range(p * q)]


def odd_transform(x: Values, sign: int) -> Values:
    """X[k] = sum(x[j] exp(sign 2 pi i jk / n)) for odd n, in natural order."""
    if len(x) == 15:
        return _prime_factor_transform(x, 3, 5, sign)
    total, pairs = odd_sums(x, sign)
    positive_frequencies = [cosines + sines.times_i() for cosines, sines in pairs]
    negative_frequencies = [cosines - sines.times_i() for cosines, sines in pairs]
    return [total, *positive_frequencies, *reversed(negative_frequencies)]


def sorted_transform(x: Values) -> Values:
    """The forward transform in natural order, of a power of two or an odd number of values."""
    if len(x) % 2:
        return odd_transform(x, sign=-1)
    by_frequency = dict(zip(output_order(len(x)), forward(x), strict=True))
    return [by_frequency[k] for k in range(len(x))]
