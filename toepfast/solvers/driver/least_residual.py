"""For a matrix that is singular to working precision: an x that leaves as little of b as can be had.

The equations of linear prediction are often like that, for a clean or an oversampled signal. Many x then have
a tiny residual, and any of them serves. Candidates are tried from the cheapest on, until one is as good as
can be expected:

| Candidate | Suits |
| --- | --- |
| the iteration that found a null vector | a large matrix, and a b in its range |
| banded LU, Levinson's recursion, dense LU | a b that is in the range up to rounding |
| refinement with (A + delta I)^-1 | large semidefinite matrices |
| the truncated SVD | any small matrix |
| GMRES with the normal equations' inverse | any large Toeplitz matrix, and a b in its range |
| CGLS | large matrices with few distinct singular values |
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from toepfast._core.arrays import EPS, Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._structures.accurate import AccurateProduct
from toepfast._structures.base import SCALAR_KINDS, Structure
from toepfast._vectors.blas1 import norm
from toepfast.preconditioners.choice import NO_PRECONDITIONER
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.banded import invert_by_banded_lu, is_band
from toepfast.solvers.direct.dense import invert_by_dense_lu
from toepfast.solvers.direct.graded import invert_by_recursion
from toepfast.solvers.direct.refinement import Measured, RefinedProduct
from toepfast.solvers.framework.inverse import Inverse
from toepfast.solvers.framework.norms import norm_of_any_size, product_error
from toepfast.solvers.framework.route import NO_INVERSE, Case, Plan, Request, Route, Trace, record
from toepfast.solvers.framework.scaled_system import NullSpace, ScaledSystem
from toepfast.solvers.least_squares.cgls import CGNR
from toepfast.solvers.schur.ladder import nearby_definite_inverse, regularised_iteration
from toepfast.solvers.schur.toeplitz import invert_by_accurate_steps

# The most steps of the two candidates that iterate.
_MOST_REFINEMENTS = 50
_MOST_CGLS_STEPS = 1000


class _TruncatedSVD(VectorwiseProduct):
    """Keeps the k largest singular values, for the k that minimises |the rest of b| + eps |A| |x|."""

    def __init__(self, A: Structure) -> None:
        self._u, self._sigma, self._vh = scipy.linalg.svd(A.dense(), lapack_driver="gesdd")

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        of_b = x @ self._u.conj()
        of_x = of_b / self._sigma
        rests = np.sqrt(np.cumsum(np.abs(of_b[::-1]) ** 2))[::-1]
        x_norms = np.sqrt(np.cumsum(np.abs(of_x) ** 2))
        residuals = np.append(rests, 0) + EPS * self._sigma[0] * np.insert(x_norms, 0, 0)  # for k = 0 to n
        rank = int(np.nanargmin(residuals))
        y[:] = of_x[:rank] @ self._vh[:rank].conj()


class _CGLS(VectorwiseProduct):
    def __init__(self, system: ScaledSystem[Structure]) -> None:
        self._system = system

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        state = self._system.new_state(x, rtol=tolerances.LEAST_RESIDUAL)
        state.start_from(None)
        CGNR.run(self._system, Request(NO_PRECONDITIONER)).run(state, _MOST_CGLS_STEPS)
        y[:] = state.x


def _refined_nearby_inverse(system: ScaledSystem[Any]) -> Product | None:
    """Refinement with (A + delta I)^-1, while each step takes a tenth off the residual."""

    def measure(b: Vector, x: Vector) -> Measured:
        r = b - system.matrix.times(x)
        return Measured(r, norm(r))

    nearby = nearby_definite_inverse(system, invert_by_accurate_steps)
    return RefinedProduct(nearby.product, measure, 0.0, 0.9, _MOST_REFINEMENTS) if nearby else None


def _unrefined(invert: Callable[[Any], Inverse | None], system: ScaledSystem[Any]) -> Product | None:
    inverse = invert(system)
    return inverse.product if inverse else None


def least_residual_plan(case: Case, is_singular: bool, has_iteration: bool = False) -> Plan:
    """The candidates. Some run only if the matrix `is_singular`, and not merely too large to solve."""
    is_toeplitz, is_small = case.kind in SCALAR_KINDS, case.n <= costs.LARGEST_SVD
    candidates = (
        (
            is_singular and has_iteration,
            "the iteration that found a null vector",
            lambda system: system.findings.null_space,
        ),
        (is_toeplitz and case.is_hermitian and not is_small, "a shifted inverse", _refined_nearby_inverse),
        (
            case.bandwidths and is_band(case.n, case.bandwidths),
            "banded LU",
            partial(_unrefined, invert_by_banded_lu),
        ),
        (
            is_toeplitz and case.n <= costs.QUADRATIC_LIMIT,
            "Levinson",
            partial(_unrefined, invert_by_recursion),
        ),
        (case.n <= costs.LARGEST_DENSE, "dense LU", partial(_unrefined, invert_by_dense_lu)),
        (is_singular and is_small, "the SVD", lambda system: _TruncatedSVD(system.matrix)),
        (is_singular and is_toeplitz and not (is_small or has_iteration), "GMRES", regularised_iteration),
        (is_singular and not is_small, "CGLS", _CGLS),
    )
    return tuple(
        Route(f"least residual by {name}", "", make) for applies, name, make in candidates if applies
    )


class LeastResidual:
    """The search, for one system. A candidate is set up when first needed, and kept for other columns."""

    def __init__(self, system: ScaledSystem[Structure], trace: Trace) -> None:
        self._system = system
        self._trace = trace
        self._made: dict[str, Product | NullSpace | None] = {}

    @lazy
    def _residual_norm(self) -> Callable[[Vector, Vector], float]:
        """An upper bound on |b - A x|: what is computed, and its rounding error."""
        A = self._system.matrix
        product = AccurateProduct(A)
        error = product.error_share * product_error(A)
        return lambda b, x: norm(product.times(x, less=b)) + error * norm_of_any_size(x)

    def improve(self, b: Vector, x: Vector, is_singular: bool) -> float:
        """Replace x by the best candidate, if that is better. Returns |b - A x| / |b|."""
        b_norm = norm(b)
        if b_norm == 0:
            x[:] = 0
            return 0.0
        with np.errstate(all="ignore"):  # a candidate that breaks down or overflows is passed over
            least = self._residual_norm(b, x) / b_norm
            if not least < 1:
                x[:] = 0
                least = 1.0
            null_space, goal = self._system.findings.null_space, tolerances.LEAST_RESIDUAL * b.size
            if null_space is not None:  # no x takes off the part of b that lies along a left null vector
                goal = max(goal, 2 * abs(np.vdot(null_space.left, b)) / b_norm)
            for route in least_residual_plan(
                Case.of(self._system.matrix), is_singular, null_space is not None
            ):
                if not least > goal:
                    break
                if route.name not in self._made:
                    self._made[route.name] = route.run(self._system)
                if (candidate := self._made[route.name]) is None:
                    record(self._trace, route, NO_INVERSE)
                    continue
                new_x = np.empty_like(x)
                candidate.apply(b, new_x)
                residual = self._residual_norm(b, new_x) / b_norm
                record(self._trace, route, f"left {residual:.0e} of |b|")
                if residual < least:
                    x[:] = new_x
                    least = residual
        return least
