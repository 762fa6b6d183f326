"""A grid as a series with gaps.

The rows of a grid lie end to end on the helix of `toepfast._products.helical`, 2 n - 1 entries apart for rows
of n cells. The distance between two cells on that *line* then tells their lag along every axis. So the
covariance is part of a Toeplitz matrix, in which the entries between the rows count as gaps, and all that is
written for a series serves a grid too.
"""

import math

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._products.helical import Helix, Shape


class Layout:
    """A series, which is its own line. `shape` is that of the user's acov."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        #: The entries of the line.
        self.length = math.prod(shape)
        #: The sides in the order of the line: the longest first, and none of 1 unless it is the only one.
        self.sides: Shape = (self.length,)

    def lines(self, fields: Vector) -> Vector:
        """A row for each field, with zeros between the cells. It may be a view."""
        return fields.reshape(-1, self.length)

    def fields(self, lines: Vector) -> Vector:
        """The cells of each row, in the user's shape. It may be a view."""
        return lines.reshape(-1, *self.shape)

    def in_order(self, field: Vector) -> Vector:
        """One field, with the axes of `sides`."""
        return field.reshape(-1)

    def column(self, acov: Vector) -> Vector:
        """The covariance at each distance along the line."""
        return acov.ravel()

    def by_lag(self, sums: Vector) -> Vector:
        """The adjoint of `column`."""
        return sums.reshape(self.shape)

    @lazy
    def places(self) -> Vector:
        """Where on the line each cell lies, in order."""
        return np.arange(self.length)


class GridLayout(Layout):
    """Two or three sides above 1. Unless it `keeps_axes`, the longest goes first, for smaller blocks."""

    def __init__(self, shape: Shape, keeps_axes: bool = False) -> None:
        self.shape = shape
        self._axes = sorted(
            range(len(shape)), key=lambda axis: shape[axis] == 1 if keeps_axes else -shape[axis]
        )
        self.sides = tuple(shape[axis] for axis in self._axes if shape[axis] > 1)
        helix = Helix(tuple(2 * side - 1 for side in self.sides[1:]), 0)
        self.length = helix.length_of(self.sides)
        steps = dict(zip(self._axes, helix.strides, strict=False))
        self._steps = self.length, *(steps.get(axis, 0) for axis in range(len(shape)))

    def _cells(self, lines: Vector) -> Vector:
        strides = [step * lines.itemsize for step in self._steps]
        return np.ndarray((len(lines), *self.shape), lines.dtype, lines, 0, strides)

    def lines(self, fields: Vector) -> Vector:
        fields = fields.reshape(-1, *self.shape)
        lines = np.zeros((len(fields), self.length), fields.dtype)
        self._cells(lines)[...] = fields
        return lines

    def fields(self, lines: Vector) -> Vector:
        return self._cells(np.ascontiguousarray(lines).reshape(-1, self.length)).copy()

    def in_order(self, field: Vector) -> Vector:
        return field.transpose(self._axes).reshape(self.sides)

    def column(self, acov: Vector) -> Vector:
        lags = self.in_order(acov)
        for axis in range(1, lags.ndim):
            lags = lags.take(np.abs(np.arange(1 - self.sides[axis], self.sides[axis])), axis)
        return lags.ravel()[-self.length :]

    def by_lag(self, sums: Vector) -> Vector:
        lags = self.column(np.arange(math.prod(self.shape)).reshape(self.shape))
        return np.bincount(lags, sums).astype(REAL, copy=False).reshape(self.shape)

    @lazy
    def places(self) -> Vector:
        return np.flatnonzero(self.lines(np.ones(self.shape, bool)))


def layout_for(shape: Shape) -> Layout:
    """The layout for an acov of this shape."""
    return Layout(shape) if len(shape) == 1 or math.prod(shape) == max(shape) else GridLayout(shape)
