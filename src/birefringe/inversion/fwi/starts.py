"""Trying many starting orientations for the price of a few.

At the lowest frequencies the traces are nearly linear in the layers' constants. False minima remain only because the
constants are not linear in the angles. So the traces are linearised once, in every direction that the unknowns can move
the constants, and that cheap misfit is descended from each orientation. Its best minima are then the starts for the
true one.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.fwi.misfit import STEP, Misfit
from birefringe.inversion.fwi.optimizers import Iterate, gauss_newton
from birefringe.inversion.space import Space
from birefringe.inversion.symmetry import orientations
from birefringe.survey.model import EarthModel, ModelBatch
from birefringe.survey.template import ModelTemplate

_PROBES, _STEPS = 400, 40
# Minima closer than this, in sides of the cube, are one.
_SAME = 0.04


class _Linearised:
    """``misfit`` with the traces linear in stiffness, density and interface depths about ``centre``."""

    def __init__(self, misfit: Misfit, centre: Array, probes: Array) -> None:
        self.misfit, self.space = misfit, misfit.space
        batch = misfit.neighbourhood(centre)
        self._centre = _numbers(batch)[0]
        # Comparable units: a layer's largest constant, its density, and a few cells.
        self._units = _numbers(
            replace(
                batch,
                stiffness=np.ones_like(batch.stiffness) * batch.stiffness.max(axis=(2, 3), keepdims=True),
                interfaces=np.full_like(batch.interfaces, 30 * misfit.band.schemes[0].spacing),
            )
        )[0]
        probed = misfit.objective.template.build(self.space.values(probes))
        _, spread, directions = np.linalg.svd((_numbers(probed)[probed.stable] - self._centre) / self._units, False)
        self._directions = directions[spread > 1e-3 * spread.max(initial=0)]
        neighbours = [_model(self._centre + STEP * way * self._units, batch[0]) for way in self._directions]
        self._gram = misfit.products(centre, batch[0], neighbours)[0]

    def evaluate(self, point: Array) -> tuple[float, Array]:
        products = self._products(point)
        return float(products[0, 0]), 2 * products[0, 1:]

    def curvature(self, point: Array) -> Array:
        return 2 * self._products(point)[1:, 1:]

    def _products(self, point: Array) -> Array:
        models = self.misfit.neighbourhood(point)
        if not models.stable.all():
            return np.pad([[np.inf]], (0, len(point)))
        moves = (_numbers(models) - self._centre) / self._units @ self._directions.T / STEP
        columns = np.vstack([np.append(1, moves[0]), np.pad((moves[1:] - moves[0]) / STEP, ((0, 0), (1, 0)))])
        return columns @ self._gram @ columns.T + self.misfit.other_products(point)


def other_starts(misfit: Misfit, reached: Iterate, orientations: int) -> list[Iterate]:
    """The minima found from so many ``orientations``, best first, with their linearised costs."""
    from scipy.stats import qmc

    space = misfit.space
    surface = _Linearised(misfit, reached.point, qmc.Halton(space.size, rng=0).random(_PROBES))
    starts = np.tile(reached.point, (orientations, 1))
    starts[:, space.angles] = qmc.Halton(len(space.angles), rng=0).random(orientations)
    ends: list[Iterate] = []
    for number, start in enumerate(starts):
        misfit.band.context.monitor.progress("starting orientations", number, orientations)
        ends += deque(islice(gauss_newton(surface, start, lambda cost: 1e-4 * cost), _STEPS), maxlen=1)
    return distinct(ends, space)


def mirror_images(point: Array, azimuth: float, template: ModelTemplate, space: Space) -> Array:
    """Models that a survey along ``azimuth`` may not tell from ``point``: reflected, or turned half round."""
    turning = [index for group in orientations(template) for index, role in group.items() if role == "azimuth"]
    images = np.tile(space.values(point), (3, 1))
    signs, shifts = np.array([[-1], [-1], [1]]), np.array([[0], [180], [180]])
    images[:, turning] = azimuth + signs * (images[:, turning] - azimuth) + shifts
    images = space.points(images)
    return images[~space.beyond(images).any(axis=1)]


def distinct(ends: Sequence[Iterate], space: Space) -> list[Iterate]:
    """The best of each group of ends that describe the same model, best first."""
    kept: list[Iterate] = []
    for end in sorted(ends, key=lambda end: end.cost):
        if np.isfinite(end.cost) and not any(same_model(end.point, other.point, space) for other in kept):
            kept.append(end)
    return kept


def same_model(first: Array, second: Array, space: Space) -> bool:
    return bool(np.abs(space.align(first, second) - second).max() < _SAME)


def _numbers(models: ModelBatch) -> Array:
    return np.hstack([models.stiffness.reshape(len(models), -1), models.density, models.interfaces])


def _model(numbers: Array, like: EarthModel) -> EarthModel:
    stiffness, density, interfaces = np.split(numbers, [36 * len(like), 37 * len(like)])
    return EarthModel(interfaces, stiffness.reshape(-1, 6, 6), density)
