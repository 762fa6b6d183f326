"""`StationaryNormal`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX
from support import covariances
from support.covariances import assert_like_dense, dense_gaussian, masks

import toepfast as tf
from toepfast.solvers import costs

EPS = np.finfo(float).eps
PATTERNS = list(masks(1, np.random.default_rng(0)))


def quantities(N, y, dacov):
    observed, gradient, filled = N.observed, N.gradient(y), N.impute(y)
    assert gradient.value == pytest.approx(N.logpdf(y), rel=1e-12)
    assert np.array_equal(filled.mean[observed], y[observed])
    assert not filled.variance[observed].any()
    assert not N.solve(y)[~observed].any()
    assert not gradient.y[~observed].any()
    return {
        "logpdf": N.logpdf(y),
        "solve": N.solve(y)[observed],
        "gradient": gradient.acov,
        "gradient in y": gradient.y[observed],
        "fisher": N.fisher(dacov),
        "mean": filled.mean[~observed],
        "variance": filled.variance[~observed],
    }


def problem(acov, pattern):
    n, rng = acov.size, np.random.default_rng(0)
    observed = masks(n, rng)[pattern]
    y = np.where(observed, np.linalg.cholesky(scipy.linalg.toeplitz(acov)) @ rng.standard_normal(n), np.nan)
    return observed, y, np.array([acov * np.arange(n) / n, np.eye(n)[0]])


def assert_agrees(N, y, dacov, tolerance):
    dense = dense_gaussian(N.acov, N.observed, y, dacov)
    for name, ours in quantities(N, y, dacov).items():
        assert np.linalg.norm(ours - dense[name]) <= tolerance * np.linalg.norm(dense[name]), name


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("condition", [10, 1e6, 1e12])
@pytest.mark.parametrize("family", covariances.FAMILIES)
def test_as_accurate_as_dense_cholesky(family, condition, pattern, set_costs):
    set_costs(FEW_OBSERVED=0)  # the exact reference is too slow for a longer series
    acov = family(100, condition)
    observed, y, dacov = problem(acov, pattern)
    dense, exact = (dense_gaussian(acov, observed, y, dacov, is_wide) for is_wide in (False, True))
    for name, ours in quantities(tf.StationaryNormal(acov, observed), y, dacov).items():
        assert_like_dense(ours, dense[name], exact[name], name)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("condition", [10, 1e4, 1e8])
def test_a_longer_series(condition, pattern):
    acov = covariances.gaussian(700, condition)
    observed, y, dacov = problem(acov, pattern)
    assert_agrees(tf.StationaryNormal(acov, observed), y, dacov, 30 * EPS * condition)


def test_gaps_that_are_far_apart_and_at_both_ends():
    n = 4 * costs.LONGEST_SUMMED_JUMP
    acov = (1.0 + np.arange(n)) ** -0.5
    _, y, dacov = problem(acov, "complete")
    observed = ~np.isin(np.arange(n), [0, 1, 5, n // 3, n // 3 + 1, n // 2, n - 9, n - 1])
    assert_agrees(tf.StationaryNormal(acov, observed), y, dacov, 1e3 * EPS)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_an_arma_likelihood_is_that_of_the_kalman_filter(pattern):
    n, rng = 3000, np.random.default_rng(0)
    acov, observed = arma_acovf([1, -1.2, 0.5], [1, 0.4], n, sigma2=2.0), masks(n, rng)[pattern]
    N = tf.StationaryNormal(acov, observed)
    y = np.where(observed, N.rvs(rng=rng), np.nan)
    kalman = SARIMAX(y, order=(2, 0, 1), tolerance=0).loglike([1.2, -0.5, 0.4, 2.0])
    assert N.logpdf(y) == pytest.approx(kalman, rel=1e-12)


@pytest.mark.parametrize("pattern", ["complete", "scattered", "mostly missing"])
@pytest.mark.parametrize("n", [40, 500])
def test_many_series(n, pattern):
    N = tf.StationaryNormal((1.0 + np.arange(n)) ** -0.5, masks(n, np.random.default_rng(0))[pattern])
    ys = N.rvs((3, 7), rng=0)
    before, rows = ys.copy(), ys.reshape(-1, n)
    gradient, singles = N.gradient(ys), [N.gradient(y) for y in rows]
    pairs = [
        (N.logpdf(ys), np.reshape([N.logpdf(y) for y in rows], (3, 7))),
        (gradient.value, sum(each.value for each in singles)),
        (gradient.acov, sum(each.acov for each in singles)),
        (gradient.y, np.reshape([each.y for each in singles], ys.shape)),
        (N.solve(rows.T), np.transpose([N.solve(y) for y in rows])),
        (N.impute(ys).mean, np.reshape([N.impute(y).mean for y in rows], ys.shape)),
    ]
    for together, apart in pairs:
        assert np.shape(together) == np.shape(apart)
        assert np.linalg.norm(together - apart) <= 1e3 * EPS * np.linalg.norm(apart)
    assert np.array_equal(ys, before)


def test_no_series_and_nothing_observed():
    N, none = tf.StationaryNormal([2.0, 1.0]), np.empty((0, 2))
    shapes = [N.logpdf(none), N.impute(none).mean, N.solve(none.T), N.rvs(0), N.fisher(none)]
    assert [each.shape for each in shapes] == [(0,), (0, 2), (2, 0), (0, 2), (0, 0)]
    N, y = tf.StationaryNormal([2.0, 1.0], [False, False]), [np.nan, np.nan]
    assert N.logpdf(y) == N.gradient(y).value == N.fisher([[1, 1]]) == 0
    assert [*N.solve(y), *N.impute(y).mean, *N.impute(y).variance] == [0, 0, 0, 0, 2, 2]


def test_one_entry():
    assert tf.StationaryNormal([4]).logpdf([3]) == pytest.approx(
        scipy.stats.norm.logpdf(3, 0, 2), rel=4 * EPS
    )


@pytest.mark.parametrize("n", [5, 500])
def test_a_sample_is_the_factor_times_the_generators_normals(n):
    acov = (1.0 + np.arange(n)) ** -0.5
    N = tf.StationaryNormal(acov, np.arange(n) % 5 > 0)
    expected = np.random.default_rng(7).standard_normal((4, n)) @ scipy.linalg.cholesky(
        scipy.linalg.toeplitz(acov)
    )
    rng = np.random.default_rng(7)
    for samples in (N.rvs(4, 7), [N.rvs(rng=rng), *N.rvs((3,), rng)]):
        assert np.allclose(samples, expected, rtol=0, atol=1e3 * EPS)


@pytest.mark.parametrize("pattern", ["complete", "ends", "scattered", "mostly missing"])
@pytest.mark.parametrize("exponent", [-300, 300])
def test_extreme_scales(exponent, pattern):
    acov = (1.0 + np.arange(400)) ** -0.5
    observed, y, dacov = problem(acov, pattern)
    plain = quantities(tf.StationaryNormal(acov, observed), y, dacov)
    plain["logpdf"] -= observed.sum() * exponent * np.log(2)
    N = tf.StationaryNormal(np.ldexp(acov, 2 * exponent), observed)
    scaled = quantities(N, np.ldexp(y, exponent), np.ldexp(dacov, 2 * exponent))
    for name, power in zip(plain, (0, -1, -2, -1, 0, 1, 2), strict=True):
        error = np.ldexp(scaled[name], -power * exponent) - plain[name]
        assert np.linalg.norm(error) <= 1e3 * EPS * np.linalg.norm(plain[name]), name


@pytest.mark.parametrize("n", [4, 400])
@pytest.mark.parametrize("gaps", [[], [1]])
@pytest.mark.parametrize("method", ["logpdf", "gradient", "impute", "solve"])
@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_nan_at_an_observed_place_shows_how_to_pass_the_mask(n, gaps, method, entry):
    N = tf.StationaryNormal(0.5 ** np.arange(n), ~np.isin(np.arange(n), gaps))
    with pytest.raises(ValueError, match=r"\[2\].*observed=~numpy.isnan\(y\)"):
        getattr(N, method)(np.where(np.arange(n) == 2, entry, 1.0))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tf.StationaryNormal([]), ValueError, "acov must have 1 to 3 axes"),
        (lambda: tf.StationaryNormal(1.0), ValueError, "acov must have 1 to 3 axes"),
        (lambda: tf.StationaryNormal([1, 0.5j]), TypeError, "acov must be real"),
        (lambda: tf.StationaryNormal([1, np.nan]), ValueError, "acov"),
        (
            lambda: tf.StationaryNormal([0, 0]),
            np.linalg.LinAlgError,
            "acov is not positive definite at order 0",
        ),
        (lambda: tf.StationaryNormal([1, 0, 2]), np.linalg.LinAlgError, "at order 2"),
        (
            lambda: tf.StationaryNormal([1, 0, 2], [True, False, True]),
            np.linalg.LinAlgError,
            "first 2 observed",
        ),
        (lambda: tf.StationaryNormal([1, 0], [0, 1]), TypeError, "observed must be a boolean mask"),
        (lambda: tf.StationaryNormal([1, 0], [True]), ValueError, "observed must have the shape"),
        (lambda: tf.StationaryNormal([1, 0]).logpdf([1, 2, 3]), ValueError, "y must have shape"),
        (lambda: tf.StationaryNormal([1, 0]).gradient([1e200, 0]), ValueError, "range of float64"),
        (lambda: tf.StationaryNormal([1, 0]).solve([1, 2, 3]), ValueError, "B"),
        (lambda: tf.StationaryNormal([1, 0]).fisher([1, 0]), ValueError, "dacov must have shape"),
        (lambda: tf.StationaryNormal([1, 0]).rvs(-1), ValueError, "size"),
        (
            lambda: tf.StationaryNormal(np.ones(30_000), np.arange(30_000) % 2 > 0).logpdf(np.ones(30_000)),
            ValueError,
            "at most 10000",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_digits_that_dense_cholesky_would_keep_are_not_lost_silently(set_costs):
    acov, observed = covariances.overdifferenced(700, 1e12), np.arange(700) // 50 != 7
    set_costs(MOST_DENSE_OBSERVED=600)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="more than that of dense Cholesky"):
        tf.StationaryNormal(acov, observed).logpdf(acov)


def test_a_long_series_that_is_mostly_missing():
    acov, observed = (1.0 + np.arange(10**6)) ** -0.2, np.arange(10**6) % 10_007 == 3
    places, y = np.flatnonzero(observed), np.cos(np.arange(10**6))
    dense = scipy.stats.multivariate_normal(cov=acov[np.abs(places[:, None] - places)])
    assert tf.StationaryNormal(acov, observed).logpdf(y) == pytest.approx(dense.logpdf(y[places]), rel=1e-13)


def test_threads_and_pickles():
    acov, observed = (1.0 + np.arange(2000)) ** -0.5, np.arange(2000) % 9 != 4
    N = tf.StationaryNormal(acov, observed)
    copy = pickle.loads(pickle.dumps(N))
    ys = copy.rvs(8, rng=0)
    acov[:], observed[:] = 0, False
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(lambda y: N.gradient(y).acov + N.impute(y).variance, ys))
    assert np.array_equal(shared, [copy.gradient(y).acov + copy.impute(y).variance for y in ys])


def test_the_count_of_flops_grows_as_n_log_squared_n():
    totals = []
    for n in (2**12, 2**15):
        with tf.count_flops() as flops:
            N = tf.StationaryNormal((1.0 + np.arange(n)) ** -0.9)
            N.gradient(N.rvs())
        totals.append(flops.total)
    assert 8 < totals[1] / totals[0] < 8 * (15 / 12) ** 2
