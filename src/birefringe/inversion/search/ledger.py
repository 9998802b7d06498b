"""What a search has found so far. Models are rows: coordinates in the unit cube, then the cost."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import Context
from birefringe.inversion.objective import Trials

_MOST_KEPT = 20_000


@dataclass(frozen=True, eq=False)
class Ledger:
    minima: Array  # where each descent ended, in the order made
    tried: Array  # thinned once there are very many
    models: int

    @classmethod
    def of(cls, trials: Trials, minima: list[Array]) -> "Ledger":
        tried = trials.table()
        return cls(np.reshape(minima, (-1, tried.shape[1])), tried, trials.models)

    @classmethod
    def empty(cls, unknowns: int) -> "Ledger":
        return cls(np.empty((0, unknowns + 1)), np.empty((0, unknowns + 1)), 0)

    @classmethod
    def from_state(cls, state: dict[str, Array]) -> "Ledger":
        return cls(state["minima"], state["tried"], int(state["models"]))

    def state(self) -> dict[str, Array]:
        return {"minima": self.minima, "tried": self.tried, "models": np.array(self.models)}

    def plus(self, other: "Ledger", context: Context) -> "Ledger":
        """Add one task's work, and count it."""
        context.monitor.count("models", other.models)
        tried = np.vstack([self.tried, other.tried])
        return Ledger(
            np.vstack([self.minima, other.minima]), tried[:: 1 + len(tried) // _MOST_KEPT], self.models + other.models
        )

    @property
    def best(self) -> Array:
        return self.minima[self.minima[:, -1].argmin()]


def draw_stable(trials: Trials, count: int, random: np.random.Generator) -> Array:
    """``count`` random points, with unstable media drawn again."""
    objective = trials.objective
    found = np.empty((0, objective.space.size))
    for attempt in range(40):
        points = random.random((count if attempt == 0 else max(count, 512), objective.space.size))
        found = np.vstack([found, points[objective.template.build(objective.space.values(points)).stable]])
        if len(found) >= count:
            break
    if not len(found):
        try:
            objective.template.model(objective.space.values(points[0]))
        except InputError as reason:
            raise InputError(
                f"{reason}. No model tried within the ranges of the unknowns is stable; revise them"
            ) from None
    return np.resize(found, (count, objective.space.size))


def first_guess(trials: Trials) -> Array | None:
    """The point that the job's ``start`` values name, if it has any and the model there is stable."""
    template, space = trials.objective.template, trials.objective.space
    if all(unknown.start is None for unknown in template.unknowns) or not template.build(template.middle).stable[0]:
        return None
    return space.points(template.middle)
