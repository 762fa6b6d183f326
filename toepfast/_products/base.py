"""The interface of a product: a fixed matrix, set up once and then applied to many vectors.

The arrays must be ready for the kernels: one-dimensional, contiguous, writable and of the matrix's own dtype.
The operators see to that for their users, and nothing here checks it.

Kernels check no bounds, so a product raises ValueError for a `count` that it cannot honour: one that is below
1, that does not divide the sizes of both arrays, or that leaves vectors of the wrong length. The exception is
``count == 1``, the inner loop of every iterative solver, where the caller answers for the lengths too.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.routines import Routine
from toepfast._runtime.flop_counts import active_tally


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
