"""Real and complex numbers in SIMD lanes: their arithmetic, which is counted, and their shuffles.

A `Real` holds one number in each of its lanes. Where a single lane meets a vector it is broadcast, so one
formula serves the vector loop and the scalar loop over the remainder. A `Complex` is a pair of them.

Only `_arithmetic` and `exact_product` emit floating-point arithmetic, and they count one operation for each
lane, so the count cannot drift from the code. Sign changes, comparisons and shuffles are not counted. Compute
nothing that is not used: LLVM would drop the operation and keep its count.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from llvmlite import ir
from numba.core import cgutils

from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.flop_counts import ADDS, DIVS, MULS
from toepfast._simd.control import (
    INT32,
    INT64,
    Condition,
    Emitter,
    Index,
    Integer,
    Register,
    builder,
    check_condition,
    integer_value,
    scalar_bytes,
    scalar_type,
)
from toepfast._simd.stand_ins import StandIn

#: A Real or a Complex. Most kernels are written once for both, so which it is has no static type.
Number = Any

# The column of the tally in which each LLVM instruction is counted.
_COLUMN_OF = {"fadd": ADDS, "fsub": ADDS, "fmul": MULS, "fdiv": DIVS, "sqrt": DIVS}


def lanes_type(width: int) -> ir.Type:
    """LLVM's type for `width` real numbers."""
    return scalar_type() if width == 1 else ir.VectorType(scalar_type(), width)


def intrinsic_suffix(width: int) -> str:
    """How the names of LLVM's built-in functions spell that type, such as ``v8f64``."""
    scalar = f"f{8 * scalar_bytes()}"
    return scalar if width == 1 else f"v{width}{scalar}"


def call_builtin(name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Emit a call of one of LLVM's built-in functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder().call(cgutils.get_or_insert_function(builder().module, signature, name), arguments)


def _call_intrinsic(name: str, operand: Real) -> ir.Value:
    """Emit LLVM's built-in function of one argument, such as ``llvm.sqrt.v8f64``."""
    return call_builtin(f"llvm.{name}.{intrinsic_suffix(operand.width)}", operand.value.type, operand.value)


def _to_common_width(*operands: Real | float) -> list[Real]:
    reals = [a if isinstance(a, Real) else Real.constant(a) for a in operands]
    width = max(a.width for a in reals)
    return [a.broadcast(width) for a in reals]


def _arithmetic(instruction: str, *operands: Real | float) -> Real:
    """Emit and count one operation. "contract" lets LLVM fuse a multiplication with an addition."""
    reals = _to_common_width(*operands)
    Emitter.current.count(_COLUMN_OF[instruction], reals[0].width)
    if instruction == "sqrt":
        return Real(_call_intrinsic("sqrt", reals[0]))
    return Real(getattr(builder(), instruction)(*(a.value for a in reals), flags=("contract",)))


def exact_product(a: Real, b: Real) -> tuple[Real, Real]:
    """The rounded product, and its rounding error. LLVM may not fuse the first with a later addition."""
    a, b = _to_common_width(a, b)
    Emitter.current.count(MULS, 2 * a.width)
    Emitter.current.count(ADDS, a.width)
    rounded = Real(builder().fmul(a.value, b.value))
    name = f"llvm.fma.{intrinsic_suffix(a.width)}"
    return rounded, Real(call_builtin(name, a.value.type, a.value, b.value, (-rounded).value))


class Real(Register):
    """One number in each of `width` lanes. A comparison with NaN is false, as in Python."""

    @staticmethod
    def constant(number: float) -> Real:
        """A number known at compile time, in one lane."""
        if not isinstance(number, float | numbers.Real):
            raise TypeError(
                f"expected a Real or a real Python number, not {type(number).__name__}; convert an Index by "
                "`Real.counting_from(k, 1)`, take a Complex apart by `.re` and `.im`, read a Variable by "
                "`.value`, and pass a float such as 2.0 for a Real argument"
            )
        return Real(scalar_type()(float(number)))

    @staticmethod
    def counting_from(start: Integer, width: int) -> Real:
        """The integers start, start + 1, ... in `width` lanes."""
        first = Real(builder().sitofp(integer_value(start), scalar_type()))
        if width == 1:
            return first
        return first + Real(lanes_type(width)([float(lane) for lane in range(width)]))

    def __add__(self, other: Real | float) -> Real:
        return _arithmetic("fadd", self, other)

    def __sub__(self, other: Real | float) -> Real:
        return _arithmetic("fsub", self, other)

    def __mul__(self, other: Number) -> Number:
        return other * self if isinstance(other, Complex) else _arithmetic("fmul", self, other)

    def __truediv__(self, other: Real | float) -> Real:
        return _arithmetic("fdiv", self, other)

    def __rtruediv__(self, other: float) -> Real:
        return _arithmetic("fdiv", other, self)

    def __neg__(self) -> Real:
        return Real(builder().fneg(self.value, flags=("contract",)))

    def __abs__(self) -> Real:
        return Real(_call_intrinsic("fabs", self))

    def _compare(self, relation: str, other: Real | float) -> Condition:
        left, right = _to_common_width(self, other)
        return Condition(builder().fcmp_ordered(relation, left.value, right.value))

    def __lt__(self, other: Real | float) -> Condition:
        return self._compare("<", other)

    def __le__(self, other: Real | float) -> Condition:
        return self._compare("<=", other)

    def __gt__(self, other: Real | float) -> Condition:
        return self._compare(">", other)

    def __ge__(self, other: Real | float) -> Condition:
        return self._compare(">=", other)

    def sqrt(self) -> Real:
        """The square root, counted as a division."""
        return _arithmetic("sqrt", self)

    def conj(self) -> Real:
        """Itself, so that one formula serves real and complex data."""
        return self

    def abs2(self) -> Real:
        """The square."""
        return _arithmetic("fmul", self, self)

    @property
    def parts(self) -> tuple[Real, ...]:
        """``(self,)``, where a `Complex` has ``(re, im)``."""
        return (self,)

    def broadcast(self, width: int) -> Real:
        """A single lane copied into `width` lanes; or this value itself, if it has that many."""
        if width == self.width:
            return self
        if self.width != 1:
            raise TypeError(
                f"a Real of width {self.width} is used where the width is {width}, and only a single lane is "
                "broadcast; load with spans of one width, or choose lanes with `pick`"
            )
        first = Real(builder().insert_element(lanes_type(width)(ir.Undefined), self.value, INT32(0)))
        return shuffle(first, first, [0] * width)


class Complex(StandIn):
    """Real and imaginary parts in separate registers, so that complex arithmetic needs no shuffle."""

    def __init__(self, re: Real, im: Real) -> None:
        self.re, self.im = re, im

    def __add__(self, other: Complex) -> Complex:
        re, im = parts_of(other, is_complex=True, user="a sum with a Complex")
        return Complex(self.re + re, self.im + im)

    def __sub__(self, other: Complex) -> Complex:
        re, im = parts_of(other, is_complex=True, user="a difference with a Complex")
        return Complex(self.re - re, self.im - im)

    def __mul__(self, other: Complex | Real | float) -> Complex:
        if isinstance(other, Complex):
            return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
        return Complex(self.re * other, self.im * other)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def __lt__(self, other: object) -> NoReturn:
        raise TypeError("complex numbers have no order; compare `.re`, `.im` or `.abs2()`")

    __le__ = __gt__ = __ge__ = __lt__

    def times_i(self) -> Complex:
        """The product with i. It costs nothing: the sign folds into the next addition."""
        return Complex(-self.im, self.re)

    def conj(self) -> Complex:
        """The complex conjugate."""
        return Complex(self.re, -self.im)

    def abs2(self) -> Real:
        """The squared modulus."""
        return self.re.abs2() + self.im.abs2()

    @property
    def parts(self) -> tuple[Real, ...]:
        """``(re, im)``, where a `Real` has ``(self,)``."""
        return self.re, self.im


def from_parts(parts: Sequence[Real]) -> Number:
    """The Real or the Complex that has these ``.parts``."""
    return parts[0] if len(parts) == 1 else Complex(*parts)


def parts_of(number: Number, is_complex: bool, user: str) -> tuple[Real, ...]:
    """The parts of a number that must be a Complex, or must be a Real. The error names the `user`."""
    expected = Complex if is_complex else Real
    if isinstance(number, Real | Complex) and isinstance(number, expected):
        return number.parts
    if is_complex:
        advice = "make one by `Complex(x, Real.constant(0))`"
    else:
        advice = "take `.re` or `.im` of a Complex, or wrap a Python number by `Real.constant`"
    raise TypeError(f"{user} takes a {expected.__name__}, not {type(number).__name__}; {advice}")


def constant_like(number: float, model: Number) -> Number:
    """A real constant, as a number of the same kind and width as `model`."""
    pairs = zip((number, 0), model.parts, strict=False)
    return from_parts([Real.constant(value).broadcast(part.width) for value, part in pairs])


def reciprocal(z: Number) -> Number:
    """1 / z. A complex one is conj(z) / |z|^2, so |z|^2 must be within the range of float64."""
    return z.conj() * (1 / z.abs2()) if isinstance(z, Complex) else 1 / z


def taxicab(z: Number) -> Real:
    """|Re z| + |Im z|, which lies between |z| and sqrt(2) |z| and needs no square root."""
    return abs(z.re) + abs(z.im) if isinstance(z, Complex) else abs(z)


def select(condition: Condition, chosen: Number, otherwise: Number) -> Number:
    """In each lane, `chosen` where the condition holds and `otherwise` elsewhere. Both are computed."""
    check_condition(condition, "select")
    is_complex = isinstance(chosen, Complex)
    alternatives = [parts_of(number, is_complex, "this `select`") for number in (chosen, otherwise)]
    parts = []
    for pair in zip(*alternatives, strict=True):
        a, b = _to_common_width(*pair)
        if condition.width > 1:
            a, b = a.broadcast(condition.width), b.broadcast(condition.width)
        parts.append(Real(builder().select(condition.value, a.value, b.value)))
    return from_parts(parts)


def larger(a: Any, b: Any) -> Any:
    """max(a, b) in each lane; b if either is NaN. It also takes floats, so one rule can serve both."""
    if not isinstance(a, Real) and not isinstance(b, Real):
        return a if a > b else b
    a, b = _to_common_width(a, b)
    return select(a > b, a, b)


def smaller(a: Any, b: Any) -> Any:
    """min(a, b), with the rules of `larger`."""
    return -larger(-a, -b)


def logarithm(a: Any) -> Any:
    """The natural logarithm of a float, or of a Real of one lane. It only steers, and is not counted."""
    return Real(_call_intrinsic("log", a)) if isinstance(a, Real) else math.log(a)


def _bits(value: Real) -> tuple[ir.Value, Callable[[int], ir.Value]]:
    """Doubles as integers, and a function that makes a constant of that type."""
    integers = INT64 if value.width == 1 else ir.VectorType(INT64, value.width)
    return builder().bitcast(value.value, integers), lambda k: integers(
        k if value.width == 1 else [k] * value.width
    )


def power_of_two_below(value: Real) -> Real:
    """The largest power of two that is at most |value|, in double precision; 0 for a subnormal number."""
    bits, constant = _bits(value)
    return Real(builder().bitcast(builder().and_(bits, constant(0x7FF << 52)), value.value.type))


def binary_exponent(value: Real) -> Real:
    """floor(log2(value)), for a positive double that is not subnormal."""
    bits, constant = _bits(value)
    # With the exponent's bits as its last digits, 2^52 becomes 2^52 + 1023 + the exponent.
    shifted = builder().or_(builder().lshr(bits, constant(52)), constant((1023 + 52) << 52))
    return Real(builder().bitcast(shifted, value.value.type)) - (2.0**52 + 1023)


def half_octave(value: Real) -> Index:
    """About floor(2 log2(value)), read off the bits of one double that is not negative."""
    return (Index(builder().bitcast(value.value, INT64)) >> 51) - 2 * 1023


def exact_log2(count: int, what: str) -> int:
    """The k with count = 2^k. The error calls the count `what`."""
    if count.bit_count() != 1:
        raise ValueError(f"{what} must be a power of two, not {count}")
    return count.bit_length() - 1


def shuffle(first: Real, second: Real, picks: Sequence[int]) -> Real:
    """``(*first, *second)[picks]``: any lanes of two vectors of one width, which is at least 2."""
    if first.width != second.width or first.width == 1:
        raise TypeError(
            f"`shuffle` takes two vectors of one width, not widths {first.width} and {second.width}; "
            "`broadcast` a single lane first"
        )
    if len(picks) == 1:
        source, lane = divmod(picks[0], first.width)
        return Real(builder().extract_element((first, second)[source].value, INT32(lane)))
    mask = ir.VectorType(INT32, len(picks))(list(picks))
    return Real(builder().shuffle_vector(first.value, second.value, mask))


def pick(vector: Real, lanes: Sequence[int]) -> Real:
    """``vector[lanes]``. A single lane is returned as it is, since it stands for any number of equal ones."""
    return vector if vector.width == 1 else shuffle(vector, vector, lanes)


def reverse(value: Number) -> Number:
    """The lanes in the opposite order."""
    return from_parts([pick(part, range(part.width)[::-1]) for part in value.parts])


def negate_odd_lanes(value: Real) -> Real:
    """(v[0], -v[1], v[2], -v[3], ...), of at least two lanes."""
    return shuffle(value, -value, [lane + lane % 2 * value.width for lane in range(value.width)])


def concatenate(parts: Sequence[Real]) -> Real:
    """One vector with the lanes of 2^k equally wide values, in order."""
    if exact_log2(len(parts), "the number of values to concatenate") == 0:
        return parts[0]
    half = len(parts) // 2
    lower, upper = concatenate(parts[:half]), concatenate(parts[half:])
    if lower.width == upper.width == 1:  # only vectors can be shuffled
        return shuffle(lower.broadcast(2), upper.broadcast(2), [0, 2])
    return shuffle(lower, upper, range(2 * lower.width))


# A shuffle: the lanes that it picks from two vectors laid end to end.
_Picks = list[int]


def _halving_shuffles(width: int, round_number: int) -> tuple[_Picks, _Picks]:
    """The shuffles that take the even and the odd items out of two vectors, in a round of `deinterleave`.

    AVX2 has no instruction for that. Its cheap ones keep within each half of a register, or move whole
    halves. So there the items come out in another order, which costs at most one shuffle to mend after the
    last round.
    """
    per_half = 16 // scalar_bytes()
    if width != 2 * per_half or WIDTH != 4:
        return list(range(0, 2 * width, 2)), list(range(1, 2 * width, 2))
    if (round_number + 1) % per_half.bit_length() == 0:  # the even items now fill the lower half
        even, odd = (
            [side + half + k for side in (0, width) for k in range(per_half)] for half in (0, per_half)
        )
    else:
        places = [
            side + half + k for half in (0, per_half) for side in (0, width) for k in range(0, per_half, 2)
        ]
        even, odd = places, [place + 1 for place in places]
    return even, odd


def _deinterleaving(ways: int, width: int) -> tuple[list[tuple[_Picks, _Picks]], _Picks]:
    """The shuffles of each round, and the lanes that the last leaves, in the order of their entries."""
    rounds = [_halving_shuffles(width, k) for k in range(exact_log2(ways, "the number of vectors"))]
    entries = [list(range(k * width, (k + 1) * width)) for k in range(ways)]
    for even, _ in rounds:
        entries = [[(a + b)[lane] for lane in even] for a, b in zip(entries[::2], entries[1::2], strict=True)]
    return rounds, sorted(range(width), key=entries[0].__getitem__)


def _inverse_of(picks: _Picks) -> _Picks:
    return sorted(range(len(picks)), key=picks.__getitem__)


def deinterleave(vectors: Sequence[Real]) -> list[Real]:
    """x[0::r], x[1::r], ..., x[r - 1::r], where x is the r = 2^k vectors laid end to end.

    Each of k rounds moves the even items into the first half of the list, and the odd ones into the second.
    """
    result = list(vectors)
    if result[0].width == 1:
        return result
    rounds, order = _deinterleaving(len(result), result[0].width)
    for halving in rounds:
        pairs = list(zip(result[::2], result[1::2], strict=True))
        result = [shuffle(a, b, picks) for picks in halving for a, b in pairs]
    return [pick(vector, order) for vector in result]


def interleave(vectors: Sequence[Real]) -> list[Real]:
    """The inverse of `deinterleave`: r vectors that hold x in order, where x[j::r] is ``vectors[j]``."""
    width, half = vectors[0].width, len(vectors) // 2
    if width == 1:
        return list(vectors)
    rounds, order = _deinterleaving(len(vectors), width)
    result = [pick(vector, _inverse_of(order)) for vector in vectors]
    for even, odd in reversed(rounds):
        back = _inverse_of(even + odd)
        pairs = zip(result[:half], result[half:], strict=True)
        result = [shuffle(a, b, picks) for a, b in pairs for picks in (back[:width], back[width:])]
    return result


def transpose_reals(rows: Sequence[Real]) -> list[Real]:
    """Transpose a square tile: lane k of row j becomes lane j of row k.

    The even and the odd columns are made apart. A first round takes those lanes of each two rows a and b,
    as (a[0], b[0], a[2], b[2], ...) or (a[1], b[1], a[3], b[3], ...). The later rounds deinterleave with
    such a pair of lanes as the unit. Both kinds of shuffle are cheap instructions.
    """
    width = len(rows)
    rounds = exact_log2(width, "the number of rows to transpose")
    if any(row.width != width for row in rows):
        raise TypeError(f"only a square tile can be transposed: each of {width} rows needs {width} lanes")
    even_and_odd_pairs = [[lane for lane in range(2 * width) if lane // 2 % 2 == half] for half in (0, 1)]
    columns = list(rows)
    for parity in (0, 1):
        alternating = [lane + side for lane in range(parity, width, 2) for side in (0, width)]
        blocks = [shuffle(a, b, alternating) for a, b in zip(rows[::2], rows[1::2], strict=True)]
        for _ in range(rounds - 1):
            neighbours = list(zip(blocks[::2], blocks[1::2], strict=True))
            blocks = [shuffle(a, b, lanes) for lanes in even_and_odd_pairs for a, b in neighbours]
        columns[parity::2] = blocks
    return columns


def transpose(rows: Sequence[Complex]) -> list[Complex]:
    """Transpose a square tile of complex numbers, without conjugating."""
    re, im = transpose_reals([z.re for z in rows]), transpose_reals([z.im for z in rows])
    return [Complex(*parts) for parts in zip(re, im, strict=True)]
