"""Linear prediction of several channels: cross-covariances, and Whittle's recursion as its users know it.

The matrices of a vector autoregression solve the Yule-Walker equations,

    sum_j ar[j - 1] R[k - j] = R[k],    for j, k = 1 to the order, where R[-k] = R[k]*.

So (I, -ar[0], -ar[1], ...) is the row a of `schur.whittle`, and its Vf is the noise's
covariance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_integer, as_numbers, check_finite
from toepfast._core.arrays import Vector, kernel_ready
from toepfast._products.lagged_sums import cross_sums
from toepfast._structures.block import BlockStructure
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.operators.block import as_blocks
from toepfast.solvers.schur.gohberg_heinig import finish_definite
from toepfast.solvers.schur.steps import run_stepwise
from toepfast.solvers.schur.whittle import definite_recursion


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


def _last_lag(value: int | None, name: str, n: int, array: str) -> int:
    last = n - 1 if value is None else as_integer(value, name)
    if not 0 <= last < n:
        raise ValueError(f"{name} must be from 0 to len({array}) - 1 = {n - 1}, not {last}")
    return last


def _times_powers_of_two(array: Vector, exponents: Vector) -> Vector:
    """array 2^exponents, exactly, for a kernel-ready array that the exponents broadcast to."""
    parts = array.view(np.float64).reshape(*array.shape, array.itemsize // 8)
    with np.errstate(over="ignore", under="ignore"):
        scaled: Vector = np.ldexp(parts, exponents[..., None]).view(array.dtype)[..., 0]
    return scaled


def cross_covariance(x: ArrayLike, lags: int | None = None, demean: bool = True) -> Vector:
    """The covariance matrices of a series of p channels, at lags 0 to `lags`.

    ``R[k]`` is ``sum(outer(x[t + k], conj(x[t]))) / n``. So ``BlockToeplitz(R)`` is semidefinite, and
    estimates the covariance of ``x[: lags + 1].ravel()``. It takes O(n p^2 min(lags, log n)) operations.

    Parameters
    ----------
    x : array_like, shape (n, p)
        Real or complex, and finite.
    lags : int, optional
        The last lag, at most n - 1, which is the default.
    demean : bool
        Whether to subtract the mean of each channel first.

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
    series = as_numbers(x, "x")
    if series.ndim != 2 or series.size == 0:
        hint = "; for one channel, use autocovariance(x)" if series.ndim == 1 else ""
        raise ValueError(f"x must have shape (n, p) and not be empty, but has shape {series.shape}{hint}")
    last = _last_lag(lags, "lags", len(series), "x")
    series = kernel_ready(series, series.dtype)
    with np.errstate(all="ignore"):
        covariances = _covariances(series, last + 1, bool(demean))
        if not np.isfinite(covariances).all():
            check_finite(series, "x")
            exponent = exponent_of(series.ravel())  # the sums may overflow where their means do not
            scaled = _covariances(times_power_of_two(series, -exponent), last + 1, bool(demean))
            covariances = times_power_of_two(scaled, 2 * exponent)
    if not np.isfinite(covariances).all():
        raise ValueError("x is so large that its covariance is outside the range of float64; rescale it")
    return covariances


def _covariances(x: Vector, count: int, demean: bool) -> Vector:
    covariances = cross_sums(x - np.ones(len(x)) @ x / len(x) if demean else x, count) / len(x)
    covariances[0] = _hermitian_part(covariances[0])
    return covariances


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
        If acov is not positive definite. The message names the first order at which it fails.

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
    with np.errstate(all="ignore"):
        if not BlockStructure.from_edges(R[:1]).is_hermitian_to_rounding:
            raise ValueError("acov[0] must be a covariance matrix, but is not Hermitian")
        recursion = definite_recursion(R.swapaxes(0, 1), 1.0)
        polynomials = run_stepwise(recursion)
        is_definite = (
            polynomials is not None and finish_definite(recursion, polynomials[:, :1].copy()) is not None
        )
    if polynomials is None or not is_definite:
        failed = min(int(np.append((recursion.pivots.real > 0).all(axis=1), False).argmin()), steps)
        advice = f"; the highest usable order is {failed - 1}" if failed else ""
        raise np.linalg.LinAlgError(f"acov is not positive definite at order {failed}{advice}")
    ar = np.negative(polynomials[len(exponents) :, 1:].swapaxes(0, 1), order="C")
    variances = kernel_ready(_hermitian_part(recursion.variances[:, 1]), given.dtype)
    return VectorAutoregression(
        _times_powers_of_two(ar, exponents[:, None] - exponents),
        _times_powers_of_two(variances, of_covariance),
    )
