"""Gauss-Seidel, PSS and AHSS, and their sweep, which TTS shares. It alternates between two exact solves:

    M y = (W - N) x + b,    N x = (W - M) y + b,    where M + N = W + A.

Let u be the right-hand side of either solve, and v its solution. The next right-hand side is then W v - u +
b. So carrying u leaves no product with M or N: a sweep is just the two solves.

**Symmetric Gauss-Seidel.** With A = L + D + U, strictly lower, diagonal and strictly upper,

    (D + L) y = b - U x,    (D + U) x = b - L y.

It converges if A is Hermitian definite or diagonally dominant.

**PSS** is the positive definite and skew-Hermitian splitting of Bai, Golub, Lu and Yin (2005).
With U the strictly upper part of A, S = U - U* is skew-Hermitian and P = A - S is lower triangular, and

    (alpha I + P) y = (alpha I - S) x + b,    (alpha I + S) x = (alpha I - P) y + b.

It converges for every alpha > 0 if the Hermitian part of A is positive definite.

**AHSS** is the accelerated Hermitian and skew-Hermitian splitting of Chen and Jiang (2010).
For a real A = H + S, with H symmetric and S skew-symmetric,

    (G + H) y = (G - S) x + b,    (G + S) x = (G - H) y + b.

Call a vector even if J x = x, and odd if J x = -x. The shift G is theta1 on even vectors and theta2 on odd
ones, so G + H and G + S are not Toeplitz. But H maps each of the two spaces to itself, so on each G + H is a
shifted Toeplitz matrix. And S exchanges them, so with theta = sqrt(theta1 theta2) and E = sqrt(theta)
G^(-1/2),

    (G + S)^-1 = E (theta I + S)^-1 E.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Chain, Product, SumOfProducts, VectorwiseProduct
from toepfast._products.wrapping import wrap_diagonals
from toepfast._runtime.memory import aligned
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._simd.views import RealView
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.framework.method import Option, needs_real, nonsingular_inverse
from toepfast.solvers.plans import factorize_plan
from toepfast.solvers.stationary.cscs_bases import fastest_part
from toepfast.solvers.stationary.cscs_shift import spectrum_extent
from toepfast.solvers.stationary.splitting import Parameters, Splitting, splitting_method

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


def gauss_seidel_splitting(A: ToeplitzStructure, parameters: Parameters) -> TwoStep:
    """M = D + L, N = D + U and W = D."""
    diagonal = A.entries[A.diagonal_index()]
    first, second = (
        shifted_inverse(strict_triangle(A.diagonals, lower), diagonal) for lower in (True, False)
    )
    steps = HalfSteps(first, second, diagonal)
    return TwoStep(
        A, lambda b, reduction: steps, lambda: "A is neither Hermitian definite nor diagonally dominant"
    )


SGS = splitting_method("sgs", ToeplitzStructure, gauss_seidel_splitting)


def pss_splitting(A: ToeplitzStructure, parameters: Parameters) -> TwoStep:
    """M = alpha I + P, N = alpha I + S and W = 2 alpha I."""
    alpha = parameters.shift or hermitian_part_shift(A)
    upper = strict_triangle(A.diagonals, lower=False)
    skew = upper - upper[::-1].conj()
    steps = HalfSteps(shifted_inverse(A.diagonals - skew, alpha), shifted_inverse(skew, alpha), 2 * alpha)
    return TwoStep(A, lambda b, reduction: steps, hermitian_part_is_indefinite)


PSS = splitting_method("pss", ToeplitzStructure, pss_splitting, Option.SHIFT)


@kernel
def mix_with_reverse(own: Real, mirrored: Real, x: Array, out: Array) -> None:
    """out = own x + mirrored J x."""
    for i in spans(x.size):
        out[i] = x[i] * own + RealView(x).backwards(x.size - 1)[i] * mirrored


class _ScalingByParity(VectorwiseProduct):
    """(even + odd) I / 2 + (even - odd) J / 2, which scales even vectors by `even` and odd ones by `odd`."""

    def __init__(self, even: float, odd: float) -> None:
        self._weights = (even + odd) / 2, (even - odd) / 2

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        mix_with_reverse(*self._weights, x, y)


def ahss_splitting(A: ToeplitzStructure, parameters: Parameters) -> TwoStep:
    """M = G + H, N = G + S and W = 2 G."""
    shifts = parameters.shifts or (hermitian_part_shift(A),)
    even, odd = shifts[0], shifts[-1]
    symmetric = (A.diagonals + A.diagonals[::-1]) / 2

    first = shifted_inverse(symmetric, even)
    if odd != even:
        on_even = Chain([first, _ScalingByParity(1, 0)])
        on_odd = Chain([shifted_inverse(symmetric, odd), _ScalingByParity(0, 1)])
        first = SumOfProducts([on_even, on_odd])

    theta = math.copysign(math.sqrt(even * odd), even)
    scaling = _ScalingByParity(math.sqrt(theta / even), math.sqrt(theta / odd))
    second = Chain([scaling, shifted_inverse(A.diagonals - symmetric, theta), scaling])

    steps = HalfSteps(first, second, 1, _ScalingByParity(2 * even, 2 * odd))
    return TwoStep(A, lambda b, reduction: steps, hermitian_part_is_indefinite)


AHSS = splitting_method(
    "ahss", ToeplitzStructure, ahss_splitting, Option.SHIFT, Option.PAIR_OF_SHIFTS, unmet_need=needs_real
)
