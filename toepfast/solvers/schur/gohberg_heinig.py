"""Inverses from the polynomials that a recursion leaves.

For a row of blocks w, let U(w) be the upper triangular block Toeplitz matrix with that first block row. With
the a, b, Vf and Vb of `whittle`, and a^ and b^ for those of T*, Gohberg and Heinig's formula is

    T^-1 = U(a^)* Vf^-1 U(a) - U(z b^)* Vb^-1 U(z b).

With the polynomials w of `normal_equations_rule`, (T* T + damp^2 I)^-1 = -U(w)* J U(w). Each is U(left)*
U(right) for two rows of tall blocks, and so two products of `toepfast._products.block`.

The second inverse is a preconditioner, for least squares and for any square matrix.
Its error grows with the condition number, so a small damp is raised until the inverse is of use.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product, ThreadStrips
from toepfast._products.block import Strip, block_product
from toepfast._products.routine_product import RoutineProduct
from toepfast._products.routines import Routine
from toepfast._simd.arrays import Array
from toepfast._simd.control import Index, when
from toepfast._simd.staging import kernel
from toepfast._structures.base import BlockwiseStructure
from toepfast._vectors import blas1
from toepfast._vectors.matrices import Matrix, emit_back_substitution, emit_elimination, whole_vectors
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.gohberg_semencul import routine_of_formula
from toepfast.solvers.framework.inverse import Determinant
from toepfast.solvers.framework.probe import contracts, probe, residual_that_proves
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.normal_equations_rule import first_row_of_gram, normal_recursion
from toepfast.solvers.schur.steps import Recursion, Run, run_stepwise
from toepfast.solvers.schur.whittle import definite_recursion, two_sided_recursion


class Formula(RoutineProduct):
    """U(left)* U(right), for two arrays of shape (r, N, q). It is set up on first use."""

    def __init__(self, left: Vector, right: Vector) -> None:
        rank, blocks, width = right.shape
        super().__init__((blocks * width,) * 2, right.size + 40 * rank * blocks)
        self._left, self._right = left, right

    @lazy
    def _factors(self) -> tuple[RoutineProduct, RoutineProduct]:
        blocks = self._right.shape[1]
        right, left = (Strip(rows, 0, blocks, blocks) for rows in (self._right, self._left))
        return block_product(right), block_product(left.transposed(conjugate=True))

    def make_routine(self) -> Routine | None:
        right, left = self._factors
        return routine_of_formula([[right.routine, left.routine]], right.shape[0], self._right.dtype)

    def thread_strips(self) -> ThreadStrips | None:
        return self._factors[0].thread_strips()

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        if count > 1 or self.thread_strips() is None:
            return super().apply(xs, ys, count)
        right, left = self._factors
        between = np.empty(right.shape[0], xs.dtype)
        right.apply(xs, between)
        return left.apply(between, ys)

    def adjoint(self) -> "Formula":
        """The formula for the adjoint of the matrix."""
        return Formula(self._right, self._left)

    def diagonal(self) -> Vector:
        """The diagonal of the matrix."""
        terms: Vector = (self._left.conj() * self._right).sum(axis=0)
        return terms.cumsum(axis=0).ravel()


@kernel
def eliminate_rows(system: Array, order: Index, pivots: Array, is_general: Index) -> None:
    """Make [V | B] into [.. | V^-1 B] if it `is_general`, and otherwise into [.. | L^-1 B] for V = L U."""
    width = system.size // order
    emit_elimination(Matrix(system, width), order, width, pivots, is_general > 0)
    with when(is_general > 0):
        emit_back_substitution(Matrix(system, width), order, whole_vectors(order), width)


def _divide_by_variances(recursion: Recursion, polynomials: Vector, is_general: bool) -> Vector:
    """`eliminate_rows` on z b with Vb, and on a with Vf, in place. Returns the pivots of both."""
    p, columns = recursion.shifted, polynomials[0].size
    start = whole_vectors(p)
    pivots = np.empty((2, p), polynomials.dtype)
    system = np.zeros((p, start + whole_vectors(columns)), polynomials.dtype)
    for V, rows, own_pivots in zip(
        recursion.variances[-1], polynomials.reshape(2, p, -1), pivots, strict=True
    ):
        system[:, :p] = V if is_general else (V + V.conj().T) / 2
        system[:, start : start + columns] = rows
        eliminate_rows(system.ravel(), p, own_pivots, int(is_general))
        rows[:] = system[:, start : start + columns]
    recursion.pivots[-1] = pivots[1]
    return pivots


class Factored(NamedTuple):
    """What Whittle's recursion makes of a matrix."""

    inverse: Formula
    determinant: Determinant


def finish_definite(recursion: Recursion, polynomials: Vector) -> Vector | None:
    """With V = L D L*, multiply the polynomials by L^-1 in place. Returns both D, or None if one fails."""
    pivots = _divide_by_variances(recursion, polynomials, is_general=False).real
    return pivots if recursion.accepts(pivots) else None


def factor_definite(row: Vector, sign: float, run: Run) -> Factored | None:
    """For the arguments of `definite_recursion`. Both factors take L^-1, so the formula is Hermitian."""
    recursion = definite_recursion(row, sign)
    right = run(recursion)
    pivots = None if right is None else finish_definite(recursion, right)
    if right is None or pivots is None:
        return None
    pivots[0] *= -1
    left = right / pivots.reshape(-1, 1, 1)
    return Factored(Formula(left, right), Determinant.of_pivots(recursion.pivots.real.ravel()))


def factor_two_sided(T: Strip, is_hermitian: bool, run: Run) -> Factored | None:
    """For any square T, or None if the recursion breaks down."""
    recursion = two_sided_recursion(T.entries)
    right = run(recursion)
    if right is None:
        return None
    left = right.copy() if is_hermitian else run(two_sided_recursion(T.transposed(conjugate=True).entries))
    if left is None or not recursion.accepts(_divide_by_variances(recursion, right, is_general=True)):
        return None
    left[: recursion.shifted] *= -1
    return Factored(Formula(left, right), Determinant.of_pivots(recursion.pivots.ravel()))


def normal_inverse(T: Strip, gram_row: Vector, damp: float, run: Run) -> Formula | None:
    """(T* T + damp^2 I)^-1, or None if the recursion breaks down. The error grows with |T|^2 / damp^2."""
    recursion = normal_recursion(T, gram_row, damp)
    polynomials = None if recursion is None else run(recursion)
    if polynomials is None:
        return None
    right = polynomials[:, :-1].copy()
    left = right.copy()
    left[: len(left) // 2] *= -1
    return Formula(left, right)


def normal_inverses(
    A: BlockwiseStructure, matrix_norm: float, damp: float
) -> Iterator[tuple[Product, float]]:
    """Each inverse whose recursion does not break down, and its damp, which is at least the given one."""
    T = A.strip()
    by_tree, _ = costs.cheaper_way(costs.Recursion.NORMAL, A.dtype != REAL, *A.block_sizes[1:])
    gram_row, run = first_row_of_gram(T), run_tree if by_tree else run_stepwise
    for raised in sorted({max(damp, share * matrix_norm) for share in tolerances.NORMAL_DAMPS}):
        with np.errstate(all="ignore"):
            inverse = normal_inverse(T, gram_row, raised, run)
        if inverse is not None:
            yield A.product_from_block_form(inverse), raised


def superfast_normal_inverse(A: BlockwiseStructure, matrix_norm: float, damp: float) -> Product | None:
    """The first of the `normal_inverses` that is accurate enough to be definite, as CG needs."""

    def times(raised: float, x: Vector) -> Vector:
        image = A.adjoint.times(A.times(x))
        blas1.axpy(raised**2, x, image)
        return image

    p = probe(A.shape[1], A.dtype)
    target = residual_that_proves(p, tolerances.PRECONDITIONER_CHANCE_OF_A_MISS)
    for inverse, raised in normal_inverses(A, matrix_norm, damp):
        if contracts(inverse, partial(times, raised), p, target, tolerances.WEAKEST_PRECONDITIONER_STEP):
            return inverse
    return None
