"""The emitter of the kernel being compiled, run-time integers and conditions, and control flow.

`loop`, `when` and `cases` emit the control flow that is left for run time. Python runs the body of each
just once, to emit it as a *block* of the kernel. Two rules follow, and the emitter enforces both:

- The body of a `loop` or of `cases` must run to its end, since the jump that closes it is emitted there.
- A value made in a block exists only in that block. An `accumulators.Variable` carries one out of it, or
  from one pass of a loop to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from numbers import Integral
from typing import Any, ClassVar, Generic, TypeVar

from llvmlite import ir
from numba.core import cgutils

from toepfast._runtime.cpu import CHECKED, FLOAT64, Precision
from toepfast._runtime.flop_counts import COLUMNS
from toepfast._simd.bounds import Guard
from toepfast._simd.stand_ins import StandIn

INT32 = ir.IntType(32)
INT64 = ir.IntType(64)

_LEFT_EARLY = (
    "the body of a `loop`, `spans` or `cases` was left early, as by break, return or zip. It is emitted only "
    "once, so Python must run it to its end; to skip work at run time, put it under `with when(condition):`"
)


class _Block:
    """The body of the kernel, or of one of its loops or branches."""

    def __init__(self) -> None:
        self.is_open = True


class Emitter:
    """The state of the kernel being compiled. Numba's compiler lock allows only one at a time."""

    current: ClassVar[Emitter]

    def __init__(
        self,
        builder: ir.IRBuilder,
        tally: ir.Value | None,
        precision: Precision = FLOAT64,
        context: Any = None,
    ) -> None:
        """`tally` points to the table of flop counts, or is None for the plain form of the kernel."""
        #: Numba's target context.
        self.context = context
        #: Numba's type and value of the tally, for passing it on to another kernel.
        self.tally_argument: tuple[Any, Any] = (None, None)
        self._builder = builder
        self._tally = tally
        self.precision = precision
        self._counters: list[ir.Value] = []
        self._was_left_early = False
        self.innermost_block = _Block()
        self.guard = Guard(builder) if CHECKED else None
        Emitter.current = self

    @property
    def builder(self) -> ir.IRBuilder:
        """LLVM's instruction builder."""
        if self._was_left_early:
            raise TypeError(_LEFT_EARLY)
        return self._builder

    @contextmanager
    def block(self) -> Iterator[None]:
        """Mark the extent of a block, and check that every block inside it is emitted to its end."""
        outer = self.innermost_block
        block = self.innermost_block = _Block()
        try:
            yield
        except GeneratorExit:
            # A `for` loop has dropped its generator. Python would ignore an error raised from here.
            self._was_left_early = True
            raise
        if self.innermost_block is not block:
            raise TypeError(_LEFT_EARLY)
        block.is_open = False
        self.innermost_block = outer

    def count(self, column: int, operations: int) -> None:
        """Emit ``counter += operations``, if this is the counted form of the kernel."""
        if self._counters:
            counter = self._counters[column]
            self.builder.store(self.builder.add(self.builder.load(counter), INT64(operations)), counter)

    def _number_of(self, row: str) -> Index:
        """The number of the row that has this symbol."""
        module = self.builder.module
        symbol = module.globals.get(row) or ir.GlobalVariable(module, ir.IntType(8), row)
        return Index(self.builder.ptrtoint(symbol, INT64)) - 1

    @contextmanager
    def counting_into(self, row: str) -> Iterator[None]:
        """Count in local counters, then add them to a row of the tally: atomically, as threads share it."""
        outer = self._counters
        if self._tally is not None:
            self._counters = [cgutils.alloca_once_value(self.builder, INT64(0)) for _ in COLUMNS]
        yield
        for column, counter in enumerate(self._counters):
            cell = self.builder.gep(self._tally, [(self._number_of(row) * len(COLUMNS) + column).value])
            self.builder.atomic_rmw("add", cell, self.builder.load(counter), "monotonic")
        self._counters = outer


def builder() -> Any:
    """LLVM's instruction builder for the kernel being compiled."""
    return Emitter.current.builder


def counted_as(row: str) -> AbstractContextManager[None]:
    """A part of a kernel whose flops go to another row of the tally."""
    return Emitter.current.counting_into(row)


def lane_count() -> int:
    """W, the lanes of a vector register in the precision of the kernel being compiled."""
    return Emitter.current.precision.width


def scalar_bytes() -> int:
    """The size of one real number in that precision."""
    return Emitter.current.precision.dtype.itemsize


def scalar_type() -> ir.Type:
    """LLVM's type for it."""
    return ir.DoubleType() if Emitter.current.precision is FLOAT64 else ir.FloatType()


class Register(StandIn):
    """One LLVM value: a scalar, or a vector of `width` lanes."""

    def __init__(self, value: ir.Value) -> None:
        self._value = value
        self._made_in = None if isinstance(value, ir.Constant) else Emitter.current.innermost_block
        self.width: int = value.type.count if isinstance(value.type, ir.VectorType) else 1

    @property
    def value(self) -> ir.Value:
        """The LLVM value, for use in an instruction at this point of the kernel."""
        if self._made_in is not None and not self._made_in.is_open:
            raise TypeError(
                f"a staged {type(self).__name__} that was made inside a `loop`, `spans`, `cases` or `when` "
                "is used after it; keep it in a Variable, a Sum or an array"
            )
        return self._value


class Condition(Register):
    """The result of a comparison, one truth value in each lane. ``~``, ``&`` and ``|`` combine them."""

    def __invert__(self) -> Condition:
        return Condition(builder().not_(self.value))

    def __and__(self, other: Condition) -> Condition:
        return Condition(builder().and_(self.value, condition_value(other, "&", self.width)))

    def __or__(self, other: Condition) -> Condition:
        return Condition(builder().or_(self.value, condition_value(other, "|", self.width)))


def any_lane(condition: Condition) -> Condition:
    """Whether a condition holds in at least one lane."""
    if condition.width == 1:
        return condition
    bits = builder().bitcast(condition.value, ir.IntType(condition.width))
    return Condition(builder().icmp_unsigned("!=", bits, bits.type(0)))


def check_condition(condition: object, user: str) -> None:
    """Refuse anything but a `Condition`, on behalf of the function or operator named `user`."""
    if not isinstance(condition, Condition):
        raise TypeError(
            f"`{user}` takes a Condition, such as `k < n`, `k.equals(0)` or `x > 0`, not "
            f"{type(condition).__name__}; for a test that is known at compile time, write a Python `if`"
        )


def condition_value(condition: Condition, user: str, width: int = 1) -> ir.Value:
    """The LLVM value of a condition that must have `width` lanes."""
    check_condition(condition, user)
    if condition.width != width:
        raise TypeError(
            f"`{user}` needs a Condition of width {width}, not {condition.width}; "
            "to choose lane by lane, write `select(condition, a, b)`"
        )
    return condition.value


class Index(Register):
    """A 64-bit integer.

    Comparisons are signed. ``//``, ``%`` and ``>>`` are unsigned, so their operands must not be negative.
    """

    @staticmethod
    def of(integer: Integer) -> Index:
        """An index or a Python integer, as an index."""
        return Index(integer_value(integer))

    def _apply(self, instruction: str, other: Integer) -> Index:
        return Index(getattr(builder(), instruction)(self.value, integer_value(other)))

    def _compare(self, relation: str, other: Integer) -> Condition:
        return Condition(builder().icmp_signed(relation, self.value, integer_value(other)))

    def __add__(self, other: Integer) -> Index:
        return self._apply("add", other)

    def __sub__(self, other: Integer) -> Index:
        return self._apply("sub", other)

    def __mul__(self, other: Integer) -> Index:
        return self._apply("mul", other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __floordiv__(self, other: Integer) -> Index:
        return self._apply("udiv", other)

    def __mod__(self, other: Integer) -> Index:
        return self._apply("urem", other)

    def __rshift__(self, other: Integer) -> Index:
        return self._apply("lshr", other)

    def __lt__(self, other: Integer) -> Condition:
        return self._compare("<", other)

    def __le__(self, other: Integer) -> Condition:
        return self._compare("<=", other)

    def __gt__(self, other: Integer) -> Condition:
        return self._compare(">", other)

    def __ge__(self, other: Integer) -> Condition:
        return self._compare(">=", other)

    def equals(self, other: Integer) -> Condition:
        """The run-time ``==``."""
        return self._compare("==", other)

    def at_most(self, limit: Integer) -> Index:
        """The run-time ``min(self, limit)``."""
        return Index(builder().select((self < limit).value, self.value, integer_value(limit)))

    def at_least(self, limit: Integer) -> Index:
        """The run-time ``max(self, limit)``."""
        return Index(builder().select((self > limit).value, self.value, integer_value(limit)))

    def lowest_bit(self) -> Index:
        """``self & -self``: the largest power of two that divides it, or 0 for 0."""
        return self._apply("and_", Index.of(0) - self)

    def bit_length(self) -> Index:
        """The number of binary digits, like `int.bit_length`."""
        leading_zeros = builder().ctlz(self.value, cgutils.false_bit)
        return Index(builder().sub(INT64(INT64.width), leading_zeros))


#: An integer that is known at run time, or already at compile time.
Integer = Index | int


def integer_value(integer: Integer) -> ir.Value:
    """The LLVM value of an index or a Python integer."""
    if isinstance(integer, Index):
        return integer.value
    if not isinstance(integer, int | Integral):
        raise TypeError(f"expected an Index or a Python integer, not {type(integer).__name__}")
    return INT64(int(integer))


Held = TypeVar("Held", bound=Register)


class Cell(StandIn, Generic[Held]):
    """An `Index` or a `Condition` that can change at run time."""

    def __init__(self, initial: Held) -> None:
        self._kind = type(initial)
        self._slot = cgutils.alloca_once_value(builder(), initial.value)

    @property
    def value(self) -> Held:
        """The value at this point of the kernel."""
        return self._kind(builder().load(self._slot))

    @value.setter
    def value(self, new: Held) -> None:
        builder().store(new.value, self._slot)


def choose(condition: Condition, chosen: Integer, otherwise: Integer) -> Index:
    """`values.select` for integers."""
    holds = condition_value(condition, "choose")
    return Index(builder().select(holds, integer_value(chosen), integer_value(otherwise)))


def loop(start: Integer, stop: Integer, step: Integer = 1) -> Iterator[Index]:
    """The run-time ``range(start, stop, step)``, for a positive step."""
    if isinstance(step, int) and step < 1:
        raise ValueError(f"the step of a `loop` must be positive, not {step}; count up, and use `last - k`")
    limits = map(integer_value, (start, stop, step))
    with cgutils.for_range_slice(builder(), *limits) as (index, _), Emitter.current.block():
        yield Index(index)


def repeat_while(condition: Callable[[], Condition]) -> Iterator[None]:
    """The run-time ``while condition():``, written as ``for _ in repeat_while(lambda: ...):``."""
    test, body, end = (builder().append_basic_block(name) for name in ("test", "body", "end"))
    builder().branch(test)
    builder().position_at_end(test)
    builder().cbranch(condition_value(condition(), "repeat_while"), body, end)
    builder().position_at_end(body)
    with Emitter.current.block():
        yield
    builder().branch(test)
    builder().position_at_end(end)


@contextmanager
def when(condition: Condition) -> Iterator[None]:
    """The run-time ``if``, on a condition of one lane.

    Do not leave the body by return, break or continue. Python would take that jump at compile time, whatever
    the condition, and a context manager cannot tell. A test searches the package's sources for this mistake.
    """
    with builder().if_then(condition_value(condition, "when")), Emitter.current.block():
        yield


def cases(selector: Index, count: int) -> Iterator[int]:
    """A run-time switch. The body is emitted for each Python integer in ``range(count)``.

    The one that equals `selector` runs, or none if there is no such case.
    """
    end = builder().append_basic_block("end")
    switch = builder().switch(integer_value(selector), end)
    for case in range(count):
        target = builder().append_basic_block("case")
        switch.add_case(INT64(case), target)
        builder().position_at_end(target)
        with Emitter.current.block():
            yield case
        builder().branch(end)
    builder().position_at_end(end)


def fence() -> None:
    """Keep LLVM from moving loads and stores past this point. It costs no machine instruction."""
    builder().fence("seq_cst", "singlethread")
