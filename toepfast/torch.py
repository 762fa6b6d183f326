"""toepfast for PyTorch: the Gaussian log-density, and Toeplitz solves, products and determinants.

They work with autograd and with `torch.func`, and compute on the CPU in double precision. docs/autodiff.md is
the guide.
"""

from functools import reduce
from typing import Any

import numpy as np

from toepfast._autodiff import functions
from toepfast._autodiff.operation import Framework, Operation, Tensor, Tensors, summed_to

try:
    import torch
except ModuleNotFoundError as error:
    error.add_note('toepfast.torch needs PyTorch. In a clone, install it with: pip install -e ".[torch]"')
    raise

from torch.autograd import forward_ad
from torch.fx.experimental.proxy_tensor import get_innermost_proxy_mode

__all__ = ["logpdf", "matmul_toeplitz", "slogdet", "solve_toeplitz"]


def _conjugates(derivatives: Tensors) -> Tensors:
    """PyTorch's backward pass applies the adjoint, where an operation gives the transpose."""
    return [each.conj() if each is not None and each.is_complex() else each for each in derivatives]


def _arguments_and_results(context: Any, saved: Tensors) -> tuple[Tensors, Tensors]:
    """From the saved tensors. The results are those of the operation's `with_gradient`."""
    operation = context.operation
    arguments, results = saved[: context.count], saved[context.count :]
    if operation.with_gradient != operation:
        results = _Function.apply(operation.with_gradient, *arguments)
    return arguments, results


def _as_array(tensor: Tensor) -> Any:
    """PyTorch passes some zero derivatives as tensors without memory. Reading one would crash."""
    if tensor._is_zerotensor():
        tensor = torch.zeros(tensor.shape, dtype=tensor.dtype)
    return tensor.numpy(force=True)


class _Function(torch.autograd.Function):  # type: ignore[misc]
    """The one rule by which PyTorch runs, differentiates and maps every operation."""

    @staticmethod
    def forward(operation: Operation, *arguments: Tensor) -> tuple[Tensor, ...]:
        if get_innermost_proxy_mode() is not None:  # the trace would keep this call's results as constants
            raise NotImplementedError("toepfast.torch cannot be traced by make_fx or torch.func.linearize")
        results = operation.on_host(*map(_as_array, arguments))
        return tuple(torch.from_numpy(result).to(arguments[0]) for result in results)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], results: Tensors) -> None:
        context.operation, *arguments = inputs
        context.count = len(arguments)
        context.set_materialize_grads(False)
        context.save_for_backward(*arguments, *results)
        context.save_for_forward(*arguments, *results)

    @staticmethod
    def backward(context: Any, *weights: Tensor) -> tuple[Tensor, ...]:
        wanted = context.needs_input_grad[1:]
        if all(weight is None for weight in weights):
            return (None,) * (1 + len(wanted))
        arguments, results = _arguments_and_results(context, context.saved_tensors)
        cotangents = context.operation.cotangents(_TORCH, arguments, results, _conjugates(weights), wanted)
        return None, *(
            summed_to(argument.shape, cotangent) if is_wanted and cotangent is not None else None
            for argument, cotangent, is_wanted in zip(arguments, _conjugates(cotangents), wanted, strict=True)
        )

    @staticmethod
    def jvp(context: Any, _operation: None, *changes: Tensor) -> tuple[Tensor, ...]:
        """PyTorch turns forward mode off here. Left off, it would give an outer `jacfwd` silent zeros."""
        with forward_ad._set_fwd_grad_enabled(True):
            saved = [forward_ad.unpack_dual(each).primal for each in context.saved_tensors]
            arguments, results = _arguments_and_results(context, saved)
            tangents = context.operation.tangents(_TORCH, arguments, results, changes)
        pairs = zip(results, tangents, strict=False)
        return tuple(torch.zeros_like(result) if tangent is None else tangent for result, tangent in pairs)

    @staticmethod
    def vmap(_info: Any, axes: tuple[int | None, ...], operation: Operation, *arguments: Tensor) -> Any:
        """An argument without the mapped axis gets one of length 1, and so stays shared."""
        aligned = (
            each[None] if axis is None else each.movedim(axis, 0)
            for each, axis in zip(arguments, axes[1:], strict=True)
        )
        results = _Function.apply(operation, *aligned)
        return results, (0,) * len(results)


def _run(operation: Operation, *arguments: Tensor) -> Tensors:
    """The backward pass keeps the results. So the caller gets copies, which it may change in place."""
    if torch.is_grad_enabled() and any(each.requires_grad for each in arguments):
        return [each.clone() for each in _Function.apply(operation.with_gradient, *arguments)]
    return [*_Function.apply(operation, *arguments)]


def _holds_tensor(value: Any) -> bool:
    return any(map(_holds_tensor, value)) if isinstance(value, list | tuple) else torch.is_tensor(value)


def _as_tensor(value: Any) -> Tensor:
    """A NumPy array is copied, since PyTorch cannot share one that is read-only or reversed."""
    if isinstance(value, torch.Tensor):
        return value
    if isinstance(value, list | tuple) and _holds_tensor(value):
        return torch.stack([*map(_as_tensor, value)])  # as_tensor would cut them off from their gradients
    return torch.as_tensor(np.array(value) if hasattr(value, "__array__") else value)


def _promoted(*tensors: Tensor) -> Tensors:
    dtype = reduce(torch.promote_types, (each.dtype for each in tensors))
    is_inexact = dtype.is_floating_point or dtype.is_complex
    dtype = torch.promote_types(dtype if is_inexact else torch.get_default_dtype(), torch.float32)
    return [each.to(dtype) for each in tensors]


_TORCH = Framework(
    torch,
    _run,
    _as_tensor,
    _promoted,
    zeros=lambda shape, like: torch.zeros(shape, dtype=like.dtype, device=like.device),
    arange=lambda n, like: torch.arange(n, device=like.device).to(like.dtype),
)


@torch.compiler.disable
def logpdf(acov: Tensor, y: Tensor, observed: Tensor = None) -> Tensor:
    """The log-density of a stationary Gaussian series, map or volume, as ``StationaryNormal.logpdf``.

    It has first and second derivatives in acov and in y. For a series without gaps each takes O(n log^2 n)
    operations. If acov is not positive definite, the result is -inf and its derivatives are zero. The
    arguments are those of `toepfast.jax.logpdf`: an acov with two axes means a map, not a batch.

    Examples
    --------
    >>> import torch
    >>> from toepfast.torch import logpdf
    >>> y, rho = torch.tensor([0.3, torch.nan, -0.2, 0.1]), torch.tensor(0.5, requires_grad=True)
    >>> value = logpdf(rho ** torch.arange(4), y, ~y.isnan())
    >>> value.backward()
    >>> print(f"{value.item():.3f} {rho.grad:.3f}")
    -2.693 0.735
    """
    return functions.logpdf(_TORCH, acov, y, observed)


@torch.compiler.disable
def solve_toeplitz(c_or_cr: Any, b: Tensor) -> Tensor:
    """Solve T x = b, with the arguments of `toepfast.solve_toeplitz`, in O(n log n) to O(n^2) operations.

    It has derivatives of every order, also for complex arguments. If T is singular to working precision, x
    is NaN.

    Examples
    --------
    >>> from toepfast.torch import solve_toeplitz
    >>> solve_toeplitz([1e-17, 1], [1, 2]).tolist()
    [2.0, 1.0]
    """
    return functions.solve_toeplitz(_TORCH, c_or_cr, b)


@torch.compiler.disable
def matmul_toeplitz(c_or_cr: Any, x: Tensor) -> Tensor:
    """The product T x, with the arguments of `toepfast.matmul_toeplitz`, in O(n log n) operations a column.

    It has derivatives of every order.

    Examples
    --------
    >>> from toepfast.torch import matmul_toeplitz
    >>> matmul_toeplitz(([1, 2], [1, 3, 4]), [1, 0, 1]).tolist()
    [5.0, 5.0]
    """
    return functions.matmul_toeplitz(_TORCH, c_or_cr, x)


@torch.compiler.disable
def slogdet(c_or_cr: Any) -> tuple[Tensor, Tensor]:
    """The sign and the logarithm of the absolute value of det T, for `c_or_cr` as in `solve_toeplitz`.

    It takes O(n log^2 n) operations if T is definite, and otherwise up to O(n^2). It has derivatives of every
    order, of which the first takes two solves. If T is singular to working precision, both results are NaN.

    Examples
    --------
    >>> from toepfast.torch import slogdet
    >>> print("{:.0f} {:.4f}".format(*slogdet([1, 2])))
    -1 1.0986
    """
    return functions.slogdet(_TORCH, c_or_cr)
