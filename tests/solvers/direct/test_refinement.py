"""Iterative refinement, by which every direct method solves."""

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.asserts import assert_solved
from support.references import EPS, backward_error, normal, relative_error
from support.wide import wide

import toepfast as tf


def test_start_callback_and_limit_work_with_direct_methods(rng):
    A, b, seen = tf.Toeplitz(*gallery.prolate(100)), normal(rng, 100), []
    solution = tf.solve(A, b, x0=b, callback=seen.append)
    assert_solved(A, b, solution)
    assert len(seen) == solution.iterations
    assert np.array_equal(seen[-1], solution.x)
    assert tf.solve(A, b, maxiter=0, raise_on_failure=False).status == "max_iterations"
    assert tf.solve(A, b, rtol=1e-20, raise_on_failure=False).status == "stagnated"


def test_a_block_mixes_ordinary_and_extreme_columns(rng, dtype):
    A, scales = tf.Toeplitz(*gallery.random_normal(80)), np.array([1, 0, 1e-250, 1e250, 3])
    B = normal(rng, (80, 5), dtype)
    solution = tf.solve(A, B * scales)
    assert solution.residuals.shape == (solution.iterations + 1, 5)
    assert not solution.x[:, 1].any()
    for k in (0, 2, 3, 4):
        assert (
            backward_error(A.toarray(), solution.x[:, k] / scales[k], B[:, k])
            <= solution.backward_error + 4 * EPS
        )
        assert solution.residuals[0, k] / scales[k] == pytest.approx(np.linalg.norm(B[:, k]), rel=100 * EPS)


@pytest.mark.parametrize("scale", [1e-290, 1e-42, 1, 1e290])
@pytest.mark.parametrize("n", [300, 1000, 2000])
def test_as_accurate_as_cholesky_at_condition_1e12(rng, scale, n):
    c = gallery.coloured_noise(n)[0] * 2.0 ** round(np.log2(scale))
    unit, B = scipy.linalg.toeplitz(c / c[0]), normal(rng, (n, 4))
    factor = scipy.linalg.cho_factor(unit)
    exact = by_cholesky = scipy.linalg.cho_solve(factor, B)
    for _ in range(3):
        exact = exact + scipy.linalg.cho_solve(factor, (B - wide(unit) @ exact).high)
    for X in (tf.solve_toeplitz(c, B), np.column_stack([tf.solve(tf.Toeplitz(c), b).x for b in B.T])):
        assert relative_error(X * c[0], exact) <= 3 * relative_error(by_cholesky, exact)
