"""A mistake in a kernel raises at compile time, with a message that says what to write instead."""

import ast
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import toepfast as tf
from toepfast._runtime.addresses import address_of
from toepfast._simd import accumulators, arrays, control, values, views
from toepfast._simd.arrays import Array, spans
from toepfast._simd.control import Index, cases, loop, when
from toepfast._simd.staging import job_kernel, kernel
from toepfast._simd.values import Complex, Real

MODULES = (accumulators, arrays, control, values, views)
LANGUAGE = {name: value for module in MODULES for name, value in vars(module).items() if name[0] != "_"}


def stage(body):
    """Compile ``body(s)``, where s has the integers k and n, the reals x and y, and so on."""

    @kernel
    def probe(k: Index, n: Index, x: Real, y: Real, reals: Array, complexes: Array) -> None:
        stand_ins = {"k": k, "n": n, "x": x, "y": y, "reals": reals, "complexes": complexes}
        body(SimpleNamespace(**stand_ins, z=Complex(x, y), w=Complex(y, x), vector=x.broadcast(4)))

    probe(1, 2, 1.0, 2.0, np.zeros(64), np.zeros(64, complex))


def stage_text(statement):
    """Compile one line of a kernel, with the names of `stage` and those of the kernel language."""
    stage(lambda s: exec(statement, {**LANGUAGE, "math": math, "copy_first": copy_first, **vars(s)}))


TRUTH = r"cannot test it .* `with when\(condition\):`"
EQUALITY = r"cannot compare it .* `with when\(k.equals\(n\)\):`"
NO_ORDER = "complex numbers have no order"
NO_NUMBER = r"no Python number .* `for k in loop\(start, stop\):`"


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        *((f"if {test}: pass", TRUTH) for test in ("k", "x", "z", "reals", "Span(k)", "Variable(x)")),
        *((f"if k {relation} n: pass", TRUTH) for relation in ("<", "<=", ">", ">=")),
        *((f"if x {relation} 0: pass", TRUTH) for relation in ("<", "<=", ">", ">=")),
        *((f"if z {relation} w: pass", NO_ORDER) for relation in ("<", "<=", ">", ">=")),
        *((f"if {test}: pass", EQUALITY) for test in ("k == 0", "0 == k", "k != 0", "x == y", "x != 0.0")),
        *((f"if {test}: pass", EQUALITY) for test in ("z == w", "z != 0", "Span(k) == 0")),
        *((f"{name} in (0, 1)", EQUALITY) for name in "kxz"),
        *((f"{name} in {{0, 1}}", r"dict or a set; .*cases\(k, count\)") for name in "kxz"),
        *((f"not {name}", TRUTH) for name in "kxz"),
        *((f"{name} or 1", TRUTH) for name in "kxz"),
        *((f"range({name})", NO_NUMBER) for name in "kxz"),
        ("if k.equals(0): pass", TRUTH),
        ("while k < n: break", TRUTH),
        ("0 <= k < n", TRUTH),
        ("(k < n) and (x > 0)", TRUTH),
        ("not k < n", TRUTH),
        ("min(k, n)", TRUTH),
        ("max(x, 0)", TRUTH),
        ("min(z, w)", NO_ORDER),
        ("k in range(2)", EQUALITY),
        ("[x, y][k]", NO_NUMBER),
        ("math.sqrt(x)", NO_NUMBER),
        ("list(reals)", "cannot iterate over it; write `for i in spans"),
        ("list(RealView(reals))", "cannot iterate over it"),
    ],
)
def test_python_cannot_look_at_a_staged_value(statement, message):
    with pytest.raises(TypeError, match=message):
        stage_text(statement)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("with when(True): pass", "`when` takes a Condition, .* not bool; .* a Python `if`"),
        ("with when(k): pass", "`when` takes a Condition, .* not Index"),
        ("with when((k < n).value): pass", "`when` takes a Condition"),
        ("with when(vector > 0): pass", "`when` needs a Condition of width 1, not 4; .*select"),
        ("select(False, x, y)", "`select` takes a Condition, .* not bool"),
        ("select(x, x, y)", "`select` takes a Condition, .* not Real"),
        ("select(x > 0, x, z)", "`select` takes a Real, not Complex"),
        ("select(x > 0, x, 0.0)", "`select` takes a Real, not float; .*Real.constant"),
        ("either(True, reals, reals)", "`either` takes a Condition, .* not bool"),
        ("either(vector > 0, reals, reals)", "`either` needs a Condition of width 1"),
        ("either(k < n, reals, complexes)", "two real or two complex arrays"),
        ("(k < n) & True", "`&` takes a Condition"),
        ("(k < n) | (vector > 0)", "needs a Condition of width 1, not 4"),
        ("reals[0] = z", "a real Array takes a Real, not Complex; take `.re`"),
        ("reals[0] = 0.0", "a real Array takes a Real, not float; .*Real.constant"),
        ("complexes[0] = x", r"a complex Array takes a Complex, not Real; make one by `Complex\("),
        ("ComplexVectors(reals)[0] = x", "takes a Complex, not Real"),
        ("ComplexView(RealView(reals), RealView(reals))[0] = x", "takes a Complex, not Real"),
        ("reals[0] = vector", r"width 4 into a span of width 1; index with `Span\(start, 4\)`"),
        ("reals[Span(0, 8)] = vector", "width 4 into a span of width 8"),
        ("complexes[0] = complexes[Span(0, 2)]", "width 2 into a span of width 1"),
        ("vector + reals[Span(0, 2)]", "width 2 is used where the width is 4"),
        ("reals[x]", "expected an Index or a Python integer, not Real"),
        ("k * 0.5", "expected an Index or a Python integer, not float"),
        ("x * k", "not Index; convert an Index by `Real.counting_from"),
        ("x + z", "expected a Real .* not Complex"),
        ("z + x", "a sum with a Complex takes a Complex, not Real"),
        ("Variable(x).value = z", "Variable takes a Real, not Complex"),
        ("Variable(x).value = vector", "Variable of width 1 to a value of width 4; `broadcast`"),
        ("Sum().include(z)", "a Sum with is_complex=False takes a Real, not Complex"),
        ("Sum(width=2).include(vector)", r"write `Sum\(width=4\)`"),
        ("shuffle(vector, x, [0, 1])", "two vectors of one width"),
        ("transpose_reals([vector, vector])", "only a square tile"),
        ("RealView(reals, batched=True)[Span(0, 2)]", "one entry at a time"),
        ("AlternatingView(reals, batched=True).backwards(k).backwards(n)", "cannot be reversed twice"),
        ("copy_first(reals, reals)", "one kernel cannot call another"),
    ],
)
def test_values_of_the_wrong_kind_or_width(statement, message):
    with pytest.raises(TypeError, match=message):
        stage_text(statement)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("concatenate([x, x, x])", "must be a power of two, not 3"),
        ("deinterleave([vector] * 6)", "must be a power of two, not 6"),
        ("interleave([vector] * 6)", "must be a power of two, not 6"),
        ("sum_of_lanes(x.broadcast(3))", "must be a power of two, not 3"),
        ("Sum(width=1)", "at least 2"),
        ("for j in loop(n, 0, -1): pass", "step of a `loop` must be positive"),
    ],
)
def test_impossible_sizes(statement, message):
    with pytest.raises(ValueError, match=message):
        stage_text(statement)


LOOPS = {"loop": lambda s: loop(0, s.n), "spans": lambda s: spans(s.n), "cases": lambda s: cases(s.k, 2)}


def breaks(s, passes):
    for _ in passes(s):
        break
    s.reals[0] = s.x


def returns(s, passes):
    for _ in passes(s):
        return


def breaks_an_inner_loop(s, passes):
    for _ in loop(0, s.n):
        for _ in passes(s):
            break


def keeps_the_generator(s, passes):
    s.kept = passes(s)
    with when(s.k < s.n):
        next(s.kept)


def zips(s, passes):
    for _ in zip(passes(s), passes(s), strict=False):
        pass


@pytest.mark.parametrize("kind", LOOPS)
@pytest.mark.parametrize("mistake", [breaks, returns, breaks_an_inner_loop, keeps_the_generator, zips])
def test_a_loop_body_cannot_be_left_early(mistake, kind):
    with pytest.raises(TypeError, match=r"left early, .* `with when\(condition\):`"):
        stage(lambda s: mistake(s, LOOPS[kind]))


def test_an_error_inside_a_loop_is_reported_as_it_is_and_harms_no_later_kernel():
    with pytest.raises(ZeroDivisionError):
        stage_text("for i in spans(n): 1 / 0")
    stage_text("for i in spans(n): reals[i] = x")


@pytest.mark.parametrize(
    "block", ["for i in loop(0, n)", "for i in spans(n)", "for i in cases(k, 1)", "with when(k < n)"]
)
def test_a_value_cannot_outlive_its_block(block):
    with pytest.raises(TypeError, match="is used after it; keep it in a Variable"):
        stage_text(f"{block}: x = x + y\nreals[0] = x")


def jumps_out_of_when(source):
    """The lines on which a return, break or continue leaves a `when` or a `TaskShare.once`."""

    def jumps(node, kinds):
        for child in ast.iter_child_nodes(node):
            if isinstance(child, kinds):
                yield child.lineno
            elif not isinstance(child, ast.FunctionDef):
                yield from jumps(child, ast.Return if isinstance(child, ast.For | ast.While) else kinds)

    def is_branch(item):
        call = item.context_expr
        return isinstance(call, ast.Call) and ast.unparse(call.func).split(".")[-1] in ("when", "once")

    blocks = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.With)]
    branches = [block for block in blocks if any(map(is_branch, block.items))]
    return [line for branch in branches for line in jumps(branch, (ast.Return, ast.Break, ast.Continue))]


def test_no_kernel_jumps_out_of_a_when():
    # Python would take the jump at compile time, whatever the condition, and `when` cannot notice that.
    assert jumps_out_of_when("with when(c):\n return\nwith share.once():\n continue") == [2, 4]
    found = {
        path: jumps_out_of_when(path.read_text(encoding="utf-8"))
        for path in Path(tf.__file__).parent.rglob("*.py")
    }
    assert {path: lines for path, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    ("annotation", "result", "message"),
    [
        (None, lambda x: x, "annotated to return None, but returned Real"),
        (Real, lambda x: None, "annotated to return a Real, but returned None"),
        (Real, lambda x: 1.0, "annotated to return a Real, but returned float"),
        (Real, lambda x: Complex(x, x), "annotated to return a Real, but returned Complex"),
        (Real, lambda x: (x, x), r"annotated to return a Real, but returned \(Real, Real\)"),
        (Real, lambda x: x.broadcast(2), "several lanes; reduce it by `sum_of_lanes`"),
        (tuple[Real, Real], lambda x: x, "a tuple of 2 Reals, but returned Real"),
        (tuple[Real, Real], lambda x: (x, x, x), "a tuple of 2 Reals"),
        (tuple[Real, Real], lambda x: (x, Index.of(1)), r"returned \(Real, Index\)"),
    ],
)
def test_a_result_must_agree_with_its_annotation(annotation, result, message):
    @kernel
    def body(x: Real) -> annotation:
        return result(x)

    with pytest.raises(TypeError, match=message):
        body(1.0)


@pytest.mark.parametrize("decorator", [kernel, job_kernel])
@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("(x: Real)", "must be annotated with `-> None`"),
        ("(x: Real) -> int", "must be annotated"),
        ("(x: Real) -> Complex", "must be annotated"),
        ("(x: Real) -> tuple[Real, Index]", "must be annotated"),
        ("(x: Real) -> tuple[Real, ...]", "must be annotated"),
        ("(x: Real = 1.0) -> None", "plain parameters"),
        ("(*xs: Real) -> None", "plain parameters"),
        ("(x: Real, *, flag: bool) -> None", "plain parameters"),
        ("(tally, x: Real) -> None", "must not declare `tally`"),
    ],
)
def test_a_signature_that_cannot_be_compiled(decorator, header, message):
    names = {**LANGUAGE, "__name__": __name__}
    exec(f"def body{header}: pass", names)
    with pytest.raises(TypeError, match=message):
        decorator(names["body"])


@kernel
def copy_first(source: Array, target: Array) -> None:
    target[0] = source[0]


@job_kernel
def set_entry(job: Index, tasks: Index, x: Array, value: Real) -> None:
    x[job] = value


def test_a_parameter_may_have_any_name():
    target = np.zeros(1)
    copy_first(target=target, source=np.ones(1))
    assert target[0] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: copy_first(x), r"copy_first\(\) missing 1 required positional argument: 'target'"),
        (lambda x: copy_first(x, x, x), r"copy_first\(\) takes 2 positional arguments but 3"),
        (lambda x: copy_first(x, x, sin=True), "unexpected keyword argument 'sin'"),
        (lambda x: copy_first(x[::2], x), "for `source`; pass a C-contiguous array .*kernel_ready"),
        (lambda x: copy_first(x, x.astype(int)), "for `target`; pass a C-contiguous array of float64"),
        (lambda x: set_entry(None, 0, 1, x), "not enough arguments: expected 5, got 4"),
        (lambda x: set_entry(None, 0, 1, x, 1.0, 1.0), "too many arguments: expected 5, got 6"),
        (lambda x: set_entry(None, 0, 1, x, valu=1.0), "missing argument 'value'"),
        (lambda x: set_entry(None, 0, 1, x, 1.0, sin=True), "too many arguments"),
        (lambda x: set_entry(None, 0, 1, x, 2), "cannot take int64 for `value`; pass a float"),
        (lambda x: set_entry(None, 0.0, 1, x, 2.0), "cannot take float64 for `job`; pass an integer"),
        (lambda x: set_entry(x, 0, 1, x, 2.0), "first argument of set_entry must be the tally"),
        (lambda x: address_of(set_entry, (None, 0, 1, x)), r"set_entry\(tally, job, .*\) takes 5 arguments"),
    ],
)
def test_wrong_arguments(call, message):
    with pytest.raises(TypeError, match=message):
        call(np.zeros(4))
