"""The one result type of all solvers, and the error that carries it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Status(StrEnum):
    """Why a solve ended. Each member equals its name in lower case. docs/solving.md explains them.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.solve(tf.Toeplitz([1, 1]), [1, 2], raise_on_failure=False).status == "singular"
    True
    """

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    STAGNATED = "stagnated"
    INDEFINITE = "indefinite"
    DIVERGED = "diverged"
    BREAKDOWN = "breakdown"
    UNSTABLE = "unstable"
    TOO_LARGE = "too_large"
    SINGULAR = "singular"
    OUT_OF_RANGE = "out_of_range"


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` and `lstsq` return.

    When b has several columns, `residuals` has a column for each, padded with its last value, and
    the other attributes describe the worst one.

    Attributes
    ----------
    x : ndarray
        The solution, shaped like b. Unless `converged`, it is only the last iterate; or if the matrix is
        singular, the x with the least residual that was found.
    converged : bool
        Whether the residual, recomputed from `x`, met the tolerance.
    status : Status
        Why the solve ended.
    message : str
        The status in words, with what to try after a failure.
    method : str
        The method that produced `x`.
    iterations : int
        The steps taken, by all the methods that were tried.
    residuals : ndarray
        ``|b - Ax|`` at the start and after each step. The last is recomputed from `x`; the others
        may come from the method's recurrence.
    backward_error : float
        ``|b - Ax| / (|A| |x| + |b|)`` in 2-norms. ``|A|`` is estimated from below, so the figure errs
        on the large side.
    trace : tuple of str
        A line for each attempt, with its outcome. It is for people, and its wording may change. The logger
        ``"toepfast"`` gets the same lines at the level DEBUG.

    Examples
    --------
    >>> import toepfast as tf
    >>> s = tf.solve(tf.Toeplitz([2, 1]), [3, 3])
    >>> s.x.round(12), s.converged
    (array([1., 1.]), True)
    """

    x: NDArray[Any]
    status: Status
    message: str
    method: str
    iterations: int
    residuals: NDArray[np.float64]
    backward_error: float
    trace: tuple[str, ...] = ()  # which is also what a pickle without one has

    @property
    def converged(self) -> bool:
        """Whether the residual, recomputed from `x`, met the tolerance."""
        return self.status is Status.CONVERGED

    def __repr__(self) -> str:
        return (
            f"<Solution {self.status}: method={self.method!r}, iterations={self.iterations}, "
            f"backward_error={self.backward_error:.1e}, x.shape={self.x.shape}>"
        )


class ConvergenceError(np.linalg.LinAlgError):
    """A solve failed. Its `solution` attribute is the `Solution`, with the best iterate.

    Examples
    --------
    >>> import toepfast as tf
    >>> try:
    ...     tf.solve(tf.Toeplitz([1, 1]), [1, 2])
    ... except tf.ConvergenceError as error:
    ...     print(error.solution.status)
    singular
    """

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self.solution)
