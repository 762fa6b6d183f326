"""The compiled loops that run the steps of a transform program, on one sequence or on many.

They get the *linked* code of a program: there each opcode has been replaced by the address of the step's
kernel. So the interpreter knows no operation, and a program compiles only the steps that it has.

In the single layout the steps work on the caller's arrays. In the batched layout, `lanes` first copies a
strip of sequences into scratch, the steps treat each group of W in place, and the results are copied out.
That costs two more trips through the data, but fills every lane whatever the length.
"""

from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._fft.engine import call_engine
from toepfast._runtime.addresses import READABLE, WRITABLE, array_at, call_at, data_of, rest
from toepfast._runtime.compiling import brief, internal, serial
from toepfast._runtime.memory import stack_memory
from toepfast._simd.arrays import Array, IndexArray, either
from toepfast._simd.calls import integers_at, read_record
from toepfast._simd.control import Index
from toepfast._simd.staging import callee
from toepfast._transforms.instructions import HEADER_FIELDS, STEP_FIELDS, Header
from toepfast._transforms.lanes import GROUPS_AT, PITCH_AT, STRIPS_AT, WIDTH_AT, gather_strip, scatter_strip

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
    """The integers that `run_if_plain` needs."""

    code_address: int
    n: int
    #: The `id` of `numpy.ndarray`, and that of the dtype.
    ndarray: int
    dtype: int


# The offsets of the fields, as plain integers that Numba compiles in.
_STEP_COUNT, _ARENA_SIZE, _, _TABLES_ADDRESS, _TABLES_SIZE, _CODE_SIZE = range(len(Header._fields))
_CODE_ADDRESS, _N, _NDARRAY, _DTYPE = range(len(ShortCall._fields))
_SHORT_CALL_FIELDS = len(ShortCall._fields)


@callee
def run_engine_step(
    task: Index, tasks: Index, code: IndexArray, at: Index, arena: Array, x: Array, y: Array, tables: Array
) -> None:
    """The kernel of the `EngineStep` at ``code[at]``."""
    step: Any = read_record(EngineStep, code.section(at))
    vector = arena.section(step.vector_start, step.vector_size)
    work = arena.rest(step.work_start)
    # The engine writes a transform to its argument `spectrum`, so that is then the work array.
    spectrum = either(step.spectrum_size > 0, tables.section(step.spectrum_start, step.spectrum_size), work)
    twiddles = tables.rest(step.twiddles_start)
    schedule = integers_at(step.code, step.code_size, bits=32)
    call_engine(step.engine, step.first_job + task, vector, vector, work, spectrum, twiddles, schedule)


@internal
def _run_steps(
    tally: Vector | None,
    task: int,
    tasks: int,
    code: Vector,
    steps: range,
    arena: Vector,
    x: Vector,
    y: Vector,
) -> None:
    tables = array_at(code[_TABLES_ADDRESS], (code[_TABLES_SIZE],), x)
    for step in steps:
        at = HEADER_FIELDS + step * STEP_FIELDS
        call_at(code[at], tally, task, tasks, (code, at, arena, x, y, tables))


@serial
def run_sequences(
    tally: Vector | None,
    job: int,
    tasks: int,
    xs: Vector,
    ys: Vector,
    count: int,
    scratch: Vector,
    code: Vector,
) -> None:
    """Run one job of a program of the single layout, on `count` sequences that lie end to end.

    Threads share the work in one of two ways:

    - One sequence: job ``step * tasks + task`` is one task's share of the loops of one step.
    - Several sequences: job ``task`` runs all steps on that task's share of them, with an arena of its own.
    """
    arenas = array_at(scratch.ctypes.data, (scratch.nbytes // xs.itemsize,), xs)
    if count == 1 and tasks > 1:
        step, task = divmod(job, tasks)
        _run_steps(tally, task, tasks, code, range(step, step + 1), arenas, xs, ys)
        return
    x_size = xs.size // count
    y_size = ys.size // count
    arena = rest(arenas, job * code[_ARENA_SIZE])
    for item in range(job * count // tasks, (job + 1) * count // tasks):
        _run_steps(
            tally,
            0,
            1,
            code,
            range(code[_STEP_COUNT]),
            arena,
            rest(xs, item * x_size),
            rest(ys, item * y_size),
        )


@serial
def run_strips(
    tally: Vector | None,
    job: int,
    tasks: int,
    xs: Vector,
    ys: Vector,
    strips: Vector,
    scratch: Vector,
    code: Vector,
) -> None:
    """Run a program of the batched layout on this task's share of the `strips`. ys may be xs.

    The task's part of the scratch holds the groups of one strip, and then the arena.
    """
    group_size = strips[PITCH_AT] * strips[WIDTH_AT]
    lanes_size = strips[GROUPS_AT] * group_size
    room = array_at(scratch.ctypes.data, (scratch.nbytes // xs.itemsize,), xs)
    lanes = rest(room, job * (lanes_size + code[_ARENA_SIZE] * strips[WIDTH_AT]))
    arena = rest(lanes, lanes_size)
    for strip in range(job * strips[STRIPS_AT] // tasks, (job + 1) * strips[STRIPS_AT] // tasks):
        for group in range(gather_strip(tally, xs, lanes, strips, strip)):
            x = rest(lanes, group * group_size)
            _run_steps(tally, 0, 1, code, range(code[_STEP_COUNT]), arena, x, x)
        scatter_strip(tally, ys, lanes, strips, strip)


@brief
def run_if_plain(call_address: int, x: Any, y: Any, model: float) -> bool:
    """Run a program whose arena fits the stack, if x and y are plain vectors for it. Returns whether it ran.

    A plain vector is a contiguous `numpy.ndarray` of the dtype and length in the `ShortCall` at that address.
    y must be writable, and either the memory of x or apart from it. Of `model` only the type is used.
    """
    call = array_at(call_address, (_SHORT_CALL_FIELDS,), np.int64)
    n = call[_N]
    x_data = data_of(x, call[_NDARRAY], call[_DTYPE], n, READABLE)
    y_data = data_of(y, call[_NDARRAY], call[_DTYPE], n, WRITABLE)
    xs = array_at(x_data, (n,), model)
    if x_data == 0 or y_data == 0 or 0 < abs(x_data - y_data) < n * xs.itemsize:
        return False
    header = array_at(call[_CODE_ADDRESS], (HEADER_FIELDS,), np.int64)
    code = array_at(call[_CODE_ADDRESS], (header[_CODE_SIZE],), np.int64)
    arena = array_at(stack_memory(), (code[_ARENA_SIZE],), model)
    _run_steps(None, 0, 1, code, range(code[_STEP_COUNT]), arena, xs, array_at(y_data, (n,), model))
    return True
