"""`solve_toeplitz`, and its form that reports on each item of a batch.

A batch goes through up to three stages, each of which takes what the one before has left:

1. If the systems are small, one compiled loop tries them all. Mostly that is the end.
2. If several items remain and the batch has only one matrix, all its columns are solved as one block.
3. Each remaining item is solved alone, which also tells why an item fails.

`check_finite` is put off until stage 1 has left something, since that stage accepts only finite answers.
"""

import math
import sys
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arrays import REAL, Vector, is_plain_vector
from toepfast._runtime.dask_tasks import as_dask_array, is_dask_array, solve_blocks
from toepfast._runtime.table_cache import shortcut
from toepfast._structures.base import Kind
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.blas1 import magnitudes
from toepfast.compat.batches import Batch, ColumnOrEdges, check_all_finite, read_arrays, read_batch
from toepfast.compat.driver import DropInDriver
from toepfast.solvers import tolerances
from toepfast.solvers.driver.fallback import Options
from toepfast.solvers.framework.route import Case, Request, Route, Trace, first_answer, is_logging, record
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.messages import Caller, condition_warning, explain, warn
from toepfast.solvers.methods import SOLVE_METHODS
from toepfast.solvers.plans import drop_in_fast_paths
from toepfast.solvers.result import ConvergenceError, Solution, Status
from toepfast.solvers.small.batch import solve_one_small_system, solve_small_systems
from toepfast.solvers.small.certified_cg import TOO_SLOW, is_certified_cg, solve_by_cg
from toepfast.solvers.small.fast_paths import SMALL_KERNEL_FOR_ANY_RANK

#: The text of a warning, or the condition that a singular matrix was shown to have.
_Warning = str | float


_OPTIONS = Options(raise_on_failure=False, caller=Caller.DROP_IN)


class _Outcome(NamedTuple):
    """What came of one item. `failure` is None if it was solved."""

    x: Vector
    warning: _Warning | None
    failure: Solution | None = None


def _solve_item(A: ToeplitzStructure, B: Vector, tried: Route | None, trace: Trace) -> _Outcome | None:
    """Solve for a vector or a block of columns. None if the input is not finite.

    `tried` is a fast path that need not run again.
    """
    b = B[:, 0] if B.shape[1:] == (1,) else B
    if not magnitudes(A.diagonals)[0] < math.inf and not np.isfinite(A.diagonals).all():
        return None
    columns = b.size // len(b)
    plan = drop_in_fast_paths(Case.of(A, columns))
    if tried is not None:
        plan = tuple(route for route in plan if route is not tried)
    if (answer := first_answer(plan, trace, A, b, None)[1]) is not None:  # which proves b finite
        return _Outcome(answer.x, answer.condition or None)
    if not np.isfinite(b).all():
        return None
    system = ScaledSystem.of(A, A.dtype)
    chain = SOLVE_METHODS.chain("auto", system, Request(columns=columns), trace)
    driver = DropInDriver(system, chain, _OPTIONS)
    solution = driver.solve(b)
    return _Outcome(solution.x, driver.warning, None if solution.converged else solution)


@partial(shortcut, entries=1024, typed=False)
def _first_route(n: int, is_complex: bool, is_hermitian: bool, columns: int, is_batch: bool) -> Route | None:
    """The first fast path for a full matrix, if it is one that needs no operator: the small kernel, or CG."""
    case = Case(Kind.TOEPLITZ, n, is_complex, is_hermitian, columns, (n - 1, n - 1) if n > 1 else None)
    route = next(iter(drop_in_fast_paths(case, is_batch)), None)
    return route if route is SMALL_KERNEL_FOR_ANY_RANK or (route and is_certified_cg(route)) else None


def _index_of(item: int, batch: Batch) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(item, batch.shape)))


def _text_of(warning: _Warning) -> str:
    if isinstance(warning, str):
        return warning
    return condition_warning(warning, "x is one of many that leave a small residual", Caller.DROP_IN)


def _solve_plain_vectors(c_or_cr: Any, b: Any) -> Vector | None:
    """The commonest call, on float64 vectors, without the bookkeeping of a batch. None leaves it to that."""
    r: Any
    c, r = c_or_cr if type(c_or_cr) is tuple and len(c_or_cr) == 2 else (c_or_cr, None)
    if not (is_plain_vector(b, REAL) and is_plain_vector(c, REAL) and 0 < c.size == b.size):
        return None
    if c is not c_or_cr and not (is_plain_vector(r, REAL) and r.size == b.size):
        return None
    n = b.size
    tried = _first_route(n, False, r is None, 1, False)
    trace: Trace = {}
    if tried is SMALL_KERNEL_FOR_ANY_RANK:
        x = np.empty(n)
        verdict = solve_one_small_system(c, r, b, x, None, tolerances.LOADING * n)
        if is_logging():
            record({}, SMALL_KERNEL_FOR_ANY_RANK, "answered" if verdict >= 0 else "failed")
        if verdict > 0:
            warn(_text_of(verdict))
        if verdict >= 0:
            return x
    elif tried is not None and c.item(-1):
        x, steps, _ = solve_by_cg(c, n - 1, b, tried.steps, None)
        if steps == TOO_SLOW or (steps >= 0 and is_logging()):
            record(trace, tried, "answered" if steps >= 0 else "failed")
        if steps >= 0:
            return x
    else:
        tried = None
    if r is not None and not math.isfinite(r.item(0)):  # which is not among the diagonals
        return None
    if (outcome := _solve_item(ToeplitzStructure.from_edges(c, r), b, tried, trace)) is None:
        return None
    if outcome.failure is not None:
        raise _failure(outcome.failure, ())
    if outcome.warning is not None:
        warn(_text_of(outcome.warning))
    return outcome.x


def _warn_once(warnings: dict[int, _Warning], batch: Batch) -> None:
    """One warning for the call, with the text of the first item that has one."""
    item = min(warnings)
    text = _text_of(warnings[item])
    if batch.shape:
        others = f" and {len(warnings) - 1} more" if len(warnings) > 1 else ""
        text = f"item {_index_of(item, batch)} of the batch{others}: {text}"
    warn(text)


def _solve_batch(
    c_or_cr: ColumnOrEdges, b: ArrayLike, check_finite: bool, raise_on_failure: bool, may_warn: bool = True
) -> tuple[Batch, Vector, dict[int, Status]]:
    """The batch, its solutions, and the status of each item that failed, whose solution is NaN.

    An item that is not finite never raises here. Without `may_warn`, an item that would warn fails as
    singular. The solutions still have to be reshaped to `Batch.result_shape`.
    """
    batch = read_batch(c_or_cr, b, "b", square=True)
    items = len(batch.which)
    _, n, k = batch.operands.shape
    xs = np.empty((items, n, k), batch.cs.dtype)
    warnings: dict[int, _Warning] = {}
    columns, is_batch = (k * items, False) if batch.has_one_matrix else (k, True)
    sizes = n, xs.dtype != REAL, batch.rs is None, columns, is_batch
    tried = None
    if xs.size and _first_route(*sizes) is SMALL_KERNEL_FOR_ANY_RANK:
        tried = SMALL_KERNEL_FOR_ANY_RANK
        loading = tolerances.LOADING * n
        verdicts = solve_small_systems(batch.cs, batch.rs, batch.operands, batch.which, xs, loading=loading)
        if is_logging():
            record({}, SMALL_KERNEL_FOR_ANY_RANK, "failed" if np.isnan(verdicts).any() else "answered")
        if not np.count_nonzero(verdicts):  # all are accepted, which proves the input finite
            return batch, xs, {}
        conditions = verdicts.reshape(items, k).max(axis=1)
        pending = np.flatnonzero(np.isnan(conditions))
        warnings = {item: conditions[item] for item in np.flatnonzero(conditions > 0).tolist()}
    else:
        pending = np.arange(items if xs.size else 0)
    if check_finite and pending.size:
        check_all_finite(c_or_cr, b, "b")
    if len(pending) > 1 and batch.has_one_matrix:
        outcome = _solve_item(batch.matrix_of(0), batch.all_columns(), tried, {})
        if outcome is not None and outcome.failure is None and (may_warn or outcome.warning is None):
            if outcome.warning is not None:
                warn(_text_of(outcome.warning))
            return batch, batch.from_all_columns(outcome.x), {}

    failures = {}
    for item in pending.tolist():
        outcome = _solve_item(batch.matrix_of(item), batch.operands[batch.which[item, 2]], tried, {})
        if outcome is None:
            failures[item] = Status.BREAKDOWN
        elif outcome.failure is not None:
            if raise_on_failure:
                raise _failure(outcome.failure, _index_of(item, batch))
            failures[item] = outcome.failure.status
        else:
            if items == 1:  # which saves a copy of a long vector
                xs = outcome.x
            else:
                xs[item] = outcome.x.reshape(n, k)
            if outcome.warning is not None:
                warnings[item] = outcome.warning
    if not may_warn:
        failures |= dict.fromkeys(warnings, Status.SINGULAR)
    elif warnings:
        _warn_once(warnings, batch)
    for item in failures:
        xs[item] = np.nan
    return batch, xs, failures


def unique_solutions(c_or_cr: ColumnOrEdges, b: ArrayLike) -> Vector:
    """`solve_toeplitz`, except that an item gives NaN where that function would raise or warn."""
    batch, xs, failures = _solve_batch(c_or_cr, b, False, raise_on_failure=False, may_warn=False)
    if Status.TOO_LARGE in failures.values():  # the one cause that a user would not guess from the NaN
        warn(f"a solution is NaN: {explain(Status.TOO_LARGE, Caller.DROP_IN)}")
    return xs.reshape(batch.result_shape)


def _failure(solution: Solution, index: tuple[int, ...]) -> ConvergenceError:
    subject = f"item {index} of the batch (solve_toeplitz_batch keeps the others)" if index else "the system"
    return ConvergenceError(f"cannot solve {subject}: {solution.message}", solution)


def _solve_block(check_finite: bool, *blocks: Vector) -> Vector:
    """One Dask task, on blocks of c, of r if it was given, and of b."""
    *vectors, b = blocks
    return solve_toeplitz(tuple(vectors) if len(vectors) == 2 else vectors[0], b, check_finite)


def _solve_with_dask(c_or_cr: ColumnOrEdges, b: ArrayLike, check_finite: bool) -> Any:
    """The solutions as a Dask array, not yet computed."""
    c, r, bs, _ = read_arrays(c_or_cr, b, "b", square=True, convert=as_dask_array)
    vectors = [c, r] if isinstance(c_or_cr, tuple) else [c]
    dtype = np.result_type(c.dtype, r.dtype, bs.dtype)
    return solve_blocks(partial(_solve_block, check_finite), vectors, bs, dtype)


def solve_toeplitz(c_or_cr: ColumnOrEdges, b: ArrayLike, check_finite: bool = True) -> Vector:
    """Solve T x = b, like `scipy.linalg.solve_toeplitz`, but for every nonsingular T, and checked.

    T[j, k] is ``c[j - k]`` on and below the diagonal, and ``r[k - j]`` above it. The method is chosen as in
    `solve`: from O(n log n) operations to O(n^2), for a backward error of at most 1e-14. Small systems run in
    one compiled loop, on all SIMD lanes and threads. If an argument is a Dask array then so is x, and nothing
    is solved until it is computed.

    Parameters
    ----------
    c_or_cr : array_like or tuple of two
        The first column c, of shape (..., n), or ``(c, r)`` with the first row. By default ``r = conj(c)``.
    b : array_like, shape (n,) or (..., n, k)
        Leading axes of c, r and b broadcast, as a batch.
    check_finite : bool
        Refuse NaN and infinity. If False, an item that has them gives NaN.

    Raises
    ------
    ConvergenceError
        A `numpy.linalg.LinAlgError`, if T is singular and no x was found with ``|b - T x| <= 1e-3 |b|``. In a
        batch it names the item; `solve_toeplitz_batch` solves the others all the same.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        Once for the call, if a matrix is singular to working precision. x is then one of many with a small
        residual.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.solve_toeplitz([1e-17, 1], [1, 2]).round(12)
    array([2., 1.])
    """
    if (x := _solve_plain_vectors(c_or_cr, b)) is not None:
        return x
    if "dask" in sys.modules and is_dask_array(b, *(c_or_cr if isinstance(c_or_cr, tuple) else [c_or_cr])):
        return _solve_with_dask(c_or_cr, b, check_finite)  # type: ignore[no-any-return]
    batch, xs, _ = _solve_batch(c_or_cr, b, check_finite, raise_on_failure=True)
    return xs.reshape(batch.result_shape)


def solve_toeplitz_batch(
    c_or_cr: ColumnOrEdges, b: ArrayLike, check_finite: bool = True
) -> tuple[Vector, Vector]:
    """`solve_toeplitz`, except that an item that fails gives NaN and a status in place of an error.

    Each T x = b takes from O(n log n) operations to O(n^2).

    Returns
    -------
    x : ndarray
    status : ndarray of str
        Each item's `Status`, in the shape of the batch. An item that is not finite raises `ValueError`, or
        with ``check_finite=False`` gives "breakdown".

    Examples
    --------
    >>> import toepfast as tf
    >>> x, status = tf.solve_toeplitz_batch([[2, 1], [1, 1]], [3, 0])
    >>> x.round(12), status.tolist()
    (array([[ 2., -1.],
           [nan, nan]]), ['converged', 'singular'])
    """
    batch, xs, failures = _solve_batch(c_or_cr, b, check_finite, raise_on_failure=False)
    longest_status = max(map(len, Status))
    status = np.full(len(batch.which), Status.CONVERGED.value, f"U{longest_status}")
    for item, reason in failures.items():
        status[item] = reason.value
    return xs.reshape(batch.result_shape), status.reshape(batch.shape)
