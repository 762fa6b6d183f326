"""The Gaussian log-density and its first two derivatives, as operations on flattened fields.

The host has all three, so they take gaps and grids as `StationaryNormal` does. Where acov is not definite the
density is zero: its logarithm is -inf, and all its derivatives are zero, so that a sampler can go on.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from toepfast._autodiff.operation import Framework, Operation, Tensor, Tensors, added
from toepfast._autodiff.single_precision import ROUNDING_WARNING
from toepfast._core.arrays import SINGLE_EPS, SINGLE_ROUNDING, Vector
from toepfast._products.helical import Shape
from toepfast.gaussian.derivatives import DifferentiableNormal
from toepfast.gaussian.short_batch import short_scores
from toepfast.solvers import costs, tolerances


@dataclass(frozen=True)
class _OfNormal(Operation):
    """Its arguments are acov, the mask, y, and perhaps more fields. A mask of one True stands for no gaps."""

    #: The shape of acov before it was flattened.
    shape: Shape
    is_single: bool = False

    matrix_arguments: ClassVar[int] = 2
    #: Each result where acov is not definite.
    if_indefinite: ClassVar[tuple[float, ...]]

    @abstractmethod
    def _results(self, N: DifferentiableNormal, *fields: Vector) -> Sequence[Vector]:
        """For one acov and one mask. Each result has a leading axis for the fields."""

    def _normal(self, acov: Vector, mask: Vector) -> DifferentiableNormal:
        return DifferentiableNormal(
            acov.reshape(self.shape), None if mask.all() else mask.reshape(self.shape)
        )

    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        matrices, items, size = arrays[2].shape
        results = [np.empty((matrices, items, n)) for n in self.lengths(size)]
        self._fill(results, arrays, range(matrices))
        return results

    def _fill(self, results: Sequence[Vector], arrays: Sequence[Vector], matrices: Iterable[int]) -> None:
        """Write the results for these matrices, by one `DifferentiableNormal` each."""
        items = arrays[2].shape[1]
        for matrix in matrices:
            acov, mask, *operands = (each[matrix] for each in arrays)
            found = self._results_for(acov, mask, [each.reshape(items, *self.shape) for each in operands])
            for result, values in zip(results, found, strict=True):
                result[matrix] = values if isinstance(values, float) else values.reshape(items, -1)

    def _results_for(self, acov: Vector, mask: Vector, fields: list[Vector]) -> Sequence[Vector | float]:
        if not np.isfinite(acov).all():
            return [math.nan] * len(self.if_indefinite) if np.isnan(acov).any() else self.if_indefinite
        try:
            return self._results(self._normal(acov, mask), *fields)
        except np.linalg.LinAlgError:
            if self._checks_rounding:
                self._warn_if_nearly_definite(acov, mask)
            return self.if_indefinite

    @property
    def _checks_rounding(self) -> bool:
        return self.is_single and ROUNDING_WARNING.is_due

    def _warn_if_nearly_definite(self, acov: Vector, mask: Vector) -> None:
        raised = np.append(acov[0] + SINGLE_ROUNDING * np.linalg.norm(acov), acov[1:])
        with suppress(np.linalg.LinAlgError):
            self._normal(raised, mask).logpdf(np.zeros(self.shape))
            ROUNDING_WARNING.give("may be why acov is not positive definite, so that logpdf is -inf")

    def _is_short(self, masks: Vector, ys: Vector, longest_with_gaps: int) -> bool:
        """Whether the batch is one for `short_scores`."""
        _, items, size = ys.shape
        if len(self.shape) > 1 or size + items > longest_with_gaps:
            return False
        return size + items <= costs.LONGEST_SWEPT or not masks.all()


def _warn_of_rounding(acovs: Vector, ys: Vector, values: Vector, in_acov: Vector, in_y: Vector) -> None:
    """Each entry of the arguments, and the result, has a relative error of its own."""
    terms = np.concatenate([values, in_acov * acovs[:, None], in_y * ys], axis=-1)
    squares = np.vecdot(terms, terms)
    error = SINGLE_EPS / 2 * math.sqrt(squares.max(initial=0, where=squares < math.inf))
    if error > tolerances.SINGLE_LOG_DENSITY_ERROR:
        ROUNDING_WARNING.give(f"may change logpdf by about {error:.2g}")


def _dot(gradient: Tensor, change: Tensor) -> Tensor:
    return None if change is None else (gradient * change).sum(-1, keepdims=True)


def _scaled(gradient: Tensor, weight: Tensor) -> Tensor:
    return None if weight is None else gradient * weight


def _hessian_times(F: Framework, shape: Shape, arguments: Tensors, dacov: Tensor, dy: Tensor) -> Tensors:
    if dacov is None and dy is None:
        return None, None
    acov, mask, y = arguments[:3]
    changes = (F.zeros(acov.shape, acov) if change is None else change for change in (dacov, dy))
    return F.run(HessianTimes(shape), acov, mask, y, *changes)


@dataclass(frozen=True)
class LogDensity(_OfNormal):
    """(acov, mask, y) -> logpdf."""

    if_indefinite = (-math.inf,)

    def lengths(self, *lengths: int) -> Shape:
        return (1,)

    def _results(self, N: DifferentiableNormal, *fields: Vector) -> Sequence[Vector]:
        return [N.logpdf(*fields)]

    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        """The check of rounding needs the gradient, and the kernel for short series gives it anyway."""
        _, masks, ys = arrays
        if self._checks_rounding or self._is_short(masks, ys, costs.LONGEST_SWEPT_WITH_GAPS // 2):
            return self.with_gradient.on_groups(*arrays)[:1]
        return super().on_groups(*arrays)

    @property
    def with_gradient(self) -> Operation:
        return Score(self.shape, self.is_single)

    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        (_, in_acov, in_y), (dacov, _, dy) = results, changes
        return [added(_dot(in_acov, dacov), _dot(in_y, dy))]

    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        _, in_acov, in_y = results
        return [_scaled(in_acov, weights[0]), None, _scaled(in_y, weights[0])]


@dataclass(frozen=True)
class Score(LogDensity):
    """(acov, mask, y) -> logpdf, its gradient in acov, and its gradient in y."""

    if_indefinite = (-math.inf, 0.0, 0.0)  # type: ignore[assignment]

    def lengths(self, *lengths: int) -> Shape:
        return 1, lengths[0], lengths[0]

    def _results(self, N: DifferentiableNormal, *fields: Vector) -> Sequence[Vector]:
        values, in_acov, in_y = N.scores(*fields)
        if not math.isfinite(values.sum()):  # y is so far out that its form has overflowed
            is_lost = ~np.isfinite(values)
            values[is_lost], in_acov[is_lost], in_y[is_lost] = self.if_indefinite
        return values, in_acov, in_y

    def on_groups(self, *arrays: Vector) -> Sequence[Vector]:
        acovs, masks, ys = arrays
        results: Sequence[Vector]
        if self._is_short(masks, ys, costs.LONGEST_SWEPT_WITH_GAPS):
            results = short_scores(acovs, masks, ys)
            if not math.isfinite(results[0].sum()):
                self._fill(results, arrays, np.flatnonzero(~np.isfinite(results[0]).all(axis=(1, 2))))
        else:
            results = _OfNormal.on_groups(self, *arrays)
        if self._checks_rounding:
            _warn_of_rounding(acovs, ys, *results)
        return results

    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        of_value = super().tangents(F, arguments, results, changes)
        return [*of_value, *_hessian_times(F, self.shape, arguments, changes[0], changes[2])]

    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        in_acov, _, in_y = super().cotangents(F, arguments, results, weights, wanted)
        more_in_acov, more_in_y = _hessian_times(F, self.shape, arguments, *weights[1:])
        return [added(in_acov, more_in_acov), None, added(in_y, more_in_y)]


@dataclass(frozen=True)
class HessianTimes(_OfNormal):
    """(acov, mask, y, dacov, dy) -> the changes of both gradients. It is symmetric in the last two."""

    if_indefinite = (0.0, 0.0)

    def lengths(self, *lengths: int) -> Shape:
        return lengths[0], lengths[0]

    def _results(self, N: DifferentiableNormal, *fields: Vector) -> Sequence[Vector]:
        return N.hessian_times(*fields)

    def tangents(self, F: Framework, arguments: Tensors, results: Tensors, changes: Tensors) -> Tensors:
        if changes[0] is not None or changes[2] is not None:
            raise NotImplementedError("logpdf has first and second derivatives, but no third")
        return _hessian_times(F, self.shape, arguments, *changes[3:])

    def cotangents(
        self, F: Framework, arguments: Tensors, results: Tensors, weights: Tensors, wanted: Sequence[bool]
    ) -> Tensors:
        # PyTorch asks for third derivatives that it then drops, as in `hvp`. So they are NaN, not an error.
        in_acov, _, in_y = (
            each * math.nan if is_wanted else None
            for each, is_wanted in zip(arguments[:3], wanted, strict=False)
        )
        return [in_acov, None, in_y, *_hessian_times(F, self.shape, arguments, *weights)]
