"""What the distribution asks of P, the inverse covariance of the observed entries.

Series are the rows of kernel-ready arrays, with zeros in the gaps. With z = P y, and w = (1, 2, 2, ...),

    d logpdf / d acov[k] = w[k] (sum_j z[j] z[j + k] - sum_i P[i, i + k]) / 2.

The derivative of trace(X T) in acov[k] is the sum of X along its diagonals k and -k. So gradients and Fisher
information are made of such sums. With x = T^-1 e_0, those of the inverse are (Ling and Lysy)

    sum_i T^-1[i, i + k] = sum_j (n - k - 2j) x[j] x[j + k] / x[0] = <h x, x>[k] / x[0],

where h[j] = n / 2 - j, and <p, q>[k] = sum_j (p[j] q[j + k] + q[j] p[j + k]).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from toepfast._core.arrays import REAL, Vector, kernel_ready
from toepfast._core.progress import in_parts
from toepfast._products.base import Product
from toepfast._products.lagged_sums import lagged_sums
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, power_of_two_below, select
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import emit_magnitudes
from toepfast._vectors.scaling import exponent_of, times_power_of_two
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.multicolumn_refinement import ERROR, make_rule, refine_rows


@kernel
def sum_and_difference(p: Array, q: Array, rows: Array) -> Real:
    """The rows g p + q and g p - q, where the gain g gives the two terms one size. Returns g.

    If p or q is zero, so is g.
    """
    p_size, q_size = (emit_magnitudes(vector)[0] for vector in (p, q))
    gain: Real = select((p_size <= 0) | (q_size <= 0), Real.constant(0), power_of_two_below(q_size / p_size))
    for i in spans(p.size):
        scaled = p[i] * gain
        rows[i], rows[i + p.size] = scaled + q[i], scaled - q[i]
    return gain


@kernel
def add_rows(rows: Array, weight: Real, sign: Real, total: Array) -> None:
    """total += weight (rows[0] + sign rows[1] + rows[2] + sign rows[3] + ...)."""
    for row in loop(0, rows.size // total.size):
        factor = select((row % 2).equals(0), weight, weight * sign)
        for i in spans(total.size):
            total[i] = total[i] + rows[i + row * total.size] * factor


@kernel
def times_ramp(x: Array, out: Array) -> None:
    """out = h x."""
    middle = Real.counting_from(x.size, 1) * 0.5
    for i in spans(x.size):
        out[i] = x[i] * (middle - Real.counting_from(i.start, i.width))


def ramped(x: Vector) -> Vector:
    """h x, as a new vector."""
    out = np.empty_like(x)
    times_ramp(x, out)
    return out


def add_cross_sums(p: Vector, q: Vector, weight: float, total: Vector) -> None:
    """total += weight <p, q>. That is half the difference of the autocorrelations of p + q and p - q."""
    rows = np.empty((2, p.size))
    if gain := sum_and_difference(p, q, rows.ravel()):
        add_rows(lagged_sums(rows, p.size, False).ravel(), weight * p.size / (2 * gain), -1.0, total)


def add_autocorrelations(zs: Vector, weight: float, total: Vector) -> None:
    """total[k] += weight sum_j z[j] z[j + k], for each row z."""
    n = total.size
    for chunk in in_parts(None, len(zs), max(1, costs.ROWS_CHUNK // n)):
        add_rows(lagged_sums(zs[chunk], n, False).ravel(), weight * n, 1.0, total)


def traces_from(sums: Vector, columns: Vector) -> Vector:
    """trace(X B), for each symmetric X with these sums along its diagonals, and each B with these columns."""
    return np.array([[2 * blas1.dot(own, B) - own[0] * B[0] for B in columns] for own in sums])


class Precision(ABC):
    """P, for a scaled autocovariance. Threads can share it."""

    #: log det of the covariance of the observed entries.
    log_determinant: float

    #: Whether that covariance counts as singular, so that results may have no correct digits.
    is_singular = False

    @abstractmethod
    def solve(self, ys: Vector) -> Vector:
        """P y for each row."""

    @abstractmethod
    def forms(self, ys: Vector) -> Vector:
        """y' P y for each row."""

    @abstractmethod
    def add_diagonal_sums(self, weight: float, total: Vector) -> None:
        """total[k] += weight sum_i P[i, i + k]."""

    @abstractmethod
    def diagonal(self) -> Vector:
        """The diagonal of P."""

    def score(self, ys: Vector) -> tuple[float, Vector, Vector]:
        """Summed over the rows: y' P y, and the gradient in acov. And then P y for each."""
        zs, form = self.solve_with_form(ys)
        gradient = np.zeros(ys.shape[1])
        add_autocorrelations(zs, 1.0, gradient)
        self.add_diagonal_sums(-float(len(ys)), gradient)
        gradient[0] /= 2
        return form, gradient, zs

    def solve_with_form(self, ys: Vector) -> tuple[Vector, float]:
        """Each z = P y, and the sum of y' P y. If T is ill-conditioned, `forms` has more digits than y' z."""
        return self.solve(ys), float(self.forms(ys).sum())

    def scores(self, ys: Vector) -> tuple[Vector, Vector, Vector]:
        """For each row on its own: y' P y, the gradient in acov, and P y."""
        if len(ys) == 1:
            form, gradient, zs = self.score(ys)
            return np.array([form]), gradient[None], zs
        zs, n = kernel_ready(self.solve(ys), REAL), ys.shape[1]
        shared = np.zeros(n)
        self.add_diagonal_sums(-1.0, shared)
        gradients = n * lagged_sums(zs, n, False) + shared
        gradients[:, 0] /= 2
        return self.forms(ys), gradients, zs

    @abstractmethod
    def sandwich_sums(self, columns: Vector) -> Vector:
        """sum_i (P A P)[i, i + k], for each symmetric Toeplitz matrix A whose first column is a row here.

        If T changes by A, then P changes by -P A P. So the second derivatives in acov are made of these.
        """

    @abstractmethod
    def traces(self, columns: Vector) -> Vector:
        """trace(P A P B), for each two symmetric Toeplitz matrices whose first columns are these rows."""

    def gap_means(self, acov: Vector, ys: Vector, start: int) -> Vector:
        """For each row, which begins at `start` in the series of `acov`: the means of all the series' gaps.

        They are the entries of T P y. A second pass makes that give y back where y is observed.
        """
        T, window = ToeplitzStructure.from_edges(acov), slice(start, start + ys.shape[1])
        means, zs = np.zeros((2, len(ys), acov.size))
        for _ in range(2):
            zs[:, window] = self.solve(self.observed_part(ys - means[:, window]))
            means += T.times(zs)
        return means

    def observed_part(self, ys: Vector) -> Vector:
        """The rows as `solve` needs them, whatever they hold in the gaps. They may be overwritten."""
        return ys

    def variances(self, acov: Vector, is_observed: Vector, start: int, gaps: Vector) -> Vector:
        """The variances of the series of `acov`, given the entries that are observed from `start` on.

        Between the first and the last of those, only the places in `gaps` get one.
        """
        inside = np.zeros(is_observed.size)
        if gaps.size:
            inside[gaps] = self.gap_variances(acov, is_observed, gaps)
        before, after = (
            self.forecast_variances(acov, is_observed, horizon, is_backward) if horizon else np.empty(0)
            for horizon, is_backward in ((start, True), (acov.size - start - inside.size, False))
        )
        return np.concatenate([before[::-1], inside, after])

    def forecast_variances(
        self, acov: Vector, is_observed: Vector, horizon: int, is_backward: bool
    ) -> Vector:
        """The variances at 1 to `horizon` steps after the last entry, or before the first."""
        steps = np.arange(1, horizon + 1)
        return self.gap_variances(
            acov, is_observed, -steps if is_backward else steps + (is_observed.size - 1)
        )

    def gap_variances(self, acov: Vector, is_observed: Vector, gaps: Vector) -> Vector:
        """The variance at each of these places, given the observed entries. They may lie outside the series.

        It is acov[0] - k' P k, where k holds the covariances of that place with the observed entries. With z
        near P k, the sum k' z + z' (k - T z) errs only by the square of z's error. But it magnifies the
        rounding of T z by |z|^2, so for a large z `forms` is better.
        """
        times = np.arange(is_observed.size)
        T = ToeplitzStructure.from_edges(acov[: times.size])
        variances = np.empty(gaps.size)
        for chunk in chunks(gaps.size, times.size):
            ks = acov[np.abs(gaps[chunk, None] - times)] * is_observed
            zs = self.solve(ks)
            explained = row_products(ks, zs) + row_products(zs, ks - T.times(zs))
            is_magnified = row_products(zs, zs) > tolerances.SOLVED_VARIANCE_GAIN
            if is_magnified.any():
                explained[is_magnified] = self.forms(ks[is_magnified])
            variances[chunk] = acov[0] - explained
        return variances


def chunks(count: int, length: int) -> Iterable[slice]:
    """Cut so many vectors of this length into as many at a time as are worth holding."""
    return in_parts("Gaps", count, max(1, costs.ROWS_CHUNK // length))


@kernel
def _row_products(xs: Array, ys: Array, products: Array) -> None:
    n = xs.size // products.size
    for row in loop(0, products.size):
        products[row] = blas1.emit_dot(xs.section(row * n, n), ys.section(row * n, n))


def row_products(xs: Vector, ys: Vector) -> Vector:
    """x' y for each pair of rows. There must be at least one pair."""
    products = np.empty(len(xs))
    _row_products(xs.ravel(), ys.ravel(), products)
    return products


def refined(T: ToeplitzStructure, product: Product, inverse: Product, ys: Vector) -> tuple[Vector, Vector]:
    """Solutions with T or with its observed part, and their backward errors, which are NaN above 1e-14.

    |T| is taken as the 2-norm of its diagonals, so that the errors compare with the rounding of a product.
    """
    rule = make_rule(T.rounding_scale(), tolerances.CHOLESKY_BACKWARD_ERROR, None, math.inf)
    zs = np.empty_like(ys)
    errors = refine_rows(product, inverse, rule, ys, zs)[:, ERROR]
    for row in np.flatnonzero(np.isnan(errors)):
        if exponent := exponent_of(ys[row]):
            [z], [errors[row]] = refined(T, product, inverse, times_power_of_two(ys[row], -exponent)[None])
            zs[row] = times_power_of_two(z, exponent)
    return zs, errors
