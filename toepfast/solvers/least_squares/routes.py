"""The routes of `lstsq`. Each is set up from a `Work`.

Where many x are minimal, plain CGLS from zero finds the one of least norm, because its iterates stay in the
range of A*. A preconditioner leads them out of it. So each preconditioned route has a safeguard:

| Route | Safeguard |
| --- | --- |
| Craig's method, for a wide A | x = A* y lies in that range but for rounding |
| CGLS, with damping | the solution is unique |
| CGLS with A^-1 A^-* | a factorization has shown A to be nonsingular |
| CGLS after a trial of rank | the trial has shown that A has full rank |
| CGLS with the null part removed | a second problem finds that part |

Besides the default preconditioner there are two that are nearly exact, but cost many steps to make.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any, NamedTuple, TypeAlias, cast

from toepfast._core.lazy import lazy
from toepfast._products.base import Chain, Product
from toepfast._structures.base import Structure
from toepfast.preconditioners.banded_normal import banded_normal_inverse
from toepfast.preconditioners.default import default_normal_preconditioner
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.inverse import Inverse
from toepfast.solvers.framework.route import Attempt, Gate, Plan, Request, Role, Route
from toepfast.solvers.least_squares.cgls import cgls
from toepfast.solvers.least_squares.dense import DensePseudoInverse, solve_densely
from toepfast.solvers.least_squares.least_norm import (
    NullPartRemover,
    Rank,
    RankTrial,
    cleaned,
    craig,
    solve_and_remove,
)
from toepfast.solvers.least_squares.normal_equations import (
    NEAR_CUTOFF,
    LeastSquaresState,
    LeastSquaresSystem,
    Solver,
    cutoff_for,
    normal_preconditioner,
)
from toepfast.solvers.least_squares.pseudo_inverses import FourierPseudoInverse, PseudoInverse, as_circulant
from toepfast.solvers.least_squares.work_budget import LeastSquaresCase, WorkBudget
from toepfast.solvers.result import Status
from toepfast.solvers.schur.gohberg_heinig import superfast_normal_inverse


class Preconditioning(NamedTuple):
    """A way to make an approximate inverse of A* A + damp^2 I."""

    #: It follows the name of an iteration.
    suffix: str
    #: It takes A, |A| and damp. None stands for the preconditioner that was asked for.
    make: Callable[[Any, float, float], Product | None] | None
    #: The damp, over |A|, that it is made with for a singular matrix.
    singular_damp: float = tolerances.SINGULAR_DAMP


def _banded(A: Structure, matrix_norm: float, damp: float) -> Product | None:
    return banded_normal_inverse(A, max(damp, cutoff_for(A.shape, damp) * matrix_norm))


CHOSEN = Preconditioning("", None)
CHOSEN_AGAIN = Preconditioning(", again", None)
BY_BANDED_QR = Preconditioning(", by banded QR", _banded, tolerances.SINGULAR_BANDED_DAMP)
BY_SCHUR = Preconditioning(", by Schur's algorithm", superfast_normal_inverse)


@dataclass
class Work:
    """What the routes of one call share."""

    system: LeastSquaresSystem
    request: Request
    budget: WorkBudget
    #: It gives the inverse of a square matrix, unless that is singular or cannot be factored.
    invert: Callable[[Structure], Inverse | None]
    #: The `_Parts` for each way, which serve all right-hand sides.
    parts: dict[Preconditioning, "_Parts"] = field(default_factory=dict)


class _Parts:
    """What the iterations with one `Preconditioning` set up. The last four methods each give a `Solver`."""

    def __init__(self, work: Work, way: Preconditioning) -> None:
        self._system, self._choice, self._way = work.system, work.request.preconditioner, way
        self._remover = NullPartRemover(self._system, self._preconditioner_if_singular)

    def _preconditioner(self, dual: bool = False) -> Product | None:
        system = self._system
        if self._way.make is None:
            return normal_preconditioner(system, self._choice, dual, system.excess_of_damp)
        return self._way.make(system.matrix.adjoint if dual else system.matrix, system.norm, system.damp)

    def _preconditioner_if_singular(self, system: LeastSquaresSystem) -> Product | None:
        damp = self._way.singular_damp * system.norm
        if self._way.make is None:
            return default_normal_preconditioner(system.matrix, damp)
        return self._way.make(system.matrix, system.norm, damp)

    @lazy
    def _trial(self) -> RankTrial:
        return RankTrial(self._system, partial(cgls, self._preconditioner()))

    def craig(self, state: LeastSquaresState) -> Solver:
        iteration = partial(craig, self._preconditioner(dual=True))
        return iteration if self._system.is_damped else partial(cleaned, iteration, self._remover)

    def cgls(self, state: LeastSquaresState) -> Solver:
        return self._trial.iteration

    def after_trial(self, state: LeastSquaresState) -> Solver | None:
        """With `rtol` the least norm is not promised, so the trial is saved."""
        return self.cgls(state) if state.rtol is not None or self._trial.rank(state) is Rank.FULL else None

    def without_null_part(self, state: LeastSquaresState) -> Solver | None:
        """None with `rtol`, and where the trial has shown that the preconditioner is of no use."""
        rows, columns = self._system.matrix.shape
        if state.rtol is not None or (rows >= columns and self._trial.rank(state) is Rank.UNKNOWN):
            return None
        return partial(solve_and_remove, self._preconditioner_if_singular(self._system), self._remover)


#: It is given the state whose budget pays for it, and returns None if the iteration does not apply.
_SetUp: TypeAlias = Callable[[Any, LeastSquaresState], Solver | None]


class _LeastSquaresAttempt(Attempt):
    def run(self, state: IterationState, steps: int | None) -> Status:
        return self._run(cast(LeastSquaresState, state), steps)  # which a `LeastSquaresSystem` has made

    def _run(self, state: LeastSquaresState, steps: int | None) -> Status:
        """With nothing left to try, an iterate that met the tolerance succeeds. Its doubt is the warning."""
        if state.doubted is None:
            return state.last_status
        state.x[:], state.objection = state.doubted
        state.recompute()
        return Status.CONVERGED


def _is_time_to_stop(state: LeastSquaresState, steps: int, patience: float) -> bool:
    """Near the cut-off the gradient swings by a factor of 1000, so an iteration waits for a low one."""
    return steps >= patience and (
        not state.has_met_cutoff or state.seems_within_tolerance or steps >= 2 * patience
    )


class _Iteration(_LeastSquaresAttempt):
    """An iteration, which is set up on first use. It succeeds only if it vouches for its x.

    With `afresh`, the iteration does not go on from the iterate of the one before. It is dropped after
    `patience` steps, among which those of its set-up count too.
    """

    def __init__(self, set_up: _SetUp, afresh: bool, patience: float, work: Work, request: Request) -> None:
        super().__init__()
        self._budget, self._set_up = work.budget, partial(set_up, work)
        self._afresh, self._patience = afresh, patience
        self._solvers: list[Solver | None] = []

    def _run(self, state: LeastSquaresState, steps: int | None) -> Status:
        budget, count = self._budget, itertools.count(1)
        if state.b_norm == 0 and state.meets_tolerance:
            return Status.CONVERGED
        if budget.is_spent:
            return self.failure
        is_ill_posed = state.doubted is not None and state.doubted[1] == NEAR_CUTOFF
        patience = min(self._patience, costs.STEPS_OF_A_BRIEF_TRY if is_ill_posed else inf)
        state.should_give_up = lambda _: (
            budget.charge_a_step() or _is_time_to_stop(state, next(count), patience)
        )
        self._solvers = self._solvers or [self._set_up(state)]
        # With no steps to take no other attempt will follow, and any iteration can judge the start.
        solver = partial(cgls, None) if steps == 0 else self._solvers[0]
        if solver is None or budget.is_spent:
            return self.failure
        if self._afresh or (state.rtol is None and state.objection is not None):
            state.start_from(state.x0)
        state.has_settled = False

        first_step = state.steps_taken
        status = solver(state, steps)
        state.last_status = self.failure if status is Status.CONVERGED else status
        if state.meets_tolerance:
            # An iterate that was cut short yields to the direct method, which is more accurate.
            if state.doubt is None and (status is Status.CONVERGED or not budget.ends_in_direct_method):
                return Status.CONVERGED
            if state.doubt is not None and state.doubted is None:
                state.doubted = state.x.copy(), NEAR_CUTOFF if state.has_met_cutoff else state.doubt
        return super()._run(state, steps) if state.steps_taken - first_step == steps else state.last_status


class _Direct(_LeastSquaresAttempt):
    """The product with a pseudo-inverse, as one step."""

    def __init__(self, make: Callable[[Work], PseudoInverse | None], work: Work, request: Request) -> None:
        super().__init__()
        self._matrix, self._inverse = work.system.matrix, make(work)

    @property
    def has_no_inverse(self) -> bool:
        return self._inverse is None

    def _run(self, state: LeastSquaresState, steps: int | None) -> Status:
        if (inverse := self._inverse) is None:
            return self.failure
        if state.b_norm == 0 and state.meets_tolerance:
            return Status.CONVERGED
        state.forget_the_iterations()
        state.x[:] = inverse.times(state.b)
        if state.x0 is not None and inverse.may_have_null_space and not state.damp:
            # An iteration would keep the part of x0 that lies in the null space.
            state.x += state.x0 - inverse.times(self._matrix.times(state.x0))
        state.settle_at_cutoff()
        state.record_direct_step()
        state.last_status = state.proven_status() or self.failure
        return state.last_status


def _iteration(name: str, set_up: _SetUp, afresh: bool = False, patience: int | None = None) -> Route:
    gate = Gate("budget is left", lambda work: not work.budget.is_spent)
    return Route(
        name, "cgnr", partial(_Iteration, set_up, afresh, patience or inf), gate=gate, steps=patience
    )


def preconditioned(
    case: LeastSquaresCase, way: Preconditioning, afresh: bool, patience: int | None
) -> tuple[Plan, Plan]:
    """The first iteration that suits the case, if any; and the one for any rank, if that may be needed."""

    def route(name: str, method: _SetUp, afresh: bool) -> Plan:
        def set_up(work: Work, state: LeastSquaresState) -> Solver | None:
            return method(work.parts.get(way) or work.parts.setdefault(way, _Parts(work, way)), state)

        return (_iteration(name + way.suffix, set_up, afresh, patience),)

    if case.suits_craig:
        first = route("Craig's method", _Parts.craig, afresh)
    elif case.is_damped or case.preconditioner != "auto":
        first = route("CGLS", _Parts.cgls, afresh)
    else:
        is_wide = case.shape[0] < case.shape[1]
        first = () if is_wide else route("CGLS after a trial of rank", _Parts.after_trial, afresh)
    for_any_rank = route("CGLS with the null part removed", _Parts.without_null_part, True)
    return first, for_any_rank if case.from_zero and not case.is_damped else ()


def _with_inverse(work: Work, state: LeastSquaresState) -> Solver | None:
    inverse = work.invert(work.system.matrix)
    most = min(1 / (tolerances.CUTOFF_MARGIN * work.system.cutoff), tolerances.REGULAR_CONDITION)
    if inverse is None or inverse.condition > most:  # beyond that, rounding makes x seem settled too early
        return None
    return partial(cgls, Chain([inverse.product, inverse.adjoint_product]))


def _by_fourier(work: Work) -> PseudoInverse | None:
    circulant = as_circulant(work.system.matrix)
    return FourierPseudoInverse(circulant, work.system.damp, work.system.cutoff) if circulant else None


def _by_lapack(work: Work) -> PseudoInverse:
    system, solves = work.system, work.request.columns * (1 if work.request.from_zero else 2)
    A = system.matrix  # LAPACK wants the columns of a tall matrix, which are the rows of its transpose
    dense = A.transpose.dense().T if A.shape[0] >= A.shape[1] else A.dense()
    return DensePseudoInverse(dense, system.damp, system.cutoff, solves)


_IS_CIRCULANT = Gate("A is a circulant or a skew-circulant", lambda work: as_circulant(work.system.matrix))
_MAY_BE_LOW = Gate("a small leading block is singular", lambda work: work.budget.may_have_a_low_rank())
_narrow = partial(_Direct, lambda work: work.budget.narrowest_sketch())
_wide = partial(_Direct, lambda work: work.budget.last_sketch())

FACTORED_CGLS = _iteration("CGLS with the inverse of A", _with_inverse)
PLAIN_CGLS = _iteration("CGLS without a preconditioner", lambda work, state: partial(cgls, None))
BRIEF_PLAIN_CGLS = _iteration(
    "CGLS without a preconditioner, briefly",
    lambda work, state: partial(cgls, None),
    True,
    costs.STEPS_OF_A_BRIEF_TRY,
)
FOURIER = Route("Fourier", "fourier", partial(_Direct, _by_fourier), gate=_IS_CIRCULANT)
NARROW_SKETCH = Route("a narrow sketch", "low-rank", _narrow, gate=_MAY_BE_LOW)
WIDE_SKETCH = Route("wider sketches, also tried between steps", "low-rank", _wide)
SMALL_QR = Route("LAPACK's QR", "dense", solve_densely, Role.FAST_PATH)
DENSE_QR = Route("dense QR, and the SVD if A is singular", "dense", partial(_Direct, _by_lapack))
DOUBTED_ITERATE = Route("the first iterate that met the tolerance", "cgnr", lambda *_: _LeastSquaresAttempt())
