"""Which method ``method="auto"`` chooses, and when it gives up."""

import numpy as np
import pytest
from support import gallery
from support.asserts import assert_solved
from support.references import fast_backward_error, normal

import toepfast as tf


@pytest.mark.parametrize("family", gallery.ALL)
@pytest.mark.parametrize("n", [1000, 4096])
def test_every_family_at_size(rng, family, n):
    (c, r), B = family(n), normal(rng, (n, 5))
    for b in (B[:, 0], B):
        assert fast_backward_error(c, r, tf.solve_toeplitz((c, r), b), b) <= 1e-14


@pytest.mark.parametrize(
    ("family", "n", "method"),
    [
        (gallery.power_decay, 20_000, "cg"),
        (gallery.nonsymmetric_decay, 20_000, "gmres"),
        (gallery.prolate, 20_000, "superfast"),
        (gallery.prolate, 100, "levinson"),
        (gallery.random_normal, 1500, "levinson"),
        (gallery.random_normal, 20_000, "superfast"),
        (gallery.random_symmetric, 1500, "levinson"),
        (gallery.zero_diagonal, 50, "dense"),
        (gallery.zero_diagonal, 280, "pivoted"),
        (gallery.zero_diagonal, 1500, "superfast"),
        (gallery.multiquadric, 200_000, "superfast"),
        (gallery.thin_wire, 100_000, "gmres"),
        (gallery.laplacian, 200_000, "cg"),
        (gallery.convection, 200_000, "banded"),
        (gallery.fractional_integral, 200_000, "triangular"),
        (gallery.upper_triangular, 20_000, "triangular"),
        (gallery.fractional_diffusion, 200_000, "gmres"),
    ],
)
def test_auto_reports_the_method_that_answered_and_wastes_few_steps(rng, family, n, method):
    (c, r), b = family(n), normal(rng, n)
    solution = tf.solve(tf.Toeplitz(c, r), b)
    assert solution.method == method
    assert solution.iterations <= 20
    assert fast_backward_error(c, r, solution.x, b) <= 1e-14


@pytest.mark.parametrize(("n", "width", "method"), [(140_000, 30, "banded"), (20_000, 120, "superfast")])
def test_a_wide_band_is_eliminated_unless_superfast_is_cheaper(rng, n, width, method):
    c = np.concatenate([normal(rng, width), np.zeros(n - width)])
    solution = tf.solve(tf.Toeplitz(c), b := normal(rng, n))
    assert solution.method == method
    assert fast_backward_error(c, c, solution.x, b) <= 1e-14


@pytest.mark.parametrize("kind", [tf.Circulant, tf.SkewCirculant])
def test_wrapped_matrices_are_solved_by_their_spectrum(rng, dtype, kind):
    A, b = kind(normal(rng, 211, dtype)), normal(rng, 211)
    assert_solved(A, b, solution := tf.solve(A, b))
    assert solution.method == "fourier"


def test_a_hard_matrix_past_the_limit_is_refused_with_little_work(rng, set_costs):
    set_costs(QUADRATIC_LIMIT=1000)
    n = 3000
    (c, r), b = gallery.ill_conditioned_skew(n), normal(rng, n)
    A = tf.Toeplitz(c, r)
    with tf.count_flops() as flops, pytest.raises(tf.ConvergenceError, match="method='pivoted'") as caught:
        tf.solve(A, b)
    assert caught.value.solution.status == "too_large"
    with tf.count_flops() as of_product:
        A @ b
    assert flops.total < 50_000 * of_product.total
    with pytest.raises(np.linalg.LinAlgError, match="method='levinson'"):
        tf.factorize(A)
    assert fast_backward_error(c, r, tf.solve(A, b, "pivoted").x, b) <= 1e-14


@pytest.mark.parametrize(
    ("c", "r"),
    [([1e-17, 1], None), ([0, 1], None), ([1, 1, 0], None), ([2, 2, 1], None), ([1, 2, 3, 4], None),
     ([1, 2, 3, 4], [1, 0, 0, 0]), ([0, 1, 0], [0, 0, 1])],
)  # fmt: skip
def test_singular_leading_blocks(c, r):
    A, b = tf.Toeplitz(c, r), np.arange(1.0, len(c) + 1)
    assert_solved(A, b, tf.solve(A, b))
