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
from toepfast._simd.arrays import Array
from toepfast._simd.control import Condition, Index, choose, loop, when
from toepfast._simd.values import select
from toepfast._vectors.matrices import Matrix, emit_back_substitution, emit_elimination, whole_vectors
from toepfast.solvers.schur.steps import Kernels, Recursion, Rows


def _gather(rows: Rows, k: Index, length: Index, variances: Array, is_hermitian: Condition) -> None:
    """Fill the first segment with [[Vb, Db], [Df, Vf]]."""
    p = rows.layout.shifted
    state, leading, last = rows.at_step(k), rows.window(k, k), rows.window(k, length - 1)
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
    systems = Matrix(work, 2 * gains_at)  # p rows of [Vb' | Df'], and p of [Vf' | Db']

    def gain_for(is_shifted: Condition) -> tuple[Matrix, Index, Index]:
        source = choose(is_shifted, p, 0)
        return systems.corner(source, gains_at), source, p

    for k in loop(first, last):
        _gather(rows, k, length, variances, is_hermitian)
        for own in loop(0, 2 * p, p):
            V, D = rows.at_step(k).corner(own, own), rows.at_step(k).corner(p - own, own)
            system = systems.corner(own)
            for i in loop(0, p):
                for j in loop(0, p):
                    entry = V.row(j)[i]
                    system.row(i)[j] = select(is_hermitian, (entry + V.row(i)[j].conj()) * 0.5, entry)
                    system.row(i)[gains_at + j] = D.row(j)[i]
            emit_elimination(system, p, 2 * gains_at, pivots.rest(k * p), ~is_hermitian)
            emit_back_substitution(system, p, gains_at, 2 * gains_at)
        rows.take_step(k, length, True, gain_for)
        for own in loop(0, 2 * p, p):
            for i in loop(own, own + p):
                for j in loop(0, p):
                    variances[(2 * (k + 1) * p + i) * p + j] = rows.at_step(k + 1).row(i)[own + j]


WHITTLE_STEPS = Kernels("whittle_steps", _emit_steps, (2, 1), (4, 2))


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
