"""`cross_covariance` and `levinson_whittle`."""

import numpy as np
import pytest
from support.blocks import dense_blocks, sample_covariances
from support.covariances import exact_covariances
from support.references import EPS, normal, relative_error

import toepfast as tf


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("demean", [True, False])
@pytest.mark.parametrize(
    ("n", "p", "lags"), [(1, 1, None), (9, 2, None), (300, 5, 7), (300, 3, 150), (131, 1, None)]
)
def test_cross_covariance_is_its_defining_sum(rng, dtype, n, p, lags, demean):
    x = normal(rng, (p, n), dtype).T + 1
    expected = exact_covariances(x, n - 1 if lags is None else lags, demean)
    R = tf.cross_covariance(x, lags, demean)
    assert np.abs(R - expected).max() < 30 * EPS
    assert np.array_equal(R[0], R[0].T.conj())


def test_sums_that_overflow_on_the_way(rng):
    x = normal(rng, (1000, 2))
    assert relative_error(tf.cross_covariance(2.0**510 * x, 3) / 2.0**1020, tf.cross_covariance(x, 3)) < EPS
    with pytest.raises(ValueError, match="rescale"):
        tf.cross_covariance(1e200 * x, 3)


@pytest.mark.parametrize(("order", "p"), [(0, 2), (1, 1), (6, 3), (20, 9)])
def test_levinson_whittle_solves_the_yule_walker_equations(rng, dtype, order, p):
    R = sample_covariances(rng, 21, p, dtype)
    model = tf.levinson_whittle(R, order)
    assert (model.ar.shape, model.variances.shape) == ((order, p, p), (order + 1, p, p))
    for k in {min(order, 1), order}:
        dense = dense_blocks(R[: k + 1].mT.conj(), R[: k + 1])
        first_row = np.linalg.inv(dense)[:p]
        variance = np.linalg.inv(first_row[:, :p])
        assert relative_error(model.variances[k], variance) < 20 * EPS * np.linalg.cond(dense)
        if k == order:
            expected = variance @ first_row
            assert relative_error(np.hstack([np.eye(p), *-model.ar]), expected) < 20 * EPS * np.linalg.cond(
                dense
            )


def test_it_recovers_a_model_in_any_units(rng):
    ar, x = np.array([[0.5, 0.4], [-0.2, 0.1]]), normal(rng, (20_000, 2))
    for t in range(1, len(x)):
        x[t] += ar @ x[t - 1]
    units = np.array([1e-120, 1e100])
    model = tf.levinson_whittle(tf.cross_covariance(x * units, 1))
    assert np.abs(model.ar[0] * units / units[:, None] - ar).max() < 4 / len(x) ** 0.5


@pytest.mark.parametrize("order", [0, 1, 4, 5])
def test_the_error_names_the_order_that_fails(order):
    R = 0.5 ** np.arange(6)[:, None, None] * np.eye(2)
    R[order, 1, 1] -= 3
    with pytest.raises(np.linalg.LinAlgError, match=f"not positive definite at order {order}"):
        tf.levinson_whittle(R)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tf.cross_covariance([1, 2, 3]), "use autocovariance"),
        (lambda: tf.cross_covariance([[1], [np.nan]]), r"x\[1, 0\] is nan"),
        (lambda: tf.cross_covariance([[1], [2]], 2), "lags must be from 0 to"),
        (lambda: tf.levinson_whittle(np.ones((2, 1, 2))), "square matrices"),
        (lambda: tf.levinson_whittle([np.eye(2)], 1), "order must be from 0 to"),
        (lambda: tf.levinson_whittle([[[2, 1], [0, 2]]]), "not Hermitian"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
