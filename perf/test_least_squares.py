import numpy as np
import pytest
import pywt.data
import scipy.fft
from scipy.sparse.linalg import LinearOperator, lsqr
from targets import Limit, Speedup

import toepfast as tf
from toepfast.audit.tables.cells import example_matrix
from toepfast.bench.rivals import SciPy

EXAMPLE = Speedup("lstsq against lsqr on a cached scipy.fft product, example (v)", each=10)
PHOTOGRAPH = Speedup("lstsq against lsqr on a cached scipy.fft product, photograph", each=5)
BUILDING = Limit("building a preconditioner at n = 2^20, in products", 20, "x")
ILL_POSED = Speedup("lstsq against numpy.linalg.lstsq on the stacked matrix, ill-posed", each=0.5)
RTOL = 1e-7


def race_lsqr(race, target, case, ours, make_rival, b, damp):
    """lsqr stops by other rules, so it gets just too few steps to reach the same normal residual."""
    A = make_rival()

    def is_accurate(x):
        return np.linalg.norm(A.T @ (b - A @ x) - damp**2 * x) <= RTOL * np.linalg.norm(A.T @ b)

    def rival(steps):
        return lsqr(make_rival(), b, damp, 0, 0, 0, steps)

    assert is_accurate(ours())
    low, steps = 0, 128
    while not is_accurate(rival(steps)[0]):
        low, steps = steps, 2 * steps
    while steps - low > steps // 30:
        middle = (low + steps) // 2
        low, steps = (low, middle) if is_accurate(rival(middle)[0]) else (middle, steps)
    race(target, f"{case}, lsqr in {low} steps", ours, lambda: rival(low))


def test_example_v(race):
    A = example_matrix("(v)", 2**16)
    c, r, b = A.c.copy(), A.r.copy(), np.ones(A.shape[0])

    def make_rival():
        return LinearOperator(
            A.shape, SciPy().cached_product(c, r), SciPy().cached_product(r, c), dtype=float
        )

    race_lsqr(
        race, EXAMPLE, "N = 2^16", lambda: tf.lstsq(tf.Toeplitz(c, r), b, rtol=RTOL).x, make_rival, b, 0
    )


def test_photograph(race):
    k, damp, n = np.arange(-7, 8), 0.03, 512
    blur = np.exp(-np.add.outer(k**2, (k - 0.5) ** 2 / 1.5) / 8)
    blur /= blur.sum()
    size = (scipy.fft.next_fast_len(n + 7, real=True),) * 2

    def make_rival():
        spectrum = scipy.fft.rfft2(np.roll(np.pad(blur, (0, size[0] - 15)), (-7, -7), (0, 1)))

        def convolution(factors):
            def apply(x):
                transformed = scipy.fft.rfft2(x.reshape(n, n), size)
                transformed *= factors
                return scipy.fft.irfft2(transformed, size, overwrite_x=True)[:n, :n].ravel()

            return apply

        return LinearOperator((n * n,) * 2, convolution(spectrum), convolution(spectrum.conj()), dtype=float)

    b = make_rival() @ (pywt.data.camera() / 255).ravel() + 0.002 * np.random.default_rng(0).standard_normal(
        n * n
    )

    def ours():
        return tf.lstsq(tf.Toeplitz2D(np.pad(blur, n - 8)), b, damp, rtol=RTOL).x

    race_lsqr(race, PHOTOGRAPH, "512 x 512", ours, make_rival, b, damp)


@pytest.mark.parametrize("damp", [1e-5, 1e-9])
@pytest.mark.parametrize("shape", [(100,), (300,), (1000,), (12, 12), (24, 24)], ids=str)
def test_small_and_ill_posed(race, shape, damp):
    bells = [np.exp(-((np.arange(n) / 5) ** 2) / 2) / 12.5 for n in shape]

    def blur():
        return tf.Toeplitz(*bells) if len(shape) == 1 else tf.Toeplitz2D.symmetric(np.outer(*bells))

    dense = blur().toarray()
    n = len(dense)
    b = dense @ np.sin(np.arange(n) / 7) + 1e-2 * np.random.default_rng(0).standard_normal(n)
    stacked, padded = np.vstack([dense, damp * np.eye(n)]), np.pad(b, (0, n))
    race(
        ILL_POSED,
        f"{shape}, damp = {damp}",
        lambda: tf.lstsq(blur(), b, damp),
        lambda: np.linalg.lstsq(stacked, padded),
    )


BUILDERS = {
    name: getattr(tf.preconditioners, name) for name in ("strang", "optimal", "rchan", "superoptimal", "tts")
}
BUILDERS |= {
    f"{name}, normal={normal}": lambda A, options=(name, normal): tf.preconditioners.trigonometric(
        A, *options
    )
    for name in ("dct2", "dst2", "dct4", "dst4", "dst1")
    for normal in (False, True)
}


@pytest.mark.parametrize("name", BUILDERS)
def test_building(race, name):
    c = (1.0 + np.arange(2**20)) ** -0.9
    A = tf.Toeplitz(c, c if name == "tts" else 0.9 * c)
    race(BUILDING, name, lambda: A @ c, lambda: BUILDERS[name](A)._product)
