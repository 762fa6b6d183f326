"""The posterior of a Gaussian process for weekly CO2 readings with gaps, by NumPyro's NUTS sampler."""

from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import numpyro
from numpyro.distributions import LogNormal
from numpyro.infer import MCMC, NUTS, init_to_median
from statsmodels.datasets import co2

import toepfast.jax

jax.config.update("jax_enable_x64", True)

# The medians of the priors. Trend, season and weather each have a size in ppm and a memory in years.
MEDIANS = {"trend": 30, "trend_years": 40, "season": 3, "season_years": 60}
MEDIANS |= {"weather": 0.5, "weather_years": 0.5, "noise": 0.3}

readings = co2.load_pandas().data["co2"]  # a missing week is NaN
y, observed = (readings - readings.mean()).to_numpy(), readings.notna().to_numpy()
lags = np.arange(len(y)) / 52.1775  # in years


def autocovariance(trend, trend_years, season, season_years, weather, weather_years, noise):
    return (
        trend**2 * jnp.exp(-((lags / trend_years) ** 2) / 2)
        + season**2 * jnp.exp(-((lags / season_years) ** 2) / 2 - np.sin(np.pi * lags) ** 2)
        + weather**2 * jnp.exp(-lags / weather_years)
        + noise**2 * (lags == 0)
    )


def model():
    parameters = {name: numpyro.sample(name, LogNormal(np.log(median))) for name, median in MEDIANS.items()}
    numpyro.factor("y", toepfast.jax.logpdf(autocovariance(**parameters), y, observed))


sampler = NUTS(model, dense_mass=True, init_strategy=init_to_median)
mcmc = MCMC(sampler, num_warmup=300, num_samples=500, progress_bar=False)
mcmc.run(jax.random.key(0))
mcmc.print_summary()
summary = numpyro.diagnostics.summary(mcmc.get_samples(group_by_chain=True))

figure, panels = plt.subplots(1, len(MEDIANS), figsize=(9, 1.8), layout="constrained")
for axes, name in zip(panels, MEDIANS, strict=True):
    axes.hist(mcmc.get_samples()[name], 20)
    axes.set(title=name, yticks=[])
figure.savefig(Path(__file__).with_suffix(".png"))
