"""Block skew-circulants that stand in for a block Toeplitz matrix, inverted frequency by frequency."""

import math
from typing import NamedTuple

import numpy as np

from toepfast._products.base import Product
from toepfast._products.block import BlockCirculantProduct
from toepfast._products.block_spectra import gram_spectra, invert_spectra
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._structures.base import HalfPlaneBounds
from toepfast._structures.block import BlockStructure
from toepfast._vectors.blas1 import norm

# For least squares, damp is taken to be at least this share of the norm of the entries.
_LEAST_DAMP = 1e-7


class _Inversion(NamedTuple):
    """The results of `invert_spectra`."""

    least_pivot: float
    norm: float
    inverse_norm: float


def _invert(product: BlockCirculantProduct, sign: float = 1.0) -> _Inversion:
    order = product.block[0]
    return _Inversion(
        *invert_spectra(product.spectra, order, product.doubles, sign, scratch(2 * WIDTH * order**2))
    )


def invert_if_definite(product: BlockCirculantProduct) -> bool:
    """Invert a Hermitian product in place. Returns whether it was positive definite, as it must be."""
    found = _invert(product)
    return found.least_pivot > 0 and found.inverse_norm < math.inf


def embedded_inverse(A: BlockStructure) -> tuple[Product | None, HalfPlaneBounds]:
    """For a Hermitian A: the inverse of a block skew-circulant that embeds it, if that is definite.

    The eigenvalues of A lie among those of the embedding, which gives the bounds.
    """
    product = A.embedding()
    found = _invert(product, A.diagonal_sign)
    if not (found.least_pivot > 0 and 0 < found.inverse_norm < math.inf):
        return None, HalfPlaneBounds()
    return product, HalfPlaneBounds(1 / found.inverse_norm, found.norm)


def averaged_inverse(A: BlockStructure) -> Product | None:
    """T. Chan's choice, for N x N square blocks: t[k] has the weight 1 - |k| / N. It is definite if A is."""
    strip = A.strip()
    weights = 1 - np.abs(np.arange(-strip.lower, strip.rows)) / strip.rows
    product = BlockCirculantProduct.of(strip._replace(entries=strip.entries * weights[:, None]), strip.rows)
    return product if _invert(product).inverse_norm < math.inf else None


def block_normal_inverse(A: BlockStructure, damp: float) -> Product | None:
    """(C* C + damp^2 I)^-1, where C embeds A. C* C is A* A but for the rows that A cuts off."""
    embedding = A.embedding()
    height, width = embedding.block
    product = BlockCirculantProduct((A.shape[1],) * 2, (width, width), embedding.order, A.dtype)
    shift = max(damp, _LEAST_DAMP * norm(A.entries.ravel())) ** 2
    gram_spectra(embedding.spectra, height, width, embedding.doubles, shift, product.spectra)
    return product if invert_if_definite(product) else None
