"""The package's interleaved races on top of pytest-benchmark, and the verdicts that end a run."""

import json
import os
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path

import pytest
from targets import read_floors, verdict, write_floors

from toepfast._runtime.cpu import WIDTH
from toepfast.bench.timing import Race, equal_threads, prepare


class Figures:
    """All that a run has measured."""

    def __init__(self):
        self.by_target = defaultdict(dict)
        self.modules = {}
        self.bench = None

    def as_data(self):
        targets = [
            {
                "module": self.modules[target],
                "kind": type(target).__name__,
                "target": asdict(target),
                "figures": cases,
            }
            for target, cases in self.by_target.items()
        ]
        return {"bench": self.bench, "targets": targets}


_figures = Figures()


def pytest_addoption(parser):
    parser.addoption("--figures", metavar="FILE", help="save the figures of a whole run, for perf/publish.py")
    parser.addoption("--set-floors", action="store_true", help="put the floors just under this run's figures")


@pytest.fixture
def figures():
    return _figures


@pytest.fixture(autouse=True)
def one_thread():
    with equal_threads(1):
        yield


@pytest.fixture
def record(request):
    def add(target, case, figure):
        _figures.by_target[target][case] = float(figure)
        _figures.modules[target] = request.module.__name__

    return add


@pytest.fixture
def contest(benchmark):
    """Race some functions. pytest-benchmark sees the turns of the first, with the others' in between."""

    def run(functions, seconds=0.6):
        race, (first, *others) = Race(functions, seconds), functions

        def rivals_turns():
            for name in others:
                race.take_turn(name)

        benchmark.pedantic(lambda: race.take_turn(first), setup=rivals_turns, rounds=race.rounds)
        benchmark.extra_info.update({name: race.seconds(name) for name in functions})
        return {name: race.ratios(name)[1] for name in others}

    return run


@pytest.fixture
def compare(contest):
    """Check the answers of a workload, then race it."""
    return lambda workload: contest({name: entrant.function for name, entrant in prepare(workload).items()})


@pytest.fixture
def race(contest, record):
    """Record how many times as long as `ours` the rival takes."""

    def run(target, case, ours, rival, seconds=0.6):
        record(target, case, contest({"ours": ours, "rival": rival}, seconds)["rival"])

    return run


def _verdicts():
    floors = read_floors().get(str(64 * WIDTH), {})
    for target, figures in _figures.by_target.items():
        yield target, figures, *verdict(target, figures.values(), floors.get(target.name, {}))


def pytest_sessionfinish(session, exitstatus):
    if file := session.config.getoption("--figures"):
        is_whole = exitstatus == pytest.ExitCode.OK and not session.config.getoption("keyword")
        data = {"is_whole": is_whole, **_figures.as_data()}
        rounded = json.loads(json.dumps(data), parse_float=lambda text: float(f"{float(text):.4g}"))
        Path(file).write_text(
            json.dumps(rounded, separators=(",", ":")).replace("},{", "},\n{") + "\n", encoding="utf-8"
        )
    if session.config.getoption("--set-floors") and exitstatus == pytest.ExitCode.OK:
        write_floors(64 * WIDTH, _figures.by_target)
    if not all(holds for _, _, holds, _ in _verdicts()):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section(f"floors and targets ({64 * WIDTH}-bit vectors, {os.cpu_count()} CPUs)")
    for target, figures, _, line in _verdicts():
        terminalreporter.line(line, bold=True)
        for case, figure in figures.items():
            terminalreporter.line(f"    {case:<52}{figure:8.2f}{target.unit}")
