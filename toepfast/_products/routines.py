"""Products that compiled code can apply, without a return to Python.

A *routine* is a product of one vector on one thread, given by two addresses:

- its *plan*: some integers, of which the first is the address of its kernel;
- its *data*: the numbers that define the matrix, such as a spectrum. Many matrices can share one plan.

The kernel is ``kernel(plan, data, x, y, scratch)``. The lengths of x and y must suit the matrix, and the
three arrays must not overlap. A routine that is made of others has their plans in its own, and their data as
offsets from its data. It runs the same arithmetic as `Product.apply`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._runtime.addresses import address_of, start_of
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import CACHE_LINE
from toepfast._simd.arrays import Array
from toepfast._simd.calls import call, integers_at
from toepfast._simd.control import Index, Integer

_DOUBLES_PER_LINE = CACHE_LINE // 8

# By kernel, dtype, and whether flop counting is off.
_addresses: dict[tuple[Any, np.dtype, bool], int] = {}


def whole_lines(doubles: Any) -> Any:
    """A number of doubles, rounded up so that what follows them in scratch is aligned too."""
    return (doubles + (_DOUBLES_PER_LINE - 1)) // _DOUBLES_PER_LINE * _DOUBLES_PER_LINE


class Routine:
    """A plan and its data. It counts flops if they were being counted when it was made.

    `fields` are those of the plan after the kernel's address. `held` is whatever they point into.
    """

    def __init__(
        self,
        kernel: Any,
        dtype: np.dtype,
        fields: tuple[int, ...],
        data: Vector | None = None,
        scratch: int = 0,
        held: object = None,
    ) -> None:
        tally = active_tally.get()
        key = kernel, dtype, tally is None
        if key not in _addresses:
            vector = np.empty(0, dtype)
            _addresses[key] = address_of(kernel, (tally, 0, 0, vector, vector, np.empty(0)))
        words = np.array([_addresses[key], *fields], np.int64)
        self._held: object = words, data, held
        self.plan = int(start_of(words))
        self.data = 0 if data is None else int(start_of(data))
        #: The doubles of scratch that it needs.
        self.scratch = scratch

    def with_data_at(self, offset: int, held: object = None) -> "Routine":
        """This routine's plan, for data that lie so many bytes further on, inside `held`."""
        twin = Routine.__new__(Routine)
        twin.plan, twin.data, twin.scratch, twin._held = (
            self.plan,
            self.data + offset,
            self.scratch,
            (self, held),
        )
        return twin


def plan_fields(plan: Index, count: int) -> list[Index]:
    """In a routine's kernel: the fields that its `Routine` was given."""
    words = integers_at(plan, 1 + count)
    return [words[1 + field] for field in range(count)]


def combined_routine(
    kernel: Any,
    dtype: np.dtype,
    parts: Sequence[Routine | None],
    own_scratch: int,
    fields: tuple[int, ...] = (),
) -> Routine | None:
    """The routine whose plan has those of some parts and then `fields`; None if a part has no routine."""
    routines = [part for part in parts if part is not None]
    if len(routines) < len(parts):
        return None
    words = [word for part in routines for word in (part.plan, part.data)]
    scratch = own_scratch + max(part.scratch for part in routines)
    return Routine(kernel, dtype, (*words, *fields), None, scratch, routines)


def parts_of_plan(plan: Index, data: Index, count: int) -> list[tuple[Index, Index]]:
    """In the kernel of a `combined_routine`: the plan and the data of each part."""
    words = plan_fields(plan, 2 * count)
    return [(words[2 * part], data + words[2 * part + 1]) for part in range(count)]


def run_routine(plan: Index, data: Integer, x: Array, y: Array, scratch: Array) -> None:
    """In a staged kernel: y = A x."""
    call(integers_at(plan, 1)[0], plan, data, x, y, scratch)
