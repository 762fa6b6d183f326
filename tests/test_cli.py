import re
import subprocess
import sys

import numba
import pytest
from support.references import run_python

import toepfast as tf
from toepfast import cli
from toepfast.cli import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    rows = re.findall(r"^ *([\d,]+) +(\w+).* ms +(\S+) +(\S+)$", capsys.readouterr().out, re.MULTILINE)
    assert [row[:2] for row in rows] == [
        ("1,000,000", "toepfast"),
        ("20,000", "toepfast"),
        ("20,000", "scipy"),
    ]
    assert all(0 < int(steps) < 15 for *_, steps, _ in rows[:2])
    assert all(0 < float(error) <= 1e-14 for *_, error in rows)


@pytest.mark.environment
def test_the_demo_times_no_compilation():
    program = """
    from numba.core import event
    from toepfast.bench import demo
    timed, waits = demo._time_toepfast, []
    def watched(c, b):
        with event.install_recorder("numba:compiler_lock") as compiler:
            result = timed(c, b)
        waits.append(len(compiler.buffer))
        return result
    demo._time_toepfast = watched
    demo.run_demo()
    print(waits)
    """
    assert run_python(program).splitlines()[-1] == "[0, 0]"


def test_runs_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "toepfast", "--version"], capture_output=True, text=True, encoding="utf-8"
    )
    assert (done.returncode, done.stdout) == (0, f"toepfast {tf.__version__}\n")


@pytest.mark.parametrize("arguments", [[], ["dance"]])
def test_usage_errors(capsys, arguments):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    assert stopped.value.code == 2
    assert re.fullmatch(r"toepfast: error: .* --help\)\n", capsys.readouterr().err)


@pytest.mark.parametrize("command", ["demo", "audit", "tables", "bench"])
def test_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: toepfast {command}")


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_terminal_is_told_once_of_compilation(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(cli, "run_demo", lambda: [numba.njit(lambda: 0)() for _ in range(2)].clear())
    assert main(["demo"]) == 0
    assert capsys.readouterr().err.count("Compiling") == is_terminal


def test_a_size_that_cannot_fit_is_a_one_line_error(capsys):
    assert main(["bench", "--sizes", "2^50"]) == 1
    assert re.fullmatch(r"toepfast: error: Unable to allocate .*\n", capsys.readouterr().err)
