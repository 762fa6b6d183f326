"""Any small matrix, formed and factored by LAPACK with no other set-up: by Cholesky if it is definite.

The factors are used only if a probe, or else LAPACK's estimate of the condition, shows that the matrix is far
from singular. They suit a graded matrix too, since no step uses a transform.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import get_lapack_funcs

from toepfast._core.arrays import REAL, Vector
from toepfast._products.base import Product
from toepfast._structures.base import Structure
from toepfast._vectors.blas1 import norm
from toepfast._vectors.scaling import LARGEST_UNSCALED
from toepfast.solvers import tolerances
from toepfast.solvers.direct.column_report import ERROR, REPORT_SIZE
from toepfast.solvers.direct.dense import TRANSPOSE, LUSolves, lu_determinant
from toepfast.solvers.direct.multicolumn_refinement import Rule, make_rule, refine_in_python, rule_for_forms
from toepfast.solvers.framework.inverse import Determinant
from toepfast.solvers.framework.probe import image_of_probe


class _Times(Product):
    """A function of a block of columns."""

    def __init__(self, of_columns: Callable[[Vector], Vector]) -> None:
        self._of_columns = of_columns

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        ys.reshape(count, -1)[:] = self._of_columns(xs.reshape(count, -1).T).T


@cache
def _lapack(dtype: np.dtype) -> list[Any]:
    functions: list[Any] = get_lapack_funcs(
        ("lange", "potrf", "pocon", "potrs", "getrf", "gecon"), dtype=dtype
    )
    return functions


class DenseFactors(NamedTuple):
    """What `factor_densely` leaves, with the methods of a `SmallInverse`. It is its own solver."""

    n: int
    matrix: Product
    inverse: Product
    rule: Rule
    determinant: Callable[[], Determinant]

    def solver(self) -> Self:
        """Itself, since it has no kernels that count flops."""
        return self

    def solve(self, bs: Vector, xs: Vector, for_form: bool = False) -> tuple[Vector, bool]:
        """As `CompiledSolver.solve`."""
        reports = np.empty(bs.size // self.n * REPORT_SIZE)
        refine_in_python(
            self.matrix, self.inverse, rule_for_forms(self.rule) if for_form else self.rule, bs, xs, reports
        )
        return reports, not math.isnan(np.add.reduce(reports[ERROR::REPORT_SIZE]))


def _cholesky_determinant(roots: Vector) -> Determinant:
    return Determinant(1, 2 * float(np.add.reduce(np.log(roots.diagonal().real))))


def factor_densely(A: Structure) -> DenseFactors | None:
    """None if A needs scaling or may be singular."""
    lange, potrf, pocon, potrs, getrf, gecon = _lapack(A.dtype)
    dense = A.dense()
    transpose = dense.T  # which is in LAPACK's order
    one_norm = lange("1", transpose)
    if not 1 / LARGEST_UNSCALED < one_norm < LARGEST_UNSCALED:
        return None
    roots, failed = potrf(transpose if A.dtype == REAL else dense, 1, 0) if A.is_hermitian else (None, True)
    inverse: Product
    if failed or roots is None:
        factors, exchanges, failed = getrf(transpose)
        if failed:
            return None
        inverse, determinant = (
            LUSolves(factors, exchanges, TRANSPOSE),
            partial(lu_determinant, factors, exchanges),
        )
        estimate = partial(gecon, factors, one_norm)
    else:
        inverse, determinant = _Times(lambda B: potrs(roots, B, 1)[0]), partial(_cholesky_determinant, roots)
        estimate = partial(pocon, roots, one_norm, "L")
    is_clearly_regular = one_norm * norm(image_of_probe(inverse, A)[1]) < tolerances.CLEARLY_REGULAR
    if not (is_clearly_regular or estimate()[0] * tolerances.REGULAR_CONDITION > 1):
        return None
    row = dense[len(dense) // 2]
    matrix_norm = max(norm(dense @ row.conj()) / norm(row), one_norm / math.sqrt(len(dense)))
    rule = make_rule(matrix_norm, tolerances.LU_BACKWARD_ERROR)
    return DenseFactors(len(dense), _Times(dense.dot), inverse, rule, determinant)
