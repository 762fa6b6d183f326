"""TTS: the trigonometric transform splitting iteration, equation (2.9) of Liu, Wu, Qin and Zhang.

For a real symmetric A = T_C + T_S, as `toepfast.operators.splittings` splits it,

    (alpha I + T_C) y = (alpha I - T_S) x + b,    (alpha I + T_S) x = (alpha I - T_C) y + b.

A sweep takes four transforms. It converges for every alpha > 0 if both parts are positive definite.
"""

from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.operators.base import product_of
from toepfast.operators.splittings import split_structure
from toepfast.solvers.framework.method import Option, needs_real
from toepfast.solvers.stationary.cscs_shift import choose_shift, split_spectra
from toepfast.solvers.stationary.splitting import Parameters, splitting_method
from toepfast.solvers.stationary.two_step import HalfSteps, TwoStep


def tts_splitting(A: ToeplitzStructure, parameters: Parameters) -> TwoStep:
    """M = alpha I + T_C, N = alpha I + T_S and W = 2 alpha I."""
    splitting = split_structure(A, parameters.tail)
    sign = A.diagonal_sign

    def half_steps(alpha: float) -> HalfSteps:
        first, second = (product_of(part.shifted_inverse(alpha)) for part in splitting.parts)
        return HalfSteps(first, second, 2 * alpha)

    def divergence_reason() -> str | None:
        least = min(sign * value for value in splitting.extreme_eigenvalues())
        return "the cosine or the sine part of A is not definite" if least < 0 else None

    if parameters.shift is not None:
        fixed = half_steps(parameters.shift)
        return TwoStep(A, lambda b, reduction: fixed, divergence_reason)

    # The parts of TTS and of CSCS each have half the symbol as their eigenvalues, so one shift suits both.
    spectra = split_spectra(A)
    return TwoStep(
        A, lambda b, reduction: half_steps(sign * choose_shift(spectra, b, reduction)), divergence_reason
    )


TTS = splitting_method(
    "tts", ToeplitzStructure, tts_splitting, Option.SHIFT, Option.TAIL, unmet_need=needs_real
)
