"""Every product class on one vector and on a batch, against dense algebra, and with counts it must refuse."""

import importlib
import pkgutil

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.blocks import dense_blocks, random_blocks
from support.references import PRODUCT_ERROR, normal, relative_error, wrapped_row

import toepfast as tf
from toepfast import _products
from toepfast._fft.sizes import GRANULE
from toepfast._products import convolution
from toepfast._products.banded import BandedProduct
from toepfast._products.base import Chain, Product, ReversedInput, SumOfProducts, VectorwiseProduct
from toepfast._products.circulant import RealCirculantProduct, circulant_product
from toepfast._products.convolution import ConvolutionProduct
from toepfast._products.helical import HelicalProduct, WithAxisFirst
from toepfast._products.routine_product import RoutineProduct, TeamProduct
from toepfast._products.routines import run_routine
from toepfast._products.toeplitz import toeplitz_product
from toepfast._simd.arrays import Array
from toepfast._simd.control import Index
from toepfast._simd.staging import kernel


@kernel
def apply_routine(plan: Index, data: Index, room: Array, x: Array, y: Array) -> None:
    run_routine(plan, data, x, y, room)


# Each case below returns a product and its dense matrix.


def toeplitz(rng, dtype, rows, columns):
    diagonals = normal(rng, rows + columns - 1, dtype)
    dense = scipy.linalg.toeplitz(diagonals[columns - 1 :], diagonals[columns - 1 :: -1])
    return toeplitz_product(diagonals, columns), dense


def dense_circulant(column, sign):
    return scipy.linalg.toeplitz(column, wrapped_row(column, sign))


def defining_sum(rng, dtype):
    return toeplitz(rng, dtype, 18, 10)


def embedded(rng, dtype):
    return toeplitz(rng, dtype, 80, 70)


def band(rng, dtype, width, columns):
    kernel = normal(rng, width, dtype)
    dense = scipy.linalg.convolution_matrix(kernel, columns, "same")
    return BandedProduct(kernel, (width - 1) // 2, dense.shape), dense


def summed_band(rng, dtype):
    return band(rng, dtype, 5, 90)


def overlap_save(rng, dtype):
    return band(rng, dtype, 60, 2200)


def copied(rng, dtype):
    product, dense = embedded(rng, dtype)
    return product.copy(), dense


def shared_by_threads(rng, dtype):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(convolution, "POINTS_PER_WORKER", 1)
        patch.setattr(convolution, "worker_count", lambda most: 1)
        product, dense = embedded(rng, dtype)
    assert product.is_shared
    return product, dense


def skew_circulant(rng, dtype):
    column = normal(rng, 2 * GRANULE, dtype)
    return circulant_product(column, -1), dense_circulant(column, -1)


def circulant(rng, dtype):
    column = normal(rng, 8 * GRANULE, dtype)
    product = circulant_product(column, 1) if dtype.kind == "c" else RealCirculantProduct(column)
    return product, dense_circulant(column, 1)


def helical(rng, dtype):
    kernel = normal(rng, (3, 5), dtype)
    unit_images = np.eye(24).reshape(24, 4, 6)
    dense = np.column_stack([scipy.signal.convolve2d(x, kernel, "same").ravel() for x in unit_images])
    return HelicalProduct.exact(kernel, (1, 2), ((4, 6), (4, 6))), dense


def transposed_images(rng, dtype):
    product, dense = toeplitz(rng, dtype, 24, 24)
    return WithAxisFirst(product, (4, 6), 1), dense.reshape(6, 4, 6, 4).transpose(1, 0, 3, 2).reshape(24, 24)


def block_sums(rng, dtype, rows=6, columns=8):
    A = random_blocks(rng, rows, columns, (3, 2), dtype)
    return A._structure.product, dense_blocks(A.c, A.r)


def block_circulant(rng, dtype):
    return block_sums(rng, dtype, 70, 68)


def chain(rng, dtype):
    first, A = toeplitz(rng, dtype, 40, 40)
    second, B = toeplitz(rng, dtype, 40, 40)
    return Chain([first, second], 0.5), 0.5 * A @ B


def sum_of_products(rng, dtype):
    first, A = embedded(rng, dtype)
    second, B = embedded(rng, dtype)
    return SumOfProducts([first, second]), A + B


def reversed_input(rng, dtype):
    product, dense = embedded(rng, dtype)
    return ReversedInput(product, dense.shape[1], dtype), dense[:, ::-1]


CASES = [
    defining_sum,
    embedded,
    summed_band,
    overlap_save,
    copied,
    shared_by_threads,
    skew_circulant,
    circulant,
    helical,
    transposed_images,
    block_sums,
    block_circulant,
    chain,
    sum_of_products,
    reversed_input,
]


def assert_refused(product, dtype, x_size, y_size, count, message):
    ys = np.full(y_size, 7, dtype)
    with pytest.raises(ValueError, match=message):
        product.apply(np.ones(x_size, dtype), ys, count)
    assert np.all(ys == 7)


def test_every_class_has_a_case(rng):
    classes = set()
    for module in pkgutil.iter_modules(_products.__path__, "toepfast._products."):
        members = vars(importlib.import_module(module.name)).values()
        classes |= {kind for kind in members if isinstance(kind, type) and Product in kind.__mro__}
    tested = {type(case(rng, np.dtype(float))[0]) for case in CASES}
    assert tested == classes - {Product, VectorwiseProduct, RoutineProduct, TeamProduct}


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("case", CASES)
def test_against_dense_algebra(rng, dtype, case, count):
    product, dense = case(rng, dtype)
    rows, columns = dense.shape
    xs = normal(rng, (count, columns), dtype)
    ys = np.full((count, rows), np.nan, dtype)
    product.apply(xs.reshape(-1), ys.reshape(-1), count)
    assert relative_error(ys, xs @ dense.T) < PRODUCT_ERROR


@pytest.mark.parametrize("case", CASES)
def test_a_count_that_leaves_no_whole_vectors_is_refused(rng, dtype, case):
    product, dense = case(rng, dtype)
    rows, columns = dense.shape
    message = "count must be positive and divide"
    for count in (0, -1, -3, 7):
        assert_refused(product, dtype, 3 * columns, 3 * rows, count, message)
    assert_refused(product, dtype, 3 * columns + 1, 3 * rows, 3, message)
    assert_refused(product, dtype, 3 * columns, 3 * rows - 1, 3, message)


@pytest.mark.parametrize("case", CASES)
def test_a_count_that_leaves_the_wrong_lengths_is_refused(rng, dtype, case):
    product, dense = case(rng, dtype)
    rows, columns = dense.shape
    message = "cuts xs and ys into vectors of"
    for count in (2, 6):  # both divide the sizes, since every case has even dimensions
        assert_refused(product, dtype, 3 * columns, 3 * rows, count, message)
    assert_refused(product, dtype, 3 * (columns + 1), 3 * rows, 3, message)
    assert_refused(product, dtype, 3 * columns, 3 * (rows - 1), 3, message)
    assert_refused(product, dtype, 0, 0, 3, message)


def test_a_bad_count_is_refused_while_flops_are_counted(rng, dtype):
    product, _ = embedded(rng, dtype)
    with tf.count_flops():
        assert_refused(product, dtype, 3 * 70, 3 * 80, 2, "105 and 120 entries.*70 columns and 80 rows")


def test_a_convolution_takes_any_leading_block_and_nothing_larger(rng, dtype):
    n = 2 * GRANULE
    column = normal(rng, n, dtype)
    product = ConvolutionProduct(column)
    for rows, columns in [(n, n), (n - 1, 5), (5, n - 1)]:
        xs = normal(rng, (3, columns), dtype)
        ys = np.empty((3, rows), dtype)
        product.apply(xs.reshape(-1), ys.reshape(-1), 3)
        assert relative_error(ys, xs @ dense_circulant(column, -1)[:rows, :columns].T) < PRODUCT_ERROR
    for rows, columns in [(n + 1, n), (n, n + 1), (n, 0)]:
        assert_refused(product, dtype, 3 * columns, 3 * rows, 3, f"1 to {n} rows and columns")
    assert_refused(product, dtype, 3 * n, 3 * n, 0, "count must be positive")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [5, 32, 33, 2 * GRANULE, 8192])
def test_every_circulant_product_works_in_place(rng, dtype, sign, n):
    """The Gohberg-Semencul product relies on it. With two lanes, small circulants are defining sums."""
    column, x = normal(rng, (2, n), dtype)
    expected = scipy.linalg.matmul_toeplitz((column, wrapped_row(column, sign)), x)
    circulant_product(column, sign).apply(x, x)
    assert relative_error(x, expected) < PRODUCT_ERROR


@pytest.mark.checked_mode
@pytest.mark.parametrize(
    "case", [case for case in CASES if case not in (helical, transposed_images, chain, sum_of_products)]
)
def test_a_routine_gives_the_bits_of_its_product(rng, dtype, case):
    product, dense = case(rng, dtype)
    x = normal(rng, dense.shape[1], dtype)
    expected, found = np.full((2, len(dense)), np.nan, dtype)
    product.apply(x, expected)
    room = np.empty(product.routine.scratch + 1)
    apply_routine(product.routine.plan, product.routine.data, room, x, found)
    assert np.array_equal(found, expected)
