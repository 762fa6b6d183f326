"""Schur's algorithm in stages that double in length: superfast still, and about as accurate as Cholesky's.

In an ill-conditioned matrix the pivots fall by many digits, mostly in the first steps. The polynomials p and
q of those steps then cancel nearly all of u and v. Their product by transforms has an error of eps |p| |u|,
which is large beside what remains. One tree makes that error at every level, since each node that begins at
step 0 contains the first steps. From a condition of about 1e11 on, it can then call a definite matrix
indefinite.

Here the first steps are taken one by one, on the whole of u and v. After that, each *stage* takes as many
steps as all before it, by the tree of `schur_tree`, and advances the whole of u and v. So no polynomial ever
stands for a large fall. There are log n stages, each with a few products of length n.

Levinson's vector goes along: with rev(a) for a reversed and conjugated, a stage makes it p a + z q rev(a).
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.toeplitz import toeplitz_times
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Number
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import conjugate_reversal
from toepfast.solvers.direct.levinson import is_definite
from toepfast.solvers.direct.schur_tree import schur_by_tree

# The steps that are taken one by one. With more, no pivot of a sum of sinusoids or of a sinc gained accuracy.
_FIRST_STEPS = 128

# Up to this order all steps are, which is faster than the stages.
_LARGEST_STEPWISE = 4096


def emit_rotation(f: Array, g: Array, gamma: Number) -> None:
    """(f, g) <- (f - gamma g, g - conj(gamma) f)."""
    for j in spans(f.size, WIDTH):
        x, y = f[j], g[j]
        f[j] = x - y * gamma
        g[j] = y - x * gamma.conj()


@kernel
def schur_steps(u: Array, v: Array, a: Array, d: Array, pivots: Array) -> None:
    """Take a step for each pivot. Levinson's vectors come in as a = (1, 0, ..., 0) and d = (0, ..., 0, 1).

    Nothing is shifted: at step k the series u starts at entry k, and d starts k entries before its last.
    """
    steps = pivots.size
    for k in loop(0, steps):
        gamma = u[k] * (1 / v[0].parts[0])
        emit_rotation(u.section(k, u.size - k), v, gamma)
        emit_rotation(a.section(0, k + 2), d.section(steps - 1 - k, k + 2), gamma)
        pivots[k] = v[0].parts[0]


def _sum_of_convolutions(first: tuple[Vector, Vector], second: tuple[Vector, Vector]) -> Vector:
    """Each pair is a series and a polynomial, which are convolved as by NumPy's mode "valid"."""
    total = toeplitz_times(*first)
    blas1.add(toeplitz_times(*second), total)
    return total


def finish_by_stages(
    u: Vector, v: Vector, a: Vector, gammas: Vector, pivots: Vector, at_once: bool = False
) -> Vector | int:
    """Take the remaining steps, and fill in their gammas and pivots. `a` is Levinson's vector so far.

    Once the pivots have stopped falling, `at_once` may take them all in one stage.
    Returns the last a, or the order at which a pivot changes sign.
    """
    done = a.size - 1
    while u.size:
        m = u.size if at_once else min(done, u.size)
        stage = schur_by_tree(u[:m], v[:m])
        if isinstance(stage, int):
            return done + stage
        if not stage.pivots[0] / pivots[done] > 0:
            return done + 1
        p, q, gammas[done : done + m], pivots[done + 1 : done + m + 1] = stage
        a = _sum_of_convolutions((np.pad(a, (m - 1, m)), p), (np.pad(conjugate_reversal(a), (m, m - 1)), q))
        done += m
        if m == u.size:
            break
        u, v = (
            _sum_of_convolutions((u[1:], p), (v[1:], q)),
            _sum_of_convolutions((u[:-1], conjugate_reversal(q)), (v[:-1], conjugate_reversal(p))),
        )
    a[0] = 1
    return a


def schur_by_doubling(column: Vector) -> tuple[Vector, Vector] | None:
    """Levinson's vector a and the pivots, from the first column; or None if the matrix is not definite."""
    n = column.size
    done = n - 1 if n <= _LARGEST_STEPWISE else _FIRST_STEPS
    u, v = column[1:].copy(), column[:-1].copy()
    a, d = np.zeros((2, done + 1), column.dtype)
    a[0] = d[-1] = 1
    pivots = np.empty(n)
    pivots[0] = column[0].real
    schur_steps(u, v, a, d, pivots[1 : done + 1])
    if not is_definite(pivots[: done + 1]):
        return None
    result = finish_by_stages(u[done:], v[: n - 1 - done], a, np.empty(n - 1, column.dtype), pivots)
    return None if isinstance(result, int) else (result, pivots)
