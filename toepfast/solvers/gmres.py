"""Restarted GMRES (Saad and Schultz, 1986), for any nonsingular matrix.

The preconditioner acts on the right, so the residual that is minimised is the true one.
"""

import math

import numpy as np

from toepfast.fft.memory import CACHE_LINE, Vector, aligned
from toepfast.fft.products import Product
from toepfast.kernels import arnoldi, vectors
from toepfast.solvers.iteration import Progress
from toepfast.solvers.norm import norm
from toepfast.solvers.result import Status

# The basis may hold this many numbers, so up to n = 2048 there is no restart.
_BASIS_ENTRIES = 2**22
_SHORTEST_CYCLE = 30


class _KrylovSpace:
    """An orthonormal basis, and the QR factorization of the least-squares problem over it."""

    def __init__(self, progress: Progress, preconditioner: Product | None, capacity: int) -> None:
        self._product, self._preconditioner = progress.product, preconditioner
        self._n, dtype = progress.x.size, progress.x.dtype
        self._stride = self._n + -self._n % (CACHE_LINE // dtype.itemsize)
        self._basis = aligned((capacity + 1) * self._stride, dtype)
        self._triangle = np.empty(capacity * (capacity + 1) // 2, dtype)
        self._cosines, self._sines = np.empty(capacity, dtype), np.empty(capacity)
        self._rhs, self._spare = np.empty(capacity + 1, dtype), aligned(self._n, dtype)
        self.size, self._rhs[0] = 0, progress.r_norm
        vectors.scale(progress.r, 1 / progress.r_norm, self._vector(0))

    def _vector(self, k: int) -> Vector:
        return self._basis[k * self._stride : k * self._stride + self._n]

    def _preconditioned(self, v: Vector) -> Vector:
        if self._preconditioner is None:
            return v
        self._preconditioner.apply(v, self._spare)
        return self._spare

    def extend(self) -> float:
        """Add a vector and return the new diagonal entry. Unless that is positive, nothing is added."""
        k, w = self.size, self._vector(self.size + 1)
        self._product.apply(self._preconditioned(self._vector(k)), w)
        length = arnoldi.orthogonalize(self._basis, self._stride, k, w, self._triangle)
        diagonal: float = arnoldi.rotate_column(
            self._triangle, k, length, self._cosines, self._sines, self._rhs
        )
        if 0 < diagonal < math.inf:
            self.size += 1
            if length:
                vectors.scale(w, 1 / length, w)
        return diagonal

    @property
    def residual_norm(self) -> float:
        """What the best correction in the space would leave."""
        return float(abs(self._rhs[self.size]))

    def corrected(self, x: Vector, out: Vector) -> None:
        """out = x plus the best correction in the space."""
        arnoldi.combine_basis(self._basis, self._stride, self._triangle, self._rhs[: self.size].copy(), out)
        out[:] = self._preconditioned(out)
        vectors.add(x, out)


def gmres_cycle(preconditioner: Product | None, progress: Progress) -> Status | None:
    """See `toepfast.solvers.iteration.Cycle`."""
    x, x_norm = progress.x, progress.x_norm
    capacity = min(x.size, progress.steps_left, max(_SHORTEST_CYCLE, _BASIS_ENTRIES // x.size))
    space = _KrylovSpace(progress, preconditioner, capacity)
    trial, formed_at, obstacle = progress.r, 0, None  # the residual's memory is free until it is recomputed
    while space.size < capacity:
        diagonal = space.extend()
        if not 0 < diagonal < math.inf:
            obstacle = Status.STAGNATED if diagonal == 0 else Status.BREAKDOWN
            break
        # The tolerance depends on |x|, which GMRES does not carry. Measuring it at steps 4, 8, 16, ...
        # costs little. A callback must not change where the cycle ends, so it measures nothing.
        measure = progress.rtol is None and space.size >= 4 and space.size.bit_count() == 1
        if measure or progress.callback is not None:
            space.corrected(x, trial)
            formed_at = space.size
        if measure:
            x_norm = norm(trial)
        if progress.step(space.residual_norm, x_norm, trial):
            break
    if space.size > formed_at:
        space.corrected(x, trial)
    if space.size:
        x[:] = trial
    return obstacle
