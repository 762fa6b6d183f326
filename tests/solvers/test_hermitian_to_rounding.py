"""One meaning of "Hermitian to rounding", which follows the precision in which the entries were given."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from support.references import EPS, normal, relative_error
from support.traces import trace_of

import toepfast as tf

DERIVED = [
    lambda A: A,
    lambda A: A.T,
    lambda A: 2 * A,
    lambda A: A + A,
    lambda A: A.shifted(1),
    lambda A: pickle.loads(pickle.dumps(A)),
]


@pytest.mark.parametrize("derive", DERIVED)
def test_the_tolerance_is_that_of_the_given_dtype(derive):
    c, r = np.array([[2**22, 1], [0, -2]])
    with pytest.raises(ValueError, match="Hermitian"):
        tf.cholesky(derive(tf.Toeplitz(c, r)))
    for convert in (np.float32, lambda x: list(np.float32(x)), lambda x: pd.Series(x, dtype="Float32")):
        A = derive(tf.Toeplitz(convert(c), convert(r)))
        L = tf.cholesky(A).toarray()
        assert relative_error(L @ L.T, (A.toarray() + A.toarray().T) / 2) < 4 * EPS
    assert tf.solve(derive(tf.Toeplitz(c, r)), [1, 1], "cg").converged


def test_a_pickle_that_does_not_say_is_judged_by_its_values():
    A = tf.Toeplitz.__new__(tf.Toeplitz)
    A.__setstate__({"format": 1, "vectors": {"c": np.array([1, 0.5]), "r": np.array([1, 0.5 + 2**-23])}})
    assert tf.cholesky(A).diagonal()[0] == 1


def var_covariances(rng, count, p):
    """The covariances of a vector autoregression of order 1, and its matrix."""
    A = normal(rng, (p, p))
    A *= 0.97 / np.abs(np.linalg.eigvals(A)).max()
    R = [scipy.linalg.solve_discrete_lyapunov(A, np.eye(p))]
    R[0][0, 1] += 3e-14 * R[0].max()
    for _ in range(count - 1):
        R.append(A @ R[-1])
    return np.array(R), A


def test_covariances_from_a_lyapunov_equation(rng):
    R, A = var_covariances(rng, 4000, 3)
    F = tf.factorize(tf.BlockToeplitz(R))
    assert F.slogdet() == pytest.approx((1, np.linalg.slogdet(R[0])[1]), abs=1e-7)
    assert np.allclose(F.inv_diagonal()[3:6], 1 + (A.T @ A).diagonal(), rtol=1e-9, atol=0)
    assert not any("each column" in line for line in trace_of(F.inv_diagonal))
    assert np.allclose(tf.levinson_whittle(R, 1).ar, A)


def test_the_hermitian_part_does_not_stand_for_a_matrix_that_is_sensitive_to_the_rest():
    R = np.zeros((40, 3, 3), np.float32)
    R[0] = [[1e7, 0, 0], [0, 2, 1], [0, -1, 2]]
    F = tf.factorize(tf.BlockToeplitz(R), "superfast")
    assert F.slogdet() == pytest.approx((1, 40 * np.log(5e7)), rel=1e-13)
    assert np.allclose(F.inv_diagonal(), np.tile([1e-7, 0.4, 0.4], 40), rtol=1e-13, atol=0)


@pytest.mark.parametrize("rows", [1, 2])
def test_the_diagonal_for_a_thin_grid_takes_no_quadratic_recursion(rows):
    c, across = (1.0 + np.arange(20_000)) ** -0.9, np.array([1, 0.3])[:rows]
    expected = np.outer(
        np.linalg.inv(scipy.linalg.toeplitz(across)).diagonal(), tf.factorize(tf.Toeplitz(c)).inv_diagonal()
    )
    for kernel, diagonal in ((np.outer(across, c), expected), (np.outer(c, across), expected.T)):
        F = tf.factorize(tf.Toeplitz2D.symmetric(kernel))
        assert relative_error(F.inv_diagonal(), diagonal.ravel()) < 100 * EPS
        assert not any("steps" in line for line in trace_of(F.inv_diagonal))
