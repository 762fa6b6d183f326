"""Fused loops over vectors. The arrays of one call have one length and one type."""

from toepfast.kernels.arrays import Array, spans
from toepfast.kernels.emitter import Index, loop
from toepfast.kernels.lanes import Real, select
from toepfast.kernels.reductions import Largest, Sum
from toepfast.kernels.signals import Signal
from toepfast.kernels.staging import kernel


def emit_dot(x: Array, y: Array) -> Real:
    """The body of `dot`."""
    total, x, y = Sum(), x.doubles(), y.doubles()
    for i in spans(x.size):
        total.include(x[i] * y[i])
    return total.result()


@kernel
def dot(x: Array, y: Array) -> Real:
    """The real part of x* y."""
    return emit_dot(x, y)


@kernel
def sum_of(x: Array) -> Real:
    """The sum of a real vector."""
    total = Sum()
    for i in spans(x.size):
        total.include(x[i])
    return total.result()


@kernel
def magnitudes(x: Array) -> tuple[Real, Real]:
    """The sum and the largest of the absolute values of all real and imaginary parts."""
    total, largest, x = Sum(), Largest(), x.doubles()
    for i in spans(x.size):
        magnitude = abs(x[i])
        total.include(magnitude)
        largest.include(magnitude)
    return total.result(), largest.result()


@kernel
def scale(x: Array, factor: Real, out: Array) -> None:
    """out = factor x."""
    x, out = x.doubles(), out.doubles()
    for i in spans(x.size):
        out[i] = x[i] * factor


def emit_add_scaled(x: Array, factor: Real, y: Array) -> None:
    """The body of `add_scaled`."""
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        y[i] = x[i] + y[i] * factor


@kernel
def add_scaled(x: Array, factor: Real, y: Array) -> None:
    """y = x + factor y."""
    emit_add_scaled(x, factor, y)


@kernel
def add(x: Array, y: Array) -> None:
    """y = x + y."""
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        y[i] = x[i] + y[i]


@kernel
def add_and_measure(x: Array, y: Array, out: Array) -> Real:
    """out = x + y. Returns |out|."""
    square, x, y, out = Sum(), x.doubles(), y.doubles(), out.doubles()
    for i in spans(x.size):
        out[i] = total = x[i] + y[i]
        square.include(total.abs2())
    return square.result().sqrt()


@kernel
def add_ramp(x: Array, start: Index, step: Real, constant: Real, sign: Real, out: Array) -> None:
    """out[k] += sign min(1, (start + k) step + constant) x[k]: weights in a straight line, up to 1."""
    for i in spans(x.size):
        weight = Real.counting_from(start + i.start, i.width) * step + constant
        out[i] = out[i] + x[i] * select(weight > 1, sign, weight * sign)


@kernel
def mean_row_sum(diagonals: Array) -> Real:
    """Its modulus, for a square Toeplitz matrix: |v* A v| for a constant unit vector v."""
    n, total = (diagonals.size + 1) // 2, Sum(diagonals.is_complex)
    length = Real.counting_from(n, 1)
    for i in spans(diagonals.size):
        total.include(diagonals[i] * (length - abs(Real.counting_from(Index.of(i.start) - (n - 1), i.width))))
    return total.result().abs2().sqrt() / length


@kernel
def fold_halves(x: Array, out: Array) -> None:
    """out = (lower + upper, lower - upper), of the two halves of x. It may be x itself."""
    half = x.size // 2
    for i in spans(half):
        lower, upper = x[i], x[i + half]
        out[i], out[i + half] = lower + upper, lower - upper


def _finish_residual(b: Array, r: Array, x: Array) -> tuple[Real, Real]:
    rr, xx, b, r, x = Sum(), Sum(), b.doubles(), r.doubles(), x.doubles()
    for i in spans(b.size):
        r[i] = difference = b[i] - r[i]
        rr.include(difference.abs2())
        xx.include(x[i].abs2())
    return rr.result().sqrt(), xx.result().sqrt()


@kernel
def finish_residual(b: Array, r: Array, x: Array) -> tuple[Real, Real]:
    """Turn r = Ax into r = b - Ax. Returns |r| and |x|."""
    return _finish_residual(b, r, x)


def emit_cg_advance(alpha: Real, p: Array, q: Array, x: Array, r: Array) -> tuple[Real, Real]:
    """The body of `cg_advance`, which gives the squares."""
    rr, xx, p, q, x, r = Sum(), Sum(), p.doubles(), q.doubles(), x.doubles(), r.doubles()
    for i in spans(x.size):
        new_x, new_r = x[i] + p[i] * alpha, r[i] - q[i] * alpha
        x[i], r[i] = new_x, new_r
        rr.include(new_r.abs2())
        xx.include(new_x.abs2())
    return rr.result(), xx.result()


@kernel
def cg_advance(alpha: Real, p: Array, q: Array, x: Array, r: Array) -> tuple[Real, Real]:
    """x += alpha p and r -= alpha q. Returns the new |r| and |x|."""
    rr, xx = emit_cg_advance(alpha, p, q, x, r)
    return rr.sqrt(), xx.sqrt()


@kernel
def finish_residuals(bs: Array, rs: Array, xs: Array, norms: Array) -> None:
    """`finish_residual` for vectors that lie end to end. Each gets two entries of the real array `norms`."""
    size = bs.size // (norms.size // 2)
    for k in loop(0, norms.size // 2):
        norms[2 * k], norms[2 * k + 1] = _finish_residual(*(a.section(k * size, size) for a in (bs, rs, xs)))


@kernel
def accumulate(factor: Real, x: Array, y: Array) -> None:
    """y += factor x."""
    x, y = x.doubles(), y.doubles()
    for i in spans(x.size):
        y[i] = y[i] + x[i] * factor


@kernel
def multiply(x: Array, y: Array, out: Array) -> None:
    """out = x y, entry by entry."""
    for i in spans(x.size):
        out[i] = x[i] * y[i]


@kernel
def mix_with_reverse(own: Real, mirrored: Real, x: Array, out: Array) -> None:
    """out = own x + mirrored J x."""
    for i in spans(x.size):
        out[i] = x[i] * own + Signal(x).backwards(x.size - 1)[i] * mirrored


@kernel
def next_half_step(weight: Array, x: Array, b: Array, u: Array) -> None:
    """u = weight[0] x - u + b."""
    factor = weight[0]
    for i in spans(x.size):
        u[i] = x[i] * factor - u[i] + b[i]


@kernel
def diagonal_plus_rank_two(diagonal: Array, z: Array, core: Array, x: Array) -> None:
    """x = (diag(diagonal) + Z core Z') x, where the two columns of Z lie end to end in z. All are real."""
    columns, totals = (z, z.section(x.size, x.size)), (Sum(), Sum())
    for i in spans(x.size):
        for column, total in zip(columns, totals, strict=True):
            total.include(column[i] * x[i])
    first, second = (total.result() for total in totals)
    weights = core[0] * first + core[1] * second, core[2] * first + core[3] * second
    for i in spans(x.size):
        x[i] = x[i] * diagonal[i] + columns[0][i] * weights[0] + columns[1][i] * weights[1]
