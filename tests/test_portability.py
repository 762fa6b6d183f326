"""What would pass here and fail on Windows or on Apple silicon."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for folder in ("toepfast", "tests", "perf", "docs")
    for path in (ROOT / folder).rglob("*.py")
}

# They pass long doubles to the package, and compute nothing with them.
TRY_LONG_DOUBLE_INPUT = {
    "tests/core/test_arguments.py",
    "tests/fft/test_backend.py",
    "tests/fft/test_fft_arguments.py",
    "tests/operators/test_sums_and_multiples.py",
    "tests/support/inputs.py",
}


def calls_without_an_encoding(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call):
            name, keywords = ast.unparse(node.func).rpartition(".")[2], {each.arg for each in node.keywords}
            is_binary = any("b" in str(getattr(argument, "value", "")) for argument in node.args[1:2])
            is_text = name in ("read_text", "write_text") or (name == "open" and not is_binary)
            if (is_text or (name in ("run", "Popen") and "text" in keywords)) and "encoding" not in keywords:
                yield node.lineno


def test_all_text_is_read_and_written_with_an_encoding():
    assert (
        list(calls_without_an_encoding("open(f); p.read_text(); run(c, text=True); open(f, 'rb')")) == [1] * 3
    )
    assert [(name, line) for name, text in SOURCES.items() for line in calls_without_an_encoding(text)] == []


def test_nothing_counts_on_a_long_double_being_wider_than_a_double():
    def names_one(text):
        attributes = (node.attr for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute))
        return not {"longdouble", "clongdouble", "float128", "complex256"}.isdisjoint(attributes)

    assert {name for name, text in SOURCES.items() if names_one(text)} == TRY_LONG_DOUBLE_INPUT
