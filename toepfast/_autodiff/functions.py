"""The four public functions, for either framework. They check shapes and dtypes, and never look at a value.

So a wrong argument raises while JAX traces, and a bad value gives NaN or -inf when the program runs.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from toepfast._autodiff.algebra import LogDeterminant, Multiply, Solve, reversed_vectors
from toepfast._autodiff.density import LogDensity
from toepfast._autodiff.operation import Framework, Tensor, Tensors
from toepfast._core.arguments import as_array
from toepfast.compat.batches import read_arrays, read_edges
from toepfast.gaussian.arguments import check_acov_shape, check_field_shape, check_mask_dtype
from toepfast.gaussian.choice import check_reach
from toepfast.gaussian.layout import layout_for
from toepfast.solvers.costs import FieldCase


def _tensor(F: Framework, value: Any, name: str) -> Tensor:
    if isinstance(value, np.ma.MaskedArray):
        value = as_array(value, name)  # which refuses to drop a mask
    try:
        return F.as_tensor(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from error


def _dtype_name(tensor: Tensor) -> str:
    return str(tensor.dtype).removeprefix("torch.")


def _is_complex(tensor: Tensor) -> bool:
    return _dtype_name(tensor).startswith("complex")


def _has_single(*tensors: Tensor) -> bool:
    return any(_dtype_name(each).endswith(("float16", "float32", "complex64")) for each in tensors)


def _aligned(*tensors: Tensor) -> Tensors:
    """With leading axes of 1, so that all have as many axes."""
    axes = max(each.ndim for each in tensors)
    return [each if each.ndim == axes else each[(None,) * (axes - each.ndim)] for each in tensors]


def _diagonals(F: Framework, c: Tensor, r: Tensor, has_row: bool) -> Tensor:
    batch = np.broadcast_shapes(c.shape[:-1], r.shape[:-1])
    parts = reversed_vectors(F, (r if has_row else c.conj())[..., 1:]), c
    return F.xp.concatenate([F.xp.broadcast_to(part, (*batch, part.shape[-1])) for part in parts], axis=-1)


def _on_columns(F: Framework, c_or_cr: Any, operand: Any, name: str, solves: bool) -> Tensor:
    """A solve or a product, with SciPy's shapes."""
    *given, batch = read_arrays(c_or_cr, operand, name, square=solves, convert=partial(_tensor, F))
    c, r, x = F.promoted(*given)
    is_vector = x.ndim == 1
    if not (c.shape[-1] and r.shape[-1]):
        return F.zeros((*batch, c.shape[-1], *x.shape[-2:][1:]), c)
    d = _diagonals(F, c, r, isinstance(c_or_cr, tuple))
    operation = Solve(_has_single(*given, c)) if solves else Multiply()
    (rows,) = F.run(operation, *(_aligned(d, x) if is_vector else _aligned(d[..., None, :], x.mT)))
    return rows if is_vector else rows.mT


def solve_toeplitz(F: Framework, c_or_cr: Any, b: Any) -> Tensor:
    """T^-1 b."""
    return _on_columns(F, c_or_cr, b, "b", solves=True)


def matmul_toeplitz(F: Framework, c_or_cr: Any, x: Any) -> Tensor:
    """T x."""
    return _on_columns(F, c_or_cr, x, "x", solves=False)


def slogdet(F: Framework, c_or_cr: Any) -> tuple[Tensor, Tensor]:
    """The sign of det T, and the logarithm of its absolute value."""
    given = read_edges(c_or_cr, square=True, convert=partial(_tensor, F))
    c, r = F.promoted(*given)
    if not c.shape[-1]:
        zeros = F.zeros(np.broadcast_shapes(c.shape[:-1], r.shape[:-1]), c)
        return zeros + 1, zeros.real
    d = _diagonals(F, c, r, isinstance(c_or_cr, tuple))
    sign, logarithm = (each[..., 0] for each in F.run(LogDeterminant(_has_single(*given, c)), d))
    return (sign * F.xp.exp(1j * logarithm.imag), logarithm.real) if _is_complex(d) else (sign, logarithm)


def logpdf(F: Framework, acov: Any, y: Any, observed: Any) -> Tensor:
    """The log-density of each field."""
    given = _tensor(F, acov, "acov"), _tensor(F, y, "y")
    for name, each in zip(("acov", "y"), given, strict=True):
        if _is_complex(each):
            raise TypeError(f"{name} must be real, but is complex")
    acov, y = F.promoted(*given)
    shape = tuple(acov.shape)
    check_acov_shape(shape)
    check_field_shape(tuple(y.shape), "y", shape)

    def flat(fields: Tensor) -> Tensor:
        return fields if len(shape) == 1 else fields.reshape(*fields.shape[: -len(shape)], math.prod(shape))

    if observed is None:
        check_reach(FieldCase(layout_for(shape).sides, math.prod(shape)), "logpdf needs")
        mask = F.zeros((1,), acov) == 0
    else:
        mask = _tensor(F, observed, "observed")
        check_mask_dtype(_dtype_name(mask))
        if tuple(mask.shape) not in (shape, tuple(y.shape)):
            raise ValueError(
                f"observed must have the shape of acov, {shape}, or that of y, {tuple(y.shape)}, but has "
                f"shape {tuple(mask.shape)}"
            )
        y, mask = F.xp.where(mask, y, 0), flat(mask)
    operation = LogDensity(shape, _has_single(*given, acov))
    return F.run(operation, *_aligned(flat(acov), mask, flat(y)))[0][..., 0]
