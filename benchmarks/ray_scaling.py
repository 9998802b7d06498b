"""Two Ray workers against one, on FWI gradients and on a genetic search of a minute or more."""

import json
import time
from contextlib import closing

import numpy as np

from birefringe.execution import Context
from birefringe.inversion.fwi.band import Band
from birefringe.inversion.objective import Objective
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.search.islands import evolve
from birefringe.survey.geometry import Geometry
from birefringe.waves.fd.scheme import STANDARD
from birefringe_services.runtime.ray_pool import RayPool
from tests.fd import problems
from tests.inversion import surveys

SEARCH_SECONDS = 90.0
# A gradient takes seconds, which is less than a shared machine holds one speed, so the best of several counts.
REPEATS = {"fwi_gradients": 8, "ga": 1}
GENERATIONS_PER_EPOCH = 20
TILTED = """
[unknowns]
azimuth = { min = 0, max = 180 }
tilt = { min = 0, max = 90 }

[[layers]]
vp = 3000
vs = 1700
density = 2300
epsilon = 0.15
gamma = 0.1
axis = { azimuth = "azimuth", tilt = "tilt" }
"""


def gradients():
    """A function of a context and a count, which takes so many gradients of twelve shots."""
    text = TILTED + problems.BLOCK + problems.WAVELET
    sources = np.repeat([[0, 0, 0], [90, 0, 0], [0, 90, 0], [-60, -60, 0]], 4, axis=0)
    geometry = Geometry(sources, np.tile([[0, 0, depth] for depth in (80, 100, 120, 140)], (4, 1)))
    job, (block,) = problems.loaded(text, problems.survey(text, [30, 60], geometry=geometry))
    model, *neighbours = (job.template.model(values) for values in [50, 45] + 1e-5 * np.eye(3, 2, -1))

    def run(context, count):
        band = Band([block.observations], 1.0, model, STANDARD, context)
        return np.array([band.gradient(model, neighbours) for _ in range(count)])

    return run


def search():
    """A function of a context and a count, which runs so many epochs of the plain GA on Horne's near-offset survey."""
    model = surveys.true_model(surveys.NEAR_OFFSET, surveys.NEAR_OFFSET_TRUTH)
    table = surveys.splitting_table(model, surveys.NEAR_OFFSET_GEOMETRY, seed=0)
    job, (block,) = surveys.loaded(surveys.NEAR_OFFSET, splitting=table)
    objective = Objective.of(job.template, [block.observations])

    def run(context, count):
        options = SearchOptions(method="ga", migration=GENERATIONS_PER_EPOCH, generations=count * GENERATIONS_PER_EPOCH)
        return evolve(objective, options, 0, context).best

    return run


def timed(run, context, count):
    before = time.perf_counter()
    answer = run(context, count)
    return time.perf_counter() - before, answer


def measure() -> dict:
    works, counts = {"fwi_gradients": gradients(), "ga": search()}, {"fwi_gradients": 1}
    results = {name: [] for name in works}
    for workers in (1, 2):
        with closing(RayPool("local", workers)) as pool:
            context = Context(pool.executor(lambda: None))
            for name, run in works.items():
                run(context, 1)  # each worker imports the package and loads its kernels
                if name not in counts:
                    (short, _), (longer, _) = (timed(run, context, count) for count in (1, 3))
                    counts[name] = int(np.ceil(2 * SEARCH_SECONDS / max(longer - short, longer / 4)))
                trials = [timed(run, context, counts[name]) for _ in range(REPEATS[name])]
                results[name].append(min(trials, key=lambda trial: trial[0]))
    report = {}
    for name, ((one, answer), (two, again)) in results.items():
        np.testing.assert_array_equal(answer, again)
        report[name] = {"ratio": one / two, "one_worker_seconds": one, "two_workers_seconds": two}
    return {"ratio": min(entry["ratio"] for entry in report.values()), **report}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
