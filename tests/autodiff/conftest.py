"""These tests need JAX and PyTorch, so only .ci/autodiff runs them."""

import jax
import pytest
import torch
from support.frameworks import JAX, TORCH

from toepfast._autodiff.single_precision import ROUNDING_WARNING

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 2)
torch.set_default_dtype(torch.float64)


@pytest.fixture(params=[JAX, TORCH], ids=["jax", "torch"])
def F(request):
    return request.param


@pytest.fixture(autouse=True)
def _as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(ROUNDING_WARNING, "is_due", True)
