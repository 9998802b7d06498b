"""CPU time to the global minimum: our search against SciPy's differential evolution and CMA-ES.

All three minimise the same objective, a batch of models at a time, and one stopwatch ends each as soon as it has tried
a model within 1 of the least cost. The peers restart whenever they stop short, and the faster of their settings counts.
"""

import json
import os
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from birefringe.execution import SERIAL
from birefringe.inversion.loss import Loss
from birefringe.inversion.objective import Objective
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.search.minima import find_minima, polish
from tests.inversion import surveys

HERE = Path(__file__).parent
SEEDS, MOST_MODELS, NEAR_ENOUGH = 20, 30_000, 1.0
JOBS = {
    "azimuthal": (surveys.AZIMUTHAL, surveys.AZIMUTHAL_TRUTH, surveys.AZIMUTHAL_GEOMETRY, (1.0, 0.2)),
    "near_offset": (surveys.NEAR_OFFSET, surveys.NEAR_OFFSET_TRUTH, surveys.NEAR_OFFSET_GEOMETRY, (3.0, 0.1)),
}


class Finished(Exception):
    """The stopwatch has ended the search."""


@dataclass
class Lap:
    target: float
    models: int = 0
    reached: bool = False
    peer_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Stopwatch(Loss):
    lap: Lap = None

    def cost(self, residuals):
        costs = super().cost(residuals)
        self.lap.models += len(costs)
        self.lap.reached = bool(costs.min() <= self.lap.target)
        if self.lap.reached or self.lap.models > MOST_MODELS:
            raise Finished
        return costs


def _ours(objective, seed):
    find_minima(objective, SearchOptions(), seed, SERIAL)


def _evolution(objective, seed, popsize):
    random, bounds = np.random.default_rng(seed), [(0, 1)] * objective.space.size
    options = {"popsize": popsize, "rng": random, "tol": 0, "atol": 0.1, "updating": "deferred", "polish": False}
    while True:
        differential_evolution(lambda points: objective.costs(points.T), bounds, vectorized=True, **options)


def _cma(objective, seed, peer):
    message = {"size": objective.space.size, "seed": seed}
    while True:
        print(json.dumps(message), file=peer.stdin, flush=True)
        reply = json.loads(peer.stdout.readline())
        objective.loss.lap.peer_seconds = reply["seconds"]
        message = np.minimum(objective.costs(np.array(reply["points"])), 1e12).tolist()


def _race(search, objective, target):
    """Time per success is the usual measure: it charges a search for its failures too."""
    seconds, successes = [], 0
    for seed in range(SEEDS):
        lap, began = Lap(target), time.process_time()
        with suppress(Finished):
            search(replace(objective, loss=Stopwatch(objective.loss.groups, lap=lap)), seed)
        seconds.append(time.process_time() - began + lap.peer_seconds)
        successes += lap.reached
    return {"seconds": sum(seconds) / max(successes, 1), "median_seconds": np.median(seconds), "successes": successes}


def _measure_job(text, truth, geometry, errors, peer):
    table = surveys.splitting_table(surveys.true_model(text, truth), geometry, errors, seed=0)
    job, (block,) = surveys.loaded(text, splitting=table)
    objective = Objective.of(job.template, [block.observations])
    least = polish(objective, objective.space.points(np.array([truth[name] for name in job.template.names]))).best[-1]
    began = time.process_time()
    ledger, _ = find_minima(objective, SearchOptions(), 0, SERIAL)
    whole_search = time.process_time() - began
    if abs(ledger.best[-1] - least) > 0.01:
        raise RuntimeError(f"the search ends at a cost of {ledger.best[-1]}, and descent from the truth at {least}")
    searches = {
        "birefringe": _ours,
        "differential_evolution": partial(_evolution, popsize=15),
        "differential_evolution_small": partial(_evolution, popsize=6),
        "cma_es": partial(_cma, peer=peer),
    }
    races = {name: _race(search, objective, least + NEAR_ENOUGH) for name, search in searches.items()}
    ours, *peers = races.values()
    if ours["successes"] < max(race["successes"] for race in peers):
        raise RuntimeError(f"our search succeeded less often than a peer: {races}")
    ratio = min(race["seconds"] for race in peers) / ours["seconds"]
    return {"ratio": ratio, **races, "birefringe_whole_search_s": whole_search}


def measure() -> dict:
    command = [HERE.parent / ".peers/bin/python", HERE / "peers/search_cma.py"]
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with threadpool_limits(1), subprocess.Popen(command, env=environment, **pipes) as peer:
        jobs = {name: _measure_job(*job, peer) for name, job in JOBS.items()}
    return {"ratio": min(job["ratio"] for job in jobs.values()), **jobs}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
