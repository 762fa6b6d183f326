"""The interface of a splitting iteration, and the cycle that all of them share.

A cycle iterates on the correction d: from d = 0, for A d = r. The iterates x + d are the same as if it went
on from x, and each new cycle is then a step of iterative refinement.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from toepfast._core.arguments import as_defining_vector
from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._runtime.memory import aligned
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.scaling import times_power_of_two
from toepfast.solvers import tolerances
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.method import Matrix, Method, Option, alone, needs_nothing
from toepfast.solvers.framework.route import Attempt, Iteration, Request, Route
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

# After this many sweeps without a new least residual, the cycle looks for the cause.
_PATIENCE = 25


class Parameters(NamedTuple):
    """The user's options for a splitting, scaled as the matrix is."""

    #: None, one or two.
    shifts: tuple[float, ...] = ()
    tail: Vector | None = None

    @property
    def shift(self) -> float | None:
        """The shift of a method that takes one, or None for its default."""
        return self.shifts[0] if self.shifts else None

    @staticmethod
    def of(request: Request, exponent: int = 0) -> "Parameters":
        """The parameters of a request, over 2^exponent."""
        shifts = np.array([] if request.shift is None else request.shift, float, ndmin=1)
        tail = None
        if request.tail is not None:
            tail = times_power_of_two(as_defining_vector(request.tail, "tail").copy(), -exponent)
        return Parameters(tuple(times_power_of_two(shifts, -exponent).tolist()), tail)


class Splitting(ABC):
    """A stationary iteration for A x = b. Its shift is fixed, or chosen anew for each right-hand side."""

    def __init__(self, A: Structure) -> None:
        self._product = A.product
        self.x = aligned(A.shape[0], A.dtype)

    def start(self, b: Vector, reduction: float) -> None:
        """Set x = 0, for a residual that is to fall by the factor `reduction`. b is kept, not copied."""
        self._b = b
        self.x[:] = 0

    @abstractmethod
    def sweep(self) -> None:
        """Take x through all the half-steps of one iteration."""

    @abstractmethod
    def divergence_reason(self) -> str | None:
        """Which condition of the convergence theorem fails, in words; None if they all hold."""

    @lazy
    def _residual(self) -> Vector:
        return aligned(self.x.size, self.x.dtype)

    def residual_norm(self) -> float:
        """|b - Ax|."""
        self._product.apply(self.x, self._residual)
        return float(blas1.finish_residual(self._b, self._residual, self.x)[0])


def splitting_cycle(splitting: Splitting, state: IterationState) -> Status | None:
    """Sweep until the state ends the cycle, or rounding stalls it, or it diverges for a known reason."""
    splitting.start(state.r, state.target_residual(state.x_norm) / state.r_norm)
    new_x = aligned(state.x.size, state.x.dtype)
    least_r_norm = state.r_norm
    idle_sweeps = 0
    obstacle = None
    while obstacle is None:
        splitting.sweep()
        r_norm = splitting.residual_norm()
        x_norm = blas1.add_and_measure(state.x, splitting.x, new_x)
        if state.record_step(r_norm, x_norm, new_x):
            break
        idle_sweeps = 0 if r_norm < least_r_norm else idle_sweeps + 1
        least_r_norm = min(least_r_norm, r_norm)

        has_stalled = idle_sweeps >= _PATIENCE
        if has_stalled and least_r_norm < tolerances.SWEEPS_AT_ROUNDING * state.r_norm:
            break
        is_growing = has_stalled and r_norm > state.residuals[-_PATIENCE]
        if (is_growing or least_r_norm < tolerances.SWEEPS_BLOWN_UP * r_norm) and (
            reason := splitting.divergence_reason()
        ):
            state.diagnosis = reason
            obstacle = Status.DIVERGED
    state.x[:] = new_x
    return obstacle


def splitting_method(
    name: str,
    structure: type[Matrix],
    split: Callable[[Matrix, Parameters], Splitting],
    *options: Option,
    unmet_need: Callable[[ScaledSystem[Matrix]], str | None] = needs_nothing,
) -> Method[Matrix]:
    """The record of a splitting iteration."""

    def set_up(system: ScaledSystem[Matrix], request: Request) -> Attempt:
        splitting = split(system.matrix, Parameters.of(request, system.exponent))
        return Iteration(partial(splitting_cycle, splitting))

    plan = alone(Route(name, name, set_up))
    return Method(name=name, structure=structure, unmet_need=unmet_need, options=options, plan=plan)
