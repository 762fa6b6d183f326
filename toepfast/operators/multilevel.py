"""Multilevel Toeplitz matrices: convolution of an image or a volume, with zeros beyond its edges."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, check_finite
from toepfast._core.arrays import Vector, read_only
from toepfast._products.helical import Shape
from toepfast._structures.multilevel import MultilevelStructure
from toepfast.operators.solvable import SolvableOperator, closed_under_sums


def sides_text(shape: Shape) -> str:
    """A shape as a repr gives it, such as 480x640."""
    return "x".join(map(str, shape))


@closed_under_sums
class ToeplitzND(SolvableOperator):
    """The multilevel Toeplitz matrix that convolves a grid of one to three axes with a kernel.

    For a grid of shape n, ``(A @ X)[i] = sum(kernel[i - j + n - 1] * X[j])``, with an index along each axis
    in i, j and n. A product takes O(N log N) operations for N points, and fewer if the kernel is zero beyond
    a small centre. It takes a grid, one with channels along a further last axis, or as a matrix, grids that
    are flattened in C order.

    The size of the kernel fixes that of the grid. For a kernel of any size, and for an output that is larger
    or smaller than the input, use `convolution_matrix`.

    Parameters
    ----------
    kernel : array_like, with 2n - 1 entries along each axis
        Centred; real or complex, and finite. It is copied.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> A = tf.ToeplitzND(np.ones((3, 5, 7)))
    >>> A.input_shape, float((A @ np.ones((2, 3, 4)))[0, 0, 0].round(12))
    ((2, 3, 4), 24.0)
    """

    _structure: MultilevelStructure

    # The numbers of axes that a kernel may have, and how errors put that and its shape.
    _AXES: ClassVar[tuple[int, ...]] = 1, 2, 3
    _AXES_TEXT, _SHAPE_TEXT = "one-, two- or three-dimensional", "2n - 1 entries along each axis"

    def __init__(self, kernel: ArrayLike) -> None:
        self._define(kernel)

    @classmethod
    def _as_kernel(cls, value: ArrayLike, name: str) -> Vector:
        array = as_numbers(value, name)
        if array.ndim not in cls._AXES or array.size == 0:
            raise ValueError(f"{name} must be {cls._AXES_TEXT} and not empty, but has shape {array.shape}")
        check_finite(array, name)
        return array

    def _define(self, kernel: ArrayLike, placement: tuple[Shape, Shape, Shape] | None = None) -> None:
        """A pickle has the `placement`: the kernel's origin, and the shapes of the output and the input."""
        entries = np.array(self._as_kernel(kernel, "kernel"), order="C")
        if placement is not None:
            self._adopt(MultilevelStructure(entries, *placement))
            return
        if any(size % 2 == 0 for size in entries.shape):
            raise ValueError(
                f"kernel must have {self._SHAPE_TEXT}, which is odd, but has {entries.shape}; for a "
                'kernel of any size, use convolution_matrix(kernel, image.shape, "same")'
            )
        self._adopt(MultilevelStructure.square(entries), kernel)

    def _arguments(self) -> dict[str, Any]:
        A = self._structure
        return {"kernel": read_only(A.entries), "placement": (A.origin, A.output_shape, A.input_shape)}

    @classmethod
    def symmetric(cls, a: ArrayLike) -> Self:
        """The matrix with entries ``a[|i - j|]``, for an `a` of the grid's shape, in O(N) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.ToeplitzND.symmetric([[4, -1]]).kernel
        array([[-1.,  4., -1.]])
        """
        kernel = cls._as_kernel(a, "a")
        for axis in range(kernel.ndim):  # several times as fast as numpy.pad
            mirrored = kernel[(slice(None),) * axis + (slice(None, 0, -1),)]
            kernel = np.concatenate([mirrored, kernel], axis)
        return cls._build(kernel)

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of the grids that it multiplies."""
        return self._structure.input_shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of their products, which the modes "full" and "valid" of `convolution_matrix` change."""
        return self._structure.output_shape

    @property
    def kernel(self) -> Vector:
        """The kernel, read-only, with all shifts from ``1 - input_shape`` to ``output_shape - 1``."""
        return read_only(self._structure.whole_kernel())

    def _is_batch(self, x: Vector) -> bool:
        """A grid of one row looks like a batch of one. It counts as a grid, whatever the release of SciPy."""
        return self.input_shape not in (x.shape, x.shape[:-1]) and super()._is_batch(x)

    def _multiply(self, operand: ArrayLike) -> Vector:
        x, A = as_numbers(operand, "x"), self._structure
        return super()._multiply(A.flatten_input(x, "x")).reshape(A.product_shape(x))

    def toarray(self) -> Vector:
        """The dense matrix, as a new array, in O(N^2) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.ToeplitzND([[1, 2, 3]]).toarray()
        array([[2., 1.],
               [3., 2.]])
        """
        return self._structure.dense()

    def __repr__(self) -> str:
        grids = f"from {sides_text(self.input_shape)} to {sides_text(self.output_shape)} grids"
        return f"<ToeplitzND {grids}, {self.dtype}>"
