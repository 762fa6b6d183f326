"""The sums of a cross-covariance: S[k] = sum over t of outer(x[t + k], conj(x[t])), for x of shape (n, p).

**By the sum.** Row t of x and the rows after it lie side by side in memory. So all lags together are one
matrix product, of x* with a matrix whose rows overlap.

**By transform.** Column j of all lags is a product with the block Toeplitz matrix of the columns x[t + k].
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.block import BlockCirculantProduct, Strip
from toepfast._simd.arrays import Array
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._vectors.matrices import OVERRUN, Matrix, emit_subtract_product

# Up to this many lags the sum is faster. Empirical.
_MOST_SUMMED_LAGS = 96

# The rows of x that are summed at a time, so that they stay in the cache.
_CHUNK = 128


@kernel
def subtract_cross_sums(
    conjugates: Array, padded: Array, channels: Index, columns: Index, sums: Array
) -> None:
    """sums[j, m] -= sum over t of conjugates[t, j] padded[t p + m], for m up to `columns`."""
    out, rows = Matrix(sums, sums.size // channels), conjugates.size // channels
    for t in loop(0, rows, _CHUNK):
        earlier, later = (Matrix(array, channels).corner(t) for array in (conjugates, padded))
        emit_subtract_product(out, out, earlier, later, channels, (rows - t).at_most(_CHUNK), columns)


def _by_sums(x: Vector, lags: int) -> Vector:
    n, p = x.shape
    columns = lags * p
    padded = np.zeros(n * p + columns + OVERRUN, x.dtype)
    padded[: n * p] = x.ravel()
    sums = np.zeros((p, columns + OVERRUN), x.dtype)
    for part in in_parts("Cross-covariance", n, items_per_call(0.03 * p * columns)):
        subtract_cross_sums(x[part].conj().ravel(), padded[part.start * p :], p, columns, sums.ravel())
    return -sums[:, :columns]


def _by_transform(x: Vector, lags: int) -> Vector:
    n, p = x.shape
    reversed_channels = np.array(x[::-1].T, order="C")
    # Block (k, s) is x[n - 1 + k - s], which is zero for k > s, and it multiplies conj(x[n - 1 - s]).
    product = BlockCirculantProduct.of(Strip(reversed_channels[:, :, None], 0, lags, n))
    sums = np.empty((p, lags * p), x.dtype)
    product.apply(reversed_channels.conj().ravel(), sums.ravel(), p)
    return sums


def cross_sums(x: Vector, lags: int) -> Vector:
    """The first `lags` of them, at most n, for a kernel-ready x. The result has shape (lags, p, p)."""
    p = x.shape[1]
    by_column = (_by_sums if lags <= _MOST_SUMMED_LAGS else _by_transform)(x, lags)
    return np.array(by_column.reshape(p, lags, p).transpose(1, 2, 0), order="C")
