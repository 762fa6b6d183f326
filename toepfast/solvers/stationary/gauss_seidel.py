"""Symmetric Gauss-Seidel. With A = L + D + U, strictly lower, diagonal and strictly upper,

    (D + L) y = b - U x,    (D + U) x = b - L y.

It converges if A is Hermitian definite or diagonally dominant.
"""

from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.stationary.splitting import Parameters, splitting_method
from toepfast.solvers.stationary.two_step import HalfSteps, TwoStep, shifted_inverse, strict_triangle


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
