"""Omega and Sigma of Liu, Chen, Xu and Zhang: the real Schur forms of real circulants and skew-circulants.

With U from `real_schur_u`, Omega = U' C U for a circulant C (sign 1), and Sigma = U' S U for a
skew-circulant S (sign -1). Both are *X-shaped*: row k has nonzero entries only in column k and in its
partner k', where k' = n - k for Omega and k' = n - 1 - k for Sigma. If eigenvalue k is alpha + i beta and
k < k', then rows and columns k and k' hold the block

    [[alpha, beta], [-beta, alpha]],        which multiplies x[k] + i x[k'] by alpha - i beta.

So a product, a shift and a solve each take O(n) operations, as for a complex diagonal matrix of half the
order. The matrix is stored as one vector of n entries:

| Index | Holds |
| --- | --- |
| k, for k < k' | alpha |
| k' | -beta |
| 0 in Omega, and any k with k = k' | a real eigenvalue, which has no partner |

That vector is U' times the first column, scaled by sqrt(n / 2), or by sqrt(n) where there is no partner.
These are equations (3.5) and (3.6), for which the paper prints sqrt(n) in place of sqrt(n / 2).
"""

import math

from toepfast._core.arrays import Vector
from toepfast._runtime.memory import aligned
from toepfast._runtime.threads import run_jobs
from toepfast._simd.arrays import Array, TaskShare
from toepfast._simd.control import Index, cases, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import Real
from toepfast._simd.views import ComplexView, RealView
from toepfast._transforms.program import tasks_for
from toepfast._transforms.real_schur_u import u_program
from toepfast._transforms.shifted_diagonal import ACTIONS, apply_shifted
from toepfast._vectors import blas1


@job_kernel
def shift_x_shaped(
    job: Index, tasks: Index, action: Index, theta: Real, entries: Array, x: Array, out: Array, leading: Index
) -> None:
    """Set `out`, which may be x, to the result of one of the ACTIONS with an X-shaped matrix.

    `leading` is the number of entries without a partner at the front: 1 for Omega and 0 for Sigma. The rest
    pair up from both ends, and leave a middle entry if their number is odd.
    """
    share = TaskShare(job, tasks)
    rest = x.size - leading

    def as_pairs(array: Array) -> ComplexView:
        """The numbers array[k] + i array[k']."""
        view = RealView(array.section(leading, rest))
        return ComplexView(view, view.backwards(rest - 1))

    d, source, target = map(as_pairs, (entries, x, out))
    for case in cases(action, len(ACTIONS)):
        for k in share.spans(rest // 2):
            target[k] = apply_shifted(case, theta, d[k], source[k])
        for exists, unpaired in ((leading, 0), (rest % 2, leading + rest // 2)):
            with share.once(), when(exists.equals(1)):
                out[unpaired] = apply_shifted(case, theta, entries[unpaired], x[unpaired])


def _unpaired_indices(n: int, sign: int) -> list[int]:
    """Where the real eigenvalues without a partner lie."""
    if sign > 0:
        return [0] if n % 2 else [0, n // 2]
    return [n // 2] if n % 2 else []


def x_shaped_entries(column: Vector, sign: int) -> Vector:
    """Omega or Sigma as a vector, for the matrix with this first column."""
    n = column.size
    entries = aligned(n)
    u_program(n, sign, True, tasks_for(n)).apply(column, entries)
    blas1.scale(entries, math.sqrt(n / 2), entries)
    for k in _unpaired_indices(n, sign):
        entry = entries[k : k + 1]
        blas1.scale(entry, math.sqrt(2), entry)
    return entries


def apply_x_shaped(action: int, theta: float, entries: Vector, sign: int, x: Vector, out: Vector) -> None:
    """Run one of the ACTIONS of `shifted_diagonal` with Omega or Sigma, on as many threads as pay."""
    run_jobs(shift_x_shaped, 1, tasks_for(x.size), action, theta, entries, x, out, int(sign > 0))
