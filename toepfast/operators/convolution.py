"""The matrix of a convolution with a kernel a of m entries, for inputs of n entries.

Each mode keeps some rows of the full convolution, so entry (j, k) is a[start + j - k], or 0 outside a:

| Mode | Rows | start |
| --- | --- | --- |
| full | m + n - 1 | 0 |
| same | max(m, n) | (min(m, n) - 1) // 2 |
| valid | max(m, n) - min(m, n) + 1 | min(m, n) - 1 |
| same, along each axis of an image | n | (m - 1) // 2 |

The two forms of "same" differ for m > n, as `numpy.convolve` and `scipy.signal.convolve2d` do.
"""

import sys
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_integer, as_numbers, check_finite
from toepfast._core.arrays import Vector
from toepfast._structures.toeplitz import BandStructure
from toepfast._structures.two_level import TwoLevelStructure
from toepfast.operators.solvable import operator_around
from toepfast.operators.toeplitz import Toeplitz
from toepfast.operators.twolevel import Toeplitz2D

_MODES = ("full", "same", "valid")


def _window(a: Vector, firsts: Sequence[int], shape: Sequence[int]) -> Vector:
    """A new array of this shape that holds a[firsts + i] at i, and zeros outside a. It must overlap a."""
    sources = []
    targets = []
    for first, size, length in zip(firsts, shape, a.shape, strict=True):
        low = max(first, 0)
        high = min(first + size, length)
        sources.append(slice(low, high))
        targets.append(slice(low - first, high - first))
    window = np.zeros(shape, a.dtype)
    window[tuple(targets)] = a[tuple(sources)]
    return window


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


def _for_images(a: Vector, n: Any, mode: str) -> TwoLevelStructure:
    sizes = list(n) if np.iterable(n) else []
    if len(sizes) != 2:
        raise ValueError(
            f"n must be (rows, columns), the shape of the images, for a two-dimensional a, not {n!r}; "
            "a batch of one-dimensional kernels needs one call for each"
        )
    image_shape = [_as_length(size, f"n[{axis}]") for axis, size in enumerate(sizes)]
    if mode != "same":
        raise ValueError(f"mode must be 'same' for a two-dimensional a, not {mode!r}: a Toeplitz2D is square")
    firsts = [(m - 1) // 2 + 1 - size for m, size in zip(a.shape, image_shape, strict=True)]
    return TwoLevelStructure(_window(a, firsts, [2 * size - 1 for size in image_shape]))


@overload
def convolution_matrix(a: ArrayLike, n: int, mode: str = "full") -> Toeplitz: ...
@overload
def convolution_matrix(a: ArrayLike, n: Sequence[int], mode: str = "full") -> Toeplitz2D: ...
def convolution_matrix(a: ArrayLike, n: int | Sequence[int], mode: str = "full") -> Toeplitz | Toeplitz2D:
    """The matrix that convolves with `a`, like `scipy.linalg.convolution_matrix`, but as an operator.

    For a one-dimensional `a` it is the `Toeplitz` whose product is ``numpy.convolve(a, x, mode)``. For a
    two-dimensional one it is the `Toeplitz2D` whose product is ``scipy.signal.convolve2d(image, a, "same")``.
    Making it takes O(m + n) operations, for m entries in the kernel and n in the input.

    Parameters
    ----------
    a : array_like, one- or two-dimensional
        The kernel, of any size: real or complex, and finite. It is copied.
    n : int or (int, int)
        The length of the input, or the shape of the images.
    mode : {"full", "same", "valid"}
        As in `numpy.convolve`. Images need "same".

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
    if kernel.ndim not in (1, 2) or kernel.size == 0:
        raise ValueError(f"a must be one- or two-dimensional and not empty, but has shape {kernel.shape}")
    check_finite(kernel, "a")
    if not isinstance(mode, str) or mode not in _MODES:
        raise ValueError(f"mode must be 'full', 'same' or 'valid', not {mode!r}")
    if kernel.ndim == 1:
        return operator_around(_for_sequences(kernel, n, mode), Toeplitz, a)
    return operator_around(_for_images(kernel, n, mode), Toeplitz2D, a)
