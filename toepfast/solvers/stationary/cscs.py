"""CSCS: the circulant and skew-circulant splitting iteration of Ng (2003), for A = C + S:

    (theta I + C) y = (theta I - S) x + b,    (theta I + S) x = (theta I - C) y + b.

It converges for every theta > 0 if C and S are positive definite, which A alone being so does not imply.
Three forms give the same iterates. Their equation numbers are those of Liu, Chen, Xu and Zhang.

| Method | A sweep |
| --- | --- |
| cscs-fft | (4.3): six complex Fourier transforms |
| cscs-dct | (4.5): six changes of real Schur basis, each a DCT and a DST of half the length |
| cscs | four transforms of real data, in one compiled call |
"""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from toepfast._core.arrays import REAL, Vector
from toepfast._core.lazy import lazy
from toepfast._products.wrapping import split_column
from toepfast._runtime.memory import CACHE_LINE, aligned
from toepfast._runtime.table_cache import cached
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, TaskShare, spans
from toepfast._simd.control import Index
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._simd.views import ComplexView, RealView
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._transforms.fourier_basis import FourierBasis, Route, write_fourier
from toepfast._transforms.instructions import INPUT, OUTPUT, SINGLE, operation
from toepfast._transforms.program import ComplexPlace, Program, ProgramWriter, tasks_for
from toepfast._transforms.shifted_diagonal import MINUS, SOLVE, add_shift, apply_shifted, planar_view
from toepfast._vectors import blas1
from toepfast.solvers.framework.method import Option, needs_real
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.stationary.cscs_bases import DiagonalPart, Part, XShapedPart
from toepfast.solvers.stationary.cscs_shift import choose_shift, indefinite_parts, split_spectra
from toepfast.solvers.stationary.splitting import Parameters, Splitting, splitting_method


class _CSCS(Splitting):
    """What the forms share. Only the default shift and the diagnosis need the two spectra as such."""

    def __init__(self, A: ToeplitzStructure, parameters: Parameters) -> None:
        super().__init__(A)
        self._A = A
        self._shift = parameters.shift

    def _column(self, sign: int) -> Vector:
        """The first column of C (sign 1) or of S (sign -1)."""
        return split_column(self._A.diagonals, sign)

    @lazy
    def _spectra(self) -> tuple[DiagonalPart, DiagonalPart]:
        return split_spectra(self._A)

    def start(self, b: Vector, reduction: float) -> None:
        super().start(b, reduction)
        # A negative definite matrix works as well, with a negative shift.
        self.theta = self._shift or self._A.diagonal_sign * choose_shift(self._spectra, b, reduction)

    def divergence_reason(self) -> str | None:
        return indefinite_parts(self._spectra, 1.0 if self.theta > 0 else -1.0)


class SteppedCSCS(_CSCS):
    """Equations (4.3) and (4.5) as they stand. `make_part` takes a first column and its sign."""

    def __init__(
        self, A: ToeplitzStructure, parameters: Parameters, make_part: Callable[[Vector, int], Part]
    ) -> None:
        super().__init__(A, parameters)
        self._circulant, self._skew = (make_part(self._column(sign), sign) for sign in (1, -1))
        self._work = aligned(max(self._circulant.length, self._skew.length))

    def _apply_in_basis(self, part: Part, *actions: int) -> None:
        coefficients = self._work[: part.length]
        part.to_basis(self.x, coefficients)
        for action in actions:
            part.shift(action, self.theta, coefficients, coefficients)
        part.from_basis(coefficients, self.x)

    def sweep(self) -> None:
        """The half-step y exists only in the circulant's basis."""
        self._apply_in_basis(self._skew, MINUS)
        blas1.add(self._b, self.x)
        self._apply_in_basis(self._circulant, SOLVE, MINUS)
        blas1.add(self._b, self.x)
        self._apply_in_basis(self._skew, SOLVE)


def cscs_by_fft(A: ToeplitzStructure, parameters: Parameters, route: Route = Route.RADIX_2) -> SteppedCSCS:
    """Equation (4.3)."""

    def make_part(column: Vector, sign: int) -> Part:
        return DiagonalPart(column, FourierBasis(column.size, sign, column.dtype.kind == "c", route))

    return SteppedCSCS(A, parameters, make_part)


def cscs_by_dct(A: ToeplitzStructure, parameters: Parameters) -> SteppedCSCS:
    """Equation (4.5), for a real matrix."""
    return SteppedCSCS(A, parameters, XShapedPart)


# The steps of `FusedCSCS` between its transforms. D holds the eigenvalues of a part.


@operation(only=SINGLE, double_only=True)
def cscs_circulant_step(
    share: TaskShare,
    theta: RealView,
    d: ComplexView,
    u: ComplexView,
    kept: ComplexView,
    out: ComplexView,
    n: Index,
) -> None:
    """out = (theta I - D) (theta I + D)^-1 u, and kept = u."""
    shift = theta[0]
    for k in share.spans(n):
        value = u[k]
        kept[k] = value
        out[k] = apply_shifted(MINUS, shift, d[k], apply_shifted(SOLVE, shift, d[k], value))


@operation(only=SINGLE, double_only=True)
def cscs_skew_step(
    share: TaskShare, theta: RealView, d: ComplexView, b: ComplexView, t: ComplexView, n: Index
) -> None:
    """t = (theta I + D)^-1 (t + b)."""
    shift = theta[0]
    for k in share.spans(n):
        t[k] = apply_shifted(SOLVE, shift, d[k], t[k] + b[k])


@operation(only=SINGLE, double_only=True)
def cscs_advance(share: TaskShare, twice_theta: RealView, x: RealView, t: RealView, n: Index) -> None:
    """t = 2 theta x - t."""
    factor = twice_theta[0]
    for k in share.spans(n):
        t[k] = x[k] * factor - t[k]


@kernel
def cscs_residual(theta: Real, diagonal: Array, new: Array, old: Array) -> Real:
    """|(theta I - D)(new - old)| / |2 theta|, for planar vectors."""
    d, u, previous_u = map(planar_view, (diagonal, new, old))
    total = Sum()
    for k in spans(new.size // 2):
        total.include(add_shift(theta, -d[k]).abs2() * (u[k] - previous_u[k]).abs2())
    return total.result().sqrt() / abs(theta + theta)


class _StateLayout(NamedTuple):
    """Where each piece of a fused sweep's state starts, in one array. All but the first are planar."""

    #: theta and 2 theta.
    shifts: int
    circulant_eigenvalues: int
    skew_eigenvalues: int
    #: In the basis of S.
    b: int
    #: Both in the basis of C.
    u: int
    previous_u: int
    end: int

    @staticmethod
    def of(circulant: FourierBasis, skew: FourierBasis) -> "_StateLayout":
        """Each piece starts on a cache line."""
        complex_entries = [1, circulant.size, skew.size, skew.size, circulant.size, circulant.size]
        line = CACHE_LINE // REAL.itemsize
        return _StateLayout(*accumulate((2 * size + -2 * size % line for size in complex_entries), initial=0))


@cached
def _fused_sweep(circulant: FourierBasis, skew: FourierBasis, tasks: int) -> Program:
    """A program whose input is the state, which it updates, and whose output is x."""
    writer = ProgramWriter(tasks)
    layout = _StateLayout.of(circulant, skew)
    doubles = 2 * skew.n if skew.is_complex else skew.n
    t = writer.reserve(doubles)
    z = writer.planes(circulant.size)

    def planes(start: int, basis: FourierBasis) -> ComplexPlace:
        return INPUT + start, INPUT + start + basis.size

    theta = INPUT + layout.shifts
    twice_theta = theta + 1
    u = planes(layout.u, circulant)
    previous_u = planes(layout.previous_u, circulant)
    of_circulant = planes(layout.circulant_eigenvalues, circulant)
    of_skew = planes(layout.skew_eigenvalues, skew)

    writer.add(cscs_circulant_step(theta, of_circulant, u, previous_u, z, circulant.size))
    write_fourier(writer, circulant, t, z, backward=True)
    write_fourier(writer, skew, t, z, backward=False)
    writer.add(cscs_skew_step(theta, of_skew, planes(layout.b, skew), z, skew.size))
    write_fourier(writer, skew, OUTPUT, z, backward=True)
    writer.add(cscs_advance(twice_theta, OUTPUT, t, doubles))
    write_fourier(writer, circulant, t, u, backward=False)
    return writer.finish()


class FusedCSCS(_CSCS):
    """A CSCS sweep in four changes of basis and one compiled call, by carrying u = (theta I - S) x + b:

        t = (theta I - C) (theta I + C)^-1 u,    x = (theta I + S)^-1 (t + b),    u = 2 theta x - t.

    The residual is (theta I - C) times the change in u, over 2 theta, so it costs no transform.
    """

    def __init__(self, A: ToeplitzStructure, parameters: Parameters) -> None:
        super().__init__(A, parameters)
        n = A.shape[0]
        circulant, skew = (FourierBasis.fastest(n, sign, A.dtype.kind == "c") for sign in (1, -1))
        layout = _StateLayout.of(circulant, skew)
        self._program = _fused_sweep(circulant, skew, tasks_for(n))
        self._state = aligned(layout.end)
        self._x_doubles = self.x.view(REAL)

        def piece(start: int, basis: FourierBasis) -> Vector:
            return self._state[start : start + 2 * basis.size]

        self._u = piece(layout.u, circulant)
        self._previous_u = piece(layout.previous_u, circulant)
        self._skew_b = piece(layout.b, skew)
        self._spectra = (
            DiagonalPart(self._column(1), circulant, out=piece(layout.circulant_eigenvalues, circulant)),
            DiagonalPart(self._column(-1), skew, out=piece(layout.skew_eigenvalues, skew)),
        )

    def start(self, b: Vector, reduction: float) -> None:
        super().start(b, reduction)
        self._state[:2] = self.theta, 2 * self.theta
        circulant, skew = self._spectra
        circulant.to_basis(b, self._u)  # since x = 0
        skew.to_basis(b, self._skew_b)

    def sweep(self) -> None:
        self._program.apply(self._state, self._x_doubles)

    def residual_norm(self) -> float:
        circulant, _ = self._spectra
        return float(cscs_residual(self.theta, circulant.eigenvalues, self._u, self._previous_u))


def _needs_real_or_another_form(system: ScaledSystem[Structure]) -> str | None:
    need = needs_real(system)
    return need and f"{need}; 'cscs' gives the same iterates for complex ones"


CSCS = splitting_method("cscs", ToeplitzStructure, FusedCSCS, Option.SHIFT)
CSCS_FFT = splitting_method("cscs-fft", ToeplitzStructure, cscs_by_fft, Option.SHIFT)
CSCS_DCT = splitting_method(
    "cscs-dct", ToeplitzStructure, cscs_by_dct, Option.SHIFT, unmet_need=_needs_real_or_another_form
)
