"""Arrays as staged kernels see them: loads and stores of one entry, or of a `Span` of entries.

    class           entry k in memory                              a load gives
    --------------  ---------------------------------------------  ----------------------------
    Array, real     scalar k                                       a Real
    Array, complex  scalars 2k and 2k + 1, as NumPy stores them    a Complex, by two shuffles
    ComplexVectors  W real parts from scalar 2 W k on, then        a Complex of W lanes,
                    W imaginary parts                              with no shuffle
    Singles         half of scalar k / 2, in single precision      a Real, in double
    IndexArray      integer k                                      an Index

A *scalar* is a real number in the precision of the kernel, and W is its `lane_count`.

A negative index does not count from the end, and only the checked mode looks at bounds (see `bounds`). The
Python caller of a kernel must check the sizes.

The tasks of a threaded kernel share its loops as follows.
Of a loop of `count` passes, task t of T takes those from floor(count t / T) up to floor(count (t + 1) / T).
A loop over entries is divided in whole vectors, and task 0 also takes the remainder. So an entry is computed
by the same instructions however many tasks there are, and the results agree bit for bit.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from llvmlite import ir
from numba.core import cgutils

from toepfast._runtime.cpu import CHECKED, WIDTH
from toepfast._runtime.memory import CACHE_LINE
from toepfast._simd.bounds import Bounds
from toepfast._simd.control import (
    INT32,
    INT64,
    Cell,
    Condition,
    Emitter,
    Index,
    Integer,
    builder,
    choose,
    condition_value,
    integer_value,
    lane_count,
    loop,
    scalar_bytes,
    scalar_type,
    when,
)
from toepfast._simd.stand_ins import Indexed, StandIn
from toepfast._simd.values import (
    Complex,
    Number,
    Real,
    call_builtin,
    intrinsic_suffix,
    lanes_type,
    parts_of,
    shuffle,
)

#: The entries that a loop over `spans` takes at a time: two vector registers, so that a running sum has two
#: additions in flight.
SPAN = 2 * WIDTH

#: An array of this many doubles no longer stays in the level-2 cache, beside the others that a product reads.
OUT_OF_CACHE = 2**16

# The arguments of llvm.prefetch after the address: for reading (0), into the level-2 cache (2), as data (1).
_PREFETCH_OPTIONS = (INT32(0), INT32(2), INT32(1))


@dataclass(frozen=True, eq=False)
class Span(StandIn):
    """The entries `start` to ``start + width - 1`` of an array, which load into `width` lanes."""

    start: Integer
    width: int = field(default_factory=lane_count)

    def __add__(self, offset: Integer) -> Span:
        return Span(self.start + offset, self.width)


def as_span(where: Span | Integer) -> Span:
    """A span as it is, and an integer as the span of that one entry."""
    return where if isinstance(where, Span) else Span(where, 1)


def spans(size: Index, width: int = SPAN) -> Iterator[Span]:
    """Cover ``range(size)`` by a loop over spans of `width` entries, then a loop over the entries left.

    So the body is emitted twice, once for `width` lanes and once for a single lane.
    """
    whole = size - size % width
    for start in loop(0, whole, width):
        yield Span(start, width)
    for start in loop(whole, size):
        yield Span(start, 1)


def tiles(size: Index, *widths: int) -> Iterator[Span]:
    """Cover ``range(size)`` by as many spans of each width in turn as fit. The last may overlap.

    So the work for an entry must bear repeating, but none is left to scalar code unless the size is below
    the last width.
    """
    *larger, last = widths
    done = Index.of(0)
    for width in larger:
        stop = size - (size - done) % width
        for start in loop(done, stop, width):
            yield Span(start, width)
        done = stop
    with when(size >= last):
        for start in loop(done, size, last):
            yield Span(start.at_most(size - last), last)
    if last > 1:
        with when(size < last):
            for start in loop(0, size):
                yield Span(start, 1)


def _pointer(data: ir.Value, offset: Integer, words: int | ir.Value, bounds: Bounds) -> ir.Value:
    """The address ``data + offset``, for a load or store of `words` words that must lie within `bounds`."""
    address = builder().gep(data, [integer_value(offset)], inbounds=not CHECKED)
    guard = Emitter.current.guard
    return address if guard is None else guard.checked(address, words, bounds)


class Array(Indexed):
    """`size` contiguous real or complex entries, indexed by an integer or a `Span`.

    A value of a single lane can be stored into a span of any width, and fills it.
    """

    def __init__(self, data: ir.Value, size: Index, is_complex: bool, bounds: Bounds | None = None) -> None:
        self.data = data
        self.size = size
        self.is_complex = is_complex
        self.doubles_per_entry = 2 if is_complex else 1
        self.bounds = bounds or Bounds(data, (size * self.doubles_per_entry).value, scalar_bytes())

    def section(self, start: Integer, size: Integer) -> Array:
        """The `size` entries from `start` on.

        It keeps the `bounds` of the whole array, since kernels read the margins around their rows.
        """
        return Array(self.address(start), Index.of(size), self.is_complex, self.bounds)

    def rest(self, start: Integer) -> Array:
        """The entries from `start` on."""
        return self.section(start, self.size - start)

    def doubles(self) -> Array:
        """This array's memory as a real array, for loops that treat real and imaginary parts alike."""
        return Array(self.data, self.size * self.doubles_per_entry, is_complex=False, bounds=self.bounds)

    def address(self, index: Integer) -> ir.Value:
        """A pointer to the first scalar of an entry."""
        return builder().gep(self.data, [integer_value(index * self.doubles_per_entry)], inbounds=not CHECKED)

    def prefetch(self, index: Integer, entries: int) -> None:
        """Ask for `entries` entries from `index` on in the level-2 cache. They may lie beyond the end."""
        byte_pointer = ir.IntType(8).as_pointer()
        for offset in range(0, entries * self.doubles_per_entry, CACHE_LINE // scalar_bytes()):
            address = builder().gep(self.data, [integer_value(index * self.doubles_per_entry + offset)])
            call_builtin(
                "llvm.prefetch.p0",
                ir.VoidType(),
                builder().bitcast(address, byte_pointer),
                *_PREFETCH_OPTIONS,
            )

    def _vector_pointer(self, span: Span) -> ir.Value:
        """A pointer to all the scalars of a span, as one vector."""
        doubles = span.width * self.doubles_per_entry
        address = _pointer(self.data, span.start * self.doubles_per_entry, doubles, self.bounds)
        return builder().bitcast(address, lanes_type(doubles).as_pointer())

    def __getitem__(self, where: Span | Integer) -> Number:
        span = as_span(where)
        doubles = Real(builder().load(self._vector_pointer(span), align=scalar_bytes()))
        if not self.is_complex:
            return doubles
        re, im = (shuffle(doubles, doubles, range(first, doubles.width, 2)) for first in (0, 1))
        return Complex(re, im)

    def __setitem__(self, where: Span | Integer, value: Number) -> None:
        span = as_span(where)
        parts = parts_of(value, self.is_complex, "a complex Array" if self.is_complex else "a real Array")
        for part in parts:
            if part.width not in (1, span.width):
                raise TypeError(
                    f"cannot store a value of width {part.width} into a span of width {span.width}; "
                    f"index with `Span(start, {part.width})`, or reduce it by `pick` or `sum_of_lanes`"
                )
        address = self._vector_pointer(span)
        if self.is_complex:
            lanes = max(span.width, 2)  # only vectors can be shuffled
            alternating = [lane + side for lane in range(span.width) for side in (0, lanes)]
            doubles = shuffle(value.re.broadcast(lanes), value.im.broadcast(lanes), alternating)
        else:
            doubles = value.broadcast(span.width)
        builder().store(doubles.value, address, align=scalar_bytes())

    def _masked(self, name: str, start: Index, count: Index) -> tuple[str, ir.Value, ir.Value]:
        """The name of LLVM's masked load or store, its address, and the mask of the first `count` lanes."""
        if self.is_complex:
            raise TypeError("only a real Array has partial vectors; take `.doubles()`")
        width = lane_count()
        address = _pointer(self.data, start, count.value, self.bounds)
        mask = Real(lanes_type(width)([float(lane) for lane in range(width)])) < Real.counting_from(count, 1)
        pointer = builder().bitcast(address, lanes_type(width).as_pointer())
        return f"llvm.masked.{name}.{intrinsic_suffix(width)}.p0", pointer, mask.value

    def load_first(self, start: Index, count: Index) -> Real:
        """A whole vector with `count` entries from `start` on, and then zeros. Some CPUs are slow at it."""
        name, pointer, mask = self._masked("load", start, count)
        zeros = lanes_type(lane_count())(None)
        return Real(call_builtin(name, zeros.type, pointer, INT32(scalar_bytes()), mask, zeros))

    def store_first(self, start: Index, count: Index, value: Real) -> None:
        """Store the first `count` lanes of a whole vector."""
        name, pointer, mask = self._masked("store", start, count)
        call_builtin(name, ir.VoidType(), value.value, pointer, INT32(scalar_bytes()), mask)


def either(condition: Condition, first: Array, second: Array) -> Array:
    """The array `first` if the condition holds, and otherwise `second`. It emits no branch."""
    holds = condition_value(condition, "either")
    if first.is_complex != second.is_complex:
        raise TypeError("`either` takes two real or two complex arrays; `.doubles()` makes any array real")
    data = builder().select(holds, first.data, second.data)
    size = builder().select(holds, first.size.value, second.size.value)
    start = builder().select(holds, first.bounds.start, second.bounds.start)
    words = builder().select(holds, first.bounds.words, second.bounds.words)
    return Array(data, Index(size), first.is_complex, Bounds(start, words, scalar_bytes()))


def on_stack(size: int, is_complex: bool = False) -> Array:
    """A small uninitialised array that lasts as long as the call of the kernel."""
    doubles = 2 * size if is_complex else size
    with builder().goto_entry_block():  # Numba's alloca_once would clear it on every call of the kernel
        stack = builder().alloca(ir.ArrayType(scalar_type(), doubles))
    stack.align = scalar_bytes() * lane_count()  # which also makes LLVM align the kernel's register spills
    return Array(builder().bitcast(stack, scalar_type().as_pointer()), Index.of(size), is_complex)


class IndexArray(Indexed):
    """Contiguous integers, loaded and stored one at a time. Those of 32 bits can only be loaded."""

    def __init__(self, data: ir.Value, bounds: Bounds) -> None:
        self.data = data
        self.bounds = bounds

    def __getitem__(self, index: Integer) -> Index:
        return Index(builder().sext(builder().load(_pointer(self.data, index, 1, self.bounds)), INT64))

    def __setitem__(self, index: Integer, value: Integer) -> None:
        builder().store(integer_value(value), _pointer(self.data, index, 1, self.bounds))

    def section(self, start: Integer) -> IndexArray:
        """The entries from `start` on."""
        return IndexArray(builder().gep(self.data, [integer_value(start)]), self.bounds)


class Padded(StandIn):
    """An array extended without end: beyond its size, loads give zeros and stores are discarded.

    It is read in vectors of W entries, which start at multiples of W. With `edge` the size rounded down to
    such a multiple, a vector lies in one of three places:

        start < edge   the array itself
        start = edge   a vector on the stack, for the last size - edge entries followed by zeros
        start > edge   a second vector on the stack, of zeros

    Choosing between addresses is fast on every CPU, which masked loads and stores are not. Use one `Padded`
    either for loads, after `read_edge`, or for stores, before `write_edge`: a store overwrites the zeros.
    """

    def __init__(self, array: Array) -> None:
        self._array = array
        self.edge = array.size - array.size % lane_count()
        self._stack = on_stack(2 * lane_count(), array.is_complex)
        self._stack.doubles()[Span(0, 2 * lane_count() * array.doubles_per_entry)] = Real.constant(0)

    def _copy_edge(self, target: ir.Value, source: ir.Value) -> None:
        doubles = (self._array.size - self.edge) * self._array.doubles_per_entry
        with when(doubles >= 1):
            cgutils.raw_memcpy(builder(), target, source, doubles.value, scalar_bytes())

    def read_edge(self) -> None:
        """Copy the entries from `edge` on to the stack."""
        self._copy_edge(self._stack.data, self._array.address(self.edge))

    def write_edge(self) -> None:
        """Copy the entries from `edge` on back from the stack."""
        self._copy_edge(self._array.address(self.edge), self._stack.data)

    def columns(
        self, rows: int, pitch: Index, first: Index, last: Index
    ) -> Iterator[tuple[Index, list[Array]]]:
        """See it as rows of `pitch` entries. A loop over the columns of vectors in ``range(first, last)``.

        It yields the number of each, and an array that starts at its vector in each row. The places are
        chosen three times in all: before the column that has the edge, in that column, and after it.
        """
        width, at_edge = lane_count(), self.edge % pitch // lane_count()
        for part in loop(0, 3):
            start = choose(part.equals(0), first, at_edge + (part - 1)).at_least(first)
            stop = choose(part.equals(2), last, at_edge + part).at_most(last)
            origins, steps = [], []
            for row in range(rows):
                place = pitch * row + start * width
                outside = either(place.equals(self.edge), self._stack, self._stack.rest(width))
                origins.append(either(place < self.edge, self._array.rest(place), outside))
                steps.append(choose(place < self.edge, width, 0))
            for k in loop(0, stop - start):
                yield start + k, [origin.rest(k * step) for origin, step in zip(origins, steps, strict=True)]


class ComplexVectors(Indexed):
    """A real array seen as `size` complex vectors, each W real parts and then W imaginary parts."""

    def __init__(self, array: Array) -> None:
        self._array = array
        self.size = array.size // (2 * lane_count())

    def _halves(self, index: Integer) -> tuple[Span, Span]:
        real_parts = Span(index * (2 * lane_count()))
        return real_parts, real_parts + lane_count()

    def __getitem__(self, index: Integer) -> Complex:
        return Complex(*(self._array[half] for half in self._halves(index)))

    def __setitem__(self, index: Integer, value: Complex) -> None:
        parts = parts_of(value, is_complex=True, user="ComplexVectors")
        for half, part in zip(self._halves(index), parts, strict=True):
            self._array[half] = part


class Singles(Indexed):
    """A real array of doubles, seen as twice as many numbers of single precision.

    It halves the memory of a table that need not be accurate. Loads and stores convert from and to double,
    and take spans whose start and width are even.
    """

    def __init__(self, array: Array) -> None:
        self._array = array

    def _vector_pointer(self, span: Span) -> ir.Value:
        address = _pointer(self._array.data, span.start // 2, span.width // 2, self._array.bounds)
        return builder().bitcast(address, ir.VectorType(ir.FloatType(), span.width).as_pointer())

    def __getitem__(self, span: Span) -> Real:
        return Real(
            builder().fpext(builder().load(self._vector_pointer(span), align=4), lanes_type(span.width))
        )

    def __setitem__(self, span: Span, value: Real) -> None:
        narrow = builder().fptrunc(value.value, ir.VectorType(ir.FloatType(), span.width))
        builder().store(narrow, self._vector_pointer(span), align=4)


class TaskShare:
    """The part of each loop that falls to task number `task` of `tasks`, in one of the layouts of `views`."""

    def __init__(self, task: Index, tasks: Index, batched: bool = False) -> None:
        self.task = task
        self._tasks = tasks
        self.batched = batched

    def part(self, count: Index) -> tuple[Index, Index]:
        """The start and the stop of this task's part of ``range(count)``."""
        start, stop = Cell(Index.of(0)), Cell(count)
        with when(self._tasks > 1):  # on some CPUs two divisions take as long as a short transform's step
            start.value, stop.value = count * self.task // self._tasks, count * (self.task + 1) // self._tasks
        return start.value, stop.value

    def spans(self, count: Index) -> Iterator[Span]:
        """Cover this task's part of `count` entries: W at a time, or one in the batched layout."""
        width = 1 if self.batched else lane_count()
        for vector in loop(*self.part(count // width)):
            yield Span(vector * width, width)
        if width > 1:
            with self.once():
                for entry in loop(count - count % width, count):
                    yield Span(entry, 1)

    def once(self) -> AbstractContextManager[None]:
        """A block that only task 0 runs."""
        return when(self.task.equals(0))
