"""The function that every search minimises."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.data.observations import Observations
from birefringe.inversion.loss import Loss, error_groups
from birefringe.inversion.space import Space
from birefringe.survey.template import ModelTemplate

_RESIDUALS_AT_ONCE = 500_000
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Objective:
    """A template against observations, as a function of points (models, unknowns) in the unit cube."""

    template: ModelTemplate
    observations: tuple[Observations, ...]
    space: Space
    loss: Loss

    @classmethod
    def of(cls, template: ModelTemplate, observations: Sequence[Observations], robust: bool = False) -> "Objective":
        return cls(template, tuple(observations), Space(template), Loss(error_groups(observations), robust))

    @property
    def size(self) -> int:
        """The number of residuals."""
        return sum(len(data.index) for data in self.observations)

    def residuals(self, points: Array) -> Array:
        """(models, residuals) of all the observations in turn; infinite for an unstable model."""
        models = self.template.build(self.space.values(points))
        residuals = np.concatenate([data.residuals(models) for data in self.observations], axis=1)
        residuals[~models.stable] = np.inf
        return residuals

    def costs(self, points: Array) -> Array:
        costs, step = np.empty(len(points)), max(1, _RESIDUALS_AT_ONCE // self.size)
        for start in range(0, len(points), step):
            costs[start : start + step] = self.loss.cost(self.residuals(points[start : start + step]))
        return costs

    def jacobian(self, point: Array, residuals: Array, backward: bool = False) -> Array:
        """(residuals, unknowns) by one-sided differences; zero for discrete unknowns and wherever they fail."""
        free = self.space.continuous
        steps = np.where(point > _STEP, -_STEP, _STEP) if backward else np.where(point < 1 - _STEP, _STEP, -_STEP)
        jacobian = np.zeros((len(residuals), len(point)))
        if free.any():
            jacobian[:, free] = (self.residuals(point + np.diag(steps)[free]) - residuals).T / steps[free]
        return np.where(np.isfinite(jacobian), jacobian, 0.0)

    def precision(self, point: Array) -> Array:
        """The inverse covariance of the Gaussian that stands for the posterior round a minimum, prior included."""
        residuals = self.residuals(point[None])[0]
        ahead, behind = self.jacobian(point, residuals), self.jacobian(point, residuals, backward=True)
        # A difference across a jump in the predictions is no slope.
        jacobian = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)
        weighted = jacobian.T * self.loss.weights(residuals)
        # Against a wall, the density dies away with the slope rather than the curvature.
        decay = weighted @ np.nan_to_num(residuals) * ((point <= 0) | (point >= 1))
        return weighted @ jacobian + np.diag(12.0 * np.maximum(self.space.choices, 1) ** 2 + decay**2 / 2)


class Trials:
    """The points that one task has tried, with their costs, and how many models it has computed in all."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.models = 0
        self._points, self._costs = [np.empty((0, objective.space.size))], [np.empty(0)]

    def __call__(self, points: Array) -> Array:
        costs = self.objective.costs(points)
        self.note(points, costs)
        return costs

    def note(self, points: Array, costs: Array) -> None:
        self._points.append(points.copy())
        self._costs.append(costs.copy())
        self.models += len(points)

    def table(self) -> Array:
        """A row for each point: its coordinates, then its cost."""
        return np.column_stack([np.concatenate(self._points), np.concatenate(self._costs)])
