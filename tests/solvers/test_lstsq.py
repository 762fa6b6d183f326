"""`lstsq`: its results and its options."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from support import gallery
from support.dense import TRANSFORMS, dense_lstsq
from support.references import EPS, normal, relative_error

import toepfast as tf


@pytest.mark.parametrize(
    "shape", [(1, 1), (5, 1), (1, 5), (40, 40), (90, 41), (41, 90), (600, 257), (257, 600)]
)
@pytest.mark.parametrize("damp", [0, 0.3])
@pytest.mark.parametrize("kind", [tf.Toeplitz, tf.Hankel])
@pytest.mark.parametrize("method", ["auto", "cgnr"])
def test_against_dense_least_squares(rng, dtype, method, kind, shape, damp):
    A, B = kind(normal(rng, shape[0], dtype), normal(rng, shape[1], dtype)), normal(rng, (shape[0], 2))
    expected, condition = dense_lstsq(A.toarray(), B, damp)
    solution = tf.lstsq(A, B, damp, method)
    assert solution.method in {"auto": ("dense", "cgnr"), "cgnr": ("cgnr",)}[method]
    assert solution.x.dtype == dtype
    assert solution.backward_error <= 1e-14
    assert relative_error(solution.x, expected) < 200 * EPS * condition


def test_the_advice_for_a_singular_matrix_works(rng):
    A, b = tf.Toeplitz(np.cos(0.3 * np.arange(6))), normal(rng, 6)
    assert relative_error(tf.lstsq(A, b, damp=1e-3).x, dense_lstsq(A.toarray(), b, 1e-3)[0]) < 1e-8


@pytest.mark.parametrize("preconditioner", [*TRANSFORMS, "auto", None])
@pytest.mark.parametrize("shape", [(90, 50), (50, 90)])
def test_rtol_start_and_callback(rng, preconditioner, shape):
    A = tf.Toeplitz(*(gallery.power_decay(size)[0] for size in shape))
    b, dense, seen = normal(rng, shape[0]), A.toarray(), []
    for x0 in (None, normal(rng, shape[1])):
        solution = tf.lstsq(A, b, 0.5, rtol=1e-6, x0=x0, preconditioner=preconditioner, callback=seen.append)
        residual = np.linalg.norm(dense.T @ (b - dense @ solution.x) - 0.25 * solution.x)
        assert residual == pytest.approx(solution.residuals[-1], rel=1e-6)
        assert 1e-9 < residual / np.linalg.norm(dense.T @ b) <= 1e-6
        assert np.array_equal(seen[-1], solution.x)
    assert tf.lstsq(A, b, maxiter=2, raise_on_failure=False).status == "max_iterations"


@pytest.mark.parametrize(("a", "beta"), [(1e-290, 1), (1e290, 1), (1e-150, 1e150), (1e290, 1e290)])
def test_any_scale(rng, a, beta):
    (c, r), b = (normal(rng, 50), normal(rng, 20)), normal(rng, 50)
    x = tf.lstsq(tf.Toeplitz(a * c, a * r), beta * b, damp=0.7 * a).x
    assert relative_error(x * (a / beta), dense_lstsq(scipy.linalg.toeplitz(c, r), b, 0.7)[0]) < 100 * EPS


@pytest.mark.parametrize("method", ["auto", "cgnr"])
@pytest.mark.parametrize("shape", [(2, 2), (50, 20), (20, 50)])
@pytest.mark.parametrize(
    ("a", "beta", "damp"), [(1, 1e200, 1e200), (1e-200, 1e100, 1e-10), (1e100, 1e300, 1e300), (1, 1, 1e25)]
)
def test_a_damp_far_above_the_matrix(rng, method, shape, a, beta, damp):
    """Then x = A* b / damp^2."""
    (c, r), b = (normal(rng, size) for size in shape), normal(rng, shape[0])
    solution = tf.lstsq(tf.Toeplitz(a * c, a * r), beta * b, damp, method)
    gradient = scipy.linalg.toeplitz(c, r).T @ b
    assert relative_error(solution.x / (a / damp * (beta / damp)), gradient) < 20 * EPS
    assert solution.residuals[0] == pytest.approx(a * beta * np.linalg.norm(gradient), rel=100 * EPS, abs=0)


def test_zero_does_not_pass_for_the_answer_under_a_huge_damp():
    with pytest.warns(scipy.linalg.LinAlgWarning, match="before x had settled"):
        tf.lstsq(tf.Toeplitz([2.0, 1.0]), [1, 1], 1e20, maxiter=0)


def test_empty_and_bad_arguments():
    A = tf.Toeplitz([1, 2, 3], [1, 0])
    assert tf.lstsq(tf.Toeplitz([1, 2, 3], []), [1, 2, 3]).x.shape == (0,)
    assert np.array_equal(tf.lstsq(tf.Toeplitz([], [1, 2]), []).x, [0, 0])
    for options, message in [
        ({"damp": -1}, "damp must be"),
        ({"method": "cg"}, "method must be one of 'auto', 'cgnr'"),
        ({"x0": [1, 2, 3]}, r"shape of x, \(2,\)"),
        ({"preconditioner": "strang"}, "needs a square matrix"),
        ({"preconditioner": np.eye(3)}, r"must have shape \(2, 2\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            tf.lstsq(A, [1, 2, 3], **options)
    with pytest.raises(TypeError, match="needs a real matrix"):
        tf.preconditioners.trigonometric(tf.Toeplitz([2, 1j]))
    with pytest.raises(ValueError, match="transform must be"):
        tf.preconditioners.trigonometric(A, "dct1", normal=True)
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        tf.preconditioners.trigonometric(tf.Toeplitz([0, 1], [0, -1]))


def test_stopping_early_says_how_to_keep_the_iterate():
    A, b = tf.convolution_matrix(np.hanning(30), 500), np.ones(529)
    with pytest.raises(tf.ConvergenceError, match="raise_on_failure=False"):
        tf.lstsq(A, b, maxiter=2)
    assert tf.lstsq(A, b, maxiter=2, raise_on_failure=False).iterations == 2


@pytest.mark.parametrize("shape", [(33, 30), (30, 33)])
def test_many_columns_are_solved_together_though_one_is_zero(rng, dtype, shape):
    A, B = tf.Toeplitz(*(normal(rng, n, dtype) for n in shape)), normal(rng, (shape[0], 200), dtype)
    B[:, 7] = 0
    dense, solution = A.toarray(), tf.lstsq(A, B, 0.1)
    expected = np.linalg.solve(dense.conj().T @ dense + 0.01 * np.eye(shape[1]), dense.conj().T @ B)
    assert relative_error(solution.x, expected) < 1e-10
    assert solution.trace == ("LAPACK's QR: answered",)


def test_a_colour_image_is_solved_by_channel(rng):
    image = normal(rng, (20, 30, 3))
    A = tf.convolution_matrix(np.outer([1, 4, 1], [1, 4, 1]), (20, 30), "same")
    blurred, shapes = A @ image, set()
    assert relative_error(blurred[..., 1], A @ image[..., 1]) < 1e-15
    by_steps = tf.lstsq(A, blurred, callback=lambda x: shapes.add(x.shape)).x
    for found in (by_steps, tf.lstsq(A, blurred).x, tf.solve(A, blurred).x, tf.factorize(A).solve(blurred)):
        assert relative_error(found, image) < 1e-12
    assert shapes == {(20, 30)}
    with pytest.raises(ValueError, match="Channels go last"):
        tf.lstsq(A, np.moveaxis(blurred, -1, 0))


@pytest.mark.slow
def test_no_iteration_runs_to_its_limit_in_vain(rng):
    k = np.arange(18_000)
    s = np.cos(0.3 * k) + np.cos(0.71 * k) + 1e-4 * normal(rng, k.size)
    tones = tf.lstsq(tf.Toeplitz(s[5999:-1], s[5999::-1]), s[6000:])
    assert not any("again" in line for line in tones.trace)
    for b in normal(rng, (4, 6001)):  # where an iteration stops depends on the rounding
        with pytest.warns(scipy.linalg.LinAlgWarning, match="level of rounding"):
            assert tf.lstsq(tf.Toeplitz(np.sinc(0.4 * k[:6001])), b).iterations < 10_000
