"""Linear prediction of several channels: cross-covariances, and Whittle's recursion as its users know it.

The matrices of a vector autoregression solve the Yule-Walker equations,

    sum_j ar[j - 1] R[k - j] = R[k],    for j, k = 1 to the order, where R[-k] = R[k]*.

So (I, -ar[0], -ar[1], ...) is the row a of `schur.whittle`, and its Vf is the noise's
covariance.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import get_lapack_funcs

from toepfast._core.arguments import as_integer, as_numbers_with_gaps, is_single
from toepfast._core.arrays import SINGLE_EPS, Vector, kernel_ready
from toepfast._products.lagged_sums import cross_sums
from toepfast._structures.block import BlockStructure
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.operators.block import as_blocks
from toepfast.solvers import tolerances
from toepfast.solvers.framework.method import nonsingular_inverse
from toepfast.solvers.messages import warn
from toepfast.solvers.plans import factorize_plan
from toepfast.solvers.schur.gohberg_heinig import finish_definite
from toepfast.solvers.schur.steps import run_stepwise
from toepfast.solvers.schur.whittle import definite_recursion
from toepfast.solvers.series import FIRST_AXIS, centred, check_observed, check_time_axis, observed_counts


@dataclass(frozen=True, eq=False)
class VectorAutoregression:
    """What `levinson_whittle` returns.

    The model is ``x[t] = ar[0] @ x[t - 1] + ... + ar[order - 1] @ x[t - order] + noise``, for p channels.

    Attributes
    ----------
    ar : ndarray, shape (order, p, p)
        The coefficients, as in the ``coefs`` of statsmodels' VAR.
    variances : ndarray, shape (order + 1, p, p)
        The covariance of the noise in the model of each order from 0 on.
    """

    ar: Vector
    variances: Vector


def _hermitian_part(matrices: Vector) -> Vector:
    part: Vector = matrices / 2 + matrices.mT.conj() / 2
    return part


def _last_lag(value: int | None, name: str, n: int, array: str, hint: str = "") -> int:
    last = n - 1 if value is None else as_integer(value, name)
    if not 0 <= last < n:
        raise ValueError(f"{name} must be from 0 to len({array}) - 1 = {n - 1}, not {last}{hint}")
    return last


def _times_powers_of_two(array: Vector, exponents: Vector) -> Vector:
    """array 2^exponents, exactly, for a kernel-ready array that the exponents broadcast to."""
    parts = array.view(np.float64).reshape(*array.shape, array.itemsize // 8)
    with np.errstate(over="ignore", under="ignore"):
        scaled: Vector = np.ldexp(parts, exponents[..., None]).view(array.dtype)[..., 0]
    return scaled


def _first_dependent(covariance: Vector, noise: Vector) -> tuple[int, float] | None:
    """The first channel that those before it explain, and its remaining variance, if there is such a channel.

    It is explained if no more variance remains than independent `noise` on each channel would leave.
    """
    factor, invert = get_lapack_funcs(("potrf", "trtri"), (covariance,))
    root, failed = factor(covariance, lower=True)
    count = failed - 1 if failed else len(root)
    if count:
        weights = invert(root[:count, :count], lower=True)[0]  # each row makes a combination of variance 1
        if not (is_clear := np.abs(weights) ** 2 @ noise[:count] < 1).all():
            channel = int(is_clear.argmin())
            return channel, float(root[channel, channel].real ** 2)
    return (count, 0.0) if failed else None


def _remove_rounding(covariance: Vector, x: Vector, gaps: Vector | None, eps: float) -> None:
    """Make a channel dependent if only the rounding of x, to the precision `eps`, keeps it from being so.

    That rounding grows with the means, which `levinson_whittle` does not see. A variance changes by at most
    `eps` of itself.
    """
    largest = np.abs(x if gaps is None else np.where(gaps, 0, x)).max(axis=0)
    channel, variance = _first_dependent(covariance, (eps * largest) ** 2) or (0, 0.0)
    own = covariance[channel, channel].real
    if tolerances.singular_share(False) * own < variance <= eps * own:
        covariance[channel, channel] -= variance


def cross_covariance(
    x: ArrayLike, lags: int | None = None, demean: bool = True, *, axis: int = FIRST_AXIS
) -> Vector:
    """The covariance matrices of a series of p channels, at lags 0 to `lags`.

    ``R[k]`` is ``sum(outer(x[t + k], conj(x[t]))) / n``. So ``BlockToeplitz(R)`` is semidefinite, and
    estimates the covariance of ``x[: lags + 1].ravel()``. It takes O(n p^2 min(lags, log n)) operations.

    Parameters
    ----------
    x : array_like, shape (n, p)
        Real or complex, and finite. Masked entries and ``pandas.NA`` are left out of the sums, and n is then
        the geometric mean of the numbers of other entries in the two channels.
    lags : int, optional
        The last lag, at most n - 1, which is the default.
    demean : bool
        Whether to subtract the mean of each channel first.
    axis : int
        That of time in x. Without it, more channels than times give a warning.

    Returns
    -------
    ndarray, shape (lags + 1, p, p)

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.cross_covariance([[1, 0], [0, 1], [-1, 0], [0, -1]], 1)[1] + 0
    array([[ 0.  , -0.25],
           [ 0.5 ,  0.  ]])
    """
    given, given_gaps = as_numbers_with_gaps(x, "x")
    if given.ndim != 2 or given.size == 0:
        hint = "; for one channel, use autocovariance(x)" if given.ndim == 1 else ""
        raise ValueError(f"x must have shape (n, p) and not be empty, but has shape {given.shape}{hint}")
    time_axis = check_time_axis(axis, given, "x")
    series = kernel_ready(given.swapaxes(time_axis, 0), given.dtype)
    gaps = None if given_gaps is None else given_gaps.swapaxes(time_axis, 0)
    n, channels = series.shape
    advice = "transpose x, or pass axis=1" if axis is FIRST_AXIS and channels > n else ""
    last = _last_lag(lags, "lags", n, "x", advice and f"; if time runs along the rows, {advice}")
    if advice:
        warn(f"x is read as {channels} channels at only {n} times. If that is not so, {advice}", UserWarning)
    with np.errstate(all="ignore"):
        covariances = _covariances(series, gaps, last + 1, bool(demean))
        if not np.isfinite(covariances).all():
            check_observed(given, given_gaps)
            exponent = exponent_of(series.ravel())  # the sums may overflow where their means do not
            scaled = _covariances(times_power_of_two(series, -exponent), gaps, last + 1, bool(demean))
            covariances = times_power_of_two(scaled, 2 * exponent)
    if not np.isfinite(covariances).all():
        raise ValueError("x is so large that its covariance is outside the range of float64; rescale it")
    if is_single(x):
        is_half = getattr(x, "dtype", None) == np.float16
        _remove_rounding(covariances[0], series, gaps, 2.0**-10 if is_half else SINGLE_EPS)
    return covariances


def _covariances(x: Vector, gaps: Vector | None, count: int, demean: bool) -> Vector:
    covariances = cross_sums(kernel_ready(centred(x, gaps, demean), x.dtype), count)
    covariances /= len(x) if gaps is None else np.sqrt(np.outer(*[observed_counts(gaps)] * 2))
    covariances[0] = _hermitian_part(covariances[0])
    return covariances


class _Fit:
    """Whittle's recursion to the last order of R, whose channels have variances near 1."""

    def __init__(self, R: Vector, share: float) -> None:
        """`share` is the `tolerances.singular_share` for R."""
        self.recursion = recursion = definite_recursion(R.swapaxes(0, 1), 1.0)
        self.polynomials = run_stepwise(recursion)
        #: The first channel at which the last order is not definite. It is 0 if an earlier order is not.
        self.failed_channel: int | None = 0
        if self.polynomials is not None:
            p, combinations = R.shape[1], self.polynomials.copy()
            is_definite = finish_definite(recursion, combinations) is not None
            squares = np.abs(combinations[p:]) ** 2 @ R[0].diagonal().real
            margins = recursion.pivots[-1].real / (share * squares.sum(axis=1))
            #: The least margin understates the condition by at most the square of the matrix's order.
            self.is_doubtful = bool(margins.min() <= combinations[0].size ** 2)
            if not (is_clear := margins > 1).all():
                self.failed_channel = int(is_clear.argmin())
            else:
                self.failed_channel = None if is_definite else int(margins.argmin())


def _not_definite(R: Vector, order: int, channel: int) -> np.linalg.LinAlgError:
    if order:
        cause = f"its model leaves no variance in channel {channel}; the highest usable order is {order - 1}"
    elif R[0, channel, channel].real <= 0:
        cause = f"channel {channel} has no variance. If it is constant, leave it out"
    else:
        cause = f"channel {channel} has no variance beyond a combination of those before it. Leave it out"
    return np.linalg.LinAlgError(f"acov is not positive definite at order {order}: {cause}")


def levinson_whittle(acov: ArrayLike, order: int | None = None) -> VectorAutoregression:
    """Fit a vector autoregression to covariance matrices, in O(order^2 p^3) operations.

    It solves the Yule-Walker equations by Whittle's recursion, so the model is stationary. The channels may
    have any units.

    Parameters
    ----------
    acov : array_like, shape (L, p, p)
        The covariances at lags 0 to L - 1, as `cross_covariance` gives them.
    order : int, optional
        At most L - 1, which is the default.

    Returns
    -------
    VectorAutoregression
        With ``ar`` and ``variances``.

    Raises
    ------
    numpy.linalg.LinAlgError
        If acov is not positive definite, or is singular up to rounding, as for a channel that is constant or
        a combination of others. The message names the first order at which it fails, and the channel.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If acov is nearly singular.

    Examples
    --------
    >>> import toepfast as tf
    >>> model = tf.levinson_whittle([[[2, 0], [0, 1]], [[1, 0.5], [0, 0]]])
    >>> model.ar + 0
    array([[[0.5, 0.5],
            [0. , 0. ]]])
    >>> model.variances[1].diagonal()
    array([1.25, 1.  ])
    """
    given = as_blocks(acov, "acov")
    if given.shape[1] != given.shape[2]:
        raise ValueError(f"acov must hold square matrices, but has shape {given.shape}")
    steps = _last_lag(order, "order", len(given), "acov")
    # Each channel is scaled to a variance near 1.
    exponents = np.frexp(given[0].diagonal().real)[1] // 2
    of_covariance = exponents[:, None] + exponents
    R = _times_powers_of_two(kernel_ready(given[: steps + 1], given.dtype), -of_covariance)
    share = tolerances.singular_share(is_single(acov))
    with np.errstate(all="ignore"):
        if not BlockStructure.from_edges(R[:1]).is_hermitian_in(is_single(acov)):
            raise ValueError("acov[0] must be a covariance matrix, but is not Hermitian")
        noise = max(share, tolerances.DEPENDENT_CHANNEL_SHARE) * R[0].diagonal().real
        if dependent := _first_dependent(R[0], noise):
            raise _not_definite(R, 0, dependent[0])
        fit = _Fit(R, share)
        if fit.failed_channel is not None:
            failed = bisect_left(
                range(steps), True, key=lambda k: _Fit(R[: k + 1], share).failed_channel is not None
            )
            raise _not_definite(R, failed, _Fit(R[: failed + 1], share).failed_channel or 0)
    if fit.is_doubtful and nonsingular_inverse(BlockStructure.from_edges(R), factorize_plan) is None:
        warn("acov is nearly singular, so the model may have no correct digits. Lower the order")
    recursion, polynomials = fit.recursion, fit.polynomials
    assert polynomials is not None
    ar = np.negative(polynomials[len(exponents) :, 1:].swapaxes(0, 1), order="C")
    variances = kernel_ready(_hermitian_part(recursion.variances[:, 1]), given.dtype)
    return VectorAutoregression(
        _times_powers_of_two(ar, exponents[:, None] - exponents),
        _times_powers_of_two(variances, of_covariance),
    )
