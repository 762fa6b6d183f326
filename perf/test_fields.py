"""Gaussian fields: filling holes, exact likelihoods on grids, samples by embedding, and the Kalman filter."""

import math
import tracemalloc

import numpy as np
import pytest
import scipy.fft
from scipy.linalg import blas, lapack
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX
from support.fields import KERNELS, kernel_on, lags_between, scattered, with_a_hole
from targets import Limit, Speedup

import toepfast as tf
from toepfast.bench.recipes import dense_logpdf

MATERN = Limit("filling 256 x 256 on Matern kernels, with set-up, in our own products", 300, "")
BELL = Limit("filling 256 x 256 on a squared exponential, in our own products", 1500, "")
TIME_PER_CELL = Limit("filling a million cells: time for each, over that with a sixteenth of them", 2, "x")
SECONDS = Limit("filling a million cells, on one to three axes", None, " s")
MEMORY = Limit("filling a million cells: peak memory for each", None, " doubles")
MEMORY_PER_CELL = Limit(
    "filling a million cells: memory for each, over that with a sixteenth of them", 1.25, "x"
)
SMALL_GRIDS = Speedup(
    "logpdf, and gradient, with 10% gaps on 24 x 24 to 48 x 48, against dense LAPACK", each=1
)
LARGER_GRID = Speedup("logpdf, and gradient, with 10% gaps on 64 x 64, against dense LAPACK", each=2)
LARGEST_GRID = Limit("gradient with 10% gaps on 128 x 128", None, " s")
SAMPLE = Speedup("one sample by embedding, with set-up, against the same method on scipy.fft", each=1.5)
KALMAN = Speedup("logpdf of an ARMA(2, 1) against statsmodels' Kalman filter")
SMOOTHER = Speedup("means of the gaps of an ARMA(2, 1) against statsmodels' Kalman smoother")


def readings(acov, noise):
    rng = np.random.default_rng(0)
    field = tf.StationaryNormal(acov).rvs(rng=rng, method="circulant")
    return field + noise**0.5 * rng.standard_normal(acov.shape)


def filling(acov, observed, noise):
    """The call, once its result is checked: in an observed cell, y less the mean is the noise times P y."""
    y, N = readings(acov, noise), tf.StationaryNormal(acov, observed, noise=noise)
    assert np.allclose(
        (y - N.impute(y, variance=False).mean)[observed], noise * N.solve(y)[observed], 0, 1e-7
    )
    return lambda: tf.StationaryNormal(acov, observed, noise=noise).impute(y, variance=False)


@pytest.mark.parametrize("noise", [1e-1, 1e-4])
@pytest.mark.parametrize("share", [0.05, 0.5])
@pytest.mark.parametrize("pattern", [scattered, with_a_hole])
@pytest.mark.parametrize("name", KERNELS)
def test_filling_a_map(contest, record, name, pattern, share, noise):
    acov = kernel_on((256, 256), 10, name)
    A, x = tf.ToeplitzND.symmetric(acov), acov.ravel()
    fill = filling(acov, pattern(acov.shape, share, np.random.default_rng(0)), noise)
    products = contest({"product": lambda: A @ x, "fill": fill}, 0.3)["fill"]
    record(
        MATERN if "Matern" in name else BELL,
        f"{name}, {share:.0%} {pattern.__name__}, noise {noise}",
        products,
    )


@pytest.mark.parametrize(
    ("small", "large"), [((62_500,), (10**6,)), ((256, 256), (1024, 1024)), ((40, 40, 40), (100, 100, 100))]
)
def test_a_million_cells(contest, benchmark, record, small, large):
    fills, peaks, case = {}, [], " x ".join(map(str, large))
    for name, shape in (("large", large), ("small", small)):
        acov = kernel_on(shape, 3 if len(shape) == 3 else 10)
        fills[name] = filling(acov, scattered(shape, 0.1, np.random.default_rng(0)), 1e-2)
        tf.clear_caches()
        tracemalloc.start()
        fills[name]()
        peaks.append(tracemalloc.get_traced_memory()[1] / acov.nbytes)
        tracemalloc.stop()
    record(TIME_PER_CELL, case, math.prod(small) / math.prod(large) / contest(fills)["small"])
    record(SECONDS, case, benchmark.extra_info["large"])
    record(MEMORY, case, peaks[0])
    record(MEMORY_PER_CELL, case, peaks[0] / peaks[1])


def dense_gradient(acov, lags, y):
    """The value, and the derivative in acov. The table of lags is kept between evaluations, as in a fit."""
    L, _ = lapack.dpotrf(acov.take(lags).T, lower=1, overwrite_a=1)
    z = lapack.dpotrs(L, y, lower=1)[0]
    value = -(y @ z + y.size * np.log(2 * np.pi)) / 2 - np.log(L.diagonal()).sum()
    terms = blas.dsyr(-1.0, z, lower=1, a=lapack.dpotri(L, lower=1, overwrite_c=1)[0], overwrite_a=1)
    gradient = -np.bincount(lags.ravel(), terms.T.ravel(), acov.size)
    gradient[0] /= 2
    return value, gradient


def grid_problem(side):
    acov = kernel_on((side, side), 10)
    acov[0, 0] += 1e-2
    rng = np.random.default_rng(0)
    return acov, scattered(acov.shape, 0.1, rng), rng.standard_normal(acov.shape)


@pytest.mark.parametrize("job", ["logpdf", "gradient"])
@pytest.mark.parametrize("side", [24, 27, 32, 48, 64])
def test_likelihood_on_a_grid(race, side, job):
    acov, observed, y = grid_problem(side)
    lags = lags_between(acov.shape, observed, observed)

    def ours():
        return getattr(tf.StationaryNormal(acov, observed), job)(y)

    def dense():
        if job == "logpdf":
            return dense_logpdf(acov.take(lags), y[observed])
        return dense_gradient(acov, lags, y[observed])[1]

    assert np.allclose(ours() if job == "logpdf" else ours().acov.ravel(), dense())
    race(LARGER_GRID if side == 64 else SMALL_GRIDS, f"{job}, {side} x {side}", ours, dense)


def test_the_largest_exact_grid(benchmark, record):
    acov, observed, y = grid_problem(128)
    g = benchmark.pedantic(lambda: tf.StationaryNormal(acov, observed).gradient(y), rounds=2)
    # Scaling acov by s changes -2 logpdf by y' P y / s + count log s.
    assert np.isclose(2 * np.vdot(g.acov, acov), -np.vdot(g.y, y) - observed.sum())
    record(LARGEST_GRID, "Matern 3/2", benchmark.stats["min"])


def sample_by_scipy(acov, rng):
    """Eigenvalues by the DCT-I, and one real inverse FFT of normals that are drawn as a spectrum.

    The inverse along the first axis comes first, so that the second skips the rows that are not wanted.
    """
    halves = [scipy.fft.next_fast_len(n, real=True) for n in acov.shape]
    padding = [(0, half + 1 - n) for half, n in zip(halves, acov.shape, strict=True)]
    eigenvalues = scipy.fft.dctn(np.pad(acov, padding, "edge"), 1, overwrite_x=True)
    assert eigenvalues.min() >= 0
    eigenvalues *= 0.5
    eigenvalues[..., [0, -1]] *= 2  # of whose terms only the real part counts
    amplitudes = np.sqrt(eigenvalues, out=eigenvalues)
    if acov.ndim == 2:
        amplitudes = np.concatenate([amplitudes, amplitudes[-2:0:-1]])
    spectrum = rng.standard_normal((*amplitudes.shape, 2)).view(complex)[..., 0]
    spectrum *= amplitudes
    if acov.ndim == 2:
        spectrum = scipy.fft.ifft(spectrum, axis=0, norm="ortho", overwrite_x=True)[: len(acov)]
    return scipy.fft.irfft(spectrum, norm="ortho", overwrite_x=True)[..., : acov.shape[-1]]


@pytest.mark.parametrize(
    "shape", [(10**4,), (10**5,), (10**6,), (2**20,), (256, 256), (500, 500), (1024, 1024)]
)
def test_one_sample(race, shape):
    acov, rng = kernel_on(shape, 5), np.random.default_rng(0)
    functions = (
        lambda: tf.StationaryNormal(acov).rvs(rng=rng, method="circulant"),
        lambda: sample_by_scipy(acov, rng),
    )
    for function in functions:
        assert np.isclose(np.mean(np.diff(function()) ** 2), 2 * (1 - acov.flat[1]), rtol=0.1)
    race(SAMPLE, " x ".join(map(str, shape)), *functions)


def arma(n, share):
    """The model is built once, as in a fit. So is acov, which an expert would make by one filter."""
    acov, rng = arma_acovf([1, -1.2, 0.5], [1, 0.4], n), np.random.default_rng(0)
    observed = scattered(n, share, rng)
    y = np.where(observed, tf.StationaryNormal(acov).rvs(rng=rng, method="circulant"), np.nan)
    model = SARIMAX(y, order=(2, 0, 1))
    model.update([1.2, -0.5, 0.4, 1.0])
    return acov, observed, y, model.ssm


@pytest.mark.parametrize("share", [0, 0.01, 0.1])
@pytest.mark.parametrize("n", [1000, 10_000, 50_000])
def test_against_a_kalman_filter(race, n, share):
    acov, observed, y, model = arma(n, share)

    def ours():
        return tf.StationaryNormal(acov, observed).logpdf(y)

    assert np.isclose(ours(), model.loglike())
    race(KALMAN, f"n = {n}, {share:.0%} gaps", ours, model.loglike)


@pytest.mark.parametrize("n", [1000, 20_000, 200_000])
def test_against_a_kalman_smoother(race, n):
    acov, observed, y, model = arma(n, 0.1)
    model.set_smoother_output(0, smoother_state=True)

    def ours():
        return tf.StationaryNormal(acov, observed).impute(y, variance=False).mean

    def smoother():
        return model["design"][0] @ model.smooth().smoothed_state

    assert np.allclose(ours(), smoother(), atol=1e-6)
    race(SMOOTHER, f"n = {n}, 10% gaps", ours, smoother)
