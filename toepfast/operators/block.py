"""Block Toeplitz matrices: several channels, each filtered into each."""

from typing import Any

from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, check_finite
from toepfast._core.arrays import Vector, read_only
from toepfast._structures.block import BlockStructure
from toepfast.operators.solvable import SolvableOperator, closed_under_sums


def as_blocks(value: ArrayLike, name: str) -> Vector:
    """`value` as a finite array of one or more matrices."""
    array = as_numbers(value, name)
    if array.ndim != 3 or array.size == 0:
        raise ValueError(
            f"{name} must have shape (blocks, p, q) and not be empty, but has shape {array.shape}"
        )
    check_finite(array, name)
    return array


@closed_under_sums
class BlockToeplitz(SolvableOperator):
    """The matrix with the blocks `c` down its first block column, and `r` along its first block row.

    Block (i, j) is ``c[i - j]`` on and below the diagonal, and ``r[j - i]`` above it. Vectors are flat: a
    series of shape (N, q) is ``x.ravel()``. With L = M + N, a product takes O(L (p q + (p + q) log L))
    operations.

    Parameters
    ----------
    c : array_like, shape (M, p, q)
        Real or complex, and finite. It is copied.
    r : array_like, shape (N, p, q), optional
        ``r[0]`` is ignored. By default the adjoints of the blocks of c, which makes the matrix Hermitian if
        ``c[0]`` is.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.BlockToeplitz([[[4, 1], [1, 4]], [[1, 2], [0, 1]]]).toarray()
    array([[4., 1., 1., 0.],
           [1., 4., 2., 1.],
           [1., 2., 4., 1.],
           [0., 1., 1., 4.]])
    """

    _structure: BlockStructure

    def __init__(self, c: ArrayLike, r: ArrayLike | None = None) -> None:
        self._define(c, r)

    def _define(self, c: ArrayLike, r: ArrayLike | None) -> None:
        column = as_blocks(c, "c")
        row = None if r is None else as_blocks(r, "r")
        block = column.shape[1:]
        if row is None and block[0] != block[1]:
            raise ValueError(
                f"r must be given, since the blocks of c are not square: they have shape {block}"
            )
        if row is not None and row.shape[1:] != block:
            raise ValueError(
                f"the blocks of r must have the shape of those of c, {block}, not {row.shape[1:]}"
            )
        self._adopt(BlockStructure.from_edges(column, row), c, r)

    @property
    def block_shape(self) -> tuple[int, int]:
        """(p, q)."""
        return self._structure.block_sizes[2:]

    @property
    def c(self) -> Vector:
        """The blocks of the first block column, read-only."""
        entries, lower, _, _ = self._structure.strip()
        return read_only(entries[:, lower::-1].swapaxes(0, 1))

    @property
    def r(self) -> Vector:
        """The blocks of the first block row, read-only."""
        entries, lower, _, _ = self._structure.strip()
        return read_only(entries[:, lower:].swapaxes(0, 1))

    def _arguments(self) -> dict[str, Any]:
        return {"c": self.c, "r": self.r}

    def toarray(self) -> Vector:
        """The dense matrix, as a new array, in O(M N p q) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.BlockToeplitz([[[1, 2]], [[3, 4]]], [[[1, 2]]]).toarray()
        array([[1., 2.],
               [3., 4.]])
        """
        return self._structure.dense()

    def __repr__(self) -> str:
        rows, columns, height, width = self._structure.block_sizes
        return f"<BlockToeplitz of {rows}x{columns} blocks, each {height}x{width}, {self.dtype}>"
