"""Preconditioners for Toeplitz systems.

Each function returns the operator that applies the inverse of the preconditioner, so the result
serves as ``preconditioner=`` in `toepfast.solve` and as ``M=`` in `scipy.sparse.linalg`.
"""

# The files, in reading order:
#
# circulants, optimal_trigonometric, tts_splitting    the preconditioners that users can ask for by name
# choice                                              the `preconditioner` argument of a solve, checked
# padded_skew_circulant, block_circulant              the default ones for A x = b
# autocorrelation, banded_normal                      those for the normal equations
# default                                             what "auto" means for each kind of matrix

from toepfast.preconditioners.circulants import optimal, rchan, strang, superoptimal
from toepfast.preconditioners.optimal_trigonometric import trigonometric
from toepfast.preconditioners.tts_splitting import tts

__all__ = ["optimal", "rchan", "strang", "superoptimal", "trigonometric", "tts"]
