"""Steps of the generalized Schur algorithm, taken one by one.

The *generator* G(z) is a matrix of power series with r rows. A step finds a constant r x r matrix H from the
leading coefficient of G, and makes

    G <- D H G / z,    where D multiplies the first s rows by z, and H leaves a zero in the others.

`whittle` and `normal_equations_rule` each have a rule for H. The same D H is applied to a matrix of
*polynomials*. If that starts as I, then after m steps it is their *transfer matrix*, of degree m.

Each of the r rows lies in one array, as three segments. Each holds its coefficients side by side:

| Segment | Columns of a coefficient | Coefficients at step k | D moves by |
| --- | --- | --- | --- |
| variances | r | one, which only `whittle` has | nothing |
| window | `window_width` | k to `length` - 1 of the generator times z^k | a coefficient |
| polynomials | `polynomial_width` | 0 to k + 1 | a coefficient |

So a step is a few products of a small matrix with a wide one. It reads one copy of the rows and writes
another, which makes D free.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._runtime.addresses import address_of
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._runtime.memory import aligned
from toepfast._simd.arrays import Array, IndexArray, spans
from toepfast._simd.calls import call, read_record
from toepfast._simd.control import Condition, Index, Integer, choose, loop
from toepfast._simd.staging import addressed_kernel, kernel
from toepfast._simd.values import Real
from toepfast._vectors.matrices import OVERRUN, Matrix, emit_subtract_product, whole_vectors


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

    @staticmethod
    def of(rank: int, shifted: int, window_width: int, polynomial_width: int, steps: int) -> "Layout":
        """With room for so many steps, and for what a product overruns."""
        window_at = whole_vectors(rank) + OVERRUN
        polynomials_at = window_at + whole_vectors((steps + 1) * window_width) + OVERRUN
        vectors = (polynomials_at + whole_vectors((steps + 2) * polynomial_width) + OVERRUN) // WIDTH
        pitch = (vectors | 1) * WIDTH  # so that the rows do not share cache sets
        return Layout(rank, shifted, window_width, polynomial_width, window_at, polynomials_at, pitch)

    @property
    def size(self) -> Any:
        """The entries of both copies of the rows."""
        return 2 * self.rank * self.pitch

    @property
    def work_pitch(self) -> Any:
        """The pitch of the r rows in which a rule finds H: s columns and then r, in whole vectors."""
        return whole_vectors(self.shifted) + whole_vectors(self.rank)

    @property
    def work_size(self) -> Any:
        """The entries of those, and of room for r^2 more."""
        return 2 * self.rank * self.work_pitch


def emit_zeros(array: Array) -> None:
    """Clear it."""
    for i in spans(array.doubles().size, WIDTH):
        array.doubles()[i] = Real.constant(0)


class Rows:
    """Both copies of the rows, as a kernel sees them. Step k reads copy k mod 2."""

    def __init__(self, layout: IndexArray, array: Array, known: tuple[int, int] | None = None) -> None:
        """If r and s are `known` at compile time, LLVM unrolls the loops over them."""
        self.layout = read_record(Layout, layout)
        if known is not None:
            self.layout = self.layout._replace(rank=Index.of(known[0]), shifted=Index.of(known[1]))
        self._array = array

    def at_step(self, k: Integer, column: Integer = 0) -> Matrix:
        """The copy that step k reads, from a column on."""
        return Matrix(self._array, self.layout.pitch).corner(Index.of(k) % 2 * self.layout.rank, column)

    def window(self, k: Integer, coefficient: Integer = 0) -> Matrix:
        """The copy that step k reads, from a coefficient of the window on."""
        return self.at_step(k, self.layout.window_at + self.layout.window_width * coefficient)

    def polynomials(self, k: Integer) -> Matrix:
        """The copy that step k reads, from the polynomials on."""
        return self.at_step(k, self.layout.polynomials_at)

    def take_step(
        self,
        k: Index,
        length: Index,
        has_variances: bool,
        gain_for: Callable[[Condition], tuple[Matrix, Index, Index]],
    ) -> None:
        """Apply D H, for H = I - K.

        `gain_for` is told whether the shifted rows are next, or the others. It gives the transpose of their
        part of K, and the first and the number of the rows that this multiplies.
        """
        rank, shifted, window_width, polynomial_width, window_at, polynomials_at, _ = self.layout
        for segment in loop(0 if has_variances else 1, 3):

            def of_segment(
                variances: Integer, window: Index, polynomials: Index, k: Index = segment
            ) -> Index:
                return choose(k.equals(0), variances, choose(k.equals(1), window, polynomials))

            start = of_segment(0, window_at + k * window_width // WIDTH * WIDTH, polynomials_at)
            stop = of_segment(
                rank, window_at + length * window_width, polynomials_at + (k + 2) * polynomial_width
            )
            old, new = self.at_step(k, start), self.at_step(k + 1, start)
            for group in loop(0, 2):
                is_shifted = group.equals(0)
                first, count = choose(is_shifted, 0, shifted), choose(is_shifted, shifted, rank - shifted)
                shift = choose(is_shifted, of_segment(0, window_width, polynomial_width), 0)
                gain, source, inner = gain_for(is_shifted)
                out, base = new.corner(first, shift), old.corner(first)
                emit_subtract_product(out, base, gain, old.corner(source), count, inner, stop - start)
        for i in loop(0, shifted):
            emit_zeros(self.polynomials(k + 1).row(i).section(0, polynomial_width))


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
            layout: IndexArray,
            first: Index,
            last: Index,
            length: Index,
            array: Array,
            work: Array,
            pivots: Array,
            variances: Array,
        ) -> None:
            rule(Rows(layout, array, known), first, last, length, work, pivots, variances)

        steps.__name__ = name if known is None else f"{name}_{known[0]}_{known[1]}"
        steps.__module__ = rule.__module__
        return steps

    def address(self, rank: int, shifted: int, dtype: np.dtype) -> int:
        """The address of the kernel for these sizes. It counts flops if they are being counted."""
        tally = active_tally.get()
        chosen = self._kernels.get((rank, shifted), self._kernels[None])
        key = chosen, dtype, tally is None
        if key not in self._addresses:
            arrays = [np.empty(0, dtype)] * 4
            self._addresses[key] = address_of(chosen, (tally, np.empty(0, np.int64), 0, 0, 0, *arrays))
        return self._addresses[key]

    def compile_all(self, dtype: np.dtype) -> None:
        """For `warmup`."""
        for known in self._kernels:
            self.address(*(known or (0, 0)), dtype)


@kernel
def call_steps(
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
    call(address, layout, first, last, length, array, work, pivots, variances)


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
    rows, work = (aligned(size, recursion.window.dtype) for size in (layout.size, layout.work_size))
    rows[:] = work[:] = 0
    copies = rows.reshape(2, rank, layout.pitch)
    copies[0, :, layout.window_at :][:, : steps * window_width] = recursion.window.reshape(rank, -1)
    copies[0, :, layout.polynomials_at :][:, : 2 * polynomial_width] = recursion.polynomials.reshape(rank, -1)
    fields, findings = np.array(layout, np.int64), (recursion.pivots.ravel(), recursion.variances.ravel())

    def run(first: int, last: int) -> None:
        call_steps(recursion.address, fields, first, last, steps, rows, work, *findings)

    if not run_in_parts(recursion, run, 1, rank * rank * layout.pitch):
        return None
    polynomials = copies[steps % 2, :, layout.polynomials_at :][:, : (steps + 1) * polynomial_width]
    return np.array(polynomials).reshape(rank, steps + 1, polynomial_width)
