"""Preconditioners that cost the same at every n, because they need not have order n.

Each is the leading block of the inverse of a skew-circulant whose order is a fast size. Of three
skew-circulants, the first whose eigenvalues prove to lie in an open half plane is taken:

1. The one in which A is embedded for its product, if the diagonals have died away. It is free, and needs the
   fewest steps: 6 to 8 for t[k] = (1 + |k|)^-0.9, against 9 for the next.
2. One a little larger than n, from the diagonals weighted by min(1, 2 (1 - |k| / n)). That smooths the symbol
   with de la Vallee Poussin's kernel, 2 F(n) - F(n / 2), where F is Fejer's. The padding keeps the two ends
   of a vector apart, which saves a fifth of the steps.
3. The same with Fejer's weights 1 - |k| / n, as in T. Chan's circulant. Each eigenvalue is then v* A v for a
   unit Fourier vector v, so it is definite when A is. But it follows a smooth symbol far less well: it takes
   89 steps for the symbol x^2, against 9.

The matrix must be square, and scaled so that its largest entry lies between 2^-100 and 2^100.
"""

from functools import reduce, singledispatch
from typing import NamedTuple

import numpy as np

from toepfast._products.base import Product
from toepfast._products.convolution import ConvolutionProduct, fast_skew_size
from toepfast._products.helical import HelicalProduct, Helix
from toepfast._products.spectra import NEGLIGIBLE, invert_eigenvalues
from toepfast._products.wrapping import wrap_diagonals
from toepfast._structures.base import HalfPlaneBounds, Structure
from toepfast._structures.multilevel import MultilevelStructure, middle_of
from toepfast._structures.toeplitz import ToeplitzStructure

#: Cutting the diagonals off at t[n - 1] changes each eigenvalue of the embedding by about |t[n - 1]|. The
#: embedding is used if that is at most this share of the least eigenvalue. The share is empirical.
HARMLESS_RIPPLE = 0.02

#: The weights of the diagonals are min(1, slope (1 - |k| / n)).
DE_LA_VALLEE_POUSSIN_SLOPE = 2.0
FEJER_SLOPE = 1.0


class PaddedInverse(NamedTuple):
    """The preconditioner, unless all its eigenvalues are 0, and a lower bound on |A| that comes with it."""

    product: Product | None
    norm_bound: float


def embedded_inverse(A: ToeplitzStructure, bounds: HalfPlaneBounds) -> Product | None:
    """The first choice, if it is fit. `bounds` are A's own."""
    embedding = A.embedding
    if embedding is None or bounds.least <= NEGLIGIBLE * bounds.largest:
        return None
    diagonals = A.diagonals
    if max(abs(diagonals[0]), abs(diagonals[-1])) > HARMLESS_RIPPLE * bounds.least:
        return None
    inverse = embedding.copy()
    invert_eigenvalues(inverse.spectrum, bounds.largest, A.is_hermitian_to_rounding)
    return inverse


def padded_size(n: int) -> int:
    """n and its padding, which is empirical."""
    return n + n // 64 + 16


@singledispatch
def _weighted_skew_circulant(A: Structure, slope: float) -> tuple[Product, ConvolutionProduct]:
    """The product with its leading block, and the part of that product which holds the spectrum."""
    raise TypeError(f"a {A.name} has no padded skew-circulant")


@_weighted_skew_circulant.register
def _on_one_level(A: ToeplitzStructure, slope: float) -> tuple[Product, ConvolutionProduct]:
    size = fast_skew_size(padded_size(A.shape[0]), A.dtype)
    column = wrap_diagonals(A.diagonals, size, -1, constant=0.0, fejer=slope)
    product = ConvolutionProduct.of_leading_block(column, A.shape)
    return product, product


@_weighted_skew_circulant.register
def _on_several_levels(A: MultilevelStructure, slope: float) -> tuple[Product, ConvolutionProduct]:
    shape, middle = A.input_shape, middle_of(A.support)
    distances = (np.abs(np.arange(-reach, reach + 1)) / n for reach, n in zip(middle, shape, strict=True))
    weights = reduce(np.multiply.outer, [np.minimum(1, slope * (1 - share)) for share in distances])
    helix = Helix.holding([padded_size(n) for n in shape], A.dtype)
    convolution = helix.convolution(A.support * weights, middle)
    return HelicalProduct(helix, convolution, (shape, shape)), convolution


def padded_inverse(A: Structure) -> PaddedInverse:
    """The second choice if it is definite, and otherwise the third."""
    diagonal = complex(A.entries[A.diagonal_index()])
    for slope in (DE_LA_VALLEE_POUSSIN_SLOPE, FEJER_SLOPE):
        product, convolution = _weighted_skew_circulant(A, slope)
        least, largest = HalfPlaneBounds.of_spectrum(convolution.spectrum, diagonal)
        if least > NEGLIGIBLE * largest:
            break
    if largest == 0:
        return PaddedInverse(None, 0.0)
    invert_eigenvalues(convolution.spectrum, largest, A.is_hermitian_to_rounding)
    # Each Fejer mean is a Rayleigh quotient of A, so it is at most |A|, and 2 F(n) - F(n / 2) is at most 3
    # |A|.
    overshoot = 3 if slope == DE_LA_VALLEE_POUSSIN_SLOPE else 1
    return PaddedInverse(product, largest / overshoot)
