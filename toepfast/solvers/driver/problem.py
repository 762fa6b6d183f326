"""The arguments that `solve` and `lstsq` share, checked."""

import dataclasses
import math
import numbers
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, check_finite, is_finite_real
from toepfast._core.arrays import REAL, Vector
from toepfast._structures.base import Structure
from toepfast.preconditioners.choice import PreconditionerArgument, check_preconditioner
from toepfast.solvers.driver.fallback import Driver, Options
from toepfast.solvers.framework.route import Answer, FallbackChain, Trace
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.messages import Caller, explain, warn
from toepfast.solvers.result import ConvergenceError, Solution, Status

#: For errors: the matrices that `solve` and `lstsq` take.
SOLVABLE_KINDS = "a Toeplitz, BlockToeplitz, Toeplitz2D, ToeplitzND, Hankel or (Skew)Circulant"

_SUCCESS = explain(Status.CONVERGED, Caller.SOLVE)


def check_rtol(rtol: float | None) -> float | None:
    """The relative tolerance as a float."""
    if rtol is not None and not (is_finite_real(rtol) and rtol >= 0):
        raise ValueError(f"rtol must be None or a finite number that is not negative, not {rtol!r}")
    return None if rtol is None else float(rtol)


def check_options(
    rtol: float | None,
    maxiter: int | None,
    callback: Callable[[Vector], object] | None,
    raise_on_failure: bool,
    caller: Caller = Caller.SOLVE,
) -> Options:
    """The arguments that say when to stop, and what to tell."""
    rtol = check_rtol(rtol)
    if maxiter is not None:
        if not (isinstance(maxiter, numbers.Integral) and int(maxiter) >= 0):
            raise ValueError(f"maxiter must be None or an integer that is not negative, not {maxiter!r}")
        maxiter = int(maxiter)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be None or callable, not {type(callback).__name__}")
    return Options(rtol, maxiter, callback, raise_on_failure, caller)


class Problem:
    """Right-hand sides and starting points as flat vectors or columns, and the way back to their shape."""

    def __init__(
        self,
        A: Structure,
        b: ArrayLike,
        x0: ArrayLike | None,
        preconditioner: PreconditionerArgument,
        options: Options,
    ) -> None:
        unknowns = A.shape[1]
        self._options = options
        self.preconditioner = check_preconditioner(preconditioner, (unknowns, unknowns))
        given = as_numbers(b, "b")
        check_finite(given, "b")
        self._b = A.flatten(given, "b")
        self._x_shape = A.solution_shape(given)
        self._flat_x_shape = (unknowns, *self._b.shape[1:])
        #: The dtype of the solution.
        self.dtype = np.result_type(A.dtype, given)
        #: The number of right-hand sides.
        self.columns = math.prod(self._b.shape[1:])
        self.is_empty = given.size == 0 or unknowns == 0
        self._x0 = None if x0 is None else self._check_start(x0).reshape(self._flat_x_shape)

    def _check_start(self, x0: ArrayLike) -> Vector:
        start = as_numbers(x0, "x0")
        if start.shape != self._x_shape:
            raise ValueError(f"x0 must have the shape of x, {self._x_shape}, but has shape {start.shape}")
        if self.dtype == REAL and start.dtype != REAL:
            raise TypeError("x0 is complex, but A and b are real")
        check_finite(start, "x0")
        return start

    def nothing_to_solve(self, method: str) -> Solution:
        """The result for an empty problem."""
        answer = Answer(np.zeros(self._x_shape, self.dtype), np.zeros((1, *self._b.shape[1:])), 0.0)
        return solution_from(answer, method, {})

    def solve(
        self, driver_class: type[Driver], system: ScaledSystem[Structure], chain: FallbackChain
    ) -> Solution:
        """Run the attempts, and warn. Each x comes in the user's shape, in a callback or an error too."""
        options, callback = self._options, self._options.callback
        if callback is not None and self._x_shape != self._flat_x_shape:
            grid = self._x_shape[:-1] if self._b.ndim == 2 else self._x_shape
            options = options._replace(callback=lambda x: callback(x.reshape(grid)))
        driver = driver_class(system, chain, options)
        try:
            solution = self._reshaped(driver.solve(self._b, self._x0))
        except ConvergenceError as error:
            error.solution = self._reshaped(error.solution)
            raise
        if driver.warning is not None:
            warn(driver.warning)
        return solution

    def _reshaped(self, solution: Solution) -> Solution:
        if solution.x.shape == self._x_shape:
            return solution
        return dataclasses.replace(solution, x=solution.x.reshape(self._x_shape))


def solution_from(answer: Answer, method: str, trace: Trace) -> Solution:
    """The result of a fast path. It skips the constructor, which would take a tenth of a small solve."""
    solution = object.__new__(Solution)
    vars(solution).update(
        x=answer.x,
        status=Status.CONVERGED,
        message=_SUCCESS,
        method=method,
        iterations=len(answer.residuals) - 1,
        residuals=answer.residuals,
        backward_error=answer.backward_error,
        trace=tuple(trace.values()),
    )
    return solution


def fits(b: Vector, A: Structure) -> bool:
    """Whether a fast path can take b as it is: a vector or a block of columns for A, with nothing empty."""
    return 0 < b.ndim <= 2 and len(b) == A.shape[0] and b.size * A.shape[1] > 0
