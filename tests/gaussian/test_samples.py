"""`StationaryNormal.rvs`: by embedding, on grids, and given the data."""

import numpy as np
import pytest
import scipy.stats
from support.fields import (
    ROUTES,
    dense_covariance,
    dense_field,
    kernel_on,
    moments_of_samples,
    on_route,
    scattered,
)
from support.references import EPS
from support.traces import trace_of

import toepfast as tf
from toepfast.gaussian.standard_normals import box_muller

LAGS = np.arange(40.0)


def fractional_noise(hurst):
    return (np.abs(LAGS - 1) ** (2 * hurst) - 2 * LAGS ** (2 * hurst) + (LAGS + 1) ** (2 * hurst)) / 2


EMBEDDED = {
    "one entry": np.array([2.0]),
    "two entries": np.array([1, -0.9]),
    "rough": fractional_noise(0.1),
    "long memory": fractional_noise(0.95),
    "constant": np.ones(7),
    "tiny": 1e-200 * 0.5**LAGS,
    "map": kernel_on((5, 9), 1),
    "column": kernel_on((9, 1), 1),
    "volume": kernel_on((4, 3, 5), 0.5),
    # These need a larger embedding.
    "bell": kernel_on((40,), 15, "squared exponential"),
    "damped wave": np.exp(-LAGS / 30) * np.cos(0.3 * LAGS),
    "wide map": kernel_on((8, 8), 4),
    "two layers": kernel_on((2, 16), (3, 1)),
}


@pytest.mark.parametrize("method", ["cholesky", "circulant"])
@pytest.mark.parametrize("name", EMBEDDED)
def test_samples_have_exactly_the_covariance(name, method):
    acov = EMBEDDED[name]
    mean, covariance = moments_of_samples(tf.StationaryNormal(acov, noise=acov.flat[0]), method=method)
    allowed = 100 * EPS if method == "circulant" else 1e-10  # by which a singular diagonal is raised
    assert not mean.any()
    assert np.abs(covariance - dense_covariance(acov)).max() <= allowed * acov.flat[0]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("method", ["cholesky", "circulant"])
@pytest.mark.parametrize("has_noise", [False, True])
@pytest.mark.parametrize("shape", [(20,), (4, 6)], ids=str)
def test_samples_given_the_data_have_the_conditional_law(shape, has_noise, method, route, rng):
    acov, observed, y = kernel_on(shape, 1), scattered(shape, 0.4, rng), rng.standard_normal(shape)
    noise, K, o = has_noise * rng.random(shape), dense_covariance(acov), observed.ravel()
    with on_route(route):
        N = tf.StationaryNormal(acov, observed, noise=noise)
        mean, covariance = moments_of_samples(N, method=method, given=np.where(observed, y, np.nan))
    expected = K - K[:, o] @ np.linalg.solve(K[np.ix_(o, o)] + np.diag(noise[observed]), K[o])
    assert np.abs(mean - dense_field(acov, observed, noise, y, [])["mean"]).max() < 1e3 * EPS
    assert np.abs(covariance - expected).max() < 1e3 * EPS
    assert has_noise or np.array_equal(mean[observed], y[observed])


def test_a_grid_by_cholesky_is_the_factor_times_the_generators_normals():
    acov = kernel_on((3, 7), 2)
    expected = np.linalg.cholesky(dense_covariance(acov)) @ np.random.default_rng(3).standard_normal(21)
    assert np.allclose(tf.StationaryNormal(acov).rvs(rng=3).ravel(), expected, rtol=0, atol=1e3 * EPS)


@pytest.mark.checked_mode
@pytest.mark.every_width
def test_box_and_muller_to_rounding(rng):
    uniform = rng.random((2, 1001))
    uniform[:, :4] = [0, 1 - 2.0**-53, 2.0**-53, 1 - 0.5**0.5], [0, 1 - 2.0**-53, 0.5, 0.25]
    expected = np.sqrt(-2 * np.log(1 - uniform[0])) * np.exp(2j * np.pi * (uniform[1] - 0.5))
    box_muller(uniform.ravel(), 1001)
    assert np.all(np.abs(uniform[0] + 1j * uniform[1] - expected) <= 8 * EPS * np.abs(expected))


def test_a_large_sample_is_normal_with_the_right_lags():
    acov = kernel_on((600, 500), (1, 2))
    y = tf.StationaryNormal(acov).rvs(rng=0)
    assert scipy.stats.kstest(y[::8, ::16].ravel(), "norm").pvalue > 0.001
    found = [[np.mean(y[i:, j:] * y[: 600 - i, : 500 - j]) for j in range(4)] for i in range(3)]
    assert np.abs(found - acov[:3, :4]).max() < 5 * np.sqrt(8 * np.sum(acov**2) / y.size)


def test_a_seed_gives_the_same_samples_in_any_batch(set_costs):
    N, rng = tf.StationaryNormal(kernel_on((5, 9), 1)), np.random.default_rng(0)
    one_by_one = [N.rvs(None, rng, "circulant") for _ in range(5)]
    set_costs(ROWS_CHUNK=500)
    assert np.allclose(N.rvs(5, 0, "circulant"), one_by_one, rtol=0, atol=100 * EPS)


@pytest.mark.parametrize("share", [0, 0.1])
def test_an_embedding_pays_for_no_factorization(share, rng):
    acov, observed = (1.0 + np.arange(5000)) ** -0.5, scattered(5000, share, rng)
    assert trace_of(lambda: tf.StationaryNormal(acov, observed).rvs(method="circulant")) == ()


@pytest.mark.parametrize("share", [0, 0.1, 0.45])
def test_the_constructor_still_refuses_a_long_indefinite_series(share, rng):
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        tf.StationaryNormal(0.9 ** np.arange(5000) - 0.02, scattered(5000, share, rng))


def test_no_eigenvalue_is_clipped():
    barely = kernel_on((60, 60), 3, "squared exponential")
    barely[0, 0] -= 1e-10
    tone = np.cos(0.3 * LAGS) + 0.1 * (LAGS == 0)
    for acov in (barely, tone):
        with pytest.raises(
            np.linalg.LinAlgError, match=r"no semidefinite circulant embedding.*method='cholesky'"
        ):
            tf.StationaryNormal(acov).rvs(method="circulant")


def test_auto_takes_what_works(set_costs):
    tone = np.outer(*[np.cos(0.3 * LAGS[:8]) + 0.1 * (LAGS[:8] == 0)] * 2)
    set_costs(AFFORDABLE_OBSERVED=10, MOST_EMBEDDED_LAGS=0)
    for acov, method in ((kernel_on((8, 8), 1), "circulant"), (tone, "cholesky"), (0.5**LAGS, "cholesky")):
        N = tf.StationaryNormal(acov)
        assert np.array_equal(N.rvs(rng=0), N.rvs(rng=0, method=method))
    with pytest.raises(ValueError, match=r"at most 10000 cells.*method='circulant'"):
        tf.StationaryNormal(kernel_on((101, 100), 1)).rvs(method="cholesky")


def test_an_acov_in_single_precision_is_semidefinite_to_its_own_rounding():
    acov = kernel_on((64, 64), 4, "squared exponential")
    single, double = (
        tf.StationaryNormal(a).rvs(rng=0, method="circulant") for a in (acov.astype(np.float32), acov)
    )
    assert np.abs(single - double).max() < 10 * np.finfo(np.float32).eps ** 0.5
