"""Multilevel Toeplitz matrices: the convolution of an image or a volume, which is zero beyond its edges."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import neg, sub
from typing import Self

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._products.block import Strip
from toepfast._products.helical import HelicalProduct, Shape, WithAxisFirst
from toepfast._structures.base import BlockSizes, BlockwiseStructure, HalfPlaneBounds, Kind, Structure
from toepfast._structures.toeplitz import as_scalar_matrix
from toepfast._vectors import blas1


def _window(a: Vector, firsts: Sequence[int], shape: Sequence[int]) -> Vector:
    """A new array of this shape that holds a[firsts + i] at i, and zeros outside a. It must overlap a."""
    sources = []
    targets = []
    for first, size, length in zip(firsts, shape, a.shape, strict=True):
        low = max(first, 0)
        high = min(first + size, length)
        sources.append(slice(low, high))
        targets.append(slice(low - first, high - first))
    result = np.zeros(shape, a.dtype)
    result[tuple(targets)] = a[tuple(sources)]
    return result


def middle_of(kernel: Vector) -> Shape:
    """The origin of a centred kernel. Along an axis of even size it is that of SciPy's mode "same"."""
    return tuple((size - 1) // 2 for size in kernel.shape)


def _extent(back: int, forward: int) -> int:
    return back + 1 + forward


def _between(kernel: Vector, origin: Shape, back: Sequence[int], forward: Sequence[int]) -> Vector:
    """The entries for the shifts from -back to forward, as a new array."""
    return _window(kernel, list(map(sub, origin, back)), list(map(_extent, back, forward)))


def trimmed(kernel: Vector, origin: Shape) -> tuple[Vector, Shape]:
    """The smallest part of a kernel that holds its origin and all nonzero entries, and the origin in that."""
    if kernel.item(0) and kernel.item(-1):  # two opposite corners touch every face
        return kernel, origin
    nonzero, axes = kernel != 0, range(kernel.ndim)
    nonzero[origin] = True
    used = [np.flatnonzero(nonzero.any(axis=tuple(other for other in axes if other != a))) for a in axes]
    part = kernel[tuple(slice(places[0], places[-1] + 1) for places in used)]
    return part, tuple(zero - int(places[0]) for zero, places in zip(origin, used, strict=True))


def centred(kernel: Vector, origin: Shape) -> Vector:
    """The smallest kernel with the same nonzero entries and its origin in the middle. It may be a view."""
    part, origin = trimmed(kernel, origin)
    reach = [max(zero, size - 1 - zero) for zero, size in zip(origin, part.shape, strict=True)]
    return (
        part if part.size == math.prod(map(_extent, reach, reach)) else _between(part, origin, reach, reach)
    )


def is_even(kernel: Vector) -> bool:
    """Whether reversing any one axis leaves a centred kernel as it is."""
    return all((kernel == np.flip(kernel, axis)).all() for axis in range(kernel.ndim))


def _by_points(output_shape: Shape, input_shape: Shape, kernel: Vector) -> Vector:
    """A view of a whole kernel in C order, whose last axes are replaced by those of both grids."""
    count = kernel.ndim - len(input_shape)
    steps = kernel.strides[count:]
    start = sum((side - 1) * step for side, step in zip(input_shape, steps, strict=True))
    shape, strides = (*kernel.shape[:count], *output_shape, *input_shape), (*kernel.strides, *map(neg, steps))
    return np.ndarray(shape, kernel.dtype, kernel, start, strides)


class MultilevelStructure(BlockwiseStructure):
    """Entry (i, j) is ``entries[origin + i - j]``, or 0 outside that kernel. i and j are points of two grids.

    The kernel holds its origin, and no entry that the matrix lacks. If the grids have one shape, the origin
    is in the very middle. `of_kernel` sees to that.
    """

    kind = Kind.GRID

    # It has no `norm_bounds`, so every solve runs the power method, on products that are dear.
    power_steps = 4

    product: lazy[HelicalProduct]

    def __init__(self, kernel: Vector, origin: Shape, output_shape: Shape, input_shape: Shape) -> None:
        super().__init__(kernel, (math.prod(output_shape), math.prod(input_shape)))
        self.origin, self.output_shape, self.input_shape = origin, output_shape, input_shape
        #: Whether it takes a grid to one of the same shape.
        self.keeps_shape = self.is_persymmetric = output_shape == input_shape
        self.name = "Toeplitz2D" if self.keeps_shape and kernel.ndim == 2 else "ToeplitzND"

    @staticmethod
    def square(kernel: Vector) -> MultilevelStructure:
        """The matrix whose centred kernel has 2n - 1 entries along each axis. They are not copied."""
        shape = tuple((size + 1) // 2 for size in kernel.shape)
        return MultilevelStructure(kernel, middle_of(kernel), shape, shape)

    @staticmethod
    def of_kernel(
        kernel: Vector, origin: Shape, output_shape: Shape, input_shape: Shape
    ) -> MultilevelStructure:
        """The matrix of a kernel of any size that holds its origin. The part that it needs is copied."""
        back, forward = np.array(origin), np.subtract(kernel.shape, origin) - 1
        if output_shape == input_shape:
            back = forward = np.maximum(back, forward)
        before, after = (
            np.minimum(reach + 1, sides) - 1
            for reach, sides in ((back, input_shape), (forward, output_shape))
        )
        entries = _between(kernel, origin, before.tolist(), after.tolist())
        return MultilevelStructure(entries, tuple(before.tolist()), output_shape, input_shape)

    def whole_kernel(self) -> Vector:
        """The entries for the shifts from 1 - input_shape to output_shape - 1. Do not write to them."""
        back, forward = ([side - 1 for side in shape] for shape in (self.input_shape, self.output_shape))
        if self.entries.size == math.prod(map(_extent, back, forward)):
            return self.entries
        return _between(self.entries, self.origin, back, forward)

    def require_one_shape(self, purpose: str) -> Shape:
        """The shape of both grids, or an error that names what it is needed for."""
        if not self.keeps_shape:
            raise ValueError(
                f"{purpose} needs a matrix that keeps the shape of a grid, but A takes {self.input_shape} "
                f"to {self.output_shape}"
            )
        return self.input_shape

    @lazy
    def support(self) -> Vector:
        """The smallest centred kernel of this matrix."""
        return centred(self.entries, self.origin)

    @lazy
    def is_real_and_even(self) -> bool:
        """Whether it keeps the shape, and the kernel is real and unchanged by reversing any one axis."""
        return self.is_hermitian and not self.support.imag.any() and is_even(self.support)

    def dense(self) -> Vector:
        view = _by_points(self.output_shape, self.input_shape, self.whole_kernel())
        return view.copy().reshape(self.shape)

    # The block form

    @lazy
    def _outer_axis(self) -> int:
        """The axis that numbers the blocks: the longest, since small blocks are cheaper.

        The inverse of a square matrix between grids of two shapes would need another permutation on each
        side, so there the axes stay as they are.
        """
        if self.shape[0] == self.shape[1] and not self.keeps_shape:
            return 0
        return self.input_shape.index(max(self.input_shape))

    @property
    def block_sizes(self) -> BlockSizes:
        rows, columns = self.output_shape[self._outer_axis], self.input_shape[self._outer_axis]
        return BlockSizes(rows, columns, self.shape[0] // rows, self.shape[1] // columns)

    def strip(self) -> Strip:
        (rows, columns, height, width), axis = self.block_sizes, self._outer_axis
        of_output, of_input = (
            shape[:axis] + shape[axis + 1 :] for shape in (self.output_shape, self.input_shape)
        )
        blocks = _by_points(of_output, of_input, np.moveaxis(self.whole_kernel(), axis, 0)[::-1].copy())
        entries = np.moveaxis(blocks, 0, len(of_output)).copy().reshape(height, -1, width)
        return Strip(entries, rows - 1, rows, columns)

    def product_from_block_form(self, product: Product) -> Product:
        return WithAxisFirst(product, self.input_shape, self._outer_axis) if self._outer_axis else product

    def vector_from_block_form(self, x: Vector) -> Vector:
        result = np.empty(self.input_shape, x.dtype)
        in_block_form = np.moveaxis(result, self._outer_axis, 0)
        in_block_form[:] = x.reshape(in_block_form.shape)
        return result.ravel()

    def simplest(self) -> Structure:
        has_scalar_blocks = self.block_sizes[2:] == (1, 1)
        return as_scalar_matrix(self, self.whole_kernel().ravel()) if has_scalar_blocks else self

    # Products, transposes and sums

    def make_product(self) -> HelicalProduct:
        return HelicalProduct.exact(
            *trimmed(self.entries, self.origin), (self.output_shape, self.input_shape)
        )

    def make_transpose(self, conjugate: bool) -> Self | None:
        flipped = np.flip(self.entries).conj() if conjugate else np.flip(self.entries)
        if self.keeps_shape and np.array_equal(flipped, self.entries):
            return None
        origin = tuple(size - 1 - zero for size, zero in zip(flipped.shape, self.origin, strict=True))
        return type(self)(np.array(flipped, order="C"), origin, self.input_shape, self.output_shape)

    def measure_asymmetry(self) -> tuple[float, float]:
        """A matrix between grids of two shapes is not treated as Hermitian, even if by chance it is."""
        return blas1.asymmetry(self.entries.ravel()) if self.keeps_shape else (math.inf, 1.0)

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(entries, self.origin, self.output_shape, self.input_shape)

    def plus(self, other: Structure) -> Structure | None:
        shapes = self.output_shape, self.input_shape
        if not isinstance(other, MultilevelStructure) or (other.output_shape, other.input_shape) != shapes:
            return None
        back = np.maximum(self.origin, other.origin).tolist()
        forward = np.maximum(*(np.subtract(A.entries.shape, A.origin) - 1 for A in (self, other))).tolist()
        first, second = (_between(A.entries, A.origin, back, forward) for A in (self, other))
        return MultilevelStructure(first + second, tuple(back), *shapes)

    def diagonal_index(self) -> Shape:
        return self.origin

    @property
    def holds_identity(self) -> bool:
        return self.keeps_shape

    def half_plane_bounds(self) -> HalfPlaneBounds:
        if not self.keeps_shape:
            return HalfPlaneBounds()
        return HalfPlaneBounds.of_spectrum(self.product.inner.spectrum, complex(self.entries[self.origin]))

    # Users' arrays

    def flatten(self, b: Vector, name: str) -> Vector:
        return self._flatten(b, name, self.output_shape)

    def flatten_input(self, x: Vector, name: str) -> Vector:
        """`flatten`, for the operand of a product."""
        return self._flatten(x, name, self.input_shape)

    def _flatten(self, array: Vector, name: str, shape: Shape) -> Vector:
        order = math.prod(shape)
        if array.ndim in (1, 2) and len(array) == order:
            return array
        if array.shape[: len(shape)] == shape and array.ndim <= len(shape) + 1:
            return array.reshape(order, *array.shape[len(shape) :])
        advice = (
            f"Channels go last: pass numpy.moveaxis({name}, 0, -1)"
            if array.shape[1:] == shape
            else f"The size of a {self.name}'s kernel fixes that of its images; for any kernel and any "
            f'image, use convolution_matrix(kernel, image.shape[:{len(shape)}], "same")'
        )
        raise ValueError(
            f"{name} must have shape {shape}, ({order},) or ({order}, k), or with k channels "
            f"({', '.join(map(str, shape))}, k), not {array.shape}. {advice}"
        )

    def solution_shape(self, b: Vector) -> Shape:
        return _shape_like(b, self.output_shape, self.input_shape)

    def product_shape(self, x: Vector) -> Shape:
        """The shape in which the user gets A x, for an x that `flatten_input` accepts."""
        return _shape_like(x, self.input_shape, self.output_shape)


def _shape_like(given: Vector, grid: Shape, other_grid: Shape) -> Shape:
    """Columns give columns, and a grid gives a grid. An array that can be read both ways is columns."""
    if given.ndim <= 2 and len(given) == math.prod(grid):
        return math.prod(other_grid), *given.shape[1:]
    return *other_grid, *given.shape[len(grid) :]
