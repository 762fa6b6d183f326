"""The operators that the solvers take. Each checks its users' input, and leaves the rest to a `Structure`.

A structure is linear in its entries, so a sum or a multiple is the structure with the sum or the multiple of
the entries. Where there is none, or float64 cannot hold them, the result is SciPy's lazy operator.

Such a result has the package's own class even if the terms are of a user's subclass, since neither that
class's attributes nor what it promises need hold for the result.
"""

import numbers
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from toepfast._core.arguments import as_finite_number, is_single
from toepfast._core.arrays import SMALLEST_NORMAL, Vector
from toepfast._products.base import Product
from toepfast._structures.base import Structure
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.operators.base import StructuredOperator, unwrapped
from toepfast.operators.identity import Identity

#: For errors: the matrices that are Toeplitz, on one level or on several.
TOEPLITZ_KINDS = "a Toeplitz, Circulant, SkewCirculant, ToeplitzND or Toeplitz2D"

# A subclass that overrides one of these has a product of its own, which only a lazy operator would call.
_PRODUCT_METHODS = (
    *("matvec", "rmatvec", "matmat", "rmatmat", "dot", "__matmul__"),
    *("_matvec", "_rmatvec", "_matmat", "_rmatmat", "_adjoint"),
)

_SHIFT_ADVICE = "for A + s I, use A.shifted(s)"

# By `Structure.name`, the class of a sum or a multiple. `closed_under_sums` fills it.
_CLASSES: dict[str, type["SolvableOperator"]] = {}


def _largest(entries: Vector) -> float:
    """The largest absolute value of a real or an imaginary part."""
    return float(np.abs(entries.reshape(-1).view(np.float64)).max(initial=0))


def _operator_if_finite(structure: Structure | None) -> "SolvableOperator | None":
    if structure is None or not np.isfinite(structure.entries).all():
        return None
    operator: SolvableOperator = operator_for(structure)
    return operator


def _refuse_plain_term(x: object) -> None:
    """Explain the error of ``K + 0.1 * numpy.eye(n)``, and the like."""
    if type(x) is np.ndarray or isinstance(x, numbers.Number) or issparse(x):
        raise TypeError(
            f"unsupported operand for a sum with an operator: {type(x).__name__}; {_SHIFT_ADVICE}"
        )


class SolvableOperator(StructuredOperator):
    """An operator around a `Structure`. Its `_define` checks the arguments, and ends by calling `_adopt`."""

    _structure: Structure

    def _adopt(self, structure: Structure, first: object = None, second: object = None) -> None:
        """`first` and `second` are the user's arrays that the entries came from."""
        if first is not None:
            structure.is_single = is_single(first) or (second is not None and is_single(second))
        self.__dict__["_structure"] = structure  # which spares the test in __setattr__
        self._set_shape(structure.dtype, structure.shape)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"is_single": self._structure.is_single}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._structure.is_single = state.get("is_single")  # which an older pickle lacks

    def _make_product(self) -> Product:
        return self._structure.product

    def _make_transpose(self, conjugate: bool) -> Self | None:
        other = self._structure.adjoint if conjugate else self._structure.transpose
        return None if other is self._structure else operator_around(other, type(self))

    @property
    def _keeps_structure(self) -> bool:
        """Whether the structure says all about the product, and there is a class for its sums."""
        kind = _CLASSES.get(self._structure.name)
        if kind is None or kind is type(self):
            return kind is not None
        return all(getattr(type(self), name) is getattr(kind, name) for name in _PRODUCT_METHODS)

    def _scaled_by(self, operation: Callable[[Vector, complex], Vector], scalar: Any) -> Any:
        """The matrix with the entries ``operation(entries, scalar)``, or None if it must be left lazy."""
        if not self._keeps_structure:
            return None
        try:
            number = as_finite_number(scalar, "s")
        except (TypeError, ValueError):
            return None
        old = self._structure.entries
        with np.errstate(all="ignore"):
            new = operation(old, number)
        if number == 0:
            is_defined = operation is np.multiply
        else:
            largest = _largest(new)
            is_defined = largest >= SMALLEST_NORMAL or largest >= _largest(old)
        multiple = self._structure.passing_on(self._structure.with_entries(new))
        return _operator_if_finite(multiple) if is_defined else None

    def _times(self, scalar: Any) -> Any:
        multiple = self._scaled_by(np.multiply, scalar)
        return super()._times(scalar) if multiple is None else multiple

    def __truediv__(self, other: Any) -> Any:
        divisor = unwrapped(other)
        quotient = self._scaled_by(np.divide, divisor)
        return super().__truediv__(divisor) if quotient is None else quotient

    def __neg__(self) -> Any:
        # SciPy's A - B is A + (-B), which rounds as the difference does.
        return self._times(-1)

    def __add__(self, x: Any) -> Any:
        _refuse_plain_term(x)
        total = None
        if isinstance(x, SolvableOperator) and self._keeps_structure and x._keeps_structure:
            with np.errstate(over="ignore"):
                A, B = self._structure, x._structure
                total = _operator_if_finite(A.passing_on(B.passing_on(A.plus(B))))
        return super().__add__(x) if total is None else total

    def __radd__(self, x: Any) -> Any:
        total = super().__radd__(x)
        if total is NotImplemented:
            _refuse_plain_term(x)
        return total

    def __rsub__(self, x: Any) -> Any:
        _refuse_plain_term(x)
        return NotImplemented

    def shifted(self, s: complex) -> Any:
        """A + s I, for a square matrix and a finite real or complex s, in O(n) operations.

        It is a matrix of the same kind. The exception is a `Hankel` matrix, which gives a plain
        `LinearOperator`.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Toeplitz([2, 1]).shifted(0.5)
        <2x2 Toeplitz, float64, c=[2.5, 1. ], r=[2.5, 1. ]>
        """
        shift = as_finite_number(s, "s")
        n = self._structure.require_square("shifted")
        total = None
        if self._keeps_structure and self._structure.holds_identity:
            if n == 0:
                return self._times(shift)  # there are no entries, so only the dtype can change
            with np.errstate(over="ignore"):
                total = _operator_if_finite(self._structure.shifted(shift))
        return self + shift * Identity._build(n) if total is None else total


Operator = TypeVar("Operator", bound=SolvableOperator)


def closed_under_sums(kind: type[Operator]) -> type[Operator]:
    """A decorator: sums and multiples are of this class if their structure has its name."""
    _CLASSES[kind.__name__] = kind
    return kind


def operator_for(structure: Structure, given: object = None) -> Any:
    """`operator_around`, with the class that `closed_under_sums` has for the structure."""
    return operator_around(structure, _CLASSES[structure.name], given)


def operator_around(structure: Structure, kind: type[Operator], given: object = None) -> Operator:
    """An operator of class `kind` that holds `structure`, with no check or copy. `given` is for `_adopt`."""
    operator: Operator = kind.__new__(kind)
    operator._adopt(structure, given)
    return operator


def has_plain_product(A: SolvableOperator) -> bool:
    """Whether the product is that of the structure, which a user's subclass may have changed."""
    return A._keeps_structure


def wrong_kind(expected: str, found: str) -> TypeError:
    """The error for an argument A that is not one of the `expected` matrices."""
    return TypeError(f"A must be {expected}, not {found}")


def structure_of(A: object, expected: str) -> Structure:
    """The structure of a user's argument A. `expected` lists the kinds that would do, for the error."""
    if isinstance(A, SolvableOperator):
        return A._structure
    found = type(A).__name__
    if isinstance(A, LinearOperator) and getattr(A, "args", ())[1:]:  # one of SciPy's lazy composites
        found += (
            ". Only finite multiples, and sums of matrices of one kind and shape, keep their structure; "
            f"{_SHIFT_ADVICE}"
        )
    raise wrong_kind(expected, found)


class ConstantDiagonals(SolvableOperator):
    """A matrix with entries t[j - k]."""

    _structure: ToeplitzStructure

    def toarray(self) -> Vector:
        """The dense matrix, as a new array, in O(mn) operations.

        Examples
        --------
        >>> import toepfast as tf
        >>> tf.Circulant([1, 2]).toarray()
        array([[1., 2.],
               [2., 1.]])
        """
        return self._structure.dense()
