"""The choice of the weight, from the spectrum of the data.

At each frequency let h be the power of the kernel, and l the eigenvalue of the Laplacian. The data have the
expected power

    v = h s + noise,    with    log s = a + b log l + c (log l)^2    and    c <= 0

for the power s of the scene. With c > 0 it would level off, and pass the noise for a part of the scene. The
four unknowns are fitted by Whittle's likelihood. With p the eigenvalue of the penalty, the expected squared
error of x is then a constant plus

    sum(h v (1 / (h + weight p) - s / v)^2),

whose second fraction is that of Wiener's filter. One estimate of the weight makes that least. Generalized
cross-validation (Golub, Heath and Wahba, 1979) gives another, which needs no model but aims at the error of
A x. The first errs on scenes that have a direction, and the second on small ones. So with the gradient's
penalty their geometric mean is taken. The penalty on values takes the first alone.

All sums run over *bins* of frequencies that have about the same h and l, so their cost does not grow with
the data.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import EPS, REAL, Vector
from toepfast._products.convolution import ConvolutionProduct
from toepfast._products.helical import Helix
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._products.toeplitz import toeplitz_times
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, ComplexVectors, Span, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, concatenate, half_octave, larger, pick
from toepfast._structures.multilevel import middle_of
from toepfast.deconvolution.blur import Model
from toepfast.deconvolution.penalty import Penalty
from toepfast.preconditioners.autocorrelation import autocorrelation
from toepfast.solvers import tolerances

# Each of h and l has so many bins of half an octave, and the last ends at 2^4. The first takes all below it.
_BINS, _TOP = 100, 8

# The sums of a bin: of 1, h, l, and the power of the data.
_SUMS = 4

# The share of an axis over which the taper falls to 0 at each end. Without it the edges would look like
# noise, and with much more the middle of the frame would decide alone. Empirical.
_SLOPE = 0.3

# The fit of (a, b, c, log(noise)) is drawn to b = -1 and c = 0, with standard deviations of 2 and 0.3. That
# matters only for a few dozen samples. The information has a floor, since the noise may be heading for 0.
_USUAL, _PRECISIONS = np.array([0.0, -1.0, 0.0, 0.0]), np.array([0, 2.0**-2, 0.3**-2, 0])
_LEAST_INFORMATION = np.diag(_PRECISIONS + 0.01)

# Cross-validation is believed only within this factor of the fit. For a mild blur it often chooses 0.
_WIDEST_DISAGREEMENT = 4

# No step moves a parameter by more than the first figure. The fit ends when a step would gain less than the
# second in log-likelihood, which is within its own standard error, or after so many steps.
_LONGEST_STEP, _LEAST_GAIN, _MOST_STEPS = 3, 0.3, 50

_DECADES = np.geomspace(*tolerances.CHOSEN_WEIGHTS, 15)
_AROUND_A_DECADE = 10 ** np.linspace(-0.875, 0.875, 15)


def _lanes_of_frequencies(ys: Array, hs: Array, ls: Array, is_helical: bool) -> Iterator[list[Real]]:
    """A loop over vectors of h, l and the power of the data. For the DCT, `hs` holds the roots of h."""
    if is_helical:
        y, h, laplacian = map(ComplexVectors, (ys, hs, ls))
        for k in loop(0, y.size):
            yield [larger(h[k].re, EPS), larger(laplacian[k].re, EPS), y[k].abs2()]
    else:
        for i in spans(ys.size, WIDTH):
            yield [hs[i].abs2(), ls[i], ys[i].abs2()]


@kernel
def add_to_bins(helical: Index | None, ys: Array, hs: Array, ls: Array, bins: Array) -> None:
    """Add each frequency to the sums of its bin. The spectra are the DCT's if `helical` is None."""
    for vectors in _lanes_of_frequencies(ys, hs, ls, helical is not None):
        for lane in range(vectors[0].width):
            terms = [pick(vector, [lane]) for vector in vectors]
            row, column = (
                (half_octave(x) + (_BINS - _TOP)).at_least(0).at_most(_BINS - 1) for x in terms[:2]
            )
            bins[Span((row * _BINS + column) * _SUMS, _SUMS)] += concatenate([Real.constant(1), *terms])


class Periodogram(NamedTuple):
    """For each bin: its number of frequencies, and their means. The power of white noise is its variance."""

    counts: Vector
    h: Vector
    laplacian: Vector
    power: Vector
    #: The sum over the channels of n mean^2, which is the power at frequency 0.
    power_of_means: float

    @staticmethod
    def of_bins(bins: Vector, power_of_means: float) -> "Periodogram":
        """The periodogram, from the sums that `add_to_bins` has collected."""
        counts, *sums = bins[bins[:, 0] > 0].T
        h, laplacian, power = sums / counts
        return Periodogram(counts, h, laplacian, power, power_of_means)


def _no_bins() -> Vector:
    return np.zeros((_BINS * _BINS, _SUMS))


def cosine_periodogram(transforms: Iterable[Vector], symbol: Vector, laplacian: Vector) -> Periodogram:
    """The periodogram from the orthogonal DCT-II of each channel, which needs no taper."""
    bins, power_of_means = _no_bins(), 0.0
    for y in transforms:
        add_to_bins(None, y.ravel()[1:], symbol.ravel()[1:], laplacian.ravel()[1:], bins.ravel())
        power_of_means += y.item(0) ** 2
    return Periodogram.of_bins(bins, power_of_means)


def _taper(n: int) -> Vector:
    """Tukey's window, without the zeros at its ends, and with a norm of 1."""
    from_edge = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)) / (n + 1)
    window: Vector = np.sin(np.pi / 2 * np.minimum(from_edge / _SLOPE, 1)) ** 2
    return window / math.sqrt(np.square(window).sum())


def _smeared(lags: Vector, tapers: list[Vector]) -> Vector:
    """An autocorrelation times that of the tapers, which smears its spectrum as they smear the data's."""
    of_tapers = [
        toeplitz_times(np.pad(taper, n // 2), taper) for taper, n in zip(tapers, lags.shape, strict=True)
    ]
    product: Vector = lags * reduce(np.multiply.outer, of_tapers)
    return product


def tapered_periodogram(model: Model, channels: Iterable[Vector]) -> Periodogram:
    """On a helix, which needs no symmetry of the kernel.

    A taper lets power leak from strong frequencies to weak ones, where it would pass for detail that the
    kernel hides. So it is the differences of the data that are tapered, whose spectrum is l times theirs and
    nearly level but for h. And h and l are smeared in the same way.
    """
    helix, axes = Helix.holding(model.frame, REAL), len(model.frame)
    tapers = [_taper(n) for n in model.frame]
    of_kernels = autocorrelation(model.kernel), Penalty.GRADIENT.stencil(axes)
    blur, laplacian = (helix.convolution(_smeared(each, tapers), middle_of(each)) for each in of_kernels)
    taper = reduce(np.multiply.outer, tapers)
    bins, power_of_means, column = _no_bins(), 0.0, np.zeros(helix.order)
    differences = column[: taper.size].reshape(model.frame)
    for data in channels:
        for axis in range(axes):
            along, result = np.moveaxis(data, axis, 0), np.moveaxis(differences, axis, 0)
            np.subtract(along[1:], along[:-1], out=result[1:])
            result[0] = 0
            differences *= taper
            spectrum = ConvolutionProduct(column).spectrum
            add_to_bins(1, spectrum, blur.spectrum, laplacian.spectrum, bins.ravel())
        power_of_means += taper.size * data.mean() ** 2
    # The spectrum is padded and has one of each conjugate pair, and each frequency came once for each axis.
    found = Periodogram.of_bins(bins * (2 * taper.size / helix.order / axes), power_of_means)
    return found._replace(power=found.power * axes / found.laplacian)


def _least(score: Callable[[Vector], Vector]) -> float:
    """The weight with the least score: the best power of ten, and then the best of those around it."""
    decade = _DECADES[score(_DECADES[:, None]).argmin()]
    weights = np.clip(decade * _AROUND_A_DECADE, *tolerances.CHOSEN_WEIGHTS)
    return float(weights[score(weights[:, None]).argmin()])


class _Spectrum(NamedTuple):
    """The model for some values of a, b, c and log(noise), and its negative log-likelihood."""

    parameters: Vector
    s: Vector
    v: Vector
    cost: float


class _Fit:
    """Whittle's likelihood for one periodogram."""

    def __init__(self, found: Periodogram) -> None:
        self._found = found
        logarithms = np.log(found.laplacian)
        self._terms = np.array([np.ones_like(logarithms), logarithms, logarithms * logarithms])

    def _spectrum(self, parameters: Vector) -> _Spectrum:
        counts, h, _, power, _ = self._found
        s = np.exp(np.minimum(parameters[:3] @ self._terms, 200))
        v = h * s + math.exp(parameters[3])
        cost = counts @ (np.log(v) + power / v) + _PRECISIONS @ (parameters - _USUAL) ** 2
        return _Spectrum(parameters, s, v, float(cost) / 2)

    def _first_guess(self) -> Vector:
        """The best of the spectra s = noise / (weight l), for which the best noise has a closed form."""
        counts, h, laplacian, power, _ = self._found
        over_noise, total = h / laplacian / _DECADES[:, None] + 1, counts.sum()
        noises = (power / over_noise) @ counts / total
        best = np.argmin(np.log(noises) * total + np.log(over_noise) @ counts)
        guess: Vector = _USUAL + np.log([noises[best] / _DECADES[best], 1, 1, noises[best]])
        return guess

    def _step(self, now: _Spectrum) -> tuple[Vector, float]:
        """A step of Fisher's scoring, and an estimate of its gain in log-likelihood."""
        counts, h, _, power, _ = self._found
        slopes = np.empty((4, counts.size))  # of log v
        np.multiply(self._terms, h * now.s / now.v, out=slopes[:3])
        np.divide(math.exp(now.parameters[3]), now.v, out=slopes[3])
        weighted = slopes * counts
        gradient = weighted @ (power / now.v - 1) / 2 - _PRECISIONS * (now.parameters - _USUAL)
        information = weighted @ slopes.T / 2 + _LEAST_INFORMATION
        step: Vector = np.linalg.solve(information, gradient)
        if step[2] > -now.parameters[2]:  # c stops at 0, and the others do their best with that
            information[2], gradient[2] = (0, 0, 1, 0), -now.parameters[2]
            step = np.linalg.solve(information, gradient)
        return step / max(1, np.abs(step).max() / _LONGEST_STEP), abs(float(gradient @ step)) / 2

    def best(self) -> _Spectrum:
        """The spectrum of the greatest likelihood."""
        now = self._spectrum(self._first_guess())
        step, gain = self._step(now)
        for _ in range(_MOST_STEPS):
            if gain < _LEAST_GAIN:
                break
            if (tried := self._spectrum(now.parameters + step)).cost < now.cost:
                now = tried
                step, gain = self._step(now)
            else:
                step, gain = step / 2, gain / 2
        return now


def _by_fitted_spectrum(found: Periodogram, penalty: Vector | float, shrunk_gain: float) -> float:
    """The weight with the least expected error under the fitted spectrum.

    `shrunk_gain` is the sum of the kernel if the penalty shrinks the mean too, and otherwise 0.
    """
    _, s, v, _ = _Fit(found).best()
    wiener, importance = s / v, found.counts * found.h * v

    def error(weights: Vector) -> Vector:
        total: Vector = (1 / (found.h + weights * penalty) - wiener) ** 2 @ importance
        if shrunk_gain:
            total += (weights / (shrunk_gain**2 + weights) / shrunk_gain).ravel() ** 2 * found.power_of_means
        return total

    return _least(error)


def _by_cross_validation(found: Periodogram) -> float:
    """The weight by generalized cross-validation. It applies to the penalty on the gradient only."""
    ratios, powers = found.h / found.laplacian, found.counts * found.power

    def score(weights: Vector) -> Vector:
        left = weights / (ratios + weights)  # the share of the data that is left in the residual
        scores: Vector = left**2 @ powers / (left @ found.counts) ** 2
        return scores

    return _least(score)


def best_weight(found: Periodogram, model: Model) -> float:
    """The weight for data with this periodogram."""
    scale = found.power.max(initial=0)
    if not scale > NEGLIGIBLE**2 * found.power_of_means:  # the data are constant, so there is no noise
        return tolerances.CHOSEN_WEIGHTS[0]
    found = found._replace(power=found.power / scale, power_of_means=found.power_of_means / scale)
    if model.penalty is Penalty.VALUE:
        return _by_fitted_spectrum(found, 1.0, model.mean_gain)
    fitted = _by_fitted_spectrum(found, found.laplacian, 0.0)
    ratio = np.clip(_by_cross_validation(found) / fitted, 1 / _WIDEST_DISAGREEMENT, _WIDEST_DISAGREEMENT)
    return fitted * math.sqrt(ratio)
