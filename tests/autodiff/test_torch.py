"""What only PyTorch has: its own checks of gradients, `backward`, and `torch.compile`."""

import numpy as np
import pytest
import torch
from support.fields import kernel_on
from support.frameworks import TORCH
from torch.autograd import gradcheck, gradgradcheck
from torch.fx.experimental.proxy_tensor import make_fx

import toepfast.torch as tt


def assert_gradients(function, *arrays):
    inputs = [torch.tensor(each, requires_grad=True) for each in arrays]
    assert gradcheck(function, inputs, check_forward_ad=True)
    assert gradgradcheck(function, inputs, check_fwd_over_rev=True)


@pytest.mark.parametrize("observed", [None, [True, False, True, True, False]])
def test_gradcheck_of_logpdf(observed, rng):
    assert_gradients(lambda acov, y: tt.logpdf(acov, y, observed), kernel_on((5,), 1), rng.random((2, 5)))


@pytest.mark.parametrize("name", ["solve_toeplitz", "matmul_toeplitz", "slogdet"])
@pytest.mark.parametrize("has_row", [False, True])
def test_gradcheck_of_algebra(name, has_row, dtype, rng):
    def function(c, r, b):
        return getattr(tt, name)((c, r) if has_row else c, *[b] * (name != "slogdet"))

    parts = rng.standard_normal((2, 3, 4))
    assert_gradients(function, *(parts[0] + 1j * parts[1] if dtype.kind == "c" else parts[0]))


def likelihood(length, f=tt):
    lags = torch.arange(40.0)
    return f.logpdf(torch.exp(-lags / length), torch.sin(lags))


def test_hessian_times_a_vector_by_double_backward():
    length, one = torch.tensor(2.0), torch.tensor(1.0)
    expected = torch.func.hessian(likelihood)(length, TORCH.dense).item()
    assert torch.autograd.functional.hvp(likelihood, length, one)[1].item() == pytest.approx(
        expected, rel=1e-11
    )


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # PyTorch gives it to itself, and hides it
def test_compile():
    length = torch.tensor(2.0, requires_grad=True)
    torch.compile(likelihood, backend="aot_eager")(length).backward()
    assert torch.isclose(length.grad, torch.func.grad(likelihood)(length.detach(), TORCH.dense), 1e-12, 0)


def test_a_result_is_the_users_to_change():
    c, b = torch.tensor([1.0]), torch.tensor([2.0], requires_grad=True)
    for function in (tt.matmul_toeplitz, tt.solve_toeplitz):
        function(c, b.detach()).mul_(3)
    tt.matmul_toeplitz(c, b).mul_(3).sum().backward()
    assert (c.item(), b.item(), b.grad.item()) == (1, 2, 3)


def test_half_precision_gives_single():
    x = tt.solve_toeplitz(torch.tensor([2, 1], dtype=torch.bfloat16), torch.ones(2, dtype=torch.bfloat16))
    assert x.dtype == torch.float32
    assert np.allclose(x, 1 / 3)


def test_a_trace_that_would_keep_stale_results_is_refused():
    c = torch.tensor([3.0, 1.0])
    with pytest.raises(NotImplementedError, match="cannot be traced"):
        make_fx(lambda c: tt.solve_toeplitz(c, c))(c)
