"""The decorators that turn a staged function ``f(x, y)`` into compiled code.

    decorator    called from                       as
    -----------  --------------------------------  --------------
    @kernel      Python                            f(x, y)
    @job_kernel  Python, usually by `run_jobs`     f(tally, x, y)
    @callee      another kernel, by its address    call(address, x, y)

The tally is the table of flop counts (see `flop_counts`), or None. These are two types to Numba, so it
compiles the counted form separately, and the plain form holds no trace of counting.

    the caller passes                               the function gets
    ----------------------------------------------  -------------------------------------
    a C-contiguous array of float64 or complex128   an Array, flattened
    a C-contiguous array of int64 or int32          an IndexArray, flattened
    a float                                         a Real
    an integer                                      an Index
    None                                            None
    any object, to an `object_kernel`               a PythonObject

If the arrays are of float32 instead, the whole function is staged in single precision, with twice the lanes.
It can be if it asks `lane_count` for their number, in place of the constant WIDTH.

The function is staged again for each combination of types. To share code between kernels, call
a plain, undecorated function.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NoReturn, get_args, get_origin

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import default_manager
from numba.extending import typeof_impl

from toepfast._runtime.addresses import ANY_OBJECT
from toepfast._runtime.compiling import emitted
from toepfast._runtime.cpu import FLOAT32, FLOAT64, Precision
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._runtime.lowering import Emission
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.bounds import Bounds
from toepfast._simd.calls import PythonObject
from toepfast._simd.control import INT64, Emitter, Index, counted_as, scalar_type
from toepfast._simd.stand_ins import StandIn
from toepfast._simd.values import Real

Function = Callable[..., Any]

_TALLY_TYPE = types.Array(types.int64, 2, "C")

_DATA_FIELD, _SIZE_FIELD = map(default_manager[_TALLY_TYPE].get_field_position, ("data", "nitems"))

# For each annotation that is checked: the types that the function may get, and what its caller must pass.
_ACCEPTED: dict[object, tuple[tuple[type, ...], str]] = {
    Array: ((Array,), "a C-contiguous array of float64 or complex128, as `kernel_ready` makes"),
    IndexArray: ((IndexArray,), "a C-contiguous array of int64"),
    Real: ((Real,), "a float, such as 2.0"),
    Index: ((Index,), "an integer"),
}

# The types and the advice for any other annotation, such as `Index | None`.
_ANYTHING = ((object,), "an integer, a float, None or a C-contiguous array")


def _refuse_stand_in(value: StandIn, _context: object) -> NoReturn:
    """Numba asks for the type of a stand-in only when a staged function calls a compiled one."""
    raise TypeError(
        f"a staged {type(value).__name__} was passed to a compiled function; one kernel cannot call another, "
        "so move the shared code into a plain function and call that from both"
    )


typeof_impl.register(StandIn, _refuse_stand_in)


def _stand_in(builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> object:
    """What a staged function gets for an argument of Numba's type `kind`; NotImplemented if nothing fits."""
    if kind == ANY_OBJECT:
        return PythonObject(builder.ptrtoint(value, INT64))
    if kind == types.none:
        return None
    if isinstance(kind, types.Integer):
        return Index((builder.sext if kind.signed else builder.zext)(value, INT64))
    if kind == types.float64:
        return Real(value)
    if isinstance(kind, types.Array) and kind.layout == "C":
        start, size = (builder.extract_value(value, field) for field in (_DATA_FIELD, _SIZE_FIELD))
        if kind.dtype in (types.float64, types.complex128, types.float32):
            data = builder.bitcast(start, scalar_type().as_pointer())
            return Array(data, Index(size), is_complex=kind.dtype == types.complex128)
        if kind.dtype in (types.int64, types.int32):
            return IndexArray(start, Bounds(start, size, kind.dtype.bitwidth // 8))
    return NotImplemented


class _StagedFunction:
    """A staged function, and how its code is emitted."""

    def __init__(
        self, body: Function, row: str | None = None, name: str = "", precision: Precision = FLOAT64
    ) -> None:
        self._body = body
        self._name = name or body.__name__
        self._precision_without_singles = precision
        self._hints = inspect.get_annotations(body, eval_str=True)
        self._parameters = _parameter_names(body)
        self._result_type = self._declared_result()
        self._row = reserve_row(self._name) if row is None else row

    def compiled(self, **options: bool) -> Any:
        """Numba's dispatcher, which takes the tally in front."""
        emission = Emission(self._result_type, self._emit)
        return emitted(self._name, self._body.__module__, ["tally", *self._parameters], emission, **options)

    def _declared_result(self) -> types.Type:
        """Numba needs the type of the result before the body runs, so it is read from the annotation."""
        annotation: Any = self._hints.get("return", NotImplemented)
        if annotation is None:
            return types.none
        if annotation is Real:
            return types.float64
        if annotation is Index:
            return types.int64
        if get_origin(annotation) is tuple and set(get_args(annotation)) == {Real}:
            return types.UniTuple(types.float64, len(get_args(annotation)))
        raise TypeError(
            f"{self._name} must be annotated with `-> None`, `-> Real` or `-> Index`, or a tuple such as "
            "`-> tuple[Real, Real]`; store any other result into an array"
        )

    def _emit(
        self,
        context: BaseContext,
        builder: ir.IRBuilder,
        all_kinds: Sequence[Any],
        values: Sequence[ir.Value],
    ) -> ir.Value:
        tally_type, *kinds = all_kinds
        if tally_type == types.none:
            tally = None
        elif tally_type == _TALLY_TYPE:
            tally = builder.extract_value(values[0], _DATA_FIELD)
        else:
            raise TypeError(f"the first argument of {self._name} must be the tally or None, not {tally_type}")
        emitter = Emitter(builder, tally, self._precision_of(kinds), context)
        emitter.tally_argument = tally_type, values[0]
        with emitter.counting_into(self._row), emitter.block():
            arguments = [_stand_in(builder, *pair) for pair in zip(kinds, values[1:], strict=True)]
            self._check_arguments(kinds, arguments)
            results = self._result_values(self._body(*arguments))
        if emitter.guard is not None:
            emitter.guard.raise_if_strayed(context, self._name)
        if isinstance(self._result_type, types.UniTuple):
            return context.make_tuple(builder, self._result_type, results)
        return results[0] if results else context.get_dummy_value()

    def _precision_of(self, kinds: Sequence[types.Type]) -> Precision:
        numbers = {getattr(kind, "dtype", kind) for kind in kinds}
        if types.float32 not in numbers:
            return self._precision_without_singles
        if numbers & {types.float64, types.complex128} or self._result_type not in (types.none, types.int64):
            raise TypeError(f"{self._name} has float32 arrays, so it can neither take nor return float64")
        return FLOAT32

    def _check_arguments(self, kinds: Sequence[types.Type], arguments: Sequence[object]) -> None:
        for name, kind, argument in zip(self._parameters, kinds, arguments, strict=True):
            accepted, wanted = _ACCEPTED.get(self._hints.get(name), _ANYTHING)
            if argument is NotImplemented or not isinstance(argument, accepted):
                raise TypeError(f"{self._name} cannot take {kind} for `{name}`; pass {wanted}")

    def _result_values(self, result: object) -> list[ir.Value]:
        """The LLVM values of what the body returned, which must agree with its annotation."""
        parts: Sequence[Any]
        if isinstance(self._result_type, types.UniTuple):
            promised = f"a tuple of {self._result_type.count} Reals"
            parts = result if isinstance(result, tuple) else []
            agrees = len(parts) == self._result_type.count and all(isinstance(a, Real) for a in parts)
        elif self._result_type == types.float64:
            promised = "a Real"
            parts = [result]
            agrees = isinstance(result, Real)
        elif self._result_type == types.int64:
            promised = "an Index"
            parts = [result]
            agrees = isinstance(result, Index)
        else:
            promised = "None"
            parts = []
            agrees = result is None
        if not agrees:
            raise TypeError(
                f"{self._name} is annotated to return {promised}, but returned {_type_name(result)}; "
                "change the result or the annotation"
            )
        if any(part.width != 1 for part in parts):
            raise TypeError(
                f"{self._name} returned a Real of several lanes; reduce it by `sum_of_lanes` or `pick`"
            )
        return [part.value for part in parts]


def _type_name(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_type_name, value))})"
    return "None" if value is None else type(value).__name__


def _parameter_names(body: Function) -> tuple[str, ...]:
    """The names of the parameters, which must be plain ones, since the compiled form copies nothing else."""
    code = body.__code__
    has_stars = code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if has_stars or code.co_posonlyargcount or body.__defaults__:
        raise TypeError(
            f"{body.__name__} must have plain parameters, with no default, `*` or `/`; "
            "change them, or wrap the kernel in a Python function"
        )
    names = code.co_varnames[: code.co_argcount]
    if "tally" in names:
        raise TypeError(f"{body.__name__} must not declare `tally`; the decorator puts it in front")
    return names


def job_kernel(body: Function, row: str | None = None) -> Any:
    """Compile `body` with the tally in front. If it starts with ``job, tasks``, `run_jobs` can run it.

    It must be annotated as returning None, an `Index`, a `Real` of one lane, or a tuple of those Reals.
    """
    return _StagedFunction(body, row).compiled()


def object_kernel(body: Function, name: str, precision: Precision = FLOAT64, **options: bool) -> Function:
    """Compile a `body` that takes only integers and `PythonObject`s, and return its bare entry point.

    That takes None for the tally, and then the arguments, whose types it does not check.
    """
    hints = inspect.get_annotations(body, eval_str=True)
    kinds = [ANY_OBJECT if hints[each] is PythonObject else types.int64 for each in _parameter_names(body)]
    dispatcher = _StagedFunction(body, name=name, precision=precision).compiled(**options)
    entry_point: Function = dispatcher.compile((types.none, *kinds))
    return entry_point


def callee(body: Function, row: str | None = None, precision: Precision = FLOAT64) -> Any:
    """A `job_kernel` that only other kernels call, by its address. It may count into the row of another."""
    return _StagedFunction(body, row, precision=precision).compiled(no_cpython_wrapper=True)


def kernel(body: Function) -> Function:
    """Make `body` callable from Python, with just its own arguments. It is compiled on first use."""
    compiled, names = cache(_StagedFunction(body).compiled), ", ".join(_parameter_names(body))

    def first_call(*arguments: object) -> object:
        """Numba takes a while to make a dispatcher, which the import need not wait for."""
        namespace["_compiled"] = compiled()
        return compiled()(*arguments)

    namespace: dict[str, Any] = {
        "__name__": body.__module__,
        "_compiled": first_call,
        "_tally": active_tally.get,
    }
    # From text, since ``*args`` is slow.
    exec(f"def {body.__name__}({names}): return _compiled(_tally(), {names})", namespace)
    function: Function = namespace[body.__name__]
    function.__doc__ = body.__doc__
    vars(function)["dispatcher"] = compiled
    return function


def counting_as(name: str, emit: Function) -> Function:
    """`emit`, for use inside other kernels, but with its flops in the row of the kernel with this name."""
    row = reserve_row(name)

    def counted(*arguments: Any) -> Any:
        with counted_as(row):
            return emit(*arguments)

    return counted
