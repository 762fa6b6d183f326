"""What ``preconditioner="auto"`` means for each kind of matrix.

A new kind registers its own with `default_preconditioner` and `default_normal_preconditioner`. Until it does,
it is solved without one. Every matrix here is scaled so that its largest entry lies between 2^-100 and 2^100.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import singledispatch

import numpy as np

from toepfast._core.arrays import REAL
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._structures.base import HalfPlaneBounds, NormBounds, Structure
from toepfast._structures.block import BlockStructure
from toepfast._structures.circulant import CirculantStructure
from toepfast._structures.multilevel import MultilevelStructure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.operators.foreign import as_product
from toepfast.preconditioners import block_circulant
from toepfast.preconditioners.autocorrelation import multilevel_autocorrelation, toeplitz_autocorrelation
from toepfast.preconditioners.optimal_trigonometric import best_inverse, best_normal_inverse, diagonals_for
from toepfast.preconditioners.padded_skew_circulant import PaddedInverse, embedded_inverse, padded_inverse


class DefaultPreconditioner:
    """The default for one solve with a square matrix. This base class stands for no preconditioner.

    The spectra from which a preconditioner is made also bound the norm and the condition of A. So they are
    kept here, and each is computed at most once, for whichever purpose first needs it.
    """

    def __init__(self, matrix: Structure) -> None:
        self.matrix = matrix

    def make_product(self) -> Product | None:
        """Set up the product with an approximate inverse of A."""
        return None

    @lazy
    def product(self) -> Product | None:
        """The result of `make_product`, kept."""
        return self.make_product()

    @lazy
    def half_plane_bounds(self) -> HalfPlaneBounds:
        """The matrix's `half_plane_bounds`, kept."""
        return self.matrix.half_plane_bounds()

    def norm_bounds(self) -> Iterable[NormBounds]:
        """Bounds on |A| that come out of the set-up, cheapest first."""
        return ()


@singledispatch
def default_preconditioner(A: Structure) -> DefaultPreconditioner:
    """The default for A x = b. Nothing is computed until it is used."""
    return DefaultPreconditioner(A)


@default_preconditioner.register(ToeplitzStructure)
class _ForToeplitz(DefaultPreconditioner):
    """The first skew-circulant of `toepfast.preconditioners.padded_skew_circulant` that is fit."""

    matrix: ToeplitzStructure

    @lazy
    def _padded(self) -> PaddedInverse:
        return padded_inverse(self.matrix)

    def make_product(self) -> Product | None:
        return embedded_inverse(self.matrix, self.half_plane_bounds) or self._padded.product

    def norm_bounds(self) -> Iterator[NormBounds]:
        yield NormBounds(upper=self.half_plane_bounds.largest or math.inf)
        yield NormBounds(lower=self._padded.norm_bound)


@default_preconditioner.register(CirculantStructure)
class _ForCirculant(_ForToeplitz):
    """The exact inverse, if there is one."""

    matrix: CirculantStructure

    def make_product(self) -> Product | None:
        with suppress(np.linalg.LinAlgError):  # the iteration finds and reports a singular matrix
            return self.matrix.inverse().product
        return super().make_product()


@default_preconditioner.register(MultilevelStructure)
class _ForGrids(DefaultPreconditioner):
    """The best trigonometric one for a real and even kernel, and otherwise a padded skew-circulant."""

    matrix: MultilevelStructure

    def make_product(self) -> Product | None:
        A = self.matrix
        if not A.keeps_shape:
            return None
        if A.is_real_and_even:
            diagonals = diagonals_for(A, ("dct2", "dst2", "dst1"), False)
            if min(d.min() for d in diagonals.values()) > 0:
                with suppress(np.linalg.LinAlgError):
                    return as_product(best_inverse(diagonals), A.dtype)
        return padded_inverse(A).product


@default_preconditioner.register(BlockStructure)
class _ForBlocks(DefaultPreconditioner):
    """A block skew-circulant: the embedding if that is definite, and otherwise T. Chan's."""

    matrix: BlockStructure

    @lazy
    def _embedded(self) -> tuple[Product | None, HalfPlaneBounds]:
        A = self.matrix
        return block_circulant.embedded_inverse(A) if A.is_hermitian else (None, HalfPlaneBounds())

    @lazy
    def half_plane_bounds(self) -> HalfPlaneBounds:
        return self._embedded[1]

    def make_product(self) -> Product | None:
        if not self.matrix.holds_identity:  # so its blocks are not square
            return None
        return self._embedded[0] or block_circulant.averaged_inverse(self.matrix)


@singledispatch
def default_normal_preconditioner(A: Structure, damp: float) -> Product | None:
    """The default for least squares: an approximate inverse of A* A + damp^2 I, for A of any shape."""
    return None


@default_normal_preconditioner.register
def _normal_for_toeplitz(A: ToeplitzStructure, damp: float) -> Product | None:
    if A.dtype != REAL:
        return padded_inverse(toeplitz_autocorrelation(A).shifted(damp**2)).product
    # The DST-I is left out: its half period n + 1 is seldom fast, and it behaves much as the DST-II does.
    inverse = best_normal_inverse(A, ("dct2", "dst2", "dct4", "dst4"), damp)
    return None if inverse is None else as_product(inverse, REAL)


@default_normal_preconditioner.register
def _normal_for_grids(A: MultilevelStructure, damp: float) -> Product | None:
    # On images a padded skew-circulant takes no more steps than the best transform, at half the cost.
    return padded_inverse(multilevel_autocorrelation(A).shifted(damp**2)).product


default_normal_preconditioner.register(BlockStructure, block_circulant.block_normal_inverse)
