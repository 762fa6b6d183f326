"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), for Hermitian definite matrices.

With the preconditioner M, which stands for the inverse of A, a step is

    z = M r,    rho = r* z,    p = z + (rho / previous rho) p,    q = A p,
    alpha = rho / p* q,    x += alpha p,    r -= alpha q.

That is one product, one preconditioning and four passes over vectors, and the method keeps four vectors. A
and M may each be positive or negative definite; a change of sign in p* q or in rho proves that one is
neither.

`_take_steps` is the one text of that loop. It is compiled if both products have routines. Python runs it if
one is the user's own, or is large enough for threads.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import items_per_call
from toepfast._products.base import Product, ThreadStrips, routines_for_a_loop
from toepfast._products.routines import multiply
from toepfast._runtime.compiling import portable, serial
from toepfast._runtime.flop_counts import Tally, active_tally
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.threads import run_jobs
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, loop, when
from toepfast._simd.staging import job_kernel, kernel, with_tally
from toepfast._simd.values import Real
from toepfast._vectors import blas1
from toepfast.preconditioners.choice import DEFAULT_PRECONDITIONER
from toepfast.solvers.framework.convergence import Goal, IterationState, residual_to_reach
from toepfast.solvers.krylov.budget import krylov_route
from toepfast.solvers.result import Status

# The most steps of one compiled call, whose residual norms are kept in an array.
_MOST_STEPS_PER_CALL = 64

# How `_take_steps` ends.
_NO_OBSTACLE, _BREAKDOWN, _INDEFINITE_PRECONDITIONER, _INDEFINITE_MATRIX = range(4)

# The numbers that it carries from one call to the next. |r| after each step of a call follows them.
_RHO, _MATRIX_SIGN, _R_NORM, _X_NORM, _CARRIED = range(5)


@portable
def _take_steps(
    tally: Tally | None,
    product: Any,
    preconditioner: Any,
    threads: Any,
    vectors: tuple[Vector, Vector, Vector, Vector],
    goal: Goal,
    steps: int,
    carried: Vector,
) -> tuple[int, int]:
    """Take steps until the goal is reached, or at most `steps`. Returns their number, and any obstacle."""
    x, r, p, q = vectors
    for step in range(steps):
        previous_rho = carried[_RHO]
        if preconditioner is None:
            z = r
            rho = carried[_R_NORM] * carried[_R_NORM]
        else:
            z = q  # whose memory is free until the product
            multiply(tally, preconditioner, r, z, 1)
            rho = _dot(tally, r, z) if threads is None else threads.dot(r, z)
        if not 0 < abs(rho) < math.inf:
            return step, _BREAKDOWN
        if rho * previous_rho < 0:
            return step, _INDEFINITE_PRECONDITIONER
        carried[_RHO] = rho
        beta = rho / previous_rho if previous_rho else 0.0
        _xpay(tally, z, beta, p) if threads is None else threads.xpay(z, beta, p)

        multiply(tally, product, p, q, 1)
        curvature = _dot(tally, p, q) if threads is None else threads.dot(p, q)
        if not abs(curvature) < math.inf:
            return step, _BREAKDOWN
        if curvature == 0 or carried[_MATRIX_SIGN] * curvature < 0:
            return step, _INDEFINITE_MATRIX
        carried[_MATRIX_SIGN] = math.copysign(1.0, curvature)

        alpha = rho / curvature
        r_norm, x_norm = (
            _advance(tally, alpha, p, q, x, r) if threads is None else threads.advance(alpha, p, q, x, r)
        )
        carried[_R_NORM] = carried[_CARRIED + step] = r_norm
        carried[_X_NORM] = x_norm
        if not r_norm > residual_to_reach(goal, x_norm):
            return step + 1, _NO_OBSTACLE
    return steps, _NO_OBSTACLE


_take_steps_compiled = serial(_take_steps)


def cg_cycle(preconditioner: Product | None, state: IterationState) -> Status | None:
    """Take the steps above from the state's x and r, until the state ends the cycle."""
    x = state.x
    p, q = aligned(x.size, x.dtype), aligned(x.size, x.dtype)
    p[:] = 0
    products = [state.product] if preconditioner is None else [state.product, preconditioner]
    routines = routines_for_a_loop(products)
    carried: Any = [0.0, 0.0, state.r_norm, 0.0, 0.0]
    if routines is None:
        strips = state.product.thread_strips()
        take_steps: Any = _take_steps
        most = 1
        operands: tuple[Any, ...] = state.product, preconditioner, strips and _OnThreads(strips, x.size)
    else:
        take_steps, most = _take_steps_compiled, min(_MOST_STEPS_PER_CALL, items_per_call(25 * x.size))
        # A callback may use this thread's scratch, but no step keeps anything there.
        room = scratch(max([routine.scratch for routine in routines]))
        bound = [routine.bound_to(room) for routine in routines]
        operands = bound[0], None if preconditioner is None else bound[1], None
        carried = np.array(carried + [0.0] * most)

    tally, vectors, goal = active_tally.get(), (x, state.r, p, q), state.goal
    while True:
        taken, obstacle = take_steps(
            tally, *operands, vectors, goal, min(most, state.steps_unwatched), carried
        )
        r_norms = [float(r_norm) for r_norm in carried[_CARRIED : _CARRIED + taken]]
        if obstacle == _NO_OBSTACLE:
            state.record_unwatched_steps(r_norms[:-1])
            if state.record_step(r_norms[-1], float(carried[_X_NORM]), x):
                return None
            continue
        state.record_unwatched_steps(r_norms)
        if obstacle == _BREAKDOWN:
            return Status.BREAKDOWN
        state.diagnosis = "the matrix" if obstacle == _INDEFINITE_MATRIX else "the preconditioner"
        return Status.INDEFINITE


def _emit_advance(alpha: Real, p: Array, q: Array, x: Array, r: Array) -> tuple[Real, Real]:
    """x += alpha p and r -= alpha q. Returns the new |r|^2 and |x|^2."""
    r_square, x_square = Sum(), Sum()
    p, q, x, r = (array.doubles() for array in (p, q, x, r))
    for i in spans(x.size):
        new_x = x[i] + p[i] * alpha
        new_r = r[i] - q[i] * alpha
        x[i] = new_x
        r[i] = new_r
        r_square.include(new_r.abs2())
        x_square.include(new_x.abs2())
    return r_square.result(), x_square.result()


@kernel
def cg_advance(alpha: Real, p: Array, q: Array, x: Array, r: Array) -> tuple[Real, Real]:
    """x += alpha p and r -= alpha q. Returns the new |r| and |x|."""
    r_square, x_square = _emit_advance(alpha, p, q, x, r)
    return r_square.sqrt(), x_square.sqrt()


_dot, _xpay, _advance = map(with_tally, (blas1.dot, blas1.xpay, cg_advance))

# The three vector loops of a step, on threads. A large product leaves each entry in the cache of the task
# that wrote it, and fetching it from another core can take longer than the arithmetic. So each task keeps to
# its own strips.
# Sums are kept for each chunk of this many entries, so that they do not depend on the number of tasks.
CHUNK = 512


def _own_chunks(
    job: Index, tasks: Index, period: Index, *arrays: Array
) -> Iterator[tuple[Index, list[Array]]]:
    """The number of each chunk that starts in this task's strip, and that chunk of each array."""
    for start in loop(0, arrays[0].size, CHUNK):
        owner = start % period * tasks // period
        with when(owner.equals(job)):
            yield start // CHUNK, [a.section(start, (a.size - start).at_most(CHUNK)) for a in arrays]


@job_kernel
def dot_by_strips(job: Index, tasks: Index, period: Index, x: Array, y: Array, sums: Array) -> None:
    """The real part of x* y, for each chunk."""
    for chunk, parts in _own_chunks(job, tasks, period, x, y):
        sums[chunk] = blas1.emit_dot(*parts)


@job_kernel
def xpay_by_strips(job: Index, tasks: Index, period: Index, x: Array, factor: Real, y: Array) -> None:
    """y = x + factor y."""
    for _, (x_part, y_part) in _own_chunks(job, tasks, period, x, y):
        blas1.emit_xpay(x_part, factor, y_part)


@job_kernel
def cg_advance_by_strips(
    job: Index,
    tasks: Index,
    period: Index,
    alpha: Real,
    p: Array,
    q: Array,
    x: Array,
    r: Array,
    r_squares: Array,
    x_squares: Array,
) -> None:
    """x += alpha p and r -= alpha q, with the new |r|^2 and |x|^2 of each chunk."""
    for chunk, parts in _own_chunks(job, tasks, period, p, q, x, r):
        r_squares[chunk], x_squares[chunk] = _emit_advance(alpha, *parts)


@kernel
def sum_of(x: Array) -> Real:
    """The sum of a real vector."""
    total = Sum()
    for i in spans(x.size):
        total.include(x[i])
    return total.result()


class _OnThreads:
    """The vector loops of a step, for vectors of n entries."""

    def __init__(self, strips: ThreadStrips, n: int) -> None:
        # Strips that are narrower than a chunk are no use. Then each task takes one contiguous part.
        period = strips.period if strips.period >= strips.tasks * CHUNK else n
        self._sharing = 1, strips.tasks, period
        self._sums, self._second_sums = np.empty((2, -(-n // CHUNK)))

    def dot(self, x: Vector, y: Vector) -> float:
        run_jobs(dot_by_strips, *self._sharing, x, y, self._sums)
        return float(sum_of(self._sums))

    def xpay(self, x: Vector, factor: float, y: Vector) -> None:
        run_jobs(xpay_by_strips, *self._sharing, x, factor, y)

    def advance(self, alpha: float, p: Vector, q: Vector, x: Vector, r: Vector) -> tuple[float, float]:
        run_jobs(cg_advance_by_strips, *self._sharing, alpha, p, q, x, r, self._sums, self._second_sums)
        return math.sqrt(sum_of(self._sums)), math.sqrt(sum_of(self._second_sums))


CG = krylov_route("CG", "cg", cg_cycle, DEFAULT_PRECONDITIONER)
CHOSEN_CG = krylov_route("CG with the chosen preconditioner", "cg", cg_cycle)
