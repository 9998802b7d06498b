"""A first picture of the posterior: a Gaussian round each minimum that the search found."""

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.objective import Objective
from birefringe.inversion.posterior.mixture import Mixture, square_root
from birefringe.inversion.space import Space

_NEGLIGIBLE_COST = 30.0  # above the best: a likelihood three million times smaller
_MOST_NICHES = 12
_MOST_IMAGES = 8


def invert_precision(precision: Array) -> Array:
    """The covariance, kept positive however ill-conditioned the precision is."""
    scale = np.outer(*2 * [np.sqrt(np.diag(precision))])
    sizes, directions = np.linalg.eigh(precision / scale)
    return np.asarray((directions / np.maximum(sizes, 1e-13)) @ directions.T / scale)


def distinct_niches(objective: Objective, minima: Array) -> list[tuple[Array, float, Array]]:
    """The point, cost and covariance of each minimum that matters and is not within the scatter of a better one."""
    space = objective.space
    niches: list[tuple[Array, float, Array]] = []
    minima = minima[np.argsort(minima[:, -1], kind="stable")]
    minima = minima[minima[:, -1] < minima[0, -1] + _NEGLIGIBLE_COST]
    points, costs = space.points(space.values(minima[:, :-1])).clip(0, 1), minima[:, -1]
    while len(points) and len(niches) < _MOST_NICHES:
        precision = objective.precision(points[0])
        niches.append((points[0], float(costs[0]), invert_precision(precision)))
        offsets = space.align(points, points[0]) - points[0]
        apart = np.sum(offsets @ precision * offsets, axis=1) > 4
        points, costs = points[apart], costs[apart]
    return niches


def niche_mixture(objective: Objective, minima: Array) -> Mixture:
    """The first component is centred on the best minimum."""
    parts = [
        (mean, cost, square_root(covariance * np.outer(signs, signs)))
        for point, cost, covariance in distinct_niches(objective, minima)
        for mean, signs in _images(objective.space, point, np.sqrt(np.diag(covariance)))
    ]
    means, costs, factors = (np.array(part) for part in zip(*parts, strict=True))
    log_mass = Mixture(np.ones(len(means)), means, factors).log_volumes - costs / 2
    mass = np.exp(log_mass - log_mass.max())
    # A Gaussian may misjudge a niche's mass badly, so every niche is given some.
    return Mixture(0.85 * mass / mass.sum() + 0.15 / len(mass), means, factors)


def _images(space: Space, point: Array, deviations: Array) -> list[tuple[Array, Array]]:
    """The descriptions of one model whose scatter reaches into the cube, and the sign that each gives each axis."""
    images = [(point, np.ones(space.size))]
    for mean, signs in images:
        for turn, shift in zip(space.signs, space.shifts, strict=True):
            image = turn * mean + shift
            reaches = np.all(np.abs(image - 0.5) < 0.5 + np.minimum(4 * deviations, 0.25))
            if reaches and len(images) < _MOST_IMAGES and not any(np.allclose(image, seen) for seen, _ in images):
                images.append((image, turn * signs))
    return images
