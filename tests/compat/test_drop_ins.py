"""What the drop-in functions have in common, against SciPy's."""

import inspect
import itertools
import json
import re

import numpy as np
import pytest
import scipy.linalg
from support.inputs import input_forms
from support.references import EPS, normal, relative_error, run_python

import toepfast as tf
from toepfast.solvers.small.batch import solve_one_small, solve_small

NAMES = ["solve_toeplitz", "matmul_toeplitz", "solve_circulant"]
DTYPES = [bool, np.int8, int, np.float16, np.float32, float, np.complex64, complex]

needs_scipy_1_17 = pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="the reference is SciPy 1.17, with its batches"
)

SCIPYS_OWN_TESTS = """
    import json, numpy as np, pytest, scipy.linalg, toepfast as tf
    for name in {names}:
        setattr(scipy.linalg, name, getattr(tf, name))
    passed, failed, matrices = [], [], []
    def watched(c_or_cr, *arguments, **options):
        matrices.append(c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr,))
        return tf.solve_toeplitz(c_or_cr, *arguments, **options)
    scipy.linalg.solve_toeplitz = watched
    class Recorder:
        def pytest_runtest_logreport(self, report):
            if report.failed:
                conditions = [np.linalg.cond(scipy.linalg.toeplitz(*vectors)) for vectors in matrices]
                failed.append([report.nodeid, report.longrepr.reprcrash.message, conditions])
            elif report.passed and report.when == "call":
                passed.append(report.nodeid)
            matrices.clear()
    modules = ["test_solve_toeplitz", "test_matmul_toeplitz", "test_basic", "test_batch"]
    with tf.count_flops() as flops:
        pytest.main(
            ["--pyargs", *(f"scipy.linalg.tests.{{m}}" for m in modules), "-k", "toeplitz or circulant", "-q",
             "--tb=no", "-c", "/dev/null", "-p", "no:cacheprovider"], [Recorder()],
        )
    kernels = flops.by_kernel.keys() >= {{"levinson_solve", "direct_product", "divide_spectra"}}
    print(json.dumps([failed, len(passed), kernels]))
"""


@needs_scipy_1_17
@pytest.mark.slow
def test_scipys_own_tests_pass_except_where_they_demand_an_error_for_a_nonsingular_matrix():
    output = run_python(SCIPYS_OWN_TESTS.format(names=NAMES))
    failed, passed, ran_our_kernels = json.loads(output.splitlines()[-1])
    assert passed > 100
    assert ran_our_kernels
    assert len(failed) == 2, failed  # a zero diagonal, and a singular leading block
    for name, message, conditions in failed:
        assert re.search("DID NOT RAISE.*LinAlgError", message), name
        assert max(conditions) < 1e3, name


@pytest.mark.parametrize("name", NAMES)
def test_signatures(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters.values() for module in (tf, scipy.linalg)
    )
    assert [(p.name, p.default, p.kind) for p in ours] == [(p.name, p.default, p.kind) for p in theirs]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("ignore:Calling .* with arguments of dtype:DeprecationWarning")  # SciPy 1.18's
def test_dtypes(name):
    for c_type, b_type in itertools.product(DTYPES, repeat=2):
        c, b = np.array([1, 0, 0], c_type), np.array([1, 0, 1], b_type)
        found, expected = (getattr(module, name)(c, b) for module in (tf, scipy.linalg))
        assert found.dtype == expected.dtype, (c_type, b_type)
        assert relative_error(found, b) < 4 * np.finfo(found.dtype).eps


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("n", [1, 5, 100, 1300])
@pytest.mark.parametrize(
    ("c_batch", "r_batch", "b_batch", "k"),
    [((), None, (), ()), ((), (), (), (3,)), ((2,), None, (), ()), ((2, 1), (3,), (), (2,)),
     ((), None, (3,), (2,)), ((1,), (1,), (2, 3), (1,)), ((3,), (), (2, 1), (2,))],
)  # fmt: skip
@needs_scipy_1_17
def test_broadcasting(rng, dtype, name, n, c_batch, r_batch, b_batch, k):
    def vectors(batch):
        return normal(rng, (*batch, n), dtype) / (1 + np.arange(n)) ** 2 + 9 * (np.arange(n) == 0)

    c_or_cr = vectors(c_batch) if r_batch is None else (vectors(c_batch), vectors(r_batch))
    b = normal(rng, (*b_batch, n, *k))
    assert relative_error(getattr(tf, name)(c_or_cr, b), getattr(scipy.linalg, name)(c_or_cr, b)) < 50 * EPS


@pytest.mark.parametrize("n", [3, 200])
@needs_scipy_1_17
def test_rectangular_batches_of_products(rng, n):
    c, r, x = normal(rng, (3, 7)), normal(rng, (2, 1, n), complex), normal(rng, (3, n, 2))
    assert (
        relative_error(tf.matmul_toeplitz((c, r), x, workers=-1), scipy.linalg.matmul_toeplitz((c, r), x))
        < 20 * EPS
    )


@pytest.mark.parametrize("name", NAMES)
def test_any_form_of_input(rng, name):
    c, b = 1.0 * (np.arange(9) % 4 == 0) * (np.arange(9) < 5), rng.integers(0, 2, 9).astype(float)
    c[1] = 1
    function = getattr(tf, name)
    tf.solve_toeplitz((c, c), b), tf.solve_toeplitz((c, c), b.tolist())  # plain vectors have their own kernel
    expected, compiled = function(c, b), len(solve_small.signatures + solve_one_small.signatures)
    for c_form, b_form in zip(input_forms(c), input_forms(b), strict=True):
        found = function(c_form if name == "solve_circulant" else (c_form, c_form), b_form)
        assert relative_error(found, expected) < 100 * np.finfo(found.dtype).eps
        assert np.array_equal([c_form, b_form], [c, b])
    assert len(solve_small.signatures + solve_one_small.signatures) == compiled


@pytest.mark.parametrize("n", [4, 2000])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("bad", ["c", "r", "b"])
def test_values_that_are_not_finite(n, value, bad):
    arrays = {name: (1.0 + np.arange(n)) ** -2 for name in "crb"}
    arrays[bad][2] = value
    c, r, b = arrays.values()
    for function, operand in ((tf.solve_toeplitz, "b"), (tf.matmul_toeplitz, "x")):
        with pytest.raises(ValueError, match=rf"{bad.replace('b', operand)}\[2\] is {value}"):
            function((c, r), b, check_finite=True)
        assert not np.isfinite(function((c, r), b, check_finite=False)).all()
    assert tf.solve_toeplitz_batch((c, r), b, check_finite=False)[1] == "breakdown"
    assert np.isnan(tf.solve_circulant(c + r, b, singular="lstsq")).any()


def test_empty_shapes():
    for function in (tf.solve_toeplitz, tf.matmul_toeplitz):
        assert function([], []).shape == (0,)
        assert function([2, 1], np.ones((2, 0))).shape == (2, 0)
        assert function(np.ones((0, 2)), np.ones((2, 3))).shape == (0, 2, 3)
        assert function([2, 1], np.ones((0, 2, 3))).shape == (0, 2, 3)
    assert np.array_equal(tf.matmul_toeplitz(([1, 2, 3], []), []), np.zeros(3))
    assert tf.solve_circulant(np.ones((0, 3)), np.ones(3)).shape == (3, 0)
