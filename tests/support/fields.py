"""Gaussian fields: kernels, patterns of gaps, and every result by dense algebra."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import scipy.linalg

from toepfast.gaussian import embedding
from toepfast.solvers import costs, plans

KERNELS = {
    "Matern 1/2": lambda r: np.exp(-r),
    "Matern 3/2": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "Matern 5/2": lambda r: (1 + 5**0.5 * r + 5 * r * r / 3) * np.exp(-(5**0.5) * r),
    "squared exponential": lambda r: np.exp(-r * r / 2),
}


def kernel_on(shape, length, name="Matern 3/2"):
    """`length` is one number, or one for each axis."""
    lags = np.ix_(*map(np.arange, shape))
    lengths = np.broadcast_to(length, len(shape))
    return KERNELS[name](np.sqrt(sum((lag / own) ** 2 for lag, own in zip(lags, lengths, strict=True))))


def scattered(shape, share, rng):
    return rng.random(shape) >= share


def with_a_hole(shape, share, rng=None):
    observed = np.ones(shape, bool)
    sides = [round(n * share ** (1 / len(shape))) for n in shape]
    observed[tuple(slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True))] = (
        False
    )
    return observed


def lags_between(shape, rows, columns):
    """The index into the flattened acov, for each cell of the one mask and each of the other."""
    index = 0
    for n, first, second in zip(shape, np.nonzero(rows), np.nonzero(columns), strict=True):
        index = index * n + np.abs(np.subtract.outer(first, second))
    return index


def dense_covariance(acov):
    everywhere = np.ones(acov.shape, bool)
    return acov.ravel()[lags_between(acov.shape, everywhere, everywhere)]


def dense_field(acov, observed, noise, y, dacov):
    lags = lags_between(acov.shape, observed, observed)
    across = acov.ravel()[lags_between(acov.shape, observed, np.ones(acov.shape, bool))]
    L = np.linalg.cholesky(acov.ravel()[lags] + np.diag(np.broadcast_to(noise, acov.shape)[observed]))
    whitening = scipy.linalg.solve_triangular(L, np.eye(len(L)), lower=True)
    w, explained = whitening @ y[observed], whitening @ across
    z, solution = scipy.linalg.cho_solve((L, True), y[observed]), np.zeros(acov.shape)
    solution[observed] = z
    terms = (np.outer(z, z) - whitening.T @ whitening) / 2
    whitened = [whitening @ each.ravel()[lags] @ whitening.T for each in dacov]
    return {
        "logpdf": -(w @ w + w.size * np.log(2 * np.pi)) / 2 - np.log(L.diagonal()).sum(),
        "solve": solution,
        "gradient": np.bincount(lags.ravel(), terms.ravel(), acov.size).reshape(acov.shape),
        "fisher": np.array([[np.vdot(a, b) / 2 for a in whitened] for b in whitened]),
        "mean": (w @ explained).reshape(acov.shape),
        "variance": (acov.flat[0] - (explained**2).sum(axis=0)).reshape(acov.shape),
    }


ROUTES = ["dense", "recursion", "CG"]


@contextmanager
def on_route(route):
    """Make a field of any size take this route. With CG, the exact results are by recursion."""
    with mock.patch.multiple(
        costs,
        prefers_recursion=lambda case: route != "dense" and costs.grid_recursion(case) < np.inf,
        is_worth_iterating=lambda case, columns: route == "CG",
    ):
        plans.field_plan.cache_clear()
        try:
            yield
        finally:
            plans.field_plan.cache_clear()


class UnitNormals(np.random.Generator):
    """Sample k gets 1 for its normal number k, and 0 for the rest. So S' S is the covariance of samples S."""

    def __init__(self):
        super().__init__(np.random.PCG64(0))
        #: How many normals each sample has taken.
        self.taken = 0

    def standard_normal(self, shape):
        count, each = shape[0], int(np.prod(shape[1:]))
        self.taken += each
        return np.eye(count, each, each - self.taken).reshape(shape)


def moments_of_samples(N, **options):
    """The exact mean and covariance of `rvs`, which is affine in its normals."""
    with (
        mock.patch.object(embedding, "standard_normals", lambda rng, *shape: rng.standard_normal(shape)),
        mock.patch.object(costs, "ROWS_CHUNK", 2**40),  # so that all samples are drawn at once
    ):
        N.rvs(1, counter := UnitNormals(), **options)
        samples = N.rvs(counter.taken + 1, UnitNormals(), **options).reshape(counter.taken + 1, -1)
    deviations = samples[:-1] - samples[-1]
    return samples[-1].reshape(N.acov.shape), deviations.T @ deviations
