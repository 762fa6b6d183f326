"""A product that exists only as a routine, applied from Python. Threads share the vectors of a batch."""

from abc import abstractmethod
from typing import cast

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.base import Product, check_batch
from toepfast._products.routines import Routine, run_routine, whole_lines
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, worker_count
from toepfast._simd.arrays import Array, TaskShare
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import job_kernel

# Each thread must get work for so many nanoseconds, to repay waking it.
_COST_PER_WORKER = 50_000


@job_kernel
def apply_routine(
    job: Index, tasks: Index, plan: Index, data: Index, count: Index, xs: Array, ys: Array, room: Array
) -> None:
    """For one task's share of `count` vectors, in its share of `room`."""
    columns, rows, doubles = xs.size // count, ys.size // count, room.size // tasks
    for k in loop(*TaskShare(job, tasks).part(count)):
        x, y = xs.section(k * columns, columns), ys.section(k * rows, rows)
        run_routine(plan, data, x, y, room.section(job * doubles, doubles))


class RoutineProduct(Product):
    """`cost` is about the nanoseconds for one vector. xs and ys must not overlap."""

    def __init__(self, shape: tuple[int, int], cost: int) -> None:
        self.shape = shape
        self.cost = cost

    @abstractmethod
    def make_routine(self) -> Routine | None:
        """It must not be None."""

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        routine = cast(Routine, self.routine)
        if count == 1:
            apply_routine(
                active_tally.get(), 0, 1, routine.plan, routine.data, 1, xs, ys, scratch(routine.scratch)
            )
            return
        check_batch(xs, ys, count, self.shape)
        tasks = worker_count(min(count, count * self.cost // _COST_PER_WORKER))
        doubles = tasks * whole_lines(routine.scratch)
        room = scratch(doubles)[:doubles]
        for part in in_parts(None, count, tasks * items_per_call(self.cost)):
            vectors = [array.reshape(count, -1)[part].ravel() for array in (xs, ys)]
            given = routine.plan, routine.data, part.stop - part.start
            run_jobs(apply_routine, 1, tasks, *given, *vectors, room)
