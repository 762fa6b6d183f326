"""All compiled code. docs/architecture.md explains how a kernel is written.

Importing every kernel here fixes the order of the rows of the flop tally, and of the operations.
"""

from toepfast.kernels import (
    arnoldi,
    cauchy,
    direct,
    engine,
    fourier,
    levinson,
    moves,
    programs,
    schur,
    shifts,
    small,
    spectra,
    strips,
    trigonometric,
    vectors,
)

__all__ = [
    "arnoldi",
    "cauchy",
    "direct",
    "engine",
    "fourier",
    "levinson",
    "moves",
    "programs",
    "schur",
    "shifts",
    "small",
    "spectra",
    "strips",
    "trigonometric",
    "vectors",
]
