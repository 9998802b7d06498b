"""The second Lost Hills model, whose strike turns and turns back above the top receiver."""

import json
from dataclasses import replace

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.formats.job import parse_job
from birefringe.formats.segy.writer import write_survey
from birefringe.formats.source import folder_opener
from birefringe.inversion.data import vsp
from birefringe.inversion.data.observations import Inputs
from birefringe.waves.ray_synthetics import ray_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker
from tests.splitting.lost_hills import LOST_HILLS_2, LOST_HILLS_LEVELS, layers_toml, model_of, well

UNKNOWNS = "[unknowns]\nmain = { min = 0, max = 180 }\nturned = { min = 0, max = 180 }\n"
JOB = UNKNOWNS + layers_toml(LOST_HILLS_2, {45: "main", 120: "turned"}) + '[[data]]\nkind = "vsp"\nfile = "vsp.sgy"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lost-hills")
    shot = ray_synthetics(
        model_of(LOST_HILLS_2), well(LOST_HILLS_LEVELS, 155, 253), Recording(Ricker(10, 0.15), 0.004, 850)
    )
    noise = np.random.default_rng(0).standard_normal(shot.traces.shape) * np.abs(shot.traces[:, :2, :2]).max(
        axis=(1, 2, 3), keepdims=True
    )
    write_survey(folder / "vsp.sgy", replace(shot, traces=shot.traces + 0.01 * noise))
    (folder / "job.toml").write_text(JOB)
    return folder


@pytest.mark.parametrize("keys", [{}, {"method": "eigenvalue"}, {"method": "ltt"}, {"reference_depth": 1092.0}])
def test_the_true_model_predicts_what_was_measured(folder, keys):
    job = parse_job(JOB, "job")
    observations = vsp.load({**job.data[0], **keys}, Inputs("job", folder_opener(folder), job.template)).observations
    true, wrong = observations.residuals(job.template.build([[45, 120], [52, 52]]))
    assert len(true) == len(observations.index) and np.mean(true**2) < 2
    assert np.mean(wrong**2) > 25 or "reference_depth" in keys
    table = observations.table(job.template.model([45, 120]))
    assert np.abs(table["predicted_delay_ms"] - table["delay_ms"]).max() < 0.7


def test_alford_is_steady_and_wrong_where_intervals_find_both_strikes(cli, folder):
    by_level = [row["fast_azimuth_deg"] for row in cli("split", folder / "vsp.sgy", "--format", "json").json()]
    np.testing.assert_allclose(by_level, 52, atol=2)
    rows = cli("split", folder / "vsp.sgy", "--intervals", "--format", "json").json()
    misses = np.abs(axis_difference([row["fast_azimuth_deg"] for row in rows], [45, 120, 45, 135]))
    assert (misses < [1.5, 5, 1.5, 1.5]).all()


@pytest.mark.slow
def test_run_recovers_both_strikes(cli, folder):
    cli("run", folder / "job.toml", "--out", folder / "out")
    unknowns = json.loads((folder / "out/result.json").read_text())["unknowns"]
    for name, truth in (("main", 45), ("turned", 120)):
        assert unknowns[name]["resolved"] and unknowns[name]["best"] == pytest.approx(truth, abs=1.5)
