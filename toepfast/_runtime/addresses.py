"""Machine addresses of arrays and of kernels.

When one Numba function calls another by name, the callee is copied into the caller and compiled again. For a
large kernel that takes long. So Python looks up the kernel's address with `address_of` and passes it as an
integer, and compiled code calls it with `call_at`.

Compiled code can also check and read a NumPy array from the Python object itself.
Checking an array in Python and having Numba unpack it takes longer than a transform of 256 entries. Here a
kernel takes the bare object, and reads the fields that NumPy's C interface fixes for `PyArrayObject`. They
follow the header of every Python object, and each takes one word:

    data, nd, dimensions, strides, base, descr, flags
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from toepfast._core.arrays import Vector
from toepfast._runtime.compiling import brief
from toepfast._runtime.cpu import CHECKED

_DATA, _ND, _DIMENSIONS, _STRIDES, _BASE, _DESCR, _FLAGS = range(7)

#: NumPy's flags C_CONTIGUOUS and ALIGNED, and those with WRITEABLE.
READABLE = 0x1 | 0x100
WRITABLE = READABLE | 0x400

_WORD = cgutils.intp_t
_WORD_BYTES = _WORD.width // 8
_HEADER_WORDS = object.__basicsize__ // _WORD_BYTES
_C_INT = ir.IntType(32)


class BorrowedObject(types.Opaque):  # type: ignore[misc]
    """The type of a parameter that takes any Python object. The caller's reference keeps that alive."""


#: Numba cannot dispatch on it, so call what ``kernel.compile`` returns for a signature with this type.
ANY_OBJECT = BorrowedObject("borrowed_object")

register_model(BorrowedObject)(models.OpaqueModel)
unbox(BorrowedObject)(lambda kind, value, context: NativeValue(value))


@intrinsic
def data_of(_typing_context: Any, value: Any, ndarray: Any, dtype: Any, size: Any, flags: Any) -> Any:
    """The address of the entries, if `value` is a vector of this size that has these flags; otherwise 0.

    `ndarray` and `dtype` are the `id` of the very class and dtype that it must have.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, class_wanted, dtype_wanted, size_wanted, flags_wanted = values

        def field(number: int, kind: ir.Type = _WORD) -> ir.Value:
            words = builder.bitcast(pointer, _WORD.as_pointer())
            place = builder.gep(words, [_WORD(_HEADER_WORDS + number)])
            return builder.load(builder.bitcast(place, kind.as_pointer()))

        def if_equal(found: ir.Value, wanted: ir.Value) -> Any:
            return builder.if_then(builder.icmp_unsigned("==", found, wanted), likely=True)

        address = cgutils.alloca_once_value(builder, _WORD(0))
        # Each test makes the next read safe. The class is the last word of the header.
        with (
            if_equal(field(-1), class_wanted),
            if_equal(field(_ND, _C_INT), _C_INT(1)),
            if_equal(builder.load(field(_DIMENSIONS, _WORD.as_pointer())), size_wanted),
            if_equal(field(_DESCR), dtype_wanted),
            if_equal(builder.and_(builder.zext(field(_FLAGS, _C_INT), _WORD), flags_wanted), flags_wanted),
        ):
            builder.store(field(_DATA), address)
        return builder.load(address)

    return types.int64(ANY_OBJECT, types.int64, types.int64, types.int64, types.int64), emit


@intrinsic
def data_field(_typing_context: Any, array: Any) -> Any:
    """The address of the entries of what must be a NumPy array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], _WORD.as_pointer())
        return builder.load(builder.gep(words, [_WORD(_HEADER_WORDS + _DATA)]))

    return types.int64(ANY_OBJECT), emit


@brief
def _start_of(array: Any) -> int:
    return data_field(array)  # type: ignore[no-any-return]


@cache
def _compiled_start_of() -> Callable[[Vector], int]:
    compiled: Callable[[Vector], int] = _start_of.compile((ANY_OBJECT,))
    return compiled


def start_of(array: Vector) -> int:
    """The address of a NumPy array's first entry. NumPy's own ways to tell take five times as long."""
    return _compiled_start_of()(array)


def address_of(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """The address of the machine code of `kernel` for the types of these arguments, compiled if need be."""
    parameters = inspect.signature(kernel.py_func).parameters
    if len(arguments) != len(parameters):
        usage = f"{kernel.__name__}({', '.join(parameters)})"
        raise TypeError(f"{usage} takes {len(parameters)} arguments, but was given {len(arguments)}")
    signature = tuple(numba.typeof(a) for a in arguments)
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def emit_call(context: Any, builder: Any, address: Any, result: Any, kinds: Any, values: Any) -> Any:
    """Emit a call of the kernel at an address. Outside the checked mode, its exceptions are lost."""
    function = builder.inttoptr(address, ir.PointerType(context.call_conv.get_function_type(result, kinds)))
    status, value = context.call_conv.call_function(builder, function, result, kinds, values)
    if CHECKED:
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
    return value


def emit_array(context: Any, builder: Any, kind: Any, address: Any, sizes: Any) -> Any:
    """Emit Numba's record of the C-contiguous array at an address."""
    array = context.make_array(kind)(context, builder)
    itemsize = cgutils.intp_t(kind.dtype.bitwidth // 8)
    strides = [itemsize]
    for size in reversed(sizes[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@intrinsic
def call_at(_typing_context: Any, address: Any, tally: Any, job: Any, tasks: Any, arguments: Any) -> Any:
    """In compiled code, call ``kernel(tally, job, tasks, *arguments)``, given the address of the kernel.

    Nothing checks that the arguments have the types for which the address was looked up.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address_value, *leading, packed = values
        kinds = (tally, types.int64, types.int64, *arguments)
        flat = (*leading, *cgutils.unpack_tuple(builder, packed))
        emit_call(context, builder, address_value, types.none, kinds, flat)
        return context.get_dummy_value()

    return types.none(address, tally, types.int64, types.int64, arguments), emit


@intrinsic
def array_at(_typing_context: Any, address: Any, shape: Any, model: Any) -> Any:
    """In compiled code, the C-contiguous array at an address. Its memory must stay alive.

    Its dtype is that of `model`: an array, a number or a scalar type. `numba.carray` would need reference
    counting, which kernels do without.
    """
    ndim = len(shape)
    kind = types.Array(getattr(model, "dtype", model), ndim, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_array(context, builder, kind, values[0], cgutils.unpack_tuple(builder, values[1]))

    return kind(types.int64, types.UniTuple(types.int64, ndim), model), emit


def _emit_section(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    start = values[1]
    remaining = builder.sub(array.nitems, start)
    size = values[2] if len(values) == 3 else remaining
    if CHECKED:  # as a slice does, keep inside the array, so that an access beyond it is seen
        size = builder.select(builder.icmp_signed("<", size, remaining), size, remaining)
    array.data = builder.gep(array.data, [start])
    array.nitems = size
    array.shape = cgutils.pack_array(builder, [size])
    return array._getvalue()


@intrinsic
def section(_typing_context: Any, vector: Any, start: Any, size: Any) -> Any:
    """In a kernel, ``vector[start : start + size]``, which must fit. It compiles far faster than a slice."""
    return vector(vector, types.int64, types.int64), _emit_section


@intrinsic
def rest(_typing_context: Any, vector: Any, start: Any) -> Any:
    """In a kernel, ``vector[start:]``, in the same way."""
    return vector(vector, types.int64), _emit_section
