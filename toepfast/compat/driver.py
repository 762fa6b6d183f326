"""The drop-in's own rules for a singular matrix.

SciPy's function returns some x for the singular equations of linear prediction, and programs rely on that. So
where `solve` fails, the drop-in warns and succeeds if it can find an x with a small residual.
"""

from toepfast.solvers import tolerances
from toepfast.solvers.driver.fallback import Driver
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.norms import condition_shown_by
from toepfast.solvers.framework.route import Attempt
from toepfast.solvers.messages import Caller, condition_warning
from toepfast.solvers.result import Status


class DropInDriver(Driver):
    """The driver of `solve_toeplitz`."""

    def _conclude(self, status: Status, attempt: Attempt, state: IterationState) -> Status:
        if status is not Status.CONVERGED:
            return self._make_the_best_of(status, state)
        super()._conclude(status, attempt, state)
        if self.warning is not None and not state.expects_growth:
            x = state.x.copy()  # it is backward stable, but another may have a smaller residual
            if self._least_residual.improve(state.b, x, is_singular=True) <= tolerances.SMALL_RESIDUAL:
                state.x[:] = x
                state.recompute()
        return status

    def _make_the_best_of(self, status: Status, state: IterationState) -> Status:
        condition = condition_shown_by(state.x, self._system.matrix, self._system.norm)
        is_singular = status is not Status.TOO_LARGE
        share = self._least_residual.improve(state.b, state.x, is_singular)
        state.recompute()
        if share > tolerances.SMALL_RESIDUAL:
            return status
        detail = f"x is one of many that leave a small residual, here {share:.0e} of |b|"
        self.warning = self.warning or condition_warning(condition, detail, Caller.DROP_IN, is_singular)
        return Status.CONVERGED

    def _judge_rounded(self, state: IterationState) -> Status:
        status = super()._judge_rounded(state)
        if status is Status.CONVERGED or not state.r_norm <= tolerances.SMALL_RESIDUAL * state.b_norm:
            return status
        self.warning = self.warning or "x is so small that it has lost digits to underflow. Rescale A or b"
        return Status.CONVERGED
