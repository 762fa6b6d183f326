"""SciPy's arguments for a batch of Toeplitz matrices and their operands.

The first column c has shape (..., m), the first row r has shape (..., n), and the operand has shape (n,) or
(..., n, k). The leading axes broadcast, and each place in the broadcast shape is an *item*. Nothing is copied
to broadcast it: a table says which c, which r and which operand each item uses.

Every small `solve_toeplitz` call passes through here, and takes only microseconds in all. So the case with no
batch axes avoids NumPy's broadcasting functions.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, check_finite
from toepfast._core.arrays import COMPLEX, REAL, Vector, kernel_ready
from toepfast._structures.toeplitz import ToeplitzStructure

#: SciPy's argument `c_or_cr`: the first column, or a tuple of the first column and the first row.
ColumnOrEdges: TypeAlias = ArrayLike | tuple[ArrayLike, ArrayLike]

# `Batch.which` where there are no batch axes.
_ONE_ITEM = np.zeros((1, 3), np.int64)


class Batch(NamedTuple):
    """With ``c, r, b = which[i]``, item i has column ``cs[c]``, row ``rs[r]`` and operand ``operands[b]``.

    The arrays are kernel-ready, with one batch axis. `rs` is None if the rows are the conjugate columns.
    """

    cs: Vector
    rs: Vector | None
    #: Of shape (count, n, k), even if the caller's operand was a vector.
    operands: Vector
    which: Vector
    #: The broadcast shape of the batch axes. Items are numbered through it in C order.
    shape: tuple[int, ...]
    #: The shape of the result as the caller expects it.
    result_shape: tuple[int, ...]

    def matrix_of(self, item: int) -> ToeplitzStructure:
        """The matrix of an item, whose entries need not be finite."""
        c, r, _ = self.which[item].tolist()
        return ToeplitzStructure.from_edges(self.cs[c], None if self.rs is None else self.rs[r])

    @property
    def has_one_matrix(self) -> bool:
        """Whether all items share their matrix."""
        return len(self.cs) == 1 and (self.rs is None or len(self.rs) == 1)

    def all_columns(self) -> Vector:
        """The columns of all operands, side by side."""
        return self.operands.transpose(1, 0, 2).reshape(self.operands.shape[1], -1)

    def from_all_columns(self, columns: Vector) -> Vector:
        """The inverse of `all_columns`."""
        return columns.reshape(len(columns), len(self.operands), -1).transpose(1, 0, 2)


def check_all_finite(c_or_cr: ColumnOrEdges, operand: ArrayLike, name: str) -> None:
    """Refuse NaN and infinity in arguments that `read_batch` has accepted. `name` is the operand's."""
    vectors = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr,)
    for label, value in (*zip("cr", vectors, strict=False), (name, operand)):
        check_finite(as_numbers(value, label), label)


def _mismatch(problem: str, c: Vector) -> ValueError:
    message = f"Incompatible dimensions: {problem}"
    if c.ndim == 2 and c.shape[1] == 1:
        message += (
            f". A c of shape {tuple(c.shape)} is a batch of 1 x 1 matrices; for one matrix, pass c.ravel()"
        )
    return ValueError(message)


def _scalar(name: str) -> ValueError:
    return ValueError(f"{name} must have at least one dimension, but is a scalar")


def _broadcast(names: str, c: Vector, *shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = tuple(map(tuple, shapes))
        raise _mismatch(f"the batch shapes of {names}, {listed}, do not broadcast", c) from None


def read_edges(
    c_or_cr: ColumnOrEdges, square: bool, convert: Callable[[Any, str], Vector] = as_numbers
) -> tuple[Vector, Vector]:
    """c and r, checked as `scipy.linalg.solve_toeplitz` does.

    `convert` makes an array of each, given its name. If no row is given, r is c itself, not its conjugate.
    """
    if not isinstance(c_or_cr, tuple):
        c = r = convert(c_or_cr, "c")
    elif len(c_or_cr) == 2:
        c, r = convert(c_or_cr[0], "c"), convert(c_or_cr[1], "r")
    else:
        raise ValueError(f"a tuple c_or_cr must be (c, r), but has {len(c_or_cr)} items; pass c as a list")
    if not (c.ndim and r.ndim):
        raise _scalar("r" if c.ndim else "c")
    if square and c.shape[-1] != r.shape[-1]:
        raise _mismatch(f"c has {c.shape[-1]} entries and r has {r.shape[-1]}", c)
    if c.ndim > 1 and c.shape[:-1] != r.shape[:-1]:
        _broadcast("c and r", c, c.shape[:-1], r.shape[:-1])
    return c, r


def read_arrays(
    c_or_cr: ColumnOrEdges,
    operand: ArrayLike | None,
    name: str,
    square: bool,
    convert: Callable[[Any, str], Vector] = as_numbers,
) -> tuple[Vector, Vector, Vector, tuple[int, ...]]:
    """What `read_edges` gives, the checked operand, and the shape of their batch."""
    c, r = read_edges(c_or_cr, square, convert)
    if operand is None:
        raise ValueError(f"{name} must be an array, not None")
    x = convert(operand, name)
    if not x.ndim:
        raise _scalar(name)
    if x.shape[-2:][0] != r.shape[-1]:  # the only axis of a vector, and otherwise the last but one
        raise _mismatch(f"the matrix has {r.shape[-1]} columns, but {name} has shape {tuple(x.shape)}", c)
    shapes = c.shape[:-1], r.shape[:-1], x.shape[:-2]
    return c, r, x, _broadcast(f"c, r and {name}", c, *shapes) if any(shapes) else ()


def read_batch(c_or_cr: ColumnOrEdges, operand: ArrayLike, name: str, square: bool) -> Batch:
    """Check and broadcast the arguments. `name` is the operand's, for messages."""
    c, r, x, shape = read_arrays(c_or_cr, operand, name, square)
    rows, columns = c.shape[-1], r.shape[-1]
    k_axis = x.shape[-2:][1:]  # (k,), or () for a vector
    if shape:
        shapes = c.shape[:-1], r.shape[:-1], x.shape[:-2]
        counts = [math.prod(own_shape) for own_shape in shapes]
        numbers = (np.arange(count).reshape(own) for count, own in zip(counts, shapes, strict=True))
        which = np.stack([np.broadcast_to(each, shape).ravel() for each in numbers], axis=1)
    else:
        counts = [1, 1, 1]
        which = _ONE_ITEM
    dtype = REAL if c.dtype == r.dtype == x.dtype == REAL else COMPLEX
    cs = kernel_ready(c, dtype).reshape(counts[0], rows)
    rs = kernel_ready(r, dtype).reshape(counts[1], columns) if isinstance(c_or_cr, tuple) else None
    operands = kernel_ready(x, dtype).reshape(counts[2], columns, math.prod(k_axis))
    return Batch(cs, rs, operands, which, shape, (*shape, rows, *k_axis))
