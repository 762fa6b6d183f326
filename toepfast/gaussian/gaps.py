"""P for a series with m gaps, from the inverse of the whole of T (Bos, Fernandes, Williams and Bastos, 2013).

Let E be the m columns of the identity at the gaps, M = E' T^-1 E = R' R, and V = T^-1 E R^-1. Then

    P = T^-1 - V V',    log det T[observed, observed] = log det T + log det M,

and given the observed entries, the gaps have the covariance M^-1. The only dense matrix is M.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from toepfast._core.arrays import EPS, REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast.gaussian.complete import Complete, accurate_products
from toepfast.gaussian.dense import Dense, substitute
from toepfast.gaussian.forecast import Forecasts
from toepfast.gaussian.inverse_entries import derivative_in_a, scaled_entries
from toepfast.gaussian.precision import Precision, add_cross_sums, chunks, refined, traces_from
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.probe import probe
from toepfast.solvers.messages import warn

# Random vectors from which the traces of P and of M^-1 are estimated.
_PROBES = 4


def harmless_error(observed: int) -> float:
    """The relative error, in machine epsilons, up to which dense Cholesky is not worth its cost."""
    return tolerances.GAPS_UNITS if observed <= costs.AFFORDABLE_OBSERVED else tolerances.GAPS_ERROR / EPS


class ObservedPart(Product):
    """T with zeros in the rows of the gaps."""

    def __init__(self, T: ToeplitzStructure, places: Vector) -> None:
        self._T = T
        self.places = places

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        self._T.product.apply(xs, ys, count)
        ys.reshape(count, -1)[:, self.places] = 0


class FilledInverse(Product):
    """P y = T^-1 y, once each gap of y is filled with its conditional mean -M^-1 E' T^-1 y."""

    def __init__(self, inverse: Product, places: Vector, factor: Vector, condition: float) -> None:
        self._inverse = inverse
        self._places = places
        self._factor = factor
        self._passes = 1 + sum(condition > limit for limit in tolerances.CONDITIONS_FOR_A_PASS)

    def correct(self, filled: Vector, zs: Vector) -> None:
        """Move the gaps of each row to where z = T^-1 y will be zero there."""
        halfway = substitute(self._factor, zs[:, self._places])
        filled[:, self._places] -= substitute(self._factor, halfway, is_transposed=True)

    def filled(self, ys: Vector) -> Vector:
        """A copy of the rows, with their gaps filled. Each pass corrects the means of the one before."""
        filled, zs = ys.copy(), np.empty_like(ys)
        for _ in range(self._passes):
            self._inverse.apply(filled.ravel(), zs.ravel(), len(ys))
            self.correct(filled, zs)
        return filled

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        self._inverse.apply(self.filled(xs.reshape(count, -1)).ravel(), ys, count)
        ys.reshape(count, -1)[:, self._places] = 0


class WithGaps(Precision):
    """`places` are those of the gaps, in order. It raises LinAlgError if rounding has left M indefinite."""

    def __init__(self, whole: Complete, places: Vector) -> None:
        self._whole = whole
        self._places = places
        self.is_singular = whole.is_singular
        reflections = whole.T.reflections
        entries = scaled_entries(reflections.a, places)
        blas1.scale(entries.ravel(), 1 / reflections.pivots[-1], entries.ravel())
        self._diagonal = entries.diagonal().copy()
        # R', since LAPACK reads the transpose.
        self._factor, failed = lapack.dpotrf(entries.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise whole.T.covariance.singular_error()
        self._inverse = FilledInverse(whole.inverse, places, self._factor, reflections.condition)
        self.log_determinant = whole.log_determinant + 2 * float(np.log(self._factor.diagonal()).sum())

    @lazy
    def _gap_covariance(self) -> Vector:
        """The upper triangle of M^-1."""
        inverse: Vector = lapack.dpotri(self._factor, lower=1)[0].T
        return inverse

    def _refined(self, ys: Vector) -> tuple[Vector, Vector]:
        T = self._whole.T.matrix
        return refined(T, ObservedPart(T, self._places), self._inverse, ys)

    def solve(self, ys: Vector) -> Vector:
        zs, errors = self._refined(ys)
        if np.isnan(errors).any() and np.isfinite(ys).all() and not self.is_singular:
            warn(
                "the gaps make acov so ill-conditioned that a solve has lost digits. Add a little to acov[0]"
            )
        return zs

    def forms(self, ys: Vector) -> Vector:
        """The means minimise y' T^-1 y over the gaps, so only the square of their error counts."""
        return self._whole.forms(self._inverse.filled(ys))

    def _squared_norm(self, rows: Vector) -> float:
        """The sum of g' M^-1 g over the rows g."""
        return float(np.square(substitute(self._factor, rows)).sum())

    def estimated_errors(self) -> tuple[float, float]:
        """The relative error of results, by this route and by dense Cholesky, in machine epsilons.

        Dense Cholesky errs as the sensitivity s of the observed part, which is acov[0] times the mean of the
        diagonal of P. This route does too, unless M is nearly singular or P is far smaller than T^-1.
        """
        reflections, n, m = self._whole.T.reflections, self._whole.T.column.size, self._places.size
        probes = probe(_PROBES * n, REAL).reshape(_PROBES, n)
        gain_of_m = float(self._diagonal.mean() * self._squared_norm(probes[:, :m])) / _PROBES
        probes[:, self._places] = 0
        zs = np.empty_like(probes)
        self._whole.formula.apply(probes.ravel(), zs.ravel(), _PROBES)
        trace = (blas1.dot(probes.ravel(), zs.ravel()) - self._squared_norm(zs[:, self._places])) / _PROBES
        sensitivity = reflections.pivots[0] * trace / (n - m)
        may_stall = reflections.condition > tolerances.CONDITIONS_FOR_A_PASS[0]
        if not sensitivity > 0 or (may_stall and np.isnan(self._refined(probes[:1])[1][0])):
            return math.inf, 1.0
        of_determinant = gain_of_m / math.sqrt(n)
        of_derivatives = sensitivity * (reflections.sensitivity / sensitivity) ** 2
        return max(of_determinant, of_derivatives), sensitivity

    def gap_means(self, acov: Vector, ys: Vector, start: int) -> Vector:
        means = super().gap_means(acov, ys, start) if acov.size > ys.shape[1] else np.empty_like(ys)
        filled = self._inverse.filled(ys)
        self._inverse.correct(filled, self._whole.T.lattice.solve(filled))
        means[:, start : start + ys.shape[1]] = filled
        return means

    def observed_part(self, ys: Vector) -> Vector:
        ys[:, self._places] = 0
        return ys

    def forecast_variances(
        self, acov: Vector, is_observed: Vector, horizon: int, is_backward: bool
    ) -> Vector:
        forecasts = Forecasts(self._whole.T, acov, horizon)
        variances = forecasts.variances()
        places = is_observed.size - 1 - self._places if is_backward else self._places
        for part, zs in forecasts.predictors_at(places):
            variances[part] += np.square(substitute(self._factor, zs)).sum(axis=1)
        return variances

    def gap_variances(self, acov: Vector, is_observed: Vector, gaps: Vector) -> Vector:
        covariance = self._gap_covariance
        squares = sum(np.einsum(f"ij,ij->{axis}", covariance, covariance) for axis in "ij")
        gains = self._diagonal * squares / covariance.diagonal()
        is_accurate = gains <= tolerances.GAP_VARIANCE_GAIN
        if np.count_nonzero(~is_accurate) * is_observed.size > costs.MOST_SOLVED_GAP_ENTRIES:
            is_accurate = gains <= tolerances.MANY_GAPS_VARIANCE_GAIN
        variances: Vector = covariance.diagonal().copy()
        variances[~is_accurate] = super().gap_variances(acov, is_observed, gaps[~is_accurate])
        return variances

    def _columns_of_v(self) -> Iterator[Vector]:
        """The columns of V, as rows, a few at a time."""
        n = self._whole.T.column.size
        combinations = np.tril(lapack.dtrtri(self._factor, lower=1)[0])
        for chunk in chunks(self._places.size, n):
            rows = np.zeros((chunk.stop - chunk.start, n))
            rows[:, self._places] = combinations[chunk]
            yield self._whole.T.lattice.solve(rows)

    def diagonal(self) -> Vector:
        diagonal: Vector = self._whole.diagonal() - sum(
            np.einsum("ij,ij->j", vs, vs) for vs in self._columns_of_v()
        )
        return diagonal

    def add_diagonal_sums(self, weight: float, total: Vector) -> None:
        self._whole.add_diagonal_sums(weight, total)
        # log det M depends on acov through x = a / e, and dx = -T^-1 dT x.
        a, pivot = self._whole.T.reflections.a, self._whole.T.reflections.pivots[-1]
        in_x = derivative_in_a(a, self._places, self._gap_covariance)
        in_x[0] -= self._places.size * pivot
        add_cross_sums(self._whole.solve(in_x[None])[0], a, -weight / (2 * pivot), total)

    def _dense_if_cancelled(self, uncancelled: Vector, traces: Vector) -> Dense | None:
        """Dense Cholesky, if it is in reach and trace((P A)^2) is a tiny part of trace((T^-1 A)^2)."""
        column = self._whole.T.column
        observed = column.size - self._places.size
        if observed <= costs.MOST_DENSE_OBSERVED and np.any(uncancelled > harmless_error(observed) * traces):
            return Dense(column, np.delete(np.arange(column.size), self._places))
        return None

    def sandwich_sums(self, columns: Vector) -> Vector:
        """P A P = T^-1 A T^-1 - (U V' + V U') / 2, where U = (T^-1 + P) A V."""
        sums, matrices = self._whole.sandwich_sums(columns), accurate_products(columns)
        uncancelled = traces_from(sums, columns).diagonal()
        for vs in self._columns_of_v():
            for A, total in zip(matrices, sums, strict=True):
                images = A.times(vs)
                us = self._whole.T.lattice.solve(images)
                us += self.solve(self.observed_part(images))
                for u, v in zip(us, vs, strict=True):
                    add_cross_sums(u, v, -0.5, total)
        dense = self._dense_if_cancelled(uncancelled, traces_from(sums, columns).diagonal())
        return sums if dense is None else dense.sandwich_sums(columns)

    def traces(self, columns: Vector) -> Vector:
        """trace(T^-1 A T^-1 B) - 2 trace(V' A T^-1 B V) + trace(V' A V V' B V).

        The terms cancel in part, so the solves are the accurate ones. If most digits cancel all the same,
        dense Cholesky takes over where it is within reach.
        """
        traces = self._whole.traces(columns)
        uncancelled = traces.diagonal().copy()
        matrices = accurate_products(columns)
        for vs in self._columns_of_v():
            images = [A.times(vs) for A in matrices]
            solved = [self._whole.T.lattice.solve(image) for image in images]
            projected = [substitute(self._factor, z[:, self._places]).ravel() for z in solved]
            for j, k in np.ndindex(traces.shape):
                traces[j, k] += blas1.dot(projected[j], projected[k]) - 2 * blas1.dot(
                    images[j].ravel(), solved[k].ravel()
                )
        dense = self._dense_if_cancelled(uncancelled, traces.diagonal())
        return traces if dense is None else dense.traces(columns)
