"""The solution of least norm from preconditioned iterations, whose iterates leave the range of A*.

If A has independent columns there is only one solution, and a trial on a random vector shows whether it has.
Otherwise the part z of x that lies in the null space is removed. It is the misfit of a second problem,

    z = x - A* y,    where y minimises |x - A* y|,

and the misfit is the same for every such y, so this problem too may be preconditioned.

**Craig's method**, also called CGNE, is conjugate gradients on (A A* + damp^2 I) y = b, with x = A* y.
For a wide matrix this is the smaller system. The residual that is updated is e = b - A x - damp^2 y. A step
takes three products, one of them only to report the gradient A* e.

Whatever the preconditioner, x lies in the range of A*, so it is the solution of least norm. But each product
A* p errs by eps |A| |p| in all directions. So x strays from that range by up to eps |A| times the length of
the path that y takes, and if the rows of A are dependent, that path can be very long.
"""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.convergence import IterationState, iterate
from toepfast.solvers.least_squares.cgls import cgls, cgls_cycle
from toepfast.solvers.least_squares.normal_equations import (
    NOT_LEAST_NORM,
    LeastSquaresState,
    LeastSquaresSystem,
    Solver,
    update_direction,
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
        self.iteration = iteration
        self._rank: Rank | None = None

    def _recover(self, p: Vector, error_wanted: float, main: IterationState) -> LeastSquaresState:
        trial = _side_state(self._system, self._system.matrix.times(p), main)
        is_spent = main.should_give_up or (lambda target: False)
        trial.should_give_up = lambda target: is_spent(target) or norm(trial.x - p) < error_wanted
        self.iteration(trial, None)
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
        steps_left = None if steps is None else steps + first_step - state.steps_taken
        status = cgls(preconditioner, state, steps_left)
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


class _Path:
    """The cycles for one right-hand side, and the y that they share."""

    def __init__(self, preconditioner: Product | None, state: LeastSquaresState) -> None:
        self._preconditioner = preconditioner
        self._y = np.zeros_like(state.b)
        self._length = 0.0

    def cycle(self, state: LeastSquaresState) -> Status | None:
        """Go on from y and x = A* y, until the state ends the cycle or e is at the level of rounding."""
        damp_squared = state.damp**2
        x = state.x
        e = state.r
        blas1.axpy(-damp_squared, self._y, e)
        p = np.zeros_like(e)  # the direction for y
        t = np.empty_like(x)  # A* p, the direction for x
        q = np.empty_like(e)  # (A A* + damp^2 I) p
        rho = 1.0  # any value will do while p = 0
        while True:
            rho = update_direction(self._preconditioner, e, p, rho)
            state.adjoint.apply(p, t)
            p_norm = norm(p)
            curvature = blas1.dot(t, t) + damp_squared * p_norm * p_norm
            if not (0 < rho < math.inf and state.null_gain * p_norm < math.sqrt(curvature) < math.inf):
                break
            state.product.apply(t, q)
            blas1.axpy(damp_squared, p, q)
            alpha = rho / curvature
            blas1.axpy(alpha, t, x)
            blas1.axpy(alpha, p, self._y)
            blas1.axpy(-alpha, q, e)
            self._length += alpha * p_norm

            state.adjoint.apply(e, t)
            e_norm, x_norm = norm(e), norm(x)
            state.has_settled = e_norm <= EPS * state.data_size(x_norm)
            # In CG the squared residual grows by at most the condition, so more growth proves A A* singular.
            if e_norm * e_norm > tolerances.SINGULAR_CONDITION * state.data_norm**2:
                break
            if state.record_step(norm(t), x_norm, x) or state.has_settled:
                return None
        # The rows are dependent, and b is not in the range of A. Leave a clean start for the next attempt.
        state.start_from(None)
        self._length = 0.0
        return Status.STAGNATED

    def is_harmless(self, state: LeastSquaresState) -> bool:
        """Whether x has kept to the range of A*."""
        length = self._length / tolerances.HARMLESS_PATH
        if state.damp > state.null_gain and length * state.damp**2 <= state.misfit_norm:
            return True
        return length * state.matrix_norm <= state.x_norm


def craig(preconditioner: Product | None, state: LeastSquaresState, steps: int | None) -> Status:
    """Craig's method from x = 0. With its preconditioner given, it is a `Solver`."""
    path = _Path(preconditioner, state)
    status = iterate(state, path.cycle, steps)
    if not path.is_harmless(state):
        state.objection = NOT_LEAST_NORM
    return status
