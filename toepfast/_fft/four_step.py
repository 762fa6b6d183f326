"""The first stage of a four-step FFT (Bailey, 1990) and its adjoint: all that moves data between lanes.

A product modulo z^m - i^q needs the values of a polynomial at the m roots of z^m = i^q,

    X[k] = sum(x[j] exp(2 pi i j (q/4 - k) / m)).

For q = 0 that is the DFT. With W lanes, see x as W rows of p = m / W columns, j = r p + c, and put
k = W l + s. The exponential then has four factors:

    exp(2 pi i q r / 4W)           the *twist* of row r
    exp(-2 pi i r s / W)           a transform of W points down each column
    exp(2 pi i c (q/4 - s) / m)    the twiddle factor
    exp(-2 pi i c l / p)           a transform of p points over the columns

`enter_lanes` applies the first three, to one *tile* of W columns at a time, and transposes the tile so that
column c becomes vector c of the work array, with s as the lane. The last factor is left to `passes`, which
turns lane s into X[W l + s] for all l.

A real array of up to 2m entries stands for the m numbers x[j] + i x[j + m], which is its remainder modulo
z^m - i. An input that is too short counts as padded with zeros, and an output is cut to its array's length.

The table of both kernels holds these vectors:

    from vector    how many    contents
    0              1           lane r: the twist of row r
    1              1           lane r: that twist over m, which normalises the inverse transform
    2              W - 1       lane s: the twiddle factors of columns 1 to W - 1
    W + 1          p / W       lane s: the twiddle factors of columns 0, W, 2W, ...
"""

from collections.abc import Iterator

from toepfast._fft import split_radix
from toepfast._simd.arrays import OUT_OF_CACHE, Array, ComplexVectors, Padded, Span
from toepfast._simd.control import Index, Integer, lane_count, when
from toepfast._simd.values import Complex, transpose

#: The number of vectors of twists, which precede the twiddle factors in the table.
TWISTS = 2

# How many columns ahead the caller's array is prefetched. Empirical.
_DATA_PREFETCH_COLUMNS = 64

# How many columns ahead the work array is prefetched. Empirical.
_WORK_PREFETCH_COLUMNS = 32


def _twists(table: Array, over_m: bool) -> list[Complex]:
    """The twist of each row. They are loaded ahead of the loop, which LLVM could not prove safe."""
    width = lane_count()
    start = 2 * width if over_m else 0
    return [
        Complex(*(table[start + part + row].broadcast(width) for part in (0, width))) for row in range(width)
    ]


def _stream_count(is_short: bool, x: Array) -> int:
    """The rows of x that a tile reads. A long real x has as many again for the imaginary parts."""
    return lane_count() if is_short or x.is_complex else 2 * lane_count()


def tile_twiddles(table: Array, start: Integer, tile: Index) -> Iterator[Complex]:
    """The vector of twiddle factors for each column of a tile.

    From vector `start` on, the table has those of columns 1 to W - 1, and then that of the first column
    of each tile. The factor of column W t + d is the product of those of columns W t and d. So one
    more multiplication makes the table W times smaller than the data.
    """
    vectors = ComplexVectors(table)
    of_tile = vectors[tile + start + (lane_count() - 1)]
    yield of_tile
    for column in range(lane_count() - 1):  # one at a time: all of them and a tile do not fit the registers
        yield of_tile * vectors[start + column]


def _prefetch_later_tile(streams: list[Array], work: Array, tile: Index, tiles: Index) -> None:
    """Prefetch if the work array is out of cache: a tile has more streams than the CPU follows by itself."""
    width = lane_count()
    with when(tiles >= OUT_OF_CACHE // (2 * width * width)):
        for stream in streams:
            stream.prefetch(_DATA_PREFETCH_COLUMNS, width)
        work.prefetch((tile * width + _WORK_PREFETCH_COLUMNS) * (2 * width), 2 * width * width)


def enter_lanes(
    is_short: bool, x: Array, work: Array, table: Array, tiles: Index, first: Index, last: Index
) -> None:
    """Read the tiles in ``range(first, last)`` of x, which has `tiles` in all, into the work array.

    `is_short` says that x has at most m entries, as in a square Toeplitz product. If it is real, the
    imaginary parts x[j + m] are then all zero, and are skipped.
    """
    source, z, width = Padded(x), ComplexVectors(work), lane_count()
    source.read_edge()
    twists = _twists(table, over_m=False)
    for tile, streams in source.columns(_stream_count(is_short, x), tiles * width, first, last):
        _prefetch_later_tile(streams, work, tile, tiles)
        values = [stream[Span(0)] for stream in streams]
        if len(values) > width:
            values = list(map(Complex, values[:width], values[width:]))
        rows = [value * twist for value, twist in zip(values, twists, strict=True)]
        columns = transpose(split_radix.sorted_transform(rows))
        for k, twiddle in enumerate(tile_twiddles(table, TWISTS, tile)):
            z[tile * width + k] = columns[k] * twiddle


def leave_lanes(
    is_short: bool, y: Array, work: Array, table: Array, tiles: Index, first: Index, last: Index
) -> None:
    """The adjoint of `enter_lanes`, divided by m: write the tiles in ``range(first, last)`` of y."""
    target, z, width = Padded(y), ComplexVectors(work), lane_count()
    twists = _twists(table, over_m=True)
    for tile, streams in target.columns(_stream_count(is_short, y), tiles * width, first, last):
        _prefetch_later_tile(streams, work, tile, tiles)
        twiddles = tile_twiddles(table, TWISTS, tile)
        rows = transpose([z[tile * width + k] * twiddle.conj() for k, twiddle in enumerate(twiddles)])
        values = split_radix.backward([rows[k] for k in split_radix.output_order(width)])
        for row, (value, twist) in enumerate(zip(values, twists, strict=True)):
            if y.is_complex:
                streams[row][Span(0)] = value * twist.conj()
            elif is_short:  # only the real part of the same product
                streams[row][Span(0)] = value.re * twist.re + value.im * twist.im
            else:
                streams[row][Span(0)], streams[row + width][Span(0)] = (value * twist.conj()).parts

    # The last entries of y, which fill no whole register, went to the stack. Only the call that computed
    # them may copy them out, since other threads run other tiles.
    edge_tile = target.edge // width % tiles
    with when(edge_tile >= first), when(edge_tile < last):
        target.write_edge()
