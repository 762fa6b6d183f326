"""Deconvolution by the CGLS of `lstsq`, with the penalty in place of the identity."""

import math
from functools import partial

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._vectors import blas1
from toepfast.deconvolution.blur import Blur, Edges, Model
from toepfast.deconvolution.closed_form import cosine_preconditioner
from toepfast.deconvolution.margins import MarginInverse, helical_inverse
from toepfast.deconvolution.penalty import Penalty
from toepfast.deconvolution.weight import best_weight, tapered_periodogram
from toepfast.solvers import costs, tolerances
from toepfast.solvers.driver.fallback import AnyRankDriver, Options
from toepfast.solvers.framework.route import Attempt, FallbackChain, Iteration, Request
from toepfast.solvers.least_squares.cgls import cgls_cycle
from toepfast.solvers.least_squares.normal_equations import LeastSquaresSystem
from toepfast.solvers.messages import Caller, failure, warn
from toepfast.solvers.plans import deconvolution_plan
from toepfast.solvers.result import Solution

# Gaps are filled so many times before the weight is final, and the first time with this weight, which suits
# a photograph with 1% of noise.
_TRIALS, _TRIAL_WEIGHT = 2, 1e-2

# A trial needs only to fill the gaps smoothly, so it stops after so many steps.
_TRIAL_STEPS = 200


class Iterations:
    """The set-up for one model and weight, which all channels share. It is `deconvolution_plan`'s subject."""

    def __init__(self, model: Model, weight: float) -> None:
        self._model, self._weight = model, weight
        self._convolution = model.convolution()

    @lazy
    def _interior(self) -> Product:
        make = cosine_preconditioner if self._model.edges is Edges.REFLECT else helical_inverse
        return make(self._model, self._weight)

    @lazy
    def _with_margins(self) -> Product:
        return MarginInverse(self._model, self._weight, self._interior)

    def with_margins(self) -> Attempt:
        """CGLS with the preconditioner of `margins`."""
        return Iteration(partial(cgls_cycle, self._with_margins))

    def without_margins(self) -> Attempt:
        """CGLS with a preconditioner that takes all of the scene to be observed."""
        return Iteration(partial(cgls_cycle, self._interior))

    @property
    def least_eigenvalue(self) -> float:
        """About that of A'A + weight P, by which the gradient is divided to give the error of x.

        It is the weight where the kernel lets nothing through, and less at the lowest frequency if the sum of
        the kernel is small. A tenth stands for the rest, which gaps can bring that far down.
        """
        model = self._model
        at_lowest = model.mean_gain**2 + self._weight * (math.pi / max(model.scene)) ** 2
        return min(self._weight, at_lowest, 0.1)

    def solve(self, data: Vector, gaps: Vector, most_steps: int) -> Solution:
        """Run CGLS on the flattened data of one channel.

        The x includes the margin, and may not have converged.
        """
        model = self._model
        system = LeastSquaresSystem(Blur(model, self._convolution, gaps), damp=math.sqrt(self._weight))
        system.penalty = model.penalty.product(model.unknowns)
        rtol = max(tolerances.DECONVOLUTION_ERROR * self.least_eigenvalue, tolerances.BACKWARD_ERROR)
        chain = FallbackChain(deconvolution_plan(model.edges is Edges.FREE), self, Request(), {})
        driver = AnyRankDriver(
            system, chain, Options(rtol, most_steps, raise_on_failure=False, caller=Caller.DECONVOLVE)
        )

        data[gaps] = 0
        if model.penalty is Penalty.VALUE:
            return driver.solve(data)
        # A constant costs no penalty. The best is taken out, so that an offset loosens no tolerance.
        b, constant = system.matrix.times(np.ones(system.matrix.shape[1])), 0.0
        if model.mean_gain:
            constant = blas1.dot(b, data) / blas1.dot(b, b)
        blas1.xpay(data, -constant, b)
        solution = driver.solve(b)
        is_mean_open = not model.mean_gain and model.edges is not Edges.ZERO
        solution.x[:] += -solution.x.mean() if is_mean_open else constant
        return solution

    def fill(self, data: Vector, gaps: Vector) -> int:
        """Put what the model predicts into the gaps of one channel. Returns the steps that this took."""
        if not gaps.size:
            return 0
        trial = self.solve(data, gaps, _TRIAL_STEPS)
        data[gaps] = Blur(self._model, self._convolution, gaps[:0]).times(trial.x)[gaps]
        return trial.iterations


def _chosen_weight(model: Model, channels: Vector, all_gaps: list[Vector]) -> float:
    """Gaps are first filled by a trial solution. They then hold no noise, which the weight allows for."""
    observed_share = 1 - sum(gaps.size for gaps in all_gaps) / channels.size
    least = 0.0 if model.edges is Edges.FREE else costs.LEAST_WEIGHT_WITHOUT_MARGINS
    weight = _TRIAL_WEIGHT
    for _ in range(_TRIALS if observed_share < 1 else 1):
        trial = Iterations(model, weight)
        steps = max(trial.fill(data.ravel(), gaps) for data, gaps in zip(channels, all_gaps, strict=True))
        least = max(least, weight * (steps / costs.STEPS_WITH_GAPS) ** 2)
        weight = max(best_weight(tapered_periodogram(model, channels), model) / observed_share, least)
    return weight


def restore(
    model: Model, channels: Vector, is_gap: Vector | None, weight: float | None
) -> tuple[float, tuple[str, ...]]:
    """Replace each channel of the data by its x. Returns the weight and the trace."""
    all_gaps = [np.flatnonzero([] if is_gap is None else is_gap[k]) for k in range(len(channels))]
    if weight is None:
        weight = _chosen_weight(model, channels, all_gaps)
    iterations, trace, failed = Iterations(model, weight), [], None
    is_rough = iterations.least_eigenvalue < tolerances.LEAST_ACCURATE_EIGENVALUE
    for number, (data, gaps) in enumerate(zip(channels, all_gaps, strict=True)):
        solution = iterations.solve(data.ravel(), gaps, costs.MOST_DEFAULT_STEPS)
        data[...] = model.frame_of(solution.x)
        trace += [f"channel {number}: {line}" if len(channels) > 1 else line for line in solution.trace]
        if not solution.converged:
            is_rough = True
            if not solution.backward_error <= tolerances.BACKWARD_ERROR:  # so rounding was not the obstacle
                failed = failed or solution
        del solution  # or its x would be held beside the next
    if failed is not None:
        raise failure(failed, "b")
    if is_rough:
        warn("the weight is so small that rounding may have left x far from the minimum; use a larger one")
    return weight, tuple(trace)
