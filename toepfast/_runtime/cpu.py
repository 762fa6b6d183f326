"""What kernels are compiled for, which is fixed at import. The SIMD width is that of Numba's target CPU.

Data layouts and the order of sums follow from WIDTH, so results can differ in the last bits between widths.
A kernel can be compiled for two precisions. Only the transforms use single.

The *checked mode* is for work on the kernels: set ``TOEPFAST_CHECK_BOUNDS=1`` before importing toepfast.
A load or store outside a kernel's arguments then raises IndexError. `toepfast._simd.bounds` emits
the checks. All jobs run on the calling thread, so that no exception is lost.
"""

import os
from dataclasses import dataclass

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features


def width_for(features: str) -> int:
    """Doubles per vector register, given LLVM's feature list, such as ``"+avx,-avx512f"``."""
    enabled = set(features.split(","))
    if "+avx512f" in enabled:
        return 8
    if "+avx" in enabled:
        return 4
    return 2  # NEON and SSE2; where there are no vectors at all, LLVM splits them into scalars


# NUMBA_CPU_NAME=generic sets the feature list to "", which is not the same as leaving it unset.
_configured_features = getattr(config, "CPU_FEATURES", None)

#: The number of lanes, each one double, in a vector register.
WIDTH = width_for(get_host_cpu_features() if _configured_features is None else _configured_features)


@dataclass(frozen=True, eq=False)
class Precision:
    """A floating-point format, and how many numbers of it fill a vector register."""

    dtype: np.dtype
    width: int


FLOAT64 = Precision(np.dtype(np.float64), WIDTH)
FLOAT32 = Precision(np.dtype(np.float32), 2 * WIDTH)

#: By real dtype.
PRECISIONS = {precision.dtype: precision for precision in (FLOAT64, FLOAT32)}


CHECKED = os.environ.get("TOEPFAST_CHECK_BOUNDS") == "1"
