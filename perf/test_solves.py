import subprocess
import sys

import numpy as np
import pytest
from targets import Limit, Speedup

import toepfast as tf
from toepfast._runtime.cpu import WIDTH
from toepfast.bench import workloads

SOLVE = Speedup(
    "whole solve against SciPy's cg with a cached product and T. Chan", mean=8 if WIDTH == 8 else 7, each=3
)
PRODUCTS = Limit("a well-conditioned solve from n = 700, in our own products", 22, "")
DROP_IN = Speedup("well-conditioned definite, n = 2 to 3000, against SciPy", each=6)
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


@pytest.mark.parametrize(
    "n", [700, 770, 1024, 1100, 1500, 2049, 3000, 4000, 10007, 30_000, 70_000, 2**18, 10**6]
)
def test_solve_in_products(race, n):
    c, b = workloads.power_decay(n)
    A = tf.Toeplitz(c)
    race(PRODUCTS, f"n = {n}", lambda: A @ b, lambda: tf.solve(tf.Toeplitz(c), b), seconds=0.3)


@pytest.mark.parametrize("n", [2, 8, 16, 40, 64, 100, 130, 160, 200, 260, 400, 700, 1100, 2000, 3000])
def test_drop_in(compare, record, n):
    record(DROP_IN, f"n = {n}", compare(workloads.drop_in_solve(n))["scipy.linalg"])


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
