"""The differential test of `support.differential`. TOEPFAST_DIFFERENTIAL_CASES asks for a longer run."""

import itertools
import os
from contextlib import nullcontext

import numpy as np
import pytest
from support import differential, large_problems, statistical_problems
from support.differential import Answer, SquareProblem, Tally, judge, judge_least_squares

import toepfast as tf

CASES = int(os.environ.get("TOEPFAST_DIFFERENTIAL_CASES", 32_000))
PARTS = [0, *(pytest.param(part, marks=pytest.mark.slow) for part in (1, 2, 3))]


def assert_no_faults(tally, first_seed, cases):
    seeds = itertools.count(first_seed)
    while tally.cases < cases:
        tally.run(next(seeds))
    inaccurate = [fault for fault in tally.faulty if fault[0] == "inaccurate"]
    assert [fault for fault in tally.faulty if fault not in inaccurate] == [], tally.table()
    assert len(inaccurate) < 0.003 * tally.cases, tally.table()


@pytest.mark.parametrize("part", PARTS)
def test_nothing_is_wrong_refused_or_unreported(part):
    assert_no_faults(Tally(), part * 10**7, CASES / len(PARTS))


@pytest.mark.parametrize("part", PARTS[:2])
@pytest.mark.parametrize("factor", differential.MAGNIFICATIONS)
def test_small_problems_on_the_routes_for_large_ones(factor, part):
    with differential.magnified(factor):
        assert_no_faults(tally := Tally(), part * 10**7 + factor * 1000, CASES / (8 if part else 16))
    assert tally.answers.keys() >= {"CG", "inverse by GMRES", "Schur tree", "two-sided tree", "GKO", "CGLS"}


@pytest.mark.parametrize("part", PARTS)
def test_large_problems(part):
    assert_no_faults(Tally(large_problems.cases_of), 100 * part, CASES / (600 if part else 2000))


@pytest.mark.parametrize("part", PARTS[:2])
@pytest.mark.parametrize("factor", [1, 100])
def test_statistics(factor, part):
    with differential.magnified(factor) if factor > 1 else nullcontext():
        assert_no_faults(
            Tally(statistical_problems.cases_of), part * 10**7 + factor * 1000, CASES / (4 if part else 16)
        )


@pytest.mark.parametrize("seed", [1153, 2605, 2635, 652519])
def test_fields_that_once_failed(seed):
    *_, cases = statistical_problems.cases_of(seed)
    assert [faults for _, faults in cases if faults] == []


@pytest.mark.parametrize(
    "seed",
    [
        26,
        1020,
        3913,
        1000279,
        1000446,
        1000572,
        1001401,
        1002261,
        1003267,
        1005208,
        1005846,
        1005921,
        2026196,
        2031157,
        2061124,
        2089618,
        70005799,
        92006589,
        92018519,
        777200444,
    ],
)
def test_problems_that_once_failed(seed):
    *_, cases = differential.cases_of(seed)
    assert [(entry, faults) for entry, faults in cases if faults] == []


@pytest.mark.parametrize(
    ("problems", "seed"),
    [(statistical_problems, 81012626), (statistical_problems, 101049608), (differential, 93001400)],
)
def test_magnified_problems_that_once_failed(problems, seed):
    with differential.magnified(100):
        assert not any(faults for _, faults in problems.cases_of(seed)[2])


def test_the_judges_see_each_kind_of_fault():
    A, b = tf.Toeplitz([2.0, 1.0]), np.array([3.0, 3.0])
    regular, singular = SquareProblem(A, b), SquareProblem(tf.Toeplitz([1.0, 1.0]), b)
    assert judge(regular, Answer(np.ones(2), [], None), "auto") == []
    assert judge(regular, Answer(np.ones(2) + 1e-9, [], None), "auto") == ["wrong", "inaccurate"]
    assert judge(regular, Answer(np.ones(2), ["a false alarm"], None), "auto") == ["wrong"]
    assert judge(regular, Answer(None, [], np.linalg.LinAlgError()), "auto") == ["refused"]
    assert judge(singular, Answer(np.array([1.0, 2.0]), [], None), "auto") == ["unreported"]
    assert judge_least_squares(singular.A, b, 0, Answer(np.array([1.5, 1.5]), [], None)) == []
    assert judge_least_squares(singular.A, b, 0, Answer(np.array([1.0, 2.0]), [], None)) == ["wrong"]


def test_the_judge_of_large_problems_sees_each_kind_of_fault():
    c, b = np.array([2.0, 1.0]), np.array([3.0, 3.0])
    regular, singular = large_problems.LargeProblem(c, c, b), large_problems.LargeProblem(c**0, c**0, b)

    def faults(problem, *answer):
        return large_problems.judge(problem, Answer(*answer), np.ones(2), is_triangle=False)

    assert faults(regular, np.ones(2), [], None) == []
    assert faults(regular, np.ones(2) + 1e-9, [], None) == ["wrong", "inaccurate"]
    assert faults(regular, np.ones(2), ["a false alarm"], None) == ["wrong"]
    assert faults(regular, None, [], np.linalg.LinAlgError()) == ["refused"]
    assert faults(singular, np.array([2.0**52 + 3, -(2.0**52)]), [], None) == ["unreported"]


def test_the_judge_of_statistics_sees_each_kind_of_fault():
    regular, singular, indefinite = (
        statistical_problems.Spectrum(np.array([[1, off], [off, 1]]), False) for off in (0.5, 1, 2)
    )

    def faults(spectrum, *answer):
        return statistical_problems.judge(spectrum, Answer(*answer), bool)

    assert faults(regular, True, [], None) == faults(singular, True, ["a report"], None) == []
    assert faults(regular, False, [], None) == faults(regular, True, ["a false alarm"], None) == ["wrong"]
    assert faults(indefinite, True, ["a warning"], None) == ["wrong"]
    assert faults(regular, None, [], np.linalg.LinAlgError()) == ["refused"]
    assert faults(singular, True, [], None) == ["unreported"]
