"""The whole search: a global stage, a look at the usual rivals of its best model, and a last polish."""

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import Context
from birefringe.inversion.objective import Objective, Trials
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.search.descent import descend
from birefringe.inversion.search.islands import evolve
from birefringe.inversion.search.ledger import Ledger, draw_stable, first_guess
from birefringe.inversion.space import Space

_MOST_ROUNDS_OF_RIVALS = 6


def find_minima(objective: Objective, options: SearchOptions, seed: int, context: Context) -> tuple[Ledger, bool]:
    """Every minimum found, and whether the best was reached more than once (or only one start was asked for)."""
    if options.method == "lm":
        starts = _random_starts(objective, options.starts, seed)
        ledger = _descend_from(objective, starts, Ledger.empty(objective.space.size), context, "starts")
    else:
        ledger = evolve(objective, options, seed, context)
    if not np.isfinite(ledger.best[-1]):
        names = ", ".join(data.name for data in objective.observations)
        raise InputError(f"{names}: no model tried predicts any of these data; check the geometry against the layers")
    single = options.method == "lm" and options.starts == 1
    for round_ in range(_MOST_ROUNDS_OF_RIVALS):
        best = ledger.best
        starts = _other_choices(objective.space, best[:-1]) + (
            [] if single else _other_angles(objective.space, best[:-1])
        )
        ledger = _descend_from(objective, starts, ledger, context, f"rivals-{round_}")
        if ledger.best[-1] > best[-1] - 1:
            break
    reached = np.sum(ledger.minima[:, -1] < ledger.best[-1] + 4)
    return ledger.plus(polish(objective, ledger.best[:-1]), context), bool(single or reached > 1)


def polish(objective: Objective, start: Array) -> Ledger:
    """Descend as far as arithmetic allows."""
    trials = Trials(objective)
    return Ledger.of(trials, [descend(trials, start, tolerance=1e-9, iterations=150)])


def _random_starts(objective: Objective, count: int, seed: int) -> list[Array]:
    """The job's own start, if it has one, then random points."""
    trials = Trials(objective)
    starts = draw_stable(trials, count, np.random.default_rng([seed, 0]))
    guess = first_guess(trials)
    if guess is not None:
        starts[0] = guess
    return list(starts)


def _other_choices(space: Space, point: Array) -> list[Array]:
    return [
        _moved(point, index, (choice + 0.5) / count)
        for index, count in enumerate(space.choices)
        for choice in range(count)
        if choice != space.values(point)[index]
    ]


def _other_angles(space: Space, point: Array) -> list[Array]:
    """Anisotropic data often fit a model turned by 90°, or its mirror image, nearly as well."""
    starts = []
    for index in space.angles:
        turn = 90 / space.span[index]
        turned = point[index] + (turn if point[index] + turn <= 1 else -turn)
        starts += [_moved(point, index, np.clip(turned, 0, 1)), _moved(point, index, 1 - point[index])]
    return starts


def _moved(point: Array, index: int, coordinate: float) -> Array:
    return np.where(np.arange(len(point)) == index, coordinate, point)


def _descend_from(objective: Objective, starts: list[Array], ledger: Ledger, context: Context, key: str) -> Ledger:
    done = 0
    if state := context.load(key):
        ledger, done = Ledger.from_state(state), int(state["done"])
    for work in context.executor.map(_descend, objective, starts[done:]):
        ledger, done = ledger.plus(work, context), done + 1
        context.save(key, {**ledger.state(), "done": np.array(done)})
        context.monitor.progress("Descending", done, len(starts))
    return ledger


def _descend(objective: Objective, start: Array) -> Ledger:
    trials = Trials(objective)
    return Ledger.of(trials, [descend(trials, start)])
