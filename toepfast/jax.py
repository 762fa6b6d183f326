"""toepfast for JAX: the Gaussian log-density, and Toeplitz solves, products and determinants.

They work under `jit`, `vmap`, `grad`, `jacfwd`, `hessian`, `scan` and `while_loop`. The compiled program
calls back into toepfast, which computes on the CPU in double precision. docs/autodiff.md is the guide.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from toepfast._autodiff import functions
from toepfast._autodiff.operation import Framework, Operation, Tensor, Tensors, batch_shape, summed_to

try:
    import jax
except ModuleNotFoundError as error:
    error.add_note('toepfast.jax needs JAX. In a clone, install it with: pip install -e ".[jax]"')
    raise

import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

try:
    from jax.experimental.buffer_callback import buffer_callback
except ImportError:  # it is experimental, so a later JAX may move it
    buffer_callback = None

__all__ = ["logpdf", "matmul_toeplitz", "slogdet", "solve_toeplitz"]

# One primitive serves all operations. A plain callback could not be transposed, and under `vmap` it would
# not show which items share their matrix.
_primitive = Primitive("toepfast")
_primitive.multiple_results = True


def _run(operation: Operation, *arguments: Tensor) -> Tensors:
    results: Tensors = _primitive.bind(*arguments, operation=operation)
    return results


def _promoted(*arrays: Tensor) -> Tensors:
    dtype = jnp.promote_types(jnp.result_type(float, *(array.dtype for array in arrays)), jnp.float32)
    return [array.astype(dtype) for array in arrays]


_JAX = Framework(
    jnp,
    _run,
    jnp.asarray,
    _promoted,
    zeros=lambda shape, like: jnp.zeros(shape, like.dtype),
    arange=lambda n, like: jnp.arange(n).astype(like.dtype),
)


def _result_types(*arguments: Tensor, operation: Operation) -> list[Any]:
    shapes = [each.shape for each in arguments]
    batch, lengths = batch_shape(shapes), operation.lengths(*(shape[-1] for shape in shapes))
    return [jax.core.ShapedArray((*batch, length), arguments[0].dtype) for length in lengths]


def _on_host(operation: Operation, *arguments: Any) -> list[np.ndarray]:
    """The results in the arguments' dtype. It does no work in JAX, which inside a callback can deadlock."""
    with np.errstate(over="ignore"):
        results = operation.on_host(*map(np.asarray, arguments))
        return [result.astype(arguments[0].dtype, copy=False) for result in results]


def _eagerly(*arguments: Tensor, operation: Operation) -> Tensors:
    return [*map(jnp.asarray, _on_host(operation, *arguments))]


def _by_callback(*arguments: Tensor, operation: Operation, is_on_cpu: bool) -> Any:
    """On the CPU the host works on the program's own buffers, which saves `pure_callback`'s copies."""
    types = [jax.ShapeDtypeStruct(t.shape, t.dtype) for t in _result_types(*arguments, operation=operation)]
    if not is_on_cpu or buffer_callback is None:
        return jax.pure_callback(partial(_on_host, operation), types, *arguments)

    def fill(_context: Any, outputs: Sequence[Any], *inputs: Any) -> None:
        for output, result in zip(outputs, _on_host(operation, *inputs), strict=True):
            np.asarray(output)[...] = result

    return buffer_callback(fill, types)(*arguments)


def _batched(arguments: Tensors, axes: Sequence[int | None], *, operation: Operation) -> tuple[Any, Any]:
    """An argument without the mapped axis gets one of length 1, and so stays shared."""
    aligned = (
        each[None] if axis is None else jnp.moveaxis(each, axis, 0)
        for each, axis in zip(arguments, axes, strict=True)
    )
    results = _run(operation, *aligned)
    return results, [0] * len(results)


def _without_zeros(derivatives: Tensors) -> Tensors:
    return [None if type(each) is ad.Zero else each for each in derivatives]


def _jvp(arguments: Tensors, changes: Tensors, *, operation: Operation) -> tuple[Tensors, Tensors]:
    results = _run(operation.with_gradient, *arguments)
    tangents = operation.tangents(_JAX, arguments, results, _without_zeros(changes))
    pairs = zip(results, tangents, strict=False)
    return results[: len(tangents)], [jnp.zeros_like(result) if t is None else t for result, t in pairs]


def _transpose(weights: Tensors, *arguments: Tensor, operation: Operation) -> Tensors:
    weights, wanted = _without_zeros(weights), [*map(ad.is_undefined_primal, arguments)]
    if all(weight is None for weight in weights):
        return [None] * len(arguments)
    cotangents = operation.cotangents(_JAX, arguments, (), weights, wanted)
    return [
        summed_to(argument.aval.shape, cotangent) if is_wanted else None
        for argument, cotangent, is_wanted in zip(arguments, cotangents, wanted, strict=True)
    ]


_primitive.def_impl(_eagerly)
_primitive.def_abstract_eval(_result_types)
mlir.register_lowering(_primitive, mlir.lower_fun(partial(_by_callback, is_on_cpu=False)))
mlir.register_lowering(_primitive, mlir.lower_fun(partial(_by_callback, is_on_cpu=True)), platform="cpu")
batching.primitive_batchers[_primitive] = _batched
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose


def logpdf(acov: Tensor, y: Tensor, observed: Tensor = None) -> Tensor:
    """The log-density of a stationary Gaussian series, map or volume, as ``StationaryNormal.logpdf``.

    It has first and second derivatives in acov and in y. For a series without gaps each takes O(n log^2 n)
    operations. If acov is not positive definite, the result is -inf and its derivatives are zero.

    Parameters
    ----------
    acov : array_like, with 1 to 3 axes
        The autocovariance at each lag from 0 on. Two axes mean a map, not a batch: for a batch, use `vmap`.
    y : array_like, shape ``(..., *acov.shape)``
        The result has its leading axes. Entries in the gaps are ignored, and may be NaN.
    observed : array_like of bool, shaped like acov or like y, optional
        False where an entry is missing.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> from toepfast.jax import logpdf
    >>> y = jnp.array([0.3, jnp.nan, -0.2, 0.1])
    >>> value, slope = jax.value_and_grad(lambda rho: logpdf(rho ** jnp.arange(4), y, ~jnp.isnan(y)))(0.5)
    >>> print(f"{value:.3f} {slope:.3f}")
    -2.693 0.735
    """
    return functions.logpdf(_JAX, acov, y, observed)


def solve_toeplitz(c_or_cr: Any, b: Tensor) -> Tensor:
    """Solve T x = b, as `toepfast.solve_toeplitz` does, in O(n log n) to O(n^2) operations.

    It has derivatives of every order, also for complex arguments. If T is singular to working precision, x
    is NaN.

    Parameters
    ----------
    c_or_cr : array_like or tuple of two
        The first column c, of shape (..., n), or ``(c, r)`` with the first row. By default ``r = conj(c)``.
    b : array_like, shape (n,) or (..., n, k)
        Leading axes of c, r and b broadcast, as a batch.

    Examples
    --------
    >>> from toepfast.jax import solve_toeplitz
    >>> print(solve_toeplitz([1e-17, 1], [1, 2]))
    [2. 1.]
    """
    return functions.solve_toeplitz(_JAX, c_or_cr, b)


def matmul_toeplitz(c_or_cr: Any, x: Tensor) -> Tensor:
    """The product T x, as `toepfast.matmul_toeplitz` gives it, in O(n log n) operations a column.

    It has derivatives of every order. The arguments are those of `solve_toeplitz`, but T need not be square.

    Examples
    --------
    >>> from toepfast.jax import matmul_toeplitz
    >>> print(matmul_toeplitz(([1, 2], [1, 3, 4]), [1, 0, 1]))
    [5. 5.]
    """
    return functions.matmul_toeplitz(_JAX, c_or_cr, x)


def slogdet(c_or_cr: Any) -> tuple[Tensor, Tensor]:
    """The sign and the logarithm of the absolute value of det T, for `c_or_cr` as in `solve_toeplitz`.

    It takes O(n log^2 n) operations if T is definite, and otherwise up to O(n^2). It has derivatives of every
    order, of which the first takes two solves. If T is singular to working precision, both results are NaN.

    Examples
    --------
    >>> from toepfast.jax import slogdet
    >>> print("{:.0f} {:.4f}".format(*slogdet([1, 2])))
    -1 1.0986
    """
    return functions.slogdet(_JAX, c_or_cr)
