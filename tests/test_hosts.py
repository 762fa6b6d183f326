"""Inside other people's programs. Each test runs in a process of its own."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.references import run_python

import toepfast as tf

pytestmark = [
    pytest.mark.environment,
    pytest.mark.skipif(sys.platform != "linux", reason="they use fork, signals and /proc"),
]

LARGE_SOLVE = """
import numpy as np
def solve(seed=0):
    import scipy.linalg, toepfast as tf
    c, b = (1.0 + np.arange(100_000)) ** -0.9, np.random.default_rng(seed).random(100_000)
    x = tf.solve(tf.Toeplitz(c), b).x
    assert np.allclose(scipy.linalg.matmul_toeplitz(c, x), b, rtol=0, atol=1e-11)
    return x.tobytes()
"""

SMALL_PRODUCT = """
import numpy as np, toepfast as tf
from numba.core import event
with event.install_recorder("numba:compile") as passes:
    total = (tf.Toeplitz(np.arange(40.0)) @ np.ones(40)).sum()
print(round(total), "compiled" if passes.buffer else "loaded")
"""

ADDRESS_SPACE = """
import os
def megabytes(field):
    return int(open("/proc/self/statm").read().split()[field]) * os.sysconf("SC_PAGE_SIZE") / 2**20
"""


@pytest.mark.parametrize(
    ("method", "parent"),
    [
        ("fork", "solve()"),
        ("spawn", "solve()"),
        ("fork", "numba.njit(parallel=True)(lambda x: x.sum())(np.ones(9))"),
    ],
)
def test_a_child_solves_after_its_parent_used_threads(tmp_path, method, parent):
    (tmp_path / "host.py").write_text(LARGE_SOLVE, encoding="utf-8")
    program = f"""
    import multiprocessing, sys, numba, numpy as np
    from concurrent.futures import ProcessPoolExecutor
    sys.path.insert(0, {str(tmp_path)!r})
    from host import solve
    {parent}
    numba.threading_layer()  # which raises unless the threads have run
    with ProcessPoolExecutor(1, multiprocessing.get_context({method!r})) as pool:
        print(pool.submit(solve).result() == solve())
    """
    assert run_python(program, NUMBA_NUM_THREADS="2") == "True"


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_eight_threads_share_an_operator_and_a_factorization(layer):
    program = """
    import contextlib, ctypes, sys, numba, numpy as np, toepfast as tf
    from concurrent.futures import ThreadPoolExecutor
    with contextlib.suppress(OSError):
        ctypes.CDLL(f"{sys.prefix}/lib/libtbb.so.12")  # where pip puts it, and the loader does not look
    try:
        numba.get_num_threads()
    except ValueError:
        print("unavailable"), exit()
    c, B = (1.0 + np.arange(70_000)) ** -0.9, np.random.default_rng(0).random((16, 70_000))
    def solver():
        A, F = tf.Toeplitz(c), tf.factorize(tf.Toeplitz(c))
        return lambda b: [tf.solve(A, b).x, F.solve(b), A @ b]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(solver(), B))
    print(np.array_equal(found, list(map(solver(), B))), numba.threading_layer())
    """
    output = run_python(program, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
    if output == "unavailable":
        pytest.skip(f"Numba has no {layer} layer here")
    assert output == f"True {layer}"


def test_an_install_with_no_writable_cache_folder(tmp_path):
    # Files stand where the folders would go, which stops even a user who may write anywhere.
    package, blocked = tmp_path / "toepfast", tmp_path / "blocked"
    shutil.copytree(Path(tf.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (blocked, *(source.parent / "__pycache__" for source in package.rglob("__init__.py"))):
        path.touch()
    before = set(tmp_path.rglob("*"))
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], os.fspath(blocked))
    program = f"import sys; sys.path.insert(0, {str(tmp_path)!r})" + SMALL_PRODUCT
    assert run_python(program, **folders) == "21320 compiled"
    assert set(tmp_path.rglob("*")) == before


def test_processes_fill_one_cold_cache_at_once_and_a_later_one_compiles_nothing(tmp_path):
    def run(_=None):
        return run_python(SMALL_PRODUCT, NUMBA_CACHE_DIR=str(tmp_path))

    with ThreadPoolExecutor(3) as pool:
        outputs = set(pool.map(run, range(3)))
    assert {"21320 compiled"} <= outputs <= {"21320 compiled", "21320 loaded"}
    assert run() == "21320 loaded"


REAL_AND_COMPLEX = """
import toepfast as tf
print(*((tf.Toeplitz([unit, 2.0]) @ [1.0, 3.0]).tolist() for unit in (1, 1j)))
"""


def test_a_cache_file_that_another_process_filled_is_not_run(tmp_path):
    # A file that is sound, but holds the code for other types.
    outputs = [run_python(REAL_AND_COMPLEX, NUMBA_CACHE_DIR=str(tmp_path))]
    real, other = sorted(tmp_path.rglob("*direct_product*.nbc"))
    real.write_bytes(other.read_bytes())
    other.write_bytes(b"")  # as a power cut leaves it
    outputs.append(run_python(REAL_AND_COMPLEX, NUMBA_CACHE_DIR=str(tmp_path)))
    assert outputs == ["[7.0, 5.0] [(6+1j), (2+3j)]"] * 2


def test_a_full_disk_only_stops_the_caching(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert (
        run_python(limit + REAL_AND_COMPLEX, NUMBA_CACHE_DIR=str(tmp_path)) == "[7.0, 5.0] [(6+1j), (2+3j)]"
    )
    assert not list(tmp_path.rglob("*.nbc"))


def test_ctrl_c_stops_every_kind_of_long_solve_and_leaves_the_matrix_usable():
    program = """
    import os, signal, threading, time, numpy as np, toepfast as tf
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng = np.random.default_rng(0)

    def jobs(n):
        c, r, b = rng.standard_normal((3, n))
        A, definite = tf.Toeplitz(c, r), tf.Toeplitz((1.0 + np.arange(n)) ** -0.1)
        for method in ("gmres", "cgnr", "levinson", "pivoted"):
            yield A, lambda: tf.solve(A, b, method, raise_on_failure=False)
        yield A, lambda: tf.lstsq(A, b, 1e-9, preconditioner=None, raise_on_failure=False)
        yield definite, lambda: [tf.factorize(definite, "superfast") for _ in range(n // 4000 + 1)]
        cs = 0.5 ** np.arange(200) + np.zeros((n // 10, 1))
        yield definite, lambda: [tf.solve_toeplitz(cs, b[:200]) for _ in range(n // 4000 + 1)]

    for _, job in jobs(200):
        job()  # compiles
    ones = np.ones(400_000)
    tf.fft.dct(ones), tf.solve(tf.Toeplitz(0.5 ** np.arange(ones.size)), ones)
    tf.solve_toeplitz(np.tile(0.5 ** np.arange(200), (100, 1)), ones[:200])
    for A, job in jobs(ones.size):
        before, timer = A @ ones, threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
        began = time.thread_time()  # work done, which a busy machine does not change
        try:
            timer.start()
            job()
            print("inf finished")
        except KeyboardInterrupt:
            print(time.thread_time() - began, np.array_equal(A @ ones, before))
        timer.cancel()
    """
    seconds, outcomes = zip(*map(str.split, run_python(program).splitlines()), strict=True)
    assert outcomes == ("True",) * 7
    # Promptness is a matter of time, so it needs a limit. The signal comes after 0.5 s and is seen when the
    # running kernel returns. The other 2 s are slack for that one call on a slow CPU.
    assert max(map(float, seconds)) < 2.5, seconds


def test_ctrl_c_inside_the_compiler_is_not_lost(tmp_path):
    program = """
    import signal, toepfast as tf
    from numba.core.codegen import JITCodeLibrary
    from numba.core.registry import cpu_target
    signal.signal(signal.SIGINT, signal.default_int_handler)
    hook, pending = JITCodeLibrary._object_compiled_hook, [signal.SIGINT]
    def interrupted(*arguments):
        while pending:
            signal.raise_signal(pending.pop())
        hook(*arguments)
    engine = cpu_target.target_context.codegen()._engine
    engine.set_object_cache(interrupted, JITCodeLibrary._object_getbuffer_hook)
    A = tf.Toeplitz([1.0, 2.0])
    try:
        A @ [1.0, 1.0]
    except KeyboardInterrupt:
        print(A @ [1.0, 1.0])
    """
    assert run_python(program, NUMBA_CACHE_DIR=str(tmp_path)) == "[3. 3.]"


def test_what_cannot_fit_raises_and_the_process_goes_on():
    program = """
import resource, numpy as np, toepfast as tf
from toepfast.bench.workloads import power_decay
small, (c, b) = power_decay(70_000), power_decay(4_000_000)
expected, A = tf.solve_toeplitz(*small), tf.Toeplitz(c)
tf.fft.dct(expected), tf.factorize(tf.Toeplitz(small[0]))
resource.setrlimit(resource.RLIMIT_AS, (int((megabytes(0) + 60) * 2**20), resource.RLIM_INFINITY))
for job in (
    lambda: tf.solve(A, b),
    lambda: tf.factorize(A),
    lambda: tf.lstsq(A, b, 0.1),
    lambda: tf.fft.dct(b, n=10**8),
    lambda: tf.fft.dct(b, n=2**40),
    lambda: tf.Toeplitz(np.broadcast_to(1.0, 2**33)),
    lambda: tf.solve_toeplitz(c[:1000], np.broadcast_to(1.0, (1000, 10**7))),
    A.toarray,
):
    try:
        job()
    except (MemoryError, ValueError) as error:
        print(any(word in str(error) for word in ("allocate", "largest")) or repr(error))
print(np.array_equal(tf.solve_toeplitz(*small), expected))
"""
    assert run_python(ADDRESS_SPACE + program).split("\n") == ["True"] * 9


def test_ten_thousand_solves_leave_memory_flat():
    program = """
import numpy as np, toepfast as tf
rng = np.random.default_rng(0)
def solve(count):
    for k, n in enumerate(np.exp(rng.uniform(1, 8, count)).astype(int)):
        c, b = (1.0 + np.arange(n)) ** -0.9, rng.random(n)
        A = tf.Toeplitz(c, c / (1 + k % 2))
        tf.factorize(A).solve(b) if k % 5 == 0 else tf.solve(A, b) if k % 3 else tf.solve_toeplitz(c, b)
    return megabytes(1)
before = solve(1500)
print(solve(10_000) - before)
"""
    assert float(run_python(ADDRESS_SPACE + program)) < 8  # a leak of one vector a solve would be 30


def test_audit_is_loaded_on_first_use():
    program = """
    import sys, toepfast as tf
    print("audit" in dir(tf), "solve" in dir(tf), hasattr(tf, "audits"), "toepfast.audit" in sys.modules)
    print(tf.audit.run_audit.__name__, dir(tf).count("audit"))
    """
    assert run_python(program).splitlines() == ["True True False False", "run_audit 1"]
