"""The penalties x' P x: the sum of the squares of x, or of the differences between its neighbours.

The second has the Laplacian for P. No difference crosses an edge, so the DCT-II diagonalises it.
"""

from collections.abc import Iterator
from enum import StrEnum
from functools import reduce
from operator import add

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._products.helical import Shape
from toepfast._simd.arrays import Array, Span, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel


def _with_neighbours(columns: Index) -> Iterator[tuple[Span | Index, Span | Index, Span | Index]]:
    """Loops over the points of a row, with the points to their left and right. The two ends come last."""
    for left in spans((columns - 2).at_least(0)):
        yield left + 1, left, left + 2
    for end in loop(0, columns, (columns - 1).at_least(1)):
        yield end, (end - 1).at_least(0), (end + 1).at_most(columns - 1)


@kernel
def laplacian(x: Array, rows: Index, columns: Index, y: Array) -> None:
    """y = P x for a stack of images. A point on an edge is its own neighbour there, which adds nothing."""
    planes = x.size // (rows * columns)

    def line(array: Array, plane: Index, row: Index) -> Array:
        place = plane.at_least(0).at_most(planes - 1) * rows + row.at_least(0).at_most(rows - 1)
        return array.section(place * columns, columns)

    for plane in loop(0, planes):
        for row in loop(0, rows):
            own, result = line(x, plane, row), line(y, plane, row)
            others = [line(x, plane + on, row + down) for on, down in ((-1, 0), (1, 0), (0, -1), (0, 1))]
            for at, left, right in _with_neighbours(columns):
                neighbours = own[left], own[right], *(other[at] for other in others)
                result[at] = reduce(add, [own[at] - neighbour for neighbour in neighbours])


class _Laplacian(VectorwiseProduct):
    def __init__(self, shape: Shape) -> None:
        self._rows, self._columns = (1, *shape)[-2:]

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        laplacian(x, self._rows, self._columns, y)


class Penalty(StrEnum):
    """The values of the argument `penalty`."""

    GRADIENT = "gradient"
    VALUE = "value"

    def product(self, shape: Shape) -> Product | None:
        """The product with P on a grid of this shape. None stands for the identity."""
        return _Laplacian(shape) if self is Penalty.GRADIENT else None

    def stencil(self, axes: int) -> Vector:
        """The centred kernel that P is away from the edges."""
        if self is Penalty.VALUE:
            return np.ones((1,) * axes)
        steps_from_centre = np.abs(np.indices((3,) * axes) - 1).sum(axis=0)
        return np.select([steps_from_centre == 0, steps_from_centre == 1], [2.0 * axes, -1.0])

    def eigenvalues(self, shape: Shape) -> Vector:
        """The eigenvalues of P, at the frequencies of the DCT-II."""
        if self is Penalty.VALUE:
            return np.ones(shape)
        along_axes: list[Vector] = [(2 * np.sin(np.arange(n) * (np.pi / (2 * n)))) ** 2 for n in shape]
        return reduce(np.add.outer, along_axes)
