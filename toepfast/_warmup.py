"""Compiling ahead of use, by running a small problem through each compiled form of each kernel.

Numba compiles a kernel apart for real and for complex data, and large problems use kernels for threads that
small ones do not. So the sizes here follow the constants at which the library changes its route.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._fft.linking import link_all_steps
from toepfast._njit.hand_over import link
from toepfast._njit.protocol import Service
from toepfast._products.convolution import POINTS_PER_WORKER
from toepfast._products.toeplitz import DIRECT_COLUMNS
from toepfast._runtime.cpu import PRECISIONS, WIDTH
from toepfast._transforms.instructions import compile_all_variants
from toepfast._transforms.interpreter import short_kernel
from toepfast._transforms.program import ENTRIES_PER_WORKER
from toepfast.compat.circulant import solve_circulant
from toepfast.compat.products import matmul_toeplitz
from toepfast.compat.solves import solve_toeplitz
from toepfast.deconvolution.restore import deconvolve
from toepfast.fft.transforms import dct
from toepfast.gaussian.normal import StationaryNormal
from toepfast.gaussian.short_batch import short_scores
from toepfast.operators.block import BlockToeplitz
from toepfast.operators.circulant import Circulant
from toepfast.operators.convolution import convolution_matrix
from toepfast.operators.hankel import Hankel
from toepfast.operators.toeplitz import Toeplitz
from toepfast.operators.twolevel import Toeplitz2D
from toepfast.solvers import costs
from toepfast.solvers.autoregression import autocovariance, levinson_durbin
from toepfast.solvers.cholesky import cholesky
from toepfast.solvers.factorization import factorize
from toepfast.solvers.lstsq import lstsq
from toepfast.solvers.schur.normal_equations_rule import ROTATION_STEPS
from toepfast.solvers.schur.whittle import WHITTLE_STEPS
from toepfast.solvers.solve import solve
from toepfast.solvers.vector_autoregression import cross_covariance, levinson_whittle

# So many small systems that `solve_toeplitz` shares them among threads.
_SYSTEMS_FOR_THREADS = 2**13

# An order beyond the batched layout, and so many such systems that threads share them.
_LONG_SYSTEM = 512
_LONG_SYSTEMS_FOR_THREADS = 64

# The order of a real circulant whose product is split in two.
_HALVED_ORDER = 4096

# A length at which a batch of transforms runs in the batched layout.
_SHORT_TRANSFORM = 16

# A prime length, which is too large for a pass of the FFT.
_BLUESTEIN_LENGTH = 101


def _run_iterative_solvers(dtype: type) -> None:
    """With a product by the defining sum, and with one that is large enough for threads."""
    for n in (DIRECT_COLUMNS, 2 * POINTS_PER_WORKER):
        A = Toeplitz((1.0 + np.arange(n, dtype=dtype)) ** -2)
        b = np.ones(n)
        solve(A, b, "gmres")
        for preconditioner in ("strang", None):
            solve(A, b, "cg", preconditioner=preconditioner)
        for method in ("auto", "cscs"):
            solve(A, b, method)


def _run_small_problems(dtype: type) -> None:
    """The direct methods, least squares, and SciPy's functions on one item and on batches."""
    c: Vector = np.array([3, 2, 1], dtype)
    for method in ("levinson", "superfast"):
        factorize(Toeplitz(c), method).solve(np.eye(3))
    for method in ("levinson", "pivoted"):
        factorize(Toeplitz(c, [3, 1, 0]), method).solve(np.eye(3))
    for batch in (c, [c] * WIDTH):
        solve_toeplitz(batch, matmul_toeplitz(batch, solve_circulant(c, np.ones((3, 1)))))
    solve_toeplitz(c, c), solve_toeplitz((c, c), c)
    lstsq(Toeplitz(c, c[:2]), np.ones(3), 0.1, "cgnr")
    for method in ("cg", "levinson"):  # Python runs both loops, since an image's product has no routine
        solve(Toeplitz2D.symmetric(np.outer(c, c)), np.eye(9), method)
    for count in (1, WIDTH, _SYSTEMS_FOR_THREADS):
        cs = np.tile(c, (count, 1))
        solve_toeplitz(cs, c), solve_toeplitz((cs, c), c), levinson_durbin(cs)


def _run_batches_of_longer_problems(dtype: type) -> None:
    """Too long for the batched layout: one at a time, and then enough for threads."""
    c = (1.0 + np.arange(_LONG_SYSTEM, dtype=dtype)) ** -2
    for count in (1, _LONG_SYSTEMS_FOR_THREADS):
        cs = np.tile(c, (count, 1))
        solve_toeplitz(cs, c), solve_toeplitz((cs, c), c), levinson_durbin(cs)
        for A in (Toeplitz(c), Toeplitz(c, c / 2), Hankel(c[::-1], c)):
            factorize(A).solve(cs.T)
        for lags in (_LONG_SYSTEM // 16, None):
            autocovariance(np.tile(cs, (4, 1)), lags)


def _run_products(dtype: type) -> None:
    """Short ones in each layout, bands, and a circulant that is halved."""
    block: Vector = np.ones((DIRECT_COLUMNS, DIRECT_COLUMNS), dtype)
    for operand in (block[0], block[:, :2], block, block.T):
        Toeplitz(block[0]) @ operand
    for n in (_HALVED_ORDER, 2 * ENTRIES_PER_WORKER):
        x: Vector = np.ones(n, dtype)
        for A in (convolution_matrix(x[:3], n), Circulant(x)):
            A @ x, A @ x[:, None]


def _run_hard_problems(dtype: type) -> None:
    """A triangle, a graded matrix, and an ill-conditioned definite one."""
    n = 64
    growing = np.append(1, -(0.5 ** np.arange(n - 1, dtype=dtype)))
    for row in (np.zeros(n), 1e-3 * growing):
        factorize(Toeplitz(growing, row)).solve(np.ones(n))
    factorize(Toeplitz(np.array([1 + 1e-11, 1, 1], dtype))).slogdet()


def _run_cholesky_factors(dtype: type) -> None:
    """Short ones, and one with wide steps and a tree; on one thread and on several."""
    for n, counts in ((3, (1, WIDTH)), (2 * _LONG_SYSTEM, (2,)), (_HALVED_ORDER, (1, 32))):
        L = cholesky(Toeplitz(0.999 ** np.arange(n, dtype=dtype)))
        for count in counts:
            L @ (L.H @ np.ones((n, count)))
    factorize(Toeplitz(np.array([3, 2, 1], dtype))).inv_diagonal()


def _run_blocks(dtype: type) -> None:
    """Short and in one call; long, with each recursion and preconditioner; and a batch on threads."""
    series: Vector = np.random.default_rng(0).standard_normal((_HALVED_ORDER, 2)).astype(dtype)
    for lags in (1, _LONG_SYSTEM):
        A, b = BlockToeplitz(cross_covariance(series, lags)), np.ones(2 * lags + 2)
        for method in ("auto", "cg", "superfast"):
            solve(A, b, method)
        lstsq(A, b, 0.1, "cgnr"), A @ np.ones((b.size, _LONG_SYSTEMS_FOR_THREADS))
    levinson_whittle(A.c[:2])
    for kernels in (WHITTLE_STEPS, ROTATION_STEPS):
        kernels.compile_all(A.dtype)


def _run_teams(dtype: type) -> None:
    """A scalar tree and its lattice; then large blocks, whose products are sums, and many small ones."""
    n = 4 * costs.TREE_PER_WORKER
    cholesky(Toeplitz(0.999 ** np.arange(n, dtype=dtype))).inv() @ np.ones(n)
    for blocks, p, method in ((30, 64, "levinson"), (n, 2, "superfast")):
        c = 0.5 ** np.arange(blocks, dtype=dtype)[:, None, None] * np.eye(p)
        solve(BlockToeplitz(c), np.ones(blocks * p), method)


def _run_gaussian_series() -> None:
    """Short, with a few gaps, and with many."""
    for n, period in ((3, 4), (_LONG_SYSTEM, 10), (3, 2)):
        acov = 0.5 ** np.arange(n)
        N = StationaryNormal(acov, np.arange(1, n + 1) % period > 0)
        N.logpdf(acov), N.gradient(acov), N.fisher([acov]), N.impute(acov)
    short_scores(acov[None], N.observed, acov[None, None])


def _run_gaussian_fields() -> None:
    """By iteration: a grid that is too small for threads, and one that is not."""
    for side in (32, 64):
        acov = 0.5 ** np.indices((side, side)).sum(axis=0)
        StationaryNormal(acov, noise=acov).rvs(method="circulant", given=acov)


def _run_deconvolution() -> None:
    """In closed form, and by iteration for an image and for a signal."""
    image = np.cos(np.arange(400.0) ** 2).reshape(20, 20)
    for edges in ("reflect", "free"):
        deconvolve(image, np.ones((3, 3)), edges=edges), deconvolve(image[0], np.ones(3), edges=edges)


def _run_transforms() -> None:
    """Every step of a program; then the loops that run them, on one thread and on several."""
    compile_all_variants()
    link_all_steps()
    for method in ("cscs-dct", "tts"):
        solve(Toeplitz([2.0, 1.0]), np.ones(2), method)
    for precision in PRECISIONS.values():
        short_kernel(precision, False)
        for shape in (_SHORT_TRANSFORM, _BLUESTEIN_LENGTH, 2 * ENTRIES_PER_WORKER):
            dct(np.ones(shape, precision.dtype))
        dct(np.ones((1, _SHORT_TRANSFORM), precision.dtype))
        for count in (precision.width, ENTRIES_PER_WORKER // _SHORT_TRANSFORM):
            dct(np.ones((count, _SHORT_TRANSFORM), precision.dtype))


def warmup() -> None:
    """Compile the kernels of products, solves and transforms, or load them from Numba's cache.

    Nothing needs this: each kernel is compiled on first use. Call it to keep that wait out of a timing
    or a first request, or while building a container image. It starts Numba's threads. It takes a minute
    or two after an install, and a few seconds from the cache.

    Examples
    --------
    >>> import toepfast as tf
    >>> tf.warmup()
    """
    for dtype in (np.float64, np.complex128):
        _run_iterative_solvers(dtype)
        _run_small_problems(dtype)
        _run_batches_of_longer_problems(dtype)
        _run_products(dtype)
        _run_hard_problems(dtype)
        _run_cholesky_factors(dtype)
        _run_blocks(dtype)
        _run_teams(dtype)
    _run_gaussian_series()
    _run_gaussian_fields()
    _run_deconvolution()
    _run_transforms()
    for service in Service:
        link(service, is_variant=False)
        link(service, is_variant=True)
