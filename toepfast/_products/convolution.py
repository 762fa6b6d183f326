"""Cyclic and negacyclic convolutions of a fast size, on the FFT engine.

A circulant (sign 1) or skew-circulant (sign -1) of order n with first column c multiplies x by

    y(z) = c(z) x(z)  modulo  z^n - sign.

The engine multiplies modulo z^m - i^q: it evaluates x at the m roots, multiplies by the values of c there,
which are eigenvalues of the matrix, and interpolates.

    matrix                     m        q
    complex circulant          n        0
    complex skew-circulant     n       -2
    real skew-circulant        n / 2    1
    planar                     n        as for complex

In the real case z^n + 1 = (z^m - i)(z^m + i), and the remainder modulo the second factor is the complex
conjugate of that modulo the first. So one complex product of half the size is enough, with none of the pre-
and post-processing of a real FFT. That is why Toeplitz matrices are embedded in skew-circulants here.
z^n - 1 has no such pair of factors, so real circulants are left to `circulant.RealCirculantProduct`.

The engine reads a real array as m real parts and then m imaginary parts. So it also takes complex data in
that *planar* form. There an x of at most m entries is real, and a y of at most m entries gets the real parts.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from toepfast._core.arrays import COMPLEX, REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._fft.engine import call_engine, run_steps
from toepfast._fft.linking import engine_for, plain_interpreter
from toepfast._fft.plan import schedule_for, tables_for
from toepfast._fft.schedule import Schedule
from toepfast._fft.sizes import fast_size
from toepfast._products.base import (
    Product,
    ThreadStrips,
    check_batch,
    check_count,
    each_vector,
    wrong_lengths,
)
from toepfast._products.routines import Routine, plan_fields
from toepfast._runtime.addresses import start_of
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import aligned, scratch
from toepfast._runtime.table_cache import shortcut
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.arrays import Array
from toepfast._simd.calls import integers_at, numbers_at
from toepfast._simd.control import Index
from toepfast._simd.staging import callee

#: Threads share one vector only if each gets this many complex points, to repay moving data between cores
#: that may share no cache. Empirical.
POINTS_PER_WORKER = 2**15

# Threads share a batch only if each gets this many complex points, to repay waking it. Empirical.
_BATCH_POINTS_PER_WORKER = 2**14


def emit_engine_job(fields: Sequence[Index], spectrum: Index, x: Array, y: Array, scratch: Array) -> None:
    """Run the schedule that `engine_fields` describes, with the spectrum at this address."""
    engine, m, tables, tables_size, code, code_size = fields
    arrays = (
        numbers_at(spectrum, 2 * m),
        numbers_at(tables, tables_size),
        integers_at(code, code_size, bits=32),
    )
    call_engine(engine, 0, x, y, scratch, *arrays)


#: The length of `engine_fields`.
ENGINE_FIELDS = 6


def engine_fields(m: int, tables: Vector, schedule: Schedule, is_complex: bool) -> tuple[int, ...]:
    """A schedule for one task, as fields of a plan. The tables and the schedule must be kept alive."""
    engine = engine_for(schedule.slots, is_complex)
    return engine, m, start_of(tables), tables.size, start_of(schedule.code), schedule.code.size


@callee
def convolution_routine(plan: Index, spectrum: Index, x: Array, y: Array, scratch: Array) -> None:
    """The kernel of a `ConvolutionProduct`. Here too x and y may be the same array."""
    emit_engine_job(plan_fields(plan, ENGINE_FIELDS), spectrum, x, y, scratch)


@shortcut
def routine_without_data(m: int, quarter_turns: int, is_complex: bool, is_counted: bool) -> Routine:
    """The plan that all products of one size share. `is_counted` must say whether flops are being counted."""
    tables, schedule = tables_for(m, quarter_turns), schedule_for(m, True, 1)
    fields = engine_fields(m, tables, schedule, is_complex)
    return Routine(
        convolution_routine, COMPLEX if is_complex else REAL, fields, None, 2 * m, (tables, schedule)
    )


def routine_and_transform(m: int, quarter_turns: int, dtype: np.dtype) -> tuple[Routine, tuple[int, ...]]:
    """For a kernel that makes its own spectrum: a routine without data, and the fields of the transform."""
    is_complex = dtype == COMPLEX
    tables, schedule = tables_for(m, quarter_turns), schedule_for(m, False, 1)
    routine = routine_without_data(m, quarter_turns, is_complex, active_tally.get() is not None)
    return routine.with_data_at(0, (tables, schedule)), engine_fields(m, tables, schedule, is_complex)


class ConvolutionProduct(Product):
    """A product with a leading block of a circulant (sign 1) or skew-circulant (sign -1) of order n.

    m must be a fast size, and a real column is that of a skew-circulant unless it is `planar`. The lengths of
    the vectors choose the block: a shorter x counts as padded with zeros, and a shorter y gets the leading
    entries. xs and ys may be the same array.
    """

    # The only block that a batch may ask for, or None if it may ask for any.
    _block_shape: tuple[int, int] | None = None

    def __init__(self, column: Vector, sign: int = -1, planar: bool = False) -> None:
        is_complex = column.dtype == COMPLEX
        self._order = column.size
        #: The number of complex points of the transform.
        self.m = column.size if is_complex else column.size // 2
        #: Whether threads may share one vector.
        self.is_shared = self.m >= 2 * POINTS_PER_WORKER
        quarter_turns = sign - 1 if is_complex or planar else 1
        self._tables = tables_for(self.m, quarter_turns)
        self._is_complex = is_complex
        self._quarter_turns = quarter_turns
        self._one_thread = schedule_for(self.m, True, 1)  # of a product; the cache takes no keywords
        #: The m eigenvalues, as complex SIMD vectors in digit-reversed order. A real matrix has their
        #: conjugates as well.
        self.spectrum = aligned(2 * self.m)
        self._run(self.schedule(product=False), column, column)  # which writes the spectrum, and no y

    @classmethod
    def of_leading_block(cls, column: Vector, shape: tuple[int, int], sign: int = -1) -> ConvolutionProduct:
        """The product with the leading block of this shape, which refuses a batch of any other lengths."""
        product = cls(column, sign)
        product._block_shape = shape
        return product

    def copy(self) -> ConvolutionProduct:
        """A copy of this product, with a spectrum of its own that may be changed."""
        twin = ConvolutionProduct.__new__(ConvolutionProduct)
        twin.__dict__.update(self.__dict__, spectrum=aligned(2 * self.m))
        for name in ("_plain_routine", "_counting_routine"):  # which point to the old spectrum
            twin.__dict__.pop(name, None)
        twin.spectrum[:] = self.spectrum
        return twin

    def schedule(self, product: bool = True) -> Schedule:
        """The steps of the product, or else of the transform, of one vector on the threads it can use."""
        return schedule_for(self.m, product, worker_count(self.m // POINTS_PER_WORKER))

    def make_routine(self) -> Routine:
        size = self.m, self._quarter_turns, self._is_complex, active_tally.get() is not None
        # A shortcut is outside the budget of the cache, so it must not hold the tables of a long transform.
        make = routine_without_data.__wrapped__ if self.is_shared else routine_without_data  # type: ignore[attr-defined]
        return make(*size).with_data_at(start_of(self.spectrum), self.spectrum)

    def thread_strips(self) -> ThreadStrips | None:
        if not self.is_shared:
            return None
        schedule = self.schedule()
        return ThreadStrips(schedule.tasks, schedule.period)

    @lazy
    def _plain_call(self) -> tuple[Callable[..., None], int, Vector]:
        schedule = self._one_thread
        engine = engine_for(schedule.slots, self._is_complex)
        return plain_interpreter(self._is_complex), engine, schedule.code

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count != 1:
            self._check_batch(xs, ys, count)
            self._apply_to_batch(xs, ys, count)
        elif self.is_shared:
            self._run(self.schedule(), xs, ys)
        elif active_tally.get() is None:
            # The inner loop of a solve, so call the engine directly: no tally, job 0 of 1 task, 1 vector.
            run, engine, code = self._plain_call
            run(None, 0, 1, engine, xs, ys, 1, scratch(2 * self.m), self.spectrum, self._tables, code)
        else:
            self._apply_to_batch(xs, ys, count)

    def room_beside_scratch(self, size: int) -> Vector:
        """A vector in this thread's scratch that `apply` on one vector leaves alone. It saves page faults."""
        doubles = 2 * size if self._is_complex else size
        room = scratch(2 * self.m + doubles)[2 * self.m :][:doubles]
        return room.view(COMPLEX) if self._is_complex else room

    def _check_batch(self, xs: Vector, ys: Vector, count: int) -> None:
        if self._block_shape is not None:
            check_batch(xs, ys, count, self._block_shape)
            return
        check_count(xs, ys, count)
        most = count * self._order
        if not (0 < xs.size <= most and 0 < ys.size <= most):
            raise wrong_lengths(xs, ys, count, f"a leading block has 1 to {self._order} rows and columns")

    def _apply_to_batch(self, xs: Vector, ys: Vector, count: int) -> None:
        """Threads share each of the vectors if those are long, and otherwise take whole ones."""
        if self.is_shared:
            schedule = self.schedule()
            for x, y in each_vector(xs, ys, count):
                self._run(schedule, x, y)
            return
        tasks = worker_count(min(count, count * self.m // _BATCH_POINTS_PER_WORKER))
        schedule = self._one_thread
        arguments = (
            scratch(2 * self.m * tasks),
            self.spectrum,
            self._tables,
            schedule.code,
        )
        run_jobs(run_steps, 1, tasks, engine_for(schedule.slots, self._is_complex), xs, ys, count, *arguments)

    def _run(self, schedule: Schedule, x: Vector, y: Vector) -> None:
        """Run a schedule on one vector."""
        arguments = (scratch(2 * self.m), self.spectrum, self._tables, schedule.code)
        engine = engine_for(schedule.slots, self._is_complex)
        run_jobs(run_steps, schedule.phases, schedule.tasks, engine, x, y, 1, *arguments)


def fast_skew_size(least: int, dtype: np.dtype) -> int:
    """The order of the cheapest skew-circulant of this dtype that has at least `least` rows."""
    if dtype == COMPLEX:
        return fast_size(least)
    return 2 * fast_size(-(-least // 2))
