"""`matmul_toeplitz`, which takes one of three routes.

- One matrix: all columns of all operands form one block, so its spectrum is computed once.
- Many matrices of few columns: the defining sums of the whole batch, in one compiled loop.
- Many larger matrices: one fast product after another.
"""

from contextlib import nullcontext

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arrays import Vector
from toepfast._products.defining_sum import direct_products
from toepfast._runtime.threads import run_jobs, set_workers, worker_count
from toepfast.compat.batches import Batch, ColumnOrEdges, check_all_finite, read_batch
from toepfast.operators.solvable import operator_around
from toepfast.operators.toeplitz import Toeplitz

# Up to this many columns, the defining sums of a batch beat a spectrum for each matrix. Empirical.
_DIRECT_COLUMNS = 128

# Each thread must get this many terms of those sums, to repay waking it. Empirical.
_ENTRIES_PER_WORKER = 2**19


def _operator(batch: Batch, item: int) -> Toeplitz:
    return operator_around(batch.matrix_of(item), Toeplitz)


def _multiply_directly(batch: Batch) -> Vector:
    """The products by their defining sums, in the shape (items, rows, k)."""
    c_numbers, r_numbers, operand_numbers = batch.which.T
    rs = batch.cs.conj() if batch.rs is None else batch.rs
    diagonals = np.ascontiguousarray(np.concatenate([rs[r_numbers, :0:-1], batch.cs[c_numbers]], axis=1))
    xs = batch.operands[operand_numbers].transpose(0, 2, 1).copy()  # so that each vector is contiguous
    items, k, columns = xs.shape
    ys = np.empty((items, k, batch.cs.shape[1]), xs.dtype)
    starts = np.repeat(np.arange(items) * diagonals.shape[1], k)  # of the diagonals for each vector
    tasks = worker_count(ys.size * columns // _ENTRIES_PER_WORKER)
    run_jobs(
        direct_products, 1, tasks, diagonals.reshape(-1), starts, xs.reshape(-1), ys.reshape(-1), items * k
    )
    return ys.transpose(0, 2, 1)


def matmul_toeplitz(
    c_or_cr: ColumnOrEdges, x: ArrayLike, check_finite: bool = False, workers: int | None = None
) -> Vector:
    """The product T x, like `scipy.linalg.matmul_toeplitz`, in O((m + n) log(m + n)) operations a column.

    To multiply by one matrix again and again, keep a `Toeplitz`, which keeps its spectrum.

    Parameters
    ----------
    c_or_cr : array_like or tuple of two
        The first column c, of shape (..., m), or ``(c, r)`` with the first row, of shape (..., n).
    x : array_like, shape (n,) or (..., n, k)
        Leading axes of c, r and x broadcast, as a batch.
    check_finite : bool
        Refuse NaN and infinity. If False, they propagate into the result.
    workers : int, optional
        As in `set_workers`.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.matmul_toeplitz(([1, 2], [1, 3, 4]), [1, 0, 1])
    array([5., 5.])
    """
    batch = read_batch(c_or_cr, x, "x", square=False)
    if check_finite:
        check_all_finite(c_or_cr, x, "x")
    with nullcontext() if workers is None else set_workers(workers):
        if 0 in batch.result_shape or batch.operands.size == 0:
            return np.zeros(batch.result_shape, batch.cs.dtype)
        if batch.has_one_matrix:
            ys = batch.from_all_columns(_operator(batch, 0) @ batch.all_columns())
        elif batch.operands.shape[1] <= _DIRECT_COLUMNS:
            ys = _multiply_directly(batch)
        else:
            ys = np.array([_operator(batch, i) @ batch.operands[j] for i, j in enumerate(batch.which[:, 2])])
    return ys.reshape(batch.result_shape)
