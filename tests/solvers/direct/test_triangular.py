"""Triangular systems, against substitution in higher precision."""

import numpy as np
import pytest
import scipy.linalg
from support.entry_points import AUTOMATIC
from support.references import EPS, normal
from support.wide import wide

import toepfast as tf


def substitution(c, b):
    """A substitution in double, corrected by one for its exact residual."""
    dense = scipy.linalg.toeplitz(c, 0 * c)
    x = scipy.linalg.solve_triangular(dense, b, lower=True)
    return x + scipy.linalg.solve_triangular(dense, (b - wide(dense) @ x).high, lower=True)


def renewal(n, gain):
    k = np.arange(n)
    weights = k**2 * np.exp(-k / 1.7)
    return (k == 0) - gain * weights / weights.sum()


@pytest.mark.parametrize("entry", AUTOMATIC)
@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize(("n", "gain", "impulse"), [(2000, 1.07, False), (2000, 0.5, True), (60, 30, False)])
def test_every_entry_of_a_renewal_equation_keeps_its_digits(entry, upper, n, gain, impulse):
    c, b = renewal(n, gain), np.eye(1, n)[0] if impulse else np.ones(n)
    expected, row = substitution(c, b), np.eye(1, n)[0]
    x = AUTOMATIC[entry](row, c, b[::-1])[::-1] if upper else AUTOMATIC[entry](c, row, b)
    assert np.abs(x / expected - 1).max() < n * EPS


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("entry", AUTOMATIC)
def test_a_triangle_with_a_diagonal_is_never_singular(entry, dtype):
    c, e = np.zeros(100, dtype), np.eye(1, 100)[0]
    c[:2] = 1, -1.5
    assert np.abs(AUTOMATIC[entry](c, e, e) / 1.5 ** np.arange(100) - 1).max() < 100 * EPS
    assert np.array_equal(AUTOMATIC[entry](c, e, np.convolve(c, np.ones(100))[:100]), np.ones(100))


def test_its_determinant_is_a_power_of_the_diagonal():
    assert tf.factorize(tf.Toeplitz([-2, 50, 7], [-2, 0, 0])).slogdet() == pytest.approx((-1, np.log(8)))


def test_a_solution_that_overflows_is_refused():
    c = np.zeros(3000)
    c[:2] = 1, 2
    with pytest.raises(tf.ConvergenceError, match="too large or too small"):
        tf.solve_toeplitz((c, 0 * c), np.ones(3000))


@pytest.mark.parametrize("kind", ["fractional", "decaying", "growing", "random"])
def test_a_long_full_triangle_is_accurate_row_by_row_and_fast(rng, dtype, kind):
    n = 40_000
    k, e = np.arange(n), np.eye(1, n)[0]
    c, b = {
        "fractional": (np.cumprod(np.append(1, 1 - 1.5 / k[1:])), e),
        "decaying": (e - (k > 0) * 1e-100 ** (k / n) / n, e),
        "growing": (e - (k > 0) * 50 / n, np.ones(n)),
        "random": (3 * e + normal(rng, n) / (1 + k), normal(rng, n)),
    }[kind]
    c = c * np.exp(0.25j * k) if dtype.kind == "c" else c
    with tf.count_flops() as flops:
        x = tf.solve(tf.Toeplitz(c, c[0] * e), b).x
    for i in [*rng.integers(0, n, 150), n - 1]:
        row, known = c[i::-1], x[: i + 1]
        assert abs((b[i] - wide(row) @ known).high) <= 50 * EPS * (abs(b[i]) + np.abs(row) @ np.abs(known))
    plain_substitution = n * n * (4 if dtype.kind == "c" else 1)
    assert flops.total < plain_substitution / 4
