"""The Python side of `protocol`: it describes objects, links the entries, and serves what they leave."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from toepfast._core.arrays import COMPLEX, REAL, Vector
from toepfast._njit import failures
from toepfast._njit.entries import entry_for
from toepfast._njit.protocol import (
    DESCRIBE,
    HAND_OVER,
    OPTIONS,
    REQUEST_SIZE,
    Description,
    Service,
    slot_of,
    table,
)
from toepfast._products.lagged_sums import autocovariance_by_sums
from toepfast._runtime.addresses import address_of, start_of
from toepfast._runtime.flop_counts import uncounted
from toepfast._runtime.threads import set_workers
from toepfast._transforms.interpreter import run_sequences
from toepfast.compat.solves import solve_toeplitz
from toepfast.fft.plans import Plan, program_for_compiled_code
from toepfast.operators.base import product_of
from toepfast.operators.solvable import has_plain_product
from toepfast.solvers.autoregression import autocovariance, levinson_durbin
from toepfast.solvers.direct.multicolumn_refinement import refine_columns, sample_arguments
from toepfast.solvers.factorization import Factorization, solver_for_compiled_code
from toepfast.solvers.small import batch
from toepfast.solvers.small.durbin import durbin

_SINGLE = np.dtype(np.float32)

# Arrays whose addresses are in the table.
_held: list[Vector] = []


# Objects


class _Record(NamedTuple):
    description: Description
    #: What its addresses point into.
    held: object = None


def _record(shape: tuple[int, int], words: list[int] | None, held: object = None) -> _Record:
    if words is None:
        return _Record(Description(0, *shape))
    array = np.array(words, np.int64)
    return _Record(Description(start_of(array), *shape), (array, held))


def _of_operator(A: Any) -> _Record:
    """A subclass with a product of its own is always handed over."""
    routine = product_of(A).routine if 0 not in A.shape and has_plain_product(A) else None
    words = None if routine is None else [A.shape[1], routine.plan, routine.data, routine.scratch]
    return _record(A.shape, words, routine)


def _of_factorization(F: Factorization) -> _Record:
    solver = solver_for_compiled_code(F)
    if solver is None:
        return _record(F.shape, None)
    rule, routines = solver.rule, solver.routines
    return _record(
        F.shape, [routines.n, routines.words, solver.data, routines.scratch, start_of(rule)], (solver, rule)
    )


def _of_plan(p: Plan) -> _Record:
    program = program_for_compiled_code(p)
    code = program.plain_code
    doubles = -(-program.arena * program.precision.dtype.itemsize // REAL.itemsize)
    return _record((p.n, p.n), [p.n, doubles, start_of(code), code.size], program)


def _describe(thing: Any) -> Description:
    """The record is made once, and kept with the object."""
    kept = vars(thing) if not isinstance(thing, Plan) else thing._kept
    if "_compiled_record" not in kept:
        make: Callable[[Any], _Record] = _of_operator
        if isinstance(thing, Plan | Factorization):
            make = _of_plan if isinstance(thing, Plan) else _of_factorization
        with uncounted():
            kept.setdefault("_compiled_record", make(thing))
    record: _Record = kept["_compiled_record"]
    return record.description


# Entries


def _helper_for(service: Service, dtype: np.dtype) -> int:
    """The entry's own integer. The arguments here only select the compiled form of a kernel."""
    x, doubles, integers = np.empty(0, dtype), np.empty(0), np.empty(0, np.int64)
    match service:
        case Service.PRODUCT:
            return 0
        case Service.SOLVE:
            return address_of(refine_columns, sample_arguments(dtype))
        case Service.TRANSFORM:
            return address_of(run_sequences, (None, 0, 1, x, x, 1, x, integers))
        case Service.LEVINSON_DURBIN:
            return address_of(durbin, (None, 0, 1, None, 0, 0, 0, x, x, x, doubles, doubles, doubles))
        case Service.AUTOCOVARIANCE:
            return address_of(autocovariance_by_sums, (None, 0, 1, 1, 1, x, x, doubles))
    _held.append(batch.helpers_for_one_system(dtype, service is Service.SOLVE_HERMITIAN))
    return start_of(_held[-1])


def _dtype_of(service: Service, is_variant: bool) -> np.dtype:
    return REAL if not is_variant else _SINGLE if service is Service.TRANSFORM else COMPLEX


def link(service: Service, is_variant: bool) -> None:
    """Put an entry into the table: last, since other threads may take it at once."""
    slot = slot_of(service + is_variant)
    if not table[slot]:
        table[slot + 1] = _helper_for(service, _dtype_of(service, is_variant))
        table[slot] = address_of(entry_for(service, is_variant), (None, 0, 0))


# Requests


def _vector_at(address: int, size: int, dtype: np.dtype) -> Vector:
    memory: Any = (ctypes.c_char * (size * dtype.itemsize)).from_address(address)
    return np.frombuffer(memory, dtype)


def _arrays_of(service: Service, dtype: np.dtype, words: list[int]) -> tuple[list[Vector], list[Vector]]:
    """The inputs, as copies since a traceback may outlast their memory, and the results."""
    inputs = {Service.SOLVE_HERMITIAN: 2, Service.SOLVE_TOEPLITZ: 3}.get(service, 1)
    dtypes = [dtype] * (inputs + 1) + ([dtype, REAL, REAL] if service is Service.LEVINSON_DURBIN else [])
    arrays = [_vector_at(words[2 * k], words[2 * k + 1], each) for k, each in enumerate(dtypes)]
    return [array.copy() for array in arrays[:inputs]], arrays[inputs:]


def _in_python(
    service: Service, options: list[int], inputs: list[Vector], result_size: int
) -> tuple[Any, ...]:
    *edges, x = inputs
    match service:
        case Service.SOLVE_HERMITIAN | Service.SOLVE_TOEPLITZ:
            return (
                solve_toeplitz(edges[0] if len(edges) == 1 else (edges[0], edges[1]), x, bool(options[0])),
            )
        case Service.LEVINSON_DURBIN:
            acov = x.astype(np.complex64 if x.dtype == COMPLEX else _SINGLE) if options[2] else x
            model = levinson_durbin(acov, options[0], raise_on_failure=bool(options[1]))
            return model.ar, model.reflection, model.variances, model.order
        case Service.AUTOCOVARIANCE:
            return (autocovariance(x, options[0], options[1], bool(options[2])),)
    thing = ctypes.cast(options[0], ctypes.py_object).value
    if service is Service.TRANSFORM:  # a complex plan is applied to each part in turn
        return (thing(x, np.empty(result_size, thing.dtype)).real,)
    return (thing @ x if service is Service.PRODUCT else thing.solve(x),)


def _hand_over(address: int) -> int:
    """Serve a request, and return whether that worked. It takes one thread, as a `prange` may be running."""
    number, *words = _vector_at(abs(address), REQUEST_SIZE, np.dtype(np.int64)).tolist()
    service, is_variant = Service(number - number % 2), bool(number % 2)
    results: list[Vector] = []
    try:
        inputs, results = _arrays_of(service, _dtype_of(service, is_variant), words[OPTIONS:])
        if address < 0:
            raise KeyboardInterrupt
        with uncounted(), set_workers(1):
            link(service, is_variant)
            values = _in_python(service, words[:OPTIONS], inputs, results[0].size)
        for number, value in enumerate(values):
            results[number][:] = value
        return True
    except BaseException as error:
        is_in_loop = failures.is_in_parallel_loop(has_python_caller=sys._getframe().f_back is not None)
        for number in range(len(results) if is_in_loop else 0):
            results[number].fill(np.nan)
        return failures.outcome_of(error, is_in_loop)
    finally:
        results.clear()  # their memory may be freed before a traceback shows this frame


# Machine code knows these only by their addresses, so they must outlast even this module.
for _held_for_ever in (_hand_over, _describe, table, _held):
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(_held_for_ever))
table[HAND_OVER], table[DESCRIBE] = id(_hand_over), id(_describe)
