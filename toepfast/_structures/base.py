"""What a solver may ask of a matrix.

Two more things depend on the kind of matrix, and are registered for its class in the layers above, so that
imports still point down: its default preconditioner, in `toepfast.preconditioners.default`, and the methods
that apply to it, with their plans, in `toepfast.solvers.methods`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from enum import IntEnum, auto
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from toepfast._core.arguments import as_columns
from toepfast._core.arrays import (
    DOUBLE_ROUNDING,
    SINGLE_ROUNDING,
    Vector,
    fits_single,
    kernel_ready,
)
from toepfast._core.lazy import lazy
from toepfast._products.base import Product
from toepfast._products.block import Strip
from toepfast._products.spectra import half_plane_margin
from toepfast._vectors import blas1
from toepfast._vectors.scaling import times_power_of_two


class Kind(IntEnum):
    """Which of the package's own plans a matrix gets."""

    TOEPLITZ = auto()
    CIRCULANT = auto()
    BLOCKS = auto()
    GRID = auto()
    OTHER = auto()


#: The Toeplitz matrices of numbers, and those of blocks.
SCALAR_KINDS, BLOCK_KINDS = (Kind.TOEPLITZ, Kind.CIRCULANT), (Kind.BLOCKS, Kind.GRID)


class NormBounds(NamedTuple):
    """lower <= |A| <= upper, in the 2-norm."""

    lower: float = 0.0
    upper: float = math.inf


class HalfPlaneBounds(NamedTuple):
    """Bounds on the eigenvalues z of a normal matrix: Re(z / u) >= least and |z| <= largest, with |u| = 1.

    `least` is 0 if the eigenvalues do not all lie in that open half plane. Both are 0 if nothing is known.
    """

    least: float = 0.0
    largest: float = 0.0

    @staticmethod
    def of_spectrum(spectrum: Vector, diagonal: complex) -> HalfPlaneBounds:
        """For the half plane that faces the matrix's diagonal entry, which is the mean of its eigenvalues."""
        diagonal = diagonal or 1
        direction = diagonal / abs(diagonal)
        return HalfPlaneBounds(*half_plane_margin(spectrum, direction.real, direction.imag))


Derived = TypeVar("Derived", bound="Structure | None")


class Structure(ABC):
    """An immutable matrix that is linear in a few stored numbers, and has a fast product.

    A subclass must give its product, its transpose and `with_entries`. The other members have defaults that
    are right for any matrix, and it overrides those for which it knows better.
    """

    #: What messages call such a matrix.
    name: str

    kind: ClassVar[Kind] = Kind.OTHER

    #: Whether A' = A is known. For complex entries that is not the same as `is_hermitian`.
    is_symmetric = False

    #: Whether J A J = A' is known, where J reverses a vector. Then the inverse is persymmetric too, and the
    #: product with the transpose of either needs no set-up of its own.
    is_persymmetric = False

    #: Whether the user gave the entries in single precision. If that is not known, their values decide.
    is_single: bool | None = None

    #: The products that the power method takes where `norm_bounds` leave |A| uncertain. After k products it
    #: is typically within a factor n^(1/2k) of the norm.
    power_steps: ClassVar[int] = 8

    def __init__(self, entries: Vector, shape: tuple[int, int]) -> None:
        #: The numbers that define the matrix, ready for the kernels. They are never written to.
        self.entries = entries
        self.shape = shape
        self.dtype = entries.dtype

    # Products

    @abstractmethod
    def make_product(self) -> Product:
        """Set up the product. Solvers use `product`, which keeps the result."""

    @lazy
    def product(self) -> Product:
        """The product with A."""
        return self.make_product()

    def times(self, xs: Vector) -> Vector:
        """A x as a new array, for one vector x or for each row of `xs`."""
        ys = np.empty((*xs.shape[:-1], self.shape[0]), self.dtype)
        self.product.apply(kernel_ready(xs, self.dtype).reshape(-1), ys.reshape(-1), xs.size // self.shape[1])
        return ys

    def dense(self) -> Vector:
        """All entries, as a new array. By default it takes a product for each column, or for each row."""
        rows, columns = self.shape
        if 0 in self.shape:
            return np.zeros(self.shape, self.dtype)
        if rows < columns:
            return self.transpose.times(np.eye(rows, dtype=self.dtype))
        return self.times(np.eye(columns, dtype=self.dtype)).T.copy()

    # Symmetry

    @abstractmethod
    def make_transpose(self, conjugate: bool) -> Self | None:
        """A', or with `conjugate` A*; None if that is A itself."""

    # These two hold None in place of self, so that reference counting alone frees a matrix.
    @lazy
    def _other_transpose(self) -> Self | None:
        return self.passing_on(self.make_transpose(conjugate=False))

    @lazy
    def _other_adjoint(self) -> Self | None:
        if self.dtype.kind != "c":
            return self._other_transpose
        return self.passing_on(self.make_transpose(conjugate=True))

    @property
    def transpose(self) -> Self:
        """A'. It is kept, with its product."""
        return self._other_transpose or self

    @property
    def adjoint(self) -> Self:
        """A*. It is kept, with its product."""
        return self._other_adjoint or self

    def measure_asymmetry(self) -> tuple[float, float]:
        """For a square matrix: the largest real or imaginary part of A - A*, and that of A."""
        entries, mirrored = self.entries, self.adjoint.entries
        if entries.shape != mirrored.shape:
            return math.inf, 1.0
        with np.errstate(over="ignore"):
            return blas1.magnitudes((entries - mirrored).ravel())[1], blas1.magnitudes(entries.ravel())[1]

    @lazy
    def _asymmetry(self) -> tuple[float, float]:
        return self.measure_asymmetry() if self.shape[0] == self.shape[1] else (math.inf, 1.0)

    @lazy
    def is_hermitian(self) -> bool:
        """Whether A* = A exactly."""
        return not self._asymmetry[0]

    @property
    def asymmetry(self) -> float:
        """The largest entry of A - A*, as a share of the largest of A."""
        difference, largest = self._asymmetry
        return difference and difference / largest

    @property
    def is_hermitian_to_rounding(self) -> bool:
        """Whether A* = A up to the rounding of the entries, as in a computed autocorrelation."""
        return self.is_hermitian or self.is_hermitian_in(self.is_single)

    def is_hermitian_in(self, is_single: bool | None) -> bool:
        """`is_hermitian_to_rounding`, for another value of `is_single`."""
        if DOUBLE_ROUNDING < (asymmetry := self.asymmetry) <= SINGLE_ROUNDING:
            return fits_single(self.entries) if is_single is None else is_single
        return asymmetry <= DOUBLE_ROUNDING

    # Sums, scaling and shifting

    @abstractmethod
    def with_entries(self, entries: Vector) -> Self:
        """The matrix of this kind and shape that other `entries` define."""

    def passing_on(self, derived: Derived) -> Derived:
        """A new matrix that was made from this one, once it has been told the precision of the entries."""
        if derived is not None and not derived.is_single:
            derived.is_single = self.is_single
        return derived

    def scaled(self, exponent: int, dtype: np.dtype) -> Self:
        """2^exponent A, exactly, with entries of `dtype`. If that changes nothing, it is A itself."""
        if exponent == 0 and dtype == self.dtype:
            return self
        return self.passing_on(self.with_entries(times_power_of_two(self.entries.astype(dtype), exponent)))

    def plus(self, other: Structure) -> Structure | None:
        """A + B, or None unless the two are of one kind and shape. Its entries may have overflowed."""
        if (other.name, other.shape, other.entries.shape) != (self.name, self.shape, self.entries.shape):
            return None
        return self.with_entries(self.entries + other.entries)

    def diagonal_index(self) -> int | tuple[int, ...]:
        """Which of the `entries` fill the main diagonal."""
        raise TypeError(f"a {self.name} plus a multiple of the identity is not a {self.name}")

    @property
    def holds_identity(self) -> bool:
        """Whether I is a matrix of this kind, so that `shifted` works."""
        return type(self).diagonal_index is not Structure.diagonal_index

    def shifted(self, shift: complex) -> Self:
        """A + shift I."""
        entries = self.entries.astype(np.result_type(self.dtype, shift))
        entries[self.diagonal_index()] += shift
        return self.passing_on(self.with_entries(entries))

    # Norms

    def norm_bounds(self) -> Iterable[NormBounds]:
        """Bounds on the 2-norm of a square A that take no product, cheapest first."""
        return ()

    def half_plane_bounds(self) -> HalfPlaneBounds:
        """Bounds on the spectrum of a normal matrix of which A is a principal submatrix.

        They bound the field of values of A too. So |A| <= largest, and if least > 0, |A^-1| <= 1 / least.
        """
        return HalfPlaneBounds()

    def rounding_scale(self) -> float:
        """A number s such that rounding changes A x by a few machine epsilons times s |x|.

        A product by transforms errs in proportion to the root mean square of its spectrum, and by Parseval's
        identity that is the 2-norm of the entries.
        """
        return blas1.norm(self.entries.reshape(-1))

    # Systems of equations

    def require_square(self, purpose: str) -> int:
        """The order of the matrix, or an error that names what it is needed for."""
        rows, columns = self.shape
        if rows != columns:
            raise ValueError(f"{purpose} needs a square matrix, but A has shape {self.shape}")
        return rows

    def flatten(self, b: Vector, name: str) -> Vector:
        """A user's right-hand side as one vector or a block of columns, or an error that calls it `name`."""
        return as_columns(b, name, self.shape[0])

    def solution_shape(self, b: Vector) -> tuple[int, ...]:
        """The shape in which the user gets x, for a right-hand side that `flatten` accepts."""
        return (self.shape[1], *b.shape[1:])

    def simplest(self) -> Structure:
        """This matrix as a simpler kind, with faster methods, if it is one."""
        return self

    def with_rows_reversed(self) -> Structure | None:
        """J A, if the solvers should solve J A x = J b in place of A x = b."""
        return None


class BlockSizes(NamedTuple):
    """`rows` x `columns` blocks, each of `height` x `width`."""

    rows: int
    columns: int
    height: int
    width: int


class BlockwiseStructure(Structure):
    """A matrix A whose *block form* P A P' is block Toeplitz, for a permutation P that by default is I."""

    @property
    @abstractmethod
    def block_sizes(self) -> BlockSizes:
        """The sizes of the block form."""

    @abstractmethod
    def strip(self) -> Strip:
        """The block form, with all its blocks. It may be large, and must not be written to."""

    def product_from_block_form(self, product: Product) -> Product:
        """P' M P, for a square M."""
        return product

    def vector_from_block_form(self, x: Vector) -> Vector:
        """P' x."""
        return x

    @property
    def diagonal_sign(self) -> float:
        """The sign of Re A[0, 0]. If the matrix is definite, that is the sign of its eigenvalues."""
        return -1.0 if self.entries[self.diagonal_index()].real.flat[0] < 0 else 1.0


def as_blockwise(A: Structure) -> BlockwiseStructure | None:
    """A, if it has a block form."""
    is_blockwise = A.kind is not Kind.OTHER or isinstance(A, BlockwiseStructure)  # the first test is faster
    return A if is_blockwise else None  # type: ignore[return-value]
