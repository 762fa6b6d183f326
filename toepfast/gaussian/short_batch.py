"""The log-densities and gradients of a batch of short series, each with its own acov and gaps, in one call.

For such a series, setting up a `StationaryNormal` takes several times as long as the arithmetic. Here the
covariance K of the observed entries is bordered by the series y, as rows. The sweep operator, which is
Gauss-Jordan elimination on one triangle, then turns

    | K     |            | -P         |
    | y'  0 |    into    |  z'   -y'z |,    where P = K^-1 and z = P y.

Its pivots are those of Cholesky's factorization, so their product is det K.
"""

import math

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, IndexArray, Span
from toepfast._simd.control import Cell, Index, loop, when
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, logarithm, select
from toepfast._vectors import blas1
from toepfast.solvers import costs, tolerances

# A step updates so many rows together. The order of the matrix is padded to a multiple of the second number,
# of which every width of a vector is a factor.
_ROWS, _PADDING = 4, 8


class _Bordered:
    """The lower triangle of the matrix above, row by row, for `count` observed entries."""

    def __init__(self, count: Index, series: Index, room: Array) -> None:
        self.count, self._order = count, count + series
        self._stride = (self._order + _PADDING - 1) // _PADDING * _PADDING
        self._column = room.section(0, self._stride)
        self._entries = room.section(self._stride, self._stride * self._stride)
        blas1.emit_zeros(room.section(0, self._stride * (self._stride + 1)))

    def row(self, i: Index) -> Array:
        return self._entries.section(i * self._stride, self._stride)

    def sweep(self, p: Index) -> Real:
        """Eliminate with entry (p, p), and return that pivot."""
        column, zero = self._column, Real.constant(0)
        pivot: Real = self.row(p)[p]
        for j in loop(0, p):
            column[j], self.row(p)[j] = self.row(p)[j], zero
        for i in loop(p, self._order):
            column[i], self.row(i)[p] = self.row(i)[p], zero
        column[p] = Real.constant(-1)  # so that the update below also fills in row and column p
        reciprocal = 1 / pivot
        for first in loop(0, self._order, _ROWS):
            rows = [(self.row(first + i), column[first + i] * reciprocal) for i in range(_ROWS)]
            for j in loop(0, first + _ROWS, WIDTH):
                span, entries = Span(j, WIDTH), column[Span(j, WIDTH)]
                for row, factor in rows:
                    row[span] = row[span] - entries * factor
        return pivot


def _emit_scores(
    acov: Array, ys: Array, places: IndexArray, M: _Bordered, values: Array, in_acov: Array, in_y: Array
) -> None:
    """The results for the series that share one acov. A value is NaN unless K is clearly definite."""
    n, count = acov.size, M.count
    for i in loop(0, count):
        for j in loop(0, i + 1):
            M.row(i)[j] = acov[places[i] - places[j]]
        for series in loop(0, values.size):
            M.row(count + series)[i] = ys[series * n + places[i]]

    constant, trace = Variable(Real.constant(0)), Variable(Real.constant(0))
    for p in loop(0, count):
        constant.value += logarithm(M.sweep(p) * (2 * math.pi))
    for i in loop(0, count):
        trace.value -= M.row(i)[i]
    is_clear = trace.value * acov[0] * Real.counting_from(count, 1) < tolerances.SWEPT_CONDITION

    for series in loop(0, values.size):
        z, gradient = M.row(count + series), in_acov.section(series * n, n)
        values[series] = select(is_clear, (z[count + series] - constant.value) * 0.5, Real.constant(math.nan))
        for i in loop(0, count):
            in_y[series * n + places[i]] = -z[i]
            for j in loop(0, i + 1):
                gradient[places[i] - places[j]] += z[i] * z[j] + M.row(i)[j]
        gradient[0] *= 0.5


@kernel
def sweep_each(
    acovs: Array,
    masks: Array,
    ys: Array,
    n: Index,
    places: IndexArray,
    values: Array,
    in_acov: Array,
    in_y: Array,
    room: Array,
) -> None:
    """`short_scores`, for flat arrays. Both gradients must start as zeros."""
    series = ys.size // acovs.size
    for item in loop(0, acovs.size // n):
        count = Cell(Index.of(0))
        for i in loop(0, n):
            with when(masks[item * n + i] > 0):
                places[count.value] = i
                count.value += 1
        own_ys, *gradients = (each.section(item * series * n, series * n) for each in (ys, in_acov, in_y))
        M, own_values = _Bordered(count.value, series, room), values.section(item * series, series)
        _emit_scores(acovs.section(item * n, n), own_ys, places, M, own_values, *gradients)


def short_scores(acovs: Vector, masks: Vector, ys: Vector) -> tuple[Vector, Vector, Vector]:
    """logpdf, and its gradients in acov and in y, for `ys` of the shape (acovs, series of each, n).

    `masks` broadcasts to `acovs`. Where an acov is not clearly definite, the values are not finite, and it is
    for `StationaryNormal` to decide.
    """
    count, series, n = ys.shape
    weights, places = np.empty((count, n)), np.empty(n, np.int64)
    weights[:] = masks
    results = np.empty((count, series, 1)), np.zeros(ys.shape), np.zeros(ys.shape)
    room = (n + series + _PADDING) ** 2
    for part in in_parts(None, count, max(1, costs.ROWS_CHUNK // room)):
        inputs, outputs = (
            [each[part].ravel() for each in arrays] for arrays in ((acovs, weights, ys), results)
        )
        sweep_each(*inputs, n, places, *outputs, scratch(room))
    return results
