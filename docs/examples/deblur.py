"""A colour photograph with a simulated camera shake and noise, restored in one call."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.signal
import skimage.data

import toepfast as tf

shake = np.zeros((9, 17))
shake[np.arange(17) // 2, np.arange(17)] = 1 / 17  # a slanted line

# The frame is a crop, so light from the scene outside it is smeared into it, as in a camera.
scene, frame = skimage.data.astronaut(), np.s_[20:320, 70:410]
smeared = scipy.signal.fftconvolve(scene, shake[..., None], "same")[frame]
noisy = smeared + 1.5 * np.random.default_rng(0).standard_normal(smeared.shape)
photograph = noisy.round().clip(0, 255).astype(np.uint8)

restored = tf.deconvolve(photograph, shake, channel_axis=-1)

images = {"blurred": photograph, "restored": restored.x}
decibels = {
    name: 10 * np.log10(255**2 / np.mean((x - 1.0 * scene[frame]) ** 2)) for name, x in images.items()
}
print(f"the weight {restored.weight:.1e} takes {decibels['blurred']:.1f} dB to {decibels['restored']:.1f} dB")

figure, panels = plt.subplots(1, 3, figsize=(10.5, 3.4), layout="constrained")
for axes, (name, x) in zip(panels, (images | {"true": scene[frame]}).items(), strict=True):
    axes.imshow(np.clip(x / 255, 0, 1))
    axes.set(title=f"{name}: {decibels[name]:.1f} dB" if name in decibels else name, xticks=[], yticks=[])
figure.savefig(Path(__file__).with_suffix(".png"))
