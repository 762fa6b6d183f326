"""The matrix A that takes the unknowns to the data. The data cover a *frame*, which is a part of the scene.

The kernel also reaches a *margin* around the frame. What lies there is a matter of the edges:

| Edges | The margin | The unknowns |
| --- | --- | --- |
| free | is unknown | the frame and the margin |
| reflect | mirrors the frame | the frame |
| zero | is zero | the frame |

Where the data have a gap, the row of A is zero.
"""

from __future__ import annotations

import math
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._products.helical import Shape
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._structures.base import Structure
from toepfast._structures.multilevel import MultilevelStructure
from toepfast.deconvolution.penalty import Penalty
from toepfast.operators.convolution import convolution_of_grids


class Edges(StrEnum):
    """The values of the argument `edges`."""

    FREE = "free"
    REFLECT = "reflect"
    ZERO = "zero"


class Model(NamedTuple):
    """All that the channels of one call share, but for the weight."""

    #: It has no border of zeros, and the moduli of its entries add up to 1.
    kernel: Vector
    #: The index in the kernel of the shift 0.
    origin: Shape
    frame: Shape
    edges: Edges
    penalty: Penalty

    @property
    def mean_gain(self) -> float:
        """The sum of the kernel, or 0 if that is lost in rounding."""
        total = float(self.kernel.sum())
        return total if abs(total) > NEGLIGIBLE else 0.0

    @property
    def margins(self) -> list[tuple[int, int]]:
        """The widths of the margin before the frame and after it, along each axis."""
        return [(size - 1 - zero, zero) for size, zero in zip(self.kernel.shape, self.origin, strict=True)]

    @property
    def scene(self) -> Shape:
        """The shape of the frame with its margin."""
        return tuple(n + size - 1 for n, size in zip(self.frame, self.kernel.shape, strict=True))

    @property
    def unknowns(self) -> Shape:
        """The shape of the unknowns."""
        return self.scene if self.edges is Edges.FREE else self.frame

    def frame_of(self, x: Vector) -> Vector:
        """The part of the unknowns that lies in the frame, as a view."""
        grid = x.reshape(self.unknowns)
        if self.edges is not Edges.FREE:
            return grid
        return grid[
            tuple(slice(before, before + n) for (before, _), n in zip(self.margins, self.frame, strict=True))
        ]

    def convolution(self) -> MultilevelStructure:
        """The convolution of the scene, or with zero edges that of the frame."""
        if self.edges is Edges.ZERO:
            return MultilevelStructure.of_kernel(self.kernel, self.origin, self.frame, self.frame)
        return convolution_of_grids(self.kernel, self.scene, "valid")


def _folded(scene: Vector, margins: list[tuple[int, int]]) -> Vector:
    """Add each point of the margin to the one that it mirrors, in place. Returns the frame."""
    for before, after in margins:  # each round folds the first axis and moves it to the end
        stop = len(scene) - after
        frame = scene[before:stop]
        frame[:before] += scene[:before][::-1]
        frame[len(frame) - after :] += scene[stop:][::-1]
        scene = np.moveaxis(frame, 0, -1)
    return scene


class _Forward(VectorwiseProduct):
    def __init__(self, model: Model, convolution: MultilevelStructure, gaps: Vector) -> None:
        self._model, self._convolution, self._gaps = model, convolution, gaps

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        if self._model.edges is Edges.REFLECT:
            x = np.pad(x.reshape(self._model.frame), self._model.margins, "symmetric").ravel()
        self._convolution.product.apply(x, y)
        y[self._gaps] = 0


class _Backward(_Forward):
    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        model, adjoint = self._model, self._convolution.adjoint
        if self._gaps.size:
            x = x.copy()
            x[self._gaps] = 0
        if model.edges is Edges.REFLECT:
            y.reshape(model.frame)[:] = _folded(adjoint.times(x).reshape(model.scene), model.margins)
        else:
            adjoint.product.apply(x, y)


class Blur(Structure):
    """A, or its transpose. `convolution` is the model's own, and `gaps` are places in the flattened frame."""

    name = "blur"

    def __init__(
        self, model: Model, convolution: MultilevelStructure, gaps: Vector, is_transposed: bool = False
    ) -> None:
        shape = math.prod(model.frame), math.prod(model.unknowns)
        super().__init__(model.kernel, shape[::-1] if is_transposed else shape)
        self._model, self._convolution, self._gaps = model, convolution, gaps
        self._is_transposed = is_transposed

    def make_product(self) -> Product:
        return (_Backward if self._is_transposed else _Forward)(self._model, self._convolution, self._gaps)

    def make_transpose(self, conjugate: bool) -> Self:
        return type(self)(self._model, self._convolution, self._gaps, not self._is_transposed)

    def with_entries(self, entries: Vector) -> Self:
        model = self._model._replace(kernel=entries)
        return type(self)(model, model.convolution(), self._gaps, self._is_transposed)
