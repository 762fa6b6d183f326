"""Operators, factorizations and plans as arguments of users' compiled code.

Each becomes a `Description`, with a counted reference to the Python object. So compiled code may keep it, and
gets the same object back if it returns it.
"""

import operator
from functools import cache
from typing import Any, NoReturn

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin, lower_constant
from numba.extending import (
    NativeValue,
    box,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from toepfast._njit.failures import HandedBack
from toepfast._njit.protocol import DESCRIBE, Description, Service, emit_table_load, submit
from toepfast._njit.vectors import as_vector, check_vector
from toepfast.fft.plans import Plan
from toepfast.operators.hankel import Hankel
from toepfast.operators.solvable import ConstantDiagonals
from toepfast.solvers.factorization import Factorization


class ObjectType(types.Type):  # type: ignore[misc]
    """The base of the three types, which tell only the dtype."""

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype_name = dtype.name
        super().__init__(f"toepfast.{type(self).__name__.removesuffix('Type')}({dtype.name})")


class OperatorType(ObjectType):
    """A Toeplitz, Circulant, SkewCirculant or Hankel."""


class FactorizationType(ObjectType):
    """A Factorization."""


class PlanType(ObjectType):
    """A transform's plan."""


class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: ObjectType) -> None:
        fields = [(name, types.int64) for name in ("id", *Description._fields)]
        super().__init__(manager, kind, [("meminfo", types.MemInfoPointer(types.byte)), *fields])


def _unbox(kind: ObjectType, thing: Any, unboxing: Any) -> NativeValue:
    python, builder = unboxing.pyapi, unboxing.builder
    value = cgutils.create_struct_proxy(kind)(unboxing.context, builder)
    describe = builder.inttoptr(emit_table_load(builder, DESCRIBE), python.pyobj)
    description = python.call_function_objargs(describe, [thing])
    failed = cgutils.is_null(builder, description)
    with builder.if_then(builder.not_(failed)):
        for number, name in enumerate(Description._fields):
            setattr(value, name, python.long_as_longlong(python.tuple_getitem(description, number)))
        python.decref(description)
        value.id = builder.ptrtoint(thing, cgutils.intp_t)
        value.meminfo = python.nrt_meminfo_new_from_pyobject(builder.bitcast(thing, cgutils.voidptr_t), thing)
    return NativeValue(value._getvalue(), is_error=failed)


def _box(kind: ObjectType, native: Any, boxing: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(boxing.context, boxing.builder, value=native)
    thing = boxing.builder.inttoptr(value.id, boxing.pyapi.pyobj)
    boxing.pyapi.incref(thing)
    boxing.context.nrt.decref(boxing.builder, kind, native)
    return thing


def _refuse_constant(context: Any, builder: Any, kind: ObjectType, value: object) -> NoReturn:
    raise TypingError(
        f"a {kind} cannot be a global or a closure variable of compiled code; pass it as an argument"
    )


@cache
def _type_for(kind: type[ObjectType], dtype: np.dtype) -> ObjectType:
    return kind(dtype)


for _kind, _classes in {
    OperatorType: (ConstantDiagonals, Hankel),
    FactorizationType: (Factorization,),
    PlanType: (Plan,),
}.items():
    register_model(_kind)(_Model)
    unbox(_kind)(_unbox)
    box(_kind)(_box)
    lower_constant(_kind)(_refuse_constant)
    for _name in ("id", *Description._fields):
        make_attribute_wrapper(_kind, _name, f"_{_name}")
    for _class in _classes:
        typeof_impl.register(_class, lambda value, _context, kind=_kind: _type_for(kind, value.dtype))


@overload_attribute(OperatorType, "shape", strict=False)
@overload_attribute(FactorizationType, "shape", strict=False)
def _shape(thing: Any) -> Any:
    return lambda thing: (thing._rows, thing._columns)


@overload_attribute(PlanType, "n", strict=False)
def _length(p: Any) -> Any:
    return lambda p: p._rows


def _linear_map(service: Service, kind: ObjectType, x: types.Type, name: str) -> Any:
    """The compiled function ``(thing, x, y)`` that fills y and says whether that worked, and the dtype of y.

    Its caller raises, since Numba frees nothing in the frames that an exception passes through.

    A real map takes a complex x part by part. So does a complex plan, whose transform is real.
    """
    own_dtype = np.dtype(kind.dtype_name)
    is_complex = check_vector(x, name) or own_dtype.kind == "c"
    real = np.finfo(own_dtype).dtype
    dtype = np.result_type(real, 1j) if is_complex else real
    is_by_parts = is_complex and (own_dtype.kind != "c" or service is Service.TRANSFORM)
    passed = (real if is_by_parts else dtype).type
    number = service + (passed is not np.float64)

    @register_jitable
    def whole(thing: Any, x: Any, y: Any) -> Any:
        return submit(number, (thing._id, thing._record), (as_vector(x, passed), y))

    @register_jitable
    def by_parts(thing: Any, x: Any, y: Any) -> Any:
        re, im = np.empty(y.size, passed), np.empty(y.size, passed)
        if not (whole(thing, x.real, re) and whole(thing, x.imag, im)):
            return False
        for j in range(y.size):
            y[j] = complex(re[j], im[j])
        return True

    return by_parts if is_by_parts else whole, dtype.type


@overload(operator.matmul, strict=False)
def _product(A: Any, x: Any) -> Any:
    if not isinstance(A, OperatorType):
        return None
    apply, dtype = _linear_map(Service.PRODUCT, A, x, "x")

    def product(A: Any, x: Any) -> Any:
        y = np.empty(A._rows, dtype)
        if not apply(A, x, y):
            raise HandedBack
        return y

    return product


@overload_method(FactorizationType, "solve", strict=False)
def _solve(F: Any, B: Any) -> Any:
    apply, dtype = _linear_map(Service.SOLVE, F, B, "B")

    def solve(F: Any, B: Any) -> Any:
        x = np.empty(F._rows, dtype)
        if not apply(F, B, x):
            raise HandedBack
        return x

    return solve


@overload_method(PlanType, "__call__", strict=False)
def _transform(p: Any, x: Any, out: Any = None) -> Any:
    if check_vector(x, "x") and np.dtype(p.dtype_name).kind != "c":
        raise TypingError(f"x is complex, but the plan is for {p.dtype_name}; make one with a complex dtype")
    apply, dtype = _linear_map(Service.TRANSFORM, p, x, "x")

    def into_new(p: Any, x: Any, out: Any = None) -> Any:
        y = np.empty(p._rows, dtype)
        if not apply(p, x, y):
            raise HandedBack
        return y

    def into_contiguous(p: Any, x: Any, out: Any = None) -> Any:
        if not apply(p, x, out):
            raise HandedBack
        return out

    def into_strided(p: Any, x: Any, out: Any = None) -> Any:
        y = np.empty(out.size, dtype)
        if not apply(p, x, y):
            raise HandedBack
        for j in range(y.size):
            out[j] = y[j]
        return out

    if out is None or isinstance(out, types.NoneType | types.Omitted):
        return into_new
    check_vector(out, "out")
    if str(out.dtype) != p.dtype_name or not out.mutable:
        raise TypingError(f"out must be writable and have the plan's dtype, {p.dtype_name}, but is {out}")
    return into_contiguous if out.layout == "C" and out.aligned else into_strided


@lower_builtin(PlanType, PlanType, types.VarArg(types.Any))
def _call_plan(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Numba types ``p(x)`` as ``p.__call__(x)``, but looks for its code under the type of p."""
    kind, *arguments = signature.args
    method = context.typing_context.resolve_getattr(kind, "__call__")
    return context.get_function(method, method.get_call_type(context.typing_context, arguments, {}))(
        builder, values
    )
