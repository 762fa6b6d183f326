"""Iterative refinement from x = 0 for any number of columns, with no Python between the steps.

A column is refined while it is above its target and its residual still halves. It is then accepted by the
test of `toepfast.solvers.framework.convergence`. One that is not, or that would need scaling, is left to be
solved alone.

If A and its inverse have routines, a kernel takes one column at a time. Otherwise Python takes a chunk of
columns, which suits LAPACK and threads. `judge_columns` decides for both.

This loop, like the kernel for small systems, leaves a *report* of a few doubles on each column.

| Entry | Value |
| --- | --- |
| 0 to MOST_STEPS | the norm of b - A x at the start and after each step; the last repeats to the end |
| STEPS | the steps taken |
| ERROR | the backward error, or NaN if x was not accepted |
| FORM | b* A^-1 b, if it was asked for |
"""

import math
from functools import cache
from typing import Any

import numpy as np

from toepfast._core.arrays import Vector, kernel_ready
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.base import Product, reversed_input, routines_for_a_loop
from toepfast._products.routines import Routine, run_routine, whole_lines
from toepfast._runtime.addresses import start_of
from toepfast._runtime.compiling import undispatched
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.arrays import Array, TaskShare
from toepfast._simd.calls import as_entries, integers_at
from toepfast._simd.control import Cell, Index, choose, loop, repeat_while, when
from toepfast._simd.staging import counting_as, job_kernel, kernel
from toepfast._simd.values import Real, select
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.scaling import LARGEST_UNSCALED, LARGEST_UNSCALED_NORM, times_power_of_two
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.refinement import target_of
from toepfast.solvers.framework.convergence import condition_shown, meets_tolerance
from toepfast.solvers.framework.inverse import Accuracy, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem

#: The first step solves, and the others refine. A column that needs more is left to the general solver.
MOST_STEPS = 4

STEPS, ERROR, FORM, REPORT_SIZE = range(MOST_STEPS + 1, MOST_STEPS + 5)


# A block does not scale its columns. With A scaled by at most 2^700, and A and b within 2^120 of 1 after
# that, no solution of an acceptable condition leaves the range of float64.
_LARGEST_BLOCK_EXPONENT = 700


# The integers in `SolverRoutines.words`.
_WORDS = 7

#: When to stop refining a column, and when to accept it. The entries are |A|; the backward error to aim for,
#: and the one to accept; `rtol`; the largest condition to accept; and 1 if b* A^-1 b is wanted, for a
#: Hermitian A.
#: The form is reported as b* x + x* r, which errs only by the square of x's error.
Rule = Vector
RULE_SIZE = 6
_AIM, _WANTS_FORM = 1, 5


def make_rule(
    matrix_norm: float,
    target: float,
    rtol: float | None = None,
    largest_condition: float = tolerances.SINGULAR_CONDITION,
) -> Rule:
    """The rule that aims for the backward error `target`, or else for `rtol`."""
    limits = (target, tolerances.BACKWARD_ERROR, 0.0) if rtol is None else (0.0, 0.0, rtol)
    return np.array((matrix_norm, *limits, largest_condition, 0.0))


def rule_for_forms(rule: Rule) -> Rule:
    """The rule that also reports b* A^-1 b, which needs no more than an x that is accepted."""
    changed = rule.copy()
    changed[_AIM], changed[_WANTS_FORM] = tolerances.SAFE_BACKWARD_ERROR, 1.0
    return changed


def _rule_for(inverse: Inverse, rtol: float | None) -> Rule:
    if inverse.accuracy is Accuracy.NORMWISE:
        return make_rule(inverse.matrix_norm, target_of(inverse), rtol)
    return make_rule(inverse.matrix_norm, tolerances.BACKWARD_ERROR, rtol, LARGEST_UNSCALED)


def judge_columns(step: Index, bs: Array, rs: Array, xs: Array, reports: Array, rule: Array) -> Index:
    """Make r = b - r, from r = A x, and report on each column. Returns how many are worth another step."""
    matrix_norm, target, backward_error, rtol, largest_condition, wants_form = (
        rule[k] for k in range(RULE_SIZE)
    )
    count = reports.size // REPORT_SIZE
    n = bs.size // count
    unfinished = Cell(Index.of(0))
    for column in loop(0, count):
        b, r, x = (vectors.section(column * n, n) for vectors in (bs, rs, xs))
        report = reports.section(column * REPORT_SIZE, REPORT_SIZE)
        r_norm, x_norm = blas1.emit_finish_residual(b, r, x)
        with when(step.equals(1)):
            report[0] = blas1.emit_dot(b, b).sqrt()
        for later in loop(step, MOST_STEPS + 1):
            report[later] = r_norm
        report[STEPS] = Real.counting_from(step, 1)

        b_norm = report[0]
        scale = matrix_norm * x_norm + b_norm
        is_accepted = (
            meets_tolerance(r_norm, scale, b_norm, rtol, backward_error)
            & (condition_shown(matrix_norm, x_norm, b_norm, r_norm) < largest_condition)
            & (b_norm > 1 / LARGEST_UNSCALED_NORM)
            & (b_norm < LARGEST_UNSCALED_NORM)
        )
        report[ERROR] = select(is_accepted, r_norm / scale, Real.constant(math.nan))
        with when((b_norm <= 0) & (r_norm <= 0)):  # b is zero, unless its square has underflowed
            report[ERROR] = select(blas1.emit_magnitudes(b)[0] <= 0, b_norm, report[ERROR])
        with when(wants_form > 0):
            report[FORM] = blas1.emit_dot(b, x) + blas1.emit_dot(x, r)
        is_done = meets_tolerance(r_norm, scale, b_norm, rtol, target)
        unfinished.value += choose(~is_done & (r_norm < report[step - 1] * 0.5), 1, 0)
    return unfinished.value


_judge_from_python, _judge = kernel(judge_columns), counting_as("judge_columns", judge_columns)


@job_kernel
def refine_columns(
    job: Index,
    tasks: Index,
    words: Index,
    data: Index,
    bs: Array,
    xs: Array,
    reports: Array,
    room: Array,
    rule: Array,
) -> Index:
    """Solve for one task's share of the columns. Returns how many were not accepted.

    `words` is `SolverRoutines.words`, and `data` is added to the routines' own.
    """
    fields = integers_at(words, _WORDS)
    matrix, inverse = ((fields[first], data + fields[first + 1]) for first in (0, 2))
    n, vector_doubles, task_doubles = fields[4], fields[5], fields[6]
    own_room = room.section(job * task_doubles, task_doubles)
    r, correction = (
        as_entries(own_room.rest(k * vector_doubles), bs.is_complex).section(0, n) for k in (0, 1)
    )
    spare = own_room.rest(2 * vector_doubles)
    rejected = Cell(Index.of(0))
    for column in loop(*TaskShare(job, tasks).part(reports.size // REPORT_SIZE)):
        b, x = bs.section(column * n, n), xs.section(column * n, n)
        report = reports.section(column * REPORT_SIZE, REPORT_SIZE)
        run_routine(*inverse, b, x, spare)
        step = Cell(Index.of(1))
        for _ in repeat_while(lambda: step.value <= MOST_STEPS):  # noqa: B023 (it is called at once)
            run_routine(*matrix, x, r, spare)
            goes_on = (_judge(step.value, b, r, x, report, rule) > 0) & (step.value < MOST_STEPS)
            with when(goes_on):
                run_routine(*inverse, r, correction, spare)
                blas1.emit_add(correction, x)
            step.value = choose(goes_on, step.value + 1, MOST_STEPS + 1)
        rejected.value += choose(report[ERROR] >= 0, 0, 1)
    return rejected.value


def sample_arguments(dtype: np.dtype) -> tuple[object, ...]:
    """Arguments that select the form of `refine_columns` that counts no flops. Only their types matter."""
    vector, doubles = np.empty(0, dtype), np.empty(0)
    return None, 0, 1, 0, 0, vector, vector, doubles, doubles, doubles


@cache
def _plain_refine_columns(dtype: np.dtype) -> Any:
    return undispatched(refine_columns, sample_arguments(dtype))


class SolverRoutines:
    """The routines of a matrix of order n and of its inverse, as `refine_columns` takes them."""

    def __init__(self, matrix: Routine, inverse: Routine, n: int, dtype: np.dtype) -> None:
        vector_doubles = whole_lines(n * dtype.itemsize // 8)
        self.n = n
        #: The doubles of scratch that one task needs.
        self.scratch = 2 * vector_doubles + whole_lines(max(matrix.scratch, inverse.scratch))
        words = np.array(
            [matrix.plan, matrix.data, inverse.plan, inverse.data, n, vector_doubles, self.scratch]
        )
        self.words = start_of(words)
        self._held = matrix, inverse, words


class CompiledSolver:
    """`refine_columns` for one matrix. Threads can share it.

    With `data`, the routines' own data are offsets into that array.
    """

    def __init__(self, routines: SolverRoutines, rule: Rule, data: Vector | None = None) -> None:
        self.routines = routines
        self.rule = rule
        self.data = 0 if data is None else start_of(data)
        self._held = data

    def solve(self, bs: Vector, xs: Vector, for_form: bool = False) -> tuple[Vector, bool]:
        """Solve for the columns that lie end to end in bs, into xs. Returns reports, and if all passed."""
        routines, rule = self.routines, rule_for_forms(self.rule) if for_form else self.rule
        n = routines.n
        count = bs.size // n
        reports = np.empty(count * REPORT_SIZE)
        leading = routines.words, self.data
        if bs.size < 2 * costs.ENTRIES_PER_WORKER or count == 1:
            room = scratch(routines.scratch)
            tally = active_tally.get()
            refine = refine_columns if tally is not None else _plain_refine_columns(bs.dtype)
            return reports, not refine(tally, 0, 1, *leading, bs, xs, reports, room, rule)
        for part in in_parts("Columns", count, items_per_call(25 * n, least=2)):
            parts = [array.reshape(count, -1)[part].ravel() for array in (bs, xs, reports)]
            tasks = worker_count(min(parts[0].size // n, parts[0].size // costs.ENTRIES_PER_WORKER))
            run_jobs(refine_columns, 1, tasks, *leading, *parts, scratch(tasks * routines.scratch), rule)
        return reports, not np.isnan(reports[ERROR::REPORT_SIZE]).any()


def compiled_solver(
    inverse: Inverse,
    unreversed: Structure | None = None,
    at_any_size: bool = False,
) -> CompiledSolver | None:
    """None unless the matrix and its inverse have routines, and by default are too small for threads.

    If the inverse is that of J A, the solver is for the matrix A that is given as `unreversed`.
    """
    A = unreversed or inverse.matrix
    products = [inverse.product, A.product]
    if not at_any_size and routines_for_a_loop(products) is None:
        return None
    of_inverse, of_matrix = (product.routine for product in products)
    if unreversed is not None:  # A^-1 = (J A)^-1 J
        of_inverse = reversed_input(of_inverse, A.shape[0], A.dtype)
    if of_inverse is None or of_matrix is None:
        return None
    return CompiledSolver(
        SolverRoutines(of_matrix, of_inverse, A.shape[0], A.dtype), _rule_for(inverse, None)
    )


def refine_in_python(
    product: Product, inverse: Product, rule: Rule, bs: Vector, xs: Vector, reports: Vector
) -> None:
    """`refine_columns` for products that have no routines."""
    count, rs, corrections = reports.size // REPORT_SIZE, np.empty_like(bs), np.empty_like(bs)
    with np.errstate(all="ignore"):
        inverse.apply(bs, xs, count)
        for step in range(1, MOST_STEPS + 1):
            product.apply(xs, rs, count)
            if not _judge_from_python(step, bs, rs, xs, reports, rule) or step == MOST_STEPS:
                return
            inverse.apply(rs, corrections, count)
            blas1.add(corrections, xs)


def refine_rows(product: Product, inverse: Product, rule: Rule, bs: Vector, xs: Vector) -> Vector:
    """Solve for the rows of bs, into those of xs. Returns a row of reports for each."""
    count, n = bs.shape
    routines = routines_for_a_loop([inverse, product])
    if routines is not None:
        solver = CompiledSolver(SolverRoutines(routines[1], routines[0], n, xs.dtype), rule)
        return solver.solve(kernel_ready(bs, xs.dtype).ravel(), xs.ravel())[0].reshape(count, REPORT_SIZE)
    reports = np.empty((count, REPORT_SIZE))
    for chunk in in_parts("Columns", count, max(2, costs.REFINED_CHUNK // n)):
        b = np.array(bs[chunk], xs.dtype, order="C").reshape(-1)
        refine_in_python(product, inverse, rule, b, xs[chunk].reshape(-1), reports[chunk].ravel())
    return reports


def refine_block(
    system: ScaledSystem[Structure], inverse: Inverse, bs: Vector, xs: Vector, rtol: float | None
) -> tuple[Vector, Vector]:
    """`refine_rows` for a scaled system.

    Returns the residual norms after each step, and the backward errors. An error is NaN where the row was not
    accepted.
    """
    if abs(system.exponent) > _LARGEST_BLOCK_EXPONENT:
        return np.zeros((1, len(bs))), np.full(len(bs), np.nan)
    table = refine_rows(inverse.matrix.product, inverse.product, _rule_for(inverse, rtol), bs, xs).T
    if system.exponent:
        xs[:] = times_power_of_two(xs, -system.exponent)
    return table[: int(table[STEPS].max()) + 1], table[ERROR]
