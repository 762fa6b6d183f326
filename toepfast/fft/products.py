"""Products with a fixed matrix: set up once, then applied to vectors that are ready for the kernels.

Ready means contiguous, writable, of the matrix's own dtype and of the right length. Nothing here
checks that; the operators do.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from toepfast.arguments import COMPLEX
from toepfast.fft.memory import Vector, aligned, scratch
from toepfast.fft.plan import plain_engine, schedule_for, tables_for
from toepfast.fft.schedule import Schedule
from toepfast.fft.sizes import fast_size, is_fast
from toepfast.kernels import vectors
from toepfast.kernels.direct import direct_product
from toepfast.kernels.engine import run_steps
from toepfast.kernels.tally import active_tally
from toepfast.kernels.threads import run_jobs, worker_count

# Up to this many columns the defining sum is about as fast as a transform, and needs no set-up.
DIRECT_COLUMNS = 32

# Each thread must get this many complex points: of one vector, to repay handing data between cores that
# may share no cache; and of a batch, to repay waking it.
POINTS_PER_WORKER, _BATCH_POINTS_PER_WORKER = 2**15, 2**14

# Below this size, the calls of one more halving cost more than it saves.
_SMALLEST_HALVED = 4096


class Product(Protocol):
    """A matrix, ready to multiply."""

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        """Set each of the `count` vectors that lie end to end in ys to the matrix times that of xs."""


class DirectProduct:
    """A Toeplitz product by its defining sum."""

    def __init__(self, diagonals: Vector) -> None:
        self._diagonals = diagonals

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        """See `Product`."""
        direct_product(self._diagonals, xs, ys, count)


class WrappedProduct:
    """A product with a leading block of a circulant (sign 1) or skew-circulant (sign -1) of fast size.

    That is a product of polynomials modulo z^n - sign. A real skew-circulant needs only the factor
    z^m - i of z^n + 1, with m = n / 2: the other factor holds the complex conjugates. Real circulants
    have no such half, so they are left to `HalvedProduct`.

    xs and ys may be the same array, and their vectors may be shorter than n.
    """

    def __init__(self, column: Vector, sign: int = -1) -> None:
        is_complex = column.dtype == COMPLEX
        self.m, quarter_turns = (column.size, sign - 1) if is_complex else (column.size // 2, 1)
        #: Whether threads may share one vector.
        self.is_shared = self.m >= 2 * POINTS_PER_WORKER
        self._tables, self._engine = tables_for(self.m, quarter_turns), plain_engine(is_complex)
        serial = schedule_for(self.m, True, 1)
        self._steps, self._bounds = serial.steps, serial.bounds
        #: The eigenvalues, in the order that the butterflies leave them.
        self.spectrum = aligned(2 * self.m)
        self._run(self.schedule(product=False), column, column)

    def copy(self) -> WrappedProduct:
        """The same product, with a spectrum of its own that may be changed."""
        twin = WrappedProduct.__new__(WrappedProduct)
        twin.__dict__.update(self.__dict__, spectrum=aligned(2 * self.m))
        twin.spectrum[:] = self.spectrum
        return twin

    def schedule(self, product: bool = True) -> Schedule:
        """The steps for one vector, on as many threads as it can keep busy."""
        return schedule_for(self.m, product, worker_count(self.m // POINTS_PER_WORKER))

    def _run(self, schedule: Schedule, x: Vector, y: Vector) -> None:
        arguments = (scratch(2 * self.m), self.spectrum, self._tables, schedule.steps, schedule.bounds)
        run_jobs(run_steps, schedule.phases, schedule.tasks, x, y, 1, *arguments)

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        """See `Product`."""
        if self.is_shared:
            schedule = self.schedule()
            for x, y in zip(xs.reshape(count, -1), ys.reshape(count, -1), strict=True):
                self._run(schedule, x, y)
        elif count == 1 and active_tally.get() is None:  # spelt out, to spare the inner loop of a solve
            work = scratch(2 * self.m)
            self._engine(None, 0, 1, xs, ys, 1, work, self.spectrum, self._tables, self._steps, self._bounds)
        else:
            tasks = worker_count(min(count, count * self.m // _BATCH_POINTS_PER_WORKER))
            arguments = (scratch(2 * self.m * tasks), self.spectrum, self._tables, self._steps, self._bounds)
            run_jobs(run_steps, 1, tasks, xs, ys, count, *arguments)


class HalvedProduct:
    """A real circulant product, as a circulant and a skew-circulant product of half the size.

    xs and ys may be the same array.
    """

    def __init__(self, column: Vector) -> None:
        halves = np.empty_like(column)
        vectors.scale(column, 0.5, halves)
        vectors.fold_halves(halves, halves)
        cyclic, skew = halves.reshape(2, -1)
        self._cyclic, self._skew = wrapped_product(cyclic, 1), WrappedProduct(skew)

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        """See `Product`."""
        for x, y in zip(xs.reshape(count, -1), ys.reshape(count, -1), strict=True):
            sums, differences = y[: y.size // 2], y[y.size // 2 :]
            vectors.fold_halves(x, y)
            self._skew.apply(differences, differences)
            self._cyclic.apply(sums, sums)
            vectors.fold_halves(y, y)


def fast_skew_size(least: int, dtype: np.dtype) -> int:
    """The order of the cheapest skew-circulant of this dtype that has at least `least` rows."""
    return fast_size(least) if dtype == COMPLEX else 2 * fast_size(-(-least // 2))


def _bandwidth(outwards: Vector) -> int:
    """The index of the last entry that is not zero, or 0."""
    if outwards[-1]:
        return outwards.size - 1
    nonzero = outwards != 0
    nonzero[0] = True
    return outwards.size - 1 - int(nonzero[::-1].argmax())


def bandwidths(diagonals: Vector, columns: int) -> tuple[int, int]:
    """How far below the main diagonal, and how far above it, the last nonzero ones lie."""
    return _bandwidth(diagonals[columns - 1 :]), _bandwidth(diagonals[columns - 1 :: -1])


def embedded_product(diagonals: Vector, columns: int) -> WrappedProduct:
    """A Toeplitz product, as the leading block of a skew-circulant. A band needs less padding."""
    rows, main = diagonals.size - columns + 1, columns - 1
    lower, upper = bandwidths(diagonals, columns)
    column = np.empty(fast_skew_size(max(rows + upper, columns + lower), diagonals.dtype), diagonals.dtype)
    wrap = column.size - upper
    column[: lower + 1] = diagonals[main : main + lower + 1]
    column[lower + 1 : wrap] = 0
    np.negative(diagonals[main - upper : main], out=column[wrap:])
    return WrappedProduct(column)


def toeplitz_product(diagonals: Vector, columns: int) -> Product:
    """The product with the matrix whose entry (j, k) is ``diagonals[j - k + columns - 1]``."""
    return DirectProduct(diagonals) if columns <= DIRECT_COLUMNS else embedded_product(diagonals, columns)


def toeplitz_times(diagonals: Vector, x: Vector) -> Vector:
    """One product, with as many rows as the diagonals allow: the valid part of a convolution."""
    y = np.empty(diagonals.size - x.size + 1, x.dtype)
    toeplitz_product(diagonals, x.size).apply(x, y)
    return y


def wrapped_diagonals(column: Vector, sign: int) -> Vector:
    """The diagonals of a circulant (sign 1) or skew-circulant (sign -1), from top right to bottom left."""
    return np.concatenate([column[1:] if sign > 0 else -column[1:], column])


def wrapped_product(column: Vector, sign: int) -> Product:
    """The product with a circulant (sign 1) or skew-circulant (sign -1) of any size."""
    n = column.size
    if column.dtype == COMPLEX:
        if is_fast(n):
            return WrappedProduct(column, sign)
    elif sign < 0:
        if n % 2 == 0 and is_fast(n // 2):
            return WrappedProduct(column)
    elif n >= _SMALLEST_HALVED and n % 4 == 0 and is_fast(n // 4):
        return HalvedProduct(column)
    return toeplitz_product(wrapped_diagonals(column, sign), n)
