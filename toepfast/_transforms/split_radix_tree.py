"""Writes the programs of the real split radix: which blocks each step of `split_radix_passes` takes.

A merge cannot work in place. So the arena has two *floors*. A block is split at its *home* on the first, and
its result lies at the same offset on the floor that its depth in the tree gives, in turns.

Type III runs the transposed steps in the opposite order. Type I folds down to a codelet, and the DCT-IIIs
that the folds leave make up one forest.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from toepfast._transforms import moves
from toepfast._transforms.definitions import Transform
from toepfast._transforms.instructions import ProgramStep
from toepfast._transforms.program import Place, ProgramWriter
from toepfast._transforms.split_radix import angle_of
from toepfast._transforms.split_radix_passes import (
    LEAF,
    alternate_signs,
    length_of,
    split_radix_codelet,
    split_radix_fold,
    split_radix_leaves,
    split_radix_merge,
    split_radix_split,
)

# One thread goes depth first down to blocks of this many bytes, which then stay in the cache. Empirical.
_CHUNK_BYTES = 2**17

# The size of those blocks in the batched layout, in entries.
_BATCHED_CHUNK = 512


class _Block(NamedTuple):
    size: int
    home: int
    #: The floor of its result: 0 or 1.
    floor: int

    @property
    def parts(self) -> list["_Block"]:
        quarter = self.size // 4
        sizes_and_starts = (2 * quarter, 0), (quarter, 2 * quarter), (quarter, 3 * quarter)
        return [_Block(size, self.home + start, 1 - self.floor) for size, start in sizes_and_starts]


#: A step that lacks only its first two places: that of the whole blocks, and that of the floors.
_Draft = Callable[[Place, Place], ProgramStep]


class _Forest:
    """Writes the steps for blocks that lie on two floors of N entries. Lists are in the order of type II."""

    def __init__(self, writer: ProgramWriter, N: int, transposed: bool) -> None:
        self._writer = writer
        self._transposed = transposed
        self.floors = writer.reserve(N)
        self._floor_size = writer.reserve(N) - self.floors
        self._shears: dict[int, int] = {}
        self._drafts: dict[tuple[_Block, ...], list[_Draft]] = {}
        chunk = _BATCHED_CHUNK if writer.batched else _CHUNK_BYTES // writer.precision.dtype.itemsize
        self._chunk = chunk if writer.tasks == 1 else N

    def _result(self, block: _Block) -> int:
        return block.home + block.floor * self._floor_size

    def _split(self, blocks: Sequence[_Block], sine: bool = False) -> _Draft:
        size = blocks[0].size
        if size not in self._shears:
            angles = angle_of(np.arange(size // 4), size // 2)
            self._shears[size] = self._writer.table([np.tan(angles / 2), np.sin(angles)])
        homes = self._writer.integers([block.home for block in blocks])
        arguments = (homes, len(blocks), size // 4, self._shears[size])
        return lambda *places: split_radix_split(*places, *arguments, transposed=self._transposed, sine=sine)

    def _merge(self, blocks: Sequence[_Block], sine: bool = False) -> _Draft:
        offsets = [(self._result(block), self._result(block.parts[0])) for block in blocks]
        arguments = (self._writer.integers(offsets), len(blocks), blocks[0].size // 4)
        return lambda *places: split_radix_merge(*places, *arguments, transposed=self._transposed, sine=sine)

    def _leaves(self, blocks: Sequence[_Block]) -> _Draft:
        order = -1 if self._transposed else 1
        offsets = self._writer.integers([(block.home, self._result(block))[::order] for block in blocks])
        variant = {"size": blocks[0].size, "transposed": self._transposed}
        return lambda _, floors: split_radix_leaves(floors, offsets, len(blocks), **variant)

    def _level_by_level(self, roots: Sequence[_Block]) -> list[_Draft]:
        by_size = defaultdict(list)
        for root in roots:
            by_size[root.size].append(root)
        splits, merges = [], []
        while (size := max(by_size)) > LEAF:
            blocks = sorted(by_size.pop(size))
            splits.append(self._split(blocks))
            merges.append(self._merge(blocks))
            for part in (part for block in blocks for part in block.parts):
                by_size[part.size].append(part)
        return [*splits, *(self._leaves(sorted(blocks)) for blocks in by_size.values()), *reversed(merges)]

    def _breadth_first(self, roots: Sequence[_Block]) -> list[ProgramStep]:
        """Forests that differ only in where they start share their tables."""
        start = roots[0].home
        shape = tuple(root._replace(home=root.home - start) for root in roots)
        if shape not in self._drafts:
            self._drafts[shape] = self._level_by_level(shape)
        return [draft(self.floors + start, self.floors + start) for draft in self._drafts[shape]]

    def steps(self, roots: Sequence[_Block]) -> list[ProgramStep]:
        """The DCT-IIs of the blocks, from their homes to their results."""
        small = [root for root in roots if root.size <= self._chunk]
        steps = self._breadth_first(small) if small else []
        for root in roots:
            if root.size > self._chunk:
                steps += self.steps_between(root, self.floors, self.floors)
        return steps

    def steps_between(self, root: _Block, x: Place, y: Place, sine: bool = False) -> list[ProgramStep]:
        """The DCT-II of one block, whose home is taken to lie in x, and its result in y."""
        split, merge = self._split([root], sine), self._merge([root], sine)
        return [split(x, self.floors), *self.steps(root.parts), merge(y, self.floors)]

    def write(self, steps: Sequence[ProgramStep]) -> None:
        """Append the steps, or their transposes."""
        for step in reversed(steps) if self._transposed else steps:
            self._writer.add(step)


def _write_type_1(writer: ProgramWriter, sine: bool, N: int, x: Place, y: Place) -> None:
    """The fold of half period m leaves a block of m / 2 entries. The longest come first, at offset N - m."""
    forest = _Forest(writer, N, transposed=True)
    half_periods = [N >> level for level in range((N // LEAF).bit_length() - 1)]
    rests = writer.reserve(N // 2 + 1), writer.reserve(N // 4 + 1)
    for m in half_periods:
        writer.add(split_radix_fold(x, rests[0], forest.floors + N - m, m, sine=sine))
        x = rests[0]
    forest.write(forest.steps([_Block(m // 2, N - m, 0) for m in half_periods]))
    if sine:
        for m in half_periods:
            writer.add(alternate_signs(forest.floors + N - m, m // 2))

    # The result for half period N / 2^level lies in the first of the rests if the level is odd.
    rest = rests[1 - len(half_periods) % 2]
    writer.add(split_radix_codelet(x, rest, LEAF.bit_length() - 1, sine=sine, type=1))
    for level, m in reversed(list(enumerate(half_periods))):
        block = forest.floors + N - m
        result = rests[1 - level % 2] if level else y
        writer.add(
            moves.interleave(result, *((block, rest) if sine else (rest, block)), length_of(sine, 1, m))
        )
        rest = result


def _write_bare_sum(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    N = t.period // 2
    if N <= LEAF:
        writer.add(split_radix_codelet(x, y, N.bit_length() - 1, sine=t.sine, type=t.type))
    elif t.type == 1:
        _write_type_1(writer, t.sine, N, x, y)
    else:
        forest = _Forest(writer, N, transposed=t.type == 3)
        forest.write(forest.steps_between(_Block(N, 0, 0), *((y, x) if t.type == 3 else (x, y)), t.sine))


def has_split_radix(t: Transform) -> bool:
    """Whether the half period is a power of two from 2 up; for type IV, one with a codelet."""
    N = t.period // 2
    return N > 1 and N.bit_count() == 1 and (t.type <= 3 or (t.type == 4 and N <= LEAF))


def _write_weighing(
    writer: ProgramWriter, x: Place, y: Place, n: int, ends: Sequence[float], scale: float
) -> None:
    factors = writer.table([scale * ends[0], scale, scale * ends[1]])
    if n == 1:
        writer.add(moves.select_and_weigh(x, y, writer.integers([0]), factors, 1))
    else:
        writer.add(moves.weigh(x, y, factors, n, only_ends=scale == 1))


def write_split_radix(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a transform that `has_split_radix`. Any scale or weight takes a step of its own."""
    scale = 2 * t.scale
    if t.input_ends != (1, 1):
        _write_weighing(writer, x, y, t.n, t.input_ends, scale)
        x, scale = y, 1
    _write_bare_sum(writer, t, x, y)
    if t.output_ends != (1, 1) or scale != 1:
        _write_weighing(writer, y, y, t.n, t.output_ends, scale)
