"""The passes and codelets of the FFT. They work in place, with a separate transform in each lane.

A *pass* sees a block as rows of `stride` vectors, so that row r of column c is vector

    start + r * stride + c

of the work array. It loads one column at a time into registers, applies butterflies and twiddle factors, and
stores it back. That leaves the rows as smaller blocks, to be transformed independently. Columns do not
interact, so a call may be limited to those in ``range(first, last)``, which is how threads share a pass.

A *codelet*, or leaf, finishes a block of at most 32 vectors in straight-line code. Its twiddle factors are
compile-time constants, whereas a pass reads them from the tables of `plan.pass_tables`.

A kernel that takes `blocks` runs on that many blocks of one size, which follow each other.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from toepfast._fft import split_radix
from toepfast._fft.split_radix import Rotation, Rotations, Values
from toepfast._simd.accumulators import sums_in_parts
from toepfast._simd.arrays import OUT_OF_CACHE, Array, ComplexVectors, on_stack
from toepfast._simd.control import Index, fence, lane_count, loop, when
from toepfast._simd.values import Complex

#: The rows of a split-radix pass. Eight fill half of the AVX-512 registers. Rows lie a power of two apart and
#: so compete for the same cache sets, but eight are no more than the ways of a level-1 cache. Padding the
#: work array against such aliasing measured 10-25% slower on Zen 4.
PASS_ROWS = 8

# A split-radix pass leaves parts of this many rows unsplit: a split combines four rows.
_UNSPLIT_ROWS = 2

#: How many rows each of the blocks has that a split-radix pass leaves: 2, 1, 1, 2 and 2.
PASS_PARTS = tuple(split_radix.sizes_left(PASS_ROWS, _UNSPLIT_ROWS))

#: The largest odd radix. A pass of radix r takes O(r) operations an entry, so beyond this Bluestein's
#: algorithm is cheaper. Empirical.
LARGEST_PRIME = 73

# How many vectors ahead the codelets prefetch the spectrum: two of the largest codelets.
_PREFETCH_VECTORS = 64


def _store(target: ComplexVectors, places: Sequence[Index], values: Values) -> None:
    for place, value in zip(places, values, strict=True):
        target[place] = value


def _columns(
    work: Array, rows: int, start: Index, stride: Index, first: Index, last: Index
) -> Iterator[tuple[Index, list[Complex]]]:
    """A run-time loop that yields each column's number and values, and then stores the values back.

    The body of the loop must change the list of values in place.
    """
    z = ComplexVectors(work)
    for column in loop(first, last):
        places = [start + column + row * stride for row in range(rows)]
        values = [z[place] for place in places]
        yield column, values
        _store(z, places, values)


def _tabled_rotations(shears: Array, stride: Index, column: Index) -> Rotations:
    """The twiddle factors for one column of a split-radix pass.

    A split of `rows` rows is part of a transform of 4q = rows * stride points, in which this butterfly has
    the number j = row * stride + column. Pair q + j of the table has the shears for the angle 2 pi j / 4q.
    """

    def rotations(rows: int, row: int) -> Rotation:
        entry = 2 * ((rows // 4 + row) * stride + column)
        return split_radix.rotation_by_shears(shears[entry], shears[entry + 1])

    return rotations


def split_pass(work: Array, shears: Array, start: Index, stride: Index, first: Index, last: Index) -> None:
    """Two split-radix levels in one sweep: split a block, and split the first half of the result again.

    A block of n vectors leaves five, of n/4, n/8, n/8, n/4 and n/4.
    """
    for column, x in _columns(work, PASS_ROWS, start, stride, first, last):
        x[:] = split_radix.forward(x, _tabled_rotations(shears, stride, column), _UNSPLIT_ROWS)


def merge_pass(work: Array, shears: Array, start: Index, stride: Index, first: Index, last: Index) -> None:
    """The adjoint of `split_pass`."""
    for column, x in _columns(work, PASS_ROWS, start, stride, first, last):
        x[:] = split_radix.backward(x, _tabled_rotations(shears, stride, column), _UNSPLIT_ROWS)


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


def _leaf_pass(
    butterflies: Callable[[Values, Rotations, int], Values], z: ComplexVectors, at: Index, size: int
) -> None:
    """An unrolled split-radix pass, forward or backward, if the codelet is too large for the registers.

    Left to spill the registers by itself, LLVM stores almost twice as much.
    """
    if size <= PASS_ROWS:
        return
    stride = size // PASS_ROWS
    for column in range(stride):
        places = [at + column + row * stride for row in range(PASS_ROWS)]
        values = [z[place] for place in places]
        _store(z, places, butterflies(values, _leaf_rotations(stride, column), _UNSPLIT_ROWS))


def _leaf_parts(at: Index, size: int) -> Iterator[list[Index]]:
    """The indices of the vectors of each block that `_leaf_pass` leaves. Each block fits the registers.

    The fences keep the compiler from moving the loads and stores of one block in among those of another.
    """
    part_sizes = [size] if size <= PASS_ROWS else [rows * size // PASS_ROWS for rows in PASS_PARTS]
    places = (at + k for k in range(size))
    for part_size in part_sizes:
        fence()
        yield list(islice(places, part_size))
    fence()


def product_leaf(size: int, work: Array, spectrum: Array, start: Index, blocks: Index) -> None:
    """Transform a small block, multiply it by the same vectors of the spectrum, and transform it back."""
    z = ComplexVectors(work)
    eigenvalues = ComplexVectors(spectrum)
    for at in loop(start, start + size * blocks, size):
        _prefetch_later_leaf(spectrum, at, size)
        _leaf_pass(split_radix.forward, z, at, size)
        for part in _leaf_parts(at, size):
            _store(z, part, split_radix.convolve([z[k] for k in part], (eigenvalues[k] for k in part)))
        _leaf_pass(split_radix.backward, z, at, size)


def transform_leaf(size: int, work: Array, spectrum: Array, start: Index, blocks: Index) -> None:
    """Transform a small block into the same vectors of the spectrum, which may be the work array itself."""
    z = ComplexVectors(work)
    out = ComplexVectors(spectrum)
    for at in loop(start, start + size * blocks, size):
        _prefetch_later_leaf(spectrum, at, size)
        _leaf_pass(split_radix.forward, z, at, size)
        for part in _leaf_parts(at, size):
            _store(out, part, split_radix.forward([z[k] for k in part]))


def inverse_leaf(size: int, work: Array, spectrum: Array, start: Index, blocks: Index) -> None:
    """The adjoint of `transform_leaf`."""
    z = ComplexVectors(work)
    source = ComplexVectors(spectrum)
    for at in loop(start, start + size * blocks, size):
        for part in _leaf_parts(at, size):
            _store(z, part, split_radix.backward([source[k] for k in part]))
        _leaf_pass(split_radix.backward, z, at, size)
