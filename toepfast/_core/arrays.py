"""The arrays that the package computes with: float64 or complex128, and nothing else.

An array is *kernel-ready* if it has one of those dtypes and is C-contiguous, aligned and writable. To Numba a
strided or a read-only array is another type, for which it would compile a kernel again or refuse to.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

REAL = np.dtype(np.float64)
COMPLEX = np.dtype(np.complex128)

#: A NumPy array. It is usually a vector, but the type fixes neither the rank nor the dtype.
Vector = NDArray[Any]


def kernel_ready(array: Vector, dtype: np.dtype) -> Vector:
    """The array itself if it is kernel-ready and has this dtype, and otherwise such a copy."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def is_plain_vector(value: object, dtype: np.dtype) -> bool:
    """Whether a user's argument is a kernel-ready vector of this dtype as it stands."""
    return type(value) is np.ndarray and value.dtype is dtype and value.ndim == 1 and value.flags.carray


def frozen(array: Vector) -> Vector:
    """The array itself, made read-only."""
    array.flags.writeable = False
    return array


def read_only(vector: Vector) -> Vector:
    """A read-only view. The vector itself stays as it is."""
    return frozen(vector.view())


def part_by_part(real_map: Callable[[Vector], Vector], x: Vector) -> Vector:
    """M Re(x) + i M Im(x), for a real matrix M that `real_map` applies to a block of columns.

    It takes one call, since k complex columns in C order are 2k real columns in the same memory.
    """
    real_columns = kernel_ready(x, COMPLEX).view(REAL).reshape(len(x), -1)
    mapped = real_map(real_columns)
    return kernel_ready(mapped, REAL).view(COMPLEX).reshape(len(mapped), *x.shape[1:])


EPS = float(np.finfo(np.float64).eps)
SINGLE_EPS = float(np.finfo(np.float32).eps)

#: Below this a double has lost digits to underflow.
SMALLEST_NORMAL = float(np.finfo(np.float64).smallest_normal)

#: Entries may be off by this share of the largest through rounding alone. That allows for a few operations or
#: a transform in single precision, and in double also for a solver, such as that of a Lyapunov equation.
SINGLE_ROUNDING, DOUBLE_ROUNDING = 8 * SINGLE_EPS, 1024 * EPS


def fits_single(data: Vector) -> bool:
    """Whether every entry is a number of single precision."""
    with np.errstate(over="ignore", under="ignore"):
        return np.array_equal(data.astype(np.complex64), data)
