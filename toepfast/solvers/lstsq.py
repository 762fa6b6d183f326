"""`lstsq`. `toepfast.solvers.plans.lstsq_plan` says which methods it runs."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, is_finite_real
from toepfast._core.arrays import REAL, Vector, kernel_ready
from toepfast._structures.base import Structure, as_blockwise
from toepfast.operators.solvable import SolvableOperator, structure_of
from toepfast.preconditioners.banded_normal import band_of
from toepfast.preconditioners.choice import PreconditionerArgument
from toepfast.solvers.driver.fallback import AnyRankDriver
from toepfast.solvers.driver.problem import SOLVABLE_KINDS, Problem, check_options, fits, solution_from
from toepfast.solvers.framework.inverse import Inverse
from toepfast.solvers.framework.method import nonsingular_inverse
from toepfast.solvers.framework.route import FallbackChain, Request, Trace, first_answer
from toepfast.solvers.least_squares.normal_equations import LeastSquaresSystem
from toepfast.solvers.least_squares.routes import Work
from toepfast.solvers.least_squares.work_budget import LeastSquaresCase, WorkBudget
from toepfast.solvers.messages import Caller
from toepfast.solvers.methods import FACTORIZE_METHODS, LSTSQ_METHODS
from toepfast.solvers.plans import lstsq_fast_paths
from toepfast.solvers.result import Solution


def _inverse_of(A: Structure) -> Inverse | None:
    method = FACTORIZE_METHODS.find("auto", A)
    return nonsingular_inverse(A, method.plan) if method else None


def _case_of(system: LeastSquaresSystem, request: Request, wants_iterates: bool) -> LeastSquaresCase:
    A, choice = system.matrix, request.preconditioner
    blockwise = as_blockwise(A)
    return LeastSquaresCase(
        A.kind,
        A.shape,
        A.dtype != REAL,
        request.columns,
        system.is_damped,
        blockwise.block_sizes[2:] if blockwise else (1, 1),
        band_of(A) is not None,
        "auto" if choice.is_default else "named" if choice.name else "given",
        request.from_zero,
        wants_iterates,
    )


def _by_fast_path(A: Structure, b: Vector, damp: float, trace: Trace) -> Solution | None:
    dtype = A.dtype if b.dtype == REAL else b.dtype
    plan = fits(b, A) and lstsq_fast_paths(LeastSquaresCase(A.kind, A.shape, dtype != REAL, b.size // len(b)))
    if not plan:
        return None
    method, answer = first_answer(plan, trace, A.scaled(0, dtype), kernel_ready(b, dtype), damp)
    return answer and solution_from(answer, method, trace)


def lstsq(
    A: SolvableOperator,
    b: ArrayLike,
    damp: float = 0.0,
    method: str = "auto",
    rtol: float | None = None,
    maxiter: int | None = None,
    x0: ArrayLike | None = None,
    preconditioner: PreconditionerArgument = "auto",
    shift: None = None,
    callback: Callable[[Vector], object] | None = None,
    raise_on_failure: bool = True,
) -> Solution:
    """Minimise ``|b - Ax|^2 + damp^2 |x|^2``, for a matrix of any shape and rank.

    Where many x are minimal, the default settings give the one of least norm, as `numpy.linalg.lstsq` does.
    It runs preconditioned conjugate gradients on the normal equations, at O((m + n) log(m + n)) operations a
    step, or a direct method where that is faster or safer. The arguments that are not listed are those of
    `solve`.

    Parameters
    ----------
    A : Toeplitz, Circulant, SkewCirculant, Hankel, BlockToeplitz, Toeplitz2D or ToeplitzND
        Of any shape (m, n).
    b : array_like, shape (m,) or (m, k), or a grid
    damp : float
        Tikhonov's parameter. An ill-posed problem needs one, and the best depends on both the noise and the
        spectrum of x. To undo a blur, use `deconvolve`, which chooses a weight and allows for the edges.
    method : {"auto", "cgnr"}
        ``"cgnr"`` only iterates. So does ``"auto"`` when it is given `rtol`, `maxiter`, `callback` or
        `preconditioner`, unless the iteration fails. To regularise by stopping at `maxiter`, also pass
        ``raise_on_failure=False``.
    rtol : float, optional
        Stop at ``|A*(b - Ax) - damp^2 x| <= rtol * |A* b|``. By default, go on to the accuracy of a dense
        solver.
    preconditioner : str, operator or None
        An operator must apply an approximate inverse of ``A* A + damp^2 I``. A name may be a transform:
        ``"dct2"``, ``"dst2"``, ``"dct4"``, ``"dst4"`` or ``"dst1"``. For a real one-level matrix ``"auto"``
        picks the one that suits it best, and otherwise a padded skew-circulant. If that is slow, it goes
        on with the superfast inverse of that matrix.

    Returns
    -------
    Solution
        Its ``residuals`` are those of the normal equations, and its ``backward_error`` is the last of them
        over ``|A| (|A| |x| + |b|)``. Its ``method`` is ``"cgnr"``, ``"dense"``, ``"fourier"`` or
        ``"low-rank"``.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If x meets the tolerance but may be far from the answer, or if the problem needs `damp`.

    Examples
    --------
    >>> import toepfast as tf
    >>> A = tf.Toeplitz([1, 2, 0, 0], [1, 0, 0])  # convolution with (1, 2)
    >>> tf.lstsq(A, [1, 4, 7, 6]).x.round(12)
    array([1., 2., 3.])
    """
    LSTSQ_METHODS.check(method, preconditioner, shift)
    if not (is_finite_real(damp) and damp >= 0):
        raise ValueError(f"damp must be a finite number that is not negative, not {damp!r}")
    matrix = structure_of(A, SOLVABLE_KINDS)
    options = check_options(rtol, maxiter, callback, raise_on_failure, Caller.LSTSQ)
    wants_iterates = not (rtol is None and maxiter is None and callback is None)
    trace: Trace = {}
    is_default = isinstance(preconditioner, str) and preconditioner == method == "auto"
    if is_default and x0 is None and not wants_iterates:
        b = as_numbers(b, "b")
        if (solution := _by_fast_path(matrix, b, float(damp), trace)) is not None:
            return solution
    problem = Problem(matrix, b, x0, preconditioner, options)
    if problem.is_empty:
        return problem.nothing_to_solve("cgnr")
    system = LeastSquaresSystem.damped(matrix, problem.dtype, float(damp))
    request = Request(problem.preconditioner, columns=problem.columns, from_zero=x0 is None)
    case = _case_of(system, request, wants_iterates)
    work = Work(
        system, request, WorkBudget(system, case, method == "auto" and case.may_drop_iterations), _inverse_of
    )
    plan = LSTSQ_METHODS.records[method][Structure].plan(case)
    return problem.solve(AnyRankDriver, system, FallbackChain(plan, work, request, trace))
