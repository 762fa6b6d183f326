"""What an operation and a framework offer each other, and the grouping of a batch by its matrices."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from toepfast._core.arrays import COMPLEX, REAL, Vector
from toepfast._products.helical import Shape

#: An array of the framework. As a derivative, None stands for zero.
Tensor: TypeAlias = Any
Tensors: TypeAlias = Sequence[Tensor]


class Framework(NamedTuple):
    """What the shared code needs of JAX or PyTorch."""

    #: `jax.numpy` or `torch`, for the functions that both spell as NumPy does.
    xp: Any
    #: ``run(operation, *arguments)`` gives the results, and records the call for differentiation.
    run: Callable[..., Tensors]
    #: A user's argument as a tensor.
    as_tensor: Callable[[Any], Tensor]
    #: The tensors in one real or complex dtype, of at least single precision.
    promoted: Callable[..., Tensors]
    #: ``zeros(shape, like)`` and ``arange(n, like)`` have the dtype and the device of a tensor.
    zeros: Callable[[Shape, Tensor], Tensor]
    arange: Callable[[int, Tensor], Tensor]


def batch_shape(shapes: Sequence[Shape]) -> Shape:
    """The leading axes of the results, from the shapes of the arguments."""
    return np.broadcast_shapes(*(shape[:-1] for shape in shapes))


def added(*terms: Tensor) -> Tensor:
    """The sum of some derivatives."""
    first, *others = [term for term in terms if term is not None] or [None]
    return sum(others, first)


def summed_to(shape: Shape, cotangent: Tensor) -> Tensor:
    """The transpose of broadcasting from this shape."""
    axes = tuple(axis for axis, size in enumerate(shape) if size != cotangent.shape[axis])
    return cotangent.sum(axes, keepdims=True) if axes else cotangent


class Operation(ABC):
    """A function of batches of vectors. Subclasses are frozen dataclasses, since JAX hashes them.

    Its derivatives treat complex numbers as real ones are treated: they take no conjugates.
    """

    #: So many leading arguments define the matrix. The others are *operands*.
    matrix_arguments: ClassVar[int] = 1

    @abstractmethod
    def lengths(self, *lengths: int) -> Shape:
        """The lengths of the results, from those of the arguments. All have the first argument's dtype."""

    @abstractmethod
    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        """The results in double precision. No value, however bad, makes it raise.

        An argument that defines the matrices has the shape (matrices, length). The operands, which are
        finite, and the results have the shape (matrices, items of each, length).
        """

    @property
    def with_gradient(self) -> "Operation":
        """What to run in its place if a derivative will follow. That may have more results, after these."""
        return self

    @abstractmethod
    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        """The changes of the results, for these changes of the arguments, of which one is not None.

        `results` are those of `with_gradient`.
        """

    @abstractmethod
    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        """The transpose of `tangents`, for the arguments that are wanted, not yet summed over the batch.

        JAX asks only for arguments in which the operation is linear, and gives neither them nor `results`.
        """

    def on_host(self, *arrays: Vector) -> list[Vector]:
        """The results for NumPy arrays, in double precision, and NaN where an operand is not finite."""
        count, dtype = self.matrix_arguments, COMPLEX if arrays[0].dtype.kind == "c" else REAL
        groups = _groups(tuple([a.shape for a in arrays]), count)
        if 0 in groups.batch:
            return [np.zeros((*groups.batch, n)) for n in self.lengths(*(a.shape[-1] for a in arrays))]
        matrices = [
            groups.matrices(a if a.dtype.kind == "b" else np.asarray(a, dtype)) for a in arrays[:count]
        ]
        operands = [groups.operands(np.asarray(a, dtype)) for a in arrays[count:]]
        with np.errstate(all="ignore"):
            if all(cmath.isfinite(operand.sum()) for operand in operands):
                return [*map(groups.restored, self.on_groups(*matrices, *operands))]
            is_finite = np.isfinite(np.concatenate(operands, axis=-1)).all(axis=-1, keepdims=True)
            results = self.on_groups(*matrices, *(np.where(is_finite, operand, 0) for operand in operands))
        return [groups.restored(np.where(is_finite, result, np.nan)) for result in results]


class _Groups:
    """The items of a batch, grouped by their matrix, so that each matrix is set up only once."""

    def __init__(self, shapes: tuple[Shape, ...], matrix_arguments: int) -> None:
        self.batch, self._of_matrices = batch_shape(shapes), batch_shape(shapes[:matrix_arguments])
        self._count, leading = math.prod(self._of_matrices), range(len(self.batch))
        # The axes along which the matrix changes go first.
        grouped = sorted(leading, key=lambda axis: self._of_matrices[axis] == 1)
        self._axes, self._inverse_axes = (*grouped, -1), (*map(grouped.index, leading), -1)
        self._grouped_shape = (*(self.batch[axis] for axis in grouped), -1)

    def matrices(self, array: Vector) -> Vector:
        return _broadcast(array, self._of_matrices).reshape(self._count, -1)

    def operands(self, array: Vector) -> Vector:
        return _broadcast(array, self.batch).transpose(self._axes).reshape(self._count, -1, array.shape[-1])

    def restored(self, result: Vector) -> Vector:
        return result.reshape(self._grouped_shape).transpose(self._inverse_axes)


# A compiled program calls with the same few shapes again and again.
_groups = lru_cache(maxsize=256)(_Groups)


def _broadcast(array: Vector, batch: Shape) -> Vector:
    return array if array.shape[:-1] == batch else np.broadcast_to(array, (*batch, array.shape[-1]))
