"""Steps of the generalized Schur algorithm, taken one by one.

The *generator* G(z) is a matrix of power series with r rows. A step finds a constant r x r matrix H from the
leading coefficient of G, and makes

    G <- D H G / z,    where D multiplies the first s rows by z, and H leaves a zero in the others.

`whittle` and `normal_equations_rule` each have a rule for H. The same D H is applied to a matrix of
*polynomials*. If that starts as I, then after m steps it is their *transfer matrix*, of degree m.

Each of the r rows lies in one array, as three segments. Each holds its coefficients side by side:

| Segment | Columns of a coefficient | Coefficients at step k |
| --- | --- | --- |
| variances | r | one, which only `whittle` has, and D leaves alone |
| window | `window_width` | k to `length` - 1 of the generator times z^k |
| polynomials | `polynomial_width` | 0 to k + 1 |

So a step is a few products of a small matrix with a wide one, in place. D moves nothing: in the first s rows,
the place of coefficient 0 goes one coefficient to the left at each step. Threads share the columns.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.addresses import address_of
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._runtime.memory import CACHE_LINE, aligned
from toepfast._runtime.threads import run_team, worker_count
from toepfast._simd.arrays import Array, IndexArray, Span, either, spans
from toepfast._simd.calls import call, read_record
from toepfast._simd.control import Condition, Index, Integer, choose, loop
from toepfast._simd.staging import addressed_kernel, job_kernel
from toepfast._simd.team import Team
from toepfast._simd.values import Real
from toepfast._vectors.matrices import (
    OVERRUN,
    Matrix,
    emit_subtract_product,
    plus_product,
    tile_columns,
    whole_vectors,
)
from toepfast.solvers import costs

# A step copies the rows to a panel of about so many doubles at a time, which stays in the level-1 cache.
_PANEL_DOUBLES = 3072

# The CPU's own prefetcher follows up to so many rows.
_MOST_STREAMS = 16


def _odd_pitch(entries: Any) -> Any:
    """At least so many entries, in an odd number of cache lines, so that rows do not share cache sets."""
    line = CACHE_LINE // 8
    return (entries + (line - 1)) // (2 * line) * (2 * line) + line


class Layout(NamedTuple):
    """The layout of the rows. In a kernel the fields are `Index`es."""

    rank: Any
    shifted: Any
    window_width: Any
    polynomial_width: Any
    #: The columns at which two of the segments start.
    window_at: Any
    polynomials_at: Any
    pitch: Any
    most_steps: Any

    @staticmethod
    def of(rank: int, shifted: int, window_width: int, polynomial_width: int, steps: int) -> "Layout":
        """With room for so many steps, and for what a product overruns."""
        window_at = whole_vectors(rank) + OVERRUN
        polynomials_at = window_at + whole_vectors((steps + 1) * window_width) + OVERRUN
        pitch = _odd_pitch(polynomials_at + (steps + 2) * polynomial_width + OVERRUN)
        return Layout(rank, shifted, window_width, polynomial_width, window_at, polynomials_at, pitch, steps)

    @property
    def size(self) -> Any:
        """The entries of the rows."""
        return self.rank * self.pitch

    @property
    def work_pitch(self) -> Any:
        """The pitch of the r rows in which a rule finds H: s columns and then r, in whole vectors."""
        return _odd_pitch(whole_vectors(self.shifted) + whole_vectors(self.rank))

    def work_size(self, members: Any = 1) -> Any:
        """The entries of those, of as many again, and of a *panel* for each member of the team."""
        return 2 * self.rank * self.work_pitch + members * (_PANEL_DOUBLES + self.rank * OVERRUN)


def emit_zeros(array: Array) -> None:
    """Clear it."""
    for i in spans(array.doubles().size, WIDTH):
        array.doubles()[i] = Real.constant(0)


class Segment(NamedTuple):
    """Some columns of all r rows: those of the first s rows, and those of the others."""

    shifted: Matrix
    others: Matrix
    shifted_rows: Index

    def row(self, i: Integer) -> Array:
        """Row i, from the first of those columns on."""
        return either(self.shifted_rows > i, self.shifted.row(i), self.others.row(i))


class Rows:
    """The rows, as a kernel sees them."""

    def __init__(
        self, layout: IndexArray, array: Array, team: Team, known: tuple[int, int] | None = None
    ) -> None:
        """If r and s are `known` at compile time, a step keeps H and a column of the rows in registers."""
        self.layout = read_record(Layout, layout)
        if known is not None:
            self.layout = self.layout._replace(rank=Index.of(known[0]), shifted=Index.of(known[1]))
        self.team, self._known = team, known
        #: The first segment.
        self.variances = Matrix(array, self.layout.pitch)

    def _segment(self, shifted_at: Index, others_at: Index) -> Segment:
        corners = self.variances.corner(0, shifted_at), self.variances.corner(0, others_at)
        return Segment(*corners, self.layout.shifted)

    def _window_columns(self, k: Integer, coefficient: Integer) -> tuple[Index, Index]:
        start = self.layout.window_at + self.layout.window_width * coefficient
        return start - self.layout.window_width * k, start

    def _polynomial_columns(self, k: Integer) -> tuple[Index, Index]:
        start = self.layout.polynomials_at
        return start + self.layout.polynomial_width * (self.layout.most_steps - k), start

    def window(self, k: Integer, coefficient: Integer = 0) -> Segment:
        """The window before step k, from a coefficient on."""
        return self._segment(*self._window_columns(k, coefficient))

    def polynomials(self, k: Integer) -> Segment:
        """The polynomials before step k."""
        return self._segment(*self._polynomial_columns(k))

    def take_step(
        self, k: Index, length: Index, gains: Sequence[Matrix], is_whittles: bool, work: Array
    ) -> None:
        """Apply D H, for H = I - K. The `gains` are the transposes of K's first s rows, and of its others.

        Whittle's step has variances, and its K has zero blocks on the diagonal, which the gains leave out.
        """
        layout = self.layout
        segments = [
            (0, 0, layout.rank),
            (*self._window_columns(k, k), (length - k) * layout.window_width),
            (*self._polynomial_columns(k), (k + 2) * layout.polynomial_width),
        ]
        width = tile_columns(work.is_complex) if self._known is None else WIDTH
        multiplications = layout.rank * layout.rank * (segments[1][2] + segments[2][2])
        for share in self.team.split(multiplications >= costs.SMALLEST_SHARED_STEP):
            for number in loop(0 if is_whittles else 1, 3):
                *starts, columns = (
                    choose(number < 2, choose(number < 1, *choices[:2]), choices[2])
                    for choices in zip(*segments, strict=True)
                )
                first, last = (tiles * width for tiles in share.part((columns + (width - 1)) // width))
                segment = self._segment(starts[0] + first, starts[1] + first)
                if self._known is None:
                    panel = work.rest(layout.work_size(share.task))
                    _step_by_panels(segment, last - first, layout.rank, gains, is_whittles, panel)
                else:
                    _step_in_registers(segment, last - first, *self._known, gains, is_whittles)


def _step_in_registers(
    segment: Segment, columns: Index, rank: int, shifted: int, gains: Sequence[Matrix], is_whittles: bool
) -> None:
    groups = range(shifted), range(shifted, rank)
    sources = groups[::-1] if is_whittles else [range(rank)] * 2
    weights = [
        {source: -gain.row(j)[i] for j, source in enumerate(own_sources)}
        for group, own_sources, gain in zip(groups, sources, gains, strict=True)
        for i in range(len(group))
    ]
    rows = [segment.row(i) for i in range(rank)]
    for column in loop(0, columns, WIDTH):
        old = [row[Span(column)] for row in rows]
        for row, total, of_row in zip(rows, old, weights, strict=True):
            for source, weight in of_row.items():
                total = plus_product(total, old[source], weight)
            row[Span(column)] = total


def _step_by_panels(
    segment: Segment, columns: Index, rank: Index, gains: Sequence[Matrix], is_whittles: bool, room: Array
) -> None:
    """The panel keeps the old values of the rows that are still read after they have changed."""
    shifted, tile = segment.shifted_rows, tile_columns(room.is_complex)
    doubles = room.doubles_per_entry
    pitch = (Index.of(_PANEL_DOUBLES // doubles) // (rank * tile)).at_least(1) * tile
    for start in loop(0, columns, pitch):
        count = (columns - start).at_most(pitch)
        panel = Matrix(room, count)
        for i in loop(0, choose(rank > _MOST_STREAMS, rank, 0)):
            for j in loop(start + pitch, start + 2 * pitch, tile):
                segment.row(i).prefetch(j, tile)
        for i in loop(0, shifted if is_whittles else rank):
            source, target = segment.row(i).rest(start).doubles(), panel.row(i).doubles()
            for j in loop(0, count * doubles, tile * doubles):
                for vector in range(0, tile * doubles, WIDTH):
                    target[Span(j + vector)] = source[Span(j + vector)]
        others = segment.others.corner(shifted, start)
        for group in loop(0, 2):
            is_shifted = group.equals(0)
            out = _either(is_shifted, segment.shifted.corner(0, start), others)
            sources, inner = (_either(is_shifted, others, panel), shifted) if is_whittles else (panel, rank)
            height = choose(is_shifted, shifted, rank - shifted)
            emit_subtract_product(out, _either(is_shifted, *gains), sources, height, inner, count)


def _either(condition: Condition, first: Matrix, second: Matrix) -> Matrix:
    return Matrix(either(condition, first.array, second.array), choose(condition, first.pitch, second.pitch))


#: Given the rows, and the other arguments of the kernel of a `Recursion`, it emits that kernel.
Emit: TypeAlias = Callable[[Rows, Index, Index, Index, Array, Array, Array], None]


class Kernels:
    """A rule's kernels: one for each of a few small (r, s), where loops cost most, and one for the rest."""

    def __init__(self, name: str, rule: Emit, *unrolled: tuple[int, int]) -> None:
        row = reserve_row(name)
        self._kernels = {
            known: addressed_kernel(self._body(name, rule, known), row) for known in (None, *unrolled)
        }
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
