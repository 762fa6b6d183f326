"""What a compiled solver tells of each column: a *report* of a few doubles.

| Entry | Value |
| --- | --- |
| 0 to MOST_STEPS | the norm of b - A x at the start and after each step; the last repeats to the end |
| STEPS | the steps taken |
| ERROR | the backward error, or NaN if x was not accepted |
| FORM | b* A^-1 b, if it was asked for |
"""

from toepfast._core.arrays import Vector
from toepfast.solvers.messages import Caller, explain
from toepfast.solvers.result import Solution, Status

#: The first step solves, and the others refine. A column that needs more is left to the general solver.
MOST_STEPS = 4

STEPS, ERROR, FORM, REPORT_SIZE = range(MOST_STEPS + 1, MOST_STEPS + 5)

_SUCCESS = explain(Status.CONVERGED, Caller.SOLVE)


def solution_from(reports: Vector, x: Vector, method: str) -> Solution:
    """The result for a vector or a block x, all of whose columns were accepted."""
    if x.ndim == 1:
        steps, error = int(reports.item(STEPS)), reports.item(ERROR)
        residuals = reports[: steps + 1]
    else:
        table = reports.reshape(-1, REPORT_SIZE).T
        steps, error = int(table[STEPS].max()), float(table[ERROR].max())
        residuals = table[: steps + 1]
    return Solution(
        x=x,
        status=Status.CONVERGED,
        message=_SUCCESS,
        method=method,
        iterations=steps,
        residuals=residuals,
        backward_error=error,
    )
