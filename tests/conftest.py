import os

# The test processes fill the cores, so threads that spin while they wait would only slow each other down.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

import toepfast as tf
from toepfast.solvers import costs

pytest.register_assert_rewrite("support.asserts")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The runs at other widths take minutes each. Started late, one would leave the other processes idle."""
    items.sort(key=lambda item: item.path.name != "test_other_widths.py")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture(params=[np.float64, np.complex128], ids=["real", "complex"])
def dtype(request):
    return np.dtype(request.param)


@pytest.fixture
def set_costs(monkeypatch):
    """A function that changes names in `toepfast.solvers.costs` for one test. Plans are then made anew."""

    def change(**values):
        for name, value in values.items():
            monkeypatch.setattr(costs, name, value)
        tf.clear_caches()

    yield change
    monkeypatch.undo()
    tf.clear_caches()


@pytest.fixture
def short_calls(monkeypatch):
    """A function after which long jobs are cut into kernel calls of about so many nanoseconds."""
    return lambda nanoseconds: monkeypatch.setattr(
        "toepfast._core.progress._NANOSECONDS_PER_CALL", nanoseconds
    )
