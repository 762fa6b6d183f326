"""What a direct method for least squares leaves. With A = U diag(sigma) V*, it is the map

    b -> x = V diag(f) U* b,        f = sigma / (sigma^2 + damp^2).

The singular values of A stacked on damp I are sqrt(sigma^2 + damp^2). Where one is at most the *cut-off*
times the largest, f is 0, as in `numpy.linalg.lstsq`.

The singular vectors of a circulant or a skew-circulant are the Fourier vectors.

If A has a rank well under k, then its products with k random vectors span its range (Halko, Martinsson and
Tropp, 2011). With orth() an orthonormal basis, and G random with k columns,

    Q = orth(A G),    V = orth(A* Q),    A V = U diag(sigma) W*,    so that    A = U diag(sigma) (V W)*.

This *sketch* of width k takes 3 k products and O((m + n) k^2) other operations, whatever the condition.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import qr, svd

from toepfast._core.arrays import Vector
from toepfast._structures.base import Structure
from toepfast._structures.circulant import CirculantStructure
from toepfast._structures.toeplitz import ToeplitzStructure, as_toeplitz
from toepfast._transforms.eigenvalues import column_from, spectrum_of
from toepfast._vectors import blas1
from toepfast.solvers import tolerances


class PseudoInverse(ABC):
    """The map above."""

    #: False if A is known to have independent columns.
    may_have_null_space = True

    @abstractmethod
    def times(self, b: Vector) -> Vector:
        """x, for one kernel-ready right-hand side."""


def filter_factors(values: Vector, damp: float, cutoff: float) -> Vector:
    """f for singular values, or for the eigenvalues of a normal matrix, which it conjugates."""
    stacked = np.hypot(np.abs(values), damp)
    kept = stacked > cutoff * stacked.max()
    factors = np.zeros_like(values)
    factors[kept] = values[kept].conj() / stacked[kept] ** 2
    return factors


def as_circulant(A: Structure) -> CirculantStructure | None:
    """A as a circulant or a skew-circulant, if its entries make it one."""
    T, n = as_toeplitz(A), A.shape[0]
    if T is None or n != A.shape[1]:
        return None
    for sign in (1, -1):
        if np.array_equal(T.diagonals[: n - 1], sign * T.diagonals[n:]):
            return CirculantStructure(T.diagonals[n - 1 :].copy(), sign)
    return None


class FourierPseudoInverse(PseudoInverse):
    """Two transforms for each right-hand side."""

    def __init__(self, A: CirculantStructure, damp: float, cutoff: float) -> None:
        self._sign = A.sign
        self._factors = filter_factors(spectrum_of(A.entries, A.sign), damp, cutoff)
        self.may_have_null_space = not self._factors.all()

    def times(self, b: Vector) -> Vector:
        return column_from(self._factors * spectrum_of(b, self._sign), self._sign, b.size, b.dtype)


class LowRankPseudoInverse(PseudoInverse):
    """From U, sigma and V W."""

    def __init__(self, left: Vector, factors: Vector, right: Vector) -> None:
        self._left = left
        self._factors = factors
        self._right = right

    def times(self, b: Vector) -> Vector:
        x: Vector = self._right @ (self._factors * (b.conj() @ self._left).conj())
        return x


def sketched_pseudo_inverse(A: Structure, damp: float, cutoff: float, width: int) -> PseudoInverse | None:
    """The pseudo-inverse of A, or None if a sketch of this width does not hold all of A."""
    # Damping lifts every singular value above the cut-off, so then only those lost in rounding may go.
    negligible = min(cutoff, tolerances.BACKWARD_ERROR) if damp else cutoff
    samples = A.times(np.random.default_rng(0).standard_normal((width, A.shape[1])))
    q, r = qr(samples.T, overwrite_a=True, mode="economic", check_finite=False)
    # The last entry of r is about the Frobenius norm of what the other samples miss.
    if abs(r[-1, -1]) > negligible * math.sqrt(min(A.shape)) * np.abs(r).max():
        return None
    v, _ = qr(A.adjoint.times(q.T).T, overwrite_a=True, mode="economic", check_finite=False)
    u, sigma, wh = svd(
        A.times(v.T).T, full_matrices=False, overwrite_a=True, check_finite=False, lapack_driver="gesvd"
    )
    rank = np.count_nonzero(sigma > negligible * sigma[0])
    if rank > width - tolerances.SPARE_VECTORS:
        return None
    factors = filter_factors(sigma, damp, cutoff)
    return LowRankPseudoInverse(u[:, :rank].copy(), factors[:rank], v @ wh[:rank].conj().T)


def may_fit_a_sketch(A: Structure, cutoff: float, width: int) -> bool:
    """False if a leading block shows, for a small share of the cost, that the rank is too high."""
    order = width - tolerances.SPARE_VECTORS + 1
    if (T := as_toeplitz(A)) is None or order > min(A.shape):
        return True
    block = ToeplitzStructure.square(T.diagonals[A.shape[1] - order :][: 2 * order - 1])
    least = np.linalg.svd(block.dense(), compute_uv=False)[-1]
    return not least > cutoff * blas1.magnitudes(T.diagonals)[0]
