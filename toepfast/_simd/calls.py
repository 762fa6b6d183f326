"""Calls from one staged kernel to another, and memory that a kernel knows only by its address.

Nothing here is checked: the caller answers for each address, and for the types that the callee was compiled
for.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils

from toepfast._runtime import addresses
from toepfast._runtime.addresses import emit_call, emit_vector
from toepfast._runtime.memory import CACHE_LINE, STACK_BYTES
from toepfast._simd.arrays import Array, IndexArray, on_stack
from toepfast._simd.bounds import Bounds
from toepfast._simd.control import (
    INT64,
    Cell,
    Emitter,
    Index,
    Integer,
    builder,
    integer_value,
    scalar_bytes,
    scalar_type,
    when,
)
from toepfast._simd.values import Real, call_builtin

Record = TypeVar("Record", bound=tuple[Any, ...])

# NumPy's flags C_CONTIGUOUS and ALIGNED, and those with WRITEABLE.
_READABLE = 0x1 | 0x100
_WRITABLE = _READABLE | 0x400


def numbers_at(address: Index, size: Integer, is_complex: bool = False) -> Array:
    """The array of `size` entries at an address."""
    return Array(builder().inttoptr(address.value, scalar_type().as_pointer()), Index.of(size), is_complex)


def integers_at(address: Index, size: Integer, bits: int = 64) -> IndexArray:
    """The array of `size` integers at an address."""
    data = builder().inttoptr(address.value, ir.IntType(bits).as_pointer())
    return IndexArray(data, Bounds(data, integer_value(size), bits // 8))


def read_record(kind: type[Record], integers: IndexArray) -> Record:
    """A named tuple of the first few integers."""
    named: Any = kind
    record: Record = named(*(integers[field] for field in range(len(named._fields))))
    return record


def address_of_array(array: Array | IndexArray) -> Index:
    """The address of an array's first entry."""
    return Index(builder().ptrtoint(array.data, INT64))


def as_entries(doubles: Array, is_complex: bool) -> Array:
    """The memory of a real array, as real or as complex entries."""
    return Array(doubles.data, doubles.size // (2 if is_complex else 1), is_complex, doubles.bounds)


def frame_of(arrays: Sequence[Array]) -> Index:
    """Put the address and the size of each array on the stack, and return where.

    That is one integer to pass, where Numba's record of each array takes seven.
    """
    address = address_of_array(on_stack(2 * len(arrays) * 8 // scalar_bytes()))
    words = integers_at(address, 2 * len(arrays))
    for k, array in enumerate(arrays):
        words[2 * k], words[2 * k + 1] = address_of_array(array), array.size
    return address


def arrays_in_frame(address: Index, are_complex: Sequence[bool]) -> list[Array]:
    """The arrays that `frame_of` was given."""
    words = integers_at(address, 2 * len(are_complex))
    return [numbers_at(words[2 * k], words[2 * k + 1], each) for k, each in enumerate(are_complex)]


class Singles(NamedTuple):
    """For `call`: the address and the size of this array are those of an array of float32."""

    array: Array


Argument = Array | IndexArray | Singles | Real | Integer | None


def _typed(argument: Argument) -> tuple[types.Type, ir.Value]:
    """Numba's type and value for an argument. An `IndexArray` must not be a section."""
    context = Emitter.current.context
    if argument is None:
        return types.none, context.get_dummy_value()
    if isinstance(argument, Real):
        return types.float64, argument.value
    if isinstance(argument, Singles):
        argument = argument.array
        dtype, size = types.float32, argument.size.value
    elif isinstance(argument, Array):
        real = types.float64 if scalar_bytes() == 8 else types.float32
        dtype, size = types.complex128 if argument.is_complex else real, argument.size.value
    elif isinstance(argument, IndexArray):
        dtype, size = types.Integer.from_bitwidth(8 * argument.bounds.word_bytes), argument.bounds.words
    else:
        return types.int64, integer_value(argument)
    kind = types.Array(dtype, 1, "C")
    return kind, emit_vector(context, builder(), kind, address_of_array(argument).value, size)


def _call(result: types.Type, address: Index, arguments: tuple[Any, ...]) -> ir.Value:
    kinds, values = zip(Emitter.current.tally_argument, *map(_typed, arguments), strict=True)
    return emit_call(Emitter.current.context, builder(), address.value, result, kinds, values)


def call(address: Index, *arguments: Argument) -> None:
    """Call the kernel at an address, with this kernel's tally in front. Arrays go as vectors."""
    _call(types.none, address, arguments)


def call_for_index(address: Index, *arguments: Argument) -> Index:
    """`call`, for a kernel that returns an integer."""
    return Index(_call(types.int64, address, arguments))


@contextmanager
def temporary(doubles: Index) -> Iterator[Array]:
    """A block with an aligned array: on the stack if it fits, and otherwise on the heap.

    If there is no memory, the block is skipped. This is for calls that do not come from Python, which would
    pass its scratch.
    """
    stack = on_stack((STACK_BYTES + CACHE_LINE) // scalar_bytes())
    size = doubles * scalar_bytes()
    pointer = cgutils.voidptr_t
    start = cgutils.alloca_once_value(builder(), address_of_array(stack).value)
    with when(size > STACK_BYTES):
        builder().store(
            builder().ptrtoint(call_builtin("malloc", pointer, (size + CACHE_LINE).value), INT64), start
        )
    address = Index(builder().load(start))
    with when(~address.equals(0)):
        yield numbers_at((address + (CACHE_LINE - 1)) // CACHE_LINE * CACHE_LINE, doubles)
        with when(size > STACK_BYTES):
            call_builtin("free", ir.VoidType(), builder().inttoptr(address.value, pointer))


class PythonObject(Index):
    """A parameter that takes any Python object, which the caller keeps alive. It holds the address."""

    def vector_data(self, ndarray: Index, dtype: Index, size: Index, is_written: bool = False) -> Index:
        """The address of the entries, if this is a contiguous, aligned vector of this size; otherwise 0.

        `ndarray` and `dtype` are the `id` of the very class and dtype that it must have.
        """
        words, address = integers_at(self, addresses.FLAGS + 1), Cell(Index.of(0))
        wanted = _WRITABLE if is_written else _READABLE

        def c_int(field: int) -> Index:
            return integers_at(self + 8 * field, 1, bits=32)[0]

        # Each test makes the next read safe.
        with when(words[addresses.CLASS].equals(ndarray)), when(c_int(addresses.ND).equals(1)):
            has_flags = Index(builder().and_(c_int(addresses.FLAGS).value, INT64(wanted))).equals(wanted)
            has_size = integers_at(words[addresses.DIMENSIONS], 1)[0].equals(size)
            with when(has_flags & has_size & words[addresses.DESCR].equals(dtype)):
                address.value = words[addresses.DATA]
        return address.value
