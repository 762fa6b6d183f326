"""Recomputing one cell of a table, by the conventions of its paper.

The right-hand side is all ones throughout. The papers start and stop as follows:

| Paper | x0 | Stops when the residual is at most |
| --- | --- | --- |
| CSCS | zeros | 1e-7 times the first |
| TTS | ones | 1e-6 times the first |
| Trig | zeros | 1e-7 times the first, both of the equation that is being solved |

With a preconditioner M that stands for an inverse, the equations of the Trig paper are

    (7.1)  (M A)' (M A) x = (M A)' M b,    by CG,
    (7.2)  A' A x = A' b,                  by CG, preconditioned with M,
    (7.3)  M A x = M b,                    by GMRES.

The test matrices are those of the papers, as they were run. docs/papers.md lists the misprints.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.linalg

from toepfast import preconditioners
from toepfast._core.arrays import Vector
from toepfast._products.base import Chain, Product, VectorwiseProduct
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.operators.base import product_of
from toepfast.operators.splittings import trig_split
from toepfast.operators.toeplitz import Toeplitz
from toepfast.solvers.framework.convergence import Cycle, IterationState
from toepfast.solvers.framework.route import Request, ShiftArgument
from toepfast.solvers.krylov.cg import cg_cycle
from toepfast.solvers.krylov.gmres import gmres_cycle
from toepfast.solvers.result import Solution
from toepfast.solvers.solve import solve
from toepfast.solvers.stationary.cscs import FusedCSCS
from toepfast.solvers.stationary.splitting import Parameters, Splitting
from toepfast.solvers.stationary.tts import tts_splitting
from toepfast.solvers.stationary.two_step import ahss_splitting, gauss_seidel_splitting, pss_splitting

# t[k] for an array of integers k, positive below the diagonal.
Coefficients = Callable[[Vector], Vector]


def _over(numerators: Vector, k: Vector, power: int, at_zero: float) -> Vector:
    """numerators / k^power, and `at_zero` where k = 0."""
    return np.where(k == 0, at_zero, numerators / np.where(k == 0, 1.0, k) ** power)


def _x_squared(k: Vector) -> Vector:
    """The Fourier coefficients of x^2 on [-pi, pi]."""
    return _over(2 * (-1.0) ** k, k, 2, np.pi**2 / 3)


def _power(p: float) -> Coefficients:
    return lambda k: (1.0 + np.abs(k)) ** -p


def _cscs_2(sine: float) -> Coefficients:
    """Example 5.2 of the CSCS paper, with the symbol 5 + x^2 + 2 cos 3x + i (x + sine sin x)."""
    return lambda k: (
        _x_squared(k)
        + 5 * (k == 0)
        + (abs(k) == 3)
        + _over(-((-1.0) ** k), k, 1, 0)
        + sine / 2 * k * (abs(k) == 1)
    )


#: By formula or symbol, or by number: 5.2 and 5.3 in the CSCS paper, and (i) to (v) in the Trig paper.
EXAMPLES: dict[str, Coefficients] = {
    "(1+k)^-0.9": _power(0.9),
    "(1+k)^-1.0": _power(1.0),
    "(1+k)^-1.1": _power(1.1),
    "5.2 as printed": _cscs_2(1),
    "5.2 as run": _cscs_2(3),
    "5.3": lambda k: 10.0 * (k == 0) + 4 * (abs(k) == 1) + np.sign(k) * (abs(k) == 5),
    "x^2 + 0.8": lambda k: _x_squared(k) + 0.8 * (k == 0),
    "|x|": lambda k: _over(((-1.0) ** k - 1) / np.pi, k, 2, np.pi / 2),
    "pi^2 - x^2": lambda k: np.pi**2 * (k == 0) - _x_squared(k),
    "(i)": lambda k: (k >= 0) / (1.0 + abs(k)) + (k <= 0) / np.log(2.0 + abs(k)),
    "(ii)": lambda k: 2 * np.where(k >= 0, 0.9, -0.7) ** abs(k),
    "(iii)": lambda k: _x_squared(k - 1),
    "(iv)": lambda k: 2.0 * (k == 0) - 1.5 * (k == 1) - 0.5 * (k == -1),
    "(v)": lambda k: np.exp(-0.1 * (abs(k) + 1.0) ** 2),
}


def example_matrix(name: str, n: int) -> Toeplitz:
    """The example with n columns. All are square but (v), which is twice as tall."""
    rows = 2 * n if name == "(v)" else n
    t = EXAMPLES[name]
    return Toeplitz(t(np.arange(rows)), t(-np.arange(n)))


# The tolerances of the table above.
_CSCS_RTOL = 1e-7
_TTS_RTOL = 1e-6
_TRIG_RTOL = 1e-7

# A limit for CG, well above every printed count.
_MOST_STEPS = 30_000

# The Trig paper's own limit for GMRES.
_MOST_GMRES_STEPS = 70

# The best shift is sought from alpha* up to this many hundredths above it.
_SEARCHED_HUNDREDTHS = 32

# The reduction of the residual that `Splitting.start` is told to expect. Only one sweep is taken.
_REDUCTION = 0.5

_SPLITTINGS: dict[str, Callable[[ToeplitzStructure, Parameters], Splitting]] = {
    "cscs": FusedCSCS,
    "tts": tts_splitting,
    "sgs": gauss_seidel_splitting,
    "pss": pss_splitting,
    "ahss": ahss_splitting,
}


def _method_and_tail(method: str, example: str, n: int) -> tuple[str, Vector | None]:
    """The arguments of `solve` for a method as the papers name it. TTS2 uses the true t[n] and t[n + 1]."""
    name = method.lower().rstrip("12")
    tail = EXAMPLES[example](np.array([n, n + 1])) if method == "TTS2" else None
    return name, tail


def splitting_run(
    paper: str, method: str, example: str, n: int, shift: ShiftArgument, maxiter: int = 500
) -> Solution:
    """A splitting iteration, started and stopped as in the CSCS or the TTS paper."""
    A = example_matrix(example, n)
    b = np.ones(n)
    x0 = None
    rtol = _CSCS_RTOL
    if paper == "TTS":
        x0 = b
        rtol = _TTS_RTOL * float(np.linalg.norm(b - A @ x0)) / math.sqrt(n)  # `solve` compares with |b|
    name, tail = _method_and_tail(method, example, n)
    return solve(A, b, name, rtol, maxiter, x0, shift=shift, raise_on_failure=False, tail=tail)


def spectral_radius(method: str, example: str, n: int, shift: ShiftArgument) -> float:
    """The spectral radius of the iteration matrix I - G A, where G b is one sweep from zero.

    Its eigenvalues cluster, which is bad for an iterative eigensolver. So its transpose is formed densely.
    """
    A = example_matrix(example, n)
    name, tail = _method_and_tail(method, example, n)
    parameters = Parameters.of(Request(shift=shift, tail=tail))
    splitting = _SPLITTINGS[name](ToeplitzStructure.from_edges(A.c, A.r), parameters)
    matrix = np.eye(n)
    for row, column in zip(matrix, A.toarray().T.copy(), strict=True):
        splitting.start(column, _REDUCTION)
        splitting.sweep()
        row -= splitting.x
    if name != "tts":
        return float(np.abs(scipy.linalg.eigvals(matrix, overwrite_a=True)).max())
    # Both parts commute with reversal, so the symmetric and the skew-symmetric vectors stay apart.
    return max(float(np.abs(scipy.linalg.eigvals(block)).max()) for block in _by_parity(matrix))


def _by_parity(matrix: Vector) -> list[Vector]:
    """The two diagonal blocks of a matrix of even order that commutes with reversal."""
    half = len(matrix) // 2
    return [matrix[:half, :half] + sign * matrix[:half, : half - 1 : -1] for sign in (1, -1)]


def _best_alpha(example: str, n: int) -> float:
    """The shift of least radius, to two decimals. The radius falls and then rises, so bisect on its slope."""
    radius = cache(lambda hundredths: spectral_radius("TTS1", example, n, hundredths / 100))
    low = round(100 * _alpha_star(example, n))
    high = low + _SEARCHED_HUNDREDTHS
    while low < high:
        middle = (low + high) // 2
        if radius(middle + 1) < radius(middle):
            low = middle + 1
        else:
            high = middle
    return low / 100


def _alpha_star(example: str, n: int) -> float:
    """The geometric mean of the least and the greatest eigenvalue of the two parts of TTS."""
    return math.sqrt(math.prod(trig_split(example_matrix(example, n)).extreme_eigenvalues()))


def _estimate(example: str, n: int, alpha: float) -> float:
    """The estimate that follows Theorem 2.4, which the paper heads as a spectral radius."""
    extremes = trig_split(example_matrix(example, n)).extreme_eigenvalues()
    return max(((alpha - value) / (alpha + value)) ** 2 for value in extremes)


def _ahss_shift(example: str, n: int, which: int) -> float:
    """sqrt(least * greatest eigenvalue) of (A + A') / 2, on symmetric (0) or skew-symmetric (1) vectors."""
    dense = example_matrix(example, n).toarray()
    values = np.linalg.eigvalsh(_by_parity((dense + dense.T) / 2)[which])
    return math.sqrt(values[0] * values[-1])


class _Normal(VectorwiseProduct):
    """A'A, for a matrix of any shape."""

    def __init__(self, A: Toeplitz) -> None:
        self._A = A

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        y[:] = self._A.T @ (self._A @ x)


def _steps_of_one_cycle(cycle: Cycle, product: Product, b: Vector, most: int) -> int | str:
    """The steps until the method's own recurrence says that it is done, or a string such as ">70"."""
    state = IterationState(product, 1.0, b, _TRIG_RTOL, None, steps_left=most)
    state.start_from(None)
    cycle(state)
    return len(state.residuals) - 1 if state.residuals[-1] <= _TRIG_RTOL * state.b_norm else f">{most}"


def _krylov_steps(method: str, A: Toeplitz) -> int | str:
    """A cell of the Trig paper. `method` is an equation and a preconditioner, such as "(7.2) dct2"."""
    equation, name = method.split()
    b = np.ones(A.shape[0])
    if equation == "(7.2)":  # on the normal equations as they stand; lstsq rounds differently, and better
        N = None if name == "none" else product_of(preconditioners.trigonometric(A, name, normal=True))
        return _steps_of_one_cycle(partial(cg_cycle, N), _Normal(A), A.T @ b, _MOST_STEPS)
    if name == "none":
        return _steps_of_one_cycle(partial(gmres_cycle, None), product_of(A), b, _MOST_GMRES_STEPS)
    M = preconditioners.optimal(A) if name == "optimal" else preconditioners.trigonometric(A, name)
    if equation == "(7.3)":
        return _steps_of_one_cycle(
            partial(gmres_cycle, None), Chain([product_of(M), product_of(A)]), M @ b, _MOST_GMRES_STEPS
        )
    normal = Chain([product_of(A.T), product_of(M), product_of(M), product_of(A)])
    return _steps_of_one_cycle(partial(cg_cycle, None), normal, A.T @ (M @ (M @ b)), _MOST_STEPS)


def recompute(paper: str, example: str, method: str, quantity: str, n: int, shift: Any) -> float | int | str:
    """One cell. The arguments are fields of its `printed.Table` and `printed.Column`."""
    if paper == "Trig":
        return _krylov_steps(method, example_matrix(example, n))
    ways: dict[str, Callable[[], float]] = {
        "steps": lambda: splitting_run(paper, method, example, n, shift).iterations,
        "radius": partial(spectral_radius, method, example, n, shift),
        "bound": partial(_estimate, example, n, shift),
        "alpha*": partial(_alpha_star, example, n),
        "best alpha": partial(_best_alpha, example, n),
        "theta1": partial(_ahss_shift, example, n, 0),
        "theta2": partial(_ahss_shift, example, n, 1),
    }
    return ways[quantity]()
