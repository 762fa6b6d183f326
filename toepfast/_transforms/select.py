"""Which algorithm each cosine and sine transform gets. The first row that applies is taken.

| Transform | Reduced to | Module |
| --- | --- | --- |
| types I to IV; half period a small power of two | the real split radix | `split_radix` |
| any, if short | the defining sum | `defining_sum` |
| DCT-I, DST-I; odd n | types I and III of half the length | `dct1` |
| DCT-II, DCT-III, DST-II, DST-III; even n | a DFT of n / 2 points | `dct2_makhoul` |
| DCT-IV, DST-IV; even n | a DFT of n / 2 points | `dct4` |
| types V to VIII, and those below if their DFT is not native | a Toeplitz product | `bluestein` |
| DCT-I, DST-I; even n | a DFT of n - 1 or n + 1 points | `dct1` |
| types II to IV; odd n that one of REAL_ROWS divides; single layout | a real DFT | `odd_lengths` |
| types II to IV; odd n | a DFT of n points | `odd_lengths` |

A DFT is *native* if the engine's passes can factor its length (`dft.is_native`). For even n, a DFT of n / 2
points that is not native uses Bluestein's algorithm itself, on half as many points as the whole transform.
"""

from typing import NamedTuple

from toepfast._fft.engine import ODD_RADICES
from toepfast._fft.sizes import is_smooth
from toepfast._runtime.cpu import FLOAT64, Precision
from toepfast._runtime.table_cache import cached
from toepfast._transforms.bluestein import write_bluestein_transform
from toepfast._transforms.dct1 import write_type_1_by_halves, write_type_1_of_odd_half_period
from toepfast._transforms.dct2_makhoul import write_even_type_2, write_even_type_3
from toepfast._transforms.dct4 import write_even_type_4
from toepfast._transforms.defining_sum import write_defining_sum
from toepfast._transforms.definitions import Transform
from toepfast._transforms.dft import is_native, real_rows_for
from toepfast._transforms.instructions import INPUT, OUTPUT
from toepfast._transforms.odd_lengths import write_odd_by_complex_dft, write_odd_by_real_dft
from toepfast._transforms.program import Place, Program, ProgramWriter
from toepfast._transforms.split_radix_tree import has_split_radix, write_split_radix

# The odd radices whose butterflies are straight-line code. The engine's other radices use slower loops.
_UNROLLED_RADICES = (3, 5, 7)


class _SumLimits(NamedTuple):
    """The largest n for which the defining sum is fastest, by what the alternative would be. Empirical."""

    #: A native DFT with no odd prime factor but the unrolled radices.
    unrolled: int
    #: Any other native DFT.
    native: int
    #: Bluestein's algorithm.
    bluestein: int


_SINGLE_LIMITS = _SumLimits(unrolled=33, native=80, bluestein=80)
_BATCHED_LIMITS = _SumLimits(unrolled=15, native=40, bluestein=80)


# By type, the largest half period for which the real split radix is fastest, in either layout. Empirical.
_LONGEST_SPLIT_RADIX = {1: 512, 2: 64, 3: 64, 4: 32}


def _dft_length(t: Transform) -> int:
    """For types I to IV, the number whose prime factors decide whether the DFTs are native."""
    return t.period // 2 if t.type == 1 or t.n % 2 else t.n // 2


def runs_batched(t: Transform) -> bool:
    """Whether the transform can take the batched layout, which Bluestein's algorithm does not have."""
    return t.n <= _BATCHED_LIMITS.bluestein or (t.type <= 4 and is_smooth(_dft_length(t), ODD_RADICES))


def _is_short(writer: ProgramWriter, t: Transform, native: bool) -> bool:
    """Whether the defining sum is the fastest way."""
    limits = _BATCHED_LIMITS if writer.batched else _SINGLE_LIMITS
    if not native or t.n > limits.bluestein:
        return t.n <= limits.bluestein
    if is_smooth(_dft_length(t), _UNROLLED_RADICES):
        return t.n <= limits.unrolled
    return t.n <= limits.native


def write_transform(writer: ProgramWriter, t: Transform, x: Place, y: Place) -> None:
    """Append the steps that transform x into y, which may be x."""
    native = t.type <= 4 and is_native(writer, _dft_length(t))
    even = t.n % 2 == 0
    with writer.temporaries():
        if has_split_radix(t) and (writer.textbook or t.period // 2 <= _LONGEST_SPLIT_RADIX[t.type]):
            write_split_radix(writer, t, x, y)
        elif _is_short(writer, t, native):
            write_defining_sum(writer, t, x, y)
        elif t.type == 1 and not even:
            write_type_1_by_halves(writer, t, x, y, write_transform)
        elif t.type == 2 and even:
            write_even_type_2(writer, t, x, y)
        elif t.type == 3 and even:
            write_even_type_3(writer, t, x, y)
        elif t.type == 4 and even:
            write_even_type_4(writer, t, x, y)
        elif not native:
            write_bluestein_transform(writer, t, x, y)
        elif t.type == 1:
            write_type_1_of_odd_half_period(writer, t, x, y)
        elif not writer.batched and real_rows_for(t.n):
            write_odd_by_real_dft(writer, t, x, y)
        else:
            write_odd_by_complex_dft(writer, t, x, y)


@cached
def program_for(
    t: Transform, tasks: int, batched: bool, precision: Precision = FLOAT64, textbook: bool = False
) -> Program:
    """The program of one transform, for so many threads. If `batched`, t must satisfy `runs_batched`.

    Its output may be the very memory of its input.
    """
    writer = ProgramWriter(tasks, batched, precision, textbook)
    write_transform(writer, t, INPUT, OUTPUT)
    return writer.finish()
