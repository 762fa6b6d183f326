import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from targets import Limit

import toepfast as tf

FIRST = Limit("first solve after an install, compilation included", 15, " s")
LATER = Limit("import and first solve in a later process", 1.5, " s")

PROGRAM = """
import time
began = time.perf_counter()
import numpy as np
import toepfast as tf
n = {n}
tf.solve(tf.Toeplitz((1.0 + np.arange(n)) ** -0.9), np.ones(n))
print(time.perf_counter() - began)
"""


def seconds_in_new_process(n, cache):
    command, environment = (
        [sys.executable, "-c", PROGRAM.format(n=n)],
        {**os.environ, "NUMBA_CACHE_DIR": cache},
    )
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("n", [4000, 10**6])
def test_startup(benchmark, record, n):
    compileall.compile_dir(Path(tf.__file__).parent, quiet=1)  # as pip does, except for an editable install
    later = []
    with tempfile.TemporaryDirectory() as cache:
        record(FIRST, f"n = {n}", seconds_in_new_process(n, cache))
        benchmark.pedantic(lambda: later.append(seconds_in_new_process(n, cache)), rounds=7)
    record(LATER, f"n = {n}", statistics.median(later))
