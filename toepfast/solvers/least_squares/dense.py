"""Least squares by LAPACK, on all the entries of A: O(m n min(m, n)) operations and O(m n) memory.

For a tall A, Householder's method factors damp I stacked on A into Q R, and x = R^+ Q* (0, b). R is square,
and has the singular values of the stacked matrix. If none is near the cut-off, R^+ is a substitution.
Otherwise it takes the singular value decomposition.

For a wide A, first A* = Q R. Then x = Q y, where y solves the same problem for the square matrix R*.
"""

import math

import numpy as np
from scipy.linalg import get_lapack_funcs, lstsq, svd

from toepfast._core.arrays import REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._structures.base import Structure
from toepfast._vectors.blas1 import norm
from toepfast._vectors.scaling import LARGEST_UNSCALED
from toepfast.solvers import tolerances
from toepfast.solvers.framework.route import Answer
from toepfast.solvers.least_squares.normal_equations import cutoff_for
from toepfast.solvers.least_squares.pseudo_inverses import PseudoInverse

# The reflections that LAPACK applies at a time. Empirical.
_BLOCK = 16


def _solve_by_svd(matrix: Vector, b: Vector, cutoff: float) -> Vector:
    """Half the work of a singular value decomposition, since it forms no singular vectors."""
    driver = "gelsd" if cutoff > tolerances.COARSE_CUTOFF else "gelss"
    x: Vector = lstsq(matrix, b, cutoff, check_finite=False, lapack_driver=driver)[0]
    return x


class _StackedQR:
    """damp I stacked on a tall array, which is overwritten, as Q R."""

    def __init__(self, tall: Vector, damp: float) -> None:
        order = tall.shape[1]
        top = np.zeros((order, order), tall.dtype, order="F")
        top.T.reshape(-1)[:: order + 1] = damp
        factor, self._reflect = get_lapack_funcs(("tpqrt", "tpmqrt"), (top,))
        self.r, self._v, self._t, _ = factor(0, min(_BLOCK, order), top, tall, True, True)

    def project(self, b: Vector) -> Vector:
        """Q* (0, b), for a block of columns. For many, one matrix product is several times as fast."""
        if b.shape[1] > 2 * len(b):
            product: Vector = (b.T @ self.project(np.eye(len(b), dtype=b.dtype)).T).T  # in LAPACK's order
            return product
        zeros = np.zeros((len(self.r), b.shape[1]), b.dtype, order="F")
        c: Vector = self._reflect(0, self._v, self._t, zeros, b, trans="T" if b.dtype == REAL else "C")[0]
        return c


class _QR:
    """A tall array, which is overwritten, as Q R."""

    def __init__(self, tall: Vector) -> None:
        order = tall.shape[1]
        factor, self._reflect = get_lapack_funcs(("geqrt", "gemqrt"), (tall,))
        self._v, self._t, _ = factor(min(_BLOCK, order), tall, True)
        self.r: Vector = np.tril(self._v[:order].T).T  # in LAPACK's order

    def expand(self, y: Vector) -> Vector:
        """Q y, for a block of columns."""
        padded = np.zeros((len(self._v), y.shape[1]), y.dtype, order="F")
        padded[: len(y)] = y
        x: Vector = self._reflect(self._v, self._t, padded)[0]
        return x


class _Triangle:
    """The pseudo-inverse of an upper triangle R, or with `adjoint`, that of R*."""

    def __init__(self, r: Vector, adjoint: bool, cutoff: float, solves: int) -> None:
        self._r = r
        self._adjoint = adjoint
        self._cutoff = cutoff
        self._solves = solves
        self._substitute, estimate = get_lapack_funcs(("trtrs", "trcon"), (r,))
        # The condition in the 2-norm is at most the geometric mean of those in the 1-norm and the max-norm.
        self.has_full_rank = (
            math.sqrt(estimate(r, "1")[0] * estimate(r, "I")[0]) > tolerances.CUTOFF_MARGIN * cutoff
        )

    @property
    def _matrix(self) -> Vector:
        return self._r.conj().T if self._adjoint else self._r

    @lazy
    def _singular_factors(self) -> tuple[Vector, Vector]:
        """V / sigma and U*, for the singular values above the cut-off."""
        u, sigma, vh = svd(
            self._matrix, lapack_driver="gesdd" if self._cutoff > tolerances.COARSE_CUTOFF else "gesvd"
        )
        rank = np.count_nonzero(sigma > self._cutoff * sigma[0])
        return vh[:rank].conj().T / sigma[:rank], u[:, :rank].conj().T

    def solve(self, c: Vector) -> Vector:
        """For a block of columns."""
        y: Vector
        if self.has_full_rank:
            y, _ = self._substitute(self._r, c, trans=2 if self._adjoint else 0)
        elif self._solves == 1:
            y = _solve_by_svd(self._matrix, c, self._cutoff)
        else:
            right, left = self._singular_factors
            y = right @ (left @ c)
        return y


class DensePseudoInverse(PseudoInverse):
    """The formulas above. `dense` is overwritten. `solves` is how many calls of `times` to expect."""

    def __init__(self, dense: Vector, damp: float, cutoff: float, solves: int) -> None:
        self._of_adjoint: _QR | None = None
        self._of_stacked: _StackedQR | None = None
        if dense.shape[0] >= dense.shape[1]:
            self._of_stacked = _StackedQR(dense, damp)
            r = self._of_stacked.r
        else:
            self._of_adjoint = _QR(dense.conj().T)
            r = self._of_adjoint.r
            if damp:
                self._of_stacked = _StackedQR(np.conj(r.T, order="F"), damp)
                r = self._of_stacked.r
        self._triangle = _Triangle(r, self._of_stacked is None, cutoff, solves)
        self.has_full_rank = self._triangle.has_full_rank
        self.may_have_null_space = self._of_adjoint is not None or not self.has_full_rank

    def times(self, b: Vector) -> Vector:
        bs = b.reshape(len(b), -1)
        y = self._triangle.solve(bs if self._of_stacked is None else self._of_stacked.project(bs))
        x = y if self._of_adjoint is None else self._of_adjoint.expand(y)
        return x.reshape(-1, *b.shape[1:])


def solve_densely(A: Structure, b: Vector, damp: float) -> Answer | None:
    """The fast path, for all columns at once. None unless A has full rank, and nothing needs scaling."""
    dense, bs = A.dense(), b.reshape(len(b), -1)
    size = math.hypot(norm(dense.ravel()) / math.sqrt(min(A.shape)), damp)  # |A| from below
    b_norms = _column_norms(bs)
    if not 1 / LARGEST_UNSCALED < size < LARGEST_UNSCALED:
        return None
    for k, b_norm in enumerate(b_norms):
        if not 1 / LARGEST_UNSCALED < b_norm < LARGEST_UNSCALED and bs[:, k].any():
            return None
    inverse = DensePseudoInverse(dense.copy("F"), damp, cutoff_for(A.shape, damp), solves=1)
    if not inverse.has_full_rank:
        return None
    xs, adjoint = inverse.times(bs), dense.conj().T
    start = adjoint @ bs
    if bs.shape[1] > len(adjoint) <= len(dense):  # one product with A* A is cheaper than two
        gram = adjoint @ dense
        gram.ravel()[:: len(gram) + 1] += damp * damp
        gradients = gram @ xs
        gradients -= start
    else:
        gradients = adjoint @ (bs - dense @ xs) - damp * damp * xs
    residuals = _column_norms(start), _column_norms(gradients)
    if residuals[0][0]:  # a step of the power method
        size = max(size, math.hypot(norm(dense @ start[:, 0]) / residuals[0][0], damp))
    error = 0.0
    for s_norm, x_norm, b_norm in zip(residuals[1], _column_norms(xs), b_norms, strict=True):
        if not size * x_norm <= tolerances.ILL_POSED_CONDITION * b_norm:
            return None
        error = max(error, s_norm and s_norm / (size * (size * x_norm + b_norm)))
    answer = Answer(xs.reshape(-1, *b.shape[1:]), np.array(residuals).reshape(2, *b.shape[1:]), error)
    return answer if error <= tolerances.BACKWARD_ERROR else None


def _column_norms(block: Vector) -> list[float]:
    if block.shape[1] == 1:
        return [norm(block.ravel())]
    norms: list[float] = np.sqrt(
        np.einsum("ij,ij->j", block.conj() if block.dtype != REAL else block, block).real
    ).tolist()
    return norms
