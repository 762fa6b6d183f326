"""Least squares, min |b - A x|^2 + damp^2 |x|^2, whose solution satisfies the normal equations

    (A* A + damp^2 I) x = A* b.

Their residual is the gradient s = A* r - damp^2 x, with r = b - A x. This file has the system, the test of
success and the preconditioners for them. `cgls` and `least_norm` have the iterations.

`deconvolve` has a *penalty* x* P x in place of |x|^2, and so P for I. Only CGLS with `rtol` takes one.

A singular value sigma contributes only sigma^2 times its part of the error to s, and a null vector nothing.
So a small s does not show that x is the pseudo-inverse's answer. Each method must also *vouch* for x, or
else say what its doubt is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Chain, Product
from toepfast._runtime.memory import aligned
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast.operators.diagonalised import TRANSFORMS
from toepfast.operators.foreign import as_product
from toepfast.preconditioners.choice import NAMED, PreconditionerChoice
from toepfast.preconditioners.default import default_normal_preconditioner
from toepfast.preconditioners.optimal_trigonometric import best_normal_inverse
from toepfast.solvers import tolerances
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.norms import PersymmetricAdjoint, power_method
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

# The products, with A and A* in turn, that estimate |A|.
_POWER_STEPS = 4

# damp is brought down to 2 to this power times the largest entry of A. Even so A* A is lost in the rounding
# of damp^2 I, so x = A* b / damp^2 is only rescaled.
_LARGEST_DAMP_EXPONENT = 64


NOT_SETTLED = "the iteration stopped before x had settled"
NEAR_CUTOFF = "singular values at the level of rounding may have entered x"
NOT_LEAST_NORM = "x may not be the solution of least norm"


def cutoff_for(shape: tuple[int, int], damp: float) -> float:
    """Singular values up to this share of the largest count as zero, as in `numpy.linalg.lstsq`."""
    return EPS * (sum(shape) if damp else max(shape))


def gradient(adjoint: Product, damp: float, r: Vector, x: Vector, out: Vector) -> Vector:
    """out = A* r - damp^2 x. Returns out."""
    adjoint.apply(r, out)
    if damp:
        blas1.axpy(-damp * damp, x, out)
    return out


def penalised(penalty: Product | None, x: Vector, x_norm: float) -> tuple[Vector, float]:
    """P x and sqrt(x* P x). None stands for P = I."""
    if penalty is None:
        return x, x_norm
    image = np.empty_like(x)
    penalty.apply(x, image)
    return image, math.sqrt(max(blas1.dot(x, image), 0.0))


def update_direction(preconditioner: Product | None, s: Vector, p: Vector, previous_rho: float) -> float:
    """CG's z = M s, rho = s* z and p = z + (rho / previous_rho) p. Returns rho."""
    z = s
    if preconditioner is not None:
        z = np.empty_like(s)
        preconditioner.apply(s, z)
    rho: float = blas1.dot(s, z)
    blas1.xpay(z, rho / previous_rho, p)
    return rho


@dataclass(kw_only=True)
class LeastSquaresState(IterationState):
    """One right-hand side of a least-squares problem.

    `r` is still b - A x, but `r_norm` is |s| and `b_norm` is |A* b|: those of the normal equations.
    `matrix_norm` is that of A stacked on damp I. The backward error is |s| / (|A| (|A| |x| + |b|)).

    Without `rtol`, a cycle runs until it sets `has_settled`.
    """

    adjoint: Product
    unknowns: int
    damp: float
    #: |A| without the damping, from below.
    undamped_norm: float
    #: Singular values up to this count as zero.
    null_gain: float
    #: Whether further steps would change x by no more than rounding does.
    has_settled: bool = False
    penalty: Product | None = None

    def __post_init__(self) -> None:
        self.x = aligned(self.unknowns, self.b.dtype)
        self.r = aligned(self.b.size, self.b.dtype)
        self.adjoint.apply(self.b, self.x)  # x is free until `start_from`
        self.b_norm = norm(self.x)
        self.data_norm = norm(self.b)
        #: How the last iteration ended.
        self.last_status = Status.STAGNATED
        #: Whether any iteration so far has met singular values at the cut-off.
        self.has_met_cutoff = False
        #: The first iterate that met the tolerance but was in doubt, and that doubt.
        self.doubted: tuple[Vector, str] | None = None

    def start_from(self, x0: Vector | None) -> None:
        self.x0 = x0
        self.forget_the_iterations()
        self.has_settled = self.b_norm == 0
        #: sqrt(|r|^2 + damp^2 |x|^2), which is what is minimised.
        self.misfit_norm = self.data_norm
        super().start_from(x0)

    def forget_the_iterations(self) -> None:
        """Drop what was known about x, before it is replaced."""
        #: The least |A p| / |p| among the directions p so far, for the stacked matrix.
        self.least_gain = self.matrix_norm
        #: What a method has found against x, even if it settles.
        self.objection: str | None = None
        #: The tolerance without `rtol`.
        self.allowed_backward_error = tolerances.BACKWARD_ERROR

    def recompute(self) -> None:
        self.product.apply(self.x, self.r)
        blas1.xpay(self.b, -1.0, self.r)
        x_norm = norm(self.x)
        pull, size = penalised(self.penalty, self.x, x_norm)
        s = gradient(self.adjoint, self.damp, self.r, pull, np.empty_like(self.x))
        self._set_measured_norms(norm(s), x_norm)
        self.misfit_norm = math.hypot(norm(self.r), self.damp * size)

    def _residual_scale(self, x_norm: float) -> float:
        return self.matrix_norm * self.data_size(x_norm)

    def target_residual(self, x_norm: float) -> float:
        return 0.0 if self.rtol is None else min(self.rtol * self.b_norm, self.r_norm / 2)

    def record_direct_step(self) -> None:
        """Record and measure a change of x that no cycle made."""
        self.residuals.append(math.nan)
        self.steps_left -= 1
        self.recompute()
        if self.callback is not None:
            self.callback(self.x)

    def gradient_scale(self, misfit_norm: float, x_norm: float) -> float:
        """The size of the two terms of s. Even for a huge damp, s is negligible only if they cancel."""
        return self.undamped_norm * misfit_norm + self.damp**2 * x_norm

    def is_negligible(self, misfit_norm: float, x_norm: float) -> bool:
        """Whether an x of this norm solves A x = b, as far as rounding tells."""
        return misfit_norm <= tolerances.NEGLIGIBLE_MISFIT * self.data_size(x_norm)

    def settle_at_cutoff(self) -> None:
        """Call x settled, though the singular values that are cut off leave their share of the gradient."""
        self.has_settled = True
        self.allowed_backward_error = tolerances.BACKWARD_ERROR + self.null_gain / (self.matrix_norm or 1)

    def note_gain(self, gain: float) -> None:
        """Record |A p| / |p| for a direction p."""
        self.least_gain = min(self.least_gain, gain)
        if self.damp <= self.null_gain and gain <= tolerances.CUTOFF_MARGIN * self.null_gain:
            self.objection, self.has_met_cutoff = NEAR_CUTOFF, True

    @property
    def seems_within_tolerance(self) -> bool:
        """By the recurrence, in the middle of a cycle. It asks for half, since a recurrence drifts."""
        return 2 * self.residuals[-1] <= self.allowed_backward_error * self._residual_scale(norm(self.x))

    # What the recomputed residual says

    @property
    def meets_tolerance(self) -> bool:
        """False if x is not finite."""
        if not math.isfinite(self.r_norm + self.x_norm):
            return False
        if self.rtol is not None:
            return self.r_norm <= self.rtol * self.b_norm
        return self.r_norm <= self.allowed_backward_error * self._residual_scale(self.x_norm)

    @property
    def _is_nearly_exact(self) -> bool:
        """x is exact for b changed by |r|, or A changed by |s| / |r|. Its error is under |s| / damp^2."""
        return (
            self.misfit_norm <= tolerances.HARMLESS_CHANGE * self.data_size(self.x_norm)
            or self.r_norm <= tolerances.HARMLESS_CHANGE * self.gradient_scale(self.misfit_norm, self.x_norm)
            or self.r_norm <= tolerances.HARMLESS_ERROR * self.damp**2 * self.x_norm
        )

    @property
    def doubt(self) -> str | None:
        """Why an x that meets the tolerance may be wrong, if it may. `rtol` asks for nothing more."""
        if self.rtol is not None:
            return None
        return self.objection or (None if self.has_settled or self._is_nearly_exact else NOT_SETTLED)

    @property
    def least_condition(self) -> float:
        by_size = self.matrix_norm * self.x_norm / (self.data_norm + self.misfit_norm or 1)
        return max(by_size, self.matrix_norm / (max(self.least_gain, self.null_gain) or 1))

    @property
    def accuracy_warning(self) -> str | None:
        is_ill_posed = (
            self.matrix_norm * self.x_norm > tolerances.ILL_POSED_CONDITION * self.data_norm
            and self.misfit_norm > tolerances.VISIBLE_RESIDUAL * self.data_norm
        )
        return self.doubt or ("x is mostly magnified noise" if is_ill_posed else None)

    def proven_status(self) -> Status | None:
        """Never `Status.SINGULAR`: every matrix has a pseudo-inverse."""
        if not math.isfinite(self.r_norm + self.x_norm):
            return Status.BREAKDOWN
        is_done = self.meets_tolerance and (self.has_settled or self.rtol is not None)
        return Status.CONVERGED if is_done else None


#: An iteration. It goes on from the state's x for at most so many steps, or by default as many as suit it.
Solver: TypeAlias = Callable[[LeastSquaresState, int | None], Status]


class LeastSquaresSystem(ScaledSystem[Structure]):
    """A matrix of any shape, and its damping."""

    #: The matrix is the user's over 2^e, and `damp` over 2^(e + this). `exponent`, which scales x, is
    #: therefore e plus twice this.
    excess_of_damp = 0

    #: The product with P, unless that is I.
    penalty: Product | None = None

    @classmethod
    def damped(cls, A: Structure, dtype: np.dtype, damp: float) -> LeastSquaresSystem:
        """The system for a user's matrix, and a damp of any size."""
        _, largest = blas1.magnitudes(A.entries.reshape(-1))
        excess = math.frexp(damp)[1] - math.frexp(largest)[1] - _LARGEST_DAMP_EXPONENT
        excess = max(excess, 0) if damp else 0
        system = cast(LeastSquaresSystem, cls.of(A, dtype, damp=math.ldexp(damp, -excess)))
        system.exponent += 2 * excess
        system.excess_of_damp = excess
        return system

    @lazy
    def _undamped_norm(self) -> float:
        return power_method(self.matrix.product, self.matrix.adjoint.product, self.matrix, _POWER_STEPS)

    @lazy
    def norm(self) -> float:
        """The norm of the matrix stacked on damp I, from below."""
        return math.hypot(self._undamped_norm, self.damp)

    @property
    def cutoff(self) -> float:
        """The `cutoff_for` this problem."""
        return cutoff_for(self.matrix.shape, self.damp)

    @property
    def is_damped(self) -> bool:
        """Whether damp is above the cut-off, so that the solution is unique."""
        return self.damp > 0 and self.damp > self.cutoff * self.norm

    @lazy
    def adjoint(self) -> LeastSquaresSystem:
        """The system of A*, without damping."""
        return LeastSquaresSystem(self.matrix.adjoint)

    def new_state(
        self, b: Vector, rtol: float | None, callback: Callable[[Vector], None] | None = None
    ) -> LeastSquaresState:
        A = self.matrix
        return LeastSquaresState(
            A.product,
            self.norm,
            b,
            rtol,
            callback,
            adjoint=A.adjoint.product,
            unknowns=A.shape[1],
            damp=self.damp,
            undamped_norm=self._undamped_norm,
            null_gain=self.cutoff * self.norm,
            penalty=self.penalty,
        )

    @property
    def residual_exponent(self) -> int:
        """The gradient has one more factor of A than r has."""
        return self.exponent - 2 * self.excess_of_damp


def normal_preconditioner(
    system: ScaledSystem[Structure], choice: PreconditionerChoice, dual: bool = False, excess_of_damp: int = 0
) -> Product | None:
    """The chosen approximate inverse of A* A + damp^2 I, or if `dual`, of A A* + damp^2 I."""
    A = system.matrix.adjoint if dual else system.matrix
    if choice.name is None:
        exponent = 2 * (system.exponent - excess_of_damp)  # that of damp^2
        return None if choice.operator is None else as_product(choice.operator, A.dtype, exponent)
    if choice.is_default:
        return default_normal_preconditioner(A, system.damp)
    if choice.name in TRANSFORMS:
        inverse = best_normal_inverse(A, [choice.name], system.damp)
        return None if inverse is None else as_product(inverse, A.dtype)
    if system.damp or A.shape[0] != A.shape[1]:
        raise ValueError(
            f"preconditioner {choice.name!r} needs a square matrix and no damp; use 'auto' or a transform"
        )
    # M stands for the inverse of A, so M M* stands for that of A* A.
    M = NAMED[choice.name](A)
    product = as_product(M, A.dtype)
    return Chain([product, PersymmetricAdjoint(product) if A.is_persymmetric else as_product(M.H, A.dtype)])
