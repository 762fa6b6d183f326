"""Forks before the import, and multiprocessing's start method."""

import sys

import pytest
from support.references import run_python

pytestmark = [
    pytest.mark.environment,
    pytest.mark.skipif(sys.platform != "linux", reason="they use fork and /proc"),
]

LARGE_PRODUCT = """
import multiprocessing, os, signal, numba, numpy as np
def multiply():
    import toepfast as tf
    from toepfast._runtime.threads import worker_count
    y = tf.Toeplitz(np.ones(70_000)) @ np.ones(70_000)
    print(round(y[0]), worker_count(2), flush=True)
def in_a_child(function):
    if os.fork() == 0:
        signal.alarm(200)
        function()
        os._exit(0)
    assert os.wait()[1] == 0
"""


def test_a_plain_fork_before_the_import_is_seen_and_the_parent_keeps_its_threads():
    program = """
in_a_child(multiply)  # with no threads to inherit
numba.njit(parallel=True)(lambda x: x.sum())(np.ones(9))
in_a_child(multiply)
in_a_child(lambda: in_a_child(multiply))
multiply()
"""
    output = run_python(LARGE_PRODUCT + program, NUMBA_NUM_THREADS="2")
    assert output.splitlines() == ["70000 2", "70000 1", "70000 1", "70000 2"]


def test_a_fork_after_other_code_used_gnu_openmp_is_seen():
    program = """
import ctypes
try:
    openmp = ctypes.CDLL("libgomp.so.1")
except OSError:
    print("unavailable"), exit()
openmp.GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)
in_a_child(multiply)
"""
    output = run_python(LARGE_PRODUCT + program, NUMBA_NUM_THREADS="2")
    if output == "unavailable":
        pytest.skip("there is no GNU OpenMP here")
    assert output == "70000 1"


@pytest.mark.parametrize(
    ("program", "method"),
    [
        ("multiply(); multiprocessing.set_start_method('spawn')", "spawn"),
        ("import toepfast as tf\nwith tf.set_workers(2): multiply()", "None"),
        ("multiprocessing.set_start_method('fork'); multiply()", "fork"),
    ],
)
def test_threads_leave_the_start_method_as_it_was(program, method):
    program += "\nprint(multiprocessing.get_start_method(allow_none=True))"
    assert run_python(LARGE_PRODUCT + program, NUMBA_NUM_THREADS="2").splitlines() == ["70000 2", method]
