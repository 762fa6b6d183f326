"""Lets compiled code check and read a NumPy array from the Python object itself.

Checking an array in Python and having Numba unpack it takes longer than a transform of 256 entries. Here a
kernel takes the bare object, and reads the fields that NumPy's C interface fixes for `PyArrayObject`. They
follow the header of every Python object, and each takes one word:

    data, nd, dimensions, strides, base, descr, flags
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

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
