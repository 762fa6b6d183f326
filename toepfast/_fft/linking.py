"""The kernels of the engine's steps, compiled as schedules need them, and the tables of their addresses.

One size uses about half of the kernels. Only ENTER and LEAVE differ between real and complex data.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from toepfast._core.arrays import COMPLEX, frozen
from toepfast._fft import four_step, passes
from toepfast._fft.engine import (
    ODD_RADICES,
    PRODUCT_RADICES,
    SLOTS,
    SLOTS_PER_OP,
    Op,
    run_steps,
    step_at,
)
from toepfast._runtime.addresses import address_of, start_of
from toepfast._runtime.compiling import undispatched
from toepfast._runtime.cpu import FLOAT32, FLOAT64, Precision
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._simd.arrays import Array
from toepfast._simd.calls import arrays_in_frame
from toepfast._simd.control import Index, lane_count, when
from toepfast._simd.staging import callee

Body = Callable[..., None]

_BODIES: dict[Op, Body] = {
    Op.ENTER: four_step.enter_lanes,
    Op.LEAVE: four_step.leave_lanes,
    Op.SPLIT: passes.split_pass,
    Op.MERGE: passes.merge_pass,
    Op.ODD_SPLIT: passes.odd_split_pass,
    Op.ODD_MERGE: passes.odd_merge_pass,
    Op.PRODUCT_LEAF: passes.product_leaf,
    Op.TRANSFORM_LEAF: passes.transform_leaf,
    Op.INVERSE_LEAF: passes.inverse_leaf,
}

_TALLY_ROWS = {body: reserve_row(body.__name__) for body in (*_BODIES.values(), passes.prime_split_pass)}

# A pass of a larger radix is not unrolled, and all such radices share one kernel.
_LARGEST_UNROLLED_RADIX = 7


def _emit_step(op: Op, body: Body, rows: int, step: Any, arrays: list[Array]) -> None:
    """`rows` is that of the step, or 0 if the kernel takes any."""
    source, target, work, spectrum, tables = arrays
    table = tables.rest(step.table)
    if op in (Op.ENTER, Op.LEAVE):
        x = source if op is Op.ENTER else target
        is_short = x.size <= step.stride * lane_count() ** 2
        with when(is_short):
            body(True, x, work, table, step.stride, step.first, step.last)
        with when(~is_short):
            body(False, x, work, table, step.stride, step.first, step.last)
    elif op in (Op.SPLIT, Op.MERGE):
        body(work, table, step.start, step.blocks, step.skews, step.stride, step.first, step.last)
    elif op in (Op.ODD_SPLIT, Op.ODD_MERGE):
        body(rows or step.rows, work, table, step.start, step.blocks, step.stride, step.first, step.last)
    else:
        body(rows, work, spectrum, step.start, step.blocks, step.skews)


# By their names. They are never dropped, since the tables hold the addresses of their machine code.
_kernels: dict[str, Any] = {}


def _address_for(slot: int, is_complex: bool, precision: Precision) -> int:
    """The address of the kernel which `run_steps` calls for a slot."""
    op, rows = Op(slot // SLOTS_PER_OP), slot % SLOTS_PER_OP
    body = _BODIES[op]
    if op is Op.ODD_SPLIT and rows > _LARGEST_UNROLLED_RADIX:
        body, rows = passes.prime_split_pass, 0
    is_complex &= op in (Op.ENTER, Op.LEAVE)

    def run_step(step: Index, frame: Index) -> None:
        _emit_step(op, body, rows, step_at(step), arrays_in_frame(frame, [is_complex] * 2 + [False] * 3))

    name = run_step.__name__ = f"{body.__name__}_{rows}_{COMPLEX if is_complex else precision.dtype}"
    if name not in _kernels:
        _kernels.setdefault(name, callee(run_step, _TALLY_ROWS[body], precision))
    return address_of(_kernels[name], (active_tally.get(), 0, 0))


class _Table:
    """The addresses of the kernels for one dtype, either counting flops or not."""

    def __init__(self) -> None:
        self.addresses = np.zeros(SLOTS, np.int64)
        self.engine = int(start_of(self.addresses))
        self.filled: frozenset[int] = frozenset()


# By whether the data are complex, their precision, and whether flop counting is off.
_tables: dict[tuple[bool, Precision, bool], _Table] = {}


def engine_for(slots: frozenset[int], is_complex: bool = False, precision: Precision = FLOAT64) -> int:
    """The argument `engine` of `run_steps`, ready for these slots. It counts if flops are counted."""
    key = is_complex, precision, active_tally.get() is None
    table = _tables.get(key) or _tables.setdefault(key, _Table())
    if not slots <= table.filled:
        for slot in slots - table.filled:
            table.addresses[slot] = _address_for(slot, is_complex, precision)
        table.filled |= slots  # if another thread's update is lost here, its slots are only filled again
    return table.engine


def link_all_steps() -> None:
    """Compile every kernel that a schedule can need."""
    rows_by_op = {
        Op.SPLIT: [passes.PASS_ROWS],
        Op.MERGE: [passes.PASS_ROWS],
        Op.ODD_SPLIT: ODD_RADICES,
        Op.ODD_MERGE: PRODUCT_RADICES,
        Op.PRODUCT_LEAF: [8, 16, 32],
        Op.INVERSE_LEAF: [8, 16, 32],
        Op.TRANSFORM_LEAF: [2, 4, 8, 16, 32],
    }
    for is_complex, precision in ((False, FLOAT64), (True, FLOAT64), (False, FLOAT32)):
        rows_by_op[Op.ENTER] = rows_by_op[Op.LEAVE] = [precision.width]
        slots = frozenset(op * SLOTS_PER_OP + rows for op, choices in rows_by_op.items() for rows in choices)
        engine_for(slots, is_complex, precision)


@cache
def plain_interpreter(is_complex: bool) -> Callable[..., None]:
    """`run_steps` without flop counting and without Numba's dispatch, so the types must be exactly right."""
    job = tasks = engine = columns = 1
    xs, reals = np.empty(0, COMPLEX if is_complex else float), np.empty(0)
    tables, code = frozen(np.empty(0)), frozen(np.empty(0, np.int32))
    sample = None, job, tasks, engine, xs, xs, columns, reals, reals, tables, code
    interpreter: Callable[..., None] = undispatched(run_steps, sample)
    return interpreter
