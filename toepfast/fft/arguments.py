"""From the arguments of `scipy.fft` to a `Transform` for each axis, which is then applied.

`norm` sets the scale. With the period L of the transform, the result is multiplied by:

| norm | Forward | Inverse |
| --- | --- | --- |
| None, "backward" | 1 | 1 / L |
| "ortho" | 1 / sqrt(L) | 1 / sqrt(L) |
| "forward" | 1 / L | 1 |

Apart from that scale, an inverse is the transform of the transposed type.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_array, as_integer, as_numbers
from toepfast._core.arrays import COMPLEX, REAL, Vector
from toepfast._fft.plan import LARGEST_SIZE
from toepfast._runtime.cpu import FLOAT32
from toepfast._runtime.table_cache import shortcut
from toepfast._runtime.threads import set_workers
from toepfast._transforms.definitions import TRANSPOSED_TYPE, TYPES, Transform, period_of
from toepfast._transforms.layout import ArrayTransform, VectorTransform, apply_transforms

# What was planned for an array of up to this many entries is kept at hand, since checking the arguments and
# planning would take a tenth as long as its transform, or more. No threads share so small an array.
_LONGEST_SHORT = 2**14

# The dtype of the arithmetic and the result, by that of the input. As in SciPy, half and single precision
# give single. The keys are `dtype.char`, which ignores the order of the bytes.
_WORKING_DTYPES: dict[str, np.dtype] = {
    **dict.fromkeys("?bBhHiIlLqQd", REAL),
    **dict.fromkeys("ef", FLOAT32.dtype),
    "F": np.dtype(np.complex64),
    "D": COMPLEX,
}

# By `norm`, the power of the period that divides the forward transform.
_POWER_OF_PERIOD = {None: 0.0, "backward": 0.0, "ortho": 0.5, "forward": 1.0}

IntOrInts = int | Sequence[int] | None


def check_type(type: int) -> int:
    """The argument `type`, as an int from 1 to 8."""
    if as_integer(type, "type") not in TYPES:
        raise ValueError(f"type must be from 1 to 8, not {type}")
    return int(type)


def check_kind(kind: str) -> str:
    """The argument `kind`."""
    if kind not in ("dct", "dst"):
        raise ValueError(f"kind must be 'dct' or 'dst', not {kind!r}")
    return kind


@lru_cache(maxsize=1024, typed=True)  # typed, so that type=2.0 is refused even after type=2 was accepted
def describe(
    sine: bool, inverse: bool, type: int, n: int, norm: str | None, orthogonalize: bool | None
) -> Transform:
    """Check the arguments for one axis, and return the transform that they ask for."""
    type = check_type(type)
    if norm not in _POWER_OF_PERIOD:
        raise ValueError(f"norm must be None, 'backward', 'ortho' or 'forward', not {norm!r}")
    if n < 1:
        raise ValueError(f"invalid number of data points ({n}) specified: a transform needs at least 1")
    if n // 2 > LARGEST_SIZE:
        raise ValueError(f"n is {n}, but the largest transform has {2 * LARGEST_SIZE} real points")
    period = period_of(sine, type, n)
    if period == 0:
        raise ValueError("the DCT of type 1 needs at least 2 data points, but x or n gives 1")
    if orthogonalize is None:
        orthogonalize = norm == "ortho"
    power = _POWER_OF_PERIOD[norm]
    if inverse:
        type = TRANSPOSED_TYPE[type]
        power = 1 - power
    return Transform.standard(sine, type, n, period**-power, bool(orthogonalize))


def read_array(x: ArrayLike) -> tuple[Vector, np.dtype]:
    """x as an array of numbers, not yet converted, and the dtype in which it is transformed."""
    array = x if type(x) is np.ndarray else as_array(x, "x")
    if array.dtype.char not in _WORKING_DTYPES:
        array = as_numbers(x, "x")
    return array, _WORKING_DTYPES[array.dtype.char]


def _resized(x: Vector, n: int, axis: int) -> Vector:
    """x cut short or padded with zeros to length n along an axis."""
    if n <= x.shape[axis]:
        return x[(slice(None),) * axis + (slice(n),)]
    padding = [(0, 0)] * x.ndim
    padding[axis] = (0, n - x.shape[axis])
    return np.pad(x, padding)


def check_axis(axis: int, ndim: int, name: str) -> int:
    """An axis, counted from 0 up."""
    if not -ndim <= as_integer(axis, name) < ndim:
        raise np.exceptions.AxisError(axis, ndim, name)
    return int(axis) % ndim


def _integers(values: Any, name: str) -> list[int]:
    """An argument that must be one integer or several."""
    try:
        return [operator.index(value) for value in (values if np.iterable(values) else [values])]
    except TypeError:
        raise ValueError(f"{name} must be a scalar or iterable of integers, not {values!r}") from None


def _chosen_axes(ndim: int, axes: IntOrInts, lengths: list[int] | None) -> list[int]:
    """The axes to transform: those given, or else the last one for each length, or else all."""
    if axes is not None:
        chosen = [check_axis(axis, ndim, "axes") for axis in _integers(axes, "axes")]
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"all axes must be unique, but axes is {axes}")
        return chosen
    if lengths is None:
        return list(range(ndim))
    if len(lengths) > ndim:
        raise ValueError(f"s has {len(lengths)} lengths, but x has only {ndim} axes")
    return list(range(ndim - len(lengths), ndim))


def _lengths_by_axis(shape: tuple[int, ...], s: IntOrInts, axes: IntOrInts) -> dict[int, int]:
    """The length of the transform along each chosen axis. In `s`, -1 keeps the length of x."""
    lengths = None if s is None else _integers(s, "s")
    chosen = _chosen_axes(len(shape), axes, lengths)
    if lengths is None:
        return {axis: shape[axis] for axis in chosen}
    if len(lengths) != len(chosen):
        raise ValueError(f"s and axes must have the same length, but have {len(lengths)} and {len(chosen)}")
    return {axis: shape[axis] if n == -1 else n for axis, n in zip(chosen, lengths, strict=True)}


def _transform_axes(
    x: Vector,
    dtype: np.dtype,
    lengths: dict[int, int],
    sine: bool,
    inverse: bool,
    type: int,
    norm: str | None,
    workers: int | None,
    orthogonalize: bool | None,
) -> Vector:
    """Transform x along each axis that has a length in `lengths`."""
    transforms = {axis: describe(sine, inverse, type, n, norm, orthogonalize) for axis, n in lengths.items()}
    for axis, n in lengths.items():
        if n != x.shape[axis]:
            x = _resized(x, n, axis)
    if workers is None:
        return apply_transforms(transforms, x, dtype)
    with set_workers(workers):
        return apply_transforms(transforms, x, dtype)


@shortcut
def _planned(
    shape: tuple[int, ...],
    dtype: np.dtype,
    sine: bool,
    inverse: bool,
    type: int,
    norm: str | None,
    orthogonalize: bool | None,
    *axes: int,
) -> Callable[[Vector], Vector] | None:
    """The transform of a small array along these axes, or if there are none along all. Otherwise None."""
    working_dtype = _WORKING_DTYPES.get(dtype.char)
    if working_dtype is None or math.prod(shape) > _LONGEST_SHORT:
        return None
    chosen = (
        [check_axis(axes[0], len(shape), "axis")]
        if len(axes) == 1
        else _chosen_axes(len(shape), axes or None, None)
    )
    transforms = {axis: describe(sine, inverse, type, shape[axis], norm, orthogonalize) for axis in chosen}
    if len(shape) == 1:
        return VectorTransform(transforms[0], working_dtype).apply
    return ArrayTransform(transforms, shape, working_dtype).apply


def _is_plain(x: Any, type: object, workers: object) -> bool:
    """Whether these arguments allow `_planned`."""
    return (
        x.__class__ is np.ndarray
        and type.__class__ is int
        and (workers is None or (workers.__class__ is int and workers == 1))
        and (x.ndim == 1 or x.flags.c_contiguous or not x.flags.f_contiguous)
    )


def transform_1d(
    x: Any,
    type: int,
    n: int | None,
    axis: int,
    norm: str | None,
    workers: int | None,
    orthogonalize: bool | None,
    sine: bool,
    inverse: bool,
) -> Vector:
    """Check the arguments of a public transform along one axis, and run it."""
    if n is None and axis.__class__ is int and _is_plain(x, type, workers):
        planned = _planned(x.shape, x.dtype, sine, inverse, type, norm, orthogonalize, axis)
        if planned is not None:
            return planned(x)
    array, dtype = read_array(x)
    axis = check_axis(axis, array.ndim, "axis")
    lengths = {axis: array.shape[axis] if n is None else as_integer(n, "n")}
    return _transform_axes(array, dtype, lengths, sine, inverse, type, norm, workers, orthogonalize)


def transform_nd(
    x: Any,
    type: int,
    s: IntOrInts,
    axes: IntOrInts,
    norm: str | None,
    workers: int | None,
    orthogonalize: bool | None,
    sine: bool,
    inverse: bool,
) -> Vector:
    """Check the arguments of a public transform along several axes, and run it."""
    if s is None and _is_plain(x, type, workers):
        chosen = () if axes is None else _integers(axes, "axes")
        if axes is None or len(chosen) > 1:
            planned = _planned(x.shape, x.dtype, sine, inverse, type, norm, orthogonalize, *chosen)
            if planned is not None:
                return planned(x)
    array, dtype = read_array(x)
    lengths = _lengths_by_axis(array.shape, s, axes)
    return _transform_axes(array, dtype, lengths, sine, inverse, type, norm, workers, orthogonalize)
