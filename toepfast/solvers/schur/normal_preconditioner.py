"""The inverse of A* A + damp^2 I as a preconditioner: for least squares, and for any square A.

Its error grows with the condition of that matrix, so a small damp is raised until the inverse is of use.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product
from toepfast._structures.blockwise import BlockwiseStructure
from toepfast._vectors import blas1
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.probe import contracts, probe, residual_that_proves
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.gohberg_heinig import normal_inverse
from toepfast.solvers.schur.normal_equations_rule import first_row_of_gram
from toepfast.solvers.schur.steps import run_stepwise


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
