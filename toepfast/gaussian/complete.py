"""P = T^-1, for a series without gaps.

| T | P y |
| --- | --- |
| short, or ill-conditioned | L^-* L^-1 y, by the lattice filter |
| any other | the Gohberg-Semencul formula, refined. That takes O(n log n) operations |

With x = T^-1 e_0, p = T^-1 A x, and h as in `precision`, the derivative of the diagonal sums of T^-1 along a
symmetric Toeplitz A gives

    trace(P A P B) = 2 ((h p)' B x + (h x)' B p - (h x)' B x p[0] / x[0]) / x[0].
"""

from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.memory import scratch
from toepfast._simd.accumulators import Sum, Variable
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._structures.accurate import AccurateProduct
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast.gaussian.forecast import Forecasts
from toepfast.gaussian.precision import Precision, add_cross_sums, ramped, refined, row_products
from toepfast.solvers import costs, tolerances
from toepfast.solvers.definite.factor import Definite
from toepfast.solvers.definite.lattice import emit_whiten, emit_whiten_adjoint
from toepfast.solvers.direct.gohberg_semencul import GohbergSemenculProduct, from_levinson_vectors
from toepfast.solvers.driver.inverse_diagonal import running_sums


@kernel
def short_form(gammas: Array, pivots: Array, y: Array, room: Array) -> Real:
    """y' P y."""
    w = room.section(0, y.size)
    emit_whiten(gammas, pivots, y, w, room.rest(y.size))
    return blas1.emit_dot(w, w)


@kernel
def short_score(
    gammas: Array, pivots: Array, a: Array, ys: Array, zs: Array, gradient: Array, room: Array
) -> Real:
    """`Precision.score` by the defining sums. Returns the sum of y' P y."""
    n = a.size
    count = ys.size // n
    weight = -Real.counting_from(count, 1) / pivots[n - 1]
    for k in loop(0, n):
        total = Sum(width=WIDTH)
        for j in spans(n - k, WIDTH):
            total.include(
                a[j] * a[j + k] * (Real.counting_from(n - k, 1) - Real.counting_from(j.start, j.width) * 2)
            )
        gradient[k] = total.result() * weight
    form = Variable(Real.constant(0))
    for row in loop(0, count):
        z = zs.section(row * n, n)
        emit_whiten(gammas, pivots, ys.section(row * n, n), z, room)
        form.value += blas1.emit_dot(z, z)
        emit_whiten_adjoint(gammas, pivots, z, z, room)
        for k in loop(0, n):
            gradient[k] += blas1.emit_dot(z.section(0, n - k), z.rest(k))
    gradient[0] *= 0.5
    result: Real = form.value
    return result


class _ByLattice(Product):
    def __init__(self, T: Definite) -> None:
        self._lattice = T.lattice

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        ys[:] = self._lattice.solve(xs.reshape(count, -1)).ravel()


def accurate_products(columns: Vector) -> list[AccurateProduct]:
    """The symmetric Toeplitz matrices whose first columns are these rows."""
    return [AccurateProduct(ToeplitzStructure.from_edges(column)) for column in columns]


class _Derivatives(NamedTuple):
    """x = T^-1 e_0, and for each matrix A: A x, p = T^-1 A x, p's low part, and h p - h x p[0] / x[0]."""

    x: Vector
    images: Vector
    ps: Vector
    p_low: Vector
    rests: list[Vector]


class Complete(Precision):
    """The inverse of the whole of T."""

    def __init__(self, T: Definite) -> None:
        self.T = T
        self.log_determinant = T.log_determinant
        self._is_short = T.column.size <= costs.LARGEST_STEPWISE_LATTICE
        self._uses_lattice = self._is_short or T.reflections.condition > tolerances.LATTICE_CONDITION
        self._whitens = self._is_short or T.reflections.condition > tolerances.LATTICE_CONDITION_FOR_FORMS

    @lazy
    def formula(self) -> Product:
        """The product with P by the Gohberg-Semencul formula. Its error is small beside |P| |y| only."""
        a, pivots = self.T.reflections.a, self.T.reflections.pivots
        return GohbergSemenculProduct(from_levinson_vectors(a, a[::-1], pivots[-1]))

    @lazy
    def inverse(self) -> Product:
        """The product with P, unrefined."""
        return _ByLattice(self.T) if self._uses_lattice else self.formula

    def solve(self, ys: Vector) -> Vector:
        if self._uses_lattice:
            return self.T.lattice.solve(ys)
        zs, errors = refined(self.T.matrix, self.T.matrix.product, self.inverse, ys)
        doubted = np.flatnonzero(~(errors <= tolerances.REFINED_SERIES_ERROR))
        if doubted.size:
            zs[doubted] = self.T.lattice.solve(ys[doubted])
        return zs

    def forms(self, ys: Vector) -> Vector:
        if self._is_short and len(ys) == 1:
            gammas, pivots = self.T.reflections[:2]
            return np.array([short_form(gammas, pivots, ys[0], scratch(2 * pivots.size))])
        if not self._whitens:
            return row_products(ys, self.solve(ys))
        ws = self.T.lattice.whiten(ys)
        return row_products(ws, ws)

    def score(self, ys: Vector) -> tuple[float, Vector, Vector]:
        if ys.shape[1] > costs.LARGEST_SUMMED_SCORE or len(ys) >= costs.MANY_SERIES:
            return super().score(ys)
        gammas, pivots, a = self.T.reflections[:3]
        zs, gradient = np.empty(ys.shape), np.empty(a.size)
        return short_score(gammas, pivots, a, ys.ravel(), zs.ravel(), gradient, scratch(a.size)), gradient, zs

    def solve_with_form(self, ys: Vector) -> tuple[Vector, float]:
        if not self._whitens:
            zs = self.solve(ys)
            return zs, blas1.dot(ys.ravel(), zs.ravel())
        ws = self.T.lattice.whiten(ys)
        return self.T.lattice.whiten_adjoint(ws), blas1.dot(ws.ravel(), ws.ravel())

    def add_diagonal_sums(self, weight: float, total: Vector) -> None:
        a, pivots = self.T.reflections.a, self.T.reflections.pivots
        add_cross_sums(ramped(a), a, weight / pivots[-1], total)

    def diagonal(self) -> Vector:
        a, pivots = self.T.reflections.a, self.T.reflections.pivots
        diagonal = np.empty(a.size)
        running_sums(*from_levinson_vectors(a, a[::-1], pivots[-1]), diagonal)
        return diagonal

    def forecast_variances(
        self, acov: Vector, is_observed: Vector, horizon: int, is_backward: bool
    ) -> Vector:
        return Forecasts(self.T, acov, horizon).variances()

    def _derivatives(self, matrices: list[AccurateProduct]) -> _Derivatives:
        """If A is like T, then A x and A p cancel nearly all digits. So x and p get a second, low part."""
        T, pivot = AccurateProduct(self.T.matrix), self.T.reflections.pivots[-1]

        def low_part(xs: Vector, bs: Vector) -> Vector:
            return self.T.lattice.solve(-T.times(xs, less=bs))

        xs = self.T.reflections.a[None] / pivot
        x_low = low_part(xs, np.eye(1, xs.size))
        images = np.concatenate([A.times(xs, low=x_low) for A in matrices])
        ps = self.T.lattice.solve(images)
        p_low = low_part(ps, images)
        x = (xs + x_low)[0]
        sloped = ramped(x)
        return _Derivatives(x, images, ps, p_low, [ramped(p) - p[0] / x[0] * sloped for p in ps + p_low])

    def sandwich_sums(self, columns: Vector) -> Vector:
        x, _, ps, p_low, rests = self._derivatives(accurate_products(columns))
        sums = np.zeros(columns.shape)
        for total, rest, p in zip(sums, rests, ps + p_low, strict=True):
            add_cross_sums(rest, x, 1 / x[0], total)
            add_cross_sums(ramped(x), p, 1 / x[0], total)
        return sums

    def traces(self, columns: Vector) -> Vector:
        matrices = accurate_products(columns)
        x, images, ps, p_low, rests = self._derivatives(matrices)
        sloped = ramped(x)
        traces = [
            [
                blas1.dot(rest, image) + blas1.dot(sloped, of_p)
                for rest, of_p in zip(rests, B.times(ps, low=p_low), strict=True)
            ]
            for B, image in zip(matrices, images, strict=True)
        ]
        information: Vector = np.array(traces) * (2 / x[0])
        return information
