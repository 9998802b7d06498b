"""Going downhill with few gradients, since each one costs several runs of every shot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.space import Space

_LONGEST_STEP, _SHORTEST_STEP = 0.3, 1e-6  # in sides of the cube
_STEPS_PER_CURVATURE = 8


class Surface(Protocol):
    space: Space

    def evaluate(self, point: Array) -> tuple[float, Array]: ...

    def curvature(self, point: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Iterate:
    """An angle of ``point`` may lie outside the cube, if an equal model lies inside."""

    point: Array
    cost: float
    gradient: Array

    @classmethod
    def at(cls, surface: Surface, point: Array) -> "Iterate":
        point = np.where(surface.space.beyond(point), np.clip(point, 0, 1), point)
        return cls(point, *surface.evaluate(point))

    def free(self, space: Space) -> Array:
        """The coordinates that no wall holds back."""
        return ~np.diagonal(space.beyond(self.point - 1e-9 * np.diag(np.sign(self.gradient))))


# Says, from a cost, how small a further fall is no longer worth having.
Tolerance = Callable[[float], float]


def gauss_newton(
    surface: Surface, start: Array, tolerance: Tolerance, curvature: Array | None = None
) -> Iterator[Iterate]:
    """The start and each better point, by trust-region steps on the Gauss-Newton curvature.

    The curvature costs a run for each unknown, so it is seldom computed, and BFGS updates keep it current in between.
    """
    here, radius, age = Iterate.at(surface, start), _LONGEST_STEP, 0
    yield here
    while np.isfinite(here.cost) and radius > _SHORTEST_STEP:
        if curvature is None or age == _STEPS_PER_CURVATURE:
            curvature, age = surface.curvature(here.point), 0
        step = newton_step(here, curvature, surface.space, radius)
        promised = -(here.gradient @ step + step @ curvature @ step / 2)
        if promised < tolerance(here.cost):
            return
        trial = Iterate.at(surface, here.point + step)
        if np.isfinite(trial.cost):
            curvature = _bfgs(curvature, trial.point - here.point, trial.gradient - here.gradient)
        kept, length = (here.cost - trial.cost) / promised, float(np.linalg.norm(step))
        radius = length / 3 if kept < 0.1 else min(max(radius, 2 * length), _LONGEST_STEP) if kept > 0.6 else radius
        if kept > 0:
            here, age = trial, age + 1
            yield here


def conjugate_gradients(
    surface: Surface, start: Array, tolerance: Tolerance, curvature: Array | None = None
) -> Iterator[Iterate]:
    """The start and each better point, by Polak-Ribière conjugate gradients. ``curvature`` is not used."""
    here = Iterate.at(surface, start)
    yield here
    direction, previous, length, falls = np.zeros(len(start)), None, 0.02, []
    while np.isfinite(here.cost):
        gradient = here.gradient * here.free(surface.space)
        share = 0.0 if previous is None else max(0.0, gradient @ (gradient - previous) / (previous @ previous))
        direction = share * direction * (gradient != 0) - gradient
        if direction @ gradient >= 0:
            direction = -gradient
        better = _line_search(surface, here, direction, length) if gradient.any() else None
        if better is None:
            return
        falls.append(here.cost - better.cost)
        here, previous, length = better, gradient, float(np.linalg.norm(better.point - here.point))
        yield here
        # One short step says little: the next direction may be far better.
        if len(falls) >= 3 and sum(falls[-3:]) < tolerance(here.cost):
            return


def newton_step(here: Iterate, curvature: Array, space: Space, radius: float) -> Array:
    """The best step on the quadratic model that is no longer than ``radius``, by Levenberg's damping."""
    free, step = here.free(space), np.zeros(len(here.point))
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    values, along = np.maximum(values, 0), vectors.T @ here.gradient[free]
    damping = max(1e-9 * values.max(initial=0), 1e-12)
    while np.linalg.norm(along / (values + damping)) > radius:
        damping *= 1.5
    step[free] = -vectors @ (along / (values + damping))
    return step


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """With Powell's damping, which keeps the matrix positive."""
    expected = curvature @ step
    before, after = step @ expected, step @ change
    if before <= 0:
        return curvature
    if after < 0.2 * before:
        share = 0.8 * before / (before - after)
        change = share * change + (1 - share) * expected
    return curvature + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / before


def _line_search(surface: Surface, here: Iterate, direction: Array, length: float) -> Iterate | None:
    """A trial step, then the one at which the slope, if it changed evenly, would vanish."""
    unit = direction / np.linalg.norm(direction)
    while length > _SHORTEST_STEP:
        trial = best = Iterate.at(surface, here.point + length * unit)
        before, after = here.gradient @ unit, trial.gradient @ unit
        if np.isfinite(trial.cost) and abs(after) > 0.05 * abs(before):
            stretch = min(before / (before - after), 8) if after > before else 3
            second = Iterate.at(surface, here.point + min(stretch * length, _LONGEST_STEP) * unit)
            best = min(trial, second, key=lambda iterate: iterate.cost)
        if best.cost < here.cost:
            return best
        length /= 8
    return None


OPTIMIZERS = {"gauss-newton": gauss_newton, "cg": conjugate_gradients}
