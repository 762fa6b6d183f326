"""The Toeplitz matrix of the autocorrelation of A's entries, which stands in for A* A.

    g[k] = sum over j of conj(t[j]) t[j + k]

If A held the whole of each shifted copy of t, as a full convolution does, A* A would have exactly the entries
g[j - k]. Otherwise it lacks the terms from the rows that are cut off, which matter only near the edges if t
dies away.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.toeplitz import toeplitz_times
from toepfast._structures.multilevel import MultilevelStructure, middle_of, trimmed
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.blas1 import conjugate_reversal


def toeplitz_autocorrelation(A: ToeplitzStructure) -> ToeplitzStructure:
    """The matrix with entries g[j - k], of the shape of A* A."""
    t = A.diagonals
    g = toeplitz_times(np.concatenate([t, np.zeros(A.shape[1] - 1)]), conjugate_reversal(t))
    g[0] = g[0].real
    return ToeplitzStructure.from_edges(g)


def autocorrelation(t: Vector) -> Vector:
    """g at all lags, centred, for a kernel t with any number of axes."""
    every_lag = tuple(2 * size - 1 for size in t.shape)
    correlation = MultilevelStructure(np.flip(t).conj(), (0,) * t.ndim, every_lag, t.shape)
    lags = correlation.times(t.ravel()).reshape(every_lag)
    hermitian: Vector = (lags + np.flip(lags).conj()) / 2
    return hermitian


def multilevel_autocorrelation(A: MultilevelStructure) -> MultilevelStructure:
    """The matrix with entries g[j - k], for points j and k of the input's grid."""
    lags = autocorrelation(trimmed(A.entries, A.origin)[0])
    return MultilevelStructure.of_kernel(lags, middle_of(lags), A.input_shape, A.input_shape)
