"""The levels of a Schur tree, scalar or generalized, and the transforms of each."""

from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import REAL, Vector, frozen
from toepfast._fft.engine import call_engine, engine_code, slots_of
from toepfast._fft.linking import engine_for
from toepfast._fft.plan import schedule_for, tables_for
from toepfast._fft.schedule import inverse_steps
from toepfast._runtime.addresses import start_of
from toepfast._runtime.memory import CACHE_LINE, aligned
from toepfast._runtime.table_cache import cached
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.calls import integers_at, numbers_at
from toepfast._simd.control import (
    Index,
    Integer,
)
from toepfast.solvers.schur.scalar_leaf import LEAF


def levels_for(steps: int) -> int:
    """The l of the root, which has LEAF 2^l steps."""
    return max(1, (-(-steps // LEAF) - 1).bit_length())


class TreePlan(NamedTuple):
    """What the FFT engine needs for all levels of the tree. Level l has the nodes of LEAF 2^(l + 1) steps."""

    #: The twiddle factors of all levels, end to end.
    tables: Vector
    #: Where those of each level start.
    table_starts: Vector
    #: The engine's code. Job 2l is the forward transform of level l, and job 2l + 1 is its inverse.
    code: Vector
    slots: frozenset[int]

    @property
    def nbytes(self) -> int:
        """Bytes held, for the table cache."""
        return self.tables.nbytes + self.code.nbytes

    def fields(self, is_complex: bool) -> Vector:
        """The plan as kernels take it. It holds addresses, so the plan itself must be kept meanwhile."""
        arrays = start_of(self.tables), self.tables.size, start_of(self.code), self.code.size
        return np.array([engine_for(self.slots, is_complex), *arrays, *self.table_starts.tolist()])


@cached
def tree_plan(levels: int, is_complex: bool) -> TreePlan:
    # A real negacyclic convolution of length 2m is a complex product of m points, modulo z^m - i.
    quarter_turns = 0 if is_complex else 1
    smallest = 2 * LEAF if is_complex else LEAF
    doubles_per_line = CACHE_LINE // REAL.itemsize
    tables = []
    jobs = []
    for level in range(levels):
        points = smallest << level
        table = tables_for(points, quarter_turns)
        tables.append(np.pad(table, (0, -table.size % doubles_per_line)))  # so that the next one is aligned
        # The cache of schedules takes no keywords. The arguments are: a whole product or not, and one task.
        jobs.append(schedule_for(points, False, 1).steps)
        jobs.append(inverse_steps(schedule_for(points, True, 1)))
    table_starts = np.cumsum([0, *map(len, tables)], dtype=np.int64)
    steps = np.concatenate(jobs)
    return TreePlan(
        tables=frozen(np.concatenate(tables, out=aligned(table_starts[-1]))),
        table_starts=frozen(table_starts),
        code=engine_code(steps, np.cumsum([0, *map(len, jobs)])),
        slots=slots_of(steps),
    )


def emit_transform(plan: IndexArray, level: Index, back: Integer, f: Array, spectrum: Array) -> None:
    """From the coefficients f to their spectrum, or `back`, which overwrites the spectrum too.

    The plan is a `TreePlan.fields`.
    """
    tables, code = numbers_at(plan[1], plan[2]), integers_at(plan[3], plan[4], 32)
    call_engine(plan[0], 2 * level + back, f, f, spectrum, spectrum, tables.rest(plan[5 + level]), code)


def level_of(half: Index) -> Index:
    """The level of the nodes of 2 `half` steps."""
    return (half // LEAF).bit_length() - 1
