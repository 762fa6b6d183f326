"""The compiled route of `solve` and `factorize` for small matrices."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.references import EPS, backward_error, normal, relative_error

import toepfast as tf


def kernels_of(call):
    with tf.count_flops() as flops:
        call()
    return set(flops.by_kernel)


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("n", [1, 2, 9, 32, 33, 64, 65, 200])
@pytest.mark.parametrize(
    "family",
    [gallery.matern, gallery.negative_definite, gallery.complex_hermitian, gallery.nonsymmetric_decay],
)
def test_against_dense_algebra(rng, family, n):
    c, r = family(n)
    dense, B = scipy.linalg.toeplitz(c, r), normal(rng, (n, 3), c.dtype)
    B[:, 1] = 0
    F, tolerance = tf.factorize(tf.Toeplitz(c, r)), 10 * EPS * np.linalg.cond(dense)
    X = np.linalg.solve(dense, B)
    assert relative_error(F.solve(B), X) < tolerance
    assert relative_error(F.inv_quad(B), np.vecdot(B.T, X.T)) < tolerance
    assert np.allclose(F.slogdet(), np.linalg.slogdet(dense), rtol=0, atol=n * tolerance)
    assert "_general" not in vars(F) or n == 1


def test_counting_and_pickling_change_no_bit(rng):
    F, b = tf.factorize(tf.Toeplitz(gallery.matern(100)[0])), normal(rng, 100)
    with tf.count_flops() as flops:
        counted = F.solve(b)
    assert flops.by_kernel.keys() >= {"product_leaf", "judge_columns"}
    assert np.array_equal(counted, F.solve(b))
    assert np.array_equal(counted, pickle.loads(pickle.dumps(F)).solve(b))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_column_that_needs_scaling_goes_to_the_general_solver(rng, scale):
    c, B = gallery.matern(20)[0], normal(rng, (20, 2))
    X = tf.factorize(tf.Toeplitz(c)).solve(B * [1, scale]) / [1, scale]
    assert backward_error(scipy.linalg.toeplitz(c), X, B) <= 1e-14


@pytest.mark.parametrize("columns", [(), (5,)])
@pytest.mark.parametrize("kind", [tf.Toeplitz, tf.Hankel])
def test_a_small_solve_is_one_recursion_and_reports_it(rng, kind, columns, set_costs):
    set_costs(small_kernel=lambda *sizes: 0)
    A, b = kind(normal(rng, 12), normal(rng, 12)), normal(rng, (12, *columns), complex)
    assert kernels_of(lambda: tf.solve(A, b)) == {"asymmetry", "solve_small", "levinson_solve"}
    s = tf.solve(A, b)
    assert (s.method, s.converged, s.residuals.shape) == ("levinson", True, (s.iterations + 1, *columns))
    assert np.allclose(s.residuals[0], np.linalg.norm(b, axis=0))
    assert backward_error(A.toarray(), s.x, b) <= 4 * EPS + s.backward_error <= 1e-14


def test_a_small_solve_keeps_to_rtol(rng):
    A, b = tf.Toeplitz(gallery.matern(30)[0]), normal(rng, 30)
    assert tf.solve(A, b, rtol=1e-6).converged
    assert not tf.solve(A, b, rtol=1e-20, raise_on_failure=False).converged


def test_nearly_singular_frames_never_reach_the_general_solver(rng, monkeypatch):
    monkeypatch.setattr("toepfast.compat.solves._solve_item", lambda *arguments: pytest.fail("one did"))
    tones = np.sin(rng.uniform(0.02, 0.5, (400, 3, 1)) * np.arange(2048)).sum(axis=1)
    acov = tf.autocovariance(tones * np.hanning(2048), 32, demean=False)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="and 399 more"):
        x = tf.solve_toeplitz(acov[:, :-1], acov[:, 1:, None])
    residuals = tf.matmul_toeplitz(acov[:, :-1], x)[..., 0] - acov[:, 1:]
    assert np.all(np.linalg.norm(residuals, axis=1) < 1e-10 * np.linalg.norm(acov[:, 1:], axis=1))
