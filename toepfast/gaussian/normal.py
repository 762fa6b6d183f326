"""`StationaryNormal` and its results: their shapes and their scaling.

If acov is extreme it is divided by 4^e, as is the noise, and each field by 2^e.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import check_finite, is_single
from toepfast._core.arrays import REAL, Vector, fits_single, frozen, kernel_ready, read_only
from toepfast._products.helical import Shape
from toepfast._vectors import blas1
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.gaussian.arguments import (
    as_fields_in_columns,
    as_mask,
    as_noise,
    as_reals,
    as_size,
    check_acov_shape,
    check_field_shape,
    in_range,
    with_gaps,
)
from toepfast.gaussian.field import Field
from toepfast.gaussian.layout import layout_for
from toepfast.gaussian.precision import Precision
from toepfast.gaussian.prior import Prior
from toepfast.gaussian.regression import generalized_least_squares
from toepfast.operators.base import PICKLE_FORMAT, check_format
from toepfast.solvers import tolerances
from toepfast.solvers.definite.factor import not_definite, scale_for
from toepfast.solvers.definite.singularity import Covariance

# A pickle with noise has this format, so that a release without noise refuses it instead of dropping that.
_FORMAT_WITH_NOISE = 2

# What messages call the variance, by the number of axes.
_VARIANCE_NAMES = {1: "acov[0]", 2: "acov[0, 0]", 3: "acov[0, 0, 0]"}


@dataclass(frozen=True, eq=False)
class Gradient:
    """What `StationaryNormal.gradient` returns.

    Attributes
    ----------
    value : float
        The sum of `logpdf` over the fields.
    acov : ndarray
        Its derivative in each autocovariance, shaped like acov. For the parameters of a series,
        ``dacov @ g.acov`` is the chain rule. The first entry is also the derivative in the noise of all
        cells.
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
        The mean of the field given the observed cells, shaped like y. Without noise it is y in those cells.
    variance : ndarray or None
        The variance about that mean, shaped like acov; None if it was not asked for.
    """

    mean: Vector
    variance: Vector | None


@dataclass(frozen=True, eq=False)
class Regression:
    """What `StationaryNormal.regress` returns.

    Attributes
    ----------
    coefficients : ndarray, shape (..., k)
        The most likely coefficients, for each field of y.
    covariance : ndarray, shape (k, k)
        Their covariance, if acov and the noise are right. The roots of its diagonal are the standard errors.
    residual : ndarray
        y less the fitted mean, with NaN in the gaps.
    """

    coefficients: Vector
    covariance: Vector
    residual: Vector


class StationaryNormal:
    """The distribution of a real stationary Gaussian field of mean zero: a series, a map or a volume.

    Making it takes O(n log n) operations for n cells, or for some series O(n log^2 n). The first method that
    needs an exact determinant or variance then factors the covariance. It is immutable, threads can share it,
    and it pickles. docs/gaussian.md and docs/fields.md have the methods, their accuracy and their limits.

    Parameters
    ----------
    acov : array_like, with 1 to 3 axes
        The autocovariance at each lag from 0 on. It is even along each axis, and has the shape of the field.
        It must be positive semidefinite up to its rounding. If it is singular and there is no noise, `rvs`
        works, and the other methods raise or warn with the amount to add to its first entry.
    observed : array_like of bool, shaped like acov, optional
        False where a cell is missing. All fields share it.
    noise : float or array_like shaped like acov, optional
        The variance of each reading's own independent error: the square of its error bar. It is ignored in
        the gaps. `impute` and `rvs` give the field without these errors.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the acov of a series is not semidefinite. The message says where it fails. For a grid, for noise
        that differs by cell, and beyond 10,000 gaps, it comes from the first method that needs the inverse.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> y = np.array([0.3, np.nan, -0.2, 0.1])
    >>> N = tf.StationaryNormal(0.5 ** np.arange(4), observed=~np.isnan(y))
    >>> print(N.logpdf(y).round(4), N.impute(y).mean.round(4))
    -2.6927 [ 0.3   0.04 -0.2   0.1 ]
    """

    def __init__(
        self, acov: ArrayLike, observed: ArrayLike | None = None, *, noise: ArrayLike | None = None
    ) -> None:
        self._define(acov, observed, noise)

    def _define(self, acov: ArrayLike, observed: ArrayLike | None, noise: ArrayLike | None) -> None:
        given = as_reals(acov, "acov")
        check_acov_shape(given.shape)
        self._acov = given.copy()
        total, largest = blas1.magnitudes(self._acov.ravel())
        if not total < math.inf:
            check_finite(given, "acov")
        if not given.item(0) > 0:
            raise not_definite("acov", 0)
        self._exponent = exponent = scale_for(largest)
        self._layout = layout = layout_for(given.shape)
        self._mask = None if observed is None else as_mask(observed, given.shape)
        self._noise = None if noise is None else as_noise(noise, self.observed, given.item(0))

        scaled, name = times_power_of_two(self._acov, -2 * exponent), _VARIANCE_NAMES[given.ndim]
        share = tolerances.GRID_ADVICE if given.ndim > 1 else 0.0
        covariance = Covariance(layout.column(scaled), exponent, is_single(acov), "acov", name, share)
        is_whole_line = observed is None and layout.length == given.size
        self._field = Field(
            Prior(layout, scaled, covariance),
            None if is_whole_line else layout.lines(self.observed).ravel(),
            None if self._noise is None else np.ldexp(layout.lines(self._noise)[0], -2 * exponent),
        )
        self._field.check_definite()

    def _constant(self, P: Precision) -> float:
        """-2 logpdf at y = 0."""
        of_each, count = self._exponent * math.log(4) + math.log(2 * math.pi), self._field.count
        return P.log_determinant + count * of_each if count else 0.0

    @property
    def acov(self) -> Vector:
        """The autocovariance, read-only."""
        return read_only(self._acov)

    @property
    def observed(self) -> Vector:
        """The mask of the observed cells, read-only."""
        return frozen(np.ones(self._acov.shape, bool)) if self._mask is None else self._mask

    @property
    def noise(self) -> Vector:
        """The variance of the noise in each cell, read-only. It is zero in the gaps."""
        return frozen(np.zeros(self._acov.shape)) if self._noise is None else self._noise

    # Between the user's arrays and the rows of the window

    def _fields(self, y: ArrayLike, name: str = "y") -> Vector:
        fields = y if type(y) is np.ndarray and y.dtype is REAL else with_gaps(y, name, self.observed)
        check_field_shape(fields.shape, name, self._acov.shape)
        return fields

    def _rows(self, fields: Vector) -> Vector:
        """The window of each field, scaled, with zeros in the gaps."""
        rows, field = self._layout.lines(fields), self._field
        if not field.count:
            return np.zeros((len(rows), 1))
        if field.is_observed is not None:
            rows = np.where(field.is_observed, rows[:, field.window], 0.0)
        return times_power_of_two(kernel_ready(rows, REAL), -self._exponent)

    def _whole(self, rows: Vector, exponent: int) -> Vector:
        """The fields with these rows times 2^exponent in the window, and zeros beyond it."""
        lines = times_power_of_two(rows, exponent)
        if self._field.length < self._layout.length:
            lines, inside = np.zeros((len(rows), self._layout.length)), lines
            lines[:, self._field.window] = inside
        return self._layout.fields(lines)

    def _in_y(self, zs: Vector) -> Vector:
        """The derivatives in the user's y, from the rows z = P y."""
        derivatives: Vector = np.subtract(0.0, self._whole(zs, -self._exponent))
        return derivatives

    def _in_acov(self, sums: Vector) -> Vector:
        """The derivative in the user's acov, from that in the scaled lags of the window."""
        if sums.size < self._layout.length:
            sums = np.append(sums, np.zeros(self._layout.length - sums.size))
        return self._layout.by_lag(times_power_of_two(sums, -2 * self._exponent))

    def _scaled_columns(self, dacov: Vector) -> tuple[Vector, Vector]:
        """Each change of acov along the window, as a row of size about 1; and the power of two it lacks."""
        columns = np.array([self._layout.column(each)[: self._field.length] for each in dacov])
        exponents = np.array([exponent_of(column) for column in columns])
        return np.ldexp(columns, -exponents[:, None]), exponents - 2 * self._exponent

    def _check_finite(self, fields: Vector, name: str, of_columns: Shape | None = None) -> None:
        """Refuse NaN and infinity in an observed cell. If the user gave columns, that was their shape."""
        advice = "If that entry is missing, pass the mask: StationaryNormal(acov, observed=~numpy.isnan(y))"
        array = np.where(self.observed, fields, 0.0)
        check_finite(array if of_columns is None else self._as_columns(array, of_columns), name, advice)

    def _as_columns(self, fields: Vector, shape: Shape) -> Vector:
        return fields.reshape(-1, self._acov.size).T.reshape(shape)

    def _columns(self, value: ArrayLike, name: str) -> tuple[Vector, Shape]:
        fields, shape = as_fields_in_columns(value, name, self.observed)
        self._check_finite(fields, name, shape)
        return fields, shape

    # The density

    def logpdf(self, y: ArrayLike) -> Any:
        """The log-density of the observed cells of each field.

        y has the shape ``(..., *acov.shape)``, and the result has its leading axes. Entries in the gaps are
        ignored, and may be NaN, masked or ``pandas.NA``. A series with m gaps takes O(n log^2 n + m^3 +
        n min(n, m log n)) operations once, and then O(n log n + m^2). A square grid takes O(n^2.5 + m^3)
        once.

        Raises
        ------
        ValueError
            If over 10,000 cells are observed, and either the noise differs by cell, or a series has over
            10,000 gaps, or a grid has over 16,384 cells. So do `gradient`, `fisher` and the variances.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If results will be less accurate than by dense Cholesky.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([1.0, 0.5]).logpdf([[0, 0], [1, -1]]).round(3)
        array([-1.694, -3.694])
        """
        fields, P, axes = self._fields(y), self._field.inverse("logpdf needs"), self._acov.ndim
        forms = P.forms(self._rows(fields)) if fields.size else np.empty(0)
        if fields.ndim == axes and math.isfinite(form := forms[0]):
            return -0.5 * (form + self._constant(P))
        if not np.isfinite(forms).all():
            self._check_finite(fields, "y")
            forms[~np.isfinite(forms)] = np.inf  # they have overflowed
        return (-0.5 * (forms + self._constant(P))).reshape(fields.shape[:-axes])[()]

    def gradient(self, y: ArrayLike) -> Gradient:
        """The sum of `logpdf` over the fields, and its derivatives in all n autocovariances and in y.

        It takes O(n log n) operations more than `logpdf`, and with gaps about as many again as its set-up.

        Examples
        --------
        >>> import toepfast as tf
        >>> g = tf.StationaryNormal([1.0, 0.5]).gradient([1, -1])
        >>> g.acov.round(3), g.y.round(3)
        (array([ 2.667, -3.333]), array([-2.,  2.]))
        """
        fields, field = self._fields(y), self._field
        rows = self._rows(fields)
        if not (len(rows) and field.count):
            return Gradient(0.0, np.zeros(self._acov.shape), np.zeros(fields.shape))
        P = field.inverse("gradient needs", wants_entries=True)
        form, sums, zs = P.score(rows)
        if not math.isfinite(form):
            self._check_finite(fields, "y")
        in_acov, in_y = self._in_acov(sums), self._in_y(zs).reshape(fields.shape)
        if not math.isfinite(form + blas1.magnitudes(in_acov.ravel())[0]):
            in_range(np.concatenate([[form], in_acov.ravel(), in_y.ravel()]), "y", "the gradient")
        return Gradient(-0.5 * (form + len(rows) * self._constant(P)), in_acov, in_y)

    def fisher(self, dacov: ArrayLike) -> Vector:
        """The Fisher information of one field in p parameters, whose inverse estimates their covariance.

        ``dacov[j]`` is the derivative of acov in parameter j. The result has the shape (p, p). For a series
        it takes O(p n log n (p + log n)) operations, and with m gaps up to m times as many. For a grid each
        parameter takes two or three times as many as `gradient`.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([2.0, 1.0]).fisher([[2.0, 1.0]]).round(12)  # in the logarithm of the variance
        array([[1.]])
        """
        derivatives, shape = as_reals(dacov, "dacov"), self._acov.shape
        if derivatives.shape[1:] != shape:
            raise ValueError(
                f"dacov must have shape (p, {', '.join(map(str, shape))}), but has shape {derivatives.shape}"
            )
        check_finite(derivatives, "dacov")
        if not (len(derivatives) and self._field.count):
            return np.zeros((len(derivatives),) * 2)
        columns, exponents = self._scaled_columns(derivatives)
        traces = self._field.inverse("fisher needs").traces(columns)
        with np.errstate(over="ignore"):
            information = np.ldexp((traces + traces.T) / 4, exponents[:, None] + exponents)
        return in_range(information, "dacov", "the information")

    # Solves

    def _solved(self, fields: Vector) -> Vector:
        rows = self._rows(fields)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._whole(self._field.solve(rows) if len(rows) else rows, -self._exponent)

    def solve(self, B: ArrayLike) -> Vector:
        """The inverse covariance of the observed cells, noise included, times the columns of B.

        B has the shape (n,) or (n, k), or that of acov, perhaps with a last axis of k. Its entries in the
        gaps are ignored, and those of the result are zero. At any size a column takes O(n log n) operations
        for each step of CG; where it is cheaper, the factorization of `logpdf` takes over.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([2.0, 1.0, 0.0], [True, False, True]).solve([4, 0, 6]).round(12)
        array([2., 0., 3.])
        """
        fields, shape = self._columns(B, "B")
        return self._as_columns(in_range(self._solved(fields), "B", "the solution"), shape)

    def regress(self, X: ArrayLike, y: ArrayLike) -> Regression:
        """Fit y as ``X @ coefficients`` plus this field and its noise, by generalized least squares.

        X holds k regressors, shaped as for `solve`; include a column of ones for an offset. y is shaped as
        for `logpdf`. It takes k solves, and O(n k^2) operations.

        Examples
        --------
        >>> import numpy as np
        >>> import toepfast as tf
        >>> t = np.arange(5.0)
        >>> fit = tf.StationaryNormal(0.5**t).regress(np.c_[t**0, t], [1.0, 3.2, 4.9, 7.1, 9.0])
        >>> print(fit.coefficients.round(2), np.sqrt(fit.covariance.diagonal()).round(2))
        [1.04 2.  ] [0.94 0.34]
        """
        (regressors, _), fields, observed = self._columns(X, "X"), self._fields(y), self.observed
        self._check_finite(fields, "y")
        if not len(regressors):
            raise ValueError("X must have at least one column")

        def solve(of_cells: Vector) -> Vector:
            whole = np.zeros(regressors.shape)
            whole[:, observed] = of_cells
            return self._solved(whole)[:, observed]

        ys = fields.reshape(-1, *observed.shape)[:, observed]
        deviations = np.sqrt(self._acov.item(0) + self.noise[observed])
        with np.errstate(over="ignore", invalid="ignore"):
            coefficients, covariance = generalized_least_squares(
                regressors[:, observed], ys, deviations, solve
            )
        residual = np.full((len(ys), *observed.shape), np.nan)
        residual[:, observed] = ys - in_range(coefficients, "y", "a coefficient") @ regressors[:, observed]
        if not (np.isfinite(covariance).all() and covariance.diagonal().all()):
            raise ValueError(
                "X is so far from the size of acov that the covariance is outside the range of float64"
            )
        leading = fields.shape[: -observed.ndim]
        return Regression(
            coefficients.reshape(*leading, len(regressors)), covariance, residual.reshape(fields.shape)
        )

    # Gaps and samples

    @property
    def _is_known(self) -> Vector:
        """The cells that are observed without noise."""
        return self.observed if self._noise is None else self.observed & (self._noise == 0)

    def _means(self, fields: Vector, with_variances: bool = False) -> Vector:
        """The means of the field without its noise, given these observations."""
        means, has_noise = np.zeros(fields.shape), self._noise is not None and self._noise.any()
        if fields.size and self._field.count and (has_noise or self._field.count < self._acov.size):
            with np.errstate(over="ignore", invalid="ignore"):
                lines = self._field.means(self._rows(fields), with_variances)
            means = in_range(times_power_of_two(self._layout.fields(lines), self._exponent), "y", "a mean")
        return np.where(self._is_known, fields, means.reshape(fields.shape))

    def impute(self, y: ArrayLike, variance: bool = True) -> Imputation:
        """The mean and the variance of the field, given the observed cells. A forecast is a gap at the end.

        With noise they are those of the field without it, in the observed cells too. The mean takes one
        `solve`, and works at any size. The variances need the factorization of `logpdf`, and have its limits;
        pass ``variance=False`` to do without them. They are computed on the first call. For a series, those
        of h forecasts take O((n + m h) log n + h m^2) operations in all.

        Examples
        --------
        >>> import numpy as np
        >>> import toepfast as tf
        >>> m = tf.StationaryNormal(0.5 ** np.arange(3), [True, False, False]).impute([8, np.nan, np.nan])
        >>> m.mean.round(12), m.variance.round(12)
        (array([8., 4., 2.]), array([0.    , 0.75  , 0.9375]))
        """
        fields, variances = self._fields(y), None
        self._check_finite(fields, "y")
        if variance:
            variances = times_power_of_two(
                self._layout.fields(self._field.variances)[0].copy(), 2 * self._exponent
            )
        return Imputation(self._means(fields, with_variances=bool(variance)), variances)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        rng: Any = None,
        method: str = "auto",
        given: ArrayLike | None = None,
    ) -> Vector:
        """Exact samples of the field in all cells, without the noise. Their shape is ``size + acov.shape``.

        Parameters
        ----------
        size : int or tuple of int, optional
            By default, one sample.
        rng : numpy.random.Generator or int, optional
            Or whatever else `numpy.random.default_rng` takes.
        method : {"auto", "cholesky", "circulant"}
            "cholesky" gives ``cholesky(T) @ rng.standard_normal(n)``, in O(n log^2 n) operations for a
            series, and by dense algebra for a grid of up to 10,000 cells. If acov is singular, its first
            entry is raised by about its rounding. "circulant" embeds acov in a periodic field, and takes
            O(n log n). "auto" takes that for a grid of over 2048 cells if it can, and otherwise "cholesky".
        given : array_like, shaped like acov, optional
            Observations, with which the samples are to agree. Each sample then takes one `solve`.

        Raises
        ------
        numpy.linalg.LinAlgError
            If no embedding is semidefinite, however far acov is continued. No eigenvalue is clipped.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.StationaryNormal([1.0, 0.5]).rvs(3, rng=0).shape
        (3, 2)
        >>> tf.StationaryNormal([1.0, 0.5], [True, False]).rvs(3, 0, "circulant", given=[2, None])[:, 0]
        array([2., 2., 2.])
        """
        leading, shape = as_size(size), self._acov.shape
        if method not in ("auto", "cholesky", "circulant"):
            raise ValueError(f"method must be 'auto', 'cholesky' or 'circulant', not {method!r}")
        if given is not None:
            if (given := self._fields(given, "given")).shape != shape:
                raise ValueError(f"given must have the shape of acov, {shape}, but has shape {given.shape}")
            self._check_finite(given, "given")
        generator = np.random.default_rng(rng)
        cells = self._field.prior.samples(math.prod(leading), generator, method, self._field.definite)
        samples = times_power_of_two(kernel_ready(cells, REAL), self._exponent).reshape(leading + shape)
        if given is None:
            return samples
        # Matheron's rule: correct each sample by the mean, given what its own readings miss the data by.
        misses = given - samples
        if self._noise is not None:
            misses -= np.sqrt(self._noise) * generator.standard_normal(samples.shape)
        return np.where(self._is_known, given, samples + self._means(misses))

    def __getstate__(self) -> dict[str, Any]:
        was_single = self._field.prior.covariance.is_single and fits_single(self._acov)
        acov = self._acov.astype(np.float32) if was_single else self._acov
        state = {"format": PICKLE_FORMAT, "acov": acov, "observed": self._mask}
        return state if self._noise is None else state | {"format": _FORMAT_WITH_NOISE, "noise": self._noise}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, self, _FORMAT_WITH_NOISE)
        self._define(state["acov"], state["observed"], state.get("noise"))

    def __repr__(self) -> str:
        sides = " x ".join(map(str, self._acov.shape))
        return f"<StationaryNormal of {sides} entries, {self._field.count} observed>"
