"""Fast, checked solvers for Toeplitz systems.

The public interface is the names in ``__all__`` here, and in `fft`, `preconditioners`, `audit`, `jax` and
`torch`. The last two are imported by name. All other modules are internal. A class that is described as what
a function returns is there for annotations and for `isinstance`, and its constructor is internal too.
"""

from toepfast import _moved, _njit, fft, preconditioners  # noqa: F401 (`_njit` registers itself with Numba)
from toepfast._core.progress import show_progress
from toepfast._runtime.flop_counts import Flops, KernelFlops, count_flops
from toepfast._runtime.table_cache import clear_caches
from toepfast._runtime.threads import set_workers
from toepfast._warmup import warmup
from toepfast.compat.circulant import solve_circulant
from toepfast.compat.products import matmul_toeplitz
from toepfast.compat.solves import solve_toeplitz, solve_toeplitz_batch
from toepfast.deconvolution.restore import Deconvolution, deconvolve
from toepfast.gaussian.normal import Gradient, Imputation, Regression, StationaryNormal
from toepfast.operators.block import BlockToeplitz
from toepfast.operators.circulant import Circulant, SkewCirculant
from toepfast.operators.convolution import convolution_matrix
from toepfast.operators.cosine_form import CosineForm, trig_product
from toepfast.operators.diagonalised import Combination, TransformDiagonal
from toepfast.operators.hankel import Hankel
from toepfast.operators.multilevel import ToeplitzND
from toepfast.operators.schur import Reflection, SchurVectors, XShaped
from toepfast.operators.splittings import TrigPart, TrigSplitting, trig_split
from toepfast.operators.toeplitz import Toeplitz
from toepfast.operators.twolevel import Toeplitz2D
from toepfast.solvers.autoregression import Autoregression, autocovariance, levinson_durbin
from toepfast.solvers.cholesky import CholeskyFactor, cholesky
from toepfast.solvers.factorization import Factorization, InverseOperator, factorize
from toepfast.solvers.lstsq import lstsq
from toepfast.solvers.result import ConvergenceError, Solution, Status
from toepfast.solvers.solve import solve
from toepfast.solvers.vector_autoregression import VectorAutoregression, cross_covariance, levinson_whittle

_moved.register_old_names()

__version__ = "1.0.0"

__all__ = [
    "Autoregression",
    "BlockToeplitz",
    "CholeskyFactor",
    "Circulant",
    "Combination",
    "ConvergenceError",
    "CosineForm",
    "Deconvolution",
    "Factorization",
    "Flops",
    "Gradient",
    "Hankel",
    "Imputation",
    "InverseOperator",
    "KernelFlops",
    "Reflection",
    "Regression",
    "SchurVectors",
    "SkewCirculant",
    "Solution",
    "StationaryNormal",
    "Status",
    "Toeplitz",
    "Toeplitz2D",
    "ToeplitzND",
    "TransformDiagonal",
    "TrigPart",
    "TrigSplitting",
    "VectorAutoregression",
    "XShaped",
    "autocovariance",
    "cholesky",
    "clear_caches",
    "convolution_matrix",
    "count_flops",
    "cross_covariance",
    "deconvolve",
    "factorize",
    "fft",
    "levinson_durbin",
    "levinson_whittle",
    "lstsq",
    "matmul_toeplitz",
    "preconditioners",
    "set_workers",
    "show_progress",
    "solve",
    "solve_circulant",
    "solve_toeplitz",
    "solve_toeplitz_batch",
    "trig_product",
    "trig_split",
    "warmup",
]


def __getattr__(name: str) -> object:
    """Import `audit` on first use, so that no other program waits for it."""
    if name != "audit":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return import_module("toepfast.audit")


def __dir__() -> list[str]:
    return sorted({*globals(), "audit"})
