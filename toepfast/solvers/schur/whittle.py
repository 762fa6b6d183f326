"""Whittle's recursion (1963), which is Levinson's for blocks of order p, in the form of Schur's algorithm.

Let R[k] be the blocks of the first block row of T, and R[-k] those of its first block column. At order q, the
rows of blocks a and b, with a[0] = b[q] = I, and the *variances* Vf and Vb satisfy

    a T = (Vf, 0, ..., 0),    b T = (0, ..., 0, Vb)

for the leading q + 1 blocks of T. The polynomials are [z b; a], and the generator is their product with
R(z). Its coefficients q + 1 and 0 are (Vb; Df) and (Db; Vf), and a step is

    Kf = Df Vb^-1,    Kb = Db Vf^-1,    H = [[I, -Kb], [-Kf, I]],    H [[Vb, Db], [Df, Vf]] = diag(Vb', Vf').

det T is the product of det Vf over all orders. If T is Hermitian, Db = Df*, so the coefficients up to 0 are
not needed, and T is definite if all pivots of all Vf have one sign. Otherwise those coefficients are a second
half of the window, and the recursion is stable only if no leading block of T is near to singular.

The K are found by elimination. With the inverses of the V, the recursion fails from a condition of 1e9.
"""

from collections.abc import Callable

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._simd.arrays import Array, either
from toepfast._simd.control import Condition, Index, loop, when
from toepfast._simd.values import select
from toepfast._vectors.matrices import Matrix, emit_back_substitution, emit_elimination, whole_vectors
from toepfast.solvers import costs
from toepfast.solvers.schur.rows import Rows
from toepfast.solvers.schur.steps import Kernels, Recursion


def _gather(rows: Rows, k: Index, length: Index, variances: Array, is_hermitian: Condition) -> None:
    """Fill the first segment with [[Vb, Db], [Df, Vf]]."""
    p = rows.layout.shifted
    state, leading, last = rows.variances, rows.window(k, k), rows.window(k, length - 1)
    for i in loop(0, p):
        for j in loop(0, p):
            state.row(i)[j], state.row(p + i)[j] = leading.row(i)[j], leading.row(p + i)[j]
            with when(is_hermitian):
                state.row(i)[p + j] = leading.row(p + j)[i].conj()
                state.row(p + i)[p + j] = variances[((2 * k + 1) * p + i) * p + j]
            with when(~is_hermitian):
                state.row(i)[p + j], state.row(p + i)[p + j] = last.row(i)[p + j], last.row(p + i)[p + j]


def _emit_steps(
    rows: Rows,
    first: Index,
    last: Index,
    length: Index,
    work: Array,
    pivots: Array,
    variances: Array,
) -> None:
    """The pivots are those of Vf, and the variances are Vb and then Vf."""
    p = rows.layout.shifted
    is_hermitian = rows.layout.window_width.equals(p)
    gains_at = whole_vectors(p)
    systems = Matrix(work, rows.layout.work_pitch)  # p rows of [Vb' | Df'], and p of [Vf' | Db']
    unwanted_pivots = systems.row(2 * p)
    for k in loop(first, last):
        with rows.team.alone():
            _gather(rows, k, length, variances, is_hermitian)
        for side in rows.team.each(2, p >= costs.SMALLEST_SHARED_BLOCK):
            own = side * p
            V, D = rows.variances.corner(own, own), rows.variances.corner(p - own, own)
            system = systems.corner(own)
            for i in loop(0, p):
                for j in loop(0, p):
                    entry = V.row(j)[i]
                    system.row(i)[j] = select(is_hermitian, (entry + V.row(i)[j].conj()) * 0.5, entry)
                    system.row(i)[gains_at + j] = D.row(j)[i]
            own_pivots = either(side > 0, pivots.rest(k * p), unwanted_pivots)
            emit_elimination(system, p, 2 * gains_at, own_pivots, ~is_hermitian)
            emit_back_substitution(system, p, gains_at, 2 * gains_at)
        rows.take_step(k, length, [systems.corner(p, gains_at), systems.corner(0, gains_at)], True, work)
        with rows.team.alone():
            for own in loop(0, 2 * p, p):
                for i in loop(own, own + p):
                    for j in loop(0, p):
                        variances[(2 * (k + 1) * p + i) * p + j] = rows.variances.row(i)[own + j]


WHITTLE_STEPS = Kernels("whittle_steps", _emit_steps, *((2 * p, p) for p in costs.UNROLLED_BLOCKS))


def _recursion(window: Vector, diagonal: Vector, accepts: Callable[[Vector], bool]) -> Recursion:
    p, steps, dtype = len(diagonal), window.shape[1], window.dtype
    polynomials = np.zeros((2 * p, 2, p), dtype)
    polynomials[:p, 1] = polynomials[p:, 0] = np.eye(p)
    variances = np.empty((steps + 1, 2, p, p), dtype)
    variances[0] = diagonal
    pivots = np.empty((steps + 1, p), dtype)  # the last row is for whoever eliminates in the last Vf
    return Recursion(WHITTLE_STEPS, p, window, p, polynomials, pivots, variances, accepts)


def definite_recursion(row: Vector, sign: float) -> Recursion:
    """For a Hermitian T with ``R[k] = row[:, k]``. It fails unless sign T is positive definite."""
    window = np.concatenate([row[:, :-1], row[:, 1:]])
    return _recursion(window, row[:, 0], lambda pivots: bool((sign * pivots.real > 0).all()))


def two_sided_recursion(strip: Vector) -> Recursion:
    """For any square T, given all its blocks from R[1 - N] to R[N - 1] side by side."""
    p, middle = len(strip), strip.shape[1] // 2
    window = np.empty((2 * p, middle, 2 * p), strip.dtype)
    window[:p, :, :p], window[p:, :, :p] = strip[:, middle:-1], strip[:, middle + 1 :]
    window[:p, :, p:], window[p:, :, p:] = strip[:, :middle], strip[:, 1 : middle + 1]
    return _recursion(
        window, strip[:, middle], lambda pivots: bool(np.isfinite(pivots).all() and pivots.all())
    )
