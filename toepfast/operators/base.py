"""What all structured operators share: checked products, transposes, pickling and printing.

SciPy's public methods check an operand's shape, and pass it to `_matvec` or `_matmat`. For N columns:

| Method | Up to SciPy 1.17 | From 1.18 on |
| --- | --- | --- |
| `matvec` | (N,) or (N, 1) | also (..., N): a batch of vectors, as rows |
| `matmat` | (N, k) | (..., N, k) |
| `dot`, `@` | (N,) or (N, k) | (N,) or (..., N, k) |

They make an array of the operand first, which can drop its mask. So each is overridden, to look for one.
"""

from __future__ import annotations

import math
import pickle
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from toepfast._core.arguments import as_array, as_columns, as_numbers
from toepfast._core.arrays import COMPLEX, REAL, Vector, kernel_ready, part_by_part
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._products.short_call import ShortCall, short_call
from toepfast._runtime.flop_counts import active_tally
from toepfast._runtime.memory import scratch_and_address

# A pickle is the class, this number and the constructor's arguments. To change what is stored,
# raise the number and convert the older forms in __setstate__.
PICKLE_FORMAT = 1

# Whether SciPy's own operators take batches. The release that added them also made `rdot` public.
_SCIPY_HAS_BATCHES = hasattr(LinearOperator, "rdot")


_current_tally = active_tally.get


class _Sample(LinearOperator):  # type: ignore[misc]
    def _matvec(self, x: Vector) -> Vector:
        return x


# What SciPy's constructor sets. Copying that is several times faster than calling it.
_INHERITED = vars(_Sample(REAL, (0, 0)))


def check_format(state: dict[str, Any], stored: object, latest: int = PICKLE_FORMAT) -> None:
    """Refuse a pickle from a later release."""
    if state["format"] > latest:
        raise pickle.UnpicklingError(
            f"this {type(stored).__name__} was stored in format {state['format']}, but this release "
            f"reads up to format {latest}; upgrade toepfast"
        )


def _unmasked(x: Any) -> Any:
    """An operand for SciPy's methods, with no mask that they could drop."""
    if type(x) is np.ndarray or isinstance(x, np.matrix | LinearOperator) or issparse(x):
        return x
    return as_array(x, "x")


def _is_scalar(x: Any) -> bool:
    """`numpy.isscalar`, but true for an array with no axes too."""
    return x.ndim == 0 if isinstance(x, np.ndarray) else type(x) is not list and np.isscalar(x)


def unwrapped(x: Any) -> Any:
    """The scalar in an array that has no axes. Anything else is returned as it is."""
    return as_array(x, "x")[()] if isinstance(x, np.ndarray) and x.ndim == 0 else x


class StructuredOperator(LinearOperator):  # type: ignore[misc]
    """An immutable matrix that is stored as a few vectors. Its spectrum is computed on first use."""

    shape: tuple[int, int]
    dtype: np.dtype

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        return object.__new__(cls)  # SciPy's would check, for each matrix, that the class has a product

    def _define(self, *args: Any, **kwargs: Any) -> None:
        """Set up from the constructor's arguments. A user's subclass may have another constructor."""
        raise NotImplementedError

    def _arguments(self) -> dict[str, Any]:
        """The arguments of `_define`, by name."""
        raise NotImplementedError

    @classmethod
    def _build(cls, *arguments: Any) -> Self:
        """A matrix from the arguments of `_define`, whatever the constructor takes."""
        matrix: Self = cls.__new__(cls)
        matrix._define(*arguments)
        return matrix

    def _set_shape(self, dtype: np.dtype, shape: tuple[int, int]) -> None:
        # `@` compares dtypes by identity, and an unpickled dtype is equal to REAL but is another object.
        attributes = self.__dict__
        attributes.update(_INHERITED, dtype=REAL if dtype == REAL else COMPLEX, shape=shape)

    def _make_product(self) -> Product:
        """Set up the product. `_product` keeps the result."""
        raise NotImplementedError

    def _make_transpose(self, conjugate: bool) -> Self | None:
        """The transpose or the adjoint; None if that is the matrix itself."""
        raise NotImplementedError

    def toarray(self) -> Vector:
        """The dense matrix, as a new array."""
        return self._multiply(np.eye(self.shape[1]))

    @lazy
    def _product(self) -> Product:
        return self._make_product()

    def _multiply(self, operand: ArrayLike) -> Vector:
        x = as_columns(operand, "x", self.shape[1])
        if x.size == 0 or self.shape[0] == 0:
            return np.zeros((self.shape[0], *x.shape[1:]), np.result_type(x, self.dtype))
        if x.dtype == COMPLEX and self.dtype == REAL:
            return part_by_part(self._multiply, x)
        if x.ndim == 2 and x.flags.c_contiguous:
            block = self._product.times_block(kernel_ready(x, self.dtype))
            if block is not None:
                return block
        xs = kernel_ready(x.T, self.dtype)
        ys = np.empty((*x.shape[1:], self.shape[0]), self.dtype)
        self._product.apply(xs.reshape(-1), ys.reshape(-1), x.size // len(x))
        return ys.T

    def _multiply_rows(self, xs: Vector) -> Vector:
        """A x for each vector x along the last axis."""
        *batch_shape, length = xs.shape
        block = xs.reshape(math.prod(batch_shape), length).T
        return self._multiply(block).T.reshape(*batch_shape, self.shape[0])

    def _times(self, scalar: Any) -> Any:
        """The operator times a scalar."""
        return super().dot(scalar)

    @lazy
    def _short_call(self) -> ShortCall | None:
        return None if 0 in self.shape else short_call(self._product, self.shape, self.dtype)

    def __matmul__(self, x: Any) -> Any:
        # A plain vector skips the general checks, which take as long as a product of size 1000.
        if type(x) is np.ndarray and x.ndim == 1 and _current_tally() is None and (short := self._short_call):
            run, address, scratch, _ = short
            y = np.empty(self.shape[0], self.dtype)
            room = scratch_and_address(scratch)
            if run(None, address, room[1], x, y):
                return y
        if type(x) is np.ndarray and (
            x.ndim == 1 or (x.ndim == 2 and type(self).dot is StructuredOperator.dot)
        ):
            return self._multiply(x)
        return super().__matmul__(unwrapped(x))

    def __rmatmul__(self, x: Any) -> Any:
        if type(x) is np.ndarray and x.ndim:  # which is no scalar
            return self.__rmul__(x)
        return super().__rmatmul__(unwrapped(x))

    def dot(self, x: Any) -> Any:
        """The product with a vector, a block of columns, a scalar or another operator."""
        if isinstance(x, LinearOperator):
            return super().dot(x)
        if _is_scalar(x):
            return self._times(unwrapped(x))
        x = as_numbers(x, "x")
        if x.ndim > 2 and self._is_batch(x):
            return self._multiply_rows(x.mT).mT
        return self._multiply(x)

    def _is_batch(self, x: Vector) -> bool:
        """Whether an operand of more than two axes is SciPy's batch of blocks of columns."""
        return _SCIPY_HAS_BATCHES and x.shape[-2] == self.shape[1]

    def __rmul__(self, x: Any) -> Any:
        return self._times(unwrapped(x)) if _is_scalar(x) else super().__rmul__(_unmasked(x))

    if _SCIPY_HAS_BATCHES:

        def rdot(self, x: Any) -> Any:
            """x A, for a vector, rows, a scalar or another operator, in O(n log n) operations a row.

            Examples
            --------
            >>> import toepfast as tf
            >>> tf.Toeplitz([1, 2], [1, 3]).rdot([1, 0])
            array([1., 3.])
            """
            return self._times(unwrapped(x)) if _is_scalar(x) else super().rdot(_unmasked(x))

    def matvec(self, x: Any) -> Any:
        """A x, in O(n log n) operations. From SciPy 1.18 on, x may be a batch of vectors, as rows.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz([1, 2], [1, 3]).matvec([1, 0])
        array([1., 2.])
        """
        rows, columns = self.shape
        if type(x) is np.ndarray and x.shape == (columns,):  # SciPy's iterations come this way
            return np.asarray(self._matvec(x)).reshape(rows)
        return super().matvec(_unmasked(x))

    def rmatvec(self, x: Any) -> Any:
        """A* x, in O(n log n) operations. From SciPy 1.18 on, x may be a batch of vectors, as rows.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz([1, 2], [1, 3]).rmatvec([1, 0])
        array([1., 3.])
        """
        rows, columns = self.shape
        if type(x) is np.ndarray and x.shape == (rows,):
            return np.asarray(self._rmatvec(x)).reshape(columns)
        return super().rmatvec(_unmasked(x))

    def matmat(self, X: Any) -> Any:
        """A X, in O(n log n) operations a column. From SciPy 1.18 on, X may be a batch of blocks.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz([1, 2], [1, 3]).matmat([[1], [0]])
        array([[1.],
               [2.]])
        """
        return super().matmat(_unmasked(X))

    def rmatmat(self, X: Any) -> Any:
        """A* X, in O(n log n) operations a column. From SciPy 1.18 on, X may be a batch of blocks.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz([1, 2], [1, 3]).rmatmat([[1], [0]])
        array([[1.],
               [3.]])
        """
        return super().rmatmat(_unmasked(X))

    def _matvec(self, x: Vector) -> Any:
        if x.ndim == 1 or x.shape == (self.shape[1], 1):
            return self @ x
        if x.shape[-1] != self.shape[1]:  # SciPy does not check the shape of a numpy.matrix
            raise ValueError(f"x must have rows of length {self.shape[1]}, but has shape {x.shape}")
        return self._multiply_rows(as_numbers(x, "x"))

    def _matmat(self, X: Vector) -> Any:
        Y = self @ X
        return Y.view(np.matrix) if _SCIPY_HAS_BATCHES and isinstance(X, np.matrix) else Y

    def __radd__(self, x: Any) -> Any:
        # `sum` starts from 0.
        return self if isinstance(x, int | float) and x == 0 else NotImplemented

    # These two hold None in place of self, so that reference counting alone frees an operator.
    @lazy
    def _transposed(self) -> Self | None:
        return self._make_transpose(conjugate=False)

    @lazy
    def _adjoined(self) -> Self | None:
        return self._make_transpose(conjugate=True) if self.dtype == COMPLEX else self._transposed

    def _transpose(self) -> Self:
        return self if self._transposed is None else self._transposed

    def _adjoint(self) -> Self:
        return self if self._adjoined is None else self._adjoined

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:
            raise AttributeError(f"cannot set {name}: a {type(self).__name__} is immutable")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": PICKLE_FORMAT, "vectors": self._arguments()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, self)
        self._define(**state["vectors"])

    def _shown(self) -> dict[str, Any]:
        """`_arguments`, though an array of over 6 entries needs only its first and last two."""
        return self._arguments()

    def __repr__(self) -> str:
        shown = (f"{name}={_briefly(value)}" for name, value in self._shown().items())
        return f"<{self.shape[0]}x{self.shape[1]} {type(self).__name__}, {self.dtype}, {', '.join(shown)}>"


def product_of(operator: StructuredOperator) -> Product:
    """The operator's product, without its checks. A function, so that it is no public name on the class."""
    return operator._product


def _briefly(value: object) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    return np.array2string(value.ravel(), 1000, precision=4, separator=", ", threshold=6, edgeitems=2)
