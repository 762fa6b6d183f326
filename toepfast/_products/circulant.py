"""Products with circulants (sign 1) and skew-circulants (sign -1) of any order n.

With first column c, the product is c(z) x(z) modulo z^n - sign. It is computed in one of three ways:

    matrix                  condition                      method
    complex                 n is a fast size               one convolution of n complex points
    real skew-circulant     n / 2 is a fast size           one convolution of n / 2 complex points
    real circulant          n / 4 is one, and n is large   `RealCirculantProduct`

Any other is treated as a Toeplitz matrix, whose embedding is up to about twice as large.
"""

import numpy as np

from toepfast._core.arrays import COMPLEX, REAL, Vector
from toepfast._fft.sizes import is_fast
from toepfast._products.base import Product, ThreadStrips, VectorwiseProduct
from toepfast._products.convolution import ConvolutionProduct
from toepfast._products.routines import Routine, combined_routine, parts_of_plan, run_routine
from toepfast._products.toeplitz import toeplitz_product
from toepfast._products.wrapping import circulant_diagonals
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index
from toepfast._simd.staging import callee, kernel
from toepfast._vectors import blas1

# The smallest order of a `RealCirculantProduct`. Below it, the calls for one more halving cost more than the
# halving saves. Empirical.
_SMALLEST_HALVED = 4096


def _emit_fold(x: Array, out: Array) -> None:
    half = x.size // 2
    for i in spans(half):
        lower = x[i]
        upper = x[i + half]
        out[i], out[i + half] = lower + upper, lower - upper


@kernel
def fold_halves(x: Array, out: Array) -> None:
    """out = (lower + upper, lower - upper), where x = (lower, upper). `out` may be x itself."""
    _emit_fold(x, out)


@callee
def halved_routine(plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of a `RealCirculantProduct`."""
    half = x.size // 2
    _emit_fold(x, scratch)
    for number, part in enumerate(parts_of_plan(plan, data, 2)):
        run_routine(
            *part, scratch.section(number * half, half), y.section(number * half, half), scratch.rest(x.size)
        )
    _emit_fold(y, y)


class RealCirculantProduct(VectorwiseProduct):
    """A real circulant product of order n = 2h, as a circulant and a skew-circulant product of order h.

    Since z^n - 1 = (z^h - 1)(z^h + 1), it is enough to multiply modulo each factor. `fold_halves` gives both
    remainders of a polynomial, and applied twice it doubles its input. So it also recovers the result from
    its remainders, with the factor 1/2 put into the column beforehand.

    n / 4 must be a fast size, and h above `toeplitz.DIRECT_COLUMNS`, since the halves are multiplied in
    place. xs and ys may be the same array.
    """

    def __init__(self, column: Vector) -> None:
        remainders = np.empty_like(column)
        blas1.scale(column, 0.5, remainders)
        fold_halves(remainders, remainders)
        cyclic, negacyclic = remainders.reshape(2, -1)
        self._cyclic = circulant_product(cyclic, sign=1)
        self._negacyclic = ConvolutionProduct(negacyclic)
        self._order = column.size
        self._matrix_shape = column.size, column.size

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        sums = y[: y.size // 2]
        differences = y[y.size // 2 :]
        fold_halves(x, y)
        self._negacyclic.apply(differences, differences)
        self._cyclic.apply(sums, sums)
        fold_halves(y, y)

    def make_routine(self) -> Routine | None:
        parts = self._cyclic.routine, self._negacyclic.routine
        return combined_routine(halved_routine, REAL, parts, own_scratch=self._order)

    def thread_strips(self) -> ThreadStrips | None:
        strips = self._negacyclic.thread_strips()
        return strips and ThreadStrips(strips.tasks, period=0)


def circulant_product(column: Vector, sign: int) -> Product:
    """The product with the circulant (sign 1) or skew-circulant (sign -1) that has this first column."""
    n = column.size
    if column.dtype == COMPLEX:
        if is_fast(n):
            return ConvolutionProduct.of_leading_block(column, (n, n), sign)
    elif sign < 0:
        if n % 2 == 0 and is_fast(n // 2):
            return ConvolutionProduct.of_leading_block(column, (n, n))
    elif n >= _SMALLEST_HALVED and n % 4 == 0 and is_fast(n // 4):
        return RealCirculantProduct(column)
    return toeplitz_product(circulant_diagonals(column, sign), n)
