import numpy as np
import pytest

from toepfast._runtime.threads import new_team, run_team
from toepfast._simd.arrays import Array, IndexArray
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import job_kernel
from toepfast._simd.team import Team

ROUNDS = 300


@job_kernel
def pass_around(job: Index, tasks: Index, state: IndexArray, x: Array, y: Array) -> None:
    """Each loop reads what other members wrote just before. Every third is not shared."""
    team = Team.join(state, tasks)
    for turn in loop(0, ROUNDS):
        for i in team.each(x.size, turn % 3 > 0):
            y[i] = x[x.size - 1 - i] + 1.0
        with team.alone():
            y[0] = y[0] - y[y.size - 1]
        for i in team.each(x.size):
            x[i] = y[(i + y.size // 2) % y.size]


def by_numpy(x):
    for _ in range(ROUNDS):
        y = x[::-1] + 1
        y[0] -= y[-1]
        x = np.roll(y, -(y.size // 2))
    return x


@pytest.mark.parametrize("size", [2, 7, 1000])
@pytest.mark.parametrize("members", [1, 2, 3, 9])
def test_every_share_runs_once_and_in_order(members, size):
    x = np.arange(float(size))
    expected = by_numpy(x)
    run_team(pass_around, members, x, np.empty(size))
    assert np.array_equal(x, expected)


def test_the_first_to_come_does_it_all_if_the_others_are_late():
    x, y, state = np.arange(50.0), np.empty(50), new_team(3)
    expected = by_numpy(x)
    for job in (2, 0, 1):
        pass_around(None, job, 3, state, x, y)
        assert np.array_equal(x, expected)
