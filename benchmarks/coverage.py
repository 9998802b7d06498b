"""How often the 95% intervals hold the truth, over noisy synthetic surveys of random media.

Every second survey has no error column, so its errors are estimated from the residuals.
"""

import json
import time

import numpy as np
from threadpoolctl import threadpool_limits

from birefringe.execution import ThreadExecutor
from birefringe.inversion.space import Space
from tests.inversion import surveys

SURVEYS = 200
_WALKAWAY = surveys.vsp(0, np.arange(100, 1200, 200), [500, 1000])
_ROCKS = {"vp": (2700, 3600), "vs": (1300, 1800), "epsilon": (0, 0.2), "delta": (-0.05, 0.1), "gamma": (0, 0.25)}


def _splitting(random):
    ranges = surveys.ORIENTATION | {"fracturing": (0.02, 0.1), "aspect": (0.0001, 0.13)}
    truth = {name: random.uniform(*bounds) for name, bounds in ranges.items()}
    model = surveys.true_model(surveys.AZIMUTHAL, truth)
    return surveys.AZIMUTHAL, truth, surveys.splitting_table(model, surveys.AZIMUTHAL_GEOMETRY, (3, 0.5), random)


def _walkaway(random):
    truth = {f"{name}{layer}": random.uniform(*bounds) for layer in (1, 2) for name, bounds in _ROCKS.items()}
    model = surveys.true_model(surveys.WALKAWAY, truth)
    return surveys.WALKAWAY, truth, surveys.picks_table(model, _WALKAWAY, 0.5, random)


def _trial(make_survey, number):
    """Whether each unknown's interval holds its true value, and whether the chains converged."""
    text, truth, table = make_survey(np.random.default_rng(number))
    if number % 2:
        table = surveys.without(table, *(column for column in table if "_error_" in column))
    solved = surveys.solved(text, seed=number, splitting=table, picks=table)
    estimate, space = solved.estimate, Space(solved.job.template)
    true = space.points(np.array([truth[name] for name in solved.job.template.names]))
    true = space.values(space.align(true, space.points((estimate.low + estimate.high) / 2)))
    held = dict(zip(solved.job.template.names, (estimate.low <= true) & (true <= estimate.high), strict=True))
    return held, not any("converge" in warning for warning in estimate.warnings)


def _study(make_survey):
    began = time.process_time()
    held, converged = zip(*ThreadExecutor().map(_trial, make_survey, range(SURVEYS)), strict=True)
    hits = np.array([list(trial.values()) for trial in held])
    return {
        "coverage": hits.mean(),
        "errors_given": hits[::2].mean(),
        "errors_estimated": hits[1::2].mean(),
        "by_unknown": dict(zip(held[0], hits.mean(axis=0).tolist(), strict=True)),
        "unconverged": converged.count(False),
        "cpu_seconds": time.process_time() - began,
    }


def measure() -> dict:
    with threadpool_limits(1):
        return {"surveys": SURVEYS, "splitting": _study(_splitting), "walkaway": _study(_walkaway)}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
