"""P y by the CG of `solve`, in O(n) memory: for any gaps, and for noise that differs by cell.

The matrix is S (T + D) S on the observed cells, where D holds the noise, and the diagonal S makes the
variances 1. Without S, one huge error bar would set the norm, and a small backward error would say nothing.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._structures.base import HalfPlaneBounds, NormBounds, Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast.gaussian.neighbours import groups_of
from toepfast.gaussian.prior import Prior
from toepfast.gaussian.sparse_factor import SparseFactor
from toepfast.preconditioners.default import DefaultPreconditioner, default_preconditioner
from toepfast.solvers import costs, tolerances
from toepfast.solvers.driver.fallback import AnyRankDriver, Options, suspicion_from
from toepfast.solvers.framework.route import FallbackChain, Request
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.messages import Caller, failure
from toepfast.solvers.plans import field_iteration_plan
from toepfast.solvers.result import Status


@kernel
def spread_along_line(x: Array, scales: Array, places: IndexArray, line: Array) -> None:
    """line = E S x, where the columns of E are those of the identity at the places."""
    blas1.emit_zeros(line)
    for i in loop(0, x.size):
        line[places[i]] = x[i] * scales[i]


@kernel
def collect_from_line(
    line: Array, scales: Array, places: IndexArray, noise: Array, x: Array, y: Array
) -> None:
    """y = S (E' line + D S x)."""
    for i in loop(0, x.size):
        y[i] = (line[places[i]] + noise[i] * scales[i] * x[i]) * scales[i]


class ObservedCovariance(Structure, VectorwiseProduct):
    """S (T + D) S. Its `entries` are the noise of the cells at these places of the line.

    `grid` has acov and the mask of the observed cells, with the axes of the line. The eigenvalues of the
    covariance without noise lie between the two numbers of `spectrum`.
    """

    name = "covariance"
    is_symmetric = True
    power_steps = 4

    def __init__(
        self,
        T: ToeplitzStructure,
        places: Vector,
        noise: Vector,
        grid: tuple[Vector, Vector],
        spectrum: tuple[float, float],
    ) -> None:
        super().__init__(noise, (places.size, places.size))
        self.is_hermitian = True
        self._T, self._grid, self._spectrum = T, grid, spectrum
        self.places, self.scales = places, 1 / np.sqrt(T.diagonals[T.diagonal_index()] + noise)

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        line, image = np.empty(self._T.shape[0]), np.empty(self._T.shape[0])
        spread_along_line(x, self.scales, self.places, line)
        self._T.product.apply(line, image)
        collect_from_line(image, self.scales, self.places, self.entries, x, y)

    @property
    def product(self) -> Product:
        return self

    def make_product(self) -> Product:
        return self

    def make_transpose(self, conjugate: bool) -> None:
        return None

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(self._T, self.places, entries, self._grid, self._spectrum)

    def rounding_scale(self) -> float:
        return self._T.rounding_scale() * float(self.scales.max()) ** 2 + 1

    def half_plane_bounds(self) -> HalfPlaneBounds:
        least, largest = ((bound + self.entries) * self.scales**2 for bound in self._spectrum)
        return HalfPlaneBounds(max(float(least.min()), 0.0), float(largest.max()))

    def norm_bounds(self) -> Iterator[NormBounds]:
        x = self.scales / blas1.norm(self.scales)  # near the first eigenvector, if acov is positive
        yield NormBounds(blas1.norm(self.times(x)), self.half_plane_bounds().largest)

    @lazy
    def sparse_factor(self) -> SparseFactor:
        """The preconditioner of this matrix."""
        scales = np.append(self.scales, 0.0)
        groups = groups_of(*self._grid, scales, costs.NEIGHBOURS[self._grid[0].ndim])
        return SparseFactor(self._T.diagonals, np.append(self.places, 0), scales, groups)


@default_preconditioner.register(ObservedCovariance)
class _BySparseFactor(DefaultPreconditioner):
    matrix: ObservedCovariance

    def make_product(self) -> Product:
        return self.matrix.sparse_factor


class Iterated:
    """P y by CG, on the window of a `Field`. The first solve sets up what later ones share."""

    def __init__(
        self, prior: Prior, case: costs.FieldCase, is_observed: Vector | None, noise: Vector | None
    ) -> None:
        self._prior, self._case, self._is_observed, self._noise = prior, case, is_observed, noise

    def _matrix(self) -> ObservedCovariance:
        prior, layout, horizon = self._prior, self._prior.layout, self._case.horizon
        T = ToeplitzStructure.from_edges(prior.covariance.column[:-horizon]) if horizon else prior.matrix
        is_observed = np.ones(T.shape[0], bool) if self._is_observed is None else self._is_observed
        places = np.flatnonzero(is_observed)
        if len(layout.sides) > 1:
            is_observed = is_observed[layout.places].reshape(layout.sides)
        noise = np.zeros(places.size) if self._noise is None else self._noise[places]
        grid = layout.in_order(prior.acov), is_observed
        return ObservedCovariance(T, places, noise, grid, prior.least_embedding.spectrum)

    def _not_definite(self, evidence: str) -> np.linalg.LinAlgError:
        advice = self._prior.covariance.advice()
        return np.linalg.LinAlgError(
            f"acov is not positive definite: {evidence}. {advice} if it is only singular"
        )

    @lazy
    def _chain(self) -> tuple[ScaledSystem[ObservedCovariance], FallbackChain]:
        A = self._matrix()
        if not A.sparse_factor.largest < np.inf:
            raise self._not_definite("the covariance of some nearby cells is not")
        system = ScaledSystem(A)
        return system, FallbackChain(field_iteration_plan(self._case), system, Request(), {})

    def solve(self, ys: Vector) -> Vector:
        """P y for each row. It raises ConvergenceError if CG fails, and warns of a singular covariance."""
        system, chain = self._chain
        A, covariance, zs = system.matrix, self._prior.covariance, np.zeros_like(ys)
        driver = AnyRankDriver(system, chain, Options(raise_on_failure=False, caller=Caller.GAUSSIAN))
        for y, z in zip(ys, zs, strict=True):
            solution = driver.solve(y[A.places] * A.scales)
            if solution.status is Status.INDEFINITE:
                raise self._not_definite("CG has met a negative variance")
            if not solution.converged:
                raise failure(solution, "the data")
            z[A.places] = solution.x * A.scales
        is_singular_nearby = A.sparse_factor.largest**2 * tolerances.singular_share(covariance.is_single) >= 1
        if is_singular_nearby or suspicion_from(chain.first_viable()[1].condition):
            covariance.warn_of_singularity()
        return zs
