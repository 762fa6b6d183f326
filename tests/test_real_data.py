"""Real problems, against dense algebra. The data sets come from statsmodels and PyWavelets."""

import numpy as np
import pytest
import pywt.data
import scipy.linalg
from statsmodels.datasets import co2, sunspots
from support.references import backward_error, relative_error

import toepfast as tf


def solve_like_dense_algebra(A, b):
    x, dense = tf.solve(A, b).x, A.toarray()
    assert backward_error(dense, x, b) <= 1e-14
    assert relative_error(x, scipy.linalg.solve(dense, b)) <= 2e-14 * np.linalg.cond(dense)
    return x


@pytest.mark.parametrize("order", [9, 40, 200])
def test_yule_walker_on_the_sunspots(order):
    series = sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()
    series = series - series.mean()
    autocovariance = np.correlate(series, series, "full")[series.size - 1 :] / series.size
    ar = solve_like_dense_algebra(tf.Toeplitz(autocovariance[:order]), autocovariance[1 : order + 1])
    peak = np.abs(np.fft.rfft(np.concatenate([[1], -ar]), 4096)).argmin()
    assert 10 < 4096 / peak < 11.5  # the solar cycle, in years


@pytest.mark.slow
def test_gaussian_process_on_the_co2_series():
    series = co2.load_pandas().data["co2"].interpolate()
    y, years, noise = series - series.mean(), np.arange(len(series)) / 52.1775, 0.3**2
    trend = 30**2 * np.exp(-((years / 40) ** 2) / 2)
    season = 3**2 * np.exp(-((years / 60) ** 2) / 2 - 2 * np.sin(np.pi * years) ** 2)
    weather = 0.5**2 * np.exp(-years / 0.5)
    kernel = trend + season + weather
    weights = solve_like_dense_algebra(tf.Toeplitz(kernel + noise * (years == 0)), y)
    assert np.std(tf.Toeplitz(kernel) @ weights - y) < np.sqrt(noise)


@pytest.mark.parametrize("blur", ["causal", "gaussian"])
def test_deconvolution_of_the_ecg(blur):
    trace = pywt.data.ecg().astype(float)
    k = np.arange(trace.size)
    if blur == "causal":
        A = tf.Toeplitz((k + 1) * 0.8**k, np.zeros(k.size))
    else:
        A = tf.Toeplitz(np.exp(-((k / 1.5) ** 2) / 2))
    blurred = A.toarray() @ trace
    assert np.array_equal(solve_like_dense_algebra(A, blurred).round(), trace)
