"""From residuals to a cost, which is -2 log likelihood with each group's error level fitted as well.

A group without errors gets the level that its residuals show, which is the same as integrating the level out under
Jeffreys' prior. A group with errors keeps them unless its residuals are larger: then they are widened, never narrowed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.data.observations import Observations

STUDENT_DEGREES = 3.0
OUTLIER_DEVIATIONS = 5.0
_TRUST_IN_GIVEN_ERRORS = 10.0  # worth this many residuals, so that a small group cannot excuse its own misfit
_SMALLEST_VARIANCE = 1e-12
_UNPREDICTED_COST = 50.0
_MEDIAN_SQUARED_NORMAL = 0.4549


@dataclass(frozen=True, eq=False)
class ErrorGroup:
    """Residuals that share an error level."""

    block: int
    label: str
    given: bool
    members: Array

    @property
    def floor(self) -> float:
        return 1.0 if self.given else _SMALLEST_VARIANCE

    @property
    def trust(self) -> float:
        return _TRUST_IN_GIVEN_ERRORS if self.given else 0.0


def error_groups(observations: Sequence[Observations]) -> tuple[ErrorGroup, ...]:
    groups, offset = [], 0
    for block, index in enumerate(data.index for data in observations):
        for label, given in sorted(set(zip(index.group.tolist(), index.has_error.tolist(), strict=True))):
            members = np.flatnonzero((index.group == label) & (index.has_error == given))
            groups.append(ErrorGroup(block, label, given, offset + members))
        offset += len(index)
    return tuple(groups)


@dataclass(frozen=True, eq=False)
class Loss:
    """Gaussian errors or, if ``robust``, Student's t. Residuals are NaN if unpredicted and infinite if unstable."""

    groups: tuple[ErrorGroup, ...]
    robust: bool = False

    def cost(self, residuals: Array) -> Array:
        """(models,) from (models, residuals)."""
        finite = np.isfinite(residuals)
        squares = np.where(finite, residuals, 0.0) ** 2
        cost = _UNPREDICTED_COST * (~finite).sum(axis=1)
        for group in self.groups:
            members = squares[:, group.members]
            variance = self._variance(members, group)
            scaled = members / variance[:, None]
            terms = (STUDENT_DEGREES + 1) * np.log1p(scaled / STUDENT_DEGREES) if self.robust else scaled
            cost += terms.sum(axis=1) + (len(group.members) + group.trust) * np.log(variance)
            cost += group.trust * (1 / variance - 1)
        return np.where(np.isinf(residuals).any(axis=1) | ~finite.any(axis=1), np.inf, cost)

    def variances(self, residuals: Array) -> Array:
        """The squared error level of each of one model's residuals."""
        squares, variances = np.nan_to_num(residuals) ** 2, np.empty(len(residuals))
        for group in self.groups:
            variances[group.members] = self._variance(squares[None, group.members], group)
        return variances

    def weights(self, residuals: Array) -> Array:
        """Least-squares weights that give the cost's own gradient at one model."""
        variances = self.variances(residuals)
        if self.robust:
            variances = (STUDENT_DEGREES * variances + residuals**2) / (STUDENT_DEGREES + 1)
        return np.where(np.isfinite(residuals), 1 / variances, 0.0)

    def outliers(self, residuals: Array) -> Array:
        """Which of one model's residuals lie far outside both their errors and the scatter of their group."""
        squares, flags = np.nan_to_num(residuals) ** 2, np.zeros(len(residuals), dtype=bool)
        for group in self.groups:
            members = squares[group.members]
            variance = max(np.median(members) / _MEDIAN_SQUARED_NORMAL, group.floor)
            flags[group.members] = members > OUTLIER_DEVIATIONS**2 * variance
        return flags

    def _variance(self, squares: Array, group: ErrorGroup) -> Array:
        """The variance that makes each model's cost least."""
        count = squares.shape[1] + group.trust
        if not self.robust:
            return np.maximum((squares.sum(axis=1) + group.trust) / count, group.floor)
        variance = np.maximum(np.median(squares, axis=1), group.floor)
        for _ in range(8):  # Newton's method on its logarithm
            share = squares / (STUDENT_DEGREES * variance[:, None] + squares)
            excess = (STUDENT_DEGREES + 1) * share.sum(axis=1) + group.trust / variance - count
            slope = (STUDENT_DEGREES + 1) * (share * (1 - share)).sum(axis=1) + group.trust / variance
            variance = np.maximum(variance * np.exp(np.clip(excess / (slope + 1e-12), -1.5, 1.5)), group.floor)
        return variance
