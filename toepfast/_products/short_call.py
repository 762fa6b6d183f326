"""The product with one plain vector, at the least overhead.

Checking an array in Python and having Numba unpack the engine's arguments takes as long as a product of order
1000. Here the kernel reads the two array objects itself, and everything else is behind one address.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import COMPLEX
from toepfast._products.base import Product, routines_for_a_loop
from toepfast._products.routines import run_routine
from toepfast._runtime.addresses import start_of
from toepfast._simd.calls import PythonObject, integers_at, numbers_at
from toepfast._simd.control import Index, when
from toepfast._simd.staging import object_kernel

_WORDS = 7


@cache
def _kernel(dtype: np.dtype) -> Callable[..., int]:
    def multiply_if_plain(address: Index, room: Index, x: PythonObject, y: PythonObject) -> Index:
        """y = A x, if x is a plain vector that fits. Returns 0 if it was not."""
        words = integers_at(address, _WORDS)
        plan, data, scratch, rows, columns, ndarray, wanted = (words[field] for field in range(_WORDS))
        x_data = x.vector_data(ndarray, wanted, columns)
        with when(~x_data.equals(0)):
            xs = numbers_at(x_data, columns, dtype == COMPLEX)
            ys = numbers_at(y.vector_data(ndarray, wanted, rows), rows, dtype == COMPLEX)
            run_routine(plan, data, xs, ys, numbers_at(room, scratch))
        return x_data

    return object_kernel(multiply_if_plain, f"multiply_if_plain_{dtype}")


class ShortCall(NamedTuple):
    """``run(None, address, room, x, y)``, for a new vector y, and the address of `scratch` doubles."""

    run: Callable[..., int]
    address: int
    scratch: int
    held: object


def short_call(product: Product, shape: tuple[int, int], dtype: np.dtype) -> ShortCall | None:
    """None if the product has no routine, or may use threads. Flops must not be being counted."""
    routines = routines_for_a_loop([product])
    if routines is None:
        return None
    [routine] = routines
    words = np.array(
        [routine.plan, routine.data, routine.scratch, *shape, id(np.ndarray), id(dtype)], np.int64
    )
    return ShortCall(_kernel(dtype), start_of(words), routine.scratch, (routine, words))
