"""The real Schur vectors U of real circulants and skew-circulants, after Liu, Chen, Xu and Zhang.

The real and imaginary parts of the Fourier eigenvectors, scaled to unit length, form an orthogonal matrix U
for which U' A U is X-shaped (see `real_schur_omega_sigma`). The cosines come first, and the sines follow in
order of falling frequency:

| A | Column k | Its partner |
| --- | --- | --- |
| circulant (sign 1) | cos(2 pi jk / n), k <= n / 2 | column n - k: sin(2 pi jk / n) |
| skew-circulant (sign -1) | cos(pi j (2k + 1) / n), k < n / 2 | column n - 1 - k: sin(pi j (2k + 1) / n) |

Their Theorem 3.1 makes a product with U fast. With the Q below, the reversal J, and an orthogonal
cosine transform C and sine transform S of about n / 2 entries each:

| A | Factorization | Type of C and S for even n | For odd n |
| --- | --- | --- | --- |
| circulant | Q U = diag(C, -J S J) | I | V |
| skew-circulant | Q' U = diag(C, J S J) | II | VI |

These are their equations (3.2) and (3.3). The paper prints (3.2) without the minus sign, which is needed.

Q is the orthogonal matrix of their equation (3.1). For 0 < j < n / 2,

    (Q x)[j] = (x[j] + x[n - j]) / sqrt(2),        (Q x)[n - j] = (x[n - j] - x[j]) / sqrt(2).

Entry 0, and entry n / 2 if n is even, are unchanged. So Q is a set of plane rotations: it multiplies
x[j] + i x[n - j] by exp(-i pi / 4), in about 2n operations in all.

Q moves the symmetric part of x to the first half and the antisymmetric part to the second. That splits the
real Schur vectors U into one cosine and one sine transform.
"""

from toepfast._fft.split_radix import rotate_45_degrees
from toepfast._runtime.table_cache import cached
from toepfast._simd.arrays import TaskShare
from toepfast._simd.control import Index, when
from toepfast._simd.values import Complex
from toepfast._simd.views import RealView
from toepfast._transforms import moves
from toepfast._transforms.definitions import Transform
from toepfast._transforms.instructions import BOTH, INPUT, OUTPUT, SINGLE, operation
from toepfast._transforms.program import Place, Program, ProgramWriter
from toepfast._transforms.select import write_transform


@operation(only=SINGLE, double_only=True, transposed=BOTH)
def apply_q(share: TaskShare, x: RealView, y: RealView, n: Index, *, transposed: bool) -> None:
    """y = Q x, or y = Q' x if `transposed`."""
    for j in share.spans((n - 1) // 2):
        pair = Complex(x[j + 1], x.backwards(n - 1)[j])
        y[j + 1], y.backwards(n - 1)[j] = rotate_45_degrees(pair, clockwise=not transposed).parts
    with share.once():
        y[0] = x[0]
        with when((n % 2).equals(0)):
            y[n // 2] = x[n // 2]


@cached
def q_program(n: int, transposed: bool, tasks: int) -> Program:
    """The program that multiplies by Q of order n, or by its transpose."""
    writer = ProgramWriter(tasks)
    writer.add(apply_q(INPUT, OUTPUT, n, transposed=transposed))
    return writer.finish()


def cosine_count(n: int, sign: int) -> int:
    """How many columns of U are cosines."""
    return n // 2 + 1 if sign > 0 else (n + 1) // 2


def _transform_type(n: int, sign: int) -> int:
    """The type of C and S."""
    if sign > 0:
        return 5 if n % 2 else 1
    return 6 if n % 2 else 2


def _write_blocks(writer: ProgramWriter, n: int, sign: int, transposed: bool, x: Place, y: Place) -> None:
    """Append y = diag(C, -sign J S J) x, or the product with the transpose."""

    def block(sine: bool, size: int) -> Transform:
        t = Transform.orthogonal(sine, _transform_type(n, sign), size)
        return t.transposed if transposed else t

    cosines = cosine_count(n, sign)
    write_transform(writer, block(sine=False, size=cosines), x, y)

    sines = n - cosines
    if sines:
        s = block(sine=True, size=sines)
        reversed_part = writer.reserve(sines)
        writer.add(moves.copy(x + cosines, reversed_part, sines, backwards=True))
        write_transform(writer, s._replace(scale=-sign * s.scale), reversed_part, reversed_part)
        writer.add(moves.copy(reversed_part, y + cosines, sines, backwards=True))


@cached
def u_program(n: int, sign: int, transposed: bool, tasks: int, textbook: bool = False) -> Program:
    """The program that multiplies by U of order n, or by its transpose. `textbook` is the writer's."""
    writer = ProgramWriter(tasks, textbook=textbook)
    between = writer.reserve(n)
    if transposed:
        writer.add(apply_q(INPUT, between, n, transposed=sign < 0))
        _write_blocks(writer, n, sign, transposed, between, OUTPUT)
    else:
        _write_blocks(writer, n, sign, transposed, INPUT, between)
        writer.add(apply_q(between, OUTPUT, n, transposed=sign > 0))
    return writer.finish()
