"""Starting points spread over the whole posterior: each is the best fit to the data with fresh noise added.

A Gaussian round a minimum knows nothing of a curved ridge, and chains that all start inside it can agree with one
another and still be wrong. These fits follow the ridge, so chains that start from them disagree until they have mixed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from birefringe.arrays import Array
from birefringe.inversion.loss import Loss
from birefringe.inversion.objective import PRIOR_PRECISION, Objective, Trials
from birefringe.inversion.posterior.mixture import Mixture, square_root
from birefringe.inversion.posterior.niches import invert_precision
from birefringe.inversion.search.descent import descend

_SURPRISE = 2.0  # the log of posterior over mixture density, relative to that at the best model


class _PlainSquares(Loss):
    def cost(self, residuals: Array) -> Array:
        return np.asarray(np.nansum(residuals**2, axis=1))

    def weights(self, residuals: Array) -> Array:
        return np.ones(len(residuals))


@dataclass(frozen=True, eq=False)
class _Perturbed(Objective):
    """The residuals with noise added, and a weak pull towards a random point that stands for the prior."""

    scales: Array
    noise: Array
    anchor: Array

    def residuals(self, points: Array) -> Array:
        pull = np.sqrt(PRIOR_PRECISION) * (points - self.anchor)
        return np.hstack([super().residuals(points) * self.scales + self.noise, pull])


def scout(objective: Objective, niches: Mixture, count: int, random: Generator) -> tuple[Array, int]:
    """``count`` rows of coordinates and cost, from niches drawn by weight, and the number of models computed."""
    space, points, models = objective.space, [], count
    components = random.choice(len(niches.weights), count, p=niches.weights)
    for component in np.unique(components):
        start = space.confine(niches.means[component])
        scales = np.sqrt(objective.loss.weights(objective.residuals(start[None])[0])) + 1e-300
        for _ in range(np.sum(components == component)):
            noise, anchor = random.standard_normal(len(scales)), random.random(space.size)
            perturbed = _Perturbed(
                objective.template, objective.observations, space, _PlainSquares(()), scales, noise, anchor
            )
            trials = Trials(perturbed)
            points.append(descend(trials, start, tolerance=0.05, iterations=20)[:-1])
            models += trials.models
    rows = np.column_stack([points, objective.costs(np.array(points))])
    for failed in np.flatnonzero(np.isinf(rows[:, -1])):
        rows[failed] = np.append(niches.means[0], objective.costs(niches.means[:1]))
    return rows, models


def with_scouts(objective: Objective, niches: Mixture, best_cost: float, scouts: Array) -> Mixture:
    """The mixture, with a component added at each scout that has found probability where it expects little."""
    density = niches.log_density(np.vstack([niches.means[0], scouts[:, :-1]]))
    surprising = scouts[(best_cost - scouts[:, -1]) / 2 - (density[1:] - density[0]) > _SURPRISE, :-1]
    if not len(surprising):
        return niches
    factors = np.array([square_root(invert_precision(objective.precision(point))) for point in surprising])
    added = Mixture(np.full(len(surprising), 1 / len(surprising)), surprising, factors)
    share = len(surprising) / (len(scouts) + 1)
    return Mixture.blend([niches, added], [1 - share, share])
