"""The engine's recursions, step by step and in a tree, before any refinement could hide a fault."""

import numpy as np
import pytest
from support import gallery
from support.blocks import random_blocks, sample_covariances
from support.references import EPS, fast_backward_error, normal, relative_error

import toepfast as tf
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.gohberg_heinig import factor_definite, factor_two_sided, normal_inverse
from toepfast.solvers.schur.normal_equations_rule import first_row_of_gram
from toepfast.solvers.schur.scalar_leaf import LEAF
from toepfast.solvers.schur.steps import run_stepwise

# Trees with one leaf, with a short second leaf, with a missing quarter, and full.
SIZES = [(1, 2), (9, 7), (3, LEAF + 2), (1, 5 * LEAF - 3), (2, 4 * LEAF + 1)]


def assert_inverts(product, dense, rng):
    x, y = normal(rng, len(dense), dense.dtype), np.empty(len(dense), dense.dtype)
    product.apply(dense @ x, y)
    assert relative_error(y, x) < 200 * EPS * np.linalg.cond(dense, 1)


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("run", [run_stepwise, run_tree])
@pytest.mark.parametrize(("p", "blocks"), SIZES)
def test_each_recursion_gives_the_inverse(rng, dtype, run, p, blocks):
    definite = tf.BlockToeplitz(-sample_covariances(rng, blocks, p, dtype))
    general = random_blocks(rng, blocks, blocks, (p, p), dtype).shifted(-5 * (blocks * p) ** 0.5)
    for A, factored in [
        (definite, factor_definite(definite.r.swapaxes(0, 1), -1.0, run)),
        (general, factor_two_sided(general._structure.strip(), False, run)),
    ]:
        dense = A.toarray()
        assert_inverts(factored.inverse, dense, rng)
        assert_inverts(factored.inverse.adjoint(), dense.conj().T, rng)
        assert factored.determinant == pytest.approx(np.linalg.slogdet(dense), abs=1000 * EPS * len(dense))

    tall = random_blocks(rng, blocks + 3, blocks, (p + 1, p), dtype)
    T, dense = tall._structure.strip(), tall.toarray()
    gram = dense.conj().T @ dense + 0.25 * np.eye(blocks * p)
    assert_inverts(normal_inverse(T, first_row_of_gram(T), 0.5, run), gram, rng)


@pytest.mark.parametrize("run", [run_stepwise, run_tree])
@pytest.mark.parametrize("lag", [0, 1, 2 * LEAF, 3 * LEAF - 1])
def test_the_definite_recursion_fails_at_any_order(run, lag):
    R = 0.5 ** np.arange(3 * LEAF)[:, None, None] * np.eye(2)
    R[lag, 1, 1] -= 3
    assert factor_definite(R.swapaxes(0, 1), 1.0, run) is None


NOT_DEFINITE = [
    *(gallery.random_normal, gallery.random_symmetric, gallery.skew, gallery.zero_diagonal),
    *(gallery.random_complex, gallery.complex_indefinite, gallery.distances, gallery.cyclic_shift),
    *(gallery.multiquadric, gallery.standing_wave, gallery.sparse_echoes, gallery.indefinite_prolate),
]


@pytest.mark.parametrize("family", NOT_DEFINITE)
@pytest.mark.parametrize("n", [2, 50, 20_000])
def test_superfast_takes_matrices_that_are_not_definite(rng, family, n):
    (c, r), b = family(n), normal(rng, n)
    solution = tf.solve(tf.Toeplitz(c, r), b, "superfast")
    assert solution.method == "superfast"
    assert fast_backward_error(c, r, solution.x, b) <= 1e-14


def test_the_work_is_counted_and_grows_as_n_log_squared_n(rng):
    def flops_at(n):
        with tf.count_flops() as flops:
            tf.factorize(tf.Toeplitz(*gallery.skew(n)))
        assert {"rotation_steps", "generalized_schur_tree"} <= flops.by_kernel.keys()
        return flops.total

    assert 8 < flops_at(2**15) / flops_at(2**12) < 8 * (15 / 12) ** 2 * 1.3
