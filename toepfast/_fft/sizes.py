"""The *fast sizes*, for which the engine has a product: m = max(8, W) W 2^a 3^b 5^c complex numbers.

Each of the W lanes gets a transform of m / W points. The smallest codelet of a product has 8, and a tile W.

The smallest fast size that will do is not always the cheapest, since odd radices cost more than radix 2.
`fast_size` minimises the model

    m (log2(m) + _FOUR_STEP_COST + _ODD_PASS_COST (b + c)),

whose unit is the time that one radix-2 level takes for one point.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

from toepfast._fft.engine import PRODUCT_RADICES, SMALLEST_LEAF
from toepfast._runtime.cpu import FLOAT64, Precision

# The cost of `enter_lanes` and `leave_lanes`. Empirical.
_FOUR_STEP_COST = 3.0

# What a pass of radix 3 or 5 costs beyond the log2(radix) levels that it stands for. Empirical.
_ODD_PASS_COST = 0.5


def granule(precision: Precision = FLOAT64) -> int:
    """The smallest fast size, of which all others are multiples."""
    return precision.width * max(SMALLEST_LEAF, precision.width)


#: The granule of double precision.
GRANULE = granule()


def is_smooth(m: int, odd_radices: tuple[int, ...]) -> bool:
    """Whether m, which must be positive, has no prime factors other than 2 and the odd radices."""
    for radix in (2, *odd_radices):
        while m % radix == 0:
            m //= radix
    return m == 1


def is_fast(m: int, precision: Precision = FLOAT64) -> bool:
    """Whether the engine has a product of m complex numbers."""
    return m > 0 and m % granule(precision) == 0 and is_smooth(m, PRODUCT_RADICES)


def _smooth_numbers_from(least: int) -> Iterator[tuple[int, int]]:
    """For each b and c, the smallest 2^a 3^b 5^c that is at least `least`, with b + c.

    Each of b and c stops once its power alone exceeds `least`.
    """
    for fives in range(int(math.log(least, 5)) + 2):
        for threes in range(int(math.log(least, 3)) + 2):
            odd = 5**fives * 3**threes
            least_cofactor = -(-least // odd)
            twos = (least_cofactor - 1).bit_length()
            yield odd << twos, fives + threes


def next_smooth(least: int) -> int:
    """The smallest 2^a 3^b 5^c that is at least `least`, which must be positive."""
    return min(_smooth_numbers_from(least))[0]


def _cost(m: int, odd_passes: int) -> float:
    return m * (math.log2(m) + _FOUR_STEP_COST + _ODD_PASS_COST * odd_passes)


@lru_cache(maxsize=1024)
def fast_size(least: int, precision: Precision = FLOAT64) -> int:
    """The cheapest fast size that is at least `least`."""
    unit = granule(precision)
    least_granules = max(1, -(-least // unit))
    _, size = min(
        (_cost(unit * granules, odd_passes), unit * granules)
        for granules, odd_passes in _smooth_numbers_from(least_granules)
    )
    return size
