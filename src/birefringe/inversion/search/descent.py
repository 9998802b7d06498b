"""Bounded Levenberg-Marquardt, in its trust-region form.

It is written here, not taken from SciPy, because it must reweight at every step, pass through the seams of periodic
angles, step back from unstable media, and compute each Jacobian as one batch of models.
"""

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.objective import Trials
from birefringe.inversion.space import Space

_DAMPINGS = np.geomspace(1e-16, 1e4, 120)[:, None]
_FIRST_RADIUS = 0.4
_SMALLEST_RADIUS = 1e-10


def descend(trials: Trials, start: Array, tolerance: float = 1e-2, iterations: int = 30) -> Array:
    """The minimum below ``start``, as its coordinates and then its cost. Discrete unknowns stay as they are.

    It stops when a step promises to lower the cost by less than ``tolerance``.
    """
    objective, radius = trials.objective, _FIRST_RADIUS
    point, (residuals, jacobian, cost) = start, _evaluate(trials, start)
    for _ in range(iterations if np.isfinite(cost) else 0):
        weighted = jacobian.T * objective.loss.weights(residuals)
        curvature, gradient = weighted @ jacobian, weighted @ np.nan_to_num(residuals)
        while True:
            step = _bounded_step(objective.space, point, curvature, gradient, radius)
            promised, length = -(2 * gradient + curvature @ step) @ step, float(np.linalg.norm(step))
            if 0 <= promised < tolerance or radius < _SMALLEST_RADIUS:
                return np.append(point, cost)
            trial = objective.space.confine(point + step)
            *linearised, trial_cost = _evaluate(trials, trial)
            kept = (cost - trial_cost) / abs(promised)
            radius = max(radius, 2 * length) if kept > 0.6 else radius if kept > 0.2 else min(radius, length) / 3
            if trial_cost < cost:
                point, (residuals, jacobian), cost = trial, linearised, trial_cost
                break
    return np.append(point, cost)


def _evaluate(trials: Trials, point: Array) -> tuple[Array, Array, float]:
    residuals, jacobian = trials.objective.linearise(point)
    costs = trials.objective.loss.cost(residuals[None])
    trials.note(point[None], costs)
    trials.models += len(point)
    return residuals, jacobian, float(costs[0])


def _bounded_step(space: Space, point: Array, curvature: Array, gradient: Array, radius: float) -> Array:
    """Hold each coordinate at the wall that it meets, and solve again for the rest."""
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
