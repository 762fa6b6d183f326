"""`solve_toeplitz`, `levinson_durbin` and `autocovariance` on vectors, for users' compiled code.

A result gets the size that a valid call needs. Whether the call is valid is for the library to say.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

from toepfast._core.arrays import Vector
from toepfast._njit.failures import HandedBack
from toepfast._njit.protocol import Service, submit
from toepfast._njit.vectors import as_vector, check_integer, check_vector
from toepfast.compat.solves import solve_toeplitz
from toepfast.solvers.autoregression import autocovariance, levinson_durbin


class AutoregressionTuple(NamedTuple):
    """What `levinson_durbin` returns in compiled code: the attributes of its usual result."""

    ar: Vector
    reflection: Vector
    variances: Vector
    order: int


def _number_and_dtype(service: Service, is_complex: bool) -> tuple[int, type]:
    return service + is_complex, np.complex128 if is_complex else np.float64


@overload(solve_toeplitz, strict=False)
def _solve_toeplitz(c_or_cr: Any, b: Any, check_finite: Any = True) -> Any:
    has_row = isinstance(c_or_cr, types.BaseTuple)
    if has_row and len(c_or_cr) != 2:
        raise TypingError(f"a tuple c_or_cr must be (c, r), but has {len(c_or_cr)} items")
    named = (*zip(c_or_cr if has_row else [c_or_cr], "cr", strict=False), (b, "b"))
    is_complex = max(check_vector(kind, name) for kind, name in named)
    number, dtype = _number_and_dtype(
        Service.SOLVE_TOEPLITZ if has_row else Service.SOLVE_HERMITIAN, is_complex
    )

    def from_column(c_or_cr: Any, b: Any, check_finite: Any = True) -> Any:
        x = np.empty(b.size, dtype)
        if not submit(number, (bool(check_finite),), (as_vector(c_or_cr, dtype), as_vector(b, dtype), x)):
            raise HandedBack
        return x

    def from_column_and_row(c_or_cr: Any, b: Any, check_finite: Any = True) -> Any:
        x = np.empty(b.size, dtype)
        arrays = as_vector(c_or_cr[0], dtype), as_vector(c_or_cr[1], dtype), as_vector(b, dtype), x
        if not submit(number, (bool(check_finite),), arrays):
            raise HandedBack
        return x

    return from_column_and_row if has_row else from_column


@overload(levinson_durbin, strict=False)
def _levinson_durbin(acov: Any, order: Any = None, raise_on_failure: Any = True) -> Any:
    number, dtype = _number_and_dtype(Service.LEVINSON_DURBIN, check_vector(acov, "acov"))
    check_integer(order, "order")
    is_single = acov.dtype in (types.float32, types.complex64)

    def fit(acov: Any, order: Any = None, raise_on_failure: Any = True) -> Any:
        asked = acov.size - 1 if order is None else np.int64(order)
        p = asked if 0 <= asked < acov.size else 0
        ar, reflection, rest = np.empty(p, dtype), np.empty(p, dtype), np.empty(p + 2)
        arrays = as_vector(acov, dtype), ar, reflection, rest[: p + 1], rest[p + 1 :]
        if not submit(number, (asked, bool(raise_on_failure), is_single), arrays):
            raise HandedBack
        return AutoregressionTuple(ar, reflection, arrays[3], int(rest[p + 1]) if rest[p + 1] > 0 else 0)

    return fit


@overload(autocovariance, strict=False)
def _autocovariance(x: Any, lags: Any = None, axis: Any = -1, demean: Any = True) -> Any:
    number, dtype = _number_and_dtype(Service.AUTOCOVARIANCE, check_vector(x, "x"))
    check_integer(lags, "lags")
    check_integer(axis, "axis")

    def estimate(x: Any, lags: Any = None, axis: Any = -1, demean: Any = True) -> Any:
        last = x.size - 1 if lags is None else np.int64(lags)
        acov = np.empty(last + 1 if 0 <= last < x.size else 1, dtype)
        if not submit(number, (last, axis, bool(demean)), (as_vector(x, dtype), acov)):
            raise HandedBack
        return acov

    return estimate
