"""JAX and PyTorch under one set of names, and toepfast's functions by each one's own dense algebra."""

import math
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import torch

import toepfast.jax
import toepfast.torch
from support.fields import lags_between


def dense_functions(xp):
    def matrix(c_or_cr):
        c, r = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr, c_or_cr.conj())
        lags = np.subtract.outer(np.arange(c.shape[-1]), np.arange(r.shape[-1]))
        return xp.where(xp.asarray(lags >= 0), c[..., lags.clip(0)], r[..., (-lags).clip(0)])

    def logpdf(acov, y, observed=None):
        observed = np.ones(acov.shape, bool) if observed is None else np.asarray(observed)
        L = xp.linalg.cholesky(acov.reshape(-1)[lags_between(tuple(acov.shape), observed, observed)])
        w = xp.linalg.solve(L, y.reshape(-1)[np.flatnonzero(observed)])
        return -(w @ w + len(w) * math.log(2 * math.pi)) / 2 - xp.log(L.diagonal()).sum()

    return SimpleNamespace(
        logpdf=logpdf,
        solve_toeplitz=lambda c_or_cr, b: xp.linalg.solve(matrix(c_or_cr), b),
        matmul_toeplitz=lambda c_or_cr, x: matrix(c_or_cr) @ x,
        slogdet=lambda c_or_cr: tuple(xp.linalg.slogdet(matrix(c_or_cr))),
    )


def _framework(ours, xp, transforms, **others):
    names = {name: getattr(transforms, name) for name in ("grad", "jacfwd", "jacrev", "hessian", "vmap")}
    return SimpleNamespace(ours=ours, dense=dense_functions(xp), xp=xp, **names, **others)


JAX = _framework(toepfast.jax, jnp, jax, array=jnp.asarray, jit=jax.jit, numpy=np.asarray)
TORCH = _framework(
    toepfast.torch,
    torch,
    torch.func,
    array=lambda value: torch.tensor(np.asarray(value)),
    jit=lambda function: function,
    numpy=lambda tensor: tensor.numpy(force=True),
)
