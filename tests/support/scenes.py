"""Real scenes from the packages that ship them, blurs, and crops whose scene goes on beyond the frame."""

from functools import cache
from pathlib import Path

import numpy as np
import pywt.data
import scipy.signal

KERNELS = "gaussian", "disc", "motion"
NOISES = 0.002, 0.01, 0.05


def blur_kernel(name, axes):
    """Of 15 entries along each axis, or 7 for a volume. The motion is slanted, and off centre."""
    reach = 7 if axes < 3 else 3
    grid = np.indices((2 * reach + 1,) * axes) - reach
    squares = (grid**2).sum(axis=0)
    if name == "gaussian":
        kernel = np.exp(-squares / (8 if axes < 3 else 2))
    elif name == "disc":
        kernel = squares < (4.5 if axes < 3 else 2.1) ** 2
    else:
        kernel = (grid[-1] > -0.7 * reach) & (grid[-2:-1] == grid[-1] // 2).all(axis=0)
        kernel &= (grid[:-2] == 0).all(axis=0)
    return kernel / kernel.sum()


@cache
def scene(name):
    """Scaled to a range of 1."""
    if name == "mri":
        import nibabel

        values = nibabel.load(Path(nibabel.__file__).parent / "tests" / "data" / "anatomical.nii").get_fdata()
        return values / np.percentile(values, 99.9)
    if name == "ecg":
        return pywt.data.ecg() / np.ptp(pywt.data.ecg())
    if hasattr(pywt.data, name):
        return getattr(pywt.data, name)() / 255
    import skimage.data

    return np.atleast_3d(getattr(skimage.data, name)()).mean(axis=-1) / 255


def observe(values, kernel, noise, seed=0):
    """The blurred and noisy frame that lies a kernel's reach inside `values`, and the truth there."""
    b = scipy.signal.fftconvolve(values, kernel, "valid")
    truth = values[tuple(slice(m // 2, m // 2 + n) for m, n in zip(kernel.shape, b.shape, strict=True))]
    return b + noise * np.random.default_rng(seed).standard_normal(b.shape), truth


def psnr(x, truth):
    return -10 * np.log10(np.mean((x - truth) ** 2))


def outer_samples(shape, depth=8):
    is_outer = np.ones(shape, bool)
    is_outer[(slice(depth, -depth),) * len(shape)] = False
    return is_outer
