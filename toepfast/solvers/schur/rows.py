"""The rows on which `steps` works, and the products that make one step.

The names r, s, D and H are those of `steps`. Each of the r rows lies in one array, as three segments.
Each holds its coefficients side by side:

| Segment | Columns of a coefficient | Coefficients at step k |
| --- | --- | --- |
| variances | r | one, which only `whittle` has, and D leaves alone |
| window | `window_width` | k to `length` - 1 of the generator times z^k |
| polynomials | `polynomial_width` | 0 to k + 1 |

So a step is a few products of a small matrix with a wide one, in place. D moves nothing: in the first s rows,
the place of coefficient 0 goes one coefficient to the left at each step. Threads share the columns.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import CACHE_LINE
from toepfast._simd.arrays import Array, IndexArray, Span, either
from toepfast._simd.calls import read_record
from toepfast._simd.control import Condition, Index, Integer, choose, loop
from toepfast._simd.team import Team
from toepfast._vectors.matrices import (
    OVERRUN,
    Matrix,
    emit_subtract_product,
    plus_product,
    tile_columns,
    whole_vectors,
)
from toepfast.solvers import costs

# A step takes about so many doubles of the rows at a time, a *panel*, which stays in the level-1 cache.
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
