"""The field given its observed cells: which P serves each question, and the means and variances.

Rows here are scaled, lie along the line of the layout, and have zeros in the gaps. Gaps at the ends of a
series drop out of the density. So P is only that of the *window* from the first observed entry to the last.

Noise that is *even*, the same in each observed cell, is part of the covariance at lag 0. With any noise D,
the field has the mean T P y, and at an observed cell the variance D - D P D.
"""

import numpy as np

from toepfast._core.arrays import Vector
from toepfast._core.lazy import lazy
from toepfast.gaussian.choice import Observations, check_reach, check_semidefinite, precision_for
from toepfast.gaussian.complete import Complete
from toepfast.gaussian.iteration import Iterated
from toepfast.gaussian.precision import Precision
from toepfast.gaussian.prior import Prior
from toepfast.solvers import costs
from toepfast.solvers.definite.factor import Definite
from toepfast.solvers.result import ConvergenceError


class Field:
    """A field with its mask and its noise, which lie along the line. None means no gaps, or no noise."""

    def __init__(self, prior: Prior, is_observed: Vector | None, noise: Vector | None) -> None:
        self.prior, self._is_grid = prior, len(prior.layout.sides) > 1
        sides, n, covariance = prior.layout.sides, prior.layout.length, prior.covariance
        #: The number of observed cells.
        self.count = n if is_observed is None else int(np.count_nonzero(is_observed))
        self.window, self.is_observed = slice(0, n), None
        if not self.count:  # one entry that is always zero stands in
            self.window, sides, noise = slice(0, 1), (1,), None
        elif is_observed is not None and self.count < n:
            if len(sides) == 1:
                self.window = slice(int(is_observed.argmax()), n - int(is_observed[::-1].argmax()))
                sides = (self.window.stop - self.window.start,)
            self.is_observed = is_observed[self.window]
        self.length = self.window.stop - self.window.start
        self._noise = noise[self.window] if noise is not None and noise.any() else None
        self._even_noise, uneven = 0.0, None
        if self._noise is not None:
            of_cells = self._noise if self.is_observed is None else self._noise[self.is_observed]
            self._even_noise, uneven = (of_cells[0], None) if np.ptp(of_cells) == 0 else (0.0, self._noise)
        if self.length < n:
            covariance = covariance._replace(column=covariance.column[: self.length])
        if self._even_noise:
            covariance = covariance.raised(self._even_noise)
        self._case = case = costs.FieldCase(sides, self.count or 1, uneven is not None, n - self.length)
        iterated = Iterated(prior, case, self.is_observed, self._noise)
        self._observations = Observations(case, prior.layout, covariance, self.is_observed, uneven, iterated)

    def check_definite(self) -> None:
        """Refuse a series whose observed part is not semidefinite.

        Factoring it shows that. But a sample or an iteration needs no factor, so the embedding is asked
        first, and then the whole of T if the gaps would be dear.
        """
        case = self._case
        if not case.is_plain_series:
            return
        if case.observed > costs.FEW_TO_FACTOR:
            if case.dense_order > costs.MOST_DENSE_OBSERVED or self.prior.least_embedding.is_semidefinite:
                return
            if case.dense_order > costs.AFFORDABLE_OBSERVED and self.prior.nearby is not None:
                return
        _ = self._precision

    # Exact results

    @lazy
    def _precision(self) -> Precision | None:
        return self._factored(self._observations)

    @lazy
    def _precision_for_entries(self) -> Precision | None:
        case = self._case._replace(wants_entries=True)
        if costs.prefers_recursion(case) == costs.prefers_recursion(self._case):
            return self._precision
        return self._factored(self._observations._replace(case=case))

    def _factored(self, observations: Observations) -> Precision | None:
        """P, or None if the covariance is semidefinite to rounding but cannot be factored."""
        try:
            return precision_for(observations)
        except np.linalg.LinAlgError:
            if not self._is_grid:
                if self.prior.nearby is None:
                    raise
            elif not self.prior.least_embedding.is_semidefinite:
                check_semidefinite(observations)
        return None

    def inverse(self, purpose: str = "this needs", wants_entries: bool = False) -> Precision:
        """P, for a method that needs it. Only such a method reports a singular acov, or too large a field."""
        check_reach(self._case, purpose)
        P = self._precision_for_entries if wants_entries and self._is_grid else self._precision
        if P is None:
            raise self.prior.covariance.singular_error()
        if P.is_singular:
            self.prior.covariance.warn_of_singularity()
        return P

    def definite(self) -> Definite:
        """`Prior.definite`, which for a whole series without noise is at hand in P."""
        is_whole = self.length == self.count == self.prior.layout.length and self._noise is None
        P = self._precision if is_whole else None
        return P.T if isinstance(P, Complete) and not P.is_singular else self.prior.definite

    @lazy
    def variances(self) -> Vector:
        """The variances given the data, at each place of the line. Those between the cells mean nothing."""
        layout, column = self.prior.layout, self.prior.covariance.column
        if self._noise is None and self.count in (0, layout.places.size):
            return np.full(layout.length, 0.0 if self.count else column[0])
        P = self.inverse("the variances need", wants_entries=True)
        is_observed = np.ones(self.length, bool) if self.is_observed is None else self.is_observed
        is_wanted = ~is_observed
        if (uneven := self._observations.uneven_noise) is not None:
            is_wanted |= uneven > column[0]  # D - D P D would cancel where the noise is loud
        wanted = layout.places[is_wanted[layout.places]] if self._is_grid else is_wanted.nonzero()[0]
        noisy = self.prior.covariance.raised(self._even_noise).column if self._even_noise else column
        variances = P.variances(noisy, is_observed, self.window.start, wanted)
        if self._noise is not None:
            variances -= self._even_noise
            of_observed = self._noise * (1 - self._noise * P.diagonal())
            np.copyto(variances[self.window], of_observed, where=~is_wanted)
        self._check_not_negative(layout.fields(variances).ravel())
        clipped: Vector = np.maximum(variances, 0)
        return clipped

    def _check_not_negative(self, variances: Vector) -> None:
        """Refuse a variance that is negative beyond rounding.

        Factoring shows only that the observed cells, with their noise, have a definite covariance. So acov
        can still be indefinite.
        """
        least, prior = variances.min(), self.prior
        if least >= 0:
            return
        if not self._is_grid:
            is_rounding = prior.nearby is not None
        else:
            is_rounding = least >= -max(prior.covariance.semidefinite_shifts()) or prior.embedding is not None
        if not is_rounding:
            entry = ", ".join(map(str, np.unravel_index(variances.argmin(), prior.layout.shape)))
            raise np.linalg.LinAlgError(
                f"acov is not positive definite: it gives entry {entry} a negative variance"
            )

    # Solves, which may iterate

    def solve(self, ys: Vector) -> Vector:
        """P y for each row. There must be at least one row."""
        if costs.is_worth_iterating(self._case, len(ys)):
            try:
                return self._observations.iterated.solve(ys)
            except ConvergenceError:
                if not costs.exact_field(self._case) < np.inf:
                    raise
        return self.inverse().solve(ys)

    def means(self, ys: Vector, with_variances: bool) -> Vector:
        """The means given each row, along the whole line. Without noise, only those in the gaps are valid."""
        P = None
        if with_variances or not costs.is_worth_iterating(self._case, len(ys)):
            P = self.inverse(wants_entries=with_variances)
        if P is not None and self._noise is None:
            return P.gap_means(self.prior.covariance.column, ys, self.window.start)
        zs = np.zeros((len(ys), self.prior.layout.length))
        zs[:, self.window] = self.solve(ys) if P is None else P.solve(ys)
        return self.prior.matrix.times(zs)
