"""The FFT's recursion, written out as the list of steps that `engine.run_steps` runs.

One pass cuts a block into smaller ones: into `radix` equal blocks while its size has an odd prime factor,
the largest first, and after that into eight by split radix. The recursion ends in codelets. It is depth
first, so that a block that fits a cache is finished while it is there. In a product, the codelets also
multiply by the spectrum and transform back, and the adjoint of each pass follows the blocks that the pass
made.

For several threads ("tasks") a schedule has three parts:

1. The first levels of the recursion, where blocks are few. Each task runs its strips of every pass.
   Levels are taken until the blocks can be shared evenly.
2. The rest of the recursion. Each task takes whole blocks.
3. In a product, the adjoint of part 1 in reverse order, with the same strips.

So data moves between cores about once in each direction. The arithmetic is the same for any number of tasks,
and so are the bits of the result.

A pass combines only vectors whose indices agree modulo its stride. Let the *period* of several passes be the
greatest common divisor of their strides, and a *strip* the vectors whose indices modulo the period lie in
some interval. Then those passes never combine a vector inside a strip with one outside it.

So a task that keeps to its own strips can run all those passes without waiting for another task, and without
reading what another task wrote. Such a group of passes is a *phase*; tasks wait for each other only between
phases. A narrow strip also stays in the cache from one pass to the next.

The first stage of the four-step FFT writes tiles of W vectors, so there a strip must hold whole tiles.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector, frozen
from toepfast._core.lazy import lazy
from toepfast._fft.engine import LARGEST_LEAF, ODD_RADICES, Op, Step, engine_code, slots_of
from toepfast._fft.passes import PASS_LEVELS, PASS_ROWS
from toepfast._fft.split_radix import kinds_after
from toepfast._runtime.cpu import FLOAT64, Precision
from toepfast._runtime.table_cache import cached

# Passes are joined into one phase only if each task keeps this many vectors of a period. Narrower strips
# measured slower, since prefetches cross their edges.
_NARROWEST_STRIP = 128

# A task's share of a period is cut into strips of at most this many vectors, to stay in the cache. Empirical.
_WIDEST_STRIP = 512


def _vectors_per_column(step: Step) -> int:
    """The unit of a step's `stride`, `first` and `last`: tiles for ENTER, and vectors otherwise."""
    return step.rows if step.op == Op.ENTER else 1


def strip_period(steps: Sequence[Step]) -> int:
    """The greatest common divisor of the strides of the steps, in vectors."""
    return math.gcd(*(step.stride * _vectors_per_column(step) for step in steps))


def _can_be_one_phase(steps: Sequence[Step], tasks: int, tile: int) -> bool:
    period = strip_period(steps)
    return period % tile == 0 and period >= tasks * _NARROWEST_STRIP


def join_levels(levels: Sequence[list[Step]], tasks: int, tile: int) -> list[list[Step]]:
    """Group the levels of the recursion into phases, and return the steps of each phase.

    A level joins the phase before it if that leaves each task a wide strip of whole tiles of `tile` vectors.
    """
    phases: list[list[Step]] = []
    for steps in levels:
        if phases and _can_be_one_phase(phases[-1] + steps, tasks, tile):
            phases[-1] = phases[-1] + steps
        else:
            phases.append(steps)
    return phases


def _within_strip(step: Step, period: int, first: int, last: int) -> list[Step]:
    """The parts of a step that touch the vectors j with ``first <= j % period < last``."""
    width = _vectors_per_column(step)
    starts = range(0, step.stride * width, period)
    return [step._replace(first=(at + first) // width, last=(at + last) // width) for at in starts]


def strips(steps: Sequence[Step], task: int, tasks: int, tile: int) -> list[list[Step]]:
    """One task's share of a phase: for each of its strips, the steps cut down to that strip."""
    period = strip_period(steps)
    unit = tile if period % tile == 0 else 1
    units = period // unit
    begin = units * task // tasks * unit
    end = units * (task + 1) // tasks * unit
    share = []
    for first in range(begin, end, _WIDEST_STRIP):
        last = min(first + _WIDEST_STRIP, end)
        share.append([part for step in steps for part in _within_strip(step, period, first, last)])
    return share


_ADJOINT = {Op.ENTER: Op.LEAVE, Op.SPLIT: Op.MERGE, Op.ODD_SPLIT: Op.ODD_MERGE}

# Columns of an array of steps.
_OP = Step._fields.index("op")
_START = Step._fields.index("start")

# Blocks are split further until no task has more than this many times the mean load. Empirical.
_IMBALANCE = 1.05

# A block of this many vectors fits the level-1 cache, so its passes need not go depth first. It has at most
# 32 codelets that can be skew, which is as many as a step has bits for.
_SMALL_BLOCK = 256

# From this many vectors on, the first pass follows the ENTER step strip by strip even on one thread, which
# saves a trip to memory. Empirical.
_LARGE_BLOCK = 2**13


class Block(NamedTuple):
    """`size` vectors of the work array from vector `start` on, which hold one transform in each lane."""

    start: int
    size: int
    #: In the sense of `split_radix`.
    is_skew: bool = False


@dataclass(frozen=True)
class Schedule:
    """The steps of a transform or a product, cut into one job for each phase and task."""

    #: One `Step` in each row, as read-only 32-bit integers.
    steps: Vector
    #: Job ``phase * tasks + task`` runs ``steps[bounds[job]:bounds[job + 1]]``.
    bounds: Vector
    #: All jobs of a phase must end before the next phase begins. With one task there is one phase.
    phases: int
    tasks: int
    #: The period of the strips of the first phase, in vectors, or 0 if the tasks start on whole blocks.
    period: int

    @lazy
    def code(self) -> Vector:
        """The steps and the bounds, as the engine takes them."""
        return engine_code(self.steps, self.bounds.tolist())

    @lazy
    def slots(self) -> frozenset[int]:
        """The slots of its steps, for `linking.engine_for`."""
        return slots_of(self.steps)

    @property
    def nbytes(self) -> int:
        """Bytes held, with the code, for the table cache."""
        return 2 * (self.steps.nbytes + self.bounds.nbytes)


@lru_cache(maxsize=4096)
def odd_radix(size: int) -> int | None:
    """The radix of the first pass over a block: its largest odd prime factor, or None for a power of two."""
    return next((radix for radix in ODD_RADICES if size % radix == 0), None)


@cached
def block_output_order(size: int) -> Vector:
    """The digit-reversed order of a block: the steps leave ``X[order[j]]`` in its vector j.

    For a power of two this is `split_radix.output_order`, computed on arrays.
    """
    radix = odd_radix(size)
    if radix:
        residues = np.array([*range(radix // 2 + 1), *range(-(radix // 2), 0)])  # 0, 1, 2, -2, -1 for radix 5
        return frozen((residues[:, None] + radix * block_output_order(size // radix)).ravel() % size)
    orders = [np.arange(1), np.arange(2)]  # for the sizes 2^0, 2^1, ...
    for level in range(2, size.bit_length()):
        quarter, half = orders[-2:]
        orders.append(np.concatenate([2 * half, 4 * quarter + 1, (4 * quarter - 1) % 2**level]))
    return frozen(orders[size.bit_length() - 1])


def _as_array(steps: Iterable[Step]) -> Vector:
    return np.fromiter(chain.from_iterable(steps), np.int32).reshape(-1, len(Step._fields))


def _is_leaf(size: int) -> bool:
    return size <= LARGEST_LEAF and odd_radix(size) is None


def _as_bits(kinds: Sequence[bool]) -> int:
    """`Step.skews`, as a signed integer of 32 bits."""
    bits = sum(1 << k for k, is_skew in enumerate(kinds) if is_skew)
    return bits - (bits >> 31 << 32)


def _assign_to_tasks(blocks: Sequence[Block], tasks: int) -> list[list[Block]]:
    """Each task's blocks, in memory order. The largest go first, each to the task that has least so far."""
    shares: list[list[Block]] = [[] for _ in range(tasks)]
    loads = [0] * tasks
    for block in sorted(blocks, key=lambda block: -block.size):
        task = loads.index(min(loads))
        shares[task].append(block)
        loads[task] += block.size
    return [sorted(share) for share in shares]


def _is_balanced(blocks: Sequence[Block], tasks: int) -> bool:
    loads = [sum(block.size for block in share) for share in _assign_to_tasks(blocks, tasks)]
    return max(loads) <= _IMBALANCE * sum(loads) / tasks


class Scheduler:
    """Writes the schedule of a forward transform or, with `product`, of a whole convolution.

    ``table_of[size]`` is the offset in the tables, in scalars, of the twiddle factors for a block of that
    size, as `plan.pass_table_places` gives it.
    """

    def __init__(self, table_of: Mapping[int, int], product: bool, precision: Precision = FLOAT64) -> None:
        self._tile = precision.width
        self._table_of = table_of
        self._product = product
        self._steps_at_zero: dict[Block, Vector] = {}

    def schedule(self, blocks: Sequence[Block], tasks: int, entry: Step | None = None) -> Schedule:
        """The schedule that transforms the blocks. `entry` is an ENTER step that fills them first."""
        if tasks == 1 and entry is None and all(block.size <= _SMALL_BLOCK for block in blocks):
            # This gives the schedule of the code below, but spares a short transform most of its planning.
            steps = [step for block in blocks for step in self._breadth_first(block)]
            return Schedule(frozen(_as_array(steps)), frozen(np.array([0, len(steps)], np.int64)), 1, 1, 0)
        levels, blocks = self._shared_levels(blocks, tasks, entry)
        phases = join_levels(levels, tasks, self._tile)
        strips_by_phase = [
            [strips(steps, task, tasks, self._tile) for task in range(tasks)] for steps in phases
        ]

        jobs = [_as_array(chain(*share)) for phase in strips_by_phase for share in phase]
        for own_blocks in _assign_to_tasks(blocks, tasks):
            no_steps = _as_array([])  # since a task may have no block
            jobs.append(np.concatenate([no_steps, *map(self._depth_first, own_blocks)]))
        if self._product:
            for phase in reversed(strips_by_phase):
                jobs.extend(_as_array(chain(*map(self._way_back, share))) for share in phase)

        bounds = np.cumsum([0, *map(len, jobs)], dtype=np.int64)
        if tasks == 1:  # there is no one to wait for, so all is one job
            bounds = bounds[[0, -1]]
        return Schedule(
            steps=frozen(np.concatenate(jobs)),
            bounds=frozen(bounds),
            phases=(len(bounds) - 1) // tasks,
            tasks=tasks,
            period=strip_period(phases[0]) if phases else 0,
        )

    def _shared_levels(
        self, blocks: Sequence[Block], tasks: int, entry: Step | None
    ) -> tuple[list[list[Step]], Sequence[Block]]:
        """The steps of each level that is run in strips, and the blocks that those levels leave."""
        levels = [] if entry is None else [[entry]]
        must_split = entry is not None and blocks[0].size >= _LARGE_BLOCK
        while must_split or not _is_balanced(blocks, tasks):
            if any(_is_leaf(block.size) for block in blocks):
                break
            passes = [self._first_pass(block) for block in blocks]
            levels.append([step for step, _ in passes])
            blocks = [part for _, parts in passes for part in parts]
            must_split = False
        return levels, blocks

    def _first_pass(self, block: Block) -> tuple[Step, list[Block]]:
        """The pass that starts a block, and the blocks that it leaves."""
        step, kinds = self._pass_over(block.start, block.size, [block.is_skew])
        return step, [Block(block.start + k * step.stride, step.stride, kind) for k, kind in enumerate(kinds)]

    def _pass_over(self, start: int, size: int, kinds: list[bool]) -> tuple[Step, list[bool]]:
        """The first pass over adjacent blocks of one size, given which are skew; and which rows are."""
        radix = odd_radix(size)
        op, rows = (Op.ODD_SPLIT, radix) if radix else (Op.SPLIT, PASS_ROWS)
        stride = size // rows
        step = Step(op, start, rows, stride, 0, stride, self._table_of[size], len(kinds), _as_bits(kinds))
        return step, kinds * radix if radix else [
            row for kind in kinds for row in kinds_after(PASS_LEVELS, kind)
        ]

    def _way_back(self, steps: Sequence[Step]) -> list[Step]:
        """The adjoints of the steps in reverse order; or nothing, if this is only a forward transform."""
        if not self._product:
            return []
        return [step._replace(op=_ADJOINT[Op(step.op)]) for step in reversed(steps)]

    def _depth_first(self, block: Block) -> Vector:
        """All steps of a block. Those of two blocks of one size and kind differ only in where they start."""
        at_zero = block._replace(start=0)
        if at_zero not in self._steps_at_zero:
            self._steps_at_zero[at_zero] = self._all_steps(at_zero)
        steps = self._steps_at_zero[at_zero].copy()
        steps[:, _START] += block.start
        return steps

    def _all_steps(self, block: Block) -> Vector:
        if block.size <= _SMALL_BLOCK:
            return _as_array(self._breadth_first(block))
        step, parts = self._first_pass(block)
        return np.concatenate(
            [_as_array([step]), *map(self._depth_first, parts), _as_array(self._way_back([step]))]
        )

    def _breadth_first(self, block: Block) -> list[Step]:
        """One step for each level of the recursion, for a small block."""
        passes, size, kinds = [], block.size, [block.is_skew]
        while not _is_leaf(size):
            step, kinds = self._pass_over(block.start, size, kinds)
            passes.append(step)
            size = step.stride
        op = Op.PRODUCT_LEAF if self._product else Op.TRANSFORM_LEAF
        leaves = [Step(op, block.start, size, blocks=len(kinds), skews=_as_bits(kinds))] if size > 1 else []
        return [*passes, *leaves, *self._way_back(passes)]


def inverse_steps(product: Schedule) -> Vector:
    """The steps of the inverse transform, from a spectrum to its sequence.

    They are those of a product for one task, less the forward passes, and with inverse codelets.
    """
    is_forward_pass = np.isin(product.steps[:, _OP], list(_ADJOINT))
    steps: Vector = product.steps[~is_forward_pass]
    steps[steps[:, _OP] == Op.PRODUCT_LEAF, _OP] = Op.INVERSE_LEAF
    return steps
