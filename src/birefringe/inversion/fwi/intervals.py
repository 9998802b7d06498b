"""The uncertainty of a waveform inversion, from the curvature of its misfit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.estimate import Estimate, Solution, gaussian_estimate
from birefringe.inversion.fwi.optimizers import Iterate, newton_step
from birefringe.inversion.objective import Objective

# The inverse variance of a uniform prior across the cube.
_PRIOR = 12.0
# Noise is never quite white, so differences under this share of chi-squared cannot rank two solutions.
_COST_BLUR = 0.005
_SEPARATE_DEVIATIONS, _LEAST_WEIGHT = 6.0, 0.01


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a descent ended on the fine grid, where it had on the coarse one, and ``Misfit.information`` there."""

    end: Iterate
    draft: Array
    information: Array


def remaining_step(minimum: Minimum, objective: Objective) -> Array:
    """How far the true minimum still seems to be."""
    curvature = 2 * (minimum.information[0] + _PRIOR * np.eye(objective.space.size))
    return newton_step(minimum.end, curvature, objective.space, 1.0)


def covariance(minimum: Minimum, objective: Objective) -> Array:
    """In the cube: the effect of noise, of the grid, and of stopping short of the minimum."""
    precision, scatter = minimum.information + _PRIOR * np.eye(objective.space.size)
    values, vectors = np.linalg.eigh(precision)
    root = vectors / np.sqrt(np.maximum(values, _PRIOR))
    # Residuals that are correlated, or largest where the traces tell most, widen the intervals. Nothing narrows them.
    widening, turn = np.linalg.eigh(root.T @ scatter @ root)
    noise = (root @ turn * np.maximum(widening, 1)) @ (root @ turn).T
    # The fine grid's error is under half of the coarse one's.
    grid = (minimum.end.point - minimum.draft) / 2
    return noise + np.diag(grid**2 + remaining_step(minimum, objective) ** 2)


def estimate_from(minima: Sequence[Minimum], objective: Objective, grid_cost: float) -> Estimate:
    """The estimate at the first and best minimum. Its intervals take in any separate ones that fit about as well.

    The grid's error may change chi-squared by ``grid_cost``. The misfit is one: the residuals set the noise level.
    """
    space, best = objective.space, minima[0].end
    precision = np.linalg.inv(covariance(minima[0], objective))
    estimates, weights = [_gaussian(minima[0], objective, 1.0)], [1.0]
    for rival in minima[1:]:
        gap = space.align(rival.end.point, best.point) - best.point
        weight = np.exp((best.cost - rival.end.cost) / (2 * max(1, _COST_BLUR * best.cost, grid_cost)))
        if gap @ precision @ gap > _SEPARATE_DEVIATIONS**2 and weight > _LEAST_WEIGHT:
            estimates.append(_gaussian(rival, objective, rival.end.cost / best.cost))
            weights.append(weight)
    shares = np.array(weights) / sum(weights)
    solutions = [
        Solution(float(share), one.misfit, one.best, one.low, one.high, one.resolved, one.samples)
        for share, one in zip(shares, estimates, strict=True)
    ]
    samples = np.vstack([one.samples[: round(one.weight * len(one.samples))] for one in solutions])
    return replace(
        estimates[0],
        low=np.min([estimate.low for estimate in estimates], axis=0),
        high=np.max([estimate.high for estimate in estimates], axis=0),
        samples=np.random.default_rng(0).permutation(samples),
        solutions=tuple(solutions),
    )


def _gaussian(minimum: Minimum, objective: Objective, misfit: float) -> Estimate:
    space, point = objective.space, minimum.end.point
    canonical = space.canonical(space.confine(point))
    # Describing the model canonically may reverse an angle, and so the sign of its correlations.
    nudge = np.diag(np.full(space.size, 1e-6))
    signs = np.where(np.diagonal(space.align(point + nudge, canonical) - space.align(point, canonical)) < 0, -1, 1)
    scale = signs * space.slope(canonical)
    in_units = covariance(minimum, objective) * np.outer(scale, scale)
    return gaussian_estimate(objective.template, space.values(canonical), in_units, misfit)
