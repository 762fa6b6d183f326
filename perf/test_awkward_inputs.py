"""Inputs on which a call could take far longer than on an ordinary one of its size."""

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.references import normal
from targets import Limit, Speedup

import toepfast as tf

FORECAST = Limit("impute with a forecast, n = 30,000, over a solve or an impute without it", 3, "x")
THIN_GRID = Limit("inv_diagonal of a 1 x 100,000 grid, over that of the Toeplitz matrix", 1.5, "x")
SINGULAR = Limit("solve on a singular matrix, n = 20,001, over that on a random one", 20, "x")
COLUMNS = Limit(
    "damped lstsq, 331 x 300 with 5000 columns, over dense normal equations", 2, "x", has_rival=True
)
COLUMNS_AGAINST_NUMPY = Speedup("damped lstsq, 331 x 300 with 5000 columns, against NumPy's", each=1)


@pytest.fixture
def over(contest, record):
    """Record how many times as long as an ordinary call the awkward one takes."""
    return lambda target, case, awkward, ordinary: record(
        target, case, contest({"ordinary": ordinary, "awkward": awkward})["awkward"]
    )


def test_a_forecast_of_a_tenth(over):
    acov, k = gallery.power_decay(30_000)[0], np.arange(30_000)
    over(
        FORECAST,
        "3000 steps",
        lambda: tf.StationaryNormal(acov, k < 27_000).impute(np.cos(k)),
        lambda: tf.StationaryNormal(acov).solve(np.cos(k)),
    )


def test_a_forecast_after_gaps(over):
    acov, k = gallery.power_decay(30_000)[0], np.arange(30_000)
    observed = np.random.default_rng(0).random(k.size) > 0.05
    over(
        FORECAST,
        "200 steps after 5% of gaps",
        lambda: tf.StationaryNormal(acov, observed & (k < 29_800)).impute(np.cos(k)),
        lambda: tf.StationaryNormal(acov, observed).impute(np.cos(k)),
    )


def test_a_thin_grid(over):
    c = gallery.power_decay(100_000)[0]
    over(
        THIN_GRID,
        "power decay",
        lambda: tf.factorize(tf.Toeplitz2D.symmetric(c[None])).inv_diagonal(),
        lambda: tf.factorize(tf.Toeplitz(c)).inv_diagonal(),
    )


@pytest.mark.parametrize("kind", ["ones", "skew"])
def test_a_singular_matrix(over, kind):
    c, r, b = normal(np.random.default_rng(0), (3, 20_001))
    edges = (np.ones(c.size),) if kind == "ones" else (np.append(0, c[1:]), -c)

    def singular():
        return tf.solve(tf.Toeplitz(*edges), b, raise_on_failure=False).status

    assert singular() == "singular"
    over(SINGULAR, kind, singular, lambda: tf.solve(tf.Toeplitz(c, r), b))


def test_many_columns(contest, record):
    A, B = tf.convolution_matrix(np.hanning(32), 300), normal(np.random.default_rng(0), (331, 5000))

    def by_normal_equations():
        dense = A.toarray()
        factor = scipy.linalg.cho_factor(dense.T @ dense + 0.01 * np.eye(300), check_finite=False)
        return scipy.linalg.cho_solve(factor, dense.T @ B, overwrite_b=True, check_finite=False)

    functions = {
        "ours": lambda: tf.lstsq(A, B, 0.1).x,
        "normal": by_normal_equations,
        "numpy": lambda: np.linalg.lstsq(
            np.vstack([A.toarray(), 0.1 * np.eye(300)]), np.pad(B, [(0, 300), (0, 0)])
        )[0],
    }
    assert np.allclose(functions["ours"](), functions["normal"]())
    ratios = contest(functions)
    record(COLUMNS, "a Hann window", 1 / ratios["normal"])
    record(COLUMNS_AGAINST_NUMPY, "a Hann window", ratios["numpy"])
