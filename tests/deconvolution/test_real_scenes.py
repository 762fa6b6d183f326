"""The default call on crops of real scenes. Figures are peak signal-to-noise ratios, in dB."""

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
from support.scenes import KERNELS, NOISES, blur_kernel, observe, outer_samples, psnr, scene

import toepfast as tf

CROP = np.s_[40:280, 170:410]
PICTURES = "camera", "ascent", "aero", "astronaut", "coffee", "chelsea", "brick"


def crop_of(name):
    return scene(name)[CROP] if name in PICTURES else scene(name)


def best_over_weights(restore, truth, near):
    found = scipy.optimize.minimize_scalar(
        lambda log: -psnr(restore(np.exp(log)), truth),
        bounds=np.log([near / 100, near * 100]),
        options={"xatol": 0.1},
    )
    return -found.fun


def quick_unless(name, *quick):
    return pytest.param(name, marks=() if name in quick else pytest.mark.slow)


@pytest.mark.parametrize("blur", KERNELS)
@pytest.mark.parametrize("name", [quick_unless(name, "camera", "ecg") for name in (*PICTURES, "ecg", "mri")])
def test_it_gains_and_is_near_the_best_weight(name, blur):
    kernel = blur_kernel(blur, scene(name).ndim)
    for noise in NOISES:
        b, truth = observe(crop_of(name), kernel, noise)
        found, outer = tf.deconvolve(b, kernel), outer_samples(b.shape)
        reached = psnr(found.x, truth)
        assert reached > psnr(b, truth) + 1
        assert (
            reached
            > best_over_weights(lambda w, b=b: tf.deconvolve(b, kernel, w).x, truth, found.weight) - 0.5
        )
        if b.ndim > 1:
            assert psnr(found.x[outer], truth[outer]) > psnr(b[outer], truth[outer])


@pytest.mark.parametrize("blur", KERNELS)
def test_the_ends_of_an_ecg_gain_over_many_crops(blur):
    """One crop has only 16 such samples. Between beats the blur does no harm, and only noise is added."""
    kernel = blur_kernel(blur, 1)
    for noise in NOISES:
        ends = []
        for start in range(0, 330, 6):
            b, truth = observe(scene("ecg")[start : start + 690], kernel, noise, start)
            ends.append([each[outer_samples(b.shape)] for each in (b, tf.deconvolve(b, kernel).x, truth)])
        b, x, truth = np.swapaxes(ends, 0, 1)
        assert psnr(x, truth) > psnr(b, truth) + 1


@pytest.mark.slow
@pytest.mark.parametrize("blur", KERNELS)
def test_against_scikit_image(blur):
    """Its `wiener` is padded, and tuned on the truth. With much noise the edges matter little: a tie."""
    restoration, kernel = pytest.importorskip("skimage.restoration"), blur_kernel(blur, 2)
    leads, inside = [], np.s_[32:-32, 32:-32]
    for name in PICTURES:
        for noise in NOISES:
            b, truth = observe(crop_of(name), kernel, noise)
            padded, ours = np.pad(b, 32, "symmetric"), psnr(tf.deconvolve(b, kernel).x, truth)
            assert ours > psnr(restoration.unsupervised_wiener(padded, kernel, rng=0)[0][inside], truth)
            tuned = best_over_weights(
                lambda w, p=padded: restoration.wiener(p, kernel, w)[inside], truth, 0.1
            )
            leads.append(ours - tuned)
    by_noise = np.reshape(leads, (-1, len(NOISES))).T
    assert by_noise[0].min() > 0
    assert by_noise[1].mean() > 0
    assert abs(by_noise[2].mean()) < 0.2
    assert by_noise.min() > -0.8  # on the bricks, which its penalty on second differences suits better


@pytest.mark.parametrize(("side", "size", "deviation"), [(16, 16, 2), (128, 61, 10)])
def test_a_kernel_that_is_large_beside_the_frame(side, size, deviation):
    profile = scipy.signal.windows.gaussian(size, deviation)
    kernel = np.outer(profile, profile) / profile.sum() ** 2
    b, truth = observe(scene("camera")[90:, 240:][: side + size - 1, : side + size - 1], kernel, 0.01)
    assert psnr(tf.deconvolve(b, kernel).x, truth) > psnr(b, truth) + 1


@pytest.mark.parametrize("edges", ["free", "reflect", "zero"])
@pytest.mark.parametrize("blur", KERNELS)
def test_data_without_noise(blur, edges):
    kernel, values = blur_kernel(blur, 2), scene("camera")[100:180, 200:280]
    padded = (
        values if edges == "free" else np.pad(values, 7, "symmetric" if edges == "reflect" else "constant")
    )
    b, truth = observe(padded, kernel, 0)
    assert psnr(tf.deconvolve(b, kernel, edges=edges).x, truth) > psnr(b, truth) + 6


@pytest.mark.parametrize("noise", [0, 0.01])
def test_dead_pixels_and_a_hole(rng, noise):
    kernel = blur_kernel("disc", 2)
    b, truth = observe(scene("camera")[80:200, 180:300], kernel, noise)
    is_gap = rng.random(b.shape) < 0.2
    is_gap[40:55, 30:60] = True
    x = tf.deconvolve(np.ma.array(np.where(is_gap, 1e9, b), mask=is_gap), kernel).x
    assert psnr(x[~is_gap], truth[~is_gap]) > psnr(b, truth) + 2.5
    assert psnr(x[is_gap], truth[is_gap]) > psnr(truth.mean(), truth[is_gap]) + 5


@pytest.mark.parametrize("edges", ["free", "reflect"])
def test_the_weight_of_the_penalty_on_values(edges):
    kernel = blur_kernel("gaussian", 2)
    b, truth = observe(crop_of("camera"), kernel, 0.01)

    def restore(weight):
        return tf.deconvolve(b, kernel, weight, edges=edges, penalty="value").x

    assert psnr(restore(None), truth) > best_over_weights(restore, truth, 0.01) - 0.5
