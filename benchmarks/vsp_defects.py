"""How well `run` finds the strike, and names each defect, in surveys that have every defect at once."""

import json
import tempfile
from pathlib import Path

import numpy as np

from birefringe.angles import axis_difference
from birefringe.formats.job import parse_job
from birefringe.formats.segy.writer import write_survey
from birefringe.formats.source import folder_opener
from birefringe.inversion.solve import load_data, solve_job
from tests.vsp import surveys

TRIALS = 12
DEPTHS = range(400, 760, 15)
# The geometry and the in-line azimuth, where it is not from source to receiver.
SURVEYS = {
    "zero offset": (surveys.one_offset(0, depths=DEPTHS), 20.0),
    "one offset": (surveys.one_offset(200, depths=DEPTHS), None),
    "walkaround": (surveys.walkaround(6, depths=range(480, 620, 15)), None),
}


def trial(name: str, seed: int, folder: Path) -> tuple[float, bool, bool]:
    """The error in strike, whether its interval holds the truth, and whether every defect was named."""
    geometry, inline_azimuth = SURVEYS[name]
    rng = np.random.default_rng(seed)
    strike = rng.uniform(0, 180)
    write_survey(folder / "survey.sgy", surveys.field_survey(geometry, strike, rng, inline_azimuth))
    job = parse_job(surveys.FIELD_JOB)
    blocks = load_data(job, folder_opener(folder))
    estimate = solve_job(job, blocks).estimate
    error = float(axis_difference(estimate.best[0], strike))
    covered = (strike - estimate.low[0]) % 180 <= (estimate.high[0] - estimate.low[0]) % 180
    return error, bool(covered), surveys.defects(blocks[0].findings) >= surveys.FIELD_DEFECTS


def measure() -> dict:
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in SURVEYS:
            errors, covered, named = np.array([trial(name, seed, Path(folder)) for seed in range(TRIALS)]).T
            results[name] = {
                "trials": TRIALS,
                "rms_strike_error_deg": round(float(np.sqrt(np.mean(errors**2))), 2),
                "worst_strike_error_deg": round(float(np.abs(errors).max()), 2),
                "intervals_holding_the_truth": int(covered.sum()),
                "trials_naming_every_defect": int(named.sum()),
            }
    return results


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
