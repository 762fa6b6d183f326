"""A leaf of `scalar_tree`: a few of Schur's steps, one by one, in vector registers."""

from collections.abc import Sequence
from itertools import pairwise

from toepfast._runtime.cpu import WIDTH
from toepfast._simd.accumulators import Variable
from toepfast._simd.arrays import Array, Span
from toepfast._simd.control import (
    Index,
    loop,
)
from toepfast._simd.values import (
    Number,
    Real,
    constant_like,
    from_parts,
    lanes_type,
    pick,
    select,
    shuffle,
)
from toepfast._simd.views import RealView

#: The steps of a leaf. That is eight vector registers each of u and v, so that both can stay in registers.
LEAF = 8 * WIDTH


def _constant_term(register: Number) -> Number:
    return from_parts([pick(part, [0]) for part in register.parts])


def _shift(polynomial: Sequence[Variable], down: bool) -> None:
    """Divide a polynomial in registers by z (`down`), or multiply it by z. One coefficient drops out."""
    registers = [variable.value for variable in polynomial]
    zero = constant_like(0, registers[0])
    if down:
        neighbours = pairwise([*registers, zero])
        lanes = range(1, WIDTH + 1)
    else:
        neighbours = pairwise([zero, *registers])
        lanes = range(WIDTH - 1, 2 * WIDTH - 1)
    shifted = [
        from_parts([shuffle(*parts, lanes) for parts in zip(low.parts, high.parts, strict=True)])
        for low, high in neighbours
    ]
    for variable, value in zip(polynomial, shifted, strict=True):
        variable.value = value


def _rotate(f: Sequence[Variable], g: Sequence[Variable], gamma: Number) -> None:
    """(f, g) <- (f - gamma g, g - conj(gamma) f): a hyperbolic rotation, without its scale factor."""
    for f_register, g_register in zip(f, g, strict=True):
        x, y = f_register.value, g_register.value
        f_register.value, g_register.value = x - y * gamma, y - x * gamma.conj()


def _emit_schur_steps(u: Array, v: Array, gammas: Array, pivots: Array, count: Index) -> None:
    """Find the gammas and pivots of a leaf. After every WIDTH steps, u and v need one register less."""
    starts = range(0, LEAF, WIDTH)
    us = [Variable(u[Span(start)]) for start in starts]
    vs = [Variable(v[Span(start)]) for start in starts]
    for start in starts:
        active = (LEAF - start) // WIDTH
        for k in loop(start, start + WIDTH):
            quotient = _constant_term(us[0].value) * (1 / _constant_term(vs[0].value).parts[0])
            gamma = select(k < count, quotient, constant_like(0, quotient))
            gammas[k] = gamma
            _rotate(us[:active], vs[:active], gamma)
            _shift(us[:active], down=True)
            pivots[k] = _constant_term(vs[0].value).parts[0]


def emit_polynomials(gammas: Array, p: Array, q: Array) -> None:
    """Build p and q of a leaf from its gammas. After every WIDTH steps they need one register more.

    From p = 1 and q# = 0, a step is (p, q#) <- (p - gamma q#, z (q# - conj(gamma) p)). The registers hold p
    and q# / z, which is q reversed and conjugated.
    """
    starts = range(0, LEAF, WIDTH)
    zero = from_parts([Real.constant(0).broadcast(WIDTH) for _ in range(p.doubles_per_entry)])
    ps = [Variable(zero) for _ in starts]
    reversed_qs = [Variable(zero) for _ in starts]
    one_then_zeros = Real(lanes_type(WIDTH)([1.0] + [0.0] * (WIDTH - 1)))
    ps[0].value = from_parts([one_then_zeros, *zero.parts[1:]])
    for start in starts:
        active = start // WIDTH + 1
        for k in loop(start, start + WIDTH):
            _shift(reversed_qs[:active], down=False)
            _rotate(ps[:active], reversed_qs[:active], gammas[k])
    for start, p_register, q_register in zip(starts, ps, reversed_qs, strict=True):
        p[Span(start)] = p_register.value
        RealView(q).backwards(Index.of(LEAF - 1))[Span(start)] = q_register.value.conj()


def schur_leaf(u: Array, v: Array, p: Array, q: Array, gammas: Array, pivots: Array, count: Index) -> None:
    """Take `count` steps, then steps with gamma = 0 up to LEAF, which leave p and q as they are.

    pivots[k] is v[0] after step k. The polynomials stay in registers, since a shifted load of what was just
    stored would stall.
    """
    _emit_schur_steps(u, v, gammas, pivots, count)
    emit_polynomials(gammas, p, q)
