"""The compiled loops that run the steps of a transform program, on one sequence or on many.

They get the *linked* code of a program: there each opcode has been replaced by the address of the step's
kernel. So the interpreter knows no operation, and a program compiles only the steps that it has.

In the single layout the steps work on the caller's arrays. In the batched layout, `lanes` first copies a
strip of sequences into scratch, the steps treat each group of W in place, and the results are copied out.
That costs two more trips through the data, but fills every lane whatever the length.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from toepfast._fft.engine import call_engine
from toepfast._runtime.cpu import Precision
from toepfast._runtime.memory import STACK_BYTES
from toepfast._simd.arrays import Array, IndexArray, TaskShare, either, on_stack
from toepfast._simd.calls import (
    PythonObject,
    address_of_array,
    call,
    frame_of,
    integers_at,
    numbers_at,
    read_record,
)
from toepfast._simd.control import Index, Integer, choose, lane_count, loop, scalar_bytes, when
from toepfast._simd.staging import job_kernel, object_kernel
from toepfast._transforms.instructions import HEADER_FIELDS, STEP_FIELDS, Header
from toepfast._transforms.lanes import Strips, gather_strip, scatter_strip

#: The opcode of an `EngineStep`. Those of the operations count up from 0.
ENGINE = -1


class EngineStep(NamedTuple):
    """The fields of a step that runs one phase of the FFT engine. Starts and sizes count scalars.

    With a spectrum, the engine convolves the vector in place. Without one, it transforms its work array.
    """

    opcode: int
    #: The engine, once the code is linked.
    engine: int
    #: The address and the size of its schedule's code, and the job of task 0 in this phase.
    code: int
    code_size: int
    first_job: int
    #: The place in the arena of the vector to convolve, and its size.
    vector_start: int
    vector_size: int
    #: The place in the arena of the engine's work array.
    work_start: int
    #: Where in the program's tables the engine's twiddle factors start.
    twiddles_start: int
    #: Where in the program's tables the spectrum starts, and its size: 0 if there is none.
    spectrum_start: int
    spectrum_size: int


class ShortCall(NamedTuple):
    """The integers that `_run_if_plain` needs."""

    code_address: int
    n: int
    #: The `id` of `numpy.ndarray`, and that of the dtype.
    ndarray: int
    dtype: int


def run_engine_step(share: TaskShare, code: IndexArray, at: Index, arrays: list[Array]) -> None:
    """The kernel of the `EngineStep` at ``code[at]``."""
    arena, _, _, tables = arrays
    step: Any = read_record(EngineStep, code.section(at))
    vector = arena.section(step.vector_start, step.vector_size)
    work = arena.rest(step.work_start)
    # The engine writes a transform to its argument `spectrum`, so that is then the work array.
    spectrum = either(step.spectrum_size > 0, tables.section(step.spectrum_start, step.spectrum_size), work)
    twiddles = tables.rest(step.twiddles_start)
    schedule = integers_at(step.code, step.code_size, bits=32)
    call_engine(step.engine, step.first_job + share.task, vector, vector, work, spectrum, twiddles, schedule)


def _run_steps(
    code: IndexArray,
    arena: Array,
    x: Array,
    y: Array,
    task: Integer = 0,
    tasks: Integer = 1,
    steps: tuple[Index, Index] | None = None,
) -> None:
    """Emit one task's share of a range of steps, or by default of all."""
    header: Any = read_record(Header, code)
    frame = frame_of([arena, x, y, numbers_at(header.tables_address, header.tables_size)])
    for step in loop(*(steps or (0, header.step_count))):
        at = step * STEP_FIELDS + HEADER_FIELDS
        call(code[at], address_of_array(code), at, frame, task, tasks)


@job_kernel
def run_sequences(
    job: Index, tasks: Index, xs: Array, ys: Array, count: Index, scratch: Array, code: IndexArray
) -> None:
    """Run one job of a program of the single layout, on `count` sequences that lie end to end.

    Threads share the work in one of two ways:

    - One sequence: job ``step * tasks + task`` is one task's share of the loops of one step.
    - Several sequences: job ``task`` runs all steps on that task's share of them, with an arena of its own.
    """
    is_shared = count.equals(1) & (tasks > 1)
    with when(is_shared):
        _run_steps(code, scratch, xs, ys, job % tasks, tasks, (job // tasks, job // tasks + 1))
    with when(~is_shared):
        arena = scratch.rest(job * read_record(Header, code).arena_size)
        x_size, y_size = xs.size // count, ys.size // count
        for item in loop(*TaskShare(job, tasks).part(count)):
            _run_steps(code, arena, xs.rest(item * x_size), ys.rest(item * y_size))


@job_kernel
def run_strips(
    job: Index, tasks: Index, xs: Array, ys: Array, strips: IndexArray, scratch: Array, code: IndexArray
) -> None:
    """Run a program of the batched layout on this task's share of the `strips`. ys may be xs.

    The task's part of the scratch holds the groups of one strip, and then the arena.
    """
    sizes: Any = read_record(Strips, strips)
    group_size = sizes.pitch * lane_count()
    lanes_size = sizes.groups * group_size
    lanes = scratch.rest(job * (lanes_size + read_record(Header, code).arena_size * lane_count()))
    for strip in loop(*TaskShare(job, tasks).part(sizes.strips)):
        for group in loop(0, gather_strip(xs, lanes, strips, strip)):
            x = lanes.rest(group * group_size)
            _run_steps(code, lanes.rest(lanes_size), x, x)
        scatter_strip(ys, lanes, strips, strip)


def _run_if_plain(call_address: Index, x: PythonObject, y: PythonObject, arena_address: Index) -> Index:
    """Run a program if x and y are plain vectors for it. Returns whether it ran.

    A plain vector is a contiguous `numpy.ndarray` of the dtype and length in the `ShortCall` at that address.
    y must be writable, and either the memory of x or apart from it.
    """
    short: Any = read_record(ShortCall, integers_at(call_address, len(ShortCall._fields)))
    x_data = x.vector_data(short.ndarray, short.dtype, short.n)
    y_data = y.vector_data(short.ndarray, short.dtype, short.n, is_written=True)
    distance, size = x_data - y_data, short.n * scalar_bytes()
    are_apart = distance.equals(0) | (distance >= size) | (distance + size <= 0)
    are_plain = ~x_data.equals(0) & ~y_data.equals(0) & are_apart
    with when(are_plain):
        header: Any = read_record(Header, integers_at(short.code_address, HEADER_FIELDS))
        code, arena = (
            integers_at(short.code_address, header.code_size),
            numbers_at(arena_address, header.arena_size),
        )
        _run_steps(code, arena, numbers_at(x_data, short.n), numbers_at(y_data, short.n))
    return choose(are_plain, 1, 0)


def _run_on_the_stack(call_address: Index, x: PythonObject, y: PythonObject) -> Index:
    return _run_if_plain(call_address, x, y, address_of_array(on_stack(STACK_BYTES // scalar_bytes())))


@cache
def short_kernel(precision: Precision, fits_the_stack: bool) -> Callable[..., int]:
    """`_run_if_plain`, with None for the tally in front. On the stack it ends too soon to release the GIL."""
    body = _run_on_the_stack if fits_the_stack else _run_if_plain
    return object_kernel(body, f"{body.__name__}_{precision.dtype}", precision, nogil=not fits_the_stack)
