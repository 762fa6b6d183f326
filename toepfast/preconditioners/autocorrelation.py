"""The Toeplitz matrix of the autocorrelation of A's entries, which stands in for A* A.

    g[k] = sum over j of conj(t[j]) t[j + k]

If A held the whole of each shifted copy of t, as a full convolution does, A* A would have exactly the entries
g[j - k]. Otherwise it lacks the terms from the rows that are cut off, which matter only near the edges if t
dies away.
"""

import numpy as np

from toepfast._products.toeplitz import toeplitz_times
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._structures.two_level import TwoLevelStructure
from toepfast._vectors.blas1 import conjugate_reversal


def toeplitz_autocorrelation(A: ToeplitzStructure) -> ToeplitzStructure:
    """The matrix with entries g[j - k], of the shape of A* A."""
    t = A.diagonals
    g = toeplitz_times(np.concatenate([t, np.zeros(A.shape[1] - 1)]), conjugate_reversal(t))
    g[0] = g[0].real
    return ToeplitzStructure.from_edges(g)


def two_level_autocorrelation(A: TwoLevelStructure) -> TwoLevelStructure:
    """The matrix with entries g[j - k], for j and k in two dimensions."""
    support = A.support
    reaches = [size // 2 for size in support.shape]
    # The lags reach twice as far as the kernel. Correlate on an image that just holds them all.
    correlation = TwoLevelStructure(np.pad(support[::-1, ::-1].conj(), [(3 * k, 3 * k) for k in reaches]))
    image = np.pad(support, [(k, k) for k in reaches])
    lags = correlation.times(image.reshape(-1)).reshape(image.shape)
    lags = (lags + lags[::-1, ::-1].conj()) / 2

    # Cut or pad each axis, at both ends, to the shape of A's kernel.
    margins = [n - size for n, size in zip(A.image_shape, support.shape, strict=True)]
    kept = lags[tuple(slice(-margin, margin) if margin < 0 else slice(None) for margin in margins)]
    return TwoLevelStructure(np.pad(kept, [(max(margin, 0),) * 2 for margin in margins]))
