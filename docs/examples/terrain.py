"""Holes in a real elevation map, filled by a Gaussian field whose parameters are fitted to the map."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook
from scipy.optimize import minimize

import toepfast as tf

elevation = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)  # 344 x 403, in m

# Sixty round holes, and a fifth of the other cells.
rng, (rows, columns) = np.random.default_rng(0), np.indices(elevation.shape)
in_a_hole = np.zeros(elevation.shape, bool)
for row, column, radius in rng.uniform([0, 0, 3], [*elevation.shape, 10], (60, 3)):
    in_a_hole |= np.hypot(rows - row, columns - column) < radius
observed = ~in_a_hole & (rng.random(elevation.shape) > 0.2)
y = np.where(observed, elevation - elevation[observed].mean(), np.nan)


def covariance(logs, shape):
    """Matern kernels for the ridges and for the lie of the land, plus white noise; and the derivatives."""
    ridges, down, across, land, wide, noise = np.exp(logs)
    i, j = np.indices(shape)
    r, s = np.hypot(i / down, j / across), np.hypot(i, j) / wide
    parts = ridges * (1 + r + r**2 / 3) * np.exp(-r), land * (1 + s) * np.exp(-s), noise * (r == 0)
    slope = ridges * (1 + r) * np.exp(-r) / 3
    in_lengths = slope * (i / down) ** 2, slope * (j / across) ** 2, land * s**2 * np.exp(-s)
    return sum(parts), np.array([parts[0], *in_lengths[:2], parts[1], in_lengths[2], parts[2]])


# The exact likelihood is quick on a patch, which has enough cells to fit six parameters.
patch = np.s_[150:198, 180:228]


def cost(logs):
    acov, dacov = covariance(logs, observed[patch].shape)
    g = tf.StationaryNormal(acov, observed[patch]).gradient(y[patch])
    return -g.value / observed[patch].sum(), -np.tensordot(dacov, g.acov) / observed[patch].sum()


fit = minimize(cost, np.log([1e3, 2, 2, 2e4, 30, 1]), jac=True, method="L-BFGS-B", options={"ftol": 1e-6})

# The whole map is too large for exact variances, so samples that agree with the data give its error bars.
N = tf.StationaryNormal(covariance(fit.x, y.shape)[0], observed)
filled = N.impute(y, variance=False).mean
deviation = np.sqrt(np.mean((N.rvs(12, rng, given=y) - filled) ** 2, axis=0))

error = filled + elevation[observed].mean() - elevation
rms = {
    name: np.sqrt(np.mean(x[in_a_hole] ** 2)) for name, x in {"error": error, "predicted": deviation}.items()
}
print("parameters:", *(f"{value:.3g}" for value in np.exp(fit.x)))
print(f"the error in the holes is {rms['error']:.1f} m, and the model predicts {rms['predicted']:.1f} m")

figure, panels = plt.subplots(2, 2, figsize=(9.5, 7), layout="constrained")
heights, errors = {"cmap": "terrain", "vmin": -300, "vmax": 550}, {"cmap": "RdBu_r", "vmin": -60, "vmax": 60}
pictures = {
    "observed, less the mean": (y, heights),
    "filled": (filled, heights),
    "error": (error, errors),
    "predicted standard deviation": (deviation, {"cmap": "Reds", "vmin": 0, "vmax": 60}),
}
for axes, (title, (picture, colours)) in zip(panels.flat, pictures.items(), strict=True):
    figure.colorbar(axes.imshow(picture, **colours), label="m", shrink=0.8)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig(Path(__file__).with_suffix(".png"))
