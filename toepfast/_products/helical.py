"""Convolution along several axes as convolution along one, on a helix (Claerbout, 1998).

Lay the rows of an image end to end, a *pitch* apart, with zeros in the gaps; and likewise the planes of a
volume. A shift by a rows and b columns is then a shift by a pitch + b entries, so the multilevel product

    y[i] = sum(kernel[k] x[i + origin - k]),    with an index along each axis in i, k and origin,

becomes a convolution of one long sequence. A negacyclic convolution gives it exactly if all that crosses an
edge lands in the padding. Only its order must be a fast size, not each side, and the one-dimensional engine
does all the work. With less padding the matrix only approximates the Toeplitz one, which is enough for a
preconditioner.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple, TypeAlias

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product, check_batch
from toepfast._products.convolution import ConvolutionProduct, fast_skew_size
from toepfast._runtime.memory import aligned

Shape: TypeAlias = tuple[int, ...]


class Helix(NamedTuple):
    """How a grid lies in a skew-circulant of a fast `order`. All axes but the first have `pitches`."""

    pitches: Shape
    order: int

    @staticmethod
    def holding(sides: Sequence[int], dtype: np.dtype) -> Helix:
        """The cheapest helix that has room for a grid with these sides."""
        return Helix(tuple(sides[1:]), fast_skew_size(math.prod(sides), dtype))

    @staticmethod
    def exact(kernel_shape: Shape, origin: Shape, shapes: tuple[Shape, Shape], dtype: np.dtype) -> Helix:
        """The cheapest helix on which nothing wraps around, for an output and an input of these `shapes`."""
        forward = [size - 1 - back for size, back in zip(kernel_shape, origin, strict=True)]
        sides = zip(*shapes, origin, forward, strict=True)
        helix = Helix(tuple(max(rows + back, columns + on) for rows, columns, back, on in sides)[1:], 0)
        rows, columns = map(helix.length_of, shapes)
        least = max(rows + helix.place_of(origin), columns + helix.place_of(forward))
        return helix._replace(order=fast_skew_size(least, dtype))

    @property
    def strides(self) -> list[int]:
        """The entries from one point to the next, along each axis."""
        return [math.prod(self.pitches[axis:]) for axis in range(len(self.pitches) + 1)]

    def place_of(self, index: Sequence[int]) -> int:
        """Where a point of the grid lies in the sequence."""
        return sum(map(mul, index, self.strides))

    def length_of(self, shape: Shape) -> int:
        """The entries from the first point of a grid to its last."""
        return self.place_of([side - 1 for side in shape]) + 1

    def column(self, kernel: Vector, origin: Shape) -> Vector:
        """The first column of the skew-circulant: sum(kernel[k] z^place(k - origin)) modulo z^order + 1."""
        along_axes = zip(kernel.shape, origin, self.strides, strict=True)
        shifts = reduce(np.add.outer, [(np.arange(size) - zero) * step for size, zero, step in along_axes])
        wraps, places = np.divmod(shifts.ravel(), self.order)
        values = np.where(wraps % 2, -kernel.ravel(), kernel.ravel())
        real_parts = np.bincount(places, values.real, self.order)
        if kernel.dtype == REAL:
            return real_parts
        return real_parts + 1j * np.bincount(places, values.imag, self.order)

    def convolution(self, kernel: Vector, origin: Shape) -> ConvolutionProduct:
        """The product with that skew-circulant."""
        return ConvolutionProduct(self.column(kernel, origin))


class Placement:
    """Where the points of a grid of this shape lie, in each row of a stack of sequences."""

    def __init__(self, helix: Helix, shape: Shape) -> None:
        self.shape = shape
        #: The entries from the first point to the last, and those that whole rows and planes take.
        self.length, self.size = helix.length_of(shape), shape[0] * helix.strides[0]
        self._padded = -1, *helix.pitches
        self._points = slice(None), *map(slice, shape)
        self._gaps = [(*self._points[: 1 + axis], slice(side, None)) for axis, side in enumerate(shape)]

    def of(self, sequences: Vector, count: int = 1) -> Vector:
        """The grids, as a view."""
        return sequences.reshape(count, *self._padded)[self._points]

    def lay(self, grids: Vector, sequences: Vector, count: int = 1) -> None:
        """Copy the grids in, and clear all other entries."""
        padded = sequences.reshape(count, *self._padded)
        for gap in self._gaps:
            padded[gap] = 0
        padded[self._points] = grids


class HelicalProduct(Product):
    """A skew-circulant product on grids, each of which is one vector in C order.

    `shapes` are those of the output and of the input. xs and ys may be the same array.
    """

    def __init__(self, helix: Helix, inner: ConvolutionProduct, shapes: tuple[Shape, Shape]) -> None:
        #: The product on the padded sequence, which holds the spectrum.
        self.inner = inner
        self._output, self._input = (Placement(helix, shape) for shape in shapes)
        self._size, self._order = max(self._output.size, self._input.size), helix.order

    @staticmethod
    def exact(kernel: Vector, origin: Shape, shapes: tuple[Shape, Shape]) -> HelicalProduct:
        """The multilevel Toeplitz product. `origin` is the index in the kernel of the shift 0."""
        helix = Helix.exact(kernel.shape, origin, shapes, kernel.dtype)
        return HelicalProduct(helix, helix.convolution(kernel, origin), shapes)

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        of_y, of_x = self._output, self._input
        if count == 1:
            sequences = self.inner.room_beside_scratch(self._size)
            of_x.lay(xs.reshape(of_x.shape), sequences)
            self.inner.apply(sequences[: of_x.length], sequences[: of_y.length])
        else:
            check_batch(xs, ys, count, (math.prod(of_y.shape), math.prod(of_x.shape)))
            sequences = aligned(count * self._size, xs.dtype)
            of_x.lay(xs.reshape(count, *of_x.shape), sequences, count)
            # The last row of a grid needs no gap after it, and the order may have no room for one.
            used = sequences.reshape(count, -1)[:, : self._order]
            vectors = used.reshape(-1)
            self.inner.apply(vectors, vectors, count)
            if used.size < sequences.size:
                used[:] = vectors.reshape(count, -1)
        ys.reshape(count, *of_y.shape)[:] = of_y.of(sequences, count)


class WithAxisFirst(Product):
    """Moves one axis of each grid of this shape to the front, applies a product, and moves the axis back."""

    def __init__(self, product: Product, shape: Shape, axis: int) -> None:
        self._product = product
        self._shape = shape
        self._axis = axis

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, (math.prod(self._shape),) * 2)
        x, y = (np.moveaxis(array.reshape(count, *self._shape), 1 + self._axis, 1) for array in (xs, ys))
        moved = np.empty_like(ys)
        self._product.apply(x.flatten(), moved, count)
        y[:] = moved.reshape(y.shape)
