"""The whole job's chi-squared as a function of a point in the unit cube of the unknowns."""

from collections.abc import Sequence

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.fwi.band import Band
from birefringe.inversion.fwi.journal import Journal
from birefringe.inversion.objective import Objective
from birefringe.survey.model import EarthModel, ModelBatch

# How far the neighbours lie, along each side of the cube, through which derivatives are chained to the unknowns.
STEP = 1e-7


class Misfit:
    """The waveforms in ``band`` plus the job's other data, whose ``objective`` may hold none.

    Every error level is the one that the residuals show at ``reference``, or that ``weights`` give for the waveforms.
    """

    def __init__(
        self, band: Band, objective: Objective, journal: Journal, reference: Array, weights: Array | None = None
    ) -> None:
        self.band, self.objective, self.journal, self.space = band, objective, journal, objective.space
        if weights is None:
            weights = band.counts / np.maximum(self.squares(reference[None])[:, 0], 1e-12 * band.energies)
        self.weights = weights
        if objective.observations:
            self._other_weights = objective.loss.weights(objective.residuals(reference[None])[0])

    @property
    def energy(self) -> float:
        """The chi-squared of predicting no waves at all."""
        return float(self.weights @ self.band.energies)

    def squares(self, points: Array) -> Array:
        """(blocks, points): the waveforms' sums of squared residuals; infinite for an unstable model."""
        models = self.objective.template.build(self.space.values(points))
        stable = np.flatnonzero(models.stable).tolist()
        squares = np.full((len(self.band.counts), len(points)), np.inf)
        found = self.journal.recall(points, lambda: self.band.squares([models[index] for index in stable]))
        squares[:, stable] = found.reshape(len(squares), -1)
        return squares

    def evaluate(self, point: Array) -> tuple[float, Array]:
        """Chi-squared and its gradient; infinite for an unstable model."""
        models = self.neighbourhood(point)
        if not models.stable.all():
            return np.inf, np.zeros(len(point))
        model, *neighbours = (models[index] for index in range(len(models)))
        found = self.journal.recall(point, lambda: self.band.gradient(model, neighbours))
        self.band.context.monitor.count("models", 1)
        totals, others = self.weights @ found.reshape(len(self.weights), -1), self.other_products(point)
        return float(totals[0] + others[0, 0]), totals[1:] / STEP + 2 * others[0, 1:]

    def curvature(self, point: Array) -> Array:
        """The Gauss-Newton approximation to the Hessian of chi-squared."""
        return 2 * self.information(point)[0]

    def information(self, point: Array) -> Array:
        """(2, unknowns, unknowns): half the curvature, and the covariance of half the gradient."""
        models = self.neighbourhood(point)
        model, *neighbours = (models[index] for index in range(len(models)))
        return self.products(point, model, neighbours)[:, 1:, 1:] / STEP**2 + self.other_products(point)[1:, 1:]

    def products(self, point: Array, model: EarthModel, neighbours: Sequence[EarthModel]) -> Array:
        """``Band.products``, weighted and summed over the blocks. ``model`` is that of ``point``."""
        size = 1 + len(neighbours)
        found = self.journal.recall(np.append(point, size), lambda: self.band.products(model, neighbours))
        return np.einsum("bk,bkij->kij", self.weights[:, None] ** [1, 2], found.reshape(-1, 2, size, size))

    def neighbourhood(self, point: Array) -> ModelBatch:
        """The model at ``point``, then those a ``STEP`` along each side."""
        return self.objective.template.build(self.space.values(np.vstack([point, point + STEP * np.eye(len(point))])))

    def other_products(self, point: Array) -> Array:
        """The weighted Gram matrix of the other data's residuals and their derivatives."""
        if not self.objective.observations:
            return np.zeros((1 + len(point), 1 + len(point)))
        residuals = self.objective.residuals(point[None])[0]
        columns = np.column_stack([residuals, self.objective.jacobian(point, residuals)])
        columns[np.isnan(residuals)] = 0
        products = (columns.T * self._other_weights) @ columns
        # Predicting nothing must not pay.
        products[0, 0] += 50 * np.sum(np.isnan(residuals))
        return products
