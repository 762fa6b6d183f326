import compileall
import os
import statistics
import subprocess
import sys
from pathlib import Path

import pytest
from targets import Limit

import toepfast as tf

FIRST = Limit("import and first call after an install, over importing numba and scipy.sparse.linalg", 8, "x")
LATER = Limit("import and first call in a later process, over that import", None, "x")
SMALL = Limit("import and a small solve in a later process, over that import", 1.4, "x")
SECONDS = Limit("import and first call after an install, compilation included", None, " s")

PROGRAM = """
import time
began = time.perf_counter()
{statements}
print(time.perf_counter() - began)
"""

DEPENDENCIES = "import numba, scipy.sparse.linalg"

PREAMBLE = """
import numpy as np
import toepfast as tf
c, b, r = (1.0 + np.arange(4000)) ** -0.9, np.cos(np.arange(4000.0) ** 2), np.sin(np.arange(4000.0) ** 3)
"""

CALLS = {
    "product": "tf.Toeplitz(c) @ b",
    "solve": "tf.solve(tf.Toeplitz(c), b)",
    "solve, n = 16": "tf.solve(tf.Toeplitz(c[:16]), b[:16])",
    "solve, n = 10^6": "tf.solve(tf.Toeplitz((1.0 + np.arange(10**6)) ** -0.9), np.ones(10**6))",
    "solve, nonsymmetric": "tf.solve(tf.Toeplitz(b, r), c)",
    "solve, complex": "tf.solve(tf.Toeplitz(c, 0.5j * c), b)",
    "solve, image": "tf.solve(tf.Toeplitz2D.symmetric(np.outer(c[:50], c[:50])), b[:2500])",
    "solve_toeplitz, n = 16": "tf.solve_toeplitz(c[:16], b[:16])",
    "solve_circulant": "tf.solve_circulant(c, b)",
    "matmul_toeplitz": "tf.matmul_toeplitz(c, b)",
    "factorize": "tf.factorize(tf.Toeplitz(c))",
    "likelihood, n = 200": "F = tf.factorize(tf.Toeplitz(c[:200])); F.inv_quad(b[:200]), F.slogdet()",
    "whitening": "tf.cholesky(tf.Toeplitz(c)).inv() @ b",
    "filling a grid": (
        "a = np.outer(c[:64], c[:64]); "
        "tf.StationaryNormal(a, np.outer(b[:64], r[:64]) > -0.8, noise=0.1).impute(a, False)"
    ),
    "gradient with gaps": "tf.StationaryNormal(c, b > -0.95).gradient(b)",
    "lstsq": "tf.lstsq(tf.Toeplitz(c, c[:2000]), b, 0.1)",
    "deconvolve": "tf.deconvolve(b.reshape(50, -1), np.eye(5))",
    "blocks": "tf.solve(tf.BlockToeplitz(tf.cross_covariance(b.reshape(-1, 2), 500)), b[:1002])",
    "linear prediction": "tf.levinson_durbin(tf.autocovariance(b.reshape(20, -1), 16))",
    "dct": "tf.fft.dct(b)",
    "dctn": "tf.fft.dctn(b.reshape(50, -1))",
    "plan, prime length": "tf.fft.plan(3989)(b[:3989])",
    "split_radix": "tf.fft.split_radix.dct2(b[:2048])",
    "superoptimal": "tf.preconditioners.superoptimal(tf.Toeplitz(c)) @ b",
    "trig_split": "tf.trig_split(tf.Toeplitz(c))",
}


def seconds_in_new_process(statements, cache):
    command = [sys.executable, "-c", PROGRAM.format(statements=statements)]
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def times_and_ratios(statements, caches):
    """A run with each cache: its seconds, and those over the mean of the imports just before and after it."""
    imports, seconds = [seconds_in_new_process(DEPENDENCIES, caches[0])], []
    for cache in caches:
        seconds.append(seconds_in_new_process(statements, cache))
        imports.append(seconds_in_new_process(DEPENDENCIES, cache))
    return seconds, [ours / statistics.mean(imports[k : k + 2]) for k, ours in enumerate(seconds)]


@pytest.mark.parametrize("name", CALLS)
def test_startup(benchmark, record, name, tmp_path):
    compileall.compile_dir(Path(tf.__file__).parent, quiet=1)  # as pip does, except for an editable install
    is_small, statements = name.endswith("n = 16"), PREAMBLE + CALLS[name]
    caches = [str(tmp_path / f"cache {k}") for k in range(3)]
    seconds, first = benchmark.pedantic(times_and_ratios, (statements, caches))
    _, later = times_and_ratios(statements, caches[:1] * (9 if is_small else 2))
    record(FIRST, name, statistics.median(first))
    record(SECONDS, name, statistics.median(seconds))
    record(SMALL if is_small else LATER, name, statistics.median(later))
