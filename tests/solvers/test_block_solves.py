"""`solve`, `factorize` and `lstsq` on block Toeplitz matrices and on grids."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from support.blocks import bell_on_a_grid, decaying_covariances, random_blocks, sample_covariances
from support.dense import dense_lstsq
from support.references import EPS, backward_error, normal, relative_error
from support.two_level import random_kernel

import toepfast as tf


def assert_factored(F, dense, rng):
    condition, B = np.linalg.cond(dense), normal(rng, (len(dense), 2), complex)
    assert backward_error(dense, F.solve(B)[:, 1], B[:, 1]) <= 1e-14 + 4 * EPS
    assert backward_error(dense.T, F.inv().T @ B[:, 0], B[:, 0]) <= 1e-14 + 4 * EPS
    assert F.slogdet() == pytest.approx(np.linalg.slogdet(dense), abs=20 * EPS * len(dense) * condition)
    assert relative_error(F.inv_diagonal(), np.linalg.inv(dense).diagonal()) < 100 * EPS * condition
    assert condition / 2 < F.condition_estimate() < 1.01 * condition


def assert_residual_is_small(A, x, b, norm):
    assert np.linalg.norm(b - A @ x) <= 1e-14 * norm * np.linalg.norm(x)


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize(("blocks", "p"), [(1, 1), (1, 5), (2, 32), (7, 9), (40, 2)])
def test_small_definite_matrices_take_one_call(rng, dtype, blocks, p, set_costs):
    set_costs(dense=lambda *sizes: np.inf)
    A = tf.BlockToeplitz(sample_covariances(rng, blocks, p, dtype))
    for b in (normal(rng, blocks * p), normal(rng, (blocks * p, 3), complex)):
        solution = tf.solve(A, b)
        assert solution.method == "levinson"
        assert relative_error(solution.x, np.linalg.solve(A.toarray(), b)) < 20 * EPS * np.linalg.cond(
            A.toarray()
        )
    assert "product" not in vars(A._structure)  # so the general solver did not run


@pytest.mark.parametrize("method", ["auto", "levinson", "superfast", "pivoted"])
@pytest.mark.parametrize("kind", ["definite", "negative", "indefinite", "general", "zero diagonal"])
def test_every_method_factors_every_kind(rng, dtype, method, kind):
    c, r = normal(rng, (2, 70, 3, 3), dtype)
    c[0] = 0 if kind == "zero diagonal" else c[0] + c[0].T.conj()
    if kind in ("definite", "negative"):
        c = sample_covariances(rng, 70, 3, dtype) * (-1 if kind == "negative" else 1)
    A = tf.BlockToeplitz(c, r if kind in ("general", "zero diagonal") else None)
    assert_factored(pickle.loads(pickle.dumps(tf.factorize(A, method))), A.toarray(), rng)


@pytest.mark.parametrize("method", ["auto", "superfast", "gmres"])
def test_a_square_matrix_of_blocks_that_are_not_square(rng, method):
    A, b = random_blocks(rng, 90, 60, (2, 3)), normal(rng, 180)
    assert backward_error(A.toarray(), tf.solve(A, b, method).x, b) <= 1e-14 + 4 * EPS


@pytest.mark.parametrize(
    ("covariances", "blocks", "p", "method"),
    [
        (decaying_covariances, 3000, 3, "cg"),
        (sample_covariances, 3000, 2, "superfast"),
        (sample_covariances, 40, 20, "levinson"),
    ],
)
def test_auto_chooses_by_cost(rng, covariances, blocks, p, method):
    solution = tf.solve(tf.BlockToeplitz(covariances(rng, blocks, p)), normal(rng, blocks * p))
    assert (solution.method, solution.iterations < 15) == (method, True)


def test_singular_leading_blocks_beyond_the_reach_of_dense_lu(rng):
    c, r = normal(rng, (2, 5000, 2, 2))
    c[:3], r[:3] = 0, 0
    A, b = tf.BlockToeplitz(c, r), normal(rng, 10_000)
    solution = tf.solve(A, b)
    assert solution.method == "superfast"
    assert_residual_is_small(A, solution.x, b, 500)
    with pytest.raises(np.linalg.LinAlgError, match="determinant is not known"):
        tf.factorize(A).slogdet()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_entries(rng, scale):
    R, b = sample_covariances(rng, 20, 2), normal(rng, 40)
    x = tf.solve(tf.BlockToeplitz(R), b).x
    assert relative_error(tf.solve(tf.BlockToeplitz(scale * R), b).x * scale, x) < 1e-11
    diagonals = [tf.factorize(tf.BlockToeplitz(s * R)).inv_diagonal() * s for s in (1, scale)]
    assert relative_error(*diagonals) < 1e-11


@pytest.mark.parametrize("blocks", [3, 400])
def test_a_channel_that_is_repeated_is_reported(rng, blocks):
    A = tf.BlockToeplitz(0.5 ** np.arange(blocks)[:, None, None] * np.ones((2, 2)))
    with pytest.raises(tf.ConvergenceError, match="singular"):
        tf.solve(A, A @ normal(rng, 2 * blocks))
    with pytest.warns(scipy.linalg.LinAlgWarning, match="singular"):
        tf.solve(A, A @ normal(rng, 2 * blocks), "cg", preconditioner=None)


@pytest.mark.parametrize("preconditioner", ["optimal", "superoptimal", "dct2", "tts"])
def test_the_named_preconditioners_refuse_blocks(preconditioner):
    with pytest.raises((TypeError, ValueError), match="BlockToeplitz"):
        tf.solve(tf.BlockToeplitz([np.eye(2)]), [1, 1], preconditioner=preconditioner)


@pytest.mark.checked_mode
@pytest.mark.parametrize("damp", [0, 1e-3])
@pytest.mark.parametrize(
    ("rows", "columns", "block"), [(300, 200, (2, 2)), (400, 150, (1, 2)), (150, 300, (3, 2))]
)
def test_least_squares(rng, dtype, rows, columns, block, damp):
    A = random_blocks(rng, rows, columns, block, dtype)
    b = normal(rng, A.shape[0])
    expected, condition = dense_lstsq(A.toarray(), b, damp)
    assert relative_error(tf.lstsq(A, b, damp, "cgnr").x, expected) < 200 * EPS * condition


@pytest.mark.parametrize("method", ["auto", "levinson", "superfast"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (12, 7), (3, 80)], ids=str)
def test_a_grid_is_factored_along_its_longer_side(rng, dtype, method, shape):
    general = tf.Toeplitz2D(random_kernel(rng, shape, dtype, 60))
    definite = (general + general.H).shifted(100)
    for A in (general, definite):
        F, image = tf.factorize(A, method), normal(rng, shape)
        assert_factored(F, A.toarray(), rng)
        assert np.array_equal(F.solve(image).ravel(), F.solve(image.ravel()))
        assert F.solve(image).shape == shape
        assert F.inv_quad(image) == pytest.approx(image.ravel() @ F.solve(image.ravel()), rel=1e-13)


@pytest.mark.parametrize(
    ("shape", "jitter", "way"),
    [((25, 25), 1e-8, "steps"), ((40, 30), 1e-10, "steps"), ((5, 600), 1e-10, "tree")],
)
def test_a_gaussian_process_on_a_grid(rng, shape, jitter, way):
    A, image = tf.Toeplitz2D.symmetric(bell_on_a_grid(shape, 6, jitter)), normal(rng, shape)
    solution, dense = tf.solve(A, image), A.toarray()
    first_recursion = next(line for line in solution.trace if not line.startswith("CG:"))
    assert first_recursion.startswith(f"Whittle's {way}")
    assert (solution.method in ("levinson", "superfast"), solution.iterations < 70) == (True, True)
    assert_residual_is_small(dense, solution.x.ravel(), image.ravel(), 2 * np.pi * 36)
    by_cholesky = 2 * np.log(np.linalg.cholesky(dense).diagonal()).sum()
    assert tf.factorize(A).slogdet() == pytest.approx((1, by_cholesky), abs=len(dense) * EPS / jitter)


def test_what_is_beyond_reach_is_refused_unless_it_is_asked_for(rng, set_costs):
    set_costs(MOST_RECURSION_COST=0, LARGEST_DENSE_FOR_BLOCKS=0)
    A = tf.Toeplitz2D.symmetric(bell_on_a_grid((9, 9), 1, 0))
    with pytest.raises(np.linalg.LinAlgError, match=r"large blocks.*method='levinson'"):
        tf.factorize(A)
    assert_factored(tf.factorize(A, "levinson"), A.toarray(), rng)
