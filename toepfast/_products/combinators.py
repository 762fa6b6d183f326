"""Products that are made of other products: a matrix product, a sum, and a reversal of the input.

None of them knows the shape of its matrix. They pass `count` on, and their parts check the lengths.
"""

from collections.abc import Sequence

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product, check_count, wrong_lengths
from toepfast._products.routines import Routine, combined_routine, parts_of_plan, run_routine, whole_lines
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Array, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Index
from toepfast._simd.staging import callee
from toepfast._simd.views import RealView
from toepfast._vectors import blas1


class Chain(Product):
    """factor A[0] A[1] ... A[-1], for square matrices A[k] of one order. The last is applied first."""

    def __init__(self, products: Sequence[Product], factor: float = 1.0) -> None:
        self._products = products
        self._factor = factor

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:  # the parts never see ys, so they cannot check it
            check_count(xs, ys, count)
            if xs.size != ys.size:
                raise wrong_lengths(xs, ys, count, "the matrix is square")
        for product in reversed(self._products):
            images = np.empty_like(xs)
            product.apply(xs, images, count)
            xs = images
        blas1.scale(xs, self._factor, ys)


class SumOfProducts(Product):
    """A[0] + A[1] + ..., for matrices of one shape. xs and ys must not overlap."""

    def __init__(self, products: Sequence[Product]) -> None:
        self._products = products

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        first, *others = self._products
        first.apply(xs, ys, count)
        for product in others:
            term = np.empty_like(ys)
            product.apply(xs, term, count)
            blas1.add(term, ys)


@callee
def reversed_routine(plan: Index, data: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of `reversed_input`."""
    reversed_x = as_entries(scratch, x.is_complex).section(0, x.size)
    for i in spans(x.size, WIDTH):
        reversed_x[i] = RealView(x).backwards(x.size - 1)[i]
    run_routine(*parts_of_plan(plan, data, 1)[0], reversed_x, y, scratch.rest(whole_lines(x.doubles().size)))


def reversed_input(routine: Routine | None, columns: int, dtype: np.dtype) -> Routine | None:
    """The routine of A J, from that of A."""
    return combined_routine(reversed_routine, dtype, [routine], whole_lines(columns * dtype.itemsize // 8))


class ReversedInput(Product):
    """A J, where J reverses a vector. If A is Toeplitz, this is a Hankel matrix.

    It has a routine only if it is told the number of columns, and the dtype.
    """

    def __init__(self, product: Product, columns: int = 0, dtype: np.dtype = REAL) -> None:
        self._product = product
        self._columns = columns
        self._dtype = dtype

    def make_routine(self) -> Routine | None:
        return reversed_input(self._product.routine, self._columns, self._dtype) if self._columns else None

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count == 1:
            self._product.apply(xs[::-1].copy(), ys, count)
            return
        check_count(xs, ys, count)
        self._product.apply(xs.reshape(count, -1)[:, ::-1].flatten(), ys, count)
