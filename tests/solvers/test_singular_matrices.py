"""A singular matrix is reported on every route, whatever b is, and the best x is kept."""

import re
import warnings

import numpy as np
import pytest
import scipy.linalg
from support.entry_points import AUTOMATIC, named
from support.references import EPS, normal
from support.wide import wide

import toepfast as tf

COMPLAINT = (np.linalg.LinAlgError, scipy.linalg.LinAlgWarning)
METHODS = ("cg", "gmres", "cgnr", "cscs", "tts", "levinson", "superfast", "pivoted")
ENTRIES = AUTOMATIC | {method: named(method) for method in METHODS}


def tone(hertz):
    return np.sin(2 * np.pi * hertz / 44100 * np.arange(2048)) * np.hanning(2048)


def tone_autocorrelation(hertz, lags):
    frame = tone(hertz)
    return np.correlate(frame, frame, "full")[2047:][:lags]


def residual_share(c, x, b):
    return np.linalg.norm((wide(scipy.linalg.toeplitz(c)) @ x - b).high) / np.linalg.norm(b)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_consistent_singular_system_is_reported(rng, entry):
    systems = [(np.array([2.0, 1, -1, -2, -1, 0, 0]), np.array([-12.0, -12, -13, -8, 5, 12, 4]))]
    for n in (3, 4, 7, 12, 41, 150):
        half = rng.integers(1, 6, n)
        systems.append(((half + half[::-1]) * 1.0, np.ones(n)))  # the first and the last row are equal
    for c, b in systems:
        with pytest.raises(COMPLAINT):
            ENTRIES[entry](c, c, b)


def test_no_determinant_is_given_silently():
    with pytest.raises(COMPLAINT):
        tf.factorize(tf.Toeplitz([2, 1, -1, -2, -1, 0, 0])).slogdet()


@pytest.mark.parametrize("method", ["auto", "cg", "gmres"])
def test_two_levels(method):
    A = tf.Toeplitz2D.symmetric(np.outer([2, 1, 2], [4, 1, 0, 0]))
    with pytest.raises(COMPLAINT):
        tf.solve(A, A @ np.ones((3, 4)), method)


@pytest.mark.parametrize("n", [248, 1500])
def test_the_stated_condition_is_a_lower_bound(n):
    k = np.arange(n)
    c = np.cos(0.25 * k) + np.cos(0.125 * k) + n * 5e-15 * (k == 0)
    with pytest.warns(scipy.linalg.LinAlgWarning) as caught:
        tf.solve_toeplitz(c, tf.Toeplitz(c) @ np.ones(n))
    stated = float(re.search(r"at least (\S+)\)", str(caught[0].message))[1])
    assert stated <= np.linalg.cond(scipy.linalg.toeplitz(c))


@pytest.mark.every_width
@pytest.mark.parametrize("order", [16, 40])
def test_tones_are_predicted_with_one_warning_for_the_batch(order):
    a = np.array([tone_autocorrelation(hertz, order + 1) for hertz in (440, *range(100, 3000, 97))])
    a[3] = 0.5 ** np.arange(order + 1)
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"item \(0,\) of the batch and \d+ more") as caught:
        x = tf.solve_toeplitz(a[:, :-1], a[:, 1:, None])[..., 0]
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert max(map(residual_share, a[:, :-1], x, a[:, 1:])) < 1e-10


@pytest.mark.every_width
@pytest.mark.parametrize("order", [10, 16, 30, 64, 120])
def test_every_tone_is_predicted_to_120_db_alone_and_in_a_batch(order):
    tones = (440, *range(100, 4000, 97))
    a = np.array([tone_autocorrelation(hertz, order + 1) for hertz in tones])
    with pytest.warns(scipy.linalg.LinAlgWarning, match="one of many"):
        in_a_batch = tf.solve_toeplitz(a[:, :-1], a[:, 1:, None])[..., 0]
    for hertz, lags, of_batch in zip(tones, a, in_a_batch, strict=True):
        with pytest.warns(scipy.linalg.LinAlgWarning, match="one of many"):
            alone = tf.solve_toeplitz(lags[:-1], lags[1:])
        for x in (alone, of_batch):
            left = np.convolve(tone(hertz), np.append(1, -x))
            assert 10 * np.log10(left @ left / lags[0]) < -120


def test_solve_keeps_its_best_iterate():
    a = tone_autocorrelation(440, 17)
    with warnings.catch_warnings(action="ignore"):
        solution = tf.solve(tf.Toeplitz(a[:16]), a[1:], raise_on_failure=False)
    assert residual_share(a[:16], solution.x, a[1:]) < 1e-10


@pytest.mark.parametrize("n", [300, 3000])
@pytest.mark.parametrize("kernel", [np.sinc, lambda t: np.exp(-t * t / 40), np.ones_like])
def test_a_smooth_kernel_gives_a_small_residual_or_an_error(rng, n, kernel):
    c = kernel(np.arange(n) / 3)
    b = tf.Toeplitz(c) @ normal(rng, n)
    with pytest.warns(scipy.linalg.LinAlgWarning) as caught:
        x = tf.solve_toeplitz(c, b)
    assert len(caught) == 1
    assert residual_share(c, x, b) < 1e4 * n * EPS
    with pytest.raises(tf.ConvergenceError, match="singular"):
        tf.solve_toeplitz(c, normal(rng, n))


@pytest.mark.parametrize("kind", ["ones", "skew", "tones", "periodic", "blocks"])
def test_a_null_vector_ends_the_plan_before_a_quadratic_method(rng, kind):
    k, r = np.arange(6001), np.append(0, rng.standard_normal(6000))
    A = {
        "ones": tf.Toeplitz(k**0),
        "skew": tf.Toeplitz(r, -r),
        "tones": tf.Toeplitz(np.cos(0.3 * k) + np.cos(k)),
        "periodic": tf.Toeplitz(r[k % 100], r[-k % 100]),
        "blocks": tf.BlockToeplitz(np.ones((5000, 2, 2))),
    }[kind]
    b = rng.standard_normal(A.shape[0])
    outside, inside = (tf.solve(A, each, raise_on_failure=False) for each in (b, A @ b))
    assert outside.status == inside.status == "singular"
    assert not any(line.startswith(("GKO", "Levinson")) for line in outside.trace)
    assert np.linalg.norm(A @ (inside.x - b)) < 1e-10 * np.linalg.norm(A @ b)
    with pytest.raises(np.linalg.LinAlgError, match="singular to working"):
        tf.factorize(A)
