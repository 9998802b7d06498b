"""What an inversion knows about its unknowns. Every array runs over the unknowns in the job's order and units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.inversion.posterior.mixture import square_root
from birefringe.inversion.space import Space
from birefringe.survey.template import ModelTemplate
from birefringe.survey.unknowns import Unknown

RESOLVED_WIDTH = 0.6  # of the range allowed
NORMAL_95 = 1.959964


@dataclass(frozen=True, eq=False)
class Solution:
    """One of several separate answers, with its share of the probability and its own 95% interval."""

    weight: float
    misfit: float
    best: Array
    low: Array
    high: Array
    resolved: Array
    samples: Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """``low`` to ``high`` is the 95% interval. An angle's may pass its bounds where the same models repeat there.

    A discrete unknown's value is the index of its choice.
    """

    unknowns: tuple[Unknown, ...]
    best: Array
    low: Array
    high: Array
    resolved: Array
    covariance: Array
    samples: Array  # (draws, unknowns), equally likely
    misfit: float  # the mean squared normalised residual of the best model
    warnings: tuple[str, ...] = ()
    cost: float = np.nan  # -2 log likelihood of the best model, short of a constant that depends only on the data
    solutions: tuple[Solution, ...] = ()  # the best model's first; empty if rivals were not looked for
    diagnostics: dict[str, Any] = field(default_factory=dict)  # how it was found, for result.json
    arrays: dict[str, Array] = field(default_factory=dict)  # residuals and the models tried, for tables and figures

    @property
    def values(self) -> dict[str, float]:
        """The best model, by name."""
        return {unknown.name: float(value) for unknown, value in zip(self.unknowns, self.best, strict=True)}

    @property
    def deviations(self) -> Array:
        """Standard errors."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlations(self) -> Array:
        scale = np.where(self.deviations > 0, self.deviations, 1.0)
        correlations = self.covariance / np.outer(scale, scale)
        np.fill_diagonal(correlations, 1.0)
        return correlations


def gaussian_estimate(
    template: ModelTemplate, best: ArrayLike, covariance: ArrayLike, misfit: float, warnings: Sequence[str] = ()
) -> Estimate:
    """The estimate that a best model and its linearised covariance amount to."""
    space = Space(template)
    point, covariance = space.points(np.asarray(best, dtype=float)), np.asarray(covariance, dtype=float)
    scale = space.continuous / space.slope(point)
    scaled = covariance * np.outer(scale, scale) + 1e-30 * np.eye(space.size)
    reach = np.diag(np.minimum(NORMAL_95 * np.sqrt(np.diag(scaled)), space.distinct))
    low, high = (np.diagonal(_stop_at_walls(space, point + side * reach)) for side in (-1, 1))
    offsets = np.random.default_rng(0).standard_normal((2000, space.size)) @ square_root(scaled).T
    return Estimate(
        unknowns=template.unknowns,
        best=space.values(point),
        low=space.values(low),
        high=space.values(high),
        resolved=2 * np.diagonal(reach) < RESOLVED_WIDTH * space.distinct,
        covariance=covariance,
        samples=space.values(_stop_at_walls(space, point + offsets)),
        misfit=float(misfit),
        warnings=tuple(warnings),
    )


def _stop_at_walls(space: Space, points: Array) -> Array:
    return np.where(space.beyond(points), np.clip(points, 0, 1), points)
