"""Guesses at acov beyond its last lag, for `embedding`.

Those lags are free: whatever they are, the cells of the field get acov exactly. But a kink in them makes some
eigenvalues negative, so a larger torus helps only if they go on smoothly. No guess is trusted, since the
eigenvalues show whether it has worked.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from toepfast._core.arrays import EPS, Vector
from toepfast.fft.transforms import dctn, idctn

# A fitted recurrence has at most so many terms, and takes at most so many equations.
_TERMS, _EQUATIONS = 6, 4096

# An autoregression takes a step in Python for each new lag, so it is tried up to this side only.
_LONGEST_AUTOREGRESSION = 1024

#: It gives so many further lags for each row.
Guess: TypeAlias = Callable[[Vector, int], Vector]


def held(lags: Vector, axis: int, side: int) -> Vector:
    """The last lag, repeated up to the lag `side`. That keeps a convex acov convex, and so semidefinite."""
    last = lags[(*(slice(None),) * axis, slice(-1, None))]
    return np.concatenate([lags, last.repeat(side + 1 - lags.shape[axis], axis)], axis)


def _by_logarithms(rows: Vector, count: int) -> Vector:
    """A parabola through the last three logarithms, for as long as it falls. It is exact for a Gaussian."""
    last = rows[:, -3:]
    slopes = np.log(last[:, 1:] / last[:, :-1])
    steps = slopes[:, -1:] + (slopes[:, -1:] - slopes[:, :1]) * np.arange(1, count + 1)
    beyond = rows[:, -1:] * np.exp(np.minimum(steps, 0).cumsum(axis=1))
    return np.where(np.isfinite(beyond), beyond, 0.0)


def _by_recurrence(rows: Vector, count: int) -> Vector:
    """One linear recurrence, fitted to the later half of all rows. It is exact for damped waves."""
    terms = max(1, min(_TERMS, rows.shape[1] // 4))
    windows = sliding_window_view(rows[:, (rows.shape[1] - 1) // 2 :], terms + 1, axis=1)
    chosen = np.unique(np.linspace(0, windows[..., 0].size - 1, _EQUATIONS, dtype=int))
    equations = windows[np.divmod(chosen, windows.shape[1])]
    step = np.eye(terms, k=-1)
    step[:, -1] = np.linalg.lstsq(equations[:, :-1], equations[:, -1], 100 * EPS)[0]
    weights = step[:, -1:]  # of the last lags, in each of the next
    while weights.shape[1] < count:
        weights, step = np.hstack([weights, step @ weights]), step @ step
    beyond: Vector = rows[:, -terms:] @ weights[:, :count]
    return beyond


def _by_autoregression(rows: Vector, count: int) -> Vector:
    """Each row's own autoregression of full order, by Durbin's recursion. A definite row stays definite."""
    n = rows.shape[1]
    lags, ar, variance = np.pad(rows.T, [(0, count), (0, 0)]), np.zeros((n - 1, len(rows))), rows[:, 0].copy()
    for k in range(n - 1):
        kappa = (lags[k + 1] - np.einsum("ij,ij->j", ar[:k], lags[k:0:-1])) / variance
        variance *= 1 - kappa**2
        has_stopped = ~(variance > EPS * rows[:, 0].max())
        kappa[has_stopped] = variance[has_stopped] = 0
        ar[:k] -= kappa * ar[:k][::-1]
        ar[k] = kappa
    for k in range(n, n + count):
        lags[k] = np.einsum("ij,ij->j", ar, lags[k - 1 : k - n : -1])
    return lags[n:].T


def _continued(lags: Vector, axis: int, side: int, guess: Guess) -> Vector:
    """Up to the lag `side`. Over the outer half the steps fade out, so that the mirror makes no kink."""
    moved = np.moveaxis(lags, axis, -1)
    rows, count = moved.reshape(-1, moved.shape[-1]), side + 1 - moved.shape[-1]
    beyond, half = guess(rows, count), count // 2
    share = np.linspace(0, 1, count - half + 1)[1:-1]
    fading = 1 / (1 + np.exp(1 / (1 - share) - 1 / share))
    beyond[:, half + 1 :] = beyond[:, half, None] + (np.diff(beyond[:, half:]) * fading).cumsum(axis=1)
    whole = np.hstack([rows, beyond]).clip(-np.abs(rows).max(), np.abs(rows).max())  # a guess may run away
    continued: Vector = np.nan_to_num(whole, copy=False).reshape(*moved.shape[:-1], -1)
    return np.moveaxis(continued, -1, axis)


def _at_each_frequency(lags: Vector, axis: int, side: int) -> Vector:
    """At each frequency of the other axes, this one has a series of its own, which is continued."""
    others = [other for other in range(lags.ndim) if other != axis]
    continued = _continued(dctn(lags, 1, axes=others), axis, side, _by_autoregression)
    return idctn(continued, 1, axes=others)


def guesses(acov: Vector, sides: Sequence[int], axes: Sequence[int]) -> Iterator[Vector]:
    """acov with the lags up to these sides. `axes` go by the size of acov at their ends, the largest last."""
    *others, last = axes
    for guess in (_by_logarithms, _by_recurrence) if acov.size > 1 else ():
        with np.errstate(all="ignore"):
            lags = acov
            for axis in others:
                lags = _continued(lags, axis, sides[axis], guess)
            found = [_continued(lags, last, sides[last], guess)]
            if sides[last] <= _LONGEST_AUTOREGRESSION and (others or guess is _by_recurrence):
                found.append(_at_each_frequency(lags, last, sides[last]))
        yield from map(np.ascontiguousarray, found)
