"""Copies between an array and the batched layout, where entry j of W sequences is one vector.

See the array as having the shape (outer, n, inner), with the sequences along its middle axis. A *group* is W
sequences, and a *strip* is the groups that are copied together. There are two ways to form them:

| Lanes across | A group | A strip | The copy |
| --- | --- | --- | --- |
| columns | W neighbours along `inner` | a few neighbouring groups | whole cache lines, as they are |
| rows | W neighbours along `outer` | all `inner` groups of those rows | transposes tiles of W x W |

The second suits a last axis, and one that has a short axis such as colour after it. There a row has n inner
entries. Very short rows are *bundled*: several count as one, so that they fill a tile.

In scratch, entry j of group g is vector g pitch + j. A last group of columns is filled with zeros, and a last
group of rows with copies of the last row.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._runtime.cpu import Precision
from toepfast._simd.arrays import Array, IndexArray, Span
from toepfast._simd.control import Index, Integer, lane_count, loop, when
from toepfast._simd.values import transpose_reals

# A strip of columns has this many groups, so that each visit to a row takes several cache lines, ...
_GROUPS = 8
# ... unless they would have more than this many vectors. Empirical.
_MOST_VECTORS = 2**15

# Rows are bundled up to this many entries.
_BUNDLE_ENTRIES = 64

# A copy of columns prefetches this many rows ahead, since the CPU follows no stride of a page or more.
_ROWS_AHEAD = 8


class Strips(NamedTuple):
    """How an array is cut into strips. Kernels get these integers, followed by the *slots*.

    The slots are for lanes across rows: entry t of a row goes to vector ``slots[t]`` of the scratch.
    """

    strips: int
    #: The most groups in a strip.
    groups: int
    pitch: int
    width: int
    n: int
    #: The entries from one row of the array to the next.
    row_size: int
    #: With lanes across rows, how many rows are transformed. Otherwise 0.
    rows: int
    #: With lanes across columns, how many columns are transformed, and the strips that they make.
    columns: int = 0
    strips_across: int = 0


STRIPS_AT, GROUPS_AT, PITCH_AT, *_ = range(len(Strips._fields))
_SLOTS_AT = len(Strips._fields)


def _pitch(n: int) -> int:
    """It is odd, so that the groups fall into different sets of the cache."""
    return n | 1


def across_columns(outer: int, n: int, inner: int, columns: int, precision: Precision) -> Vector:
    """The `Strips` for the first so many of the `inner` columns."""
    width = precision.width
    all_groups = -(-columns // width)
    groups = min(_GROUPS, max(_MOST_VECTORS // n, 1), all_groups)
    across = -(-all_groups // groups)
    return np.array(Strips(outer * across, groups, _pitch(n), width, n, inner, 0, columns, across), np.int64)


def across_rows(outer: int, n: int, inner: int, precision: Precision) -> Vector:
    """The `Strips` for the first `outer` rows, and their slots. Bundling never adds a lane that is idle."""
    width = precision.width
    bundle = 1
    while 2 * bundle * n * inner <= _BUNDLE_ENTRIES and outer % (2 * bundle * width) == 0:
        bundle *= 2
    rows, groups = outer // bundle, bundle * inner
    strips = Strips(-(-rows // width), groups, _pitch(n), width, n, groups * n, rows)
    slots = np.arange(groups).reshape(bundle, 1, inner) * _pitch(n) + np.arange(n)[:, None]
    return np.concatenate([strips, slots.ravel()], dtype=np.int64)


class _Copy:
    """Emits the copy of one strip into the lanes, or if `outwards` out of them."""

    def __init__(self, array: Array, lanes: Array, strips: IndexArray, strip: Index, outwards: bool) -> None:
        self._array = array
        self._lanes = lanes
        self._slots = strips.section(_SLOTS_AT)
        self._field = dict(zip(Strips._fields, map(strips.__getitem__, range(_SLOTS_AT)), strict=True))
        self._strip = strip
        self._outwards = outwards

    def _vector(self, number: Integer) -> Span:
        return Span(number * lane_count())

    def _first_column(self) -> Index:
        across = self._field["strips_across"]
        return self._strip % across.at_least(1) * self._field["groups"] * lane_count()

    def _columns(self) -> Index:
        """How many this strip has."""
        return (self._field["columns"] - self._first_column()).at_most(self._field["groups"] * lane_count())

    def groups(self) -> Index:
        """How many this strip has."""
        of_columns = (self._columns() + (lane_count() - 1)) // lane_count()
        return of_columns + self._field["groups"] * self._field["rows"].at_most(1)

    def _copy_columns(self) -> None:
        array, lanes, width = self._array, self._lanes, lane_count()
        n, row_size, pitch = (self._field[name] for name in ("n", "row_size", "pitch"))
        top = self._strip // self._field["strips_across"] * n * row_size + self._first_column()
        whole, rest = self._columns() // width, self._columns() % width
        for j in loop(0, n):
            row = top + j * row_size
            later = j + n.at_most(_ROWS_AHEAD)  # past the last row come those of the next strip
            wraps = later.at_least(n - 1).at_most(n) - (n - 1)
            ahead = top + (later - wraps * n) * row_size + wraps * self._field["groups"] * width
            for group in loop(0, whole):
                entries, vector = Span(row + group * width), self._vector(group * pitch + j)
                array.prefetch(ahead + group * width, 1)
                if self._outwards:
                    array[entries] = lanes[vector]
                else:
                    lanes[vector] = array[entries]
            array.prefetch(ahead + whole * width, 1)
            with when(rest > 0):
                last = self._vector(whole * pitch + j)
                if self._outwards:
                    array.store_first(row + whole * width, rest, lanes[last])
                else:
                    lanes[last] = array.load_first(row + whole * width, rest)

    def _copy_tile(self, starts: list[Index], slot: Callable[[int], Index], count: Index | None) -> None:
        """One tile, whose rows start there. `count` is the number of its columns, if that is under W."""
        array, lanes, width = self._array, self._lanes, lane_count()
        if self._outwards:
            rows = transpose_reals([lanes[self._vector(slot(k))] for k in range(width)])
            for start, row in zip(starts, rows, strict=True):
                if count is None:
                    array[Span(start)] = row
                else:
                    array.store_first(start, count, row)
        else:
            rows = [
                array[Span(start)] if count is None else array.load_first(start, count) for start in starts
            ]
            # Backwards, since the columns beyond `count` share the slot of the last, which must win.
            for k, column in reversed(list(enumerate(transpose_reals(rows)))):
                lanes[self._vector(slot(k))] = column

    def _copy_rows(self) -> None:
        width, size = lane_count(), self._field["row_size"]
        last_row = self._field["rows"] - 1
        rows = [(self._strip * width + lane).at_most(last_row) * size for lane in range(width)]
        edge = size - size % width
        for t in loop(0, edge, width):
            self._array.prefetch(rows[0] + (size + t) * width, width * width)  # of the next strip
            self._copy_tile([row + t for row in rows], partial(self._slot, t, None), None)
        with when(edge < size):
            self._copy_tile([row + edge for row in rows], partial(self._slot, edge, size - 1), size - edge)

    def _slot(self, first: Index, last: Index | None, k: int) -> Index:
        return self._slots[first + k if last is None else (first + k).at_most(last)]

    def emit(self) -> None:
        """The whole copy."""
        with when(self._field["rows"] > 0):
            self._copy_rows()
        with when(self._field["columns"] > 0):
            self._copy_columns()


def gather_strip(xs: Array, lanes: Array, strips: IndexArray, strip: Index) -> Index:
    """Copy a strip of xs into the lanes. Returns the number of its groups."""
    copy = _Copy(xs, lanes, strips, strip, outwards=False)
    copy.emit()
    return copy.groups()


def scatter_strip(ys: Array, lanes: Array, strips: IndexArray, strip: Index) -> None:
    """Copy the lanes into a strip of ys."""
    _Copy(ys, lanes, strips, strip, outwards=True).emit()
