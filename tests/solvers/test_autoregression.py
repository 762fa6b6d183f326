"""`levinson_durbin` and `autocovariance`."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from statsmodels.tsa import stattools
from support import gallery
from support.covariances import exact_covariances
from support.references import EPS, backward_error, normal, relative_error

import toepfast as tf


class TestLevinsonDurbin:
    @pytest.mark.parametrize("order", [0, 1, 2, 9, 40])
    def test_against_statsmodels(self, order):
        acov = 3 * gallery.fractional_noise(50)[0]
        model = tf.levinson_durbin(acov, order)
        assert (model.ar.size, model.reflection.size, model.variances.size, model.variances[0]) == (
            order,
            order,
            order + 1,
            3,
        )
        if order:
            _, ar, pacf, variances, _ = stattools.levinson_durbin(acov, order, isacov=True)
            assert relative_error(model.ar, ar) < 1000 * EPS
            assert relative_error(model.reflection, pacf[1:]) < 1000 * EPS
            assert relative_error(model.variances[1:], variances[1:]) < 1000 * EPS

    @pytest.mark.parametrize("scale", [1e-290, 1, 1e290])
    def test_complex_against_dense_algebra(self, scale):
        acov = gallery.complex_hermitian(30)[0]
        model, ar = (
            tf.levinson_durbin(scale * acov),
            np.linalg.solve(scipy.linalg.toeplitz(acov[:-1]), acov[1:]),
        )
        assert relative_error(model.ar, ar) < 100 * EPS
        assert model.reflection[-1] == model.ar[-1]
        assert model.variances[-1] / scale == pytest.approx(
            acov[0].real - np.vdot(acov[1:], ar).real, rel=100 * EPS
        )

    def test_an_unbiased_autocovariance_is_solved_but_is_no_model(self, rng):
        series = np.cumsum(normal(rng, 100))
        acov = np.correlate(series, series, "full")[99:] / np.arange(100, 0, -1)
        dense = scipy.linalg.toeplitz(acov)
        order = next(k for k in range(100) if np.linalg.eigvalsh(dense[: k + 1, : k + 1])[0] <= 0)
        with pytest.raises(np.linalg.LinAlgError, match=f"not positive definite at order {order},"):
            tf.levinson_durbin(acov)
        assert tf.levinson_durbin(acov, order - 1).variances.min() > 0
        assert backward_error(dense, tf.solve_toeplitz(acov, series), series) <= 1e-14

    @pytest.mark.parametrize(
        ("arguments", "error", "message"),
        [
            (([],), ValueError, "acov must start"),
            (([1j, 0],), ValueError, "acov must start"),
            (([1, np.nan],), ValueError, r"acov\[1\] is nan"),
            (([1, 0], 2), ValueError, "order must be from 0"),
            (([1, 0], 1.0), TypeError, "order must be an integer"),
            (([0, 0],), np.linalg.LinAlgError, "at order 0"),
            (([1, 1, 1],), np.linalg.LinAlgError, "at order 1"),
        ],
    )
    def test_bad_input(self, arguments, error, message):
        with pytest.raises(error, match=message):
            tf.levinson_durbin(*arguments)


def test_a_single_precision_autocorrelation_is_hermitian_enough(rng):
    signal = normal(rng, 4096, complex).astype(np.complex64)
    acov = scipy.signal.correlate(signal, signal, method="fft")[4095:][:9]
    acov[0] += 1e-7j * acov[0].real
    expected = np.linalg.solve(scipy.linalg.toeplitz(np.append(acov[0].real, acov[1:8])), acov[1:])
    assert np.allclose(tf.levinson_durbin(acov).ar, expected, atol=1e-6)
    with pytest.raises(ValueError, match="real variance"):
        tf.levinson_durbin(np.complex64([1 + 1e-3j, 0.5]))


def item_of(model, index):
    return [getattr(model, name)[index] for name in ("ar", "reflection", "variances", "order")]


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("order", [0, 1, 16, 101])
def test_each_item_of_a_batch_solves_its_equations(rng, dtype, order):
    acov = tf.autocovariance(normal(rng, (3, 7, 200), dtype), 120)
    model = tf.levinson_durbin(acov, order)
    assert (model.ar.shape, model.variances.shape) == ((3, 7, order), (3, 7, order + 1))
    assert np.array_equal(model.order, np.full((3, 7), order))
    for index in np.ndindex(3, 7):
        a = np.append(1, -model.ar[index])
        expected = np.append(model.variances[index][-1], np.zeros(order))
        assert relative_error(scipy.linalg.toeplitz(acov[index][: order + 1]) @ a, expected) < 100 * EPS


@pytest.mark.every_width
def test_a_degenerate_item_stops_at_its_last_definite_order_and_spares_the_others(rng, dtype):
    sound = tf.autocovariance(normal(rng, (20, 64), dtype), 6)
    acov = sound.copy()
    acov[2], acov[3], acov[11], acov[12, 4] = 0, 1, -sound[11], 1e300
    acov[13] = np.cos(0.5 * np.arange(7))
    acov[15] *= 1e-300
    model, expected = tf.levinson_durbin(acov, raise_on_failure=False), tf.levinson_durbin(sound)
    stops = {2: 0, 3: 0, 11: 0, 12: 3, 13: 1}
    assert model.order.tolist() == [stops.get(item, 6) for item in range(20)]
    for item in set(range(20)) - {*stops, 15}:
        assert all(map(np.array_equal, item_of(model, item), item_of(expected, item)))
    assert relative_error(model.ar[15], expected.ar[15]) < 100 * EPS
    for item, order in stops.items():
        assert not np.any([model.ar[item, order:], model.reflection[item, order:]])
        assert np.all(model.variances[item, order:] == model.variances[item, order])
    assert np.allclose(model.ar[12, :3], tf.levinson_durbin(sound[12], 3).ar)
    with pytest.raises(
        np.linalg.LinAlgError, match=r"acov\[0, 2\] is not .* order 0.*raise_on_failure=False"
    ):
        tf.levinson_durbin(acov.reshape(2, 10, 7))


def test_bad_input_in_a_batch_is_refused_even_if_failures_are_not():
    acov = np.ones((9, 1)) * [1, 0.5j]
    acov[4, 0] = 1j
    with pytest.raises(ValueError, match=r"acov\[4\] must start with a real"):
        tf.levinson_durbin(acov, raise_on_failure=False)
    acov[6, 1] = np.inf
    with pytest.raises(ValueError, match=r"acov\[6, 1\] is"):
        tf.levinson_durbin(acov, raise_on_failure=False)


def test_an_empty_batch():
    model = tf.levinson_durbin(tf.autocovariance(np.ones((0, 9)), 3))
    assert (model.ar.shape, model.order.shape) == ((0, 3), (0,))


def test_a_long_recursion_takes_several_calls(short_calls):
    acov = gallery.fractional_noise(300)[0]
    expected = tf.levinson_durbin(acov)
    short_calls(2000)
    assert np.array_equal(tf.levinson_durbin(acov).ar, expected.ar)


def test_a_model_that_was_pickled_without_its_order():
    model = tf.levinson_durbin([4.0, 2.0, 1.0])
    del vars(model)["order"]
    assert pickle.loads(pickle.dumps(model)).order == 2


class TestAutocovariance:
    @pytest.mark.every_width
    @pytest.mark.checked_mode
    @pytest.mark.parametrize(
        ("n", "lags", "kernel"),
        [(1, 0, "sums"), (9, 3, "sums"), (512, 16, "sums"), (4100, 19, "sums"), (700, 699, "transform")],
    )
    def test_against_the_sum_in_higher_precision(self, rng, dtype, n, lags, kernel):
        x = normal(rng, (3, n), dtype) + 100
        with tf.count_flops() as flops:
            found = tf.autocovariance(x, lags, axis=-1)
        assert n == 1 or f"autocovariance_by_{kernel}" in flops.by_kernel
        expected = [exact_covariances(row[:, None], lags)[:, 0, 0] for row in x]
        assert np.abs(found - expected).max() <= 100 * EPS
        assert not found[:, 0].imag.any()

    @pytest.mark.parametrize("demean", [False, True])
    def test_against_statsmodels_along_any_axis(self, rng, demean):
        x = normal(rng, (2, 60, 3)) + 1
        expected = np.apply_along_axis(stattools.acovf, 1, x, demean=demean)
        assert relative_error(tf.autocovariance(x, axis=1, demean=demean), expected) < 10 * EPS

    def test_a_constant_is_silent(self):
        assert not tf.autocovariance(np.full(1000, 0.1), 5).any()

    def test_sums_that_overflow(self, rng):
        x = normal(rng, 1000)
        assert relative_error(tf.autocovariance(x * 2.0**510, 5) / 2.0**1020, tf.autocovariance(x, 5)) < EPS

    @pytest.mark.parametrize(
        ("arguments", "error", "message"),
        [
            (([],), ValueError, "x must not be empty"),
            ((1.0,), ValueError, "axis -1 is out of range"),
            (([[1, 2], [np.inf, 3]],), ValueError, r"x\[1, 0\] is inf"),
            (([1, 2], 2), ValueError, "lags must be from 0"),
            (([1, 2], 1.0), TypeError, "lags must be an integer"),
            (([1e200, 0],), ValueError, "outside the range"),
        ],
    )
    def test_bad_input(self, arguments, error, message):
        with pytest.raises(error, match=message):
            tf.autocovariance(*arguments)
