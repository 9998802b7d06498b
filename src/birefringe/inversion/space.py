"""The unknowns as a unit cube, in which the prior is uniform and every search and sampler works."""

from collections.abc import Callable

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.symmetry import find_turns, orientations
from birefringe.survey.template import ModelTemplate

_ROWS_AT_ONCE = 2048


class Space:
    """Maps points of the cube to values. Some faces are seams, not walls: beyond them the same models repeat."""

    def __init__(self, template: ModelTemplate) -> None:
        self.unknowns = template.unknowns
        self.size = len(self.unknowns)
        self.choices = np.array([len(unknown.choices) for unknown in self.unknowns], dtype=int)
        self.continuous = self.choices == 0
        groups = [sorted(group) for group in orientations(template)]
        self.angles = sorted(index for group in groups for index in group)
        self._log = np.array([unknown.log for unknown in self.unknowns], dtype=bool)
        self._origin = self._straighten(np.array([unknown.low for unknown in self.unknowns]))
        self.span = self._straighten(np.array([unknown.high for unknown in self.unknowns])) - self._origin
        self.signs, shifts = find_turns(template)
        self.shifts = ((self.signs - 1) * self._origin + shifts) / self.span
        self._turns = [self._turns_of(group) for group in groups]
        # The share of each side that holds different models.
        self.distinct = np.where((np.abs(shifts) == 180).any(axis=0), np.minimum(180 / self.span, 1), 1.0)

    def values(self, points: Array) -> Array:
        """What the template takes. A discrete unknown's value is the index of its choice."""
        values = self._origin + self.span * points
        values[..., self._log] = np.exp(values[..., self._log])
        return np.where(self.continuous, values, np.clip(np.floor(values), 0, self.choices - 1))

    def points(self, values: Array) -> Array:
        values = np.where(self.continuous, values, np.floor(values) + 0.5)
        return (self._straighten(values) - self._origin) / self.span

    def slope(self, point: Array) -> Array:
        """The change in each value for a unit change in its coordinate."""
        return np.where(self._log, self.values(point), 1.0) * self.span

    def beyond(self, points: Array) -> Array:
        """Which coordinates lie past a wall."""
        return _excess(self._fold(points)) > 0

    def confine(self, points: Array) -> Array:
        """Bring points into the cube: through a seam, or else onto a wall."""
        return np.clip(self._fold(points), 0, 1)

    def align(self, points: Array, reference: Array) -> Array:
        """The same models, each described as nearly like ``reference`` as it can be, even if outside the cube."""

        def distance(images: Array, columns: list[int]) -> Array:
            return np.sum(((images - reference[columns]) / self.distinct[columns]) ** 2, axis=-1)

        return self._choose(points, distance)

    def gather(self, points: Array, reference: Array) -> Array:
        """Like ``align``, but with each circle of angles cut where it does not part a cluster of the points."""
        few = points[:: 1 + len(points) // 400]
        centre, spread = reference, np.var(self.align(few, reference) / self.distinct, axis=0)
        for index in self.angles:
            for side in (-0.25, 0.25) if spread[index] > 0.005 else ():
                moved = centre.copy()
                moved[index] = reference[index] + side * self.distinct[index]
                tried = np.var(self.align(few, moved) / self.distinct, axis=0)
                if tried.sum() < spread.sum() - 0.02 * spread[index] and np.allclose(
                    self.align(reference, moved), reference
                ):
                    centre, spread = moved, tried
        return self.align(points, centre)

    def canonical(self, point: Array) -> Array:
        """One fixed choice among the descriptions of a model that the cube holds, so that all seeds agree."""

        def rank(images: Array, columns: list[int]) -> Array:
            return np.asarray(1e9 * _excess(images).sum(axis=-1) + images @ 0.1 ** np.arange(len(columns)))

        return np.clip(self._choose(point, rank), 0, 1)

    def _straighten(self, values: Array) -> Array:
        return np.where(self._log, np.log(np.where(self._log, values, 1.0)), values)

    def _fold(self, points: Array) -> Array:
        if not _excess(points[..., self.angles]).any():
            return points
        return self._choose(points, lambda images, _: _excess(images).sum(axis=-1))

    def _choose(self, points: Array, badness: Callable[[Array, list[int]], Array]) -> Array:
        """Turn each group of angles for as long as that lowers ``badness(images, the group's columns)``."""
        chosen = np.array(points, ndmin=2)
        for columns, signs, shifts in self._turns:
            for start in range(0, len(chosen), _ROWS_AT_ONCE):
                rows = chosen[start : start + _ROWS_AT_ONCE]
                for _ in range(2 * len(columns)):
                    images = signs * rows[:, None, columns] + shifts
                    scores = badness(images, columns)
                    scores[:, 0] -= 1e-12
                    best = scores.argmin(axis=1)
                    if not best.any():
                        break
                    rows[:, columns] = images[np.arange(len(rows)), best]
        return chosen.reshape(points.shape)

    def _turns_of(self, columns: list[int]) -> tuple[list[int], Array, Array]:
        """The turns that move these angles, after the identity."""
        signs, shifts = self.signs[:, columns], self.shifts[:, columns]
        own = np.flatnonzero(((signs != 1) | (shifts != 0)).any(axis=1))
        return columns, signs[[0, *own]], shifts[[0, *own]]


def _excess(points: Array) -> Array:
    return np.maximum(-points, 0) + np.maximum(points - 1, 0)
