"""The routes to an exact P. In `toepfast.solvers.plans`, `gaps_plan` and `field_plan` order them."""

import math
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast.gaussian.complete import Complete
from toepfast.gaussian.dense import Dense
from toepfast.gaussian.gaps import WithGaps, harmless_error
from toepfast.gaussian.grid import Grid
from toepfast.gaussian.iteration import Iterated
from toepfast.gaussian.layout import Layout
from toepfast.gaussian.precision import Precision
from toepfast.gaussian.prior import nearly_whole_covariance, whole_covariance
from toepfast.solvers import costs, tolerances
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.framework.route import first_answer
from toepfast.solvers.messages import warn
from toepfast.solvers.plans import field_plan, gaps_plan


class Observations(NamedTuple):
    """All that P depends on. The vectors lie along the window."""

    case: costs.FieldCase
    layout: Layout
    #: It includes any even noise.
    covariance: Covariance
    is_observed: Vector | None
    uneven_noise: Vector | None
    iterated: Iterated


def _complete(covariance: Covariance) -> Complete:
    T = whole_covariance(covariance)
    precision = Complete(T)
    precision.is_singular = T.is_singular()
    return precision


def _dense(covariance: Covariance, is_observed: Vector, noise: Vector | None = None) -> Dense:
    dense = Dense(covariance.column, np.flatnonzero(is_observed), noise)
    dense.is_singular = covariance.is_singular(dense.solve, dense.inverse_bound, is_observed)
    return dense


def _warn_of_error(where: str, error: float, covariance: Covariance) -> None:
    warn(
        f"{where}, acov is so ill-conditioned that results may have a relative error of {min(1, error):.0e}, "
        f"which is more than that of dense Cholesky. Add a little to {covariance.diagonal_name}"
    )


class _SeriesWithGaps:
    def __init__(self, covariance: Covariance, is_observed: Vector, observed: int) -> None:
        self._covariance = covariance
        self._is_observed = is_observed
        self._is_dense_cheap = observed <= costs.AFFORDABLE_OBSERVED
        self._harmless_error = harmless_error(observed)
        self._is_dense_in_reach = observed <= costs.MOST_DENSE_OBSERVED

    def by_formulas(self) -> Precision | None:
        """P by the formulas, or None if dense Cholesky would gain enough digits to be worth its cost.

        The observed part may be far from singular although the whole is not, or is not even definite.
        """
        try:
            whole = _complete(self._covariance)
            if whole.is_singular and self._is_dense_in_reach:
                return None
            self._formulas = WithGaps(whole, np.flatnonzero(~self._is_observed))
        except np.linalg.LinAlgError:
            if self._is_dense_cheap or (
                self._is_dense_in_reach and nearly_whole_covariance(self._covariance)
            ):
                return None
            raise
        if whole.is_singular:
            return self._formulas
        self._error, dense_error = self._formulas.estimated_errors()
        if not self._error <= max(tolerances.GAPS_LOSS * dense_error, self._harmless_error):
            return None
        whole.T.warn_if_rough()
        return self._formulas

    def by_dense_cholesky(self) -> Precision:
        return _dense(self._covariance, self._is_observed)

    def by_formulas_with_a_warning(self) -> Precision:
        """The P that `by_formulas` made and declined, where dense Cholesky is out of reach."""
        _warn_of_error("with these gaps", self._error * EPS, self._covariance)
        return self._formulas


class _Cells:
    """The routes for a grid, or for a series with uneven noise."""

    def __init__(self, observations: Observations) -> None:
        self._case, self._layout, self._covariance, is_observed, self._noise, self._iterated = observations
        self._is_observed = (
            np.ones(self._covariance.column.size, bool) if is_observed is None else is_observed
        )

    def by_recursion(self) -> Precision | None:
        """P by the recursion, or None if dense Cholesky would gain enough digits to be worth its cost."""
        try:
            self._grid = grid = Grid(self._layout, self._covariance.column, self._is_observed, self._iterated)
        except np.linalg.LinAlgError:
            if self._case.observed <= costs.MOST_DENSE_OBSERVED:
                return None
            raise
        is_fit, self._error, self._is_accurate = grid.trial()
        if is_fit:  # or else CG will solve, and report a singular covariance itself
            grid.is_singular = self._covariance.is_singular(grid.solve, grid.inverse_bound, self._is_observed)
        return grid if is_fit and self._is_accurate and not grid.is_singular else None

    def by_dense_cholesky(self) -> Precision:
        return _dense(self._covariance, self._is_observed, self._noise)

    def by_rough_recursion(self) -> Precision:
        """The P that `by_recursion` made and declined, where dense Cholesky is out of reach."""
        if not (self._is_accurate or self._grid.is_singular):
            _warn_of_error("on this grid", self._error, self._covariance)
        return self._grid


def check_semidefinite(observations: Observations) -> None:
    """Raise LinAlgError unless a grid can be factored once its diagonal is clear of its rounding."""
    case, layout, covariance, is_observed, noise, iterated = observations
    assert is_observed is not None  # a grid has gaps between its rows
    column = covariance.raised(max(covariance.semidefinite_shifts())).column
    if case.observed <= costs.MOST_DENSE_OBSERVED:
        Dense(column, np.flatnonzero(is_observed), noise)
    else:
        Grid(layout, column, is_observed, iterated)


def check_reach(case: costs.FieldCase, purpose: str) -> None:
    """Refuse a field that has no exact route. `purpose` names what needs one, and ends with its verb."""
    if case.observed <= costs.MOST_DENSE_OBSERVED or costs.exact_field(case) < math.inf:
        return
    most, cells = costs.MOST_DENSE_OBSERVED, math.prod(case.sides)
    if case.has_uneven_noise:
        limit = f"with noise that differs by cell, at most {most} cells may be observed, not {case.observed}"
    elif len(case.sides) > 1:
        limit = (
            f"a grid must have at most {costs.MOST_RECURSION_CELLS} cells, or at most {most} observed, "
            f"but this has {cells}, with {case.observed} observed"
        )
    else:
        limit = (
            f"observed leaves {cells - case.observed} entries missing between {case.observed} observed ones, "
            f"but one of the two numbers must be at most {most}"
        )
    raise ValueError(
        f"{purpose} an exact factorization, which is out of reach: {limit}. Use a part of the data, or "
        "average them to a coarser step. At any size, solve, regress, impute(y, variance=False) and "
        "rvs(given=y) work"
    )


def precision_for(observations: Observations) -> Precision:
    """P by the first route of the plan that answers. The field must have passed `check_reach`."""
    case, _, covariance, is_observed, *_ = observations
    subject: object
    if not case.is_plain_series:
        plan, subject = field_plan(case), _Cells(observations)
    elif is_observed is not None and (missing := case.sides[0] - case.observed):
        plan = gaps_plan(case.observed, missing, case.horizon)
        subject = _SeriesWithGaps(covariance, is_observed, case.observed)
    else:
        complete = _complete(covariance)
        if not complete.is_singular:
            complete.T.warn_if_rough()
        return complete
    precision: Precision = first_answer(plan, {}, subject)[1]
    return precision
