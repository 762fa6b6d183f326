"""Tests that cross several direct methods."""

import tracemalloc

import numpy as np
import pytest
from support import gallery
from support.asserts import assert_solved
from support.references import backward_error, normal

import toepfast as tf
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.direct.banded import invert_by_banded_lu
from toepfast.solvers.direct.dense import invert_by_dense_lu
from toepfast.solvers.direct.levinson import invert_by_levinson
from toepfast.solvers.framework.scaled_system import ScaledSystem


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("family", gallery.ALL)
@pytest.mark.parametrize("n", [2, 7, 34, 257])
def test_auto_pivoted_and_the_drop_in_solve_every_family(rng, family, n):
    (c, r), b = family(n), normal(rng, n)
    A = tf.Toeplitz(c, r)
    for method in ("auto", "pivoted"):
        assert_solved(A, b, tf.solve(A, b, method))
    assert backward_error(A.toarray(), tf.solve_toeplitz((c, r), b), b) <= 1e-14


@pytest.mark.every_width
@pytest.mark.checked_mode
@pytest.mark.parametrize("method", ["levinson", "superfast"])
@pytest.mark.parametrize("family", gallery.DEFINITE + gallery.ILL_CONDITIONED)
def test_definite_methods_at_every_shape_of_tree(rng, family, method):
    for n in (1, 2, 3, 17, 64, 65, 66, 129, 130, 200, 258, 330):
        A, b = tf.Toeplitz(*family(n)), normal(rng, n)
        solution = tf.solve(A, b, method)
        assert_solved(A, b, solution)
        assert solution.method == method


def test_calls_of_bounded_length_give_the_same_bits(rng, short_calls):
    A, b = tf.Toeplitz(*gallery.random_normal(300)), normal(rng, 300)
    expected = {method: tf.solve(A, b, method).x for method in ("levinson", "pivoted")}
    short_calls(1000)
    for method, x in expected.items():
        assert np.array_equal(tf.solve(A, b, method).x, x)


@pytest.mark.parametrize(
    ("method", "c", "status"),
    [
        ("levinson", [0, 1], "unstable"),
        ("levinson", [2, 2, 1], "unstable"),
        ("superfast", [0, 1, 0], "unstable"),
    ],
)
def test_a_method_that_does_not_suit_says_so(method, c, status):
    assert tf.solve(tf.Toeplitz(c), c, method, raise_on_failure=False).status == status
    with pytest.raises(np.linalg.LinAlgError, match=f"{method} cannot factorize A"):
        tf.factorize(tf.Toeplitz(c), method)


@pytest.mark.parametrize("method", ["levinson", "superfast", "pivoted"])
def test_memory_is_linear_and_work_is_counted(rng, dtype, method):
    def run(n):
        A, b = tf.Toeplitz(gallery.matern(n)[0].astype(dtype)), normal(rng, n)
        with tf.count_flops():
            tf.solve(A, b, method)
        tracemalloc.start()
        with tf.count_flops() as flops:
            x = tf.solve(A, b, method).x
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.array_equal(x, tf.solve(A, b, method).x)
        return peak / (n * dtype.itemsize), max(flops.by_kernel.items(), key=lambda item: item[1].total)[
            1
        ].total

    (small_peak, small_work), (peak, work) = run(2048), run(4096)
    assert max(small_peak, peak) < 100
    assert work / small_work == pytest.approx(2.2 if method == "superfast" else 4, rel=0.15)


@pytest.mark.parametrize("invert", [invert_by_banded_lu, invert_by_dense_lu, invert_by_levinson])
@pytest.mark.parametrize("count", [0, 3, 4])
def test_an_inverse_refuses_a_count_that_does_not_fit(invert, count):
    inverse = invert(ScaledSystem(ToeplitzStructure.from_edges(np.array([4.0, 1, 0, 0, 0, 0, 0, 0]))))
    with pytest.raises(ValueError, match="count"):
        inverse.product.apply(np.ones(16), np.empty(16), count)
