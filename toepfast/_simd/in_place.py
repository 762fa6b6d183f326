"""Straight-line code that works in place on more complex vectors than the registers hold.

If all loads come first and all stores last, the registers must hold every value at once. LLVM cannot move a
store ahead of a load that might overlap it, so it spills instead. Here each vector is loaded where it is
first used, and each result is stored where it is made.

That is safe if the result for a place depends on the vector that was there, as in any butterfly.
"""

from collections.abc import Sequence
from typing import Any

from toepfast._simd.arrays import Array, Span
from toepfast._simd.control import Index, builder, lane_count
from toepfast._simd.values import Complex


class _LoadedLate(Complex):
    def __init__(self, array: Array, start: Index) -> None:
        self._source = array, start

    def __getattr__(self, part: str) -> Any:
        array, start = self._source
        self.re, self.im = array[Span(start)], array[Span(start + lane_count())]
        return vars(self)[part]


class InPlace:
    """Some vectors of an array that has the layout of `ComplexVectors`."""

    def __init__(self, array: Array, places: Sequence[Index]) -> None:
        self._array = array
        self._starts = [place * (2 * lane_count()) for place in places]
        #: What the vectors hold.
        self.values: list[Complex] = [_LoadedLate(array, start) for start in self._starts]

    def store(self, results: Sequence[Complex]) -> None:
        """Store a result for each place. They must have been made in the current block."""
        for start, result in zip(self._starts, results, strict=True):
            for offset, part in zip((0, lane_count()), result.parts, strict=True):
                builder().position_after(part.value)
                self._array[Span(start + offset)] = part
        builder().position_at_end(builder().block)
