"""The checks of what `StationaryNormal` is given. `shape` is always that of acov."""

import math
from typing import Any

import numpy as np

from toepfast._core.arguments import as_array, as_integer, as_numbers, as_numbers_with_gaps
from toepfast._core.arrays import REAL, Vector, frozen
from toepfast._products.helical import Shape

# Noise may be so many times acov's variance. Its square then stays in range.
_LOUDEST_NOISE = 1e30


def as_reals(value: object, name: str) -> Vector:
    """`as_numbers`, but no complex ones."""
    array = as_numbers(value, name)
    if array.dtype != REAL:
        raise TypeError(f"{name} must be real, but is complex")
    return array


def check_acov_shape(shape: Shape) -> None:
    """Refuse an acov that is not shaped like a series, a map or a volume."""
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(f"acov must have 1 to 3 axes and not be empty, but has shape {shape}")


def check_field_shape(given: Shape, name: str, shape: Shape) -> None:
    """Refuse an argument that is not shaped like one field, or like a stack of them."""
    if given[-len(shape) :] != shape:
        hint = f"; for series in columns, pass {name}.T" if given[:1] == shape else ""
        sides = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have shape (..., {sides}), but has shape {given}{hint}")


def check_mask_dtype(dtype: object) -> None:
    """Refuse a mask that is not boolean, given its dtype or the name. Integers could be meant as indices."""
    if dtype != "bool":
        raise TypeError(f"observed must be a boolean mask, such as ~numpy.isnan(y), not of dtype {dtype}")


def as_mask(value: object, shape: Shape) -> Vector:
    """A copy of `observed`. Masked entries count as False: ``~numpy.isnan(y)`` is masked where y is."""
    mask = as_array(value.filled(False) if isinstance(value, np.ma.MaskedArray) else value, "observed")
    check_mask_dtype(mask.dtype)
    if mask.shape == () and mask:  # which is ~y.mask for a masked array with nothing masked
        mask = np.ones(shape, bool)
    if mask.shape != shape:
        raise ValueError(f"observed must have the shape of acov, {shape}, but has shape {mask.shape}")
    return frozen(mask.copy())


def with_gaps(value: Any, name: str, observed: Vector, cells_first: bool = False) -> Vector:
    """Real numbers, with NaN for a missing entry, and for any other object in a gap."""
    try:
        array, _ = as_numbers_with_gaps(value, name)
    except TypeError:
        objects = np.array(value, object)
        cells, mask = (objects.T, observed.T) if cells_first else (objects, observed)
        if cells.shape[-mask.ndim :] != mask.shape:
            raise
        cells[..., ~mask] = None
        array, _ = as_numbers_with_gaps(objects, name)
    return as_reals(array, name)


def as_noise(value: object, observed: Vector, variance: float) -> Vector:
    """A new array with the variance of each cell's noise, which is zero in the gaps."""
    given = with_gaps(value, "noise", observed)
    if given.ndim and given.shape != observed.shape:
        raise ValueError(
            f"noise must be one number or have the shape of acov, {observed.shape}, not {given.shape}"
        )
    noise = np.where(observed, given, 0.0)
    is_fit = (noise >= 0) & (noise / _LOUDEST_NOISE <= variance)
    if not is_fit.all():
        where = np.unravel_index(is_fit.argmin(), noise.shape)
        entry = f"noise[{', '.join(map(str, where))}]" if given.ndim else "it"
        raise ValueError(
            f"noise must be a variance from 0 to {_LOUDEST_NOISE:.0e} times that of acov, but {entry} is "
            f"{noise[where]}. For a cell with no reading, set observed to False"
        )
    return frozen(noise)


def as_fields_in_columns(value: Any, name: str, observed: Vector) -> tuple[Vector, Shape]:
    """Columns of cells, as a stack of fields; and the shape that they were given in."""
    array, shape = with_gaps(value, name, observed, cells_first=True), observed.shape
    n = math.prod(shape)
    is_flat = array.ndim in (1, 2) and len(array) == n
    if not (is_flat or (array.shape[: len(shape)] == shape and array.ndim <= len(shape) + 1)):
        of_grid = f"{shape}, ({', '.join(map(str, shape))}, k), " if len(shape) > 1 else ""
        raise ValueError(f"{name} must have shape {of_grid}({n},) or ({n}, k), but has shape {array.shape}")
    count = array.size // n
    return array.reshape(n, count).T.reshape(count, *shape), array.shape


def as_size(size: Any) -> Shape:
    """The leading axes of samples."""
    if size is None:
        return ()
    shape = tuple(as_integer(each, "size") for each in (size if np.iterable(size) else [size]))
    if min(shape, default=0) < 0:
        raise ValueError(f"size must not be negative, but is {size}")
    return shape


def in_range(result: Vector, argument: str, name: str) -> Vector:
    """Refuse a result that has overflowed."""
    if not np.isfinite(result).all():
        raise ValueError(f"{argument} is so large beside acov that {name} is outside the range of float64")
    return result
