"""Preconditioners from the trigonometric transform splitting (TTS) of `toepfast.operators.splittings`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from toepfast._core.arguments import check_shift
from toepfast._products.spectra import NEGLIGIBLE
from toepfast._structures.base import Structure
from toepfast.operators.diagonalised import Combination, product_of_operators, sum_of_operators
from toepfast.operators.multilevel import ToeplitzND
from toepfast.operators.solvable import ConstantDiagonals, structure_of
from toepfast.operators.splittings import SPLITTABLE, TrigSplitting, part_diagonals, split_structure

# The default shift of the sum, as a share of the largest eigenvalue of a part. With two parts it only has to
# keep them definite.
_SHIFT_OF_TWO_PARTS = 1e-12

# With four parts, 1e-4 |A| measured best. Each part holds a quarter of the symbol, hence the factor 4.
_SHIFT_OF_MORE_PARTS = 4e-4


def _signed_range(splitting: TrigSplitting) -> tuple[float, float, float]:
    """The sign s of the dominant eigenvalues, and about the least and the largest of any part of s A."""
    diagonals = part_diagonals(splitting)
    low = min(float(d.min()) for d in diagonals)
    high = max(float(d.max()) for d in diagonals)
    return (1.0, low, high) if high >= -low else (-1.0, -high, -low)


def balanced_shift(splitting: TrigSplitting) -> float:
    """About the geometric mean of the extreme eigenvalues of the parts, but enough to make them definite."""
    sign, low, high = _signed_range(splitting)
    sizes = np.abs(np.concatenate([d.ravel() for d in part_diagonals(splitting)]))
    # No shift damps a zero eigenvalue, so those are left to the other parts.
    least = sizes[sizes > NEGLIGIBLE * high].min(initial=high)
    return sign * max(math.sqrt(least) * math.sqrt(high), -2 * low)


def _small_shift(splitting: TrigSplitting) -> float:
    """Next to no shift, but enough to make the parts definite."""
    sign, low, high = _signed_range(splitting)
    share = _SHIFT_OF_TWO_PARTS if len(splitting.parts) == 2 else _SHIFT_OF_MORE_PARTS
    return sign * max(share * high, -2 * low)


def tts_inverse(
    A: Structure, shift: float | None = None, tail: ArrayLike | None = None, form: str = "sum"
) -> Combination:
    """`tts` of a structure."""
    splitting = split_structure(A, tail)
    if form not in ("sum", "product") or (form == "product" and len(splitting.parts) > 2):
        raise ValueError(f"form must be 'sum' or, for one level, 'product', not {form!r}")
    if shift is not None:
        alpha = check_shift(shift)
    elif form == "product":
        alpha = balanced_shift(splitting)
    else:
        alpha = _small_shift(splitting)
    inverses = [part.shifted_inverse(alpha) for part in reversed(splitting.parts)]
    return product_of_operators(inverses, 2 * alpha) if form == "product" else sum_of_operators(inverses)


def tts(
    A: ConstantDiagonals | ToeplitzND,
    shift: float | None = None,
    *,
    tail: ArrayLike | None = None,
    form: str = "sum",
) -> Combination:
    """A preconditioner from the shifted inverses R of the parts of `trig_split`, for a real symmetric matrix.

    R = (shift I + part)^-1 takes two transforms, so O(n log n) operations. See Liu, Wu, Qin and Zhang.

    Parameters
    ----------
    A : Toeplitz or ToeplitzND
    shift : float, optional
        By default the sum takes next to none, but enough to make the parts definite.
    tail : (float, float), optional
        As in `trig_split`.
    form : {"sum", "product"}
        The sum of the R is symmetric, and suits CG. The product is the paper's G = 2 shift R_sine R_cosine,
        for one level. It is not symmetric, so use it with GMRES.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> A = tf.Toeplitz((1.0 + np.arange(1024)) ** -0.9)
    >>> tf.solve(A, np.ones(1024), "cg", rtol=1e-6, preconditioner=tf.preconditioners.tts(A)).iterations < 6
    True
    """
    return tts_inverse(structure_of(A, SPLITTABLE), shift, tail, form)
