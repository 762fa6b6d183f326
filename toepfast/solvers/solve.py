"""`solve`. docs/architecture.md follows one call through the layers."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers
from toepfast._core.arrays import REAL, Vector
from toepfast._structures.base import Kind, Structure
from toepfast.operators.solvable import SolvableOperator, structure_of
from toepfast.preconditioners.choice import PreconditionerArgument
from toepfast.solvers.driver.fallback import Driver
from toepfast.solvers.driver.problem import (
    SOLVABLE_KINDS,
    Problem,
    check_options,
    check_rtol,
    fits,
    solution_from,
)
from toepfast.solvers.framework.route import Case, Request, Trace, first_answer
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.methods import SOLVE_METHODS
from toepfast.solvers.plans import fast_paths
from toepfast.solvers.result import Solution


def _by_fast_path(A: Structure, given: Vector, rtol: float | None, trace: Trace) -> Solution | None:
    b = A.flatten(given, "b") if A.kind is Kind.GRID else given
    grid_shape = None if b is given else A.solution_shape(given)
    if not fits(b, A):
        return None
    if A.kind is not Kind.TOEPLITZ:
        reversed_rows = A.with_rows_reversed()
        A, b = (A.simplest(), b) if reversed_rows is None else (reversed_rows, b[::-1])
    is_complex = b.dtype != REAL
    plan = fast_paths(Case.of(A, b.size // len(b), is_complex))
    method, answer = first_answer(plan, trace, A.scaled(0, b.dtype) if plan and is_complex else A, b, rtol)
    if answer is None:
        return None
    shaped = answer if grid_shape is None else answer._replace(x=answer.x.reshape(grid_shape))
    return solution_from(shaped, method, trace)


def solve(
    A: SolvableOperator,
    b: ArrayLike,
    method: str = "auto",
    rtol: float | None = None,
    maxiter: int | None = None,
    x0: ArrayLike | None = None,
    preconditioner: PreconditionerArgument = "auto",
    shift: float | tuple[float, float] | None = None,
    callback: Callable[[Vector], object] | None = None,
    raise_on_failure: bool = True,
    *,
    tail: ArrayLike | None = None,
) -> Solution:
    """Solve Ax = b, for any nonsingular matrix.

    A step of an iteration takes O(n log n) operations. By default a definite matrix takes O(n log^2 n) in
    all, and so do most others; the rest take O(n^2). Success is declared only from a residual recomputed from
    the x that is returned.

    Parameters
    ----------
    A : Toeplitz, Circulant, SkewCirculant, Hankel, BlockToeplitz, Toeplitz2D or ToeplitzND
        A square matrix. A Hankel system is solved as the Toeplitz system with its rows reversed.
    b : array_like, shape (n,) or (n, k)
        One right-hand side, or k. For a `ToeplitzND`, b and so x may be grids, also with channels last.
    method : str
        ``"auto"`` picks by structure and cost, and goes on to another method if one fails. The others run
        alone: Krylov methods ``"cg"``, ``"gmres"`` and ``"cgnr"``; splitting iterations ``"cscs"``,
        ``"cscs-dct"``, ``"cscs-fft"``, ``"tts"``, ``"sgs"``, ``"pss"`` and ``"ahss"``; and direct methods
        with refinement, ``"levinson"``, ``"superfast"`` and ``"pivoted"``. docs/methods.md compares them.
    rtol : float, optional
        Stop at ``|b - Ax| <= rtol * |b|``. By default, stop at a backward error
        ``|b - Ax| / (|A| |x| + |b|)`` of at most 1e-14, as good as a direct solver.
    maxiter : int, optional
        The most steps for one right-hand side. By default an iteration gets 10 n, but at least
        100 and at most 10,000. For a direct method, a step is one application of its inverse.
    x0 : array_like, optional
        The starting point, shaped like b. By default zero.
    preconditioner : str, operator or None
        ``"auto"``, the name of a function in `toepfast.preconditioners`, or a transform: ``"dct2"``,
        ``"dst2"``, ``"dct4"``, ``"dst4"`` or ``"dst1"``. An operator must apply an approximate inverse of A,
        like ``M`` in `scipy.sparse.linalg.cg`; for ``"cgnr"``, of A* A.
    shift : float, optional
        The theta or alpha of a splitting iteration; for ``"ahss"`` it may be a pair. By default it is chosen
        from the spectra of the parts.
    callback : callable, optional
        Called after each step with a copy of the iterate, for each right-hand side in turn.
    raise_on_failure : bool
        If False, a failure is returned, with ``converged`` false, instead of raised.
    tail : (float, float), optional
        For ``"tts"``, as in `trig_split`.

    Returns
    -------
    Solution

    Raises
    ------
    ConvergenceError
        If the tolerance was not met, or the matrix proved singular to working precision. Its ``solution``
        has the best x that was found.
    numpy.linalg.LinAlgError
        If a preconditioner that was asked for by name, or a shifted part of a splitting, is singular.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If x has a small backward error, but the matrix is singular to working precision, or nearly.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> A = tf.Toeplitz((1.0 + np.arange(4000)) ** -0.9)
    >>> s = tf.solve(A, np.ones(4000))
    >>> s.converged, s.method, s.backward_error <= 1e-14
    (True, 'cg', True)
    """
    is_default = (
        isinstance(preconditioner, str) and isinstance(method, str) and preconditioner == method == "auto"
    )
    if not is_default or shift is not None or tail is not None:
        SOLVE_METHODS.check(method, preconditioner, shift, tail)
    matrix = structure_of(A, SOLVABLE_KINDS)
    matrix.require_square("solve")
    rtol = check_rtol(rtol)
    trace: Trace = {}
    if is_default and x0 is None and maxiter is None and callback is None:
        b = as_numbers(b, "b")
        if (solution := _by_fast_path(matrix, b, rtol, trace)) is not None:
            return solution
    options = check_options(rtol, maxiter, callback, raise_on_failure)
    problem = Problem(matrix, b, x0, preconditioner, options)
    if problem.is_empty:
        return problem.nothing_to_solve("cg" if method == "auto" else method)
    system = ScaledSystem.of(matrix.simplest() if is_default else matrix, problem.dtype)
    request = Request(problem.preconditioner, shift, tail, problem.columns, from_zero=x0 is None)
    return problem.solve(Driver, system, SOLVE_METHODS.chain(method, system, request, trace))
