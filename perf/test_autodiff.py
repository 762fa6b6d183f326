"""The likelihood and its gradient through JAX: against the NumPy call under it, and against dense JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import tinygp
from support import gallery
from targets import Limit, Speedup

import toepfast as tf
import toepfast.jax
from toepfast.bench.timing import seconds_for

jax.config.update("jax_enable_x64", True)

OVERHEAD = Limit("value and gradient through JAX, over 1.2 times the NumPy call plus 0.1 ms", 1, "x")
DENSE = Speedup("value and gradient through JAX against dense JAX, n = 50 to 2000", each=1)
STATE_SPACE = Speedup("value and gradient of a Matern-3/2 model through JAX, against tinygp's O(n) solver")
SOLVES = Speedup("1000 solves and their gradients under vmap against dense JAX, n = 16 to 128")


def dense_logpdf(acov, y, places):
    """The gradient in K is written out as (z z' - K^-1) / 2, which is faster than autodiff of Cholesky."""

    def factored(K, y):
        factor = jax.scipy.linalg.cho_factor(K, lower=True)
        z = jax.scipy.linalg.cho_solve(factor, y)
        return -(y @ z + y.size * np.log(2 * np.pi)) / 2 - jnp.log(factor[0].diagonal()).sum(), (factor[0], z)

    def gradients(saved, weight):
        L, z = saved
        inverse = jax.scipy.linalg.cho_solve((L, True), jnp.eye(z.size))
        return weight * (jnp.outer(z, z) - inverse) / 2, -weight * z

    logpdf = jax.custom_vjp(lambda K, y: factored(K, y)[0])
    logpdf.defvjp(factored, gradients)
    return logpdf(acov[np.abs(np.subtract.outer(places, places))], y[places])


def compiled(function, *arrays):
    """A call that gives the value and both gradients, and waits for them."""
    program, arguments = jax.jit(jax.value_and_grad(function, (0, 1))), [*map(jnp.asarray, arrays)]
    return lambda: jax.block_until_ready(program(*arguments))


def likelihoods(n, missing):
    """Three calls for one series: through JAX, from NumPy, and by dense JAX."""
    rng, acov = np.random.default_rng(0), gallery.matern(n)[0]
    y, observed = tf.StationaryNormal(acov).rvs(rng=rng), rng.random(n) >= missing
    mask, places = observed if missing else None, np.flatnonzero(observed)
    return (
        compiled(lambda acov, y: toepfast.jax.logpdf(acov, y, mask), acov, y),
        lambda: tf.StationaryNormal(acov, mask).gradient(y),
        compiled(lambda acov, y: dense_logpdf(acov, y, places), acov, y),
    )


def assert_agrees(results, g):
    for found, expected in zip(jax.tree.leaves(results), (g.value, g.acov, g.y), strict=True):
        assert np.linalg.norm(found - expected) < 1e-6 * np.linalg.norm(expected)


SIZES = [50, 64, 90, 128, 200, 336, 500, 2000]


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("n", [*SIZES, 4000, 16_000])
def test_overhead(contest, record, n, missing):
    through_jax, from_numpy, _ = likelihoods(n, missing)
    assert_agrees(through_jax(), from_numpy())
    ratio = contest({"numpy": from_numpy, "jax": through_jax})["jax"]
    seconds = np.median([seconds_for(from_numpy) for _ in range(9)])
    record(OVERHEAD, f"n = {n}, {missing:.0%} gaps", ratio / (1.2 + 1e-4 / seconds))


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("n", SIZES)
def test_against_dense(race, n, missing):
    through_jax, from_numpy, dense = likelihoods(n, missing)
    assert_agrees(dense(), from_numpy())
    race(DENSE, f"n = {n}, {missing:.0%} gaps", through_jax, dense)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("n", [200, 2000, 20_000])
def test_a_kernel_with_a_small_state(race, n, missing):
    """The gradient is in the variance, the length and the noise, and in y."""
    rng, times = np.random.default_rng(0), np.arange(n, dtype=float)
    y, observed = rng.standard_normal(n), rng.random(n) >= missing

    def by_toepfast(p, y):
        r = 3**0.5 * times / p[1]
        acov = p[0] * (1 + r) * jnp.exp(-r) + p[2] * (times == 0)
        return toepfast.jax.logpdf(acov, y, observed if missing else None)

    def by_tinygp(p, y):
        kernel = tinygp.kernels.quasisep.Matern32(p[1], jnp.sqrt(p[0]))
        process = tinygp.GaussianProcess(kernel, times[observed], diag=p[2], assume_sorted=True)
        return process.log_probability(y[observed])

    ours, rival = (compiled(function, [1, 20, 0.1], y) for function in (by_toepfast, by_tinygp))
    assert np.allclose(ours()[1][0], rival()[1][0])
    race(STATE_SPACE, f"n = {n}, {missing:.0%} gaps", ours, rival)


@pytest.mark.parametrize("n", [16, 48, 128])
def test_many_solves(race, n):
    rng = np.random.default_rng(0)
    cs, bs = rng.uniform(0.2, 0.8, (1000, 1)) ** np.arange(n), rng.standard_normal((1000, n))
    ours, dense = (
        compiled(lambda cs, bs, solve=solve: (jax.vmap(solve)(cs, bs) ** 2).sum(), cs, bs)
        for solve in (
            toepfast.jax.solve_toeplitz,
            lambda c, b: jax.scipy.linalg.solve(jax.scipy.linalg.toeplitz(c), b, assume_a="pos"),
        )
    )
    assert np.allclose(ours()[1][0], dense()[1][0])
    race(SOLVES, f"n = {n}", ours, dense)
