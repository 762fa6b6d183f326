"""The routes to P for a series. `toepfast.solvers.plans.gaps_plan` orders those for one with gaps."""

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast.gaussian.complete import Complete
from toepfast.gaussian.dense import Dense
from toepfast.gaussian.gaps import WithGaps
from toepfast.gaussian.precision import Precision
from toepfast.solvers import costs, tolerances
from toepfast.solvers.definite.factor import Definite
from toepfast.solvers.framework.route import first_answer
from toepfast.solvers.messages import warn
from toepfast.solvers.plans import factor_plan, gaps_plan


def whole_covariance(column: Vector) -> Definite:
    """T, for a scaled autocovariance."""
    return Definite(column, "acov", factor_plan(column.size))


class _SeriesWithGaps:
    def __init__(self, column: Vector, is_observed: Vector, observed: int) -> None:
        self._column = column
        self._is_observed = is_observed
        self._is_dense_cheap = observed <= costs.AFFORDABLE_OBSERVED

    def by_formulas(self) -> Precision | None:
        """None if they may err by more than dense Cholesky, and by enough to be worth its cost."""
        try:
            T = whole_covariance(self._column)
            self._formulas = WithGaps(Complete(T), np.flatnonzero(~self._is_observed))
        except np.linalg.LinAlgError:
            if self._is_dense_cheap:  # the observed part may be definite all the same
                return None
            raise
        self._error, dense_error = self._formulas.estimated_errors()
        harmless = tolerances.GAPS_UNITS if self._is_dense_cheap else tolerances.GAPS_ERROR / EPS
        if not self._error <= max(tolerances.GAPS_LOSS * dense_error, harmless):
            return None
        T.warn_if_doubtful()
        return self._formulas

    def by_dense_cholesky(self) -> Precision:
        return Dense(self._column, np.flatnonzero(self._is_observed))

    def by_formulas_with_a_warning(self) -> Precision:
        """It follows `by_formulas`."""
        warn(
            f"with these gaps, acov is so ill-conditioned that results may have a relative error of "
            f"{min(self._error * EPS, 1):.0e}, which is more than that of dense Cholesky. "
            "Add a little to acov[0]"
        )
        return self._formulas


def precision_for(column: Vector, is_observed: Vector | None) -> Precision:
    """For a scaled autocovariance, and a series whose first and last entries are observed."""
    observed = column.size if is_observed is None else int(np.count_nonzero(is_observed))
    missing = column.size - observed
    if is_observed is None or not missing:
        T = whole_covariance(column)
        T.warn_if_doubtful()
        return Complete(T)
    if min(observed, missing) > costs.MOST_DENSE_OBSERVED:
        raise ValueError(
            f"observed leaves {missing} entries missing between {observed} observed ones, but one of the two "
            f"numbers must be at most {costs.MOST_DENSE_OBSERVED}. "
            "Split the series, or average it to a coarser step"
        )
    series = _SeriesWithGaps(column, is_observed, observed)
    precision: Precision = first_answer(gaps_plan(observed, missing), {}, series)[1]
    return precision
