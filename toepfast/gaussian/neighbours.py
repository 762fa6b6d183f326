"""The order of the cells, and the earlier cells on which each is regressed in `sparse_factor`.

Cells go from coarse to fine (Guinness, 2018). A *level* is a grid of boxes, each of which holds at most one
observed cell. The next coarser level joins the boxes in pairs along one axis, and keeps one cell of each
pair. The other is *new* on the finer level. So gaps leave no hole in a coarse level unless a whole box is
missing.

The new cells of a *tile* of boxes make a *group*, and share their neighbours (Schäfer, Katzfuss and Owhadi,
2021). Those are the nearest cells of coarser levels and of earlier tiles. Distances are measured in the
lengths over which acov falls, so the axes may have any units.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._simd.arrays import IndexArray
from toepfast._simd.control import Cell, Condition, Index, loop, repeat_while, when
from toepfast._simd.staging import kernel

# A tile is a box of the level that is so many steps coarser.
_TILE_LEVELS = 4
_TILE = 2**_TILE_LEVELS

#: The most cells of a group.
GROUP = _TILE // 2

# The search looks at so many times the boxes that hold enough cells on average, but at most at the second.
_SEARCH_MARGIN, _MOST_SEARCHED = 8, 2**14

# The turn of a box whose cell belongs to a coarser level, and that of an empty one. Any other is its tile's.
_EARLIER, _NEVER = -1, 2**62


def _spacings(acov: Vector) -> Vector:
    """For each axis, 1 over the lag at which acov has fallen to a level that it reaches along all."""
    axes = range(acov.ndim)
    lines = [np.minimum.accumulate(np.moveaxis(acov, axis, -1)[(0,) * (acov.ndim - 1)]) for axis in axes]
    level = max(max(line[:2][-1] / 2, line[-1]) for line in lines)
    return np.array([1 / max(np.interp(-level, -line, np.arange(line.size)), 1e-3) for line in lines])


def _halvings(sides: Vector, spacings: Vector) -> Iterator[int]:
    """The axis along which each level is joined: the one on which its boxes are shortest."""
    sides, spacings = sides.copy(), spacings.copy()
    while sides.max() > 1:
        yield (axis := int(np.where(sides > 1, spacings, np.inf).argmin()))
        sides[axis], spacings[axis] = (sides[axis] + 1) // 2, 2 * spacings[axis]


def _offsets(sides: Vector, tile: Vector, spacings: Vector, count: int) -> Vector:
    """From the corner of a tile to its own boxes, and then to about so many others by rising distance."""
    radius = spacings.min()
    while True:
        reach = np.minimum(radius / spacings, sides).astype(np.int64)
        if (tile + 2 * reach).prod() >= count or (reach == sides).all():
            break
        radius *= 1.25
    squares = [
        (spacing * np.r_[beyond:0:-1, [0] * size, 1 : beyond + 1]) ** 2
        for size, beyond, spacing in zip(tile, reach, spacings, strict=True)
    ]
    order = reduce(np.add.outer, squares).argsort(axis=None, kind="stable")
    offsets: Vector = np.stack(np.unravel_index(order, tile + 2 * reach), axis=1) - reach
    return offsets


@kernel
def search_around_tiles(
    numbers: IndexArray,
    turns: IndexArray,
    sides: IndexArray,
    corners: IndexArray,
    groups: Index,
    offsets: IndexArray,
    searched: Index,
    neighbours: Index,
    cells: IndexArray,
) -> None:
    """Fill a row of `cells` for each of the `corners`, which have three coordinates and a turn."""
    for group in loop(0, groups):
        corner, row = corners.section(4 * group), cells.section(group * (neighbours + GROUP))
        members, found, k = Cell(neighbours), Cell(Index.of(0)), Cell(Index.of(0))

        def goes_on(found: Cell[Index] = found, k: Cell[Index] = k) -> Condition:
            return (k.value < searched) & (found.value < neighbours)

        for _ in repeat_while(goes_on):
            at = [corner[axis] + offsets[3 * k.value + axis] for axis in range(3)]
            is_inside = [(at[axis] >= 0) & (at[axis] < sides[axis]) for axis in range(3)]
            with when(is_inside[0] & is_inside[1] & is_inside[2]):
                box = (at[0] * sides[1] + at[1]) * sides[2] + at[2]
                for count, belongs in (
                    (found, turns[box] < corner[3]),
                    (members, turns[box].equals(corner[3])),
                ):
                    with when(belongs):
                        row[count.value] = numbers[box]
                        count.value += 1
            k.value += 1


def _joined(numbers: Vector, axis: int, merits: Vector) -> tuple[Vector, Vector]:
    """The next coarser level, and which boxes of this one hold a new cell."""
    nobody, side = merits.size - 1, numbers.shape[axis]
    before = (slice(None),) * axis
    paired, odd = (*before, slice(0, side - 1, 2)), (*before, slice(1, side, 2))
    first, second = numbers[paired], numbers[odd]
    keeps_second = merits[second] > merits[first]
    coarser = numbers[(*before, slice(0, side, 2))].copy()
    np.copyto(coarser[(*before, slice(side // 2))], second, where=keeps_second)
    is_new = np.zeros(numbers.shape, bool)
    is_new[paired], is_new[odd] = keeps_second, ~keeps_second
    return coarser, is_new & (numbers != nobody)


def _groups_of_level(
    numbers: Vector, is_new: Vector, nobody: int, tile: Vector, spacings: Vector, neighbours: int
) -> Vector:
    sides = np.array(numbers.shape, np.int64)
    tiles = -(-sides // tile)
    # The black tiles of a chessboard go first. On a smooth kernel that takes a third of the steps of C order.
    turns_of_tiles = (
        np.arange(tiles.prod()).reshape(tiles) + np.indices(tiles.tolist()).sum(axis=0) % 2 * tiles.prod()
    )
    turns = turns_of_tiles
    for axis, (side, size) in enumerate(zip(sides, tile, strict=True)):
        turns = turns.take(np.arange(side) // size, axis)
    used = np.flatnonzero(np.bincount(turns[is_new] % tiles.prod()))
    corners = np.stack([*np.unravel_index(used, tiles), turns_of_tiles.flat[used]], axis=1) * [*tile, 1]
    is_empty = numbers == nobody
    turns = np.where(is_new, turns, np.where(is_empty, _NEVER, _EARLIER))
    share = 1 - np.count_nonzero(is_empty) / numbers.size
    offsets = _offsets(sides, tile, spacings, min(int(_SEARCH_MARGIN * neighbours / share), _MOST_SEARCHED))
    cells = np.full((used.size, neighbours + GROUP), nobody)
    search_around_tiles(
        numbers.ravel(), turns.ravel(), sides, corners.ravel(), used.size,
        offsets.ravel(), len(offsets), neighbours, cells.ravel(),
    )  # fmt: skip
    return cells.astype(np.int32)


def groups_of(acov: Vector, is_observed: Vector, merits: Vector, neighbours: int) -> Vector:
    """A row for each group: so many neighbours, and then its `GROUP` members.

    The observed cells are numbered in C order. A pair keeps the cell with the greater of the `merits`. Those
    end with a zero, whose index stands for *nobody* in the slots that are left over. There must be more than
    `GROUP` neighbours, so that the search has seen the whole tile when it ends.
    """
    nobody, lacking = merits.size - 1, 3 - acov.ndim
    numbers = np.full((1,) * lacking + is_observed.shape, nobody)
    numbers[(0,) * lacking][is_observed] = np.arange(nobody)
    spacings = np.pad(_spacings(acov), (lacking, 0), "edge")
    axes, levels = list(_halvings(np.array(numbers.shape), spacings)), []
    while numbers.size > GROUP:
        tile = 2 ** np.bincount(axes[:_TILE_LEVELS], minlength=3)
        axis = axes.pop(0)
        coarser, is_new = _joined(numbers, axis, merits)
        if is_new.any():
            levels.append(_groups_of_level(numbers, is_new, nobody, tile, spacings, neighbours))
        numbers = coarser
        spacings[axis] *= 2
    coarsest = np.full((1, neighbours + GROUP), nobody, np.int32)
    coarsest[0, -numbers.size :] = numbers.ravel()
    return np.concatenate([*levels, coarsest])
