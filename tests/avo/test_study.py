import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.avo.inputs import parse_scenario
from birefringe.avo.study import StudyOptions, study
from birefringe.errors import InputError
from birefringe.execution import Context, ThreadExecutor
from birefringe.report.avo import study_report
from tests.avo.wells import bedded_log, scenario_text


def run(text, low_cut=6, vp_vs=1.9, seed=0, grid=9, context=None):
    options = {
        "wavelet": {"band": [low_cut, 60]},
        "acquisition": {"noise": 0.05, "seed": seed},
        "sampling": {"grid": grid},
    }
    given = bedded_log(vp_vs, seed), parse_scenario(text, "cracks.toml"), "cracks.toml", StudyOptions.parse(options, "")
    return study(*given, context or Context())


@pytest.mark.parametrize("fill", ["dry", "water"])
@pytest.mark.parametrize(("strike", "vp_vs", "seed"), [(65, 1.9, 0), (178, 1.7, 1), (112, 2.2, 2)])
def test_a_6_hz_low_cut_gives_the_strike_on_the_right_branch(fill, strike, vp_vs, seed):
    findings = run(scenario_text(strike, fill=fill), vp_vs=vp_vs, seed=seed)
    row, traces = findings.summary["intervals"][0], findings.tables["map"]
    assert abs(axis_difference(row["strike_deg"], strike)) < 5
    assert row["flipped_fraction"] < 0.02
    assert row["recovered_b1"] == pytest.approx(row["band_limited_b1"], rel=0.5)
    assert np.mean(axis_difference(traces["strike_deg"][traces["crack_density"] > 0.079], strike) ** 2) < 5**2
    assert np.isnan(traces["strike_deg"][traces["crack_density"] == 0]).mean() > 0.9
    assert not findings.warnings


@pytest.mark.parametrize("fill", ["dry", "water"])
def test_a_20_hz_low_cut_flips_the_side_lobes_and_the_report_warns(fill):
    findings = run(scenario_text(fill=fill), low_cut=20)
    row = findings.summary["intervals"][0]
    strikes = findings.arrays["recovered_strike"]
    assert np.mean(np.abs(axis_difference(strikes[np.isfinite(strikes)], 65)) > 70) > 0.3
    assert row["side_lobe_ratio"] > 0.8 and abs(row["recovered_b1"]) < 0.4 * abs(
        run(scenario_text(fill=fill)).summary["intervals"][0]["recovered_b1"]
    )
    assert "on its side lobes the azimuth flips by 90°" in study_report(findings, "well")


def test_each_interval_has_its_own_branch_and_threads_change_nothing():
    text = scenario_text(30, 0.06, "dry", 2040, 2085) + scenario_text(140, 0.08, "water", 2320, 2370)
    serial, threaded = (run(text, grid=5, context=context) for context in (None, Context(ThreadExecutor(2))))
    assert serial.summary == threaded.summary
    assert [round(row["strike_deg"], -1) for row in serial.summary["intervals"]] == [30, 140]


def test_cracks_too_sparse_to_see_give_no_strike():
    findings = run(scenario_text(density=0.001))
    assert findings.summary["intervals"][0]["strike_deg"] is None
    assert "No strike is recovered" in findings.warnings[-1]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (scenario_text(top=100, bottom=200), "not within well"),
        (scenario_text(top=2200, bottom=2100), "deeper than the top"),
        (scenario_text(density=8), "density"),
        (scenario_text(fill="oil"), "'oil' is no fill"),
        (scenario_text() * 2, "overlap"),
        (scenario_text(top=2100.0, bottom=2100.01), "between two samples"),
        ("[cracks]\ntop = 1", "double brackets"),
        ("", "'cracks' is missing"),
    ],
)
def test_a_bad_scenario_is_refused(text, reason):
    with pytest.raises(InputError, match=f"cracks.toml: .*{reason}"):
        run(text)


@pytest.mark.parametrize("fill", ["dry", "water"])
def test_the_study_runs_on_the_glitne_log(cli, shared, tmp_path, fill):
    (tmp_path / "cracks.toml").write_text(scenario_text(fill=fill, top=2150, bottom=2190))
    log = shared / "data/logs/qsi_well_2.las"
    summary = cli(
        "avo", "study", log, tmp_path / "cracks.toml", "--band", 6, 60, "--out", tmp_path, "--format", "json"
    ).json()
    assert abs(summary["intervals"][0]["strike_miss_deg"]) < 5
    assert (tmp_path / "report.html").read_text().count("<img") == 3
