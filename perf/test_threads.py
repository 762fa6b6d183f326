from functools import partial

import numpy as np
import pytest
from support import gallery
from support.blocks import bell_on_a_grid, sample_covariances
from targets import Speedup
from threadpoolctl import ThreadpoolController

import toepfast as tf
from toepfast._runtime.threads import run_jobs
from toepfast.bench import workloads
from toepfast.bench.timing import seconds_for
from toepfast.solvers.krylov import cg

LARGE = Speedup("two threads over one, from n = 2^17 and on batches", each=1.6, has_rival=False)
# Below the crossover both run the same code, so the ratio is 1 but for the noise of the timing.
SMALL = Speedup("two threads over one, at smaller sizes", each=0.95, has_rival=False)
ARRAYS = Speedup("two threads over one, on images and batches of transforms", mean=1.7, has_rival=False)
DIRECT = Speedup(
    "two threads over one, factorize, cholesky and logpdf from n = 2^19", each=1.5, has_rival=False
)
BLOCKS = Speedup("two threads over one, on blocks and grids that take over 0.1 s", each=1.5, has_rival=False)
CEILING = Speedup("for scale, BLAS's matrix multiply on two threads over one", has_rival=False)

WORK = {
    "product": lambda n: workloads.product(n, []),
    "DCT-II": lambda n: workloads.transform("dct", 2, n, []),
    "solve": workloads.iterative_solve,
}


def meeting_microseconds():
    """It more than doubles when a host puts the two cores where they share no cache."""
    x, phases = np.ones(1), 500
    meet = partial(run_jobs, cg.xpay_by_strips, phases, 2, 1, x, 0.0, x)
    return 1e6 * min(seconds_for(meet) for _ in range(3)) / phases


@pytest.fixture
def race_workers(contest, record):
    def run(target, case, function, seconds=0.6):
        def on(workers):
            with tf.set_workers(workers):
                function()

        on(2), on(1), meeting_microseconds()  # compiles
        ratio = contest({"two": partial(on, 2), "one": partial(on, 1)}, seconds)["one"]
        record(target, f"{case} (threads meet in {meeting_microseconds():.1f} us)", ratio)

    return run


def test_matrix_multiply(contest, record):
    matrix, other, out = np.ones((3, 768, 768))
    blas = ThreadpoolController()  # made once: its search for libraries must not be timed

    def on(workers):
        with blas.limit(limits=workers, user_api="blas"):
            np.dot(matrix, other, out)

    record(CEILING, "order 768", contest({"two": partial(on, 2), "one": partial(on, 1)}, 3)["one"])


@pytest.mark.parametrize("exponent", [10, 13, 14, 15, 16, 17, 18, 20, 22])
@pytest.mark.parametrize("work", WORK)
def test_one_vector(race_workers, work, exponent):
    function = WORK[work](2**exponent).contenders["toepfast"]()
    race_workers(LARGE if exponent >= 17 else SMALL, f"{work}, n = 2^{exponent}", function)


@pytest.mark.parametrize("work", ["products", "DCT-II of rows", "DCT-II of columns", "small systems"])
def test_batch(race_workers, work):
    X = np.random.default_rng(0).standard_normal((2048, 256))
    A, c = tf.Toeplitz(X[0]), 0.5 ** np.arange(64) * (1 + X[:, :1] ** 2)
    functions = {
        "products": lambda: A @ X.T,
        "DCT-II of rows": lambda: tf.fft.dct(X),
        "DCT-II of columns": lambda: tf.fft.dct(X.reshape(256, -1), axis=0),
        "small systems": lambda: tf.solve_toeplitz(c, X[0, :64]),
    }
    race_workers(LARGE, work, functions[work])


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [((512, 512), None), ((1080, 1920), None), ((2048, 2048), None), ((128,) * 3, None), ((2**15, 32), 1)],
    ids=str,
)
def test_images(race_workers, shape, axes, dtype):
    x = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    race_workers(ARRAYS, f"{shape}, {dtype}", partial(tf.fft.dctn, x, axes=axes))


@pytest.mark.parametrize("n", [2**12, 2**14, 2**15 + 2, 2**17, 2**19, 2**20])
@pytest.mark.parametrize("family", [gallery.power_decay, gallery.matern])
@pytest.mark.parametrize("work", ["factorize", "cholesky", "logpdf"])
def test_direct(race_workers, work, family, n):
    c, y = family(n)[0], np.random.default_rng(0).standard_normal(n)
    functions = {
        "factorize": lambda: tf.factorize(tf.Toeplitz(c)),
        "cholesky": lambda: tf.cholesky(tf.Toeplitz(c)),
        "logpdf": lambda: tf.StationaryNormal(c).logpdf(y),
    }
    case = f"{work}, {family.__name__}, n = {n}"
    race_workers(*((DIRECT, case, functions[work], 2) if n >= 2**19 else (SMALL, case, functions[work])))


@pytest.mark.parametrize(
    ("blocks", "p", "target"),
    [
        *[(*sizes, SMALL) for sizes in [(512, 2), (4096, 2), (2**15, 2), (256, 8), (4096, 8), (32, 32)]],
        *[(*sizes, BLOCKS) for sizes in [(2**17, 2), (2**15, 4), (2**14, 8), (1024, 32)]],
    ],
    ids=lambda value: "" if isinstance(value, Speedup) else value,
)
def test_blocks(race_workers, blocks, p, target):
    R, b = sample_covariances(np.random.default_rng(0), blocks, p), np.ones(blocks * p)
    seconds = 2 if target is BLOCKS else 0.6
    race_workers(target, f"{blocks} blocks of order {p}", lambda: tf.solve(tf.BlockToeplitz(R), b), seconds)


@pytest.mark.parametrize(("side", "length"), [(16, 3), (25, 3), (45, 3), (64, 1), (64, 3), (90, 3), (700, 1)])
def test_grids(race_workers, side, length):
    a, b = bell_on_a_grid((side, side), length, 1e-8), np.random.default_rng(0).standard_normal((side, side))
    target, seconds = (BLOCKS, 2) if side * length > 150 else (SMALL, 0.6)
    case = f"{side} x {side}, length {length}"
    race_workers(target, case, lambda: tf.solve(tf.Toeplitz2D.symmetric(a), b), seconds)
