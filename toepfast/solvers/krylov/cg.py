"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), for Hermitian definite matrices.

With the preconditioner M, which stands for the inverse of A, a step is

    z = M r,    rho = r* z,    p = z + (rho / previous rho) p,    q = A p,
    alpha = rho / p* q,    x += alpha p,    r -= alpha q.

That is one product, one preconditioning and four passes over vectors, and the method keeps four vectors. A
and M may each be positive or negative definite; a change of sign in p* q or in rho proves that one is
neither.

If both products have routines, a kernel runs the loop. Python runs it if one is the user's own, or is large
enough for threads. `_find_direction` and `_is_sound` serve both.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import items_per_call
from toepfast._products.base import Product, ThreadStrips, routines_for_a_loop
from toepfast._products.routines import Routine, run_routine
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.threads import run_jobs
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Cell, Index, choose, loop, repeat_while, when
from toepfast._simd.staging import counting_as, job_kernel, kernel
from toepfast._simd.values import Real, select
from toepfast._vectors import blas1
from toepfast.preconditioners.choice import DEFAULT_PRECONDITIONER
from toepfast.solvers.framework.convergence import Goal, IterationState
from toepfast.solvers.krylov.budget import krylov_route
from toepfast.solvers.result import Status

# The most steps of one compiled call, whose residual norms are kept in an array.
_MOST_STEPS_PER_CALL = 64

#: The numbers that go from one call of the loop to the next: rho and p* A p of the last sound step, or 0 at
#: the start of a cycle; the same of a step that was not sound; and the norms of r and x.
RHO, CURVATURE, UNSOUND_RHO, UNSOUND_CURVATURE, R_NORM, X_NORM, CARRIED = range(7)


class Operations(NamedTuple):
    """What a step is made of: functions that run it, or that emit it."""

    #: Each sets its second argument to the product with its first.
    multiply: Callable[[Any, Any], None]
    precondition: Callable[[Any, Any], None] | None
    dot: Callable[[Any, Any], Any] = counting_as("dot", blas1.emit_dot)
    xpay: Callable[[Any, Any, Any], None] = counting_as("xpay", blas1.emit_xpay)


def _find_direction(
    do: Operations, r: Any, p: Any, q: Any, r_norm: Any, previous_rho: Any
) -> tuple[Any, Any]:
    """The first half of a step, which sets p and q. Returns rho and p* q."""
    if do.precondition is None:
        z, rho = r, r_norm * r_norm
    else:
        do.precondition(r, z := q)  # whose memory is free until the product
        rho = do.dot(r, z)
    do.xpay(z, rho / previous_rho, p)
    do.multiply(p, q)
    return rho, do.dot(p, q)


def _is_sound(value: Any, previous: Any) -> Any:
    """Whether rho or p* q is finite and not 0, and has kept its sign."""
    return (abs(value) > 0) & (abs(value) < math.inf) & (value * previous >= 0)


def emit_steps(
    do: Operations, vectors: list[Array], goal: Goal, carried: Array, r_norms: Array
) -> tuple[Index, Any]:
    """Take steps until the goal is reached or `r_norms` is full. Returns their number, and if all were sound.

    The vectors are x, r, p and q. At the start of a cycle p must be zero.
    """
    x, r, p, q = vectors
    taken = Cell(Index.of(0))
    goes_on, are_sound = Cell(r_norms.size > 0), Cell(r_norms.size > 0)
    for _ in repeat_while(lambda: goes_on.value):
        divisor = select(abs(carried[RHO]) > 0, carried[RHO], Real.constant(math.inf))
        rho, curvature = _find_direction(do, r, p, q, carried[R_NORM], divisor)
        carried[UNSOUND_RHO], carried[UNSOUND_CURVATURE] = rho, curvature
        goes_on.value = are_sound.value = _is_sound(rho, carried[RHO]) & _is_sound(
            curvature, carried[CURVATURE]
        )
        with when(are_sound.value):
            r_norm, x_norm = _advance(rho / curvature, p, q, x, r)
            carried[RHO], carried[CURVATURE], carried[R_NORM], carried[X_NORM] = (
                rho,
                curvature,
                r_norm,
                x_norm,
            )
            r_norms[taken.value] = r_norm
            taken.value += 1
            goes_on.value = (r_norm > goal.residual_to_reach(x_norm)) & (taken.value < r_norms.size)
    return taken.value, are_sound.value


@kernel
def cg_steps(
    plan: Index,
    data: Index,
    preconditioner_plan: Index | None,
    preconditioner_data: Index,
    x: Array,
    r: Array,
    p: Array,
    q: Array,
    room: Array,
    goal: Array,
    carried: Array,
    r_norms: Array,
) -> Index:
    """`emit_steps` for two routines. If a step was not sound, it returns -1 less the steps before."""
    do = Operations(
        partial(run_routine, plan, data, scratch=room),
        None
        if preconditioner_plan is None
        else partial(run_routine, preconditioner_plan, preconditioner_data, scratch=room),
    )
    limits = Goal(*(goal[field] for field in range(len(Goal._fields))))
    taken, are_sound = emit_steps(do, [x, r, p, q], limits, carried, r_norms)
    return choose(are_sound, taken, Index.of(-1) - taken)


def _obstacle(state: IterationState, rho: float, previous_rho: float, curvature: float) -> Status:
    """What a step that was not sound shows."""
    if not 0 < abs(rho) < math.inf or (_is_sound(rho, previous_rho) and not abs(curvature) < math.inf):
        return Status.BREAKDOWN
    state.diagnosis = "the matrix" if _is_sound(rho, previous_rho) else "the preconditioner"
    return Status.INDEFINITE


def _cycle_in_a_kernel(routines: list[Routine], state: IterationState, p: Vector, q: Vector) -> Status | None:
    addresses = [*(word for routine in routines for word in (routine.plan, routine.data)), None, 0][:4]
    # A callback may use this thread's scratch, but no step keeps anything there.
    room = scratch(max([routine.scratch for routine in routines]))
    goal, carried = np.array(state.goal), np.zeros(CARRIED)
    carried[R_NORM] = state.r_norm
    r_norms = np.empty(min(_MOST_STEPS_PER_CALL, items_per_call(25 * p.size)))
    while True:
        allowed = r_norms[: state.steps_unwatched]
        taken = cg_steps(*addresses, state.x, state.r, p, q, room, goal, carried, allowed)
        if taken < 0:
            state.record_unwatched_steps(r_norms[: -1 - taken].tolist())
            return _obstacle(state, *carried[[UNSOUND_RHO, RHO, UNSOUND_CURVATURE]].tolist())
        state.record_unwatched_steps(r_norms[: taken - 1].tolist())
        if state.record_step(carried.item(R_NORM), carried.item(X_NORM), state.x):
            return None


def _cycle_in_python(
    preconditioner: Product | None, state: IterationState, p: Vector, q: Vector
) -> Status | None:
    strips = state.product.thread_strips()
    threads = strips and _OnThreads(strips, p.size)
    dot, xpay, advance = (threads.dot, threads.xpay, threads.advance) if threads else _ON_ONE_THREAD
    do = Operations(state.product.apply, None if preconditioner is None else preconditioner.apply, dot, xpay)
    previous_rho, previous_curvature, r_norm = 0.0, 0.0, state.r_norm
    while True:
        rho, curvature = _find_direction(do, state.r, p, q, r_norm, previous_rho or math.inf)
        if not (_is_sound(rho, previous_rho) and _is_sound(curvature, previous_curvature)):
            return _obstacle(state, rho, previous_rho, curvature)
        previous_rho, previous_curvature = rho, curvature
        r_norm, x_norm = advance(rho / curvature, p, q, state.x, state.r)
        if state.record_step(r_norm, x_norm, state.x):
            return None


def cg_cycle(preconditioner: Product | None, state: IterationState) -> Status | None:
    """Take the steps above from the state's x and r, until the state ends the cycle."""
    p, q = aligned(state.x.size, state.x.dtype), aligned(state.x.size, state.x.dtype)
    p[:] = 0
    routines = routines_for_a_loop(
        [state.product] if preconditioner is None else [state.product, preconditioner]
    )
    if routines is None:
        return _cycle_in_python(preconditioner, state, p, q)
    return _cycle_in_a_kernel(routines, state, p, q)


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


def cg_advance(alpha: Real, p: Array, q: Array, x: Array, r: Array) -> tuple[Real, Real]:
    """x += alpha p and r -= alpha q. Returns the new |r| and |x|."""
    r_square, x_square = _emit_advance(alpha, p, q, x, r)
    return r_square.sqrt(), x_square.sqrt()


_advance = counting_as("cg_advance", cg_advance)
_ON_ONE_THREAD = blas1.dot, blas1.xpay, kernel(cg_advance)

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
