"""`deconvolve` against dense algebra, and its arguments."""

import logging
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import toepfast as tf
from toepfast.deconvolution.margins import MarginInverse
from toepfast.solvers import costs, tolerances

EDGES, PENALTIES = ("free", "reflect", "zero"), ("gradient", "value")

# Shapes of the data and of the kernel.
SIZES = [
    ((60,), (7,)),
    ((33,), (4,)),
    ((9,), (9,)),
    ((2,), (2,)),
    ((1,), (1,)),
    ((12, 17), (3, 5)),
    ((14, 9), (4, 2)),
    ((6, 7), (6, 7)),
    ((11, 13), (1, 5)),
    ((1, 20), (1, 3)),
    ((10, 8), (1, 1)),
    ((6, 7, 5), (3, 2, 3)),
    ((7, 1, 8), (3, 1, 3)),
]


def dense_solution(b, kernel, weight, edges, penalty):
    """By LAPACK, from matrices whose columns are SciPy's convolutions and NumPy's differences."""
    margins = [(m // 2, (m - 1) // 2) for m in kernel.shape]
    frame = tuple(slice(before, before + n) for (before, _), n in zip(margins, b.shape, strict=True))
    shape = np.add(b.shape, kernel.shape) - 1 if edges == "free" else b.shape
    units = np.eye(np.prod(shape)).reshape(-1, *shape)

    def blurred(x):
        if edges == "zero":
            return scipy.signal.convolve(x, kernel, "same")
        return scipy.signal.convolve(
            x if edges == "free" else np.pad(x, margins, "symmetric"), kernel, "valid"
        )

    is_observed = ~np.ma.getmaskarray(b)
    A = np.array([blurred(x)[is_observed] for x in units]).T
    terms = [units] if penalty == "value" else [np.diff(units, axis=1 + axis) for axis in range(b.ndim)]
    D = np.hstack([term.reshape(len(units), -1) for term in terms]).T
    right = np.concatenate([np.ma.getdata(b)[is_observed], np.zeros(len(D))])
    x = np.linalg.lstsq(np.vstack([A, np.sqrt(weight) * D]), right, rcond=1e-12)[0].reshape(shape)
    return x[frame] if edges == "free" else x


def assert_is_the_minimum(b, kernel, weight, edges="free", penalty="gradient"):
    found = tf.deconvolve(b, kernel, weight, edges=edges, penalty=penalty)
    expected = dense_solution(b, kernel, found.weight, edges, penalty)
    tolerance = 1e-11 if "closed form" in found.trace[0] else 3 * tolerances.DECONVOLUTION_ERROR
    assert found.x.shape == b.shape
    assert np.abs(found.x - expected).max() <= tolerance * np.abs(expected).max()
    return found


def even_part(kernel):
    for axis in range(kernel.ndim):
        kernel = kernel + np.flip(kernel, axis)
    return kernel


@pytest.mark.checked_mode
@pytest.mark.every_width
@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize(("shape", "kernel_shape"), SIZES)
def test_against_dense_algebra(rng, shape, kernel_shape, edges):
    b, kernel = rng.standard_normal(shape) + 2, rng.random(kernel_shape) + 0.1
    for penalty in PENALTIES:
        for each in (kernel, even_part(kernel)):
            for weight in (1e-4, 0.3, 500, None):
                assert_is_the_minimum(b, each, weight, edges, penalty)


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize(
    ("shape", "kernel_shape"), [((60,), (7,)), ((12, 17), (3, 5)), ((6, 7, 5), (3, 2, 3))]
)
def test_masked_samples_are_unobserved(rng, shape, kernel_shape, edges):
    values, is_gap = rng.standard_normal(shape), rng.random(shape) < 0.3
    b = np.ma.masked_invalid(np.where(is_gap, np.nan, values))
    for weight in (0.01, None):
        assert_is_the_minimum(b, even_part(rng.random(kernel_shape)), weight, edges)
    assert np.isnan(b.data[is_gap]).all()


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize("kernel", [[1, -2, 1], [1, -1], [-3, -1, -0.5], [1, 0, 0], [0.1, 0.2, -0.3]])
def test_kernels_that_are_no_blur(rng, kernel, edges):
    """A sum of 0 leaves the mean open, and the x of least norm has none."""
    kernel, b = np.array(kernel, float), rng.standard_normal(40) + 5
    if edges == "free" and not kernel.all():  # a border of zeros reaches no margin
        assert np.allclose(tf.deconvolve(b, kernel, 1e-9).x[1:], b[:-1], atol=1e-6)
    else:
        assert_is_the_minimum(b, kernel, 0.1, edges)


def test_the_closed_form_runs_just_where_it_is_exact(rng, caplog):
    b, even = rng.random((20, 30)), np.exp(-np.add.outer(*[np.linspace(-1.3, 1.3, 7) ** 2] * 2))

    def is_closed(b, kernel, edges="reflect"):
        return tf.deconvolve(b, kernel, edges=edges).trace == ("closed form in the DCT-II: answered",)

    with caplog.at_level(logging.DEBUG, "toepfast"):
        assert is_closed(b, even)
    assert caplog.messages == ["closed form in the DCT-II: answered"]
    assert is_closed(b, np.pad(even, (0, 1)))
    assert is_closed(b, [[2]], "free")
    assert not is_closed(b, even, "free")
    assert not is_closed(b, even + 1e-9 * np.eye(7))
    assert not is_closed(b, np.ones((2, 2)))
    assert not is_closed(np.ma.masked_greater(b, 0.99), even)


def test_a_border_of_zeros_changes_nothing(rng):
    b, kernel = rng.random((20, 30)), rng.random((3, 4))
    assert np.array_equal(tf.deconvolve(b, kernel).x, tf.deconvolve(b, np.pad(kernel, 3)).x)


@pytest.mark.parametrize("edges", ["free", "reflect"])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_share_one_weight(rng, axis, edges):
    channels, kernel = rng.random((3, 20, 25)).cumsum(axis=1), even_part(rng.random((3, 5)))
    channels = np.ma.array(
        channels, mask=(edges == "free") & (rng.random(channels.shape) < [[[0.1]], [[0]], [[0.2]]])
    )
    found = tf.deconvolve(np.moveaxis(channels, 0, axis), kernel, edges=edges, channel_axis=axis)
    assert found.x.flags.c_contiguous
    for x, b in zip(np.moveaxis(found.x, axis, 0), channels, strict=True):
        np.testing.assert_allclose(x, tf.deconvolve(b, kernel, found.weight, edges=edges).x, atol=1e-8)


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, bool, float])
def test_any_dtype_and_layout_is_read_and_left_alone(rng, dtype, edges):
    b = np.asfortranarray(rng.integers(0, 2 if dtype is bool else 256, (30, 40)).astype(dtype))[::-1]
    kernel = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]], np.uint8)
    b.flags.writeable = kernel.flags.writeable = False
    found, expected = (
        tf.deconvolve(b, kernel, edges=edges),
        tf.deconvolve(b.tolist(), 1.0 * kernel, edges=edges),
    )
    assert found.x.dtype == np.float64
    assert np.array_equal(found.x, expected.x)


def test_complex_data(rng):
    b, kernel = rng.random((2, 12, 15, 2)), rng.random((3, 3))
    found = tf.deconvolve(b[0] + 1j * b[1], kernel, 0.1, channel_axis=-1).x
    re, im = (tf.deconvolve(part, kernel, 0.1, channel_axis=-1).x for part in b)
    assert np.array_equal(found, re + 1j * im)


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize(
    ("of_b", "of_kernel"), [(2.0**900, 1), (2.0**-900, 4), (8, 2.0**400), (2.0**-90, 2.0**-400)]
)
def test_scales_change_only_the_units(rng, of_b, of_kernel, edges):
    b, kernel = rng.random((20, 25)).cumsum(axis=0), even_part(rng.random((3, 5)))
    plain, scaled = (
        tf.deconvolve(b, kernel, edges=edges),
        tf.deconvolve(b * of_b, kernel * of_kernel, edges=edges),
    )
    assert scaled.weight == pytest.approx(plain.weight * of_kernel**2)
    np.testing.assert_allclose(scaled.x * of_kernel / of_b, plain.x, rtol=1e-9)
    again = tf.deconvolve(b * of_b, kernel * of_kernel, scaled.weight, edges=edges)
    np.testing.assert_allclose(again.x, scaled.x, rtol=1e-6)


def test_an_offset_costs_no_accuracy(rng):
    b, kernel = rng.random((20, 25)).cumsum(axis=0), rng.random((3, 5))
    plain, raised = tf.deconvolve(b, kernel), tf.deconvolve(b + 1e6, kernel)
    assert raised.weight == plain.weight
    np.testing.assert_allclose(raised.x - 1e6 / kernel.sum(), plain.x, atol=1e-6)


@pytest.mark.parametrize("edges", ["free", "reflect"])
@pytest.mark.parametrize("value", [0, 0.7])
def test_constant_data(value, edges):
    np.testing.assert_allclose(
        tf.deconvolve(np.full((9, 11), value), np.ones((3, 3)), edges=edges).x, value / 9
    )


@pytest.mark.parametrize("edges", EDGES)
def test_a_huge_weight_leaves_a_constant(rng, edges):
    x = tf.deconvolve(rng.random((9, 11)) + 1, np.ones((3, 3)) / 9, 1e12, edges=edges).x
    assert np.ptp(x) < 1e-6 < 1 < x.mean() < 2


def test_the_margin_takes_few_steps_and_is_left_out_beyond_reach(rng, monkeypatch):
    b, kernel = rng.random((40, 50)), np.exp(-np.add.outer(*[np.linspace(-2, 2, 9) ** 2] * 2))

    def steps():
        return int(assert_is_the_minimum(b[:20, :24], kernel, 0.1).trace[0].split()[-2])

    with_margins = steps()
    monkeypatch.setattr(costs, "MOST_MARGIN_ENTRIES", 0)
    assert with_margins < 20 < 100 < steps()


def test_a_margin_that_rounding_has_spoilt_gives_way_to_the_interior(rng, monkeypatch):
    monkeypatch.setattr(MarginInverse, "apply_to_vector", lambda self, x, y: np.negative(x, out=y))
    first, second = assert_is_the_minimum(rng.random((9, 12)), rng.random((3, 4)), 0.1).trace
    assert "margin: failed" in first
    assert "interior: answered" in second


def test_threads_change_no_bit(rng):
    b, kernel = rng.random((400, 420)).cumsum(axis=1), rng.random((5, 4))
    results = []
    for workers in (1, 2):
        with tf.set_workers(workers):
            results.append(tf.deconvolve(b, kernel).x)
    assert np.array_equal(*results)


def test_a_failure_is_raised_with_the_last_iterate(rng, monkeypatch):
    b, kernel = rng.random((20, 25, 2)) + 100, rng.random((5, 5))
    expected = tf.deconvolve(b, kernel, 0.01, channel_axis=2).x
    monkeypatch.setattr(costs, "MOST_DEFAULT_STEPS", 4)
    with pytest.raises(tf.ConvergenceError, match=r"limit on steps\. A larger weight") as caught:
        tf.deconvolve(b, kernel, 0.01, channel_axis=2)
    assert caught.value.solution.status == "max_iterations"
    np.testing.assert_allclose(caught.value.solution.x, expected, atol=0.1)


def test_a_weight_that_is_lost_in_rounding_warns(rng):
    with pytest.warns(scipy.linalg.LinAlgWarning, match="weight is so small"):
        tf.deconvolve(rng.random(50), [1, 4, 1], 1e-13)


def test_noise_that_is_magnified_beyond_the_tolerance_warns_and_is_not_refused(rng):
    b, kernel = rng.standard_normal(67), np.exp(-(np.arange(-31.5, 32) ** 2) / 10)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="weight is so small"):
        assert_is_the_minimum(b, kernel / kernel.sum(), 2e-10, "zero")


def test_a_kernel_with_a_small_sum_is_solved_to_the_lowest_frequency(rng):
    kernel = even_part(rng.standard_normal(42))
    for weight in (1e3, 1e5):
        assert_is_the_minimum(rng.standard_normal(120), kernel - 0.99 * kernel.mean(), weight)


def test_the_progress_bar(rng, capsys, monkeypatch):
    monkeypatch.setattr("toepfast._core.progress._SECONDS_BETWEEN_BARS", 0)
    with tf.show_progress():
        tf.deconvolve(rng.random((30, 30)), rng.random((5, 5)), 0.01)
    assert "Iterating [" in capsys.readouterr().err


def test_the_result_pickles_and_prints(rng):
    found = tf.deconvolve(rng.random(9), [1, 2], 0.25)
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.x.tolist(), copy.weight, copy.trace) == (found.x.tolist(), 0.25, found.trace)
    assert repr(copy) == "<Deconvolution: weight=0.25, x.shape=(9,)>"


B, K = np.ones((4, 5)), np.ones((2, 2))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"kernel": 0 * K}, ValueError, "kernel is zero everywhere"),
        ({"kernel": np.ones((5, 2))}, ValueError, r"kernel must not be larger than the data.*\(5, 2\)"),
        ({"kernel": [[1, np.inf]]}, ValueError, r"kernel must be finite, but kernel\[0, 1\] is inf"),
        ({"kernel": 1j * K}, TypeError, "kernel must be real"),
        ({"kernel": 2.0}, ValueError, "kernel must have one to three axes"),
        ({"kernel": np.ones((0, 2))}, ValueError, "not be empty"),
        ({"kernel": np.ma.masked_equal([[1, 2]], 2)}, ValueError, "kernel has masked entries"),
        ({"b": np.where(np.eye(4, 5), np.nan, 1)}, ValueError, r"b\[0, 0\] is nan.*masked_invalid"),
        ({"b": np.ma.array([[np.inf, 1], [1, 1]], mask=[[0, 1], [0, 0]])}, ValueError, "b must be finite"),
        ({"b": np.ma.masked_all((4, 5))}, ValueError, "b is masked everywhere"),
        ({"b": np.ones((4, 5, 3))}, ValueError, "pass channel_axis"),
        ({"b": np.ones((4, 5, 0)), "channel_axis": 2}, ValueError, "b must not be empty"),
        ({"b": np.ones(5)}, ValueError, "kernel must have an axis for each axis of b,"),
        ({"b": "photo.png"}, TypeError, "b must hold real or complex numbers"),
        ({"b": 1e300 * B, "kernel": 1e-300 * K}, ValueError, "x is too large for float64"),
        ({"channel_axis": 0}, ValueError, "but that of the channels"),
        ({"channel_axis": 2}, ValueError, "channel_axis is 2, but b has 2 axes"),
        ({"channel_axis": 1.0}, TypeError, "channel_axis must be an integer"),
        ({"weight": 0}, ValueError, "weight must be None or a finite number above 0"),
        ({"weight": np.nan}, ValueError, "weight must be None"),
        ({"edges": "wrap"}, ValueError, "edges must be one of 'free', 'reflect', 'zero', not 'wrap'"),
        ({"penalty": None}, ValueError, "penalty must be one of 'gradient', 'value', not None"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        tf.deconvolve(**{"b": B, "kernel": K} | arguments)
