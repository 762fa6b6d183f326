"""The DFT V of n = 2m real entries v, from a complex DFT of half the length.

Let Z be the DFT of the m points z[j] = v[2j] + i v[2j + 1]. The transforms of the even and of the odd
entries of v are the conjugate-symmetric and the conjugate-antisymmetric part of Z, and one radix-2
butterfly joins them. This is the *post-processing*: for 1 <= k <= m / 2,

    even = Z[k] + conj(Z[m - k]),        odd = -i exp(-i pi k / m) (Z[k] - conj(Z[m - k])),
    2 V[k] = even + odd,                 2 conj(V[m - k]) = even - odd,

and at the ends V[0] = Re Z[0] + Im Z[0] and V[m] = Re Z[0] - Im Z[0]. The rest of V is redundant, since
V[n - k] = conj(V[k]).

The way back is the transpose of this, as a real linear map: *pre-processing*, then the adjoint DFT.

Loops count from 0, so in the code the span k stands for the frequencies k + 1 and m - 1 - k.
"""

import numpy as np

from toepfast._fft.roots import unit_roots
from toepfast._simd.arrays import Array, Span, TaskShare
from toepfast._simd.control import Index
from toepfast._simd.values import Complex, Real
from toepfast._simd.views import ComplexView, RootTable
from toepfast._transforms import moves
from toepfast._transforms.dft import write_dft
from toepfast._transforms.instructions import SINGLE, operation
from toepfast._transforms.program import ComplexPlace, Place, ProgramWriter, swapped

# Where a table of weights has the factor for V[0].
_FIRST_WEIGHT = 0
# Where it has the factor for V[m].
_LAST_WEIGHT = 1
# Where it has the factor for 2 V[k] with 0 < k < m. Only `finish_real` and `start_real` read this one.
_INNER_WEIGHT = 2


def real_dft_roots(writer: ProgramWriter, m: int) -> ComplexPlace:
    """Store the table roots[k] = -i exp(-i pi (k + 1) / m), for k < m // 2."""
    return writer.roots(unit_roots(np.arange(1, m // 2 + 1), -2 * m, -1j))


def postprocess_pair(z: ComplexView, roots: RootTable, m: Index, k: Span) -> tuple[Complex, Complex]:
    """2 V[k + 1] and 2 conj(V[m - 1 - k]), where z holds Z."""
    low = Complex(z.re.after(k), z.im.after(k))
    high = z.backwards(m - 1)[k].conj()
    even = low + high
    odd = (low - high) * roots[k]
    return even + odd, even - odd


def preprocess_pair(z: ComplexView, roots: RootTable, m: Index, k: Span, low: Complex, high: Complex) -> None:
    """The transpose of `postprocess_pair`: set z[k + 1] and z[m - 1 - k]."""
    even = low + high
    odd = (low - high) * roots[k].conj()
    z[k + 1], z.backwards(m - 1)[k] = even + odd, (even - odd).conj()


def postprocess_ends(z: ComplexView, weights: Array) -> tuple[Real, Real]:
    """weights[0] V[0] and weights[1] V[m], which are real."""
    first = z[0]
    return (first.re + first.im) * weights[_FIRST_WEIGHT], (first.re - first.im) * weights[_LAST_WEIGHT]


def preprocess_ends(z: ComplexView, weights: Array, first: Real, last: Real) -> None:
    """The transpose of `postprocess_ends`: set z[0]."""
    first = first * weights[_FIRST_WEIGHT]
    last = last * weights[_LAST_WEIGHT]
    z[0] = Complex(first + last, first - last)


@operation(only=SINGLE, double_only=True)
def finish_real(
    share: TaskShare, z: ComplexView, out: ComplexView, roots: RootTable, weights: Array, m: Index
) -> None:
    """Post-process Z, which z holds, into the weighted V[0], ..., V[m]."""
    for k in share.spans(m // 2):
        low, high = postprocess_pair(z, roots, m, k)
        low = low * weights[_INNER_WEIGHT]
        high = high.conj() * weights[_INNER_WEIGHT]
        out[k + 1], out.backwards(m - 1)[k] = low, high
    with share.once():
        out[0], out[m] = (Complex(end, Real.constant(0)) for end in postprocess_ends(z, weights))


@operation(only=SINGLE, double_only=True)
def start_real(
    share: TaskShare, z: ComplexView, v: ComplexView, roots: RootTable, weights: Array, m: Index
) -> None:
    """The transpose of `finish_real`: pre-process the m + 1 coefficients v into z."""
    for k in share.spans(m // 2):
        low = v[k + 1] * weights[_INNER_WEIGHT]
        high = v.backwards(m - 1)[k].conj() * weights[_INNER_WEIGHT]
        preprocess_pair(z, roots, m, k, low, high)
    with share.once():
        preprocess_ends(z, weights, v.re[0], v.re[m])


def write_real_dft(
    writer: ProgramWriter, n: int, x: Place, coefficients: ComplexPlace, backward: bool, power: float
) -> None:
    """Append the map from x, of even length n, to V[0], ..., V[m]; or if `backward`, its transpose.

    V[0] and V[m] are multiplied by n^-power. The others are multiplied by (n / 2)^-power, since each also
    stands for its conjugate. So a power of 1/2 preserves norms, and going backward with a power of 1
    inverts going forward with 0.
    """
    m = n // 2
    z = writer.planes(m)
    roots = real_dft_roots(writer, m)
    weights = writer.table([n**-power, n**-power, m**-power / 2])
    if backward:
        writer.add(start_real(z, coefficients, roots, weights, m))
        write_dft(writer, swapped(z), swapped(z), m)
        writer.add(moves.interleave(x, *z, n))
    else:
        writer.add(moves.deinterleave(x, *z, n))
        write_dft(writer, z, z, m)
        writer.add(finish_real(z, coefficients, roots, weights, m))
