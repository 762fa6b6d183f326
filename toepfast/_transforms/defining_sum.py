"""A short cosine or sine transform by its defining sum: y = M x, with the n x n matrix M in a table.

That takes about 2 n^2 operations, but in one step of fused multiply-adds with no shuffles. It is the fastest
way up to the lengths in `select`.
"""

from toepfast._simd.accumulators import sums_in_parts
from toepfast._simd.arrays import Array, Span, TaskShare
from toepfast._simd.control import Index, lane_count, loop, when
from toepfast._simd.views import RealView
from toepfast._transforms import moves
from toepfast._transforms.definitions import Transform
from toepfast._transforms.instructions import INPUT, OUTPUT, operation
from toepfast._transforms.program import Place, ProgramWriter

# The vectors of outputs that are summed side by side, so that several additions are in flight. Empirical.
_ACCUMULATORS = 4


@operation()
def dense_transform(share: TaskShare, x: RealView, y: RealView, matrix: Array, n: Index) -> None:
    """y[k] = sum_j matrix[k + j n] x[j], on one thread. y must not be x."""

    def sum_outputs(ks: list[Span]) -> None:
        totals = sums_in_parts(n, lambda j: [matrix[k + j * n] * x[j] for k in ks])
        for k, total in zip(ks, totals, strict=True):
            y[k] = total

    def sum_all_outputs(width: int) -> None:
        """In spans of `width`. Those that would pass the end are moved back, and rewrite the same bits."""
        for first in loop(0, n, _ACCUMULATORS * width):
            sum_outputs([Span((first + i * width).at_most(n - width), width) for i in range(_ACCUMULATORS)])

    if share.batched:
        sum_all_outputs(1)
        return
    with share.once():
        with when(n >= lane_count()):
            sum_all_outputs(lane_count())
        with when(n < lane_count()):
            for k in loop(0, n):
                sum_outputs([Span(k, 1)])


def write_defining_sum(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append a transform of any type, as a dense product. If y may be x, a copy of x is made first."""
    if x == y or (x, y) == (INPUT, OUTPUT):
        original, x = x, writer.reserve(t.n)
        writer.add(moves.copy(original, x, t.n, backwards=False))
    writer.add(dense_transform(x, y, writer.table(t.matrix_by_columns()), t.n))
