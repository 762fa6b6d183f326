"""Routes and plans: what a call will try, as values; and the record of what it did try.

A *route* is one way to an answer, which may fail. A *plan* is the routes for one call, in order. The
functions in `toepfast.solvers.plans` make plans from the sizes and symmetries in a `Case`, so a plan can be
printed and tested with no matrix. What only the entries can tell is left to a route's *gate*.

An *attempt* is a route that is set up for one system, and the attempts of a plan are its *fallback chain*.
The driver runs the attempts of a chain in turn, until one converges or proves the matrix singular.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from toepfast._core.arrays import REAL, Vector
from toepfast._structures.base import Kind, Structure, as_blockwise
from toepfast._structures.toeplitz import as_toeplitz
from toepfast.preconditioners.choice import DEFAULT_PRECONDITIONER, PreconditionerChoice
from toepfast.solvers.framework.convergence import Cycle, IterationState, iterate
from toepfast.solvers.framework.inverse import Accuracy, Inverse
from toepfast.solvers.framework.probe import is_graded
from toepfast.solvers.result import Status

_log = logging.getLogger("toepfast")

#: Whether anyone reads the log.
is_logging = partial(_log.isEnabledFor, logging.DEBUG)

ShiftArgument: TypeAlias = float | tuple[float, float] | None


class Request(NamedTuple):
    """What a caller wants of a method, besides the system."""

    preconditioner: PreconditionerChoice = DEFAULT_PRECONDITIONER
    #: As the user gave them, so not yet scaled as the matrix is.
    shift: ShiftArgument = None
    tail: ArrayLike | None = None
    #: How many right-hand sides there will be.
    columns: int = 1
    #: Whether they all start from x = 0.
    from_zero: bool = True


class Case(NamedTuple):
    """All that the plan for a square matrix of order n depends on."""

    kind: Kind
    n: int
    is_complex: bool = False
    #: Up to the rounding of the entries.
    is_hermitian: bool = True
    columns: int = 1
    #: The bandwidths of a Toeplitz matrix, below and above the diagonal. None stands for a full matrix.
    bandwidths: tuple[int, int] | None = None
    #: The shape of a block. A grid's blocks have the order of its shorter side.
    block: tuple[int, int] = (1, 1)
    has_own_preconditioner: bool = False
    #: Whether a Toeplitz matrix has one, from which Levinson's recursion cannot start.
    has_zero_diagonal: bool = False

    @property
    def is_triangle(self) -> bool:
        """Whether it is a triangular Toeplitz matrix."""
        return self.bandwidths is not None and 0 in self.bandwidths

    @staticmethod
    def of(
        A: Structure, columns: int = 1, is_complex: bool = False, has_own_preconditioner: bool = False
    ) -> Case:
        """The case of a matrix whose rows need no reversal. `is_complex` says whether b is."""
        n, is_hermitian = A.shape[0], A.is_hermitian or A.is_hermitian_to_rounding
        first = A.kind, n, is_complex or A.dtype != REAL, is_hermitian, columns
        if (T := as_toeplitz(A)) is not None:
            rest: tuple[Any, ...] = T.bandwidths, (1, 1), has_own_preconditioner, not T.entries.item(n - 1)
        else:
            blockwise = as_blockwise(A)
            rest = None, blockwise.block_sizes[2:] if blockwise else (1, 1), has_own_preconditioner, False
        return tuple.__new__(Case, first + rest)  # twice as fast as the constructor, and every call makes one


class Gate(NamedTuple):
    """A condition that is known only once the entries are, or once the routes before have run."""

    #: It follows the word "if".
    text: str
    #: It is given the first argument of its route.
    holds: Callable[[Any], object]


class Role(Enum):
    """When a route runs."""

    #: Before any set-up, on all right-hand sides. It answers the whole call, or declines it. A call with a
    #: start, a callback or a limit on steps skips it.
    FAST_PATH = auto()
    #: When the routes before it have failed.
    IN_TURN = auto()
    #: Ahead of any route that has found A graded or singular, and not otherwise.
    ENTRYWISE = auto()


class Route(NamedTuple):
    """One way to an answer. It stands at the end of the file of its algorithm."""

    #: What a trace calls it. A route that runs inside another has no name, and no line in the log.
    name: str
    #: What `Solution.method` says if it answers.
    method: str
    #: For a solve, it takes a `ScaledSystem` and a `Request`, and sets up an `Attempt`. A fast path, and a
    #: route to anything but a solution, gives its answer or else None; or NotImplemented, if it finds that
    #: it does not apply.
    run: Callable[..., Any]
    role: Role = Role.IN_TURN
    gate: Gate | None = None
    #: Its budget of steps, for a reader of the plan. `run` has been told of them.
    steps: int | None = None

    def only_if(self, gate: Gate) -> Route:
        """This route, which is skipped unless the condition holds."""
        return self._replace(gate=gate)

    def applies_to(self, subject: object) -> bool:
        """Whether its gate lets it run."""
        return self.gate is None or bool(self.gate.holds(subject))

    def __str__(self) -> str:
        notes = {
            "fast path": self.role is Role.FAST_PATH,
            "ahead of a route that finds A graded or singular": self.role is Role.ENTRYWISE,
            f"if {self.gate and self.gate.text}": self.gate,
            f"{self.steps} steps": self.steps,
        }
        text = "; ".join(note for note, applies in notes.items() if applies)
        return f"{self.name} ({text})" if text else self.name


Plan: TypeAlias = tuple[Route, ...]


class Answer(NamedTuple):
    """What the fast path of a solve gives. The first three are as in `Solution`."""

    x: Vector
    residuals: Vector
    backward_error: float
    #: Above 0 if the matrix is singular, and then a lower bound on its condition.
    condition: float = 0.0


#: A line for each route that has run, by its name.
Trace: TypeAlias = dict[str, str]


def record(trace: Trace, route: Route, outcome: str) -> None:
    """Keep the latest outcome of a route, and log it if it is new."""
    line = f"{route.name}: {outcome}"
    if is_logging() and route.name and trace.get(route.name) != line:
        _log.debug("%s", line)
    trace[route.name] = line


def first_answer(plan: Iterable[Route], trace: Trace, subject: object, *more: object) -> tuple[str, Any]:
    """Run routes until one answers. Returns its method and its answer, which is None if none did.

    A route that is in the trace has failed already, and is skipped.
    """
    for route in plan:
        if route.name not in trace and (route.gate is None or route.gate.holds(subject)):
            if (answer := route.run(subject, *more)) is NotImplemented:
                continue
            record(trace, route, "failed" if answer is None else "answered")
            if answer is not None:
                return route.method, answer
    return "", None


#: The outcome, in a trace, of an attempt that `has_no_inverse`.
NO_INVERSE = "failed to find an inverse"


class Attempt:
    """This base class fails at once, which can end a chain with a reason."""

    def __init__(self, failure: Status = Status.STAGNATED) -> None:
        #: What it means if the attempt gets nowhere. Only a backward stable method may say `Status.SINGULAR`,
        #: since that ends the chain.
        self.failure = failure

    def run(self, state: IterationState, steps: int | None) -> Status:
        """Go on from the state's x for at most `steps` steps, or by default as many as suit the method."""
        return self.failure

    @property
    def condition(self) -> float | None:
        """After a success, a lower bound on the condition number; None if a huge one could go unnoticed."""
        return None

    @property
    def inverse(self) -> Inverse | None:
        """The inverse that it solves with, if it has one."""
        return None

    @property
    def has_no_inverse(self) -> bool:
        """Whether it needs an inverse and found none, so that it fails for every right-hand side."""
        return False


class Iteration(Attempt):
    """Repeats a cycle until the recomputed residual proves a status."""

    def __init__(self, cycle: Cycle, failure: Status = Status.STAGNATED) -> None:
        super().__init__(failure)
        self._cycle = cycle

    def run(self, state: IterationState, steps: int | None) -> Status:
        return iterate(state, self._cycle, steps, self.failure)


def _calls_for_entrywise_solver(attempt: Attempt) -> bool:
    inverse = attempt.inverse
    if inverse is None:
        return attempt.failure is Status.SINGULAR
    return inverse.accuracy is Accuracy.NORMWISE and is_graded(inverse.overlap, inverse.condition)


class FallbackChain:
    """The attempts of a plan, without its fast paths. Each is set up when first reached, and then kept."""

    def __init__(self, plan: Plan, subject: object, request: Request, trace: Trace) -> None:
        """`subject` is what the routes and their gates are given: for a square matrix, its system."""
        self.plan = plan
        self._arguments = subject, request
        self._attempts: dict[int, Attempt] = {}
        self.trace = trace

    def _in_role(self, role: Role) -> Iterator[tuple[Route, Attempt]]:
        for place, route in enumerate(self.plan):
            if route.role is role and (place in self._attempts or route.applies_to(self._arguments[0])):
                if place not in self._attempts:
                    self._attempts.setdefault(place, route.run(*self._arguments))  # threads may share a chain
                yield route, self._attempts[place]

    def __iter__(self) -> Iterator[tuple[Route, Attempt]]:
        has_entrywise_routes = self.plan[-1].role is Role.ENTRYWISE
        for route, attempt in self._in_role(Role.IN_TURN):
            if has_entrywise_routes and _calls_for_entrywise_solver(attempt):
                record(self.trace, route, f"failed, since A is {'graded' if attempt.inverse else 'singular'}")
                yield from self._in_role(Role.ENTRYWISE)
            yield route, attempt

    def first_viable(self) -> tuple[Route, Attempt]:
        """The first attempt that can solve or that calls the matrix singular, or else the last."""
        for route, attempt in self:
            if not attempt.has_no_inverse:
                break
            record(self.trace, route, NO_INVERSE)
            if attempt.failure is Status.SINGULAR:
                break
        return route, attempt
