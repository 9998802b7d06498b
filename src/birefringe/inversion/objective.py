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
PRIOR_PRECISION = 12.0  # one over the variance of a uniform coordinate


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

    def jacobian(self, point: Array, residuals: Array, step: float = _STEP) -> Array:
        """(residuals, unknowns) by one-sided differences; zero for discrete unknowns and wherever they fail."""
        probes = self._probes(point, step)
        return self._slopes(probes - point, self.residuals(probes) - residuals)

    def linearise(self, point: Array) -> tuple[Array, Array]:
        """Residuals and Jacobian from one batch, which costs little more than either."""
        probes = self._probes(point, _STEP)
        residuals = self.residuals(np.vstack([point, probes]))
        with np.errstate(invalid="ignore"):
            return residuals[0], self._slopes(probes - point, residuals[1:] - residuals[0])

    def precision(self, point: Array) -> Array:
        """The inverse covariance of the Gaussian that stands for the posterior round a minimum, prior included."""
        residuals, ahead = self.linearise(point)
        behind = self.jacobian(point, residuals, -_STEP)
        # A difference across a jump in the predictions is no slope.
        jacobian = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)
        weighted = jacobian.T * self.loss.weights(residuals)
        # Against a wall, the density dies away with the slope rather than the curvature.
        decay = weighted @ np.nan_to_num(residuals) * (np.abs(point - 0.5) > 0.5 - 1e-9)
        return weighted @ jacobian + np.diag(PRIOR_PRECISION * np.maximum(self.space.choices, 1) ** 2 + decay**2 / 2)

    def _probes(self, point: Array, step: float) -> Array:
        return point + np.diag(np.where(np.abs(point + step - 0.5) > 0.5, -step, step))

    def _slopes(self, steps: Array, changes: Array) -> Array:
        slopes = changes.T / np.diagonal(steps)
        return np.where(np.isfinite(slopes) & self.space.continuous, slopes, 0.0)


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
