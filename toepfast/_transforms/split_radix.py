"""The real split-radix DCT-I, DCT-II, DST-I and DST-II, with the operation counts of Britanak, Yip and Rao.

For N = 2^e they are these bare sums, with no scale and no weights at the ends:

| | y[k], summed over j | j and k | Multiplications | Additions |
| --- | --- | --- | --- | --- |
| `dct2` | x[j] cos(pi (2j + 1) k / 2N) | 0 to N - 1 | N e / 2 | 3 N e / 2 - N + 1 |
| `dst2` | x[j] sin(pi (2j + 1) (k + 1) / 2N) | 0 to N - 1 | the same | the same |
| `dct1` | x[j] cos(pi j k / N) | 0 to N | N e / 2 - N + 1 | 3 N e / 2 - 2 N + e + 4 |
| `dst1` | x[j] sin(pi (j + 1) (k + 1) / N) | 0 to N - 2 | the same | 3 N e / 2 - 2 N - e + 2 |

Each *folds* x about its middle. The sums x[j] + x[-1 - j] give the even outputs, and the differences the odd
ones, by two transforms of half the length:

| | Of the sums | Of the differences |
| --- | --- | --- |
| DCT-II | DCT-II | DCT-IV |
| DCT-I | DCT-I | DCT-III |
| DST-I | DST-III | DST-I |

A DCT-IV is plane rotations, two DCT-IIs of half its length, and butterflies. So a DCT-II of N entries falls
into one of N / 2 and two of N / 4, as the split-radix FFT does. Type III is type II transposed, and the sine
transforms of both differ from the cosine ones only in signs and order.

**This file is the recursion.** It runs at compile time on lists of SIMD values, with another sequence in each
lane, and unrolls into *codelets*. Its butterflies also serve the levels that are too long to unroll, which
`split_radix_passes` runs as loops.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from toepfast._simd.values import Real

Values = Sequence[Real]

#: tan(angle / 2) and sin(angle).
Shears = tuple[Real | float, Real | float]


# Butterflies


def butterfly(a: Real, b: Real) -> tuple[Real, Real]:
    """Two additions. It is its own transpose."""
    return a + b, a - b


def rotate(x: Real, y: Real, shears: Shears) -> tuple[Real, Real]:
    """(x cos + y sin, y cos - x sin), as three shears: 3 multiplications and 3 additions.

    The angles here are under pi / 4, so no factor exceeds 1. Exchanging x and y on both sides transposes it.
    """
    tan_half, sin = shears
    x = x + y * tan_half
    y = y - x * sin
    return x + y * tan_half, y


def angle_of(j: Any, n: int) -> Any:
    """The angle of rotation j, or of an array of them, in a DCT-IV of n entries."""
    return math.pi * (2 * j + 1) / (4 * n)


def _shears(j: int, n: int) -> Shears:
    return math.tan(angle_of(j, n) / 2), math.sin(angle_of(j, n))


# Signs and order, which cost no arithmetic


def alternate(x: Values) -> Values:
    """(-1)^j x[j]."""
    return [-value if j % 2 else value for j, value in enumerate(x)]


def interleave(evens: Values, odds: Values) -> Values:
    """There may be one more of the evens."""
    return [(odds if k % 2 else evens)[k // 2] for k in range(len(evens) + len(odds))]


# The transforms


def fold(x: Values) -> tuple[Values, Values]:
    """The sums, followed by the middle entry if there is one, and the differences."""
    half = len(x) // 2
    pairs = [butterfly(x[j], x[-1 - j]) for j in range(half)]
    return [*(total for total, _ in pairs), *x[half : len(x) - half]], [difference for _, difference in pairs]


def dct2(x: Values) -> Values:
    """The DCT-II."""
    if len(x) == 1:
        return x
    sums, differences = fold(x)
    return interleave(dct2(sums), dct4(differences))


def dct4(x: Values) -> Values:
    """The DCT-IV: the sum of x[j] cos(pi (2j + 1) (2k + 1) / 4N)."""
    n, half = len(x), len(x) // 2
    if n == 1:
        return [x[0] * math.sqrt(0.5)]
    first, second = zip(*(rotate(x[j], x[-1 - j], _shears(j, n)) for j in range(half)), strict=True)
    c, s = dct2(first), dct2(alternate(second))
    y = [c[0]]
    for k in range(1, half):
        total, difference = butterfly(c[k], s[half - k])
        y += difference, total
    return [*y, -s[0]]


def dct3(x: Values) -> Values:
    """The DCT-III, which is the transpose of `dct2`. The DCT-IV is symmetric."""
    if len(x) == 1:
        return x
    lower, upper = zip(*map(butterfly, dct3(x[::2]), dct4(x[1::2])), strict=True)
    return [*lower, *reversed(upper)]


def dct1(x: Values) -> Values:
    """The DCT-I."""
    if len(x) == 2:
        return butterfly(*x)
    sums, differences = fold(x)
    return interleave(dct1(sums), dct3(differences))


def dst1(x: Values) -> Values:
    """The DST-I."""
    if len(x) == 1:
        return x
    sums, differences = fold(x)
    return interleave(dst3(sums), dst1(differences))


def dst2(x: Values) -> Values:
    """The DST-II."""
    return dct2(alternate(x))[::-1]


def dst3(x: Values) -> Values:
    """The DST-III, which is the transpose of `dst2`."""
    return alternate(dct3(x[::-1]))


def dst4(x: Values) -> Values:
    """The DST-IV."""
    return alternate(dct4(x[::-1]))


#: By whether it is a sine transform, and by type.
ROUTINES: dict[tuple[bool, int], Callable[[Values], Values]] = {
    (False, 1): dct1,
    (False, 2): dct2,
    (False, 3): dct3,
    (False, 4): dct4,
    (True, 1): dst1,
    (True, 2): dst2,
    (True, 3): dst3,
    (True, 4): dst4,
}
