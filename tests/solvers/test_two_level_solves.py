"""`solve` and `lstsq` on two-level matrices."""

import numpy as np
import pytest
import pywt.data
import scipy.linalg
import scipy.signal
import scipy.sparse.linalg as sparse
from support.dense import dense_lstsq
from support.references import EPS, backward_error, normal, relative_error
from support.two_level import random_kernel

import toepfast as tf


@pytest.mark.parametrize("diagonal", [0, 60])
def test_solve_and_lstsq_on_any_kernel(rng, dtype, diagonal):
    A, image, seen = tf.Toeplitz2D(random_kernel(rng, (11, 8), dtype, diagonal)), normal(rng, (11, 8)), []
    x = tf.solve(A, image, x0=image, callback=seen.append).x
    assert x.shape == seen[-1].shape == image.shape
    assert backward_error(A.toarray(), x.ravel(), image.ravel()) <= 1e-14 + 4 * EPS
    for damp in (0, 2):
        expected, condition = dense_lstsq(A.toarray(), image.ravel(), damp)
        assert relative_error(tf.lstsq(A, image, damp).x.ravel(), expected) < 200 * EPS * condition


def test_a_photograph_is_restored_as_lsqr_restores_it(rng):
    photograph, k, damp = pywt.data.camera() / 255, np.arange(-7, 8), 0.03
    blur = np.exp(-np.add.outer(k**2, (k - 0.5) ** 2 / 1.5) / 8)
    blur /= blur.sum()
    blurred = scipy.signal.fftconvolve(photograph, blur, "same") + 0.002 * normal(rng, photograph.shape)

    def convolution(kernel):
        return lambda x: scipy.signal.fftconvolve(x.reshape(512, 512), kernel, "same").ravel()

    by_scipy = sparse.LinearOperator(
        (512**2,) * 2, convolution(blur), convolution(blur[::-1, ::-1]), dtype=float
    )
    expected = sparse.lsqr(by_scipy, blurred.ravel(), damp, atol=1e-8, btol=1e-8)[0]
    restored = tf.lstsq(tf.Toeplitz2D(np.pad(blur, 511 - 7)), blurred, damp).x
    assert relative_error(restored.ravel(), expected) < 1e-8 / damp**2
    assert relative_error(restored, photograph) < 0.7 * relative_error(blurred, photograph)


def test_a_failure_carries_an_image():
    with pytest.raises(tf.ConvergenceError) as caught:
        tf.solve(tf.Toeplitz2D(np.ones((5, 5))), np.arange(9).reshape(3, 3))
    assert caught.value.solution.x.shape == (3, 3)


@pytest.mark.filterwarnings("ignore:.*b - Ax. is")  # of cg by name, which stops at the tolerance
@pytest.mark.parametrize(("side", "nugget"), [(20, 1e-10), (66, 1e-6), (66, 1e-8)])
def test_beyond_the_direct_methods_auto_lets_cg_finish(rng, side, nugget, set_costs):
    set_costs(MOST_RECURSION_COST=0, LARGEST_DENSE_FOR_BLOCKS=0)
    k = np.arange(side)
    kernel = np.exp(-np.add.outer(k**2, k**2) / 18)
    kernel[0, 0] += nugget
    A, b = tf.Toeplitz2D.symmetric(kernel), normal(rng, (side, side))
    flops = {}
    for method, maxiter in (("auto", None), ("cg", 200_000)):
        with tf.count_flops() as flops[method]:
            assert tf.solve(A, b, method, maxiter=maxiter).backward_error <= 1e-14
    assert flops["auto"].total < 1.5 * flops["cg"].total
