"""The bases in which circulants (sign 1) and skew-circulants (sign -1) are diagonal or X-shaped."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from toepfast.fft.definitions import Transform
from toepfast.fft.dft import write_dft, write_radix_2
from toepfast.fft.memory import Vector, aligned, cached
from toepfast.fft.program import Pair, Place, Program, ProgramWriter, swapped, tasks_for
from toepfast.fft.reductions import untangling_roots, write_transform
from toepfast.fft.roots import unit_roots
from toepfast.kernels import moves, trigonometric, vectors
from toepfast.kernels.operations import INPUT, OUTPUT


class Route(Enum):
    """Which transform makes a Fourier basis."""

    RADIX_2 = "complex, by the plain radix-2 algorithm"
    COMPLEX = "complex, by the split-radix algorithm"
    REAL = "for real data of even order: one of each pair of conjugates, by a transform of half the size"


class FourierBasis(NamedTuple):
    """The eigenvectors. Coefficients are planar: `size` real parts, then as many imaginary ones.

    Except by the real route, coefficient k of x is sum(x[j] exp(-i pi j (2k + h) / n)), with h = 0 for
    a circulant and 1 for a skew-circulant.
    """

    n: int
    sign: int
    is_complex: bool
    route: Route

    @staticmethod
    def fastest(n: int, sign: int, is_complex: bool) -> "FourierBasis":
        """The basis with the fewest coefficients."""
        return FourierBasis(n, sign, is_complex, Route.COMPLEX if is_complex or n % 2 else Route.REAL)

    @property
    def size(self) -> int:
        """The number of complex coefficients."""
        return self.n // 2 + (self.sign > 0) if self.route is Route.REAL else self.n

    def program(self, backward: bool, unitary: bool) -> Program:
        """To the coefficients, or back. Unless `unitary`, those of a first column are the eigenvalues."""
        return _fourier_program(self, backward, unitary, tasks_for(self.n))

    def eigenvalues(self, column: Vector, out: Vector | None = None) -> Vector:
        """The eigenvalues of the matrix with this first column, planar."""
        values = aligned(2 * self.size) if out is None else out
        self.program(backward=False, unitary=False).apply(column.view(np.float64), values)
        return values


@cached
def _fourier_program(basis: FourierBasis, backward: bool, unitary: bool, tasks: int) -> Program:
    writer = ProgramWriter(tasks)
    vector, start = (OUTPUT, INPUT) if backward else (INPUT, OUTPUT)
    write_fourier(writer, basis, vector, (start, start + basis.size), backward, unitary)
    return writer.finish()


def write_fourier(
    writer: ProgramWriter,
    basis: FourierBasis,
    x: Place,
    coefficients: Pair,
    backward: bool,
    unitary: bool = True,
) -> None:
    """Append the steps of `FourierBasis.program`. Going backward overwrites coefficients in the arena."""
    power = 0.5 if unitary else int(backward)
    with writer.temporaries():
        if basis.route is Route.REAL and basis.sign > 0:
            _write_real_circulant(writer, basis.n, x, coefficients, backward, power)
        else:
            _write_twisted(writer, basis, x, coefficients, backward, power)


def _write_real_circulant(
    writer: ProgramWriter, n: int, x: Place, coefficients: Pair, backward: bool, power: float
) -> None:
    """The inner coefficients also stand for their conjugates, so they weigh twice as much as the ends."""
    m, z = n // 2, writer.planes(n // 2)
    tables = untangling_roots(writer, m), writer.table([n**-power, n**-power, m**-power / 2])
    if backward:
        writer.add(trigonometric.start_real(z, coefficients, *tables, m))
        write_dft(writer, swapped(z), swapped(z), m)
        writer.add(moves.collect(x, *z, n))
    else:
        writer.add(moves.deal(x, *z, n))
        write_dft(writer, z, z, m)
        writer.add(trigonometric.finish_real(z, coefficients, *tables, m))


def _write_twisted(
    writer: ProgramWriter, basis: FourierBasis, x: Place, coefficients: Pair, backward: bool, power: float
) -> None:
    """A twist and a complex transform. The real route reads x as x[j] + i x[j + m], modulo z^m - i."""
    m, in_arena = basis.size, coefficients[0] < INPUT
    half_turns = 1 if basis.route is Route.REAL else -(basis.sign < 0)
    twist = m**-power * unit_roots(half_turns * np.arange(m), 2 * basis.n)
    table = writer.roots(twist.conj() if backward else twist)
    z = coefficients if in_arena else writer.planes(m)
    transform = write_radix_2 if basis.route is Route.RADIX_2 else write_dft
    if backward:
        if not in_arena:
            for source, target in zip(coefficients, z, strict=True):
                writer.add(moves.copy(source, target, m))
        transform(writer, swapped(z), swapped(z), m)
        if basis.route is Route.REAL:
            writer.add(moves.twiddle(z, (x, x + m), table, m))
        elif basis.is_complex:
            writer.add(moves.twiddle(z, z, table, m))
            writer.add(moves.collect(x, *z, 2 * m))
        else:
            writer.add(moves.project(z, x, table, m))
    else:
        if basis.route is Route.REAL:
            writer.add(moves.twiddle((x, x + m), z, table, m))
        elif basis.is_complex:
            writer.add(moves.deal(x, *z, 2 * m))
            writer.add(moves.twiddle(z, z, table, m))
        else:
            writer.add(moves.lift(x, z, table, m))
        transform(writer, z, coefficients, m)


def cosine_count(n: int, sign: int) -> int:
    """How many of the real Schur vectors are cosines. They come first, and the sines follow backwards."""
    return n // 2 + 1 if sign > 0 else (n + 1) // 2


@cached
def reflection_program(n: int, transposed: bool, tasks: int) -> Program:
    """Q of equation (3.1) in Liu, Chen, Xu and Zhang, or its transpose."""
    writer = ProgramWriter(tasks)
    writer.add(trigonometric.reflect(INPUT, OUTPUT, n, transposed=transposed))
    return writer.finish()


@cached
def schur_program(n: int, sign: int, transposed: bool, tasks: int) -> Program:
    """The real Schur vectors U, or U', as Q and one cosine and one sine transform of about n / 2 entries.

    For a circulant Q U = diag(C, -J S J), of type I for even n and V for odd n. For a skew-circulant
    Q' U = diag(C, J S J), of type II or VI. These are (3.2), with its sign corrected, and (3.3).
    """
    cosines, type = cosine_count(n, sign), (1 if sign > 0 else 2) + 4 * (n % 2)
    writer = ProgramWriter(tasks)
    between = writer.reserve(n)
    source, target = (between, OUTPUT) if transposed else (INPUT, between)
    if transposed:
        writer.add(trigonometric.reflect(INPUT, between, n, transposed=sign < 0))

    def transform(sine: bool, size: int, scale: float, x: int, y: int) -> None:
        t = Transform.orthogonal(sine, type, size)
        write_transform(writer, (t.transposed if transposed else t)._replace(scale=scale * t.scale), x, y)

    transform(False, cosines, 1, source, target)
    if sines := n - cosines:
        reversed_part = writer.reserve(sines)
        writer.add(moves.copy(source + cosines, reversed_part, sines, backwards=True))
        transform(True, sines, -sign, reversed_part, reversed_part)
        writer.add(moves.copy(reversed_part, target + cosines, sines, backwards=True))
    if not transposed:
        writer.add(trigonometric.reflect(between, OUTPUT, n, transposed=sign > 0))
    return writer.finish()


def schur_entries(column: Vector, sign: int) -> Vector:
    """The X-shaped matrix U' A U, as `toepfast.kernels.shifts` stores it: equations (3.5) and (3.6)."""
    n, entries = column.size, aligned(column.size)
    schur_program(n, sign, True, tasks_for(n)).apply(column, entries)
    vectors.scale(entries, math.sqrt(n / 2), entries)
    singles = int(sign > 0)
    for alone in [0] * singles + [singles + (n - singles) // 2] * ((n - singles) % 2):
        vectors.scale(entries[alone : alone + 1], math.sqrt(2), entries[alone : alone + 1])
    return entries
