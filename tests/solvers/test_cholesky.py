"""`cholesky`, and `Factorization.inv_diagonal`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from support import covariances, gallery
from support.covariances import assert_like_dense, substitute, wide_cholesky

import toepfast as tf
from toepfast.solvers import tolerances

EPS = np.finfo(float).eps


def random(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def column(n, dtype=float):
    """Definite, with reflection coefficients that do not die out."""
    c = covariances.band_limited(n, 1e3)
    return c if dtype is float else c * np.exp(0.7j * np.arange(n))


def images(L, Z):
    return [L @ Z, L.conj().T @ Z, substitute(L, Z), substitute(L, Z, adjoint=True)]


@pytest.fixture(params=["wide steps alone", "wide steps and a tree"])
def route(request, monkeypatch, set_costs):
    """The exact reference is too slow for the orders at which the tree takes over."""
    if "tree" in request.param:
        monkeypatch.setattr(tolerances, "FEWEST_HEAD_STEPS", 64)
        set_costs(LARGEST_STEPWISE_LATTICE=64, double_double_factor=lambda is_complex, n: np.inf)


@pytest.mark.parametrize("condition", [10, 1e6, 1e12])
@pytest.mark.parametrize("family", covariances.FAMILIES)
@pytest.mark.usefixtures("route")
def test_as_accurate_as_dense_cholesky(family, condition):
    n = 170
    for c in (family(n, condition), family(n, condition) * 1j ** (np.arange(n) % 4)):
        L, Z, dense = tf.cholesky(tf.Toeplitz(c)), random(n, 3), scipy.linalg.toeplitz(c)
        ours = [L @ Z, L.H @ Z, L.inv() @ Z, L.inv().H @ Z]
        for results in zip(
            ours, images(np.linalg.cholesky(dense), Z), images(wide_cholesky(dense), Z), strict=True
        ):
            assert_like_dense(*results)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [1, 2, 3, 9, 33, 385])
def test_every_form(n, dtype):
    L = tf.cholesky(tf.Toeplitz(column(n, dtype)))
    dense = np.linalg.cholesky(scipy.linalg.toeplitz(column(n, dtype)))
    x = random(n) + 1j * random(n)[::-1]
    for A, D in ((L, dense), (L.inv(), np.linalg.inv(dense))):
        forms = [(A, D), (A.T, D.T), (A.H, D.conj().T), (A.H.T, D.conj()), (A.T.H.inv().inv(), D.conj())]
        for form, expected in [*forms, (pickle.loads(pickle.dumps(A.T)), D.T)]:
            tolerance = {"rtol": 0, "atol": 1e4 * EPS * np.linalg.norm(expected, "fro")}
            assert np.allclose(form.toarray(), expected, **tolerance)
            assert np.allclose(form @ x, expected @ x, **tolerance)
    assert not np.triu(L.toarray(), 1).any()


@pytest.mark.parametrize("n", [4097, 40_000])
@pytest.mark.parametrize("rho", [0.3, 0.9995, 0.99j])
def test_a_long_autoregression_is_whitened_by_its_own_filter(n, rho):
    L, y = tf.cholesky(tf.Toeplitz(rho ** np.arange(n))), random(n, 2)
    expected = np.vstack([y[:1], (y[1:] - rho * y[:-1]) / np.sqrt(1 - abs(rho) ** 2)])
    tolerance = 30 * EPS * ((1 + abs(rho)) / (1 - abs(rho))) ** 2  # from the rounding of the powers
    assert np.linalg.norm(L.inv() @ y - expected) <= tolerance * np.linalg.norm(expected)
    assert np.linalg.norm(L @ expected - y) <= tolerance * np.linalg.norm(y)


@pytest.mark.parametrize("family", [covariances.band_limited, covariances.sinusoids, covariances.seasonal])
def test_a_long_factor_times_its_adjoint_is_the_matrix(family):
    A, x = tf.Toeplitz(family(9001, 1e5)), random(9001)
    L = tf.cholesky(A)
    assert np.linalg.norm(L @ (L.H @ x) - A @ x) <= 1e3 * EPS * np.linalg.norm(A @ x)
    assert np.linalg.norm(L.inv() @ (L @ x) - x) <= 1e5 * EPS * np.linalg.norm(x)


@pytest.mark.parametrize(
    ("n", "order"), [(1, 0), (500, 0), (5, 3), (500, 1), (500, 499), (5000, 300), (40_000, 4500)]
)
def test_the_failing_order_is_named(n, order):
    c = 0.5 ** np.arange(n)
    c[order] = -2
    with pytest.raises(np.linalg.LinAlgError, match=f"A is not positive definite at order {order}:"):
        tf.cholesky(tf.Toeplitz(c))


def test_a_nearly_singular_matrix_warns():
    with pytest.warns(scipy.linalg.LinAlgWarning, match="nearly singular"):
        tf.cholesky(tf.Toeplitz([1 + EPS, 1, 1, 1]))


@pytest.mark.parametrize(
    ("A", "error", "message"),
    [
        (tf.Toeplitz([2, 1], [2, 0]), ValueError, "Hermitian"),
        (tf.Toeplitz([2, 1, 0], [2, 1]), ValueError, "square"),
        (tf.Hankel([2, 1], [1, 2]), TypeError, "must be a Toeplitz"),
        (np.eye(2), TypeError, "must be a Toeplitz"),
    ],
)
def test_other_matrices_are_refused(A, error, message):
    with pytest.raises(error, match=message):
        tf.cholesky(A)


def test_circulant_and_empty_matrices():
    for A in (tf.Circulant([4, 1, 0, 1]), tf.SkewCirculant([4, 1, 0, -1]), tf.Toeplitz([])):
        assert np.allclose(tf.cholesky(A).toarray(), np.linalg.cholesky(A.toarray()), rtol=0, atol=8 * EPS)


@pytest.mark.parametrize("n", [20, 500])
@pytest.mark.parametrize("exponent", [-500, 500])
def test_extreme_scales(n, exponent):
    L, scaled = (tf.cholesky(tf.Toeplitz(np.ldexp(column(n), 2 * k))) for k in (0, exponent))
    x = random(n)
    assert np.allclose(np.ldexp(scaled @ x, -exponent), L @ x, rtol=0, atol=100 * EPS)
    assert np.allclose(np.ldexp(scaled.inv() @ x, exponent), L.inv() @ x, rtol=0, atol=1e4 * EPS)


def test_threads_share_a_factor():
    A, rows = tf.Toeplitz(column(5000)), random(8, 5000)
    whiten, alone = tf.cholesky(A).inv(), tf.cholesky(A).inv()
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(whiten.dot, rows)), [alone @ row for row in rows])


@pytest.mark.parametrize("n", [1, 2, 7, 60, 300])
@pytest.mark.parametrize(
    "family", [gallery.matern, gallery.complex_hermitian, gallery.random_normal, gallery.random_complex]
)
def test_inv_diagonal(family, n):
    c, r = family(n)
    for A in (
        tf.Toeplitz(c, r),
        tf.Hankel(c[::-1], r),
        tf.Circulant(c + 1),
        tf.Toeplitz(c * 1e200, r * 1e200),
    ):
        dense = A.toarray()
        inverse = np.linalg.inv(dense)
        tolerance = 30 * EPS * np.linalg.cond(dense) * np.abs(inverse).max()
        assert np.allclose(tf.factorize(A).inv_diagonal(), inverse.diagonal(), rtol=0, atol=tolerance)


def test_inv_diagonal_when_the_corner_of_the_inverse_is_zero():
    A = tf.Toeplitz([0, 1, 0, 0, 0, 0], [0, 2, 0, 3, 0, 0])
    expected = np.linalg.inv(A.toarray()).diagonal()
    assert np.allclose(tf.factorize(A).inv_diagonal(), expected, rtol=0, atol=100 * EPS)
