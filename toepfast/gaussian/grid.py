"""P for a grid, by Whittle's recursion on its blocks and the formulas of `gaps`.

A grid of N rows of p cells has a block Toeplitz covariance T. acov is even along each axis, so T is unchanged
by reversing the rows, or the cells within them. The second symmetry splits it into an even and an odd matrix
with blocks of order p / 2, whose two recursions take a quarter of the work. By the first, their backward
polynomials mirror the forward ones. So p rows g make the formula of `solvers/schur/gohberg_heinig.py`:

    T^-1 = U(g)' U(g) - U(mirrored g)' U(mirrored g).

Each block row of a product U(left)' U(right) is the one above, moved right, plus left[i]' right. That *sweep*
gives the rows of the gaps, and the sums along diagonals. A quarter of the rows is enough, by symmetry.

With h = g A T^-1 - (g A g') g / 2, the same sweep gives the derivative that the information needs:

    T^-1 A T^-1 = U(h)' U(g) + U(g)' U(h), less the same for the mirrored rows.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from toepfast._core.arrays import EPS, REAL, SMALLEST_NORMAL, Vector
from toepfast._core.lazy import lazy
from toepfast._core.progress import report_progress
from toepfast._products.base import Product
from toepfast._runtime.threads import set_workers
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._vectors import blas1
from toepfast.gaussian.dense import Dense
from toepfast.gaussian.gaps import FilledInverse, ObservedPart, harmless_error
from toepfast.gaussian.iteration import Iterated
from toepfast.gaussian.layout import Layout
from toepfast.gaussian.precision import (
    Precision,
    add_autocorrelations,
    add_cross_sums,
    chunks,
    refined,
    row_products,
    traces_from,
)
from toepfast.solvers import costs, tolerances
from toepfast.solvers.framework.probe import probe
from toepfast.solvers.messages import warn
from toepfast.solvers.schur.gohberg_heinig import Formula, finish_definite
from toepfast.solvers.schur.steps import run_stepwise
from toepfast.solvers.schur.whittle import definite_recursion


def _times(a: Vector, b: Vector) -> Vector:
    """a @ b by SciPy's BLAS. NumPy has another, whose idle threads would spin against those of LAPACK."""
    product: Vector = blas.dgemm(1.0, b.T, a.T).T
    return product


def _even_and_odd_bases(p: int) -> Iterator[Vector]:
    """Orthonormal columns, which reversing leaves as they are, or negates."""
    identity = np.eye(p)
    for sign, count in ((1, (p + 1) // 2), (-1, p // 2)):
        basis = (identity + sign * identity[::-1])[:, :count]
        yield basis / np.linalg.norm(basis, axis=0)


def _generator(first_row: Vector) -> tuple[Vector, float]:
    """g and log det T, from the first block row of T. Both rows have the shape (p, N, p)."""
    p, blocks, _ = first_row.shape
    halves, log_determinant = [], 0.0
    for basis in _even_and_odd_bases(p):
        half = basis.shape[1]
        row = _times(_times(basis.T, first_row.reshape(p, -1)).reshape(-1, p), basis)
        recursion = definite_recursion(row.reshape(half, blocks, half), 1.0)
        with np.errstate(all="ignore"):
            polynomials = run_stepwise(recursion)
            pivots = None if polynomials is None else finish_definite(recursion, polynomials)
        if polynomials is None or pivots is None:
            raise np.linalg.LinAlgError("acov is not positive definite: the block recursion has broken down")
        forward = polynomials[half:] / np.sqrt(pivots[1])[:, None, None]
        halves.append(_times(forward.reshape(-1, half), basis.T))
        log_determinant += float(np.log(recursion.pivots).sum())
    return np.concatenate(halves).reshape(p, blocks, p), log_determinant


def _with_mirrored(rows: Vector, sign: float) -> Vector:
    """The rows, and below them their blocks (0, last, ..., second) times the sign."""
    both = np.zeros((2, *rows.shape))
    both[0], both[1, :, 1:] = rows, sign * rows[:, :0:-1]
    return both.reshape(-1, *rows.shape[1:])


def _block_rows(left: Vector, right: Vector) -> Iterator[Vector]:
    """Of U(left)' U(right) less its mirrored term: the upper half of each block row, down to the middle."""
    left, right = _with_mirrored(left, -1), _with_mirrored(right, 1)
    rank, blocks, p = right.shape
    top, half = (blocks + 1) // 2, (p + 1) // 2
    moving = np.zeros((half, top + blocks, p))
    for i in range(top):
        report_progress("Gaps", i / top)
        rows = moving[:, top - i :][:, :blocks]
        rows += _times(left[:, i, :half].T, right.reshape(rank, -1)).reshape(rows.shape)
        yield rows


def _sweep(left: Vector, right: Vector, gaps: Vector, columns: Vector, sums: Vector | None = None) -> Vector:
    """The entries of that matrix in the rows of the gaps, and in these columns.

    It also adds the blocks of the upper half to `sums`, of shape (p / 2, N, p), by their distance from the
    diagonal.
    """
    _, blocks, p = right.shape
    (block, cell), (across, within) = np.divmod(gaps, p), np.divmod(columns, p)
    mirrors = [j * p + b for j in (across, blocks - 1 - across) for b in (within, p - 1 - within)]
    mirror_of = (2 * (block >= blocks / 2) + (cell >= p / 2)).tolist()
    block, cells = np.minimum(block, blocks - 1 - block), np.minimum(cell, p - 1 - cell).tolist()
    entries = np.empty((gaps.size, columns.size))
    for i, rows in enumerate(_block_rows(left, right)):
        for gap in np.flatnonzero(block == i).tolist():
            rows[cells[gap]].take(mirrors[mirror_of[gap]], out=entries[gap], mode="clip")
        if sums is not None:
            counted = rows if 2 * i + 1 < blocks else rows / 2
            sums[:, : blocks - i] += counted[:, i:]
            sums[:, 1 : i + 1] += counted[:, :i][:, ::-1]
    return entries


class _OnCells(Product):
    """A product on the cells of a grid, for vectors that hold its whole line."""

    def __init__(self, product: Product, places: Vector) -> None:
        self._product, self._places = product, places

    def apply(self, xs: Vector, ys: Vector, count: int = 1) -> None:
        cells = xs.reshape(count, -1).take(self._places, axis=1)
        images = np.empty_like(cells)
        self._product.apply(cells.ravel(), images.ravel(), count)
        ys[:] = 0
        ys.reshape(count, -1)[:, self._places] = images


class Trial(NamedTuple):
    """What a probe shows of P as the recursion gives it."""

    #: Whether refinement converges with it.
    is_fit: bool
    relative_error: float
    #: Whether that is like the error of dense Cholesky, or too small to be worth its cost.
    is_accurate: bool


class Grid(Precision):
    """P for a grid. It raises LinAlgError if T is not definite, or if rounding has left M indefinite."""

    def __init__(self, layout: Layout, column: Vector, is_observed: Vector, iterated: Iterated) -> None:
        self._iterated = iterated
        self._T, self._places = ToeplitzStructure.from_edges(column), layout.places
        self._observed = np.flatnonzero(is_observed)
        self._gaps = np.flatnonzero(~is_observed[self._places])
        cells = self._places.reshape(layout.sides[0], -1)
        self._lags = np.abs(cells - cells[0, :, None, None])
        with self._threads():
            self._g, self.log_determinant = _generator(column[self._lags])
        self._formula = Formula(_with_mirrored(self._g, -1), _with_mirrored(self._g, 1))
        self._whole_diagonal = self._formula.diagonal()
        #: An upper bound on |P|.
        self.inverse_bound = float(self._whole_diagonal.sum())
        self._least_error = EPS * self._T.rounding_scale() * self.inverse_bound / self._places.size
        self._whole_inverse = _OnCells(self._formula, self._places)
        self._inverse: Product = self._whole_inverse
        if self._gaps.size:
            entries = _sweep(self._g, self._g, self._gaps, self._gaps)
            self._factor, failed = lapack.dpotrf(entries.T, lower=1, clean=0, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError("acov is not positive definite: the gaps have no covariance")
            self.log_determinant += 2 * float(np.log(self._factor.diagonal()).sum())
            self._inverse = FilledInverse(self._whole_inverse, self._places[self._gaps], self._factor, 1.0)
        self._observed_part = ObservedPart(self._T, np.flatnonzero(~is_observed))

    def _threads(self) -> AbstractContextManager[None]:
        """On a small grid the kernels take one thread, since LAPACK's idle threads still spin on the rest."""
        return nullcontext() if self._places.size >= costs.FEWEST_CELLS_FOR_TWO_POOLS else set_workers(1)

    def _whitened_rows(self, left: Vector, right: Vector) -> tuple[Vector, Vector]:
        """R^-T times the rows of the `_sweep`, and its sums as in `add_diagonal_sums`."""
        p = len(self._lags)
        lags = self._lags[: (p + 1) // 2]
        sums = np.zeros(lags.shape)
        rows = _sweep(left, right, self._gaps, np.arange(self._places.size), sums)
        if len(rows):
            rows = blas.dtrsm(1.0, self._factor, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        sums[: p // 2] *= 2
        along_line = np.bincount(lags.ravel(), sums.ravel(), self._T.shape[0])
        along_line[0] *= 2
        return rows, along_line

    @lazy
    def _vs_and_sums(self) -> tuple[Vector, Vector]:
        """The columns of V, as rows, and the sums along the diagonals of T^-1."""
        return self._whitened_rows(self._g, self._g)

    def _lines(self, rows: Vector) -> Vector:
        lines = np.zeros((len(rows), self._T.shape[0]))
        lines[:, self._places] = rows
        return lines

    def _add_autocorrelations(self, rows: Vector, weight: float, total: Vector) -> None:
        for chunk in chunks(len(rows), total.size):
            with self._threads():
                add_autocorrelations(self._lines(rows[chunk]), weight, total)

    def trial(self) -> Trial:
        """Take two steps of refinement on a probe."""
        y = self.observed_part(probe(self._T.shape[0], REAL)[None])[0]
        z, correction, first, second = np.empty((4, y.size))
        for b, x, residual in ((y, z, first), (first, correction, second)):
            with self._threads():
                self._inverse.apply(b, x)
            self._observed_part.apply(x, residual)
            blas1.xpay(b, -1.0, residual)
        is_fit = all(
            blas1.norm(after) <= tolerances.WEAKEST_GRID_STEP * blas1.norm(before)
            for before, after in ((y, first), (first, second))
        )
        error = max(blas1.norm(correction) / blas1.norm(z), self._least_error)
        return Trial(is_fit, error, self._is_harmless(error, blas1.dot(y, z) / blas1.dot(y, y)))

    def _is_harmless(self, error: float, mean_of_p: float) -> bool:
        """Whether this error is too small to be worth the cost of dense Cholesky.

        That method errs by about eps times the norm of acov times the mean of P's diagonal.
        """
        of_dense = self._T.rounding_scale() * mean_of_p
        return error <= EPS * max(tolerances.GRID_LOSS * of_dense, harmless_error(self._observed.size))

    def observed_part(self, ys: Vector) -> Vector:
        ys[:, self._observed_part.places] = 0
        return ys

    def solve(self, ys: Vector) -> Vector:
        """From a condition of about 1e10 the formula is too rough to refine with, and CG takes over."""
        ys = self.observed_part(ys.copy())
        with self._threads():
            zs, errors = refined(self._T, self._observed_part, self._inverse, ys)
        failed = np.flatnonzero(np.isnan(errors) & np.isfinite(ys).all(axis=1))
        if failed.size:
            zs[failed] = self._iterated.solve(ys[failed])
        return zs

    def forms(self, ys: Vector) -> Vector:
        return row_products(ys, self.solve(ys))

    def solve_with_form(self, ys: Vector) -> tuple[Vector, float]:
        zs = self.solve(ys)
        return zs, blas1.dot(ys.ravel(), zs.ravel())

    def add_diagonal_sums(self, weight: float, total: Vector) -> None:
        vs, sums = self._vs_and_sums
        blas1.axpy(weight, sums, total)
        self._add_autocorrelations(vs, -weight, total)

    def diagonal(self) -> Vector:
        vs = self._vs_and_sums[0] if self._gaps.size else np.zeros((0, self._places.size))
        return self._lines((self._whole_diagonal - np.einsum("ij,ij->j", vs, vs))[None]).ravel()

    def gap_variances(self, acov: Vector, is_observed: Vector, gaps: Vector) -> Vector:
        variances: Vector = lapack.dpotri(self._factor, lower=1)[0].diagonal()
        return variances

    def _derivative_of_generator(self, column: Vector) -> tuple[Vector, bool]:
        """h, for the A with this column; and whether its solves succeeded.

        An even and an odd row share one solve. Parting them also drops what rounding adds of the wrong
        parity, which the sweep would magnify.
        """
        T, A, g = self._T, ToeplitzStructure.from_edges(column), self._g
        p, evens = len(g), (len(g) + 1) // 2

        def parted(lines: Vector) -> Vector:
            both = lines[:, self._places].reshape(evens, -1, p)
            parts: Vector = np.concatenate([both + both[..., ::-1], both - both[..., ::-1]])[:p] / 2
            return parts.reshape(p, -1)

        pairs = g[:evens].copy()
        pairs[: p // 2] += g[evens:]
        images = self._lines(A.times(self._lines(pairs.reshape(evens, -1)))[:, self._places])
        cells = ObservedPart(T, np.delete(np.arange(column.size), self._places))
        solved, errors = refined(T, cells, self._whole_inverse, images)
        rows = g.reshape(p, -1)
        products = _times(parted(images), rows.T)
        products[:evens, evens:] = products[evens:, :evens] = 0
        h: Vector = parted(solved) - _times(products / 2, rows)
        return h.reshape(g.shape), not np.isnan(errors).any()

    def _sums_for(self, column: Vector) -> tuple[Vector, float]:
        """The `sandwich_sums` of one A, and trace((T^-1 A)^2), which is infinite if a solve failed.

        P A P = T^-1 A T^-1 - U V' - V U', where U = T^-1 A V - V (V' A V) / 2.
        """
        (h, is_solved), g = self._derivative_of_generator(column), self._g
        ws, sums = self._whitened_rows(np.concatenate([h, g]), np.concatenate([g, h]))  # T^-1 A V
        uncancelled = traces_from(sums[None], column[None]).item() if is_solved else math.inf
        if self._gaps.size:
            vs = self._vs_and_sums[0]
            projection = blas.dtrsm(0.5, self._factor, ws[:, self._gaps].T, lower=1)  # V' A V / 2
            for chunk in chunks(len(vs), column.size):
                us = ws[chunk] - _times(projection[chunk], vs)
                for u, v in zip(self._lines(us), self._lines(vs[chunk]), strict=True):
                    add_cross_sums(u, v, -1.0, sums)
        return sums, uncancelled

    def _checked_sums(self, columns: Vector) -> Vector | Dense:
        """The `sandwich_sums`; or, if most digits cancel in them, dense Cholesky to take over."""
        with self._threads():
            sums, uncancelled = map(np.array, zip(*map(self._sums_for, columns), strict=True))
        traces = traces_from(sums, columns).diagonal().clip(SMALLEST_NORMAL**0.5)
        error = self._least_error * float(np.max(np.abs(uncancelled) / traces))
        if self._is_harmless(error, self.diagonal()[self._observed].mean()):
            return sums
        if self._observed.size <= costs.MOST_DENSE_OBSERVED:
            return Dense(self._T.hermitian_column(), self._observed)
        warn("acov is so ill-conditioned that the information may have lost digits. Add some noise")
        return sums

    def sandwich_sums(self, columns: Vector) -> Vector:
        found = self._checked_sums(columns)
        return found.sandwich_sums(columns) if isinstance(found, Dense) else found

    def traces(self, columns: Vector) -> Vector:
        found = self._checked_sums(columns)
        return found.traces(columns) if isinstance(found, Dense) else traces_from(found, columns)
