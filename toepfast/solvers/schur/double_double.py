"""The first steps of Schur's algorithm, in double-double arithmetic.

The steps in which the pivots fall cancel the leading digits of u and v. In double precision their rounding
errors amount to a change of T that is constant along each diagonal. So they add up in the determinant, where
those of dense Cholesky average out, and cost up to sqrt(n) times as much. Here they cost nothing.

`scalar_tree` defines a step. Entry j of u and v after k steps depends only on entries j to j + k. So a long
series goes through in overlapping chunks that stay in the cache, and the first chunk finds the gammas.
"""

from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.arrays import Array, Span, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Index, Integer, loop
from toepfast._simd.staging import job_kernel, kernel
from toepfast._simd.stand_ins import Indexed
from toepfast._simd.values import Real, constant_like
from toepfast._simd.wide import Wide, less_product, quotient

# The least number of entries that a later chunk yields.
_CHUNK = 2048


class _Series(Indexed):
    """Double-double entries in two planes. Loops may run on to the end of a vector register."""

    def __init__(self, room: Array, number: int, length: Index) -> None:
        self.high, self.low = (room.section((2 * number + k) * length, length) for k in range(2))

    def fill(self, source: Array) -> None:
        for i in spans(source.size, WIDTH):
            self.high[i] = source[i]

    def __getitem__(self, where: Span | Integer) -> Wide:
        return Wide(self.high[where], self.low[where])

    def __setitem__(self, where: Span | Integer, value: Wide) -> None:
        self.high[where], self.low[where] = value


def _plane_length(entries: Any) -> Any:
    return (entries + 3 * WIDTH) // WIDTH * WIDTH


def _zeroed_series(room: Array, count: int, entries: Index, is_complex: bool) -> list[_Series]:
    length = _plane_length(entries)
    for start in loop(0, 2 * count * length * (2 if is_complex else 1), WIDTH):
        room[Span(start)] = Real.constant(0)
    return [_Series(as_entries(room, is_complex), number, length) for number in range(count)]


def _rotate(f: _Series, f_start: Integer, g: _Series, g_start: Integer, count: Index, gamma: Wide) -> None:
    """(f, g) <- (f - gamma g, g - conj(gamma) f), on `count` entries from the two starts."""
    for j in loop(0, count, WIDTH):
        x, y = f[Span(j + f_start)], g[Span(j + g_start)]
        f[Span(j + f_start)] = less_product(x, gamma, y)
        g[Span(j + g_start)] = less_product(y, gamma.conj(), x)


@kernel
def find_wide_steps(
    column: Array, gammas: Array, low_gammas: Array, pivots: Array, a: Array, room: Array
) -> None:
    """All n - 1 steps for a first column: the gammas, the n pivots, and Levinson's vector a."""
    steps = column.size - 1
    u, v, forward, backward = _zeroed_series(room, 4, column.size, column.is_complex)
    u.fill(column.rest(1))
    v.fill(column)
    forward.high[0] = backward.high[steps] = constant_like(1, column[0])
    pivots[0] = column[0].parts[0]
    for k in loop(0, steps):
        gamma = quotient(u[k], v[0].real_parts()[0])
        gammas[k], low_gammas[k] = gamma.high + gamma.low, gamma.low - ((gamma.high + gamma.low) - gamma.high)
        _rotate(u, k, v, 0, steps - k, gamma)
        _rotate(forward, 0, backward, steps - 1 - k, k + 2, gamma)
        pivots[k + 1] = v.high[0].parts[0]
    for i in spans(a.size, WIDTH):
        a[i] = forward.high[i]


@job_kernel
def apply_wide_steps(
    job: Index,
    tasks: Index,
    size: Index,
    column: Array,
    gammas: Array,
    low_gammas: Array,
    new_u: Array,
    new_v: Array,
    room: Array,
) -> None:
    """Take known steps on the job's chunk, which yields `size` entries, in the job's part of the room."""
    start = job * size
    count = (new_u.size - start).at_most(size)
    chunk = column.section(start, count + gammas.size + 1)
    u, v = _zeroed_series(room.rest(job * (room.size // tasks)), 2, chunk.size, column.is_complex)
    u.fill(chunk.rest(1))
    v.fill(chunk)
    for k in loop(0, gammas.size):
        _rotate(u, k, v, 0, chunk.size - 1 - k, Wide(gammas[k], low_gammas[k]))
    for i in spans(count, WIDTH):
        new_u[i + start] = u.high[i + gammas.size]
        new_v[i + start] = v.high[i]


def _room_for(entries: int, dtype: np.dtype, tasks: int = 1) -> Vector:
    doubles = tasks * _plane_length(entries) * dtype.itemsize  # eight planes each
    return scratch(doubles)[:doubles]


class WideSteps(NamedTuple):
    """What some steps leave. After a pivot that is not positive, the rest means nothing."""

    gammas: Vector
    low_gammas: Vector
    pivots: Vector
    a: Vector


def wide_steps(column: Vector) -> WideSteps:
    """All steps for this first column, in O(n^2) operations."""
    n, dtype = column.size, column.dtype
    steps = WideSteps(np.empty(n - 1, dtype), np.empty(n - 1, dtype), np.empty(n), np.empty(n, dtype))
    find_wide_steps(column, *steps, _room_for(n, dtype))
    return steps


def series_after(steps: WideSteps, column: Vector) -> tuple[Vector, Vector]:
    """u and v, rounded to double, after the steps of a leading part of this column."""
    done = steps.gammas.size
    u, v = np.empty((2, column.size - 1 - done), column.dtype)
    size = max(_CHUNK, done)
    workers = worker_count(u.size // size)
    for part in in_parts("Schur", u.size, workers * size):
        tasks = -(-(part.stop - part.start) // size)
        arrays = column[part.start :], steps.gammas, steps.low_gammas, u[part], v[part]
        run_jobs(apply_wide_steps, 1, tasks, size, *arrays, _room_for(size + done + 1, u.dtype, tasks))
    return u, v
