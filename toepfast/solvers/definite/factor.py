"""A positive definite Toeplitz matrix T = L L*, with its factor, its inverse and its determinant.

`lattice` applies L^-1 and L^-*. The factor itself follows from L = T L^-* and L* = L^-1 T.
"""

import math
from contextlib import suppress

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.scaling import SAFE_EXPONENT
from toepfast.solvers import tolerances
from toepfast.solvers.definite.lattice import Lattice
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.framework.route import Plan
from toepfast.solvers.messages import warn
from toepfast.solvers.schur.reflections import NotDefinite, find_reflections


def scale_for(largest: float) -> int:
    """The e for which to divide a covariance with this largest entry by 4^e: 0 unless that is extreme."""
    _, exponent = math.frexp(largest)
    return exponent // 2 if abs(exponent) > SAFE_EXPONENT else 0


def not_definite(name: str, order: int) -> np.linalg.LinAlgError:
    """The error for the matrix or the autocovariance that the user calls `name`."""
    return np.linalg.LinAlgError(
        f"{name} is not positive definite at order {order}: its leading {order + 1} x {order + 1} block "
        "is not"
    )


class Definite:
    """T, from a covariance whose first entry is real. Its methods work on the rows of an array."""

    def __init__(self, covariance: Covariance, plan: Plan) -> None:
        """`plan` is its `factor_plan`."""
        self.covariance, self.column = covariance, covariance.column
        try:
            self.reflections = find_reflections(self.column, plan)
        except NotDefinite as failure:
            raise not_definite(covariance.name, failure.args[0]) from None

    def is_singular(self) -> bool:
        """Whether it counts as singular."""
        found = self.reflections
        if not found.condition < tolerances.SINGULAR_CONDITION:
            return True
        return self.covariance.is_singular(lambda rows: self.lattice.solve(rows), found.inverse_bound)

    def warn_if_rough(self) -> None:
        """Warn if the reflections are less accurate than they should be."""
        if self.reflections.is_rough and self.reflections.sensitivity > tolerances.ROUGH_SENSITIVITY:
            warn(
                f"{self.covariance.name} is ill-conditioned, and too large to be factored in higher "
                "precision: results may have a few digits less than by dense Cholesky"
            )

    @lazy
    def matrix(self) -> ToeplitzStructure:
        """T."""
        return ToeplitzStructure.from_edges(self.column)

    @lazy
    def lattice(self) -> Lattice:
        """L^-1."""
        return Lattice(self.reflections)

    @lazy
    def log_determinant(self) -> float:
        """log det T."""
        return float(np.add.reduce(np.log(self.reflections.pivots)))

    @lazy
    def _refines_colour(self) -> bool:
        column, reflections = self.column, self.reflections
        has_short_head = reflections.head.size <= min(tolerances.SHORT_HEAD, column.size // 10)
        is_modest = blas1.norm(column) <= tolerances.MODEST_SPREAD * column[0].real
        return reflections.sensitivity > tolerances.REFINED_SENSITIVITY and not (has_short_head and is_modest)

    def colour(self, zs: Vector) -> Vector:
        """L z. T magnifies some of the error of L^-* z, which whitening the result shows."""
        ys = self.matrix.times(self.lattice.whiten_adjoint(zs))
        if self._refines_colour:
            residuals = self.lattice.whiten(ys)
            blas1.xpay(zs.ravel(), -1.0, residuals.ravel())
            blas1.add(self.matrix.times(self.lattice.whiten_adjoint(residuals)).ravel(), ys.ravel())
        return ys

    def colour_adjoint(self, zs: Vector) -> Vector:
        """L* z."""
        return self.lattice.whiten(self.matrix.times(zs))


def nearby_definite(covariance: Covariance, plan: Plan) -> Definite | None:
    """T with the least raised diagonal that can be factored. None unless T is semidefinite to rounding."""
    if not np.abs(covariance.column).max() <= 2 * covariance.column[0].real > 0:
        return None
    for shift in covariance.semidefinite_shifts():
        with suppress(np.linalg.LinAlgError):
            return Definite(covariance.raised(shift), plan)
    return None
