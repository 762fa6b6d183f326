"""`deconvolve`, and its result. Pickles name this module."""

import dataclasses
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from toepfast._core.arguments import (
    as_integer,
    as_numbers,
    as_numbers_with_gaps,
    check_finite,
    is_finite_real,
)
from toepfast._core.arrays import COMPLEX, Vector
from toepfast._structures.multilevel import middle_of, trimmed
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.deconvolution import closed_form, iteration
from toepfast.deconvolution.blur import Edges, Model
from toepfast.deconvolution.penalty import Penalty
from toepfast.solvers.result import ConvergenceError

Choice = TypeVar("Choice", bound=StrEnum)

# A weight beyond these, for the kernel of a `Model`, is lost in rounding beside the kernel, or the kernel
# beside it. So it is moved into this range, where its square is finite.
_WEIGHT_RANGE = 1e-40, 1e40


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Deconvolution:
    """What `deconvolve` returns.

    Attributes
    ----------
    x : ndarray
        The restored data, shaped like b, in double precision. It is not clipped to the range of b.
    weight : float
        The weight of the penalty: the one that was given, or else the one that was chosen.
    trace : tuple of str
        What ran, as in `Solution.trace`.
    """

    x: NDArray[Any]
    weight: float
    trace: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Deconvolution: weight={self.weight:.3g}, x.shape={self.x.shape}>"


def _as_choice(value: object, kind: type[Choice], name: str) -> Choice:
    if not isinstance(value, str) or value not in list(kind):
        raise ValueError(
            f"{name} must be one of {', '.join(repr(each.value) for each in kind)}, not {value!r}"
        )
    return kind(value)


def _as_kernel(value: ArrayLike) -> Vector:
    kernel = as_numbers(value, "kernel")
    if kernel.ndim not in (1, 2, 3) or kernel.size == 0:
        raise ValueError(f"kernel must have one to three axes and not be empty, but has shape {kernel.shape}")
    if kernel.dtype == COMPLEX:
        raise TypeError("kernel must be real; for a complex one, use lstsq(convolution_matrix(...), b, damp)")
    check_finite(kernel, "kernel")
    if not kernel.any():
        raise ValueError("kernel is zero everywhere, so b says nothing about x")
    return kernel


def _channels_first(array: Vector, channel_axis: int | None, kernel: Vector) -> Vector:
    """A view of b, or of its mask, with the channels along the first axis. There may be just one."""
    if channel_axis is None:
        channels = array[None]
    elif -array.ndim <= (axis := as_integer(channel_axis, "channel_axis")) < array.ndim:
        channels = np.moveaxis(array, axis, 0)
    else:
        raise ValueError(f"channel_axis is {channel_axis}, but b has {array.ndim} axes")
    frame = channels.shape[1:]
    if len(frame) != kernel.ndim:
        but = "" if channel_axis is None else " but that of the channels"
        is_colour = channel_axis is None and array.ndim == kernel.ndim + 1
        advice = "; for colour, or a stack of items, pass channel_axis" if is_colour else ""
        raise ValueError(
            f"kernel must have an axis for each axis of b{but}, but their shapes are {kernel.shape} and "
            f"{array.shape}{advice}"
        )
    if np.greater(kernel.shape, frame).any():
        raise ValueError(
            f"kernel must not be larger than the data, but has shape {kernel.shape} against {frame}"
        )
    return channels


def _read_data(b: ArrayLike, channel_axis: int | None, kernel: Vector) -> tuple[Vector, Vector | None, bool]:
    """A copy of the real channels, which is 0 in their gaps; the gaps, if any; and whether b is complex.

    For a complex b, the imaginary parts are further channels.
    """
    values, is_gap = as_numbers_with_gaps(b, "b")
    if values.size == 0:
        raise ValueError(f"b must not be empty, but has shape {values.shape}")
    channels = _channels_first(values, channel_axis, kernel)
    if is_gap is not None:
        values[is_gap] = 0  # which is a new array
        is_gap = _channels_first(is_gap, channel_axis, kernel)
        if is_gap.reshape(len(is_gap), -1).all(axis=1).any():
            raise ValueError(f"b is masked everywhere{'' if channel_axis is None else ' in a channel'}")
    check_finite(values, "b", "To treat such samples as unobserved, pass numpy.ma.masked_invalid(b)")
    if values.dtype != COMPLEX:
        return np.array(channels, order="C"), is_gap, False
    parts = np.concatenate(
        [channels.real, channels.imag], out=np.empty((2 * len(channels), *channels.shape[1:]))
    )
    return parts, None if is_gap is None else np.concatenate([is_gap, is_gap]), True


def _model_of(
    kernel: Vector, frame: tuple[int, ...], edges: Edges, penalty: Penalty
) -> tuple[Model, float, int]:
    """The model, without axes of length 1; and g and e, for which the kernel is g 2^e times the model's."""
    axes = [axis for axis, n in enumerate(frame) if n > 1] or [0]
    kernel = kernel.reshape([kernel.shape[axis] for axis in axes])
    part, origin = trimmed(kernel, middle_of(kernel))
    entries = part.flatten()
    exponent = exponent_of(entries)
    entries = times_power_of_two(entries, -exponent)
    gain = float(np.abs(entries).sum())
    model = Model(
        (entries / gain).reshape(part.shape), origin, tuple(frame[axis] for axis in axes), edges, penalty
    )
    return model, gain, exponent


def deconvolve(
    b: ArrayLike,
    kernel: ArrayLike,
    weight: float | None = None,
    *,
    edges: str = "free",
    penalty: str = "gradient",
    channel_axis: int | None = None,
) -> Deconvolution:
    """Undo a known blur of a noisy signal, image or volume.

    It minimises ``|b - kernel * x|^2 + weight |grad x|^2``, where the convolution is aligned as in
    ``scipy.signal.convolve(x, kernel, "same")``. For n samples it takes O(n log n) operations in each of some
    5 to 60 steps. With reflecting edges and a kernel that is even along each axis, there is only one step.

    Parameters
    ----------
    b : array_like
        The blurred data, with the axes of the kernel and perhaps one of channels. Samples that are masked
        count as unobserved, and x is filled in there.
    kernel : array_like
        The point spread function: real, with one to three axes, and no larger than the data.
    weight : float, optional
        A larger one gives a smoother x. By default it is chosen from the spectrum of b, on the assumption
        that the noise is white.
    edges : {"free", "reflect", "zero"}
        What lies beyond the frame: more of the scene, which is unknown; its mirror image; or zeros.
    penalty : {"gradient", "value"}
        The sum of the squared differences between neighbours, or that of the squares of x.
    channel_axis : int, optional
        The axis of b that holds colours, or separate items. They share one weight.

    Returns
    -------
    Deconvolution

    Raises
    ------
    ConvergenceError
        If the iteration did not meet its tolerance, which allows x an error of about 1e-4 of its size.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If `weight` is so small that rounding may keep the iteration from that accuracy.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> b = np.convolve(np.repeat([1.0, 5.0, 2.0], 20), [0.5, 0.3, 0.2], "same")[10:50]
    >>> b[8:12].round(2), tf.deconvolve(b, [0.5, 0.3, 0.2], 1e-6).x[8:12].round(2)
    (array([1. , 3. , 4.2, 5. ]), array([1., 1., 5., 5.]))
    """
    choices = _as_choice(edges, Edges, "edges"), _as_choice(penalty, Penalty, "penalty")
    if weight is not None and not (is_finite_real(weight) and weight > 0):
        raise ValueError(f"weight must be None or a finite number above 0, not {weight!r}")
    given_kernel = _as_kernel(kernel)
    channels, is_gap, is_complex = _read_data(b, channel_axis, given_kernel)
    model, gain, kernel_exponent = _model_of(given_kernel, channels.shape[1:], *choices)
    exponent = exponent_of(channels.ravel())
    work = times_power_of_two(channels, -exponent).reshape(-1, *model.frame)

    def in_users_form(xs: Vector) -> Vector:
        xs /= gain
        xs = times_power_of_two(xs, exponent - kernel_exponent).reshape(channels.shape)
        if is_complex:
            xs = xs[: len(xs) // 2] + 1j * xs[len(xs) // 2 :]
        return xs[0] if channel_axis is None else np.ascontiguousarray(np.moveaxis(xs, 0, channel_axis))

    with np.errstate(over="ignore", under="ignore"):
        scaled = weight and float(np.clip(np.ldexp(weight / gain**2, -2 * kernel_exponent), *_WEIGHT_RANGE))
    try:
        if is_gap is None and closed_form.applies_to(model):
            used, trace = closed_form.restore(model, work, scaled)
        else:
            used, trace = iteration.restore(model, work, is_gap, scaled)
    except ConvergenceError as error:
        error.solution = dataclasses.replace(error.solution, x=in_users_form(work))
        raise
    with np.errstate(all="ignore"):
        x, chosen = in_users_form(work), float(np.ldexp(used * gain**2, 2 * kernel_exponent))
    if (exponent or kernel_exponent) and not np.isfinite(x).all():
        raise ValueError("x is too large for float64; rescale b or kernel")
    return Deconvolution(x=x, weight=float(weight or chosen), trace=trace)
