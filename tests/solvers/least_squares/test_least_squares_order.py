"""Which method answers for `lstsq`, and that each gives the pseudo-inverse's answer."""

import numpy as np
import pytest
import scipy.linalg
from support.references import EPS, normal, relative_error

import toepfast as tf

METHODS = pytest.mark.parametrize("method", ["auto", "cgnr"])


@pytest.fixture
def no_dense(set_costs):
    """Treat every matrix as too large for LAPACK."""
    set_costs(dense_qr=lambda *sizes: np.inf)


def toeplitz(diagonals, columns):
    return tf.Toeplitz(diagonals[columns - 1 :], diagonals[columns - 1 :: -1])


def band(kernel, above, rows, columns):
    before = columns - 1 - above
    return toeplitz(np.pad(kernel, (before, rows + columns - 1 - before - len(kernel))), columns)


def bell(n, width=5):
    return np.exp(-((np.arange(n) / width) ** 2) / 2)


def assert_is_numpys(A, b, x, damp=0.0):
    """To within what a change of the data by 200 eps can do."""
    n = A.shape[1]
    stacked = np.vstack([A.toarray(), damp * np.eye(n)]) if damp else A.toarray()
    padded = np.concatenate([b, np.zeros((len(stacked) - len(b), *b.shape[1:]))])
    expected, _, rank, sigma = np.linalg.lstsq(stacked, padded)
    condition, misfit = sigma[0] / sigma[rank - 1], np.linalg.norm(padded - stacked @ expected)
    sensitivity = condition * (np.linalg.norm(expected) + condition * misfit / sigma[0])
    assert np.linalg.norm(x - expected) <= 200 * EPS * sensitivity


@METHODS
def test_small_problems_with_known_answers(method):
    x = tf.lstsq(tf.Toeplitz([0, 1, 2], -np.arange(9)), [-240, -195, -150], method=method).x
    assert relative_error(x, np.arange(1, 10)) < 1000 * EPS
    x = tf.lstsq(tf.Toeplitz([2.0, 1.0]), [1e200, 1e200], 1e200, method).x
    assert relative_error(1e200 * x, [3, 3]) < 10 * EPS
    x = tf.lstsq(tf.Toeplitz(np.ones(9), np.ones(5)), np.eye(9)[0], method=method).x
    assert relative_error(x, np.full(5, 1 / 45)) < 10 * EPS
    x = tf.lstsq(tf.Toeplitz(np.ones(100), np.ones(50)), (-1.0) ** np.arange(100), method=method).x
    assert np.abs(x).max() < EPS


LOW_RANK = {
    "constant": lambda k: 1.0 + 0 * k,
    "quadratic": lambda k: (k / 100) ** 2 - k / 50,
    "sinusoids": lambda k: np.cos(0.3 * k) + 0.5 * np.sin(1.1 * k),
    "exponentials": lambda k: np.exp(0.3j * k) + 1j * np.exp(-2j * k),
    "periodic": lambda k: np.cos((k % 31) ** 2.0),
}


@METHODS
@pytest.mark.parametrize("family", LOW_RANK)
@pytest.mark.parametrize("shape", [(9, 5), (5, 9), (60, 60), (130, 70), (70, 130)])
def test_low_rank_with_b_inside_outside_and_orthogonal_to_the_range(rng, method, family, shape):
    A = toeplitz(LOW_RANK[family](np.arange(sum(shape) - 1)), shape[1])
    b, basis = normal(rng, shape[0]), scipy.linalg.orth(A.toarray())
    inside = basis @ (basis.conj().T @ b)
    B = np.column_stack([inside, b, b - inside])
    assert_is_numpys(A, B, tf.lstsq(A, B, method=method).x)


@pytest.mark.parametrize("damp", [0, 1e-3])
@pytest.mark.parametrize("family", LOW_RANK)
@pytest.mark.parametrize("shape", [(300, 200), (200, 300)])
def test_low_rank_without_lapack(rng, no_dense, family, shape, damp):
    A, b = toeplitz(LOW_RANK[family](np.arange(sum(shape) - 1)), shape[1]), normal(rng, shape[0])
    assert_is_numpys(A, b, tf.lstsq(A, b, damp).x, damp)


@pytest.mark.parametrize("shape", [(9000, 6000), (6000, 9000)])
def test_a_large_matrix_of_low_rank(rng, shape):
    """A = L R, where both have full rank, so that its pseudo-inverse is R^+ L^+."""
    frequencies = np.array([0.25, -0.25, 0.2501220703125, -0.2501220703125, 0])
    left, right = (np.exp(1j * np.outer(np.arange(size), frequencies)) for size in shape)
    b = normal(rng, shape[0])
    solution = tf.lstsq(tf.Toeplitz(left.sum(axis=1).real, right.sum(axis=1).real), b)
    expected = np.linalg.pinv(right.conj().T) @ (np.linalg.pinv(left) @ b)
    assert solution.method == "low-rank"
    assert relative_error(solution.x, expected) < 200 * EPS * np.linalg.cond(left) * np.linalg.cond(right)


LOW_NULLITY = {
    "central difference": band([1.0, 0, -1], 1, 201, 201),
    "complex": band([1j, 0, -1j], 1, 201, 201),
    "no stable inverse": band([1.0, -2], 0, 200, 200),
    "wide": band([1.0, -5, 6], 0, 199, 200),
    "tall": band([1.0, -5, 6], 0, 201, 200),
    "second difference": band([1.0, -2, 1], 2, 198, 200),
    "two levels": tf.Toeplitz2D(np.pad([[1.0, 0, -1], [2, 0, -2], [1, 0, -1]], 11)),
}


@pytest.mark.parametrize("name", LOW_NULLITY)
def test_low_nullity_by_iteration(rng, name):
    A = LOW_NULLITY[name]
    B = np.column_stack([normal(rng, A.shape[0]), A @ normal(rng, A.shape[1])])
    assert_is_numpys(A, B, tf.lstsq(A, B, method="cgnr").x)


def test_a_large_matrix_of_nullity_one(rng):
    n = 6001
    A, null = band([1.0, 0, -1], 1, n, n), 1.0 - np.arange(n) % 2
    x = A.T @ normal(rng, n)
    assert relative_error(tf.lstsq(A, A @ x + null / n).x, x) < 200 * EPS * n


@pytest.mark.parametrize("periodic", [False, True])
def test_a_long_second_difference(rng, periodic):
    """Its condition is about n^2, so that of the normal equations is beyond 1 / eps."""
    n = 20001
    x = normal(rng, n)
    if periodic:
        c = np.pad([-2.0, 1], (0, n - 2)) + np.pad([1.0], (n - 1, 0))
        A, x = tf.Toeplitz(np.resize(c, n + 5), c), x - x.mean()
    else:
        A = band([1.0, -2, 1], 0, n + 2, n)
    assert relative_error(tf.lstsq(A, A @ x).x, x) < EPS * n**2


@pytest.mark.parametrize("damp", [1e-5, 1e-9])
def test_a_wide_matrix_of_low_rank_with_a_little_damping(rng, damp):
    A, b = toeplitz(LOW_RANK["quadratic"](np.arange(29)), 22), normal(rng, 8)
    solution = tf.lstsq(A, b, damp)
    assert solution.backward_error <= 1e-14
    assert_is_numpys(A, b, solution.x, damp)


@pytest.mark.parametrize("shape", [(3000, 2000), (2000, 3000)])
def test_an_iteration_leaves_out_the_singular_values_under_the_cutoff(rng, shape):
    """Noise of 2e-12 adds singular values of about 1e-13 |A|, and the cut-off is 7e-13."""
    k = np.arange(sum(shape) - 1)
    A, b = toeplitz(1 + 2e-12 * normal(rng, k.size), shape[1]), 1 + normal(rng, shape[0])
    x = tf.lstsq(A, b, method="cgnr").x
    assert relative_error(x, np.full(shape[1], b.mean() / shape[1])) < 10 * EPS * max(shape)


@pytest.mark.parametrize("damp", [0, 0.1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [100, 101])
def test_a_singular_circulant_under_any_name(rng, dtype, no_dense, n, sign, damp):
    c = np.zeros(n, dtype)
    c[[0, 1, -1]] = -2 * np.cos(np.pi / n) if sign < 0 else -2, 1, sign
    C, b = (tf.Circulant if sign > 0 else tf.SkewCirculant)(c), normal(rng, n, dtype)
    dense = C.toarray()
    for A in (C, tf.Toeplitz(c, dense[0]), tf.Hankel(c[::-1], dense[0])):
        solution = tf.lstsq(A, b, damp)
        assert solution.method == "fourier"
        assert_is_numpys(A, b, solution.x, damp)


@pytest.mark.parametrize(
    "A",
    [tf.Toeplitz(bell(100)), tf.Toeplitz2D.symmetric(np.outer(bell(12), bell(12))), tf.Toeplitz(bell(400))],
)
def test_an_ill_posed_problem_is_not_iterated_for_long(rng, A):
    n = A.shape[0]
    b = A @ np.sin(np.arange(n) / 7) + 1e-2 * normal(rng, n)
    solution = tf.lstsq(A, b, 1e-5)
    assert solution.method == ("dense" if n < 400 else "cgnr")
    assert len(solution.residuals) - 1 == solution.iterations < 60
    assert solution.backward_error <= 1e-14
    assert_is_numpys(A, b, solution.x, 1e-5)


def test_an_easy_problem_of_middling_size_is_iterated(rng):
    assert (
        tf.lstsq(tf.Toeplitz(0.5 ** np.arange(900), 0.3 ** np.arange(600)), normal(rng, 900)).method == "cgnr"
    )


@pytest.mark.parametrize(
    "options", [{"maxiter": 500}, {"rtol": 1e-3}, {"callback": id}, {"preconditioner": None}], ids=str
)
def test_whoever_may_stop_early_gets_the_iteration(rng, options):
    assert tf.lstsq(tf.Toeplitz(bell(30)), normal(rng, 30), 0.1, **options).method == "cgnr"


def test_lapack_follows_a_failed_iteration_as_one_more_step(rng):
    A, b, seen = tf.Toeplitz(bell(60)), normal(rng, 60), []
    solution = tf.lstsq(A, b, 1e-8, preconditioner=None, callback=seen.append)
    assert (solution.method, solution.iterations) == ("dense", len(seen))
    assert np.array_equal(seen[-1], solution.x)
    assert_is_numpys(A, b, solution.x, 1e-8)


@METHODS
@pytest.mark.parametrize("shape", [(30, 20), (20, 30)])
def test_a_start_keeps_its_null_part(rng, method, shape):
    A = toeplitz(LOW_RANK["sinusoids"](np.arange(49)), shape[1])
    b, x0 = normal(rng, shape[0]), normal(rng, shape[1])
    solution = tf.lstsq(A, b, method=method, x0=x0)
    assert_is_numpys(A, b - A @ x0, solution.x - x0)
    assert solution.residuals[0] == pytest.approx(np.linalg.norm(A.T @ (b - A @ x0)))


@pytest.mark.parametrize("shape", [(90, 50), (50, 90)])
def test_the_limit_on_steps_refuses_no_iterate_that_meets_the_tolerance(rng, shape):
    A, b = tf.Toeplitz(*(0.7 ** np.arange(size) for size in shape)), normal(rng, shape[0])
    steps = tf.lstsq(A, b, method="cgnr").iterations
    for maxiter in range(steps + 1):
        solution = tf.lstsq(A, b, maxiter=maxiter, raise_on_failure=False)
        assert solution.iterations <= maxiter
        assert solution.converged == (solution.backward_error <= 1e-14)


def test_an_iterate_in_doubt_comes_with_a_warning(rng):
    """A singular value of 1e-8 hides in the gradient until all the others are done."""
    c = 0.5 ** np.arange(40)
    c[0] -= np.linalg.eigvalsh(scipy.linalg.toeplitz(c))[-1] + 1e-8
    A, x = tf.Toeplitz(c), normal(rng, 40)
    options = {"method": "cgnr", "preconditioner": None}
    solution = tf.lstsq(A, A @ x, maxiter=2000, **options)
    assert relative_error(solution.x, x) < 200 * EPS / 1e-8
    too_soon = int(np.argmax(solution.residuals < 1e-14 * np.linalg.norm(x)))
    with pytest.warns(scipy.linalg.LinAlgWarning, match="before x had settled"):
        assert tf.lstsq(A, A @ x, maxiter=too_soon, **options).converged


@pytest.mark.parametrize("mode", ["same", "full", "valid"])
@pytest.mark.parametrize(("share", "most_steps"), [(1e-5, 60), (1e-7, 300)])
def test_a_slow_deconvolution_goes_on_with_the_superfast_preconditioner(rng, mode, share, most_steps):
    blur, n = np.exp(-(np.arange(-40, 41) ** 2) / 18), 16_384
    A, damp = tf.convolution_matrix(blur, n, mode), share * blur.sum()
    b = A @ np.cumsum(normal(rng, n)) + 1e-4 * normal(rng, A.shape[0])
    solution = tf.lstsq(A, b, damp)
    assert (solution.iterations < most_steps, solution.backward_error <= 1e-14) == (True, True)
    assert tf.lstsq(A, b, damp, rtol=1e-13).iterations < most_steps


def test_no_step_is_lost_when_the_preconditioner_changes(rng):
    A = tf.convolution_matrix(np.exp(-(np.arange(-40, 41) ** 2) / 18), 8000, "same")
    b, seen = A @ normal(rng, 8000), []
    tf.lstsq(A, b, 1e-9, maxiter=60, callback=seen.append, raise_on_failure=False)
    misfits = np.array([np.hypot(np.linalg.norm(b - A @ x), 1e-9 * np.linalg.norm(x)) for x in seen])
    assert misfits[-1] < 1e-2 * misfits[30]
    assert (np.diff(misfits) <= 1e-3 * misfits[:-1]).all()


def test_an_iterate_that_has_not_settled_yields_to_the_dense_method(set_costs):
    set_costs(dense_qr=lambda *sizes: 1e12)  # so that every iteration takes all its steps
    A = tf.Toeplitz(np.sinc(np.arange(33) / 4), np.sinc(np.arange(20) / 4))
    b = A @ np.cos(np.arange(20.0) ** 2)
    assert np.linalg.norm(b - A @ tf.lstsq(A, b).x) < 1000 * EPS * np.linalg.norm(b)
