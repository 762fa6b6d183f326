"""Cosine and sine transforms along the axes of an array, and the choice of layout for each axis.

In the *single* layout a vector register holds neighbouring entries of one sequence. In the *batched* layout
it holds the same entry of W sequences. That fills every lane at any length and needs no shuffles within the
transform, but it copies the data in and out, and its working set is W times as large. So it serves batches of
short rows; and columns up to a greater length, since the single layout must transpose those.

An array of several axes takes one *pass* for each. The first reads the input and writes the result, and the
others work in place there, so nothing else is allocated.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._runtime.cpu import FLOAT64, PRECISIONS, Precision
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.table_cache import cached
from toepfast._transforms import lanes
from toepfast._transforms.definitions import Transform
from toepfast._transforms.program import ENTRIES_PER_WORKER, Program, ShortProgram, tasks_for
from toepfast._transforms.select import program_for, runs_batched

#: It transforms a flattened array along one axis, into another or into itself.
Pass = Callable[[Vector, Vector], None]

# The longest rows that are batched. Empirical.
_LONGEST_ROWS_BATCHED = 2048

# The limit where the single layout is at its best: for odd lengths, and for whole tiles in the cache.
_LONGEST_FULL_ROWS_BATCHED = 256

# An array of up to this many entries counts as in the cache.
_IN_CACHE = 2**18

# The most vectors in one group of columns, or in all groups of a strip of rows that have an axis after them.
_MOST_VECTORS_BATCHED = 2**18

# Up to this many entries, transposing columns into rows costs more than any number of idle lanes.
_FEW_ENTRIES = 2**9

_across_rows = cached(lanes.across_rows)


def _share_used(count: int, width: int) -> float:
    """The share of the lanes that so many sequences fill."""
    return count / (count + -count % width)


def _by_rows(t: Transform, count: int, precision: Precision, textbook: bool) -> Pass:
    """The single layout, for sequences that lie end to end."""

    def program() -> Program:
        return program_for(t, tasks_for(t.n), False, precision, textbook)

    if t.n >= ENTRIES_PER_WORKER:  # the number of threads may differ from call to call
        return lambda xs, ys: program().apply(xs, ys, count)
    return partial(program().apply, count=count)


def _by_transposing(t: Transform, outer: int, inner: int, precision: Precision, textbook: bool) -> Pass:
    """Turn the columns into rows, and back."""
    along_rows = plan_pass(t, outer * inner, 1, precision, textbook)

    def run(xs: Vector, ys: Vector) -> None:
        rows = xs.reshape(outer, t.n, inner).transpose(0, 2, 1).flatten()
        along_rows(rows, rows)
        ys.reshape(outer, t.n, inner)[:] = rows.reshape(outer, inner, t.n).transpose(0, 2, 1)

    return run


def _with_the_rest(
    whole_groups: Pass, shape: tuple[int, int, int], rest: tuple[slice, ...], of_rest: Pass
) -> Pass:
    def run(xs: Vector, ys: Vector) -> None:
        whole_groups(xs, ys)
        left_over = xs.reshape(shape)[rest].flatten()
        of_rest(left_over, left_over)
        target = ys.reshape(shape)[rest]
        target[:] = left_over.reshape(target.shape)

    return run


def _batched(
    t: Transform, outer: int, inner: int, across_rows: bool, precision: Precision, textbook: bool
) -> Pass:
    """With `textbook` no lane may be idle, so the sequences that fill no group are transformed apart."""
    count = outer if across_rows else inner
    left_over = count % precision.width if textbook else 0
    taken = count - left_over
    rest: tuple[slice, ...]
    if across_rows:
        strips = _across_rows(taken, t.n, inner, precision)
        rest, rest_sizes = np.s_[taken:, :, :], (left_over, inner)
    else:
        strips = lanes.across_columns(outer, t.n, inner, taken, precision)
        rest, rest_sizes = np.s_[:, :, taken:], (outer, left_over)
    whole_groups = partial(program_for(t, 1, True, precision, textbook).apply_to_strips, strips)
    if not left_over:
        return whole_groups
    return _with_the_rest(
        whole_groups, (outer, t.n, inner), rest, plan_pass(t, *rest_sizes, precision, textbook)
    )


def plan_pass(t: Transform, outer: int, inner: int, precision: Precision, textbook: bool = False) -> Pass:
    """The pass along the middle axis of an array of shape (outer, t.n, inner), which is not empty."""
    width = precision.width
    fewest = width if textbook else width // 2  # of the sequences that lie side by side
    if inner == 1:
        has_whole_tiles = t.n % (2 * width * width) == 0 and outer * t.n <= _IN_CACHE and precision is FLOAT64
        suits_single = t.type != 1 and (t.n % 2 == 1 or has_whole_tiles) and not textbook
        longest = _LONGEST_FULL_ROWS_BATCHED if suits_single else _LONGEST_ROWS_BATCHED
        if outer >= fewest and outer > 1 and t.n <= longest and runs_batched(t):
            return _batched(t, outer, 1, True, precision, textbook)
        return _by_rows(t, outer, precision, textbook)

    if t.n <= _MOST_VECTORS_BATCHED and runs_batched(t):
        by_rows, by_columns = _share_used(outer, width), _share_used(inner, width)
        if (
            outer >= fewest
            and by_rows > by_columns
            and inner < 2 * width
            and t.n * inner <= _MOST_VECTORS_BATCHED
        ):
            return _batched(t, outer, inner, True, precision, textbook)
        if inner >= fewest or (not textbook and outer * t.n * inner <= _FEW_ENTRIES):
            return _batched(t, outer, inner, False, precision, textbook)
    return _by_transposing(t, outer, inner, precision, textbook)


class ArrayTransform:
    """Transforms along some axes of arrays that have one shape, and one real or complex dtype."""

    def __init__(
        self,
        transforms: Mapping[int, Transform],
        shape: tuple[int, ...],
        dtype: np.dtype,
        textbook: bool = False,
    ) -> None:
        self._shape = shape
        self._dtype = dtype
        # The transforms are real, so the two parts of a complex entry are just one more axis.
        self._is_complex = dtype.kind == "c"
        self._real = np.finfo(dtype).dtype
        sizes = (*shape, 2) if self._is_complex else shape
        # The last axis comes first, since it reads and writes memory in order.
        self._passes = [
            plan_pass(
                t, math.prod(sizes[:axis]), math.prod(sizes[axis + 1 :]), PRECISIONS[self._real], textbook
            )
            for axis, t in sorted(transforms.items(), reverse=True)
            if 0 not in shape
        ]

    def into(self, x: Vector, y: Vector) -> None:
        """y must be kernel-ready, and either x or apart from it. x is converted if need be."""
        if not (self._passes and x.dtype == self._dtype and x.flags.carray):
            y[...] = x
            x = y
        xs, ys = x.ravel(), y.ravel()
        if self._is_complex:
            xs, ys = xs.view(self._real), ys.view(self._real)
        for run in self._passes:
            run(xs, ys)
            xs = ys

    def apply(self, x: Vector) -> Vector:
        """The result, as a new array."""
        y = np.empty(self._shape, self._dtype)
        self.into(x, y)
        return y


class VectorTransform:
    """`ArrayTransform` for one vector, with less overhead if that is real and short."""

    def __init__(self, t: Transform, dtype: np.dtype, textbook: bool = False) -> None:
        self._t = t
        self._dtype = dtype
        self._textbook = textbook
        #: None unless the vector is real and short.
        self.short: ShortProgram | None = None
        if dtype.kind == "f" and t.n < ENTRIES_PER_WORKER:
            self.short = ShortProgram(program_for(t, 1, False, PRECISIONS[dtype], textbook), t.n)

    @lazy
    def general(self) -> ArrayTransform:
        """For any vector, and for counting flops."""
        return ArrayTransform({0: self._t}, (self._t.n,), self._dtype, self._textbook)

    def apply(self, x: Vector) -> Vector:
        """The result, as a new array."""
        y = np.empty(self._t.n, self._dtype)
        short = self.short
        if short is None or active_tally.get() is not None or not short.run(None, short.address, x, y):
            self.general.into(x, y)
        return y


def apply_transforms(
    transforms: Mapping[int, Transform], x: Vector, dtype: np.dtype, textbook: bool = False
) -> Vector:
    """Transform x along axes >= 0, into a new array of this dtype. An array in Fortran's order keeps it."""
    if x.flags.f_contiguous and not x.flags.c_contiguous:
        mirrored = {x.ndim - 1 - axis: t for axis, t in transforms.items()}
        return apply_transforms(mirrored, x.T, dtype, textbook).T
    return ArrayTransform(transforms, x.shape, dtype, textbook).apply(x)
