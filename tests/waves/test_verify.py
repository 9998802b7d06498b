import json

import numpy as np
import pytest

from birefringe.formats.job import parse_job, parse_model
from birefringe.formats.source import folder_opener
from birefringe.formats.tables import write_csv
from birefringe.inversion import verify as verifying
from birefringe.inversion.solve import load_data, solve_job
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry

pytestmark = pytest.mark.slow

GEOMETRY = Geometry([60, -40, 0], [[0, 0, depth] for depth in range(400, 601, 40)])
UNKNOWNS = "[unknowns]\nstrike = { min = 0, max = 180 }\ncracking = { min = 0, max = 0.1 }\n"


def rock(strike, density, thickness=None):
    text = "[[layers]]\nvp = 3000\nvs = 1600\ndensity = 2200\n"
    text += f"cracks = [{{ strike = {strike}, dip = 90, density = {density} }}]\n"
    return text + (f"thickness = {thickness}\n" if thickness else "")


SOUGHT = rock('"strike"', '"cracking"')


def solve_from_ray_measurements(folder, overburden="", keys=""):
    rays = trace_rays(parse_model(overburden + rock(70, 0.05), "model"), GEOMETRY)
    ones = np.ones(len(GEOMETRY))
    measured = {"fast_azimuth_deg": rays.fast_azimuth, "fast_azimuth_error_deg": 2 * ones, "delay_error_ms": 0.3 * ones}
    delay = 1e3 * (rays.delay - (rays.delay[0] if keys else 0))
    (folder / "splitting.csv").write_text(write_csv(GEOMETRY.to_table() | measured | {"delay_ms": delay}))
    job = parse_job(
        UNKNOWNS + overburden + SOUGHT + '[[data]]\nkind = "splitting"\nfile = "splitting.csv"\n' + keys, "job"
    )
    return solve_job(job, load_data(job, folder_opener(folder)))


def test_run_shows_full_waves_beside_the_field_measurements(cli, tmp_path):
    (tmp_path / "model.toml").write_text(rock(70, 0.05))
    (tmp_path / "pairs.csv").write_text(write_csv(GEOMETRY.to_table()))
    (tmp_path / "job.toml").write_text(UNKNOWNS + SOUGHT + '[[data]]\nkind = "vsp"\nfile = "survey.sgy"\n')
    survey = "--ricker-hz", 25, "--peak-ms", 80, "--dt-ms", 2, "--samples", 320, "--noise", 0.01
    cli("synth", tmp_path / "model.toml", tmp_path / "pairs.csv", *survey, "--out", tmp_path / "survey.sgy")
    cli("run", tmp_path / "job.toml", "--verify", "--out", tmp_path / "out")

    (entry,) = json.loads((tmp_path / "out" / "result.json").read_text())["verification"]
    assert entry["agrees"] and entry["compared"] == len(GEOMETRY)
    assert entry["ricker_hz"] == pytest.approx(25, rel=0.1)
    table = np.genfromtxt(tmp_path / "out" / "verification.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["full_wave_fast_azimuth_deg"], table["fast_azimuth_deg"], atol=3)
    assert "Full waves bear out the rays" in (tmp_path / "out" / "report.html").read_text()


def test_rays_that_ignore_multiple_splitting_are_found_out(tmp_path):
    found = verifying.verify(solve_from_ray_measurements(tmp_path, rock(30, 0.06, 300)), folder_opener(tmp_path))
    assert not found.summary["verification"][0]["agrees"]
    assert "Ray theory may have biased" in found.warnings[0]


def test_delays_count_from_the_reference_depth(tmp_path):
    solved = solve_from_ray_measurements(tmp_path, keys="reference_depth = 400\n")
    table = verifying.verify(solved, folder_opener(tmp_path)).tables["verification"]
    np.testing.assert_allclose(table["full_wave_delay_ms"][1:], table["delay_ms"][1:], atol=0.2)


def test_a_check_that_would_take_too_long_becomes_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(verifying, "MAX_MINUTES_PER_WORKER", 0)
    found = verifying.verify(solve_from_ray_measurements(tmp_path), folder_opener(tmp_path))
    assert not found.tables and "was not verified" in found.warnings[0]
