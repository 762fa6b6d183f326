"""What only JAX has: control flow, several devices, and the callback for other platforms."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
from jax.test_util import check_grads
from support.frameworks import JAX
from support.references import relative_error

import toepfast.jax as tj

LAGS = np.arange(40.0)
Y = np.sin(LAGS)


def likelihood(length, f=tj):
    return f.logpdf(jnp.exp(-LAGS / length), jnp.asarray(Y))


def test_scan_and_its_gradient():
    def steps(f, c):
        return jax.lax.scan(lambda x, _: (f.solve_toeplitz(c, x), f.logpdf(c, x)), jnp.asarray(Y), length=4)[
            1
        ]

    c = jnp.exp(-LAGS).at[0].add(1)
    ours, dense = (jax.jit(jax.jacrev(lambda c, f=f: steps(f, c)))(c) for f in (tj, JAX.dense))
    assert relative_error(ours, dense) < 1e-12


def test_newtons_method_in_a_while_loop_under_vmap():
    def fitted(scale):
        def f(log):
            return tj.logpdf(jnp.exp(log - LAGS), scale * Y)

        def step(log):
            return log - jax.grad(f)(log) / jax.hessian(f)(log)

        return jax.lax.while_loop(lambda log: abs(jax.grad(f)(log)) > 1e-10, step, -3.0)

    scales = jnp.array([1.0, 2.0])
    variance = Y @ JAX.dense.solve_toeplitz(jnp.exp(-LAGS), Y) / Y.size
    assert relative_error(jnp.exp(jax.jit(jax.vmap(fitted))(scales)), scales**2 * variance) < 1e-10


def test_cond_and_checkpoint():
    def f(length):
        return jax.lax.cond(length > 0, jax.checkpoint(likelihood), lambda _: -jnp.inf, length)

    assert relative_error(jax.jit(jax.grad(f))(2.0), jax.grad(likelihood)(2.0, JAX.dense)) < 1e-12


def test_two_devices():
    lengths = jnp.array([2.0, 3.0])
    expected = [jax.grad(likelihood)(length, JAX.dense) for length in lengths]
    assert relative_error(jax.pmap(jax.grad(likelihood))(lengths), np.array(expected)) < 1e-12


def test_complex_cotangents_follow_the_convention_of_jax(rng):
    c, r, b = rng.standard_normal((3, 6)) + 1j * rng.standard_normal((3, 6))
    check_grads(
        lambda c, r, b: (tj.solve_toeplitz((c, r), b), tj.slogdet((c, r))), (c, r, b), order=2, eps=1e-6
    )


def test_the_callback_for_other_platforms(monkeypatch):
    monkeypatch.setattr(tj, "buffer_callback", None)
    jax.clear_caches()
    hessian = jax.jit(jax.hessian(likelihood))
    assert "buffer" not in hessian.lower(2.0).as_text()
    assert relative_error(hessian(2.0), jax.hessian(likelihood)(2.0, JAX.dense)) < 1e-11


def test_importing_toepfast_loads_no_framework():
    program = "import sys, toepfast; assert not {'jax', 'torch'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_example_with_numpyro(tmp_path):
    matplotlib.use("agg")
    script = Path(shutil.copy(Path(__file__).parents[2] / "docs/examples/nuts.py", tmp_path))
    found = runpy.run_path(str(script))
    assert script.with_suffix(".png").exists()
    assert not found["mcmc"].get_extra_fields()["diverging"].any()
    assert max(each["r_hat"] for each in found["summary"].values()) < 1.1
    acov = found["autocovariance"](**{name: each["mean"] for name, each in found["summary"].items()})
    ours, dense = (f.logpdf(acov, jnp.asarray(found["y"]), found["observed"]) for f in (tj, JAX.dense))
    assert relative_error(ours, dense) < 1e-8
