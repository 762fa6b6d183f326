"""Conjugate gradients."""

import numpy as np
import pytest
import scipy.sparse.linalg as sparse
from scipy.linalg import matmul_toeplitz, norm
from support.gallery import power_decay
from support.references import normal, relative_error

import toepfast as tf
from toepfast._products import convolution


def test_cg_takes_the_same_steps_as_scipy(rng):
    A, b, ours, theirs = tf.Toeplitz(*power_decay(200)), normal(rng, 200), [], []
    M = tf.preconditioners.optimal(A)
    tf.solve(A, b, "cg", rtol=1e-9, preconditioner=M, callback=ours.append)
    sparse.cg(A.toarray(), b, rtol=1e-9, M=M.toarray(), callback=lambda x: theirs.append(x.copy()))
    assert relative_error(np.array(ours), np.array(theirs)) < 1e-12


@pytest.mark.parametrize("n", [2 * convolution.POINTS_PER_WORKER, 100_003])
def test_conjugate_gradients_by_strips_gives_the_same_bits_and_counts(rng, dtype, monkeypatch, n):
    c, b = (1.0 + np.arange(n)) ** -0.9, normal(rng, n, dtype)

    def run(tasks):
        monkeypatch.setattr(convolution, "worker_count", lambda most: tasks)
        with tf.count_flops() as flops:
            return tf.solve(tf.Toeplitz(c), b, "cg").x, flops.by_kernel

    x, counts = run(1)
    assert "cg_advance_by_strips" in counts
    matrix_norm = matmul_toeplitz(c, np.ones(n)).mean()  # from below, and close, since c is positive
    assert norm(b - matmul_toeplitz(c, x)) <= 1e-14 * (matrix_norm * norm(x) + norm(b))
    for tasks in (2, 7):
        shared_x, shared_counts = run(tasks)
        assert np.array_equal(shared_x, x)
        assert shared_counts == counts


@pytest.mark.parametrize("preconditioner", ["auto", None])
def test_the_compiled_loop_takes_the_steps_of_the_python_one(rng, dtype, monkeypatch, preconditioner):
    A, b = tf.Toeplitz(power_decay(1500)[0]), normal(rng, 1500, dtype)
    iterates = []
    compiled = tf.solve(A, b, "cg", preconditioner=preconditioner)
    watched = tf.solve(A, b, "cg", preconditioner=preconditioner, callback=iterates.append)
    monkeypatch.setattr("toepfast.solvers.krylov.cg.routines_for_a_loop", lambda products: None)
    for other in (watched, tf.solve(A, b, "cg", preconditioner=preconditioner)):
        assert np.array_equal(other.x, compiled.x)
        assert np.array_equal(other.residuals, compiled.residuals)
    assert len(iterates) == compiled.iterations
