"""The matrix of a convolution with a kernel a of m entries, for inputs of n entries.

Each mode keeps some rows of the full convolution, so entry (j, k) is a[start + j - k], or 0 outside a:

| Mode | Rows | start |
| --- | --- | --- |
| full | m + n - 1 | 0 |
| same | max(m, n) | (min(m, n) - 1) // 2 |
| valid | max(m, n) - min(m, n) + 1 | min(m, n) - 1 |
| same, along each axis of a grid | n | (m - 1) // 2 |

The two forms of "same" differ for m > n, as `numpy.convolve` and `scipy.signal.convolve2d` do.
"""

import sys
from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_integer, as_numbers, check_finite
from toepfast._core.arrays import Vector
from toepfast._products.helical import Shape
from toepfast._structures.multilevel import MultilevelStructure, middle_of
from toepfast._structures.toeplitz import BandStructure
from toepfast.operators.multilevel import ToeplitzND
from toepfast.operators.solvable import operator_around, operator_for
from toepfast.operators.toeplitz import Toeplitz
from toepfast.operators.twolevel import Toeplitz2D

_MODES = ("full", "same", "valid")


def _as_length(value: object, name: str) -> int:
    length = as_integer(value, name)
    if length < 1:
        raise ValueError(f"{name} must be a positive integer, not {length}")
    if length > sys.maxsize // 16:
        raise ValueError(f"{name} is {length}, which is more entries than an array can have")
    return length


def _for_sequences(a: Vector, n: Any, mode: str) -> BandStructure:
    if np.iterable(n):
        raise ValueError(
            f"n must be one integer for a one-dimensional a, not {n!r}; for images, a must be two-dimensional"
        )
    columns = _as_length(n, "n")
    overlap = min(a.size, columns) - 1
    dropped = {"full": 0, "same": overlap, "valid": 2 * overlap}[mode]
    rows = a.size + columns - 1 - dropped
    start = dropped // 2
    first = max(start + 1 - columns, 0)  # the entries of a before it lie beyond the top right corner
    band = a[first : start + rows].copy()
    return BandStructure(band, start - first, (rows, columns))


def _as_grid_shape(n: Any, axes: int) -> Shape:
    sizes = list(n) if np.iterable(n) else []
    if len(sizes) != axes:
        wanted = "(rows, columns), the shape of the images" if axes == 2 else "the shape of the volumes"
        raise ValueError(
            f"n must be {wanted}, for a {'two' if axes == 2 else 'three'}-dimensional a, not {n!r}; "
            "a batch of kernels needs one call for each"
        )
    return tuple(_as_length(size, f"n[{axis}]") for axis, size in enumerate(sizes))


def convolution_of_grids(a: Vector, shape: Shape, mode: str) -> MultilevelStructure:
    """The matrix for a checked kernel, shape and mode, as in `scipy.signal.convolve`."""
    if mode == "same":
        return MultilevelStructure.of_kernel(a, middle_of(a), shape, shape)
    excess = np.subtract(a.shape, shape)
    if mode == "full":
        start, rows = 0 * excess, np.add(a.shape, shape) - 1
    elif excess.min() < 0 < excess.max():
        raise ValueError(
            f"mode 'valid' needs one of a and the input to be at least as large as the other along every "
            f"axis, but their shapes are {a.shape} and {shape}"
        )
    else:
        start, rows = np.minimum(a.shape, shape) - 1, np.abs(excess) + 1
    return MultilevelStructure.of_kernel(a, tuple(start.tolist()), tuple(rows.tolist()), shape)


@overload
def convolution_matrix(a: ArrayLike, n: int, mode: str = "full") -> Toeplitz: ...
@overload
def convolution_matrix(a: ArrayLike, n: tuple[int, int], mode: Literal["same"]) -> Toeplitz2D: ...
@overload
def convolution_matrix(a: ArrayLike, n: Sequence[int], mode: str = "full") -> ToeplitzND: ...
def convolution_matrix(a: ArrayLike, n: int | Sequence[int], mode: str = "full") -> Toeplitz | ToeplitzND:
    """The matrix that convolves with `a`, like `scipy.linalg.convolution_matrix`, but as an operator.

    For a one-dimensional `a` it is the `Toeplitz` whose product is ``numpy.convolve(a, x, mode)``. For two or
    three axes it is the `ToeplitzND` whose product is ``scipy.signal.convolve(x, a, mode)``. That is a
    `Toeplitz2D` if it takes an image to one of the same shape. Making it takes O(m) operations, for m entries
    in the kernel.

    Parameters
    ----------
    a : array_like, with one to three axes
        The kernel, of any size: real or complex, and finite. It is copied.
    n : int or tuple of int
        The length of the input, or the shape of the images or volumes.
    mode : {"full", "same", "valid"}
        As in those two functions.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.convolution_matrix([1, -1], 2).toarray()
    array([[ 1.,  0.],
           [-1.,  1.],
           [ 0., -1.]])
    >>> tf.convolution_matrix([[0, 1, 0], [1, -4, 1], [0, 1, 0]], (480, 640), "same")
    <Toeplitz2D on 480x640 images, float64, kernel nonzero within 3x3>
    """
    kernel = as_numbers(a, "a")
    if kernel.ndim not in (1, 2, 3) or kernel.size == 0:
        raise ValueError(
            f"a must be one-, two- or three-dimensional and not empty, but has shape {kernel.shape}"
        )
    check_finite(kernel, "a")
    if not isinstance(mode, str) or mode not in _MODES:
        raise ValueError(f"mode must be 'full', 'same' or 'valid', not {mode!r}")
    if kernel.ndim == 1:
        return operator_around(_for_sequences(kernel, n, mode), Toeplitz, a)
    of_grids: ToeplitzND = operator_for(convolution_of_grids(kernel, _as_grid_shape(n, kernel.ndim), mode), a)
    return of_grids
