"""``toepfast bench``: the choice of workloads, and their times as plain data."""

import importlib.metadata
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from toepfast import __version__
from toepfast._core.progress import with_bar
from toepfast._runtime.cpu import WIDTH
from toepfast.bench import workloads
from toepfast.bench.rivals import FFTW, Library
from toepfast.bench.timing import Race, equal_threads, prepare
from toepfast.bench.workloads import OURS, Workload

#: The default sizes: powers of two, and one prime.
SIZES = (*(2**exponent for exponent in range(3, 11)), 2**12, 10007, 2**14, 2**16, 2**18, 2**20)

#: The sizes of ``--quick``.
QUICK_SIZES = (2**5, 2**10, 2**13, 2**16)

# The largest n at which SciPy's O(n^2) solver and dense Cholesky are timed, and those with ``--quick``.
_LARGEST = 2**16, 2**12
_QUICK_LARGEST = 2**13, 2**10

# The length of each transform in the batched workloads.
_LENGTH_IN_BATCH = 64

# About how long each workload is timed.
_SECONDS = 0.4
_QUICK_SECONDS = 0.1

# The most seconds that FFTW may spend on one plan.
_PATIENCE = 4.0
_QUICK_PATIENCE = 0.2

#: The optional libraries, by the names under which they are installed.
OPTIONAL_RIVALS = ("pyFFTW", "ducc0", "mkl_fft", "ipp", "pxdct")

#: Plain data that can be written as JSON.
Results = dict[str, Any]


def _machine(workers: int) -> Results:
    cpu = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        cpu = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    versions = {"python": platform.python_version(), OURS: __version__}
    for package in ("numba", "numpy", "scipy", *OPTIONAL_RIVALS):
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return {
        "cpu": cpu,
        "cpus": os.cpu_count(),
        "vector_bits": 64 * WIDTH,
        "workers": workers,
        "versions": versions,
    }


def _measure(workload: Workload, seconds: float) -> Results:
    entrants = prepare(workload)
    race = Race({name: entrant.function for name, entrant in entrants.items()}, seconds)
    race.run()
    contenders = {
        name: {
            "compile": entrant.compile_seconds,
            "setup": max(0.0, entrant.first_seconds - race.seconds(name)),
            "steady": race.seconds(name),
            "ratio_quartiles": race.ratios(name),
        }
        for name, entrant in entrants.items()
    }
    return {"work": workload.name, "n": workload.n, "contenders": contenders}


def _workloads(
    sizes: Sequence[int], libraries: Sequence[Library], workers: int, quick: bool
) -> Iterator[Callable[[], Workload]]:
    """Each is made only when its turn comes, since together they would take much memory."""
    quadratic, dense = _QUICK_LARGEST if quick else _LARGEST
    yield from (partial(workloads.drop_in_solve, n, with_scipy=n <= quadratic) for n in sizes)
    yield from (partial(workloads.iterative_solve, n, workers) for n in sizes)
    yield from (partial(workloads.random_solve, n) for n in sizes if n <= quadratic)
    for make in (workloads.likelihood, workloads.block_solve):
        yield from (partial(make, n) for n in sizes if n <= dense)
    yield from (partial(workloads.frames, n) for n in sizes)
    yield from (partial(workloads.product, n, libraries) for n in sizes)
    yield from (partial(workloads.image_blur, n, workers) for n in sizes)
    yield from (partial(workloads.image_dct, n, libraries) for n in sizes)
    for dtype in ["float32"] if quick else ["float32", "float64"]:
        yield from (partial(workloads.planned_dct, n, dtype, libraries) for n in sizes)
    for kind, type in [("dct", 2), ("dst", 1)] if quick else [("dct", 2), ("dst", 2), ("dct", 1), ("dst", 1)]:
        offset = 0 if type == 2 else 1 if kind == "dct" else -1  # so that n is the half period
        yield from (partial(workloads.transform, kind, type, n + offset, libraries) for n in sizes)
    yield from (partial(workloads.transform, "dct", 2, _LENGTH_IN_BATCH, libraries, axis) for axis in (1, 0))


def run_bench(sizes: Sequence[int] | None, workers: int, quick: bool) -> Results:
    """What ``--json`` prints. Times are in seconds, and a ratio is the contender's time over toepfast's."""
    libraries = workloads.installed_libraries(workers)
    for library in libraries:
        if isinstance(library, FFTW):
            library.patience = _QUICK_PATIENCE if quick else _PATIENCE
    makers = list(_workloads(sizes or (QUICK_SIZES if quick else SIZES), libraries, workers, quick))
    with equal_threads(workers):
        rows = [
            _measure(make(), _QUICK_SECONDS if quick else _SECONDS) for make in with_bar(makers, "Timing")
        ]
    return {"machine": _machine(workers), "results": rows}
