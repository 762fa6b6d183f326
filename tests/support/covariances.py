"""Autocovariances of a chosen condition, and dense Cholesky in long double."""

import numpy as np
import scipy.linalg


def _with_noise(c, condition):
    """A semidefinite sequence, plus the white noise that brings its condition to about this."""
    norm = np.abs(
        np.fft.rfft(np.r_[c, c[:0:-1]] * (1 - np.abs(np.r_[: c.size, 1 - c.size : 0]) / c.size))
    ).max()
    return c + norm / condition * (np.arange(c.size) == 0)


def gaussian(n, condition):
    return _with_noise(np.exp(-((np.arange(n) / 20) ** 2)), condition)


def band_limited(n, condition):
    return _with_noise(np.sinc(0.4 * np.arange(n)), condition)


def sinusoids(n, condition):
    return _with_noise(np.cos(np.outer(np.arange(n), [0.18, 0.23, 0.24])).sum(axis=1), condition)


def matern(n, condition):
    lags = np.arange(n) * 3 / condition ** (1 / 6)
    return (1 + lags + lags**2 / 3) * np.exp(-lags)


def near_unit_root(n, condition):
    return 3 * (1 - min(2 / condition**0.5, 2 * n / condition)) ** np.arange(n)


def seasonal(n, condition):
    """Its pivots fall late, at the period."""
    k, period = np.arange(n), max(n // 3, 1)
    return _with_noise(np.exp(-np.abs(np.sin(np.pi * k / period)) * period / 5), condition)


def overdifferenced(n, condition):
    return _with_noise(np.append([6.0, -4, 1], np.zeros(n))[:n] / 7, condition)


FAMILIES = [gaussian, band_limited, sinusoids, matern, near_unit_root, seasonal, overdifferenced]


def long_cholesky(dense):
    """L, by columns."""
    L = np.array(dense, np.result_type(dense, np.longdouble))
    for k in range(len(L)):
        L[k:, k] -= L[k:, :k] @ L[k, :k].conj()
        L[k:, k] /= np.sqrt(L[k, k].real)
    return np.tril(L)


def substitute(L, B, adjoint=False):
    """L^-1 B or L^-* B, in the precision of L."""
    if L.dtype in (np.float64, np.complex128):
        return scipy.linalg.solve_triangular(L, B, lower=True, trans=2 * adjoint)
    if adjoint:
        return substitute(L.conj().T[::-1, ::-1], B[::-1])[::-1]
    X = np.array(B, np.result_type(L, B))
    for k in range(len(L)):
        X[k] = (X[k] - L[k, :k] @ X[:k]) / L[k, k]
    return X


def masks(n, rng):
    """Which entries are observed, by the name of the pattern."""
    k = np.arange(n)
    return {
        "complete": k >= 0,
        "ends": (k >= n // 10) & (k < n - n // 7),
        "runs": k // max(n // 20, 1) % 7 != 3,
        "scattered": rng.random(n) > 0.1,
        "half": rng.random(n) > 0.45,
        "mostly missing": rng.random(n) > 0.9,
    }


def dense_gaussian(acov, observed, y, dacov, dtype):
    """Every quantity of `StationaryNormal`, by a dense Cholesky factor in double or in long double."""
    o, m, n = np.flatnonzero(observed), np.flatnonzero(~observed), len(acov)
    lags = np.abs(o[:, None] - o)
    acov = acov.astype(dtype)
    L = np.linalg.cholesky(acov[lags]) if dtype == np.float64 else long_cholesky(acov[lags])
    w, W = substitute(L, y[o]), substitute(L, np.eye(o.size))
    z = substitute(L, w, adjoint=True)
    gradient = np.zeros(n, dtype)
    np.add.at(gradient, lags, (np.outer(z, z) - W.T @ W) / 2)
    whitened = [substitute(L, substitute(L, d[lags]).T) for d in dacov]
    across = substitute(L, acov[np.abs(o[:, None] - m)])
    return {
        "logpdf": -(w @ w + o.size * np.log(2 * np.arccos(dtype(-1)))) / 2 - np.log(L.diagonal()).sum(),
        "solve": z,
        "gradient": gradient,
        "gradient in y": -z,
        "fisher": np.array([[(a * b).sum() / 2 for a in whitened] for b in whitened]),
        "mean": w @ across,
        "variance": acov[0] - (across**2).sum(axis=0),
    }


def assert_like_dense(ours, dense, exact, name=""):
    """Within 30 times the error of dense Cholesky, or else of rounding the result."""
    ours_error, dense_error, size = (
        np.linalg.norm(np.ravel(x)) for x in (ours - exact, dense - exact, exact)
    )
    assert ours_error <= 30 * max(dense_error, np.finfo(float).eps * size), name
