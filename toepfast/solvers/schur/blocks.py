"""The routes of "levinson" and "superfast" for a square block Toeplitz matrix, and for a grid.

Each runs Whittle's recursion, step by step or in a tree, and makes the formula of `gohberg_heinig`. `ladder`
has what follows if that is not fit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product
from toepfast._structures.base import BlockwiseStructure
from toepfast.solvers import tolerances
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.route import Route
from toepfast.solvers.schur.generalized_tree import run_tree
from toepfast.solvers.schur.gohberg_heinig import Factored, factor_definite, factor_two_sided
from toepfast.solvers.schur.ladder import Blockwise, inverse_from_products, shifted_cg, shifted_gmres
from toepfast.solvers.schur.steps import Run, run_stepwise


def factor_if_definite(A: BlockwiseStructure, run: Run) -> Factored | None:
    """Factor the block form of the Hermitian part of A. None if that is not definite."""
    entries, lower, _, _ = A.strip()
    row: Vector = entries[:, lower:]
    if not A.is_hermitian:
        row = (row + entries[:, lower::-1].T.conj()) / 2
    with np.errstate(all="ignore"):
        return factor_definite(row, A.diagonal_sign, run)


def _is_stable(inverse: Inverse) -> bool:
    return inverse.unrefined_backward_error <= tolerances.STABLE_BLOCK_SOLVE


def _invert_definite(run: Run, system: Blockwise) -> Inverse | None:
    A = system.matrix
    if (factored := factor_if_definite(A, run)) is None:
        return None
    product = A.product_from_block_form(factored.inverse)
    inverse = inverse_from_products(system, product, product)
    if A.is_hermitian or _is_stable(inverse):
        inverse.determinant = factored.determinant
    return inverse if run is run_stepwise else inverse.with_trusted_pivots(is_definite=True)


def _two_sided(run: Run, A: BlockwiseStructure) -> tuple[Product, Product, Determinant] | None:
    """The formula, its adjoint and the determinant."""
    if (factored := factor_two_sided(A.strip(), A.is_hermitian, run)) is None:
        return None
    formula, determinant = factored
    return A.product_from_block_form(formula), A.product_from_block_form(formula.adjoint()), determinant


def _invert_two_sided(run: Run, system: Blockwise) -> Inverse | None:
    if (found := _two_sided(run, system.matrix)) is None:
        return None
    inverse = inverse_from_products(system, *found[:2])
    inverse.determinant = found[2] if _is_stable(inverse) else None
    return inverse.with_trusted_pivots(is_definite=False)


class BlockRoutes(NamedTuple):
    """The routes whose recursions run in one way."""

    definite: Route
    shifted_cg: Route
    two_sided: Route
    shifted_gmres: list[Route]


def _routes(way: str, method: str, run: Run) -> BlockRoutes:
    def formula_of(A: BlockwiseStructure) -> tuple[Product, Product] | None:
        found = _two_sided(run, A)
        return found and found[:2]

    return BlockRoutes(
        direct_route(f"Whittle's {way}", method, partial(_invert_definite, run)),
        shifted_cg(partial(_invert_definite, run))._replace(method=method),
        direct_route(f"two-sided {way}", method, partial(_invert_two_sided, run)),
        [shifted_gmres(formula_of, share)._replace(method=method) for share in tolerances.DIAGONAL_SHIFTS],
    )


BY_STEPS, BY_TREE = _routes("steps", "levinson", run_stepwise), _routes("tree", "superfast", run_tree)
