"""The superfast Schur algorithm. test_direct_methods.py runs it on every shape of tree."""

import numpy as np
import pytest
import scipy.linalg
from support import gallery
from support.references import EPS, fast_backward_error, normal, relative_error
from support.wide import wide

import toepfast as tf
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.framework.route import Request
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.schur.toeplitz import ACCURATE_SCHUR, SCHUR_TREE, by_accurate_steps


@pytest.mark.parametrize("family", [gallery.gaussian, gallery.prolate, gallery.complex_hermitian])
def test_superfast_at_a_large_size(rng, family):
    n = 150_000
    (c, r), b = family(n), normal(rng, n)
    solution = tf.solve(tf.Toeplitz(c), b, "superfast")
    assert solution.iterations <= 4
    assert fast_backward_error(c, r, solution.x, b) <= 1e-14


def tones(n):
    """The rows are cosines and sines F, such that F' F is the Toeplitz matrix of a sum of cosines."""
    angles = wide([[0.23], [0.18], [0.24]]) * np.arange(n)
    roots = np.exp(1j * angles.high) * (1 + 1j * angles.low)
    return np.vstack([roots.real, roots.imag])


@pytest.mark.parametrize("method", ["superfast", "auto"])
@pytest.mark.parametrize(("n", "nugget"), [(248, 1e-9), (248, 3e-11), (6000, 1e-9), (140_000, 1e-7)])
def test_sinusoids_plus_a_little_noise_are_definite(rng, method, n, nugget):
    F, b = tones(n), normal(rng, n)
    c = F[:3].sum(axis=0) + nugget * (np.arange(n) == 0)
    factors = tf.factorize(tf.Toeplitz(c), method)
    assert fast_backward_error(c, c, factors.solve(b), b) <= 1e-14
    assert factors.method in ("superfast", "levinson")
    nugget = c[0] - 3  # as it was rounded
    expected = np.linalg.slogdet(F @ F.T / nugget + np.eye(6))[1] + n * np.log(nugget)
    assert factors.slogdet() == pytest.approx((1, expected), abs=100 * n * EPS / nugget)


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("n", [1, 2, 3, 9, 130, 4097, 4300])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_stages_give_what_levinson_gives(dtype, n, sign):
    k = np.arange(n)
    c = sign * (1.0 + k) ** -0.7 * (np.exp(0.3j * k) if dtype.kind == "c" else 1)
    a, pivots = by_accurate_steps(c)
    expected = scipy.linalg.solve_toeplitz(c, np.eye(1, n)[0])
    assert relative_error(a / pivots[-1], expected) < 1000 * EPS
    assert pivots[:3] == pytest.approx(
        sign * np.linalg.cholesky(scipy.linalg.toeplitz(sign * c[:3])).diagonal() ** 2
    )


@pytest.mark.parametrize("order", [1, 100, 129, 5000, 5999])
def test_a_matrix_that_turns_indefinite_late_is_not_called_definite(order):
    c = 0.5 ** np.arange(6000)
    c[order] += 2
    system = ScaledSystem(ToeplitzStructure.from_edges(c))
    assert all(route.run(system, Request()).has_no_inverse for route in (SCHUR_TREE, ACCURATE_SCHUR))
    assert not system.findings.is_semidefinite


def test_the_determinant_is_as_accurate_as_choleskys():
    c = np.sinc(np.arange(600) / 5) + 5e-11 * (np.arange(600) == 0)
    u, v, exact = wide(c[1:]), wide(c[:-1]), np.log(c[0])
    while len(u):
        gamma = u[0] / v[0]
        u, v = u - gamma * v, v - gamma * u
        exact += np.log(v.high[0])
        u, v = u[1:], v[:-1]
    for method in ("levinson", "superfast", "auto"):
        assert abs(tf.factorize(tf.Toeplitz(c), method).slogdet()[1] - exact) < 600 * EPS * 1e11 / 5
