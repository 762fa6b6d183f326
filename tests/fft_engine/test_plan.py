"""The cached tables and schedules of the FFT engine."""

import pytest
from support.references import run_python

from toepfast._fft.plan import schedule_for, tables_for


def test_plans_are_shared_and_read_only():
    tables, schedule = tables_for(1024, 1), schedule_for(1024, True, 2)
    assert tables_for(1024, 1) is tables
    assert not any(array.flags.writeable for array in (tables, schedule.steps, schedule.bounds))


@pytest.mark.parametrize(("m", "message"), [(1000, "no transform of size"), (2**31, "the largest is")])
def test_impossible_plans(m, message):
    with pytest.raises(ValueError, match=message):
        tables_for(m, 1)


def test_a_product_links_only_the_steps_that_it_has():
    program = """
    import numpy as np, toepfast as tf
    from toepfast._fft import linking
    tf.Toeplitz(np.ones(1024)) @ np.ones(1024)
    print(*sorted({name.rsplit("_", 2)[0] for name in linking._kernels}))
    """
    assert run_python(program) == "enter_lanes leave_lanes merge_pass product_leaf split_pass transform_leaf"
