"""Reflecting edges in the DCT-II (Ng, Chan and Tang, 1999).

If the kernel is even along each axis, that transform diagonalises A, with the kernel's symbol h for its
eigenvalues. It also diagonalises the penalty, whose eigenvalues are p. So with y the transform of the data,
that of x is h y / (h^2 + weight p).
"""

import numpy as np

from toepfast._core.arrays import DOUBLE_ROUNDING, REAL, Vector
from toepfast._products.base import Product
from toepfast._products.helical import Shape
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._simd.arrays import Array, spans
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real, select
from toepfast._structures.multilevel import centred
from toepfast._transforms.definitions import Transform
from toepfast._transforms.layout import ArrayTransform
from toepfast.deconvolution.blur import Edges, Model
from toepfast.deconvolution.penalty import Penalty
from toepfast.deconvolution.weight import best_weight, cosine_periodogram
from toepfast.fft.transforms import dct
from toepfast.operators.base import product_of
from toepfast.operators.diagonalised import diagonal_in_basis
from toepfast.preconditioners.autocorrelation import autocorrelation
from toepfast.solvers.framework.route import Route, Trace, record


def _even_part(kernel: Vector) -> Vector:
    """The mean of a centred kernel's mirror images."""
    for axis in range(kernel.ndim):
        kernel = (kernel + np.flip(kernel, axis)) / 2
    return kernel


def _symbol(kernel: Vector, shape: Shape) -> Vector:
    """The symbol of a centred kernel's even part, at the frequencies of the DCT-II of this shape."""
    values = _even_part(kernel)[tuple(slice(size // 2, None) for size in kernel.shape)]
    for axis, n in reversed(list(enumerate(shape))):  # the first axis last, since cutting it copies nothing
        values = dct(values, 1, n + 1, axis)[(slice(None),) * axis + (slice(n),)]
    return np.ascontiguousarray(values)


def applies_to(model: Model) -> bool:
    """Whether the DCT-II diagonalises A, up to the rounding of the kernel. One entry reaches no edge."""
    if model.edges is not Edges.REFLECT:
        return model.kernel.size == 1
    whole = centred(model.kernel, model.origin)
    return bool(np.abs(whole - _even_part(whole)).sum() <= DOUBLE_ROUNDING)


@kernel
def regularised_quotients(ys: Array, symbol: Array, penalty: Array, weight: Real) -> None:
    """y = h y / (h^2 + weight p). Where p is 0 and h is lost in rounding, the data say nothing, and y = 0."""
    for i in spans(ys.size):
        h, p = symbol[i], penalty[i]
        quotient = h * ys[i] / (h.abs2() + p * weight)
        ys[i] = select((p > 0) | (abs(h) > NEGLIGIBLE), quotient, Real.constant(0))


def restore(model: Model, channels: Vector, weight: float | None) -> tuple[float, tuple[str, ...]]:
    """Replace each channel of the data by its x. Returns the weight and the trace."""
    transforms = {1 + axis: Transform.orthogonal(False, 2, n) for axis, n in enumerate(model.frame)}
    symbol = _symbol(centred(model.kernel, model.origin), model.frame)
    penalty = model.penalty.eigenvalues(model.frame)
    ArrayTransform(transforms, channels.shape, REAL).into(channels, channels)
    if weight is None:
        is_laplacian = model.penalty is Penalty.GRADIENT
        laplacian = penalty if is_laplacian else Penalty.GRADIENT.eigenvalues(model.frame)
        weight = best_weight(cosine_periodogram(channels, symbol, laplacian), model)
    for y in channels:
        regularised_quotients(y.ravel(), symbol.ravel(), penalty.ravel(), weight)
    inverses = {axis: transform.transposed for axis, transform in transforms.items()}
    ArrayTransform(inverses, channels.shape, REAL).into(channels, channels)
    trace: Trace = {}
    record(trace, _CLOSED_FORM, "answered")
    return weight, tuple(trace.values())


_CLOSED_FORM = Route("closed form in the DCT-II", "", restore)


def cosine_preconditioner(model: Model, weight: float) -> Product:
    """For reflecting edges and any kernel: 1 / (h^2 + weight p), with h^2 averaged over its mirror images."""
    power = np.maximum(_symbol(autocorrelation(model.kernel), model.frame), NEGLIGIBLE)
    diagonal = 1 / (power + weight * model.penalty.eigenvalues(model.frame))
    return product_of(diagonal_in_basis(diagonal, ["dct2"] * diagonal.ndim))
