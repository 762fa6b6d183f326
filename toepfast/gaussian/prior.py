"""The field before anything is observed: whether acov is semidefinite, and samples."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import blas

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.gaussian.dense import Dense
from toepfast.gaussian.embedding import Embedding, larger_embeddings, least_embedding
from toepfast.gaussian.layout import GridLayout, Layout
from toepfast.solvers import costs
from toepfast.solvers.definite.factor import Definite, nearby_definite
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.plans import factor_plan


def whole_covariance(covariance: Covariance) -> Definite:
    """T. Raises LinAlgError if it cannot be factored."""
    return Definite(covariance, factor_plan(covariance.column.size))


def nearly_whole_covariance(covariance: Covariance) -> Definite | None:
    """T with a slightly raised diagonal, or None unless T is semidefinite to rounding."""
    return nearby_definite(covariance, factor_plan(covariance.column.size))


def _lower_times(factor: Vector, rows: Vector) -> Vector:
    products: Vector = blas.dtrmm(1.0, factor, rows.T, lower=1).T
    return products


class Prior:
    """The field before any data.

    `acov` is scaled, in the user's shape. `covariance` has it along the line.
    """

    def __init__(self, layout: Layout, acov: Vector, covariance: Covariance) -> None:
        self.layout, self.acov, self.covariance = layout, acov, covariance

    @lazy
    def matrix(self) -> ToeplitzStructure:
        """The covariance T of the whole line."""
        return ToeplitzStructure.from_edges(self.covariance.column)

    @lazy
    def least_embedding(self) -> Embedding:
        """The smallest embedding. If it is semidefinite, then so is T."""
        return least_embedding(self._without_short_axes, self.covariance.is_single)

    @property
    def _without_short_axes(self) -> Vector:
        return self.acov if self.acov.ndim == 1 else np.atleast_1d(self.acov.squeeze())

    @lazy
    def embedding(self) -> Embedding | None:
        """The smallest semidefinite embedding that can be found, if any."""
        if self.least_embedding.is_semidefinite:
            return self.least_embedding
        larger = larger_embeddings(self._without_short_axes, self.covariance.is_single)
        return next((each for each in larger if each.is_semidefinite), None)

    @lazy
    def nearby(self) -> Definite | None:
        """For a series: T with a slightly raised diagonal, or None unless T is semidefinite to rounding."""
        return nearly_whole_covariance(self.covariance)

    @lazy
    def definite(self) -> Definite:
        """For a series: T, or if it is singular, T with a diagonal that is raised by about its rounding."""
        try:
            T = whole_covariance(self.covariance)
        except np.linalg.LinAlgError:
            if self.nearby is None:
                raise
            return self.nearby
        if T.is_singular():
            return self.nearby or T
        T.warn_if_rough()
        return T

    @lazy
    def _dense_factor(self) -> Vector:
        """For a grid: Cholesky's factor of T, raised if need be, with the cells in the user's order."""
        if self.acov.size > costs.MOST_DENSE_OBSERVED:
            raise ValueError(
                f"method='cholesky' takes a grid of at most {costs.MOST_DENSE_OBSERVED} cells, but acov has "
                f"{self.acov.size}. Use method='circulant'"
            )
        layout = GridLayout(self.layout.shape, keeps_axes=True)
        covariance = self.covariance._replace(column=layout.column(self.acov))
        *shifts, last = 0.0, *self.covariance.semidefinite_shifts()
        for shift in shifts:
            with suppress(np.linalg.LinAlgError):
                return Dense(covariance.raised(shift).column, layout.places).factor
        return Dense(covariance.raised(last).column, layout.places).factor

    def _by_embedding(self, method: str) -> Embedding | None:
        """The embedding, unless this method takes Cholesky's factor."""
        is_grid, cells = len(self.layout.sides) > 1, self.acov.size
        if method == "cholesky" or (method == "auto" and not (is_grid and cells > costs.AFFORDABLE_OBSERVED)):
            return None
        has_factor = not is_grid or cells <= costs.MOST_DENSE_OBSERVED
        if self.embedding is None and not (method == "auto" and has_factor):
            least, largest = self.least_embedding.spectrum
            raise np.linalg.LinAlgError(
                "acov has no semidefinite circulant embedding that could be found: an eigenvalue of the "
                f"smallest is {least / largest:.1e} times its largest. Either acov is not positive definite, "
                "or it ends before it has died away. Give it more lags, and cut the samples down"
                + ("; or use method='cholesky'" if has_factor else "")
            )
        return self.embedding

    def samples(self, count: int, rng: np.random.Generator, method: str, T: Callable[[], Definite]) -> Vector:
        """So many fields, each as a row of cells in the user's order.

        `T` gives what `definite` would. The caller may have factored it already, for the density.
        """
        if (embedding := self._by_embedding(method)) is not None:
            return embedding.samples(count, rng).reshape(count, self.acov.size)
        colour = partial(_lower_times, self._dense_factor) if len(self.layout.sides) > 1 else T().colour
        normals = rng.standard_normal((count, self.acov.size))
        return colour(normals) if count else normals
