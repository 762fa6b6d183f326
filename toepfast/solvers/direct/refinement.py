"""Iterative refinement, x <- x + M (b - A x), by which every direct method solves.

`Refinement` is an attempt on one right-hand side, with a start, a callback or a limit on steps if need be.
`block_refinement` takes the usual case, any number of columns from x = 0, in compiled code.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from toepfast._core.lazy import lazy
from toepfast._runtime.memory import aligned
from toepfast._vectors import blas1
from toepfast.solvers.framework.attempts import Attempt
from toepfast.solvers.framework.convergence import (
    IterationState,
    backward_error_to_aim_for,
    iterate,
    tightened_if_small,
)
from toepfast.solvers.framework.inverse import Accuracy, Inverse
from toepfast.solvers.framework.method import Matrix, Method, Request
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

#: A kernel call of a quadratic method visits about this many entries, so that Ctrl-C is heard between calls.
ENTRIES_PER_CALL = 2**25

# A fit inverse gains at least a digit with each step, so this many reach any tolerance that can be reached.
_MOST_STEPS = 20


def target_of(inverse: Inverse) -> float:
    """The backward error to which solutions are refined, if the inverse is accurate only in norm."""
    target = backward_error_to_aim_for(inverse.condition, inverse.least_backward_error)
    return tightened_if_small(target, inverse.matrix.shape[0])


class Refinement(Attempt):
    """Refinement with an inverse that `invert` builds on first use. A step is one product with it."""

    def __init__(self, name: str, failure: Status, invert: Callable[[], Inverse | None]) -> None:
        super().__init__(name, failure)
        self._invert = invert

    @lazy
    def _fit_inverse(self) -> Inverse | None:
        with np.errstate(all="ignore"):  # a breakdown leaves NaN, which the test of fitness then finds
            inverse = self._invert()
            return inverse if inverse is not None and inverse.is_fit else None

    @property
    def inverse(self) -> Inverse | None:
        return self._fit_inverse

    @property
    def gives_way(self) -> bool:
        return self._fit_inverse is None and self.failure is not Status.SINGULAR

    @property
    def condition(self) -> float | None:
        inverse = self._fit_inverse
        if inverse is None:
            return None
        return 1.0 if inverse.is_nonsingular_by_form else inverse.condition

    def run(self, state: IterationState, steps: int | None) -> Status:
        inverse = self._fit_inverse
        if inverse is None:
            return self.failure
        state.steps_left = _MOST_STEPS if steps is None else steps
        if inverse.accuracy is Accuracy.NORMWISE:
            state.target_backward_error = target_of(inverse)
        elif state.steps_left > 0:
            # One product is the answer, whatever the start was. Refinement follows only if it misses the
            # tolerance.
            inverse.product.apply(state.b, state.x)
            if not np.isfinite(state.x).all():
                state.start_from(None)
                return Status.OUT_OF_RANGE
            state.expects_growth = True
            state.record_solution()
        correction = aligned(state.x.size, state.x.dtype)

        def refine_while_the_residual_halves(state: IterationState) -> None:
            while True:
                previous_r_norm = state.r_norm
                inverse.product.apply(state.r, correction)
                blas1.add(correction, state.x)
                if state.record_measured_step() or not state.r_norm < previous_r_norm / 2:
                    return

        return iterate(state, refine_while_the_residual_halves)


def refinement_with(
    invert: Callable[[Matrix, float], Inverse | None],
) -> Callable[[Method[Matrix], ScaledSystem[Matrix], Request], list[Attempt]]:
    """The `Method.set_up` of a direct method. `invert` takes A and |A|, and may return None."""

    def set_up(method: Method[Matrix], system: ScaledSystem[Matrix], request: Request) -> list[Attempt]:
        return [Refinement(method.name, method.failure, partial(invert, system.matrix, system.norm))]

    return set_up
