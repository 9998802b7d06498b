"""The default search on surveys from independent physics, and on real laboratory measurements."""

import json

import numpy as np
import pytest

from birefringe.formats.job import parse_job
from birefringe.formats.source import FileSource, folder_opener
from birefringe.inversion.data.traveltimes import read_picks
from birefringe.inversion.results import job_findings
from birefringe.inversion.solve import load_data, solve_job
from tests.inversion.surveys import solved, without


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text())


def assert_meets(best, expected, slack=1):
    for name, tolerance in expected["tolerance"].items():
        assert best[name] == pytest.approx(expected["truth"][name], abs=slack * tolerance), name


@pytest.mark.parametrize("case", ["cases/avsp", "cases/near-offset", "cases/walkaway", "cases/sphere", "data/lab"])
def test_run_meets_the_expected_answer(cli, shared, tmp_path, case):
    cli("run", shared / case / "job.toml", "--out", tmp_path)
    result, expected = json.loads((tmp_path / "result.json").read_text()), expected_of(shared / case)
    assert_meets({name: entry["best"] for name, entry in result["unknowns"].items()}, expected)
    assert [name for name, entry in result["unknowns"].items() if not entry["resolved"]] == expected.get(
        "unresolved", []
    )
    for depth, azimuth in expected.get("tool_azimuth_deg_by_depth", {}).items():
        assert result["tool_azimuth_deg_by_depth"][depth] == pytest.approx(azimuth, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["cases/avsp", "cases/near-offset"])
def test_ten_seeds_of_ten(shared, case):
    job = parse_job((shared / case / "job.toml").read_text())
    blocks = load_data(job, folder_opener(shared / case))
    for seed in range(1, 11):
        assert_meets(solve_job(job, blocks, seed).estimate.values, expected_of(shared / case))


@pytest.mark.slow
@pytest.mark.parametrize(("search", "dropped"), [("", ()), ('loss = "robust"', ("time_error_ms",))])
def test_a_tenth_of_the_picks_may_be_grossly_wrong(shared, search, dropped):
    folder, random = shared / "cases/walkaway", np.random.default_rng(0)
    picks = read_picks(FileSource(folder / "picks.csv"))
    wrong = np.sort(random.choice(len(picks["wave"]), len(picks["wave"]) // 10 + 1, replace=False))
    picks["time_ms"][wrong] += random.uniform(10, 80, len(wrong))
    job = solved((folder / "job.toml").read_text() + f"\n[search]\n{search}", picks=without(picks, *dropped))
    assert_meets(job.estimate.values, expected_of(folder), slack=2)
    np.testing.assert_array_equal(np.flatnonzero(job_findings(job).tables["fit"]["outlier"]), wrong)
