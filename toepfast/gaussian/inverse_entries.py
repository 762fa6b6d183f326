"""M, the entries of T^-1 in the rows and columns of m gaps, and the derivative of log det M.

With Levinson's vector a, its pivot e, and b = (0, a[n - 1], ..., a[1]), the Gohberg-Semencul formula gives

    e T^-1[i, i + d] = sum over r <= i of (a[r] a[r + d] - b[r] b[r + d]).

So a running *row* of those sums is carried from gap to gap. T^-1 is also symmetric about its antidiagonal.
The gaps are therefore visited by their *depth*, the distance from the nearer end, and each is paired with the
deeper ones. That takes about n^2 operations, or O(m n log n) where transforms make the long jumps.

The same sweep backwards gives the derivative in a of trace(K M), for a fixed matrix K.
"""

from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import report_progress
from toepfast._products.toeplitz import toeplitz_times
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Sum, Variable
from toepfast._simd.arrays import Array, IndexArray, Span, spans
from toepfast._simd.control import Index, choose, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import select
from toepfast._vectors import blas1
from toepfast.solvers import costs

# The entries of a row that are summed at a time. The vectors have so many zeros after their ends.
_TILE = 4 * WIDTH


class _Stop(NamedTuple):
    """A gap on the sweep."""

    gap: int
    #: The gaps from `first` to `last` are no shallower.
    first: int
    last: int
    #: The terms r that the row gains since the stop before, and its entries that are still needed.
    start: int
    end: int
    width: int


def _stops(places: Vector, n: int) -> list[_Stop]:
    from_start, first, last, start, stops = places.tolist(), 0, places.size - 1, 0, []
    while first <= last:
        depths = from_start[first], n - 1 - from_start[last]
        depth = min(depths)
        is_first = depths[0] == depth
        stops.append(_Stop(first if is_first else last, first, last, start, depth + 1, n - 2 * depth))
        first, last, start = first + is_first, last - (not is_first), depth + 1
    return stops


def _distance(places: IndexArray, gap: Index, other: Index) -> Index:
    return (places[gap] - places[other]).at_least(places[other] - places[gap])


@kernel
def sweep_to_gap(
    gap: Index,
    first: Index,
    last: Index,
    start: Index,
    end: Index,
    width: Index,
    a: Array,
    b: Array,
    row: Array,
    places: IndexArray,
    m: Index,
    entries: Array,
) -> None:
    """Bring the row to a `_Stop`, and copy its entries into the upper triangle of e M, in C order."""
    for d in loop(0, choose(start < end, width, 0), _TILE):
        terms = [Variable(vector[Span(start + d, _TILE)] * vector[start]) for vector in (a, b)]
        for r in loop(start + 1, end):
            for total, vector in zip(terms, (a, b), strict=True):
                total.value += vector[Span(r + d, _TILE)] * vector[r]
        row[Span(d, _TILE)] += terms[0].value - terms[1].value
    for other in loop(first, last + 1):
        entries[gap.at_most(other) * m + gap.at_least(other)] = row[_distance(places, gap, other)]


@kernel
def sweep_back_from_gap(
    gap: Index,
    first: Index,
    last: Index,
    start: Index,
    end: Index,
    width: Index,
    a: Array,
    b: Array,
    row: Array,
    places: IndexArray,
    m: Index,
    weights: Array,
    a_bar: Array,
    b_bar: Array,
) -> None:
    """The adjoint of `sweep_to_gap`, for the upper triangle of K. The sign of b_bar is left to the caller."""
    for other in loop(first, last + 1):
        weight = weights[gap.at_most(other) * m + gap.at_least(other)]
        row[_distance(places, gap, other)] += select(gap.equals(other), weight, weight + weight)
    for r in loop(start, end):
        totals = [Sum(), Sum()]
        factors = a[r], b[r]
        for d in spans(width):
            for vector, bar, total, factor in zip((a, b), (a_bar, b_bar), totals, factors, strict=True):
                total.include(row[d] * vector[d + r])
                bar[d + r] += row[d] * factor
        a_bar[r] += totals[0].result()
        b_bar[r] += totals[1].result()


def _padded_vectors(a: Vector) -> Vector:
    """The rows a, b, and one of zeros."""
    n = a.size
    vectors = np.zeros((3, n + _TILE))
    vectors[0, :n], vectors[1, 1:n] = a, a[:0:-1]
    return vectors


def scaled_entries(a: Vector, places: Vector) -> Vector:
    """e M, of which only the upper triangle is filled. The places must increase."""
    m = places.size
    entries = np.zeros((m, m))
    *pair, row = _padded_vectors(a)
    for number, stop in enumerate(_stops(places, a.size)):
        report_progress("Gaps", number / m)
        start, end, width = stop[3:]
        if end - start > costs.LONGEST_SUMMED_JUMP:
            for vector, sign in zip(pair, (1.0, -1.0), strict=True):
                blas1.axpy(
                    sign,
                    toeplitz_times(vector[start : end + width - 1], vector[start:end][::-1].copy()),
                    row[:width],
                )
            stop = stop._replace(start=end)
        sweep_to_gap(*stop, *pair, row, places, m, entries.reshape(-1))
    return entries


def derivative_in_a(a: Vector, places: Vector, weights: Vector) -> Vector:
    """The derivative of trace(K e M) in a. `weights` has the upper triangle of a symmetric K, in C order."""
    n, m = a.size, places.size
    *pair, row = _padded_vectors(a)
    bars = np.zeros((2, n))
    for number, stop in enumerate(reversed(_stops(places, n))):
        report_progress("Gaps", number / m)
        start, end, width = stop[3:]
        is_long = end - start > costs.LONGEST_SUMMED_JUMP
        sweep_back_from_gap(
            *(stop._replace(start=end) if is_long else stop),
            *pair,
            row,
            places,
            m,
            weights.reshape(-1),
            *bars,
        )
        for vector, bar in zip(pair, bars, strict=True) if is_long else ():
            reached = slice(start, end + width - 1)
            blas1.add(toeplitz_times(vector[reached], row[:width][::-1].copy()), bar[start:end])
            blas1.add(toeplitz_times(np.pad(row[:width], end - start - 1), vector[start:end]), bar[reached])
    blas1.axpy(-1.0, bars[1, :0:-1].copy(), bars[0, 1:])
    derivative: Vector = bars[0]
    return derivative
