"""`solve_toeplitz` and `solve_toeplitz_batch`."""

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.references import EPS, backward_error, normal

import toepfast as tf


def test_the_smallest_trap():
    assert np.array_equal(tf.solve_toeplitz([1e-17, 1], [1, 2]), [2, 1])


def test_one_singular_system_in_a_hundred_thousand(rng, short_calls):
    c, b = rng.random((100_000, 1)) ** np.arange(16) + (np.arange(16) == 0), normal(rng, (100_000, 16, 1))
    c[77_777] = 1
    with pytest.raises(np.linalg.LinAlgError, match=r"item \(77777,\).*solve_toeplitz_batch.*singular"):
        tf.solve_toeplitz(c, b)
    x, status = tf.solve_toeplitz_batch(c, b)
    assert np.flatnonzero(status != "converged").tolist() == [77_777]
    assert status[77_777] == tf.Status.SINGULAR
    assert np.array_equal(np.isnan(x).any(axis=(1, 2)), status != "converged")
    assert np.nanmax(np.abs(tf.matmul_toeplitz(c, x) - b)) < 100 * EPS
    short_calls(24**2 * 1600)
    with tf.set_workers(1):
        assert np.array_equal(tf.solve_toeplitz_batch(c, b)[0], x, equal_nan=True)


def test_many_columns_are_factored_once(rng):
    c, B = gallery.matern(500)[0], normal(rng, (500, 500))
    with tf.count_flops() as flops:
        X = tf.solve_toeplitz(c, B)
    assert backward_error(scipy.linalg.toeplitz(c), X, B) <= 1e-14
    assert flops.total < 2 * 500**3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((3, 1)), np.ones(3)), r"Incompatible dimensions.*c.ravel\(\)"),
        ((([1, 2], [1, 2, 3]), [1, 2, 3]), "c has 2 entries and r has 3"),
        (([1, 2], [1, 2, 3]), r"2 columns, but b has shape \(3,\)"),
        ((np.ones((2, 3)), np.ones((4, 3, 1))), "do not broadcast"),
        (((4, 2, 1), [1, 2, 3]), "pass c as a list"),
        ((2.0, [1]), "c must have at least one dimension"),
        (([1, 2], None), "b must be an array, not None"),
        (([2, 1], np.ma.masked_equal([1, 2], 2)), "b has masked entries"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        tf.solve_toeplitz(*arguments)


def test_a_large_system_refuses_nan_in_the_entry_of_r_that_is_not_used():
    c = 0.5 ** np.arange(3000)
    r = np.append(np.nan, c[1:])
    with pytest.raises(ValueError, match=r"r\[0\] is nan"):
        tf.solve_toeplitz((c, r), c)
    assert np.allclose(tf.solve_toeplitz((c, r), c, check_finite=False), np.eye(1, 3000))
