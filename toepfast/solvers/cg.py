"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), for Hermitian definite matrices.

A step takes one product, one preconditioning and four passes over vectors, and the method keeps
four vectors.
"""

import math
from typing import Any

import numpy as np

from toepfast.fft.memory import Vector, aligned
from toepfast.fft.products import Product, WrappedProduct
from toepfast.kernels import strips, vectors
from toepfast.kernels.threads import run_jobs
from toepfast.solvers.iteration import Progress
from toepfast.solvers.result import Status


class _SharedLoops:
    """The loops of `toepfast.kernels.vectors`, on the threads and in the strips of a large product."""

    def __init__(self, product: WrappedProduct, n: int) -> None:
        schedule = product.schedule()
        is_wide = schedule.period >= schedule.tasks * strips.CHUNK
        self._share = schedule.tasks, schedule.period if is_wide else n
        self._sums = np.empty((2, -(-n // strips.CHUNK)))

    def dot(self, x: Vector, y: Vector) -> float:
        run_jobs(strips.dot_by_strips, 1, *self._share, x, y, self._sums[0])
        return float(vectors.sum_of(self._sums[0]))

    def add_scaled(self, x: Vector, factor: float, y: Vector) -> None:
        run_jobs(strips.add_scaled_by_strips, 1, *self._share, x, factor, y)

    def cg_advance(self, alpha: float, p: Vector, q: Vector, x: Vector, r: Vector) -> list[float]:
        run_jobs(strips.cg_advance_by_strips, 1, *self._share, alpha, p, q, x, r, *self._sums)
        return [math.sqrt(vectors.sum_of(squares)) for squares in self._sums]


def cg_cycle(preconditioner: Product | None, progress: Progress) -> Status | None:
    """See `toepfast.solvers.iteration.Cycle`. The matrix may be positive or negative definite."""
    x, r, r_norm = progress.x, progress.r, progress.r_norm
    p, q, product = aligned(x.size, x.dtype), aligned(x.size, x.dtype), progress.product
    loops: Any = vectors
    if isinstance(product, WrappedProduct) and product.is_shared:
        loops = _SharedLoops(product, x.size)
    rho = sign = 0.0
    while True:
        previous_rho = rho
        if preconditioner is None:
            z, rho = r, r_norm * r_norm
        else:
            preconditioner.apply(r, z := q)
            rho = loops.dot(r, z)
        if rho == 0 or not math.isfinite(rho):
            return Status.BREAKDOWN
        if rho * previous_rho < 0:
            progress.diagnosis = "the preconditioner"
            return Status.INDEFINITE
        if previous_rho:
            loops.add_scaled(z, rho / previous_rho, p)
        else:
            p[:] = z

        product.apply(p, q)
        curvature = loops.dot(p, q)
        if not math.isfinite(curvature):
            return Status.BREAKDOWN
        sign = sign or math.copysign(1.0, curvature)
        if sign * curvature <= 0:
            progress.diagnosis = ""
            return Status.INDEFINITE

        r_norm, x_norm = loops.cg_advance(rho / curvature, p, q, x, r)
        if progress.step(r_norm, x_norm, x):
            return None
