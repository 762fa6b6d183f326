"""Attempts, which are routes that are set up for one system, and the fallback chain that a plan becomes.

The driver runs the attempts of a chain in turn, until one converges or proves the matrix singular.
"""

from collections.abc import Iterator

from toepfast.solvers.framework.convergence import Cycle, IterationState, iterate
from toepfast.solvers.framework.inverse import Accuracy, Inverse
from toepfast.solvers.framework.probe import is_graded
from toepfast.solvers.framework.route import Plan, Request, Role, Route, Trace, record
from toepfast.solvers.result import Status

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
        """The inverse that it solves with, if it has one. Asking may compute it."""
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
