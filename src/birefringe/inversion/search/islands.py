"""The driver of every GA: islands evolve apart on the executor for an epoch, then their best members migrate.

Each island draws its random numbers from (seed, epoch, island), so neither the number of workers nor a restart from a
checkpoint changes the answer.
"""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import Context
from birefringe.inversion.objective import Objective, Trials
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.search.binary import BinaryBreeder
from birefringe.inversion.search.descent import descend
from birefringe.inversion.search.genetic import NICHE_RADIUS, Breeder, RealBreeder, distances
from birefringe.inversion.search.ledger import Ledger, draw_stable, first_guess

_SAME_COST = 0.5
_PATIENCE = 12  # descents in a row that find nothing better
_CONFIRMATIONS = 8  # descents that must reach the best cost, so that a rugged landscape is searched for longer


@dataclass(frozen=True, eq=False)
class _Setting:
    objective: Objective
    options: SearchOptions
    seed: int

    @property
    def breeder(self) -> Breeder:
        return BinaryBreeder(self.options) if self.options.method == "horne" else RealBreeder(self.options)

    @property
    def epochs(self) -> int:
        """The first only draws the population."""
        return 1 + -(-self.options.generations // self.options.migration)


def evolve(objective: Objective, options: SearchOptions, seed: int, context: Context) -> Ledger:
    """Run the islands.

    The hybrid descends from one member of each island after every epoch, and stops once that finds nothing better.
    A plain GA runs all its generations, and only then descends from its niches.
    """
    setting, hybrid = _Setting(objective, options, seed), options.method == "hybrid"
    state = context.load("islands") or {
        **Ledger.empty(objective.space.size).state(),
        **dict.fromkeys(("genes", "costs"), np.empty((options.islands, 0))),
        "starts": np.empty((0, objective.space.size)),
        "epoch": np.array(0),
    }
    ledger = Ledger.from_state(state)
    for epoch in range(int(state["epoch"]), setting.epochs):
        if hybrid and _settled(ledger.minima[:, -1]):
            break
        visited = np.vstack([state["starts"], ledger.minima[:, :-1]])
        tasks = [(epoch, i, state["genes"][i], state["costs"][i], visited) for i in range(options.islands)]
        islands = []
        for *island, work in context.executor.map(_run_island, setting, tasks):
            islands.append(island)
            ledger = ledger.plus(work, context)
            context.monitor.progress(
                "Searching", epoch * options.islands + len(islands), setting.epochs * options.islands
            )
        genes, costs, starts = (np.array(part) for part in zip(*islands, strict=True))
        _migrate(genes, costs)
        starts = np.vstack([state["starts"], *starts])
        state = {**ledger.state(), "genes": genes, "costs": costs, "starts": starts, "epoch": np.array(epoch + 1)}
        context.save("islands", state)
    return ledger


def _settled(costs: Array) -> bool:
    """The longer the best minimum took to find, the longer the search goes on after it."""
    reached = np.flatnonzero(costs <= costs.min(initial=np.inf) + _SAME_COST)
    return len(reached) >= _CONFIRMATIONS and bool(len(costs) - reached[0] > max(_PATIENCE, reached[0]))


def _migrate(genes: Array, costs: Array) -> None:
    """Round a ring, each island's best replaces the worst of the next."""
    if len(genes) > 1:
        ring = np.arange(len(genes))
        best, worst = (np.roll(ring, 1), np.roll(costs.argmin(axis=1), 1)), (ring, costs.argmax(axis=1))
        genes[worst], costs[worst] = genes[best], costs[best]


def _run_island(setting: _Setting, task: tuple[int, int, Array, Array, Array]) -> tuple[Array, Array, Array, Ledger]:
    epoch, island, genes, costs, visited = task
    options, breeder, trials = setting.options, setting.breeder, Trials(setting.objective)
    random = np.random.default_rng([setting.seed, 1, epoch, island])
    if epoch == 0:
        points = draw_stable(trials, options.island_size(setting.objective.space.size), random)
        if island == 0 and (guess := first_guess(trials)) is not None:
            points[0] = guess
        genes = breeder.encode(points)
        costs = trials(breeder.decode(genes))
    else:
        for _ in range(min(options.migration, options.generations - (epoch - 1) * options.migration)):
            genes, costs = breeder.breed(genes, costs, trials, random)
    descents = 1 if options.method == "hybrid" else 4 if epoch == setting.epochs - 1 else 0
    points, minima = breeder.decode(genes).copy(), []
    starts: list[int] = []
    for _ in range(descents):
        member = _promising(points, costs, np.vstack([visited, *points[starts]]))
        starts.append(member)
        minima.append(descend(trials, points[member]))
        # Half the islands inherit what descent learns and recombine it; the others stay free to look elsewhere.
        if options.method == "hybrid" and island % 2:
            genes[member], costs[member] = minima[-1][:-1], minima[-1][-1]
    return genes, costs, points[starts], Ledger.of(trials, minima)


def _promising(points: Array, costs: Array, visited: Array) -> int:
    """The best member outside the niches already explored or, failing that, the one farthest from them."""
    apart = np.where(np.isfinite(costs), distances(points, visited).min(axis=1, initial=np.inf), -1)
    return int(np.where(apart > NICHE_RADIUS, costs, np.inf).argmin() if apart.max() > NICHE_RADIUS else apart.argmax())
