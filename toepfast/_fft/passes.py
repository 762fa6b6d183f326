"""The passes and codelets of the FFT. They work in place, with a separate transform in each lane.

A *pass* sees a block as rows of `stride` vectors, so that row r of column c is vector

    start + r * stride + c

of the work array. It loads one column at a time into registers, applies butterflies and twiddle factors, and
stores it back. That leaves the rows as smaller blocks, to be transformed independently. Columns do not
interact, so a call may be limited to those in ``range(first, last)``, which is how threads share a pass.

A *codelet*, or leaf, finishes a block of at most 32 vectors in straight-line code. Its twiddle factors are
compile-time constants, whereas a pass reads them from the tables of `plan.pass_tables`.

A kernel runs on so many `blocks` of one size, which follow each other. Bit k of `skews` says whether block k
is skew, in the sense of `split_radix`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from toepfast._fft import split_radix
from toepfast._fft.split_radix import Rotation, Rotations, Values
from toepfast._simd.accumulators import sums_in_parts
from toepfast._simd.arrays import OUT_OF_CACHE, Array, ComplexVectors, on_stack
from toepfast._simd.control import Index, Integer, cases, fence, lane_count, loop, when
from toepfast._simd.in_place import InPlace
from toepfast._simd.values import Complex, exact_log2

#: The levels of a split-radix pass, and its rows. Eight fill the AVX2 registers. Rows lie a power of two
#: apart and so compete for the same cache sets, but eight are no more than the ways of a level-1 cache.
#: Padding the work array against such aliasing measured 10-25% slower on Zen 4.
PASS_LEVELS = 3
PASS_ROWS = 2**PASS_LEVELS

# A codelet of more vectors than a pass has rows is first cut into parts of this size.
_PART = 4

#: The largest odd radix. A pass of radix r takes O(r) operations an entry, so beyond this Bluestein's
#: algorithm is cheaper. Empirical.
LARGEST_PRIME = 73

Butterflies = Callable[[Values, bool, Rotations], Values]

# How many vectors ahead the codelets prefetch the spectrum: two of the largest codelets.
_PREFETCH_VECTORS = 64


def _columns(
    work: Array, rows: int, start: Index, stride: Index, first: Index, last: Index
) -> Iterator[tuple[Index, list[Complex]]]:
    """A run-time loop that yields each column's number and values, and then stores the values back.

    The body of the loop must change the list of values in place.
    """
    for column in loop(first, last):
        vectors = InPlace(work, [start + column + row * stride for row in range(rows)])
        yield column, vectors.values
        vectors.store(vectors.values)


def _blocks(start: Index, size: Integer, blocks: Index, skews: Index) -> Iterator[tuple[Index, bool]]:
    """A run-time loop that yields where each block starts. Its body is emitted for both kinds of block."""
    for block in loop(0, blocks):
        for is_skew in cases((skews >> block.at_most(63)) % 2, 2):
            yield start + block * size, bool(is_skew)


def _tabled_rotations(shears: Array, stride: Index, column: Index) -> Rotations:
    """The twiddle factors for one column of a split-radix pass.

    A cyclic block of `rows` rows is part of a transform of 4q = rows * stride points, in which this butterfly
    has the number j = row * stride + column. Pair q + j of the table has the shears for the angle 2 pi j /
    4q.
    """

    def rotations(rows: int, row: int) -> Rotation:
        entry = 2 * ((rows // 4 + row) * stride + column)
        return split_radix.rotation_by_shears(shears[entry], shears[entry + 1])

    return rotations


def _split_radix_pass(
    butterflies: Butterflies,
    work: Array,
    shears: Array,
    start: Index,
    blocks: Index,
    skews: Index,
    stride: Index,
    first: Index,
    last: Index,
) -> None:
    for at, is_skew in _blocks(start, stride * PASS_ROWS, blocks, skews):
        for column, x in _columns(work, PASS_ROWS, at, stride, first, last):
            x[:] = butterflies(x, is_skew, _tabled_rotations(shears, stride, column))


def split_pass(*arguments: Any) -> None:
    """Three levels in one sweep, which cut a block into its rows."""
    _split_radix_pass(split_radix.forward, *arguments)


def merge_pass(*arguments: Any) -> None:
    """The adjoint of `split_pass`."""
    _split_radix_pass(split_radix.backward, *arguments)


def _twiddled(x: Values, roots: Array, column: Index, conjugate: bool) -> Values:
    """Row k times w^k, for |k| <= len(x) // 2, where w = exp(-2 pi i column / the size of the block).

    The table has only the positive powers, since w^-k is the conjugate of w^k. With `conjugate`, w is
    replaced by its conjugate.
    """
    half = len(x) // 2
    out = list(x)
    for k in range(1, half + 1):
        entry = 2 * (half * column + k - 1)
        root = Complex(roots[entry], roots[entry + 1])
        if conjugate:
            root = root.conj()
        out[k] = x[k] * root
        out[-k] = x[-k] * root.conj()
    return out


def odd_split_pass(
    radix: int,
    work: Array,
    roots: Array,
    start: Index,
    blocks: Index,
    stride: Index,
    first: Index,
    last: Index,
) -> None:
    """A pass of an odd radix, by decimation in frequency: it cuts a block into `radix` blocks, its rows.

    The transform of row k is X[radix j + k], for |k| <= radix // 2. Negative k count from the last row.
    """
    for block in loop(0, blocks):
        for column, x in _columns(work, radix, start + block * radix * stride, stride, first, last):
            x[:] = _twiddled(split_radix.odd_transform(x, sign=-1), roots, column, conjugate=False)


def odd_merge_pass(
    radix: int,
    work: Array,
    roots: Array,
    start: Index,
    blocks: Index,
    stride: Index,
    first: Index,
    last: Index,
) -> None:
    """The adjoint of `odd_split_pass`."""
    for block in loop(0, blocks):
        for column, x in _columns(work, radix, start + block * radix * stride, stride, first, last):
            x[:] = split_radix.odd_transform(_twiddled(x, roots, column, conjugate=True), sign=+1)


def prime_split_pass(
    radix: Index,
    work: Array,
    roots: Array,
    start: Index,
    blocks: Index,
    stride: Index,
    first: Index,
    last: Index,
) -> None:
    """`odd_split_pass` for any radix up to LARGEST_PRIME, with run-time loops for straight-line code.

    As in `split_radix.odd_sums`, with j and k from 1 to radix // 2 and w = exp(-2 pi i / radix),

        X[k], X[-k] = C +- i S,    C = x[0] + sum((x[j] + x[-j]) Re w^jk),    S = sum((x[j] - x[-j]) Im w^jk).

    The matrix of the w^jk follows the twiddle factors in the table. The loops count j and k from 0.
    """
    z = ComplexVectors(work)
    half = radix // 2
    sums = ComplexVectors(on_stack(lane_count() * LARGEST_PRIME))
    differences = ComplexVectors(on_stack(lane_count() * LARGEST_PRIME))
    matrix = roots.section(2 * half * stride, half)

    def terms(ks: list[Index], j: Index) -> list[Complex]:
        """Term j of C for each k, and then that of S."""
        return [
            each[j] * matrix[2 * (j * half + k) + part]
            for part, each in enumerate((sums, differences))
            for k in ks
        ]

    for block in loop(0, blocks):
        for column in loop(first, last):
            top = start + block * radix * stride + column
            x0 = z[top]
            bottom = top + (radix - 1) * stride
            for j in loop(0, half):
                a = z[top + (j + 1) * stride]
                b = z[bottom - j * stride]
                sums[j], differences[j] = a + b, a - b
            z[top] = x0 + sums_in_parts(half, lambda j: [sums[j]])[0]

            # Two values of k at a time share each load. If `half` is odd, the last is computed twice.
            for pair in loop(0, half, 2):
                ks = [pair, (pair + 1).at_most(half - 1)]
                totals = sums_in_parts(half, partial(terms, ks))
                cosines, sines = [x0 + total for total in totals[:2]], totals[2:]
                for k, cosine, sine in zip(ks, cosines, sines, strict=True):
                    entry = 2 * (half * column + k)
                    twiddle = Complex(roots[entry], roots[entry + 1])
                    i_sine = sine.times_i()
                    z[top + (k + 1) * stride] = (cosine + i_sine) * twiddle
                    z[bottom - k * stride] = (cosine - i_sine) * twiddle.conj()


def _prefetch_later_leaf(spectrum: Array, at: Index, size: int) -> None:
    """Prefetch a large spectrum, since memory would be idle while a block is worked on in the cache."""
    with when(spectrum.size >= OUT_OF_CACHE):
        spectrum.prefetch((at + _PREFETCH_VECTORS) * (2 * lane_count()), size * 2 * lane_count())


def _leaf_rotations(stride: int, column: int) -> Rotations:
    """The twiddle factors of `_tabled_rotations`, as compile-time constants."""
    return lambda rows, row: split_radix.constant_rotations(rows * stride, row * stride + column)


def _leaf_pass(butterflies: Butterflies, work: Array, at: Index, size: int, is_skew: bool) -> None:
    """An unrolled pass, forward or backward, if the codelet is too large for the registers.

    Left to spill the registers by itself, LLVM stores almost twice as much.
    """
    for column in range(_PART if size > PASS_ROWS else 0):
        vectors = InPlace(work, [at + k for k in range(column, size, _PART)])
        vectors.store(butterflies(vectors.values, is_skew, _leaf_rotations(_PART, column)))
        fence()


def _leaf_parts(at: Index, size: int, is_skew: bool) -> Iterator[tuple[list[Index], bool]]:
    """The vectors of each block that `_leaf_pass` leaves, and whether it is skew.

    The fences keep the compiler from moving the loads and stores of one block in among those of another.
    """
    part = _PART if size > PASS_ROWS else size
    for number, kind in enumerate(split_radix.kinds_after(exact_log2(size // part, "parts"), is_skew)):
        yield [at + (number * part + k) for k in range(part)], kind
        fence()


def product_leaf(size: int, work: Array, spectrum: Array, start: Index, blocks: Index, skews: Index) -> None:
    """Transform a small block, multiply it by the same vectors of the spectrum, and transform it back."""
    for at, is_skew in _blocks(start, size, blocks, skews):
        _prefetch_later_leaf(spectrum, at, size)
        _leaf_pass(split_radix.forward, work, at, size, is_skew)
        for places, kind in _leaf_parts(at, size, is_skew):
            part = InPlace(work, places)
            part.store(split_radix.convolve(part.values, kind, iter(InPlace(spectrum, places).values)))
        _leaf_pass(split_radix.backward, work, at, size, is_skew)


def transform_leaf(
    size: int, work: Array, spectrum: Array, start: Index, blocks: Index, skews: Index
) -> None:
    """Transform a small block into the same vectors of the spectrum, which may be the work array itself."""
    for at, is_skew in _blocks(start, size, blocks, skews):
        _prefetch_later_leaf(spectrum, at, size)
        _leaf_pass(split_radix.forward, work, at, size, is_skew)
        for places, kind in _leaf_parts(at, size, is_skew):
            InPlace(spectrum, places).store(split_radix.forward(InPlace(work, places).values, kind))


def inverse_leaf(size: int, work: Array, spectrum: Array, start: Index, blocks: Index, skews: Index) -> None:
    """The adjoint of `transform_leaf`."""
    for at, is_skew in _blocks(start, size, blocks, skews):
        for places, kind in _leaf_parts(at, size, is_skew):
            InPlace(work, places).store(split_radix.backward(InPlace(spectrum, places).values, kind))
        _leaf_pass(split_radix.backward, work, at, size, is_skew)
