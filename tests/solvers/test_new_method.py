"""A method that the package has never heard of gets its checks, scaling and test of success from its record.

It is also the worked example of "Adding a method" in docs/architecture.md.
"""

import dataclasses
from functools import partial

import numpy as np
import pytest
from support import gallery
from support.references import EPS, backward_error, normal

import toepfast as tf
from toepfast._structures.base import Structure
from toepfast.solvers.framework.method import Method, MethodTable, Option, alone, needs_hermitian
from toepfast.solvers.framework.route import Iteration, Route
from toepfast.solvers.methods import SOLVE_METHODS


def richardson_cycle(preconditioner, state):
    """x += M r."""
    while True:
        correction = state.r.copy()
        if preconditioner is not None:
            preconditioner.apply(state.r, correction)
        previous_r_norm = state.r_norm
        state.x += correction
        if state.record_measured_step() or state.r_norm >= previous_r_norm:
            return


def set_up(system, request):
    cycle = partial(richardson_cycle, system.preconditioner(request.preconditioner))
    return Iteration(cycle, failure=tf.Status.UNSTABLE)


RICHARDSON = Method(
    name="richardson",
    structure=Structure,
    unmet_need=needs_hermitian,
    options=(Option.PRECONDITIONER,),
    plan=alone(Route("Richardson", "richardson", set_up)),
)


@pytest.fixture(autouse=True)
def richardson(offer):
    offer(SOLVE_METHODS, RICHARDSON)


@pytest.mark.parametrize("scale", [1, 1e-250])
@pytest.mark.parametrize(
    "make",
    [
        partial(tf.Toeplitz, r=None),
        lambda c: tf.Hankel(c[::-1], c),
        lambda c: tf.Toeplitz2D.symmetric(np.outer(c[:10], c[:10] / c[0])),
    ],
    ids=["Toeplitz", "Hankel", "Toeplitz2D"],
)
def test_it_solves_every_kind_of_matrix_at_any_scale(rng, dtype, make, scale):
    c, B, seen = 0.2 ** np.arange(100), normal(rng, (100, 2), dtype), []
    solution = tf.solve(make(scale * c), B, "richardson", callback=seen.append)
    assert (solution.method, solution.converged) == ("richardson", True)
    assert np.array_equal(seen[-1], solution.x[:, 1])
    for x, b in zip(solution.x.T, B.T, strict=True):
        assert backward_error(make(c).toarray(), scale * x, b) <= 1e-14 + 4 * EPS


def test_its_failure_is_the_one_that_it_names(rng):
    A, b = tf.Toeplitz(*gallery.power_decay(100)), np.ones(100)
    with pytest.raises(tf.ConvergenceError, match="richardson did not solve") as caught:
        tf.solve(A, b, "richardson", preconditioner=None)  # which diverges, since |I - A| > 1
    assert caught.value.solution.status is tf.Status.UNSTABLE


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shift": 1}, "'richardson' takes no shift"),
        ({"tail": (0, 0)}, "'richardson' takes no tail"),
        ({"A": tf.Toeplitz([2, 1], [2, 0])}, "'richardson' needs a Hermitian matrix"),
        ({"method": "jacobi"}, "must be one of .*'richardson', not 'jacobi'"),
    ],
)
def test_its_arguments_are_checked(arguments, message):
    with pytest.raises(ValueError, match=message):
        tf.solve(**{"A": tf.Toeplitz([2, 1]), "b": [1, 1], "method": "richardson", **arguments})


def test_a_table_refuses_records_that_conflict():
    with pytest.raises(ValueError, match="already has a method 'richardson'"):
        MethodTable(RICHARDSON, RICHARDSON)
    subclass = type("Special", (Structure,), {})
    with pytest.raises(ValueError, match="must take the same options"):
        MethodTable(RICHARDSON, dataclasses.replace(RICHARDSON, structure=subclass, options=()))
