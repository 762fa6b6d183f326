"""A Gaussian process for the weekly CO2 readings at Mauna Loa, gaps and all, fitted by maximum likelihood."""

from pathlib import Path

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize
from statsmodels.datasets import co2

import toepfast as tf

WEEKS_A_YEAR, HELD_BACK = 52.1775, 260
NAMES = ["trend", "trend_years", "season", "season_years", "weather", "weather_years", "noise"]

# A missing week is NaN. The weeks that are held back are one more gap, at the end.
readings = co2.load_pandas().data["co2"]
observed = readings.notna().to_numpy() & (np.arange(len(readings)) < len(readings) - HELD_BACK)
level = readings[observed].mean()
y, lags = readings.to_numpy() - level, np.arange(len(readings)) / WEEKS_A_YEAR


def covariance(logs):
    """The autocovariance, and its derivative in the logarithm of each parameter."""
    trend, trend_years, season, season_years, weather, weather_years, noise = np.exp(logs)
    ages = (lags / trend_years) ** 2, (lags / season_years) ** 2, lags / weather_years
    terms = [
        trend**2 * np.exp(-ages[0] / 2),
        season**2 * np.exp(-ages[1] / 2 - np.sin(np.pi * lags) ** 2),
        weather**2 * np.exp(-ages[2]),
    ]
    white = noise**2 * (lags == 0)
    derivatives = [factor * term for term, age in zip(terms, ages, strict=True) for factor in (2, age)]
    return sum(terms) + white, np.array([*derivatives, 2 * white])


def minus_log_likelihood(logs):
    acov, dacov = covariance(logs)
    g = tf.StationaryNormal(acov, observed).gradient(y)
    return -g.value, -dacov @ g.acov


start = np.log([30, 40, 3, 60, 0.5, 0.5, 0.3])
fit = scipy.optimize.minimize(
    minus_log_likelihood, start, jac=True, bounds=np.column_stack([start - 2, start + 2])
)

acov, dacov = covariance(fit.x)
model = tf.StationaryNormal(acov, observed)
standard_errors = np.exp(fit.x) * np.sqrt(np.linalg.inv(model.fisher(dacov)).diagonal())
filled = model.impute(y)
mean, deviation = level + filled.mean, np.sqrt(filled.variance)
error = np.sqrt(np.mean((mean - readings)[-HELD_BACK:] ** 2))
print(f"log-likelihood {-fit.fun:.1f} after {fit.nfev} evaluations; forecast error {error:.2f} ppm")
for name, value, standard_error in zip(NAMES, np.exp(fit.x), standard_errors, strict=True):
    print(f"{name:>14} {value:8.3f} +- {standard_error:.3f}")

figure, panels = plt.subplots(1, 2, figsize=(9, 3), layout="constrained", width_ratios=[2, 3])
for axes, weeks in zip(panels, (slice(250, 380), slice(-2 * HELD_BACK, None)), strict=True):
    dates, gaps, spread = readings.index[weeks], np.where(observed, np.nan, mean)[weeks], 2 * deviation[weeks]
    axes.plot(dates, readings.iloc[weeks], ".", color="0.4", markersize=2, label="readings")
    axes.plot(dates, gaps, label="mean, with two standard deviations")
    axes.fill_between(dates, gaps - spread, gaps + spread, alpha=0.25)
    axes.xaxis.set_major_locator(matplotlib.dates.YearLocator(len(dates) // 400 + 1))
    axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%Y"))
panels[0].set(title="The longest gap", ylabel="CO2 (ppm)")
panels[1].set(title="The forecast")
panels[1].legend()
figure.savefig(Path(__file__).with_suffix(".png"))
