"""Circulants and skew-circulants: the Fourier transform makes them diagonal, so the inverse is O(n log n)."""

import numpy as np

from toepfast._structures.circulant import CirculantStructure
from toepfast.solvers.direct.refinement import direct_route
from toepfast.solvers.framework.inverse import Determinant, Inverse
from toepfast.solvers.framework.scaled_system import ScaledSystem
from toepfast.solvers.result import Status


def invert_by_fourier(system: ScaledSystem[CirculantStructure]) -> Inverse | None:
    """The matrix with the reciprocal eigenvalues, or None if an eigenvalue is negligible."""
    A = system.matrix
    try:
        product = A.inverse().product
    except np.linalg.LinAlgError:
        return None
    sign, logabsdet = Determinant.of_pivots(A.eigenvalues())
    if A.dtype.kind != "c":  # the eigenvalues come in conjugate pairs
        sign = np.sign(sign.real)
    return Inverse(A, system.norm, product, Determinant(sign, logabsdet))


FOURIER = direct_route("Fourier", "fourier", invert_by_fourier, Status.SINGULAR)
