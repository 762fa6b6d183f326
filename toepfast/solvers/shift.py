"""The default shift of a splitting iteration, from the spectra of its parts.

A half-step damps the component along eigenvalue d by |theta - d| / |theta + d|. The shift that is best for
the worst d costs up to 50% more sweeps on a smooth right-hand side, so each d is weighted by its share of b.
"""

import math
from collections.abc import Callable, Sequence

from toepfast.fft.eigenvalues import NEGLIGIBLE
from toepfast.fft.memory import Vector, aligned
from toepfast.kernels import shifts
from toepfast.operators.diagonals import ConstantDiagonals, split_column
from toepfast.solvers.parts import DiagonalPart, fastest_part

# The sweeps needed, as a share of what the worst eigenvalue would need; and the most to plan for.
_TYPICAL_SHARE, _MOST_SWEEPS = 0.75, 10_000

# The search ends when the shift is known to this factor.
_PRECISION = 1.03


def _golden_minimum(function: Callable[[float], float], low: float, high: float, precision: float) -> float:
    ratio = (math.sqrt(5) - 1) / 2
    near = high - ratio * (high - low)
    at_near = function(near)
    while abs(high - low) > precision:
        far = low + ratio * (high - low)
        at_far = function(far)
        if at_far < at_near:
            low, near, at_near = near, far, at_far
        else:
            low, high = far, low
    return near


def split_spectra(A: ConstantDiagonals) -> tuple[DiagonalPart, DiagonalPart]:
    """The circulant and the skew-circulant part."""
    cyclic, skew = (fastest_part(split_column(A._diagonals, sign), sign) for sign in (1, -1))
    return cyclic, skew


def choose_shift(parts: Sequence[DiagonalPart], b: Vector, reduction: float) -> float:
    """The positive shift that leaves least of b after about as many sweeps as the reduction takes."""
    largest = max(shifts.spectrum_extent(part.eigenvalues, 1.0, 0.0)[1] for part in parts)
    floor = NEGLIGIBLE * largest  # no shift damps a zero eigenvalue; that is left to the other part
    least = min(shifts.spectrum_extent(part.eigenvalues, 1.0, floor)[0] for part in parts)
    gain = 4 * math.sqrt(least / largest)  # minus the logarithm of the worst contraction of a sweep, nearly
    sweeps = min(math.ceil(-_TYPICAL_SHARE * math.log(reduction) / gain), _MOST_SWEEPS)
    shares = [aligned(part.length) for part in parts]
    for part, share in zip(parts, shares, strict=True):
        part.to_basis(b, share)

    def left_over(logarithm: float) -> float:
        theta, pairs = math.exp(logarithm), zip(parts, shares, strict=True)
        return float(
            sum(
                shifts.damped_energy(theta, part.eigenvalues, share, 2 * sweeps, floor)
                for part, share in pairs
            )
        )

    return math.exp(_golden_minimum(left_over, math.log(least), math.log(largest), math.log(_PRECISION)))


def indefinite_parts(parts: Sequence[DiagonalPart], sign: float) -> str | None:
    """Which of a circulant and a skew-circulant part lack the sign of the shift, in words."""
    faults = []
    for name, part in zip(("circulant", "skew-circulant"), parts, strict=True):
        _, largest, below = shifts.spectrum_extent(part.eigenvalues, sign, 0.0)
        if below > NEGLIGIBLE * largest:
            kind = "positive" if sign > 0 else "negative"
            faults.append(
                f"the {name} part of A is not {kind} definite (an eigenvalue has real part "
                f"{-sign * below / largest:.1e} times the largest modulus)"
            )
    return " and ".join(faults) or None
