"""A preconditioner for free edges, which knows that the data say little about the margin.

On a helix the blur H and the penalty P are skew-circulants, and so is C = H'H + weight P. C^-1 would be exact
if the blurred scene were observed everywhere. But it is not, on a *band* of points around the frame. With R
the restriction to that band, Woodbury's formula takes those rows out of H:

    (C - H'R'R H)^-1 = C^-1 + G'R' (R S R')^-1 R G,    G = H C^-1,    S = I - H C^-1 H' = weight P C^-1.

R S R' is too large to invert. So each axis gets a term of its own, for the part of the band that lies beyond
its two ends, as if the other axes had no ends. Along those, R S R' is a block skew-circulant, which is
inverted frequency by frequency. Only the corners are left to the iteration. On photographs that takes 5 to 60
steps, where C^-1 alone takes 30 to several hundred.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from toepfast._core.arrays import EPS, REAL, Vector
from toepfast._fft.sizes import next_smooth
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._products.block import BlockCirculantProduct, Strip
from toepfast._products.convolution import ConvolutionProduct, fast_skew_size
from toepfast._products.helical import HelicalProduct, Helix, Placement
from toepfast._simd.arrays import Array, ComplexVectors
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Complex, Real, larger
from toepfast._structures.multilevel import middle_of
from toepfast.deconvolution.blur import Model
from toepfast.deconvolution.penalty import Penalty
from toepfast.preconditioners.block_circulant import invert_if_definite
from toepfast.solvers import costs
from toepfast.solvers.definite.factor import Definite
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.plans import factor_plan

# The points of the helix between one end of the scene and the other. They keep the penalty from tying the
# ends together, which halves the steps.
_GAP = 4

# This is added to the diagonal of R S R', whose norm is at most 1, so that rounding leaves it definite.
_SHIFT = 1e-12


def _normal(h: Complex, p: Complex, weight: Real) -> tuple[Real, Real]:
    """The eigenvalues of weight P and of C. Rounding may have left p at or below zero."""
    weighted = larger(p.re, EPS) * weight
    return weighted, h.abs2() + weighted


@kernel
def invert_normal_spectrum(blur: Array, penalty: Array, weight: Real) -> None:
    """Make the spectrum of H into that of C^-1."""
    hs, ps = ComplexVectors(blur), ComplexVectors(penalty)
    for k in loop(0, hs.size):
        hs[k] = Complex(1 / _normal(hs[k], ps[k], weight)[1], Real.constant(0))


@kernel
def divide_by_normal_spectrum(blur: Array, penalty: Array, weight: Real) -> None:
    """Make the spectra of H and P into those of G and S."""
    hs, ps = ComplexVectors(blur), ComplexVectors(penalty)
    for k in loop(0, hs.size):
        weighted, total = _normal(hs[k], ps[k], weight)
        over_total = 1 / total
        hs[k], ps[k] = hs[k] * over_total, Complex(weighted * over_total, Real.constant(0))


def _blur_and_penalty(
    helix: Helix, kernel: Vector, penalty: Penalty
) -> tuple[ConvolutionProduct, ConvolutionProduct]:
    """H and P on a helix. H takes a scene that starts at place 0 to a frame that does too."""
    stencil, last = penalty.stencil(kernel.ndim), tuple(size - 1 for size in kernel.shape)
    return helix.convolution(kernel, last), helix.convolution(stencil, middle_of(stencil))


def helical_inverse(model: Model, weight: float) -> Product:
    """C^-1, restricted to the unknowns."""
    helix = Helix.holding([side + _GAP for side in model.scene], REAL)
    inverse, penalty = _blur_and_penalty(helix, model.kernel, model.penalty)
    invert_normal_spectrum(inverse.spectrum, penalty.spectrum, weight)
    return HelicalProduct(helix, inverse, (model.unknowns,) * 2)


def _block_inverse(column: Vector, band: Vector, pitch: int) -> Product | None:
    """(R S R')^-1 from the first column of S, for the same places `band` in each row of the helix."""
    rows = column.size // pitch
    lags = np.subtract.outer(band, band)[:, None, :] + pitch * np.arange(rows - 1, -1, -1)[:, None]
    entries = column[lags]
    entries[:, -1] *= np.where(lags[:, -1] < 0, -1, 1)  # these have wrapped around
    product = BlockCirculantProduct.of(Strip(entries, rows - 1, rows, rows), rows)
    return product if invert_if_definite(product) else None


class _ToeplitzInverse(VectorwiseProduct):
    """(R S R')^-1 for a signal, whose band is one run of points. As L^-T L^-1 it is definite for certain."""

    def __init__(self, column: Vector) -> None:
        covariance = Covariance(column, 0, False, "the band", "the diagonal")
        self._lattice = Definite(covariance, factor_plan(column.size)).lattice

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        y[:] = self._lattice.solve(x[None])[0]


class _EndsOfAxis:
    """The term G'R' (R S R')^-1 R G of one axis, on a helix that has this axis last."""

    def __init__(self, model: Model, weight: float, axis: int) -> None:
        kernel, n, side = np.moveaxis(model.kernel, axis, -1), model.frame[axis], model.scene[axis]
        other_sides = model.scene[:axis] + model.scene[axis + 1 :]
        others = [length + _GAP for length in other_sides]
        self._axis = axis
        #: None if the term is out of reach, or rounding has left it indefinite.
        self.inverse: Product | None = None
        if others:
            # The order is a multiple of the pitch, so all rows are alike. Of a wide gap, take the ends.
            rows, pitch = fast_skew_size(math.prod(others), REAL), next_smooth(side + _GAP)
            gap, width = np.arange(n, pitch), side - n + _GAP
            band = np.union1d(gap[:width], gap[-width:])
            if rows * band.size**2 > costs.MOST_MARGIN_ENTRIES:
                return
        else:
            rows, pitch = 1, fast_skew_size(side + _GAP, REAL)
            band = np.arange(n, pitch)
        helix = Helix((*others, pitch)[1:], rows * pitch)
        self._scene = Placement(helix, (*other_sides, side))
        self._band, self._rows, self._order = band, rows, helix.order
        self._gain, rest = _blur_and_penalty(helix, kernel, model.penalty)
        divide_by_normal_spectrum(self._gain.spectrum, rest.spectrum, weight)
        column = np.empty(helix.order)
        rest.apply(np.ones(1), column)
        column[0] += _SHIFT
        with suppress(np.linalg.LinAlgError):
            self.inverse = (
                _block_inverse(column, band, pitch) if others else _ToeplitzInverse(column[: band.size])
            )

    def add(self, x: Vector, y: Vector) -> None:
        """Add the term's product with x to y. Both have the shape of the scene."""
        assert self.inverse is not None
        scene, gain = self._scene, self._gain
        x, y = np.moveaxis(x, self._axis, -1), np.moveaxis(y, self._axis, -1)
        sequence = gain.room_beside_scratch(self._order)
        scene.lay(x, sequence[: scene.size])
        gain.apply(sequence[: scene.size], sequence)
        on_band = sequence.reshape(self._rows, -1).take(self._band, axis=1).ravel()
        corrections = np.empty_like(on_band)
        self.inverse.apply(on_band, corrections)

        # G' is G between two reversals.
        sequence = gain.room_beside_scratch(self._order)
        sequence[:] = 0
        sequence[::-1].reshape(self._rows, -1)[:, self._band] = corrections.reshape(self._rows, -1)
        gain.apply(sequence, sequence)
        y += scene.of(sequence[::-1][: scene.size])[0]


class MarginInverse(VectorwiseProduct):
    """`interior`, which is the `helical_inverse`, plus a term for each axis that has a margin."""

    def __init__(self, model: Model, weight: float, interior: Product) -> None:
        self._scene, self._interior = model.scene, interior
        terms = (_EndsOfAxis(model, weight, axis) for axis, size in enumerate(model.kernel.shape) if size > 1)
        self._terms: Sequence[_EndsOfAxis] = [term for term in terms if term.inverse is not None]

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        self._interior.apply(x, y)
        for term in self._terms:
            term.add(x.reshape(self._scene), y.reshape(self._scene))
