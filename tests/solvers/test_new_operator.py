"""A kind of matrix that the package has never heard of, and that is not persymmetric, can be solved.

It is also the worked example of "Adding an operator" in docs/architecture.md.
"""

import pickle
from functools import partial

import numpy as np
import pytest
import scipy.linalg
from support.references import EPS, backward_error, normal, relative_error

import toepfast as tf
from toepfast._products.base import VectorwiseProduct
from toepfast._products.toeplitz import toeplitz_product
from toepfast._structures.base import NormBounds, Structure
from toepfast.operators.solvable import SolvableOperator, structure_of
from toepfast.preconditioners.default import DefaultPreconditioner, default_preconditioner
from toepfast.solvers.costs import MANY_COLUMNS
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.method import Method, Option, alone
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.krylov.budget import budgeted
from toepfast.solvers.krylov.gmres import GMRES
from toepfast.solvers.methods import FACTORIZE_METHODS, SOLVE_METHODS


class FunctionProduct(VectorwiseProduct):
    def __init__(self, function):
        self._function = function

    def apply_to_vector(self, x, y):
        y[:] = self._function(x)


class PlusDiagonalStructure(Structure):
    """T + diag(d). Its entries are the 2n - 1 diagonals of T, then d."""

    name = "ToeplitzPlusDiagonal"

    def __init__(self, entries):
        n = (entries.size + 1) // 3
        super().__init__(entries, (n, n))
        self.t, self.d = entries[:-n], entries[-n:]

    def make_product(self):
        toeplitz = toeplitz_product(self.t, self.d.size)

        def multiply(x):
            y = np.empty_like(x)
            toeplitz.apply(x, y)
            return y + self.d * x

        return FunctionProduct(multiply)

    def make_transpose(self, conjugate):
        entries = np.concatenate([self.t[::-1], self.d])
        entries = entries.conj() if conjugate else entries
        return None if np.array_equal(entries, self.entries) else self.with_entries(entries)

    def with_entries(self, entries):
        return type(self)(entries)

    def diagonal_index(self):
        return self.d.size - 1


class ToeplitzPlusDiagonal(SolvableOperator):
    structure = PlusDiagonalStructure

    def __init__(self, entries):
        self._define(entries)

    def _define(self, entries):
        self._adopt(self.structure(np.array(entries)))

    def _arguments(self):
        return {"entries": self._structure.entries}


# The same matrix again, with all that is optional: bounds, a preconditioner, a direct method and a plan.


class EquippedStructure(PlusDiagonalStructure):
    def norm_bounds(self):
        yield NormBounds(
            np.abs(self.d + self.t[self.diagonal_index()]).max(), np.abs(self.t).sum() + np.abs(self.d).max()
        )


class Equipped(ToeplitzPlusDiagonal):
    structure = EquippedStructure


@default_preconditioner.register(EquippedStructure)
class Jacobi(DefaultPreconditioner):
    def make_product(self):
        diagonal = self.matrix.d + self.matrix.t[self.matrix.diagonal_index()]
        return FunctionProduct(lambda x: x / diagonal)


def invert_by_dense_lu(system):
    A = system.matrix
    dense = dense_of(A.entries)
    factors = scipy.linalg.lu_factor(dense)
    product, adjoint = (
        FunctionProduct(lambda x, trans=trans: scipy.linalg.lu_solve(factors, x, trans)) for trans in (0, 2)
    )
    return Inverse(A, system.norm, product, Determinant(*np.linalg.slogdet(dense)), adjoint=adjoint)


DENSE_LU = direct_route("SciPy's LU", "dense", invert_by_dense_lu, tf.Status.SINGULAR)


def gmres_then_dense(case):
    return (budgeted(GMRES, 30), DENSE_LU) if case.columns < MANY_COLUMNS else (DENSE_LU,)


@pytest.fixture
def equipped(offer):
    auto = partial(Method, name="auto", structure=EquippedStructure)
    offer(SOLVE_METHODS, auto(options=(Option.PRECONDITIONER,), plan=gmres_then_dense))
    offer(FACTORIZE_METHODS, auto(plan=alone(DENSE_LU)))


N = 60


def dense_of(entries):
    n = (entries.size + 1) // 3
    return scipy.linalg.toeplitz(entries[n - 1 : 2 * n - 1], entries[n - 1 :: -1]) + np.diag(entries[-n:])


def graded(rng, dtype, hermitian=False, largest=30):
    """Diagonally dominant, with a diagonal that rises, so that J A J is far from A'."""
    t = normal(rng, 2 * N - 1, dtype) * 0.5 ** np.abs(np.arange(1 - N, N))
    if hermitian:
        t = (t + t[::-1].conj()) / 2
    return np.concatenate([t, np.geomspace(8, largest, N)])


@pytest.mark.parametrize(
    ("method", "hermitian", "used"),
    [
        ("auto", True, "cg"),
        ("auto", False, "gmres"),
        ("cg", True, "cg"),
        ("gmres", False, "gmres"),
        ("cgnr", False, "cgnr"),
    ],
)
@pytest.mark.parametrize("scale", [1, 2.0**-600])
def test_the_krylov_methods_need_nothing_registered(rng, dtype, method, hermitian, used, scale):
    entries, B = graded(rng, dtype, hermitian), normal(rng, (N, 2), complex)
    solution = tf.solve(ToeplitzPlusDiagonal(scale * entries), B, method)
    assert solution.method == used
    for x, b in zip(solution.x.T, B.T, strict=True):
        assert backward_error(dense_of(entries), scale * x, b) <= 1e-14 + 4 * EPS


@pytest.mark.parametrize("kind", [ToeplitzPlusDiagonal, Equipped])
@pytest.mark.parametrize("damp", [0, 3])
def test_least_squares(rng, dtype, equipped, kind, damp):
    entries, b = graded(rng, dtype), normal(rng, N)
    dense = dense_of(entries)
    expected = np.linalg.solve(dense.conj().T @ dense + damp**2 * np.eye(N), dense.conj().T @ b)
    assert relative_error(tf.lstsq(kind(entries), b, damp).x, expected) < 100 * EPS * np.linalg.cond(dense)
    solution = tf.lstsq(kind(entries), b, damp, maxiter=10 * N)  # which asks for the iteration
    assert relative_error(solution.x, expected) < 100 * EPS * np.linalg.cond(dense)
    assert (solution.iterations < 8) == (kind is Equipped and damp == 0)  # where it is factorized


def test_the_norm_is_estimated_with_the_true_adjoint():
    """A = e_0 e_0' has the norm 1. The persymmetric iteration J A J A would send every vector to zero."""
    A = structure_of(ToeplitzPlusDiagonal(1.0 * (np.arange(3 * N - 1) == 2 * N - 1)), "a toy")
    assert ScaledSystem(A).norm == pytest.approx(1, rel=4 * EPS)


def test_scaling_and_shifting(rng):
    entries = graded(rng, float)
    A = structure_of(ToeplitzPlusDiagonal(entries), "a toy").scaled(3, np.dtype(complex)).shifted(2j)
    assert relative_error(A.times(np.eye(N)).T, 8 * dense_of(entries) + 2j * np.eye(N)) < 10 * EPS


def test_its_own_preconditioner_and_order_are_used(rng, dtype, equipped):
    entries, b = graded(rng, dtype, largest=1e5), normal(rng, N)
    plain, preconditioned = (
        tf.solve(ToeplitzPlusDiagonal(entries), b, "gmres"),
        tf.solve(Equipped(entries), b),
    )
    assert (plain.method, preconditioned.method) == ("gmres", "gmres")
    assert preconditioned.iterations < plain.iterations / 3

    hard = normal(rng, 3 * N - 1, dtype)
    solution = tf.solve(Equipped(hard), b)
    assert solution.method == "dense"
    assert backward_error(dense_of(hard), solution.x, b) <= 1e-14 + 4 * EPS


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_factorization_and_the_transposes_of_its_inverse(rng, dtype, equipped, hermitian):
    entries = graded(rng, dtype, hermitian)
    dense = dense_of(entries)
    expected, condition = np.linalg.inv(dense), np.linalg.cond(dense)
    F = pickle.loads(pickle.dumps(tf.factorize(Equipped(entries))))
    for found, wanted in [(F.inv(), expected), (F.inv().T, expected.T), (F.inv().H, expected.conj().T)]:
        assert relative_error(found.toarray(), wanted) < 100 * EPS * condition
    assert F.slogdet() == pytest.approx(np.linalg.slogdet(dense), rel=100 * EPS)
    assert relative_error(F.inv_diagonal(), expected.diagonal()) < 100 * EPS * condition
    assert 0.5 < F.condition_estimate() / condition < 1.001


def test_what_it_lacks_is_refused_by_name(rng):
    A, b = ToeplitzPlusDiagonal(graded(rng, float)), np.ones(N)
    with pytest.raises(ValueError, match=r"\('auto', 'cg', 'gmres', 'cgnr'\) for a ToeplitzPlusDiagonal"):
        tf.solve(A, b, "levinson")
    with pytest.raises(ValueError, match="needs a Hermitian matrix"):
        tf.solve(A, b, "cg")
    for call in (lambda: tf.solve(A, b, preconditioner="strang"), lambda: tf.factorize(A)):
        with pytest.raises(TypeError, match="not ToeplitzPlusDiagonal"):
            call()


def test_an_inverse_must_bring_its_adjoint(rng):
    A = structure_of(ToeplitzPlusDiagonal(graded(rng, float)), "a toy")
    with pytest.raises(TypeError, match="not persymmetric"):
        Inverse(A, 1.0, A.product, None)
