"""TTS: the trigonometric transform splitting iteration, equation (2.9) of Liu, Wu, Qin and Zhang.

For a real symmetric A = T_C + T_S, as `toepfast.operators.splittings` splits it,

    (alpha I + T_C) y = (alpha I - T_S) x + b,    (alpha I + T_S) x = (alpha I - T_C) y + b.

A sweep takes four transforms. It converges for every alpha > 0 if both parts are positive definite.

For a matrix of d levels it becomes Douglas-Rachford splitting, in its consensus form.
A is the sum of the 2^d parts A[i] of `toepfast.operators.splittings`. Each has its own copy z[i] of the
iterate:

    y[i] = (alpha I + A[i])^-1 (alpha z[i] + b / 2^d),   x = mean(y),   z[i] += omega (2 x - mean(z) - y[i]).

It converges for every alpha > 0 if no part is indefinite. A cyclic sweep through the parts needs a large
alpha for that, and Douglas's product form can diverge.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._structures.multilevel import MultilevelStructure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast.operators.base import product_of
from toepfast.operators.splittings import split_structure
from toepfast.preconditioners.tts_splitting import balanced_shift
from toepfast.solvers.framework.method import Option, needs_real
from toepfast.solvers.stationary.cscs_shift import choose_shift, split_spectra
from toepfast.solvers.stationary.splitting import Parameters, Splitting, splitting_method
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


# omega. Any value between 0 and 2 converges; this one is empirical.
_RELAXATION = 1.8


class DouglasRachford(Splitting):
    """A sweep takes two transforms of the grid for each part."""

    def __init__(self, A: MultilevelStructure, parameters: Parameters) -> None:
        super().__init__(A)
        self._splitting = split_structure(A, parameters.tail)
        self._alpha = parameters.shift or balanced_shift(self._splitting) or 1.0
        self._inverses = [product_of(part.shifted_inverse(self._alpha)) for part in self._splitting.parts]
        self._zs, self._ys = np.empty((2, len(self._inverses), A.shape[0]))

    def start(self, b: Vector, reduction: float) -> None:
        super().start(b, reduction)
        self._zs[:] = 0

    def sweep(self) -> None:
        share = 1 / len(self._inverses)
        side = np.empty_like(self.x)
        reflected = np.zeros_like(self.x)  # becomes 2 x - mean(z)
        self.x[:] = 0
        for inverse, z, y in zip(self._inverses, self._zs, self._ys, strict=True):
            blas1.scale(z, self._alpha, side)
            blas1.axpy(share, self._b, side)
            inverse.apply(side, y)
            blas1.axpy(share, y, self.x)
            blas1.axpy(-share, z, reflected)
        blas1.axpy(2.0, self.x, reflected)
        for z, y in zip(self._zs, self._ys, strict=True):
            blas1.axpy(_RELAXATION, reflected, z)
            blas1.axpy(-_RELAXATION, y, z)

    def divergence_reason(self) -> str | None:
        if min(self._alpha * value for value in self._splitting.extreme_eigenvalues()) < 0:
            return "a part of the four-term splitting is not definite"
        return None


MULTILEVEL_TTS = splitting_method(
    "tts", MultilevelStructure, DouglasRachford, Option.SHIFT, Option.TAIL, unmet_need=needs_real
)
