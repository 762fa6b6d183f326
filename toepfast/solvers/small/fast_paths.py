"""The fast paths of a square matrix, as routes. Those that solve take A, a b of its dtype, and `rtol`.

The last is for any small matrix, which LAPACK factors with no other set-up: by Cholesky if it is definite.
The factors are used only if a probe, or else LAPACK's estimate of the condition, shows that the matrix is far
from singular. They suit a graded matrix too, since no step uses a transform.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy.linalg import get_lapack_funcs

from toepfast._core.arrays import REAL, Vector, kernel_ready
from toepfast._products.base import Product
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.blas1 import norm
from toepfast._vectors.scaling import LARGEST_UNSCALED
from toepfast.solvers import tolerances
from toepfast.solvers.direct.dense import TRANSPOSE, LUSolves, lu_determinant
from toepfast.solvers.direct.multicolumn_refinement import (
    ERROR,
    REPORT_SIZE,
    STEPS,
    CompiledSolver,
    Rule,
    make_rule,
    refine_in_python,
    rule_for_forms,
)
from toepfast.solvers.framework.inverse import Determinant
from toepfast.solvers.framework.probe import image_of_probe
from toepfast.solvers.framework.route import Answer, Role, Route
from toepfast.solvers.small.batch import ONE_ITEM, solve_one_small_system, solve_small_systems
from toepfast.solvers.small.blocks import SmallBlockInverse, invert_if_definite
from toepfast.solvers.small.formula import SmallInverse, invert_small

_LAPACK = "potrf", "pocon", "potrs", "getrf", "gecon"


class _Times(Product):
    """A function of a block of columns."""

    def __init__(self, of_columns: Callable[[Vector], Vector]) -> None:
        self._of_columns = of_columns

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        ys.reshape(count, -1)[:] = self._of_columns(xs.reshape(count, -1).T).T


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
        rule = rule_for_forms(self.rule) if for_form else self.rule
        refine_in_python(self.matrix, self.inverse, rule, bs, xs, reports)
        return reports, not math.isnan(np.add.reduce(reports[ERROR::REPORT_SIZE]))


def _cholesky_determinant(roots: Vector) -> Determinant:
    return Determinant(1, 2 * float(np.add.reduce(np.log(roots.diagonal().real))))


def factor_densely(A: Structure) -> DenseFactors | None:
    """None if A needs scaling or may be singular."""
    potrf, pocon, potrs, getrf, gecon = get_lapack_funcs(_LAPACK, dtype=A.dtype)
    dense = A.dense()
    transpose = dense.T  # which is in LAPACK's order
    frobenius = norm(dense.ravel())
    if not 1 / LARGEST_UNSCALED < frobenius < LARGEST_UNSCALED:
        return None
    roots, failed = potrf(transpose if A.dtype == REAL else dense, 1, 0) if A.is_hermitian else (None, True)
    inverse: Product
    if failed or roots is None:
        factors, exchanges, failed = getrf(transpose)
        if failed:
            return None
        inverse = LUSolves(factors, exchanges, TRANSPOSE)
        determinant, estimate = (
            partial(lu_determinant, factors, exchanges),
            partial(gecon, factors, frobenius),
        )
    else:
        inverse, determinant = _Times(lambda B: potrs(roots, B, 1)[0]), partial(_cholesky_determinant, roots)
        estimate = partial(pocon, roots, frobenius, "L")
    is_clearly_regular = frobenius * norm(image_of_probe(inverse, A)[1]) < tolerances.CLEARLY_REGULAR
    if not (is_clearly_regular or estimate()[0] * tolerances.REGULAR_CONDITION > 1):
        return None
    row = dense[len(dense) // 2]
    matrix_norm = max(norm(dense @ row.conj()) / norm(row), frobenius / math.sqrt(len(dense)))
    rule = make_rule(matrix_norm, tolerances.LU_BACKWARD_ERROR)
    return DenseFactors(len(dense), _Times(dense.dot), inverse, rule, determinant)


#: What a fast path of `factorize` leaves.
SmallFactors: TypeAlias = SmallInverse | SmallBlockInverse | DenseFactors


def _answer(x: Vector, reports: Vector, rtol: float | None, condition: float = 0.0) -> Answer | None:
    """For a vector or a block x, all of whose columns were accepted. None if one misses `rtol`."""
    if x.ndim == 1:
        residuals, error = reports[: int(reports.item(STEPS)) + 1], reports.item(ERROR)
    else:
        steps, error = (max(reports[field::REPORT_SIZE].tolist()) for field in (STEPS, ERROR))
        residuals = reports.reshape(-1, REPORT_SIZE).T[: int(steps) + 1]
    if rtol is not None and not np.all(residuals[-1] <= rtol * residuals[0]):
        return None
    return Answer(x, residuals, error, condition)


def _by_kernel(may_be_singular: bool, A: ToeplitzStructure, b: Vector, rtol: float | None) -> Answer | None:
    n, diagonals = len(b), A.diagonals
    b = kernel_ready(b, A.dtype)
    c, r = diagonals[n - 1 :], None if A.is_hermitian else diagonals[n - 1 :: -1].copy()
    x, reports = np.empty(b.shape, A.dtype), np.empty(b.size // n * REPORT_SIZE)
    loading = tolerances.LOADING * n if may_be_singular else 0.0
    if b.ndim == 1:
        verdict = solve_one_small_system(c, r, b, x, reports, loading)
    else:
        verdict = solve_small_systems(c, r, b, ONE_ITEM, x[None], reports, loading).max()
    return _answer(x, reports, rtol, verdict) if verdict == 0 or (may_be_singular and verdict > 0) else None


def solve_columns(
    solver: CompiledSolver | DenseFactors, b: Vector, dtype: np.dtype, for_form: bool = False
) -> tuple[Vector, Vector] | None:
    """x and its reports, for a vector or a block b. None unless every column is accepted."""
    bs = kernel_ready(b.T, dtype)
    xs = np.empty(bs.shape, dtype)
    reports, is_accepted = solver.solve(bs.ravel(), xs.ravel(), for_form)
    return (xs.T, reports) if is_accepted else None


def solving_with(route: Route) -> Route:
    """The fast path that factors by another, and solves with what that leaves."""

    def solve(A: Structure, b: Vector, rtol: float | None) -> Answer | None:
        solved = (factors := route.run(A)) and solve_columns(factors.solver(), b, A.dtype)
        return _answer(solved[0], solved[1], rtol) if solved else None

    return route._replace(run=solve)


SMALL_KERNEL = Route("Levinson for each column", "levinson", partial(_by_kernel, False), Role.FAST_PATH)

#: The drop-in also takes an x with a tiny residual for a singular matrix.
SMALL_KERNEL_FOR_ANY_RANK = SMALL_KERNEL._replace(
    name="Levinson for each column, again with a raised diagonal if A is singular",
    run=partial(_by_kernel, True),
)

SMALL_FORMULA = Route("Levinson in one call", "levinson", invert_small, Role.FAST_PATH)
SMALL_BLOCKS = Route("Whittle in one call", "levinson", invert_if_definite, Role.FAST_PATH)
SMALL_DENSE = Route("LAPACK", "dense", factor_densely, Role.FAST_PATH)
