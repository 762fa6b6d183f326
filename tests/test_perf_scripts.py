"""The parts of perf/ that need no clock."""

import importlib
from pathlib import Path

import pytest

from toepfast.solvers import costs


@pytest.fixture
def from_perf(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "perf")
    return importlib.import_module


def test_a_run_fails_on_a_floor_and_only_reports_a_target(from_perf, monkeypatch, tmp_path):
    targets = from_perf("targets")
    monkeypatch.setattr(targets, "FLOORS_FILE", tmp_path / "floors.json")
    targets.FLOORS_FILE.write_text("{}", encoding="utf-8")
    speedup, limit = targets.Speedup("fast", mean=9), targets.Limit("small", 1, "x")
    targets.write_floors(256, {speedup: {"a": 2, "b": 8}, limit: {"a": 2}})
    floors = targets.read_floors()["256"]

    holds, line = targets.verdict(speedup, [2, 8], floors["fast"])
    assert holds
    assert "target 9 missed" in line
    assert not targets.verdict(speedup, [1, 16], floors["fast"])[0]
    assert not targets.verdict(speedup, [2, 3], floors["fast"])[0]
    assert not targets.verdict(speedup, [20, 80], {})[0]
    assert [targets.verdict(limit, [figure], floors["small"])[0] for figure in (0.5, 2, 4)] == [
        True,
        True,
        False,
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_each_cost_model_has_a_sample_that_runs(from_perf):
    samples = from_perf("fit_costs").samples
    for model in (value for value in vars(costs).values() if isinstance(value, costs.Model)):
        sizes = next(sizes for sizes, call in samples(model.name, float) if call() is not None)
        assert model(False, *sizes) > 0
