"""A made-up survey with a known answer, as it might come from the field."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.elastic.stiffness import axis_frame
from birefringe.formats.job import parse_job
from birefringe.formats.segy.writer import write_survey
from birefringe.survey.geometry import Geometry
from birefringe.waves.ray_synthetics import ray_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker

TRUTH = {"strike": 118.0, "dip": 76.0, "crack_density": 0.06}

JOB = """\
[unknowns]
strike = { min = 0, max = 180 }
dip = { min = 45, max = 135 }
crack_density = { min = 0, max = 0.12 }

[[layers]]
thickness = 250
vp = 2700
vs = 1350
density = 2150

[[layers]]
vp = 3400
vs = 1800
density = 2350
cracks = [{ strike = "strike", dip = "dip", density = "crack_density", aspect_ratio = 0.01, fill = "water" }]

[[data]]
kind = "vsp"
file = "survey.sgy"
orient = "p-arrival"
"""

_AZIMUTHS = np.arange(15, 360, 30)
_OFFSET = 350.0
_DEPTHS = np.arange(700.0, 901, 40)
_NOISE = 0.03  # of each record's peak
_LOST_SHOTS = 4

DESCRIPTION = (
    f"a nine-component VSP of {len(_AZIMUTHS)} sources round a well and {len(_DEPTHS)} levels, with {_NOISE:.0%} "
    f"noise, {_LOST_SHOTS} lost shots and a tool that spins between levels"
)


def write_demo(folder: Path, seed: int = 0) -> Path:
    """Write survey.sgy and job.toml, and return the job's path."""
    random = np.random.default_rng(seed)
    level, shot = np.divmod(np.arange(len(_DEPTHS) * len(_AZIMUTHS)), len(_AZIMUTHS))
    kept = np.sort(random.permutation(len(level))[_LOST_SHOTS:])
    level, shot = level[kept], shot[kept]
    geometry = Geometry(_OFFSET * unit_vectors(_AZIMUTHS[shot], 90), np.outer(_DEPTHS[level], [0, 0, 1]))
    gather = ray_synthetics(parse_job(JOB).template.model(TRUTH), geometry, Recording(Ricker(30, 0.05), 0.002, 450))
    tool = axis_frame(random.uniform(0, 360, len(_DEPTHS))[level] - gather.records.inline_azimuth, 0)
    traces = np.einsum("rsct,rcg->rsgt", gather.traces, tool)
    traces += _NOISE * np.abs(traces).max(axis=(1, 2, 3), keepdims=True) * random.standard_normal(traces.shape)
    folder.mkdir(parents=True, exist_ok=True)
    write_survey(folder / "survey.sgy", replace(gather, traces=traces), ["Synthetic survey made by birefringe demo"])
    (folder / "job.toml").write_text(JOB, encoding="utf-8")
    return folder / "job.toml"
