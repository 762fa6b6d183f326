"""A million exact steps of fractional Gaussian noise, and its Hurst exponent by maximum likelihood."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize

import toepfast as tf

N, HURST = 10**6, 0.8


def covariance(hurst):
    """((k + 1)^2H - 2 k^2H + (k - 1)^2H) / 2, written so that little cancels at long lags."""
    k, power = np.arange(2.0, N), 2 * hurst
    tail = k**power * (np.expm1(power * np.log1p(1 / k)) + np.expm1(power * np.log1p(-1 / k))) / 2
    return np.concatenate([[1, 2 ** (power - 1) - 1], tail])


y = tf.StationaryNormal(covariance(HURST)).rvs(rng=0)
tried = {}


def minus_log_likelihood(hurst):
    tried[hurst] = tf.StationaryNormal(covariance(hurst)).logpdf(y)
    return -tried[hurst]


estimate = scipy.optimize.minimize_scalar(minus_log_likelihood, bounds=(0.5, 0.99), options={"xatol": 3e-4}).x
derivative = (covariance(estimate + 1e-4) - covariance(estimate - 1e-4)) / 2e-4
standard_error = tf.StationaryNormal(covariance(estimate)).fisher([derivative])[0, 0] ** -0.5
print(f"H = {estimate:.4f} +- {standard_error:.4f}, after {len(tried)} evaluations")

figure, (path, profile) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained", width_ratios=[3, 2])
path.plot(np.arange(0, N, 200), y.cumsum()[::200], linewidth=0.7)
path.set(xlabel="step", ylabel="sum of the noise")
profile.plot(list(tried), np.array(list(tried.values())) / N, "o")
profile.axvline(HURST, color="0.4", linewidth=0.7)
profile.set(xlabel="Hurst exponent", ylabel="log-likelihood per step")
figure.savefig(Path(__file__).with_suffix(".png"))
