"""The compiled interpreter that runs a transform or a product, given as a flat list of steps.

The list is the FFT's recursion written out by `schedule`, since cached Numba functions cannot recurse. It
also means that one compiled function serves every size and every number of threads.

For m complex points a product is ENTER, the splitting passes, PRODUCT_LEAF codelets, the merging passes and
LEAVE. A forward transform ends at TRANSFORM_LEAF codelets, and an inverse one begins at INVERSE_LEAF.

Each kind of step has a kernel of its own, which `linking` compiles when a schedule first needs it. The
interpreter finds its address in a table, at the step's *slot*. The *engine* is the address of that table.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import Vector, frozen
from toepfast._fft.passes import LARGEST_PRIME
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.calls import address_of_array, call, frame_of, integers_at, read_record
from toepfast._simd.control import Index, Integer, choose, loop
from toepfast._simd.staging import job_kernel

#: The radices of the forward passes: the odd primes up to LARGEST_PRIME, largest first.
ODD_RADICES = tuple(r for r in range(LARGEST_PRIME, 2, -2) if all(r % d for d in range(3, r)))

#: The odd radices that also have an adjoint pass, and so can be used in a product.
PRODUCT_RADICES = (5, 3)

#: The size of the smallest codelet of a product. Forward transforms also have codelets of 4 and 2.
SMALLEST_LEAF = 8

#: The size of the largest codelet. A larger power of two is split by a pass first.
LARGEST_LEAF = 32


class Op(IntEnum):
    """The kernel that a step calls."""

    PRODUCT_LEAF = 0  # codelet: transform, multiply by the spectrum, transform back
    TRANSFORM_LEAF = 1  # codelet: transform into the spectrum
    SPLIT = 2  # split-radix pass
    MERGE = 3  # its adjoint
    ODD_SPLIT = 4  # pass of an odd radix
    ODD_MERGE = 5  # its adjoint
    ENTER = 6  # first stage of the four-step FFT, from the input to the work array
    LEAVE = 7  # its adjoint over m, from the work array to the output
    INVERSE_LEAF = 8  # codelet: transform back from the spectrum


class Step(NamedTuple):
    """One call of a kernel, on a block that is seen as `rows` rows of `stride` vectors.

    For ENTER and LEAVE, `stride`, `first` and `last` count tiles instead of vectors.
    """

    #: An `Op`.
    op: int
    #: The first vector of the block in the work array.
    start: int
    #: The radix of a pass, or the size of a codelet.
    rows: int
    stride: int = 1
    #: The step works on the columns in ``range(first, last)``.
    first: int = 0
    last: int = 1
    #: The offset of its twiddle factors in the tables.
    table: int = 0
    #: Codelets and passes run on this many blocks of one size, which follow each other.
    blocks: int = 1
    #: Bit k is set if block k is skew, in the sense of `split_radix`.
    skews: int = 0


#: A step has the slot ``op * SLOTS_PER_OP + rows``.
SLOTS_PER_OP = LARGEST_PRIME + 1
SLOTS = len(Op) * SLOTS_PER_OP

_STEP_FIELDS = len(Step._fields)


def slots_of(steps: Vector) -> frozenset[int]:
    """The slots that an array of steps uses."""
    return frozenset((steps[:, 0] * SLOTS_PER_OP + steps[:, 2]).tolist())


def engine_code(steps: Vector, bounds: Sequence[int] | Vector) -> Vector:
    """One array for the interpreter, in which job j has the steps ``code[code[j]:code[j + 1]]``.

    In `steps` that job is ``steps[bounds[j]:bounds[j + 1]]``.
    """
    starts = [len(bounds) + _STEP_FIELDS * bound for bound in bounds]
    return frozen(np.concatenate([starts, steps.ravel()], dtype=np.int32))


def step_at(address: Index) -> Any:
    """In a kernel, the `Step` at an address."""
    return read_record(Step, integers_at(address, _STEP_FIELDS, bits=32))


def call_engine(
    engine: Index,
    job: Integer,
    x: Array,
    y: Array,
    work: Array,
    spectrum: Array,
    tables: Array,
    code: IndexArray,
) -> None:
    """In a kernel, run one job on one sequence. Each step gets its fields, and a frame of the five arrays."""
    kernels, frame = integers_at(engine, SLOTS), frame_of([x, y, work, spectrum, tables])
    for at in loop(code[job], code[job + 1], _STEP_FIELDS):
        step: Any = read_record(Step, code.section(at))
        call(kernels[step.op * SLOTS_PER_OP + step.rows], address_of_array(code.section(at)), frame)


@job_kernel
def run_steps(
    job: Index,
    tasks: Index,
    engine: Index,
    xs: Array,
    ys: Array,
    columns: Index,
    scratch: Array,
    spectrum: Array,
    tables: Array,
    code: IndexArray,
) -> None:
    """Run one job of a `schedule.Schedule`, whose `code` is given.

    `xs` and `ys` each hold `columns` sequences end to end, and may be the same array. `spectrum` has 2m
    entries.

    With one sequence the tasks share its steps, and each job has its own. With several, the schedule must be
    one for a single task. Each task then runs all of it on its share of the sequences, in its own 2m entries
    of `scratch`.
    """
    shares = choose(columns > 1, tasks, 1)
    part, share = job // shares, job % shares
    work = scratch.rest(share * spectrum.size)
    x_size, y_size = xs.size // columns, ys.size // columns
    for column in loop(share * columns // shares, (share + 1) * columns // shares):
        x, y = xs.section(column * x_size, x_size), ys.section(column * y_size, y_size)
        call_engine(engine, part, x, y, work, spectrum, tables, code)
