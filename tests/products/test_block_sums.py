"""The defining sum of a block product takes a long strip in parts."""

import numpy as np
import pytest
from support.references import normal

import toepfast as tf
from toepfast._products.block import Strip, _BlockSums


def product(strip, x):
    y = np.full(strip.shape[0], np.nan, x.dtype)
    _BlockSums(strip).apply(x, y)
    return y


@pytest.mark.parametrize("block", [(1, 1), (3, 7), (13, 2), (2, 600)])
@pytest.mark.parametrize(
    ("rows", "columns", "lower", "upper"),
    [(700, 3, 699, 2), (3, 700, 2, 699), (300, 200, 299, 199), (900, 40, 600, 0), (40, 900, 0, 600)],
)
def test_against_the_sum_over_diagonals(rng, dtype, block, rows, columns, lower, upper):
    entries = normal(rng, (block[0], lower + 1 + upper, block[1]), dtype)
    x, expected = normal(rng, (columns, block[1]), dtype), np.zeros((rows, block[0]), dtype)
    for d in range(lower + 1 + upper):
        i = np.arange(max(0, lower - d), min(rows, columns + lower - d))
        expected[i] += x[i - lower + d] @ entries[:, d].T
    found = product(Strip(entries, lower, rows, columns), x.ravel())
    assert np.linalg.norm(found - expected.ravel()) <= 1e-14 * np.linalg.norm(expected)


def test_the_work_on_a_tall_matrix_is_linear():
    def work(rows):
        with tf.count_flops() as flops:
            product(Strip(np.ones((2, rows + 1, 2)), rows - 1, rows, 2), np.ones(4))
        return flops.total

    assert work(40_000) <= 10.5 * work(4000)
