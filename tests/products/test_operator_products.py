"""The products and the FFT engine, through the operators."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from support.references import (
    PRODUCT_ERROR,
    exact_product,
    integers,
    normal,
    poison_scratch,
    relative_error,
    wrapped_row,
)
from support.wide import wide

import toepfast as tf
from toepfast._fft.sizes import GRANULE, is_fast
from toepfast._products import toeplitz

LARGE = [1000, 1024, 1025, 6000, 10007, 15360, 2**15, 3**10, 5**7, 10**5, 2**17 + 1, 999_983, 2**20]
LARGE_AT_EVERY_WIDTH = [pytest.param(n, marks=pytest.mark.every_width) for n in (960, 4096, 70_001)]


def structures(rng, n, dtype):
    """Each operator, with the column and row of the Toeplitz matrix that it applies to x or x reversed."""
    c, r = integers(rng, (2, n), dtype)
    r[0] = c[0]
    yield tf.Toeplitz(c, r), c, r, 1
    yield tf.Circulant(c), c, wrapped_row(c, 1), 1
    yield tf.SkewCirculant(c), c, wrapped_row(c, -1), 1
    yield tf.Hankel(r[::-1], c), c, r, -1


def check(A, c, r, direction, x):
    expected = exact_product(c, r, x[::direction])
    for _ in range(2):  # the first product also makes the spectrum
        poison_scratch(6 * sum(A.shape) + 4 * GRANULE)
        assert relative_error(A @ x, expected) < PRODUCT_ERROR, A


def test_exact_product_is_the_dense_product(rng, dtype):
    c, r, x = integers(rng, 9, dtype), integers(rng, 5, dtype), integers(rng, 5, dtype)
    assert np.array_equal(exact_product(c, r, x), scipy.linalg.toeplitz(c, r) @ x)


@pytest.mark.every_width
@pytest.mark.checked_mode
def test_every_size_up_to_600(rng, dtype):
    for n in range(1, 601):
        for structure in structures(rng, n, dtype):
            check(*structure, integers(rng, n, dtype))


@pytest.mark.parametrize("n", LARGE + LARGE_AT_EVERY_WIDTH)
def test_large_sizes(rng, dtype, n):
    for structure in structures(rng, n, dtype):
        check(*structure, integers(rng, n, dtype))


@pytest.mark.parametrize("n", [3_000_017, 2**22])
@pytest.mark.slow
def test_largest_sizes(rng, dtype, n):
    check(*next(structures(rng, n, dtype)), integers(rng, n, dtype))


@pytest.mark.parametrize("n", [33, 100, 599, 1500])
def test_full_precision_data_against_the_sum_in_long_double(rng, n):
    c, r, x = normal(rng, (3, n))
    expected = (wide(scipy.linalg.toeplitz(c, r)) @ x).high
    assert relative_error(tf.Toeplitz(c, r) @ x, expected) < PRODUCT_ERROR


@pytest.mark.checked_mode
def test_every_fast_size_wraps_without_padding(rng, dtype):
    for m in filter(is_fast, range(GRANULE, 400 * GRANULE, GRANULE)):
        c, x = integers(rng, (2, m if dtype.kind == "c" else 2 * m), dtype)
        A = tf.SkewCirculant(c)
        check(A, c, wrapped_row(c, -1), 1, x)
        assert A._product.m == m


@given(st.integers(1, 300), st.integers(1, 300), st.integers(1, 5), st.booleans(), st.booleans(), st.data())
def test_rectangular_banded_and_mixed_blocks(rows, columns, count, complex_matrix, complex_block, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 2**16)))
    c, r = (normal(rng, size, complex if complex_matrix else float) for size in (rows, columns))
    c[data.draw(st.integers(1, rows)) :] = 0
    r[data.draw(st.integers(1, columns)) :] = 0
    X = normal(rng, (columns, count), complex if complex_block else float)
    for A, dense in [
        (tf.Toeplitz(c, r), scipy.linalg.toeplitz(c, r)),
        (tf.Hankel(c, r), scipy.linalg.hankel(c, r)),
    ]:
        size = np.linalg.norm(np.concatenate([c, r]), 1) * np.linalg.norm(X)
        assert (A @ X).dtype == (dense @ X).dtype
        assert np.linalg.norm(A @ X - dense @ X) < PRODUCT_ERROR * size
        assert np.linalg.norm(A @ X[:, 0] - dense @ X[:, 0]) < PRODUCT_ERROR * size


@pytest.mark.checked_mode
@pytest.mark.parametrize(("rows", "columns"), [(3, 100_000), (100_000, 3), (100_000, 33), (5000, 70_000)])
def test_very_rectangular(rng, dtype, rows, columns):
    c, r = integers(rng, rows, dtype), integers(rng, columns, dtype)
    check(tf.Toeplitz(c, r), c, r, 1, integers(rng, columns, dtype))


@pytest.mark.parametrize("n", [8192, 50_000])
def test_blocks_of_long_columns(rng, dtype, n):
    X = integers(rng, (n, 3), dtype)
    for A, c, r, direction in structures(rng, n, dtype):
        expected = np.column_stack([exact_product(c, r, x[::direction]) for x in X.T])
        assert relative_error(A @ X, expected) < PRODUCT_ERROR


@pytest.mark.parametrize("n", [*range(1, 20), 32, 33, 63, 64, 65, 127, 129, 200])
def test_kernels_stay_inside_their_arrays(rng, dtype, n):
    diagonals, margin = normal(rng, 2 * n - 1, dtype), 600
    around_x, around_y = np.full(n + 2 * margin, np.nan, dtype), np.full(n + 2 * margin, 7, dtype)
    x, y = around_x[margin:-margin], around_y[margin:-margin]
    x[:] = normal(rng, n, dtype)
    toeplitz.toeplitz_product(diagonals, n).apply(x, y)
    assert relative_error(y, np.convolve(diagonals, x, "valid")) < PRODUCT_ERROR
    assert np.all(around_y[:margin] == 7)
    assert np.all(around_y[-margin:] == 7)


def test_a_band_is_embedded_in_about_its_own_size():
    c = np.zeros(10_000)
    c[:3] = 4, 2, 1
    assert 2 * tf.Toeplitz(c)._structure.embedding.m < 1.1 * c.size


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_extreme_scales(rng, scale):
    c, r, x = integers(rng, (3, 500))
    expected = exact_product(c, r, x)
    assert relative_error(tf.Toeplitz(scale * c, scale * r) @ x / scale, expected) < PRODUCT_ERROR
    assert relative_error(tf.Toeplitz(scale * c, scale * r) @ (x / scale), expected) < PRODUCT_ERROR


def test_nan_spreads_and_leaves_nothing_behind(rng):
    A, x = tf.Toeplitz(normal(rng, 100)), normal(rng, 100)
    before = A @ x
    assert np.isnan(A @ np.where(np.arange(100) == 3, np.nan, x)).all()
    assert np.array_equal(A @ x, before)
