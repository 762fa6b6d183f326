"""A quick part of `toepfast tables`, against values that were recomputed independently."""

import sys

import pytest

from toepfast.audit.tables.printed import TABLES
from toepfast.audit.tables.report import recompute_column
from toepfast.cli import main

# Table, example, column, and its first cells.
EXPECTED = [
    ("5.3", "5.2 as run", "CSCS radius", [0.155437]),
    ("5.3", "5.2 as run", "AHSS radius", [0.278519]),
    ("5.3", "5.2 as run", "AHSS theta1", [7.127972]),
    ("5.3", "5.2 as run", "AHSS theta2", [7.148447]),
    ("5.3", "5.2 as run", "AHSS steps", [10, 10, 10]),
    ("5.4", "5.3", "AHSS steps", [24, 24, 24]),
    ("2.1", "(1+k)^-0.9", "TTS1 alpha*", [0.679363, 0.766402, 0.850834]),
    ("2.1", "(1+k)^-0.9", "TTS1 bound", [0.604093, 0.636505]),
    ("2.1", "(1+k)^-0.9", "TTS1 radius", [0.400262, 0.438297]),
    ("2.2", "x^2 + 0.8", "TTS1 best alpha", [1.43, 1.44]),
    ("3.1", "(1+k)^-0.9", "SGS steps", [33, 39, 46, 54, 62]),
    ("3.1", "(1+k)^-0.9", "PSS steps", [23, 24, 25, 26, 27]),
    ("3.1", "(1+k)^-0.9", "CSCS steps", [12, 13, 13, 14, 15]),
    ("3.1", "(1+k)^-0.9", "TTS1 steps", [11, 12, 12, 12, 13]),
    ("3.4", "x^2 + 0.8", "TTS2 steps", [11, 11, 11, 11, 11]),
    ("1", "(i)", "(7.1) dct2 steps", [11, 12, 14]),
    ("1", "(i)", "(7.2) dct2 steps", [8, 8, 8, 9]),
    ("1", "(i)", "(7.3) optimal steps", [7, 7, 8]),
    ("2", "(ii)", "(7.2) dct4 steps", [6, 6, 6]),
    ("2", "(ii)", "(7.3) dct2 steps", [">70"]),
    ("3", "(iii)", "(7.2) dst2 steps", [17, 19, 24]),
    ("3", "(iii)", "(7.2) none steps", [77, 280]),
    ("4", "(iv)", "(7.2) dst4 steps", [13, 15, 17, 21]),
    ("5", "(v)", "(7.2) dct2 steps", [9, 10, 9, 8, 8, 8]),
]


@pytest.mark.parametrize(("number", "example", "name", "expected"), EXPECTED)
def test_cells(number, example, name, expected):
    (table,) = (t for t in TABLES if (t.number, t.example) == (number, example))
    (column,) = (c for c in table.columns if f"{c.method} {c.quantity}" == name)
    for found, wanted in zip(recompute_column(table, column, len(expected)), expected, strict=True):
        if name == "(7.2) none steps":
            # Plain CG takes many times n steps here, so the count depends on rounding and on the width.
            assert abs(found - wanted) <= 0.15 * wanted
        elif isinstance(wanted, int):  # exactly, since the finding is that two papers print one sweep fewer
            assert found == wanted
        else:
            assert found == pytest.approx(wanted, abs=1e-6)


def test_the_command(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["tables", "--quick", "--plot", str(tmp_path / "curves.svg")]) == 0
    printed = capsys.readouterr()
    assert printed.out.count(", Table ") == len(TABLES)
    assert "33 (32)  39 (38)" in printed.out
    assert "Recomputing [###" in printed.err
    assert "Spectral radius" in (tmp_path / "curves.svg").read_text(encoding="utf-8")
