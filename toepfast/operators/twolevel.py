"""Two-level Toeplitz matrices: convolution of an image, with zeros beyond its edges."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, check_finite
from toepfast._core.arrays import Vector, read_only
from toepfast._structures.two_level import TwoLevelStructure
from toepfast.operators.solvable import SolvableOperator, closed_under_sums


def _as_kernel(value: ArrayLike, name: str) -> Vector:
    array = as_numbers(value, name)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} must be two-dimensional and not empty, but has shape {array.shape}")
    check_finite(array, name)
    return array


@closed_under_sums
class Toeplitz2D(SolvableOperator):
    """The block Toeplitz matrix with Toeplitz blocks that convolves an m x n image with a kernel.

    ``(A @ X)[i, j] = sum(kernel[i - k + m - 1, j - l + n - 1] * X[k, l])``. A product takes O(mn log mn)
    operations, and a quarter of them if the kernel is zero beyond a small centre. It takes an image of shape
    (m, n), one with k channels of shape (m, n, k), or as a matrix of order mn, images flattened row by row.

    The size of the kernel fixes that of the images. For a kernel of any size, such as a small point spread
    function, use ``convolution_matrix(kernel, image.shape, "same")``.

    Parameters
    ----------
    kernel : array_like, shape (2m - 1, 2n - 1)
        Centred; real or complex, and finite. It is copied.

    Examples
    --------
    >>> import toepfast as tf
    >>> A = tf.Toeplitz2D.symmetric([[4, -1], [-1, 0]])
    >>> (A @ [[1, 0], [0, 0]]).round(12) + 0
    array([[ 4., -1.],
           [-1.,  0.]])
    """

    _structure: TwoLevelStructure

    def __init__(self, kernel: ArrayLike) -> None:
        self._define(kernel)

    def _define(self, kernel: ArrayLike) -> None:
        entries = np.array(_as_kernel(kernel, "kernel"), order="C")
        if any(size % 2 == 0 for size in entries.shape):
            raise ValueError(
                f"kernel must have shape (2m - 1, 2n - 1), which is odd, but has {entries.shape}; for a "
                'kernel of any size, use convolution_matrix(kernel, image.shape, "same")'
            )
        self._adopt(TwoLevelStructure(entries), kernel)

    @property
    def image_shape(self) -> tuple[int, int]:
        """(m, n)."""
        return self._structure.image_shape

    @classmethod
    def symmetric(cls, a: ArrayLike) -> Self:
        """The matrix with entries ``a[|i - k|, |j - l|]``, for a of shape (m, n), in O(mn) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz2D.symmetric([[4, -1]]).kernel
        array([[-1.,  4., -1.]])
        """
        quadrant = _as_kernel(a, "a")
        half = np.concatenate([quadrant[:0:-1], quadrant])
        return cls._build(np.concatenate([half[:, :0:-1], half], axis=1))

    @property
    def kernel(self) -> Vector:
        """The kernel, read-only."""
        return read_only(self._structure.entries)

    def _arguments(self) -> dict[str, Any]:
        return {"kernel": self.kernel}

    def _multiply(self, operand: ArrayLike) -> Vector:
        x = as_numbers(operand, "x")
        return super()._multiply(self._structure.flatten(x, "x")).reshape(x.shape)

    def toarray(self) -> Vector:
        """The dense matrix, as a new array, in O(m^2 n^2) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz2D([[1, 2, 3]]).toarray()
        array([[2., 1.],
               [3., 2.]])
        """
        windows = np.lib.stride_tricks.sliding_window_view(self._structure.entries, self.image_shape)
        return windows[:, :, ::-1, ::-1].copy().reshape(self.shape)

    def __repr__(self) -> str:
        rows, columns = self.image_shape
        height, width = self._structure.support.shape
        return (
            f"<Toeplitz2D on {rows}x{columns} images, {self.dtype}, kernel nonzero within {height}x{width}>"
        )
