"""The solution of least norm from preconditioned iterations, whose iterates leave the range of A*.

If A has independent columns there is only one solution, and a trial on a random vector shows whether it has.
Otherwise the part z of x that lies in the null space is removed. It is the misfit of a second problem,

    z = x - A* y,    where y minimises |x - A* y|,

and the misfit is the same for every such y, so this problem too may be preconditioned.
"""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.least_squares.cgls import cgls, cgls_cycle
from toepfast.solvers.least_squares.normal_equations import (
    NOT_LEAST_NORM,
    LeastSquaresState,
    LeastSquaresSystem,
    Solver,
)
from toepfast.solvers.result import Status

# The second round of solving and removing has only rounding errors to mend. The third is to spare.
_MOST_ROUNDS = 3

# The most plain steps after a round. They have only a few digits to gain.
_POLISHING_STEPS = 100


class Rank(Enum):
    """What the trials show of the columns of A."""

    FULL = auto()
    DEFICIENT = auto()
    #: The iteration does not converge.
    UNKNOWN = auto()


def _side_state(system: LeastSquaresSystem, b: Vector, main: IterationState) -> LeastSquaresState:
    """The state of another problem, whose steps are charged to the budget of the main one."""
    state = system.new_state(b, rtol=None)
    state.should_give_up = main.should_give_up
    state.start_from(None)
    return state


class RankTrial:
    """Tries to recover random vectors p from A p by an iteration, once for all right-hand sides."""

    def __init__(self, system: LeastSquaresSystem, iteration: Solver) -> None:
        self._system = system
        self._iteration = iteration
        self._rank: Rank | None = None

    def _recover(self, p: Vector, error_wanted: float, main: IterationState) -> LeastSquaresState:
        trial = _side_state(self._system, self._system.matrix.times(p), main)
        is_spent = main.should_give_up or (lambda target: False)
        trial.should_give_up = lambda target: is_spent(target) or norm(trial.x - p) < error_wanted
        self._iteration(trial, None)
        return trial

    def _find_rank(self, main: IterationState) -> Rank:
        A = self._system.matrix
        random = np.random.default_rng(1)
        chance = 1.0
        while chance > tolerances.RANK_CHANCE_OF_A_MISS:
            p = random.standard_normal(A.shape[1]).astype(A.dtype)
            trial = self._recover(p, tolerances.RANK_CHANCE_OF_A_MISS / chance, main)
            error = norm(trial.x - p)
            if trial.objection is not None:
                return Rank.DEFICIENT
            if not error < tolerances.RECOVERY_ERROR:
                return Rank.DEFICIENT if trial.has_settled else Rank.UNKNOWN
            chance *= error
        return Rank.FULL

    def rank(self, main: IterationState) -> Rank:
        """The result. `main` is the state whose budget pays for it."""
        self._rank = self._rank or self._find_rank(main)
        return self._rank


class NullPartRemover:
    """Solves the second problem above."""

    def __init__(
        self, system: LeastSquaresSystem, preconditioning: Callable[[LeastSquaresSystem], Product | None]
    ) -> None:
        """`preconditioning` is given a system whose matrix may be singular."""
        self._system = system
        self._preconditioning = preconditioning

    @lazy
    def _preconditioner(self) -> Product | None:
        return self._preconditioning(self._system.adjoint)

    def remove(self, state: LeastSquaresState) -> bool:
        """Take one step, x -= z, and withdraw the objection if z was small. False if z was not found."""
        side = _side_state(self._system.adjoint, state.x.copy(), state)
        side.steps_left = costs.MOST_DEFAULT_STEPS
        # One cycle, since its own misfit is a null vector to full accuracy, and a recomputed one is not.
        cgls_cycle(self._preconditioner, side)
        if not side.has_settled or side.objection is not None:
            return False
        if side.is_negligible(norm(side.r), norm(side.x)):  # then z is rounding error, not a null vector
            state.objection = None
            return True
        blas1.axpy(-1.0, side.r, state.x)
        state.record_direct_step()
        if norm(side.r) <= tolerances.HARMLESS_NULL_PART * state.x_norm:
            state.objection = None
        return True


def cleaned(
    iteration: Solver, remover: NullPartRemover, state: LeastSquaresState, steps: int | None
) -> Status:
    """Run an iteration, and then remove the null part of x if that iteration asks for it."""
    status = iteration(state, steps)
    is_needed = status is Status.CONVERGED and state.doubt == NOT_LEAST_NORM
    if is_needed and state.steps_left > 0 and remover.remove(state):
        return state.proven_status() or Status.STAGNATED
    return status


def _polish(state: LeastSquaresState) -> None:
    """Plain steps remove the rounding errors that a preconditioner has magnified in the gradient."""
    if state.backward_error > tolerances.BACKWARD_ERROR and state.steps_left > 0:
        state.steps_left = min(state.steps_left, _POLISHING_STEPS)
        cgls_cycle(None, state)
        state.recompute()
        state.has_settled = True


def solve_and_remove(
    preconditioner: Product | None, remover: NullPartRemover, state: LeastSquaresState, steps: int | None
) -> Status:
    """Preconditioned CGLS from x = 0 for a matrix of any rank, and the removal of z, in rounds."""
    first_step = state.steps_taken
    for _ in range(_MOST_ROUNDS):
        state.has_settled = False
        status = cgls(
            preconditioner, state, None if steps is None else steps + first_step - state.steps_taken
        )
        if state.objection not in (None, NOT_LEAST_NORM):
            return status
        state.objection = NOT_LEAST_NORM
        if not (state.has_settled and state.steps_left > 0 and remover.remove(state)):
            return status
        if state.objection is None:
            _polish(state)
        if state.objection is None and state.meets_tolerance:
            return Status.CONVERGED
    return Status.STAGNATED
