"""The record that describes a method, and the tables in which the entry points look such records up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import is_finite_real
from toepfast._core.arrays import REAL
from toepfast._structures.base import Structure
from toepfast.preconditioners import choice
from toepfast.solvers import tolerances
from toepfast.solvers.framework.inverse import Inverse
from toepfast.solvers.framework.route import Case, FallbackChain, Plan, Request, Route, ShiftArgument, Trace
from toepfast.solvers.framework.scaled_system import ScaledSystem

Matrix = TypeVar("Matrix", bound=Structure)


class Option(Enum):
    """An argument of `solve` that only some methods take."""

    PRECONDITIONER = auto()
    SHIFT = auto()
    #: `shift` may also be two numbers.
    PAIR_OF_SHIFTS = auto()
    TAIL = auto()


def needs_nothing(system: ScaledSystem[Structure]) -> None:
    """The `Method.unmet_need` of a method for every matrix of its structure."""


def needs_hermitian(system: ScaledSystem[Structure]) -> str | None:
    """A `Method.unmet_need`. The residual is checked, so the entries may have been widened from single."""
    if system.matrix.is_hermitian_in(system.matrix.is_single or None):
        return None
    return f"a Hermitian matrix, which {system.description} is not; use 'auto'"


def needs_real(system: ScaledSystem[Structure]) -> str | None:
    """A `Method.unmet_need`."""
    return None if system.matrix.dtype == REAL else "real A and b"


@dataclass(frozen=True, kw_only=True)
class Method(Generic[Matrix]):
    """What a user can ask for by name."""

    #: What users pass as `method`.
    name: str

    #: It applies to this class of matrix and its subclasses, ...
    structure: type[Matrix]
    #: ... unless this returns what the system lacks, in words that follow "method 'name' needs".
    unmet_need: Callable[[ScaledSystem[Matrix]], str | None] = needs_nothing

    #: Any other option is refused.
    options: tuple[Option, ...] = ()

    #: It takes a `Case`, or for least squares a `LeastSquaresCase`.
    plan: Callable[[Any], Plan]

    def chain(self, system: ScaledSystem[Matrix], request: Request, trace: Trace) -> FallbackChain:
        """The attempts for a system."""
        case = Case.of(system.matrix, request.columns, False, not request.preconditioner.is_default)
        plan = self.plan(case)
        if trace:  # a route that has failed as a fast path is not tried again
            plan = tuple(route for route in plan if route.name not in trace)
        return FallbackChain(plan, system, request, trace)


def nonsingular_inverse(A: Structure, plan: Callable[[Case], Plan]) -> Inverse | None:
    """The inverse of a scaled matrix; None if the plan gives none, or A is numerically singular."""
    inverse = FallbackChain(plan(Case.of(A)), ScaledSystem(A), Request(), {}).first_viable()[1].inverse
    return None if inverse is None or inverse.condition >= tolerances.SINGULAR_CONDITION else inverse


def alone(route: Route) -> Callable[[Case], Plan]:
    """The `Method.plan` of a method that has one route."""
    return lambda case: (route,)


def _is_shift(value: object) -> bool:
    return is_finite_real(value) and float(value) != 0


def _check_shift(shift: Any, may_be_pair: bool) -> None:
    if may_be_pair and np.shape(shift) == (2,):
        first, second = shift
        is_valid = _is_shift(first) and _is_shift(second) and (first > 0) == (second > 0)
    else:
        is_valid = _is_shift(shift)
    if not is_valid:
        pair = ", or two of one sign" if may_be_pair else ""
        raise ValueError(f"shift must be None or a finite real number other than 0{pair}, not {shift!r}")


class MethodTable:
    """The methods that one entry point offers.

    A name may have several records, for different classes of matrix, and the nearest class wins. So a new
    kind of matrix gets a plan of its own from its own record named "auto".
    """

    def __init__(self, *methods: Method[Any]) -> None:
        self.records: dict[str, dict[type, Method[Any]]] = {}
        for method in methods:
            self.add(method)

    def add(self, method: Method[Matrix]) -> None:
        """Offer one more method. Options are checked before A is looked at, so namesakes must share them."""
        namesakes = self.records.setdefault(method.name, {})
        if method.structure in namesakes:
            raise ValueError(f"{method.structure.__name__} already has a method {method.name!r}")
        if any(set(other.options) != set(method.options) for other in namesakes.values()):
            raise ValueError(f"all methods named {method.name!r} must take the same options")
        namesakes[method.structure] = method

    def check(
        self,
        name: object,
        preconditioner: choice.PreconditionerArgument = None,
        shift: ShiftArgument = None,
        tail: ArrayLike | None = None,
    ) -> None:
        """Refuse an unknown method, and arguments that it has no use for."""
        if not isinstance(name, str) or name not in self.records:
            raise ValueError(f"method must be one of {', '.join(map(repr, self.records))}, not {name!r}")
        options = next(iter(self.records[name].values())).options
        if choice.asks_for_preconditioner(preconditioner) and Option.PRECONDITIONER not in options:
            raise ValueError(
                f"preconditioner must be 'auto' or None: method {name!r} takes no preconditioner"
            )
        if shift is not None:
            if Option.SHIFT not in options:
                raise ValueError(f"shift must be None: method {name!r} takes no shift")
            _check_shift(shift, Option.PAIR_OF_SHIFTS in options)
        if tail is not None and Option.TAIL not in options:
            raise ValueError(f"tail must be None: method {name!r} takes no tail")

    def find(self, name: str, A: Matrix) -> Method[Matrix] | None:
        """The method of a known name for this kind of matrix, if there is one."""
        namesakes = self.records[name]
        for kind in type(A).__mro__:
            if kind in namesakes:
                return namesakes[kind]
        return None

    def names_for(self, A: Structure) -> tuple[str, ...]:
        """The methods that this kind of matrix has."""
        return tuple(name for name in self.records if self.find(name, A) is not None)

    def chain(
        self, name: str, system: ScaledSystem[Structure], request: Request, trace: Trace
    ) -> FallbackChain:
        """The attempts for a checked name, or an error if that method does not apply."""
        A = system.matrix
        method = self.find(name, A)
        if method is None:
            raise ValueError(f"method must be one of {self.names_for(A)} for a {A.name}, not {name!r}")
        need = method.unmet_need(system)
        if need is not None:
            raise ValueError(f"method {name!r} needs {need}")
        return method.chain(system, request, trace)
