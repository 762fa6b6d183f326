"""Level-1 BLAS as kernels, and a few fused operations that save a pass over memory.

    here                 computes                                BLAS
    -------------------  --------------------------------------  ------------------
    scale(x, a, out)     out = a x                               scal, out of place
    add(x, y)            y = x + y                               axpy with a = 1
    axpy(a, x, y)        y = a x + y                             axpy
    xpay(x, a, y)        y = x + a y
    multiply(x, y, out)  out[i] = x[i] y[i]
    dot(x, y)            Re(x* y)                                dot, Re(dotc)
    norm(x)              |x|                                     nrm2, unscaled
    magnitudes(x)        sum and max of |Re x[i]| and |Im x[i]|  asum, and the max

|x| is the 2-norm. Unlike in BLAS, a scalar is always a real float, and there are no lengths or strides: the
vectors of one call must be kernel-ready and have one length and one dtype, which nothing checks. An output
may be one of the inputs. Except in `multiply`, n complex entries are simply treated as 2n real ones.

A function named ``emit_*`` is the body of a kernel, for other kernels to include.

`orthogonalize` is one step of modified Gram-Schmidt, as Arnoldi's process in GMRES takes it.
Given orthonormal vectors v[0], ..., v[k] and a new vector w, for j = 0, ..., k in order:

    h[j] = v[j]* w,    w = w - h[j] v[j].

Each subtraction is fused with the inner product that follows it, so the step takes k + 2 passes over w, not
2k + 3 with the final norm. The h[j] are column k of an upper triangle that is packed by columns.
"""

import math
from typing import Any

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Largest, Sum
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, larger
from toepfast._simd.views import RealView

# Vectors from vectors


def emit_zeros(array: Array) -> None:
    """Emit array = 0."""
    for i in spans(array.doubles().size, WIDTH):
        array.doubles()[i] = Real.constant(0)


@kernel
def scale(x: Array, factor: Real, out: Array) -> None:
    """out = factor x."""
    x, out = x.doubles(), out.doubles()
    for i in spans(x.size):
        out[i] = x[i] * factor


def emit_add(x: Array, y: Array) -> None:
    """Emit y = x + y."""
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        y[i] = x[i] + y[i]


@kernel
def add(x: Array, y: Array) -> None:
    """y = x + y."""
    emit_add(x, y)


@kernel
def axpy(factor: Real, x: Array, y: Array) -> None:
    """y = factor x + y."""
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        y[i] = y[i] + x[i] * factor


def emit_xpay(x: Array, factor: Real, y: Array) -> None:
    """Emit y = x + factor y."""
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        y[i] = x[i] + y[i] * factor


@kernel
def xpay(x: Array, factor: Real, y: Array) -> None:
    """y = x + factor y."""
    emit_xpay(x, factor, y)


@kernel
def multiply(x: Array, y: Array, out: Array) -> None:
    """out[i] = x[i] y[i]."""
    for i in spans(x.size):
        out[i] = x[i] * y[i]


def conjugate_reversal(x: Vector) -> Vector:
    """K x = J conj(x) as a new vector, where J reverses. A Toeplitz B, and its inverse, has B* = K B K."""
    return np.array(x[::-1].conj(), order="C")


# Numbers from vectors


def emit_dot(x: Array, y: Array) -> Real:
    """Emit Re(x* y), which is the sum of Re x[i] Re y[i] + Im x[i] Im y[i]."""
    total = Sum()
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        total.include(x[i] * y[i])
    result: Real = total.result()
    return result


@kernel
def dot(x: Array, y: Array) -> Real:
    """Re(x* y)."""
    return emit_dot(x, y)


def norm(x: Vector) -> float:
    """|x|, as sqrt(x* x). Unlike nrm2 it does not scale, so the squares must be in range (see `scaling`)."""
    return math.sqrt(dot(x, x))


def emit_magnitudes(x: Array) -> tuple[Real, Real]:
    """Emit `magnitudes`."""
    total = Sum()
    largest = Largest()
    x = x.doubles()
    for i in spans(x.size):
        magnitude = abs(x[i])
        total.include(magnitude)
        largest.include(magnitude)
    return total.result(), largest.result()


@kernel
def magnitudes(x: Array) -> tuple[Real, Real]:
    """The sum and the largest of all |Re x[i]| and |Im x[i]|. A NaN shows in the sum only."""
    return emit_magnitudes(x)


# Both in one pass


def _root_of(squares: Sum[Real]) -> Real:
    total: Real = squares.result()
    return total.sqrt()


@kernel
def add_and_measure(x: Array, y: Array, out: Array) -> Real:
    """out = x + y. Returns |out|."""
    squares = Sum()
    x, y, out = x.doubles(), y.doubles(), out.doubles()
    for i in spans(x.size):
        entries = x[i] + y[i]
        out[i] = entries
        squares.include(entries.abs2())
    return _root_of(squares)


def emit_finish_residual(b: Array, r: Array, x: Array) -> tuple[Real, Real]:
    """Emit `finish_residual`."""
    r_squares, x_squares = Sum(), Sum()
    b, r, x = b.doubles(), r.doubles(), x.doubles()
    for i in spans(b.size):
        residual = b[i] - r[i]
        r[i] = residual
        r_squares.include(residual.abs2())
        x_squares.include(x[i].abs2())
    return _root_of(r_squares), _root_of(x_squares)


@kernel
def finish_residual(b: Array, r: Array, x: Array) -> tuple[Real, Real]:
    """r = b - r, which makes the residual b - A x from the product r = A x. Returns the new |r|, and |x|."""
    return emit_finish_residual(b, r, x)


@kernel
def finish_residuals(bs: Array, rs: Array, xs: Array, norms: Array) -> None:
    """`finish_residual` for several vectors that lie end to end.

    The real array `norms` has two entries for each vector, and so says how many there are. Vector k leaves
    |r| in norms[2k] and |x| in norms[2k + 1].
    """
    count = norms.size // 2
    size = bs.size // count
    for k in loop(0, count):
        b, r, x = (vectors.section(k * size, size) for vectors in (bs, rs, xs))
        norms[2 * k], norms[2 * k + 1] = emit_finish_residual(b, r, x)


class Asymmetry:
    """Emits the largest part of A - A*, and the largest part of A, from pairs of mirrored entries."""

    def __init__(self) -> None:
        self._difference, self._size = Largest(width=WIDTH), Largest(width=WIDTH)

    def include(self, entry: Any, mirrored: Any) -> None:
        """One more pair, A[j, k] and A[k, j]."""
        for own, other in zip(entry.parts, mirrored.conj().parts, strict=True):
            self._difference.include(abs(own - other))
            self._size.include(larger(abs(own), abs(other)))

    def result(self) -> tuple[Real, Real]:
        """The two figures."""
        return self._difference.result(), self._size.result()


@kernel
def asymmetry(x: Array) -> tuple[Real, Real]:
    """The `Asymmetry` of a matrix whose adjoint has the `conjugate_reversal` of its entries x."""
    found = Asymmetry()
    for i in spans((x.size + 1) // 2, WIDTH):
        found.include(x[i], RealView(x).backwards(x.size - 1)[i])
    return found.result()


def packed_column(triangle: Array, k: Index) -> Array:
    """Column k of a packed upper triangle: the k + 1 entries from k (k + 1) / 2 on."""
    return triangle.section(k * (k + 1) // 2, k + 1)


@kernel
def orthogonalize(basis: Array, stride: Index, k: Index, w: Array, triangle: Array) -> Real:
    """Make w orthogonal to v[0], ..., v[k], where v[j] starts at ``basis[j * stride]``.

    The coefficients go into column k of the triangle. Returns the new |w|; w is not normalised.
    """
    h = packed_column(triangle, k)
    first_product = Sum(w.is_complex)
    for i in spans(w.size):
        first_product.include(basis[i].conj() * w[i])
    h[0] = first_product.result()

    for j in loop(0, k):
        coefficient = h[j]
        next_product = Sum(w.is_complex)
        for i in spans(w.size):
            rest = w[i] - basis[i + j * stride] * coefficient
            w[i] = rest
            next_product.include(basis[i + (j + 1) * stride].conj() * rest)
        h[j + 1] = next_product.result()

    coefficient = h[k]
    squares = Sum()
    for i in spans(w.size):
        rest = w[i] - basis[i + k * stride] * coefficient
        w[i] = rest
        squares.include(rest.abs2())
    squared_norm: Real = squares.result()
    return squared_norm.sqrt()
