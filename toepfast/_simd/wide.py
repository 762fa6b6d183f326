"""Double-double numbers (Dekker, 1971): unevaluated sums high + low, with about 32 digits.

The rounding errors of a sum and of a product are themselves doubles, and can be computed. Only the error
relative to the operands is kept small, which is all that a backward stable algorithm needs. A CPU with no
fused multiply-add runs this correctly, but slowly.
"""

from __future__ import annotations

from typing import NamedTuple

from toepfast._simd.values import Complex, Number, Real, exact_product, from_parts


def exact_sum(a: Real, b: Real) -> tuple[Real, Real]:
    """The rounded sum, and its rounding error, by Knuth's six operations."""
    rounded = a + b
    b_share = rounded - a
    return rounded, (a - (rounded - b_share)) + (b - b_share)


class Wide(NamedTuple):
    """high + low, both real or both complex. `high` alone is the number rounded to double."""

    high: Number
    low: Number

    def conj(self) -> Wide:
        """The complex conjugate."""
        return Wide(self.high.conj(), self.low.conj())

    def real_parts(self) -> list[Wide]:
        """The real part, and the imaginary part if there is one."""
        return [Wide(*pair) for pair in zip(self.high.parts, self.low.parts, strict=True)]


def _joined(parts: list[Wide]) -> Wide:
    return Wide(from_parts([part.high for part in parts]), from_parts([part.low for part in parts]))


def _less_products(x: Wide, pairs: list[tuple[Wide, Wide]]) -> Wide:
    """x - sum(a b for a, b in pairs), for real numbers."""
    high, low = x
    for a, b in pairs:
        product, product_error = exact_product(a.high, b.high)
        high, sum_error = exact_sum(high, -product)
        low = low - product_error - a.high * b.low - a.low * b.high + sum_error
    rounded = high + low
    return Wide(rounded, low - (rounded - high))


def less_product(x: Wide, a: Wide, b: Wide) -> Wide:
    """x - a b."""
    if not isinstance(x.high, Complex):
        return _less_products(x, [(a, b)])
    (x_re, x_im), (a_re, a_im), (b_re, b_im) = (number.real_parts() for number in (x, a, b))
    minus_a_im = Wide(-a_im.high, -a_im.low)
    re = _less_products(x_re, [(a_re, b_re), (minus_a_im, b_im)])
    return _joined([re, _less_products(x_im, [(a_re, b_im), (a_im, b_re)])])


def quotient(x: Wide, divisor: Wide) -> Wide:
    """x over a real divisor: a quotient in double, and that of what it leaves."""
    over_divisor = 1 / divisor.high
    parts = []
    for part in x.real_parts():
        high = part.high * over_divisor
        product, error = exact_product(high, divisor.high)
        parts.append(
            Wide(high, ((part.high - product) - error + part.low - high * divisor.low) * over_divisor)
        )
    return _joined(parts)
