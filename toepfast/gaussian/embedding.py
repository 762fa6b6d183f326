"""Samples by circulant embedding (Davies and Harte, 1987; Wood and Chan, 1994), in real transforms.

Along each axis, continue acov up to a lag m >= n and mirror it. That is the covariance on a torus of 2 m cells,
whose eigenvalues are the DCT-I of the lags 0 to m. If none is negative, and all a and b are standard normal,

    x[t] = sum over k of sqrt(eigenvalue[k] / m) (a[k] cos(pi k (t + 1/2) / m) + b[k] sin(pi k (t + 1/2) / m))

has exactly that covariance. Here k runs from 0 to m, and the first and the last term take 1 / sqrt(2). The
cosines are a DCT-III, and the sines a DST-III.

The lags beyond n - 1 are free: whatever they are, the n cells get acov. But a kink in them makes eigenvalues
negative, so a larger torus helps only if they go on smoothly. Two guesses at that are tried for each size.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from toepfast._core.arrays import EPS, REAL, SINGLE_ROUNDING, Vector, kernel_ready
from toepfast._core.lazy import lazy
from toepfast._core.progress import in_parts
from toepfast._fft.sizes import next_smooth
from toepfast._products.helical import Shape
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._transforms.definitions import Transform
from toepfast._transforms.layout import ArrayTransform
from toepfast._vectors import blas1
from toepfast.fft.transforms import dctn
from toepfast.solvers import costs

# A recurrence that continues acov has at most so many terms, and is fitted to about so many equations.
_RECURRENCE_TERMS, _EQUATIONS = 6, 4096


def _fast_side(n: int) -> int:
    """It does not depend on the width of vectors, so that a seed gives the same sample on every CPU."""
    unit = 2 ** min(n.bit_length() // 2, 7)
    return unit * next_smooth(-(-n // unit))


class Embedding:
    """`lags` has acov, of this shape, and its continuation."""

    def __init__(self, lags: Vector, shape: Shape, is_single: bool) -> None:
        self._shape, self._sides = shape, tuple(size - 1 for size in lags.shape)
        self._eigenvalues = dctn(lags, 1)
        #: Bounds on the eigenvalues of the covariance.
        self.spectrum = least, largest = float(self._eigenvalues.min()), float(self._eigenvalues.max())
        of_single = (
            SINGLE_ROUNDING * blas1.norm(lags.ravel()) * 2 ** (lags.ndim / 2 - 1.5) if is_single else 0
        )
        #: Whether no eigenvalue is negative by more than the rounding of acov and of the transform.
        self.is_semidefinite = -least <= max(NEGLIGIBLE * largest, of_single) < math.inf

    @lazy
    def _amplitudes(self) -> Vector:
        amplitudes: Vector = np.maximum(self._eigenvalues, 0)
        amplitudes *= 0.5**amplitudes.ndim
        return np.sqrt(amplitudes, out=amplitudes)

    def _waves(self, normals: Vector, amplitudes: Vector, axis: int) -> Vector:
        """The sum over the frequencies of this axis and the later ones. It overwrites the normals."""
        if axis == len(self._sides):
            terms = kernel_ready(normals, REAL)
            terms *= amplitudes
            return terms
        halves = []
        for is_sine, frequencies in ((False, slice(-1)), (True, slice(1, None))):
            own = amplitudes[(*(slice(None),) * axis, frequencies)]
            half = self._waves(normals[:, int(is_sine)], own, axis + 1)
            transform = Transform.orthogonal(is_sine, 3, self._sides[axis])
            ArrayTransform({1 + axis: transform}, half.shape, REAL).into(half, half)
            halves.append(half)
        blas1.add(halves[1].ravel(), halves[0].ravel())
        return halves[0]

    def samples(self, count: int, rng: np.random.Generator) -> Vector:
        """So many fields. Each takes its own normals in turn, so a seed gives the same ones in any batch."""
        fields, of_one = np.empty((count, *self._shape)), (2,) * len(self._sides) + self._sides
        for part in in_parts("Samples", count, max(1, costs.ROWS_CHUNK // math.prod(of_one))):
            normals = rng.standard_normal((part.stop - part.start, *of_one))
            fields[part] = self._waves(normals, self._amplitudes, 0)[(..., *map(slice, self._shape))]
        return fields


def least_embedding(acov: Vector, is_single: bool) -> Embedding:
    """The last lag is repeated up to a fast size, which keeps a convex acov convex."""
    lags = acov
    for axis, n in enumerate(acov.shape):
        last = lags[(*(slice(None),) * axis, slice(-1, None))]
        lags = np.concatenate([lags, last.repeat(_fast_side(n) + 1 - n, axis)], axis)
    return Embedding(lags, acov.shape, is_single)


def _by_logarithms(lines: Vector, count: int) -> Vector:
    """The next lags of each row, with a parabola through its last logarithms. It is exact for a Gaussian."""
    last = lines[:, -3:]
    slopes = np.log(last[:, 1:] / last[:, :-1])
    steps = slopes[:, -1:] + (slopes[:, -1:] - slopes[:, :1]) * np.arange(1, count + 1)
    continued: Vector = lines[:, -1:] * np.exp(np.minimum(steps, 0).cumsum(axis=1))
    return np.where(np.isfinite(continued), continued, 0.0)


def _by_recurrence(lines: Vector, count: int) -> Vector:
    """The same with one linear recurrence for all rows. It is exact for an ARMA model, and for damped waves."""
    terms = max(1, min(_RECURRENCE_TERMS, lines.shape[1] // 4))
    windows = np.lib.stride_tricks.sliding_window_view(
        lines[:, (lines.shape[1] - 1) // 2 :], terms + 1, axis=1
    )
    rows, starts = np.divmod(
        np.unique(np.linspace(0, windows[..., 0].size - 1, _EQUATIONS, dtype=int)), windows.shape[1]
    )
    equations = windows[rows, starts]
    step = np.eye(terms, k=-1)
    step[:, -1] = np.linalg.lstsq(equations[:, :-1], equations[:, -1], 100 * EPS)[0]
    weights = step[:, -1:]  # of the last lags, in each of the next
    while weights.shape[1] < count:
        weights, step = np.hstack([weights, step @ weights]), step @ step
    continued: Vector = lines[:, -terms:] @ weights[:, :count]
    return continued


def _continued(lags: Vector, axis: int, side: int, guess: Callable[[Vector, int], Vector]) -> Vector:
    """Up to the lag `side`. Over the outer half the steps fade out, so that the mirror makes no kink."""
    moved = np.moveaxis(lags, axis, -1)
    lines, count = moved.reshape(-1, moved.shape[-1]), side + 1 - moved.shape[-1]
    beyond = guess(lines, count) if lines.shape[1] > 1 else lines.repeat(count, 1)
    half = count // 2
    share = np.linspace(0, 1, count - half + 1)[1:-1]
    fading = 1 / (1 + np.exp(1 / (1 - share) - 1 / share))
    beyond[:, half + 1 :] = beyond[:, half, None] + (np.diff(beyond[:, half:]) * fading).cumsum(axis=1)
    return np.moveaxis(np.hstack([lines, beyond]).reshape(*moved.shape[:-1], -1), -1, axis)


def larger_embeddings(acov: Vector, is_single: bool) -> Iterator[Embedding]:
    """Ever larger ones, along the axes at whose end acov has not died away, as long as they fit in memory."""
    is_alive = [np.abs(acov.take(-1, axis)).max() > EPS * acov.flat[0] for axis in range(acov.ndim)]
    most = max(costs.MOST_EMBEDDED_LAGS, 2 ** (acov.ndim + 1) * acov.size)
    for growth in costs.EMBEDDING_GROWTHS if any(is_alive) else ():
        sides = [
            _fast_side(int(growth * n) + 1 if grows else n)
            for n, grows in zip(acov.shape, is_alive, strict=True)
        ]
        for guess in (_by_logarithms, _by_recurrence) if math.prod(sides) <= most else ():
            lags = acov
            with np.errstate(all="ignore"):
                for axis, side in enumerate(sides):
                    lags = _continued(lags, axis, side, guess) if np.isfinite(lags).all() else lags
            if np.abs(lags).max() <= 2 * acov.flat[0]:  # so the guess has not run away
                yield Embedding(np.ascontiguousarray(lags), acov.shape, is_single)
