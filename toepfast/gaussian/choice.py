"""Which form of P a series gets: by the share of its gaps, and by what each form would lose to rounding."""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.rounding import EPS
from toepfast.gaussian.complete import Complete
from toepfast.gaussian.dense import Dense
from toepfast.gaussian.gaps import WithGaps
from toepfast.gaussian.precision import Precision
from toepfast.solvers.direct.definite import Definite
from toepfast.solvers.messages import warn

#: The order of the largest dense matrix. It takes 800 MB, and some ten seconds to factor.
MOST_DENSE = 10_000

# Up to this many observed entries, dense Cholesky is faster than the calls that gaps need. Empirical.
_FEW_OBSERVED = 300

# `WithGaps` is doubted if it may err so many times more than dense Cholesky. Empirical.
_TOLERATED_LOSS = 2.0

# Then dense Cholesky takes over up to this many observed entries, which takes a tenth of a second. For more
# it does so only if the relative error may exceed the next figure.
_AFFORDABLE = 2048
_NEGLIGIBLE_ERROR = 1e-11


def _with_gaps(column: Vector, gaps: Vector, observed: int) -> WithGaps | None:
    """None if dense Cholesky should take over."""
    try:
        T = Definite(column, "acov")
        precision = WithGaps(Complete(T), gaps)
    except np.linalg.LinAlgError:
        if observed <= _AFFORDABLE:  # the observed part may be definite all the same
            return None
        raise
    error, dense_error = precision.estimated_errors()
    if error <= _TOLERATED_LOSS * dense_error or (
        observed > _AFFORDABLE and error * EPS <= _NEGLIGIBLE_ERROR
    ):
        T.warn_if_doubtful()
        return precision
    if observed <= MOST_DENSE:
        return None
    warn(
        f"with these gaps, acov is so ill-conditioned that results may have a relative error of "
        f"{min(error * EPS, 1):.0e}, which is more than that of dense Cholesky. Add a little to acov[0]"
    )
    return precision


def precision_for(column: Vector, is_observed: Vector | None) -> Precision:
    """For a scaled autocovariance, and a series whose first and last entries are observed."""
    observed = column.size if is_observed is None else int(np.count_nonzero(is_observed))
    missing = column.size - observed
    if is_observed is None or not missing:
        T = Definite(column, "acov")
        T.warn_if_doubtful()
        return Complete(T)
    if min(observed, missing) > MOST_DENSE:
        raise ValueError(
            f"observed leaves {missing} entries missing between {observed} observed ones, but one of the two "
            f"numbers must be at most {MOST_DENSE}. Split the series, or average it to a coarser step"
        )
    if observed > max(missing, _FEW_OBSERVED):
        precision = _with_gaps(column, np.flatnonzero(~is_observed), observed)
        if precision is not None:
            return precision
    return Dense(column, np.flatnonzero(is_observed))
