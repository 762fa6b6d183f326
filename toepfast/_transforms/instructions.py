"""The instruction set of transform programs: how an operation is declared, and a step encoded and decoded.

An *operation* is a staged kernel that programs can hold. A *step* is one use of it, with its arguments:

    @operation(backwards=BOTH)
    def copy(share: TaskShare, x: RealView, y: RealView, n: Index, *, backwards: bool) -> None: ...

    writer.add(copy(INPUT, OUTPUT, n, backwards=True))

The keyword-only parameters are compile-time constants. Each combination of their declared values is a
*variant*, with an opcode of its own. A keyword that is left out is False. A variant is compiled when a
program first needs it, apart for each layout and precision, and the interpreter calls it by its address.

A step is stored as STEP_FIELDS integers: the opcode, then the other arguments, then zeros. The annotation of
each parameter says what the caller passes for it:

| Annotation | The caller passes | Fields |
| --- | --- | --- |
| `TaskShare` | nothing: the interpreter supplies it | 0 |
| `Index` | an integer | 1 |
| `RealView` | a place in the arena, the input or the output | 1 |
| `ComplexView` | a pair of places: of the real parts, and of the imaginary parts | 2 |
| `Array` | the result of `ProgramWriter.table` | 1 |
| `RootTable` | the pair from `ProgramWriter.roots` | 2 |
| `IndexArray` | the result of `ProgramWriter.integers` | 1 |

The *code* of a program is one array of integers: a `Header`, the steps, and then the integer tables.

Compiled code trusts every field, so a malformed step would read or write the wrong memory. Declarations and
steps are therefore checked here, in Python.
"""

import inspect
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, product
from typing import Any, NamedTuple

from toepfast._runtime.addresses import address_of
from toepfast._runtime.cpu import FLOAT32, FLOAT64, Precision
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._simd.arrays import Array, IndexArray, TaskShare, either
from toepfast._simd.calls import arrays_in_frame, integers_at, read_record
from toepfast._simd.control import Index, lane_count
from toepfast._simd.staging import callee
from toepfast._simd.views import ComplexView, RealView, RootTable

# The values of a keyword that is a flag.
BOTH = (False, True)

# The layout in which a vector register holds neighbouring entries of one sequence.
SINGLE = "single"
# The layout in which a vector register holds the same entry of W sequences.
BATCHED = "batched"

# The integers in one step, with its opcode. The longest operations need 11.
STEP_FIELDS = 12

# A place is the start of a region plus an offset in entries. No array has as many entries as a region.
REGION = 2**48
# The program's scratch memory.
ARENA = 0
# The sequence x that the program is applied to.
INPUT = REGION
# The sequence y that it computes.
OUTPUT = 2 * REGION

# How many fields of a step an argument takes, by the annotation of its parameter.
_FIELD_COUNTS: dict[type, int] = {
    TaskShare: 0,
    Index: 1,
    RealView: 1,
    ComplexView: 2,
    Array: 1,
    RootTable: 2,
    IndexArray: 1,
}


class Header(NamedTuple):
    """The first integers of a program's code."""

    step_count: int
    #: The entries of scratch that one sequence needs.
    arena_size: int
    #: Where in the code the integer tables start.
    integers_start: int
    #: The address and the size of the tables of real numbers.
    tables_address: int
    tables_size: int
    #: The number of integers in the code.
    code_size: int


HEADER_FIELDS = len(Header._fields)
_INTEGERS_START = Header._fields.index("integers_start")


class ProgramStep(NamedTuple):
    """A step, ready for `ProgramWriter.add`."""

    #: The name of the operation, for messages.
    name: str
    #: The one layout in which it can run, or None if it has both.
    only: str | None
    #: The opcode and the arguments.
    fields: Sequence[int]


@dataclass(frozen=True)
class _Variant:
    """An operation with one value for each of its keywords."""

    body: Callable[..., None]
    annotations: tuple[type, ...]
    keywords: dict[str, int]
    only: str | None
    precisions: tuple[Precision, ...]
    tally_row: str


# Indexed by opcode.
_variants: list[_Variant] = []


def _check_keywords(body: Callable[..., None], choices: Mapping[str, Sequence[int]]) -> None:
    """Refuse a declaration that does not list the values of exactly the keyword-only parameters."""
    code = body.__code__
    keyword_only = list(code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount])
    if set(choices) != set(keyword_only):
        raise TypeError(
            f"{body.__name__} is declared with the keywords {list(choices)}, "
            f"but its keyword-only parameters are {keyword_only}"
        )


def _positional_annotations(body: Callable[..., None]) -> dict[str, type]:
    """The annotation of each parameter before the ``*``, checked to be one that a step can hold."""
    hints = inspect.get_annotations(body, eval_str=True)
    annotations = {}
    for name in body.__code__.co_varnames[: body.__code__.co_argcount]:
        if hints.get(name) not in _FIELD_COUNTS:
            known = ", ".join(annotation.__name__ for annotation in _FIELD_COUNTS)
            raise TypeError(f"parameter {name} of {body.__name__} must be annotated as one of {known}")
        annotations[name] = hints[name]
    fields = 1 + sum(_FIELD_COUNTS[annotation] for annotation in annotations.values())
    if fields > STEP_FIELDS:
        raise TypeError(
            f"a step of {body.__name__} needs {fields} fields with its opcode, but only {STEP_FIELDS} fit"
        )
    return annotations


class Operation:
    """A staged kernel that programs can hold. Calling it runs nothing, but makes a step."""

    def __init__(
        self,
        body: Callable[..., None],
        only: str | None,
        precisions: tuple[Precision, ...],
        choices: Mapping[str, Sequence[int]],
    ) -> None:
        # All checks come first, so that a refused declaration takes no opcode and no row of the tally.
        if only not in (None, SINGLE, BATCHED):
            raise ValueError(f"{body.__name__}: only must be None, {SINGLE!r} or {BATCHED!r}, not {only!r}")
        _check_keywords(body, choices)
        annotations = _positional_annotations(body)

        self.__doc__ = body.__doc__
        self._name = body.__name__
        self._only = only
        self._choices = choices
        # ``is``, because 0 == False, and an integer keyword has no default.
        self._defaults = {name: False for name, values in choices.items() if any(v is False for v in values)}
        # For each argument that a caller passes: the name of its parameter, and whether it is a pair.
        self._is_pair = {
            name: _FIELD_COUNTS[annotation] == 2
            for name, annotation in annotations.items()
            if annotation is not TaskShare
        }
        # The usual call has just these types, and keywords that have been seen before.
        self._plain_types = tuple(tuple if is_pair else int for is_pair in self._is_pair.values())
        self._field_types = (int,) * (1 + len(self._is_pair) + sum(self._is_pair.values()))
        self._opcodes_by_call: dict[tuple[tuple[str, int], ...], int] = {}
        self._opcodes: dict[tuple[int, ...], int] = {}
        tally_row = reserve_row(self._name)
        for values in product(*choices.values()):
            self._opcodes[values] = len(_variants)
            keywords = dict(zip(choices, values, strict=True))
            _variants.append(
                _Variant(body, tuple(annotations.values()), keywords, only, precisions, tally_row)
            )

    def __call__(self, *arguments: int | tuple[int, int], **keywords: int) -> ProgramStep:
        """The step with these arguments. The table at the top of this module says what each must be."""
        key = tuple(keywords.items())
        fields: list[Any] = [self._opcodes_by_call.get(key)]
        if fields[0] is not None and tuple(map(type, arguments)) == self._plain_types:
            for argument in arguments:
                fields += argument if type(argument) is tuple else (argument,)
            if tuple(map(type, fields)) == self._field_types:
                return ProgramStep(self._name, self._only, fields)
        step = self._checked_step(arguments, keywords)
        self._opcodes_by_call[key] = step.fields[0]
        return step

    def _checked_step(
        self, arguments: Sequence[int | tuple[int, int]], keywords: dict[str, int]
    ) -> ProgramStep:
        """The slow way, which converts NumPy's integers and explains each mistake."""
        if len(arguments) != len(self._is_pair):
            raise TypeError(
                f"{self._name} takes {len(self._is_pair)} positional arguments "
                f"({', '.join(self._is_pair)}), but got {len(arguments)}"
            )
        fields = [self._opcode(keywords)]
        for (name, is_pair), argument in zip(self._is_pair.items(), arguments, strict=True):
            if not is_pair:
                fields.append(self._integer(name, argument))
            elif isinstance(argument, tuple) and len(argument) == 2:
                fields += self._integer(name, argument[0]), self._integer(name, argument[1])
            else:
                raise TypeError(
                    f"{self._name}: {name} must be a pair of places, for the real and the imaginary parts, "
                    f"not {argument!r}"
                )
        return ProgramStep(self._name, self._only, fields)

    def _integer(self, name: str, value: object) -> int:
        """One field of a step, for the parameter `name`."""
        if type(value) is int:
            return value
        if isinstance(value, tuple):
            raise TypeError(f"{self._name}: {name} takes a single integer here, not the tuple {value!r}")
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{self._name}: {name} must be given in integers, not as {value!r}")
        return int(value)

    def _opcode(self, keywords: dict[str, int]) -> int:
        """The opcode of the variant that the keywords select."""
        for name, value in keywords.items():
            if name not in self._choices:
                raise TypeError(f"{self._name} has no keyword {name!r}; it has {list(self._choices)}")
            if value not in self._choices[name]:
                raise ValueError(f"{self._name}: {name} must be one of {self._choices[name]}, not {value!r}")
        values = self._defaults | keywords
        try:
            return self._opcodes[tuple([values[name] for name in self._choices])]
        except KeyError:
            missing = next(name for name in self._choices if name not in values)
            raise TypeError(
                f"{self._name} needs the keyword {missing!r}, one of {self._choices[missing]}"
            ) from None


def operation(
    only: str | None = None, double_only: bool = False, **choices: Sequence[int]
) -> Callable[[Callable[..., None]], Operation]:
    """Declare an operation: its `only` layout, unless it has both, and the values of each keyword.

    `double_only` says that only the solvers use it, so that `compile_all_variants` can skip single precision.
    """
    precisions = (FLOAT64,) if double_only else (FLOAT64, FLOAT32)
    return lambda body: Operation(body, only, precisions, choices)


class _Decoder:
    """Emits the code that turns the fields of one step into the arguments of its operation."""

    def __init__(
        self, step: IndexArray, regions: Sequence[Array], tables: Array, code: IndexArray, share: TaskShare
    ) -> None:
        self._fields: Iterator[Index] = (step[field] for field in count(1))  # field 0 is the opcode
        self._regions = regions
        self._tables = tables
        self._code = code
        self._share = share

    def _sequence(self) -> RealView:
        place = next(self._fields)
        arena, x, y = self._regions
        array = either(place < INPUT, arena, either(place < OUTPUT, x, y)).doubles()
        offset = place % REGION * (lane_count() if self._share.batched else 1)
        # A step carries its own sizes, so the size of this section is a placeholder that nothing reads.
        return RealView(array.section(offset, offset), self._share.batched)

    def _table(self) -> Array:
        return self._tables.section(next(self._fields), self._tables.size)

    def read(self, annotation: type) -> object:
        """The stand-in for the next argument."""
        readers: dict[type, Callable[[], object]] = {
            TaskShare: lambda: self._share,
            Index: lambda: next(self._fields),
            RealView: self._sequence,
            ComplexView: lambda: ComplexView(self._sequence(), self._sequence()),
            Array: self._table,
            RootTable: lambda: RootTable(RealView(self._table()), RealView(self._table())),
            IndexArray: lambda: self._code.section(self._code[_INTEGERS_START] + next(self._fields)),
        }
        return readers[annotation]()


#: Emits one task's share of the step at ``code[at]``, given the arena, the input, the output and the tables.
StepBody = Callable[[TaskShare, IndexArray, Index, list[Array]], None]

# They are never dropped, since programs hold the addresses of their machine code.
_kernels: list[Any] = []


def step_address(body: StepBody, name: str, row: str, layout: str, precision: Precision) -> int:
    """The address that the interpreter calls for a step. Its kernel counts if flops are being counted."""

    def run_step(code_address: Index, at: Index, frame: Index, task: Index, tasks: Index) -> None:
        header: Any = read_record(Header, integers_at(code_address, HEADER_FIELDS))
        share = TaskShare(task, tasks, layout == BATCHED)
        body(share, integers_at(code_address, header.code_size), at, arrays_in_frame(frame, [False] * 4))

    run_step.__name__, run_step.__module__ = f"{name}_{layout}_{precision.dtype}", body.__module__
    kernel = callee(run_step, row, precision)
    _kernels.append(kernel)
    return address_of(kernel, (active_tally.get(), 0, 0, 0, 0, 0))


def _address_of(variant: _Variant, layout: str, precision: Precision) -> int:
    def decode_and_run(share: TaskShare, code: IndexArray, at: Index, arrays: list[Array]) -> None:
        decoder = _Decoder(code.section(at), arrays[:3], arrays[3], code, share)
        variant.body(*map(decoder.read, variant.annotations), **variant.keywords)

    decode_and_run.__module__ = variant.body.__module__
    keywords = (f"{name}_{int(value)}" for name, value in variant.keywords.items())
    name = "_".join([variant.body.__name__, *keywords])
    return step_address(decode_and_run, name, variant.tally_row, layout, precision)


# By opcode, layout, precision, and whether flop counting is off.
_addresses: dict[tuple[int, str, Precision, bool], int] = {}


def variant_address(opcode: int, layout: str, precision: Precision) -> int:
    """The `step_address` of a variant, which is compiled or loaded if need be."""
    key = opcode, layout, precision, active_tally.get() is None
    address = _addresses.get(key)
    if address is None:
        address = _addresses[key] = _address_of(_variants[opcode], layout, precision)
    return address


def compile_all_variants() -> None:
    """In every layout and precision that they have."""
    for opcode, variant in enumerate(_variants):
        for layout, precision in product(
            [variant.only] if variant.only else [SINGLE, BATCHED], variant.precisions
        ):
            variant_address(opcode, layout, precision)
