"""CGLS and Craig's method, on ill-conditioned and rank-deficient problems."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from support import gallery
from support.dense import dense_lstsq
from support.references import EPS, normal, relative_error

import toepfast as tf


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_dense_accuracy_where_the_normal_equations_would_lose_it(rng, wide, noise):
    n = 300
    c = np.concatenate([np.exp(-(((np.arange(21) - 10) / 1.7) ** 2) / 2), np.zeros(n - 1)])
    A = tf.Toeplitz(c, np.zeros(n)).T if wide else tf.Toeplitz(c, np.zeros(n))
    b = A @ normal(rng, A.shape[1]) + noise * normal(rng, A.shape[0])
    expected, condition = dense_lstsq(A.toarray(), b)
    assert 1e5 < condition < 1e7
    assert relative_error(tf.lstsq(A, b).x, expected) < 20 * EPS * condition


@pytest.mark.parametrize("shape", [(60, 25), (25, 60), (30, 30)])
def test_a_rank_deficient_problem_gets_the_solution_of_least_norm(rng, shape):
    k = np.arange(60)
    t = np.cos(0.3 * k) + 0.5 * np.cos(1.1 * k)
    A, b = tf.Toeplitz(t[: shape[0]], t[: shape[1]]), normal(rng, shape[0])
    assert relative_error(tf.lstsq(A, b).x, dense_lstsq(A.toarray(), b)[0]) < 1e-12
    assert not tf.lstsq(tf.Toeplitz(0 * A.c, 0 * A.r), b).x.any()


def test_an_ill_posed_problem_without_damping_does_not_pass_in_silence(rng):
    A = tf.Toeplitz(*(gallery.gaussian(size, 4, 0)[0] for size in (200, 100)))
    with pytest.raises((tf.ConvergenceError, scipy.linalg.LinAlgWarning)):
        tf.lstsq(A, normal(rng, 200))
