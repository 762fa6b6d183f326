"""`solve`: its options and its failures, across methods."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg as sparse
from hypothesis import given
from hypothesis import strategies as st
from support import gallery
from support.asserts import assert_solved
from support.references import EPS, backward_error, normal, relative_error

import toepfast as tf
from toepfast.solvers.krylov.budget import krylov_route

METHODS = ["cg", "gmres"]

COMPLAINT = (np.linalg.LinAlgError, scipy.linalg.LinAlgWarning)


@pytest.fixture
def easy(rng):
    return tf.Toeplitz(*gallery.power_decay(200)), normal(rng, 200)


@pytest.mark.parametrize("kind", [tf.Circulant, tf.SkewCirculant, tf.Hankel])
@pytest.mark.parametrize("n", [1, 5, 128, 131])
def test_other_structures(rng, dtype, kind, n):
    A = kind(*normal(rng, (2 if kind is tf.Hankel else 1, n), dtype))
    b = normal(rng, n, complex)
    assert_solved(A, b, tf.solve(A, b))
    solution = tf.solve(A, b, "gmres")
    assert_solved(A, b, solution)
    assert kind is tf.Hankel or solution.iterations <= 2
    assert tf.solve(A, b, preconditioner=np.linalg.inv(A.toarray())).iterations <= 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rtol", [1e-2, 1e-6, 1e-12])
def test_rtol_is_met_and_not_much_exceeded(easy, method, rtol):
    A, b = easy
    solution = tf.solve(A, b, method, rtol, preconditioner=None)
    assert 0.1 * rtol < relative_error(A.toarray() @ solution.x, b) <= rtol


@pytest.mark.parametrize("method", METHODS)
def test_start_and_callback(easy, rng, method):
    (A, b), x0, seen = easy, normal(rng, 200), []
    kept = [b.copy(), x0.copy()]

    def meddle(x):
        seen.append(x.copy())
        x[:] = np.nan
        tf.solve(A, b)

    solution = tf.solve(A, b, method, x0=x0, callback=meddle)
    assert_solved(A, b, solution)
    assert np.array_equal([b, x0], kept)
    assert np.array_equal(solution.x, seen[-1])
    assert np.array_equal(solution.x, tf.solve(A, b, method, x0=x0).x)
    true = [np.linalg.norm(b - A.toarray() @ x) for x in [x0, *seen]]
    assert relative_error(solution.residuals, true) < 100 * EPS
    assert tf.solve(A, b, method, x0=solution.x).iterations == 0


def test_block_of_right_hand_sides(easy, rng):
    A, B = easy[0], normal(rng, (200, 3)) * [1, 0, 1e200]
    solution = tf.solve(A, B, "cg", x0=np.zeros_like(B))
    singles = [tf.solve(A, b, "cg") for b in B.T]
    assert np.array_equal(solution.x.T, [single.x for single in singles])
    assert solution.residuals.shape == (solution.iterations + 1, 3)
    assert solution.residuals[-1].tolist() == [single.residuals[-1] for single in singles]
    assert solution.backward_error == max(single.backward_error for single in singles)
    with pytest.raises(tf.ConvergenceError, match=r"b\[:, 1\]"):
        tf.solve(A, B[:, 1::-1], "cg", maxiter=1)


def test_zero_and_empty(easy):
    A, b = easy
    solution = tf.solve(A, 0 * b, x0=b)
    assert (solution.converged, solution.iterations, solution.backward_error) == (True, 0, 0)
    assert not solution.x.any()
    assert tf.solve(A, np.ones((200, 0))).x.shape == (200, 0)
    assert tf.solve(tf.Toeplitz([]), []).x.shape == (0,)


@pytest.mark.parametrize("family", [gallery.power_decay, gallery.nonsymmetric_decay])
@pytest.mark.parametrize(("a", "beta"), [(1e-290, 1), (1e290, 1), (1, 1e-290), (1, 1e290), (1e-290, 1e-290),
                                         (1e305, 1e305), (1e-29, 1e29), (1e29, 1e-29)])  # fmt: skip
def test_any_scale(rng, family, a, beta):
    (c, r), b = family(100), normal(rng, 100)
    A, dense = tf.Toeplitz(a * c, a * r), scipy.linalg.toeplitz(c, r)
    for preconditioner in ("auto", "optimal", None, *([tf.preconditioners.optimal(A)] if a < 1e300 else [])):
        solution = tf.solve(A, beta * b, preconditioner=preconditioner)
        assert backward_error(dense, solution.x * (a / beta), b) <= 1e-14
        assert solution.residuals[0] / beta == pytest.approx(np.linalg.norm(b), rel=100 * EPS)


class TestFailure:
    def fails(self, status, A, b, **options):
        with pytest.raises(tf.ConvergenceError) as caught:
            tf.solve(A, b, **options)
        solution = tf.solve(A, b, raise_on_failure=False, **options)
        assert (solution.converged, solution.status) == (False, status)
        assert isinstance(caught.value, np.linalg.LinAlgError)
        restored = pickle.loads(pickle.dumps(caught.value))
        assert str(restored) == str(caught.value)
        assert np.array_equal(restored.solution.x, solution.x, equal_nan=True)
        return solution

    @pytest.mark.parametrize("method", METHODS)
    @pytest.mark.parametrize("maxiter", [0, 3])
    def test_out_of_steps(self, easy, method, maxiter):
        A, b = easy
        solution = self.fails(tf.Status.MAX_ITERATIONS, A, b, method=method, maxiter=maxiter)
        assert solution.iterations == maxiter
        assert solution.residuals[-1] == pytest.approx(np.linalg.norm(b - A.toarray() @ solution.x), rel=1e-9)

    @pytest.mark.parametrize("method", METHODS)
    @pytest.mark.parametrize("rtol", [0, 1e-13])
    def test_rtol_below_what_rounding_allows(self, rng, method, rtol):
        solution = self.fails(
            tf.Status.STAGNATED, tf.Toeplitz(*gallery.matern(300)), normal(rng, 300), method=method, rtol=rtol
        )
        assert solution.backward_error < 4 * EPS

    def test_a_recurrence_alone_is_not_believed(self, easy, monkeypatch, set_costs):
        def boastful_cycle(preconditioner, state):
            assert state.record_step(0.0, 1.0, state.x)

        monkeypatch.setattr("toepfast.solvers.plans.CG", krylov_route("CG", "cg", boastful_cycle))
        set_costs()  # which drops the plans that are kept
        solution = self.fails(tf.Status.STAGNATED, *easy, method="cg")
        assert solution.residuals[-1] == pytest.approx(np.linalg.norm(easy[1]))

    def test_cg_on_an_indefinite_matrix(self, rng):
        self.fails(
            tf.Status.INDEFINITE, tf.Toeplitz(*gallery.random_symmetric(100)), normal(rng, 100), method="cg"
        )

    @pytest.mark.parametrize("method", METHODS)
    @pytest.mark.parametrize("value", [np.nan, np.inf])
    def test_broken_preconditioner(self, easy, method, value):
        M = sparse.LinearOperator((200, 200), lambda x: np.full(200, value), dtype=float)
        self.fails(tf.Status.BREAKDOWN, *easy, method=method, preconditioner=M)

    @pytest.mark.parametrize("scale", [1e-200, 1e200])
    def test_solution_beyond_float64(self, easy, scale):
        A, b = easy
        self.fails(tf.Status.OUT_OF_RANGE, tf.Toeplitz(A.c / scale), b * scale)

    @pytest.mark.parametrize("n", [3, 6, 50, 400])
    @pytest.mark.parametrize("method", ["auto", *METHODS])
    @pytest.mark.parametrize("rtol", [None, 1e-8])
    def test_singular_matrices_never_pass_in_silence(self, rng, n, method, rtol):
        periodic_laplacian = np.concatenate([[2, -1], np.zeros(n - 3), [-1]])
        for c in (np.cos(0.3 * np.arange(n)), np.ones(n), np.zeros(n), periodic_laplacian):
            with pytest.raises((tf.ConvergenceError, scipy.linalg.LinAlgWarning)):
                tf.solve(tf.Toeplitz(c), normal(rng, n), method, rtol)
        with pytest.raises((tf.ConvergenceError, scipy.linalg.LinAlgWarning)):
            tf.solve(tf.Circulant(periodic_laplacian), normal(rng, n), method, rtol)

    def test_a_visible_residual_is_warned_of_at_the_call(self):
        A = tf.Toeplitz([1, 1 - 2.0**-43])
        x0 = np.linalg.solve(A.toarray(), [1, -1]) * 1.01
        with pytest.warns(scipy.linalg.LinAlgWarning, match="condition at least") as caught:
            tf.solve(A, [1, -1], "cg", x0=x0)
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": np.eye(3)}, TypeError, "A must be a Toeplitz.*not ndarray"),
        ({"A": tf.Toeplitz([1, 2, 3], [1, 2])}, ValueError, r"square matrix, but A has shape \(3, 2\)"),
        ({"A": tf.Toeplitz([1, 2, 3], [1, 0, 0]), "method": "cg"}, ValueError, "needs a Hermitian matrix"),
        ({"b": [1, 2]}, ValueError, r"b must have shape \(3,\) or \(3, k\)"),
        ({"b": [1, np.nan, 3]}, ValueError, r"b\[1\] is nan"),
        ({"b": np.ma.masked_equal([1, 2, 3], 2)}, ValueError, "b has masked entries"),
        ({"method": "GMRES"}, ValueError, "method must be one of 'auto'"),
        ({"rtol": -1}, ValueError, "rtol must be"),
        ({"rtol": np.nan}, ValueError, "rtol must be"),
        ({"rtol": "1e-3"}, ValueError, "rtol must be"),
        ({"maxiter": 2.5}, ValueError, "maxiter must be"),
        ({"maxiter": -1}, ValueError, "maxiter must be"),
        ({"x0": [1, 2]}, ValueError, "x0 must have the shape of x"),
        ({"x0": [1, 2, np.inf]}, ValueError, r"x0\[2\] is inf"),
        ({"x0": [1, 2, 3j]}, TypeError, "x0 is complex"),
        ({"preconditioner": "chan"}, ValueError, "preconditioner must be.*'optimal'"),
        ({"preconditioner": tf.preconditioners.optimal}, TypeError, "preconditioner must be.*not a function"),
        ({"preconditioner": np.eye(2)}, ValueError, r"preconditioner must have shape \(3, 3\)"),
        ({"shift": 1.0}, ValueError, "takes no shift"),
        ({"callback": 3}, TypeError, "callback must be"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        tf.solve(**{"A": tf.Toeplitz([4, 1, 0]), "b": [1, 2, 3], **arguments})


@pytest.mark.parametrize("n", [6, 50, 600, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("consistent", [False, True])
def test_singular_matrices_raise_or_warn_whatever_the_right_hand_side(rng, n, consistent):
    k = np.arange(n)
    periodic_laplacian = 2.0 * (k == 0) - (k == 1) - (k == n - 1)
    rank_deficient = [np.cos(0.3 * k), np.ones(n), np.zeros(n), periodic_laplacian]
    pairs = [(c, c) for c in rank_deficient] + [(k > 0, 0 * k), (1.0 * k, -1.0 * k)]
    if n > 50:
        pairs += [gallery.gaussian(n, nugget=0)]
    for c, r in pairs:
        A, x = tf.Toeplitz(c, r), normal(rng, n)
        b = A @ x if consistent else x
        for solver in (tf.solve, lambda A, b: tf.solve_toeplitz((A.c, A.r), b), lambda A, b: tf.factorize(A)):
            if b.any() or not consistent:
                with pytest.raises(COMPLAINT, match=r"lstsq\(A, b, damp="):
                    solver(A, b)


@given(st.data())
def test_no_wrong_answer_is_called_a_success(data):
    n, seed = data.draw(st.integers(1, 24) | st.sampled_from([70, 150])), data.draw(st.integers(0, 2**16))
    values = data.draw(
        st.lists(st.sampled_from([0, 1, -1, 2, 0.5, 1e-17, 1e-8, 1e8, 1j]), min_size=1, max_size=4)
    )
    rng = np.random.default_rng(seed)
    c, r = rng.choice(values, (2, n)) + data.draw(st.sampled_from([0, 0, 1e-14, 1e-7, 1])) * normal(
        rng, (2, n)
    )
    c[data.draw(st.integers(1, n)) :] *= data.draw(st.sampled_from([0, 1]))
    r[data.draw(st.integers(1, n)) :] *= data.draw(st.sampled_from([0, 1]))
    b = normal(
        rng, data.draw(st.sampled_from([n, (n, 1), (n, 6)])), data.draw(st.sampled_from([float, complex]))
    )
    b = b.astype(data.draw(st.sampled_from([b.dtype, np.complex64 if np.iscomplexobj(b) else np.float32])))
    a, beta = (2.0 ** data.draw(st.sampled_from([0, 0, -450, -90, 90, 450])) for _ in range(2))
    beta = beta if b.dtype.char in "dD" else 1
    kind, count = data.draw(
        st.sampled_from([(tf.Toeplitz, 2), (tf.Toeplitz, 1), (tf.Circulant, 1), (tf.Hankel, 2)])
    )
    dense, A = kind(*(c, r)[:count]).toarray(), kind(*(a * c, a * r)[:count])
    solvers = [
        lambda b: tf.solve(A, b).x,
        lambda b: tf.factorize(A).solve(b),
        lambda b: tf.solve(A, b, "pivoted").x,
    ]
    if kind is tf.Toeplitz:
        solvers.append(lambda b: tf.solve_toeplitz((A.c, A.r) if count == 2 else A.c, b))
    largest, smallest = scipy.linalg.svdvals(dense)[[0, -1]]
    toeplitz = dense[::-1] if kind is tf.Hankel else dense
    is_triangle_with_diagonal = 0 in scipy.linalg.bandwidth(toeplitz) and toeplitz[0, 0] != 0
    for solver in solvers:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                x = solver(beta * b) * (a / beta)
            except COMPLAINT:
                assert smallest <= 1e-13 * largest
            else:
                assert smallest > 1e-16 * largest or is_triangle_with_diagonal
                assert backward_error(dense, x, b) <= 1e-14 + 4 * EPS


@pytest.mark.parametrize("method", ["cg", "superfast"])
@pytest.mark.parametrize("c", [np.array([2 + 1e-17j, 0.5j, 0.1]), np.complex64([2 + 1e-7j, 0.5j, 0.1])])
def test_hermitian_up_to_rounding_counts_as_hermitian(method, c):
    A = tf.Toeplitz(c)
    assert backward_error(A.toarray(), tf.solve(A, np.ones(3), method).x, np.ones(3)) <= 1e-14
    with pytest.raises(ValueError, match="Hermitian"):
        tf.solve(tf.Toeplitz(c + 1e-3j), np.ones(3), "cg")


@pytest.mark.parametrize("method", ["auto", "cg", "gmres", "levinson"])
@pytest.mark.parametrize(("size", "start"), [(1e-160, 1), (1e-300, 1e300), (1, 1e200)])
def test_a_start_of_quite_another_size_does_no_harm(method, size, start):
    x = tf.solve(tf.Toeplitz([2.0, 1.0]), [size, size], method, x0=[start, start]).x
    assert x / size == pytest.approx([1 / 3, 1 / 3], rel=1e-13)


def test_a_solution_at_the_edge_of_underflow():
    assert tf.solve_toeplitz([1, 0.5], [1e-308, 0]) * 1e308 == pytest.approx([4 / 3, -2 / 3], rel=1e-14)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="underflow"):
        assert tf.solve_toeplitz([1, 0.5], [1e-315, 0]) / 1e-315 == pytest.approx([4 / 3, -2 / 3], rel=1e-7)
