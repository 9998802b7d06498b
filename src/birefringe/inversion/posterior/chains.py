"""Metropolis-Hastings sampling of the posterior, by groups of chains that run on the executor a leg at a time.

Most proposals are leaps: independent draws from a mixture that starts as the search's niches and is refitted to the
samples between legs. Leaps carry chains between separate solutions, which is what gives those their weights. The rest
are local steps, which serve wherever the mixture is a poor likeness.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from birefringe.arrays import Array
from birefringe.execution import Context
from birefringe.inversion.objective import Objective
from birefringe.inversion.posterior.convergence import diagnose
from birefringe.inversion.posterior.mixture import Mixture, fit_mixture, inside
from birefringe.inversion.posterior.niches import niche_mixture
from birefringe.inversion.posterior.scouts import scout, with_scouts

MAX_R_HAT = 1.05
_GROUPS, _CHAINS, _STEPS = 4, 8, 48
_SETTLING = 5  # steps that are always discarded
_MOST_DRAWS_PER_SAMPLE = 60
_MOST_FITTED = 3000


@dataclass(frozen=True, eq=False)
class Draws:
    """Samples of the posterior, each described as nearly like the best model as it can be."""

    points: Array
    costs: Array
    r_hat: float
    effective: float
    models: int


@dataclass(frozen=True, eq=False)
class _Leg:
    objective: Objective
    mixture: Mixture
    leaps: float  # the share of steps
    seed: int
    number: int


def sample_posterior(objective: Objective, minima: Array, wanted: int, seed: int, context: Context) -> Draws:
    """Run until the chains agree and hold ``wanted`` effective samples, or until a budget in proportion is spent."""
    niches = niche_mixture(objective, minima)
    state = context.load("chains") or _first_state(_Leg(objective, niches, 0, seed, 0), context)
    niches = with_scouts(objective, niches, minima[:, -1].min(), state["draws"][0])
    most_legs = max(4, wanted * _MOST_DRAWS_PER_SAMPLE // (_GROUPS * _CHAINS * _STEPS))
    while True:
        draws, done = state["draws"], len(state["draws"]) // _STEPS
        kept = draws[_SETTLING + _STEPS * ((done + 1) // 3) :]
        mixture, effective = niches, 0.0
        if done:
            points = objective.space.gather(kept[..., :-1].reshape(-1, objective.space.size), niches.means[0])
            r_hat, effective = diagnose(points.reshape(kept[..., :-1].shape))
            if (r_hat <= MAX_R_HAT and effective >= wanted) or done >= most_legs:
                return Draws(points, kept[..., -1].ravel(), r_hat, effective, int(state["models"]))
            mixture = _refitted(niches, kept, np.random.default_rng([seed, 2, done]))
        leg = _Leg(objective, mixture, 0.9 if state["accepted"] > 0.25 else 0.5, seed, done)
        tasks = enumerate(np.split(draws[-1], _GROUPS))
        results = []
        for result in context.executor.map(_run_group, leg, tasks):
            results.append(result)
            context.monitor.count("models", result[1])
            context.monitor.progress("Sampling the posterior", min(int(effective), wanted), wanted)
        paths, models, accepted = zip(*results, strict=True)
        state = {
            "draws": np.concatenate([draws, np.concatenate(paths, axis=1)]),
            "models": state["models"] + sum(models),
            "accepted": np.array(np.mean(accepted)),
        }
        context.save("chains", state)


def _first_state(leg: _Leg, context: Context) -> dict[str, Array]:
    starts, models = [], 0
    for rows, computed in context.executor.map(_scout_group, leg, range(_GROUPS)):
        starts.append(rows)
        models += computed
        context.monitor.count("models", computed)
        context.monitor.progress("Starting the chains", len(starts), _GROUPS)
    return {"draws": np.vstack(starts)[None], "models": np.array(models), "accepted": np.array(1.0)}


def _scout_group(leg: _Leg, group: int) -> tuple[Array, int]:
    return scout(leg.objective, leg.mixture, _CHAINS, np.random.default_rng([leg.seed, 5, group]))


def _refitted(niches: Mixture, draws: Array, random: Generator) -> Mixture:
    points = draws[..., :-1].reshape(-1, draws.shape[-1] - 1)
    points = points[random.permutation(len(points))[:_MOST_FITTED]]
    components = int(np.clip(len(np.unique(points[:, 0])) // (15 * points.shape[1]), 1, 12))
    fitted = fit_mixture(points, components, 0.1 * niches.factors[0] @ niches.factors[0].T, random)
    return Mixture.blend([niches, fitted], [0.2, 0.8])


def _run_group(leg: _Leg, task: tuple[int, Array]) -> tuple[Array, int, float]:
    """The chains' path (steps, chains, coordinates and cost), the models computed, and the share of leaps accepted."""
    group, current = task
    random = np.random.default_rng([leg.seed, 3, leg.number, group])
    leaping = random.permutation(_STEPS) < leg.leaps * _STEPS
    # Leaps do not depend on where the chains are, so they are all computed as one batch.
    targets = _with_costs(leg.objective, leg.mixture.draw(int(leaping.sum()) * _CHAINS, random))
    leaps = iter(targets.reshape(-1, *current.shape))
    path, models, accepted = [], len(targets), []
    for leap in leaping:
        if leap:
            proposed = next(leaps)
            asymmetry = leg.mixture.log_density(current[:, :-1]) - leg.mixture.log_density(proposed[:, :-1])
        else:
            points, asymmetry = _local_step(leg.mixture, current[:, :-1], random)
            proposed = _with_costs(leg.objective, points)
            models += int(inside(points).sum())
        moved = -random.exponential(size=_CHAINS) < (current[:, -1] - proposed[:, -1]) / 2 + asymmetry
        current = np.where(moved[:, None], proposed, current)
        path.append(current)
        accepted += [moved.mean()] if leap else []
    return np.array(path), models, float(np.mean(accepted))


def _local_step(mixture: Mixture, points: Array, random: Generator) -> tuple[Array, Array]:
    """Proposals and their log Hastings ratios: a step shaped like the nearby component, or one unknown redrawn."""
    chains = np.arange(len(points))
    if random.random() < 0.15:
        proposed = points.copy()
        proposed[chains, random.integers(points.shape[1], size=len(points))] = random.random(len(points))
        return proposed, np.zeros(len(points))
    shares = mixture.log_shares(points)
    components = np.argmax(shares + random.gumbel(size=shares.shape), axis=1)
    sizes = 10 ** random.uniform(-0.8, 0.1, (len(points), 1)) * 2.4 / np.sqrt(points.shape[1])
    proposed = points + sizes * mixture.spread(components, random)
    return proposed, (mixture.log_shares(proposed) - shares)[chains, components]


def _with_costs(objective: Objective, points: Array) -> Array:
    costs, allowed = np.full(len(points), np.inf), inside(points)
    costs[allowed] = objective.costs(points[allowed])
    return np.column_stack([points, costs])
