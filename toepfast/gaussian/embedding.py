"""Samples by circulant embedding (Davies and Harte, 1987; Wood and Chan, 1994), in real transforms.

Along each axis, `continuation` takes acov up to a lag m >= n. Mirrored, that is the covariance on a torus of
2 m cells, whose eigenvalues are the DCT-I of the lags 0 to m. If none is negative, and all a and b are
standard normal, then

    x[t] = sum over k of sqrt(eigenvalue[k] / m) (a[k] cos(pi k (t + 1/2) / m) + b[k] sin(pi k (t + 1/2) / m))

has exactly that covariance. Here k runs from 0 to m, and the first and the last term take 1 / sqrt(2). The
cosines are a DCT-III, and the sines a DST-III.
"""

import math
from collections.abc import Iterator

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
from toepfast.gaussian import continuation
from toepfast.gaussian.standard_normals import standard_normals
from toepfast.solvers import costs


def _fast_side(n: int) -> int:
    """A fast length for a side. It ignores the vector width, so a seed gives the same sample on every CPU."""
    unit = 1 << min(n.bit_length() // 2, 7)
    return unit * next_smooth(-(-n // unit))


class Embedding:
    """A periodic field that contains the given one. `lags` has acov, of this shape, and its continuation."""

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
            normals = standard_normals(rng, part.stop - part.start, math.prod(of_one)).reshape(-1, *of_one)
            fields[part] = self._waves(normals, self._amplitudes, 0)[slice(None), *map(slice, self._shape)]
        return fields


def least_embedding(acov: Vector, is_single: bool) -> Embedding:
    """The embedding of the least fast size."""
    lags = acov
    for axis, n in enumerate(acov.shape):
        lags = continuation.held(lags, axis, _fast_side(n))
    return Embedding(lags, acov.shape, is_single)


def larger_embeddings(acov: Vector, is_single: bool) -> Iterator[Embedding]:
    """Ever larger ones, while they fit in memory. Each grows the axes along which acov has decayed least."""
    ends = np.array([np.abs(acov.take(-1, axis)).max() / acov.flat[0] for axis in range(acov.ndim)])
    decays, growths = -np.log(ends.clip(EPS, 0.9)), np.ones(acov.ndim)
    most = max(costs.MOST_EMBEDDED_LAGS, 2 ** (acov.ndim + 1) * acov.size)
    while ends.max() > EPS:
        growths[decays * growths < costs.EMBEDDING_STEP * (decays * growths).min()] *= costs.EMBEDDING_STEP
        sides = [_fast_side(math.ceil(growth * n)) for growth, n in zip(growths, acov.shape, strict=True)]
        if math.prod(sides) > most or growths.max() > costs.MOST_EMBEDDING_GROWTH:
            return
        for lags in continuation.guesses(acov, sides, np.argsort(ends, kind="stable").tolist()):
            yield Embedding(lags, acov.shape, is_single)
