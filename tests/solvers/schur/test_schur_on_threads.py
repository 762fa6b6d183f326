"""Threads change no bit and no flop count of a direct method. The thresholds in kernels are the real ones."""

import numpy as np
import pytest
from support import gallery
from support.blocks import random_blocks, sample_covariances
from support.references import normal

import toepfast as tf
from toepfast._runtime import threads


@pytest.fixture
def assert_same_on_any_team(monkeypatch):
    """Teams of three too: the members beyond the size of Numba's pool come late."""
    sizes, new_team = [], threads.new_team
    monkeypatch.setattr(threads, "new_team", lambda tasks: sizes.append(tasks) or new_team(tasks))

    def check(work, counts_flops=False):
        results = []
        for workers in (1, 2, 3):
            sizes.clear()
            token = threads._chosen_workers.set(workers)
            try:
                results.append(flops_of(work) if counts_flops else work())
            finally:
                threads._chosen_workers.reset(token)
            assert (max(sizes, default=1) > 1) == (workers > 1)
        assert all(np.array_equal(result, results[0]) for result in results[1:])
        return results[0]

    return check


def flops_of(work):
    with tf.count_flops() as flops:
        work()
    return flops.total


@pytest.mark.parametrize("family", [gallery.power_decay, gallery.matern, gallery.complex_hermitian])
def test_the_scalar_tree_and_the_lattice(rng, assert_same_on_any_team, family):
    A, b = tf.Toeplitz(family(40_001)[0]), normal(rng, 40_001)

    def solve_by_the_factor():
        whiten = tf.cholesky(A).inv()
        return whiten.H @ (whiten @ b)

    x = assert_same_on_any_team(solve_by_the_factor)
    assert np.linalg.norm(A @ x - b) <= 1e-7 * np.linalg.norm(b)


@pytest.mark.parametrize(
    ("blocks", "p", "method"), [(25, 37, "levinson"), (3000, 3, "superfast"), (130, 17, "superfast")]
)
def test_definite_blocks(rng, dtype, assert_same_on_any_team, blocks, p, method):
    A, b = tf.BlockToeplitz(sample_covariances(rng, blocks, p, dtype)), normal(rng, blocks * p)
    x = assert_same_on_any_team(lambda: tf.solve(A, b, method).x)
    assert np.linalg.norm(A @ x - b) <= 1e-9 * np.linalg.norm(b)


def test_a_matrix_that_is_not_definite(rng, assert_same_on_any_team):
    A, b = tf.Toeplitz(*gallery.skew(20_000)), normal(rng, 20_000)
    x = assert_same_on_any_team(lambda: tf.solve(A, b, "superfast").x)
    assert np.linalg.norm(A @ x - b) <= 1e-9 * np.linalg.norm(b)


@pytest.mark.parametrize(
    ("rows", "columns", "block"), [(40, 33, (45, 37)), (30_000, 25_000, (2, 3)), (1500, 2000, (23, 19))]
)
def test_block_products(rng, dtype, assert_same_on_any_team, rows, columns, block):
    A = random_blocks(rng, rows, columns, block, dtype)
    x = normal(rng, columns * block[1], dtype)
    y = assert_same_on_any_team(lambda: tf.BlockToeplitz(A.c, A.r) @ x)
    first_row = np.hstack([A.c[0], *A.r[1:]])
    last_row = np.hstack([*A.c[::-1], *A.r[1:]])[:, : x.size]
    for found, row in ((y[: block[0]], first_row), (y[-block[0] :], last_row)):
        assert np.abs(found - row @ x).max() <= 1e-14 * x.size


@pytest.mark.slow
def test_flop_counts(rng, assert_same_on_any_team):
    c, R = gallery.matern(40_001)[0], sample_covariances(rng, 130, 17)

    def work():
        tf.cholesky(tf.Toeplitz(c)), tf.factorize(tf.BlockToeplitz(R), "superfast")

    assert_same_on_any_team(work, counts_flops=True)
