"""The circulant preconditioners of Strang, T. Chan and R. Chan, and Tyrtyshnikov's super-optimal one.

For a Toeplitz matrix of order n with entries t[j - k], the first three weight the diagonals and wrap them
around: the circulant has the first column w[k] t[k] + w[k - n] t[k - n].

| Name | w[k] |
| --- | --- |
| strang | 1 for abs(k) < n / 2, a half at n / 2, and 0 beyond |
| optimal (T. Chan) | 1 - abs(k) / n |
| rchan | 1 |

c(A) stands for the optimal circulant of any square matrix: each wrapped diagonal of A replaced by its mean.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import singledispatch
from typing import TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_numbers, check_finite
from toepfast._core.arrays import COMPLEX, REAL, Vector, kernel_ready
from toepfast._products.spectra import invert_or_refuse
from toepfast._products.wrapping import add_ramp, split_column, wrap_diagonals
from toepfast._structures.base import Structure
from toepfast._structures.multilevel import MultilevelStructure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._transforms.eigenvalues import column_from, spectrum_of
from toepfast._vectors import blas1
from toepfast._vectors.scaling import exponent_of, rescaled_inverse, times_power_of_two
from toepfast.operators.circulant import Circulant
from toepfast.operators.multilevel import ToeplitzND
from toepfast.operators.solvable import (
    TOEPLITZ_KINDS,
    ConstantDiagonals,
    operator_for,
    structure_of,
    wrong_kind,
)

_Grid = TypeVar("_Grid", bound=ToeplitzND)


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    """Say that a singular circulant is the preconditioner, so that nobody takes it for A."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise np.linalg.LinAlgError(
            f"A has no {name} preconditioner, because {error}. A itself may be nonsingular: the default "
            "preconditioner of solve always exists"
        ) from None


def _strang_weights(n: int) -> Vector:
    distances = np.abs(np.arange(1 - n, n))
    return (2 * distances < n) + (2 * distances == n) / 2  # type: ignore[no-any-return]


_WEIGHTS = {
    "strang": _strang_weights,
    "optimal": lambda n: 1 - np.abs(np.arange(1 - n, n)) / n,
    "rchan": lambda n: np.ones(2 * n - 1),
}


@singledispatch
def circulant_inverse(A: Structure, name: str) -> Circulant | ToeplitzND:
    """The inverse of the circulant "strang", "optimal" or "rchan", for each kind of matrix."""
    raise wrong_kind(TOEPLITZ_KINDS, A.name)


@circulant_inverse.register
def _one_level_inverse(A: ToeplitzStructure, name: str) -> Circulant:
    n = A.require_square(f"the {name} preconditioner")
    if name == "optimal":  # its weights are a straight line, which the kernel applies as it wraps
        column = wrap_diagonals(A.diagonals, n, 1, constant=0.0, fejer=1.0)
    else:
        diagonals = A.diagonals * _strang_weights(n) if name == "strang" else A.diagonals
        column = wrap_diagonals(diagonals, n, 1, constant=1.0, fejer=0.0)
    with _reporting(name):
        return Circulant(column).inv()


@circulant_inverse.register
def _multilevel_inverse(A: MultilevelStructure, name: str) -> ToeplitzND:
    """Weight and wrap along each axis. The inverse of a multilevel circulant is multilevel Toeplitz too."""
    shape, exponent = A.require_one_shape(f"the {name} preconditioner"), exponent_of(A.entries.reshape(-1))
    values = times_power_of_two(A.whole_kernel(), -exponent).astype(COMPLEX)
    for n in shape:  # each round transforms the first axis and moves it to the end
        weighted = np.moveaxis(values, 0, -1) * _WEIGHTS[name](n)
        weighted[..., n:] += weighted[..., : n - 1]
        values = spectrum_of(kernel_ready(weighted[..., n - 1 :], COMPLEX), 1)
    with _reporting(name):
        invert_or_refuse(values.reshape(-1), A.is_hermitian, "multilevel circulant")
        for n in shape:
            values = column_from(np.moveaxis(values, 0, -1), 1, n, COMPLEX)
        period = values.real if A.dtype == REAL else values
        kernel = np.pad(period, [(n - 1, 0) for n in shape], "wrap")
        if A.is_hermitian:  # average it with its adjoint, so that it is exactly Hermitian too
            kernel = (kernel + np.flip(kernel).conj()) / 2
        entries = rescaled_inverse(kernel.ravel(), exponent).reshape(kernel.shape)
    inverse: ToeplitzND = operator_for(MultilevelStructure.square(entries))
    return inverse


def _is_dense(A: object) -> bool:
    return not hasattr(A, "matvec")


def _as_square(A: object) -> Vector:
    dense = as_numbers(A, "A")
    if dense.ndim != 2 or dense.shape[0] != dense.shape[1] or dense.size == 0:
        raise ValueError(f"a dense A must be square and not empty, but has shape {dense.shape}")
    check_finite(dense, "A")
    return kernel_ready(dense, dense.dtype)


def _nearest_column(dense: Vector) -> Vector:
    """The first column of c(A): the mean of each wrapped diagonal."""
    column = np.zeros(len(dense), dense.dtype)
    for j, row in enumerate(dense):
        blas1.axpy(1 / len(dense), np.roll(row[::-1], j + 1), column)
    return column


@overload
def strang(A: _Grid) -> _Grid: ...
@overload
def strang(A: ConstantDiagonals) -> Circulant: ...
def strang(A: ConstantDiagonals | ToeplitzND) -> Circulant | ToeplitzND:
    """The inverse of Strang's circulant, which copies the central diagonals of A.

    Its first column is t[k] for k < n/2 and t[k - n] for k > n/2, with the mean of the two at n/2.
    It suits diagonals that decay fast, but can be indefinite or singular when A is positive definite.
    Building and applying it take O(n log n) operations. A `ToeplitzND` is treated so along each axis.
    See Strang (1986).

    Raises
    ------
    numpy.linalg.LinAlgError
        If the circulant is singular to working precision.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.preconditioners.strang(tf.Toeplitz([8, 3, 2, 1])).inv().c.round(12)
    array([8., 3., 2., 3.])
    """
    return circulant_inverse(structure_of(A, TOEPLITZ_KINDS), "strang")


@overload
def optimal(A: _Grid) -> _Grid: ...
@overload
def optimal(A: ConstantDiagonals | ArrayLike) -> Circulant: ...
def optimal(A: ConstantDiagonals | ArrayLike | ToeplitzND) -> Circulant | ToeplitzND:
    """The inverse of T. Chan's circulant c(A), which is the nearest to A in the Frobenius norm.

    For a Toeplitz matrix its first column is ((n - k) t[k] + k t[k - n]) / n, and building it takes
    O(n log n) operations; a `ToeplitzND` is treated so along each axis. A may also be any dense square
    matrix, in O(n^2). For Hermitian A its eigenvalues lie between those of A, so it is positive definite
    when A is. See T. Chan (1988).

    Raises
    ------
    numpy.linalg.LinAlgError
        If the circulant is singular to working precision.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.preconditioners.optimal(tf.Toeplitz([8, 3, 2, 1])).inv().c.round(12)
    array([8. , 2.5, 2. , 2.5])
    """
    if not _is_dense(A):
        return circulant_inverse(structure_of(A, TOEPLITZ_KINDS), "optimal")
    with _reporting("optimal"):
        return Circulant(_nearest_column(_as_square(A))).inv()


@overload
def rchan(A: _Grid) -> _Grid: ...
@overload
def rchan(A: ConstantDiagonals) -> Circulant: ...
def rchan(A: ConstantDiagonals | ToeplitzND) -> Circulant | ToeplitzND:
    """The inverse of R. Chan's circulant, which wraps all the diagonals of A around.

    Its first column is t[0], then t[k] + t[k - n]. It can be indefinite or singular when A is positive
    definite. Building and applying it take O(n log n) operations. A `ToeplitzND` is treated so along each
    axis. See R. Chan (1989).

    Raises
    ------
    numpy.linalg.LinAlgError
        If the circulant is singular to working precision.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.preconditioners.rchan(tf.Toeplitz([8, 3, 2, 1])).inv().c.round(12)
    array([8., 4., 4., 4.])
    """
    return circulant_inverse(structure_of(A, TOEPLITZ_KINDS), "rchan")


def _superoptimal_from_spectra(
    entries: Vector, n: int, spectra: Callable[[Vector], tuple[Vector, Vector]]
) -> Circulant:
    """c(A)* c(A A*)^-1. `spectra` gives the eigenvalues of c(A) and of c(A A*) from the entries of A."""
    if n == 0:
        return Circulant(entries)
    exponent = exponent_of(entries.reshape(-1))
    of_matrix, of_gram = spectra(times_power_of_two(entries, -exponent))
    with _reporting("superoptimal"):
        values = of_gram.astype(COMPLEX)
        invert_or_refuse(of_matrix.copy(), real=False, name="optimal circulant")  # only as a check
        invert_or_refuse(values, real=True, name="optimal circulant of A A*")
        blas1.multiply(values, of_matrix.conj(), values)
        return Circulant(rescaled_inverse(column_from(values, 1, n, entries.dtype), exponent))


def _dense_spectra(dense: Vector) -> tuple[Vector, Vector]:
    """The eigenvalues of c(A), and those of c(A A*): the mean squared spectrum of the columns of A."""
    columns = spectrum_of(kernel_ready(dense.T, dense.dtype), 1)
    return spectrum_of(_nearest_column(dense), 1), (columns.real**2 + columns.imag**2).mean(axis=0)


def _toeplitz_spectra(diagonals: Vector) -> tuple[Vector, Vector]:
    """The eigenvalues of c(A) and of c(A A*) in five transforms, from the splitting A = C + S:

    c(A) = C + c(S),    c(A A*) = c(A) c(A)* + c(S S*) - c(S) c(S)*.
    """
    n = (diagonals.size + 1) // 2

    def nearest_to_skew(column: Vector) -> Vector:
        """The eigenvalues of c(S) for a skew-circulant S. Its first column is (1 - 2k / n) column[k]."""
        tapered = np.zeros_like(column)
        add_ramp(column, 0, -2 / n, 1.0, 1.0, tapered)
        return spectrum_of(tapered, 1)

    circulant_column, skew_column = (split_column(diagonals, sign) for sign in (1, -1))
    skew_squares = spectrum_of(skew_column, -1)
    blas1.multiply(skew_squares, skew_squares.conj(), skew_squares)
    of_matrix = spectrum_of(circulant_column, 1)
    of_skew = nearest_to_skew(skew_column)
    of_skew_gram = nearest_to_skew(column_from(skew_squares, -1, n, diagonals.dtype)).real
    excess = of_skew_gram - (of_skew.real**2 + of_skew.imag**2)
    blas1.add(of_skew, of_matrix)
    return of_matrix, excess + of_matrix.real**2 + of_matrix.imag**2


_SUPEROPTIMAL_KINDS = "a Toeplitz, Circulant, SkewCirculant or dense"


@singledispatch
def superoptimal_inverse(A: Structure) -> Circulant:
    """`superoptimal`, for each kind of matrix."""
    raise wrong_kind(_SUPEROPTIMAL_KINDS, A.name)


@superoptimal_inverse.register
def _toeplitz_superoptimal(A: ToeplitzStructure) -> Circulant:
    n = A.require_square("the superoptimal preconditioner")
    return _superoptimal_from_spectra(A.diagonals, n, _toeplitz_spectra)


def superoptimal(A: ConstantDiagonals | ArrayLike) -> Circulant:
    """The circulant M that minimises the Frobenius norm of I - M A: the inverse of c(A A*) c(A*)^-1.

    A is a Toeplitz matrix, for which it takes six transforms, or any dense square matrix, in O(n^2 log n)
    operations. It is positive definite when A is, but on an ill-conditioned matrix it needs more steps than
    `optimal`. See R. Chan, Jin and Yeung, Theorem 4.

    Raises
    ------
    numpy.linalg.LinAlgError
        If c(A) or c(A A*) is singular to working precision.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.preconditioners.superoptimal([[2, 0], [0, 1]]).c.round(12) + 0
    array([0.6, 0. ])
    """
    if not _is_dense(A):
        return superoptimal_inverse(structure_of(A, _SUPEROPTIMAL_KINDS))
    dense = _as_square(A)
    return _superoptimal_from_spectra(dense, len(dense), _dense_spectra)
