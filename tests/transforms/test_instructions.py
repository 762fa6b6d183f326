"""Malformed declarations and steps are refused in Python, before compiled code could trust them.

No test here may declare a valid operation, since `warmup` would then compile it too.
"""

import numpy as np
import pytest

from toepfast._simd.arrays import TaskShare
from toepfast._simd.control import Index
from toepfast._simd.views import ComplexView, RootTable
from toepfast._transforms import instructions, moves
from toepfast._transforms.dct2_makhoul import pack
from toepfast._transforms.dft import sort_lanes, to_work_array
from toepfast._transforms.instructions import BOTH, INPUT, OUTPUT, operation
from toepfast._transforms.program import ProgramWriter
from toepfast._transforms.stockham_radix2 import radix_2_stage

Z = (0, 16)


def test_a_step_holds_its_arguments_in_order():
    assert pack(INPUT, Z, 8).fields[1:] == [INPUT, 0, 16, 8]
    assert pack(np.int64(INPUT), (np.int32(0), np.int64(16)), np.int64(8)) == pack(INPUT, Z, 8)


def test_keywords_select_the_variant():
    assert pack(INPUT, Z, 8) == pack(INPUT, Z, 8, sine=False)
    assert pack(INPUT, Z, 8) != pack(INPUT, Z, 8, sine=True)
    steps = [moves.deinterleave(INPUT, *Z, 8, negated=a, backwards=b) for a in BOTH for b in BOTH]
    assert len({step.fields[0] for step in steps}) == 4


@pytest.mark.parametrize(
    ("make_step", "error", "message"),
    [
        (lambda: pack(INPUT, Z, 8, sin=True), TypeError, r"pack has no keyword 'sin'; it has \['sine'\]"),
        (lambda: moves.clear(OUTPUT, 8, sine=False), TypeError, "clear has no keyword 'sine'"),
        (lambda: pack(INPUT, Z, 8, sine=None), ValueError, r"sine must be one of \(False, True\), not None"),
        (lambda: sort_lanes(0, Z, 0, 4, 1, rows=11), ValueError, "rows must be one of .*, not 11"),
        (lambda: sort_lanes(0, Z, 0, 4, 1), TypeError, "sort_lanes needs the keyword 'rows'"),
        # One value of `narrow` is 0, which equals False but is no default.
        (lambda: radix_2_stage(Z, Z, Z, 4, 1), TypeError, "needs the keyword 'narrow'"),
        (lambda: pack(INPUT, Z), TypeError, r"pack takes 3 positional arguments \(x, z, m\), but got 2"),
        (lambda: pack(INPUT, *Z, 8), TypeError, "but got 4"),
        (lambda: pack(INPUT, 0, 8), TypeError, "z must be a pair of places"),
        (lambda: pack(INPUT, (0, 16, 32), 8), TypeError, "z must be a pair of places"),
        (lambda: moves.twiddle(Z, Z, 0, 8), TypeError, "factors must be a pair of places"),
        (lambda: pack(Z, Z, 8), TypeError, r"x takes a single integer here, not the tuple \(0, 16\)"),
        (lambda: pack(INPUT, Z, 8.0), TypeError, "m must be given in integers, not as 8.0"),
        (lambda: pack(INPUT, Z, True), TypeError, "m must be given in integers, not as True"),
        (lambda: pack(INPUT, (0, None), 8), TypeError, "z must be given in integers, not as None"),
    ],
)
def test_bad_steps(make_step, error, message):
    with pytest.raises(error, match=message):
        make_step()


@pytest.mark.parametrize(
    ("batched", "step", "message"),
    [
        (True, moves.clear(OUTPUT, 8), "clear has only the single layout, but this program has the batched"),
        (False, to_work_array(Z, 32, 8), "has only the batched layout, but this program has the single"),
    ],
)
def test_a_step_must_have_the_layout_of_its_program(batched, step, message):
    with pytest.raises(ValueError, match=message):
        ProgramWriter(batched=batched).add(step)
    ProgramWriter(batched=not batched).add(step)


def with_a_flag(share: TaskShare, n: Index, *, sine: bool) -> None: ...


def with_a_positional_flag(share: TaskShare, n: Index, sine: bool) -> None: ...


def one_field_too_many(
    share: TaskShare, a: ComplexView, b: ComplexView, c: ComplexView, d: RootTable, e: RootTable, f: RootTable
) -> None: ...


@pytest.mark.parametrize(
    ("body", "declaration", "error", "message"),
    [
        (with_a_flag, {}, TypeError, r"keywords \[\], but its keyword-only parameters are \['sine'\]"),
        (with_a_flag, {"sin": BOTH}, TypeError, r"with_a_flag is declared with the keywords \['sin'\]"),
        (with_a_flag, {"sine": BOTH, "rows": (5, 7)}, TypeError, "keyword-only parameters are"),
        (with_a_positional_flag, {"sine": BOTH}, TypeError, r"keyword-only parameters are \[\]"),
        (with_a_positional_flag, {}, TypeError, "parameter sine of with_a_positional_flag must be annotated"),
        (one_field_too_many, {}, TypeError, "needs 13 fields with its opcode, but only 12 fit"),
        (with_a_flag, {"only": "both", "sine": BOTH}, ValueError, "only must be None, 'single' or 'batched'"),
    ],
)
def test_bad_declarations_are_refused_and_take_no_opcode(body, declaration, error, message):
    opcodes = len(instructions._variants)
    with pytest.raises(error, match=message):
        operation(**declaration)(body)
    assert len(instructions._variants) == opcodes


def reversal(n, tasks):
    writer = ProgramWriter(tasks)
    writer.add(moves.copy(INPUT, OUTPUT, n, backwards=True))
    return writer.finish()


@pytest.mark.parametrize("tasks", [1, 2])
@pytest.mark.parametrize(("count", "y_size"), [(0, 12), (-1, 12), (5, 12), (3, 13)])
def test_a_program_refuses_a_count_that_does_not_fit(tasks, count, y_size):
    ys = np.zeros(y_size)
    with pytest.raises(ValueError, match="count must be positive and divide"):
        reversal(4, tasks).apply(np.ones(12), ys, count)
    assert not ys.any()


@pytest.mark.parametrize("tasks", [1, 2])
@pytest.mark.parametrize("count", [1, 3])
def test_a_program_honours_a_count_that_fits(rng, tasks, count):
    xs = rng.standard_normal((count, 37))
    ys = np.empty_like(xs)
    reversal(37, tasks).apply(xs.reshape(-1), ys.reshape(-1), count)
    assert np.array_equal(ys, xs[:, ::-1])
