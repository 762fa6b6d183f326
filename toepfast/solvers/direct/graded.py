"""Graded systems, whose solutions grow geometrically towards one end.

Scaling diagonal k by rho^k turns a Toeplitz matrix T into D T D^-1, with D = diag(rho^j). That can multiply
the condition number by rho^n, and yet each entry of x stays as well determined as before. Such matrices come
from renewal equations, queues and convection. Elimination and Levinson's recursion solve them accurately,
since rounding is relative to each entry. Transforms do not: they smear the rounding error of the large
entries over the small ones, from where it grows.

**Recognising one.** A^-1 magnifies most the direction of x = A^-1 p, for a random p. By persymmetry it is
most sensitive to errors in the direction of x reversed. If those two hardly overlap, then errors that are
spread evenly do far more harm than errors in proportion to |x|.

**Solving it.** A solver that uses no transform is refined with residuals from the defining sum, until

    |b - A x| <= a few epsilons of w,    where w = |A| |x| + |b|, all entry by entry.

Then x errs by about eps |A^-1| w (Skeel, 1980). Solving for w with random signs estimates that, and the
solver is used only if it leaves x some digits. Each solve takes O(n w) operations for a bandwidth w, and
otherwise O(n^2).
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any

import numpy as np

from toepfast._core.arrays import EPS, SMALLEST_NORMAL, Vector
from toepfast._core.progress import in_parts, items_per_call
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import taxicab
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.banded import invert_by_banded_lu
from toepfast.solvers.direct.dense import invert_by_dense_lu
from toepfast.solvers.direct.levinson import RecursionProduct, recurse
from toepfast.solvers.direct.refinement import Measured, RefinedProduct, direct_route
from toepfast.solvers.framework.inverse import Accuracy, Determinant, Inverse
from toepfast.solvers.framework.norms import norm_of_any_size
from toepfast.solvers.framework.probe import image_of_probe, overlap_with_reverse
from toepfast.solvers.framework.route import Role
from toepfast.solvers.framework.scaled_system import ScaledSystem

# Refinement also ends when a step fails to halve the error, or after this many steps.
_MOST_REFINEMENTS = 5


@kernel
def entrywise_residual(
    reversed_band: Array, lower: Index, x: Array, b: Array, r: Array, w: Array, first: Index, last: Index
) -> None:
    """r = b - A x and w = |A| |x| + |b| for rows `first` to `last`, with |Re| + |Im| for a modulus.

    `reversed_band` is t[lower] down to t[-upper].
    """
    upper = reversed_band.size - 1 - lower
    for i in loop(first, last):
        before = i.at_most(lower)
        terms = before + 1 + (x.size - 1 - i).at_most(upper)
        row = reversed_band.section(lower - before, terms)
        entries = x.section(i - before, terms)
        total = Sum(x.is_complex)
        size = Sum()
        for j in spans(terms):
            term = row[j] * entries[j]
            total.include(term)
            size.include(taxicab(term))
        r[i] = b[i] - total.result()
        w[i] = size.result() + taxicab(b[i])


#: Given b and x, it returns r and w.
_Residual = Callable[[Vector, Vector], tuple[Vector, Vector]]


@singledispatch
def _residual_by_defining_sum(A: Structure) -> _Residual:
    dense = A.dense()
    sizes = np.abs(dense)
    return lambda b, x: (b - dense @ x, sizes @ np.abs(x) + np.abs(b))


@_residual_by_defining_sum.register
def _toeplitz_residual(A: ToeplitzStructure) -> _Residual:
    n = A.shape[0]
    lower, upper = A.bandwidths
    reversed_band = A.diagonals[n - 1 - upper : n + lower][::-1].copy()

    def residual(b: Vector, x: Vector) -> tuple[Vector, Vector]:
        r = np.empty_like(b)
        w = np.empty(n)
        for part in in_parts(None, n, items_per_call(reversed_band.size)):
            entrywise_residual(reversed_band, lower, x, b, r, w, part.start, part.stop)
        return r, w

    return residual


def _measure_entrywise(residual: _Residual, b: Vector, x: Vector) -> Measured:
    """The error is the entrywise backward error max(|r| / w), which is NaN if x is not finite."""
    r, w = residual(b, x)
    # A row whose terms underflow has no relative accuracy to reach.
    return Measured(r, float((np.abs(r) / (w + SMALLEST_NORMAL / EPS)).max()))


def invert_by_recursion(system: ScaledSystem[ToeplitzStructure]) -> Inverse:
    """The inverse whose product runs Levinson's recursion afresh."""
    return Inverse(system.matrix, system.norm, RecursionProduct(system.matrix), None)


def _entrywise_inverse(
    invert: Callable[[ScaledSystem[Any]], Inverse | None],
    label: str,
    only_if_graded: bool,
    system: ScaledSystem[Structure],
) -> Inverse | None:
    """A solver that uses no transform, with its refinement, if it passes the test at the top of this file."""
    if (unrefined := invert(system)) is None:
        return None
    p, x = image_of_probe(unrefined.product, system.matrix)
    if only_if_graded and not overlap_with_reverse(x) < tolerances.GRADED_OVERLAP:
        return None
    residual = _residual_by_defining_sum(system.matrix)
    rule = tolerances.ENTRYWISE_BACKWARD_ERROR, 0.5, _MOST_REFINEMENTS
    refined = RefinedProduct(unrefined.product, partial(_measure_entrywise, residual), *rule)
    if not refined.refine(p, x) <= tolerances.BACKWARD_ERROR:
        return None
    error = np.empty_like(p)
    unrefined.product.apply(EPS * residual(p, x)[1] * p[::-1], error)  # p reversed gives the random signs
    if not norm_of_any_size(error) < tolerances.ENTRYWISE_FORWARD_ERROR * norm_of_any_size(x) < math.inf:
        return None
    system.findings.is_graded = True
    return dataclasses.replace(unrefined, product=refined, accuracy=Accuracy.ENTRYWISE, label=label)


def graded_determinant(system: ScaledSystem[ToeplitzStructure]) -> Determinant | None:
    """det A from Levinson's pivots, if the recursion is stable on A entry by entry."""
    A = system.matrix
    _, error = _measure_entrywise(_residual_by_defining_sum(A), *image_of_probe(RecursionProduct(A), A))
    is_small = A.shape[0] <= costs.LARGEST_DENSE
    if error <= (tolerances.STABLE_GRADED_SOLVE if is_small else tolerances.STABLE_LARGE_GRADED_SOLVE):
        return Determinant.of_pivots(recurse(A.diagonals, hermitian=False).pivots)
    return None


ENTRYWISE_BANDED, ENTRYWISE_RECURSION, ENTRYWISE_DENSE = (
    direct_route(f"entrywise {name}", method, partial(_entrywise_inverse, invert, method, False))._replace(
        role=Role.ENTRYWISE
    )
    for name, method, invert in (
        ("banded LU", "banded", invert_by_banded_lu),
        ("Levinson", "recursion", invert_by_recursion),
        ("dense LU", "dense", invert_by_dense_lu),
    )
)

#: The formula fails on a matrix that is graded steeply. This finds out for a tenth of the cost of GKO.
RECURSION_IF_GRADED = direct_route(
    "Levinson for a graded matrix",
    "recursion",
    partial(_entrywise_inverse, invert_by_recursion, "recursion", True),
)
