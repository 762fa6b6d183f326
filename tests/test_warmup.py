"""`warmup`."""

import pytest
from support.references import run_python


@pytest.mark.slow
def test_after_warmup_nothing_is_compiled_or_loaded():
    program = """
    import numpy as np, toepfast as tf
    from numba.core import event
    tf.warmup()
    from numba.core.dispatcher import Dispatcher
    wanted, compile = [], Dispatcher.compile
    Dispatcher.compile = lambda kernel, types: wanted.append((kernel, types)) or compile(kernel, types)
    with event.install_recorder("numba:compiler_lock") as compiler:
        for n in (5, 1000, 8192, 70_000):
            for unit in (1, 1j):
                c, b = unit * (1.0 + np.arange(n)) ** -0.9, np.cos(np.arange(n))
                for A in (tf.Toeplitz(c), tf.Toeplitz(c, c / 2), tf.Circulant(c), tf.SkewCirculant(c)):
                    tf.solve(A, A @ np.column_stack([b, b]), maxiter=5, raise_on_failure=False)
                tf.fft.dstn(np.outer(b, np.ones(9)), 3), tf.fft.dct(c, 5)
                tf.solve_toeplitz(c, b), tf.solve_circulant(c, b), tf.factorize(tf.Toeplitz(c)).inv_quad(b)
                tf.lstsq(tf.Toeplitz(c, c[:-2]), b, 0.1), tf.lstsq(tf.Toeplitz(c[:-2], c), b[:-2], 0.1)
                image = tf.Toeplitz2D.symmetric(np.outer(c[:20], abs(c[:20])))
                tf.solve(image, np.ones(image.image_shape)), tf.lstsq(image, np.ones(image.image_shape), 0.1)
                growing = unit * np.append(1, -(0.3 ** np.arange(min(n, 100) - 1)) * 0.8)
                for row in (0 * growing, 1e-9 * growing):
                    tf.factorize(tf.Toeplitz(growing, row)).solve(np.ones(growing.size))
                tone = unit ** (np.arange(n) % 4) + 1e-6 * (np.arange(n) == 0)
                tf.factorize(tf.Toeplitz(tone)).slogdet()
                L = tf.cholesky(tf.Toeplitz(tone))
                L.H @ b, L.inv() @ np.ones((n, 20)), tf.factorize(tf.Toeplitz(tone)).inv_diagonal()
                for frames in (unit * b, np.outer(c[:300], b[:200] + 2)):
                    tf.levinson_durbin(tf.autocovariance(frames, 4)), tf.autocovariance(frames)
                for taps in (3, 200):
                    tf.convolution_matrix(c[:taps], n) @ b
                    tf.Hankel(c[:taps], c[:40]) @ np.ones((len(c[:40]), 50))
        for n, unit in [(9, 1), (9, 1j), (3000, 1), (3000, 1j)]:
            c, r = unit * np.random.default_rng(0).standard_normal((2, n, 3, 3))
            R, b = tf.cross_covariance(c.reshape(-1, 3), n // 3 - 1), np.ones(n)
            tf.levinson_whittle(R[:3]), tf.solve(tf.Toeplitz(c[:, 0, 0] * (np.arange(n) > 0), r[:, 0, 0]), b)
            for A in (tf.BlockToeplitz(R), tf.BlockToeplitz(c[: n // 3], r[: n // 3])):
                tf.solve(A, b), tf.lstsq(A, b, 0.1), tf.factorize(A).solve(np.ones((n, 30)))
        for blocks, p, unit in [(30, 70, 1), (30, 70, 1j), (40_000, 3, 1), (40_000, 3, 1j)]:
            R = 0 * unit + (1.0 + np.arange(blocks))[:, None, None] ** -2 * np.eye(p)
            for method in ("cg", "levinson" if p > 3 else "superfast"):
                tf.solve(tf.BlockToeplitz(R), np.ones(blocks * p), method)
        for n in (50, 3000):
            for share in (0, 0.1, 0.9):
                N = tf.StationaryNormal(0.9 ** np.arange(n), np.random.default_rng(0).random(n) > share)
                for y in (N.rvs(), N.rvs(20)):
                    N.logpdf(y), N.gradient(y), N.impute(y), N.solve(y.T), N.fisher([N.acov])
        for shape in ((40, 40), (20, 20, 20), (50_000,)):
            acov = 0.5 ** np.indices(shape).sum(axis=0)
            N = tf.StationaryNormal(acov, np.random.default_rng(0).random(shape) > 0.1, noise=acov)
            N.rvs(method="circulant", given=acov)
        N = tf.StationaryNormal(acov := 0.5 ** np.indices((40, 40)).sum(axis=0), acov != 0.5, noise=1)
        N.gradient(acov), N.impute(acov), N.fisher([acov]), N.regress(acov, acov), N.rvs()
        for shape in (5000, (600, 500), (30, 20, 25)):
            b = np.ma.masked_greater(np.random.default_rng(0).random(shape), 0.999)
            for data, edges in (b, "free"), (b.data, "reflect"), (b.data, "zero"):
                tf.deconvolve(data, np.ones((5,) * b.ndim), edges=edges)
        for dtype in (np.float32, float):
            tf.fft.dct(np.ones(2**19, dtype)), tf.fft.dctn(np.ones((600, 500, 3), dtype), axes=(0, 1))
            tf.fft.dct(np.ones((40, 4096), dtype)), tf.fft.plan(300, dtype=dtype)(np.ones(300, dtype))
            tf.fft.split_radix.dst1(np.ones((21, 1023), dtype))
            for n in range(2, 300):
                tf.fft.dctn(np.ones((n, 20), dtype), n % 8 + 1), tf.fft.dst(np.ones(n, dtype), n % 7 + 1)
    print(wanted, len(compiler.buffer))
    """
    assert run_python(program) == "[] 0"
