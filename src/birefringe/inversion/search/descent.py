"""Bounded Levenberg-Marquardt, in its trust-region form.

It is written here, not taken from SciPy, because it must reweight at every step, pass through the seams of periodic
angles, step back from unstable media, and compute each Jacobian as one batch of models.
"""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.objective import Trials
from birefringe.inversion.space import Space

_DAMPINGS = np.geomspace(1e-16, 1e4, 120)[:, None]
_FIRST_RADIUS = 0.4
_SMALLEST_RADIUS = 1e-10


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """The cost near ``point``: cost + 2 gradient·step + step·curvature·step."""

    point: Array
    cost: float
    gradient: Array
    curvature: Array

    @classmethod
    def at(cls, trials: Trials, point: Array) -> "_Quadratic":
        residuals, jacobian = trials.objective.linearise(point)
        costs = trials.objective.loss.cost(residuals[None])
        trials.note(point[None], costs)
        trials.models += len(point)
        residuals = np.nan_to_num(residuals, posinf=0, neginf=0)
        weighted = jacobian.T * trials.objective.loss.weights(residuals)
        return cls(point, float(costs[0]), weighted @ residuals, weighted @ jacobian)

    def promise(self, step: Array) -> float:
        return float(-(2 * self.gradient + self.curvature @ step) @ step)


def descend(trials: Trials, start: Array, tolerance: float = 1e-2, iterations: int = 40) -> Array:
    """The minimum below ``start``, as its coordinates and then its cost. Discrete unknowns stay as they are.

    It stops when a step promises to lower the cost by less than ``tolerance``.
    """
    space, here, radius = trials.objective.space, _Quadratic.at(trials, start), _FIRST_RADIUS
    for _ in range(iterations if np.isfinite(here.cost) else 0):
        step = _bounded_step(space, here, radius)
        promised, length = here.promise(step), float(np.linalg.norm(step))
        if 0 <= promised < tolerance or radius < _SMALLEST_RADIUS:
            break
        trial = _Quadratic.at(trials, space.confine(here.point + step))
        if here.cost <= trial.cost < np.inf:
            # A straight step climbs the side of a curved valley. A second, short one may drop back to its floor.
            correction = _bounded_step(space, trial, length / 2)
            if trial.cost - trial.promise(correction) < here.cost:
                trial = _Quadratic.at(trials, space.confine(trial.point + correction))
        kept = (here.cost - trial.cost) / abs(promised)
        radius = max(radius, 2 * length) if kept > 0.6 else radius if kept > 0.2 else min(radius, length) / 3
        if trial.cost < here.cost:
            here = trial
    return np.append(here.point, here.cost)


def _bounded_step(space: Space, near: _Quadratic, radius: float) -> Array:
    """Hold each coordinate at the wall that it meets, and solve again for the rest."""
    point, curvature, gradient = near.point, near.curvature, near.gradient
    free = space.continuous & ~space.beyond(point - 1e-9 * np.sign(gradient))
    step = np.zeros(len(point))
    while free.any():
        pull = gradient[free] + curvature[free][:, ~free] @ step[~free]
        step[free] = _damped_step(curvature[free][:, free], pull, radius)
        blocked = free & space.beyond(point + step)
        if not blocked.any():
            break
        allowed = np.clip(point + step, 0, 1) - point
        first = np.argmin(np.where(blocked, np.abs(allowed) / (np.abs(step) + 1e-300), np.inf))
        step[first], free[first] = allowed[first], False
    return step


def _damped_step(curvature: Array, gradient: Array, radius: float) -> Array:
    """The least damped step that is no longer than ``radius``."""
    stiffness, directions = np.linalg.eigh(curvature)
    scale = max(stiffness[-1], float(np.linalg.norm(gradient)) / radius, 1e-300)
    steps = -(gradient @ directions) / (np.maximum(stiffness, 0) + scale * _DAMPINGS + 1e-6)
    return np.asarray(directions @ steps[np.argmax(np.sum(steps**2, axis=1) <= radius**2)])
