"""Inverses whose product is a short iteration, preconditioned by an inverse too rough to refine with.

That rough inverse is one of a nearby matrix. The change is made larger, rung by rung, until it is of use.

| Matrix | Iteration | Preconditioner |
| --- | --- | --- |
| definite, but the formula cancels too badly | CG | (A + delta I)^-1 |
| with nearly singular leading blocks | flexible GMRES | (A* A + damp^2 I)^-1 A* |
| with many tiny singular values too | flexible GMRES | the two-sided formula, with the diagonal moved |

Both scalars and blocks take these routes. Each gives its own function that inverts the nearby matrix.

If A is singular, such an iteration M still solves A y = A z. Then z - y is a null vector, which ends the plan
before it reaches a quadratic method.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias, cast

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Chain, Product, VectorwiseProduct
from toepfast._structures.base import BlockwiseStructure, Structure
from toepfast._structures.toeplitz import ToeplitzStructure, as_toeplitz
from toepfast._vectors.blas1 import conjugate_reversal, norm
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.gohberg_semencul import generators_by, inverse_from_generators
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.convergence import IterationState, iterate
from toepfast.solvers.framework.inverse import Inverse
from toepfast.solvers.framework.norms import product_error
from toepfast.solvers.framework.probe import probe
from toepfast.solvers.framework.route import Route
from toepfast.solvers.framework.scaled_system import NullSpace, ScaledSystem
from toepfast.solvers.krylov.budget import overrun_prediction
from toepfast.solvers.krylov.cg import cg_cycle
from toepfast.solvers.krylov.gmres import gmres_cycle
from toepfast.solvers.result import Status
from toepfast.solvers.schur.gohberg_heinig import normal_inverses

Blockwise: TypeAlias = ScaledSystem[BlockwiseStructure]


class _InnerIteration(VectorwiseProduct):
    def __init__(self, A: Structure, matrix_norm: float, preconditioner: Product) -> None:
        self._matrix_shape = A.shape
        self._new_state = partial(IterationState, A.product, matrix_norm, callback=None)
        self._preconditioner = preconditioner

    @abstractmethod
    def reduce(self, b: Vector, rtol: float) -> Vector:
        """An x with |b - A x| <= rtol |b|, or as near to that as the iteration gets."""


class _InnerCG(_InnerIteration):
    def reduce(self, b: Vector, rtol: float) -> Vector:
        state = self._new_state(b, max(rtol, tolerances.INNER_CG_RTOL))
        state.start_from(None)
        state.steps_left = costs.INNER_CG_STEPS
        cg_cycle(self._preconditioner, state)
        return state.x

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        y[:] = self.reduce(x, 0.0)


class _InnerGMRES(_InnerIteration):
    """A second call would have to learn the same few directions again, so it goes on to full accuracy."""

    def run(self, b: Vector, rtol: float | None = None) -> tuple[Status, IterationState]:
        state = self._new_state(b, rtol)
        state.start_from(None)
        state.target_backward_error = tolerances.GENERATOR_BACKWARD_ERROR
        state.should_give_up = overrun_prediction(state, costs.INNER_GMRES_STEPS)
        cycle = partial(gmres_cycle, self._preconditioner, is_flexible=True)
        status = iterate(state, cycle, costs.INNER_GMRES_STEPS)
        state.should_give_up = None  # which refers to the state, and would keep its vectors alive
        return status, state

    def reduce(self, b: Vector, rtol: float) -> Vector:
        return self.run(b, rtol if rtol > tolerances.BACKWARD_ERROR else None)[1].x

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        y[:] = self.run(x)[1].x


def inverse_from_products(system: Blockwise, product: Product, adjoint: Product | None) -> Inverse:
    """An inverse with no determinant. The adjoint is dropped if the matrix is persymmetric."""
    A = system.matrix
    return Inverse(A, system.norm, product, None, adjoint=None if A.is_persymmetric else adjoint)


def _has_null_vector(system: Blockwise, iteration: _InnerIteration) -> bool:
    """Whether rounds of z <- z - M A z end with a z that shows A to be singular."""
    A = system.matrix
    if A.shape[0] <= costs.LARGEST_WITHOUT_NULL_SEARCH:
        return False
    z, previous, goal = probe(A.shape[0], A.dtype), math.inf, system.norm / tolerances.SINGULAR_CONDITION
    while 0 < (size := norm(z)) < math.inf:
        z /= size
        image = A.times(z)
        if (gain := norm(image)) + product_error(A) <= goal:
            left = z if A.is_hermitian else conjugate_reversal(z) if A.is_persymmetric else np.zeros_like(z)
            system.findings.null_space = NullSpace(left, iteration)
            return True
        if not gain < tolerances.WEAKEST_FIRST_STEP * previous:
            break
        previous = gain
        z -= iteration.reduce(image, min(goal / (4 * gain), tolerances.WEAKEST_FIRST_STEP / 2))
    return False


def nearby_definite_inverse(system: Blockwise, invert: Callable[[Any], Inverse | None]) -> Inverse | None:
    """For a semidefinite A: a fit inverse of A + delta I, with about the least |delta| that gives one."""
    for share in tolerances.DEFINITE_SHIFTS:
        nearby = invert(system.shifted(system.matrix.diagonal_sign * share * system.norm))
        if nearby is not None and nearby.is_fit:
            return nearby
    return None


def shifted_cg(invert_definite: Callable[[Any], Inverse | None]) -> Route:
    """The route of the first row above."""

    def invert(system: Blockwise) -> Inverse | Status | None:
        if (nearby := nearby_definite_inverse(system, invert_definite)) is None:
            return None
        system.findings.is_semidefinite = True
        iteration = _InnerCG(system.matrix, system.norm, nearby.product)
        inverse = inverse_from_products(system, iteration, iteration)
        return Status.SINGULAR if not inverse.is_fit and _has_null_vector(system, iteration) else inverse

    return direct_route("CG with a shifted inverse", "superfast", invert)


def invert_by_gmres(
    system: Blockwise, preconditioner: Product, of_adjoint: Product | None
) -> Inverse | Status | None:
    """For a Toeplitz matrix, the formula from two solves if that is fit. Otherwise the iteration itself."""
    A = system.matrix
    iteration = _InnerGMRES(A, system.norm, preconditioner)
    is_singular = cache(partial(_has_null_vector, system, iteration))

    def solution(b: Vector) -> Vector | None:
        status, state = iteration.run(b)
        is_stuck = status is not Status.CONVERGED or state.r_norm > tolerances.STUCK_RESIDUAL * state.b_norm
        return None if (is_stuck and is_singular()) or status is not Status.CONVERGED else state.x

    if (T := as_toeplitz(A)) is not None:
        if (generators := generators_by(solution, T)) is None:
            return Status.SINGULAR if is_singular() else None
        formula = inverse_from_generators(cast(ScaledSystem[ToeplitzStructure], system), generators, None)
        if formula is not None and formula.is_fit:
            return formula
    adjoint = of_adjoint and _InnerGMRES(A.adjoint, system.norm, of_adjoint)
    inverse = inverse_from_products(system, iteration, adjoint)
    is_in_doubt = tolerances.INNER_GMRES_CONDITION < inverse.condition < tolerances.SINGULAR_CONDITION
    if inverse.is_fit and not is_in_doubt:
        return inverse
    return Status.SINGULAR if is_singular() else None


def regularised_iteration(system: Blockwise) -> Product | None:
    """The GMRES of the second row above. For a singular A it solves as far as b is in the range."""
    A = system.matrix
    for inverse, _ in normal_inverses(A, system.norm, tolerances.SINGULAR_NORMAL_DAMP * system.norm):
        return _InnerGMRES(A, system.norm, Chain([inverse, A.adjoint.product]))
    return None


def _invert_by_normal_equations(least_damp: float, system: Blockwise) -> Inverse | Status | None:
    A = system.matrix
    for inverse, _ in normal_inverses(A, system.norm, least_damp * system.norm):  # a larger damp is slower
        return invert_by_gmres(system, Chain([inverse, A.adjoint.product]), Chain([A.product, inverse]))
    return None


NORMAL_GMRES, DAMPED_NORMAL_GMRES = (
    direct_route(
        f"GMRES with the normal equations' inverse{note}",
        "superfast",
        partial(_invert_by_normal_equations, damp),
    )
    for note, damp in (("", 0.0), (", more damped", tolerances.SINGULAR_NORMAL_DAMP))
)


def shifted_gmres(formula_of: Callable[[Any], tuple[Product, Product | None] | None], share: float) -> Route:
    """The route of the last row above. `formula_of` gives the two-sided formula and its adjoint."""

    def invert(system: Blockwise) -> Inverse | Status | None:
        products = formula_of(system.matrix.shifted(share * system.matrix.rounding_scale()))
        return None if products is None else invert_by_gmres(system, *products)

    return direct_route(f"GMRES with the diagonal moved by {share:.0e}", "superfast", invert)
