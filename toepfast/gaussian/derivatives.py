"""What JAX and PyTorch need of a `StationaryNormal`: a gradient for each field, and second derivatives.

Let acov change by the column of A, and y by dy. Then z = P y changes by dz = P (dy - A z). With w and <p, q>
as in `precision`, the gradient in y changes by -dz, and that in acov[k] by

    w[k] (<z, dz>[k] + sum_i (P A P)[i, i + k]) / 2.
"""

import numpy as np

from toepfast._core.arrays import REAL, Vector, kernel_ready
from toepfast._structures.toeplitz import ToeplitzStructure
from toepfast.gaussian.normal import StationaryNormal
from toepfast.gaussian.precision import add_cross_sums


class DifferentiableNormal(StationaryNormal):
    """Its methods take finite stacks of the shape ``(count, *acov.shape)``, and check nothing."""

    def scores(self, fields: Vector) -> tuple[Vector, Vector, Vector]:
        """The `logpdf` of each field, and its gradients in acov and in y. They may have overflowed."""
        if not self._field.count:
            return np.zeros(len(fields)), np.zeros(fields.shape), np.zeros(fields.shape)
        P = self._field.inverse("the gradient needs", wants_entries=True)
        forms, sums, zs = P.scores(self._rows(fields))
        return -0.5 * (forms + self._constant(P)), np.array([*map(self._in_acov, sums)]), self._in_y(zs)

    def hessian_times(self, fields: Vector, dacov: Vector, dy: Vector) -> tuple[Vector, Vector]:
        """The change of both gradients of each field, for its own small changes of acov and of y."""
        if not self._field.count:
            return np.zeros(fields.shape), np.zeros(fields.shape)
        P = self._field.inverse("the second derivatives need", wants_entries=True)
        columns, exponents = self._scaled_columns(dacov)
        zs = kernel_ready(P.solve(self._rows(fields)), REAL)
        images = [
            ToeplitzStructure.from_edges(column).times(z) for column, z in zip(columns, zs, strict=True)
        ]
        dzs = P.solve(P.observed_part(self._rows(dy) - np.ldexp(images, exponents[:, None])))

        # The sums are the dear part, and the fields of a batch mostly share their change of acov.
        distinct = {column.tobytes(): column for column in columns if column.any()}
        found = P.sandwich_sums(np.array([*distinct.values()])) if distinct else ()
        sums_for = dict(zip(distinct, found, strict=True))
        sums = np.array([sums_for.get(column.tobytes(), column) for column in columns])
        sums = np.ldexp(sums, exponents[:, None])
        for z, dz, total in zip(zs, kernel_ready(dzs, REAL), sums, strict=True):
            add_cross_sums(z, dz, 1.0, total)
        sums[:, 0] /= 2
        return np.array([*map(self._in_acov, sums)]), self._in_y(dzs)
