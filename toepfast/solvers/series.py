"""A series as a user holds it: which axis is time, and where its gaps are."""

from typing import Any

import numpy as np

from toepfast._core.arguments import as_integer, check_finite
from toepfast._core.arrays import EPS, REAL, Vector
from toepfast.solvers.messages import warn


class _Default(int):
    """An axis that the user did not choose."""


#: The defaults of `axis`. They equal 0 and -1, but `is` tells them from those that a user passes.
FIRST_AXIS, LAST_AXIS = _Default(0), _Default(-1)


def check_time_axis(axis: int, array: Vector, name: str) -> int:
    """The argument `axis`, for the array that the user calls `name`."""
    number = as_integer(axis, "axis")
    if not -array.ndim <= number < array.ndim:
        raise ValueError(f"axis {number} is out of range for {name} of shape {array.shape}")
    return int(number)


def warn_if_last_axis_is_unlikely(given: Any, array: Vector, name: str, may_be_short: bool = False) -> None:
    """For the default axis. `array` is what became of the `given` argument."""
    if hasattr(given, "columns"):
        reason, axis = "across the columns of this table", 0
    elif "time" in (labels := tuple(getattr(given, "dims", ())))[:-1]:
        reason, axis = f"{labels[-1]!r} and not 'time'", labels.index("time")
    elif array.shape[-1] == 1 < array.size and not may_be_short:
        reason, axis = "of length 1", 0
    else:
        return
    warn(
        f"{name} has shape {array.shape}, and is read along its last axis, which is {reason}. "
        f"Pass axis={axis}, or axis=-1 if that is what you want",
        UserWarning,
    )


def check_observed(x: Vector, gaps: Vector | None) -> None:
    """Refuse NaN and infinity outside the gaps."""
    advice = "To leave such entries out, pass numpy.ma.masked_invalid(x)"
    check_finite(x if gaps is None else np.where(gaps, 0, x), "x", advice)


def observed_counts(gaps: Vector) -> Vector:
    """For each column. None may be zero."""
    counts: Vector = len(gaps) - np.count_nonzero(gaps, axis=0)
    if not counts.all():
        which = f" of series {int(counts.argmin())}" if counts.size > 1 else ""
        raise ValueError(f"x must have something observed, but every entry{which} is masked or missing")
    return counts


def _means(x: Vector, counts: Vector | int) -> Vector:
    """Of the columns. NumPy's complex division would round even where the quotient is exact."""
    sums = np.ones(len(x)) @ x
    means: Vector = sums / counts if x.dtype == REAL else sums.real / counts + 1j * (sums.imag / counts)
    return means


def centred(x: Vector, gaps: Vector | None, demean: bool) -> Vector:
    """The columns of x with zeros in the gaps, and with `demean`, less their means.

    If the rounding of a mean shows beside the first few deviations, a second pass takes it off. So a constant
    becomes exactly zero.
    """
    counts = len(x) if gaps is None else observed_counts(gaps)
    x = x if gaps is None else np.where(gaps, 0, x)
    if not demean:
        return x
    deviations: Vector = x - _means(x, counts)
    if gaps is not None:
        deviations[gaps] = 0
    rest = _means(deviations, counts)
    if np.any(np.abs(rest) > 8 * EPS * np.abs(deviations[:16]).max(axis=0, initial=0)):
        np.subtract(deviations, rest, out=deviations, where=True if gaps is None else ~gaps)
    return deviations
