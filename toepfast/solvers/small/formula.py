"""The factorization of a small Toeplitz matrix in one compiled call.

It runs Levinson's recursion, and sets up the products that a refined solve needs: with T, and with the
factors of `gohberg_semencul`. For the smallest orders they are all defining sums, with N = n, and above that
convolutions. Their plans depend only on n and the dtype, and their data lie in one array:

    T's diagonals or spectrum, those of the four factors in the order of their columns, and the pivots.

The generators are not refined. The inverse is kept if `bounds` proves the matrix nonsingular, or else if it
passes the trial on a probe. Any solve that it fails goes to the general solver.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._fft.sizes import fast_size
from toepfast._products import convolution
from toepfast._products.defining_sum import direct_routine
from toepfast._products.routine_product import RoutineProduct
from toepfast._products.routines import Routine, run_routine, whole_lines
from toepfast._products.toeplitz import emit_embedding
from toepfast._runtime.addresses import start_of
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.table_cache import shortcut
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, IndexArray, spans
from toepfast._simd.calls import address_of_array, as_entries, read_record
from toepfast._simd.control import Index, Integer, loop, when
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, larger, reciprocal, select
from toepfast._simd.views import RealView
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.scaling import LARGEST_UNSCALED
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.gohberg_semencul import emit_formula_columns, routine_of_formula
from toepfast.solvers.direct.levinson import DIAGONALS, PIVOTS, ROWS, B, Rows, X, emit_steps, row_length
from toepfast.solvers.direct.multicolumn_refinement import CompiledSolver, Rule, SolverRoutines, make_rule
from toepfast.solvers.framework.convergence import backward_error_to_aim_for, tightened_if_small
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.probe import is_graded, overlap_with_reverse, probe
from toepfast.solvers.small.bounds import Conditioning, conditioning, edge_norm, edges, one_norm, total


class _Fields(NamedTuple):
    """The integers that tell the kernel what to set up. Three `engine_fields` of transforms follow them."""

    #: The doubles of T's data, and of those of one factor.
    matrix_doubles: Any
    factor_doubles: Any
    #: N, and the order of the skew-circulant that embeds T; or 0 for defining sums.
    order: Any
    embedding: Any
    matrix_plan: Any


class _Layout(NamedTuple):
    """What all matrices of one order and dtype share."""

    fields: Vector
    #: Where the pivots start in the data.
    pivots_start: int
    routines: SolverRoutines
    inverse: Routine
    #: The doubles of scratch that the kernel needs.
    scratch: int


@shortcut
def _layout(n: int, dtype: np.dtype, is_counted: bool) -> _Layout:
    """`is_counted` must say whether flops are being counted."""
    doubles = dtype.itemsize // 8
    if n <= costs.LARGEST_SUMMED_FORMULA:
        order, embedding, length, terms = n, 0, n, 2
        matrix_doubles = factor_doubles = whole_lines(2 * n * doubles)
        parts = [(Routine(direct_routine, dtype, ()), (0,) * convolution.ENGINE_FIELDS)] * 3
    else:
        order, embedding = fast_size(n), convolution.fast_skew_size(2 * n - 1, dtype)
        length, terms = (order, 2) if dtype == COMPLEX else (2 * order, 1)
        matrix_doubles, factor_doubles = embedding * doubles, order * doubles
        sizes = (matrix_doubles // 2, -2 if dtype == COMPLEX else 1), (order, -2), (order, 0)
        parts = [convolution.routine_and_transform(m, quarter_turns, dtype) for m, quarter_turns in sizes]
    (matrix, skew, cyclic), transforms = zip(*parts, strict=True)
    starts = [8 * (matrix_doubles + factor * factor_doubles) for factor in range(4)]
    pairs = [
        (skew.with_data_at(starts[term]), cyclic.with_data_at(starts[2 + term])) for term in range(terms)
    ]
    inverse = routine_of_formula(pairs, length, dtype)
    assert inverse is not None
    fields = np.concatenate(
        [_Fields(matrix_doubles, factor_doubles, order, embedding, matrix.plan), *transforms]
    )
    room = ROWS * row_length(n) * doubles + 2 * (matrix_doubles + 4 * factor_doubles)
    return _Layout(
        fields, matrix_doubles + 4 * factor_doubles, SolverRoutines(matrix, inverse, n, dtype), inverse, room
    )


class _SetUp:
    """Emits the code that fills the data. `room` holds first columns, then the engine's work array."""

    def __init__(self, layout: IndexArray, data: Array, room: Array, is_complex: bool) -> None:
        self._layout = layout
        self._fields = fields = read_record(_Fields, layout)
        self._data = as_entries(data, is_complex)
        self._columns = as_entries(room, is_complex)
        self._work = room.rest(fields.matrix_doubles + 4 * fields.factor_doubles)
        self._is_summed = fields.embedding.equals(0)

    def _transform(self, number: Integer, column: Array, target: Array) -> None:
        fields = self._layout.section(len(_Fields._fields) + number * convolution.ENGINE_FIELDS)
        job = [fields[field] for field in range(convolution.ENGINE_FIELDS)]
        convolution.emit_engine_job(job, address_of_array(target), column, column, self._work)

    def after_factors(self, count: Integer) -> Array:
        """The data that follow those of T and of so many factors."""
        start = self._fields.matrix_doubles + count * self._fields.factor_doubles
        return self._data.rest(start // self._data.doubles_per_entry)

    def matrix(self, diagonals: Array) -> None:
        """The data of T."""
        with when(self._is_summed):
            for i in spans(diagonals.size, WIDTH):
                self._data[i] = diagonals[i]
        with when(~self._is_summed):
            column = self._columns.section(0, self._fields.embedding)
            emit_embedding(diagonals, diagonals.size // 2, column)
            self._transform(0, column, self._data)

    def factors(self, x: Array, y: Array) -> None:
        """The data of the factors, from the generators."""
        n, order = x.size, self._fields.order
        emit_formula_columns(x, y, self._columns.section(0, 4 * order))
        with when(self._is_summed):
            for factor in loop(0, 4):
                column, diagonals = self._columns.rest(factor * n), self.after_factors(factor)
                sign = select(factor < 2, Real.constant(-1), Real.constant(1))
                for k in loop(0, n):
                    diagonals[n - 1 + k] = column[k]
                for k in loop(1, n):
                    diagonals[k - 1] = column[k] * sign
        with when(~self._is_summed):
            step = 1 if x.is_complex else 2  # two real columns are one planar one
            for factor in loop(0, 4, step):
                column = self._columns.section(factor * order, step * order)
                self._transform(1 + factor // 2, column, self.after_factors(factor))

    def gain_of(self, x: Array) -> Real:
        """|T x| / |x|, once T is set up."""
        y = self._columns.section(0, x.size)
        run_routine(self._fields.matrix_plan, address_of_array(self._data), x, y, self._work)
        return (blas1.emit_dot(y, y) / blas1.emit_dot(x, x)).sqrt()


def _emit_generators(rows: Rows, hermitian: bool) -> tuple[Array, Array]:
    """x = a / e and y = -(0, d[0], ..., d[n - 2]), in two rows that are still zero."""
    n = rows.n
    a, d = rows.last_vectors(hermitian)
    over_pivot = reciprocal(rows[PIVOTS][n - 1])
    for j in rows.spans(n):
        rows[X][j] = a[j] * over_pivot
        rows[B][j + 1] = -(a.backwards(n - 1)[j].conj() if hermitian else d[j])
    return rows[X].array, rows[B].array


@kernel
def factor_small(
    general: Index | None, diagonals: Array, layout: IndexArray, data: Array, room: Array
) -> tuple[Real, Real, Real, Real, Real]:
    """Fill the data. The matrix is Hermitian if `general` is None.

    Returns |T| from below, the 2-norm of the diagonals, `bound`, `rise`, and how many pivots differ in sign
    from the first. The norm is NaN, and the data are not filled, if T needs scaling or the bound is
    hopeless.
    """
    hermitian, is_complex = general is None, diagonals.is_complex
    n = (diagonals.size + 1) // 2
    rows = Rows(as_entries(room, is_complex), n, batched=False)
    rows.clear(0, ROWS)
    for i in spans(diagonals.size, WIDTH):
        rows[DIAGONALS][i] = RealView(diagonals).backwards(diagonals.size - 1)[i]
    emit_steps(rows, Index.of(0), n - 1, hermitian, with_b=False)

    column, row = edges(rows)
    least_norm = edge_norm(rows)
    figures = conditioning(rows, hermitian, one_norm(rows, column) + one_norm(rows, row))
    first_pivot, one, zero = rows[PIVOTS][0].parts[0], rows.constant(1), rows.constant(0)
    sign_changes = total(rows, lambda j: select(rows[PIVOTS][j].parts[0] * first_pivot < 0, one, zero))
    norm = Variable(Real.constant(math.nan))
    needs_no_scaling = (least_norm < LARGEST_UNSCALED) & (least_norm > 1 / LARGEST_UNSCALED)
    with when(needs_no_scaling & (figures.bound < tolerances.KERNEL_HOPELESS_BOUND)):
        spare = room.rest(ROWS * row_length(n) * diagonals.doubles_per_entry)
        set_up = _SetUp(layout, data, spare, is_complex)
        set_up.matrix(diagonals)
        set_up.factors(*_emit_generators(rows, hermitian))
        pivots = set_up.after_factors(4)
        for i in spans(n, WIDTH):
            pivots[i] = rows[PIVOTS][i]
            rows[X][i] = row[i].conj()  # the start of one step of the power method
        norm.value = larger(set_up.gain_of(rows[X].array), least_norm)
    return norm.value, blas1.emit_dot(diagonals, diagonals).sqrt(), *figures, sign_changes


class SmallInverse(NamedTuple):
    """What `invert_small` leaves."""

    A: ToeplitzStructure
    data: Vector
    rule: Rule
    is_definite: bool
    has_trusted_pivots: bool

    def solver(self) -> CompiledSolver:
        """A new solver, which counts flops if they are being counted."""
        layout = _layout(self.A.shape[0], self.A.dtype, active_tally.get() is not None)
        return CompiledSolver(layout.routines, self.rule, self.data)

    def determinant(self) -> Determinant | None:
        """None if the pivots may be poor."""
        n = self.A.shape[0]
        pivots = self.data.view(self.A.dtype)[-n:]
        if not self.has_trusted_pivots:
            return None
        if self.is_definite:
            is_positive = pivots.item(0).real > 0
            logarithms = np.log(pivots.real if is_positive else -pivots.real)
            return Determinant(1 if is_positive else (-1) ** n, float(np.add.reduce(logarithms)))
        return Determinant.of_pivots(pivots)


class _Formula(RoutineProduct):
    """The inverse that `factor_small` has set up, for the trial on a probe."""

    def __init__(self, layout: _Layout, data: Vector) -> None:
        super().__init__((layout.routines.n,) * 2, 0)
        self._routine = layout.inverse.with_data_at(start_of(data))

    def make_routine(self) -> Routine | None:
        return self._routine


def invert_small(A: ToeplitzStructure) -> SmallInverse | None:
    """None if A is graded or possibly singular, or if the recursion is unstable on it."""
    n, dtype, is_hermitian = A.shape[0], A.dtype, A.is_hermitian
    layout = _layout(n, dtype, active_tally.get() is not None)
    data = aligned(layout.pivots_start + n * dtype.itemsize // 8)
    general = None if is_hermitian else 1
    figures = factor_small(general, A.diagonals, layout.fields, data, scratch(layout.scratch))
    norm, rounding_scale, bound, rise, sign_changes = figures
    if math.isnan(norm):
        return None
    is_definite, is_certain = is_hermitian and not sign_changes, Conditioning(bound, rise).is_certain
    has_trusted_pivots = is_definite or bound * rise <= tolerances.TRUSTED_CONDITION
    if not is_certain:
        with np.errstate(all="ignore"):
            trial = Inverse(A, norm, _Formula(layout, data), None)
            if not (trial.is_fit and trial.condition < tolerances.REGULAR_CONDITION):
                return None
        has_trusted_pivots = is_definite and trial.condition <= tolerances.TRUSTED_DEFINITE_CONDITION
    # `bound` is typically about n times the condition.
    target = backward_error_to_aim_for(bound / n, tolerances.PRODUCT_ERROR * rounding_scale / norm)
    rule = make_rule(norm, tightened_if_small(target, n))
    inverse = SmallInverse(A, data, rule, is_definite, has_trusted_pivots)
    if is_certain and (is_definite or bound * rise <= tolerances.GRADED_CONDITION):
        return inverse
    p = probe(n, dtype)
    x = np.empty_like(p)
    _, is_solved = inverse.solver().solve(p, x)
    return (
        inverse
        if is_solved and (is_hermitian or not is_graded(overlap_with_reverse(x), bound * rise))
        else None
    )
