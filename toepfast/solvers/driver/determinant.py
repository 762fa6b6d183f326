"""The routes to the determinant of a matrix that has been factored.

A solution is refined, so it does not matter how roughly its inverse was found. Pivots cannot be refined. So a
method drops those that may be poor, and a more stable recursion is run if the determinant is asked for.
"""

import numpy as np

from toepfast._structures.base import BlockwiseStructure, Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers.direct.gko import determinant_by_elimination
from toepfast.solvers.direct.graded import graded_determinant
from toepfast.solvers.framework.inverse import Determinant
from toepfast.solvers.framework.route import Gate, Route
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.schur.blocks import factor_if_definite
from toepfast.solvers.schur.steps import run_stepwise
from toepfast.solvers.schur.toeplitz import by_accurate_steps, invert_by_two_sided_tree


def _by_accurate_steps(system: ScaledSystem[ToeplitzStructure]) -> Determinant | None:
    found = by_accurate_steps(system.matrix.hermitian_column())
    return found and Determinant.of_pivots(found[1])


def _by_whittle(system: ScaledSystem[BlockwiseStructure]) -> Determinant | None:
    factored = factor_if_definite(system.matrix, run_stepwise)
    return factored and factored.determinant


def _by_dense_lu(system: ScaledSystem[Structure]) -> Determinant:
    sign, logabsdet = np.linalg.slogdet(system.matrix.dense())
    return Determinant(sign.item(), float(logabsdet))


def _by_two_sided_tree(system: ScaledSystem[ToeplitzStructure]) -> Determinant | None:
    inverse = invert_by_two_sided_tree(system)
    return inverse.determinant if inverse else None


KNOWN_PIVOTS = Route("the factorization's pivots", "", lambda system: system.findings.determinant)
ACCURATE_PIVOTS = Route("accurate Schur's pivots", "", _by_accurate_steps)
WHITTLE_PIVOTS = Route("the pivots of Whittle's steps", "", _by_whittle)
GRADED_PIVOTS = Route("Levinson's pivots, judged entrywise", "", graded_determinant).only_if(
    Gate("A has proved graded", lambda system: system.findings.is_graded)
)
TREE_PIVOTS = Route("the two-sided tree's pivots", "", _by_two_sided_tree).only_if(
    Gate("the factorization ran no such recursion", lambda system: not system.findings.has_tried_pivots)
)
GKO_PIVOTS = Route("GKO's pivots", "", determinant_by_elimination)
DENSE_PIVOTS = Route("dense LU's pivots", "", _by_dense_lu)
