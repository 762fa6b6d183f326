"""The routes of "superfast" for a Toeplitz matrix, each of O(n log^2 n) operations.

Each finds the generators of `gohberg_semencul`. For a definite matrix, one tree of `scalar_tree` is enough up
to a condition of about 1e10. Beyond that it takes the accurate steps of `reflections`, which have the last
word on whether the matrix is definite. For any other matrix, Levinson's recursion runs in the tree of
`generalized_tree`. That fails where a leading block is nearly singular, and `ladder` has what follows.

If A is Hermitian only up to rounding, a definite recursion runs on its Hermitian part. Refinement does the
rest.
"""

import math
from typing import TypeAlias

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.blas1 import conjugate_reversal
from toepfast.solvers import tolerances
from toepfast.solvers.direct import gohberg_semencul
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.ladder import invert_by_gmres, shifted_cg, shifted_gmres
from toepfast.solvers.schur.reflections import NotDefinite, with_head
from toepfast.solvers.schur.scalar_tree import schur_by_tree
from toepfast.solvers.schur.whittle import two_sided_recursion

System: TypeAlias = ScaledSystem[ToeplitzStructure]

# `may_be_definite` looks at the leading block of this order, which is one leaf of the widest tree.
_LEADING_ORDER = 65


def _by_one_tree(column: Vector) -> tuple[Vector, Vector] | None:
    """Levinson's vector a and the pivots, from the first column; or None if the matrix seems not definite."""
    if column.size == 1:
        return (np.ones_like(column), column.real.copy()) if column[0].real else None
    transfer = schur_by_tree(column[1:], column[:-1])
    if isinstance(transfer, int):
        return None
    return transfer.levinson_vector(), np.append(column[0].real, transfer.pivots)


def by_accurate_steps(column: Vector) -> tuple[Vector, Vector] | None:
    """Levinson's vector a and the pivots, by a head and stages; or None if the matrix is not definite."""
    sign, head = math.copysign(1, column[0].real), tolerances.FEWEST_HEAD_STEPS
    try:
        found = with_head(sign * column, head if column.size > 2 * head else column.size, at_once=False)
    except NotDefinite:
        return None
    return found.a, sign * found.pivots


def may_be_definite(system: System) -> bool:
    """False if a small leading block shows at once that a Hermitian matrix is indefinite."""
    A = system.matrix
    if not A.is_hermitian or system.certified_condition:  # the shift would not cover a rounded asymmetry
        return True
    column = A.diagonals[A.shape[0] - 1 :][:_LEADING_ORDER].copy()
    column[0] *= 1 + tolerances.LEADING_BLOCK_SHIFT
    return _by_one_tree(column) is not None


def _definite_formula(system: System, a: Vector, pivots: Vector) -> Inverse | None:
    generators = gohberg_semencul.from_levinson_vectors(a, conjugate_reversal(a), pivots[-1])
    return gohberg_semencul.inverse_from_generators(
        system, generators, Determinant.of_pivots(pivots), system.matrix.is_hermitian
    )


def _invert_by_one_tree(system: System) -> Inverse | None:
    found = _by_one_tree(system.matrix.hermitian_column())
    inverse = found and _definite_formula(system, *found)
    return inverse and inverse.with_trusted_pivots(is_definite=True)


def invert_by_accurate_steps(system: System) -> Inverse | None:
    """The formula, or None if A is not definite."""
    if (found := by_accurate_steps(system.matrix.hermitian_column())) is None:
        return None
    system.findings.is_semidefinite = True
    if system.matrix.is_hermitian:  # these pivots are trusted however much refinement the formula needs
        system.findings.determinant = Determinant.of_pivots(found[1])
    return _definite_formula(system, *found)


def _two_sided(A: ToeplitzStructure) -> tuple[Vector, Determinant] | None:
    """The generators and the determinant. The recursion is for rows, so it is given the strip of A'."""
    recursion = two_sided_recursion(A.diagonals.reshape(1, -1, 1))
    polynomials = run_tree(recursion)
    pivot = recursion.pivots[-1] = recursion.variances[-1, 1, 0, 0]
    if polynomials is None or not recursion.accepts(recursion.pivots[-1]):
        return None
    shifted_d, a = polynomials[:, :, 0]
    generators = gohberg_semencul.from_levinson_vectors(a, np.append(shifted_d[1:], 1), pivot)
    return generators, Determinant.of_pivots(recursion.pivots.ravel())


def invert_by_two_sided_tree(system: System) -> Inverse | None:
    """The formula, or None if the recursion breaks down."""
    A = system.matrix
    system.findings.has_tried_pivots = True
    if abs(A.diagonals[A.shape[0] - 1]) <= tolerances.LEAST_DIAGONAL * A.rounding_scale():
        return None
    found = _two_sided(A)
    if (inverse := found and gohberg_semencul.inverse_from_generators(system, *found)) is None:
        return None
    system.findings.rough_inverse = inverse.product
    return inverse.with_trusted_pivots(is_definite=False)


def _invert_with_unfit_inverse(system: System) -> Inverse | Status | None:
    rough = system.findings.rough_inverse
    return invert_by_gmres(system, rough, None) if rough else None


def _two_sided_formula(A: ToeplitzStructure) -> tuple[Product, None] | None:
    found = _two_sided(A)
    return found and (gohberg_semencul.GohbergSemenculProduct(found[0]), None)


SCHUR_TREE = direct_route("Schur tree", "superfast", _invert_by_one_tree)
ACCURATE_SCHUR = direct_route("accurate Schur", "superfast", invert_by_accurate_steps)
SHIFTED_CG = shifted_cg(invert_by_accurate_steps)
TWO_SIDED_TREE = direct_route("two-sided tree", "superfast", invert_by_two_sided_tree)
ROUGH_GMRES = direct_route("GMRES with the unfit inverse", "superfast", _invert_with_unfit_inverse)
SHIFTED_GMRES = [shifted_gmres(_two_sided_formula, share) for share in tolerances.DIAGONAL_SHIFTS]
