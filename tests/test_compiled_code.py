"""Calls from users' own Numba functions."""

import gc
import importlib
import re
import sys
import threading
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from numba import njit
from numba.core.errors import TypingError
from support import gallery
from support.blocks import bell_on_a_grid, sample_covariances
from support.references import EPS, backward_error, normal, relative_error, run_python

import toepfast as tf
from toepfast._njit import hand_over, protocol


@njit
def product(A, x):
    return A @ x


@njit
def solve_with(F, b):
    return F.solve(b)


@njit
def transform(p, x):
    return p(x)


@njit
def transform_into(p, x, y):
    return p(x, out=y)


@njit
def solve_toeplitz(c_or_cr, b):
    return tf.solve_toeplitz(c_or_cr, b)


@njit
def levinson_durbin(acov, order, raises):
    return tf.levinson_durbin(acov, order, raise_on_failure=raises)


@njit
def autocovariance(x, lags):
    return tf.autocovariance(x, lags)


def without_python(function, *arguments):
    """The result of a second call, which must not be handed over."""
    function(*arguments)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hand_over, "_in_python", lambda *arguments: pytest.fail("it was handed over"))
        return function(*arguments)


@pytest.mark.parametrize("n", [1, 7, 100, 4096])
def test_products(rng, dtype, n):
    c, r, x = normal(rng, (3, n), dtype)
    operators = [tf.Toeplitz(c[: n // 2 + 1], r), tf.Circulant(c), tf.SkewCirculant(c), tf.Hankel(c, r)]
    for A in (*operators, tf.convolution_matrix(c[:5], n), tf.Circulant(c.real)):
        assert np.array_equal(without_python(product, A, x), A @ x)


def test_any_vector_is_converted(rng):
    A, x = tf.Toeplitz(normal(rng, 9, complex)), np.arange(18, dtype=np.int16)[::-2]
    x.flags.writeable = False
    assert np.array_equal(product(A, x), A @ x)


@pytest.mark.parametrize("n", [5, 200, 3000])
def test_solves_with_a_factorization(rng, dtype, n):
    c, b = gallery.power_decay(n)[0].astype(dtype), normal(rng, n, dtype)
    for A in (
        tf.Toeplitz(c),
        tf.Toeplitz(c, c / 2),
        tf.Circulant(c),
        tf.Hankel(c[::-1], c),
        tf.Toeplitz(c.real),
    ):
        F = tf.factorize(A)
        assert np.array_equal(without_python(solve_with, F, b), F.solve(b))
        assert relative_error(A @ F.solve(b), b) < 1e-13


def test_what_has_no_compiled_form_is_handed_over(rng):
    class Doubled(tf.Toeplitz):
        def __matmul__(self, x):
            return 2 * super().__matmul__(x)

    b = normal(rng, 50)
    assert np.array_equal(product(Doubled(b), b), 2 * (tf.Toeplitz(b) @ b))
    for A in (tf.Toeplitz(b, np.zeros(50)), tf.Toeplitz(1e200 * b)):
        F = tf.factorize(A)
        assert np.array_equal(solve_with(F, b), F.solve(b))
    assert product(tf.Toeplitz([], [1.0]), b[:1]).shape == (0,)


def test_solves_with_factored_blocks_and_grids(rng):
    b = normal(rng, 48)
    for A in (
        tf.BlockToeplitz(sample_covariances(rng, 16, 3)),
        tf.Toeplitz2D.symmetric(bell_on_a_grid((6, 8), 1, 0.1)),
    ):
        assert backward_error(A.toarray(), solve_with(tf.factorize(A), b), b) < 4 * EPS


@pytest.mark.parametrize("plan_dtype", [np.float64, np.float32, np.complex128])
@pytest.mark.parametrize("n", [8, 300, 20_000])
def test_plans(rng, n, plan_dtype):
    p, x = tf.fft.plan(n, 4, "dst", "ortho", plan_dtype), normal(rng, n, plan_dtype).astype(plan_dtype)
    expected, tolerance = scipy.fft.dst(x, 4, norm="ortho"), 10 * np.finfo(plan_dtype).eps
    assert relative_error(without_python(transform, p, x), expected) < tolerance
    assert transform_into(p, x, x) is x
    assert relative_error(x, expected) < tolerance


def test_an_output_that_overlaps_or_is_strided(rng):
    p, memory = tf.fft.plan(64), normal(rng, 200)
    for out in (memory[5:69], memory[:128:2]):
        expected = scipy.fft.dct(memory[:64])
        assert relative_error(transform_into(p, memory[:64], out), expected) < 1e-15


@pytest.mark.parametrize("n", [1, 16, 700])
def test_solve_toeplitz(rng, dtype, n, set_costs):
    set_costs(DROP_IN_SAVING=1e9, EASY_STEPS=10**6)  # so that Python takes the small kernel too
    c, r, b = normal(rng, (3, n), dtype) / (1 + np.arange(n))
    c[0] = 9
    for edges in (c, (c, r)):
        assert np.array_equal(without_python(solve_toeplitz, edges, b), tf.solve_toeplitz(edges, b))


@pytest.mark.parametrize(("family", "n"), [(gallery.zero_diagonal, 30), (gallery.power_decay, 3000)])
def test_systems_that_need_the_general_solver(rng, family, n):
    (c, r), b = family(n), normal(rng, n)
    assert backward_error(scipy.linalg.toeplitz(c, r), solve_toeplitz((c, r), b), b) <= 1e-14


def test_linear_prediction(rng, dtype):
    x = normal(rng, 512, dtype)
    acov = without_python(autocovariance, x, 20)
    assert np.array_equal(acov, tf.autocovariance(x, 20))
    for given in (acov, 0 * acov, np.ones_like(acov)):
        found = without_python(levinson_durbin, given, 16, False)
        expected = tf.levinson_durbin(given, 16, raise_on_failure=False)
        assert all(np.array_equal(value, getattr(expected, name)) for name, value in found._asdict().items())
    long = normal(rng, 5000, dtype)
    assert np.array_equal(autocovariance(long, 4999), tf.autocovariance(long))


ONES = np.ones(3)
NAN = np.array([1, 0, np.nan])
FAILURES = [
    (product, lambda: (tf.Toeplitz(ONES), np.ones(4))),
    (solve_with, lambda: (tf.factorize(tf.Toeplitz([3, 1, 0])), NAN)),
    (solve_with, lambda: (tf.factorize(tf.Toeplitz([3, 1])), ONES)),
    (transform, lambda: (tf.fft.plan(4), ONES)),
    (transform_into, lambda: (tf.fft.plan(3), ONES, np.ones(2))),
    (solve_toeplitz, lambda: (ONES, np.arange(3.0))),
    (solve_toeplitz, lambda: (NAN, ONES)),
    (solve_toeplitz, lambda: (ONES, np.ones(4))),
    (solve_toeplitz, lambda: ((ONES, np.ones(2)), ONES)),
    (levinson_durbin, lambda: (ONES, 2, True)),
    (levinson_durbin, lambda: (ONES, 10**15, True)),
    (levinson_durbin, lambda: (NAN, 1, False)),
    (levinson_durbin, lambda: (ONES[:0], 0, False)),
    (autocovariance, lambda: (NAN, 1)),
    (autocovariance, lambda: (ONES, 3)),
    (autocovariance, lambda: (ONES, -1)),
]


@pytest.mark.parametrize(("function", "arguments"), FAILURES)
def test_errors_are_those_of_python(function, arguments):
    with pytest.raises(ValueError) as expected:  # noqa: PT011 (a LinAlgError is one too)
        function.py_func(*arguments())
    for _ in range(2):  # the first call may only link the entry
        with pytest.raises(expected.type) as found:
            function(*arguments())
        assert str(found.value) == str(expected.value)


def test_a_warning_points_at_the_python_caller():
    with pytest.warns(scipy.linalg.LinAlgWarning, match="one of many") as caught:
        assert solve_toeplitz(ONES, ONES).sum() == pytest.approx(1)
    assert caught[0].filename == __file__


def test_defaults_and_a_try_in_a_function_that_releases_the_gil():
    @njit(nogil=True)
    def predictor(x):
        acov = tf.autocovariance(x, demean=False)
        try:
            return tf.levinson_durbin(acov).ar[0]
        except Exception:
            return -9.0

    results = []
    thread = threading.Thread(target=lambda: results.extend(predictor(x) for x in (ONES[:2], 0 * ONES)))
    thread.start()
    thread.join()
    assert results == [0.5, -9.0]


def test_compiled_code_holds_a_reference():
    identity = njit(lambda A: (A, A.shape))
    A = tf.Toeplitz([1.0, 2.0], ONES)
    assert identity(A) == (A, (2, 3))
    count = sys.getrefcount(A)
    identity(A)
    assert sys.getrefcount(A) == count
    reference = weakref.ref(A)
    del A
    gc.collect()
    assert reference() is None


def test_what_is_not_supported_is_refused_when_it_is_compiled():
    A = tf.Toeplitz(ONES)
    with pytest.raises(TypingError, match="x must be a one-dimensional array"):
        product(A, np.eye(3))
    with pytest.raises(TypingError, match="pass it as an argument"):
        njit(lambda x: A @ x)(ONES)
    with pytest.raises(TypingError, match="x is complex"):
        transform(tf.fft.plan(3), 1j * ONES)


def test_the_protocol_is_that_of_cached_user_code():
    assert (protocol.TABLE_NAME, protocol.HAND_OVER, protocol.DESCRIBE) == ("toepfast_table_1", 0, 1)
    assert [protocol.slot_of(service) for service in protocol.Service][:7] == [2, 6, 10, 14, 18, 22, 26]
    assert (protocol.OPTIONS, protocol.Description._fields) == (3, ("record", "rows", "columns"))


# What a user's cached function names: a later release must still have each.
FROZEN_NAMES = {
    "toepfast._njit.failures": ["HandedBack"],
    "toepfast._njit.functions": ["AutoregressionTuple"],
    "toepfast._njit.objects": ["OperatorType", "FactorizationType", "PlanType"],
    "toepfast._njit.vectors": ["as_vector"],
}


def test_the_names_in_cached_user_code_stay():
    for module, names in FROZEN_NAMES.items():
        assert set(names) <= vars(importlib.import_module(module)).keys()


def test_a_call_that_fails_frees_its_result():
    F, b = tf.factorize(tf.Toeplitz(0.5 ** np.arange(1000))), np.full(1000, np.nan)

    def fail(times):
        for _ in range(times):
            with pytest.raises(ValueError, match="finite"):
                solve_with(F, b)

    fail(2)
    tracemalloc.start()
    fail(200)
    gc.collect()
    leaked, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert leaked < 200 * b.nbytes / 10


INTERRUPTED = """
import signal, threading, numpy as np, toepfast as tf
from numba import njit, prange

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored

class Interrupted(tf.Toeplitz):
    def __matmul__(self, x):
        if x[0] == 1 and threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        return x

@njit(parallel=True)
def in_parallel(A, X):
    for i in prange(len(X)):
        X[i] = A @ X[i]

@njit
def in_turn(A, X):
    for i in range(len(X)):
        X[i] = A @ X[i]

@njit
def in_a_try(A, X):
    for i in range(len(X)):
        try:
            X[i] = A @ X[i]
        except Exception:
            X[i] = np.nan

A = Interrupted([1.0, 0.0])
for loop in (in_parallel, in_turn, in_a_try) * 2:
    try:
        loop(A, np.arange(20.0).reshape(2, 10).T.copy())
        print("swallowed")
    except KeyboardInterrupt:
        print("reached")
    loop(A, np.zeros((10, 2)))
"""


@pytest.mark.environment
def test_ctrl_c_during_a_hand_over_reaches_the_caller():
    assert run_python(INTERRUPTED, NUMBA_THREADING_LAYER="omp").split() == ["reached"] * 6


@pytest.mark.environment
def test_compiled_code_outlasts_the_modules_that_it_calls():
    program = """
    import gc, sys, numba, numpy as np, toepfast
    from toepfast import solve_toeplitz
    solve = numba.njit(lambda c, b: solve_toeplitz(c, b))
    solve(np.ones(1), np.ones(1))
    del sys.modules["toepfast._njit.hand_over"]._hand_over
    gc.collect()
    print(solve(np.array([0.0, 1.0]), np.ones(2)))
    """
    assert run_python(program) == "[1. 1.]"


# Where pip puts it, and the loader does not look.
TBB = Path(sys.prefix, "Library/bin/tbb12.dll" if sys.platform == "win32" else "lib/libtbb.so.12")

USER = """
import numpy as np, toepfast as tf
from numba import njit, prange

def one_frame(A, F, p, x):
    acov = tf.autocovariance(p(F.solve(A @ x)), 8)
    return tf.solve_toeplitz(acov[:-1], acov[1:]) + tf.levinson_durbin(acov).ar

compiled_frame = njit(cache=True)(one_frame)

@njit(parallel=True, cache=True)
def all_frames(A, F, p, frames):
    out = np.zeros((len(frames), 2, 8))
    for i in prange(len(frames)):
        out[i, 0] = compiled_frame(A, F, p, frames[i])
        out[i, 1] = tf.solve_toeplitz(frames[i, :8], p(F.solve(A @ frames[i]))[:8])
    return out
"""

PROGRAM = """
import sys, warnings, numba, numpy as np, toepfast as tf
sys.path.insert(0, {folder!r})
import user
A = tf.Toeplitz(0.5 ** np.arange(100))
things = A, tf.factorize(A.shifted(1)), tf.fft.plan(100)
frames = np.random.default_rng(0).standard_normal((40, 100))
frames[[3, 30]] = 0
frames[[5, 33], 0] = 0  # which needs the general solver
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", RuntimeWarning)
    out = user.all_frames(*things, frames)
assert np.flatnonzero(np.isnan(out[:, 0]).any(axis=1)).tolist() == [3, 30]
assert sum("not positive definite" in str(each.message) for each in caught) == 2
for i in set(range(40)) - {{3, 30}}:
    assert np.array_equal(out[i, 0], user.one_frame(*things, frames[i]))
    b = things[2](things[1].solve(A @ frames[i]))
    assert np.array_equal(out[i, 1], tf.solve_toeplitz(frames[i, :8], b[:8]))
try:
    user.compiled_frame(*things, frames[3])
except np.linalg.LinAlgError:
    hits = (len(function.stats.cache_hits) for function in (user.all_frames, user.compiled_frame))
    print(numba.threading_layer(), *hits)
"""


@pytest.mark.environment
def test_a_cached_parallel_loop_in_later_processes_on_each_threading_layer(tmp_path):
    (tmp_path / "user.py").write_text(USER, encoding="utf-8")
    program = PROGRAM.format(folder=str(tmp_path))
    layers = ["workqueue", "workqueue"]
    if sys.platform != "darwin":
        layers += ["omp"] + ["tbb"] * TBB.exists()
    for process, layer in enumerate(layers):
        preload = f"import ctypes; ctypes.CDLL({str(TBB)!r})" if layer == "tbb" else ""
        found = run_python(preload + program, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
        assert found == f"{layer} {int(process > 0)} {int(process > 0)}"
    where = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
    where += "import user; print(user.all_frames.stats.cache_path)"
    cached = b"".join(path.read_bytes() for path in Path(run_python(where)).glob("user.*.nb?"))
    assert {
        name.decode() for name in re.findall(rb"toepfast\._[a-z]+\.[a-z_]+", cached)
    } == FROZEN_NAMES.keys()
