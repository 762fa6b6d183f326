"""What users' machine code knows of toepfast. It may have been cached by any earlier release.

So nothing here may change its meaning: add a `Service`, or else a second table under another name.

**The table** is an array of integers, which LLVM finds as the symbol TABLE_NAME:

| Slot | Contents |
| --- | --- |
| HAND_OVER | the Python function that takes the address of a request, and returns whether it succeeded |
| DESCRIBE | the Python function that returns the `Description` of an operator, a factorization or a plan |
| `slot_of(service)` | the address of the compiled entry, or 0 until the first request has been handed over |
| the one after that | an integer for that entry's own use |

HAND_OVER gets minus the address if Ctrl-C has struck a first call for that request.

An entry is ``entry(None, request, that integer)``, and returns whether it has served the request.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from toepfast._runtime.addresses import emit_call

TABLE_NAME = "toepfast_table_1"
HAND_OVER, DESCRIBE = range(2)


class Service(IntEnum):
    """What is asked for. Each has a second number, one higher, for complex data, or for a plan in float32.

    | Service | Options | Arrays |
    | --- | --- | --- |
    | PRODUCT, SOLVE, TRANSFORM | the object's `id`, and its record | the input, the result |
    | SOLVE_HERMITIAN | `check_finite` | c, b, x |
    | SOLVE_TOEPLITZ | `check_finite` | c, r, b, x |
    | LEVINSON_DURBIN | the order, `raise_on_failure`, if acov was in single | acov, the four results |
    | AUTOCOVARIANCE | the last lag, the axis, `demean` | x, the result |
    """

    PRODUCT = 0
    SOLVE = 2
    TRANSFORM = 4
    SOLVE_HERMITIAN = 6
    SOLVE_TOEPLITZ = 8
    LEVINSON_DURBIN = 10
    AUTOCOVARIANCE = 12


#: A request is the number of a service, so many options, and then the address and the size of each array.
OPTIONS = 3
REQUEST_SIZE = 1 + OPTIONS + 2 * 5


class Description(NamedTuple):
    """What compiled code keeps of an object."""

    #: The address of some integers for the entry, which live as long as the object. 0 means: hand over.
    record: int
    rows: int
    columns: int


def slot_of(service: Any) -> Any:
    """The slot of a service's entry in the table."""
    return 2 + 2 * service


table = np.zeros(2 + 2 * (max(Service) + 2), np.int64)
binding.add_symbol(TABLE_NAME, table.ctypes.data)

_WORD = ir.IntType(64)


def emit_table_load(builder: ir.IRBuilder, slot: int) -> ir.Value:
    """Emit a load from the table."""
    symbol = builder.module.globals.get(TABLE_NAME) or ir.GlobalVariable(builder.module, _WORD, TABLE_NAME)
    return builder.load_atomic(builder.gep(symbol, [_WORD(slot)]), "acquire", 8)


def _emit_hand_over(context: Any, builder: ir.IRBuilder, request: ir.Value) -> ir.Value:
    """Take the GIL and call Python. Returns whether that succeeded."""
    python = context.get_python_api(builder)
    state = python.gil_ensure()
    function = builder.inttoptr(emit_table_load(builder, HAND_OVER), python.pyobj)

    def call(address: ir.Value) -> ir.Value:
        argument = python.long_from_longlong(address)
        result = python.call_function_objargs(function, [argument])
        python.err_clear()
        python.decref(argument)
        return result

    result = cgutils.alloca_once_value(builder, call(request))
    # It raises only if Ctrl-C strikes outside its own handler, as it does if that was pending.
    with builder.if_then(cgutils.is_null(builder, builder.load(result))):
        builder.store(call(builder.neg(request)), result)
    succeeded = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with builder.if_then(cgutils.is_not_null(builder, builder.load(result))):
        builder.store(cgutils.is_true(builder, python.object_istrue(builder.load(result))), succeeded)
    python.decref(builder.load(result))
    python.gil_release(state)
    return builder.load(succeeded)


@intrinsic(prefer_literal=True)
def submit(_typing_context: Any, service: Any, options: Any, arrays: Any) -> Any:
    """In a user's compiled code: serve a request, whose arrays are contiguous vectors.

    Returns False if that failed. The caller must then raise `failures.HandedBack`.
    """
    number = service.literal_value

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        given = zip(cgutils.unpack_tuple(builder, values[1]), options, strict=True)
        words = [context.cast(builder, value, kind, types.int64) for value, kind in given]
        words = [_WORD(number), *words, *[_WORD(0)] * (OPTIONS - len(words))]
        for value, kind in zip(cgutils.unpack_tuple(builder, values[2]), arrays, strict=True):
            array = context.make_array(kind)(context, builder, value)
            words += builder.ptrtoint(array.data, _WORD), array.nitems
        memory = cgutils.alloca_once(builder, ir.ArrayType(_WORD, REQUEST_SIZE))
        for field, word in enumerate(words):
            builder.store(word, cgutils.gep_inbounds(builder, memory, 0, field))
        request = builder.ptrtoint(memory, _WORD)

        is_served = cgutils.alloca_once_value(builder, cgutils.false_bit)
        entry = emit_table_load(builder, slot_of(number))
        with builder.if_then(cgutils.is_true(builder, entry), likely=True):
            arguments = context.get_dummy_value(), request, emit_table_load(builder, slot_of(number) + 1)
            result = emit_call(
                context, builder, entry, types.int64, (types.none, types.int64, types.int64), arguments
            )
            builder.store(cgutils.is_true(builder, result), is_served)
        with builder.if_then(builder.not_(builder.load(is_served)), likely=False):
            builder.store(_emit_hand_over(context, builder, request), is_served)
        return builder.load(is_served)

    return types.boolean(service, options, arrays), emit
