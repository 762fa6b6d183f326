"""Restarted GMRES (Saad and Schultz, 1986), for any nonsingular matrix.

Arnoldi's process builds an orthonormal basis V of the Krylov space of A M and r, with A M V[:k] = V[:k + 1]
H. The correction M V y minimises |r - A M V y| = ||r| e - H y|, where e is the first unit vector. Givens
rotations keep H triangular as it grows, which gives that minimum at each step without forming y. The
preconditioner M acts on the right, so the residual that is minimised is the true one. If M has
large rounding errors, M (V y) is not (M V) y. The *flexible* form (Saad, 1993) therefore keeps M V too.

Basis vector i starts at entry i * stride of one flat array. The triangle is packed by columns, so its column
k starts at entry k (k + 1) / 2.
"""

import math

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product
from toepfast._runtime.memory import CACHE_LINE, aligned
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Complex, Real
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm, orthogonalize, packed_column
from toepfast.preconditioners.choice import DEFAULT_PRECONDITIONER, NO_PRECONDITIONER
from toepfast.solvers import costs
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.krylov.budget import krylov_route
from toepfast.solvers.result import Status

# The tolerance depends on |x|, which GMRES does not carry. It is measured at this step and each double of it.
_FIRST_MEASURED_STEP = 4


@kernel
def rotate_column(triangle: Array, k: Index, below: Real, cosines: Array, sines: Array, rhs: Array) -> Real:
    """Apply the earlier Givens rotations to column k, then one that removes the entry `below` it.

    Returns the new diagonal entry. Afterwards |rhs[k + 1]| is the norm of the residual.
    """
    h = packed_column(triangle, k)
    for j in loop(0, k):
        upper, lower = h[j], h[j + 1]
        h[j], h[j + 1] = cosines[j].conj() * upper + lower * sines[j], cosines[j] * lower - upper * sines[j]
    diagonal: Real = (h[k].abs2() + below.abs2()).sqrt()
    reciprocal = 1 / diagonal
    cosine, sine = h[k] * reciprocal, below * reciprocal
    cosines[k], sines[k] = cosine, sine
    rhs[k], rhs[k + 1] = cosine.conj() * rhs[k], -(rhs[k] * sine)
    h[k] = Complex(diagonal, Real.constant(0)) if h.is_complex else diagonal
    return diagonal


@kernel
def combine_basis(basis: Array, stride: Index, triangle: Array, y: Array, out: Array) -> None:
    """Solve the triangular system for y in place, by back substitution, and set out = V y."""
    for done in loop(0, y.size):
        k = y.size - 1 - done
        h = packed_column(triangle, k)
        weight = y[k] * (1 / h[k].parts[0])  # the diagonal is real
        y[k] = weight
        for i in spans(k):
            y[i] = y[i] - h[i] * weight
    for i in spans(out.size):
        total = Variable(basis[i] * y[0])
        for k in loop(1, y.size):
            total.value += basis[i + k * stride] * y[k]
        out[i] = total.value


class _KrylovSpace:
    """An orthonormal basis, and the QR factorization of the least-squares problem over it."""

    def __init__(
        self, state: IterationState, preconditioner: Product | None, capacity: int, is_flexible: bool
    ) -> None:
        self._product = state.product
        self._preconditioner = preconditioner
        self._n = state.x.size
        dtype = state.x.dtype
        self._stride = self._n + -self._n % (CACHE_LINE // dtype.itemsize)  # whole cache lines
        self._basis = aligned((capacity + 1) * self._stride, dtype)
        self._triangle = np.empty(capacity * (capacity + 1) // 2, dtype)
        self._cosines = np.empty(capacity, dtype)
        self._sines = np.empty(capacity)
        self._is_flexible = is_flexible and preconditioner is not None
        self._images = aligned((capacity if self._is_flexible else 1) * self._stride, dtype)  # under M
        self._rhs = np.empty(capacity + 1, dtype)
        self._rhs[0] = state.r_norm
        self.size = 0
        blas1.scale(state.r, 1 / state.r_norm, self._vector(0))

    def _vector(self, k: int) -> Vector:
        return self._basis[k * self._stride : k * self._stride + self._n]

    def _preconditioned(self, v: Vector) -> Vector:
        if self._preconditioner is None:
            return v
        image = self._images[self.size * self._stride if self._is_flexible else 0 :][: self._n]
        self._preconditioner.apply(v, image)
        return image

    def extend(self) -> float:
        """Add a vector, and return the new diagonal entry. Unless that is positive, nothing is added."""
        k = self.size
        w = self._vector(k + 1)
        self._product.apply(self._preconditioned(self._vector(k)), w)
        length = orthogonalize(self._basis, self._stride, k, w, self._triangle)
        diagonal: float = rotate_column(self._triangle, k, length, self._cosines, self._sines, self._rhs)
        if 0 < diagonal < math.inf:
            self.size += 1
            if length:
                blas1.scale(w, 1 / length, w)
        return diagonal

    @property
    def residual_norm(self) -> float:
        """What the best correction in the space would leave."""
        return float(abs(self._rhs[self.size]))

    def corrected(self, x: Vector, out: Vector) -> None:
        """out = x + M V y, with the best y."""
        basis = self._images if self._is_flexible else self._basis
        combine_basis(basis, self._stride, self._triangle, self._rhs[: self.size].copy(), out)
        if not self._is_flexible:
            out[:] = self._preconditioned(out)
        blas1.add(x, out)


def gmres_cycle(
    preconditioner: Product | None, state: IterationState, is_flexible: bool = False
) -> Status | None:
    """Grow a Krylov space until the state ends the cycle or the basis is full, and correct x from it."""
    x, x_norm = state.x, state.x_norm
    capacity = min(x.size, state.steps_left, costs.longest_cycle(x.size))
    space = _KrylovSpace(state, preconditioner, capacity, is_flexible)
    new_x = state.r  # whose memory is free until the residual is recomputed
    size_behind_new_x = 0
    obstacle = None
    while space.size < capacity:
        diagonal = space.extend()
        if not 0 < diagonal < math.inf:
            obstacle = Status.STAGNATED if diagonal == 0 else Status.BREAKDOWN
            break
        is_due = space.size >= (1 if is_flexible else _FIRST_MEASURED_STEP) and space.size.bit_count() == 1
        measure = state.rtol is None and is_due
        if measure or state.callback is not None:
            space.corrected(x, new_x)
            size_behind_new_x = space.size
        if measure:  # and not whenever x is formed, since a callback must not change where the cycle ends
            x_norm = norm(new_x)
        if state.record_step(space.residual_norm, x_norm, new_x):
            break
    if space.size > size_behind_new_x:
        space.corrected(x, new_x)
    if space.size:
        x[:] = new_x
    return obstacle


GMRES = krylov_route("GMRES", "gmres", gmres_cycle, DEFAULT_PRECONDITIONER)
CHOSEN_GMRES = krylov_route("GMRES with the chosen preconditioner", "gmres", gmres_cycle)

#: Unless the matrix is definite, the default preconditioner can do harm, or even be singular.
PLAIN_GMRES = krylov_route("GMRES without a preconditioner", "gmres", gmres_cycle, NO_PRECONDITIONER)
