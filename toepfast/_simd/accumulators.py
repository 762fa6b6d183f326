"""Values that a kernel carries through a run-time loop: variables, sums and maxima.

Python runs the body of a loop once, so ``total = total + x[k]`` would add every x[k] to the *initial* total.
What changes from one pass to the next must live in a `Variable`.

A `Sum` keeps one partial sum in each lane, and one more for the scalar loop over the remainder. They are
added pairwise at the end. So its last bits depend on the number of lanes.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from operator import add
from typing import Generic, TypeVar, overload

from numba.core import cgutils

from toepfast._simd.arrays import SPAN
from toepfast._simd.control import Index, builder, loop
from toepfast._simd.stand_ins import StandIn
from toepfast._simd.values import Complex, Number, Real, exact_log2, from_parts, parts_of, pick, select


class Variable(StandIn):
    """A number that can change at run time, but keeps the kind and the width of its initial value.

    It is emitted as a slot on the stack, which LLVM turns into registers.
    """

    def __init__(self, initial: Number) -> None:
        self._is_complex = isinstance(initial, Complex)
        parts = parts_of(initial, self._is_complex, "a Variable")
        self._widths = [part.width for part in parts]
        self._slots = [cgutils.alloca_once_value(builder(), part.value) for part in parts]

    @property
    def value(self) -> Number:
        """The value at this point of the kernel."""
        return from_parts([Real(builder().load(slot)) for slot in self._slots])

    @value.setter
    def value(self, number: Number) -> None:
        parts = parts_of(number, self._is_complex, "this Variable")
        for slot, width, part in zip(self._slots, self._widths, parts, strict=True):
            if part.width != width:
                raise TypeError(
                    f"cannot set a Variable of width {width} to a value of width {part.width}; "
                    "`broadcast` the narrower of the initial value and the new one"
                )
            builder().store(part.value, slot)


def _reduce_lanes(value: Number, combine: Callable[[Number, Number], Number]) -> Number:
    """Combine the lower half of the lanes with the upper half, until one lane is left."""
    lanes = value.parts[0].width
    for _ in range(exact_log2(lanes, "the number of lanes to combine")):
        lanes //= 2
        lower = from_parts([pick(part, range(lanes)) for part in value.parts])
        upper = from_parts([pick(part, range(lanes, 2 * lanes)) for part in value.parts])
        value = combine(lower, upper)
    return value


def sum_of_lanes(value: Number) -> Number:
    """The sum of the lanes of one vector, added pairwise."""
    return _reduce_lanes(value, add)


Value = TypeVar("Value")


class _Reduction(StandIn, ABC, Generic[Value]):
    """Running values: one for terms of `width` lanes, and one for single lanes."""

    _initial = 0.0

    def __init__(self, is_complex: bool = False, width: int = SPAN) -> None:
        if width == 1:
            raise ValueError("the width must be at least 2; terms of a single lane are taken at any width")
        self._is_complex = is_complex
        self._width = width
        self._running: dict[int, Variable] = {}
        for lanes in (1, width):
            start = Real.constant(self._initial).broadcast(lanes)
            self._running[lanes] = Variable(Complex(start, start) if is_complex else start)

    @abstractmethod
    def _combine(self, a: Number, b: Number) -> Number:
        """The running value a, after it has taken in b."""

    def include(self, term: Number) -> None:
        """Take in one term in each lane."""
        name = type(self).__name__
        width = parts_of(term, self._is_complex, f"a {name} with is_complex={self._is_complex}")[0].width
        if width not in self._running:
            raise TypeError(
                f"a {name} of width {self._width} cannot include a term of width {width}; "
                f"write `{name}(width={width})`"
            )
        running = self._running[width]
        running.value = self._combine(running.value, term)

    def by_lane(self) -> Number:
        """The running value of each lane. It leaves out the terms of a single lane."""
        return self._running[self._width].value

    def result(self) -> Value:
        """All terms combined, in a single lane."""
        combined: Value = self._combine(_reduce_lanes(self.by_lane(), self._combine), self._running[1].value)
        return combined


class Sum(_Reduction[Value]):
    """The sum of the terms. To the type checker it is a `Real` unless `is_complex` is passed."""

    @overload
    def __init__(self: Sum[Real], *, width: int = SPAN) -> None: ...
    @overload
    def __init__(self: Sum[Number], is_complex: bool, width: int = SPAN) -> None: ...
    def __init__(self, is_complex: bool = False, width: int = SPAN) -> None:
        super().__init__(is_complex, width)

    def _combine(self, a: Number, b: Number) -> Number:
        return a + b


class Largest(_Reduction[Real]):
    """The largest of zero and some real terms. A term that is NaN is ignored."""

    def _combine(self, a: Number, b: Number) -> Number:
        return select(b > a, b, a)


class Least(_Reduction[Real]):
    """The least of some real terms. A term that is NaN is ignored."""

    _initial = math.inf

    def _combine(self, a: Number, b: Number) -> Number:
        return select(b < a, b, a)


_TERMS_PER_PART = 12


def sums_in_parts(count: Index, terms: Callable[[Index], Sequence[Number]]) -> list[Number]:
    """Several sums side by side, over j in ``range(count)``, which must not be empty.

    Each is made of parts of a few terms, since one long sum of like terms errs several times as much.
    """

    def part_from(first: Index) -> list[Variable]:
        parts = [Variable(term) for term in terms(first)]
        for j in loop(first + 1, count.at_most(first + _TERMS_PER_PART)):
            for part, term in zip(parts, terms(j), strict=True):
                part.value += term
        return parts

    totals = part_from(Index.of(0))
    for first in loop(_TERMS_PER_PART, count, _TERMS_PER_PART):
        for total, part in zip(totals, part_from(first), strict=True):
            total.value += part.value
    return [total.value for total in totals]
