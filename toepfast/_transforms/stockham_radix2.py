"""Stockham's radix-2 FFT: the textbook algorithm, in 5 m log2(m) operations for m a power of two.

It is the baseline against which Liu, Chen, Xu and Zhang count their savings, and the method "cscs-fft" and
the audit use it for that reason. The split-radix FFT of `dft` takes fewer operations.

With w = exp(-2 pi i / m), there is one stage for each stride s = 1, 2, 4, ..., m / 2. For j < m / 2, let
b = s floor(j / s) be the start of the block of s entries that holds j. The stage is

    out[j + b] = z[j] + z[j + m/2],        out[j + b + s] = (z[j] - z[j + m/2]) w^b.

Each butterfly takes 10 real operations, and none is skipped where w^b is trivial. The stages go back and
forth between two arrays, and the result comes out in natural order with no bit reversal.
"""

import numpy as np

from toepfast._fft.roots import unit_roots
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import Span, TaskShare
from toepfast._simd.control import Index
from toepfast._simd.values import Complex, pick, shuffle
from toepfast._simd.views import ComplexView, RootTable
from toepfast._transforms.dft import write_dft
from toepfast._transforms.instructions import SINGLE, operation
from toepfast._transforms.program import ComplexPlace, ProgramWriter

# The strides below WIDTH. Their stages shuffle lanes by a constant pattern, so each is compiled separately.
_NARROW_STRIDES = tuple(2**level for level in range(WIDTH.bit_length() - 1))

# The value of the keyword `narrow` for every stride from WIDTH up.
_WIDE = 0


def _narrow_butterflies(
    a: Complex, b: Complex, out: ComplexView, roots: RootTable, j: Span, stride: int
) -> None:
    """WIDTH butterflies whose blocks are shorter than a vector, so that their outputs share vectors."""
    block_starts = [lane - lane % stride for lane in range(WIDTH)]
    twiddle = Complex(*(pick(part, block_starts) for part in roots[j].parts))
    sums = a + b
    differences = (a - b) * twiddle
    # The output takes a block of sums, then a block of differences, and so on. In a shuffle the lanes of
    # the second operand are numbered from WIDTH.
    lanes = [
        operand + first + lane
        for first in range(0, WIDTH, stride)
        for operand in (0, WIDTH)
        for lane in range(stride)
    ]
    for at in (0, WIDTH):
        re = shuffle(sums.re, differences.re, lanes[at : at + WIDTH])
        im = shuffle(sums.im, differences.im, lanes[at : at + WIDTH])
        out[j + j.start + at] = Complex(re, im)


@operation(only=SINGLE, double_only=True, narrow=(_WIDE, *_NARROW_STRIDES))
def radix_2_stage(
    share: TaskShare,
    z: ComplexView,
    out: ComplexView,
    roots: RootTable,
    half: Index,
    stride: Index,
    *,
    narrow: int,
) -> None:
    """One stage, given half = m / 2 and roots[b] = w^b. `narrow` repeats a stride that is below WIDTH."""
    for j in share.spans(half):
        a, b = z[j], z[j + half]
        block_start = stride * (Index.of(j.start) // stride)
        if narrow != _WIDE and j.width > 1:
            _narrow_butterflies(a, b, out, roots, j, narrow)
        else:
            out[j + block_start], out[j + block_start + stride] = a + b, (a - b) * roots[block_start]


def write_radix_2(writer: ProgramWriter, z: ComplexPlace, out: ComplexPlace, m: int) -> None:
    """Append the steps that set `out`, which may be z, to the DFT of z. They overwrite z.

    Unless m is a power of two and at least 4, this is `write_dft`.
    """
    if m.bit_count() != 1 or m < 4:
        write_dft(writer, z, out, m)
        return
    roots = writer.roots(unit_roots(-np.arange(m // 2), m))
    with writer.temporaries():
        spare = writer.planes(m)
        for level in range(m.bit_length() - 1):
            stride = 2**level
            # The last stage writes each pair where it read it, so it may work in place.
            target = out if 2 * stride == m else spare
            narrow = stride if stride in _NARROW_STRIDES else _WIDE
            writer.add(radix_2_stage(z, target, roots, m // 2, stride, narrow=narrow))
            z, spare = spare, z
