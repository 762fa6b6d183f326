"""Integers, control flow, accumulators and the sharing of loops, against Python and NumPy."""

import numpy as np
import pytest
from support.references import integers

import toepfast as tf
from toepfast._runtime.cpu import WIDTH
from toepfast._runtime.threads import run_jobs
from toepfast._simd.accumulators import Largest, Sum, Variable, sum_of_lanes
from toepfast._simd.arrays import SPAN, Array, IndexArray, TaskShare, spans
from toepfast._simd.control import Index, cases, loop, when
from toepfast._simd.staging import job_kernel, kernel
from toepfast._simd.values import Real


def test_index_arithmetic():
    def formulas(k, n):
        return [k + n, 2 + k, k - n, k * n, 3 * k, k // n, k % n, k >> 2, k.bit_length()]

    @kernel
    def compute(k: Index, n: Index, out: IndexArray) -> None:
        for place, result in enumerate([*formulas(k, n), k.at_most(n)]):
            out[place] = result

    out = np.empty(10, np.int64)
    for k, n in [(0, 1), (17, 5), (5, 17), (2**40 + 3, 7)]:
        compute(k, n, out)
        assert out.tolist() == [*formulas(k, n), min(k, n)]


def test_when_follows_each_comparison():
    @kernel
    def compare(k: Index, n: Index, out: IndexArray) -> None:
        conditions = [k < n, k <= n, k > n, k >= n, k.equals(n), ~k.equals(n), (k > 0) & (n > 0)]
        for place, condition in enumerate(conditions):
            out[place] = 0
            with when(condition):
                out[place] = 1

    out = np.empty(7, np.int64)
    for k, n in [(1, 2), (2, 2), (3, 2), (-1, 2)]:
        compare(k, n, out)
        assert out.tolist() == [k < n, k <= n, k > n, k >= n, k == n, k != n, k > 0 and n > 0]


def test_loop_is_range_and_a_variable_is_carried_through_it():
    @kernel
    def digits(start: Index, stop: Index, step: Index) -> Real:
        number = Variable(Real.constant(0))
        for k in loop(start, stop, step):
            number.value = number.value * 10 + Real.counting_from(k, 1)
        return number.value

    assert [digits(1, 5, 1), digits(2, 9, 3), digits(4, 4, 1), digits(5, 2, 1)] == [1234, 258, 0, 0]


def test_only_the_chosen_case_runs_and_is_counted():
    @kernel
    def power(selector: Index, x: Real) -> Real:
        result = Variable(Real.constant(-1))
        for case in cases(selector, 3):
            result.value = x
            for _ in range(case):
                result.value *= x
        return result.value

    for selector, expected, muls in [(0, 2, 0), (1, 4, 1), (2, 8, 2), (3, -1, 0)]:
        with tf.count_flops() as flops:
            assert power(selector, 2.0) == expected
        assert flops.total == muls


def test_sum(rng, dtype):
    @kernel
    def add_up(x: Array, out: Array) -> None:
        total = Sum(x.is_complex)
        for i in spans(x.size):
            total.include(x[i])
        out[0] = total.result()
        out[1] = sum_of_lanes(total.by_lane())

    out = np.empty(2, dtype)
    for n in (0, 1, SPAN - 1, SPAN, 3 * SPAN + 2):
        x = integers(rng, n, dtype)
        add_up(x, out)
        assert out.tolist() == [x.sum(), x[: n - n % SPAN].sum()]


def test_largest_starts_from_zero_and_ignores_nan():
    @kernel
    def maximum(x: Array) -> Real:
        largest = Largest(width=WIDTH)
        for i in spans(x.size, WIDTH):
            largest.include(x[i])
        return largest.result()

    n = 2 * WIDTH + 1
    assert maximum(-np.ones(n)) == 0
    for place in range(n):
        x = np.where(np.arange(n) % 2, np.nan, 1.0)
        x[place] = 7
        assert maximum(x) == 7


@pytest.mark.parametrize("batched", [False, True])
def test_tasks_cover_each_entry_once_and_in_the_same_width(batched):
    @job_kernel
    def visit(job: Index, tasks: Index, widths: Array, owners: Array, firsts: Array) -> None:
        share = TaskShare(job, tasks, batched)
        for i in share.spans(widths.size):
            widths[i] = widths[i] + i.width
            owners[i] = Real.counting_from(job, 1)
        with share.once():
            firsts[job] = Real.constant(1)

    width = 1 if batched else WIDTH
    for n in (0, 1, WIDTH, 7 * WIDTH + 1):
        vectors, remainder = divmod(n, width)
        for tasks in (1, 2, 3, 20):
            widths, owners, firsts = np.zeros(n), np.zeros(n), np.zeros(tasks)
            for job in range(tasks):
                visit(None, job, tasks, widths, owners, firsts)
            assert widths.tolist() == [width] * (n - remainder) + [1] * remainder
            sizes = np.diff(vectors * np.arange(tasks + 1) // tasks) * width
            assert owners.tolist() == [*np.repeat(range(tasks), sizes), *[0] * remainder]
            assert firsts.tolist() == [1] + [0] * (tasks - 1)


def test_each_phase_sees_the_one_before_and_threads_share_the_tally():
    @job_kernel
    def add_to_neighbour(job: Index, tasks: Index, x: Array) -> None:
        neighbour = job // tasks * tasks + (job + 1) % tasks
        x[job + tasks] = x[neighbour] + 1

    x = np.array([10.0, 20.0, 30.0, *np.zeros(6)])
    with tf.count_flops() as flops:
        run_jobs(add_to_neighbour, 2, 3, x)
    assert x[3:].tolist() == [21, 31, 11, 32, 12, 22]
    assert flops.by_kernel["add_to_neighbour"].adds == 6
