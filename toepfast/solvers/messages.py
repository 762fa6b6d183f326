"""What users are told: why a solve failed, what to try next, and that a matrix is singular."""

import math
import sys
import warnings
from enum import Enum, auto

from scipy.linalg import LinAlgWarning

from toepfast.solvers import tolerances
from toepfast.solvers.costs import LARGEST_DENSE_FOR_BLOCKS, QUADRATIC_LIMIT
from toepfast.solvers.result import ConvergenceError, Solution, Status


class Caller(Enum):
    """The entry point. Advice may name only the arguments that it has."""

    SOLVE = auto()
    LSTSQ = auto()
    #: `factorize`, and the methods of its result.
    FACTORIZE = auto()
    #: `solve_toeplitz` and `solve_toeplitz_batch`.
    DROP_IN = auto()
    DECONVOLVE = auto()
    #: The methods of `StationaryNormal`.
    GAUSSIAN = auto()


_CAUSES = {
    Status.CONVERGED: "the residual met the tolerance",
    Status.MAX_ITERATIONS: "it reached the limit on steps",
    Status.STAGNATED: "the residual stopped falling",
    Status.INDEFINITE: "{diagnosis} is not definite",
    Status.DIVERGED: "the iteration diverges, because {diagnosis}",
    Status.BREAKDOWN: "a step gave zero, NaN or infinity",
    Status.UNSTABLE: "a leading block of the matrix is singular, or nearly",
    Status.TOO_LARGE: (
        "no fast method works on this matrix, which is ill-conditioned or has large blocks. The slow ones "
        f"run only on request above n = {QUADRATIC_LIMIT}, or {LARGEST_DENSE_FOR_BLOCKS} for blocks and grids"
    ),
    Status.SINGULAR: "the matrix is singular to working precision",
    Status.OUT_OF_RANGE: "the solution is too large or too small for float64",
}

# The advice for a status that has none below: what is left is that the matrix is nearly singular.
_REGULARISE = {
    Caller.SOLVE: "lstsq(A, b, damp=...) regularises it",
    Caller.LSTSQ: "A larger damp regularises it",
    Caller.FACTORIZE: "lstsq(A, b, damp=...) regularises it",
    Caller.DROP_IN: "With A = Toeplitz(c, r), lstsq(A, b, damp=...) regularises it",
    Caller.DECONVOLVE: "A larger weight regularises it",
    Caller.GAUSSIAN: "More noise regularises it",
}

_ADVICE_FOR_ALL = {
    Status.UNSTABLE: "Use method='auto' or 'pivoted'",
    Status.TOO_LARGE: (
        "Pass method='levinson' or, for any nonsingular matrix, method='pivoted' to solve or factorize"
    ),
    Status.OUT_OF_RANGE: "Rescale A or b",
}

_ADVICE = {
    Caller.SOLVE: {
        Status.MAX_ITERATIONS: "Raise maxiter, try another method, or pass raise_on_failure=False",
        Status.STAGNATED: (
            "Either rtol is below what rounding allows, or the matrix is singular or needs another "
            "preconditioner"
        ),
        Status.INDEFINITE: "Use method='auto' or 'gmres'",
        Status.DIVERGED: "Use method='auto'",
        Status.BREAKDOWN: "Check the preconditioner or shift, or use method='auto'",
    },
    Caller.LSTSQ: {
        Status.MAX_ITERATIONS: "Raise maxiter or damp. To stop early, pass raise_on_failure=False",
        Status.STAGNATED: "Either rtol is below what rounding allows, or the problem needs a larger damp",
        Status.INDEFINITE: "Use preconditioner='auto'",
        Status.BREAKDOWN: "Check the preconditioner, or raise damp",
    },
    Caller.FACTORIZE: {Status.INDEFINITE: "Use method='auto' or 'pivoted'"},
    Caller.DROP_IN: {},
    Caller.DECONVOLVE: {},
    Caller.GAUSSIAN: {},
}


def explain(status: Status, caller: Caller, diagnosis: str = "") -> str:
    """The cause in words, and after a failure what to try. `diagnosis` is what the method found wrong."""
    cause = _CAUSES[status].format(diagnosis=diagnosis or "the matrix")
    if status is Status.CONVERGED:
        return cause
    advice = _ADVICE[caller].get(status) or _ADVICE_FOR_ALL.get(status) or _REGULARISE[caller]
    return f"{cause}. {advice}"


def failure(solution: Solution, subject: str) -> ConvergenceError:
    """The error for a solution that did not converge on `subject`, the right-hand side."""
    return ConvergenceError(
        f"{solution.method} did not solve for {subject}: {solution.message}. "
        f"(Steps: {solution.iterations}; backward error: {solution.backward_error:.1e}.)",
        solution,
    )


def _rounded_down(number: float) -> float:
    """To one digit. Infinity, which overflow can leave, becomes 1e300."""
    number = min(number, 1e300)
    unit = 10.0 ** math.floor(math.log10(number))
    return math.floor(number / unit) * unit


def condition_warning(condition: float, detail: str, caller: Caller, proven: bool = True) -> str:
    """The text of a warning. `condition` must be a lower bound."""
    claim = "A is singular or nearly so" if proven else "A may be singular"
    if condition >= tolerances.TELLING_CONDITION:
        claim += f" (condition at least {_rounded_down(condition):.0e})"
    return f"{claim}: {detail}. {_REGULARISE[caller]}"


def warn(text: str, category: type[Warning] = LinAlgWarning) -> None:
    """Issue a warning at the first caller outside the package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("toepfast."):
        frame = frame.f_back
        level += 1
    warnings.warn(text, category, stacklevel=level)
