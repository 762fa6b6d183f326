"""AHSS: the accelerated Hermitian and skew-Hermitian splitting of Chen and Jiang (2010).

For a real A = H + S, with H symmetric and S skew-symmetric,

    (G + H) y = (G - S) x + b,    (G + S) x = (G - H) y + b.

Call a vector even if J x = x, and odd if J x = -x. The shift G is theta1 on even vectors and theta2 on odd
ones, so G + H and G + S are not Toeplitz. But H maps each of the two spaces to itself, so on each G + H is a
shifted Toeplitz matrix. And S exchanges them, so with theta = sqrt(theta1 theta2) and E = sqrt(theta)
G^(-1/2),

    (G + S)^-1 = E (theta I + S)^-1 E.
"""

import math

from toepfast._core.arrays import Vector
from toepfast._products.base import VectorwiseProduct
from toepfast._products.combinators import Chain, SumOfProducts
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._simd.views import RealView
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.framework.method import Option, needs_real
from toepfast.solvers.stationary.splitting import Parameters, splitting_method
from toepfast.solvers.stationary.two_step import (
    HalfSteps,
    TwoStep,
    hermitian_part_is_indefinite,
    hermitian_part_shift,
    shifted_inverse,
)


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
