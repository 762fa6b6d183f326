"""`StationaryNormal` on an acov that is singular, indefinite or extreme, and on data with masks."""

import pickle
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from support import covariances
from support.covariances import assert_like_dense, dense_gaussian
from support.references import EPS, normal, relative_error
from support.traces import trace_of

import toepfast as tf

COMPLAINT = (np.linalg.LinAlgError, scipy.linalg.LinAlgWarning)


def differenced(times, n):
    taps = np.poly(np.ones(times))
    return np.append(np.correlate(taps, taps, "full")[times:], np.zeros(n - times - 1))


SEMIDEFINITE = {
    "bell": 3 * np.exp(-(np.linspace(0, 12, 100) ** 2) / 4),
    "single": np.exp(-(np.linspace(0, 12, 100) ** 2) / 4).astype(np.float32),
    "constant": np.full(100, 1e-200),
    "tone": np.cos(0.3 * np.arange(100)),
    "differenced": differenced(5, 290),
}


@pytest.mark.parametrize("name", SEMIDEFINITE)
def test_a_semidefinite_acov_gives_samples_and_says_what_an_inverse_needs(name):
    acov = SEMIDEFINITE[name]
    n, N = acov.size, pickle.loads(pickle.dumps(tf.StationaryNormal(acov)))
    factor = np.linalg.lstsq(np.random.default_rng(0).standard_normal((2 * n, n)), N.rvs(2 * n, 0))[0]
    tolerance = 1e-5 if name == "single" else 1e-10
    assert np.abs(factor.T @ factor - scipy.linalg.toeplitz(acov)).max() < tolerance * acov[0]
    for observed in (None, np.arange(n) != 1):
        N, y = tf.StationaryNormal(acov, observed), N.rvs(rng=0)
        calls = [partial(method, y) for method in (N.logpdf, N.gradient, N.solve)]
        for call in (*calls, partial(N.fisher, [acov]), lambda: tf.cholesky(tf.Toeplitz(acov))):
            with pytest.raises(COMPLAINT, match="Add 1e") as caught:
                call()
        raised = acov.copy()
        raised[0] += float(re.search(r"Add (\S+)", str(caught.value))[1])
        assert np.isfinite(tf.StationaryNormal(raised, observed).logpdf(y))


def test_a_long_smooth_series_is_sampled():
    k = np.arange(20_000)
    y = tf.StationaryNormal(np.exp(-((k / 10) ** 2))).rvs(rng=0)
    assert np.abs(tf.autocovariance(y, 30) - np.exp(-((k[:31] / 10) ** 2))).max() < 4 * (25 / k.size) ** 0.5


@pytest.mark.parametrize("observed", [[True, False, True], [True, True, False], [False, True, True]])
def test_a_negative_variance_is_no_answer(observed):
    with pytest.raises(np.linalg.LinAlgError, match="acov is not positive definite"):
        tf.StationaryNormal([1, 0.9, 0], observed).impute([1, 1, 1])


@pytest.mark.slow
def test_dense_cholesky_takes_over_if_only_the_whole_is_singular():
    acov, observed = differenced(3, 4200), np.arange(4200) % 2 == 0
    y = np.cos(np.arange(4200))
    expected = tf.solve(tf.Toeplitz(acov[::2]), y[::2]).x
    assert relative_error(tf.StationaryNormal(acov, observed).solve(y)[::2], expected) < 30 * EPS


@pytest.mark.parametrize("exponent", [*range(-104, -96), *range(96, 104)])
def test_a_series_at_the_edge_of_scaling_loses_no_digits(exponent):
    k = np.arange(600)
    N, y = tf.StationaryNormal(0.5**k, (k < 400) & (k != 7)), np.cos(k)
    assert relative_error(np.ldexp(N.solve(np.ldexp(y, exponent)), -exponent), N.solve(y)) < 10 * EPS
    assert N.impute(y).variance[-1] == pytest.approx(1, rel=10 * EPS)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("frequency", [0, np.pi / 6])
def test_the_information_near_a_unit_root(frequency, has_gaps):
    k = np.arange(400)
    acov, observed = (1 - 1e-9) ** k * np.cos(frequency * k), (k % 17 != 3) | (not has_gaps)
    dense = dense_gaussian(acov, observed, acov, acov[None])["fisher"]
    assert_like_dense(tf.StationaryNormal(acov, observed).fisher([acov]), dense, observed.sum() / 2)


@pytest.mark.parametrize("condition", [10, 1e6, 1e12])
@pytest.mark.parametrize("family", covariances.FAMILIES)
def test_forecasts_in_both_directions_and_in_parts(family, condition, set_costs):
    set_costs(FEW_OBSERVED=0, FORECAST_CHUNK=60)
    k, acov = np.arange(150), family(150, condition)
    observed = (k >= 40) & (k < 90) & (k % 13 != 5)
    dense, exact = (dense_gaussian(acov, observed, acov, [], is_wide) for is_wide in (False, True))
    variance = tf.StationaryNormal(acov, observed).impute(acov).variance[~observed]
    assert_like_dense(variance, dense["variance"], exact["variance"])


@pytest.mark.parametrize("gaps", [[], [5, 700, 701]])
def test_a_long_forecast_takes_the_operations_of_a_few_solves(gaps):
    k = np.arange(30_000)
    N = tf.StationaryNormal(0.999**k, (k < 27_000) & ~np.isin(k, gaps))
    with tf.count_flops() as of_solve:
        N.solve(np.cos(k))
    with tf.count_flops() as of_forecast:
        variance = N.impute(np.cos(k)).variance
    assert of_forecast.total < 10 * of_solve.total
    assert np.allclose(variance[27_000:], 1 - 0.999 ** (2 * k[1:3001]), rtol=1e-10, atol=0)


def test_whatever_stands_in_a_gap_is_ignored(rng):
    acov, clean = 0.5 ** np.arange(6), np.where(np.arange(6) % 4 == 1, np.nan, normal(rng, (2, 6)))
    masked, table = np.ma.masked_invalid(clean), pd.DataFrame(clean.T).astype("Float64")
    expected = tf.StationaryNormal(acov, ~masked.mask[0])
    for observed in (~np.isnan(masked[0]), table[0].notna()):
        N = tf.StationaryNormal(acov, observed)
        for y in (
            masked,
            list(masked),
            table.T,
            np.where(masked.mask, None, clean),
            np.where(masked.mask, "n/a", clean.astype(object)),
        ):
            assert np.array_equal(N.logpdf(y), expected.logpdf(clean))
            assert np.array_equal(N.impute(y).mean, expected.impute(clean).mean)
            assert np.array_equal(N.gradient(y).y, expected.gradient(clean).y)
        assert np.array_equal(N.solve(table), expected.solve(clean.T))
    with pytest.raises(ValueError, match=r"pass y\.T"):
        N.logpdf(table)
    with pytest.raises(ValueError, match=r"y\[0, 1\].*pass the mask"):
        tf.StationaryNormal(acov).logpdf(masked)
    assert tf.StationaryNormal(acov, ~np.ma.masked_array(acov).mask).observed.all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: tf.StationaryNormal([10**400, 1]),
        lambda: tf.StationaryNormal([1e-200, 0]).solve([1e200, 1]),
        lambda: tf.StationaryNormal([1, 0.9]).solve([1e308, -1e308]),
        lambda: tf.StationaryNormal([1e-200, 0]).gradient([1, 1]),
        lambda: tf.StationaryNormal([1e-200, 0]).fisher([[1, 0]]),
    ],
)
def test_what_leaves_the_range_is_refused(call):
    with pytest.raises(ValueError, match="outside the range of float64"):
        call()


def test_a_long_forecast_from_a_short_series_with_a_gap_is_not_dense():
    k = np.arange(5000)
    define = partial(tf.StationaryNormal, 0.9**k, (k < 200) & (k != 5))
    assert trace_of(define)[-1].startswith("formulas for the gaps")
    assert np.allclose(define().impute(k).variance[200:], 1 - 0.81 ** k[1:4801], rtol=100 * EPS, atol=0)


def test_a_long_gap_in_a_long_series_takes_no_solve_for_each_entry():
    k = np.arange(20_000)
    N = tf.StationaryNormal(0.9**k, k // 500 != 7)
    with tf.count_flops() as of_solve:
        N.solve(np.cos(k))
    with tf.count_flops() as of_impute:
        variance = N.impute(np.cos(k)).variance
    assert of_impute.total < 30 * of_solve.total
    before, after = 0.81 ** k[1:501], 0.81 ** k[500:0:-1]
    assert np.allclose(
        variance[3500:4000], (1 - before) * (1 - after) / (1 - before * after), rtol=1e-11, atol=0
    )
