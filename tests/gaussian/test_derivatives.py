"""The gradient of each field on its own, and the second derivatives, on every route against dense algebra."""

import numpy as np
import pytest
from support import covariances
from support.fields import kernel_on, lags_between, on_route, scattered
from support.references import EPS, relative_error
from support.wide import rounded

import toepfast as tf
from toepfast.gaussian.derivatives import DifferentiableNormal
from toepfast.gaussian.short_batch import short_scores


def dense_derivatives(acov, observed, y, dacov, dy):
    """Both gradients, and their changes."""
    lags = lags_between(acov.shape, observed, observed)
    P, A = np.linalg.inv(acov.ravel()[lags]), dacov.ravel()[lags]
    z = P @ y[observed]
    dz = P @ (dy[observed] - A @ z)

    def by_lag(terms):
        return np.bincount(lags.ravel(), terms.ravel(), acov.size).reshape(acov.shape) / 2

    in_y = np.zeros((2, *acov.shape))
    in_y[:, observed] = -z, -dz
    return by_lag(np.outer(z, z) - P), in_y[0], by_lag(2 * np.outer(z, dz) + P @ A @ P), in_y[1]


def assert_like_dense(acov, observed, condition, rng):
    N = DifferentiableNormal(acov, observed)
    ys, dys = (
        np.where(observed, N.rvs(3, rng), 0),
        rng.standard_normal((3, *acov.shape)) * acov.flat[0] ** 0.5,
    )
    dacovs = np.array([acov * rng.standard_normal(acov.shape), acov, np.zeros(acov.shape)])
    values, *found = *N.scores(ys), *N.hessian_times(ys, dacovs, dys)
    assert np.allclose(values, N.logpdf(ys), rtol=100 * condition * EPS, atol=0)
    for item, arguments in enumerate(zip(ys, dacovs, dys, strict=True)):
        for ours, dense in zip(found, dense_derivatives(acov, observed, *arguments), strict=True):
            assert relative_error(ours[item], dense) < 100 * condition * EPS


@pytest.mark.parametrize("scale", [1, 1e-40, 1e60])
@pytest.mark.parametrize(("n", "share"), [(1, 0), (2, 0), (40, 0), (40, 0.5), (700, 0), (700, 0.03)])
def test_a_series(n, share, scale, rng):
    assert_like_dense(scale * kernel_on((n,), 3), scattered((n,), share, rng), 1e3, rng)


def test_gaps_at_the_ends(rng):
    observed = scattered((600,), 0.02, rng)
    observed[:30] = observed[-50:] = False
    assert_like_dense(kernel_on((600,), 3), observed, 1e3, rng)


@pytest.mark.parametrize("share", [0, 0.03])
def test_an_ill_conditioned_series(share, rng):
    acov = kernel_on((600,), 20, "squared exponential") + 1e-6 * np.eye(1, 600)[0]
    assert_like_dense(acov, scattered((600,), share, rng), 1e8, rng)


@pytest.mark.parametrize("route", ["dense", "recursion"])
@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("shape", [(12, 9), (7, 10), (1, 30), (5, 7, 4)], ids=str)
def test_a_grid(shape, share, route, rng):
    with on_route(route):
        assert_like_dense(kernel_on(shape, 1.5), scattered(shape, share, rng), 1e3, rng)


def test_nothing_observed():
    N, ys = DifferentiableNormal([2, 1], [False, False]), np.ones((3, 2))
    assert not np.any([*N.scores(ys)[1:], *N.hessian_times(ys, ys, ys)])
    assert N.scores(ys)[0].tolist() == [0, 0, 0]


def test_no_change_gives_exact_zeros(rng):
    ys = rng.standard_normal((2, 9))
    assert not np.any(DifferentiableNormal(kernel_on((9,), 1)).hessian_times(ys, 0 * ys, 0 * ys))


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("series", [1, 3])
@pytest.mark.parametrize("n", [1, 2, 7, 8, 13, 50, 330])
def test_a_batch_of_short_series(n, series, rng, set_costs):
    set_costs(ROWS_CHUNK=1000)  # so that the batch is cut into parts
    acovs = np.array([scale * kernel_on((n,), 1.5) for scale in (1, 1e-100, 1e100, 1, 1)])
    masks = rng.random(acovs.shape) >= np.array([0, 0.2, 0.2, 0.9, 1])[:, None]
    ys = rng.standard_normal((5, series, n)) * np.sqrt(acovs[:, :1, None])
    found = short_scores(acovs, masks, ys)
    for item, each in np.ndindex(5, series):
        g = tf.StationaryNormal(acovs[item], masks[item]).gradient(ys[item, each])
        for ours, expected in zip(found, (g.value, g.acov, g.y), strict=True):
            assert np.abs(ours[item, each] - expected).max() <= 1e4 * EPS * np.abs(expected).max()


@pytest.mark.parametrize("condition", [1e4, 1e7, 1e9])
@pytest.mark.parametrize(
    "family", [covariances.gaussian, covariances.sinusoids, covariances.matern, covariances.near_unit_root]
)
def test_a_sweep_is_as_accurate_as_cholesky(family, condition, rng):
    acov, observed = family(60, condition), scattered((60,), 0.1, rng)
    y = tf.StationaryNormal(acov).rvs(rng=rng)
    dense, exact = (covariances.dense_gaussian(acov, observed, y, [], is_wide) for is_wide in (False, True))
    value, in_acov, in_y = (each[0, 0] for each in short_scores(acov[None], observed, y[None, None]))
    for name, ours in {"logpdf": value[0], "gradient": in_acov, "gradient in y": in_y[observed]}.items():
        covariances.assert_like_dense(ours, dense[name], exact[name], name)
    # Most digits cancel in the derivative in the scale of acov.
    assert abs(rounded((in_acov - exact["gradient"]) @ acov)) < 30 * condition * EPS


@pytest.mark.parametrize(
    "acov", [[1, 2, 0], [1, 1, 1], [-1, 0, 0], [0, 0, 0], [1, 1 - 1e-14, 1 - 2e-14]], ids=str
)
def test_a_sweep_leaves_an_acov_that_is_not_clearly_definite(acov):
    values = short_scores(np.array([acov, [2, 1, 0.0]]), np.ones(3, bool), np.ones((2, 1, 3)))[0]
    assert np.isfinite(values).ravel().tolist() == [False, True]
