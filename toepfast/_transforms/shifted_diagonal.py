"""Products and solves with theta I + D and theta I - D, for a real shift theta and a complex diagonal D.

These are the half-steps of a splitting iteration, once a circulant or skew-circulant has been made diagonal
by its Fourier basis. D and the vectors are planar: all real parts, then all imaginary parts.
"""

from toepfast._simd.arrays import Array, TaskShare
from toepfast._simd.control import Index, cases
from toepfast._simd.staging import job_kernel
from toepfast._simd.values import Complex, Number, Real, reciprocal
from toepfast._simd.views import ComplexView, RealView

# The action that gives (theta I + D) x.
PLUS = 0
# The action that gives (theta I - D) x.
MINUS = 1
# The action that gives (theta I + D)^-1 x.
SOLVE = 2

ACTIONS = (PLUS, MINUS, SOLVE)


def planar_view(array: Array) -> ComplexView:
    """The complex sequence whose real parts are the first half of a real array, and imaginary the second."""
    half = array.size // 2
    return ComplexView(RealView(array), RealView(array.section(half, half)))


def add_shift(theta: Real, d: Number) -> Number:
    """theta + d, in one addition whether d is real or complex."""
    return Complex(d.re + theta, d.im) if isinstance(d, Complex) else d + theta


def apply_shifted(action: int, theta: Real, d: Number, x: Number) -> Number:
    """One entry of an action: (theta + d) x, (theta - d) x, or x / (theta + d)."""
    shifted = add_shift(theta, -d if action == MINUS else d)
    return x * reciprocal(shifted) if action == SOLVE else shifted * x


@job_kernel
def shift_diagonal(
    job: Index, tasks: Index, action: Index, theta: Real, diagonal: Array, x: Array, out: Array
) -> None:
    """Set `out`, which may be x, to the result of one of the ACTIONS."""
    d, source, target = map(planar_view, (diagonal, x, out))
    for case in cases(action, len(ACTIONS)):
        for k in TaskShare(job, tasks).spans(x.size // 2):
            target[k] = apply_shifted(case, theta, d[k], source[k])
