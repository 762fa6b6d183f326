"""Triangular Toeplitz systems, as accurately as by substitution, entry by entry.

An upper triangle is a lower one reversed both ways. For a lower one, forward substitution is

    x[i] = (b[i] - sum over 0 < k <= i of t[k] x[i - k]) / t[0].

Its error in row i is a few epsilons of w[i] = |b[i]| + sum |t[k]| |x[i - k]|. So it keeps the digits of every
entry, however much x grows or decays. Inverting the series t by transforms would not: their error is relative
to the largest entry. But substitution takes O(n^2) operations, or O(n w) for a bandwidth w.

**Large systems** take O(n log^2 n), after Hairer, Lubich and Schlichte (1985). x is found in blocks of BLOCK
entries. The diagonals below t[BLOCK] are cut into *bands* t[s:2s], for s = BLOCK, 2 BLOCK, 4 BLOCK, ....
Whenever s more entries of x are known, their convolution with that band is subtracted from the 2s - 1 rows
that come next. Substitution then needs only the first BLOCK diagonals.

Each convolution errs by about eps |band| |those entries of x| / sqrt(s) in each row. That is too much where x
decays geometrically. There both factors are first multiplied by g^j, which levels x, and the result is
divided by g^j. The errors are added up. If they still exceed a few epsilons of w[i] in some row, that block
is solved again by plain substitution. So the accuracy never suffers, and at worst the time is that of
substitution.
"""

import math

import numpy as np

from toepfast._core.arrays import SMALLEST_NORMAL, Vector
from toepfast._core.lazy import lazy
from toepfast._core.progress import in_parts, items_per_call, report_progress
from toepfast._products.base import Product, check_batch, each_vector
from toepfast._products.toeplitz import toeplitz_product
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.solvers import costs, tolerances
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Accuracy, Determinant, Inverse
from toepfast.solvers.framework.norms import norm_of_any_size
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status

BLOCK = 1024


# The lower bound on w[i] takes the terms of so many leading diagonals.
_LEADING_DIAGONALS = 8

# Entries of x are levelled if they fall by more than so many bits, ...
_FEWEST_LEVELLED_BITS = 1
# ... and by at most so many, so that g^(2s) stays in range.
_MOST_LEVELLED_BITS = 400


@kernel
def substitute(
    reversed_t: Array, over_diagonal: Array, bs: Array, xs: Array, n: Index, first: Index, last: Index
) -> None:
    """Rows `first` to `last` of forward substitution, for each vector of n entries in bs and xs.

    `reversed_t` is t[w] down to t[1], and `over_diagonal` holds 1 / t[0].
    """
    bandwidth = reversed_t.size
    for start in loop(0, xs.size, n):
        for i in loop(first, last):
            terms = i.at_most(bandwidth)
            t = reversed_t.section(bandwidth - terms, terms)
            earlier = xs.section(start + i - terms, terms)
            total = Sum(xs.is_complex)
            for j in spans(terms):
                total.include(t[j] * earlier[j])
            xs[start + i] = (bs[start + i] - total.result()) * over_diagonal[0]


def _decay_rate(x: Vector) -> float:
    """log2(g) for a g that levels x, or 0 if x decays little. It has few bits, so j times it is exact."""
    part = x.size // 8
    first, last = (math.log2(max(np.median(np.abs(end)), SMALLEST_NORMAL)) for end in (x[:part], x[-part:]))
    bits = (first - last) * x.size / (x.size - part)
    if not _FEWEST_LEVELLED_BITS < bits < math.inf:
        return 0.0
    return min(round(bits), _MOST_LEVELLED_BITS) / x.size


class _Band:
    """The diagonals t[s:2s], with entry j multiplied by g^j = 2^(rate j)."""

    def __init__(self, t: Vector, size: int, rate: float = 0.0) -> None:
        self.size = size
        self._powers = np.exp2(rate * np.arange(2 * size)) if rate else None
        band = self._levelled(t[size : 2 * size])
        diagonals = np.zeros(3 * size - 2, t.dtype)
        diagonals[size - 1 :][: band.size] = band
        self._product = toeplitz_product(diagonals, size)
        self._error_scale = norm_of_any_size(band) / math.sqrt(size)

    def _levelled(self, series: Vector) -> Vector:
        return series if self._powers is None else series * self._powers[: series.size]

    def convolve(self, known: Vector, rows: int) -> tuple[Vector, Vector]:
        """So many rows of the convolution with s entries of x, and their errors in units of eps."""
        levelled = self._levelled(known)
        convolution = np.empty(rows, known.dtype)
        self._product.apply(levelled, convolution)
        errors = np.full(rows, self._error_scale * norm_of_any_size(levelled))
        if self._powers is not None:
            convolution /= self._powers[:rows]
            errors /= self._powers[:rows]
        return convolution, errors


class _ForwardSubstitution(Product):
    """The inverse of the lower triangle whose first column is t, followed by zeros up to the order n."""

    def __init__(self, t: Vector, n: int) -> None:
        self._t = t
        self._n = n
        self._reversed_t = t[:0:-1].copy()
        self._over_diagonal = 1 / t[:1]

    def _plainly(self, bs: Vector, xs: Vector, first: int, last: int) -> None:
        """In calls of bounded length, so that Ctrl-C is heard."""
        row_cost = self._t.size * (xs.size // self._n)
        for part in in_parts(None, last - first, items_per_call(row_cost)):
            rows = first + part.start, first + part.stop
            substitute(self._reversed_t, self._over_diagonal, bs, xs, self._n, *rows)

    @lazy
    def _bands(self) -> list[_Band]:
        sizes = (BLOCK << level for level in range(((self._t.size - 1) // BLOCK).bit_length()))
        return [_Band(self._t, size) for size in sizes]

    def _least_row_sizes(self, b: Vector, x: Vector, first: int, last: int, peak: int) -> Vector:
        """A lower bound on w for rows `first` to `last`, from the leading diagonals and column `peak`."""
        leading = np.abs(self._t[:_LEADING_DIAGONALS])
        near: Vector = np.convolve(np.abs(x[first - leading.size + 1 : last]), leading, "valid")
        column = np.abs(self._t[first - peak : last - peak]) * abs(x[peak])
        near[: column.size] = np.maximum(near[: column.size], column)
        near += np.abs(b[first:last])
        return near

    def _by_blocks(self, b: Vector, x: Vector) -> None:
        n = self._n
        near_t = self._reversed_t[1 - BLOCK :]
        remaining = b.copy()  # b, less the convolutions so far
        errors = np.zeros(n)  # theirs, in units of eps
        peak = 0  # where |x| is largest so far
        for first in range(0, n, BLOCK):
            report_progress("Substituting", first / n)
            last = min(first + BLOCK, n)
            substitute(near_t, self._over_diagonal, remaining, x, n, first, last)
            if errors[first:last].any():
                tolerated = tolerances.CONVOLUTION_UNITS * (
                    self._least_row_sizes(b, x, first, last, peak) + SMALLEST_NORMAL
                )
                if not ((errors[first:last] <= tolerated) & (tolerated < math.inf)).all():
                    self._plainly(b, x, first, last)
            largest = first + int(np.abs(x[first:last]).argmax())
            if not np.isfinite(x[largest]):
                x[last:] = np.nan
                return
            peak = largest if abs(x[largest]) > abs(x[peak]) else peak

            for band in self._bands:
                if last % band.size or last == n:
                    break
                known = x[last - band.size : last]
                rate = _decay_rate(known)
                levelled = _Band(self._t, band.size, rate) if rate else band
                rows = min(2 * band.size - 1, n - last)
                convolution, new_errors = levelled.convolve(known, rows)
                remaining[last : last + rows] -= convolution
                errors[last : last + rows] += new_errors

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, (self._n, self._n))
        if self._t.size <= costs.WIDEST_PLAIN_TRIANGLE:
            self._plainly(xs, ys, 0, self._n)
            return
        with np.errstate(all="ignore"):  # an x that overflows is reported by the caller
            for b, x in each_vector(xs, ys, count):
                self._by_blocks(b, x)


class _ReversedBothWays(Product):
    """J B J."""

    def __init__(self, product: Product) -> None:
        self._product = product

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        images = np.empty_like(ys)
        self._product.apply(xs[::-1].copy(), images, count)  # which also reverses the order of the vectors
        ys[:] = images[::-1]


def invert_by_substitution(system: ScaledSystem[ToeplitzStructure]) -> Inverse | None:
    """The inverse, unless the diagonal is zero or has no reciprocal in float64."""
    A = system.matrix
    n = A.shape[0]
    lower, upper = A.bandwidths
    diagonals = A.diagonals
    t = (diagonals[n - 1 - upper : n][::-1] if upper else diagonals[n - 1 : n + lower]).copy()
    if abs(t[0]) < SMALLEST_NORMAL:
        return None
    product: Product = _ForwardSubstitution(t, n)
    return Inverse(
        A,
        system.norm,
        _ReversedBothWays(product) if upper else product,
        Determinant.of_pivots(np.full(n, t[0])),
        accuracy=Accuracy.ENTRYWISE,
        is_nonsingular_by_form=True,
    )


TRIANGULAR = direct_route("substitution", "triangular", invert_by_substitution, Status.SINGULAR)
