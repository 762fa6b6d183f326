"""TTS: the trigonometric transform splitting A = T_C + T_S of Liu, Wu, Qin and Zhang.

Let A be real symmetric Toeplitz of order n, with first column a, and let a[n] and a[n + 1] be any two more
numbers. Let d be half the DCT-I of a[0] to a[n + 1], with its two ends halved again. Then

    T_C = C diag(d) C, without its first and last row and column,
    T_S = S diag(d[1:-1]) S + (d[0] e e' + d[-1] f f') / (n + 1),

where C is the orthogonal DCT-I of order n + 2, S the orthogonal DST-I of order n, e is all ones, and f is
(1, -1, 1, ...). In its own basis each part is a diagonal plus a term of rank 2. By Woodbury's formula so is
the inverse of a shifted part, and a product with any of them takes two transforms.

The paper's two-level splitting has no such exact solves. In its place a two-level matrix is split into four
parts, which the DCT-II or the DST-II along each axis makes exactly diagonal. They converge much alike.
"""

import itertools
import math
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import as_defining_vector, check_shift
from toepfast._core.arrays import REAL, Vector, read_only
from toepfast._core.lazy import lazy
from toepfast._products.base import Product, VectorwiseProduct
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._simd.accumulators import Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._structures.base import Structure
from toepfast._structures.multilevel import MultilevelStructure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._transforms.definitions import Transform
from toepfast._transforms.program import tasks_for
from toepfast._transforms.select import program_for
from toepfast.fft.transforms import dct, dctn, dst
from toepfast.operators.base import StructuredOperator, product_of
from toepfast.operators.diagonalised import TransformDiagonal, diagonal_in_basis, reciprocals
from toepfast.operators.multilevel import ToeplitzND
from toepfast.operators.solvable import ConstantDiagonals, structure_of, wrong_kind

# With D = max |d|, the diagonal term of a part has a norm of at most D, and its term of rank 2 at most 2 D.
# So the bisection may start from +-3 D. It starts a little further out, and off centre, so that no midpoint
# is likely to fall exactly on an entry of d.
_SPECTRAL_REACH = 3.1
_OFF_CENTRE = 1.1

# One halving for each bit of a double's fraction.
_BISECTIONS = 52


@kernel
def diagonal_plus_rank_two(diagonal: Array, z: Array, core: Array, x: Array) -> None:
    """x = (diag(diagonal) + Z core Z') x, where the two columns of Z lie end to end in z. All are real."""
    columns = z, z.section(x.size, x.size)
    projections = Sum(), Sum()
    for i in spans(x.size):
        for column, projection in zip(columns, projections, strict=True):
            projection.include(column[i] * x[i])
    first, second = (projection.result() for projection in projections)
    weights = core[0] * first + core[1] * second, core[2] * first + core[3] * second
    for i in spans(x.size):
        x[i] = x[i] * diagonal[i] + columns[0][i] * weights[0] + columns[1][i] * weights[1]


class _RankTwoProduct(VectorwiseProduct):
    """O' (diag(diagonal) + Z core Z') O, where O is the DST-I, or the interior columns of the DCT-I."""

    def __init__(self, sine: bool, diagonal: Vector, z: Vector, core: Vector) -> None:
        self._transform = Transform.orthogonal(sine, 1, diagonal.size)
        self._interior = slice(None) if sine else slice(1, -1)
        n = diagonal.size if sine else diagonal.size - 2
        self._matrix_shape = n, n
        self._terms = tuple(np.array(array, order="C").reshape(-1) for array in (diagonal, z, core))

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        size = self._transform.n
        program = program_for(self._transform, tasks_for(size), False)
        padded, coefficients = np.empty((2, size))
        padded[0] = padded[-1] = 0
        padded[self._interior] = x
        program.apply(padded, coefficients)
        diagonal_plus_rank_two(*self._terms, coefficients)
        program.apply(coefficients, padded)  # either transform is its own inverse
        y[:] = padded[self._interior]


class TrigPart(StructuredOperator):
    """What `TrigSplitting` holds: the cosine or the sine part; or the inverse of shift I plus that part."""

    def _define(self, d: Vector, sine: bool, shift: float | None) -> None:
        self._d = np.array(d, REAL)
        self._sine = sine
        self._shift = shift
        self._diagonal = self._d[1:-1] if sine else self._d
        self._set_shape(REAL, (d.size - 2, d.size - 2))

    def _arguments(self) -> dict[str, Any]:
        return {"d": read_only(self._d), "sine": self._sine, "shift": self._shift}

    def _make_transpose(self, conjugate: bool) -> None:
        return None

    @lazy
    def _z(self) -> Vector:
        """Z', in two rows: e and f in the sine basis, or the two columns that the cosine part cuts off."""
        n = self.shape[0]
        if self._sine:
            return dst([np.ones(n), (-1.0) ** np.arange(n)], 1, norm="ortho") / math.sqrt(n + 1)
        first = np.concatenate([[math.sqrt(0.5)], np.ones(n), [math.sqrt(0.5)]]) / math.sqrt(n + 1)
        return np.array([first, first * (-1.0) ** np.arange(n + 2)])

    def _make_product(self) -> Product:
        core = np.diag(self._d[[0, -1]]) if self._sine else np.zeros((2, 2))
        if self._shift is None:
            return _RankTwoProduct(self._sine, self._diagonal, self._z, core)
        return self._inverse_product(core, self._shift)

    def _inverse_product(self, core: Vector, shift: float) -> Product:
        """Woodbury's formula. With R = (shift I + diag(d))^-1 and the core E,

            (R^-1 + Z E Z')^-1 = R - R Z (I + E Z' R Z)^-1 E Z' R.

        Cutting two rows and columns off the cosine part is the limit for infinite E, in which the middle
        factor becomes (Z' R Z)^-1.
        """
        r = reciprocals(self._diagonal + shift, "the shifted part")
        r_size = np.abs(r).max()  # R Z is stored over this, so that its square stays within range
        rz = self._z * (r / r_size)
        zrz = rz @ self._z.T
        if self._sine:
            numerator = core * r_size
            denominator = np.eye(2) + numerator @ zrz
        else:
            numerator = np.eye(2)
            denominator = zrz
        if not abs(np.linalg.det(denominator)) > NEGLIGIBLE * np.abs(denominator).max() ** 2:
            raise np.linalg.LinAlgError("the shifted part is singular to working precision")
        return _RankTwoProduct(self._sine, r, rz, -r_size * np.linalg.solve(denominator, numerator))

    def shifted_inverse(self, shift: float) -> Self:
        """The inverse of shift I plus this part, as an operator that is exact and costs two transforms."""
        if self._shift is not None:
            raise TypeError("this operator is an inverse already")
        inverse = self._build(self._d, self._sine, check_shift(shift))
        product_of(inverse)  # made now, so that a singular one is reported here
        return inverse

    def _count_below(self, value: float) -> int:
        """How many eigenvalues lie below a value, by Sylvester's law of inertia.

        Write the part less the value as G + Z E Z', with G diagonal and E = diag(+-1). The bordered matrix
        [[G, Z], [Z', -E]] has the Schur complements G + Z E Z' and -(E + Z' G^-1 Z), so counting its negative
        eigenvalues in both ways gives the answer. For the cosine part the corner E is 0.
        """
        gaps = self._diagonal - value
        gaps[gaps == 0] = NEGLIGIBLE * np.abs(self._d).max()
        if self._sine:
            ends = self._d[[0, -1]]
            z = self._z * np.sqrt(np.abs(ends))[:, None]
            signs = np.where(ends < 0, -1.0, 1.0)
        else:
            z = self._z
            signs = np.zeros(2)
        complement = np.linalg.eigvalsh(np.diag(signs) + (z / gaps) @ z.T)
        negative = np.count_nonzero(gaps < 0) + np.count_nonzero(complement > 0)
        return int(negative - np.count_nonzero(signs >= 0))

    def _eigenvalue(self, rank: int) -> float:
        """The rank-th eigenvalue from below, counted from 1, by bisection."""
        reach = _SPECTRAL_REACH * float(np.abs(self._d).max())
        if not reach > 0:
            return 0.0
        low, high = -reach, _OFF_CENTRE * reach
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if self._count_below(middle) >= rank:
                high = middle
            else:
                low = middle
        return high

    def _extremes(self) -> tuple[float, float]:
        """The least and the largest eigenvalue."""
        return self._eigenvalue(1), self._eigenvalue(self.shape[0])


@dataclass(frozen=True, eq=False)
class TrigSplitting:
    """What `trig_split` returns.

    Attributes
    ----------
    parts : tuple of operators
        They add up to the matrix: the cosine and the sine part; or for two levels, cosine-cosine,
        cosine-sine, sine-cosine and sine-sine; and likewise eight for three levels. Each is symmetric, and
        has ``shifted_inverse(shift)``.
    """

    parts: tuple[TrigPart, ...] | tuple[TransformDiagonal, ...]

    @lazy
    def _extremes(self) -> list[tuple[float, float]]:
        return [part._extremes() for part in self.parts]

    def extreme_eigenvalues(self) -> tuple[float, float]:
        """The least and the largest eigenvalue of any part, in O(n) operations.

        If they are positive, the root of their product minimises `contraction_bound`, nearly (Lemma 2.5).
        """
        return min(low for low, _ in self._extremes), max(high for _, high in self._extremes)

    def contraction_bound(self, shift: float) -> float:
        """The bound (2.17) of Theorem 2.4 on the spectral radius of the iteration, for a one-level matrix.

        It is below 1 for every positive shift if both parts are positive definite, and infinite where a
        shifted part is not.
        """
        alpha = check_shift(shift)
        if len(self.parts) != 2:
            raise ValueError("the bound of Theorem 2.4 does not extend to the parts of a multilevel matrix")
        if alpha + self.extreme_eigenvalues()[0] <= 0:
            return math.inf
        return math.prod(
            max(abs(alpha - value) / (alpha + value) for value in pair) for pair in self._extremes
        )


def part_diagonals(splitting: TrigSplitting) -> list[Vector]:
    """The diagonal of each part in its own basis: a cheap stand-in for its eigenvalues.

    The diagonals lack the terms of rank 2, but if they all have one sign then the parts are definite.
    """
    return [part._diagonal for part in splitting.parts]


SPLITTABLE = "a Toeplitz, a ToeplitzND or a Toeplitz2D"


@singledispatch
def split_structure(A: Structure, tail: ArrayLike | None) -> TrigSplitting:
    """`trig_split`, for each kind of matrix."""
    raise wrong_kind(SPLITTABLE, A.name)


@split_structure.register
def _split_one_level(A: ToeplitzStructure, tail: ArrayLike | None) -> TrigSplitting:
    n = A.require_square("the trigonometric splitting")
    if n == 0 or not A.is_hermitian or A.diagonals.imag.any():
        raise ValueError("the trigonometric splitting needs a real symmetric matrix that is not empty")
    more = np.zeros(2) if tail is None else as_defining_vector(tail, "tail")
    if more.shape != (2,) or more.dtype != REAL:
        raise ValueError("tail must be two real numbers, a[n] and a[n + 1]")
    d = dct(np.concatenate([A.diagonals[n - 1 :].real, more]) / 2, 1)
    d[[0, -1]] /= 2
    return TrigSplitting(tuple(TrigPart._build(d, sine, None) for sine in (False, True)))


@split_structure.register
def _split_several_levels(A: MultilevelStructure, tail: ArrayLike | None) -> TrigSplitting:
    if not A.is_real_and_even or tail is not None:
        raise ValueError(
            "a multilevel splitting needs a real kernel that is even along each axis, and no tail"
        )
    corner = A.whole_kernel().real[tuple(slice(n - 1, None) for n in A.input_shape)]
    # Each part's share of the symbol, at frequencies 0 to n. The DCT-II lacks n, and the DST-II lacks 0.
    symbol = dctn(np.pad(corner, (0, 1)), 1) / 2**corner.ndim
    frequencies = {"dct2": slice(-1), "dst2": slice(1, None)}
    return TrigSplitting(
        tuple(
            diagonal_in_basis(symbol[tuple(frequencies[name] for name in names)], names)
            for names in itertools.product(frequencies, repeat=corner.ndim)
        )
    )


def trig_split(A: ConstantDiagonals | ToeplitzND, tail: ArrayLike | None = None) -> TrigSplitting:
    """Split a real symmetric matrix into parts that cosine and sine transforms solve with exactly.

    It takes O(n log n) operations. The parts are positive definite if the symbol is positive and n is large.

    Parameters
    ----------
    A : Toeplitz or ToeplitzND
        Real and symmetric; for a grid, as `ToeplitzND.symmetric` makes it.
    tail : (float, float), optional
        a[n] and a[n + 1], the next two coefficients of a one-level matrix: the paper's TTS2. By default
        zeros, its TTS1.

    Examples
    --------
    >>> import toepfast as tf
    >>> splitting = tf.trig_split(tf.Toeplitz([4, 1, 0.5]))
    >>> sum(part.toarray() for part in splitting.parts)[0].round(12)
    array([4. , 1. , 0.5])
    >>> print(round(splitting.contraction_bound(2.0), 3))
    0.12
    """
    return split_structure(structure_of(A, SPLITTABLE), tail)
