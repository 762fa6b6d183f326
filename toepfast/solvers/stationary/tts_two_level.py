"""TTS for two-level matrices: Douglas-Rachford splitting, in its consensus form.

A is the sum of the four parts A[i] of `toepfast.operators.splittings`. Each has its own copy z[i] of the
iterate:

    y[i] = (alpha I + A[i])^-1 (alpha z[i] + b / 4),    x = mean(y),    z[i] += omega (2 x - mean(z) - y[i]).

It converges for every alpha > 0 if no part is indefinite. A cyclic sweep through the parts needs a large
alpha for that, and Douglas's product form can diverge.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._structures.two_level import TwoLevelStructure
from toepfast._vectors import blas1
from toepfast.operators.base import product_of
from toepfast.operators.splittings import split_structure
from toepfast.preconditioners.tts_splitting import balanced_shift
from toepfast.solvers.framework.method import Option, needs_real
from toepfast.solvers.stationary.splitting import Parameters, Splitting, splitting_method

# omega. Any value between 0 and 2 converges; this one is empirical.
_RELAXATION = 1.8


class DouglasRachford(Splitting):
    """A sweep takes eight two-dimensional transforms."""

    def __init__(self, A: TwoLevelStructure, parameters: Parameters) -> None:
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


TWO_LEVEL_TTS = splitting_method(
    "tts", TwoLevelStructure, DouglasRachford, Option.SHIFT, Option.TAIL, unmet_need=needs_real
)
