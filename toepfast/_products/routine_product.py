"""A product that exists only as a routine, applied from Python. Threads share a batch, or a costly vector."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias, cast

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._products.base import Product, ThreadStrips, check_batch
from toepfast._products.routines import Routine, run_routine, whole_lines
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._runtime.memory import scratch
from toepfast._runtime.threads import run_jobs, run_team, worker_count
from toepfast._simd.arrays import Array, IndexArray, TaskShare
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import callee, job_kernel
from toepfast._simd.team import Team

# Each thread must get work for so many nanoseconds, to repay waking it.
_COST_PER_WORKER = 50_000

# To share one vector each needs more, since the data change cores, and Python must run the solver's loop.
_COST_PER_MEMBER = 150_000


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


#: ``emit(team, plan, data, x, y, scratch)``: a routine whose loops a team can share.
TeamRoutine: TypeAlias = Callable[[Team, Index, Index, Array, Array, Array], None]


def routine_kernels(emit: TeamRoutine, name: str) -> tuple[Any, Any]:
    """The kernel of the routine, and one for `TeamProduct`. Their flops go to the row of this name."""

    def alone(plan: Index, data: Index, x: Array, y: Array, room: Array) -> None:
        emit(Team.of_one(), plan, data, x, y, room)

    def together(
        job: Index, tasks: Index, team: IndexArray, plan: Index, data: Index, x: Array, y: Array, room: Array
    ) -> None:
        emit(Team.join(team, tasks), plan, data, x, y, room)

    alone.__name__, together.__name__ = name, f"{name}_together"
    alone.__module__ = together.__module__ = emit.__module__
    row = reserve_row(name)
    return callee(alone, row), job_kernel(together, row)


class TeamProduct(RoutineProduct):
    """A product so costly that threads may share even one vector, by the second of its `routine_kernels`."""

    team_kernel: ClassVar[Any]

    def thread_strips(self) -> ThreadStrips | None:
        # One task for the loops between products: they take a small share of the time.
        return ThreadStrips(tasks=1, period=0) if self.cost >= 2 * _COST_PER_MEMBER else None

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count == 1 and (tasks := worker_count(self.cost // _COST_PER_MEMBER)) > 1:
            routine = cast(Routine, self.routine)
            room = scratch(routine.scratch)
            run_team(type(self).team_kernel, tasks, routine.plan, routine.data, xs, ys, room)
        else:
            super().apply(xs, ys, count)
