"""Iterative refinement, x <- x + M (b - A x), by which every direct method solves.

`Refinement` is an attempt on one right-hand side, with a start, a callback or a limit on steps if need be.
`multicolumn_refinement` takes the usual case, any number of columns from x = 0, in compiled code.
`RefinedProduct` makes a better inverse of a rough one, by a measure of error that the caller gives.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._runtime.memory import aligned
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast.solvers.framework import convergence
from toepfast.solvers.framework.inverse import Accuracy, Inverse
from toepfast.solvers.framework.route import Attempt, Request, Route
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

# A fit inverse gains at least a digit with each step, so this many reach any tolerance that can be reached.
_MOST_STEPS = 20


def target_of(inverse: Inverse) -> float:
    """The backward error to which solutions are refined, if the inverse is accurate only in norm."""
    target = convergence.backward_error_to_aim_for(inverse.condition, inverse.least_backward_error)
    return convergence.tightened_if_small(target, inverse.matrix.shape[0])


#: A direct method. In place of an inverse it may give a status, or None for the usual failure of its route.
Invert: TypeAlias = Callable[[ScaledSystem[Any]], Inverse | Status | None]


class Refinement(Attempt):
    """Refinement with the result of a direct method, if that is a fit inverse. A step is one product."""

    def __init__(self, found: Inverse | Status | None, failure: Status) -> None:
        super().__init__(found if isinstance(found, Status) else failure)
        self._fit_inverse = found if isinstance(found, Inverse) and found.is_fit else None

    @property
    def inverse(self) -> Inverse | None:
        return self._fit_inverse

    @property
    def has_no_inverse(self) -> bool:
        return self._fit_inverse is None

    @property
    def condition(self) -> float | None:
        inverse = self._fit_inverse
        if inverse is None:
            return None
        return 1.0 if inverse.is_nonsingular_by_form else inverse.condition

    def run(self, state: convergence.IterationState, steps: int | None) -> Status:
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

        def refine_while_the_residual_halves(state: convergence.IterationState) -> None:
            while True:
                previous_r_norm = state.r_norm
                inverse.product.apply(state.r, correction)
                blas1.add(correction, state.x)
                if state.record_measured_step() or not state.r_norm < previous_r_norm / 2:
                    return

        return convergence.iterate(state, refine_while_the_residual_halves, state.steps_left)


def direct_route(name: str, method: str, invert: Invert, failure: Status = Status.UNSTABLE) -> Route:
    """The route that refines with what a direct method gives. `failure` is what a lack of that means."""

    def set_up(system: ScaledSystem[Structure], request: Request) -> Attempt:
        with np.errstate(all="ignore"):  # a breakdown leaves NaN, which the test of fitness then finds
            return Refinement(invert(system), failure)

    return Route(name, method, set_up)


class Measured(NamedTuple):
    """The residual of some x, and the error of x in any sense."""

    r: Vector
    error: float


class RefinedProduct(VectorwiseProduct):
    """A solver, refined until the error is at most `goal`, or a step leaves over the share `weakest`."""

    def __init__(
        self,
        solver: Product,
        measure: Callable[[Vector, Vector], Measured],
        goal: float,
        weakest: float,
        most_steps: int,
    ) -> None:
        """`measure` takes b and x."""
        self._solver = solver
        self._measure = measure
        self._rule = goal, weakest, most_steps

    def refine(self, b: Vector, x: Vector) -> float:
        """Improve x in place. Returns its error."""
        goal, weakest, most_steps = self._rule
        r, error = self._measure(b, x)
        for _ in range(most_steps):
            if not error > goal:
                break
            new_x = np.empty_like(x)
            self._solver.apply(r, new_x)
            new_x += x
            r, new_error = self._measure(b, new_x)
            has_gained_enough = new_error < weakest * error
            if new_error < error:
                x[:], error = new_x, new_error
            if not has_gained_enough:
                break
        return error

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        with np.errstate(all="ignore"):  # an overflow is reported by the caller
            self._solver.apply(x, y)
            self.refine(x, y)
