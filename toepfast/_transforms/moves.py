"""The steps that the transforms share: permutations, and products with a table entry by entry.

Sizes count entries, real or complex. J is the matrix that reverses a sequence. An entrywise product may
work in place; a permutation may not.
"""

from toepfast._simd.arrays import Array, IndexArray, TaskShare
from toepfast._simd.control import Index, when
from toepfast._simd.values import Real
from toepfast._simd.views import ComplexView, RealView, RootTable
from toepfast._transforms.instructions import BOTH, SINGLE, operation


@operation(backwards=BOTH, negated=BOTH)
def deinterleave(
    share: TaskShare,
    x: RealView,
    evens: RealView,
    odds: RealView,
    n: Index,
    *,
    backwards: bool,
    negated: bool,
) -> None:
    """evens = x[0::2] and odds = x[1::2]. The odds may be stored `backwards`, and may be `negated`."""
    if backwards:
        odds = odds.backwards(n // 2 - 1)
    for k in share.spans(n // 2):
        even, odd = x.deinterleave(k, 2)
        if negated:
            odd = -odd
        evens[k] = even
        odds[k] = odd
    with share.once(), when((n % 2).equals(1)):
        evens[n // 2] = x[n - 1]


@operation(backwards=BOTH, negated=BOTH)
def interleave(
    share: TaskShare,
    y: RealView,
    evens: RealView,
    odds: RealView,
    n: Index,
    *,
    backwards: bool,
    negated: bool,
) -> None:
    """y[0::2] = evens and y[1::2] = odds, which may be stored `backwards`, and may be `negated`."""
    if backwards:
        odds = odds.backwards(n // 2 - 1)
    for k in share.spans(n // 2):
        y.interleave(k, [evens[k], -odds[k] if negated else odds[k]])
    with share.once(), when((n % 2).equals(1)):
        y[n - 1] = evens[n // 2]


@operation(backwards=BOTH)
def copy(share: TaskShare, x: RealView, y: RealView, n: Index, *, backwards: bool) -> None:
    """y = x, or y = J x if `backwards`."""
    for k in share.spans(n):
        source = x.backwards(n - 1) if backwards else x
        y[k] = source[k]


@operation(only=SINGLE)
def clear(share: TaskShare, y: RealView, n: Index) -> None:
    """y = 0."""
    for k in share.spans(n):
        y[k] = Real.constant(0)


@operation(only_ends=BOTH)
def weigh(share: TaskShare, x: RealView, y: RealView, factors: Array, n: Index, *, only_ends: bool) -> None:
    """y = x times factors[0] in the first entry, factors[2] in the last, and factors[1] between them.

    With `only_ends`, the entries between are just copied. One task takes both ends, so n must be at least 2.
    """
    with share.once():
        y[0], y[n - 1] = x[0] * factors[0], x[n - 1] * factors[2]
    factor = factors[1]
    for k in share.spans(n - 2):
        y[k + 1] = x[k + 1] if only_ends else x[k + 1] * factor


@operation()
def select_and_weigh(
    share: TaskShare, x: RealView, y: RealView, places: IndexArray, weights: Array, n: Index
) -> None:
    """y[k] = weights[k] x[places[k]]."""
    for k in share.spans(n):
        y[k] = x.gather(places, k) * weights[k]


@operation()
def twiddle_real_to_complex(
    share: TaskShare, x: RealView, z: ComplexView, factors: RootTable, n: Index
) -> None:
    """z[k] = factors[k] x[k], for real x."""
    for k in share.spans(n):
        z[k] = factors[k] * x[k]


@operation()
def twiddle_complex_to_real(
    share: TaskShare, z: ComplexView, y: RealView, factors: RootTable, n: Index
) -> None:
    """y[k] = Re(factors[k] z[k])."""
    for k in share.spans(n):
        value = z[k]
        factor = factors[k]
        y[k] = value.re * factor.re - value.im * factor.im


@operation()
def twiddle(share: TaskShare, z: ComplexView, out: ComplexView, factors: RootTable, n: Index) -> None:
    """out[k] = factors[k] z[k]."""
    for k in share.spans(n):
        out[k] = z[k] * factors[k]
