"""Masks are found wherever NumPy would drop them."""

import warnings
from collections import deque

import numpy as np
import pytest

import toepfast as tf
from toepfast._core.arguments import as_numbers

ROW = np.ma.masked_equal([1.0, 999], 999)


class Variable:
    """Like a variable of a netCDF file."""

    def __array__(self, dtype=None, copy=None):
        return ROW


@pytest.mark.parametrize(
    "value",
    [
        [ROW, ROW],
        ([1, 2], ROW),
        [np.ones(2), ROW],
        deque([ROW]),
        [np.ones((1, 2)), [ROW]],
        [[[1.0, 2.0]], ([3.0, np.ma.masked],)],
        [1j, np.ma.masked],
        [1, np.ma.masked_array(2, True)],
        [np.array([1, np.ma.masked], object)],
        Variable(),
        [[1.0, 2.0]] * 200 + [ROW],
        [[[1, 2]]] * 200 + [[ROW.astype(int)]],
        *([number] * 200 + [np.ma.masked] for number in (1, 1.0, 1j, True)),
        *(
            [kind(1)] * 200 + [np.ma.masked_array(kind(2), True)]
            for kind in (int, bool, np.float32, np.longdouble)
        ),
    ],
)
@pytest.mark.parametrize("action", ["error", "ignore"])
def test_masked_entries_are_found(value, action):
    with warnings.catch_warnings(action=action), pytest.raises(ValueError, match="b has masked entries"):
        as_numbers(value, "b")


def test_nan_is_no_mask():
    assert np.isnan(as_numbers([[np.nan]] * 200, "b")).all()


def test_a_list_that_holds_itself():
    loop = []
    loop.append(loop)
    with pytest.raises(ValueError, match="b is not a rectangular array"):
        as_numbers(loop, "b")


@pytest.mark.parametrize(
    "call",
    [
        tf.Toeplitz2D.symmetric,
        tf.fft.dctn,
        tf.preconditioners.optimal,
        lambda rows: tf.convolution_matrix(rows, (3, 3), "same"),
        lambda rows: tf.solve(tf.Toeplitz([2, 1]), rows),
        lambda rows: tf.lstsq(tf.Toeplitz([2, 1]), rows),
        lambda rows: tf.factorize(tf.Toeplitz([2, 1])).solve(rows),
        lambda rows: tf.solve_toeplitz(rows, [1, 2]),
        lambda rows: tf.matmul_toeplitz([2, 1], rows),
        lambda rows: tf.solve_circulant([2, 1], rows),
        lambda rows: tf.solve_circulant([2, 1], [1, 2], tol=rows),
    ],
)
def test_the_public_functions_refuse_masked_rows(call):
    with pytest.raises(ValueError, match="has masked entries"):
        call([ROW, ROW])


@pytest.mark.parametrize("name", ["b", "damp", "rtol"])
def test_an_integer_beyond_float64_is_named(name):
    arguments = {"b": [1, 1]} | {name: [10**400, 1] if name == "b" else 10**400}
    with pytest.raises(ValueError, match=f"{name} must be .*finite"):
        tf.lstsq(tf.Toeplitz([2, 1]), **arguments)
