"""The manual against the package: its figures, its table of operations, and the code that is no doctest."""

import ast
import importlib
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import toepfast as tf
from toepfast import cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def snippets(language):
    return [
        text
        for page in PAGES
        for text in re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    ]


def test_the_figures_are_those_of_the_stored_run(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "perf")
    publish = importlib.import_module("publish")
    parts = publish.parts_of_pages(json.loads((ROOT / "perf/figures.json").read_text(encoding="utf-8")))
    pages = [(ROOT / page).read_text(encoding="utf-8") for page in publish.PAGES]
    assert [publish.filled(page, parts) for page in pages] == pages
    assert all(any(part in page for page in pages) for part in parts.values())


def test_the_table_of_operations():
    column = [4.0, 1.0, 1.0]
    samples = {kind.__name__: kind(column) for kind in (tf.Toeplitz, tf.Hankel, tf.Circulant)}
    samples["SkewCirculant"] = tf.SkewCirculant([4.0, 1.0, -1.0])
    samples["BlockToeplitz"] = tf.BlockToeplitz(np.reshape(column, (3, 1, 1)))
    samples["Toeplitz2D"] = tf.Toeplitz2D.symmetric([column])
    samples["ToeplitzND"] = tf.ToeplitzND.symmetric([[column]])
    section = (
        (ROOT / "docs/operators.md")
        .read_text(encoding="utf-8")
        .split("## What each kind supports")[1]
        .split("\n## ")[0]
    )
    header, _, *rows = (
        line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")
    )

    def works(expression, A):
        try:
            eval(expression.strip("`"), {**vars(tf), "A": A, "F": tf.factorize(A), "x": np.ones(3)})
        except (TypeError, AttributeError):
            return False
        return True

    kinds = [re.findall(r"\w+", cell) for cell in header[1:]]
    assert {name for names in kinds for name in names} == samples.keys()
    for expression, *cells in rows:
        for names, cell in zip(kinds, cells, strict=True):
            assert {works(expression, samples[name]) for name in names} == {cell != "no"}, (expression, names)


def test_code_that_is_no_doctest_is_the_packages_own():
    sources = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "toepfast").rglob("*.py"))
    statements = {ast.dump(node) for tree in sources for node in tree.body}
    quoted = [ast.dump(node) for text in snippets("python") for node in ast.parse(text).body]
    assert len(quoted) == 2
    assert statements.issuperset(quoted)


@pytest.mark.parametrize(
    "command",
    sorted({line for text in snippets("sh") for line in re.findall(r"^toepfast (.*)", text, re.MULTILINE)}),
)
def test_the_commands_have_valid_arguments(command):
    assert callable(cli._parser().parse_args(shlex.split(command)).run)


def test_every_page_is_on_the_site_and_in_the_readme():
    index, readme = (
        (ROOT / "docs/index.md").read_text(encoding="utf-8"),
        (ROOT / "README.md").read_text(encoding="utf-8"),
    )
    for page in {page.stem for page in PAGES[1:]} - {"index", "changelog"}:
        assert f"\n{page}\n" in index
        assert f"(docs/{page}.md)" in readme
