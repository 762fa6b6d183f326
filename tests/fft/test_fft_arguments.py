"""The arguments of the public transforms."""

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from support.dct_dst import NORMS, ours
from support.references import PRODUCT_ERROR, normal, relative_error

import toepfast as tf


@given(st.data())
def test_scipys_arguments(data):
    shape = data.draw(st.lists(st.sampled_from([2, 3, 8, 9, 20, 41]), min_size=1, max_size=3))
    dtype = np.dtype(
        data.draw(st.sampled_from(["f8", "f8", "c16", "f4", "c8", "f2", "i4", "?", ">f8", ">f4"]))
    )
    x = normal(np.random.default_rng(sum(shape)), shape, dtype).astype(
        dtype, order=data.draw(st.sampled_from("CF"))
    )
    x = x[::-1] if data.draw(st.booleans()) else x
    options = {"type": data.draw(st.integers(1, 4)), "norm": data.draw(st.sampled_from(NORMS))}
    if dtype.kind != "c":  # SciPy ignores it for complex input
        options["orthogonalize"] = data.draw(st.sampled_from([None, False, True]))
    name, lengths = (
        data.draw(st.sampled_from(["dct", "idct", "dst", "idst"])),
        st.sampled_from([2, 7, 16, 50]),
    )
    if data.draw(st.booleans()):
        options |= {"axis": data.draw(st.integers(-x.ndim, x.ndim - 1)), "n": data.draw(st.none() | lengths)}
    else:
        name, chosen = name + "n", data.draw(st.lists(st.integers(0, x.ndim - 1), unique=True, min_size=1))
        options["axes"] = data.draw(st.sampled_from([None, chosen]))
        options["s"] = data.draw(
            st.none() | st.lists(lengths | st.just(-1), min_size=len(chosen), max_size=len(chosen))
        )
    kept, expected = x.copy(), getattr(scipy.fft, name)(x, **options)
    found = ours(name)(x, overwrite_x=True, workers=data.draw(st.sampled_from([None, 1, -1])), **options)
    assert found.dtype == expected.dtype
    assert np.linalg.norm(found - expected) <= 20 * np.finfo(found.dtype).eps * np.linalg.norm(expected)
    assert np.array_equal(x, kept)


def test_complex_input_honours_orthogonalize(rng):
    z, options = normal(rng, 12, complex), {"norm": "ortho", "orthogonalize": False}
    expected = scipy.fft.dct(z.real, **options) + 1j * scipy.fft.dct(z.imag, **options)
    assert relative_error(tf.fft.dct(z, **options), expected) < PRODUCT_ERROR


def test_empty_batches_and_no_axes():
    for shape, axis in [((0, 5), 1), ((5, 0), 0), ((0, 5, 9), 1)]:
        for dtype in (float, complex):
            assert tf.fft.dct(np.ones(shape, dtype), axis=axis).shape == shape
    assert np.array_equal(tf.fft.dct([], n=3), np.zeros(3))
    x = np.ones(3)
    assert np.array_equal(tf.fft.dctn(x, axes=()), x)
    assert tf.fft.dctn(x, axes=()) is not x


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tf.fft.dct(np.ones(4), 9), ValueError, "type must be from 1 to 8"),
        (lambda: tf.fft.dct(np.ones(4), 2.0), TypeError, "type must be an integer"),
        (lambda: tf.fft.dct(np.ones(1), 1), ValueError, "at least 2 data points"),
        (lambda: tf.fft.dct(np.ones(0)), ValueError, r"invalid number of data points \(0\)"),
        (lambda: tf.fft.dct(np.ones(4), n=-1), ValueError, r"invalid number of data points \(-1\)"),
        (lambda: tf.fft.dct(np.ones(4), n=2.5), TypeError, "n must be an integer"),
        (lambda: tf.fft.dct(np.ones(4), axis=1), IndexError, "axis 1 is out of bounds"),
        (lambda: tf.fft.dct(3.0), IndexError, "out of bounds"),
        (lambda: tf.fft.dct(np.ones(4), norm="Ortho"), ValueError, "norm must be"),
        (lambda: tf.fft.dct(np.ones(4), workers=0), ValueError, "workers must be"),
        (lambda: tf.fft.dct(np.ma.masked_equal([1, 2], 2)), ValueError, "x has masked entries"),
        (lambda: tf.fft.dctn(np.ones((4, 4)), axes=(0, -2)), ValueError, "axes must be unique"),
        (lambda: tf.fft.dctn(np.ones((4, 4)), axes=2), ValueError, "out of bounds"),
        (lambda: tf.fft.dctn(np.ones((4, 4)), s=(1, 2, 3)), ValueError, "s has 3 lengths"),
        (lambda: tf.fft.dctn(np.ones((4, 4)), s=(1, 2), axes=0), ValueError, "same length"),
        (lambda: tf.fft.dctn(np.ones((4, 4)), s=(1.5, 2)), ValueError, "s must be a scalar or iterable"),
        (lambda: tf.fft.next_fast_len(-1), ValueError, "n must not be negative"),
        (lambda: tf.fft.next_fast_len(5, kind="fft"), ValueError, "kind must be"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_long_double_is_transformed_in_double_on_every_platform(rng):
    x = rng.standard_normal((4, 40))
    for long, plain in ((x.astype(np.longdouble), x), (x.astype(np.clongdouble), x + 0j)):
        for transform in (tf.fft.dct, tf.fft.dctn, tf.fft.plan(40, dtype=plain.dtype)):
            assert np.array_equal(transform(long), transform(plain))
            assert np.allclose(transform(long[0]), transform(plain[0]), rtol=0, atol=1e-13)


def test_a_length_that_no_transform_can_have_is_refused_at_once():
    for call in (lambda: tf.fft.plan(10**30), lambda: tf.fft.dct([1.0], n=10**12)):
        with pytest.raises(ValueError, match="the largest transform"):
            call()
