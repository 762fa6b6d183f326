"""``toepfast demo``: one large solve, and one that SciPy can be timed on too."""

import time

import numpy as np
import scipy.linalg

from toepfast._core.arrays import Vector
from toepfast._runtime.table_cache import clear_caches
from toepfast.bench.workloads import power_decay
from toepfast.operators.toeplitz import Toeplitz
from toepfast.solvers.solve import solve

# The unknowns of the system that only toepfast solves.
_LARGE = 1_000_000

# The unknowns of the system that SciPy's O(n^2) solver is timed on too.
_SMALL = 20_000

_ROW = "{:>10}  {:<28}{:>11}{:>7}{:>16}"


def _backward_error(c: Vector, x: Vector, b: Vector) -> float:
    """Measured with SciPy's product, the same way for both solvers."""
    # The entries are positive, so the Rayleigh quotient of a constant vector is just under |A|.
    matrix_norm = scipy.linalg.matmul_toeplitz(c, np.ones(c.size)).mean()
    residual = b - scipy.linalg.matmul_toeplitz(c, x)
    return float(np.linalg.norm(residual) / (matrix_norm * np.linalg.norm(x) + np.linalg.norm(b)))


def _show(solver: str, seconds: float, steps: object, c: Vector, x: Vector, b: Vector) -> None:
    error = f"{_backward_error(c, x, b):.1e}"
    print(_ROW.format(f"{c.size:,}", solver, f"{1000 * seconds:.1f} ms", steps, error), flush=True)


def _time_toepfast(c: Vector, b: Vector) -> tuple[float, Vector]:
    began = time.perf_counter()
    solution = solve(Toeplitz(c), b)
    seconds = time.perf_counter() - began
    _show(f"toepfast.solve ({solution.method})", seconds, solution.iterations, c, solution.x, b)
    return seconds, solution.x


def run_demo() -> None:
    """Print times, steps and backward errors."""
    print("Loading the kernels; the first run after an install compiles them ... ", end="", flush=True)
    began = time.perf_counter()
    for n in (_SMALL, _LARGE // 10):  # large and small solves use different kernels
        c, b = power_decay(n)
        solve(Toeplitz(c), b)
    clear_caches()  # the tables are set-up, which the times include
    print(f"{time.perf_counter() - began:.1f} s")

    print("\nA has entries (1 + |j - k|)^-0.9 and b is random. Times include all set-up.\n")
    print(_ROW.format("unknowns", "solver", "time", "steps", "backward error"))
    _time_toepfast(*power_decay(_LARGE))

    c, b = power_decay(_SMALL)
    ours, x = _time_toepfast(c, b)
    began = time.perf_counter()
    reference = scipy.linalg.solve_toeplitz(c, b)
    theirs = time.perf_counter() - began
    _show("scipy.linalg.solve_toeplitz", theirs, "-", c, reference, b)
    difference = np.linalg.norm(x - reference) / np.linalg.norm(reference)
    print(
        f"\nThere toepfast is {theirs / ours:.0f}x as fast as SciPy; the answers differ by {difference:.0e}."
    )
