"""Arithmetic, its counts, comparisons and shuffles of the kernel language, against NumPy."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.references import normal

import toepfast as tf
from toepfast._runtime.cpu import WIDTH
from toepfast._simd import values
from toepfast._simd.arrays import SPAN, Array, Span, spans
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, exact_product

# Two whole spans and a remainder.
N = 2 * SPAN + 3


def entrywise(formula, x, y, dtype):
    """The results of a staged formula, and its (adds, muls, divs) for each entry."""

    @kernel
    def apply(x: Array, y: Array, out: Array) -> None:
        for i in spans(x.size):
            out[i] = formula(x[i], y[i])

    out = np.empty(x.size, dtype)
    with tf.count_flops() as flops:
        apply(x, y, out)
    return out, (flops.adds / x.size, flops.muls / x.size, flops.divs / x.size)


# The dtypes of x and y, the staged formula, NumPy's if it differs, and the counts.
FORMULAS = {
    "real sum": ("dd", lambda x, y: x + y - 0.5, None, (2, 0, 0)),
    "multiply-add": ("dd", lambda x, y: x * y + x, None, (1, 1, 0)),
    "quotients": ("dd", lambda x, y: x / y + 2 / x, None, (1, 0, 2)),
    "signs": ("dd", lambda x, y: -abs(x.conj()), None, (0, 0, 0)),
    "root": ("dd", lambda x, y: x.abs2().sqrt(), lambda x, y: abs(x), (0, 1, 1)),
    "complex sum": ("DD", lambda x, y: -x + y.conj() - x, None, (4, 0, 0)),
    "complex product": ("DD", lambda x, y: x * y, None, (2, 4, 0)),
    "real times complex": ("dD", lambda x, y: x * y, None, (0, 2, 0)),
    "times i": ("DD", lambda x, y: x.times_i(), lambda x, y: 1j * x, (0, 0, 0)),
    "reciprocal": ("DD", lambda x, y: values.reciprocal(x), lambda x, y: 1 / x, (1, 4, 1)),
    "taxicab": ("DD", lambda x, y: values.taxicab(x), lambda x, y: abs(x.real) + abs(x.imag), (1, 0, 0)),
    "constant": ("DD", lambda x, y: values.constant_like(3, x), lambda x, y: 0 * x + 3, (0, 0, 0)),
    "select": (
        "dD",
        lambda x, y: values.select(x > 0, y, y.conj()),
        lambda x, y: np.where(x > 0, y, y.conj()),
        (0, 0, 0),
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_arithmetic_and_its_counts(rng, name):
    dtypes, formula, reference, counts = FORMULAS[name]
    x, y = (normal(rng, N, dtype) for dtype in dtypes)
    expected = (reference or formula)(x, y)
    found, found_counts = entrywise(formula, x, y, expected.dtype)
    assert_allclose(found, expected, rtol=1e-14, atol=1e-15)
    assert found_counts == counts


def test_comparisons_treat_ties_and_nan_as_numpy_does():
    def conditions(x, y):
        return [x < y, x <= y, x > y, x >= y, ~(x > y), (x > 0) & (y > 0), (x > 0) | (y > 0)]

    def as_bits(x, y):
        total = Real.constant(0)
        for bit, condition in enumerate(conditions(x, y)):
            total = total + values.select(condition, Real.constant(2**bit), Real.constant(0))
        return total

    x, y = (grid.ravel() for grid in np.meshgrid(*[[-1, 0, 1, np.inf, np.nan]] * 2))
    expected = sum(2**bit * condition for bit, condition in enumerate(conditions(x, y)))
    assert_array_equal(entrywise(as_bits, x, y, float)[0], expected)


def test_counting_from():
    @kernel
    def ramp(out: Array) -> None:
        for i in spans(out.size):
            out[i] = Real.counting_from(i.start - 5, i.width)

    out = np.empty(N)
    ramp(out)
    assert_array_equal(out, np.arange(N) - 5)


def rearranged(function, x):
    """The vectors that a staged function makes of the rows of x, laid end to end."""
    rows, width = x.shape

    @kernel
    def apply(x: Array, out: Array) -> None:
        start = 0
        for vector in function([x[Span(row * width, width)] for row in range(rows)]):
            lanes = vector.parts[0].width
            out[Span(start, lanes)] = vector
            start += lanes

    out = np.full(x.size, np.nan, x.dtype)
    with tf.count_flops() as flops:
        apply(x, out)
    assert flops.total == 0
    return out[~np.isnan(out)]


def test_shuffle_and_pick(rng):
    def choose(rows):
        return [values.shuffle(*rows, [7, 0, 0]), values.shuffle(*rows, [5]), values.pick(rows[1], [3, 1])]

    x = normal(rng, (2, 4))
    assert_array_equal(rearranged(choose, x), x.flat[[7, 0, 0, 5, 7, 5]])


def test_reverse(rng, dtype):
    x = normal(rng, (2, WIDTH), dtype)
    assert_array_equal(rearranged(lambda rows: map(values.reverse, rows), x), x[:, ::-1].ravel())


@pytest.mark.parametrize("shape", [(1, 4), (8, 1), (4, 2)])
def test_concatenate(rng, shape):
    x = normal(rng, shape)
    assert_array_equal(rearranged(lambda rows: [values.concatenate(rows)], x), x.ravel())


@pytest.mark.parametrize(("ways", "width"), [(2, 1), (2, 8), (4, 2), (4, 8), (8, 4)])
def test_deinterleave_and_interleave(rng, ways, width):
    x = normal(rng, (ways, width))
    assert_array_equal(rearranged(values.deinterleave, x), x.reshape(width, ways).T.ravel())
    assert_array_equal(rearranged(values.interleave, x), x.T.ravel())


@pytest.mark.parametrize("width", [2, 4, 8])
def test_transposes(rng, dtype, width):
    x = normal(rng, (width, width), dtype)
    transpose = values.transpose if dtype.kind == "c" else values.transpose_reals
    assert_array_equal(rearranged(transpose, x), x.T.ravel())


def test_llvm_may_not_fuse_an_exact_product():
    @kernel
    def product_plus(a: Real, b: Real, c: Real) -> tuple[Real, Real]:
        rounded, error = exact_product(a, b)
        return rounded + c, error

    assert product_plus(1 + 2.0**-30, 1 - 2.0**-30, -1.0) == (0, -(2.0**-60))
    [code] = product_plus.dispatcher().inspect_llvm().values()
    [flags] = set(re.findall(r"= fmul (.*?)double", code))
    assert not {"contract", "fast", "reassoc"} & set(flags.split())
