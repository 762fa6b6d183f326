"""The probe: a fixed random vector p, on which a solver is tried before it is believed.

Let M stand for the inverse of A, and iterate

    r = p,    then again and again    r <- r - A M r.

If A is singular, with v* A = 0, then no step changes v* r. So |r| stays above |v* p|, which is typically
about |p| / sqrt(n), and is below a share s of that with a probability of about s. Thus a residual under
s |p| / sqrt(n) shows that A is nonsingular, with s for the chance of a miss.
"""

import math
from collections.abc import Callable

import numpy as np

from toepfast._core.arrays import Vector, frozen
from toepfast._products.base import Product
from toepfast._runtime.table_cache import cached
from toepfast._structures.base import Structure
from toepfast._vectors import blas1
from toepfast._vectors.blas1 import norm
from toepfast.solvers import tolerances


@cached
def _random_numbers(size: int) -> Vector:
    return frozen(np.random.default_rng(0).standard_normal(size))


def probe(n: int, dtype: np.dtype) -> Vector:
    """A fixed random vector. Typically 1 / sqrt(n) of its norm lies along any given singular vector."""
    next_power_of_two = 1 << (n - 1).bit_length()  # so that few sizes are cached
    return _random_numbers(next_power_of_two)[:n].astype(dtype)


def image_of_probe(product: Product, A: Structure) -> tuple[Vector, Vector]:
    """p and M p, for an M that stands for the inverse of A."""
    p = probe(A.shape[0], A.dtype)
    x = np.empty_like(p)
    product.apply(p, x)
    return p, x


def residual_that_proves(p: Vector, chance_of_a_miss: float) -> float:
    """s |p| / sqrt(n)."""
    return chance_of_a_miss * norm(p) / math.sqrt(p.size)


def contracts(
    inverse: Product, times: Callable[[Vector], Vector], r: Vector, target: float, weakest: float
) -> bool:
    """Whether the iteration takes r down to `target`, with each step leaving under the share `weakest`."""
    x, r_norm = np.empty_like(r), norm(r)
    while r_norm > target:
        inverse.apply(r, x)
        remainder = times(x)
        new_norm, _ = blas1.finish_residual(r, remainder, x)
        if not new_norm < weakest * r_norm:
            return False
        r, r_norm = remainder, new_norm
    return True


def overlap_with_reverse(x: Vector) -> float:
    """sum(|x[k]| |x[n - 1 - k]|) / |x|^2. It is near 1 unless the large entries lie towards one end."""
    sizes = np.abs(x)
    largest = np.maximum.reduce(sizes)
    if not 0 < largest < math.inf:
        return 1.0
    sizes /= largest
    return float(blas1.dot(sizes, sizes[::-1].copy()) / blas1.dot(sizes, sizes))


def is_graded(overlap: float, condition: float) -> bool:
    """Whether these figures of A^-1 p call for a solver that uses no transform."""
    return overlap < tolerances.GRADED_OVERLAP and condition > tolerances.GRADED_CONDITION
