"""Sections through the best model, after Horne (1995, PhD thesis, Edinburgh, §5.10)."""

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import Context
from birefringe.inversion.objective import Objective

_ACROSS, _NEAR = np.linspace(0, 1, 17), np.linspace(-3.5, 3.5, 15)
_SENSED_COST = 3.84  # the 95% point of chi-squared


def sections(objective: Objective, best: Array, context: Context) -> tuple[Array, Array]:
    """Values and costs above the best (unknowns, points), as each unknown sweeps its range with the others held."""
    point = best[:-1]
    near = point[:, None] + _NEAR / np.sqrt(np.diag(objective.precision(point)))[:, None]
    sweeps = np.sort(np.hstack([np.tile(_ACROSS, (len(point), 1)), near.clip(0, 1)]), axis=1)
    lines = [np.where(np.arange(len(point)) == index, sweep[:, None], point) for index, sweep in enumerate(sweeps)]
    costs = np.array(list(context.executor.map(Objective.costs, objective, lines)))
    return objective.space.values(sweeps.T).T, costs - best[-1]


def sensed(section_costs: Array) -> Array:
    """Whether the data, and not merely the stability of the medium, rule out any value of each unknown."""
    return np.asarray(np.max(section_costs, axis=1, where=np.isfinite(section_costs), initial=0) > _SENSED_COST)
