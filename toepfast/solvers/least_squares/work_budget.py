"""When the iterations of `lstsq` give way to a direct method.

Nobody knows beforehand how many steps an iteration will take, or whether A has a low rank. So the steps are
charged to one account, for all right-hand sides. Each time that it has grown to a few times the cost of a
wider sketch, that sketch is tried. The iterations are dropped when one holds A, or when they have cost as
much as the dense method will.
"""

import math
from typing import NamedTuple

from toepfast._core.arrays import REAL
from toepfast._core.lazy import lazy
from toepfast._structures.base import Kind
from toepfast._vectors.blas1 import norm
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.probe import probe
from toepfast.solvers.least_squares.normal_equations import LeastSquaresSystem
from toepfast.solvers.least_squares.pseudo_inverses import (
    PseudoInverse,
    may_fit_a_sketch,
    sketched_pseudo_inverse,
)


class LeastSquaresCase(NamedTuple):
    """All that the plan for least squares depends on."""

    kind: Kind
    shape: tuple[int, int]
    is_complex: bool = False
    #: The number of right-hand sides.
    columns: int = 1
    #: Whether damp is above the cut-off, so that the solution is unique.
    is_damped: bool = False
    block: tuple[int, int] = (1, 1)
    is_narrow_band: bool = False
    #: "auto", "named", or "given" for the user's own operator or for none at all.
    preconditioner: str = "auto"
    from_zero: bool = True
    #: Whether the caller watches the iterates or may stop them: by `rtol`, `maxiter` or `callback`.
    wants_iterates: bool = False

    @property
    def step_cost(self) -> float:
        """The cost of one step of CGLS."""
        return costs.cgls_step(self.is_complex, sum(self.shape))

    @property
    def dense_cost(self) -> float:
        """The cost of the dense method, which is infinite beyond its reach."""
        if math.prod(self.shape) > costs.MOST_DENSE_ENTRIES:
            return math.inf
        return costs.dense_qr(self.is_complex, max(self.shape), min(self.shape), self.columns)

    @property
    def suits_craig(self) -> bool:
        """Craig's method starts from zero, and needs a preconditioner for A A*, which a user's own is not."""
        return self.shape[0] < self.shape[1] and self.from_zero and self.preconditioner != "given"

    @property
    def may_drop_iterations(self) -> bool:
        """False if the caller has asked for an iteration."""
        return self.preconditioner == "auto" and not self.wants_iterates


class WorkBudget:
    """The account above. Unless it `has_limit`, it never drops an iteration."""

    def __init__(self, system: LeastSquaresSystem, case: LeastSquaresCase, has_limit: bool) -> None:
        self._system = system
        self._has_limit = has_limit
        self._step_cost, self._dense_cost = case.step_cost, case.dense_cost
        self._spent = costs.CGLS_SET_UP_STEPS * self._step_cost
        self._sketched_width = 0
        self._found: PseudoInverse | None = None

    @lazy
    def _least_width(self) -> int:
        """The rank is at least (|A|_F / |A|)^2, and |A p| is about |A|_F for a random p."""
        A = self._system.matrix
        rank = (norm(A.times(probe(A.shape[1], A.dtype))) / (self._system.norm or 1)) ** 2
        return max(int(rank) + tolerances.SPARE_VECTORS, costs.NARROWEST_SKETCH)

    def _sketch_cost(self, width: int) -> float:
        A = self._system.matrix
        return costs.sketch(A.dtype != REAL, sum(A.shape), width)

    def _sketch_within(self, cost: float) -> PseudoInverse | None:
        """Try the sketches not yet tried that cost at most so much, until one holds A."""
        system = self._system
        A = system.matrix
        widest = min(int(costs.WIDEST_SKETCH_SHARE * min(A.shape)), costs.MOST_DENSE_ENTRIES // sum(A.shape))
        while self._found is None and self._sketched_width < widest:
            width = min(max(2 * self._sketched_width, self._least_width), widest)
            if width < self._least_width or self._sketch_cost(width) > cost:
                break
            self._sketched_width = width
            if may_fit_a_sketch(A, system.cutoff, width):
                self._found = sketched_pseudo_inverse(A, system.damp, system.cutoff, width)
                self._spent += self._sketch_cost(width)
        return self._found

    def may_have_a_low_rank(self) -> bool:
        """Whether the narrowest sketch is worth a try. If not, it is never tried."""
        if not (
            self._sketched_width
            or may_fit_a_sketch(self._system.matrix, self._system.cutoff, costs.NARROWEST_SKETCH)
        ):
            self._sketched_width = costs.NARROWEST_SKETCH
        return not self._sketched_width

    def narrowest_sketch(self) -> PseudoInverse | None:
        """A's pseudo-inverse, if the narrowest sketch holds A."""
        return self._sketch_within(self._sketch_cost(costs.NARROWEST_SKETCH))

    def last_sketch(self) -> PseudoInverse | None:
        """A's pseudo-inverse, if a sketch holds A that is cheap beside the dense method."""
        return self._sketch_within(self._dense_cost / costs.SKETCH_DELAY**2)

    @property
    def is_spent(self) -> bool:
        """Whether to start no more iterations."""
        return self._has_limit and (self._found is not None or self._spent > self._dense_cost)

    @property
    def ends_in_direct_method(self) -> bool:
        """Whether a direct method is sure to answer if the iterations do not."""
        return self._has_limit and (self._found is not None or self._dense_cost < math.inf)

    def charge_a_step(self) -> bool:
        """Returns whether to drop the iteration."""
        if self._has_limit:
            self._spent += self._step_cost
            self._sketch_within(self._spent / costs.SKETCH_DELAY)
        return self.is_spent
