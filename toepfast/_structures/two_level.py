"""Two-level Toeplitz matrices: the convolution of an m x n image, which is zero beyond its edges."""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._products.block import Strip
from toepfast._products.two_level import HelicalProduct, OnTransposedImages
from toepfast._structures.base import BlockSizes, BlockwiseStructure, HalfPlaneBounds, Kind, Structure
from toepfast._structures.toeplitz import as_scalar_matrix
from toepfast._vectors import blas1


class TwoLevelStructure(BlockwiseStructure):
    """Block Toeplitz with Toeplitz blocks. Its entries are the centred (2m - 1) x (2n - 1) kernel."""

    name = "Toeplitz2D"
    kind = Kind.GRID
    is_persymmetric = True

    # It has no `norm_bounds`, so every solve runs the power method, on products that are dear.
    power_steps = 4

    product: lazy[HelicalProduct]

    def __init__(self, kernel: Vector) -> None:
        height, width = kernel.shape
        self.image_shape = (height + 1) // 2, (width + 1) // 2
        order = self.image_shape[0] * self.image_shape[1]
        super().__init__(kernel, (order, order))

    @lazy
    def support(self) -> Vector:
        """The smallest centred part of the kernel outside which it is zero."""
        nonzero = self.entries != 0
        nonzero[self.diagonal_index()] = True
        top, left = (int((used | used[::-1]).argmax()) for used in (nonzero.any(axis=1), nonzero.any(axis=0)))
        height, width = self.entries.shape
        return self.entries[top : height - top, left : width - left]

    @lazy
    def is_real_and_even(self) -> bool:
        """Whether the kernel is real, and unchanged by reversing either axis."""
        support = self.support
        return self.is_hermitian and not support.imag.any() and np.array_equal(support, support[::-1])

    def is_image(self, x: Vector) -> bool:
        """Whether x is an image, perhaps with channels. One of shape (m, 1) is also a column, and is that."""
        return x.shape[:2] == self.image_shape and (x.ndim == 3 or (x.ndim == 2 and len(x) != self.shape[0]))

    def dense(self) -> Vector:
        """The row for pixel (j, k) is the window of the kernel that starts there, reversed."""
        down, right = self.entries.strides
        start = (self.image_shape[0] - 1) * down + (self.image_shape[1] - 1) * right
        view = np.ndarray(2 * self.image_shape, self.dtype, self.entries, start, (down, right, -down, -right))
        return view.copy().reshape(self.shape)

    @property
    def _is_wide(self) -> bool:
        """Then the block form is that for transposed images, since small blocks are cheaper."""
        return bool(self.image_shape[0] < self.image_shape[1])

    @property
    def block_sizes(self) -> BlockSizes:
        short, long = sorted(self.image_shape)
        return BlockSizes(long, long, short, short)

    def strip(self) -> Strip:
        blocks, _, order, _ = self.block_sizes
        kernel = self.entries.T if self._is_wide else self.entries
        windows = sliding_window_view(kernel[::-1, ::-1], order, axis=1)
        return Strip(windows[:, ::-1].swapaxes(0, 1).copy(), blocks - 1, blocks, blocks)

    def product_from_block_form(self, product: Product) -> Product:
        return OnTransposedImages(product, self.image_shape) if self._is_wide else product

    def vector_from_block_form(self, x: Vector) -> Vector:
        return x.reshape(self.image_shape[::-1]).T.ravel() if self._is_wide else x

    def simplest(self) -> Structure:
        return as_scalar_matrix(self, self.entries.ravel()) if 1 in self.image_shape else self

    def make_product(self) -> HelicalProduct:
        """The gaps after each row, and after the image, are as wide as the kernel reaches."""
        rows, columns = self.image_shape
        reach_down, reach_right = (size // 2 for size in self.support.shape)
        pitch = columns + reach_right
        return HelicalProduct(
            self.support, self.image_shape, pitch, (rows + reach_down) * pitch + reach_right
        )

    def make_transpose(self, conjugate: bool) -> Self | None:
        flipped = self.entries[::-1, ::-1].conj() if conjugate else self.entries[::-1, ::-1]
        if np.array_equal(flipped, self.entries):
            return None
        return self.with_entries(np.array(flipped, order="C"))

    def measure_asymmetry(self) -> tuple[float, float]:
        return blas1.asymmetry(self.entries.ravel())  # type: ignore[no-any-return]

    def with_entries(self, entries: Vector) -> Self:
        return type(self)(entries)

    def diagonal_index(self) -> tuple[int, int]:
        rows, columns = self.image_shape
        return rows - 1, columns - 1

    def half_plane_bounds(self) -> HalfPlaneBounds:
        diagonal = complex(self.entries[self.diagonal_index()])
        return HalfPlaneBounds.of_spectrum(self.product.inner.spectrum, diagonal)

    def flatten(self, b: Vector, name: str) -> Vector:
        order, (rows, columns) = self.shape[0], self.image_shape
        if self.is_image(b):
            return b.reshape(order, *b.shape[2:])
        if b.ndim not in (1, 2) or len(b) != order:
            advice = (
                f"Channels go last: pass numpy.moveaxis({name}, 0, -1)"
                if b.shape[1:] == self.image_shape
                else "The size of a Toeplitz2D's kernel fixes that of its images; for any kernel and any "
                'image, use convolution_matrix(kernel, image.shape[:2], "same")'
            )
            raise ValueError(
                f"{name} must have shape {self.image_shape}, ({order},) or ({order}, k), or with k channels "
                f"({rows}, {columns}, k), not {b.shape}. {advice}"
            )
        return b

    def solution_shape(self, b: Vector) -> tuple[int, ...]:
        return b.shape
