"""Plans as values, and the trace and the log of what ran."""

import inspect
import itertools
import pickle
import re

import numpy as np
import pytest
from support import gallery
from support.blocks import sample_covariances
from support.references import normal
from support.traces import trace_of

import toepfast as tf
from toepfast._structures.base import BLOCK_KINDS, Kind
from toepfast.operators.solvable import structure_of
from toepfast.solvers import costs, plans
from toepfast.solvers.framework.route import Case, Gate, Role
from toepfast.solvers.krylov.budget import budgeted
from toepfast.solvers.krylov.cg import CG
from toepfast.solvers.least_squares.work_budget import LeastSquaresCase
from toepfast.solvers.schur.reflections import DOUBLE_DOUBLE, HEAD_AND_TREE
from toepfast.solvers.small.certified_cg import is_certified_cg

ORDERS = [1, 2, 9, 60, 300, 1000, 1500, 2500, 5000, 2**17, 2**17 + 1, 2**22]


@pytest.fixture(params=[2, 4, 8])
def width(request, set_costs):
    set_costs(WIDTH=request.param)


def names(plan):
    return [route.name for route in plan]


def square_cases():
    for n, is_complex, is_hermitian, k in itertools.product(ORDERS, *[(False, True)] * 2, (1, 8)):
        case = Case(Kind.TOEPLITZ, n, is_complex, is_hermitian, k)
        yield from (case, case._replace(has_zero_diagonal=True), case._replace(has_own_preconditioner=True))
        yield from (case._replace(bandwidths=(min(w, n - 1),) * 2) for w in (0, 1, 40))
        yield from (case._replace(kind=kind) for kind in (Kind.CIRCULANT, Kind.OTHER))
        yield from (case._replace(kind=kind, n=6 * n, block=(6, 6)) for kind in BLOCK_KINDS)


@pytest.mark.usefixtures("width")
def test_every_plan_is_well_formed():
    for case in square_cases():
        for plan in (plans.solve_plan(case), plans.factorize_plan(case)):
            roles = [route.role.value for route in plan]
            assert roles == sorted(roles), case
            assert len({(route.name, route.role, is_certified_cg(route)) for route in plan}) == len(plan), (
                case
            )
            assert [route for route in plan if route.role is Role.IN_TURN][-1].gate is None, case


@pytest.mark.usefixtures("width")
def test_every_plan_for_least_squares_ends_in_a_route_without_a_gate():
    shapes, flags = [(5, 3), (900, 900), (900, 2000), (10**5, 10**4)], [(False, True)] * 4
    for shape, preconditioner, damped, band, from_zero, watched in itertools.product(
        shapes, ("auto", "named", "given"), *flags
    ):
        case = LeastSquaresCase(
            Kind.TOEPLITZ, shape, False, 1, damped, (1, 1), band, preconditioner, from_zero, watched
        )
        for plan in (plans.lstsq_plan(case), plans.cgnr_plan(case)):
            assert len(set(names(plan))) == len(plan), case
            assert plan[-1].gate is None, case
        assert {route.method for route in plans.cgnr_plan(case)} == {"cgnr"}
        assert plans.lstsq_plan(case)[0].method == "cgnr" or not watched


@pytest.mark.usefixtures("width")
def test_no_quadratic_route_runs_beyond_the_limit():
    for case in square_cases():
        if case.n > costs.QUADRATIC_LIMIT and case.kind is Kind.TOEPLITZ:
            routes = (
                *plans.solve_plan(case),
                *plans.factorize_plan(case),
                *plans.determinant_plan(case, False),
            )
            assert not [
                route for route in routes if re.search("GKO|dense|LAPACK|Levinson(?!'s piv)", route.name)
            ], case


@pytest.mark.usefixtures("width")
def test_the_first_route_follows_the_size():
    tiny, middle, large = (names(plans.solve_plan(Case(Kind.TOEPLITZ, n))) for n in (8, 450, 4000))
    assert (tiny[0], middle[:2], large[0]) == (
        "Levinson for each column",
        ["CG", "Levinson in one call"],
        "CG",
    )
    assert [names(plans.factor_plan(n))[-1] for n in (100, 10_000)] == [
        DOUBLE_DOUBLE.name,
        HEAD_AND_TREE.name,
    ]


def test_a_route_prints_its_conditions():
    assert str(budgeted(CG, 30).only_if(Gate("it rains", bool))) == "CG (if it rains; 30 steps)"


def test_every_model_has_factors_for_every_width():
    models = {value.name: value for value in vars(costs).values() if isinstance(value, costs.Model)}
    assert costs.FACTORS.keys() == {2, 4, 8}
    for by_name in costs.FACTORS.values():
        assert by_name.keys() == models.keys()
        for name, (real, complex_) in by_name.items():
            terms = models[name].terms
            assert (
                len(real) == len(complex_) == len(terms(*[9] * len(inspect.signature(terms).parameters)))
            ), name


@pytest.mark.parametrize("n", [20, 700, 1500, 6000])
@pytest.mark.parametrize(
    "family", [gallery.power_decay, gallery.prolate, gallery.random_normal, gallery.zero_diagonal]
)
def test_the_trace_follows_the_plan_and_is_the_log(rng, family, n):
    A, b, solutions = tf.Toeplitz(*family(n)), normal(rng, n), []
    logged = trace_of(lambda: solutions.append(tf.solve(A, b)))
    assert logged == solutions[0].trace
    ran, _, outcomes = zip(*(line.partition(": ") for line in logged), strict=True)
    plan = {route.name: route.method for route in plans.solve_plan(Case.of(structure_of(A, "")))}
    assert list(ran) == [name for name in plan if name in ran]
    assert plan[ran[-1]] == solutions[0].method
    assert [outcome.split()[0] for outcome in outcomes] == ["failed"] * (len(ran) - 1) + ["answered"]


def test_a_failure_has_a_trace():
    trace = tf.solve(tf.Toeplitz([1, 1]), [1, 2], raise_on_failure=False).trace
    assert any(re.fullmatch("GKO: failed.*", line) for line in trace)
    assert trace[-1].startswith("least residual by")


@pytest.mark.parametrize("n", [10, 3000])
def test_every_entry_point_logs(rng, n):
    c, b = 0.5 ** np.arange(n), normal(rng, n)
    A, F = tf.Toeplitz(c), tf.factorize(tf.Toeplitz(c))
    calls = [
        lambda: tf.solve_toeplitz(c, b),
        lambda: tf.solve_toeplitz([c, c], b),
        lambda: tf.solve(tf.BlockToeplitz(sample_covariances(rng, n // 2, 2)), b),
        lambda: tf.factorize(A),
        F.slogdet,
        F.inv_diagonal,
        lambda: tf.lstsq(A, b, 0.1),
        lambda: tf.cholesky(A),
        lambda: tf.StationaryNormal(c).logpdf(b),
        lambda: tf.StationaryNormal(c, np.arange(n) % 9 != 1).logpdf(b),
    ]
    assert [": answered" in trace_of(call)[-1] for call in calls] == [True] * len(calls)


def test_a_solution_keeps_its_trace_and_opens_without_one():
    solution = tf.solve(tf.Toeplitz([2, 1]), [3, 3])
    assert pickle.loads(pickle.dumps(solution)).trace == solution.trace != ()
    del vars(solution)["trace"]
    assert pickle.loads(pickle.dumps(solution)).trace == ()


def test_a_fast_path_fills_every_field():
    assert list(vars(tf.solve(tf.Toeplitz([2, 1]), [3, 3]))) == list(tf.Solution.__dataclass_fields__)
