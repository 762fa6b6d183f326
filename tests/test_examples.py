"""The scripts in docs/examples run, draw their plots, and reach the results that the manual states."""

import runpy
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from statsmodels.tsa.statespace.varmax import VARMAX

EXAMPLES = Path(__file__).parent.parent / "docs" / "examples"

# The one that needs JAX runs in tests/autodiff.
SCRIPTS = [script for script in sorted(EXAMPLES.glob("*.py")) if script.stem != "nuts"]


def co2_fit_agrees_with_dense_algebra(found):
    observed, fit = found["observed"], found["fit"]
    K, y = scipy.linalg.toeplitz(found["acov"])[np.ix_(observed, observed)], found["y"][observed]
    dense = (y @ np.linalg.solve(K, y) + np.linalg.slogdet(2 * np.pi * K)[1]) / 2
    differences = scipy.optimize.approx_fprime(fit.x, lambda logs: found["covariance"](logs)[0], 1e-7).T
    return (
        np.isclose(fit.fun, dense, rtol=1e-9)
        and np.allclose(differences, found["dacov"], rtol=1e-5, atol=1e-4)
        and np.abs(fit.jac * found["standard_errors"] / np.exp(fit.x)).max() < 0.05
        and found["error"] < 2
    )


def macro_model_agrees_with_the_kalman_filter(found):
    model, factor = found["model"], np.linalg.cholesky(found["model"].variances[-1])
    by_statsmodels = VARMAX(found["y"].reshape(-1, 3), order=(found["order"], 0), trend="n")
    expected = by_statsmodels.loglike([*np.hstack(model.ar).ravel(), *factor[np.tril_indices(3)]])
    return found["order"] == 1 and np.isclose(found["loglikelihood"], expected, rtol=1e-9)


CLAIMS = {
    "macro": macro_model_agrees_with_the_kalman_filter,
    "sunspots": lambda found: found["order"] == 9 and 10 < found["period"] < 11.5,
    "co2": co2_fit_agrees_with_dense_algebra,
    "terrain": lambda found: (
        found["fit"].success
        and 0.7 < found["rms"]["error"] / found["rms"]["predicted"] < 1.4
        and found["rms"]["error"] < found["elevation"].std() / 4
    ),
    "hurst": lambda found: abs(found["estimate"] - 0.8) < 3 * found["standard_error"] < 0.002,
    "ecg": lambda found: found["errors"]["deconvolve"] < 0.1 < found["errors"]["solve"],
    "deblur": lambda found: found["decibels"]["restored"] > found["decibels"]["blurred"] + 6,
    "diffusion": lambda found: found["error"] < (2.5 / 200) ** 2,  # the exact u at the cut-off, over its peak
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_example(script, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    copy = Path("examples", script.name)  # so that the manual's own picture is not drawn over
    copy.parent.mkdir()
    copy.write_text(script.read_text(encoding="utf-8"), encoding="utf-8")
    found = runpy.run_path(str(copy))
    plt.close("all")
    assert CLAIMS[script.stem](found)
    assert plt.imread(copy.with_suffix(".png")).std() > 0
    assert not list(tmp_path.glob("*.png"))
