"""Real matrices that cosine and sine transforms make diagonal, and sums and products of such operators."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from toepfast._core.arguments import check_shift
from toepfast._core.arrays import REAL, Vector, read_only
from toepfast._core.lazy import lazy
from toepfast._products.base import Chain, Product, SumOfProducts, check_batch
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._transforms.definitions import Transform
from toepfast._transforms.layout import ArrayTransform
from toepfast._vectors import blas1
from toepfast.operators.base import StructuredOperator


class NamedTransform(NamedTuple):
    """Which transform a name such as "dct2" stands for."""

    sine: bool
    type: int


TRANSFORMS = {
    "dct2": NamedTransform(sine=False, type=2),
    "dst2": NamedTransform(sine=True, type=2),
    "dct4": NamedTransform(sine=False, type=4),
    "dst4": NamedTransform(sine=True, type=4),
    "dst1": NamedTransform(sine=True, type=1),
}

# The reciprocal of a number below this is close to overflowing.
_SMALLEST_INVERTIBLE = 1e-305


def reciprocals(values: Vector, name: str) -> Vector:
    """1 / values, unless the matrix that has them as eigenvalues is singular or out of range."""
    sizes = np.abs(values)
    largest = sizes.max()
    if not (sizes.min() > max(NEGLIGIBLE * largest, _SMALLEST_INVERTIBLE) and largest < math.inf):
        raise np.linalg.LinAlgError(
            f"{name} is singular to working precision, or outside the range of float64"
        )
    return 1 / values


class TransformDiagonal(StructuredOperator):
    """What `preconditioners.trigonometric` returns, and a `TrigSplitting` of two levels holds.

    It is O' diag(d) O, where O is an orthogonal transform along each axis of d, and so is symmetric.
    """

    def _define(self, diagonal: Vector, transforms: Sequence[str]) -> None:
        self._diagonal = np.array(diagonal, REAL, order="C")
        self._names = tuple(transforms)
        self._set_shape(REAL, (self._diagonal.size, self._diagonal.size))

    def _arguments(self) -> dict[str, Any]:
        return {"diagonal": read_only(self._diagonal), "transforms": self._names}

    def _make_transpose(self, conjugate: bool) -> None:
        return None

    def _make_product(self) -> Product:
        return _DiagonalisedProduct(self._diagonal, self._names)

    def _extremes(self) -> tuple[float, float]:
        """The least and the largest eigenvalue."""
        return float(self._diagonal.min()), float(self._diagonal.max())

    def shifted_inverse(self, shift: float) -> Self:
        """The inverse of shift I plus this matrix, as an operator of the same cost."""
        return self._build(reciprocals(self._diagonal + check_shift(shift), "the shifted part"), self._names)


def diagonal_in_basis(diagonal: Vector, transforms: Sequence[str]) -> TransformDiagonal:
    """O' diag(d) O, given d and the name of the transform along each of its axes."""
    return TransformDiagonal._build(diagonal, transforms)


class _DiagonalisedProduct(Product):
    def __init__(self, diagonal: Vector, names: Sequence[str]) -> None:
        pairs = zip(names, diagonal.shape, strict=True)
        self._diagonal = diagonal
        self._transforms = [Transform.orthogonal(*TRANSFORMS[name], n) for name, n in pairs]

    def _plan(self, shape: tuple[int, ...]) -> tuple[ArrayTransform, ArrayTransform]:
        forward = dict(enumerate(self._transforms, 1))
        backward = {axis: t.transposed for axis, t in forward.items()}
        return ArrayTransform(forward, shape, REAL), ArrayTransform(backward, shape, REAL)

    @lazy
    def _for_one_vector(self) -> tuple[ArrayTransform, ArrayTransform]:
        return self._plan((1, *self._diagonal.shape))

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, (self._diagonal.size, self._diagonal.size))
        shape = (count, *self._diagonal.shape)
        forward, backward = self._for_one_vector if count == 1 else self._plan(shape)
        values = ys.reshape(shape)
        forward.into(xs.reshape(shape), values)
        for coefficients in values.reshape(count, -1):
            blas1.multiply(coefficients, self._diagonal.reshape(-1), coefficients)
        backward.into(values, values)


class Combination(StructuredOperator):
    """What `preconditioners.tts` returns: a sum of real symmetric operators, or a multiple of a product."""

    def _define(self, terms: Sequence[StructuredOperator], factor: float | None) -> None:
        self._terms = tuple(terms)
        self._factor = factor
        self._set_shape(REAL, terms[0].shape)

    def _arguments(self) -> dict[str, Any]:
        return {"terms": self._terms, "factor": self._factor}

    def _make_transpose(self, conjugate: bool) -> Self | None:
        return None if self._factor is None else self._build(self._terms[::-1], self._factor)

    def _make_product(self) -> Product:
        products = [term._product for term in self._terms]
        return SumOfProducts(products) if self._factor is None else Chain(products, self._factor)


def sum_of_operators(terms: Sequence[StructuredOperator]) -> Combination:
    """The sum of some real symmetric operators."""
    return Combination._build(terms, None)


def product_of_operators(terms: Sequence[StructuredOperator], factor: float) -> Combination:
    """factor terms[0] terms[1] ..., for real symmetric operators."""
    return Combination._build(terms, factor)
