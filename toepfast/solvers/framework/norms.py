"""Estimates of 2-norms from below, so that no backward error is understated."""

import math
from collections.abc import Iterable

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._structures.base import NormBounds, Structure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import conjugate_reversal, norm
from toepfast._vectors.scaling import SAFE_EXPONENT, exponent_of, times_power_of_two
from toepfast.solvers import tolerances
from toepfast.solvers.framework.probe import probe


def norm_of_any_size(x: Vector) -> float:
    """|x|, also where its square overflows or underflows."""
    size = norm(x)
    if 2.0**-SAFE_EXPONENT < size < math.inf:
        return size
    exponent = exponent_of(x)
    with np.errstate(over="ignore"):
        return float(np.ldexp(norm(times_power_of_two(x, -exponent)), exponent))


def product_error(A: Structure) -> float:
    """The rounding error of A x, over |x|."""
    return tolerances.PRODUCT_ERROR * A.rounding_scale()


def condition_shown_by(z: Vector, A: Structure, matrix_norm: float) -> float:
    """|A| |z| / |A z|, which is a lower bound on the condition number whatever z is; 1 if z is of no use.

    |A z| counts with its rounding error, so the bound never claims more than double precision can show.
    """
    size = norm_of_any_size(z)
    if not 0 < size < math.inf:
        return 1.0
    if matrix_norm == 0:
        return math.inf
    unit = np.empty_like(z)
    blas1.scale(z, 1 / size, unit)
    return max(1.0, matrix_norm / (norm(A.times(unit)) + product_error(A)))


class PersymmetricAdjoint(VectorwiseProduct):
    """B* = K B K for a persymmetric B, where K x = J conj(x) reverses and conjugates."""

    def __init__(self, product: Product) -> None:
        self._product = product

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        self._product.apply(conjugate_reversal(x), y)
        y[:] = conjugate_reversal(y)


def power_method(product: Product, adjoint: Product | None, like: Structure, steps: int) -> float:
    """A lower bound on |B|, by applying B and B* in turn to the probe. B has the shape and dtype of `like`.

    `adjoint` is None for a persymmetric B. Then B* B = (K B)^2, so every step applies K B.
    """
    x = probe(like.shape[1], like.dtype)
    size = norm(x)
    for step in range(steps):
        if not 0 < size < math.inf:
            break
        blas1.scale(x, 1 / size, x)
        image = np.empty(like.shape[step % 2], x.dtype)
        (adjoint if adjoint is not None and step % 2 else product).apply(x, image)
        x = conjugate_reversal(image) if adjoint is None else image
        size = norm_of_any_size(x)
    return size


def norm_by_power_method(A: Structure, steps: int) -> float:
    """A lower bound on |A|, in so many products."""
    return power_method(A.product, None if A.is_persymmetric else A.adjoint.product, A, steps)


def estimate_norm(A: Structure, bounds: Iterable[NormBounds]) -> float:
    """A lower bound on |A|, typically within a factor 4. `bounds` are taken only until two are close."""
    lower, upper = 0.0, math.inf
    for bound in bounds:
        lower = max(lower, bound.lower)
        upper = min(upper, bound.upper)
        if upper <= tolerances.TIGHT_NORM_RATIO * lower:
            return lower
    if upper <= tolerances.ACCEPTABLE_NORM_RATIO * lower:
        return lower
    return max(lower, norm_by_power_method(A, A.power_steps))
