"""toepfast compiles under NUMBA_DISABLE_JIT, and the user's own functions do not."""

import os

import pytest
from support.references import run_python

pytestmark = pytest.mark.environment

# The driver of the threads makes Numba decorate helpers of its own while it compiles.
PROGRAM = """
import os, numba, numpy as np
from concurrent.futures import ThreadPoolExecutor
from numba.core import event
import toepfast as tf
from toepfast._simd.arrays import Array
from toepfast._simd.control import Index
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import Real
from toepfast._runtime.threads import run_jobs
{after}

def stays_plain():
    function = lambda: 1
    return numba.njit(function) is function

def ask_another_thread():
    with ThreadPoolExecutor(1) as pool:
        answers.add(pool.submit(stays_plain).result())

class AskAnotherThread(event.Listener):
    def on_start(self, _):
        ask_another_thread()
    def on_end(self, _):
        pass

@job_kernel
def number(job: Index, tasks: Index, out: Array) -> None:
    ask_another_thread()
    out[job] = Real.counting_from(job + 1, 1)

answers, out = set(), np.zeros(3)
with event.install_listener("numba:run_pass", AskAnotherThread()), ThreadPoolExecutor(1) as pool:
    y = pool.submit(tf.Toeplitz([1.0, 2.0]).dot, [1.0, 3.0]).result()
    run_jobs(number, 1, {tasks}, out)
print(y, out[0], answers, stays_plain(), numba.config.DISABLE_JIT)
"""


@pytest.mark.parametrize(
    ("variable", "after", "tasks"),
    [
        ("1", "", 3),
        ("0", "numba.config.DISABLE_JIT = 1", 1),
        ("0", "os.environ['NUMBA_DISABLE_JIT'] = '1'", 1),
    ],
)
def test_only_the_kernels_are_compiled(tmp_path, variable, after, tasks):
    program = PROGRAM.format(after=after, tasks=tasks)
    output = run_python(program, NUMBA_DISABLE_JIT=variable, NUMBA_CACHE_DIR=os.fspath(tmp_path))
    assert output == "[7. 5.] 1.0 {True} True 1"
