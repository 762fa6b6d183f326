"""The routes to P for a series. `toepfast.solvers.plans.gaps_plan` orders those for one with gaps."""

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast.gaussian.complete import Complete
from toepfast.gaussian.dense import Dense
from toepfast.gaussian.gaps import WithGaps, harmless_error
from toepfast.gaussian.precision import Precision
from toepfast.solvers import costs, tolerances
from toepfast.solvers.definite.factor import Definite, nearby_definite
from toepfast.solvers.definite.singularity import Covariance
from toepfast.solvers.framework.route import first_answer
from toepfast.solvers.messages import warn
from toepfast.solvers.plans import factor_plan, gaps_plan


def whole_covariance(covariance: Covariance) -> Definite:
    """T. Raises LinAlgError if it cannot be factored."""
    return Definite(covariance, factor_plan(covariance.column.size))


def nearly_whole_covariance(covariance: Covariance) -> Definite | None:
    """T with a slightly raised diagonal, or None unless T is semidefinite to rounding."""
    return nearby_definite(covariance, factor_plan(covariance.column.size))


def _complete(covariance: Covariance) -> Complete:
    T = whole_covariance(covariance)
    precision = Complete(T)
    precision.is_singular = T.is_singular()
    return precision


class _SeriesWithGaps:
    def __init__(self, covariance: Covariance, is_observed: Vector, observed: int) -> None:
        self._covariance = covariance
        self._is_observed = is_observed
        self._is_dense_cheap = observed <= costs.AFFORDABLE_OBSERVED
        self._harmless_error = harmless_error(observed)
        self._is_dense_in_reach = observed <= costs.MOST_DENSE_OBSERVED

    def by_formulas(self) -> Precision | None:
        """None if they may err by more than dense Cholesky, and by enough to be worth its cost.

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
        dense = Dense(self._covariance.column, np.flatnonzero(self._is_observed))
        dense.is_singular = self._covariance.is_singular(dense.solve, dense.inverse_bound, self._is_observed)
        return dense

    def by_formulas_with_a_warning(self) -> Precision:
        """It follows `by_formulas`."""
        warn(
            f"with these gaps, acov is so ill-conditioned that results may have a relative error of "
            f"{min(self._error * EPS, 1):.0e}, which is more than that of dense Cholesky. "
            "Add a little to acov[0]"
        )
        return self._formulas


def precision_for(covariance: Covariance, is_observed: Vector | None, horizon: int) -> Precision:
    """For a series whose first and last entries are observed. `horizon` more may be forecast."""
    n = covariance.column.size
    observed = n if is_observed is None else int(np.count_nonzero(is_observed))
    missing = n - observed
    if is_observed is None or not missing:
        complete = _complete(covariance)
        if not complete.is_singular:
            complete.T.warn_if_rough()
        return complete
    if min(observed, missing) > costs.MOST_DENSE_OBSERVED:
        raise ValueError(
            f"observed leaves {missing} entries missing between {observed} observed ones, but one of the two "
            f"numbers must be at most {costs.MOST_DENSE_OBSERVED}. "
            "Split the series, or average it to a coarser step"
        )
    series = _SeriesWithGaps(covariance, is_observed, observed)
    precision: Precision = first_answer(gaps_plan(observed, missing, horizon), {}, series)[1]
    return precision
