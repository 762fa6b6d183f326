"""Transform programs: lists of steps, written once in Python and then run in one compiled call.

A `ProgramWriter` collects three things, and `finish` packs them into a `Program`:

- steps, which name their operands by *place*: an offset into the input, the output or the arena;
- constant tables, of real numbers (twiddle factors, weights) and of integers (permutations);
- the size of the *arena*, the scratch memory for intermediate results, which is allocated like a stack.

A complex sequence is held as two *planes*, one of real parts and one of imaginary parts, so that complex
arithmetic needs no shuffles between lanes.

A program is written for one layout, one precision and one number of threads. This one reverses five entries:

>>> from toepfast._transforms import moves
>>> from toepfast._transforms.instructions import INPUT, OUTPUT
>>> writer = ProgramWriter()
>>> writer.add(moves.copy(INPUT, OUTPUT, 5, backwards=True))
>>> y = np.empty(5)
>>> writer.finish().apply(np.arange(5.0), y)
>>> y
array([4., 3., 2., 1., 0.])
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._fft.linking import engine_for
from toepfast._fft.schedule import Schedule
from toepfast._products.base import Product, check_count, each_vector
from toepfast._runtime.addresses import start_of
from toepfast._runtime.compiling import undispatched
from toepfast._runtime.cpu import FLOAT64, Precision
from toepfast._runtime.flop_counts import active_tally, reserve_row, uncounted
from toepfast._runtime.memory import CACHE_LINE, STACK_BYTES, aligned, scratch, scratch_and_address
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._transforms import instructions
from toepfast._transforms.interpreter import (
    ENGINE,
    EngineStep,
    ShortCall,
    run_engine_step,
    run_sequences,
    run_strips,
    short_kernel,
)
from toepfast._transforms.lanes import GROUPS_AT, PITCH_AT, STRIPS_AT

# Each thread that shares one sequence must get this many real entries, to repay moving data between cores
# that may share no cache. Empirical.
ENTRIES_PER_WORKER = 2**17

# Each thread that takes whole sequences of a batch must get this many, to repay waking it. Empirical.
_BATCH_ENTRIES_PER_WORKER = 2**15

_ENGINE_ADDRESS = EngineStep._fields.index("engine")

# Where a real sequence starts: ARENA, INPUT or OUTPUT, plus an offset in entries.
Place = int
# Where the real parts and the imaginary parts of a complex sequence start.
ComplexPlace = tuple[int, int]


class Section(NamedTuple):
    """`size` consecutive entries of the arena or of the tables."""

    start: int
    size: int


_NO_SECTION = Section(0, 0)


def swapped(planes: ComplexPlace) -> ComplexPlace:
    """The planes of i conj(z): the real and the imaginary parts change roles, at no cost.

    This gives the adjoint of the DFT matrix F from F itself: F* z = swapped(F swapped(z)).
    """
    return planes[1], planes[0]


def tasks_for(n: int) -> int:
    """How many threads should share one transform of n entries."""
    return 1 if n < 2 * ENTRIES_PER_WORKER else worker_count(n // ENTRIES_PER_WORKER)


@cache
def _plain_kernel(kernel: Any, precision: Precision) -> Callable[..., None]:
    """`run_sequences` or `run_strips` without flop counting, callable without Numba's dispatch."""
    reals, integers = np.empty(0, precision.dtype), np.empty(0, np.int64)
    example = (None, 0, 1, reals, reals, 1 if kernel is run_sequences else integers, reals, integers)
    plain: Callable[..., None] = undispatched(kernel, example)
    return plain


@cache
def _engine_step_address(precision: Precision, is_counted: bool) -> int:
    return instructions.step_address(
        run_engine_step, "engine_step", reserve_row("engine_step"), instructions.SINGLE, precision
    )


@dataclass(eq=False)
class Program(Product):
    """A map of real sequences, as steps and their tables. The output must not overlap the input.

    A program does not know the lengths of its sequences: callers must pass arrays of the right size.
    """

    layout: str
    precision: Precision
    #: The number of threads that share each step of one sequence.
    tasks: int
    #: The header, the steps and the integer tables.
    code: Vector
    opcodes: list[int]
    #: The size of the arena, in entries.
    arena: int
    #: The arrays whose addresses the code holds.
    held: list[Vector]
    #: The slots of all steps of the FFT engine.
    engine_slots: frozenset[int]

    @property
    def nbytes(self) -> int:
        """Bytes held, with one linked copy of the code."""
        return sum([array.nbytes for array in self.held]) + 2 * self.code.nbytes

    def _link(self, is_counted: bool) -> Vector:
        """A copy of the code with addresses for opcodes: of the counting kernels, or of the plain ones."""
        if not is_counted and active_tally.get() is not None:
            with uncounted():
                return self._link(is_counted)
        code = self.code.copy()
        for step, opcode in enumerate(self.opcodes):
            at = instructions.HEADER_FIELDS + step * instructions.STEP_FIELDS
            if opcode == ENGINE:
                code[at] = _engine_step_address(self.precision, is_counted)
                code[at + _ENGINE_ADDRESS] = engine_for(self.engine_slots, False, self.precision)
            else:
                code[at] = instructions.variant_address(opcode, self.layout, self.precision)
        return code

    @lazy
    def plain_code(self) -> Vector:
        """The linked code that counts no flops."""
        return self._link(is_counted=False)

    @lazy
    def _counting_code(self) -> Vector:
        return self._link(is_counted=True)

    def _run(
        self, kernel: Any, phases: int, tasks: int, xs: Vector, ys: Vector, items: int | Vector, entries: int
    ) -> None:
        """Run ``phases * tasks`` jobs of `run_sequences` or `run_strips`, with so many entries of scratch."""
        room = scratch(entries) if self.precision is FLOAT64 else scratch(-(-entries // 2)).view(np.float32)
        if active_tally.get() is not None:
            run_jobs(kernel, phases, tasks, xs, ys, items, room, self._counting_code)
        elif tasks == 1:
            _plain_kernel(kernel, self.precision)(None, 0, 1, xs, ys, items, room, self.plain_code)
        else:
            run_jobs(kernel, phases, tasks, xs, ys, items, room, self.plain_code)

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        """Run a program of the single layout on `count` sequences that lie end to end."""
        if count == 1:
            phases = (
                1 if self.tasks == 1 else len(self.opcodes)
            )  # threads wait for each other after each step
            self._run(run_sequences, phases, self.tasks, xs, ys, 1, self.arena)
        elif self.tasks > 1:
            for x, y in each_vector(xs, ys, count):
                self.apply(x, y)
        else:
            check_count(xs, ys, count)
            tasks = worker_count(min(count, xs.size // _BATCH_ENTRIES_PER_WORKER))
            self._run(run_sequences, 1, tasks, xs, ys, count, tasks * self.arena)

    def apply_to_strips(self, strips: Vector, xs: Vector, ys: Vector) -> None:
        """Run a program of the batched layout on flattened arrays, for which `lanes` has made the strips."""
        most_tasks = xs.size // _BATCH_ENTRIES_PER_WORKER
        tasks = worker_count(min(strips.item(STRIPS_AT), most_tasks)) if most_tasks > 1 else 1
        vectors = strips.item(GROUPS_AT) * strips.item(PITCH_AT) + self.arena
        self._run(run_strips, 1, tasks, xs, ys, strips, tasks * vectors * self.precision.width)


class ShortProgram:
    """A program for one vector of n entries and one thread, to be called with the least overhead:

        short.run(None, short.address, x, y)

    It checks x and y itself, counts no flops, and returns whether it ran.
    """

    __slots__ = ("_held", "address", "run")

    run: Callable[..., int]

    def __init__(self, program: Program, n: int) -> None:
        call = np.array(
            ShortCall(start_of(program.plain_code), n, id(np.ndarray), id(program.precision.dtype))
        )
        self._held = program, call
        self.address = start_of(call)
        arena_bytes = program.arena * program.precision.dtype.itemsize
        self.run = short_kernel(program.precision, arena_bytes <= STACK_BYTES)
        if arena_bytes > STACK_BYTES:
            self.run = partial(_run_in_scratch, self.run, -(-arena_bytes // 8))


def _run_in_scratch(
    kernel: Callable[..., int], doubles: int, tally: None, address: int, x: object, y: object
) -> int:
    room = scratch_and_address(doubles)
    return kernel(tally, address, x, y, room[1])


class ProgramWriter:
    """Collects the steps, tables and arena of a program for `tasks` threads, in one layout and precision.

    With `textbook`, every transform that can runs by `split_radix`, whether or not that is fastest.
    """

    def __init__(
        self, tasks: int = 1, batched: bool = False, precision: Precision = FLOAT64, textbook: bool = False
    ) -> None:
        self.tasks = tasks
        self.batched = batched
        self.precision = precision
        self.width = precision.width
        self.textbook = textbook
        self._layout = instructions.BATCHED if batched else instructions.SINGLE
        self._line = CACHE_LINE // precision.dtype.itemsize
        self._opcodes: list[int] = []
        self._fields: list[int] = []
        self._tables: list[tuple[int, Vector]] = []
        self._table_size = 0
        self._integers: list[Vector] = []
        self._integer_count = 0
        self._held: list[Vector] = []
        self._engine_slots: frozenset[int] = frozenset()
        self._arena_top = 0
        self._outer_tops: list[int] = []
        self._arena_size = 0

    def _whole_lines(self, entries: int) -> int:
        """A number of entries, rounded up to whole cache lines."""
        return entries + -entries % self._line

    def add(self, step: instructions.ProgramStep) -> None:
        """Append a step, which is made by calling an operation."""
        if step.only not in (None, self._layout):
            raise ValueError(
                f"{step.name} has only the {step.only} layout, but this program has the {self._layout} one"
            )
        self._append(step.fields)

    def _append(self, fields: Sequence[int]) -> None:
        self._opcodes.append(fields[0])
        self._fields += fields
        self._fields += [0] * (instructions.STEP_FIELDS - len(fields))

    def table(self, values: ArrayLike) -> int:
        """Store real constants from the start of a cache line, and return where they start."""
        start = self._table_size
        flat = values if type(values) is np.ndarray and values.ndim == 1 else np.ravel(values)
        self._tables.append((start, flat))
        self._table_size += flat.size + -flat.size % self._line
        return start

    def roots(self, values: Vector) -> ComplexPlace:
        """Store complex constants, and return where their real and their imaginary parts start."""
        return self.table(values.real), self.table(values.imag)

    def integers(self, values: ArrayLike) -> int:
        """Store integer constants, and return where they start."""
        start = self._integer_count
        self._integers.append(np.asarray(values, np.int64).reshape(-1))
        self._integer_count += self._integers[-1].size
        return start

    def reserve(self, size: int) -> Place:
        """Room in the arena for `size` real entries, until the enclosing `temporaries` ends.

        In the single layout a spare cache line follows. The first step of the four-step FFT may read into
        it, and it keeps planes whose size is a power of two in different cache sets.
        """
        place = instructions.ARENA + self._arena_top
        self._arena_top += size if self.batched else self._whole_lines(size) + self._line
        self._arena_size = max(self._arena_size, self._arena_top)
        return place

    def planes(self, size: int) -> ComplexPlace:
        """Room in the arena for `size` complex entries."""
        return self.reserve(size), self.reserve(size)

    def temporaries(self) -> ProgramWriter:
        """In ``with writer.temporaries():``, what is reserved inside the block is free again after it."""
        return self

    def __enter__(self) -> None:
        self._outer_tops.append(self._arena_top)

    def __exit__(self, *exception: object) -> None:
        self._arena_top = self._outer_tops.pop()

    def run_engine(
        self,
        schedule: Schedule,
        work: Place,
        twiddles: int,
        vector: Section = _NO_SECTION,
        spectrum: Section = _NO_SECTION,
    ) -> None:
        """Append one step for each phase of a schedule of the FFT engine.

        A transform works in place in `work`. A convolution also needs a `vector` in the arena, which it
        overwrites, and a `spectrum` in the tables.
        """
        self._held.append(schedule.code)
        self._engine_slots |= schedule.slots
        code = start_of(schedule.code), schedule.code.size
        work_start = work * self.width if self.batched else work
        for first_job in range(0, schedule.phases * self.tasks, self.tasks):
            self._append(EngineStep(ENGINE, 0, *code, first_job, *vector, work_start, twiddles, *spectrum))

    def finish(self) -> Program:
        """Pack what has been written into a program."""
        tables = aligned(self._table_size, self.precision.dtype)
        for start, values in self._tables:
            tables[start : start + values.size] = values
        integers_start = instructions.HEADER_FIELDS + len(self._fields)
        header = instructions.Header(
            step_count=len(self._opcodes),
            arena_size=self._arena_size,
            integers_start=integers_start,
            tables_address=start_of(tables),
            tables_size=tables.size,
            code_size=integers_start + self._integer_count,
        )
        code = np.concatenate([np.array([*header, *self._fields], np.int64), *self._integers])
        held = [tables, *self._held]
        return Program(
            self._layout,
            self.precision,
            self.tasks,
            code,
            self._opcodes,
            self._arena_size,
            held,
            self._engine_slots,
        )
