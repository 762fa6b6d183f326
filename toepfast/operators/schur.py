"""The factors of the real Schur form A = U X U' of a real circulant or skew-circulant.

See Liu, Chen, Xu and Zhang, sections 2 and 3. They are made by ``.schur()``, not by their constructors.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from toepfast._core.arguments import check_shift
from toepfast._core.arrays import COMPLEX, REAL, Vector, read_only
from toepfast._products.base import Product, VectorwiseProduct, check_batch
from toepfast._products.spectra import invert_or_refuse
from toepfast._transforms.program import Program, tasks_for
from toepfast._transforms.real_schur_omega_sigma import apply_x_shaped
from toepfast._transforms.real_schur_u import cosine_count, q_program, u_program
from toepfast._transforms.shifted_diagonal import PLUS
from toepfast._vectors import blas1
from toepfast._vectors.scaling import exponent_of, rescaled_inverse, times_power_of_two
from toepfast.operators.base import StructuredOperator


class _ProgramForThreads(Product):
    """A program is written for a number of threads. This fetches the one for the number now in force."""

    def __init__(self, n: int, program_for_tasks: Callable[[int], Program]) -> None:
        self._n = n
        self._program_for_tasks = program_for_tasks

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        check_batch(xs, ys, count, (self._n, self._n))
        self._program_for_tasks(tasks_for(self._n)).apply(xs, ys, count)


class _Orthogonal(StructuredOperator):
    """An orthogonal matrix whose last argument says whether it is transposed."""

    def _make_transpose(self, conjugate: bool) -> Self:
        *arguments, transposed = self._arguments().values()
        return self._build(*arguments, not transposed)


class Reflection(_Orthogonal):
    """What `SchurVectors.Q` returns.

    For 0 < j < n / 2, entries j and n - j become (x[j] + x[n - j], x[n - j] - x[j]) / sqrt(2).
    These are plane rotations by 45 degrees, not a reflection. The class keeps the name that pickles hold.
    """

    def _define(self, n: int, transposed: bool) -> None:
        self._is_transposed = transposed
        self._set_shape(REAL, (n, n))

    def _arguments(self) -> dict[str, Any]:
        return {"n": self.shape[0], "transposed": self._is_transposed}

    def _make_product(self) -> Product:
        n = self.shape[0]
        return _ProgramForThreads(n, partial(q_program, n, self._is_transposed))


class SchurVectors(_Orthogonal):
    """What `Circulant.schur` returns first: the orthogonal U.

    Its columns are sampled cosines of rising frequency, then sines of falling frequency. A product takes
    O(n log n) operations.
    """

    def _define(self, n: int, sign: int, transposed: bool) -> None:
        self._sign = sign
        self._is_transposed = transposed
        self._set_shape(REAL, (n, n))

    def _arguments(self) -> dict[str, Any]:
        return {"n": self.shape[0], "sign": self._sign, "transposed": self._is_transposed}

    def _make_product(self) -> Product:
        n = self.shape[0]
        return _ProgramForThreads(n, partial(u_program, n, self._sign, self._is_transposed))

    @property
    def Q(self) -> Reflection:
        """The orthogonal Q that splits U into a cosine and a sine transform, in O(n) operations.

        ``Q @ U`` is block diagonal for a circulant, and ``Q.T @ U`` for a skew-circulant.
        """
        return Reflection._build(self.shape[0], False)


class _XShapedProduct(VectorwiseProduct):
    def __init__(self, entries: Vector, sign: int) -> None:
        self._entries = entries
        self._sign = sign
        self._matrix_shape = entries.size, entries.size

    def apply_to_vector(self, x: Vector, y: Vector) -> None:
        apply_x_shaped(PLUS, 0.0, self._entries, self._sign, x, y)


class XShaped(StructuredOperator):
    """What `Circulant.schur` returns second: the paper's Omega, or for a skew-circulant its Sigma.

    It has the real parts of the eigenvalues on the diagonal, and the imaginary ones across it.
    Entry (k, n - k) of Omega and entry (k, n - 1 - k) of Sigma is the imaginary part of eigenvalue k.
    A product, a shift and the inverse each take O(n) operations.
    """

    def _define(self, entries: Vector, sign: int) -> None:
        # The real parts alpha come first, one for each cosine in U. The imaginary parts follow backwards.
        self._entries = np.array(entries, REAL)
        self._sign = sign
        self._cosines = min(cosine_count(entries.size, sign), entries.size)
        self._set_shape(REAL, (entries.size, entries.size))

    def _arguments(self) -> dict[str, Any]:
        return {"entries": read_only(self._entries), "sign": self._sign}

    def _make_product(self) -> Product:
        return _XShapedProduct(self._entries, self._sign)

    def _make_transpose(self, conjugate: bool) -> Self:
        alphas, betas = np.split(self._entries, [self._cosines])
        return self._build(np.concatenate([alphas, -betas]), self._sign)

    def shifted(self, theta: float) -> Self:
        """theta I plus this matrix, for real theta. It is X-shaped too.

        Examples
        --------
        >>> import toepfast as tf
        >>> U, Omega = tf.Circulant([3.0, 1.0]).schur()
        >>> Omega.shifted(1).toarray().round(12)
        array([[5., 0.],
               [0., 3.]])
        """
        entries = self._entries.copy()
        blas1.add(np.full(self._cosines, check_shift(theta, "theta")), entries[: self._cosines])
        return self._build(entries, self._sign)

    def inv(self) -> Self:
        """The inverse, which is X-shaped too.

        Raises
        ------
        numpy.linalg.LinAlgError
            If an eigenvalue is at most 16 machine epsilons times the largest.

        Examples
        --------
        >>> import toepfast as tf
        >>> U, Omega = tf.Circulant([3.0, 1.0]).schur()
        >>> Omega.inv().toarray().round(12)
        array([[0.25, 0.  ],
               [0.  , 0.5 ]])
        """
        if not self._entries.size:
            return self
        exponent = exponent_of(self._entries)
        alphas, betas = np.split(times_power_of_two(self._entries, -exponent), [self._cosines])
        first_pair = 1 if self._sign > 0 else 0  # eigenvalue 0 of a circulant is real, and stands alone
        paired = slice(first_pair, first_pair + betas.size)
        values = alphas.astype(COMPLEX)
        values.imag[paired] = betas[::-1]
        invert_or_refuse(values, real=False, name="X-shaped matrix")
        entries = np.concatenate([values.real, values.imag[paired][::-1]])
        return self._build(rescaled_inverse(entries, exponent), self._sign)
