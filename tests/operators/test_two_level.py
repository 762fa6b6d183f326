"""`Toeplitz2D`."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.dense import transform_matrix
from support.references import PRODUCT_ERROR, normal, relative_error
from support.two_level import SHAPES, dense_of, random_kernel

import toepfast as tf


@pytest.mark.parametrize("shape", SHAPES)
def test_the_operator(rng, dtype, shape):
    kernel = random_kernel(rng, shape, dtype)
    A, dense = pickle.loads(pickle.dumps(tf.Toeplitz2D(kernel))), dense_of(kernel)
    image, block = normal(rng, shape, complex), normal(rng, (dense.shape[0], 3))
    assert np.array_equal(A.toarray(), dense)
    assert np.array_equal(A.H.toarray(), dense.conj().T)
    assert relative_error(A @ image, scipy.signal.convolve2d(kernel, image, "valid")) < PRODUCT_ERROR
    assert relative_error(A.T @ block, dense.T @ block) < PRODUCT_ERROR
    assert relative_error(A @ block[:, 0], dense @ block[:, 0]) < PRODUCT_ERROR
    a = normal(rng, shape, dtype)
    assert np.array_equal(tf.Toeplitz2D.symmetric(a).toarray()[0], a.ravel())


@pytest.mark.parametrize("support", [(1, 1), (3, 9), (41, 1), (199, 399)])
def test_large_images_with_small_kernels_on_threads(rng, support):
    small, image = normal(rng, support), normal(rng, (300, 200))
    A = tf.Toeplitz2D(
        np.pad(small, [((2 * n - 1 - k) // 2,) * 2 for n, k in zip(image.shape, support, strict=True)])
    )
    assert relative_error(A @ image, scipy.signal.fftconvolve(image, small, "same")) < PRODUCT_ERROR
    with tf.set_workers(1):
        serial = A @ image
    assert np.array_equal(serial, A @ image)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_four_parts(rng, shape):
    A = tf.Toeplitz2D.symmetric(normal(rng, shape))
    parts = [part.toarray() for part in tf.trig_split(A).parts]
    assert relative_error(sum(parts), A.toarray()) < PRODUCT_ERROR
    for part, names in zip(parts, itertools.product(["dct2", "dst2"], repeat=2), strict=True):
        basis = np.kron(*map(transform_matrix, names, shape))
        assert (
            relative_error(np.diag(np.diag(basis @ part @ basis.T)), basis @ part @ basis.T) < PRODUCT_ERROR
        )
    expected = sum(np.linalg.inv(part + 50 * np.eye(len(part))) for part in parts)
    assert relative_error(tf.preconditioners.tts(A, 50).toarray(), expected) < PRODUCT_ERROR


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A: tf.Toeplitz2D(np.ones((4, 3))), "which is odd"),
        (lambda A: tf.Toeplitz2D([1, 2, 3]), "two-dimensional"),
        (lambda A: tf.Toeplitz2D.symmetric([[1, np.nan]]), r"a\[0, 1\] is nan"),
        (lambda A: A @ np.ones((3, 2)), r"x must have shape \(2, 3\), \(6,\)"),
        (lambda A: tf.solve(A, np.ones((3, 2))), r"b must have shape \(2, 3\)"),
        (lambda A: tf.solve(A, np.ones(6), "cscs"), "for a Toeplitz2D"),
        (lambda A: tf.solve(A, np.ones(6), "tts"), "even along each axis"),
        (lambda A: tf.trig_split(tf.Toeplitz2D([[1]])).contraction_bound(1), "does not extend"),
    ],
)
def test_refusals(rng, call, message):
    with pytest.raises(ValueError, match=message):
        call(tf.Toeplitz2D(random_kernel(rng, (2, 3))))
