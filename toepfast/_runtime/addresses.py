"""Machine addresses of arrays and of kernels.

When one Numba function calls another by name, the callee is copied into the caller and compiled again. For a
large kernel that takes long. So Python looks up the kernel's address with `address_of` and passes it as an
integer, and the caller emits a call of that.

A kernel can also take a bare Python object, which saves Numba the time to unpack an array. It then reads the
fields that NumPy's C interface fixes for `PyArrayObject`, each of which takes one word.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

from toepfast._core.arrays import Vector
from toepfast._runtime.compiling import emitted
from toepfast._runtime.cpu import CHECKED
from toepfast._runtime.lowering import Emission

#: The places of those fields, in words. The class is the last word of the header of every Python object.
CLASS, DATA, ND, DIMENSIONS, STRIDES, BASE, DESCR, FLAGS = (
    object.__basicsize__ // 8 - 1 + k for k in range(8)
)


class BorrowedObject(types.Opaque):  # type: ignore[misc]
    """The type of a parameter that takes any Python object. The caller's reference keeps that alive."""


#: Numba cannot dispatch on it, so call what ``kernel.compile`` returns for a signature with this type.
ANY_OBJECT = BorrowedObject("borrowed_object")

register_model(BorrowedObject)(models.OpaqueModel)
unbox(BorrowedObject)(lambda kind, value, context: NativeValue(value))


def _emit_start(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    words = builder.bitcast(values[0], cgutils.intp_t.as_pointer())
    return builder.load(builder.gep(words, [cgutils.intp_t(DATA)]))


@cache
def _compiled_start_of() -> Callable[[Vector], int]:
    function = emitted("start_of", __name__, ["array"], Emission(types.int64, _emit_start), nogil=False)
    compiled: Callable[[Vector], int] = function.compile((ANY_OBJECT,))
    return compiled


def start_of(array: Vector) -> int:
    """The address of a NumPy array's first entry. NumPy's own ways to tell take five times as long."""
    return _compiled_start_of()(array)


def address_of(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """The address of the machine code of `kernel` for the types of these arguments, compiled if need be."""
    code = kernel.py_func.__code__
    parameters = code.co_varnames[: code.co_argcount]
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


def emit_vector(context: Any, builder: Any, kind: Any, address: Any, size: Any) -> Any:
    """Emit Numba's record of the contiguous vector at an address. Nothing owns it."""
    vector = cgutils.create_struct_proxy(kind)(context, builder)
    itemsize = cgutils.intp_t(kind.dtype.bitwidth // 8)
    vector.data, vector.itemsize, vector.nitems = builder.inttoptr(address, vector.data.type), itemsize, size
    vector.shape, vector.strides = (cgutils.pack_array(builder, [each]) for each in (size, itemsize))
    return vector._getvalue()
