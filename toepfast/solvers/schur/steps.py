"""Steps of the generalized Schur algorithm, taken one by one.

The *generator* G(z) is a matrix of power series with r rows. A step finds a constant r x r matrix H from the
leading coefficient of G, and makes

    G <- D H G / z,    where D multiplies the first s rows by z, and H leaves a zero in the others.

`whittle` and `normal_equations_rule` each have a rule for H. The same D H is applied to a matrix of
*polynomials*. If that starts as I, then after m steps it is their *transfer matrix*, of degree m. `rows`
holds both.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.addresses import address_of
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._runtime.memory import aligned
from toepfast._runtime.threads import run_team, worker_count
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.calls import call
from toepfast._simd.control import Index
from toepfast._simd.staging import callee, job_kernel
from toepfast._simd.team import Team
from toepfast.solvers import costs
from toepfast.solvers.schur.rows import Layout, Rows

#: Given the rows, and the other arguments of the kernel of a `Recursion`, it emits that kernel.
Emit: TypeAlias = Callable[[Rows, Index, Index, Index, Array, Array, Array], None]


class Kernels:
    """A rule's kernels: one for each of a few small (r, s), where loops cost most, and one for the rest."""

    def __init__(self, name: str, rule: Emit, *unrolled: tuple[int, int]) -> None:
        row = reserve_row(name)
        self._kernels = {known: callee(self._body(name, rule, known), row) for known in (None, *unrolled)}
        self._addresses: dict[tuple[Any, np.dtype, bool], int] = {}

    @staticmethod
    def _body(name: str, rule: Emit, known: tuple[int, int] | None) -> Callable[..., None]:
        def steps(
            state: IndexArray,
            members: Index,
            member: Index,
            layout: IndexArray,
            first: Index,
            last: Index,
            length: Index,
            array: Array,
            work: Array,
            pivots: Array,
            variances: Array,
        ) -> None:
            rule(
                Rows(layout, array, Team(state, members, member), known),
                first,
                last,
                length,
                work,
                pivots,
                variances,
            )

        steps.__name__ = name if known is None else f"{name}_{known[0]}_{known[1]}"
        steps.__module__ = rule.__module__
        return steps

    def address(self, rank: int, shifted: int, dtype: np.dtype) -> int:
        """The address of the kernel for these sizes. It counts flops if they are being counted."""
        tally = active_tally.get()
        chosen = self._kernels.get((rank, shifted), self._kernels[None])
        key = chosen, dtype, tally is None
        if key not in self._addresses:
            integers, arrays = np.empty(0, np.int64), [np.empty(0, dtype)] * 4
            self._addresses[key] = address_of(chosen, (tally, integers, 0, 0, integers, 0, 0, 0, *arrays))
        return self._addresses[key]

    def compile_all(self, dtype: np.dtype) -> None:
        """For `warmup`."""
        for known in self._kernels:
            self.address(*(known or (0, 0)), dtype)


def emit_steps_call(address: Index, team: Team, *arguments: Any) -> None:
    """Call one of those from a kernel."""
    call(address, team.state, team.size, team.rank, *arguments)


@job_kernel
def call_steps(
    job: Index,
    tasks: Index,
    team: IndexArray,
    address: Index,
    layout: IndexArray,
    first: Index,
    last: Index,
    length: Index,
    array: Array,
    work: Array,
    pivots: Array,
    variances: Array,
) -> None:
    """Call one of those from Python."""
    emit_steps_call(
        address, Team.join(team, tasks), layout, first, last, length, array, work, pivots, variances
    )


class Recursion(NamedTuple):
    """A rule for H, with the generator that it starts from and the arrays in which it leaves its findings."""

    #: Each takes the steps from `first` to `last` on a window of a given `length`. Its pivots and variances
    #: begin with those for step 0 of the window.
    kernels: Kernels
    shifted: int
    #: The first coefficients of the generator, of shape (r, steps, window_width).
    window: Vector
    #: The columns of the window from this one on are read from their last coefficient, whatever the step.
    forward_width: int
    #: The polynomials to start from, of shape (r, 2, polynomial_width).
    polynomials: Vector
    #: A row for each step.
    pivots: Vector
    #: A row for each step, and one more; or no columns.
    variances: Vector
    #: Whether the recursion may go on after these pivots.
    accepts: Callable[[Vector], bool]

    @property
    def steps(self) -> int:
        """How many there are to take."""
        return int(self.window.shape[1])

    @property
    def address(self) -> int:
        """The address of its kernel."""
        return self.kernels.address(len(self.window), self.shifted, self.window.dtype)


def run_in_parts(recursion: Recursion, run: Callable[[int, int], None], unit: int, unit_cost: int) -> bool:
    """``run(first, last)`` takes units of so many steps and multiplications. False if a step fails.

    The pivots are checked between the parts. The first is short, since most recursions fail early if at all.
    """
    size = items_per_call(0.03 * unit_cost)
    for part in in_parts("Schur", -(-recursion.steps // unit), size, first_size=size // 256 + 1):
        run(part.start, part.stop)
        if not recursion.accepts(recursion.pivots[: recursion.steps][part.start * unit : part.stop * unit]):
            return False
    return True


#: A way to take all the steps of a recursion. It returns the polynomials, or None after a breakdown.
Run: TypeAlias = Callable[[Recursion], Vector | None]


def run_stepwise(recursion: Recursion) -> Vector | None:
    """The polynomials after all steps, of shape (r, steps + 1, polynomial_width); None if a step fails."""
    rank, steps, window_width = recursion.window.shape
    polynomial_width = recursion.polynomials.shape[2]
    layout = Layout.of(rank, recursion.shifted, window_width, polynomial_width, steps)
    step_cost = rank * rank * layout.pitch
    tasks = worker_count(
        min(step_cost // costs.SMALLEST_SHARED_STEP, steps * step_cost // costs.STEPS_PER_WORKER)
    )
    rows, work = (aligned(size, recursion.window.dtype) for size in (layout.size, layout.work_size(tasks)))
    rows[:] = work[: layout.work_size(0)] = 0
    table, shifted = rows.reshape(rank, layout.pitch), recursion.shifted
    table[:, layout.window_at :][:, : steps * window_width] = recursion.window.reshape(rank, -1)
    polynomials = table[:, layout.polynomials_at :][:, : (steps + 2) * polynomial_width]
    polynomials = polynomials.reshape(rank, steps + 2, polynomial_width)  # still a view
    polynomials[:shifted, steps:] = recursion.polynomials[:shifted]
    polynomials[shifted:, :2] = recursion.polynomials[shifted:]
    fields, findings = np.array(layout, np.int64), (recursion.pivots.ravel(), recursion.variances.ravel())

    def run(first: int, last: int) -> None:
        run_team(call_steps, tasks, recursion.address, fields, first, last, steps, rows, work, *findings)

    return polynomials[:, :-1].copy() if run_in_parts(recursion, run, 1, step_cost // tasks) else None
