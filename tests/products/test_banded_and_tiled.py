"""Narrow bands, and short matrices times many columns."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from support.references import PRODUCT_ERROR, normal, relative_error

import toepfast as tf

pytestmark = [pytest.mark.every_width, pytest.mark.checked_mode]


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize(("taps", "n"), [(1, 65), (2, 70), (5, 4103), (5, 8192), (90, 9000), (400, 17_000)])
def test_a_band_against_numpy(rng, dtype, taps, n, mode):
    a, X = normal(rng, taps, dtype), normal(rng, (n, 2), dtype)
    A = tf.convolution_matrix(a, n, mode)
    expected = np.transpose([np.convolve(a, x, mode) for x in X.T])
    assert type(A._product).__name__ == "BandedProduct"
    assert relative_error(A @ X, expected) < PRODUCT_ERROR
    assert np.array_equal(pickle.loads(pickle.dumps(A)) @ X[:, 0].copy(), (A @ X)[:, 0])


@pytest.mark.parametrize("width", [2, 60])
@pytest.mark.parametrize("shape", [(20_000, 100), (100, 20_000), (1, 9000)])
def test_a_band_that_runs_out_of_the_matrix(rng, shape, width):
    c, r = (np.where(np.arange(size) < width, normal(rng, size), 0) for size in shape)
    x = normal(rng, shape[1])
    error = tf.Toeplitz(c, r) @ x - scipy.linalg.toeplitz(c, r) @ x
    assert np.abs(error).max() < PRODUCT_ERROR * np.linalg.norm(np.append(c, r))


def test_threads_change_no_bit_of_a_banded_product(rng):
    x = normal(rng, 150_000)
    for A in (tf.convolution_matrix(x[:taps], x.size) for taps in (5, 200)):
        with tf.set_workers(1):
            expected = A @ x
        assert np.array_equal(A @ x, expected)


@pytest.mark.parametrize("count", [1, 7, 8, 17, 45])
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (7, 64), (16, 16), (37, 20), (100, 3)])
def test_every_layout_of_a_block(rng, dtype, shape, count):
    A, X = tf.Toeplitz(*(normal(rng, size, dtype) for size in shape)), normal(rng, (shape[1], count), dtype)
    by_columns = np.transpose([A @ x.copy() for x in X.T])
    assert relative_error(by_columns, A.toarray() @ X) < PRODUCT_ERROR
    for block in (X, np.asfortranarray(X)):
        assert relative_error(A @ block, by_columns) <= (0 if dtype.kind == "f" else PRODUCT_ERROR)
