"""Sorting posterior samples into separate solutions."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.objective import Objective, Trials
from birefringe.inversion.search.descent import descend

LEAST_WEIGHT = 0.01
_DEEP_VALLEY = 0.1  # of the lower of the peaks beside it
_BINS = 30


@dataclass(eq=False)
class Cluster:
    minimum: Array  # coordinates, then cost
    members: Array  # indices of the samples
    weight: float


def separate(objective: Objective, points: Array, costs: Array, best: Array) -> list[Cluster]:
    """Clusters that deep valleys of probability divide, each with a minimum of its own; the best model's is first.

    Two clusters that describe the same rock, as when two crack sets swap names, are one solution: the second gives up
    its samples and its weight goes to the first.
    """
    space = objective.space
    choices = space.values(points)[:, ~space.continuous]
    labels = np.unique(choices, axis=0, return_inverse=True)[1].ravel() if choices.size else np.zeros(len(points), int)
    least = LEAST_WEIGHT * len(points)
    coordinates = points[:, space.continuous]
    parts = [
        part for label in np.unique(labels) for part in _split(coordinates, np.flatnonzero(labels == label), least)
    ]
    for label, part in enumerate(parts):
        labels[part] = label
    lowest = [part[costs[part].argmin()] for part in parts]
    minima = np.column_stack([points[lowest], costs[lowest]])
    home = _label_of(objective, best, points, labels)
    minima[home] = best
    for label, part in enumerate(parts):
        if label != home and len(part) >= least:
            minima[label] = descend(Trials(objective), space.confine(minima[label, :-1]))
            minima[label, :-1] = space.align(minima[label, :-1], points[lowest[label]])
            # A stretch of tail that the samples happened to cut off drains into another cluster.
            labels[labels == label] = _label_of(objective, minima[label], points, labels)
    order = sorted(np.unique(labels), key=lambda label: (label != home, minima[label, -1]))
    clusters = [Cluster(minima[i], np.flatnonzero(labels == i), float(np.mean(labels == i))) for i in order]
    return _merge_equivalent(objective, points, clusters)


def _split(points: Array, members: Array, least: float) -> list[Array]:
    """Cut at the deepest valley along any unknown or principal axis, and again within each side."""
    if len(members) < 2 * least or not points.shape[1]:
        return [members]
    scaled = (points[members] - points[members].mean(axis=0)) / (points[members].std(axis=0) + 1e-300)
    views = np.hstack([scaled, scaled @ np.linalg.eigh(scaled.T @ scaled)[1]]).T
    depth, left = min((_valley(view, least) for view in views), key=lambda found: found[0])
    if depth > _DEEP_VALLEY:
        return [members]
    return _split(points, members[left], least) + _split(points, members[~left], least)


def _valley(values: Array, least: float) -> tuple[float, Array]:
    """The lowest density relative to the peaks on both sides, and which values lie left of it."""
    if np.ptp(values) < 1e-6:
        return 1.0, values > 0
    counts, edges = np.histogram(values, _BINS)
    density = np.convolve(counts, [0.25, 0.5, 0.25], "same")
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    before = np.cumsum(counts) - counts / 2
    depths = np.where((before - counts / 2 >= least) & (len(values) - before - counts / 2 >= least), density / peaks, 1)
    deepest = int(depths.argmin())
    return float(depths[deepest]), values < edges[deepest : deepest + 2].mean()


def _label_of(objective: Objective, row: Array, points: Array, labels: Array) -> int:
    """The label of the nearest sample that makes the same choices."""
    space = objective.space
    gaps = np.sum(((points - row[:-1]) / (points.std(axis=0) + 1e-12))[:, space.continuous] ** 2, axis=1)
    differs = (space.values(points) != space.values(row[:-1]))[:, ~space.continuous].any(axis=1)
    return int(labels[np.argmin(gaps + 1e9 * differs)])


def _merge_equivalent(objective: Objective, points: Array, clusters: list[Cluster]) -> list[Cluster]:
    kept: list[tuple[Cluster, Array, Array]] = []
    for cluster in clusters:
        values = objective.space.values(points[cluster.members[:: 1 + len(cluster.members) // 300]])
        models = objective.template.build(values)
        choices = values[:, ~objective.space.continuous]
        rock = np.hstack([models.stiffness.reshape(len(values), -1), models.density, models.interfaces, choices])
        mean, scatter = rock.mean(axis=0), rock.std(axis=0) + 1e-9
        twin = next(
            (other for other, centre, width in kept if np.all(abs(mean - centre) < (scatter + width) / 2)), None
        )
        if twin is None:
            kept.append((cluster, mean, scatter))
        else:
            twin.weight += cluster.weight
    return [cluster for cluster, _, _ in kept]
