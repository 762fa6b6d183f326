"""`ToeplitzND`, and `convolution_matrix` for images and volumes, against SciPy and LAPACK."""

import pickle

import numpy as np
import pytest
import scipy.signal
from support.references import normal

import toepfast as tf

EPS = np.finfo(float).eps

# Shapes of the kernel and of the input.
SIZES = [
    ((3, 4), (6, 9)),
    ((5, 2), (5, 3)),
    ((7, 8), (3, 2)),
    ((4, 4), (2, 3)),  # "valid" is then square, between grids of two shapes
    ((1, 3), (1, 12)),
    ((2, 3, 4), (5, 4, 7)),
    ((3, 1, 3), (4, 6, 3)),
    ((5, 6, 4), (2, 3, 2)),
    ((1, 1, 1), (1, 1, 1)),
]
CASES = [(*sizes, mode) for sizes in SIZES for mode in ("full", "same", "valid")]


def dense_convolution(kernel, shape, mode):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([scipy.signal.convolve(x, kernel, mode, "direct").ravel() for x in units]).T


def assert_near(found, expected, condition=1):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) <= 200 * EPS * condition * np.linalg.norm(expected)


@pytest.mark.checked_mode
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("kernel_shape", "shape", "mode"), CASES)
def test_products_transposes_and_pickles(rng, kernel_shape, shape, mode, dtype):
    kernel, x = normal(rng, kernel_shape, dtype), normal(rng, (*shape, 3), complex)
    A, dense = tf.convolution_matrix(kernel, shape, mode), dense_convolution(kernel, shape, mode)
    y = np.stack([scipy.signal.convolve(x[..., k], kernel, mode, "direct") for k in range(3)], axis=-1)
    assert (A.input_shape, A.output_shape) == (shape, y.shape[:-1])
    assert isinstance(A, tf.Toeplitz2D) == (len(shape) == 2 and shape == A.output_shape)
    assert np.array_equal(A.toarray(), dense)
    assert np.array_equal(A.kernel.ravel()[[0, -1]], [dense[0, -1], dense[-1, 0]])
    assert_near(A @ x, y)
    assert_near(A @ x[..., 0], y[..., 0])
    assert_near(A @ x.reshape(-1, 3), y.reshape(-1, 3))
    assert_near(A.H @ y, (dense.conj().T @ y.reshape(-1, 3)).reshape(x.shape))
    assert_near(A.T @ y[..., 0].ravel(), dense.T @ y[..., 0].ravel())
    for original, matrix in (A, dense), (A.H, dense.conj().T):
        copy = pickle.loads(pickle.dumps(original))
        assert (type(copy), copy.output_shape) == (type(A), original.output_shape)
        assert np.array_equal(copy.toarray(), matrix)


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize("shape", [(300, 500), (70, 64, 50)])
def test_large_products(rng, shape, mode):
    kernel, x = rng.random((9, 14, 5)[: len(shape)]), rng.random(shape)
    kernel[0] = kernel[:, -3:] = 0
    assert_near(tf.convolution_matrix(kernel, shape, mode) @ x, scipy.signal.fftconvolve(x, kernel, mode))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("kernel_shape", "shape", "mode"), [*CASES, ((3, 4, 2), (9, 12, 7), "valid")])
def test_least_squares(rng, kernel_shape, shape, mode, dtype):
    kernel = normal(rng, kernel_shape, dtype)
    A, dense = tf.convolution_matrix(kernel, shape, mode), dense_convolution(kernel, shape, mode)
    b = normal(rng, (*A.output_shape, 2), dtype)
    for damp in (0, 0.3):
        stacked = np.vstack([dense, damp * np.eye(A.shape[1])])
        expected, _, rank, values = np.linalg.lstsq(
            stacked, np.pad(b.reshape(-1, 2), [(0, A.shape[1]), (0, 0)])
        )
        for method in ("auto", "cgnr"):
            x = tf.lstsq(A, b, damp, method).x
            assert_near(x, expected.reshape(*shape, 2), (values[0] / values[rank - 1]) ** 2)


@pytest.mark.parametrize("mode", ["full", "valid"])
@pytest.mark.parametrize("shape", [(14, 40), (6, 20, 5)])
def test_an_ill_posed_blur_reaches_the_superfast_inverse(rng, shape, mode):
    kernel = np.exp(-((np.indices((5,) * len(shape)) - 2) ** 2).sum(axis=0) / 6)
    A, dense = tf.convolution_matrix(kernel, shape, mode), dense_convolution(kernel, shape, mode)
    b, (U, s, Vh) = rng.random(A.shape[0]), np.linalg.svd(dense, full_matrices=False)
    found = tf.lstsq(A, b, 1e-4, "cgnr")
    assert_near(found.x, Vh.T @ (s / (s * s + 1e-8) * (U.T @ b)), 1e6)


@pytest.mark.parametrize("method", ["auto", "gmres", "cgnr", "levinson", "superfast", "pivoted"])
@pytest.mark.parametrize("shape", [(30,), (5, 9), (4, 11, 3), (3, 1, 8), (1, 1, 6), (9, 10, 8)])
def test_solves(rng, shape, method):
    kernel = normal(rng, [2 * n - 1 for n in shape], float)
    A = tf.ToeplitzND(kernel).shifted(3 * np.linalg.norm(kernel))
    b, iterates = rng.random((*shape, 2)), []
    expected = np.linalg.solve(A.toarray(), b.reshape(-1, 2)).reshape(b.shape)
    assert_near(tf.solve(A, b, method).x, expected, 10)
    assert_near(tf.solve(A, b[..., 0], method, callback=iterates.append).x, expected[..., 0], 10)
    assert iterates[-1].shape == shape


@pytest.mark.parametrize("method", ["auto", "gmres", "levinson", "pivoted"])
@pytest.mark.parametrize(
    ("kernel_shape", "shape"), [((4, 4), (2, 3)), ((4, 5, 6), (3, 2, 4)), ((30, 30), (12, 19))]
)
def test_a_square_matrix_between_grids_of_two_shapes(rng, kernel_shape, shape, method):
    A = tf.convolution_matrix(normal(rng, kernel_shape, float), shape, "valid")
    b, dense = rng.random(A.output_shape), A.toarray()
    expected = np.linalg.solve(dense, b.ravel()).reshape(shape)
    assert_near(tf.solve(A, b, method).x, expected, np.linalg.cond(dense))
    assert_near(tf.factorize(A).solve(b), expected, np.linalg.cond(dense))
    assert not isinstance(A.shifted(1), tf.ToeplitzND)
    with pytest.raises(ValueError, match="needs a matrix that keeps the shape of a grid"):
        tf.preconditioners.strang(A)


@pytest.mark.parametrize("shape", [(5, 7, 4), (12, 10, 14)])
def test_a_covariance_on_a_volume(rng, shape):
    A = tf.ToeplitzND.symmetric(np.exp(-np.sqrt((np.indices(shape) ** 2).sum(axis=0)) / 2))
    b, dense = rng.random(shape), A.toarray()
    expected, F = np.linalg.solve(dense, b.ravel()).reshape(shape), tf.factorize(A)
    for preconditioner in ("auto", "optimal", "dct2", "dst1", "tts"):
        found = tf.solve(A, b, "cg", preconditioner=preconditioner)
        assert_near(found.x, expected, 1e3)
        assert found.iterations < tf.solve(A, b, "cg", preconditioner=None).iterations
    assert_near(F.solve(b), expected, 1e3)
    assert_near(pickle.loads(pickle.dumps(F)).solve(b), expected, 1e3)
    assert F.slogdet()[1] == pytest.approx(np.linalg.slogdet(dense)[1], rel=1e-12)
    assert_near(F.inv_diagonal(), np.diag(np.linalg.inv(dense)), 1e3)
    assert_near(sum(part.toarray() for part in tf.trig_split(A).parts), dense)


def test_a_volume_beyond_the_direct_methods(rng):
    A = tf.ToeplitzND.symmetric(np.exp(-np.sqrt((np.indices((40, 50, 45)) ** 2).sum(axis=0)) / 3))
    x = rng.random(A.input_shape)
    found = tf.solve(A, scipy.signal.fftconvolve(A.kernel, x, "valid"))
    assert found.method == "cg"
    assert_near(found.x, x, 1e5)


@pytest.mark.parametrize("mode", ["full", "same"])
def test_sums_keep_the_structure(rng, mode):
    first, second = (tf.convolution_matrix(rng.random((2, 3, 4)), (4, 3, 5), mode) for _ in range(2))
    if mode == "same":
        second = tf.ToeplitzND(rng.random((7, 5, 9))).shifted(2j)
    total = 2 * first - second / 4
    assert type(total) is tf.ToeplitzND
    assert_near(total.toarray(), 2 * first.toarray() - second.toarray() / 4)
    other_grid = tf.convolution_matrix(rng.random((3, 2, 4)), (3, 4, 5), mode)
    assert not isinstance(first + other_grid, tf.ToeplitzND)


def test_two_axes_are_a_toeplitz_2d_in_all_but_name(rng):
    kernel = rng.random((5, 7))
    total = tf.ToeplitzND(kernel) + tf.Toeplitz2D(kernel)
    assert isinstance(total, tf.Toeplitz2D)
    assert np.array_equal(total.kernel, 2 * kernel)
    assert repr(tf.convolution_matrix(kernel, (3, 4))) == "<ToeplitzND from 3x4 to 7x10 grids, float64>"


def test_a_small_kernel_is_stored_small():
    assert len(pickle.dumps(tf.convolution_matrix(np.ones((3, 3, 3)), (500, 500, 500), "same"))) < 1000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tf.ToeplitzND(np.ones((3, 4, 3))), "2n - 1 entries along each axis, which is odd"),
        (lambda: tf.ToeplitzND(np.ones((1,) * 4)), "kernel must be one-, two- or three-dimensional"),
        (lambda: tf.ToeplitzND.symmetric([[[np.nan]]]), "a must be finite"),
        (lambda: tf.convolution_matrix(np.ones((2, 2, 2)), (4, 4)), "n must be the shape of the volumes"),
        (lambda: tf.convolution_matrix(np.ones((2, 5)), (4, 4), "valid"), "mode 'valid' needs one of a and"),
        (
            lambda: tf.convolution_matrix(np.ones((2, 2)), (4, 4)) @ np.ones((5, 5)),
            r"x must have shape \(4, 4\)",
        ),
        (
            lambda: tf.lstsq(tf.convolution_matrix(np.ones((2, 2)), (4, 4)), np.ones((4, 4))),
            r"shape \(5, 5\)",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
