"""The product with one plain vector, at the least overhead.

Checking an array in Python and having Numba unpack the engine's arguments takes as long as a product of order
1000. Here the kernel reads the two array objects itself, and everything else is behind one address.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from toepfast._products.base import Product, routines_for_a_loop
from toepfast._products.routines import multiply
from toepfast._runtime.addresses import ANY_OBJECT, READABLE, WRITABLE, array_at, data_of, start_of
from toepfast._runtime.compiling import serial

_WORDS = 7


@serial
def _multiply_if_plain(address: int, room: int, x: Any, y: Any, model: Any) -> bool:
    """y = A x, if x is a plain vector that fits. Returns whether it was. Of `model` only the type is used."""
    plan, data, scratch, rows, columns, ndarray, dtype = array_at(address, (_WORDS,), np.int64)
    x_data = data_of(x, ndarray, dtype, columns, READABLE)
    if x_data == 0:
        return False
    y_data = data_of(y, ndarray, dtype, rows, WRITABLE)
    multiply(
        None,
        (plan, data, room, scratch),
        array_at(x_data, (columns,), model),
        array_at(y_data, (rows,), model),
        1,
    )
    return True


@cache
def _kernel(dtype: np.dtype) -> Callable[..., bool]:
    signature = numba.int64, numba.int64, ANY_OBJECT, ANY_OBJECT, numba.from_dtype(dtype)
    kernel: Callable[..., bool] = _multiply_if_plain.compile(signature)
    return kernel


class ShortCall(NamedTuple):
    """``run(address, room, x, y, 0.0)``, for a new vector y, and the address of `scratch` doubles."""

    run: Callable[..., bool]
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
