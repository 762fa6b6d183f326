"""Schur's steps by rotations, for the normal equations (Kailath and Sayed, 1995).

Let T have M x N blocks t[i - j] of p x q, and let Z shift by a block. Then A = T* T + damp^2 I has

    A - Z A Z* = G* J G,    J = diag(I, I, -I, -I),

whatever the leading blocks of T are. With A[0, 0] = L L*, the rows of G are these four groups:

    u = L^-1 (the first block row of A)      q rows
    (0, t[-1], ..., t[1 - N])                p rows
    u with its first block made zero         q rows
    (0, t[M - 1], ..., t[M - N + 1])         p rows

A step turns the leading coefficient into a triangle in the first q rows, by plane rotations among the rows of
each sign, and hyperbolic ones between the two signs. These keep J, and break down if rounding has made A
indefinite. If the polynomials start as (L^-1; 0; L^-1; 0), then after N steps they are a generator of -A^-1.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from toepfast._core.arrays import Vector
from toepfast._products.block import Strip, block_product
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, Span
from toepfast._simd.control import Index, choose, loop, when
from toepfast._simd.values import constant_like
from toepfast._vectors.blas1 import emit_zeros
from toepfast._vectors.matrices import Matrix, whole_vectors
from toepfast.solvers.schur.rows import Rows, Segment
from toepfast.solvers.schur.steps import Kernels, Recursion

# Two entries whose squares add up to less are left as they are, since underflow would spoil the rotation.
_NEGLIGIBLE_SQUARE = 1e-280


def _plane_rotation(upper: Array, lower: Array, c: Index, width: Index) -> None:
    """Make lower[c] zero, and upper[c] real."""
    a, b = upper[c], lower[c]
    square = a.abs2() + b.abs2()
    with when(square > _NEGLIGIBLE_SQUARE):
        over_length = 1 / square.sqrt()
        cosine, sine = a * over_length, b * over_length
        for j in loop(0, width, WIDTH):
            x, y = upper[Span(j)], lower[Span(j)]
            upper[Span(j)], lower[Span(j)] = x * cosine.conj() + y * sine.conj(), y * cosine - x * sine


def _hyperbolic_rotation(upper: Array, lower: Array, c: Index, width: Index) -> None:
    """Make lower[c] zero. It and upper[c] must be real. The second row is made from the new first one."""
    rho = lower[c].parts[0] / upper[c].parts[0]
    cosine = ((-rho + 1) * (rho + 1)).sqrt()
    over_cosine = 1 / cosine
    for j in loop(0, width, WIDTH):
        y = lower[Span(j)]
        x = upper[Span(j)] = (upper[Span(j)] - y * rho) * over_cosine
        lower[Span(j)] = y * cosine - x * rho


def _find_gains(leading: Segment, rank: Index, rotated: Matrix, pivots: Array, gains: Matrix) -> None:
    """Rotate [the leading coefficient | I] into [a triangle | H], and leave the transpose of I - H."""
    q, half = leading.shifted_rows, rank // 2
    identity_at = whole_vectors(q)
    width, one = identity_at + whole_vectors(rank), constant_like(1, pivots[0])
    emit_zeros(rotated.array.section(0, rank * rotated.pitch))
    for i in loop(0, rank):
        for j in loop(0, q):
            rotated.row(i)[j] = leading.row(i)[j]
        rotated.row(i)[identity_at + i] = one
    for c in loop(0, q):
        for i in loop(c + 1, rank):
            with when(~i.equals(half)):
                _plane_rotation(rotated.row(choose(i < half, c, half)), rotated.row(i), c, width)
        _hyperbolic_rotation(rotated.row(c), rotated.row(half), c, width)
        pivots[c] = rotated.row(c)[c]
    for i in loop(0, rank):
        for j in loop(0, rank):
            gains.row(j)[i] = -rotated.row(i)[identity_at + j]
        gains.row(i)[i] += one


def _emit_steps(
    rows: Rows,
    first: Index,
    last: Index,
    length: Index,
    work: Array,
    pivots: Array,
    variances: Array,
) -> None:
    """The pivots are the diagonal of A's Cholesky factor, or NaN."""
    rank, q, pitch = rows.layout.rank, rows.layout.shifted, rows.layout.work_pitch
    gains = Matrix(work.rest(rank * pitch), pitch)
    for k in loop(first, last):
        with rows.team.alone():
            _find_gains(rows.window(k, k), rank, Matrix(work, pitch), pivots.rest(k * q), gains)
        rows.take_step(k, length, [gains, gains.corner(0, q)], False, work)


ROTATION_STEPS = Kernels("rotation_steps", _emit_steps, (4, 1))


def first_row_of_gram(T: Strip) -> Vector:
    """The first block row of T* T, of shape (q, N, q). No block may be left out of the strip."""
    width = T.entries.shape[2]
    first_columns = np.array(T.entries[:, T.lower :: -1].T, order="C")
    images = np.empty((width, T.columns, width), T.entries.dtype)
    block_product(T.transposed(conjugate=True)).apply(first_columns.ravel(), images.ravel(), width)
    return images.conj()


def normal_recursion(T: Strip, gram_row: Vector, damp: float) -> Recursion | None:
    """For T* T + damp^2 I, with the `first_row_of_gram`. None if not even its first block is definite."""
    p, _, q = T.entries.shape
    steps, dtype = T.columns, T.entries.dtype
    try:
        factor = cholesky(gram_row[:, 0] + damp**2 * np.eye(q), lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    window = np.zeros((2, p + q, steps, q), dtype)
    u = solve_triangular(factor, gram_row.reshape(q, -1), lower=True, check_finite=False)
    window[:, :q, 1:] = u.reshape(q, steps, q)[:, 1:]
    window[0, :q, 0] = factor.conj().T
    window[0, q:, 1:], window[1, q:, 1:] = T.entries[:, T.lower + 1 :], T.entries[:, : steps - 1]
    polynomials = np.zeros((2, p + q, 2, q), dtype)
    polynomials[:, :q, 0] = solve_triangular(factor, np.eye(q), lower=True, check_finite=False)
    return Recursion(
        ROTATION_STEPS,
        q,
        window.reshape(-1, steps, q),
        q,
        polynomials.reshape(-1, 2, q),
        np.empty((steps, q), dtype),
        np.empty((steps + 1, 0), dtype),
        lambda pivots: bool((pivots.real > 0).all()),
    )
