"""The real runs whose operations and memory the audit measures.

Nothing is modelled: the counts come from the kernels that `solve` runs, and the memory from `tracemalloc`.
Numbers of equations, algorithms and examples are those of the CSCS paper.
"""

import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from toepfast import fft
from toepfast._core.arrays import Vector
from toepfast._runtime.flop_counts import Flops, count_flops
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast._transforms import moves
from toepfast._transforms.dft import write_dft
from toepfast._transforms.fourier_basis import FourierBasis, Route
from toepfast._transforms.instructions import INPUT, OUTPUT
from toepfast._transforms.program import ProgramWriter
from toepfast._transforms.stockham_radix2 import write_radix_2
from toepfast.operators.toeplitz import Toeplitz
from toepfast.solvers.stationary.cscs import FusedCSCS, cscs_by_dct, cscs_by_fft
from toepfast.solvers.stationary.splitting import Parameters, Splitting

MakeSplitting = Callable[[ToeplitzStructure, Parameters], Splitting]

#: The forms of CSCS that `solve` offers.
VARIANTS: dict[str, MakeSplitting] = {"cscs-fft": cscs_by_fft, "cscs-dct": cscs_by_dct, "cscs": FusedCSCS}

#: Equation (4.3) on better transforms than the paper compares with.
BASELINES: dict[str, MakeSplitting] = {
    "(4.3) on the split-radix complex FFT": partial(cscs_by_fft, route=Route.COMPLEX),
    "(4.3) on the real-input FFT": partial(cscs_by_fft, route=Route.REAL),
}

# Any fixed shift will do: the counts do not depend on it.
_SHIFT = Parameters(shifts=(2.0,))

# The reduction of the residual that `Splitting.start` is told to expect. Only one sweep is taken.
_REDUCTION = 0.5


def _counted(function: Callable[[], object]) -> Flops:
    with count_flops() as flops:
        function()
    return flops


def _example_column(n: int) -> Vector:
    """Example 5.1 of the paper."""
    return (1.0 + np.arange(n)) ** -0.9


def count_transform(kind: str, type: int, n: int) -> Flops:
    """One public transform whose half period is n."""
    length = n
    if type == 1:
        length += 1 if kind == "dct" else -1
    return _counted(lambda: getattr(fft, kind)(np.ones(length), type))


def count_fft(route: Route, n: int) -> Flops:
    """One Fourier transform of n points, with no twist."""
    if route is Route.REAL:
        return _counted(
            lambda: FourierBasis(n, sign=1, is_complex=False, route=route).eigenvalues(np.ones(n))
        )
    writer = ProgramWriter()
    z = writer.planes(n)
    writer.add(moves.deinterleave(INPUT, *z, 2 * n))
    write = write_radix_2 if route is Route.RADIX_2 else write_dft
    write(writer, z, (OUTPUT, OUTPUT + n), n)
    program = writer.finish()
    return _counted(lambda: program.apply(np.ones(2 * n), np.empty(2 * n)))


def count_schur_products(n: int) -> dict[str, Flops]:
    """Algorithms 1 and 2, each with the making of its X-shaped matrix."""

    def product(sign: int) -> None:
        U, X = parts[sign].schur()
        U @ (X @ (U.T @ np.ones(n)))

    parts = dict(zip((1, -1), Toeplitz(_example_column(n)).split(), strict=True))
    return {
        "Algorithm 1, C x": _counted(lambda: product(1)),
        "Algorithm 2, S x": _counted(lambda: product(-1)),
    }


def count_iteration(make: MakeSplitting, n: int) -> dict[str, Flops]:
    """The set-up with a given shift, one sweep, and the residual norm after it."""
    A = ToeplitzStructure.from_edges(_example_column(n))
    with count_flops() as setup:
        splitting = make(A, _SHIFT)
        splitting.start(np.ones(n), _REDUCTION)
    return {
        "set-up": setup,
        "sweep": _counted(splitting.sweep),
        "residual": _counted(splitting.residual_norm),
    }


def _bytes_kept(function: Callable[[], object]) -> int:
    """How much more memory is allocated after a call, while its result is alive."""
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        before = tracemalloc.get_traced_memory()[0]
        result = function()
        kept = tracemalloc.get_traced_memory()[0] - before
        del result
        return kept
    finally:
        if not was_tracing:
            tracemalloc.stop()


def weigh_iteration(make: MakeSplitting, n: int) -> dict[str, float]:
    """Memory in real vectors of length n, besides A, b, x and the cached tables.

    "held" is what the splitting keeps. "scratch" is what a sweep allocates in a thread that has none yet.
    """
    A = ToeplitzStructure.from_edges(_example_column(n))
    b = np.ones(n)

    def run() -> Splitting:
        splitting = make(A, _SHIFT)
        splitting.start(b, _REDUCTION)
        splitting.sweep()
        return splitting

    earlier = run()  # which leaves the tables cached and this thread's scratch allocated
    held = _bytes_kept(run) - earlier.x.nbytes
    for _ in range(2):  # the first new thread may load code, which is no scratch
        with ThreadPoolExecutor(1) as new_thread:
            scratch = _bytes_kept(lambda: new_thread.submit(earlier.sweep).result())
    return {"held": held / b.nbytes, "scratch": scratch / b.nbytes}
