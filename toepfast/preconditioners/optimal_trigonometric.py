"""The optimal trigonometric preconditioners of Potts and Steidl (1998): O' diag(O A O') O, for symmetric A.

O is an orthogonal cosine or sine transform, whose row l samples a wave of frequency theta[l]. Let s[k] be
the sum of diagonal k of A, and h[m] that of antidiagonal m. Writing each product of two waves as a sum gives

    d[l] = (s[0] + 2 sum(s[k] cos(k theta)) +- sum(h[m] cos((m + sigma) theta))) / L,

halved where theta is 0 or pi, with + for a cosine transform. L and sigma are n and 1, or n + 1 and 2 for the
DST-I. So d takes one transform once s and h are known, and for A = T or T'T with T Toeplitz they are cheap.
"""

from collections.abc import Sequence
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._products.toeplitz import toeplitz_times
from toepfast._structures.base import Structure
from toepfast._structures.multilevel import MultilevelStructure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.fft.transforms import dct
from toepfast.operators.diagonalised import TRANSFORMS, TransformDiagonal, diagonal_in_basis, reciprocals
from toepfast.operators.multilevel import ToeplitzND
from toepfast.operators.solvable import TOEPLITZ_KINDS, ConstantDiagonals, structure_of, wrong_kind
from toepfast.preconditioners.autocorrelation import multilevel_autocorrelation


class _Sums(NamedTuple):
    """s and h, along the last axis."""

    diagonal: Vector
    antidiagonal: Vector


def _diagonal(sums: _Sums, name: str) -> Vector:
    """d for the transform of this name, along the last axis.

    Both sums make one cosine series, with terms 0 to 2L. Term 2L - k has the cosine of term k, negated for
    type IV, so the upper half folds onto the lower, and the sum is a DCT-I, or for type IV a DCT-III.
    """
    sine, type = TRANSFORMS[name]
    n = sums.diagonal.shape[-1]
    half, sigma = (n + 1, 2) if type == 1 else (n, 1)
    series = np.zeros((*sums.diagonal.shape[:-1], 2 * half + 1))
    np.multiply(sums.antidiagonal, -0.5 if sine else 0.5, out=series[..., sigma : sigma + 2 * n - 1])
    series[..., :n] += sums.diagonal

    fold = np.subtract if type == 4 else np.add
    lower = series[..., : half + 1]
    lower[..., 0] = fold(lower[..., 0], 2 * series[..., -1])  # the transforms weight term 0 by a half
    fold(lower[..., 1:], series[..., -2 : half - 1 : -1], out=lower[..., 1:])
    d: Vector = (dct(lower[..., :-1], 3) if type == 4 else dct(lower, 1)) / half
    if type == 4:
        return d
    d[..., [0, -1]] /= 2
    first = 1 if sine else 0  # a sine transform has no frequency 0
    return d[..., first : first + n]


def _every_other_sum(values: Vector) -> Vector:
    """out[m] = values[m] + values[m - 2] + ..., along the last axis."""
    out = np.empty_like(values)
    for parity in (0, 1):
        np.cumsum(values[..., parity::2], axis=-1, out=out[..., parity::2])
    return out


def _toeplitz_sums(a: Vector) -> _Sums:
    """For the symmetric Toeplitz matrices with these first rows.

    s[k] = (n - k) a[k], and h[m] = h[m - 2] + 2 a[m] up to the longest antidiagonal, about which h is even.
    """
    doubled = 2 * a
    doubled[..., 0] = a[..., 0]
    first_half = _every_other_sum(doubled)
    antidiagonal = np.concatenate([first_half, first_half[..., :-1][..., ::-1]], axis=-1)
    return _Sums(a * np.arange(a.shape[-1], 0, -1), antidiagonal)


def _normal_sums(T: ToeplitzStructure) -> _Sums:
    """For A = T'T, with first column p and last column q.

    Going down a diagonal, A[j + 1, k + 1] = A[j, k] + u[j] u[k] - v[j] v[k], where u is the first row of T
    without its first entry, and v is the last row without its last. So s is (n - k) p[k] and a weighted
    correlation of each of u and v, and h[m] - h[m - 2] is the two ends of antidiagonal m and their
    convolutions.
    """
    rows, n = T.shape
    t = np.ascontiguousarray(T.diagonals.real)
    p, q = T.transpose.times(np.array([t[n - 1 :], t[:rows]])).real
    s = p * np.arange(n, 0, -1)
    h_steps = np.zeros(2 * n - 1)
    h_steps[:n] = 2 * p
    h_steps[0] = p[0]
    h_steps[n + 1 :] = -2 * q[: max(n - 2, 0)]
    u = t[: n - 1][::-1].copy()
    v = t[rows:][::-1].copy()
    for sign, edge in ((1, u), (-1, v)):
        if edge.any():
            zeros = np.zeros(n - 2)
            weighted = edge * np.arange(n - 1, 0, -1)
            s[:-1] += sign * toeplitz_times(np.concatenate([weighted, zeros]), edge[::-1].copy())
            h_steps[2:] += sign * toeplitz_times(np.concatenate([zeros, edge, zeros]), edge)
    return _Sums(s, _every_other_sum(h_steps))


def _require_real(A: Structure) -> None:
    if A.dtype.kind == "c" and A.entries.imag.any():
        raise TypeError("a trigonometric preconditioner needs a real matrix, but A is complex")


@singledispatch
def diagonals_for(A: Structure, names: Sequence[str], normal: bool) -> dict[str, Vector]:
    """d for each of some transforms: of the symmetric part of A, or if `normal`, of A'A."""
    raise wrong_kind(TOEPLITZ_KINDS, A.name)


@diagonals_for.register
def _on_one_level(A: ToeplitzStructure, names: Sequence[str], normal: bool) -> dict[str, Vector]:
    _require_real(A)
    if normal:
        sums = _normal_sums(A)
    else:
        n = A.require_square("a trigonometric preconditioner with normal=False")
        t = A.diagonals.real
        sums = _toeplitz_sums((t[n - 1 :] + t[n - 1 :: -1]) / 2)
    return {name: _diagonal(sums, name) for name in names}


@diagonals_for.register
def _on_several_levels(A: MultilevelStructure, names: Sequence[str], normal: bool) -> dict[str, Vector]:
    """d is linear in A, so the one-level map is applied along each axis of the even part of the kernel."""
    _require_real(A)
    square = multilevel_autocorrelation(A) if normal else A
    shape = square.require_one_shape("a trigonometric preconditioner with normal=False")
    even = square.whole_kernel().real
    first_to_last, last_to_first = (
        [(axis + turn) % len(shape) for axis in range(len(shape))] for turn in (1, -1)
    )
    for n in shape:
        even = (even[n - 1 :] + even[n - 1 :: -1]).transpose(first_to_last) / 2
    sums = _toeplitz_sums(even)

    def along_each_axis(name: str) -> Vector:
        d = _diagonal(sums, name).transpose(last_to_first)
        for _ in shape[1:]:
            d = _diagonal(_toeplitz_sums(d), name).transpose(last_to_first)
        return d

    return {name: along_each_axis(name) for name in names}


def _floored(d: Vector) -> Vector:
    """d raised to the level of its rounding errors, which can make tiny entries negative."""
    floored: Vector = np.maximum(d, 4 * NEGLIGIBLE * d.max())
    return floored


def _inverse_of(d: Vector, name: str) -> TransformDiagonal:
    return diagonal_in_basis(reciprocals(d, f"the {name} preconditioner"), [name] * d.ndim)


def best_inverse(diagonals: dict[str, Vector]) -> TransformDiagonal:
    """The preconditioner from the one of some positive diagonals that has the least product.

    By Hadamard's inequality prod(d) >= det(A), with equality only if the transform diagonalises A.
    """
    name = min(diagonals, key=lambda name: np.log(diagonals[name]).sum())
    return _inverse_of(diagonals[name], name)


def best_normal_inverse(A: Structure, names: Sequence[str], damp: float) -> TransformDiagonal | None:
    """The `best_inverse` for A'A + damp^2 I among some transforms, or None if that matrix is zero."""
    diagonals = {name: _floored(d + damp**2) for name, d in diagonals_for(A, names, True).items()}
    return best_inverse(diagonals) if diagonals[names[0]].any() else None


def trigonometric_inverse(A: Structure, transform: str, normal: bool = False) -> TransformDiagonal:
    """`trigonometric` of a structure."""
    if not isinstance(transform, str) or transform not in TRANSFORMS:
        raise ValueError(f"transform must be one of {', '.join(map(repr, TRANSFORMS))}, not {transform!r}")
    if 0 in A.shape:
        raise ValueError(f"A must not be empty, but has shape {A.shape}")
    with np.errstate(over="ignore", invalid="ignore"):  # reported below, as out of range
        d = diagonals_for(A, [transform], normal)[transform]
    return _inverse_of(_floored(d) if normal else d, transform)


def trigonometric(
    A: ConstantDiagonals | ToeplitzND, transform: str = "dct2", normal: bool = False
) -> TransformDiagonal:
    """The inverse of the matrix nearest to A, or to A'A, among those that a real transform diagonalises.

    Building and applying it take O(n log n) operations, in real arithmetic. It is symmetric, and positive
    definite when A is, or with `normal`. See Potts and Steidl (1998).

    Parameters
    ----------
    A : Toeplitz or ToeplitzND
        Real. With `normal` it may be rectangular.
    transform : {"dct2", "dst2", "dct4", "dst4", "dst1"}
        For a grid, it acts along each axis.
    normal : bool
        Approximate A'A, for least squares and ``"cgnr"``. For a grid, A'A is replaced by the
        convolution with the autocorrelation of the kernel, from which it differs near the edges.
        Eigenvalues that are lost in rounding are raised to its level.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the preconditioner is singular to working precision.

    Examples
    --------
    >>> import toepfast as tf
    >>> A = tf.Toeplitz([2, -1, 0])  # which the DST-I diagonalises
    >>> (tf.preconditioners.trigonometric(A, "dst1") @ (A @ [1, 2, 3])).round(12)
    array([1., 2., 3.])
    """
    return trigonometric_inverse(structure_of(A, TOEPLITZ_KINDS), transform, normal)
