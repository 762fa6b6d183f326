"""Bounds on the eigenvalues of a circulant or skew-circulant, and their inversion in place.

A spectrum is either a complex array, or a real array in the layout of the FFT engine: WIDTH real parts, then
WIDTH imaginary parts, and so on. Nothing here depends on the order of the eigenvalues, so the digit-reversed
spectrum of a `ConvolutionProduct` is used as it is.

Moduli are compared by their squares, which must therefore be within the range of float64.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from toepfast._core.arrays import EPS, Vector
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Largest, Least, Sum
from toepfast._simd.arrays import Array, ComplexVectors, spans
from toepfast._simd.control import loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Complex, Real, select

#: An eigenvalue z with |z| <= NEGLIGIBLE max |z| is within the rounding error of the transform that gave it.
NEGLIGIBLE = 16 * EPS


def _places(spectrum: Array) -> Iterator[tuple[Array | ComplexVectors, Any]]:
    """Run-time loops over either layout. For each ``(values, i)``, ``values[i]`` is some eigenvalues."""
    if spectrum.is_complex:
        yield from ((spectrum, span) for span in spans(spectrum.size, WIDTH))
    else:
        vectors = ComplexVectors(spectrum)
        yield from ((vectors, index) for index in loop(0, vectors.size))


@kernel
def largest_modulus(spectrum: Array) -> Real:
    """max |z| over the eigenvalues z."""
    largest_square = Largest(width=WIDTH)
    for values, i in _places(spectrum):
        largest_square.include(values[i].abs2())
    largest: Real = largest_square.result().sqrt()
    return largest


def emit_half_plane_margin(spectrum: Array, cos: Real, sin: Real) -> tuple[Real, Real]:
    """max(0, min Re(z exp(-i angle))) and max |z| over the eigenvalues z, given the angle's cosine and sine.

    The first is positive if the spectrum lies in the open half plane in the direction of the angle.
    """
    least = Least(width=WIDTH)
    largest_square = Largest(width=WIDTH)
    zero = Real.constant(0)
    for values, i in _places(spectrum):
        projection = values[i].re * cos + values[i].im * sin
        least.include(select(projection > 0, projection, zero))
        largest_square.include(values[i].abs2())
    return least.result(), largest_square.result().sqrt()


@kernel
def half_plane_margin(spectrum: Array, cos: Real, sin: Real) -> tuple[Real, Real]:
    """`emit_half_plane_margin`, for Python."""
    return emit_half_plane_margin(spectrum, cos, sin)


@kernel
def invert_spectrum(spectrum: Array, gain: Real, imaginary_gain: Real, floor: Real) -> Real:
    """Replace each eigenvalue z by gain / w, where w = gain Re z + i imaginary_gain Im z.

    With equal gains that is 1 / z, scaled on the way so that |w|^2 stays in range. With
    ``imaginary_gain == 0`` it is 1 / Re z. Where |w| is not above `floor`, w = 1 is used instead.
    Returns how often that happened.
    """
    zero = Real.constant(0)
    one = Real.constant(1)
    floor_squared = floor.abs2()
    replaced = Sum(width=WIDTH)
    for values, i in _places(spectrum):
        w = Complex(values[i].re * gain, values[i].im * imaginary_gain)
        square = w.abs2()
        usable = square > floor_squared
        values[i] = select(usable, w.conj() * (gain / square), Complex(gain, zero))
        replaced.include(select(usable, zero.broadcast(square.width), one))
    total: Real = replaced.result()
    return total


def invert_eigenvalues(spectrum: Vector, largest: float, real: bool) -> int:
    """Replace each eigenvalue z by 1 / z, given ``largest = max |z|``, which must not be 0.

    With `real` the matrix is Hermitian, so imaginary parts are rounding errors and are dropped. An eigenvalue
    with |z| <= NEGLIGIBLE largest is replaced by 1 / largest, so that the inverse does not amplify its
    eigenvector. Returns the number of those.
    """
    gain = 1 / largest
    imaginary_gain = 0.0 if real else gain
    return int(invert_spectrum(spectrum, gain, imaginary_gain, NEGLIGIBLE))


def invert_or_refuse(eigenvalues: Vector, real: bool, name: str) -> None:
    """`invert_eigenvalues`, but raise LinAlgError if one is negligible. `name` names the matrix there."""
    largest = largest_modulus(eigenvalues)
    if largest == 0 or invert_eigenvalues(eigenvalues, largest, real):
        raise np.linalg.LinAlgError(
            f"the {name} is singular to working precision: an eigenvalue cannot be told from zero"
        )
