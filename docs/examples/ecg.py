"""An electrocardiogram, recovered from a simulated slow and noisy sensor."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pywt.data

import toepfast as tf

trace = pywt.data.ecg().astype(float)
trace -= trace.mean()
k = np.arange(trace.size)

response = (k + 1) * 0.85**k
sensor = tf.Toeplitz(response / response.sum(), np.zeros(k.size))  # causal, so lower triangular
recorded = sensor @ trace + 0.1 * np.random.default_rng(0).standard_normal(k.size)

exact = tf.solve(sensor, recorded).x  # which fits the noise too
kernel = np.pad(sensor.c[:150], (149, 0))  # a kernel is centred, so a causal one starts with zeros
restored = tf.deconvolve(recorded, kernel).x

signals = {"recorded": recorded, "solve": exact, "deconvolve": restored}
errors = {name: np.linalg.norm(x - trace) / np.linalg.norm(trace) for name, x in signals.items()}
print(", ".join(f"{name}: {error:.0%} error" for name, error in errors.items()))

figure, panels = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
for axes, (name, x) in zip(panels, signals.items(), strict=True):
    axes.plot(k, trace, "0.7", linewidth=3, label="true")
    axes.plot(k, x, linewidth=0.9)
    axes.set(title=f"{name}: {errors[name]:.0%} error", xlabel="sample", xlim=(430, 680))
panels[0].legend()
figure.savefig(Path(__file__).with_suffix(".png"))
