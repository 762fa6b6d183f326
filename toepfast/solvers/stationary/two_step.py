"""The sweep of the iterations that alternate between two exact solves:

    M y = (W - N) x + b,    N x = (W - M) y + b,    where M + N = W + A.

Let u be the right-hand side of either solve, and v its solution. The next right-hand side is then W v - u +
b. So carrying u leaves no product with M or N: a sweep is just the two solves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product
from toepfast._products.wrapping import wrap_diagonals
from toepfast._runtime.memory import aligned
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.framework.method import nonsingular_inverse
from toepfast.solvers.plans import factorize_plan
from toepfast.solvers.stationary.cscs_bases import fastest_part
from toepfast.solvers.stationary.cscs_shift import spectrum_extent
from toepfast.solvers.stationary.splitting import Splitting

# In the default shift, the least eigenvalue counts as at least this share of the largest.
_LEAST_SHARE = 1e-12


@kernel
def next_half_step(weight: Array, x: Array, b: Array, u: Array) -> None:
    """u = weight[0] x - u + b. The weight is in an array because it may be complex."""
    factor = weight[0]
    for i in spans(x.size):
        u[i] = x[i] * factor - u[i] + b[i]


class HalfSteps(NamedTuple):
    """The inverses of M and N, and W: a number, times a matrix unless that is the identity."""

    first: Product
    second: Product
    weight: complex
    weight_matrix: Product | None = None


class TwoStep(Splitting):
    """`half_steps_for` takes the arguments of `start`, since a default shift may depend on them."""

    def __init__(
        self,
        A: Structure,
        half_steps_for: Callable[[Vector, float], HalfSteps],
        divergence_reason: Callable[[], str | None],
    ) -> None:
        super().__init__(A)
        self._half_steps_for = half_steps_for
        self._divergence_reason = divergence_reason
        self._u = aligned(A.shape[0], A.dtype)

    def start(self, b: Vector, reduction: float) -> None:
        super().start(b, reduction)
        self._steps = self._half_steps_for(b, reduction)
        self._u[:] = b

    def sweep(self) -> None:
        first, second, weight, weight_matrix = self._steps
        for inverse in (first, second):
            inverse.apply(self._u, self.x)
            weighted = self.x
            if weight_matrix is not None:
                weighted = np.empty_like(self.x)
                weight_matrix.apply(self.x, weighted)
            next_half_step(np.array([weight], self.x.dtype), weighted, self._b, self._u)

    def divergence_reason(self) -> str | None:
        return self._divergence_reason()


def strict_triangle(diagonals: Vector, lower: bool) -> Vector:
    """The diagonals of the strictly lower or strictly upper part of a square Toeplitz matrix."""
    offsets = np.arange(diagonals.size) - diagonals.size // 2
    return np.where(offsets > 0 if lower else offsets < 0, diagonals, 0)


def shifted_inverse(diagonals: Vector, shift: complex) -> Product:
    """(T + shift I)^-1 for the square Toeplitz matrix T with these diagonals, without refinement."""
    inverse = nonsingular_inverse(ToeplitzStructure.square(diagonals).shifted(shift), factorize_plan)
    if inverse is None:
        raise np.linalg.LinAlgError("a part of the splitting is singular, or too large to factorize")
    return inverse.product


def hermitian_part_shift(A: ToeplitzStructure) -> float:
    """The default shift of PSS and AHSS: about sqrt(least largest), of the eigenvalues of H = (A + A*) / 2.

    The eigenvalues of the optimal skew-circulant of H stand in for those of H.
    """
    diagonals = (A.diagonals + A.diagonals[::-1].conj()) / 2
    column = wrap_diagonals(diagonals, A.shape[0], -1, constant=0.0, fejer=1.0)
    least, largest, _ = spectrum_extent(fastest_part(column, -1).eigenvalues, 1.0, 0.0)
    if not largest:
        return 1.0
    return A.diagonal_sign * math.sqrt(max(least, _LEAST_SHARE * largest) * largest)


def hermitian_part_is_indefinite() -> str:
    """Why PSS or AHSS diverges, if it does."""
    return "the Hermitian part of A is not definite"
