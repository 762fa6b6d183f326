"""`factorize`, and what a factorization offers."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.references import EPS, backward_error, fast_backward_error, normal, relative_error

import toepfast as tf
from toepfast.solvers import costs


def assert_slogdet(F, dense, tolerance):
    (sign, logabsdet), (expected_sign, expected) = F.slogdet(), np.linalg.slogdet(dense)
    assert type(sign) is type(expected_sign)
    assert abs(sign - expected_sign) + abs(logabsdet - expected) <= tolerance * max(1, abs(expected))


@pytest.mark.parametrize("family", gallery.ALL)
@pytest.mark.parametrize("n", [2, 34, 401])
def test_against_dense_algebra(rng, family, n):
    A = tf.Toeplitz(*family(n))
    F, dense, B = tf.factorize(A), A.toarray(), normal(rng, (n, 3), complex)
    condition = np.linalg.cond(dense)
    for b in (B, B.real, B[:, 0], B.real[:, 0]):
        x = F.solve(b)
        assert (x.shape, x.dtype) == (b.shape, np.result_type(dense, b))
        assert backward_error(dense, x, b) <= 1e-14
    quadratic = np.sum(B.conj() * np.linalg.solve(dense, B), axis=0)
    assert np.abs(F.inv_quad(B) - quadratic).max() <= 1e-14 * condition * np.linalg.norm(B) * np.linalg.norm(
        F.solve(B)
    )
    assert np.isrealobj(F.inv_quad(B[:, 0])) == np.array_equal(dense, dense.conj().T)
    assert 0.5 <= F.condition_estimate() / condition <= 1.001
    assert_slogdet(F, dense, 1e-10 if condition < 1e5 else 1e-7)


@pytest.mark.parametrize("method", ["auto", "levinson", "superfast", "pivoted"])
@pytest.mark.parametrize(
    ("family", "tolerance"),
    [(gallery.fractional_noise, 1e-10), (gallery.gaussian, 1e-7), (gallery.prolate, 1e-7)],
)
def test_slogdet_against_cholesky(method, family, tolerance):
    A = tf.Toeplitz(*family(2000))
    expected = 2 * np.log(np.diag(np.linalg.cholesky(A.toarray()))).sum()
    assert tf.factorize(A, method).slogdet() == (1, pytest.approx(expected, rel=tolerance))


@pytest.mark.parametrize("kind", [tf.Toeplitz, tf.Circulant, tf.SkewCirculant, tf.Hankel])
@pytest.mark.parametrize("exponent", [-900, 0, 900])
def test_every_structure_size_and_scale(rng, dtype, kind, exponent):
    for n in range(1, 10):
        vectors = normal(rng, (1 if "Circ" in kind.__name__ else 2, n), dtype)
        F, dense = tf.factorize(kind(*vectors * 2.0**exponent)), kind(*vectors).toarray()
        assert_slogdet(F, dense * 2.0**exponent, 1e-10)
        inverse, expected = F.inv(), np.linalg.inv(dense)
        for found, wanted in [(inverse, expected), (inverse.T, expected.T), (inverse.H, expected.conj().T)]:
            assert relative_error(found.toarray() * 2.0**exponent, wanted) < 100 * EPS * np.linalg.cond(dense)


def test_a_large_nonsymmetric_matrix_is_factored_by_two_iterative_solves(rng):
    n = costs.QUADRATIC_LIMIT + 5
    (c, r), B = gallery.fractional_diffusion(n), normal(rng, (n, 2))
    F = tf.factorize(tf.Toeplitz(c, r))
    assert F.method == "gmres"
    assert fast_backward_error(c, r, F.solve(B), B) <= 1e-14


def test_above_the_limit_only_stable_pivots_give_a_determinant(set_costs):
    set_costs(QUADRATIC_LIMIT=1000)
    A = tf.Toeplitz(*gallery.fractional_diffusion(3000))
    assert_slogdet(tf.factorize(A), A.toarray(), 1e-10)
    with pytest.raises(np.linalg.LinAlgError, match=r"determinant is not known.*method='pivoted'"):
        tf.factorize(tf.Toeplitz(*gallery.zero_diagonal(3000))).slogdet()


def test_the_determinant_of_an_iterated_factorization_comes_from_elimination(set_costs):
    set_costs(refining=lambda *sizes: -1e7)  # so that the iteration seems cheap
    A = tf.Toeplitz(*gallery.nonsymmetric_decay(2500))
    F = tf.factorize(A)
    assert F.method == "gmres"
    assert_slogdet(F, A.toarray(), 1e-10)


@pytest.mark.parametrize("family", [gallery.random_normal, gallery.gaussian])
def test_a_solve_costs_n_log_n(rng, family):
    n = 4096
    F = tf.factorize(tf.Toeplitz(*family(n)))
    with tf.count_flops() as flops:
        F.solve(normal(rng, n))
    assert flops.total < 150 * n * np.log2(n)


@pytest.mark.parametrize(
    "family",
    [
        gallery.prolate,
        gallery.zero_diagonal,
        gallery.laplacian,
        gallery.upper_triangular,
        gallery.tiny_diagonal,
    ],
)
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_pickles_whole_and_is_shared_by_threads(rng, family, scale):
    c, r = family(1500)
    F, B = tf.factorize(tf.Toeplitz(scale * c, scale * r)), normal(rng, (16, 1500))
    expected = [F.solve(b) for b in B], F.slogdet()
    stored = pickle.dumps(F)
    assert len(stored) < 70 * 1500
    with tf.count_flops() as flops:
        restored = pickle.loads(stored)
        assert (restored.slogdet(), repr(restored)) == (expected[1], repr(F))
    assert not any(name.startswith(("gko", "levinson", "schur")) for name in flops.by_kernel)
    with ThreadPoolExecutor(8) as pool:
        assert np.array_equal(list(pool.map(restored.solve, B)), expected[0])
    assert np.array_equal(pickle.loads(pickle.dumps(F.inv().T)) @ B[0], F.inv().T @ B[0])


def test_empty():
    F = pickle.loads(pickle.dumps(tf.factorize(tf.Toeplitz([]))))
    assert (F.slogdet(), F.condition_estimate(), F.inv_quad([])) == ((1, 0), 1, 0)
    assert F.solve(np.ones((0, 3))).shape == (0, 3)
    assert tf.factorize(tf.Toeplitz([2, 1])).solve(np.ones((2, 0))).shape == (2, 0)


def test_bad_arguments():
    with pytest.raises(TypeError, match="A must be a Toeplitz"):
        tf.factorize(np.eye(2))
    with pytest.raises(ValueError, match="factorize needs a square"):
        tf.factorize(tf.Toeplitz([1, 2], [1, 2, 3]))
    with pytest.raises(ValueError, match="method must be one of 'auto', 'levinson'"):
        tf.factorize(tf.Toeplitz([2, 1]), "cg")
    F = tf.factorize(tf.Toeplitz([2, 1]))
    with pytest.raises(ValueError, match=r"B must have shape \(2,\)"):
        F.solve([1, 2, 3])
    with pytest.raises(ValueError, match=r"B\[0, 1\] is nan"):
        F.inv_quad([[1, np.nan], [1, 1]])


def test_quadratic_solves_show_in_the_method(rng):
    methods = set()
    for _ in range(12):
        c = normal(rng, 200)
        c[0] -= np.linalg.eigvalsh(scipy.linalg.toeplitz(c))[90] + 1e-11
        F = tf.factorize(tf.Toeplitz(c))
        with tf.count_flops() as flops:
            F.solve(normal(rng, 200))
        assert any(name.startswith("gko") for name in flops.by_kernel) == (F.method == "elimination")
        methods.add(F.method)
    assert "elimination" in methods
