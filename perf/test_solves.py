import subprocess
import sys

import numpy as np
import pytest
from targets import Limit, Speedup

import toepfast as tf
from toepfast.bench import workloads

SOLVE = Speedup("whole solve against SciPy's cg with a cached product and T. Chan", mean=8, each=3)
MEMORY = Limit("peak memory of a definite solve at n = 10^7, in vectors", 25, "")
SCALING = Limit("time per n log n at n = 10^7, over that at 10^6", 2, "x")

# The growth of the process's peak, from before the column and the right-hand side exist.
PEAK = """
import resource, numpy as np, toepfast as tf
from toepfast.bench.workloads import power_decay
def solve(n):
    c, b = power_decay(n)
    tf.solve(tf.Toeplitz(c), b)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
before = solve(10**5)
print((solve(10**7) - before) / 8e7)
"""


@pytest.mark.parametrize("n", [4000, 6000, 8000, 10007, 2**14, 2**16, 10**5, 2**18, 2**20])
def test_whole_solve(compare, record, n):
    record(SOLVE, f"n = {n}", compare(workloads.iterative_solve(n))["scipy cg"])


def test_ten_million(contest, record):
    def solver(n):
        c, b = workloads.power_decay(n)
        return lambda: tf.solve(tf.Toeplitz(c), b)

    ratio = contest({"small": solver(10**6), "large": solver(10**7)})["large"]
    record(SCALING, "(1 + k)^-0.9", ratio / (10 * np.log(1e7) / np.log(1e6)))
    if sys.platform == "linux":
        # Through a shell, whose child starts with a peak of its own.
        command = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, PEAK]
        record(MEMORY, "(1 + k)^-0.9", float(subprocess.run(command, capture_output=True, check=True).stdout))
