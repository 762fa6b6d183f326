"""The steps that turn a complex transform of m = n / 2 points into a cosine, sine or real one of n.

Type II is Makhoul's: reorder x as v = (x[0], x[2], ..., x[3], x[1]) and take its real transform V; then
y[k] - i y[n - k] = 2 exp(-i pi k / 2n) V[k]. The sine transform is the cosine transform of (-1)^j x[j],
reversed. Type III is the transpose, step by step. No step divides by a cosine or sums up a sequence,
either of which would lose digits.
"""

from collections.abc import Callable, Iterator

from toepfast.kernels.arrays import OUT_OF_CACHE, Array, Integers, Span
from toepfast.kernels.butterflies import eighth_turn
from toepfast.kernels.cpu import WIDTH
from toepfast.kernels.emitter import Index, loop, when
from toepfast.kernels.fourier import spread_columns
from toepfast.kernels.lanes import Complex, Real, reverse
from toepfast.kernels.moves import BOTH
from toepfast.kernels.operations import ALONG, operation
from toepfast.kernels.reductions import Variable
from toepfast.kernels.signals import Paired, Planes, Roots, Share, Signal, Unsorted

# Vectors of outputs that a dense step works on at once, to keep additions in flight.
_DENSE_ROWS = 4

# Entries. Fewer do not cover the wait for a core that shares no cache with this one.
_PREFETCH_AHEAD = 64 * WIDTH


def _alternate(sine: bool) -> Callable[[Real], Real]:
    return lambda odd_entry: -odd_entry if sine else odd_entry


def _for_the_passes(z: Planes) -> Planes:
    """Across, z is written straight into the engine's work array."""
    return Planes(*(Paired(part.array, across=True) for part in (z.re, z.im))) if z.re.across else z


def _from_the_passes(z: Planes, places: Integers, unsorted: bool) -> Planes:
    """An `unsorted` z is read straight from the engine's work array."""
    return Planes(Unsorted(z.re, places), Unsorted(z.im, places)) if unsorted else z


def _in_mirrored_pairs(share: Share, z: Planes, m: Index) -> Iterator[Span]:
    """Cover the lower half of z, for a step that also reads the upper half backwards."""
    streams = (z.re, z.im, z.re.backwards(m - 1), z.im.backwards(m - 1))
    unsorted = [part for part in streams if isinstance(part, Unsorted)]
    for k in share.spans(m // 2):
        if unsorted and k.width > 1:
            with when(m >= OUT_OF_CACHE):
                for part in unsorted:
                    part.prefetch(k + _PREFETCH_AHEAD)
        yield k


def _packed(x: Signal, j: Span, sine: bool) -> tuple[Complex, Complex]:
    """z[j] and z[m - 1 - j], where z[j] = v[2j] + i v[2j + 1]."""
    (a, b, c, d), odd = x.unzip(j, 4), _alternate(sine)
    return Complex(a, c), Complex(odd(d), odd(b))


@operation(sine=BOTH)
def pack(share: Share, x: Signal, z: Planes, m: Index, *, sine: bool) -> None:
    """Make z from x."""
    z = _for_the_passes(z)
    for j in share.spans(m // 2):
        z[j], z.backwards(m - 1)[j] = _packed(x, j, sine)
    with share.once(), when((m % 2).equals(1)):
        z[m // 2] = Complex(x[2 * m - 2], _alternate(sine)(x[2 * m - 1]))


@operation(only=ALONG, sine=BOTH)
def pack_and_spread(
    share: Share,
    x: Signal,
    work: Signal,
    twiddles: Array,
    p: Index,
    tiles: Index,
    period: Index,
    *,
    sine: bool,
) -> None:
    """`pack` and `toepfast.kernels.fourier.spread` in one pass, for WIDTH rows of whole tiles."""

    def column_at(at: Index) -> list[Complex]:
        upper = [_packed(x, Span(at + row * p), sine)[0] for row in range(WIDTH // 2)]
        lower = [_packed(x, Span(row * p - at - WIDTH), sine)[1] for row in range(WIDTH // 2, 0, -1)]
        return upper + [reverse(z) for z in lower]

    spread_columns(share, column_at, work, twiddles, tiles, period)


@operation(sine=BOTH, unsorted=BOTH)
def unpack(
    share: Share, y: Signal, z: Planes, places: Integers, m: Index, *, sine: bool, unsorted: bool
) -> None:
    """The inverse of `pack`."""
    z, odd = _from_the_passes(z, places, unsorted), _alternate(sine)
    for j in _in_mirrored_pairs(share, z, m):
        low, high = z[j], z.backwards(m - 1)[j]
        y.zip(j, [low.re, odd(high.im), low.im, odd(high.re)])
    with share.once(), when((m % 2).equals(1)):
        y[2 * m - 2], y[2 * m - 1] = z.re[m // 2], odd(z.im[m // 2])


def _untangled(z: Planes, roots: Roots, m: Index, k: Span) -> tuple[Complex, Complex]:
    """2 V[k + 1] and the conjugate of 2 V[m - k - 1], given roots[k] = -i exp(-i pi (k + 1) / m)."""
    a, b = Complex(z.re.after(k), z.im.after(k)), z.backwards(m - 1)[k].conj()
    even, odd = a + b, (a - b) * roots[k]
    return even + odd, even - odd


def _tangle(z: Planes, roots: Roots, m: Index, k: Span, low: Complex, high: Complex) -> None:
    """The transpose of `_untangled`."""
    even, odd = low + high, (low - high) * roots[k].conj()
    z[k + 1], z.backwards(m - 1)[k] = even + odd, (even - odd).conj()


def _untangled_ends(z: Planes, weights: Array) -> tuple[Real, Real]:
    """V[0] and V[m], which are real, each times its weight."""
    first = z[0]
    return (first.re + first.im) * weights[0], (first.re - first.im) * weights[1]


def _tangle_ends(z: Planes, weights: Array, first: Real, middle: Real) -> None:
    first, middle = first * weights[0], middle * weights[1]
    z[0] = Complex(first + middle, first - middle)


@operation(sine=BOTH, unsorted=BOTH)
def finish_type_2(
    share: Share,
    y: Signal,
    z: Planes,
    places: Integers,
    roots: Roots,
    turns: Roots,
    weights: Array,
    m: Index,
    *,
    sine: bool,
    unsorted: bool,
) -> None:
    """Make y from the transform of z. turns[k] is exp(-i pi (k + 1) / 2n), times the scale."""
    z, y = _from_the_passes(z, places, unsorted), y.backwards(2 * m - 1) if sine else y
    for k in _in_mirrored_pairs(share, z, m):
        low, high = _untangled(z, roots, m, k)
        low, high = low * turns[k], eighth_turn(high * turns[k], clockwise=False)
        y[k + 1], y.backwards(2 * m - 1)[k] = low.conj().parts
        y.backwards(m - 1)[k], y[k + m + 1] = high.parts
    with share.once():
        y[0], y[m] = _untangled_ends(z, weights)


@operation(sine=BOTH)
def start_type_3(
    share: Share, z: Planes, x: Signal, roots: Roots, turns: Roots, weights: Array, m: Index, *, sine: bool
) -> None:
    """The transpose of `finish_type_2`."""
    z, x = _for_the_passes(z), x.backwards(2 * m - 1) if sine else x
    for k in share.spans(m // 2):
        low = Complex(x[k + 1], x.backwards(2 * m - 1)[k]).conj()
        high = eighth_turn(Complex(x.backwards(m - 1)[k], x[k + m + 1]), clockwise=True)
        _tangle(z, roots, m, k, low * turns[k].conj(), high * turns[k].conj())
    with share.once():
        _tangle_ends(z, weights, x[0], x[m])


@operation(only=ALONG)
def finish_real(share: Share, z: Planes, out: Planes, roots: Roots, weights: Array, m: Index) -> None:
    """Make V[0] to V[m] from the transform of z[j] = v[2j] + i v[2j + 1]. weights[2] is half the scale."""
    for k in share.spans(m // 2):
        low, high = _untangled(z, roots, m, k)
        out[k + 1], out.backwards(m - 1)[k] = low * weights[2], high.conj() * weights[2]
    with share.once():
        out[0], out[m] = (Complex(end, Real.constant(0)) for end in _untangled_ends(z, weights))


@operation(only=ALONG)
def start_real(share: Share, z: Planes, v: Planes, roots: Roots, weights: Array, m: Index) -> None:
    """The transpose of `finish_real`."""
    for k in share.spans(m // 2):
        _tangle(z, roots, m, k, v[k + 1] * weights[2], v.backwards(m - 1)[k].conj() * weights[2])
    with share.once():
        _tangle_ends(z, weights, v.re[0], v.re[m])


@operation()
def fold(share: Share, x: Signal, sums: Signal, differences: Signal, n: Index) -> None:
    """x[j] + x[n - 1 - j] and x[j] - x[n - 1 - j], for odd n: the even and odd outputs of type I."""
    for j in share.spans(n // 2):
        low, high = x[j], x.backwards(n - 1)[j]
        sums[j], differences[j] = low + high, low - high
    with share.once():
        sums[n // 2] = x[n // 2] + x[n // 2]


@operation(only=ALONG, transposed=BOTH)
def reflect(share: Share, x: Signal, y: Signal, n: Index, *, transposed: bool) -> None:
    """y = Q x, or Q' x: entries j and n - j turn by an eighth, and entries 0 and n / 2 stay."""
    for j in share.spans((n - 1) // 2):
        pair = Complex(x[j + 1], x.backwards(n - 1)[j])
        y[j + 1], y.backwards(n - 1)[j] = eighth_turn(pair, clockwise=not transposed).parts
    with share.once():
        y[0] = x[0]
        with when((n % 2).equals(0)):
            y[n // 2] = x[n // 2]


@operation()
def dense_transform(share: Share, x: Signal, y: Signal, matrix: Array, n: Index) -> None:
    """The defining sum, for a short transform. The matrix is stored by columns."""

    def rows(ks: list[Span]) -> None:
        totals = [Variable(matrix[k] * x[0]) for k in ks]
        for j in loop(1, n):
            for k, total in zip(ks, totals, strict=True):
                total.value += matrix[k + j * n] * x[j]
        for k, total in zip(ks, totals, strict=True):
            y[k] = total.value

    def in_groups(width: int) -> None:
        """The last spans overlap, and write the same bits."""
        for first in loop(0, n, _DENSE_ROWS * width):
            rows([Span((first + row * width).at_most(n - width), width) for row in range(_DENSE_ROWS)])

    if share.across:
        in_groups(1)
        return
    with share.once():
        with when(n >= WIDTH):
            in_groups(WIDTH)
        with when(n < WIDTH):
            for k in loop(0, n):
                rows([Span(k, 1)])
