"""Series as people hold them: tables, nullable columns, masks, either axis, and degenerate channels."""

import inspect

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from statsmodels.tsa import stattools
from support.covariances import exact_covariances, sinusoids
from support.references import EPS, normal, relative_error

import toepfast as tf


@pytest.mark.parametrize("shape", [(60, 3), (60, 2, 3)])
def test_time_may_run_down_the_first_axis(rng, shape):
    X = normal(rng, shape)
    model = tf.levinson_durbin(tf.autocovariance(X, 4, axis=0), axis=0)
    expected = tf.levinson_durbin(tf.autocovariance(np.moveaxis(X, 0, -1), 4))
    for name in ("ar", "reflection", "variances"):
        assert np.array_equal(np.moveaxis(getattr(model, name), 0, -1), getattr(expected, name))
    assert np.array_equal(model.order, np.full(shape[1:], 4))


def test_channels_may_be_rows(rng):
    X = normal(rng, (60, 3))
    assert np.array_equal(tf.cross_covariance(X.T, 2, axis=1), tf.cross_covariance(X, 2))
    assert inspect.signature(tf.cross_covariance).parameters["axis"].default == 0


@pytest.mark.parametrize("function", [tf.autocovariance, tf.levinson_durbin])
def test_an_unlikely_default_axis_warns(function):
    table = pd.DataFrame({"gdp": [4.0, 2, 1], "rate": [1.0, 0.5, 0.2]})
    for given in (table, table[["gdp"]], table[["gdp"]].to_numpy()):
        with pytest.warns(UserWarning, match="axis=0") as caught:
            function(given)
        assert caught[0].filename == __file__
        function(given, axis=-1), function(given, axis=0)
    with pytest.warns(UserWarning, match="axis=0"), pytest.raises(ValueError, match="pass axis=0"):
        tf.autocovariance(table, 2)


def test_more_channels_than_times_warn_before_any_work():
    wide = np.ones((3, 9000))
    with pytest.raises(UserWarning, match="transpose x"):
        tf.cross_covariance(wide)
    with pytest.raises(ValueError, match="transpose x"):
        tf.cross_covariance(wide, 5)
    assert tf.cross_covariance(wide[:, :4], axis=0).shape == (3, 4, 4)


def forms_with_gaps(x):
    """x has NaN in its gaps."""
    masked = np.ma.masked_invalid(x)
    table = pd.DataFrame(x).astype("Float64")
    yield from (masked, np.ma.masked_array(np.nan_to_num(x, nan=np.inf), masked.mask), list(masked))
    yield from (table, table.astype(object), np.where(masked.mask, None, x))


@pytest.mark.parametrize("demean", [True, False])
def test_gaps_are_left_out_as_by_statsmodels(rng, demean):
    x = np.where(rng.random((200, 2)) < 0.2, np.nan, normal(rng, (200, 2)) + 3)
    expected = np.transpose([stattools.acovf(each, demean=demean, missing="conservative") for each in x.T])
    for given in forms_with_gaps(x):
        assert relative_error(tf.autocovariance(given, axis=0, demean=demean), expected) < 20 * EPS
        R = tf.cross_covariance(given, None, demean)
        assert relative_error(R.diagonal(axis1=1, axis2=2), expected) < 20 * EPS
    assert np.linalg.eigvalsh(tf.BlockToeplitz(R).toarray())[0] > -1000 * EPS * R[0].max()
    series = pd.Series(x[:, 0]).astype("Float64")
    assert relative_error(tf.autocovariance(series, demean=demean), expected[:, 0]) < 20 * EPS


@pytest.mark.parametrize("function", [lambda x: tf.autocovariance(x, axis=0), tf.cross_covariance])
def test_what_cannot_be_left_out_is_named(function):
    x = np.ma.masked_array(np.ones((4, 2)), [[0, 1]] * 4)
    with pytest.raises(ValueError, match="every entry of series 1 is masked"):
        function(x)
    with pytest.raises(ValueError, match=r"x\[0, 1\] is nan.*masked_invalid"):
        function(x.filled(np.nan))
    with pytest.raises(TypeError, match="an entry of type str"):
        function(pd.DataFrame({"day": ["Mon", "Tue"], "rain": [0.5, 1]}))


def test_nullable_columns_in_a_solve():
    b = pd.DataFrame({"whole": [3, 3], "real": [6.0, 6], "flag": [True, True]}).convert_dtypes()
    assert np.allclose(tf.solve(tf.Toeplitz([2, 1]), b).x, [1, 2, 1 / 3])
    b.iloc[0, 0] = pd.NA
    with pytest.raises(ValueError, match=r"b has missing entries \(pandas.NA\)"):
        tf.solve(tf.Toeplitz([2, 1]), b)


@pytest.mark.every_width
@pytest.mark.parametrize("n", [2048, 50_000])
def test_the_sums_of_quantised_data_err_by_a_few_epsilons(rng, n):
    for x in (
        rng.integers(-(2**15), 2**15, (n, 2)),
        rng.integers(0, 2, (n, 2)),
        (3000 * np.sin(np.arange(2 * n))).reshape(n, 2),
    ):
        x = x.astype(np.int16)
        exact = exact_covariances(x, 3)
        allowed = 10 * EPS * exact[0].max()
        assert np.abs(tf.autocovariance(x, 3, axis=0) - exact.diagonal(axis1=1, axis2=2)).max() < allowed
        assert np.abs(tf.cross_covariance(x, 3) - exact).max() < 2 * allowed


@pytest.mark.parametrize("n", [7, 49, 100, 1001])
@pytest.mark.parametrize("constant", [0.1, 1e7 / 3, 0.1 + 0.7j, 100 + 0j])
def test_a_constant_channel_has_no_covariance_and_is_named(rng, n, constant):
    x = np.column_stack([normal(rng, n), np.full(n, constant), normal(rng, n)])
    for given in (x, np.ma.masked_array(x, np.arange(3 * n).reshape(n, 3) % 5 == 1)):
        R = tf.cross_covariance(given, 2)
        assert not np.any([R[:, 1], R[:, :, 1]])
        with pytest.raises(np.linalg.LinAlgError, match=r"channel 1 has no variance\. If it is constant"):
            tf.levinson_whittle(R)


@pytest.mark.parametrize(
    ("precision", "offset"), [(float, 0), (float, 1e6), (np.float32, 0), (np.float32, 300), (np.float16, 0)]
)
def test_a_dependent_channel_is_named_whatever_the_rounding(rng, precision, offset):
    for _ in range(50):
        x = normal(rng, (300, 4)) + offset
        x[:, 2] = -x[:, 0] - x[:, 1]
        R = tf.cross_covariance(x.astype(precision), 2)
        for given in (R, R.astype(np.result_type(precision, np.float32))):
            with pytest.raises(np.linalg.LinAlgError, match="channel 2 has no variance beyond a combination"):
                tf.levinson_whittle(given)


def test_a_channel_that_its_past_predicts_is_named(rng):
    for frequency in rng.uniform(0.1, 3, 30):
        R = np.zeros((6, 2, 2))
        R[:, 0, 0], R[:, 1, 1] = 0.5 ** np.arange(6), np.cos(frequency * np.arange(6))
        with pytest.raises(np.linalg.LinAlgError, match=r"at order 2: .* in channel 1"):
            tf.levinson_whittle(R)


@pytest.mark.every_width
@pytest.mark.parametrize("precision", [float, np.float32])
def test_tones_stop_at_their_rank_whatever_the_rounding(rng, precision):
    frequencies = rng.uniform([0.4, 1.4, 2.4], [0.8, 1.8, 2.8], (200, 3))
    acov = np.cos(frequencies[:, None] * np.arange(12)[:, None]).sum(axis=2).astype(precision)
    assert set(tf.levinson_durbin(acov, raise_on_failure=False).order) == {5}
    assert {tf.levinson_durbin(each, raise_on_failure=False).order for each in acov} == {5}


@pytest.mark.parametrize("turn", [1, 1j])
@pytest.mark.parametrize("n", [40, 400])
def test_an_ill_conditioned_fit_is_as_accurate_as_dense_cholesky(n, turn):
    acov = sinusoids(n, 1e11) * turn ** (np.arange(n) % 4)
    model, dense = tf.levinson_durbin([0.5 ** np.arange(n), acov]), scipy.linalg.toeplitz(acov)
    for order in (n // 2, n - 1):
        expected = scipy.linalg.solve(dense[:order, :order], acov[1 : order + 1], assume_a="pos")
        assert abs(model.reflection[1, order - 1] - expected[-1]) < 1e11 * EPS
    assert np.linalg.norm(model.ar[1] - expected) < 30 * 1e11 * EPS * np.linalg.norm(expected)
    assert np.allclose(model.variances[1], np.linalg.cholesky(dense).diagonal().real ** 2, rtol=1e-3, atol=0)


def test_a_nearly_singular_autocovariance_warns():
    acov = np.cos(0.3 * np.arange(100)) + 2e-13 * np.eye(1, 100)[0]
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"acov\[1\] is nearly singular"):
        assert tf.levinson_durbin([0.5 ** np.arange(100), acov]).order.tolist() == [99, 99]
    with pytest.warns(scipy.linalg.LinAlgWarning, match="nearly singular"):
        tf.levinson_whittle(acov[:, None, None] * np.eye(2))


@pytest.mark.parametrize("series", [[0.3, 1.2, -0.7, 0.1], [-1.0, 0.2, 0.1], [1.0, 0.9, -0.9, 0]])
def test_a_series_in_place_of_an_autocovariance(series):
    with pytest.raises(np.linalg.LinAlgError, match=r"pass autocovariance\(x, order\)"):
        tf.levinson_durbin(series, 2)
