"""A matrix factored once, for many solves."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_columns, as_numbers, check_finite
from toepfast._core.arrays import COMPLEX, REAL, Vector, part_by_part
from toepfast._core.lazy import lazy
from toepfast._products.base import Product, check_batch
from toepfast._runtime.dask_tasks import as_dask_array, is_dask_array, solve_blocks
from toepfast._runtime.flop_counts import active_tally
from toepfast._structures.base import Kind, Structure
from toepfast.operators.base import PICKLE_FORMAT, StructuredOperator, check_format
from toepfast.operators.solvable import SolvableOperator, structure_of, wrong_kind
from toepfast.solvers import costs, plans, tolerances
from toepfast.solvers.direct.gohberg_semencul import GohbergSemenculProduct
from toepfast.solvers.direct.multicolumn_refinement import FORM, REPORT_SIZE, CompiledSolver, compiled_solver
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.driver.determinant import KNOWN_PIVOTS
from toepfast.solvers.driver.fallback import Driver, Options, singularity_warning, suspicion_from
from toepfast.solvers.driver.problem import SOLVABLE_KINDS
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.norms import norm_by_power_method
from toepfast.solvers.framework.route import (
    Attempt,
    Case,
    FallbackChain,
    Request,
    Route,
    first_answer,
    is_logging,
    record,
)
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.messages import Caller, explain, warn
from toepfast.solvers.methods import FACTORIZE_METHODS
from toepfast.solvers.result import Status
from toepfast.solvers.small.fast_paths import DenseFactors, SmallFactors, solve_columns

# The products with A, and as many with its inverse, that `condition_estimate` takes.
_CONDITION_STEPS = 16


class _General(NamedTuple):
    """The factorization by the general solver."""

    #: The route that gave the inverse comes first among those that have one. Later ones solve what it cannot.
    chain: FallbackChain
    method: str
    attempt: Attempt
    inverse: Inverse


def _stored_route(formula: dict[str, Any]) -> Route:
    """The route whose inverse is the Gohberg-Semencul formula in a pickle."""
    generators, determinant = (
        formula["generators"],
        formula["determinant"] and Determinant(*formula["determinant"]),
    )

    def invert(system: ScaledSystem[Structure]) -> Inverse:
        product = GohbergSemenculProduct(generators)
        return Inverse(system.matrix, system.norm, product, determinant, generators)

    return direct_route("the stored formula", formula["method"], invert)


class Factorization:
    """What `factorize` returns: A^-1, applied in O(n log n) operations.

    It takes O(n) memory, or O(n w) for a band of width w. For blocks of order p, it takes O(n p) memory and a
    solve O(n (p + log n)) operations. Its attributes are read-only, threads can share it, and it pickles.

    Examples
    --------
    >>> import toepfast as tf
    >>> F = tf.factorize(tf.Toeplitz([2, 1]), "levinson")
    >>> F.shape, F.method
    ((2, 2), 'levinson')
    """

    def __init__(self, A: SolvableOperator, method: str = "auto") -> None:
        matrix = structure_of(A, SOLVABLE_KINDS)
        as_solved = matrix.kind is Kind.OTHER and (matrix.with_rows_reversed() or matrix)
        if as_solved and not FACTORIZE_METHODS.find("auto", as_solved):
            raise wrong_kind(SOLVABLE_KINDS, matrix.name)
        n = matrix.require_square("factorize")
        if not (isinstance(method, str) and method == "auto"):
            FACTORIZE_METHODS.check(method)
        self._start(A, matrix, method)
        if n and self._small is None and (suspicion := suspicion_from(self._general.attempt.condition)):
            self._report_singularity(singularity_warning(suspicion, Caller.FACTORIZE))

    def _report_singularity(self, text: str) -> None:
        warn(text)

    def _start(
        self, A: SolvableOperator, matrix: Structure, method: str, stored: Route | None = None
    ) -> None:
        self._A = A
        #: The user's matrix, not scaled or permuted.
        self._matrix = matrix
        self._simplest = simplest = matrix.simplest()
        self._requested = method
        self._stored = stored
        # After a fast path, the general factorization waits until something needs it.
        is_plain = method == "auto" and stored is None and matrix.shape[0]
        plan = plans.factorize_fast_paths(Case.of(simplest)) if is_plain else ()
        self._small: SmallFactors | None
        self._small_method, self._small = first_answer(plan, {}, simplest)

    @lazy
    def _system(self) -> ScaledSystem[Structure]:
        return ScaledSystem.of(self._simplest, self.dtype)

    @lazy
    def _general(self) -> _General:
        chain = FACTORIZE_METHODS.chain(self._requested, self._system, Request(), {})
        if self._stored is not None:
            chain = FallbackChain((self._stored, *chain.plan), self._system, Request(), {})
        route, attempt = chain.first_viable()
        if attempt.inverse is None:
            reason = explain(attempt.failure, Caller.FACTORIZE)
            raise np.linalg.LinAlgError(f"{route.method} cannot factorize A: {reason}")
        record(chain.trace, route, "answered")
        findings = self._system.findings
        findings.determinant = attempt.inverse.determinant or findings.determinant
        return _General(chain, attempt.inverse.label or route.method, attempt, attempt.inverse)

    def _general_solver(self, at_any_size: bool = False) -> CompiledSolver | None:
        if not self.shape[0] or self._system.exponent:
            return None
        unreversed = self._matrix if self._system.rows_reversed else None
        return compiled_solver(self._general.inverse, unreversed, at_any_size)

    def _make_solver(self) -> CompiledSolver | DenseFactors | None:
        return self._general_solver() if self._small is None else self._small.solver()

    def _compiled_solver(self) -> CompiledSolver | None:
        solver = self._small and self._small.solver()
        return solver if isinstance(solver, CompiledSolver) else self._general_solver(at_any_size=True)

    @lazy
    def _plain_solver(self) -> CompiledSolver | DenseFactors | None:
        return self._make_solver()

    def _solve_compiled(self, b: Vector, for_form: bool = False) -> tuple[Vector, Vector] | None:
        """x and its reports, for a b of the right shape. None if any column needs the general solver."""
        dtype = self._matrix.dtype
        solver = self._plain_solver if active_tally.get() is None else self._make_solver()
        if solver is None or not b.size or (b.dtype.kind == "c" and dtype == REAL):
            return None
        return solve_columns(solver, b, dtype, for_form)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self._A.shape

    @property
    def dtype(self) -> np.dtype:
        """The dtype of the matrix."""
        return self._A.dtype

    @property
    def method(self) -> str:
        """The method that made the factorization.

        If that is "elimination", "recursion" or "dense", each solve takes O(n^2) operations. docs/solving.md
        says which matrices need them.
        """
        if self._small is not None:
            return self._small_method
        return self._general.method if self.shape[0] else self._requested

    def solve(self, B: ArrayLike) -> Vector:
        """The solution of A X = B, for B of shape (n,) or (n, k), in O(n log n) operations a column.

        Each column is refined to a backward error of at most 1e-14, or `ConvergenceError` is raised. A Dask
        array gives a Dask array, with a task for each block of columns. For a `ToeplitzND`, B may be a
        grid.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.factorize(tf.Toeplitz([2, 1])).solve([3, 3]).round(12)
        array([1., 1.])
        """
        if type(B) is not np.ndarray and is_dask_array(B):
            rhs = as_columns(B, "B", self.shape[0], as_dask_array)
            dtype = np.result_type(rhs.dtype, self.dtype)
            # Not self.solve, since a subclass's own solve has already run, and would run again on each block.
            solve = partial(Factorization.solve, self)
            return solve_blocks(solve, [], rhs, dtype)  # type: ignore[no-any-return]
        given = as_numbers(B, "B")
        rhs = self._matrix.flatten(given, "B")
        if rhs is not given:  # an image
            check_finite(given, "B")
            return Factorization.solve(self, rhs).reshape(self._matrix.solution_shape(given))
        if (compiled := self._solve_compiled(rhs)) is not None:  # which proves B finite
            return compiled[0]
        check_finite(rhs, "B")
        if rhs.size == 0:
            return np.zeros(rhs.shape, np.result_type(rhs, self.dtype))
        if rhs.dtype == COMPLEX and self.dtype == REAL:
            return part_by_part(self.solve, rhs)
        # `factorize` has given the warning, if one is due.
        return Driver(self._system, self._general.chain, Options(caller=Caller.FACTORIZE)).solve(rhs).x

    def inv_quad(self, B: ArrayLike) -> Any:
        """b* A^-1 b for a vector, or for each column of a block, in O(n log n) operations a column.

        It is real if A is Hermitian.

        Examples
        --------
        >>> import toepfast as tf
        >>> print(tf.factorize(tf.Toeplitz([2, 1])).inv_quad([3, 3]).round(12))
        6.0
        """
        rhs = self._matrix.flatten(as_numbers(B, "B"), "B")
        # A subclass's own solve may do more.
        if self._matrix.is_hermitian and type(self).solve is Factorization.solve:
            compiled = self._solve_compiled(rhs, for_form=True)
            if compiled is not None:
                return compiled[1][FORM] if rhs.ndim == 1 else compiled[1][FORM::REPORT_SIZE].copy()
        values = np.vecdot(rhs.T, self.solve(rhs).T)
        return values.real if self._matrix.is_hermitian else values

    def inv_diagonal(self) -> Vector:
        """The diagonal of A^-1. ``F.solve(y) / F.inv_diagonal()`` are the leave-one-out errors of y.

        It takes O(n log^2 n) operations for a definite matrix, and two solves for any other. A Hankel matrix
        takes O(n^2), and so does one whose solutions grow so fast that the formula would lose digits. Blocks
        take a run of Whittle's recursion if they are definite, and otherwise n solves.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.factorize(tf.Toeplitz([2, -1, 0])).inv_diagonal().round(12)
        array([0.75, 1.  , 0.75])
        """
        if self.shape[0] == 0:
            return np.empty(0, self.dtype)
        plan = plans.diagonal_plan(self._case, self._matrix.with_rows_reversed() is not None)
        diagonal: Vector = first_answer(plan, {}, self._simplest, partial(Factorization.solve, self))[1]
        return diagonal

    @lazy
    def _case(self) -> Case:
        """For results that cannot be refined. It is Hermitian only if they may be those of (A + A*) / 2."""
        A = self._simplest.with_rows_reversed() or self._simplest
        case = Case.of(A)
        if not case.is_hermitian or A.is_hermitian:
            return case
        change = A.asymmetry * Factorization.condition_estimate(self)
        return case._replace(is_hermitian=change <= tolerances.HARMLESS_ASYMMETRY)

    @lazy
    def _determinant(self) -> Determinant:
        """The determinant of the scaled and permuted matrix."""
        self._system.findings.has_tried_pivots |= self._small is not None
        may_be_slow = self.shape[0] <= costs.QUADRATIC_LIMIT or self._requested != "auto"
        plan = plans.determinant_plan(self._case, may_be_slow)
        with np.errstate(all="ignore"):  # a recursion that breaks down gives no determinant
            determinant: Determinant | None = first_answer(plan, {}, self._system)[1]
        if determinant is None:
            reason = explain(Status.TOO_LARGE, Caller.FACTORIZE)
            raise np.linalg.LinAlgError(f"the determinant is not known: {reason}")
        return determinant

    def slogdet(self) -> tuple[Any, float]:
        """The sign and the logarithm of the absolute value of the determinant, as `numpy.linalg.slogdet`.

        For a triangular, banded or circulant matrix they come with the factorization, and for a definite one
        in O(n log^2 n) operations at most. Otherwise the first call may need O(n^2) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> sign, logabsdet = tf.factorize(tf.Toeplitz([1, 2])).slogdet()
        >>> print(sign, round(logabsdet, 6))
        -1.0 1.098612
        """
        n = self.shape[0]
        if n == 0:
            return self.dtype.type(1), 0.0
        matrix = self._matrix
        if self._small is not None and (determinant := self._small.determinant()) is not None:
            sign, logabsdet = determinant
            if is_logging():
                record({}, KNOWN_PIVOTS, "answered")
        else:
            system = self._system
            matrix = system.matrix
            sign = self._determinant.sign * system.permutation_sign
            logabsdet = self._determinant.logabsdet + n * system.exponent * math.log(2)
        if self.dtype == REAL or matrix.is_hermitian:
            sign = math.copysign(1, sign.real)
        return self.dtype.type(sign), logabsdet

    def condition_estimate(self) -> float:
        """The condition in the 2-norm, from below and usually within a factor 2, in O(n log n) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> round(tf.factorize(tf.Toeplitz([2, 1])).condition_estimate(), 3)
        3.0
        """
        if self.shape[0] == 0:
            return 1.0
        system, inverse = self._system, self._general.inverse
        matrix_norm = max(norm_by_power_method(system.matrix, _CONDITION_STEPS), system.norm)
        return matrix_norm * inverse.norm_by_power_method(_CONDITION_STEPS)

    def inv(self) -> "InverseOperator":
        """A^-1 as an operator. Each product with it is a refined `solve`, in O(n log n) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.factorize(tf.Toeplitz([3, 1])).inv().toarray().round(12)
        array([[ 0.375, -0.125],
               [-0.125,  0.375]])
        """
        return InverseOperator._build(self, False, False)

    @lazy
    def _of_transpose(self) -> "Factorization":
        return Factorization(self._A.T, self._requested)

    def _solve_transposed(self, B: Vector) -> Vector:
        """The solution of A' X = B, from this factorization if a symmetry allows it."""
        if self._matrix.is_symmetric:
            return self.solve(B)
        if self._matrix.is_persymmetric:  # A' = J A J
            return self.solve(B[::-1])[::-1]
        if self._matrix.is_hermitian:  # A' = conj(A)
            return self.solve(B.conj()).conj()
        return self._of_transpose.solve(B)

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            "format": PICKLE_FORMAT,
            "matrix": self._A,
            "requested": self._requested,
            "formula": None,
        }
        # A small inverse, or one in another form than the Gohberg-Semencul formula, is made again on opening.
        if self.shape[0] and self._small is None and self._general.inverse.generators is not None:
            system, inverse = self._system, self._general.inverse
            determinant = vars(self).get("_determinant", system.findings.determinant)
            state["formula"] = {
                "method": self.method,
                "exponent": system.exponent,
                "generators": inverse.generators,
                "determinant": determinant and tuple(determinant),
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, self)
        formula = state["formula"]
        A = state["matrix"]
        self._start(
            A, structure_of(A, SOLVABLE_KINDS), state["requested"], formula and _stored_route(formula)
        )
        if formula is not None:
            vars(self)["_system"] = ScaledSystem.of(self._simplest, self.dtype, formula["exponent"])
        if self.shape[0] and self._small is None:
            self._general  # noqa: B018 (so that opening, and not the first solve, takes the time)

    def __repr__(self) -> str:
        rows, columns = self.shape
        return (
            f"<Factorization of a {rows}x{columns} {type(self._A).__name__}, {self.dtype}, by {self.method}>"
        )


def solver_for_compiled_code(F: Factorization) -> CompiledSolver | None:
    """What `solve` runs, on one thread at any size. None if it needs Python, or a subclass has its own."""
    return Factorization._compiled_solver(F) if type(F).solve is Factorization.solve else None


class InverseOperator(StructuredOperator):
    """What `Factorization.inv` returns: the inverse, or its transpose, conjugate or adjoint."""

    def _define(self, factorization: Factorization, transposed: bool, conjugated: bool) -> None:
        self._factorization = factorization
        self._is_transposed = transposed
        self._is_conjugated = conjugated
        self._set_shape(factorization.dtype, factorization.shape)

    def _arguments(self) -> dict[str, Any]:
        return {
            "factorization": self._factorization,
            "transposed": self._is_transposed,
            "conjugated": self._is_conjugated,
        }

    def _make_transpose(self, conjugate: bool) -> Self:
        return self._build(self._factorization, not self._is_transposed, self._is_conjugated != conjugate)

    def _make_product(self) -> Product:
        F = self._factorization
        return _Solves(F._solve_transposed if self._is_transposed else F.solve, F.shape, self._is_conjugated)


class _Solves(Product):
    """A product that is a solve for a block of columns, with the matrix or with its conjugate."""

    def __init__(self, solve: Callable[[Vector], Vector], shape: tuple[int, int], conjugated: bool) -> None:
        self._solve = solve
        self._shape = shape
        self._is_conjugated = conjugated

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, self._shape)
        B = xs.reshape(count, -1).T
        X = self._solve(B.conj()).conj() if self._is_conjugated else self._solve(B)
        ys.reshape(count, -1)[:] = X.T


def factorize(A: SolvableOperator, method: str = "auto") -> Factorization:
    """Factor a square matrix once, so that each later solve takes O(n log n) operations.

    It keeps two refined solutions, from which a formula of Gohberg and Semencul's kind gives the inverse.
    Finding them takes O(n log^2 n) operations for a definite matrix and for most others, and otherwise
    O(n^2). Circulants, triangles and narrow bands are recognised. A few ill-conditioned matrices need O(n^2)
    operations for each later solve too, and `Factorization.method` shows that.

    N blocks of order p take O(p^3 N min(N, log^2 N)) operations. So does a grid of p x N or N x p points.

    Parameters
    ----------
    A : Toeplitz, Circulant, SkewCirculant, Hankel, BlockToeplitz, Toeplitz2D or ToeplitzND
    method : {"auto", "levinson", "superfast", "pivoted"}
        As in `solve`.

    Raises
    ------
    numpy.linalg.LinAlgError
        If A is singular, or the method does not suit it.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If A is singular to working precision, or nearly.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> F, y = tf.factorize(tf.Toeplitz(0.5 ** np.arange(100))), np.ones(100)
    >>> print(round(-(F.inv_quad(y) + F.slogdet()[1] + 100 * np.log(2 * np.pi)) / 2, 4))  # a log-likelihood
    -94.6536
    """
    return Factorization(A, method)
