"""When a covariance T counts as singular, and how much to add to its diagonal.

As for any matrix, that is from a condition of `tolerances.SINGULAR_CONDITION` on. One that was given in
single precision is also singular if its rounding could have made it so.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import SINGLE_ROUNDING, Vector
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast.solvers import tolerances
from toepfast.solvers.framework.probe import probe
from toepfast.solvers.messages import warn

# The steps of the power method for |T|, and for |T^-1|, whose large eigenvalues stand out more.
_STEPS, _INVERSE_STEPS = 6, 3


def _gains(of_rows: Callable[[Vector], Vector], start: Vector, steps: int) -> Iterator[float]:
    """Lower bounds on the norm of a Hermitian map, by the power method. The first is |M start|."""
    x = start
    for _ in range(steps):
        x = of_rows(x[None])[0]
        yield (size := blas1.norm(x))
        if not 0 < size < math.inf:
            return
        x /= size


class Covariance(NamedTuple):
    """A user's Hermitian Toeplitz matrix, over 4^exponent."""

    column: Vector
    exponent: int
    is_single: bool
    #: What messages call it, and its diagonal.
    name: str
    diagonal_name: str
    #: The share of its norm that a message advises adding to the diagonal, if that is more than rounding
    #: needs.
    advised_share: float = 0.0

    def norm(self, is_observed: Vector | bool = True) -> float:
        """|T| from below, or that of its observed part."""
        T, start = ToeplitzStructure.from_edges(self.column), probe(self.column.size, self.column.dtype)
        _, *gains = _gains(lambda rows: T.times(rows) * is_observed, start * is_observed, _STEPS)
        return max([self.column[0].real, *gains])

    def is_singular(
        self, solve: Callable[[Vector], Vector], inverse_bound: float, is_observed: Vector | None = None
    ) -> bool:
        """For a definite T, or its observed part. `solve` takes rows, and |T^-1| <= `inverse_bound`."""
        variance = self.column.item(0).real
        count = self.column.size if is_observed is None else int(np.count_nonzero(is_observed))
        limit = 1 / (tolerances.singular_share(self.is_single) * variance)
        surely_regular = min(limit, tolerances.SINGULAR_CONDITION / (count * variance))
        if inverse_bound < surely_regular:
            return False
        if inverse_bound < min(limit, tolerances.SINGULAR_CONDITION / (2 * blas1.magnitudes(self.column)[0])):
            return False
        with np.errstate(all="ignore"):
            gains = _gains(solve, probe(self.column.size, self.column.dtype), _INVERSE_STEPS)
            if (first := next(gains)) < tolerances.ITERATION_CHANCE_OF_A_MISS * surely_regular:
                return False
            *_, inverse_norm = first, *gains
        if inverse_norm < surely_regular:
            return False
        norm = self.norm(True if is_observed is None else is_observed)
        return not inverse_norm < min(limit, tolerances.SINGULAR_CONDITION / norm)

    def semidefinite_shifts(self) -> list[float]:
        """T is semidefinite up to its rounding if one of these, on the diagonal, makes it definite."""
        norm = self.norm()
        of_single = [SINGLE_ROUNDING * blas1.norm(self.column)] if self.is_single else []
        return [*(share * norm for share in tolerances.SEMIDEFINITE_SHIFTS), *of_single]

    def raised(self, shift: float) -> "Covariance":
        """T + shift I."""
        return self._replace(column=np.concatenate([self.column[:1] + shift, self.column[1:]]))

    def advice(self) -> str:
        """The power of ten that takes a semidefinite T well clear of singular."""
        shift = max(4 * max(self.semidefinite_shifts()), self.advised_share * self.norm())
        digits = math.log10(shift) + self.exponent * math.log10(4)
        return f"Add 1e{math.ceil(digits):+03} to {self.diagonal_name}"

    def singular_error(self) -> np.linalg.LinAlgError:
        """For a T that is semidefinite to rounding, but could not be factored."""
        return np.linalg.LinAlgError(
            f"{self.name} is not positive definite, but singular up to its rounding. {self.advice()}"
        )

    def warn_of_singularity(self) -> None:
        """For a T that could be factored."""
        warn(f"{self.name} is nearly singular, so results may have no correct digits. {self.advice()}")
