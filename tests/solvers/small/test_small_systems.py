"""Batches of small systems, one in each SIMD lane."""

import pytest
import scipy.linalg
from support import gallery
from support.references import backward_error, normal

import toepfast as tf


@pytest.mark.parametrize("n", [2, 3, 16, 97])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_batch_of_random_systems(rng, dtype, n, symmetric):
    c, r, b = normal(rng, (3, 203, n), dtype)
    c[:, 0] = c[:, 0].real
    c[5, 0], c[6, 0], b[7] = 0, 1e-13, 0
    b[8] *= 1e-200
    with tf.count_flops() as flops:
        x = tf.solve_toeplitz(c if symmetric else (c, r), b[..., None])[..., 0]
    assert not x[7].any()
    b[7], x[7], b[8], x[8] = b[0], x[0], b[8] * 1e200, x[8] * 1e200
    c[7], r[7] = c[0], r[0]
    assert (
        max(map(backward_error, map(scipy.linalg.toeplitz, c, c.conj() if symmetric else r), x, b)) <= 1e-14
    )
    assert flops.by_kernel["levinson_solve"].total > 203 * n**2


@pytest.mark.every_width
@pytest.mark.parametrize("family", gallery.ALL)
def test_small_systems_side_by_side_in_the_lanes(rng, family):
    for n in (2, 7, 34):
        (c, r), B = family(n), normal(rng, (n, 11))
        for x, b in zip(tf.solve_toeplitz((c, r), B).T, B.T, strict=True):
            assert backward_error(scipy.linalg.toeplitz(c, r), x, b) <= 1e-14
