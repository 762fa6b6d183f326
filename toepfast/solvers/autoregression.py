"""Linear prediction: autocovariances, and the Levinson-Durbin recursion as time-series analysis uses it.

The coefficients of an autoregression of order p solve the Yule-Walker equations,

    sum_j ar[j - 1] acov[k - j] = acov[k],    for j, k = 1 to p, where acov[-k] = conj(acov[k]).

So (1, -ar[0], ..., -ar[p - 1]) is the forward vector a of `direct.levinson`, for the Hermitian Toeplitz
matrix with first column acov[0], ..., acov[p]. The reflection coefficients of that recursion are the partial
autocorrelations, and its pivots are the variances of the noise at each order.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import (
    as_integer,
    as_numbers,
    as_numbers_with_gaps,
    check_finite,
    is_single,
)
from toepfast._core.arrays import REAL, SINGLE_ROUNDING, Vector, kernel_ready
from toepfast._products.lagged_sums import lagged_sums
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.solvers.definite.factor import Definite, scale_for
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.plans import factor_plan
from toepfast.solvers.series import (
    LAST_AXIS,
    centred,
    check_observed,
    check_time_axis,
    observed_counts,
    warn_if_last_axis_is_unlikely,
)
from toepfast.solvers.small.durbin import BAD_INPUT, DOUBTFUL, fit_autoregressions


@dataclass(frozen=True, eq=False)
class Autoregression:
    """What `levinson_durbin` returns.

    The model is ``x[t] = ar[0] x[t - 1] + ... + ar[p - 1] x[t - p] + noise``, with statsmodels' signs.
    For a batch, each attribute has its leading axes; the lags are on the `axis` that was given.

    Attributes
    ----------
    ar : ndarray, shape (..., p)
        The coefficients.
    reflection : ndarray, shape (..., p)
        The partial autocorrelations at lags 1 to p: the last coefficient of the model of each order.
    variances : ndarray, shape (..., p + 1)
        The variance of the noise in the models of order 0 to p.
    order : int or ndarray of int
        The order that was reached: p, unless the autocovariance failed to be definite. Beyond it `ar` and
        `reflection` are zero, and so `variances` stays as it is.
    """

    ar: Vector
    reflection: Vector
    variances: Vector
    order: Any = None

    def __post_init__(self) -> None:
        if self.order is None:
            object.__setattr__(self, "order", self.ar.shape[-1])

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"order": state["ar"].shape[-1]} | state)  # an older pickle has no order


def _redo_scaled(x: Vector, lags: int, demean: bool) -> Vector:
    """The autocovariances of a finite sequence whose sums overflowed."""
    exponent = exponent_of(x)
    acov = times_power_of_two(lagged_sums(times_power_of_two(x, -exponent)[None], lags, demean), 2 * exponent)
    if not np.isfinite(acov).all():
        raise ValueError("x is so large that its autocovariance is outside the range of float64; rescale it")
    return acov


def autocovariance(
    x: ArrayLike, lags: int | None = None, axis: int = LAST_AXIS, demean: bool = True
) -> Vector:
    """The autocovariance at lags 0 to `lags`, of one sequence or of many, like statsmodels' `acovf`.

    It is ``sum(x[t + k] * conj(x[t])) / n`` at lag k, which makes a semidefinite Toeplitz matrix. A sequence
    takes O(n min(lags, log n)) operations: by that sum or by transform, whichever is faster.

    Parameters
    ----------
    x : array_like
        Real or complex, and finite. The other axes are a batch. Masked entries and ``pandas.NA`` are left out
        of the sums, and n is then the number of the others: statsmodels' ``missing="conservative"``.
    lags : int, optional
        The last lag, at most n - 1, which is the default.
    axis : int
        That of time in x, and of the lags in the result. A DataFrame needs ``axis=0``, and warns without one.
    demean : bool
        Whether to subtract the mean of each sequence first.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.autocovariance([1.0, 2.0, 3.0, 4.0], 2)
    array([ 1.25  ,  0.3125, -0.375 ])
    """
    given, gaps = as_numbers_with_gaps(x, "x")
    time_axis = check_time_axis(axis, given, "x")
    if axis is LAST_AXIS and given.ndim > 1:
        warn_if_last_axis_is_unlikely(x, given, "x")
    n = given.shape[time_axis]
    if n == 0:
        raise ValueError(f"x must not be empty along axis {time_axis}, but has shape {given.shape}")
    last = n - 1 if lags is None else as_integer(lags, "lags")
    if not 0 <= last < n:
        hint = "; if time runs down x, pass axis=0" if axis is LAST_AXIS and len(given) > max(last, n) else ""
        raise ValueError(f"lags must be from 0 to the length of x less one, {n - 1}, not {last}{hint}")
    sequences = given.swapaxes(time_axis, -1)
    xs = kernel_ready(sequences, given.dtype).reshape(-1, n)
    if gaps is not None:
        by_column = gaps.swapaxes(time_axis, -1).reshape(-1, n).T
        with np.errstate(all="ignore"):
            scaled = centred(xs.T, by_column, bool(demean)) * np.sqrt(n / observed_counts(by_column))
        xs, demean = kernel_ready(scaled.T, given.dtype), False
    acovs = lagged_sums(xs, last + 1, bool(demean))
    is_finite = np.isfinite(acovs[:, 0])  # lag 0 has every entry in it, and bounds the other lags
    if np.count_nonzero(is_finite) < len(xs):
        check_observed(given, gaps)
        for row in np.flatnonzero(~is_finite):
            acovs[row] = _redo_scaled(xs[row], last + 1, bool(demean))
    return acovs.reshape(*sequences.shape[:-1], last + 1).swapaxes(time_axis, -1)


def _not_definite(acov: Vector, ar: Vector, variance: float, order: int, where: str) -> np.linalg.LinAlgError:
    """The error for an item that got as far as `order`, which is -1 if not even acov[0] is positive."""
    failed = order + 1
    advice = f"; the highest usable order is {order}" if failed else ""
    if failed:
        with np.errstate(all="ignore"):
            kappa = (acov[failed] - ar[:order] @ acov[order:0:-1]) / variance
            variance *= 1 - abs(kappa) ** 2
    cause = f"{variance:.3g}" + (", which is rounding error" if variance > 0 else "")
    if where:
        advice += ". With raise_on_failure=False each item stops at its own last order"
    if variance < -SINGLE_ROUNDING * abs(acov[0]) or abs(acov[0]) < np.abs(acov).max():
        advice += ". If this is a series, pass autocovariance(x, order)"
        advice += "; if the lags are not on the last axis, pass axis" if where else ""
    return np.linalg.LinAlgError(
        f"acov{where} is not positive definite at order {failed}, where the variance of the noise would be "
        f"{cause}{advice}"
    )


def _refit(
    acov: Vector, is_single: bool, name: str, ar: Vector, reflection: Vector, variances: Vector
) -> Covariance | None:
    """Overwrite the results of an ill-conditioned item with accurate ones. Returns it if it is singular."""
    exponent = scale_for(acov[0].real)
    column = times_power_of_two(np.append(acov[0].real, acov[1:]), -2 * exponent)
    covariance = Covariance(column, exponent, is_single, name, "its first entry")
    try:
        T = Definite(covariance, factor_plan(column.size, column.dtype != REAL))
    except np.linalg.LinAlgError:
        return covariance
    found = T.reflections
    ar[:], reflection[:] = -found.a[1:], found.gammas
    variances[:] = times_power_of_two(found.pivots, 2 * exponent)
    return covariance if T.is_singular() else None


def _position(item: int, batch_shape: tuple[int, ...]) -> str:
    return f"[{', '.join(map(str, np.unravel_index(item, batch_shape)))}]" if batch_shape else ""


def levinson_durbin(
    acov: ArrayLike, order: int | None = None, *, raise_on_failure: bool = True, axis: int = LAST_AXIS
) -> Autoregression:
    """Fit an autoregression to an autocovariance, by the Yule-Walker equations, in O(order^2) operations.

    A batch runs in one compiled loop, on all SIMD lanes and threads.

    Parameters
    ----------
    acov : array_like, shape (..., n)
        The autocovariance at lags 0 to n - 1, real or complex. Leading axes are a batch.
    order : int, optional
        The order p of the model, at most n - 1, which is the default.
    raise_on_failure : bool
        If False, an item that is not positive definite stops at its last definite order, with zeros after.
        A silent one, whose acov[0] is 0, has order 0.
    axis : int
        That of the lags, in acov and in the results.

    Returns
    -------
    Autoregression
        With ``ar``, ``reflection``, ``variances`` and ``order``.

    Raises
    ------
    numpy.linalg.LinAlgError
        If acov is not positive definite, or is singular up to its rounding. The message names the item, and
        the first order at which it fails.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If acov is nearly singular.

    Examples
    --------
    >>> import toepfast as tf
    >>> model = tf.levinson_durbin([4.0, 2.0, 1.0])
    >>> model.ar, model.variances
    (array([0.5, 0. ]), array([4., 3., 3.]))
    >>> tf.levinson_durbin([[4.0, 2.0, 1.0], [0.0, 0.0, 0.0]], raise_on_failure=False).order
    array([2, 0])
    """
    original = as_numbers(acov, "acov")
    if original.ndim == 0:
        raise ValueError("acov must have at least one dimension, but is a scalar")
    given, lag_axis = original, -1
    if axis is not LAST_AXIS:
        lag_axis = check_time_axis(axis, original, "acov")
        given = np.moveaxis(original, lag_axis, -1)
    elif original.ndim > 1:
        warn_if_last_axis_is_unlikely(acov, original, "acov", may_be_short=order == 0)
    *batch, n = given.shape
    if n == 0:
        raise ValueError("acov must start with a real variance")
    p = n - 1 if order is None else as_integer(order, "order")
    if not 0 <= p < n:
        raise ValueError(f"order must be from 0 to len(acov) - 1 = {n - 1}, not {p}")
    if p < n - 1:  # the kernel sees to the lags that it reads
        check_finite(original, "acov")
    acovs = kernel_ready(given, given.dtype).reshape(-1, n)
    ars, reflections, variances, orders = fit_autoregressions(acovs, p, is_single(acov))

    if np.count_nonzero(orders != p):
        doubtful = np.flatnonzero(orders == DOUBTFUL).tolist()
        orders[doubtful] = p
        if orders.min() == BAD_INPUT:
            check_finite(original, "acov")
            raise ValueError(
                f"acov{_position(int(orders.argmin()), tuple(batch))} must start with a real variance"
            )
        if raise_on_failure and orders.min() < p:
            item = int((orders < p).argmax())
            where = _position(item, tuple(batch))
            raise _not_definite(acovs[item], ars[item], variances[item, -1], int(orders[item]), where)
        orders = np.maximum(orders, 0)
        singular = None
        for item in doubtful:
            name, own = (
                "acov" + _position(item, tuple(batch)),
                (ars[item], reflections[item], variances[item]),
            )
            found = _refit(acovs[item, : p + 1], is_single(acov), name, *own)
            singular = singular or found
        if singular is not None:
            singular.warn_of_singularity()
    reached = orders.astype(np.int64).reshape(batch) if batch else int(orders.item())
    results = [ars.reshape(*batch, p), reflections.reshape(*batch, p), variances.reshape(*batch, p + 1)]
    if lag_axis != -1:
        results = [np.moveaxis(each, -1, lag_axis) for each in results]
    return Autoregression(results[0], results[1], results[2], reached)
