"""Conversion and checks of what users pass in. Every error names the argument and the cause."""

import cmath
import math
import numbers
import operator
import sys
from collections import deque
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any, TypeGuard

import numpy as np
from scipy.sparse import issparse

from toepfast._core.arrays import COMPLEX, REAL, Vector

#: NumPy's kinds of dtype that hold numbers: boolean, signed and unsigned integer, real, and complex.
NUMERIC_KINDS = "biufc"

# The containers that are searched for masked arrays, whose masks NumPy drops when it joins them.
_SEQUENCES = (list, tuple, deque)

# Entries of these types hold no mask, so the search can end at once.
_PLAIN_ENTRIES = frozenset({bool, int, float, complex, np.float64, np.complex128, np.ndarray})

# NumPy's limit on the number of axes, and so on the levels of a search.
_MOST_AXES = 64

# Up to this many numbers, looking at the type of each is about as fast as a search for NaN. Empirical.
_FEW_NUMBERS = 100


def _holds_masked_entries(entries: Iterable[Any], levels: int = _MOST_AXES) -> bool:
    """Whether the top levels of nested sequences hold a masked entry. Each level is judged by its types."""
    if levels == 0 or _PLAIN_ENTRIES.issuperset(map(type, entries)):
        return False
    kinds = set(map(type, entries))
    if not kinds.issubset(_SEQUENCES):
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds) and any(map(np.ma.is_masked, entries)):
            return True
        entries = [entry for entry in entries if isinstance(entry, _SEQUENCES)]
    return levels > 1 and _holds_masked_entries(list(chain.from_iterable(entries)), levels - 1)


def _levels_to_search(array: Vector) -> int:
    """How many levels of the sequences that gave this array can hold a mask.

    To search the last level, that of the numbers, takes as long as to convert them. But NumPy makes NaN of a
    masked number among floats, and raises an error for one among integers.
    """
    if array.size <= _FEW_NUMBERS:
        return array.ndim
    has_no_masked_number = array.dtype == np.int64 or (array.dtype.char == "d" and not np.isnan(array).any())
    return array.ndim - 1 if has_no_masked_number else array.ndim


def _masked(name: str) -> ValueError:
    return ValueError(f"{name} has masked entries; fill them first")


def _is_nullable(value: Any) -> bool:
    """Whether it holds pandas' columns of numbers, of which some can be ``pandas.NA``."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(
        value, pandas.DataFrame | pandas.Series | pandas.api.extensions.ExtensionArray
    ):
        return False
    dtypes = value.dtypes if value.ndim == 2 else [value.dtype]
    is_numeric = all(dtype.kind in "biuf" for dtype in dtypes)
    return is_numeric and any(getattr(dtype, "na_value", None) is pandas.NA for dtype in dtypes)


def _stands_for_a_gap(entry: object) -> bool:
    return entry is None or entry is getattr(sys.modules.get("pandas"), "NA", None) or np.ma.is_masked(entry)


def is_single(value: Any) -> bool:
    """Whether a user's array of numbers has single precision, or less. In a list, the first entry tells."""
    if type(value) is np.ndarray:
        return value.dtype.char in "efF"
    while isinstance(value, _SEQUENCES) and value:
        value = value[0]
    dtypes = [value.dtype] if hasattr(value, "dtype") else getattr(value, "dtypes", ())
    return any(str(dtype).lower().endswith(("float16", "float32", "complex64")) for dtype in dtypes)


def as_array(value: object, name: str) -> Vector:
    """``numpy.asarray(value)``, unless that would drop a mask that hides an entry."""
    try:
        array = np.asanyarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    except (np.ma.MaskError, UserWarning):  # NumPy warns of a masked number, and warnings may be errors
        if _holds_masked_entries([value]):
            raise _masked(name) from None
        raise
    if isinstance(value, _SEQUENCES) and _holds_masked_entries(value, _levels_to_search(array)):
        raise _masked(name)
    if type(array) is np.ndarray:
        return array
    if np.ma.is_masked(array):
        raise _masked(name)
    return np.asarray(array)


def as_numbers(value: Any, name: str) -> Vector:
    """`value` as a float64 or complex128 array, which may share its memory."""
    if type(value) is np.ndarray and value.dtype is REAL:
        return value
    if type(value) is not np.ndarray and _is_nullable(value):
        if value.ndim > 1 and np.asarray(value.isna()).any():  # pandas itself makes NaN of those in a Series
            raise ValueError(f"{name} has missing entries (pandas.NA); fill them first")
        value = value.to_numpy(REAL, na_value=np.nan)
    array = value if type(value) is np.ndarray else as_array(value, name)
    kind = array.dtype.kind
    if kind == "O" and all(isinstance(entry, numbers.Number | np.bool_) for entry in array.flat):
        # Fractions, decimals and very large integers make an array of Python objects.
        is_complex = any(isinstance(entry, complex | np.complexfloating) for entry in array.flat)
        kind = "c" if is_complex else "f"
    if kind not in NUMERIC_KINDS:
        if issparse(value):
            raise TypeError(f"{name} must be dense, not a sparse matrix; pass {name}.toarray()")
        if kind == "O" and _holds_masked_entries(list(array.flat)):
            raise _masked(name)
        raise TypeError(f"{name} must hold real or complex numbers, not {_description(value, array)}")
    dtype = COMPLEX if kind == "c" else REAL
    try:
        converted = array.astype(dtype, copy=False)
    except OverflowError:
        raise ValueError(f"{name} must be finite, but has a number outside the range of float64") from None
    # Where long double is no wider than double, the two dtypes are equal and `astype` does nothing.
    return converted if converted.dtype is dtype else converted.view(dtype)


def _description(value: object, array: Vector) -> str:
    """What an error calls an argument that does not hold numbers alone."""
    if not array.ndim:
        return type(value).__name__
    if array.dtype.kind != "O":
        return f"dtype {array.dtype}"
    stranger = next(entry for entry in array.flat if not isinstance(entry, numbers.Number | np.bool_))
    return f"dtype object, with an entry of type {type(stranger).__name__}"


def as_numbers_with_gaps(value: Any, name: str) -> tuple[Vector, Vector | None]:
    """`as_numbers`, with NaN where an entry is masked, None or ``pandas.NA``; and those places, if any."""
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return as_numbers(value, name), None
    if _is_nullable(value):
        data, gaps = value.to_numpy(REAL, na_value=np.nan), np.asarray(value.isna())
    elif isinstance(value, _SEQUENCES) and _holds_masked_entries(value):
        parts = [as_numbers_with_gaps(part, name) for part in value]
        data = as_array([part for part, _ in parts], name)
        gaps = np.array([np.zeros(part.shape, bool) if own is None else own for part, own in parts])
    else:
        is_masked = isinstance(value, np.ma.MaskedArray)
        data = np.asarray(value.data) if is_masked else as_array(value, name)
        gaps = np.ma.getmaskarray(value) if is_masked else np.zeros((), bool)
        if data.dtype.kind == "O" and data.ndim:
            gaps = gaps | np.vectorize(_stands_for_a_gap, [bool])(data)
    if not gaps.any():
        return as_numbers(data if data.ndim else value, name), None
    return as_numbers(np.where(gaps, np.nan, data), name), gaps


def as_integer(value: Any, name: str) -> int:
    """`value` as a Python integer. A float is refused, even a whole one."""
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None


def as_finite_number(value: object, name: str) -> complex:
    """`value`, a scalar or an array with no axes, as a finite Python float or complex."""
    if not isinstance(value, numbers.Number | np.generic | np.ndarray):
        raise TypeError(f"{name} must be a real or complex number, not {type(value).__name__}")
    if isinstance(value, np.ndarray) and value.ndim:
        raise ValueError(f"{name} must be one number, but has shape {value.shape}")
    with np.errstate(over="ignore"):  # of a long double
        number: complex = as_numbers(value, name).item()
    if not cmath.isfinite(number):
        raise ValueError(f"{name} must be finite, but is {number}")
    return number


def is_finite_real(value: object) -> TypeGuard[float]:
    """Whether it is a real number within the range of float64."""
    try:
        return isinstance(value, numbers.Real) and math.isfinite(value)
    except OverflowError:
        return False


def check_shift(shift: object, name: str = "shift") -> float:
    """`shift` as a float. It must be a finite real number."""
    if not is_finite_real(shift):
        raise ValueError(f"{name} must be a finite real number, not {shift!r}")
    return float(shift)


def check_finite(array: Vector, name: str, advice: str = "") -> None:
    """Refuse NaN and infinity, and say where the first one is. `advice` is a further sentence."""
    finite = np.isfinite(array)
    if b"\0" in finite.tobytes(order="A"):  # several times as fast as a reduction, on a short vector
        where = np.unravel_index(finite.argmin(), array.shape)
        entry = f"{name}[{', '.join(map(str, where))}]"
        raise ValueError(f"{name} must be finite, but {entry} is {array[where]}{advice and '. '}{advice}")


def as_defining_vector(value: object, name: str) -> Vector:
    """`value` as a finite, one-dimensional array, such as the first column that defines a matrix."""
    array = as_numbers(value, name)
    if array.ndim != 1:
        has_one_long_axis = array.ndim > 0 and array.size == max(array.shape)
        hint = f"; pass {name}.ravel()" if has_one_long_axis else ""
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}{hint}")
    check_finite(array, name)
    return array


def as_columns(
    value: object, name: str, rows: int, convert: Callable[[Any, str], Vector] = as_numbers
) -> Vector:
    """``convert(value, name)``, which must be a vector of length `rows` or a block of such columns."""
    array = convert(value, name)
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"{name} must have shape ({rows},) or ({rows}, k), but has shape {array.shape}")
    return array
