"""The sparse inverse Cholesky factor, and the solves of fields that are too large to factor."""

import numpy as np
import pytest
from support.fields import dense_covariance, kernel_on, scattered, with_a_hole
from support.references import EPS, relative_error
from support.traces import trace_of

import toepfast as tf
from toepfast.gaussian.layout import layout_for
from toepfast.gaussian.neighbours import GROUP, groups_of
from toepfast.gaussian.sparse_factor import SparseFactor


@pytest.mark.checked_mode
@pytest.mark.every_width
@pytest.mark.parametrize("share", [0, 0.4, 0.95])
@pytest.mark.parametrize("shape", [(3,), (203,), (19, 14), (7, 6, 5)], ids=str)
def test_each_cell_is_whitened_given_earlier_ones(shape, share, rng):
    acov, observed, layout = kernel_on(shape, 2), scattered(shape, share, rng), layout_for(shape)
    observed.flat[-1] = True
    count = observed.sum()
    scales = np.append(rng.uniform(0.5, 1, count), 0)
    A = scales[:-1, None] * dense_covariance(acov)[np.ix_(observed.ravel(), observed.ravel())] * scales[:-1]
    np.fill_diagonal(A, 1)
    groups, G = groups_of(acov, observed, scales, 12), np.zeros((count, count))
    for row in groups:
        cells, members = row[row < count], row[-GROUP:][row[-GROUP:] < count]
        assert len(set(cells)) == len(cells)
        assert not G[members].any()
        G[np.ix_(members, cells)] = np.linalg.inv(np.linalg.cholesky(A[np.ix_(cells, cells)]))[
            len(cells) - len(members) :
        ]
    assert np.linalg.slogdet(G)[1] == pytest.approx(np.log(G.diagonal()).sum())  # so it is triangular
    column, places = layout.column(acov), layout.places[observed.ravel()]
    factor = SparseFactor(np.append(column[:0:-1], column), np.append(places, 0), scales, groups)
    x, y = rng.standard_normal((2, count))
    factor.apply(x, y)
    assert relative_error(y, G.T @ G @ x) < 10 * np.finfo(np.float32).eps


def every_other(shape, share, rng):
    return np.indices(shape).sum(axis=0) % 2 == 1


@pytest.mark.parametrize(
    ("shape", "length", "pattern", "share", "decades"),
    [
        ((60_000,), 20, scattered, 0.4, 0),
        ((150, 140), 8, scattered, 0.05, 0),
        ((150, 140), 8, with_a_hole, 0.4, 2),
        ((150, 140), 8, every_other, 0.5, 0),
        ((150, 140), (1, 20), scattered, 0.3, 0),
        ((120, 110), 8, scattered, 0, 20),
        ((500, 400), 20, scattered, 0.98, 0),
        ((26, 30, 25), 2, scattered, 0.2, 2),
    ],
)
def test_few_steps_reach_the_promised_backward_error(shape, length, pattern, share, decades, rng):
    acov, observed = kernel_on(shape, length), pattern(shape, share, rng)
    noise, y = 1e-3 * 10 ** rng.uniform(0, decades, shape), rng.standard_normal(shape)
    y *= np.sqrt(1 + noise)
    N, K = tf.StationaryNormal(acov, observed, noise=noise), tf.ToeplitzND.symmetric(acov)
    [line] = trace_of(lambda: N.solve(y))
    assert int(line.split()[-2]) <= 50
    z, scales = N.solve(y), (1 + noise) ** -0.5
    field = (K @ z.ravel()).reshape(shape)
    residual, norm = ((y - field - noise * z) * scales)[observed], 2 ** len(shape) * acov.sum()
    assert np.linalg.norm(residual) <= 1e-14 * (
        norm * np.linalg.norm(z / scales) + np.linalg.norm(y * scales)
    )
    assert not z[~observed].any()
    assert relative_error(N.impute(y, variance=False).mean, field) < 1e4 * EPS


def test_a_long_autoregression_is_filled_as_by_its_formula(rng):
    """Between two observed neighbours, the mean of an AR(1) is rho / (1 + rho^2) times their sum."""
    k, y = np.arange(100_001), rng.standard_normal(100_001)
    mean = tf.StationaryNormal(0.9**k, (k % 2 == 0) & (k < 90_001)).impute(y, variance=False).mean
    assert relative_error(mean[1:90_000:2], 0.9 / 1.81 * (y[:89_999:2] + y[2:90_001:2])) < 1e3 * EPS
    assert np.allclose(mean[90_000:], y[90_000] * 0.9 ** k[:10_001], rtol=0, atol=1e3 * EPS)


def test_threads_change_no_bit(rng):
    acov, found = kernel_on((260, 260), 3), []
    observed = scattered(acov.shape, 0.1, rng)
    for workers in (1, 2):
        with tf.set_workers(workers):
            found.append(tf.StationaryNormal(acov, observed, noise=0.1).rvs(rng=0, given=acov))
    assert np.array_equal(*found)


def test_an_acov_that_is_indefinite_only_at_long_range_is_reported(rng):
    acov = kernel_on((130, 130), 2) - 0.005
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite: CG"):
        tf.StationaryNormal(acov).solve(rng.standard_normal(acov.shape))


def test_if_cg_fails_an_exact_route_follows_or_else_an_error(set_costs, rng):
    acov = kernel_on((40, 40), 4)
    y, expected = rng.standard_normal(acov.shape), dense_covariance(acov)
    set_costs(MOST_DEFAULT_STEPS=2)
    assert relative_error(expected @ tf.StationaryNormal(acov).solve(y).ravel(), y.ravel()) < 1e6 * EPS
    set_costs(MOST_DENSE_OBSERVED=100, MOST_RECURSION_CELLS=100)
    with pytest.raises(tf.ConvergenceError, match=r"limit on steps\. More noise"):
        tf.StationaryNormal(acov).solve(y)
