"""m steps of a lattice filter in O(m log^2 m) operations, on the tree of `scalar_tree`.

The gammas are known, so the joins are done once, and the spectra of p and q of every first half are kept.
That is two vectors for each level. A pair of series then needs only the advances. Each comes before its first
half is worked on, and overwrites the second half of u and v, so everything happens in place.

The adjoint takes the leaves and the advances in the opposite order. In the spectra, the adjoint of an advance
is (u, v) <- (conj(p) z^m u + q v, conj(q) z^m u + p v), and it is added to the first half.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.threads import run_team, worker_count
from toepfast._simd.arrays import Array, IndexArray, TaskShare, either, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Cell, Index, choose, loop, repeat_while, when
from toepfast._simd.staging import job_kernel
from toepfast._simd.team import Team
from toepfast._simd.values import Complex, Number
from toepfast.solvers import costs
from toepfast.solvers.schur.scalar_leaf import LEAF, emit_polynomials
from toepfast.solvers.schur.scalar_tree import (
    LEAF_NANOSECONDS,
    SPECTRA_LENGTH,
    VECTORS_LENGTH,
    Node,
    Pair,
    Tree,
    emit_climb,
    schur_advance,
    times_monomial,
    workers_for,
)
from toepfast.solvers.schur.tree_plan import level_of, levels_for, tree_plan


def _emit_rotation(f: Array, g: Array, gamma: Number) -> None:
    """(f, g) <- (f - gamma g, g - conj(gamma) f)."""
    for j in spans(f.size, WIDTH):
        x, y = f[j], g[j]
        f[j] = x - y * gamma
        g[j] = y - x * gamma.conj()


def emit_lattice_steps(gammas: Array, u: Array, v: Array, backwards: bool, lanes: int = 1) -> None:
    """One step for each entry of u, in place. Step k works on u from entry k, and on the start of v.

    With several `lanes`, the arrays interleave so many series.
    """
    steps = u.size // lanes
    for count in loop(0, steps):
        k = steps - 1 - count if backwards else count
        _emit_rotation(u.rest(k * lanes), v, gammas[k])


class _KeptTree(Tree):
    """A tree that keeps its spectra: 2 top entries for each level, and a node's begin at twice its step."""

    def __init__(
        self, kept: Array, room: Array, top: Index, is_complex: bool, plan: IndexArray, team: Team
    ) -> None:
        spectra = room.section(0, SPECTRA_LENGTH * top * (2 if is_complex else 1))
        vectors = as_entries(room.rest(spectra.size), is_complex).section(0, VECTORS_LENGTH * top)
        super().__init__(vectors, spectra, plan, team)
        self._kept = kept

    def spectra(self, half: Index, begin: Index) -> tuple[list[Array], list[Array]]:
        _, operands = super().spectra(half, begin)
        start, size = 2 * (level_of(half) * self.top + begin) * self.u.doubles_per_entry, operands[0].size
        return [self._kept.section(start + part * size, size) for part in range(2)], operands


@job_kernel
def keep_spectra(
    job: Index,
    tasks: Index,
    team: IndexArray,
    first: Index,
    last: Index,
    steps: Index,
    top: Index,
    gammas: Array,
    kept: Array,
    room: Array,
    plan: IndexArray,
) -> None:
    """Build p and q of the leaves in ``range(first, last)``, and do the joins that follow each."""
    tree = _KeptTree(kept, room, top, gammas.is_complex, plan, Team.join(team, tasks))
    for leaf in loop(first, last):
        with tree.team.alone():
            emit_polynomials(gammas.rest(LEAF * leaf), tree.p, tree.q)
        emit_climb(tree, LEAF * leaf, steps, advances=False)


def _emit_advance(tree: Tree, pair: list[Array], begin: Index, half: Index, count: Index) -> None:
    node = Node(tree, half, begin)
    for side in node.sides():
        node.transform(side, pair, begin, begin + count, node.operands)
    node.map(schur_advance, pair, begin + half, begin + count)


def _adjoint_advance(is_complex: bool, p: Complex, q: Complex, u: Complex, v: Complex) -> Pair:
    u = times_monomial(u, is_complex, divide=False)
    return p.conj() * u + q * v, q.conj() * u + p * v


def _emit_adjoint_advance(tree: Tree, pair: list[Array], begin: Index, half: Index, count: Index) -> None:
    node = Node(tree, half, begin)
    for side in node.sides():
        node.transform(side, pair, begin + half, begin + count, node.operands)
    node.combine(_adjoint_advance)
    for side in node.sides():
        node.transform(side, (tree.p, tree.q), 0, count, node.operands, back=True)
        series, image = either(side, *pair), either(side, tree.p, tree.q)
        for i in spans(half, WIDTH):
            series[i + begin] = series[i + begin] + image[i]
        for i in spans(count - half, WIDTH):
            series[i + (begin + half)] = image[i + half]


def _emit_leaf_and_its_nodes(
    tree: Tree, gammas: Array, pair: list[Array], start: Index, backwards: bool
) -> None:
    """The leaf from step `start`, and the advances of all nodes that begin there: before it, or after it."""
    remaining = pair[0].size - start
    leaf = gammas.rest(start), pair[0].section(start, remaining.at_most(LEAF)), pair[1].rest(start)
    largest = tree.stored_at(start)
    if backwards:
        with tree.team.alone():
            emit_lattice_steps(*leaf, backwards=True)
    half = Cell(Index.of(LEAF) if backwards else largest // 2)
    for _ in repeat_while(lambda: (half.value >= LEAF) & (half.value < largest)):
        with when(remaining > half.value):
            advance = _emit_adjoint_advance if backwards else _emit_advance
            advance(tree, pair, start, half.value, remaining.at_most(2 * half.value))
        half.value = 2 * half.value if backwards else half.value // 2
    if not backwards:
        with tree.team.alone():
            emit_lattice_steps(*leaf, backwards=False)


def _room_doubles(top: Any, is_complex: bool) -> Any:
    return top * ((SPECTRA_LENGTH + VECTORS_LENGTH) * (2 if is_complex else 1))


@job_kernel
def run_lattice_tree(
    job: Index,
    tasks: Index,
    team: IndexArray,
    backwards: Index | None,
    first: Index,
    last: Index,
    steps: Index,
    top: Index,
    gammas: Array,
    kept: Array,
    us: Array,
    vs: Array,
    room: Array,
    plan: IndexArray,
) -> None:
    """The leaves in ``range(first, last)`` for some pairs. With `backwards` they count from the end.

    Several pairs are shared out, and each task has its own room. On a single pair the tasks work as a team.
    """
    members = choose(us.size > steps, 1, tasks)
    own_room = room.rest(job // members * _room_doubles(top, us.is_complex))
    tree = _KeptTree(kept, own_room, top, us.is_complex, plan, Team.join(team, members))
    for number in loop(*TaskShare(job // members, tasks // members).part(us.size // steps)):
        pair = [series.section(number * steps, steps) for series in (us, vs)]
        for count in loop(first, last):
            leaf = count if backwards is None else (steps - 1) // LEAF - count
            _emit_leaf_and_its_nodes(tree, gammas, pair, LEAF * leaf, backwards is not None)


class LatticeTree:
    """The kept spectra for some gammas."""

    def __init__(self, gammas: Vector) -> None:
        self._is_complex = gammas.dtype.kind == "c"
        levels = levels_for(gammas.size)
        top = LEAF << levels
        self._leaves = -(-gammas.size // LEAF)
        self._plan = tree_plan(levels, self._is_complex)
        self._room_doubles = _room_doubles(top, self._is_complex)
        padded = np.zeros(LEAF * self._leaves, gammas.dtype)
        padded[: gammas.size] = gammas
        self._tree = gammas.size, top, padded, aligned(2 * levels * top * gammas.itemsize // 8)
        room, plan = aligned(self._room_doubles), self._plan.fields(self._is_complex)
        for first, last in self._calls():
            run_team(keep_spectra, workers_for(gammas), first, last, *self._tree, room, plan)

    def _calls(self) -> Iterator[tuple[int, int]]:
        for part in in_parts("Lattice", self._leaves, items_per_call(LEAF_NANOSECONDS)):
            yield part.start, part.stop

    def apply(self, us: Vector, vs: Vector, backwards: bool) -> None:
        """Take the steps, or their adjoint, in place on each row of us with the same row of vs."""
        rooms = worker_count(min(len(us), us.size // costs.ENTRIES_PER_WORKER))
        tasks = workers_for(us) if len(us) == 1 else rooms
        direction, plan = 1 if backwards else None, self._plan.fields(self._is_complex)
        for first, last in self._calls():
            arrays = us.ravel(), vs.ravel(), scratch(rooms * self._room_doubles)
            run_team(run_lattice_tree, tasks, direction, first, last, *self._tree, *arrays, plan)
