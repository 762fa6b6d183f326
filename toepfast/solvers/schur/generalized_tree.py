"""The superfast tree for a generator of any rank r: m steps in O(r^2 m (r + log m) log m) operations.

It is the tree of `scalar_tree`, on whole r x r transfer matrices, and its leaves are those of `steps`. A node
of 2m steps has two products, each a convolution of length 2m:

- *Advance*: the window times the transfer matrix of the first half. The wrapped terms fall on the first m
  coefficients, and the last m are the window of the second half.
- *Join*: that transfer matrix times the one of the second half. The last shift D of the second is taken out
  before and put back after, so the product has only 2m coefficients.

Every entry of a matrix is a sequence of its own here, so that the engine can transform it.

| Array | For each entry | Contents |
| --- | --- | --- |
| `series` | 2 top | from entry s, the window of the root or of a second half of s steps |
| `transfer` | top + 1 | the transfer matrix of the node that was completed last |
| `kept` | a spectrum of each size | that of the first half of the node of that size, until its join |
| `spectra` | two spectra | an operand and a result |
"""

import numpy as np

from toepfast._core.arrays import COMPLEX, Vector
from toepfast._products.block_spectra import GAP, Spectra, emit_spectral_product, pitch_for
from toepfast._runtime.memory import aligned
from toepfast._runtime.threads import run_team, worker_count
from toepfast._simd.arrays import Array, IndexArray, either
from toepfast._simd.control import Cell, Condition, Index, Integer, choose, loop, repeat_while, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.team import Team
from toepfast._simd.values import constant_like
from toepfast._vectors.blas1 import emit_zeros
from toepfast._vectors.matrices import Matrix
from toepfast.solvers import costs
from toepfast.solvers.schur.rows import Layout, Rows
from toepfast.solvers.schur.scalar_leaf import LEAF
from toepfast.solvers.schur.steps import Recursion, emit_steps_call, run_in_parts, run_stepwise
from toepfast.solvers.schur.tree_plan import emit_transform, level_of, levels_for, tree_plan


class _Tree:
    """The arrays of the table above, and the transforms of a `TreePlan`, as a kernel sees them."""

    def __init__(
        self,
        layout: Layout,
        steps: Index,
        forward_width: Index,
        arrays: tuple[Array, Array, Array, Array],
        plan: IndexArray,
        team: Team,
    ) -> None:
        series, transfer, self._kept, self._spectra = arrays
        self.layout, self.steps, self._forward_width, self._plan = layout, steps, forward_width, plan
        self.team = team
        self._entries = layout.rank * layout.rank
        self._series = Matrix(series, series.size // (layout.rank * layout.window_width))
        self._transfer = Matrix(transfer, transfer.size // self._entries)
        self.top = self._transfer.pitch - GAP

    def stored(self, i: Index, j: Index) -> Array:
        """The row of `series` for entry (i, j) of the generator."""
        return self._series.row(i * self.layout.window_width + j)

    def window(self, i: Index, j: Index, begin: Index, count: Index) -> Array:
        """Entry (i, j) of the generator, for the node of `count` steps from step `begin` on.

        It lies in the window of the largest node that begins there: at the start, or for a column that is
        read from its last coefficient, at the end.
        """
        size = choose(begin > 0, begin.lowest_bit(), self.top)
        skipped = choose(j < self._forward_width, 0, (self.steps - begin).at_most(size) - count)
        return self.stored(i, j).section(size + skipped, count)

    def polynomial(self, i: Index, j: Index) -> Array:
        """Entry (i, j) of the transfer matrix."""
        return self._transfer.row(i * self.layout.rank + j)

    def shift_of(self, i: Index) -> Index:
        """The power of z in row i of D."""
        return choose(i < self.layout.shifted, 1, 0)

    def spectra(self, half: Index, columns: Index) -> tuple[Spectra, Spectra, Spectra]:
        """For a node of 2 `half` steps: the kept spectra, and an operand and a result of so many columns."""
        doubles = 2 * half * self._series.array.doubles_per_entry
        kept = self._kept.rest(self._entries * (doubles + GAP * level_of(half)))
        result = self._spectra.rest(self._entries * pitch_for(doubles))
        operands = (Spectra(array, columns, doubles) for array in (self._spectra, result))
        return Spectra(kept, self.layout.rank, doubles), *operands  # type: ignore[return-value]

    def transform(self, half: Index, coefficients: Array, spectrum: Array, back: Integer) -> None:
        """Pad with zeros and transform; or if `back` is 1, give the leading coefficients."""
        emit_transform(self._plan, level_of(half), back, coefficients, spectrum)


def _emit_node(tree: _Tree, half: Index, begin: Index, count: Index, joins: Condition) -> None:
    """The join, or else the advance, of the node of `count` steps from step `begin` on."""
    rank = tree.layout.rank
    columns = choose(joins, rank, tree.layout.window_width)
    kept, operand, result = tree.spectra(half, columns)
    is_large = rank * columns * kept.doubles >= costs.SMALLEST_SHARED_NODE * 2
    for share in tree.team.split(is_large):
        for entry in loop(*share.part(choose(joins, 0, rank * rank))):
            i, j = entry // rank, entry % rank
            tree.transform(half, tree.polynomial(i, j).section(0, half + tree.shift_of(i)), kept.of(i, j), 0)
        for entry in loop(*share.part(rank * columns)):
            i, j = entry // columns, entry % columns
            second = tree.polynomial(i, j).section(tree.shift_of(i), count - half)
            tree.transform(half, either(joins, second, tree.window(i, j, begin, count)), operand.of(i, j), 0)
    left = Spectra(either(joins, operand.array, kept.array), rank, kept.doubles)
    right = Spectra(either(joins, kept.array, operand.array), columns, kept.doubles)
    for share in tree.team.split(is_large):
        emit_spectral_product(result, left, right, rank, share)
    for entry in tree.team.each(rank * columns, is_large):
        i, j = entry // columns, entry % columns
        joined = tree.polynomial(i, j).section(tree.shift_of(i), count)
        # The first half of an advanced window overwrites only those of nodes that are complete.
        tree.transform(half, either(joins, joined, tree.stored(i, j).section(0, count)), result.of(i, j), 1)


def _emit_climb(tree: _Tree, start: Index) -> None:
    """After the leaf from step `start`: join second halves up to a first half, and advance there."""
    size = Cell(Index.of(LEAF))
    for _ in repeat_while(lambda: size.value < tree.top):
        half = size.value
        begin = start - start % (2 * half)
        count = (tree.steps - begin).at_most(2 * half)
        size.value = 2 * half
        with when(count > half):  # a first half with no second one is the whole of its parent
            joins = start >= begin + half
            _emit_node(tree, half, begin, count, joins)
            size.value = choose(joins, 2 * half, tree.top)


def _load_leaf(tree: _Tree, rows: Rows, start: Index, count: Index) -> None:
    rank, width, polynomials_at = tree.layout.rank, tree.layout.window_width, tree.layout.polynomials_at
    for i in tree.team.each(rank, rank >= 2 * costs.SMALLEST_SHARED_BLOCK):
        emit_zeros(rows.variances.row(i).section(polynomials_at, tree.layout.pitch - polynomials_at))
        row = rows.window(0).row(i)
        rows.polynomials(0).row(i)[i] = constant_like(1, row[0])
        for j in loop(0, width):
            window = tree.window(i, j, start, count)
            for k in loop(0, count):
                row[k * width + j] = window[k]


def _store_leaf(tree: _Tree, rows: Rows, count: Index) -> None:
    rank = tree.layout.rank
    for i in tree.team.each(rank, rank >= 2 * costs.SMALLEST_SHARED_BLOCK):
        for j in loop(0, rank):
            for k in loop(0, count + 1):
                tree.polynomial(i, j)[k] = rows.polynomials(count).row(i)[k * rank + j]


@job_kernel
def generalized_schur_tree(
    job: Index,
    tasks: Index,
    team: IndexArray,
    first: Index,
    last: Index,
    steps: Index,
    forward_width: Index,
    take_steps: Index,
    layout: IndexArray,
    leaf: Array,
    work: Array,
    pivots: Array,
    variances: Array,
    series: Array,
    transfer: Array,
    kept: Array,
    spectra: Array,
    plan: IndexArray,
) -> None:
    """Run the leaves in ``range(first, last)`` by the kernel at `take_steps`, and what follows each."""
    rows = Rows(layout, leaf, Team.join(team, tasks))
    tree = _Tree(rows.layout, steps, forward_width, (series, transfer, kept, spectra), plan, rows.team)
    for start in loop(LEAF * first, LEAF * last, LEAF):
        count = (steps - start).at_most(LEAF)
        _load_leaf(tree, rows, start, count)
        findings = (
            pivots.rest(start * rows.layout.shifted),
            variances.rest(start * (variances.size // (steps + 1))),
        )
        emit_steps_call(take_steps, rows.team, layout, 0, count, count, leaf, work, *findings)
        _store_leaf(tree, rows, count)
        _emit_climb(tree, start)


def run_tree(recursion: Recursion) -> Vector | None:
    """What `run_stepwise` returns, by the tree. Steps that fit in one leaf are left to that function."""
    if recursion.steps <= LEAF:
        return run_stepwise(recursion)
    rank, steps, width = recursion.window.shape
    dtype = recursion.window.dtype
    levels = levels_for(steps)
    top = LEAF << levels
    doubles = top * dtype.itemsize // 8
    layout = Layout.of(rank, recursion.shifted, width, rank, LEAF)
    fields = np.array(layout, np.int64)

    leaf_cost = LEAF * rank**2 * (layout.pitch + 100 * levels)
    tasks = worker_count(min(rank**2, steps // LEAF * leaf_cost // costs.STEPS_PER_WORKER))

    leaf, work = aligned(layout.size, dtype), aligned(layout.work_size(tasks), dtype)
    leaf[:] = work[:] = 0
    series = aligned(rank * width * (2 * top + GAP), dtype)
    series.reshape(rank, width, -1)[:, :, top : top + steps] = recursion.window.transpose(0, 2, 1)
    transfer = aligned(rank**2 * (top + GAP), dtype)
    kept = aligned(rank**2 * (2 * doubles + GAP * levels))
    spectra = aligned(2 * rank**2 * pitch_for(doubles))
    findings = recursion.pivots.ravel(), recursion.variances.ravel()
    take_steps = recursion.address
    plan = tree_plan(levels, dtype == COMPLEX)
    arguments = (
        *(steps, recursion.forward_width, take_steps, fields, leaf, work, *findings),
        *(series, transfer, kept, spectra, plan.fields(dtype == COMPLEX)),
    )

    def run(first: int, last: int) -> None:
        run_team(generalized_schur_tree, tasks, first, last, *arguments)

    if not run_in_parts(recursion, run, LEAF, leaf_cost):
        return None
    matrix = transfer.reshape(rank, rank, -1)[:, :, : steps + 1].mT
    matrix[recursion.shifted :, steps] = 0  # which no join writes
    constant, linear = recursion.polynomials.swapaxes(0, 1)
    polynomials: Vector = matrix @ constant
    if linear.any():
        polynomials[:, 1:] += matrix[:, :-1] @ linear
    return polynomials
