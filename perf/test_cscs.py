import time

import numpy as np
import pytest
from cscs_on_fft import cscs_on_fft
from support.papers import cscs_shifts
from targets import Limit, Speedup

import toepfast as tf
from toepfast.audit import run_audit
from toepfast.audit.tables.cells import example_matrix

TARGETS = {
    "cscs-dct": Speedup("whole cscs-dct solve against (4.3) on scipy.fft.fft", each=2),
    "cscs": Speedup("whole cscs solve against (4.3) on scipy.fft.fft", each=5),
}
AUDIT = Limit("the audit, once compiled", 60, " s")
RTOL = 1e-7

# Tables 5.1 and 5.2 of the paper: each example, with its shift at each size.
SHIFTS = {example: cscs_shifts(example) for example in ("(1+k)^-0.9", "(1+k)^-1.1", "5.3")}


@pytest.mark.parametrize("n", [4000, 6000, 8000])
@pytest.mark.parametrize("name", SHIFTS)
@pytest.mark.parametrize("method", TARGETS)
def test_cscs(race, method, name, n):
    A = example_matrix(name, n)
    c, r, b, theta = A.c.copy(), A.r.copy(), np.ones(n), SHIFTS[name][n]

    def ours():
        return tf.solve(tf.Toeplitz(c, r), b, method, RTOL, shift=theta)

    def rival():
        return cscs_on_fft(c, r, b, theta, RTOL)

    assert ours().iterations == rival()[1]
    assert np.linalg.norm(ours().x - rival()[0]) < 1e-13 * np.linalg.norm(ours().x)
    race(TARGETS[method], f"Example {name}, n = {n}", ours, rival)


def test_audit(benchmark, record):
    run_audit()
    tf.clear_caches()
    began = time.perf_counter()
    benchmark.pedantic(run_audit)
    record(AUDIT, "n = 2^8 to 2^20", time.perf_counter() - began)
