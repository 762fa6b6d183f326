"""The interface of a product: a fixed matrix, set up once and then applied to many vectors.

The arrays must be ready for the kernels: one-dimensional, contiguous, writable and of the matrix's own dtype.
The operators see to that for their users, and nothing here checks it.

Kernels check no bounds, so a product raises ValueError for a `count` that it cannot honour: one that is below
1, that does not divide the sizes of both arrays, or that leaves vectors of the wrong length. The exception is
``count == 1``, the inner loop of every iterative solver, where the caller answers for the lengths too.

Three products here are made of others: a matrix product, a sum, and a reversal of the input.
None of them knows the shape of its matrix. They pass `count` on, and their parts check the lengths.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._products.routines import Routine, combined_routine, parts_of_plan, run_routine, whole_lines
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally
from toepfast._simd.arrays import Array, spans
from toepfast._simd.calls import as_entries
from toepfast._simd.control import Index
from toepfast._simd.staging import callee
from toepfast._simd.views import RealView
from toepfast._vectors import blas1


class ThreadStrips(NamedTuple):
    """How threads share one vector: entry j belongs to task ``(j % period) * tasks // period``.

    That holds up to the rounding of each strip to whole SIMD vectors. A period of 0 means that the tasks
    keep to no strips.
    """

    tasks: int
    period: int


class Product(ABC):
    """A matrix, ready to multiply."""

    @abstractmethod
    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        """Set y = A x for each of the `count` vectors that lie end to end in xs and in ys."""

    def times_block(self, X: Vector) -> Vector | None:
        """A X for a block of columns in C order, or None if it is as fast to transpose X and `apply`."""
        return None

    def make_routine(self) -> Routine | None:
        """This product for compiled callers, if it has such a form. They use `routine`, which keeps it."""
        return None

    @lazy
    def _plain_routine(self) -> Routine | None:
        return self.make_routine()

    @lazy
    def _counting_routine(self) -> Routine | None:
        return self.make_routine()

    @property
    def routine(self) -> Routine | None:
        """The result of `make_routine`, which counts flops if they are being counted."""
        return self._plain_routine if active_tally.get() is None else self._counting_routine

    def thread_strips(self) -> ThreadStrips | None:
        """How threads share one vector of this product, or None if it is too small to share.

        A loop between two products is fastest when each thread keeps to the entries that are in its cache.
        """
        return None


def routines_for_a_loop(products: Sequence[Product]) -> list[Routine] | None:
    """Their routines; None if one has no routine, or is large enough to share among threads."""
    routines = []
    for product in products:
        routine = product.routine if product.thread_strips() is None else None
        if routine is None:
            return None
        routines.append(routine)
    return routines


def check_count(xs: Vector, ys: Vector, count: int) -> None:
    """Refuse a `count` that does not cut both arrays into whole vectors."""
    if count < 1 or xs.size % count or ys.size % count:
        raise ValueError(
            f"count must be positive and divide the sizes of xs and ys, {xs.size} and {ys.size}, "
            f"but is {count}"
        )


def check_batch(xs: Vector, ys: Vector, count: int, shape: tuple[int, int]) -> None:
    """Refuse a `count` unless it cuts the arrays into the inputs and outputs of a matrix of this shape."""
    check_count(xs, ys, count)
    rows, columns = shape
    if xs.size != count * columns or ys.size != count * rows:
        raise wrong_lengths(xs, ys, count, f"the matrix has {columns} columns and {rows} rows")


def wrong_lengths(xs: Vector, ys: Vector, count: int, reason: str) -> ValueError:
    """The error for a `count` that leaves whole vectors, but not ones that fit the matrix."""
    return ValueError(
        f"count = {count} cuts xs and ys into vectors of {xs.size // count} and {ys.size // count} entries, "
        f"but {reason}"
    )


def each_vector(xs: Vector, ys: Vector, count: int) -> Iterator[tuple[Vector, Vector]]:
    """Each input vector with its output vector, as views."""
    check_count(xs, ys, count)
    return zip(xs.reshape(count, -1), ys.reshape(count, -1), strict=True)


class VectorwiseProduct(Product):
    """A product that gains nothing from a batch, and so is written for one vector."""

    #: The rows and columns of the matrix. A subclass that sets it has the lengths in a batch checked.
    _matrix_shape: tuple[int, int] | None = None

    @abstractmethod
    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        """Set y = A x."""

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count == 1:
            self.apply_to_vector(xs, ys)
            return
        if self._matrix_shape is not None:
            check_batch(xs, ys, count, self._matrix_shape)
        for x, y in each_vector(xs, ys, count):
            self.apply_to_vector(x, y)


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
