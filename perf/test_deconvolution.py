import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from scipy.sparse.linalg import LinearOperator, cg
from support.scenes import KERNELS, NOISES, blur_kernel, observe, psnr, scene
from targets import Limit, Speedup

import toepfast as tf

FREE = Speedup("deconvolve, 512 x 512 with free edges, against SciPy's cg with a DCT preconditioner", each=15)
REFLECTING = Speedup("deconvolve, reflecting edges and a chosen weight, against one skimage wiener", each=1)
SMALL = Speedup("deconvolve, reflecting edges, up to 256 x 256, against one skimage wiener")
MEMORY = Limit("peak memory of deconvolve on 4000 x 3000 x 3, in channels of doubles", 25, "")
VOLUME = Speedup("a 128 x 128 x 128 product against a cached, pruned scipy.fft one", each=2.5)

# The growth of the process's peak, from when only the bytes of the picture exist.
PEAK = """
import resource, numpy as np, pywt.data, scipy.ndimage, toepfast as tf
kernel = np.eye(15)[::2] / 8
tile = scipy.ndimage.convolve(pywt.data.camera(), kernel, mode="wrap")[..., None]
picture = np.tile(tile, (8, 6, 3))[:4000, :3000]
tf.deconvolve(picture[:600, :600], kernel, channel_axis=-1)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
tf.deconvolve(picture, kernel, channel_axis=-1)
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1024 / (8 * 4000 * 3000))
"""


def photograph(blur, noise):
    kernel = blur_kernel(blur, 2)
    return kernel, *observe(np.pad(scene("camera"), 7, "symmetric"), kernel, noise)


def by_scipy(b, kernel, weight):
    """The same problem by CG on the normal equations, from the mirrored picture, to a residual of 1e-6."""
    reach = len(kernel) // 2
    start = np.pad(b, reach, "symmetric")
    n = len(start)
    of_axis = 2 - 2 * np.cos(np.pi * np.arange(n) / n)
    penalty = weight * np.add.outer(of_axis, of_axis)
    power = np.abs(scipy.fft.fft2(kernel, (2 * n, 2 * n))[:n]) ** 2
    over_both_mirrors = (power[:, :n] + power[:, -np.arange(n)]) / 2

    def in_cosine_basis(diagonal, x):
        return scipy.fft.idctn(diagonal * scipy.fft.dctn(x.reshape(n, n))).ravel()

    def back(y):
        return scipy.signal.fftconvolve(y, kernel[::-1, ::-1]).ravel()

    def normal(x):
        return back(scipy.signal.fftconvolve(x.reshape(n, n), kernel, "valid")) + in_cosine_basis(penalty, x)

    inverse = 1 / (over_both_mirrors + penalty)
    A, M = (
        LinearOperator((n * n,) * 2, f, dtype=float) for f in (normal, lambda x: in_cosine_basis(inverse, x))
    )
    x, _ = cg(A, back(b), start.ravel(), rtol=1e-6, maxiter=400, M=M)
    return x.reshape(n, n)[reach:-reach, reach:-reach]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("blur", KERNELS)
def test_free_edges(race, blur, noise):
    """The rival is given our weight for nothing."""
    kernel, b, truth = photograph(blur, noise)
    found = tf.deconvolve(b, kernel)
    assert psnr(found.x, truth) > psnr(by_scipy(b, kernel, found.weight), truth) - 0.05
    race(
        FREE,
        f"{blur}, noise {noise}",
        lambda: tf.deconvolve(b, kernel),
        lambda: by_scipy(b, kernel, found.weight),
    )


@pytest.mark.parametrize("side", [128, 256, 500, 512, 2048])
@pytest.mark.parametrize("blur", ["gaussian", "disc"])
def test_reflecting_edges(race, blur, side):
    wiener = pytest.importorskip("skimage.restoration").wiener
    kernel, b, _ = photograph(blur, 0.01)
    b = np.pad(b, (0, 1536), "symmetric")[:side, :side].copy()
    race(
        REFLECTING if side >= 500 else SMALL,
        f"{blur}, {side} x {side}",
        lambda: tf.deconvolve(b, kernel, edges="reflect"),
        lambda: wiener(b, kernel, 0.01),
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak as Linux gives it")
def test_memory(record):
    # Through a shell, whose child starts with a peak of its own.
    command = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, PEAK]
    record(MEMORY, "a slanted line", float(subprocess.run(command, capture_output=True, check=True).stdout))


def test_volume(race):
    n, rng = 128, np.random.default_rng(0)
    kernel, x = rng.standard_normal((2 * n - 1,) * 3), rng.standard_normal((n,) * 3)
    A = tf.ToeplitzND(kernel)
    spectrum = scipy.fft.rfftn(np.roll(np.pad(kernel, (0, 1)), 1 - n, (0, 1, 2)))

    def pruned():
        """No transform runs on a line of zeros, or on one whose result is not needed."""
        z = scipy.fft.rfft(x, 2 * n)
        for axis in (1, 0):
            z = scipy.fft.fft(z, 2 * n, axis, overwrite_x=True)
        z *= spectrum
        z = scipy.fft.ifft(z, axis=0, overwrite_x=True)[:n]
        z = scipy.fft.ifft(z, axis=1, overwrite_x=True)[:, :n]
        return scipy.fft.irfft(z, 2 * n)[..., :n]

    assert np.linalg.norm(A @ x - pruned()) <= 1e-14 * np.linalg.norm(A @ x)
    race(VOLUME, "a full kernel", lambda: A @ x, pruned, seconds=2)
