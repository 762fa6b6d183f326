"""Products with about six more digits than usual, for a result that is far smaller than |A| |x|.

The entries of A and of x are each split into a *coarse* part, which is a whole number of units, and the rest.
The units are so large that the product of the coarse parts is a whole number under 2^46. So rounding it
removes all its error. The other two terms are about 2^23 / sqrt(n) times smaller, and so are their errors.
This is Ozaki's scheme, with one split. It needs no long double, which on some platforms is a plain double.
"""

import math

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._structures.base import Structure

# The 2-norm of a coarse part is under 2 to this power, in its units.
_COARSE_BITS = 23


def _unit(x: Vector) -> float:
    """A power of two. The square of x may be out of range."""
    largest = float(np.abs(x).max())
    if not 2.0**-900 < largest < 2.0**900:
        return 1.0
    return 2.0 ** (math.frexp(largest * float(np.linalg.norm(x.ravel() / largest)))[1] - _COARSE_BITS)


class AccurateProduct:
    """The product with a scaled matrix, at three times the usual cost."""

    def __init__(self, A: Structure) -> None:
        self._A, self._unit = A, _unit(A.entries)
        coarse = np.round(A.entries / self._unit)
        self._coarse, self._rest = A.with_entries(coarse), A.with_entries(A.entries - coarse * self._unit)
        #: The share of the usual rounding error that is left.
        self.error_share = 2 * math.sqrt(A.entries.size) / 2**_COARSE_BITS

    def times(self, xs: Vector, less: Vector | float = 0.0, low: Vector | float = 0.0) -> Vector:
        """A (x + low) - less, for one vector x or for each row of `xs`. `low` must be far smaller than x."""
        unit = _unit(xs)
        coarse = np.round(xs / unit)
        exact = np.round(self._coarse.times(coarse)) * (unit * self._unit)
        total: Vector = (exact - less) + (
            self._rest.times(coarse) * unit + self._A.times(xs - coarse * unit + low)
        )
        return total
