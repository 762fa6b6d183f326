"""Dense LU with partial pivoting, by LAPACK: the last resort for a small matrix of any structure.

It takes O(n^3) operations and O(n^2) memory, and each solve takes O(n^2).
"""

from functools import partial

import numpy as np
from scipy.linalg import get_lapack_funcs

from toepfast._core.arrays import Vector
from toepfast._products.base import Product, check_batch
from toepfast._structures.base import Structure
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

# LAPACK's codes for solving with a matrix, with its transpose and with its adjoint.
_PLAIN, TRANSPOSE, _ADJOINT = range(3)


class LUSolves(Product):
    """Substitution in the factors of A."""

    def __init__(self, factors: Vector, exchanges: Vector, operation: int = _PLAIN) -> None:
        self._factors = factors
        self._exchanges = exchanges
        self._operation = operation
        (self._solve,) = get_lapack_funcs(("getrs",), (factors,))

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, (len(self._factors), len(self._factors)))
        # SciPy's wrapper renumbers the exchanges in place during the call, so threads must not share them.
        solutions, _ = self._solve(
            self._factors, self._exchanges.copy(), xs.reshape(count, -1).T, self._operation
        )
        ys.reshape(count, -1)[:] = solutions.T


def lu_determinant(factors: Vector, exchanges: Vector) -> Determinant:
    """The product of the pivots that LAPACK leaves, with a change of sign for each row exchange."""
    sign = (-1) ** int(np.count_nonzero(exchanges != np.arange(exchanges.size)))
    return Determinant.of_pivots(factors.diagonal(), sign)


def invert_by_dense_lu(system: ScaledSystem[Structure], label: str | None = None) -> Inverse | None:
    """The inverse as its LU factors, or None if a pivot is exactly zero."""
    A = system.matrix
    (factor,) = get_lapack_funcs(("getrf",), dtype=A.dtype)
    factors, exchanges, info = factor(A.dense(), overwrite_a=True)
    if info != 0:
        return None
    return Inverse(
        A,
        system.norm,
        LUSolves(factors, exchanges),
        lu_determinant(factors, exchanges),
        adjoint=None if A.is_persymmetric else LUSolves(factors, exchanges, _ADJOINT),
        label=label,
    )


DENSE = direct_route("dense LU", "dense", invert_by_dense_lu, Status.SINGULAR)

#: After GKO, dense LU reports that method's name. But a factorization shows that its solves are quadratic.
DENSE_AFTER_GKO = direct_route(
    "dense LU", "pivoted", partial(invert_by_dense_lu, label="dense"), Status.SINGULAR
)
