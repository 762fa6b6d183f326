"""The curves of the sweep over sizes: an entry point on a family of inputs, and its other routes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
from support import gallery
from support.blocks import bell_on_a_grid, decaying_covariances, sample_covariances
from support.fields import ROUTES, on_route

import toepfast as tf
from toepfast._autodiff.density import Score
from toepfast.bench.recipes import dense_logpdf
from toepfast.solvers import costs

#: The name of the call that is judged. Every other contender is another route to the same answer.
OURS = "ours"

LARGEST = 2**17
UNCHECKED = {"check_finite": False}


def smooth(n):
    """A Matern kernel with a condition of about 1e7, on which CG is quick."""
    k = np.arange(n)
    c = (1 + k / 30) * np.exp(-k / 30) + 1e-6 * (k == 0)
    return c, c


def complex_prolate(n):
    c = gallery.prolate(n)[0] * np.exp(0.7j * np.arange(n))
    return c, c.conj()


def normal(*shape):
    return np.random.default_rng(0).standard_normal(shape)


class Matrix(NamedTuple):
    """One input. Both functions start from its defining numbers, so each contender pays for its set-up."""

    n: int
    operator: Callable
    dense: Callable
    is_definite: bool
    #: The first argument of the drop-in, if it takes this matrix.
    edges: object = None
    #: The lags from 0 on, if it is a grid.
    quadrant: object = None


class Family(NamedTuple):
    name: str
    #: The input of a given size: the order, the number of blocks, or the side of a grid.
    make: Callable[[int], Matrix]
    largest: int = LARGEST


def toeplitz(family, is_definite):
    def make(n):
        c, r = family(n)
        edges = (c,) if is_definite else (c, r)
        builders = partial(tf.Toeplitz, *edges), partial(scipy.linalg.toeplitz, *edges)
        return Matrix(n, *builders, is_definite, c if is_definite else edges)

    return Family(family.__name__, make)


def dense_blocks(c, r):
    count, p, _ = c.shape
    lags = np.subtract.outer(np.arange(count), np.arange(count)) + count - 1
    return np.concatenate([r[:0:-1], c])[lags].transpose(0, 2, 1, 3).reshape(count * p, -1)


def blocks(covariances, p, dtype=float):
    def make(count):
        R = covariances(np.random.default_rng(0), count, p, *[dtype] * (dtype is complex))
        return Matrix(count * p, partial(tf.BlockToeplitz, R), lambda: dense_blocks(R, R.mT.conj()), True)

    kind = "complex " * (dtype is complex) + covariances.__name__
    return Family(f"{kind} of order {p}", make, LARGEST // p**2 * 2)


def random_blocks(p):
    def make(count):
        edges = normal(2, count, p, p)
        return Matrix(count * p, partial(tf.BlockToeplitz, *edges), partial(dense_blocks, *edges), False)

    return Family(f"random blocks of order {p}", make, LARGEST // p**2 // 2)


def grid(length, jitter, largest):
    def make(side):
        a, lags = bell_on_a_grid((side, side), length, jitter), np.arange(side)
        distances = np.abs(np.subtract.outer(lags, lags))
        builders = partial(tf.Toeplitz2D.symmetric, a), lambda: dense_blocks(*[a[:, distances]] * 2)
        return Matrix(side * side, *builders, True, quadrant=a)

    return Family(f"grid, length {length}", make, largest)


EASY, SMOOTH, HARD, COMPLEX_EASY, COMPLEX_HARD, BAND = (
    toeplitz(family, is_definite=True)
    for family in (
        *(gallery.power_decay, smooth, gallery.prolate),
        *(gallery.complex_hermitian, complex_prolate, gallery.laplacian),
    )
)
CLUSTERED, RANDOM, COMPLEX_RANDOM, ZERO_DIAGONAL = (
    toeplitz(family, is_definite=False)
    for family in (
        *(gallery.nonsymmetric_decay, gallery.random_normal),
        *(gallery.random_complex, gallery.zero_diagonal),
    )
)
EASY_BLOCKS, HARD_BLOCKS = blocks(decaying_covariances, 2), blocks(sample_covariances, 2)
WIDE_BLOCKS, COMPLEX_BLOCKS = blocks(sample_covariances, 16), blocks(sample_covariances, 4, complex)
EASY_GRID, HARD_GRID = grid(1, 1e-2, 362), grid(4, 1e-8, 64)


def by_lapack(A, b):
    if A.is_definite:
        factor = scipy.linalg.cho_factor(A.dense().T, lower=True, overwrite_a=True, **UNCHECKED)
        return scipy.linalg.cho_solve(factor, b, **UNCHECKED)
    factors = scipy.linalg.lu_factor(A.dense().T, overwrite_a=True, **UNCHECKED)
    return scipy.linalg.lu_solve(factors, b, trans=1, **UNCHECKED)


def by_name(A, b, method):
    """An iteration gets 300 steps, beyond which it would be far from the best."""
    return tf.solve(A.operator(), b, method, maxiter=300 if method in ("cg", "gmres") else None)


def solving(A, columns, ours="solve"):
    b = normal(A.n) if columns == 1 else normal(A.n, columns)
    routes = {
        "solve": lambda: tf.solve(A.operator(), b),
        "factorize": lambda: tf.factorize(A.operator()).solve(b),
        "LAPACK": partial(by_lapack, A, b),
    }
    if A.edges is not None:
        routes["drop-in"] = lambda: tf.solve_toeplitz(A.edges, b)
    for method in ("cg" if A.is_definite else "gmres", "levinson", "superfast", "pivoted"):
        routes[method] = partial(by_name, A, b, method)
    return {OURS: routes.pop(ours), **routes}


def after_factoring(A, use, by_dense):
    routes = {
        method: lambda method=method: use(tf.factorize(A.operator(), method))
        for method in ("auto", "levinson", "superfast", "pivoted")
    }
    return {OURS: routes.pop("auto"), **routes, "LAPACK": by_dense}


def factoring(A):
    b = normal(A.n)
    return after_factoring(A, lambda F: F.solve(b), partial(by_lapack, A, b))


def dense_factor(A):
    return scipy.linalg.cholesky(A.dense().T, lower=True, overwrite_a=True, **UNCHECKED)


def determinant(A):
    def by_dense():
        return np.log(dense_factor(A).diagonal()).sum() if A.is_definite else np.linalg.slogdet(A.dense())

    return after_factoring(A, tf.Factorization.slogdet, by_dense)


def inverse_diagonal(A):
    return after_factoring(A, tf.Factorization.inv_diagonal, lambda: np.linalg.inv(A.dense()).diagonal())


def whitening(A):
    y = normal(A.n)
    return {
        OURS: lambda: tf.cholesky(A.operator()).inv() @ y,
        "LAPACK": lambda: scipy.linalg.solve_triangular(dense_factor(A), y, lower=True, **UNCHECKED),
    }


def likelihood(A, share_missing=0.0, gradient=False, like_factorize=False):
    """`factorize` is another route only where its pivots are as accurate: at a low condition."""
    y = normal(A.n)
    observed = np.arange(A.n) % round(1 / share_missing) != 1 if share_missing else None
    if gradient:
        return {OURS: lambda: tf.StationaryNormal(A.edges, observed).gradient(y)}

    def by_factorize():
        F = tf.factorize(A.operator())
        return F.inv_quad(y) + F.slogdet()[1]

    def by_dense():
        if observed is None:
            return dense_logpdf(A.dense(), y)
        places = np.flatnonzero(observed)
        return dense_logpdf(A.edges[np.abs(places[:, None] - places)], y[places])

    routes = {OURS: lambda: tf.StationaryNormal(A.edges, observed).logpdf(y), "LAPACK": by_dense}
    return routes | ({"factorize": by_factorize} if like_factorize else {})


def framework_score(A, share_missing):
    """What JAX and PyTorch run for a gradient, and the two routes between which it chooses."""
    y = normal(A.n)
    observed = np.arange(A.n) % round(1 / share_missing) != 1 if share_missing else np.ones(A.n, bool)

    def by(longest):
        """`unittest.mock` would take longer than the call."""
        usual = costs.LONGEST_SWEPT, costs.LONGEST_SWEPT_WITH_GAPS
        costs.LONGEST_SWEPT = costs.LONGEST_SWEPT_WITH_GAPS = longest
        results = ours()
        costs.LONGEST_SWEPT, costs.LONGEST_SWEPT_WITH_GAPS = usual
        return results

    def ours():
        return Score((A.n,)).on_host(A.edges, observed, y)

    return {OURS: ours, "one sweep": partial(by, LARGEST), "StationaryNormal": partial(by, 0)}


def field(A, job):
    """A grid with a tenth of its cells missing. The other routes are those that the costs did not choose."""
    acov = A.quadrant
    observed, y = normal(*acov.shape) > -1.28, normal(*acov.shape)

    def call():
        return getattr(tf.StationaryNormal(acov, observed), job)(y)

    def by(route):
        with on_route(route):
            return call()

    routes = ROUTES if job == "solve" else ROUTES[:2]
    has_exact_routes = observed.sum() <= 4096
    return {OURS: call} | {route: partial(by, route) for route in routes if has_exact_routes}


def least_squares(A, columns, damp, rows_per_column):
    """The leading part of the matrix, with that shape."""
    c, r = (A.edges, A.edges.conj()) if A.is_definite else A.edges
    c, r = c[: max(1, int(A.n * min(rows_per_column, 1)))], r[: max(1, int(A.n / max(rows_per_column, 1)))]
    b = normal(c.size) if columns == 1 else normal(c.size, columns)

    def by_dense():
        dense = scipy.linalg.toeplitz(c, r)
        if not damp:
            return np.linalg.lstsq(dense, b)
        padded = np.concatenate([b, np.zeros((r.size, *b.shape[1:]))])
        return np.linalg.lstsq(np.vstack([dense, damp * np.eye(r.size)]), padded)

    return {
        OURS: lambda: tf.lstsq(tf.Toeplitz(c, r), b, damp),
        "cgnr": lambda: tf.lstsq(tf.Toeplitz(c, r), b, damp, "cgnr"),
        "LAPACK": by_dense,
    }


class Curve(NamedTuple):
    entry: str
    family: Family
    #: Given an input, the functions to time, with ours first.
    contenders: Callable[[Matrix], dict[str, Callable]]
    note: str = ""

    @property
    def name(self):
        return ", ".join(filter(None, (self.entry, self.family.name, self.note)))


def curves():
    definite = EASY, SMOOTH, HARD, COMPLEX_EASY, COMPLEX_HARD
    general = CLUSTERED, RANDOM, COMPLEX_RANDOM, ZERO_DIAGONAL
    blockwise = EASY_BLOCKS, HARD_BLOCKS, WIDE_BLOCKS, COMPLEX_BLOCKS, random_blocks(2), EASY_GRID, HARD_GRID
    for family in (*definite, BAND, *general, *blockwise):
        yield Curve("solve", family, partial(solving, columns=1))
    for family in (EASY, HARD, COMPLEX_EASY, CLUSTERED, RANDOM, HARD_BLOCKS, HARD_GRID):
        yield Curve("solve", family, partial(solving, columns=8), "8 columns")
    for family, columns in ((EASY, 1), (HARD, 1), (COMPLEX_EASY, 1), (RANDOM, 1), (EASY, 8)):
        contenders = partial(solving, columns=columns, ours="drop-in")
        yield Curve("solve_toeplitz", family, contenders, "8 columns" * (columns == 8))
    for family in (EASY, HARD, COMPLEX_EASY, CLUSTERED, RANDOM, HARD_BLOCKS, WIDE_BLOCKS, HARD_GRID):
        yield Curve("factorize", family, factoring)
    # The determinant of a matrix that is not definite can take O(n^2) operations.
    for family in (EASY, HARD, COMPLEX_EASY, RANDOM._replace(largest=2**14), HARD_BLOCKS, HARD_GRID):
        yield Curve("slogdet", family, determinant)
    for family in (EASY, HARD, COMPLEX_EASY, CLUSTERED, HARD_BLOCKS._replace(largest=2**12), HARD_GRID):
        yield Curve("inv_diagonal", family, inverse_diagonal)
    for family in definite:
        yield Curve("cholesky", family, whitening)
    for family in (EASY, SMOOTH, HARD):
        yield Curve("logpdf", family, partial(likelihood, like_factorize=family is EASY))
        yield Curve("gradient", family, partial(likelihood, gradient=True))
    for family in (EASY, SMOOTH):
        contenders = partial(likelihood, share_missing=0.1)
        yield Curve("logpdf", family._replace(largest=2**14), contenders, "10% gaps")
    for share in (0, 0.1):
        contenders = partial(framework_score, share_missing=share)
        yield Curve("gradient", SMOOTH._replace(largest=400), contenders, f"for JAX, {share:.0%} gaps")
    for job, largest in (("logpdf", 64), ("gradient", 64), ("solve", 256)):
        yield Curve(job, grid(3, 1e-2, largest), partial(field, job=job), "as a field with 10% gaps")
    for family, columns, damp, shape in (
        *((EASY, 1, 0, 2), (EASY, 8, 0, 2), (EASY, 1, 0, 0.5), (COMPLEX_EASY, 1, 0.1, 2)),
        *((HARD, 1, 1e-4, 1), (RANDOM, 1, 0, 2)),
    ):
        note = f"{shape}:1, damp {damp}" + ", 8 columns" * (columns == 8)
        contenders = partial(least_squares, columns=columns, damp=damp, rows_per_column=shape)
        yield Curve("lstsq", family, contenders, note)
