import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from libraries import general_libraries
from targets import Limit, Speedup

import toepfast as tf
from toepfast._runtime.cpu import WIDTH
from toepfast.bench import ipp, workloads
from toepfast.bench.rivals import SciPy
from toepfast.bench.timing import Race

MIXED_SIZES = Speedup("product against cached scipy.fft, mixed sizes", mean=4, each=2)
POWERS = Speedup("product against cached scipy.fft, 2^10 to 2^22", mean=6)
BEST = Speedup("product against the best of pyFFTW, ducc0 and MKL", mean=2, each=1)
IPP = Speedup("product against Intel IPP, 2^10 to 2^20", mean=2.5 if WIDTH == 8 else 2, each=1.5)
BANDED = Speedup("banded product, n = 10^6, against the best of convolve and oaconvolve", mean=4, each=1)
BLOCKS = Speedup("order 16 to 64 times 1000 columns, against matrix multiply", each=0.8)
IN_CACHE = Speedup("counted Gflop/s over those of matrix multiply, up to 2^15", each=0.5, has_rival=False)
IN_MEMORY = Speedup("counted Gflop/s over those of matrix multiply, at 2^20", each=0.3, has_rival=False)
NO_CLIFF = {
    work: Limit(f"{work} time per n log n, over that of the nearest power of two", 1.5, "x")
    for work in ("product", "solve")
}


@pytest.mark.parametrize("n", [1000, 4000, 6000, 8000, 10007, 2**16, 10**5, 2**20])
def test_mixed_sizes(compare, record, n):
    record(MIXED_SIZES, f"n = {n}", compare(workloads.product(n, [SciPy()]))["scipy.fft"])


@pytest.mark.parametrize("exponent", range(10, 23))
def test_powers_of_two(compare, record, exponent):
    ratios = compare(workloads.product(2**exponent, general_libraries()))
    record(POWERS, f"n = 2^{exponent}", ratios.pop("scipy.fft"))
    if ratios:
        best = min(ratios, key=ratios.get)
        record(BEST, f"n = 2^{exponent}, {best}", ratios[best])


@pytest.mark.parametrize("exponent", [*range(10, 16), 20])
def test_share_of_peak(contest, record, exponent):
    product, order = workloads.product(2**exponent, []).contenders["toepfast"](), 768
    product()
    with tf.count_flops() as flops:
        product()
    matrix, other, out = np.ones((3, order, order))
    ratio = contest({"product": product, "matmul": lambda: np.dot(matrix, other, out)})["matmul"]
    record(
        IN_CACHE if exponent < 20 else IN_MEMORY, f"n = 2^{exponent}", ratio * flops.total / (2 * order**3)
    )


@pytest.mark.parametrize(
    "n", [1009, 1025, 1447, 1453, 2053, 4099, 5801, 10007, 32771, 46349, 131101, 370_723, 1_048_583]
)
@pytest.mark.parametrize("work", NO_CLIFF)
def test_no_cliff(contest, record, work, n):
    def prepared(n):
        c, b = workloads.power_decay(n)
        A = tf.Toeplitz(c)
        return (lambda: A @ b) if work == "product" else lambda: tf.solve(tf.Toeplitz(c), b)

    power = 2 ** round(np.log2(n))
    ratio = contest({"power": prepared(power), "n": prepared(n)}, 0.3)["n"]
    record(NO_CLIFF[work], f"n = {n}", ratio * power * np.log(power) / (n * np.log(n)))


@pytest.mark.skipif(not ipp.IPP().is_installed(), reason="it needs the bench extra, on Linux and x86")
@pytest.mark.parametrize("exponent", range(10, 21))
def test_against_ipp(race, exponent):
    c, r, x = np.random.default_rng(0).standard_normal((3, 2**exponent))
    A, rival = tf.Toeplitz(c, r), ipp.IPP().cached_product(c, r)
    assert np.allclose(A @ x, rival(x))
    race(IPP, f"n = 2^{exponent}", lambda: A @ x, lambda: rival(x))


@pytest.mark.parametrize("diagonals", [3, 5, 9, 17, 33, 60, 100, 300, 1000, 4000])
def test_banded(contest, record, diagonals):
    rng = np.random.default_rng(0)
    a, x = rng.standard_normal(diagonals), rng.standard_normal(10**6)
    functions = {
        "ours": lambda: tf.convolution_matrix(a, x.size) @ x,
        "convolve": lambda: np.convolve(x, a),
        "oaconvolve": lambda: scipy.signal.oaconvolve(x, a),
    }
    assert np.allclose(functions["ours"](), functions["convolve"]())
    record(BANDED, f"{diagonals} diagonals", min(contest(functions).values()))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("n", [16, 20, 32, 37, 48, 64])
def test_many_short_columns(contest, record, n, order):
    rng = np.random.default_rng(0)
    (c, r), X = rng.standard_normal((2, n)), np.asarray(rng.standard_normal((n, 1000)), order=order)
    # A kept operator races a kept dense matrix, and a new one a new dense matrix.
    A, dense = tf.Toeplitz(c, r), scipy.linalg.toeplitz(c, r)
    assert np.allclose(A @ X, dense @ X)
    kept = contest(
        {"ours": lambda: A @ X, "dense": lambda: dense @ X, "transposed": lambda: X.T @ dense.T}, 0.2
    )
    record(BLOCKS, f"n = {n}, {order} order, kept", min(kept.values()))
    new = Race({"ours": lambda: tf.Toeplitz(c, r) @ X, "dense": lambda: scipy.linalg.toeplitz(c, r) @ X}, 0.2)
    new.run()
    record(BLOCKS, f"n = {n}, {order} order, new", new.ratios("dense")[1])
