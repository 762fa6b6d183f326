"""The matrix that is actually solved with, and what one solve learns about it.

The user's A x = b becomes (P A / 2^e) y = P b / 2^f, with x = 2^(f - e) y. P is the identity, or for a Hankel
matrix the reversal J. The powers of two are exact. They bring the largest entries of the matrix and of b
between 2^-100 and 2^100, so that no method need fear overflow in a square or a reciprocal. `ScaledSystem`
takes care of P and e, and `toepfast.solvers.driver.fallback` of f.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product, ReversedInput
from toepfast._structures.base import NormBounds, Structure
from toepfast._vectors.scaling import exponent_of
from toepfast.operators.foreign import as_product
from toepfast.preconditioners.choice import NAMED, PreconditionerChoice
from toepfast.preconditioners.default import DefaultPreconditioner, default_preconditioner
from toepfast.solvers import tolerances
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.inverse import Determinant
from toepfast.solvers.framework.norms import estimate_norm

Matrix_co = TypeVar("Matrix_co", bound=Structure, covariant=True)


class NullSpace(NamedTuple):
    """What the search for a null vector leaves, if it finds one."""

    #: A unit vector u with u* A = 0, or zero if only a null vector of A itself is known.
    left: Vector
    #: An iteration that solves for any b in the range of A.
    iteration: Product

    def apply(self, b: Vector, x: Vector) -> None:
        """Solve for b without its part along u."""
        self.iteration.apply(b - np.vdot(self.left, b) * self.left, x)


@dataclass
class Findings:
    """What attempts that failed have learnt, for the routes after them and for their gates."""

    #: Whether a stable recursion has shown A to be definite, or A + delta I for a tiny delta.
    is_semidefinite: bool = False
    #: The determinant, from a recursion whose pivots can be trusted although its inverse was not fit.
    determinant: Determinant | None = None
    #: Whether Levinson's recursion has run, in either form, so that its pivots are known or known to be poor.
    has_tried_pivots: bool = False
    #: Whether an entrywise solver has proved to be needed.
    is_graded: bool = False
    #: An inverse that was not fit, but may serve as a preconditioner.
    rough_inverse: Product | None = None
    null_space: NullSpace | None = None


class ScaledSystem(Generic[Matrix_co]):
    """`matrix` is P A / 2^`exponent`, with the dtype of the solution. `of` makes it from a user's A."""

    def __init__(
        self, matrix: Matrix_co, exponent: int = 0, rows_reversed: bool = False, damp: float = 0.0
    ) -> None:
        self.matrix = matrix
        self.exponent = exponent
        self.rows_reversed = rows_reversed
        self.findings = Findings()
        #: Tikhonov's parameter of a least-squares problem, scaled as the matrix is.
        self.damp = damp

    @classmethod
    def of(
        cls: type[ScaledSystem[Any]],
        A: Structure,
        dtype: np.dtype,
        exponent: int | None = None,
        damp: float = 0.0,
    ) -> ScaledSystem[Structure]:
        """The system for a user's matrix. The exponent is given only to restore a stored factorization."""
        reversed_rows = A.with_rows_reversed()
        matrix = reversed_rows or A
        if exponent is None:
            exponent = exponent_of(matrix.entries.reshape(-1))
        scaled = matrix.scaled(-exponent, dtype)
        return cls(scaled, exponent, reversed_rows is not None, math.ldexp(damp, -exponent))

    # The permutation P

    def permuted(self, b: Vector) -> Vector:
        """P b, for a vector or a block of columns."""
        return b[::-1] if self.rows_reversed else b

    @property
    def permutation_sign(self) -> int:
        """det P. A reversal exchanges n // 2 pairs of rows."""
        return -1 if self.rows_reversed and self.matrix.shape[0] // 2 % 2 else 1

    @property
    def description(self) -> str:
        """What messages call P A."""
        return "A with its rows reversed" if self.rows_reversed else "A"

    # Norm and condition

    @lazy
    def _default(self) -> DefaultPreconditioner:
        return default_preconditioner(self.matrix)

    def _norm_bounds(self) -> Iterator[NormBounds]:
        yield from self.matrix.norm_bounds()
        yield from self._default.norm_bounds()

    @lazy
    def norm(self) -> float:
        """The 2-norm of the matrix, from below."""
        return estimate_norm(self.matrix, self._norm_bounds())

    @property
    def certified_condition(self) -> float | None:
        """An upper bound on the condition number, if `Structure.half_plane_bounds` gives one."""
        least, largest = self._default.half_plane_bounds
        return largest / least if least > tolerances.CERTIFYING_MARGIN * largest else None

    def shifted(self, shift: float) -> ScaledSystem[Matrix_co]:
        """The system of A + shift I, for a shift so small that the norm stays."""
        system = ScaledSystem(self.matrix.shifted(shift))
        vars(system)["norm"] = self.norm
        return system

    # Solving

    def new_state(
        self, b: Vector, rtol: float | None, callback: Callable[[Vector], None] | None = None
    ) -> IterationState:
        """The state for a right-hand side that is permuted, scaled and ready for the kernels."""
        return IterationState(self.matrix.product, self.norm, b, rtol, callback)

    @property
    def residual_exponent(self) -> int:
        """The user's residuals are those of the states times 2^f, and times 2 to this power."""
        return 0

    def preconditioner(self, choice: PreconditionerChoice) -> Product | None:
        """The approximate inverse of the matrix that `choice` stands for."""
        if choice.is_default:
            return self._default.product
        if choice.name is not None:
            return as_product(NAMED[choice.name](self.matrix), self.matrix.dtype)
        if choice.operator is None:
            return None
        # The user's M stands for A^-1, and (P A / 2^e)^-1 = 2^e A^-1 P.
        product = as_product(choice.operator, self.matrix.dtype, self.exponent)
        return ReversedInput(product) if self.rows_reversed else product
