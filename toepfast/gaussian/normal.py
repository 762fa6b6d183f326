"""`StationaryNormal`: its arguments, scaling and shapes.

Gaps at the ends drop out of the density. So P is only that of the *window* from the first observed entry to
the last. If acov is extreme it is divided by 4^e, and each series by 2^e.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import (
    as_array,
    as_columns,
    as_integer,
    as_numbers,
    as_numbers_with_gaps,
    check_finite,
    is_single,
)
from toepfast._core.arrays import REAL, Vector, fits_single, frozen, kernel_ready, read_only
from toepfast._core.lazy import lazy
from toepfast._vectors import blas1
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.gaussian.choice import nearly_whole_covariance, precision_for, whole_covariance
from toepfast.gaussian.complete import Complete
from toepfast.gaussian.precision import Precision
from toepfast.operators.base import PICKLE_FORMAT, check_format
from toepfast.solvers.definite.factor import Definite, not_definite, scale_for
from toepfast.solvers.definite.singularity import Covariance


@dataclass(frozen=True, eq=False)
class Gradient:
    """What `StationaryNormal.gradient` returns.

    Attributes
    ----------
    value : float
        The sum of `logpdf` over the series.
    acov : ndarray, shape (n,)
        Its derivative in each autocovariance. For parameters, ``dacov @ g.acov`` is the chain rule.
    y : ndarray
        Its derivative in y, shaped like y, with zeros in the gaps.
    """

    value: float
    acov: Vector
    y: Vector


@dataclass(frozen=True, eq=False)
class Imputation:
    """What `StationaryNormal.impute` returns.

    Attributes
    ----------
    mean : ndarray
        y, with each gap filled by its mean given the observed entries.
    variance : ndarray, shape (n,)
        The variance about that mean, which is zero where y is observed.
    """

    mean: Vector
    variance: Vector


def _as_reals(value: object, name: str) -> Vector:
    array = as_numbers(value, name)
    if array.dtype != REAL:
        raise TypeError(f"{name} must be real, but is complex")
    return array


def _as_mask(value: object, n: int) -> Vector:
    """A masked entry counts as False, since ``~numpy.isnan(y)`` has one wherever y has."""
    mask = as_array(value.filled(False) if isinstance(value, np.ma.MaskedArray) else value, "observed")
    if mask.dtype != bool:
        raise TypeError(
            f"observed must be a boolean mask, such as ~numpy.isnan(y), not of dtype {mask.dtype}"
        )
    if mask.shape == () and mask:  # which is ~y.mask for a masked array with nothing masked
        mask = np.ones(n, bool)
    if mask.shape != (n,):
        raise ValueError(f"observed must have the shape of acov, ({n},), but has shape {mask.shape}")
    return frozen(mask.copy())


def _in_range(result: Vector, argument: str, name: str) -> Vector:
    """Refuse a result that has overflowed."""
    if not np.isfinite(result).all():
        raise ValueError(f"{argument} is so large beside acov that {name} is outside the range of float64")
    return result


def _as_shape(size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    shape = tuple(as_integer(each, "size") for each in (size if np.iterable(size) else [size]))
    if min(shape, default=0) < 0:
        raise ValueError(f"size must not be negative, but is {size}")
    return shape


class StationaryNormal:
    """The distribution of n consecutive entries of a real stationary Gaussian series of mean zero.

    Making it takes O(n log^2 n) operations. With m gaps it takes O(m^3 + n min(n, m log n)) more, or if most
    entries are missing, the cube of the number that are observed. It is immutable, threads can share it, and
    it pickles. docs/gaussian.md has the methods, their accuracy and their limits.

    Parameters
    ----------
    acov : array_like, shape (n,)
        The autocovariance at lags 0 to n - 1, which must be positive semidefinite up to its rounding. If it
        is singular, `rvs` works, and the other methods raise or warn with the amount to add to ``acov[0]``.
    observed : array_like of bool, shape (n,), optional
        False where an entry is missing. All series share it. Not counting gaps at the two ends, at most
        10,000 entries may be missing, or else at most 10,000 observed.

    Raises
    ------
    numpy.linalg.LinAlgError
        If acov is not semidefinite. The message says where it fails.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If results will be less accurate than by dense Cholesky.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> y = np.array([0.3, np.nan, -0.2, 0.1])
    >>> N = tf.StationaryNormal(0.5 ** np.arange(4), observed=~np.isnan(y))
    >>> print(N.logpdf(y).round(4), N.impute(y).mean.round(4))
    -2.6927 [ 0.3   0.04 -0.2   0.1 ]
    """

    def __init__(self, acov: ArrayLike, observed: ArrayLike | None = None) -> None:
        self._define(acov, observed)

    def _define(self, acov: ArrayLike, observed: ArrayLike | None) -> None:
        given = _as_reals(acov, "acov")
        if given.ndim != 1 or not given.size:
            raise ValueError(f"acov must be a vector that is not empty, but has shape {given.shape}")
        self._acov = given.copy()
        total, largest = blas1.magnitudes(self._acov)
        if not total < math.inf:
            check_finite(given, "acov")
        if not given[0] > 0:
            raise not_definite("acov", 0)
        self._exponent = scale_for(largest)
        self._column = times_power_of_two(self._acov, -2 * self._exponent)
        self._covariance = window = Covariance(
            self._column, self._exponent, is_single(acov), "acov", "acov[0]"
        )

        n = given.size
        self._mask = None if observed is None else _as_mask(observed, n)
        self._count = n if self._mask is None else int(np.count_nonzero(self._mask))
        self._window, self._window_mask = slice(0, n), None
        if self._mask is not None and 0 < self._count < n:
            self._window = slice(int(self._mask.argmax()), n - int(self._mask[::-1].argmax()))
            self._window_mask = self._mask[self._window]
        # With nothing observed, one entry that is always zero stands in.
        self._length = self._window.stop - self._window.start if self._count else 1
        if self._length < n:
            window = window._replace(column=self._column[: self._length])
        self._precision: Precision | None = None
        try:
            self._precision = precision_for(window, self._window_mask, horizon=n - self._length)
        except np.linalg.LinAlgError:
            if self._nearby is None:
                raise

    @lazy
    def _nearby(self) -> Definite | None:
        return nearly_whole_covariance(self._covariance)

    def _inverse(self) -> Precision:
        """P, for a method that needs it. Only such a method reports a singular acov."""
        if self._precision is None:
            raise self._covariance.singular_error()
        if self._precision.is_singular:
            self._covariance.warn_of_singularity()
        return self._precision

    def _constant(self, P: Precision) -> float:
        """-2 logpdf at y = 0."""
        of_each = self._exponent * math.log(4) + math.log(2 * math.pi)
        return P.log_determinant + self._count * of_each if self._count else 0.0

    @property
    def acov(self) -> Vector:
        """The autocovariance, read-only."""
        return read_only(self._acov)

    @property
    def observed(self) -> Vector:
        """The mask of the observed entries, read-only."""
        return frozen(np.ones(self._acov.size, bool)) if self._mask is None else self._mask

    # Between the user's arrays and the rows of the window

    def _with_gaps(self, value: Any, name: str, axis: int = -1) -> Vector:
        """Real numbers, with NaN for a missing entry, and for any other object in a gap along `axis`."""
        try:
            array, _ = as_numbers_with_gaps(value, name)
        except TypeError:
            objects = np.array(value, object)
            if not objects.ndim or objects.shape[axis] != self._acov.size:
                raise
            objects.swapaxes(axis, 0)[~self.observed] = None
            array, _ = as_numbers_with_gaps(objects, name)
        return _as_reals(array, name)

    def _series(self, y: ArrayLike) -> Vector:
        series = y if type(y) is np.ndarray and y.dtype is REAL else self._with_gaps(y, "y")
        if series.shape[-1:] != self._acov.shape:
            hint = "; for series in columns, pass y.T" if series.shape[:1] == self._acov.shape else ""
            raise ValueError(
                f"y must have shape (..., {self._acov.size}), but has shape {series.shape}{hint}"
            )
        return series

    def _rows(self, series: Vector) -> Vector:
        """The window of each series, scaled, with zeros in the gaps."""
        rows = series.reshape(-1, self._acov.size)
        if not self._count:
            return np.zeros((len(rows), 1))
        if self._window_mask is not None:
            rows = np.where(self._window_mask, rows[:, self._window], 0.0)
        return times_power_of_two(kernel_ready(rows, REAL), -self._exponent)

    def _whole(self, rows: Vector, exponent: int) -> Vector:
        """Rows of the window times 2^exponent, with zeros for the gaps at the ends."""
        rows = times_power_of_two(rows, exponent)
        if self._length == self._acov.size:
            return rows
        whole = np.zeros((len(rows), self._acov.size))
        whole[:, self._window.start :][:, : self._length] = rows
        return whole

    def _check_finite(self, series: Vector, name: str, axis: int = -1) -> None:
        """Refuse NaN and infinity at an observed place. Time runs along `axis` of the user's array."""
        advice = "If that entry is missing, pass the mask: StationaryNormal(acov, observed=~numpy.isnan(y))"
        check_finite(np.where(self.observed, series, 0.0).swapaxes(axis, -1), name, advice)

    # The density

    def logpdf(self, y: ArrayLike) -> Any:
        """The log-density of the observed entries of each series, in O(n log n + m^2) operations for each.

        y has the shape (..., n), and the result has its leading axes. Entries in the gaps are ignored, and
        may be NaN, masked or ``pandas.NA``.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([1.0, 0.5]).logpdf([[0, 0], [1, -1]]).round(3)
        array([-1.694, -3.694])
        """
        series, P = self._series(y), self._inverse()
        forms = P.forms(self._rows(series)) if series.size else np.empty(0)
        if series.ndim == 1 and math.isfinite(form := forms[0]):
            return -0.5 * (form + self._constant(P))
        if not np.isfinite(forms).all():
            self._check_finite(series, "y")
            forms[~np.isfinite(forms)] = np.inf  # they have overflowed
        return (-0.5 * (forms + self._constant(P))).reshape(series.shape[:-1])[()]

    def gradient(self, y: ArrayLike) -> Gradient:
        """The sum of `logpdf` over the series, and its derivatives in all n autocovariances and in y.

        It takes O(n log n) operations for each series, and with gaps about as many again as the set-up.

        Examples
        --------
        >>> import toepfast as tf
        >>> g = tf.StationaryNormal([1.0, 0.5]).gradient([1, -1])
        >>> g.acov.round(3), g.y.round(3)
        (array([ 2.667, -3.333]), array([-2.,  2.]))
        """
        series = self._series(y)
        rows, n = self._rows(series), self._acov.size
        if not (len(rows) and self._count):
            return Gradient(0.0, np.zeros(n), np.zeros(series.shape))
        P = self._inverse()
        form, in_acov, zs = P.score(rows)
        if not math.isfinite(form):
            self._check_finite(series, "y")
        if self._length < n:
            in_acov = np.append(in_acov, np.zeros(n - self._length))
        in_y = np.subtract(0.0, self._whole(zs, -self._exponent)).reshape(series.shape)
        in_acov = times_power_of_two(in_acov, -2 * self._exponent)
        if not math.isfinite(form + blas1.magnitudes(in_acov)[0]):
            _in_range(np.concatenate([[form], in_acov, in_y.ravel()]), "y", "the gradient")
        return Gradient(-0.5 * (form + len(rows) * self._constant(P)), in_acov, in_y)

    def fisher(self, dacov: ArrayLike) -> Vector:
        """The Fisher information of one series in p parameters, whose inverse estimates their covariance.

        Row j of `dacov`, of shape (p, n), is the derivative of acov in parameter j. The result has the shape
        (p, p). It takes O(p n log n (p + log n)) operations, and with m gaps up to m times as many.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([2.0, 1.0]).fisher([[2.0, 1.0]]).round(12)  # in the logarithm of the variance
        array([[1.]])
        """
        derivatives = _as_reals(dacov, "dacov")
        if derivatives.ndim != 2 or derivatives.shape[1] != self._acov.size:
            raise ValueError(
                f"dacov must have shape (p, {self._acov.size}), but has shape {derivatives.shape}"
            )
        check_finite(derivatives, "dacov")
        if not (len(derivatives) and self._count):
            return np.zeros((len(derivatives),) * 2)
        columns = derivatives[:, : self._length].copy()
        exponents = np.array([exponent_of(column) for column in columns])
        traces = self._inverse().traces(np.ldexp(columns, -exponents[:, None]))
        exponents -= 2 * self._exponent
        with np.errstate(over="ignore"):
            information = np.ldexp((traces + traces.T) / 4, exponents[:, None] + exponents)
        return _in_range(information, "dacov", "the information")

    def solve(self, B: ArrayLike) -> Vector:
        """The inverse covariance of the observed entries, times B of shape (n,) or (n, k), for regression.

        The rows of B in the gaps are ignored, and those of the result are zero. A column takes
        O(n log n + m^2) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([2.0, 1.0, 0.0], [True, False, True]).solve([4, 0, 6]).round(12)
        array([2., 0., 3.])
        """
        series = as_columns(B, "B", self._acov.size, partial(self._with_gaps, axis=0)).T
        self._check_finite(series, "B", axis=0)
        rows = self._rows(series)
        with np.errstate(over="ignore", invalid="ignore"):
            solutions = self._whole(self._inverse().solve(rows) if len(rows) else rows, -self._exponent)
        return _in_range(solutions, "B", "the solution").reshape(series.shape).T

    # Gaps and samples

    @lazy
    def _variance(self) -> Vector:
        if self._window_mask is None or self._precision is None:
            return np.where(self.observed, 0.0, self._acov[0])
        variance = self._precision.variances(self._column, self._window_mask, self._window.start)
        # The constructor has not seen the lags beyond the window, nor perhaps those of the gaps.
        if not variance.min() >= 0 and self._nearby is None:
            raise np.linalg.LinAlgError(
                f"acov is not positive definite: it gives entry {variance.argmin()} a negative variance"
            )
        return times_power_of_two(np.maximum(variance, 0), 2 * self._exponent)

    def impute(self, y: ArrayLike) -> Imputation:
        """The mean and the variance of the missing entries, given the others. A forecast is a gap at the end.

        The mean takes O(n log n + m^2) operations for each series. The variances are computed on the first
        call. Those of h forecasts take O((n + m h) log n + h m^2) operations in all, and that of a gap inside
        the series at most as many as a mean.

        Examples
        --------
        >>> import numpy as np
        >>> import toepfast as tf
        >>> m = tf.StationaryNormal(0.5 ** np.arange(3), [True, False, False]).impute([8, np.nan, np.nan])
        >>> m.mean.round(12), m.variance.round(12)
        (array([8., 4., 2.]), array([0.    , 0.75  , 0.9375]))
        """
        series = self._series(y)
        self._check_finite(series, "y")
        means = np.zeros(series.shape)
        P = self._inverse() if self._count < self._acov.size else None
        if series.size and P is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                means = P.gap_means(self._column, self._rows(series), self._window.start)
            means = _in_range(times_power_of_two(means, self._exponent), "y", "a mean")
        return Imputation(np.where(self.observed, series, means.reshape(series.shape)), self._variance.copy())

    @lazy
    def _all_entries(self) -> Definite:
        """T, or if it is singular, T with a diagonal that is raised by about its rounding."""
        P = self._precision
        if isinstance(P, Complete) and self._length == self._acov.size and not P.is_singular:
            return P.T
        try:
            T = whole_covariance(self._covariance)
        except np.linalg.LinAlgError:
            if self._nearby is None:
                raise
            return self._nearby
        if T.is_singular():
            return self._nearby or T
        T.warn_if_rough()
        return T

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Any = None) -> Vector:
        """Exact samples of all n entries, of shape ``size + (n,)``, in O(n log^2 n) operations each.

        A sample is ``cholesky(T) @ rng.standard_normal(n)``. `rng` is a `numpy.random.Generator`, or whatever
        `numpy.random.default_rng` takes, such as a seed. If acov is singular, its first entry is raised by
        about its rounding.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([1.0, 0.5]).rvs(3, rng=0).shape
        (3, 2)
        """
        shape, T = (*_as_shape(size), self._acov.size), self._all_entries
        noise = np.random.default_rng(rng).standard_normal(shape)
        if not noise.size:
            return noise
        return times_power_of_two(T.colour(noise.reshape(-1, shape[-1])), self._exponent).reshape(shape)

    def __getstate__(self) -> dict[str, Any]:
        acov = (
            self._acov.astype(np.float32)
            if self._covariance.is_single and fits_single(self._acov)
            else self._acov
        )
        return {"format": PICKLE_FORMAT, "acov": acov, "observed": self._mask}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, self)
        self._define(state["acov"], state["observed"])

    def __repr__(self) -> str:
        return f"<StationaryNormal of {self._acov.size} entries, {self._count} observed>"
