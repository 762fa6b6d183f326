"""Vectors as users' compiled code passes them, converted for a request."""

from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload


def check_vector(kind: types.Type, name: str) -> bool:
    """Refuse any type but a vector of numbers. Returns whether it is complex."""
    if not (
        isinstance(kind, types.Array)
        and kind.ndim == 1
        and isinstance(kind.dtype, types.Number | types.Boolean)
    ):
        raise TypingError(f"in compiled code, {name} must be a one-dimensional array of numbers, not {kind}")
    return isinstance(kind.dtype, types.Complex)


def check_integer(kind: Any, name: str) -> None:
    """Refuse any type but an integer, or None."""
    given = kind.type if isinstance(kind, types.Optional) else kind
    if given is not None and not isinstance(given, int | types.Integer | types.NoneType | types.Omitted):
        raise TypingError(f"{name} must be an integer, not {kind}")


def as_vector(x: Any, dtype: Any) -> Any:
    """In compiled code: x itself if it is contiguous and has this dtype, and otherwise such a copy."""


@overload(as_vector, strict=False)
def _as_vector(x: Any, dtype: Any) -> Any:
    if x.dtype == dtype.dtype and x.layout == "C" and x.aligned:
        return lambda x, dtype: x

    def copied(x: Any, dtype: Any) -> Any:
        copy = np.empty(x.size, dtype)
        for j in range(x.size):
            copy[j] = x[j]
        return copy

    return copied
