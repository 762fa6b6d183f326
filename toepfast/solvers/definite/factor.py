"""A positive definite Toeplitz matrix T = L L*, with its factor, its inverse and its determinant.

`lattice` applies L^-1 and L^-*. The factor itself follows from L = T L^-* and L* = L^-1 T.
"""

import math

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.scaling import SAFE_EXPONENT
from toepfast.solvers import tolerances
from toepfast.solvers.definite.lattice import Lattice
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
        "is not. If rounding is the cause, add a little to the diagonal"
    )


def warn_of_near_singularity(name: str) -> None:
    """Warn of the matrix or the autocovariance that the user calls `name`."""
    warn(f"{name} is nearly singular, so results may have no correct digits. Add a little to the diagonal")


class Definite:
    """T, from a scaled first column whose first entry is real. Its methods work on the rows of an array."""

    def __init__(self, column: Vector, name: str, plan: Plan) -> None:
        """`name` is what an error calls it, and `plan` is its `factor_plan`."""
        self.column = column
        try:
            self.reflections = find_reflections(column, plan)
        except NotDefinite as failure:
            raise not_definite(name, failure.args[0]) from None
        self._name = name

    def warn_if_doubtful(self) -> None:
        """Warn if T is nearly singular, or if its reflections are less accurate than they should be."""
        reflections = self.reflections
        if not reflections.condition < tolerances.SINGULAR_CONDITION:
            warn_of_near_singularity(self._name)
        elif reflections.is_rough and reflections.sensitivity > tolerances.ROUGH_SENSITIVITY:
            warn(
                f"{self._name} is ill-conditioned, and too large to be factored in higher precision: "
                "results may have a few digits less than by dense Cholesky"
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
