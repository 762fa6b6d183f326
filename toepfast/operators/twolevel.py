"""Two-level Toeplitz matrices. Pickles name this module."""

from typing import Any

from toepfast.operators.multilevel import ToeplitzND, sides_text
from toepfast.operators.solvable import closed_under_sums


@closed_under_sums
class Toeplitz2D(ToeplitzND):
    """The `ToeplitzND` that convolves an m x n image. It is block Toeplitz with Toeplitz blocks.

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

    _AXES = (2,)
    _AXES_TEXT, _SHAPE_TEXT = "two-dimensional", "shape (2m - 1, 2n - 1)"

    @property
    def image_shape(self) -> tuple[int, int]:
        """(m, n)."""
        rows, columns = self.input_shape
        return rows, columns

    def _arguments(self) -> dict[str, Any]:
        return {"kernel": self.kernel}

    def __repr__(self) -> str:
        images, support = sides_text(self.image_shape), sides_text(self._structure.support.shape)
        return f"<Toeplitz2D on {images} images, {self.dtype}, kernel nonzero within {support}>"
