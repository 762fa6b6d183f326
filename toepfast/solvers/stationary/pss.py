"""PSS: the positive definite and skew-Hermitian splitting of Bai, Golub, Lu and Yin (2005).

With U the strictly upper part of A, S = U - U* is skew-Hermitian and P = A - S is lower triangular, and

    (alpha I + P) y = (alpha I - S) x + b,    (alpha I + S) x = (alpha I - P) y + b.

It converges for every alpha > 0 if the Hermitian part of A is positive definite.
"""

from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.framework.method import Option
from toepfast.solvers.stationary.splitting import Parameters, splitting_method
from toepfast.solvers.stationary.two_step import (
    HalfSteps,
    TwoStep,
    hermitian_part_is_indefinite,
    hermitian_part_shift,
    shifted_inverse,
    strict_triangle,
)


def pss_splitting(A: ToeplitzStructure, parameters: Parameters) -> TwoStep:
    """M = alpha I + P, N = alpha I + S and W = 2 alpha I."""
    alpha = parameters.shift or hermitian_part_shift(A)
    upper = strict_triangle(A.diagonals, lower=False)
    skew = upper - upper[::-1].conj()
    steps = HalfSteps(shifted_inverse(A.diagonals - skew, alpha), shifted_inverse(skew, alpha), 2 * alpha)
    return TwoStep(A, lambda b, reduction: steps, hermitian_part_is_indefinite)


PSS = splitting_method("pss", ToeplitzStructure, pss_splitting, Option.SHIFT)
