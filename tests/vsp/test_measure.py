"""From a raw survey to measurements, against exact rays and plane waves."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.errors import CancelledError, InputError
from birefringe.execution import Context, Monitor, ThreadExecutor
from birefringe.formats.recordings import open_survey
from birefringe.formats.source import FileSource
from birefringe.processing import stations
from birefringe.splitting.methods import METHODS, measure
from birefringe.splitting.vsp import VspOptions, measure_vsp
from birefringe.splitting.vsp_arrivals import vsp_arrivals
from birefringe.survey.gather import Gather
from birefringe.survey.geometry import Geometry
from tests.vsp import surveys
from tests.vsp.surveys import defects, misses, noisy, spun

DEPTHS = np.arange(200, 700, 25.0)
ONE_STRIKE = [(1e4, 125, 3e-5)]


@pytest.fixture(scope="module")
def earth():
    return surveys.model(dip=80)


@pytest.fixture(scope="module")
def walkaround(earth):
    return surveys.record(earth, surveys.walkaround())


@pytest.fixture(scope="module")
def vertical():
    return surveys.plane_waves(DEPTHS, ONE_STRIKE)


def test_oblique_rays_are_measured_in_their_own_plane(earth, walkaround):
    findings = measure_vsp(walkaround)
    azimuth, delay, *_ = misses(findings, earth)
    assert len(azimuth) >= 22 and np.abs(azimuth).max() < 0.2 and np.abs(delay).max() < 0.02
    assert findings.warnings == ()


def test_the_shared_azimuthal_survey_is_oriented_to_two_degrees(shared):
    expected = json.loads((shared / "cases/avsp/expected.json").read_text())["tool_azimuth_deg_by_depth"]
    survey = open_survey(FileSource(shared / "cases/avsp/survey.sgy"))
    for orient in ("p-arrival", "auto"):
        found = measure_vsp(survey, VspOptions(orient=orient)).summary["tool_azimuth_deg_by_depth"]
        assert found == pytest.approx(expected, abs=2)


def test_stated_errors_cover_the_truth_in_layered_rock():
    rng, scores = np.random.default_rng(0), []
    for _ in range(8):
        earth = surveys.model(overburden=True, strike=rng.uniform(0, 180), dip=rng.uniform(75, 105))
        gather = noisy(spun(surveys.record(earth, surveys.walkaround()), rng)[0], 0.05, rng)
        scores.append(misses(measure_vsp(gather, reference=earth), earth)[2:])
    scores = np.abs(np.hstack(scores))
    assert np.all(np.mean(scores < 1.96, axis=1) > 0.9)
    assert np.all(np.mean(scores < 1, axis=1) < 0.85)


@pytest.mark.parametrize("source", [0, 1, 2])
def test_one_source_is_enough(earth, walkaround, source):
    findings = measure_vsp(noisy(surveys.keeping(walkaround, [source]), 0.003, np.random.default_rng(1)))
    azimuth, delay, *_ = misses(findings, earth)
    assert findings.summary["method"] == "eigenvalue" and len(azimuth) >= 12
    assert np.median(np.abs(azimuth)) < 1.5 and np.median(np.abs(delay)) < 0.15


def test_horizontal_receivers_alone_rely_on_the_rays_and_say_so(earth, walkaround):
    findings = measure_vsp(surveys.keeping(walkaround, (0, 1), (0, 1)), reference=earth)
    assert np.median(np.abs(misses(findings, earth)[0])) < 1
    assert defects(findings) == {"missing component"}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reads_a_vertical_survey(vertical, method):
    gather = noisy(vertical, 0.002, np.random.default_rng(2))
    table = measure_vsp(gather, VspOptions(method=method)).tables["splitting"]
    rows = np.isfinite(table["delay_ms"])
    assert rows.sum() >= 12
    assert np.median(np.abs(axis_difference(table["fast_azimuth_deg"], 125))[rows]) < 1.5
    assert np.median(np.abs(table["delay_ms"] - 0.03 * (DEPTHS - table.get("top_m", 0)))[rows]) < 0.3


def test_windows_hold_waves_that_have_parted_altogether():
    table = measure_vsp(surveys.plane_waves([800, 900, 1000], [(1e4, 40, 8e-5)])).tables["splitting"]
    np.testing.assert_allclose(table["delay_ms"], [64, 72, 80], atol=0.05)
    np.testing.assert_allclose(table["fast_azimuth_deg"], 40, atol=0.1)


def test_a_given_window_and_largest_delay_are_kept():
    gather = surveys.plane_waves([600], ONE_STRIKE)
    findings = measure_vsp(gather, VspOptions(window=(0.4, 0.52), max_delay=0.012))
    table = findings.tables["splitting"]
    assert (table["window_start_s"][0], table["window_end_s"][0]) == pytest.approx((0.4, 0.52))
    assert table["quality"][0] == "poor" and "cycle skips" in defects(findings)


def test_the_near_surface_is_undone_by_a_reference_level():
    gather = surveys.plane_waves(DEPTHS, [(200, 20, 6e-5), (1e4, 65, 3e-5)])
    table = measure_vsp(gather, VspOptions(reference_depth=200)).tables["splitting"]
    assert np.isnan(table["delay_ms"][0]) and "not below" in table["note"][0]
    np.testing.assert_allclose(table["delay_ms"][1:], 0.03 * (DEPTHS[1:] - 200), atol=0.05)
    np.testing.assert_allclose(table["fast_azimuth_deg"][1:], 65, atol=0.5)


def test_turning_the_whole_survey_turns_the_answer(walkaround):
    gather = noisy(walkaround, 0.03, np.random.default_rng(3))
    cos, sin, records = np.cos(np.radians(40)), np.sin(np.radians(40)), gather.records
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    geometry = Geometry(records.geometry.sources @ turn, records.geometry.receivers)
    turned = Gather(
        replace(records, geometry=geometry, inline_azimuth=records.inline_azimuth + 40), 1e9 * gather.traces
    )
    before, after = (measure_vsp(each).tables["splitting"] for each in (gather, turned))
    np.testing.assert_allclose(axis_difference(after["fast_azimuth_deg"], before["fast_azimuth_deg"]), 40, atol=1e-3)
    np.testing.assert_allclose(after["delay_ms"], before["delay_ms"], atol=1e-3)


def test_arrivals_for_interval_fitting_are_along_north_and_east():
    gather = surveys.record(surveys.model(), surveys.one_offset(0, depths=(500, 550, 600)), inline_azimuth=20)
    found = vsp_arrivals(spun(gather, np.random.default_rng(4))[0], VspOptions())
    np.testing.assert_allclose(measure(found.arrivals).fast_azimuth, 65, atol=0.1)


class _Interrupted(Monitor):
    def __init__(self):
        self.saved, self.fail = {}, True

    def progress(self, stage, done, total):
        if self.fail and stage == "measuring splitting" and done > total / 2:
            raise CancelledError("stopped")

    def save(self, key, state):
        self.saved[key] = pickle.dumps(dict(state))

    def load(self, key):
        return pickle.loads(self.saved[key]) if key in self.saved else None


def test_batches_threads_and_resuming_change_nothing(walkaround, monkeypatch):
    gather = noisy(spun(walkaround, np.random.default_rng(5))[0], 0.03, np.random.default_rng(6))
    monkeypatch.setattr(stations, "BATCH_SAMPLES", 3 * gather.records.samples)
    expected, monitor = measure_vsp(gather), _Interrupted()
    with pytest.raises(CancelledError):
        measure_vsp(gather, context=Context(monitor=monitor))
    monitor.fail = False
    assert set(monitor.saved) == {"picking arrivals", "measuring splitting"}
    np.testing.assert_equal(measure_vsp(gather, context=Context(ThreadExecutor(2), monitor)).tables, expected.tables)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda gather: surveys.keeping(gather, (0, 1), [0]), {}, "no cross-line receiver"),
        (lambda gather: surveys.keeping(gather, [0], (0, 1)), {"method": "alford"}, "two horizontal sources"),
        (lambda gather: surveys.scaled(gather, (0, 0, 0)), {}, "none of its 20 records"),
        (lambda gather: noisy(gather, 50, np.random.default_rng(0)), {}, "no shear arrival"),
        (lambda gather: gather, {"window": (5, 6)}, "traces run from 0 to 0.998 s"),
        (lambda gather: gather, {"band": (10, 400)}, "below 250 Hz"),
        (lambda gather: gather, {"reference_depth": 210}, "the nearest is 200 m"),
        (lambda gather: gather.read(np.arange(4)), {"separate": "fk"}, "needs 7 usable levels"),
        (lambda gather: gather.read(np.r_[0:8, 12:20]), {"separate": "fk"}, "evenly spaced"),
        (lambda gather: gather, {"orient": "gyro"}, "add gyro_file"),
        (lambda gather: gather, {"method": "alfrod"}, "did you mean 'alford'"),
        (lambda gather: gather, {"orent": "none"}, "did you mean 'orient'"),
    ],
)
def test_what_cannot_be_measured_is_refused(vertical, change, options, message):
    with pytest.raises(InputError, match=message):
        measure_vsp(change(vertical), VspOptions.parse(options, "options"))


def test_zero_offset_needs_the_inline_azimuth(vertical):
    unknown = replace(vertical.records, inline_azimuth=np.full(len(vertical), np.nan))
    with pytest.raises(InputError, match="give inline_azimuth"):
        measure_vsp(Gather(unknown, vertical.traces))


def test_two_wells_are_kept_apart():
    earth, depths = surveys.model(overburden=True), np.arange(500, 620, 15)
    wells = np.array([[north, 0, depth] for depth in depths for north in (0, 300)])
    findings = measure_vsp(surveys.record(earth, Geometry([-30, 20, 0], wells)), reference=earth)
    assert defects(findings) == set() and len(misses(findings, earth)[0]) >= 14
    assert (
        findings.summary["tool_azimuth_deg_by_depth"] == {} and len(findings.tables["tool_azimuths"]["depth_m"]) == 16
    )
