"""`convolution_matrix`."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.references import PRODUCT_ERROR, normal, relative_error

import toepfast as tf


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
def test_against_scipy(rng, dtype, mode):
    for m, n in itertools.product([*range(1, 9), 50], repeat=2):
        a, x = normal(rng, m, dtype), normal(rng, n)
        A = tf.convolution_matrix(a, n, mode)
        assert type(A) is tf.Toeplitz
        assert np.array_equal(A.toarray(), scipy.linalg.convolution_matrix(a, n, mode))
        error = np.linalg.norm(A @ x - np.convolve(a, x, mode))
        assert error < PRODUCT_ERROR * np.abs(a).sum() * np.linalg.norm(x)


def test_images(rng, dtype):
    kernel_shapes = itertools.product([1, 2, 3, 4, 11, 12], repeat=2)
    for kernel_shape, shape in itertools.product(kernel_shapes, [(1, 1), (1, 4), (3, 1), (2, 3), (5, 4)]):
        a = normal(rng, kernel_shape, dtype)
        units = np.eye(np.prod(shape)).reshape(-1, *shape)
        columns = [scipy.signal.convolve2d(unit, a, "same").ravel() for unit in units]
        A = tf.convolution_matrix(a, shape, "same")
        assert (type(A), A.image_shape) == (tf.Toeplitz2D, shape)
        assert np.array_equal(A.toarray().T, columns)


def test_a_large_image_and_a_kernel_that_changes_afterwards(rng):
    a, image = np.asfortranarray(normal(rng, (4, 7))), normal(rng, (120, 75))
    A, expected = tf.convolution_matrix(a, image.shape, "same"), scipy.signal.convolve2d(image, a, "same")
    a[:] = 0
    assert relative_error(A @ image, expected) < PRODUCT_ERROR


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([], 3), ValueError, "a must be .* not empty"),
        ((1.0, 3), ValueError, "a must be one-, two- or three-dimensional"),
        ((np.ones((2, 2, 2, 2)), 3), ValueError, "a must be one-, two- or three-dimensional"),
        (([1, np.nan], 3), ValueError, r"a\[1\] is nan"),
        (([1], 0), ValueError, "n must be a positive integer"),
        (([1], 2.0), TypeError, "n must be an integer"),
        (([1], (2, 2)), ValueError, "n must be one integer"),
        (([1], 2, "circular"), ValueError, "mode must be 'full', 'same' or 'valid'"),
        (([[1]], 2, "same"), ValueError, r"n must be \(rows, columns\)"),
        (([[1]], (2, 2, 3), "same"), ValueError, r"n must be \(rows, columns\)"),
        (([[1]], (2, 0), "same"), ValueError, r"n\[1\] must be a positive integer"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        tf.convolution_matrix(*arguments)


def test_a_kernel_that_was_not_padded_is_pointed_here():
    A, image = tf.Toeplitz2D(np.ones((5, 5))), np.ones((20, 30))
    for call in (
        lambda: A @ image,
        lambda: A @ image.ravel(),
        lambda: tf.solve(A, image),
        lambda: tf.lstsq(A, image),
        lambda: tf.Toeplitz2D(np.ones((4, 4))),
    ):
        with pytest.raises(ValueError, match="convolution_matrix"):
            call()


def test_a_huge_matrix_is_shown_without_its_diagonals():
    shown = repr(tf.convolution_matrix([1, 2], 10**12))
    assert shown.endswith("c=[1., 2., ..., 0., 0.], r=[1., 0., ..., 0., 0.]>")
    assert "r=[1., 2., ..., 0., 0.]" in repr(tf.convolution_matrix([1, 2], 10**12).T)
    with pytest.raises(ValueError, match="more entries than an array can have"):
        tf.convolution_matrix([1, 2], 10**30)
