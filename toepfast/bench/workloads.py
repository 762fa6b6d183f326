"""The work that is compared. Each function here makes one `Workload`, with seeded data."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from toepfast import fft
from toepfast._core.arrays import Vector
from toepfast.bench import recipes
from toepfast.bench.ipp import IPP
from toepfast.bench.rivals import FFTW, MKL, Ducc, Library, Pxdct, SciPy
from toepfast.compat.solves import solve_toeplitz
from toepfast.gaussian.normal import StationaryNormal
from toepfast.operators.block import BlockToeplitz
from toepfast.operators.convolution import convolution_matrix
from toepfast.operators.toeplitz import Toeplitz
from toepfast.solvers.autoregression import autocovariance, levinson_durbin
from toepfast.solvers.solve import solve

#: toepfast's name among the contenders.
OURS = "toepfast"

#: Does the set-up, and returns the function to time.
Contender = Callable[[], Callable[[], Vector]]

# Two products or transforms may differ by this much, relative to their norm.
_ROUNDING = 5e-15

# The allowed difference in single precision. IPP's DCT errs by 4e-6 at n = 2^20.
_SINGLE_ROUNDING = 1e-5

# The relative residual to which the iterative solvers run.
_RTOL = 1e-12

# The entries in a batch of transforms: one megabyte.
_BATCH_ENTRIES = 2**17

# The order of the autoregressions, and of the blocks; and the reach of the blur.
_ORDER, _CHANNELS, _REACH = 16, 4, 7

# A batch of long transforms still has this many of them.
_FEWEST_IN_BATCH = 8


class Workload(NamedTuple):
    """One piece of work. toepfast comes first, and all answers must agree with its own to `tolerance`."""

    name: str
    n: int
    contenders: dict[str, Contender]
    tolerance: float
    #: The factor by which a contender's answer must be multiplied first, if it has another convention.
    scales: Mapping[str, Vector | float] = {}


def installed_libraries(workers: int = 1) -> list[Library]:
    """SciPy, then the others that are installed."""
    libraries = (kind(workers) for kind in (SciPy, FFTW, Ducc, MKL, IPP, Pxdct))
    return [library for library in libraries if library.is_installed()]


def _random(*shape: int) -> Vector:
    return np.random.default_rng(shape).standard_normal(shape)


def power_decay(n: int) -> tuple[Vector, Vector]:
    """The first column (1 + k)^-0.9 of a well-conditioned definite matrix, and a random right-hand side."""
    return (1.0 + np.arange(n)) ** -0.9, _random(n)


def product(n: int, libraries: Sequence[Library]) -> Workload:
    """``Toeplitz @ x`` with its spectrum cached."""
    c, r, x = _random(3, n)
    contenders: dict[str, Contender] = {OURS: lambda: partial(Toeplitz(c, r).__matmul__, x)}
    for library in (library for library in libraries if library.has_product):
        contenders[library.name] = partial(lambda library: partial(library.cached_product(c, r), x), library)
    return Workload("product", n, contenders, _ROUNDING)


def _against_libraries(
    name: str,
    n: int,
    ours: Contender,
    libraries: Sequence[Library],
    kind: str,
    type: int,
    x: Vector,
    axes: tuple[int, ...],
) -> Workload:
    able = [library for library in libraries if library.has_transform(kind, type, x)]
    rivals = {library.name: partial(library.trigonometric, kind, type, x, axes) for library in able}
    scales = {library.name: library.scale_to_scipy(n) for library in able}
    return Workload(
        name, n, {OURS: ours, **rivals}, _SINGLE_ROUNDING if x.itemsize == 4 else _ROUNDING, scales
    )


def transform(
    kind: str, type: int, n: int, libraries: Sequence[Library], axis: int | None = None
) -> Workload:
    """One DCT or DST; or with an axis, a batch of them that fills a megabyte."""
    name = f"{kind.upper()}-{'I' * type}"
    shape = [n]
    if axis is not None:
        name += " of rows" if axis else " of columns"
        shape.insert(1 - axis, max(_FEWEST_IN_BATCH, _BATCH_ENTRIES // n))
    x = _random(*shape)
    ours = partial(getattr(fft, kind), x, type, None, -1 if axis is None else axis)
    return _against_libraries(name, n, lambda: ours, libraries, kind, type, x, (axis or 0,))


def planned_dct(n: int, dtype: str, libraries: Sequence[Library]) -> Workload:
    """The DCT-II by a `plan`, into an array that is kept."""
    x, out = _random(2, n).astype(dtype)

    def ours() -> Callable[[], Vector]:
        return partial(fft.plan(n, dtype=dtype), x, out)

    return _against_libraries(f"plan, {dtype}", n, ours, libraries, "dct", 2, x, (0,))


def _image(n: int) -> Vector:
    side = max(2, round(math.sqrt(n)))
    return _random(side, side)


def image_dct(n: int, libraries: Sequence[Library]) -> Workload:
    """The DCT-II of a square float32 image of about n pixels."""
    x = _image(n).astype(np.float32)
    return _against_libraries(
        "image DCT, float32", x.size, lambda: partial(fft.dctn, x), libraries, "dct", 2, x, (0, 1)
    )


def image_blur(n: int, workers: int = 1) -> Workload:
    """The convolution of such an image, in double, with a kernel of up to 15 x 15."""
    x = _image(n)
    kernel = _random(*[2 * min(_REACH, len(x) - 1) + 1] * 2)
    contenders: dict[str, Contender] = {
        OURS: lambda: partial(convolution_matrix(kernel, (len(x), len(x)), "same").__matmul__, x),
        "scipy.fft": lambda: partial(recipes.cached_blur(kernel, len(x), workers), x),
    }
    return Workload("image blur", x.size, contenders, _ROUNDING)


def iterative_solve(n: int, workers: int = 1) -> Workload:
    """A whole solve to a relative residual of 1e-12, set-up included."""
    c, b = power_decay(n)
    contenders: dict[str, Contender] = {
        OURS: lambda: lambda: solve(Toeplitz(c), b, rtol=_RTOL).x,
        "scipy cg": lambda: partial(recipes.preconditioned_cg, c, b, _RTOL, workers),
    }
    return Workload("solve", n, contenders, 4 * _RTOL)


def drop_in_solve(n: int, with_scipy: bool = True) -> Workload:
    """`solve_toeplitz` beside SciPy's function of that name."""
    arguments = power_decay(n)
    contenders: dict[str, Contender] = {OURS: lambda: partial(solve_toeplitz, *arguments)}
    if with_scipy:
        contenders["scipy.linalg"] = lambda: partial(scipy.linalg.solve_toeplitz, *arguments)
    return Workload("solve_toeplitz", n, contenders, _RTOL)


def random_solve(n: int) -> Workload:
    """`solve_toeplitz` on a random nonsymmetric matrix, where SciPy's loses about half the digits."""
    c, r, b = _random(3, n)
    contenders: dict[str, Contender] = {
        OURS: lambda: partial(solve_toeplitz, (c, r), b),
        "scipy.linalg": lambda: partial(scipy.linalg.solve_toeplitz, (c, r), b),
    }
    return Workload("nonsymmetric solve", n, contenders, 1e-4)


def block_solve(n: int) -> Workload:
    """A definite matrix of order about n, with blocks of order 4."""
    weights, mixing = power_decay(max(1, n // _CHANNELS))[0], _random(_CHANNELS, _CHANNELS)
    c, b = weights[:, None, None] * (mixing @ mixing.T + np.eye(_CHANNELS)), _random(weights.size * _CHANNELS)
    contenders: dict[str, Contender] = {
        OURS: lambda: lambda: solve(BlockToeplitz(c), b).x,
        "dense Cholesky": lambda: partial(recipes.solve_blocks_by_cholesky, c, b),
    }
    return Workload("block solve", b.size, contenders, 10 * _RTOL)


def likelihood(n: int) -> Workload:
    """The log-likelihood of a Gaussian series, set-up included."""
    acov, y = power_decay(n)
    contenders: dict[str, Contender] = {
        OURS: lambda: lambda: StationaryNormal(acov).logpdf(y),
        "dense Cholesky": lambda: lambda: recipes.dense_logpdf(scipy.linalg.toeplitz(acov), y),
    }
    return Workload("likelihood", n, contenders, _RTOL)


def frames(n: int) -> Workload:
    """An autoregression of order up to 16 for each frame of n samples, in a batch that fills a megabyte."""
    x, order = _random(max(1, _BATCH_ENTRIES // n), n), min(_ORDER, n // 2)
    contenders: dict[str, Contender] = {
        OURS: lambda: lambda: levinson_durbin(autocovariance(x, order)).ar,
        "NumPy": lambda: partial(recipes.predict_by_numpy, x, order),
    }
    return Workload("linear prediction", n, contenders, 100 * _RTOL)
