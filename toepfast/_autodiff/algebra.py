"""Products, solves and determinants, as operations on the diagonals d of T. Reversing d transposes T.

    y = T x         dy = dT x + T dx
    x = T^-1 b      dx = T^-1 (db - dT x)
    log det T       changes by trace(T^-1 dT), which takes the sums along the diagonals of T^-1.

Those sums come from two solves, whatever the leading blocks are. Let J v = (0, v[n-1], ..., v[1]), and let
L(v) and U(v) be the triangular Toeplitz matrices with the first column, or the first row, v. If T x = e_0,
and T w = J r for the first row r, then

    T^-1 = L(x) U(e_0 - J w) + L(w) U(J x).

Diagonal k above the main one of L(a) U(b) sums to sum_j (n - j - k) a[j] b[j + k]. Below it, a and b swap.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from toepfast._autodiff.operation import Framework, Operation, Tensor, Tensors, added
from toepfast._autodiff.single_precision import ROUNDING_WARNING
from toepfast._core.arrays import SINGLE_EPS, Vector
from toepfast._products.helical import Shape
from toepfast.compat.batches import ColumnOrEdges
from toepfast.compat.products import matmul_toeplitz
from toepfast.compat.solves import unique_solutions
from toepfast.operators.toeplitz import Toeplitz
from toepfast.solvers import tolerances
from toepfast.solvers.factorization import Factorization
from toepfast.solvers.framework.probe import probe


def _edges(ds: Vector, columns: int) -> ColumnOrEdges:
    """SciPy's argument for these matrices. Hermitian ones go without their rows, for the faster routes."""
    cs, rs = ds[..., columns - 1 :], ds[..., columns - 1 :: -1]
    return cs if np.array_equal(cs, rs.conj()) else (cs, rs)


def _solutions(ds: Vector, bs: Vector, checks_rounding: bool) -> Vector:
    """NaN for a singular matrix. The check solves for a probe too, to see how T^-1 magnifies rounding."""
    matrices, items, n = bs.shape
    if not checks_rounding:
        return unique_solutions(_edges(ds, n), bs.mT).mT
    p = probe(n, bs.dtype)
    xs = _solutions(ds, np.concatenate([bs, np.broadcast_to(p, (matrices, 1, n))], axis=1), False)
    errors = SINGLE_EPS * np.linalg.norm(ds, axis=1) * np.linalg.norm(xs[:, -1], axis=1) / np.linalg.norm(p)
    if (error := np.nan_to_num(errors).max()) > tolerances.SINGLE_SOLUTION_ERROR:
        ROUNDING_WARNING.give(f"may change the inverse of this matrix by about {min(error, 1):.1%}")
    return xs[:, :items]


def reversed_vectors(F: Framework, vectors: Tensor) -> Tensor:
    """Each from its last entry to its first."""
    return F.xp.flip(vectors, (-1,))


def _padded(F: Framework, vectors: Tensor, before: int, after: int) -> Tensor:
    head, tail = (F.zeros((*vectors.shape[:-1], count), vectors) for count in (before, after))
    return F.xp.concatenate([head, vectors, tail], axis=-1)


def _times(F: Framework, d: Tensor, x: Tensor) -> Tensor:
    """T x, or None if either is None."""
    return None if d is None or x is None else F.run(Multiply(), d, x)[0]


def _solved(F: Framework, d: Tensor, b: Tensor) -> Tensor:
    return F.run(Solve(), d, b)[0]


def _outer_sums(F: Framework, g: Tensor, x: Tensor) -> Tensor:
    """The sums along the diagonals of g x', in the order of d. They are the gradient of g' T x in d."""
    zeros = x.shape[-1] - 1
    return _times(F, _padded(F, g, zeros, zeros), reversed_vectors(F, x))


def _determinant_gradient(F: Framework, d: Tensor) -> Tensor:
    """The gradient of log det T in d: the sums along the diagonals of the transpose of T^-1."""
    xp, n = F.xp, (d.shape[-1] + 1) // 2

    def turned(v: Tensor) -> Tensor:
        return _padded(F, reversed_vectors(F, v[..., 1:]), 1, 0)

    first = _padded(F, F.zeros((*d.shape[:-1], 1), d) + 1, 0, n - 1)
    beyond = _padded(F, d[..., : n - 1], 1, 0)
    x, w = _solved(F, d[None], xp.stack([first, beyond]))
    ramp = n - F.arange(n, d)
    lefts, rights = xp.stack([x, w]), xp.stack([first - turned(w), turned(x)])
    # Entry k of each is sum_j (n - j - k) a[j] b[j + k], first for (a, b) = (left, right), and then swapped.
    sums = _times(
        F,
        _padded(F, ramp * xp.stack([rights, lefts]), 0, n - 1),
        reversed_vectors(F, xp.stack([lefts, rights])),
    )
    above, below = sums.sum(1)
    return xp.concatenate([reversed_vectors(F, below[..., 1:]), above], axis=-1)


@dataclass(frozen=True)
class Multiply(Operation):
    """(d, x) -> T x."""

    def lengths(self, *lengths: int) -> Shape:
        diagonals, columns = lengths
        return (diagonals - columns + 1,)

    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        ds, xs = arrays
        return [matmul_toeplitz(_edges(ds, xs.shape[-1]), xs.mT).mT]

    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        (d, x), (dd, dx) = arguments, changes
        return [added(_times(F, dd, x), _times(F, d, dx))]

    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        (d, x), (g,) = arguments, weights
        return [
            _outer_sums(F, g, x) if wanted[0] else None,
            _times(F, reversed_vectors(F, d), g) if wanted[1] else None,
        ]


@dataclass(frozen=True)
class Solve(Operation):
    """(d, b) -> T^-1 b."""

    is_single: bool = False

    def lengths(self, *lengths: int) -> Shape:
        return lengths[1:]

    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        ds, bs = arrays
        return [_solutions(ds, bs, self.is_single and ROUNDING_WARNING.is_due)]

    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        (d, _), (x,), (dd, db) = arguments, results, changes
        return [_solved(F, d, added(db, _times(F, dd, -x)))]

    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        in_b = _solved(F, reversed_vectors(F, arguments[0]), weights[0])
        return [_outer_sums(F, in_b, -results[0]) if wanted[0] else None, in_b]


class _OfRegularMatrix(Factorization):
    def _report_singularity(self, text: str) -> None:
        raise np.linalg.LinAlgError(text)


@dataclass(frozen=True)
class LogDeterminant(Operation):
    """d -> s and log(det T / s), where s is the sign of det T at this d, and counts as a constant.

    So the second result is log |det T|. If T is complex, its derivative also has that of the phase.
    """

    is_single: bool = False

    def lengths(self, *lengths: int) -> Shape:
        return 1, 1

    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        (ds,) = arrays
        n = (ds.shape[-1] + 1) // 2
        results = np.full((2, len(ds), 1, 1), np.nan, ds.dtype)
        for item in np.flatnonzero(np.isfinite(ds).all(axis=1)):
            with suppress(np.linalg.LinAlgError):
                A = Toeplitz(ds[item, n - 1 :], ds[item, n - 1 :: -1])
                results[:, item, 0, 0] = _OfRegularMatrix(A).slogdet()
        if self.is_single and ROUNDING_WARNING.is_due:
            _solutions(ds, np.empty((len(ds), 0, n), ds.dtype), checks_rounding=True)
        return [*results]

    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        return [None, (_determinant_gradient(F, arguments[0]) * changes[0]).sum(-1, keepdims=True)]

    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        return [None if weights[1] is None else _determinant_gradient(F, arguments[0]) * weights[1]]
