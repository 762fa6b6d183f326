"""Preconditioned CG in one compiled call, for a Hermitian Toeplitz matrix whose embedding is definite.

It is the general route of CG without Python between the parts, which would take most of the time up to an
order of several thousand:

1. Embed A in a skew-circulant S of order N, and find the spectrum. If that keeps clear of zero, it shows A
   definite and bounds the condition. Otherwise this route does not apply.
2. Take the first preconditioner of `padded_skew_circulant` that is fit.
3. Take the steps of `krylov.cg`, within the budget of `krylov.budget`.
4. Recompute the residual, and judge x by that.

The spectrum also gives |A| >= |S| n / N. An eigenvector v of S has entries of one modulus, so its first n
entries make a vector u with |u|^2 = v* u = n / N. Since S is definite, |u* A u| >= |S| |v* u|^2.
"""

from __future__ import annotations

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector, kernel_ready
from toepfast._products import convolution
from toepfast._products.routines import run_routine, whole_lines
from toepfast._products.spectra import NEGLIGIBLE, emit_half_plane_margin
from toepfast._runtime.addresses import start_of
from toepfast._runtime.compiling import undispatched
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import scratch
from toepfast._runtime.table_cache import shortcut
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, ComplexVectors, IndexArray, either, on_stack, spans
from toepfast._simd.calls import address_of_array, as_entries, integers_at, read_record
from toepfast._simd.control import Cell, Condition, Index, choose, loop, repeat_while, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import Complex, Real, constant_like, select, smaller, taxicab
from toepfast._simd.views import RealView
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.scaling import LARGEST_UNSCALED
from toepfast.preconditioners import padded_skew_circulant as padded
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework import convergence
from toepfast.solvers.framework.route import Answer, Role, Route
from toepfast.solvers.krylov import cg
from toepfast.solvers.krylov.budget import steps_before_a_forecast, will_overrun

#: What the kernel returns in place of a number of steps. In the first case the general route may do better.
DOES_NOT_APPLY, TOO_SLOW = -1, -2


class _Fields(NamedTuple):
    """The integers that the kernel is given. The `engine_fields` of both skew-circulants follow them."""

    #: The orders of the embedding and of the padded skew-circulant, and the plans of their products.
    embedding: Any
    padded: Any
    embedding_plan: Any
    padded_plan: Any
    #: The doubles that hold either spectrum, and those that hold a vector.
    spectrum_doubles: Any
    vector_doubles: Any
    #: The diagonals that may be nonzero, from the main one down.
    diagonals: Any
    budget: Any
    wait: Any


_WORDS = len(_Fields._fields) + 2 * convolution.ENGINE_FIELDS


class _Solve:
    """Emits the kernel. The room holds two spectra, the engine's work array, and then r, p and q."""

    def __init__(self, words: IndexArray, c: Array, room: Array) -> None:
        self._words, self._c = words, c
        self._fields = fields = read_record(_Fields, words)
        size = fields.spectrum_doubles
        self._spectrum, self._inverse, self._work = (room.section(k * size, size) for k in range(3))
        self._vectors = room.rest(3 * size)
        self._sign = select(c[0].parts[0] < 0, Real.constant(-1), Real.constant(1))
        #: The least and the largest eigenvalue of the embedding, in modulus.
        self.least, self.largest = Variable(Real.constant(0)), Variable(Real.constant(0))
        self._preconditioner_plan = Cell(Index.of(0))

    def _wrap(self, slope: Real, column: Array) -> None:
        """`wrapping.wrap_diagonals` for a Hermitian matrix, with the weights min(1, slope (1 - k / n))."""
        c, count = self._c, self._fields.diagonals
        step = slope / Real.counting_from(c.size, 1)
        for i in spans(column.size - count, WIDTH):
            column[i + count] = constant_like(0, c[0])
        for i in spans(count, WIDTH):
            column[i] = c[i] * smaller(1.0, slope - Real.counting_from(i.start, i.width) * step)
        mirror = RealView(column).backwards(column.size - 1)
        for i in spans(count - 1, WIDTH):
            weight = smaller(1.0, slope - Real.counting_from(i.start + 1, i.width) * step)
            mirror[i] = mirror[i] - c[i + 1].conj() * weight

    def is_certified(self) -> Condition:
        """Whether the embedding shows A definite, and A needs no scaling."""
        least, largest = self.least.value, self.largest.value
        is_in_range = (largest < LARGEST_UNSCALED) & (largest > 1 / LARGEST_UNSCALED)
        certified: Condition = is_in_range & (least > largest * tolerances.CERTIFYING_MARGIN)
        return certified

    def set_up(self) -> Condition:
        """Stages 1 and 2. Returns whether they succeeded."""
        fields, c, plan = self._fields, self._c, self._preconditioner_plan
        slopes = on_stack(3)
        for turn, slope in enumerate(
            (LARGEST_UNSCALED, padded.DE_LA_VALLEE_POUSSIN_SLOPE, padded.FEJER_SLOPE)
        ):
            slopes[turn] = Real.constant(slope)  # the first leaves all weights at 1
        for choice in loop(0, 3):
            is_embedding = choice.equals(0)
            with when(plan.value.equals(0) & (is_embedding | self.is_certified())):
                order = choose(is_embedding, fields.embedding, fields.padded)
                column = as_entries(self._vectors, c.is_complex).section(0, order)
                spectrum = either(is_embedding, self._spectrum, self._inverse).section(
                    0, column.doubles().size
                )
                self._wrap(slopes[choice], column)
                first = len(_Fields._fields) + choice.at_most(1) * convolution.ENGINE_FIELDS
                transform = [self._words[first + field] for field in range(convolution.ENGINE_FIELDS)]
                convolution.emit_engine_job(transform, address_of_array(spectrum), column, column, self._work)
                least, largest = emit_half_plane_margin(spectrum, self._sign, Real.constant(0))
                with when(is_embedding):
                    self.least.value, self.largest.value = least, largest
                is_smooth = ~is_embedding | (taxicab(c[c.size - 1]) <= least * padded.HARMLESS_RIPPLE)
                with when(self.is_certified() & is_smooth & (least > largest * NEGLIGIBLE)):
                    eigenvalues, inverted = ComplexVectors(spectrum), ComplexVectors(self._inverse)
                    for k in loop(0, eigenvalues.size):
                        inverted[k] = Complex(1 / eigenvalues[k].re, Real.constant(0))
                    plan.value = choose(is_embedding, fields.embedding_plan, fields.padded_plan)
        return ~plan.value.equals(0)

    def goal(self, b_norm: Real, rtol: Real) -> convergence.Goal:
        """The goal that `budget.Budgeted` sets. A negative `rtol` stands for None."""
        n = self._c.size
        matrix_norm = (
            self.largest.value * Real.counting_from(n, 1) / Real.counting_from(self._fields.embedding, 1)
        )
        aim = convergence.backward_error_to_aim_for(self.largest.value / self.least.value)
        aim = select(n <= costs.CHEAP_STEP_ORDER, smaller(aim, tolerances.LU_BACKWARD_ERROR), aim)
        zero = Real.constant(0)
        return convergence.Goal(
            matrix_norm, b_norm, select(rtol < 0, zero, rtol), select(rtol < 0, aim, zero), b_norm
        )

    def iterate(self, b: Array, x: Array, goal: convergence.Goal, r_norms: Array) -> tuple[Index, Condition]:
        """Stage 3. Returns the steps taken and whether they were too slow, and leaves A x in `product`."""
        fields = self._fields
        r, p, q = (
            as_entries(self._vectors.rest(k * fields.vector_doubles), b.is_complex).section(0, b.size)
            for k in range(3)
        )
        for i in spans(b.doubles().size):
            r.doubles()[i] = b.doubles()[i]
            x.doubles()[i] = p.doubles()[i] = Real.constant(0)
        multiply, precondition = (
            partial(run_routine, plan, address_of_array(data), scratch=self._work)
            for plan, data in (
                (fields.embedding_plan, self._spectrum),
                (self._preconditioner_plan.value, self._inverse),
            )
        )
        carried = on_stack(cg.CARRIED)
        carried[cg.RHO] = carried[cg.CURVATURE] = carried[cg.X_NORM] = Real.constant(0)
        carried[cg.R_NORM] = goal.b_norm
        taken, least = Cell(Index.of(0)), Variable(goal.b_norm)
        goes_on, is_too_slow = Cell(r_norms.size > 0), Cell(r_norms.size < 0)
        for _ in repeat_while(lambda: goes_on.value):
            part = r_norms.section(
                taken.value, (r_norms.size - taken.value).at_most(convergence.STEPS_BETWEEN_QUESTIONS)
            )
            steps, are_sound = cg.emit_steps(
                cg.Operations(multiply, precondition), [x, r, p, q], goal, carried, part
            )
            taken.value += steps
            target = goal.residual_to_reach(carried[cg.X_NORM])
            goes_on.value = are_sound & (carried[cg.R_NORM] > target)
            with when(goes_on.value):
                for k in loop(0, steps):
                    least.value = smaller(least.value, part[k])
                counts = (Real.counting_from(count, 1) for count in (taken.value, fields.budget))
                overruns = (taken.value >= fields.wait) & will_overrun(
                    goal.b_norm, least.value, target, *counts
                )
                is_too_slow.value = overruns | taken.value.equals(r_norms.size)
                goes_on.value = ~is_too_slow.value
        multiply(x, q)
        self.product = q
        return taken.value, is_too_slow.value


@job_kernel
def certified_cg(words: Index, c: Array, b: Array, x: Array, rtol: Real, report: Array, room: Array) -> Index:
    """Solve for b, given the first column c. Returns the number of steps if x is accepted.

    The report then has the backward error, and |r| at the start and after each step. Its size limits the
    steps.
    """
    solve, result = _Solve(integers_at(words, _WORDS), c, room), Cell(Index.of(DOES_NOT_APPLY))
    with when(solve.set_up()):
        b_norm = report[1] = blas1.emit_dot(b, b).sqrt()
        with when((b_norm < LARGEST_UNSCALED) & (b_norm > 1 / LARGEST_UNSCALED)):
            goal = solve.goal(b_norm, rtol)
            steps, is_too_slow = solve.iterate(b, x, goal, report.rest(2))
            r_norm, x_norm = blas1.emit_finish_residual(b, solve.product, x)
            scale = goal.matrix_norm * x_norm + b_norm
            report[0], report[1 + steps] = r_norm / scale, r_norm
            promise = select(rtol < 0, Real.constant(tolerances.BACKWARD_ERROR), Real.constant(0))
            is_accepted = convergence.meets_tolerance(r_norm, scale, b_norm, goal.rtol, promise)
            result.value = choose(is_too_slow, TOO_SLOW, choose(is_accepted, steps, DOES_NOT_APPLY))
    return result.value


class _Prepared(NamedTuple):
    """What all matrices of one order, bandwidth and dtype share."""

    kernel: Any
    words: int
    report_size: int
    #: The size of the room.
    doubles: int
    #: What the words point into.
    held: object


@cache
def _entry_point(dtype: np.dtype, is_counted: bool) -> Any:
    vectors, reals = [np.empty(0, dtype)] * 3, [np.empty(0)] * 2
    return undispatched(certified_cg, (active_tally.get(), 0, *vectors, 0.0, *reals))


@partial(shortcut, entries=64, typed=False)
def _prepared(n: int, bandwidth: int, dtype: np.dtype, budget: int, is_counted: bool) -> _Prepared:
    """`is_counted` must say whether flops are being counted."""
    per_entry = dtype.itemsize // 8
    orders = [convolution.fast_skew_size(least, dtype) for least in (n + bandwidth, padded.padded_size(n))]
    routines, transforms = zip(
        *(
            convolution.routine_and_transform(order * per_entry // 2, -2 if dtype == COMPLEX else 1, dtype)
            for order in orders
        ),
        strict=True,
    )
    # The spare cache lines keep the arrays out of each other's cache sets.
    spectrum, vector = max(orders) * per_entry + 40, whole_lines(n * per_entry) + 40
    sizes = spectrum, vector, bandwidth + 1, budget, steps_before_a_forecast(budget)
    words = np.concatenate([orders, [each.plan for each in routines], sizes, *transforms])
    run = _entry_point(dtype, is_counted)
    doubles = 3 * spectrum + max(3 * vector, spectrum)
    return _Prepared(run, start_of(words), 2 + int(costs.GRACE * budget), doubles, (words, routines))


def solve_by_cg(
    c: Vector, bandwidth: int, b: Vector, budget: Any, rtol: float | None
) -> tuple[Vector, int, Vector]:
    """x, and the result and the report of `certified_cg`. c and b must be kernel-ready, and alike."""
    n, dtype, tally = c.size, c.dtype, active_tally.get()
    run, words, report_size, doubles, _held = _prepared(n, bandwidth, dtype, budget, tally is not None)
    x, report = np.empty(n, dtype), np.empty(report_size)
    return x, run(tally, words, c, b, x, -1.0 if rtol is None else rtol, report, scratch(doubles)), report


def _solve(budget: int, A: ToeplitzStructure, b: Vector, rtol: float | None) -> Answer | None:
    if b.ndim > 1:
        return _solve_columns(budget, A, b, rtol)
    if not A.is_hermitian:
        return NotImplemented  # type: ignore[no-any-return]
    x, steps, report = solve_by_cg(
        A.entries[len(b) - 1 :], A.bandwidths[0], kernel_ready(b, A.dtype), budget, rtol
    )
    if steps < 0:
        return None if steps == TOO_SLOW else NotImplemented
    return Answer(x, report[1 : steps + 2], report.item(0))


def _solve_columns(budget: int, A: ToeplitzStructure, B: Vector, rtol: float | None) -> Answer | None:
    xs, history, error = np.empty(B.T.shape, A.dtype), np.empty((1, B.shape[1])), 0.0
    for k, b in enumerate(B.T):
        answer = _solve(budget, A, b, rtol)
        if not isinstance(answer, Answer):
            return answer
        xs[k], error = answer.x, max(error, answer.backward_error)
        history = convergence.history_with_column(history, k, answer.residuals)
    return Answer(xs.T, history, error)


def certified_cg_route(budget: int) -> Route:
    """It has the name of the general route, which is therefore skipped if this one has been too slow."""
    return Route(cg.CG.name, "cg", partial(_solve, budget), Role.FAST_PATH, steps=budget)


def is_certified_cg(route: Route) -> bool:
    """Whether `certified_cg_route` made it."""
    return getattr(route.run, "func", None) is _solve
