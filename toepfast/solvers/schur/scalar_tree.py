"""The tree of the superfast Schur algorithm (Ammar and Gragg, 1988): m steps in O(m log^2 m) operations.

It finds the same reflection coefficients and pivots as `levinson`, but with no inner products, so that many
steps can be taken at once by fast products of polynomials.

**One step.** Start from the series u = t[1] + t[2] z + ... and v = t[0] + t[1] z + .... Schur's step is

    gamma = u[0] / v[0],    (u, v) <- ((u - gamma v) / z, v - conj(gamma) u).

gamma is Levinson's kappa, and the new v[0] is the next pivot.

**Many steps.** Any m steps are one matrix of polynomials, where p and q have m coefficients:

    z^m (u, v) <- [[p, q], [q#, p#]] (u, v),    f#(z) = z^m conj(f)(1 / z).

p and q depend only on the first m coefficients of u and v. After all n - 1 steps, p + z q is Levinson's
vector a, from which the Gohberg-Semencul formula gives the inverse.

**The tree.** To take 2m steps, given 2m coefficients of u and v:

1. Take m steps on the first m coefficients, which gives p and q.
2. *Advance*: multiply u and v by that matrix, which gives the m coefficients that the second half needs.
3. Take m steps on those.
4. *Join*: multiply the matrices of the two halves.

This is a binary tree, whose leaves take LEAF steps one by one. The root has `top` steps: the least LEAF 2^l,
with l >= 1, that is at least n - 1. Nodes that begin after step n - 1 are left out. A kernel
cannot recurse, so `run_schur` takes the leaves from left to right. After each it walks towards the root: it
joins while it comes from a second half, and on coming from a first half it advances and stops.

The products of a node of 2m steps are convolutions of length 2m: cyclic for complex data, and negacyclic for
real data. Nothing wraps around in a join. In an advance the wrapped terms fall on the first m coefficients,
which are not wanted. The spectrum of f# is that of z^m times the conjugate of that of f, so it needs no
transform, and the spectra of p and q serve for both the advance and the join.

**Storage.** Only one node of each size is in progress at a time. So what belongs to a node of s steps can lie
in entries s to 2s of an array of 2 top entries, and no two sizes overlap. The array `vectors` has the
matrix's dtype:

| Part | Length / top | Contents |
| --- | --- | --- |
| U | 2 | u of the root or of a second half, of s steps, from entry s. A first half reads its parent's |
| V | 2 | v, in the same way |
| P | 1 | p of the node that was completed last |
| Q | 1 | q of that node |

The array `spectra` holds doubles. An entry of it is one double for real data, and two for complex data:

| Part | Length / top | Contents |
| --- | --- | --- |
| KEPT_P | 2 | from entry s, the spectrum of p of the first half of a node of s steps, until its join |
| KEPT_Q | 2 | that of q, in the same way |
| OPERAND_1 | 1 | the spectrum of u in an advance, or of the second half's p in a join; then of the result |
| OPERAND_2 | 1 | the same for v, or for q |

**Threads.** Transforms come in pairs: one *side* has p and u, and the other q and v. In a large node each of
two threads takes a side, and half of the frequencies. The leaves and the small nodes are left to one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import reserve_row
from toepfast._runtime.memory import aligned
from toepfast._runtime.threads import run_team, worker_count
from toepfast._simd.arrays import Array, ComplexVectors, IndexArray, either
from toepfast._simd.control import (
    Cell,
    Condition,
    Index,
    Integer,
    choose,
    counted_as,
    loop,
    repeat_while,
    when,
)
from toepfast._simd.staging import job_kernel
from toepfast._simd.team import Team
from toepfast._simd.values import (
    Complex,
    Real,
    lanes_type,
)
from toepfast._vectors import blas1
from toepfast.solvers import costs
from toepfast.solvers.direct.levinson import is_definite
from toepfast.solvers.schur.scalar_leaf import LEAF, schur_leaf
from toepfast.solvers.schur.tree_plan import emit_transform, level_of, levels_for, tree_plan

# Where the parts of `vectors` start, and its length, in units of `top` entries.
U = 0
V = U + 2
P = V + 2
Q = P + 1
VECTORS_LENGTH = Q + 1

# Where the parts of `spectra` start, and its length, in the same units.
KEPT_P = 0
KEPT_Q = KEPT_P + 2
OPERAND_1 = KEPT_Q + 2
OPERAND_2 = OPERAND_1 + 1
SPECTRA_LENGTH = OPERAND_2 + 1

# The pivots are looked at between kernel calls. The first call takes only this many leaves, since most
# indefinite matrices show it early.
_FIRST_LEAVES = 8

#: About the time of a leaf of a large tree, with its share of the nodes above it.
LEAF_NANOSECONDS = 100 * LEAF

_LEAF_ROW, _ADVANCE_ROW, _JOIN_ROW = map(reserve_row, ("schur_leaf", "schur_advance", "schur_join"))


Pair = tuple[Complex, Complex]


def times_monomial(spectrum: Complex, is_complex: bool, divide: bool) -> Complex:
    """Multiply or divide by z^m, in a spectrum for a convolution of length 2m.

    For real data the engine works modulo z^m - i, so z^m is i. For complex data z^m is (-1)^k at frequency k,
    and a frequency has the parity of its lane.
    """
    if is_complex:
        return spectrum * Real(lanes_type(WIDTH)([1.0, -1.0] * (WIDTH // 2)))
    return -spectrum.times_i() if divide else spectrum.times_i()


def schur_advance(is_complex: bool, p: Complex, q: Complex, u: Complex, v: Complex) -> Pair:
    """At some frequencies: (p u + q v, q# u + p# v) / z^m."""
    return times_monomial(p * u + q * v, is_complex, divide=True), q.conj() * u + p.conj() * v


def schur_join(is_complex: bool, p: Complex, q: Complex, p2: Complex, q2: Complex) -> Pair:
    """At some frequencies: (p2 p + q2 q#, p2 q + q2 p#), where p2 and q2 are the later polynomials."""
    shifted_q2 = times_monomial(q2, is_complex, divide=False)
    return p2 * p + shifted_q2 * q.conj(), p2 * q + shifted_q2 * p.conj()


class Tree:
    """The storage of the table above, the transforms of a `TreePlan`, and the threads, in a kernel."""

    def __init__(self, vectors: Array, spectra: Array, plan: IndexArray, team: Team) -> None:
        self.top = vectors.size // VECTORS_LENGTH
        self.u, self.v, self.p, self.q = (vectors.rest(part * self.top) for part in (U, V, P, Q))
        self._spectra = spectra
        self.plan, self.team = plan, team

    def stored_at(self, begin: Index) -> Index:
        """Where u and v lie for a node that begins at this step.

        Go up to the largest node that begins there. Unless that is the root it is a second half, whose size
        is the largest power of two that divides `begin`. A node is stored from the entry of its size.
        """
        return choose(begin > 0, begin.lowest_bit(), self.top)

    def spectra(self, half: Index, begin: Index) -> tuple[list[Array], list[Array]]:
        """The two kept spectra and the two operands of the node of 2 `half` steps from step `begin`."""
        unit = self._spectra.size // SPECTRA_LENGTH
        size = 2 * half * self.u.doubles_per_entry
        kept = [self._spectra.section(part * unit + size, size) for part in (KEPT_P, KEPT_Q)]
        return kept, [self._spectra.section(part * unit, size) for part in (OPERAND_1, OPERAND_2)]


class Node:
    """The node of 2 `half` steps from step `begin`, and the loops in which threads share its work."""

    def __init__(self, tree: Tree, half: Index, begin: Index) -> None:
        self._tree, self._level = tree, level_of(half)
        self.kept, self.operands = tree.spectra(half, begin)
        self._is_large = self.kept[0].size >= costs.SMALLEST_SHARED_NODE

    def sides(self) -> Iterator[Condition]:
        """A loop over the two sides. It yields whether this is the first."""
        for side in self._tree.team.each(2, self._is_large):
            yield side.equals(0)

    def transform(
        self,
        is_first: Condition,
        pair: Sequence[Array],
        start: Integer,
        stop: Index,
        spectra: Sequence[Array],
        back: bool = False,
    ) -> None:
        """Between the coefficients from `start` to `stop` of one of two polynomials, and its spectrum.

        Going forward pads them with zeros, and going `back` fills them with the leading coefficients.
        """
        f = either(is_first, *pair).section(start, stop - start)
        emit_transform(self._tree.plan, self._level, int(back), f, either(is_first, *spectra))

    def combine(self, rule: Callable[..., Pair]) -> None:
        """Replace the operands by what a rule such as `schur_advance` makes of all four spectra."""
        ps, qs, firsts, seconds = map(ComplexVectors, (*self.kept, *self.operands))
        for k in self._tree.team.each(ps.size, self._is_large):
            firsts[k], seconds[k] = rule(self._tree.p.is_complex, ps[k], qs[k], firsts[k], seconds[k])

    def map(self, rule: Callable[..., Pair], pair: Sequence[Array], start: Integer, stop: Index) -> None:
        """`combine`, and then transform back into the pair."""
        self.combine(rule)
        for side in self.sides():
            self.transform(side, pair, start, stop, self.operands, back=True)


def emit_climb(tree: Tree, start: Index, steps: Index, advances: bool) -> None:
    """After the leaf from step `start`: join second halves up to a first half, and keep its spectra."""
    size = Cell(Index.of(LEAF))  # of the completed node whose p and q are at hand
    polynomials, series = (tree.p, tree.q), (tree.u, tree.v)
    for _ in repeat_while(lambda: size.value < tree.top):
        half = size.value
        # Its parent has `count` steps from step `begin` on: 2 half, unless the matrix ends first.
        begin = start - start % (2 * half)
        count = (steps - begin).at_most(2 * half)
        node, stored_at = Node(tree, half, begin), tree.stored_at(begin)
        size.value = 2 * half
        with when(start >= begin + half), counted_as(_JOIN_ROW):
            for side in node.sides():
                node.transform(side, polynomials, 0, count - half, node.operands)
            node.map(schur_join, polynomials, 0, count)
        # A first half with no second one is the whole of its parent.
        with when((start < begin + half) & (count > half)), counted_as(_ADVANCE_ROW):
            for side in node.sides():
                node.transform(side, polynomials, 0, half, node.kept)
                if advances:
                    node.transform(side, series, stored_at, stored_at + count, node.operands)
            if advances:
                node.map(schur_advance, series, half, count)
            size.value = tree.top  # on to the first leaf of the second half


@job_kernel
def run_schur(
    job: Index,
    tasks: Index,
    team: IndexArray,
    first: Index,
    last: Index,
    steps: Index,
    vectors: Array,
    spectra: Array,
    gammas: Array,
    pivots: Array,
    plan: IndexArray,
) -> None:
    """Run the leaves in ``range(first, last)``, and the advances and joins that follow each."""
    tree = Tree(vectors, spectra, plan, Team.join(team, tasks))
    for leaf in loop(first, last):
        start = LEAF * leaf
        u, v = (series.rest(tree.stored_at(start)) for series in (tree.u, tree.v))
        with tree.team.alone(), counted_as(_LEAF_ROW):
            schur_leaf(
                u, v, tree.p, tree.q, gammas.rest(start), pivots.rest(start), (steps - start).at_most(LEAF)
            )
        emit_climb(tree, start, steps, advances=True)


class Transfer(NamedTuple):
    """What m steps leave: the polynomials of their matrix, and the gamma of each and the pivot after it."""

    p: Vector
    q: Vector
    gammas: Vector
    pivots: Vector

    def levinson_vector(self) -> Vector:
        """p + z q, which is a if the steps began at order 0."""
        a = np.append(self.p, 0)
        blas1.add(self.q, a[1:])
        a[0] = 1
        return a


def workers_for(series: Vector) -> int:
    """The threads for a tree with a step for each entry."""
    return worker_count(min(2, series.nbytes // (8 * costs.TREE_PER_WORKER)))


def schur_by_tree(u: Vector, v: Vector) -> Transfer | int:
    """Take as many steps as u and v have coefficients.

    If a pivot does not have the sign of v[0], it returns the number of steps up to that one.
    """
    is_complex = u.dtype.kind == "c"
    steps = u.size
    leaves = -(-steps // LEAF)
    levels = levels_for(steps)
    top = LEAF << levels
    doubles_per_entry = 2 if is_complex else 1

    vectors = aligned(VECTORS_LENGTH * top, u.dtype)
    vectors[U * top + top :][:steps] = u  # the root has `top` steps, so it is stored from entry top
    vectors[V * top + top :][:steps] = v
    spectra = aligned(SPECTRA_LENGTH * top * doubles_per_entry)
    gammas, pivots = np.empty(LEAF * leaves, u.dtype), np.empty(LEAF * leaves + 1)
    pivots[0] = v[0].real
    plan = tree_plan(levels, is_complex)
    arguments = (vectors, spectra, gammas, pivots[1:], plan.fields(is_complex))

    for part in in_parts("Schur", leaves, items_per_call(LEAF_NANOSECONDS), _FIRST_LEAVES):
        first, last = part.start, part.stop
        run_team(run_schur, workers_for(u[: LEAF * last]), first, last, steps, *arguments)
        if not is_definite(pivots[LEAF * first : min(LEAF * last, steps) + 1]):
            known = pivots[: min(LEAF * last, steps) + 1]
            return int((known > 0 if known[0] > 0 else known < 0).argmin())
    return Transfer(
        vectors[P * top :][:steps], vectors[Q * top :][:steps], gammas[:steps], pivots[1 : steps + 1]
    )
