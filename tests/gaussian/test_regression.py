"""`StationaryNormal.regress`."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import GLS
from support.fields import ROUTES, dense_covariance, kernel_on, on_route, scattered
from support.references import EPS, relative_error

import toepfast as tf


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("shape", [(400,), (9, 12)], ids=str)
def test_it_agrees_with_statsmodels(shape, route, rng):
    acov, observed, noise = kernel_on(shape, 2), scattered(shape, 0.2, rng), rng.random(shape)
    X, ys = rng.standard_normal((*shape, 3)), rng.standard_normal((2, *shape))
    covariance = dense_covariance(acov)[np.ix_(observed.ravel(), observed.ravel())] + np.diag(noise[observed])
    X[~observed] = ys[:, ~observed] = np.nan
    with on_route(route):
        N = tf.StationaryNormal(acov, observed, noise=noise)
        both, first = N.regress(X, ys), N.regress(X.reshape(-1, 3), ys[0])
    for y, coefficients, residual in zip(ys, both.coefficients, both.residual, strict=True):
        expected = GLS(y[observed], X[observed], covariance).fit()
        assert relative_error(coefficients, expected.params) < 1e3 * EPS
        assert relative_error(both.covariance, expected.normalized_cov_params) < 1e3 * EPS
        assert np.allclose(residual, y - X @ coefficients, rtol=0, atol=100 * EPS, equal_nan=True)
    assert (first.coefficients.shape, first.residual.shape) == ((3,), shape)


def test_a_trend_in_calendar_years_on_a_large_offset_keeps_its_digits():
    k = np.arange(2048)
    years, N = 2000 + k / 256, tf.StationaryNormal((1.0 + k) ** -0.5, k % 7 > 0)
    y = np.round(1024 * N.rvs(rng=0)) / 1024
    centred = N.regress(np.vander(years - 2004, 3), y)
    raw = N.regress(pd.DataFrame(np.vander(years, 3)), pd.Series(y + 2.0**22))
    assert raw.coefficients[0] == pytest.approx(centred.coefficients[0], abs=1e-8)
    assert raw.covariance[0, 0] == pytest.approx(centred.covariance[0, 0], rel=1e-8)


def test_one_regressor_needs_no_axis():
    fit = tf.StationaryNormal([[4.0, 0], [0, 0]]).regress(np.ones((2, 2)), [[1, 2], [3, 6]])
    assert np.allclose([*fit.coefficients, *fit.covariance.flat], [3, 1], rtol=10 * EPS)


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (
            [[1, 2], [1, 2], [1, 2], [0, 5]],
            np.linalg.LinAlgError,
            "3 observed cells, its column 1 is zero or a",
        ),
        ([0, 0, 0, 1], np.linalg.LinAlgError, "column 0"),
        (np.vander(np.arange(1, 5)), np.linalg.LinAlgError, "column 3"),
        (np.ones((4, 0)), ValueError, "X must have at least one column"),
        (np.ones((2, 4)), ValueError, "X must have shape"),
        ([1, np.nan, 1, 1], ValueError, r"X\[1\]"),
        ([1e200] * 4, ValueError, "outside the range of float64"),
    ],
)
def test_bad_input(X, error, message):
    with pytest.raises(error, match=message):
        tf.StationaryNormal(0.5 ** np.arange(4), np.arange(4) < 3).regress(X, np.ones(4))
