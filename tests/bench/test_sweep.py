"""The parts of perf/sweep.py and perf/fit_costs.py that involve no timing."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from toepfast.solvers import plans


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "perf")
    return importlib.import_module


def test_the_sweep_lands_on_both_sides_of_a_change_of_route(script):
    sweep = script("sweep")
    curve = next(curve for curve in sweep.curves() if curve.name == "cholesky, power_decay")
    first = next(n for n in range(2, 999) if len(plans.factor_plan(n)) > 1)
    assert {first - 1, first} <= set(sweep.sizes_for(curve, 999))


@pytest.mark.parametrize(
    ("later", "rival", "line", "is_within"),
    [(1, 1, "", True), (0.7, 1, "", False), (1, 0.7, "", False), (0.7, 0.7, "CG: failed", True)],
)
def test_the_limits_of_the_sweep(script, later, rival, line, is_within):
    assert script("sweep").Point(9, 1.0, later, "", rival, (line,)).is_within_limits == is_within


def test_the_fit_recovers_known_factors(script):
    terms = np.array([(1, n, n * n) for n in (10, 100, 1000, 10_000)], float)
    factors, miss = script("fit_costs").fit(terms, terms @ [5e4, 20, 0.3])
    assert (*factors, miss) == pytest.approx((5e4, 20, 0.3, 1))
