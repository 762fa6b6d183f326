"""Sums along the diagonals of symmetric matrices that are made of real vectors, in O(n log n) operations.

The derivative of trace(X T) in acov[k] is the sum of X along its diagonals k and -k. So gradients and Fisher
information are made of such sums. With x = T^-1 e_0, those of the inverse are (Ling and Lysy)

    sum_i T^-1[i, i + k] = sum_j (n - k - 2j) x[j] x[j + k] / x[0] = <h x, x>[k] / x[0],

where h[j] = n / 2 - j, and <p, q>[k] = sum_j (p[j] q[j + k] + q[j] p[j + k]).
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts
from toepfast._products.lagged_sums import lagged_sums
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, power_of_two_below, select
from toepfast._vectors.blas1 import emit_magnitudes
from toepfast.solvers import costs


@kernel
def sum_and_difference(p: Array, q: Array, rows: Array) -> Real:
    """The rows g p + q and g p - q, where the gain g gives the two terms one size. Returns g."""
    p_size, q_size = (emit_magnitudes(vector)[0] for vector in (p, q))
    gain: Real = select((p_size > 0) & (q_size > 0), power_of_two_below(q_size / p_size), Real.constant(1))
    for i in spans(p.size):
        scaled = p[i] * gain
        rows[i], rows[i + p.size] = scaled + q[i], scaled - q[i]
    return gain


@kernel
def add_rows(rows: Array, weight: Real, sign: Real, total: Array) -> None:
    """total += weight (rows[0] + sign rows[1] + rows[2] + sign rows[3] + ...)."""
    for row in loop(0, rows.size // total.size):
        factor = select((row % 2).equals(0), weight, weight * sign)
        for i in spans(total.size):
            total[i] = total[i] + rows[i + row * total.size] * factor


@kernel
def times_ramp(x: Array, out: Array) -> None:
    """out = h x."""
    middle = Real.counting_from(x.size, 1) * 0.5
    for i in spans(x.size):
        out[i] = x[i] * (middle - Real.counting_from(i.start, i.width))


def ramped(x: Vector) -> Vector:
    """h x, as a new vector."""
    out = np.empty_like(x)
    times_ramp(x, out)
    return out


def add_cross_sums(p: Vector, q: Vector, weight: float, total: Vector) -> None:
    """total += weight <p, q>. That is half the difference of the autocorrelations of p + q and p - q."""
    rows = np.empty((2, p.size))
    gain = sum_and_difference(p, q, rows.ravel())
    add_rows(lagged_sums(rows, p.size, False).ravel(), weight * p.size / (2 * gain), -1.0, total)


def add_autocorrelations(zs: Vector, weight: float, total: Vector) -> None:
    """total[k] += weight sum_j z[j] z[j + k], for each row z."""
    n = total.size
    for chunk in in_parts(None, len(zs), max(1, costs.ROWS_CHUNK // n)):
        add_rows(lagged_sums(zs[chunk], n, False).ravel(), weight * n, 1.0, total)
