"""What a direct method leaves: an approximate inverse M of A, and the determinant where it can be trusted.

No direct method is believed. M is *fit* if it passes the trial of `probe`, which shows A to be nonsingular.
For a well-conditioned A that takes one step. Each step must shrink r by enough for refinement with M to
converge too.

M p leans towards the vector that A shrinks most, and so it also bounds the condition number from below.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import conjugate_reversal, norm
from toepfast.solvers import tolerances
from toepfast.solvers.framework import norms, probe


class Determinant(NamedTuple):
    """As `numpy.linalg.slogdet` gives it."""

    sign: complex
    logabsdet: float

    @staticmethod
    def of_pivots(pivots: Vector, sign: complex = 1) -> "Determinant":
        """The product of some numbers, none of them zero, and a sign."""
        sizes = np.abs(pivots)
        logabsdet = float(np.add.reduce(np.log(sizes)))
        if pivots.dtype.kind == "c":
            phase = complex(np.prod(pivots / sizes))
            return Determinant(sign * phase / abs(phase), logabsdet)
        return Determinant(sign * (-1) ** int(np.count_nonzero(pivots < 0)), logabsdet)


class Accuracy(Enum):
    """In which sense the product with an inverse is accurate."""

    #: In norm, so small entries of x can have few correct digits. Solutions are refined.
    NORMWISE = auto()
    #: As if each entry of A and b had been changed by a few epsilons of itself. A residual that is computed
    #: by transforms is less accurate than that, so refining with it would do harm.
    ENTRYWISE = auto()


class _Trial(NamedTuple):
    is_fit: bool
    condition: float
    overlap: float
    backward_error: float


@dataclass(eq=False)
class Inverse:
    """An approximate inverse M of `matrix`."""

    matrix: Structure
    #: |A|, from below.
    matrix_norm: float
    #: The product with M.
    product: Product
    determinant: Determinant | None
    #: The two vectors of the Gohberg-Semencul formula, if that is how M is held. A pickle stores them.
    generators: Vector | None = None
    #: The product with M*. It must be given if, and only if, the matrix is not persymmetric.
    adjoint: Product | None = None
    accuracy: Accuracy = Accuracy.NORMWISE
    #: Whether A is nonsingular by its very form, as a triangle with a nonzero diagonal is. Then M is not
    #: tried, and no condition is too large.
    is_nonsingular_by_form: bool = False
    #: What `Factorization.method` says in place of the method's name, if a product is dearer than it
    #: promises.
    label: str | None = None

    def __post_init__(self) -> None:
        if (self.adjoint is None) != self.matrix.is_persymmetric:
            raise TypeError("an inverse takes an adjoint if, and only if, its matrix is not persymmetric")

    @property
    def adjoint_product(self) -> Product:
        """The product with M*, for any matrix."""
        return self.adjoint or norms.PersymmetricAdjoint(self.product)

    def norm_by_power_method(self, steps: int) -> float:
        """A lower bound on |M|, in so many products."""
        return norms.power_method(self.product, self.adjoint, self.matrix, steps)

    def _sharpened_condition(self, x: Vector) -> float:
        """The bound that M* x gives. For a persymmetric A, K M* x = M K x serves as well, with A for A*."""
        size = norms.norm_of_any_size(x)
        if not size < math.inf:
            return 1.0
        unit = x / size
        z = np.empty_like(x)
        if self.adjoint is None:
            self.product.apply(conjugate_reversal(unit), z)
            return norms.condition_shown_by(z, self.matrix, self.matrix_norm)
        self.adjoint.apply(unit, z)
        return norms.condition_shown_by(z, self.matrix.adjoint, self.matrix_norm)

    @lazy
    def _trial(self) -> _Trial:
        A = self.matrix
        p, x = probe.image_of_probe(self.product, A)
        r = np.empty_like(p)
        A.product.apply(x, r)
        p_norm, (r_norm, x_norm) = norm(p), blas1.finish_residual(p, r, x)
        gains = r_norm < tolerances.WEAKEST_FIRST_STEP * p_norm
        condition = self.matrix_norm * x_norm / (p_norm + r_norm)
        if not condition < tolerances.INVERSE_WORTH_SHARPENING:
            condition = norms.condition_shown_by(x, self.matrix, self.matrix_norm)
            if gains or self.accuracy is Accuracy.ENTRYWISE:
                condition = max(condition, self._sharpened_condition(x))
        target = probe.residual_that_proves(p, tolerances.CHANCE_OF_A_MISS)
        is_fit = gains and (
            r_norm <= target
            or condition
            >= tolerances.SINGULAR_CONDITION  # which will be reported, so nothing is left to show
            or probe.contracts(self.product, A.times, r, target, tolerances.WEAKEST_LATER_STEP)
        )
        overlap = 1.0 if A.is_hermitian else probe.overlap_with_reverse(x)
        return _Trial(is_fit, max(condition, 1.0), overlap, r_norm / (self.matrix_norm * x_norm or math.nan))

    @property
    def is_fit(self) -> bool:
        """Whether it passes the trial on a probe. An entrywise one is tested where it is made."""
        return self.accuracy is Accuracy.ENTRYWISE or self._trial.is_fit

    @property
    def condition(self) -> float:
        """A lower bound on the condition number. If that is large, the bound is mostly within a factor 5."""
        return self._trial.condition

    @property
    def overlap(self) -> float:
        """The `overlap_with_reverse` of M p."""
        return self._trial.overlap

    @property
    def unrefined_backward_error(self) -> float:
        """The backward error of M p, which tells whether the method that made M was stable."""
        return self._trial.backward_error

    def with_trusted_pivots(self, is_definite: bool) -> Self:
        """Drop the determinant, if at this condition a recursion without pivoting may have spoilt it."""
        most = tolerances.TRUSTED_DEFINITE_CONDITION if is_definite else tolerances.TRUSTED_CONDITION
        if self.condition > most:
            self.determinant = None
        return self

    @lazy
    def least_backward_error(self) -> float:
        """The backward error that the rounding of a product alone shows. No refinement gets below it."""
        return norms.product_error(self.matrix) / self.matrix_norm
