"""The plain-Python planning of the FFT engine. No kernel of the engine is compiled here."""

from collections import Counter

import numpy as np
import pytest
from support import wide
from support.references import EPS, normal, relative_error

from toepfast._fft import split_radix
from toepfast._fft.engine import Op, Step
from toepfast._fft.plan import pass_table_places, pass_tables, schedule_for
from toepfast._fft.roots import unit_roots
from toepfast._fft.schedule import Block, Scheduler, block_output_order, inverse_steps, odd_radix
from toepfast._fft.sizes import GRANULE, next_smooth
from toepfast._runtime.cpu import WIDTH
from toepfast._simd.values import Complex

BLOCK_SIZES = [1, 2, 3, 4, 8, 15, 32, 64, 73, 96, 154, 192, 256, 360, 512, 1280, 2048]
TASKS = [1, 2, 3, 4, 7, 16, 64]
LEAVES = (Op.PRODUCT_LEAF, Op.TRANSFORM_LEAF)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 360, 4097, 2**32, 10**12 + 1])
def test_roots_against_long_double(rng, n):
    numerators = rng.integers(-5 * n, 5 * n, 2000)
    errors = (wide.unit_roots(numerators, n) - unit_roots(numerators, n)).high
    assert np.abs(errors.view(float)).max() <= EPS


def test_roots_on_the_axes_are_exact():
    assert unit_roots([[0, 25], [50, -25]], 100).tolist() == [[1, 1j], [-1, -1j]]


def test_next_smooth_against_a_list():
    smooth = [2**a * 3**b * 5**c for a in range(11) for b in range(8) for c in range(6)]
    for least in range(1, 1001):
        assert next_smooth(least) == min(size for size in smooth if size >= least)


@pytest.mark.parametrize("n", [1, 2, 4, 8, 16, 32, 64])
def test_the_butterflies_leave_numpys_frequencies_in_the_stated_order(rng, n):
    x = normal(rng, n, complex)
    outputs = split_radix.forward([Complex(z.real, z.imag) for z in x.tolist()])  # floats stand in for lanes
    found = np.array([complex(z.re, z.im) for z in outputs])
    assert relative_error(found, np.fft.fft(x)[split_radix.output_order(n)]) < 4 * EPS
    assert block_output_order(n).tolist() == split_radix.output_order(n)


def split_in_place(x, is_skew, levels):
    """Some levels of the split-radix FFT, by their formulas."""
    if levels and x.size > 1:
        a, b = halves = x.reshape(2, -1)
        w = np.exp(-1j * np.pi * np.arange(a.size) / x.size)
        halves[:] = ((a - 1j * b) * w, (a + 1j * b) / w) if is_skew else (a + b, a - b)
        split_in_place(a, False, levels - 1)
        split_in_place(b, not is_skew, levels - 1)


def run_in_numpy(steps, x):
    """What the engine does to one lane, for the steps of a forward transform on one thread."""
    x = x.copy()
    for step in map(Step._make, steps.tolist()):
        size = step.rows * step.stride
        for k, block in enumerate(x[step.start : step.start + step.blocks * size].reshape(step.blocks, size)):
            if step.op in (Op.TRANSFORM_LEAF, Op.SPLIT):
                split_in_place(block, step.skews >> k & 1, step.rows.bit_length() - 1)
            else:
                frequencies = np.fft.fftfreq(step.rows, 1 / step.rows)
                twiddles = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(step.stride)) / size)
                block[:] = (np.fft.fft(block.reshape(step.rows, -1), axis=0) * twiddles).ravel()
    return x


def transform_schedule(size, tasks):
    return Scheduler(pass_table_places(size), product=False).schedule([Block(0, size)], tasks)


@pytest.mark.parametrize("size", BLOCK_SIZES)
def test_the_steps_leave_numpys_frequencies_in_the_stated_order(rng, size):
    order = block_output_order(size)
    assert sorted(order) == list(range(size))
    x = normal(rng, size, complex)
    assert relative_error(run_in_numpy(transform_schedule(size, 1).steps, x), np.fft.fft(x)[order]) < 20 * EPS


@pytest.mark.parametrize("size", BLOCK_SIZES)
def test_each_table_lies_where_the_steps_look_for_it(size):
    places = pass_table_places(size, start=10)
    offset = 10
    for table in pass_tables(size):
        assert places[size] == offset
        offset += table.size
        size //= odd_radix(size) or 1


def columns_of(step):
    """Each column that a step works on, as a name and the range of its vectors in the work array."""
    for block in range(step.blocks):
        start = step.start + block * step.rows * step.stride
        for column in range(step.first, step.last):
            if step.op in (Op.ENTER, Op.LEAVE):
                vectors = range(WIDTH * column, WIDTH * (column + 1))
            else:
                vectors = range(start + column, start + step.rows * step.stride, step.stride)
            yield (step.op, start, step.rows, step.stride, step.table), column, vectors


def history_of_each_vector(schedule, size):
    """The passes that each vector goes through, in order. Also checks how the tasks share them."""
    assert len(schedule.bounds) == schedule.phases * schedule.tasks + 1
    assert schedule.bounds[-1] == len(schedule.steps)
    histories = [[] for _ in range(size)]
    visits = Counter()
    for phase in range(schedule.phases):
        owners = {}
        for task in range(schedule.tasks):
            job = phase * schedule.tasks + task
            for row in schedule.steps[schedule.bounds[job] : schedule.bounds[job + 1]].tolist():
                for name, column, vectors in columns_of(Step(*row)):
                    visits[name, column] += 1
                    for vector in vectors:
                        assert owners.setdefault(vector, task) == task, "two tasks race for a vector"
                        histories[vector].append(name)
    strides = {name: name[3] for name, _ in visits}
    assert visits == Counter((name, column) for name, stride in strides.items() for column in range(stride))
    return histories


@pytest.mark.parametrize("product", [False, True])
@pytest.mark.parametrize("granules", [1, 3, 8, 45, 160, 1024])
def test_any_number_of_tasks_covers_every_column_once_in_the_same_order(granules, product):
    m = granules * GRANULE
    expected = history_of_each_vector(schedule_for(m, product, 1), m // WIDTH)
    for history in expected:
        ops = [op for op, *_ in history]
        assert ops[0] == Op.ENTER
        assert ops[-1] == (Op.LEAVE if product else Op.TRANSFORM_LEAF)
        assert sum(op in LEAVES for op in ops) == 1
    for tasks in TASKS[1:]:
        assert history_of_each_vector(schedule_for(m, product, tasks), m // WIDTH) == expected


@pytest.mark.parametrize("size", BLOCK_SIZES)
def test_tasks_also_share_blocks_of_any_radix(size):
    expected = history_of_each_vector(transform_schedule(size, 1), size)
    for tasks in TASKS[1:]:
        assert history_of_each_vector(transform_schedule(size, tasks), size) == expected


@pytest.mark.parametrize("granules", [1, 15, 64])
def test_the_inverse_has_the_adjoint_of_each_forward_step(granules):
    adjoint = {
        Op.ENTER: Op.LEAVE,
        Op.SPLIT: Op.MERGE,
        Op.ODD_SPLIT: Op.ODD_MERGE,
        Op.TRANSFORM_LEAF: Op.INVERSE_LEAF,
    }
    forward = schedule_for(granules * GRANULE, False, 1).steps.tolist()
    inverse = inverse_steps(schedule_for(granules * GRANULE, True, 1)).tolist()
    assert sorted(inverse) == sorted([adjoint[op], *fields] for op, *fields in forward)
