"""The progress bar."""

import re

import numpy as np
import pytest

import toepfast as tf
from toepfast._core import progress


@pytest.mark.parametrize(
    ("method", "title"),
    [("cg", "Iterating"), ("levinson", "Levinson"), ("superfast", "Schur"), ("pivoted", "Eliminating")],
)
def test_the_bar_grows_and_is_wiped(capsys, monkeypatch, short_calls, method, title):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_BARS", 0)
    short_calls(2e4)
    A, b = tf.Toeplitz((1.0 + np.arange(2000)) ** -0.9), np.ones(2000)
    with tf.show_progress():
        x = tf.solve(A, b, method).x
    drawn = capsys.readouterr().err
    lengths = [len(filled) for filled in re.findall(rf"{title} \[(#*)", drawn)]
    assert lengths == sorted(lengths)
    assert lengths[0] < lengths[-1]
    assert drawn.endswith("\r\033[K")
    assert np.array_equal(tf.solve(A, b, method).x, x)
    assert capsys.readouterr().err == ""


def test_a_console_of_windows_gets_no_escape_sequence(capsys, monkeypatch):
    monkeypatch.setattr(progress.sys, "platform", "win32")
    monkeypatch.setattr(progress.sys.stderr, "isatty", lambda: True)
    assert list(progress.with_bar([1], "Job")) == [1]
    *_, bar, _, wiped, rest = capsys.readouterr().err.split("\r")
    assert (bar.rstrip()[-3:], wiped, rest) == ("0/1", " " * len(bar), "")
