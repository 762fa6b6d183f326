"""After a success: is the matrix singular all the same? The answer does not depend on the method or on b."""

from typing import NamedTuple
from weakref import WeakSet

from toepfast._structures.base import Structure
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.dense import DENSE
from toepfast.solvers.framework.attempts import Attempt
from toepfast.solvers.framework.norms import condition_shown_by
from toepfast.solvers.framework.route import Request
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.framework.singularity import solve_for_probe

# The matrices that `examine` has shown to be nonsingular, so that later solves need not show it again.
_NONSINGULAR: WeakSet[Structure] = WeakSet()


class Suspicion(NamedTuple):
    """Evidence that a matrix is singular to working precision."""

    #: A lower bound on its condition number.
    condition: float
    #: False if there was only a failure to show the opposite.
    is_proven: bool = True


def suspicion_from(condition: float | None) -> Suspicion | None:
    """What a lower bound on the condition proves."""
    return (
        Suspicion(condition) if condition is not None and condition >= tolerances.SINGULAR_CONDITION else None
    )


def examine(system: ScaledSystem[Structure], iteration: Attempt, steps: int | None) -> Suspicion | None:
    """For an attempt that cannot tell by itself. It gets so many `steps` to solve for a random vector.

    If that fails, dense LU decides for a small matrix.
    """
    A = system.matrix
    if A in _NONSINGULAR or system.certified_condition is not None:
        return None
    failure, x, condition = solve_for_probe(system, lambda state: iteration.run(state, steps))
    if failure is None:
        suspicion = suspicion_from(condition)
    else:
        condition = condition_shown_by(x, A, system.norm)
        if condition >= tolerances.SINGULAR_CONDITION or A.shape[0] > costs.LARGEST_DENSE:
            return Suspicion(condition, is_proven=condition >= tolerances.SINGULAR_CONDITION)
        dense = DENSE.run(system, Request())
        suspicion = Suspicion(condition) if dense.inverse is None else suspicion_from(dense.condition)
    if suspicion is None:
        _NONSINGULAR.add(A)
    return suspicion
