"""The product with a Toeplitz matrix T[j, k] = t[j - k] of any shape.

The matrix is given by its number of columns and its *diagonals*, from top right to bottom left:

    diagonals = (t[1 - columns], ..., t[-1], t[0], t[1], ..., t[rows - 1]).

If t[k] = 0 outside -upper <= k <= lower, then T is the leading block of the skew-circulant with first column

    (t[0], ..., t[lower], 0, ..., 0, -t[-upper], ..., -t[-1]),

for any order from max(rows + upper, columns + lower) up. That is rows + columns - 1 for a full matrix, and
little more than the matrix's own size for a narrow band. The cheapest such order is taken. A band that is
far narrower than the matrix is left to `banded`.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.banded import BandedProduct, suits_banded_product
from toepfast._products.base import Product
from toepfast._products.convolution import ConvolutionProduct, fast_skew_size
from toepfast._products.defining_sum import DefiningSumProduct
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index
from toepfast._simd.staging import kernel
from toepfast._simd.values import constant_like

#: Up to this many columns the defining sum is about as fast as a transform, and needs no set-up. Empirical.
DIRECT_COLUMNS = 64


def bandwidths(diagonals: Vector, columns: int) -> tuple[int, int]:
    """The least `lower` and `upper`, from 0 up, such that t[k] = 0 outside -upper <= k <= lower."""
    main = columns - 1
    if diagonals.item(0) and diagonals.item(-1):  # a full matrix needs no search
        return diagonals.size - columns, main
    nonzero = (diagonals != 0).tobytes()  # which are searched several times as fast as an array
    return max(nonzero.rfind(1) - main, 0), main - (nonzero[:main] + b"\1").find(1)


def band_of(diagonals: Vector, columns: int) -> tuple[Vector, int]:
    """t[-upper] to t[lower], as a view, and `upper`."""
    lower, upper = bandwidths(diagonals, columns)
    return diagonals[columns - 1 - upper : columns + lower], upper


def emit_embedding(band: Array, upper: Index, column: Array) -> None:
    """Fill in the first column of the skew-circulant."""
    wrapped_from = column.size - upper
    for i in spans(band.size - upper, WIDTH):
        column[i] = band[i + upper]
    for i in spans(column.size - band.size, WIDTH):
        column[i + (band.size - upper)] = constant_like(0, band[0])
    for i in spans(upper, WIDTH):
        column[i + wrapped_from] = -band[i]


@kernel
def _embed(band: Array, upper: Index, column: Array) -> None:
    emit_embedding(band, upper, column)


def embedded_product(band: Vector, upper: int, shape: tuple[int, int]) -> ConvolutionProduct:
    """A Toeplitz product, as that with the leading block of a skew-circulant."""
    rows, columns = shape
    lower = band.size - 1 - upper
    order = fast_skew_size(max(rows + upper, columns + lower), band.dtype)
    column = np.empty(order, band.dtype)
    _embed(band, upper, column)
    return ConvolutionProduct.of_leading_block(column, shape)


def product_of_band(band: Vector, upper: int, shape: tuple[int, int]) -> Product:
    """The faster of the two products that need no more than the band."""
    if suits_banded_product(band, shape):
        return BandedProduct(band, upper, shape)
    return embedded_product(band, upper, shape)


def toeplitz_product(diagonals: Vector, columns: int) -> Product:
    """The product with the matrix whose entry (j, k) is ``diagonals[j - k + columns - 1]``."""
    if columns <= DIRECT_COLUMNS:
        return DefiningSumProduct(diagonals, columns)
    return product_of_band(*band_of(diagonals, columns), (diagonals.size - columns + 1, columns))


def toeplitz_times(diagonals: Vector, x: Vector) -> Vector:
    """T x for a matrix that is used only once. This is ``numpy.convolve(diagonals, x, "valid")``."""
    y = np.empty(diagonals.size - x.size + 1, x.dtype)
    toeplitz_product(diagonals, x.size).apply(x, y)
    return y
