"""The decorators that turn a staged function ``f(x, y)`` into compiled code.

    decorator    called from                       as
    -----------  --------------------------------  --------------
    @kernel      Python                            f(x, y)
    @job_kernel  Python, usually by `run_jobs`     f(tally, x, y)
    @staged      `@serial` code, which inlines it  f(tally, x, y)
    @callee      another kernel, by its address    call(address, x, y)

The tally is the table of flop counts (see `flop_counts`), or None. These are two types to Numba, so it
compiles the counted form separately, and the plain form holds no trace of counting.

    the caller passes                               the function gets
    ----------------------------------------------  -------------------------------------
    a C-contiguous array of float64 or complex128   an Array, flattened
    a C-contiguous array of int64 or int32          an IndexArray, flattened
    a float                                         a Real
    an integer                                      an Index
    None, or a literal int or bool in Numba code    that Python value, so that it unrolls

If the arrays are of float32 instead, the whole function is staged in single precision, with twice the lanes.
It can be if it asks `lane_count` for their number, in place of the constant WIDTH.

The function is staged again for each combination of types and literals. To share code between kernels, call
a plain, undecorated function.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, get_args, get_origin, get_type_hints

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.errors import TypingError
from numba.extending import intrinsic, typeof_impl

from toepfast._runtime.compiling import internal, serial
from toepfast._runtime.cpu import FLOAT32, FLOAT64, Precision
from toepfast._runtime.flop_counts import active_tally, reserve_row
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.bounds import Bounds
from toepfast._simd.control import Emitter, Index, scalar_type
from toepfast._simd.stand_ins import StandIn
from toepfast._simd.values import Real

Function = Callable[..., Any]

_TALLY_TYPE = types.Array(types.int64, 2, "C")

# For each annotation that is checked: the types that the function may get, and what its caller must pass.
_ACCEPTED: dict[object, tuple[tuple[type, ...], str]] = {
    Array: ((Array,), "a C-contiguous array of float64 or complex128, as `kernel_ready` makes"),
    IndexArray: ((IndexArray,), "a C-contiguous array of int64"),
    Real: ((Real,), "a float, such as 2.0"),
    Index: ((Index, int), "an integer"),
    int: ((int,), "a literal integer, written out in a call from compiled code"),
    bool: ((bool,), "a literal True or False, written out in a call from compiled code"),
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


def _stand_in(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> object:
    """What a staged function gets for an argument of Numba's type `kind`; NotImplemented if nothing fits."""
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if kind == types.none:
        return None
    if isinstance(kind, types.Integer):
        return Index(context.cast(builder, value, kind, types.int64))
    if kind == types.float64:
        return Real(value)
    if isinstance(kind, types.Array) and kind.layout == "C":
        array = context.make_array(kind)(context, builder, value)
        if kind.dtype in (types.float64, types.complex128, types.float32):
            data = builder.bitcast(array.data, scalar_type().as_pointer())
            return Array(data, Index(array.nitems), is_complex=kind.dtype == types.complex128)
        if kind.dtype in (types.int64, types.int32):
            return IndexArray(array.data, Bounds(array.data, array.nitems, kind.dtype.bitwidth // 8))
    return NotImplemented


class _StagedFunction:
    """A staged function, and the two callbacks by which Numba types it and emits its code."""

    def __init__(self, body: Function, row: int | None = None) -> None:
        self._body = body
        self._name = body.__name__
        self._hints = get_type_hints(body)
        self._parameters = _parameter_names(body)
        self._result_type = self._declared_result()
        self._row = reserve_row(self._name) if row is None else row

    def _declared_result(self) -> types.Type:
        """Numba needs the type of the result before the body runs, so it is read from the annotation."""
        annotation = self._hints.get("return")
        if annotation is type(None):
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

    def declare(self, *kinds: types.Type, **keywords: types.Type) -> tuple[Any, Function]:
        """Numba's signature for a call with these types, and the function that emits the call."""
        try:
            kinds = _signature_of(["tally", *self._parameters]).bind(*kinds, **keywords).args
        except TypeError as error:
            usage = f"{self._name}({', '.join(['tally', *self._parameters])})"
            raise TypingError(f"{error}; the call must be {usage}") from None
        return self._result_type(*kinds), self._emit

    def _emit(
        self, context: BaseContext, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]
    ) -> ir.Value:
        tally_type, *kinds = signature.args
        if tally_type == types.none:
            tally = None
        elif tally_type == _TALLY_TYPE:
            tally = context.make_array(tally_type)(context, builder, values[0]).data
        else:
            raise TypeError(f"the first argument of {self._name} must be the tally or None, not {tally_type}")
        emitter = Emitter(builder, tally, self._precision_of(kinds), context)
        emitter.tally_argument = tally_type, values[0]
        with emitter.counting_into(self._row), emitter.block():
            arguments = [_stand_in(context, builder, *pair) for pair in zip(kinds, values[1:], strict=True)]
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
            return FLOAT64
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


def _parameter_names(body: Function) -> list[str]:
    """The names of the parameters, which must be plain ones, since the compiled form copies nothing else."""
    parameters = inspect.signature(body).parameters
    for parameter in parameters.values():
        if parameter.kind != parameter.POSITIONAL_OR_KEYWORD or parameter.default is not parameter.empty:
            raise TypeError(
                f"{body.__name__} must have plain parameters, with no default, `*` or `/`; "
                f"change `{parameter.name}`, or wrap the kernel in a Python function"
            )
    if "tally" in parameters:
        raise TypeError(f"{body.__name__} must not declare `tally`; the decorator puts it in front")
    return list(parameters)


def _signature_of(names: Sequence[str]) -> inspect.Signature:
    return inspect.Signature([inspect.Parameter(n, inspect.Parameter.POSITIONAL_OR_KEYWORD) for n in names])


def _forwarder(body: Function, target: Function, *, takes_tally: bool) -> Function:
    """A function with the name and parameters of `body` that returns ``target(tally, *arguments)``.

    It either takes the tally as a first argument, or looks up the active one. It is made from text because
    Numba does not cache closures, and ``*args`` is slow both there and in Python.
    """
    names = _parameter_names(body)
    taken = ["tally", *names] if takes_tally else names
    passed = ["tally" if takes_tally else "_active_tally()", *names]
    source = f"def {body.__name__}({', '.join(taken)}): return _target({', '.join(passed)})"
    namespace: dict[str, Any] = {
        "__name__": body.__module__,
        "_target": target,
        "_active_tally": active_tally.get,
    }
    exec(compile(source, body.__code__.co_filename, "exec"), namespace)
    function: Function = namespace[body.__name__]
    function.__doc__ = body.__doc__
    return function


def staged(body: Function, row: int | None = None) -> Any:
    """Make `body` a Numba intrinsic, which compiled code calls as ``body(tally, *arguments)``.

    It must be annotated as returning None, an `Index`, a `Real` of one lane, or a tuple of those Reals. It
    counts into a new row of the tally, unless it is given one.
    """
    function = _StagedFunction(body, row)

    def definition(_typing_context: object, *kinds: types.Type, **keywords: types.Type) -> Any:
        return function.declare(*kinds, **keywords)

    # Numba names the intrinsic after its definition, and reads the parameters from that one's signature.
    definition.__name__ = definition.__qualname__ = body.__name__
    definition.__module__ = body.__module__
    definition.__doc__ = body.__doc__
    vars(definition)["__signature__"] = _signature_of(["_typing_context", "tally", *_parameter_names(body)])
    return intrinsic(prefer_literal=True)(definition)


def job_kernel(body: Function) -> Any:
    """Compile `body` with the tally in front. If it starts with ``job, tasks``, `run_jobs` can run it."""
    return serial(_forwarder(body, staged(body), takes_tally=True))


def addressed_kernel(body: Function, row: int) -> Any:
    """A `job_kernel` that only `call_at` can call. It may be made at any time, since it has its row already.

    Its name must be one of its own, because that tells its machine code from that of others on disk.
    """
    return internal(_forwarder(body, staged(body, row), takes_tally=True))


def kernel(body: Function) -> Function:
    """Make `body` callable from Python, with just its own arguments. It is compiled on first use."""
    compiled = job_kernel(body)
    function = _forwarder(body, compiled, takes_tally=False)
    vars(function)["with_tally"] = compiled
    return function


def with_tally(function: Function) -> Any:
    """The `job_kernel` behind a `kernel`, which `portable` code can call."""
    return vars(function)["with_tally"]


def callee(body: Function) -> Any:
    """A kernel that only other kernels call, by its address."""
    return addressed_kernel(body, reserve_row(body.__name__))
