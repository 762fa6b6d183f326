"""The diagonal of an inverse: from the most accurate generators that there are, or else column by column."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.progress import report_progress
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors.scaling import exponent_of, rescaled_inverse
from toepfast.solvers.direct.gohberg_semencul import from_levinson_vectors, right_hand_sides
from toepfast.solvers.direct.inverse_diagonal import diagonal_from_generators
from toepfast.solvers.direct.reflections import NotDefinite, find_reflections

# The formula is used while its terms are at most this many times sqrt(n) larger than the result. Empirical.
_MOST_CANCELLATION = 8.0

# Otherwise unit vectors of so many entries in all are solved for at a time.
_CHUNK_ENTRIES = 2**20


def _if_definite(T: ToeplitzStructure) -> Vector | None:
    """From Levinson's vector, since solved generators err by the condition times eps."""
    if not T.is_hermitian:
        return None
    exponent, sign = exponent_of(T.diagonals), T.diagonal_sign
    with suppress(NotDefinite):
        found = find_reflections(sign * T.scaled(-exponent, T.dtype).diagonals[T.shape[0] - 1 :])
        diagonal, _ = diagonal_from_generators(
            from_levinson_vectors(found.a, found.a[::-1].conj(), sign * found.pivots[-1])
        )
        return rescaled_inverse(diagonal.real.astype(T.dtype), exponent)
    return None


def inverse_diagonal(A: Structure, solve: Callable[[Vector], Vector]) -> Vector:
    """For a nonsingular Toeplitz or Hankel matrix, which `solve` solves with."""
    n = A.shape[0]
    reversed_rows = A.with_rows_reversed()
    T: ToeplitzStructure = (reversed_rows or A).as_toeplitz()
    if n == 0:
        return np.empty(0, A.dtype)
    if reversed_rows is None:
        if 0 in T.bandwidths:
            return np.full(n, 1 / T.diagonals[n - 1])
        if (diagonal := _if_definite(T)) is not None:
            return diagonal
    sides = right_hand_sides(T).T
    generators = np.array(solve(sides if reversed_rows is None else sides[::-1]).T, order="C")
    diagonal, cancellation = diagonal_from_generators(generators, is_anti=reversed_rows is not None)
    if cancellation <= _MOST_CANCELLATION * n**0.5 or not np.any(diagonal):
        return diagonal
    size = max(1, _CHUNK_ENTRIES // n)
    for first in range(0, n, size):
        report_progress("Columns", first / n)
        diagonal[first : first + size] = solve(np.eye(n, min(size, n - first), -first)).diagonal(-first)
    return diagonal
