"""The compiled entries of `protocol`. Each serves the usual request without the GIL, and declines any other.

They check every size, since users' code checks none. The work itself is done by the kernels that Python
calls, whose addresses come in the object's record or in the entry's own integer.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from toepfast._njit.protocol import OPTIONS, REQUEST_SIZE, Service
from toepfast._products.lagged_sums import doubles_for_sums, terms_by_sums, terms_by_transform
from toepfast._products.routines import run_routine
from toepfast._runtime.flop_counts import reserve_row
from toepfast._simd.arrays import Array, on_stack
from toepfast._simd.calls import (
    Singles,
    address_of_array,
    call,
    call_for_index,
    integers_at,
    numbers_at,
    temporary,
)
from toepfast._simd.control import Cell, Condition, Index, choose, when
from toepfast._simd.staging import callee
from toepfast._simd.values import Real
from toepfast._vectors.blas1 import emit_magnitudes
from toepfast.solvers import costs
from toepfast.solvers.direct.multicolumn_refinement import REPORT_SIZE, RULE_SIZE
from toepfast.solvers.small import batch, durbin

# To hand over costs as much as so many terms of an autocovariance. Empirical.
_TERMS_PER_HAND_OVER = 2**19

_TALLY_ROW = reserve_row("compiled_entries")


class _Request:
    """A request as an entry sees it, and whether it has been served."""

    def __init__(self, address: Index, is_complex: bool) -> None:
        self._words = integers_at(address, REQUEST_SIZE)
        self._is_complex = is_complex
        self.options = [self._words[1 + option] for option in range(OPTIONS)]
        self.is_served = Cell(Index.of(0))

    def array(self, number: int, is_real: bool = False) -> Array:
        at = 1 + OPTIONS + 2 * number
        return numbers_at(self._words[at], self._words[at + 1], self._is_complex and not is_real)

    def served_if(self, condition: Condition) -> None:
        self.is_served.value = choose(condition, 1, 0)


def _is_finite(x: Array) -> Condition:
    return emit_magnitudes(x)[0] < math.inf


def _product(request: _Request, _: Index) -> None:
    """The record holds the columns, and a routine's plan, data and scratch."""
    x, y, address = request.array(0), request.array(1), request.options[1]
    with when(~address.equals(0)):
        columns, plan, data, scratch = (integers_at(address, 4)[field] for field in range(4))
        with when(x.size.equals(columns)), temporary(scratch) as room:
            run_routine(plan, data, x, y, room)
            request.is_served.value = Index.of(1)


def _solve(request: _Request, refine_columns: Index) -> None:
    """The record holds n, a `CompiledSolver`'s words, data and scratch, and the address of its rule."""
    b, x, address = request.array(0), request.array(1), request.options[1]
    with when(~address.equals(0)):
        n, words, data, scratch, rule_address = (integers_at(address, 5)[field] for field in range(5))
        rule = numbers_at(rule_address, RULE_SIZE)
        with when(b.size.equals(n)), temporary(scratch) as room:
            rejected = call_for_index(
                refine_columns, 0, 1, words, data, b, x, on_stack(REPORT_SIZE), room, rule
            )
            request.served_if(rejected.equals(0))


def _solve_toeplitz(request: _Request, helpers: Index, hermitian: bool) -> None:
    """`helpers` is the address of `batch.helpers_for_one_system`."""
    c, r = request.array(0), None if hermitian else request.array(1)
    b, x = (request.array(number + (not hermitian)) for number in (1, 2))
    n = b.size
    fits = c.size.equals(n) & (n > 0) & (n <= costs.LARGEST_COMPILED_SOLVE)
    with when(fits if r is None else fits & r.size.equals(n)):
        has_its_row = abs(c[0].im) <= 0 if hermitian and c.is_complex else n > 0
        with when(has_its_row):
            verdict = batch.emit_one_system(helpers, Real.constant(0), c, r, b, x, on_stack(0))
            request.served_if(verdict <= 0)


def _levinson_durbin(request: _Request, kernel: Index) -> None:
    p, raises, was_single = request.options
    acov = request.array(0)
    results = [request.array(number, is_real=number > 2) for number in range(1, 5)]
    is_valid = (p >= 0) & (p < acov.size) & _is_finite(acov)
    with when(is_valid), temporary(durbin.work_doubles(p, 1, acov.is_complex)) as room:
        call(kernel, 0, 1, None, 0, p, was_single, acov, *results, room)
        order = results[-1][0]
        request.served_if(
            (order >= Real.counting_from(p, 1)) | (raises.equals(0) & (order > durbin.BAD_INPUT))
        )


def _autocovariance(request: _Request, by_sums: Index) -> None:
    last, axis, demean = request.options
    x, acov = request.array(0), request.array(1)
    n, lags = x.size, last + 1
    is_valid = (last >= 0) & (last < n) & (axis >= -1) & (axis <= 0)
    is_cheap = terms_by_sums(n, lags) <= terms_by_transform(n, lags) + _TERMS_PER_HAND_OVER
    with when(is_valid & is_cheap), temporary(doubles_for_sums(lags, x.is_complex)) as room:
        call(by_sums, 0, 1, 1, demean, x, acov, room)
        request.served_if(_is_finite(acov.section(0, 1)))


_BODIES: dict[Service, Callable[[_Request, Index], None]] = {
    Service.PRODUCT: _product,
    Service.SOLVE: _solve,
    Service.SOLVE_HERMITIAN: partial(_solve_toeplitz, hermitian=True),
    Service.SOLVE_TOEPLITZ: partial(_solve_toeplitz, hermitian=False),
    Service.LEVINSON_DURBIN: _levinson_durbin,
    Service.AUTOCOVARIANCE: _autocovariance,
}


def _transform(request: _Request, run_sequences: Index, is_single: bool) -> None:
    """The record holds n, the doubles of scratch, and the address and the size of a program's linked code."""
    x, y, address = request.array(0), request.array(1), request.options[1]
    n, scratch, code, code_size = (integers_at(address, 4)[field] for field in range(4))
    distance = address_of_array(x) - address_of_array(y)
    size_in_bytes = n * (4 if is_single else 8)
    overlaps = ~distance.equals(0) & (distance < size_in_bytes) & (distance + size_in_bytes > 0)
    with when(x.size.equals(n) & y.size.equals(n) & ~overlaps), temporary(scratch) as room:
        arrays = x, y, room.section(0, scratch * (2 if is_single else 1))
        xs, ys, arena = (Singles(array) if is_single else array for array in arrays)
        call(run_sequences, 0, 1, xs, ys, 1, arena, integers_at(code, code_size))
        request.is_served.value = Index.of(1)


@cache
def entry_for(service: Service, is_variant: bool) -> Any:
    """The kernel of an entry, for complex data or for float32 if `is_variant`."""

    def entry(request_address: Index, helper: Index) -> Index:
        request = _Request(request_address, is_complex=is_variant and service is not Service.TRANSFORM)
        if service is Service.TRANSFORM:
            _transform(request, helper, is_single=is_variant)
        else:
            _BODIES[service](request, helper)
        return request.is_served.value

    entry.__name__ = f"{service.name.lower()}_entry_{int(is_variant)}"
    return callee(entry, _TALLY_ROW)
