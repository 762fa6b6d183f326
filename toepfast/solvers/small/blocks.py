"""The inverse of a small definite block Toeplitz matrix, in one compiled call.

It leaves three strips end to end: that of T, and the two factors of `gohberg_heinig`; and then the pivots.
Their products are defining sums, whose plans depend only on the sizes. With w = D^-1/2 L^-1 a for Vf = L D
L*, the formula shows that

    |T^-1| <= |U(w)|^2 <= N |w|_F^2.

The inverse is not tried on a random vector, so it is used only if this proves T nonsingular.
"""

import math
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.block import block_sums_routine
from toepfast._products.routines import Routine, run_routine, whole_lines
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import scratch
from toepfast._runtime.table_cache import shortcut
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, IndexArray, spans
from toepfast._simd.calls import address_of_array, as_entries, read_record
from toepfast._simd.control import Cell, Condition, Index, loop, when
from toepfast._simd.staging import kernel
from toepfast._simd.team import Team
from toepfast._simd.values import Real, constant_like, larger, select, taxicab
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import emit_zeros
from toepfast._vectors.matrices import Matrix, emit_elimination, whole_vectors
from toepfast.solvers import tolerances
from toepfast.solvers.direct.gohberg_semencul import routine_of_formula
from toepfast.solvers.direct.multicolumn_refinement import CompiledSolver, SolverRoutines, make_rule
from toepfast.solvers.framework.inverse import Determinant
from toepfast.solvers.schur.rows import Layout, Rows
from toepfast.solvers.schur.steps import emit_steps_call
from toepfast.solvers.schur.whittle import WHITTLE_STEPS
from toepfast.solvers.small.bounds import is_in_range


def _copy(target: Array, source: Array, count: Index) -> None:
    for k in spans(count * source.doubles_per_entry, WIDTH):
        target.doubles()[k] = source.doubles()[k]


def _one_norm_if_hermitian(T: Matrix, p: Index, blocks: Index) -> Real:
    """An upper bound on |T|, or NaN if T is not Hermitian to rounding."""
    largest, asymmetry = Variable(Real.constant(0)), Variable(Real.constant(0))
    for i in loop(0, p):
        largest.value = larger(blas1.emit_magnitudes(T.row(i).section(0, T.pitch))[0], largest.value)
        of_row = Variable(Real.constant(0))
        for j in loop(0, p):
            for d in loop(0, blocks):
                of_row.value += taxicab(T.row(i)[d * p + j] - T.row(j)[(2 * blocks - 2 - d) * p + i].conj())
        asymmetry.value = larger(of_row.value, asymmetry.value)
    bound: Real = select(
        asymmetry.value <= largest.value * tolerances.BLOCK_ASYMMETRY, largest.value, Real.constant(math.nan)
    )
    return bound


def _start(rows: Rows, T: Matrix, blocks: Index, variances: Array) -> None:
    """What `definite_recursion` and `run_stepwise` set up."""
    p = rows.layout.shifted
    one = constant_like(1, variances[0])
    for i in loop(0, p):
        row = T.row(i).rest((blocks - 1) * p)
        for group in loop(0, 2):
            _copy(rows.window(0).row(group * p + i), row.rest(group * p), (blocks - 1) * p)
            _copy(variances.rest((group * p + i) * p), row, p)
            rows.polynomials(0).row(group * p + i)[(Index.of(1) - group) * p + i] = one


def _write_factors(
    rows: Rows, blocks: Index, last_variances: Array, system: Matrix, pivots: Array, factors: Array
) -> tuple[Real, Condition]:
    """What `factor_definite` makes. Returns |w|_F^2, and whether the last pivots are positive."""
    p = rows.layout.shifted
    n, start = blocks * p, whole_vectors(p)
    right, left = Matrix(factors, n), Matrix(factors.rest(2 * p * n), 2 * n)
    squares, is_definite = Variable(Real.constant(0)), Cell(p > 0)
    for own in loop(0, 2 * p, p):
        V = Matrix(last_variances, p).corner(own)
        for i in loop(0, p):
            for j in loop(0, p):
                system.row(i)[j] = (V.row(i)[j] + V.row(j)[i].conj()) * 0.5
            _copy(system.row(i).rest(start), rows.polynomials(blocks - 1).row(own + i), n)
        emit_elimination(system, p, Index.of(system.pitch), pivots, p < 0)
        squares.value = Real.constant(0)
        for i in loop(0, p):
            row, over_pivot = system.row(i).section(start, n), 1 / pivots[i].parts[0]
            is_definite.value &= over_pivot > 0
            squares.value += blas1.emit_dot(row, row) * over_pivot
            _copy(right.row(own + i), row, n)
            weight = select(own > 0, over_pivot, -over_pivot)
            for j in loop(0, p):
                for d in loop(0, blocks):
                    left.row(j)[(blocks - 1 - d) * 2 * p + own + i] = row[d * p + j].conj() * weight
    return squares.value, is_definite.value


def _norm_from_below(T: Matrix, p: Index, blocks: Index, plan: Index, x: Array, y: Array) -> Real:
    """|T x| / |x|, where x is the middle column of the channel that has the largest variance."""
    best = Cell(Index.of(0))
    diagonal = Matrix(T.array.rest((blocks - 1) * p), T.pitch + 1)
    for i in loop(1, p):
        with when(diagonal.row(i)[0].parts[0] > diagonal.row(best.value)[0].parts[0]):
            best.value = i
    row = T.row(best.value).rest(blocks // 2 * p)
    for k in spans(x.size, WIDTH):
        x[k] = row[k].conj()
    over_norm = 1 / blas1.emit_dot(x, x).sqrt()
    for k in spans(x.size, WIDTH):
        x[k] = x[k] * over_norm
    run_routine(plan, address_of_array(T.array), x, y, y.doubles().section(0, 0))
    return blas1.emit_dot(y, y).sqrt()


def _room_sizes(layout: Layout, blocks: int) -> list[int]:
    """The entries of the rows, the work array, a system of the last step and the variances."""
    p = layout.shifted
    system = p * (whole_vectors(p) + whole_vectors(blocks * p))
    return [layout.size, layout.work_size(), system, 2 * blocks * p * p]


@kernel
def invert_small_blocks(plan: IndexArray, strip: Array, data: Array, room: Array) -> Real:
    """Returns |T| from below, or 0 unless T is certainly positive definite. The plan is a `_Plan`'s."""
    blocks, take_steps, product_plan = (plan[len(Layout._fields) + k] for k in range(3))
    entries, parts = as_entries(room, strip.is_complex), []
    for size in _room_sizes(read_record(Layout, plan), blocks):  # type: ignore[arg-type]
        parts.append(entries.section(0, size))
        entries = entries.rest(size)
    array, work, system, variances = parts
    rows = Rows(plan, array, Team.of_one())
    p = rows.layout.shifted
    n, T = blocks * p, Matrix(strip, strip.size // p)
    pivots = data.rest(data.size - n)
    matrix_norm = Variable(Real.constant(0))
    one_norm = _one_norm_if_hermitian(T, p, blocks)
    with when(is_in_range(one_norm)):
        emit_zeros(system)
        emit_zeros(array.section(0, array.size + rows.layout.work_size(0)))
        _copy(data, strip, strip.size)
        _start(rows, T, blocks, variances)
        emit_steps_call(
            take_steps, rows.team, plan, 0, blocks - 1, blocks - 1, array, work, pivots, variances
        )
        last = variances.rest(2 * (n - p) * p), Matrix(system, system.size // p), pivots.rest(n - p)
        squares, are_positive = _write_factors(rows, blocks, *last, data.rest(strip.size))
        is_certain = Cell(
            are_positive & (one_norm * squares * Real.counting_from(blocks, 1) < tolerances.REGULAR_CONDITION)
        )
        for k in loop(0, n - p):
            is_certain.value &= pivots[k].parts[0] > 0
        with when(is_certain.value):
            matrix_norm.value = _norm_from_below(
                T, p, blocks, product_plan, array.section(0, n), array.section(n, n)
            )
    result: Real = matrix_norm.value
    return result


class _Plan(NamedTuple):
    """All that depends only on the sizes and the dtype."""

    #: A `Layout`, then the number of blocks, the address of its steps, and the plan of the product with T.
    fields: Vector
    routines: SolverRoutines
    data_size: int
    room_doubles: int


@shortcut
def _plan(p: int, blocks: int, dtype: np.dtype, is_counted: bool) -> _Plan:
    n, last = blocks * p, blocks - 1
    strip_size, factor_size = p * (2 * n - p), 2 * p * n

    def sums(height: int, width: int, lower: int, upper: int, at: int) -> Routine:
        return Routine(block_sums_routine, dtype, (height, width, lower, upper)).with_data_at(
            at * dtype.itemsize
        )

    matrix = sums(p, p, last, last, 0)
    factors = sums(2 * p, p, 0, last, strip_size), sums(p, 2 * p, last, 0, strip_size + factor_size)
    inverse = routine_of_formula([factors], 2 * n, dtype)
    assert inverse is not None
    layout = Layout.of(2 * p, p, p, p, last)
    fields = np.array([*layout, blocks, WHITTLE_STEPS.address(2 * p, p, dtype), matrix.plan], np.int64)
    room = whole_lines(sum(_room_sizes(layout, blocks)) * dtype.itemsize // 8)
    return _Plan(fields, SolverRoutines(matrix, inverse, n, dtype), strip_size + 2 * factor_size + n, room)


class SmallBlockInverse(NamedTuple):
    """What the kernel leaves, with the methods of a `SmallInverse`."""

    p: int
    blocks: int
    data: Vector
    matrix_norm: float

    def solver(self) -> CompiledSolver:
        """A new solver, which counts flops if they are being counted."""
        plan = _plan(self.p, self.blocks, self.data.dtype, active_tally.get() is not None)
        rule = make_rule(self.matrix_norm, tolerances.CHOLESKY_BACKWARD_ERROR)
        return CompiledSolver(plan.routines, rule, self.data)

    def determinant(self) -> Determinant:
        """The product of the pivots."""
        return Determinant(1, float(np.add.reduce(np.log(self.data[-self.p * self.blocks :].real))))


def invert_if_definite(A: Structure) -> SmallBlockInverse | None:
    """For a `BlockStructure` of square blocks. None if the kernel declines it."""
    strip = A.entries
    p, diagonals, _ = strip.shape
    blocks = (diagonals + 1) // 2
    plan = _plan(p, blocks, strip.dtype, active_tally.get() is not None)
    data = np.empty(plan.data_size, strip.dtype)
    matrix_norm = invert_small_blocks(plan.fields, strip.ravel(), data, scratch(plan.room_doubles))
    return SmallBlockInverse(p, blocks, data, matrix_norm) if matrix_norm > 0 else None
