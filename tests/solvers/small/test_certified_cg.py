"""CG in one compiled call, against dense algebra. It must accept only what it can certify."""

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.references import backward_error, normal, poison_scratch

import toepfast as tf
from toepfast.solvers.small.certified_cg import DOES_NOT_APPLY, TOO_SLOW, solve_by_cg

EPS = np.finfo(float).eps
EASY = [gallery.power_decay, gallery.negative_definite, gallery.complex_hermitian]


def by_the_kernel(c, b, budget=100, rtol=None):
    dtype = np.result_type(c, b)
    bandwidth = int(np.flatnonzero(c)[-1])
    return solve_by_cg(np.array(c, dtype), bandwidth, np.array(b, dtype), budget, rtol)


@pytest.mark.parametrize("family", EASY)
@pytest.mark.parametrize("n", [33, 64, 131, 256, 700, 1025])
def test_the_answer_and_its_reported_error(rng, family, n):
    c, b = family(n)[0], normal(rng, n)
    poison_scratch(100 * n)
    x, steps, report = by_the_kernel(c, b)
    dense = scipy.linalg.toeplitz(c)
    assert 0 < steps < 30
    assert backward_error(dense, x, b) <= report[0] + 2 * EPS <= 1e-14
    assert report[1] == pytest.approx(np.linalg.norm(b))
    assert report[1 + steps] == pytest.approx(np.linalg.norm(b - dense @ x), abs=20 * EPS * report[1])


@pytest.mark.parametrize("diagonals", [1, 2, 40])
def test_a_band(rng, dtype, diagonals):
    c, b = np.zeros(500), normal(rng, 500, dtype)
    c[:diagonals] = 0.3 ** np.arange(diagonals)
    x, steps, _ = by_the_kernel(c, b)
    assert steps > 0
    assert backward_error(scipy.linalg.toeplitz(c), x, b) <= 1e-14


def test_rtol_bounds_the_relative_residual_and_saves_steps(rng):
    c, b = gallery.power_decay(600)[0], normal(rng, 600)
    x, steps, _ = by_the_kernel(c, b, rtol=1e-5)
    assert 1e-12 < np.linalg.norm(b - scipy.linalg.toeplitz(c) @ x) / np.linalg.norm(b) <= 1e-5
    assert 0 < steps < by_the_kernel(c, b)[1]


@pytest.mark.parametrize(
    "c",
    [
        gallery.random_symmetric(400)[0],
        np.ones(400),
        np.cos(0.3 * np.arange(400)),
        gallery.power_decay(400)[0] * 1e250,
        gallery.power_decay(400)[0] * 1e-250,
        np.append(gallery.power_decay(399)[0], np.nan),
    ],
    ids=["indefinite", "rank one", "rank two", "huge", "tiny", "NaN"],
)
def test_it_declines_a_matrix_that_it_cannot_certify(c):
    assert by_the_kernel(c, np.ones(400))[1] == DOES_NOT_APPLY


@pytest.mark.parametrize("entry", [0, 1e250, 1e-250, np.nan, np.inf])
def test_it_declines_a_right_hand_side_that_needs_care(entry):
    assert by_the_kernel(gallery.power_decay(400)[0], np.full(400, entry))[1] == DOES_NOT_APPLY


def test_it_keeps_to_its_budget(rng):
    assert by_the_kernel(gallery.power_decay(700)[0], normal(rng, 700), budget=1)[1] == TOO_SLOW


@pytest.mark.parametrize("family", EASY)
@pytest.mark.parametrize("scale", [1, 1e250, 1e-250])
@pytest.mark.parametrize("columns", [(), (2,)])
def test_solve_and_the_drop_in_with_and_without_it(rng, family, scale, columns):
    n = 1100
    c, b = family(n)[0], normal(rng, (n, *columns))
    given = c * scale, b * scale
    solution = tf.solve(tf.Toeplitz(given[0]), given[1])
    expected = np.linalg.solve(scipy.linalg.toeplitz(c), b)
    assert solution.converged
    for x in (solution.x, tf.solve_toeplitz(*given)):
        assert np.linalg.norm(x - expected) <= 1e-12 * np.linalg.norm(expected)
    assert np.array_equal(given[1], b * scale)


def test_an_easy_solve_is_one_call_of_it(rng):
    with tf.count_flops() as flops:
        solution = tf.solve(tf.Toeplitz(gallery.power_decay(2000)[0]), normal(rng, 2000))
    assert solution.method == "cg"
    assert len(solution.residuals) == solution.iterations + 1
    assert "certified_cg" in flops.by_kernel
    assert "cg_steps" not in flops.by_kernel
