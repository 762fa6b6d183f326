"""The inverse of the Cholesky factor of a Toeplitz matrix T = L L*, from its reflection coefficients.

Row k of L^-1 is Levinson's vector of order k, reversed, over the root of its pivot. So entry k of L^-1 y is
the error of predicting y[k] from the entries before it. The *lattice filter* finds all those errors by
Schur's own steps (see `scalar_tree`), with the known gammas, on u = y[1:] and v = y[:-1]: step k leaves error
k + 1 in u[k]. A step is a Hermitian matrix, so the adjoint takes the same steps backwards.

The first K steps, those that `reflections` took in double-double, are the *head*. They run one by one on the
first K + 1 entries. What they make of the other entries are the convolutions of y with Levinson's vector a of
order K, and with its conjugate reverse. `lattice_tree` takes the remaining steps on those.
"""

from collections.abc import Iterable

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.arrays import Array, Span, TaskShare, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Index, loop, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import constant_like
from toepfast._structures.toeplitz import BandStructure, ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import conjugate_reversal
from toepfast.solvers import costs
from toepfast.solvers.definite.lattice_tree import LatticeTree, emit_lattice_steps
from toepfast.solvers.schur.reflections import Reflections


def _emit_weighted(x: Array, pivots: Array, y: Array, lanes: int) -> None:
    """y = x over the roots of the pivots."""
    if lanes == 1:
        for i in spans(x.size, WIDTH):
            y[i] = x[i] * (1 / pivots[i].sqrt())
    else:
        for k in loop(0, x.size // lanes):
            y[Span(k * lanes)] = x[Span(k * lanes)] * (1 / pivots[k].sqrt())


def emit_whiten(gammas: Array, pivots: Array, y: Array, w: Array, v: Array, lanes: int = 1) -> None:
    """w = L^-1 y, step by step. v is for work, and w may be y."""
    for i in spans(y.size, WIDTH):
        w[i] = v[i] = y[i]
    emit_lattice_steps(gammas, w.rest(lanes), v, False, lanes)
    _emit_weighted(w, pivots, w, lanes)


def emit_whiten_adjoint(gammas: Array, pivots: Array, w: Array, y: Array, v: Array, lanes: int = 1) -> None:
    """y = L^-* w, step by step. v is for work, and y may be w."""
    _emit_weighted(w, pivots, y, lanes)
    for i in spans(w.size, WIDTH):
        v[i] = constant_like(0, w[0])
    emit_lattice_steps(gammas, y.rest(lanes), v, True, lanes)
    for i in spans(w.size, WIDTH):
        y[i] = y[i] + v[i]


@job_kernel
def lattice_steps(
    job: Index,
    tasks: Index,
    batched: Index | None,
    is_adjoint: Index,
    n: Index,
    gammas: Array,
    pivots: Array,
    xs: Array,
    ys: Array,
    room: Array,
) -> None:
    """The head, on this task's share of the vectors of n entries. If `batched`, WIDTH go at a time."""
    lanes = 1 if batched is None else WIDTH
    size, count = gammas.size + 1, xs.size // n
    w, v = (
        as_entries(room, xs.is_complex).section((2 * job + k) * size * lanes, size * lanes) for k in range(2)
    )
    for group in loop(*TaskShare(job, tasks).part((count + lanes - 1) // lanes)):
        used = (count - group * lanes).at_most(lanes)
        for lane in loop(0, lanes):  # idle lanes repeat the last vector
            for k in loop(0, size):
                w[k * lanes + lane] = xs[(group * lanes + lane.at_most(used - 1)) * n + k]
        with when(is_adjoint.equals(0)):
            emit_whiten(gammas, pivots, w, w, v, lanes)
        with when(is_adjoint > 0):
            emit_whiten_adjoint(gammas, pivots, w, w, v, lanes)
        for lane in loop(0, used):
            for k in loop(0, size):
                ys[(group * lanes + lane) * n + k] = w[k * lanes + lane]


class Lattice:
    """L^-1 and its adjoint, on the rows of kernel-ready arrays. Threads can share it."""

    def __init__(self, reflections: Reflections) -> None:
        self._reflections = reflections
        self._n = reflections.pivots.size
        self._head_steps = reflections.head.size - 1

    @lazy
    def _tree(self) -> LatticeTree:
        return LatticeTree(self._reflections.gammas[self._head_steps :])

    @lazy
    def _tail_weights(self) -> Vector:
        weights: Vector = self._reflections.pivots[self._head_steps + 1 :] ** -0.5
        return weights.astype(self._reflections.gammas.dtype, copy=False)

    @lazy
    def _head_filters(self) -> tuple[ToeplitzStructure, ToeplitzStructure]:
        """The maps from y to u and to v after the head."""
        a, steps = self._reflections.head, self._head_steps
        shape = self._n - 1 - steps, self._n
        return BandStructure(np.append(a, 0), steps + 1, shape), BandStructure(
            conjugate_reversal(a), steps, shape
        )

    def _run_head(self, xs: Vector, ys: Vector, is_adjoint: bool) -> None:
        size = self._head_steps + 1
        batched = 1 if len(xs) >= WIDTH and size <= costs.LARGEST_BATCHED_LATTICE else None
        given = (
            batched,
            int(is_adjoint),
            self._n,
            self._reflections.gammas[: size - 1],
            self._reflections.pivots,
        )
        for rows in in_parts(None, len(xs), items_per_call(0.03 * size**2)):
            parts = xs[rows], ys[rows]
            tasks = worker_count(min(len(parts[0]), len(parts[0]) * size**2 // costs.LATTICE_PER_WORKER))
            room = scratch(2 * tasks * size * (WIDTH if batched else 1) * xs.itemsize // 8)
            run_jobs(lattice_steps, 1, tasks, *given, parts[0].ravel(), parts[1].ravel(), room)

    def _chunks(self, count: int) -> Iterable[slice]:
        """Rows that go through the tree together. There are none if the head is all."""
        has_tail = self._head_steps < self._n - 1
        return in_parts("Columns", count, max(1, costs.LATTICE_CHUNK // self._n)) if has_tail else ()

    def whiten(self, ys: Vector) -> Vector:
        """L^-1 y for each row y."""
        ws = np.empty_like(ys)
        self._run_head(ys, ws, is_adjoint=False)
        for rows in self._chunks(len(ys)):
            us, vs = (band.times(ys[rows]) for band in self._head_filters)
            self._tree.apply(us, vs, backwards=False)
            for u, w in zip(us, ws[rows], strict=True):
                blas1.multiply(u, self._tail_weights, w[self._head_steps + 1 :])
        return ws

    def whiten_adjoint(self, ws: Vector) -> Vector:
        """L^-* w for each row w."""
        ys = np.zeros_like(ws)
        self._run_head(ws, ys, is_adjoint=True)
        for rows in self._chunks(len(ws)):
            us, vs = np.zeros((2, len(ws[rows]), self._tail_weights.size), ws.dtype)
            for u, w in zip(us, ws[rows], strict=True):
                blas1.multiply(w[self._head_steps + 1 :], self._tail_weights, u)
            self._tree.apply(us, vs, backwards=True)
            for band, series in zip(self._head_filters, (us, vs), strict=True):
                blas1.add(band.adjoint.times(series).ravel(), ys[rows].ravel())
        return ys

    def solve(self, ys: Vector) -> Vector:
        """T^-1 y = L^-* L^-1 y for each row y."""
        return self.whiten_adjoint(self.whiten(ys))
