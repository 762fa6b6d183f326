"""The text of the plans in docs/plans.md. It is for one vector width, so that every CPU writes the same."""

from itertools import groupby
from unittest import mock

import numpy as np

import toepfast as tf
from toepfast._structures.base import Kind
from toepfast.solvers import costs, plans
from toepfast.solvers.costs import FieldCase
from toepfast.solvers.framework.route import Case
from toepfast.solvers.least_squares.work_budget import LeastSquaresCase

_WIDTH = 4

_HERMITIAN, _GENERAL = Case(Kind.TOEPLITZ, 4000), Case(Kind.TOEPLITZ, 1000, is_hermitian=False)

_SAMPLES = {
    "`solve`, for a Hermitian Toeplitz matrix of order 4000": (plans.solve_plan, _HERMITIAN),
    "`solve`, for one of order 1000 that is not Hermitian": (plans.solve_plan, _GENERAL),
    "`solve`, for a Hermitian grid of 64 x 64 points": (
        plans.solve_plan,
        Case(Kind.GRID, 4096, block=(64, 64)),
    ),
    "`factorize`, for 5000 blocks of order 3 that are not Hermitian": (
        plans.factorize_plan,
        Case(Kind.BLOCKS, 15_000, is_hermitian=False, block=(3, 3)),
    ),
    "`slogdet`, for the first matrix": (plans.determinant_plan, _HERMITIAN, True),
    "`inv_diagonal`, for the first matrix": (plans.diagonal_plan, _HERMITIAN, False),
    "`cholesky`, and `StationaryNormal` without gaps, at order 4000": (plans.factor_plan, 4000),
    "`StationaryNormal`, for 400 gaps among 3600 observed entries": (plans.gaps_plan, 3600, 400),
    "`StationaryNormal`, for a grid of 64 x 64 with 400 gaps": (plans.field_plan, FieldCase((64, 64), 3696)),
    "Its `solve`, for a grid of 256 x 256": (plans.field_iteration_plan, FieldCase((256, 256), 60_000)),
    "`lstsq`, for a Toeplitz matrix of 4000 x 2000 without `damp`": (
        plans.lstsq_plan,
        LeastSquaresCase(Kind.TOEPLITZ, (4000, 2000)),
    ),
}

_BY_ORDER = {
    "`solve`, Hermitian": lambda n: plans.solve_plan(Case(Kind.TOEPLITZ, n)),
    "`solve`, not Hermitian": lambda n: plans.solve_plan(Case(Kind.TOEPLITZ, n, is_hermitian=False)),
    "`factorize`, Hermitian": lambda n: plans.factorize_plan(Case(Kind.TOEPLITZ, n)),
    "`cholesky`": plans.factor_plan,
}


def _opening(plan):
    """The routes up to the first direct one that always runs."""
    count = next(k for k, route in enumerate(plan, 1) if not (route.steps or route.gate))
    return "; ".join(route.name for route in plan[:count])


def _rows():
    orders = sorted({int(float(f"{n:.2g}")) for n in np.geomspace(2, 1e5, 1000)})
    for call, plan_for in _BY_ORDER.items():
        for text, run in groupby(orders, lambda n, plan_for=plan_for: _opening(plan_for(n))):
            yield f"| {call} | {next(run)} | {text} |"


def plan_tables():
    """The text for each comment of the page."""
    with mock.patch.multiple(costs, WIDTH=_WIDTH, FEWEST_BATCHED=_WIDTH // 2):
        tf.clear_caches()
        openings = [
            "| Call, for a real Toeplitz matrix | From n | First routes |",
            "| --- | --- | --- |",
            *_rows(),
        ]
        lists = [
            f"### {title}\n\n" + "\n".join(f"{k}. {route}" for k, route in enumerate(plan_for(*arguments), 1))
            for title, (plan_for, *arguments) in _SAMPLES.items()
        ]
    tf.clear_caches()
    return {"openings": "\n".join(openings), "plans": "\n\n".join(lists)}
