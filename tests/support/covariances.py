"""Autocovariances of a chosen condition, and dense Cholesky in higher precision."""

import numpy as np
import scipy.linalg

from support.wide import Wide, rounded, wide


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


def wide_cholesky(dense):
    """L, by columns."""
    L = wide(np.tril(dense))
    for k in range(len(L)):
        column = L[k:, k] - L[k:, :k] @ L[k, :k].conj()
        L[k:, k] = column / column[0].real.sqrt()
    return L


def substitute(L, B, adjoint=False):
    """L^-1 B or L^-* B, in the precision of L."""
    if not isinstance(L, Wide):
        return scipy.linalg.solve_triangular(L, B, lower=True, trans=2 * adjoint)
    if adjoint:
        return substitute(L.conj().T[::-1, ::-1], B[::-1])[::-1]
    X = wide(B) * np.ones((), L.high.dtype)
    for k in range(len(L)):
        X[k] = (X[k] - L[k, :k] @ X[:k]) / L[k, k].real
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


def dense_gaussian(acov, observed, y, dacov, is_wide=False):
    """Every quantity of `StationaryNormal`, by a dense Cholesky factor in double or in higher precision."""
    o, m, n = np.flatnonzero(observed), np.flatnonzero(~observed), len(acov)
    lags, ones = np.abs(o[:, None] - o), np.ones(o.size)
    L = (wide_cholesky if is_wide else np.linalg.cholesky)(acov[lags])
    w, W = substitute(L, y[o]), substitute(L, np.eye(o.size))
    z = substitute(L, w, adjoint=True)
    # Row j has the terms of row j of the covariance, by their signed lag.
    terms = (wide if is_wide else np.asarray)(np.zeros((o.size, 2 * n - 1)))
    terms[np.arange(o.size)[:, None], o[:, None] - o + n - 1] = (z[:, None] * z - W.T @ W) * 0.5
    sums = ones @ terms
    whitened = [substitute(L, substitute(L, d[lags]).T) for d in dacov]
    across = substitute(L, acov[np.abs(o[:, None] - m)])
    roots = L[np.diag_indices(o.size)]
    return {
        "logpdf": (w @ w + o.size * np.log(2 * np.pi)) * -0.5
        - ones @ (roots.log() if is_wide else np.log(roots)),
        "solve": z,
        "gradient": sums[n - 1 :] + sums[n - 1 :: -1] * (np.arange(n) > 0),
        "gradient in y": -z,
        "fisher": np.array([[rounded(ones @ (a * b) @ ones) / 2 for a in whitened] for b in whitened]),
        "mean": w @ across,
        "variance": acov[0] - ones @ (across * across),
    }


def assert_like_dense(ours, dense, exact, name=""):
    """Within 30 times the error of dense Cholesky, or else of rounding the result."""
    ours_error, dense_error, size = (
        np.linalg.norm(np.ravel(rounded(x))) for x in (ours - exact, dense - exact, exact)
    )
    assert ours_error <= 30 * max(dense_error, np.finfo(float).eps * size), name


def exact_covariances(x, lags, demean=True):
    """The defining sums of `cross_covariance`, rounded only at the end."""
    n, z = len(x), wide(x)
    z = z - z.sum() / n if demean else z
    return np.array([(z[k:].T @ z[: n - k].conj() / n).high for k in range(lags + 1)])
