"""The variances of all forecasts from n consecutive entries, by two convolutions.

Let a be Levinson's vector of T, e its pivot, and r the reverse of a. The entry h steps after the last has the
covariances k[h] = (c[n - 1 + h], ..., c[h]) with the n entries, and the predictor z[h] = T^-1 k[h]. T^-1 is
the inverse of order n - 1, bordered with zeros, plus either a a' / e or r r' / e. And k[h + 1] is k[h] moved
down by one. So with F[h] = r' k[h] and B[h] = a' k[h + 1], which are convolutions with c,

    z[h + 1][t] = z[h][t - 1] + (a[t] B[h] - r[t - 1] F[h]) / e,
    variance[h + 1] = variance[h] + (F[h]^2 - B[h]^2) / e.

Gaps add z' M^-1 z to a variance, where z has the predictor's entries at the gaps, and M is as in `gaps`.
"""

from collections.abc import Iterator

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import in_parts
from toepfast._structures.accurate import AccurateProduct
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers import costs
from toepfast.solvers.definite.factor import Definite


class Forecasts:
    """The forecasts 1 to `horizon` steps ahead. `acov` must reach that far."""

    def __init__(self, T: Definite, acov: Vector, horizon: int) -> None:
        self._T, self._acov = T, acov
        a, self._pivot = T.reflections.a, T.reflections.pivots[-1]
        product = AccurateProduct(ToeplitzStructure(acov[: a.size + horizon], (horizon + 1, a.size)))
        forward, backward = product.times(np.array([a[::-1], a]))
        forward[0], backward[0] = self._pivot, 0
        self._forward, self._backward = forward[:-1], backward[1:]

    def variances(self) -> Vector:
        """The variances of the forecasts, for a series without gaps."""
        return np.cumsum((self._forward - self._backward) * (self._forward + self._backward) / self._pivot)

    def predictors_at(self, places: Vector) -> Iterator[tuple[slice, Vector]]:
        """For some steps at a time: their slice of `variances`, and a row of z[places] for each.

        The first recurrence above, unrolled, is two convolutions for each place. Each part after the first
        starts from a solve.
        """
        a = self._T.reflections.a
        n = a.size
        for part in in_parts("Forecasts", self._forward.size, max(1, costs.FORECAST_CHUNK // places.size)):
            count = part.stop - part.start
            earlier = np.maximum(places[:, None] - np.arange(count), -1)  # -1 finds an added zero
            zs = _running_sums(self._backward[part] / self._pivot, np.append(a, 0)[earlier])
            zs -= _running_sums(self._forward[part] / self._pivot, _moved_down(a[::-1])[earlier])
            if part.start:
                covariances = self._acov[part.start : part.start + n][::-1].copy()
                zs += _moved_down(self._T.lattice.solve(covariances[None])[0])[earlier]
            yield part, zs.T


def _moved_down(x: Vector) -> Vector:
    """Entry t is x[t - 1]. The first is zero, and so is one more at the end."""
    return np.concatenate([[0], x[:-1], [0]])


def _running_sums(weights: Vector, rows: Vector) -> Vector:
    """Entry j of each row becomes the sum of row[s] weights[j - s] over s <= j."""
    return ToeplitzStructure.from_edges(weights, np.zeros(weights.size)).times(rows)
