"""Each defect of a field survey is found, named and put right without being told."""

from dataclasses import replace

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.formats.job import parse_model
from birefringe.formats.segy.writer import write_survey
from birefringe.formats.source import MemorySource, folder_opener
from birefringe.processing.ray_frame import about_vertical
from birefringe.splitting.vsp import VspOptions, measure_vsp
from birefringe.survey.geometry import Geometry
from tests.vsp import surveys
from tests.vsp.surveys import defects, misses, noisy, scaled, spun, tool_misses

DEPTHS = np.arange(200, 700, 25.0)


@pytest.fixture(scope="module")
def earth():
    return surveys.model(overburden=True)


@pytest.fixture(scope="module")
def walkaround(earth):
    return surveys.record(earth, surveys.walkaround(offset=220))


@pytest.fixture(scope="module")
def offset(earth):
    return surveys.record(earth, surveys.one_offset(150))


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def assert_right(findings, earth, least=18):
    azimuth, delay, *_ = misses(findings, earth)
    assert len(azimuth) >= least and np.median(np.abs(azimuth)) < 1.5 and np.median(np.abs(delay)) < 0.3


def said(findings, check):
    table = findings.tables["diagnostics"]
    return " ".join(table["finding"][table["check"] == check])


def test_a_sound_survey_has_no_defects(walkaround, offset, rng):
    for gather in (walkaround, offset):
        assert defects(measure_vsp(noisy(gather, 0.05, rng))) == set()


def test_tool_spin_is_found_to_two_degrees(earth, walkaround, rng):
    gather, azimuths = spun(walkaround, rng)
    findings = measure_vsp(noisy(gather, 0.03, rng))
    assert defects(findings) == {"tool spin"} and np.abs(tool_misses(findings, azimuths)).max() < 2
    assert_right(findings, earth)


def test_the_shear_waves_orient_the_tool_at_zero_offset(rng):
    gather, azimuths = spun(surveys.plane_waves(DEPTHS, [(1e4, 125, 3e-5)]), rng)
    findings = measure_vsp(noisy(gather, 0.005, rng), VspOptions(orient="ltt"))
    assert np.abs(tool_misses(findings, azimuths)).max() < 2


def test_a_tool_that_moves_between_shots_is_followed(earth, walkaround, rng):
    first, second = (spun(walkaround, rng)[0].traces for _ in range(2))
    findings = measure_vsp(replace(walkaround, traces=np.concatenate([first[:18], second[18:]])))
    assert "moved between shots" in said(findings, "tool orientation")
    assert np.abs(misses(findings, earth)[0]).max() < 6


@pytest.mark.parametrize(
    ("sources", "receivers", "blamed"),
    [
        ((1, 1, 1), (1, -1, 1), "receiver"),
        ((1, 1, 1), (-1, 1, 1), "receiver"),
        ((1, -1, 1), (1, 1, 1), "source"),
        ((-1, 1, 1), (1, 1, 1), "source"),
        ((1, -1, 1), (1, -1, 1), "source"),
    ],
)
def test_several_azimuths_settle_which_channel_is_reversed(earth, walkaround, rng, sources, receivers, blamed):
    findings = measure_vsp(noisy(scaled(spun(walkaround, rng)[0], sources, receivers), 0.03, rng))
    assert blamed in said(findings, "reversed channel") and "Settled" in said(findings, "handedness")
    assert_right(findings, earth)


def test_one_azimuth_cannot_settle_handedness_and_says_so(earth, offset, rng):
    findings = measure_vsp(noisy(scaled(spun(offset, rng)[0], receivers=(1, -1, 1)), 0.02, rng))
    assert any("cannot settle handedness" in warning for warning in findings.warnings)
    assert_right(findings, earth)


def test_a_channel_reversed_at_some_levels_is_found_there(earth, offset, rng):
    gather = scaled(scaled(offset, receivers=(1, -1, 1), rows=slice(3, 6)), receivers=(1, 1, -1), rows=[10])
    findings = measure_vsp(noisy(gather, 0.02, rng))
    assert "at 445, 460 and 475 m" in said(findings, "reversed channel")
    assert "vertical receiver channel has reversed polarity at 550 m" in said(findings, "reversed channel")
    assert np.abs(misses(findings, earth)[0]).max() < 5


def test_swapped_channels_are_put_back(earth, offset, rng):
    findings = measure_vsp(noisy(replace(offset, traces=offset.traces[:, :, [1, 0, 2]]), 0.02, rng))
    assert "swapped" in said(findings, "reversed channel")
    assert_right(findings, earth)


def test_unequal_sources_are_balanced(earth, offset, rng):
    gather = noisy(scaled(offset, sources=(1, 0.5, 1)), 0.01, rng)
    balanced, left = measure_vsp(gather), measure_vsp(gather, VspOptions(balance=False))
    assert defects(balanced) == {"source imbalance"} and "in-line source is the stronger" in said(
        left, "source imbalance"
    )
    assert_right(balanced, earth)
    assert np.nanmedian(left.tables["splitting"]["off_diagonal_energy"]) > 0.01


def test_bad_traces_are_flagged_and_skipped(offset, rng):
    gather = noisy(offset, 0.02, rng)
    hiss = gather.traces[:, :, :, :60].std(axis=(1, 2, 3), keepdims=True) * rng.standard_normal(gather.traces.shape)
    traces, present = gather.traces.copy(), gather.records.present.copy()
    traces[1, 0, 1], traces[3, 1, 1, 100], present[5, 1, 0] = 0, np.nan, False
    traces[7], traces[9, :, 0], traces[11, 2, 2] = hiss[7], hiss[9, :, 0], 0
    findings = measure_vsp(replace(gather, traces=traces, records=replace(gather.records, present=present)))
    table = findings.tables["splitting"]
    skipped = np.flatnonzero(np.isnan(table["delay_ms"]))
    assert skipped.tolist() == [1, 3, 5, 7, 9] and set(table["quality"][skipped]) == {"poor"}
    for note, word in zip(table["note"][skipped], ("dead", "finite", "missing", "no shear", "only noise"), strict=True):
        assert word in note
    assert defects(findings) == {"dead level", "skipped records", "dead traces"}


def test_a_burst_of_noise_is_not_taken_for_the_arrival(offset, rng):
    traces = noisy(offset, 0.01, rng).traces
    traces[8] += 3 * np.roll(traces[8], 150, axis=-1)
    assert "out of step" in measure_vsp(replace(offset, traces=traces)).tables["splitting"]["note"][8]


@pytest.mark.parametrize("separate", ["auto", "fk"])
def test_upgoing_waves_are_removed(earth, separate):
    gather = surveys.record(earth, surveys.one_offset(0, depths=range(500, 700, 8)), inline_azimuth=0)
    gather = surveys.with_upgoing(gather, earth, 700, 0.5, inline_azimuth=0)
    left, removed = (measure_vsp(gather, VspOptions(separate=how)) for how in ("none", separate))
    assert "upgoing waves" in defects(left) and "emoved" in said(removed, "upgoing waves")
    assert np.abs(misses(removed, earth)[1]).mean() < np.abs(misses(left, earth)[1]).mean()


def test_a_turning_fast_direction_is_named_and_not_taken_for_a_fault(rng):
    turning = [(350, 55, 3.6e-5), (700, 100, 3.3e-5), (1e4, 20, 2.6e-5)]
    findings = measure_vsp(noisy(surveys.plane_waves(np.arange(100, 1100, 25.0), turning), 0.01, rng))
    assert defects(findings) == {"multiple splitting"}
    assert set(findings.summary["tool_azimuth_deg_by_depth"].values()) == {0}


def test_a_delay_that_falls_with_depth_is_a_sign_of_multiple_splitting():
    findings = measure_vsp(surveys.plane_waves(DEPTHS, [(400, 30, 4e-5), (1e4, 120, 3e-5)]))
    assert "delay that falls" in said(findings, "multiple splitting")


def test_rays_beyond_the_window_of_a_free_surface_are_poor(earth):
    gather = surveys.record(earth, surveys.layout([(100, 0), (900, 0)], [500]))
    reference = parse_model("free_surface = true\n" + surveys.OVERBURDEN + surveys.rock())
    findings = measure_vsp(gather, reference=reference)
    assert findings.tables["splitting"]["quality"].tolist() == ["good", "poor"]
    assert "shear-wave window" in defects(findings)


def gyro_table(depths, azimuths):
    rows = "".join(f"{depth},{azimuth}\n" for depth, azimuth in zip(depths, azimuths, strict=True))
    return lambda name: MemorySource(name, f"depth_m,tool_azimuth_deg\n{rows}".encode())


def test_a_gyro_orients_one_source_at_zero_offset(rng):
    gather, azimuths = spun(surveys.keeping(surveys.plane_waves(DEPTHS, [(1e4, 125, 3e-5)]), [0], (0, 1)), rng)
    findings = measure_vsp(gather, VspOptions(gyro_file="gyro.csv"), opener=gyro_table(DEPTHS[1:], azimuths[1:]))
    table = findings.tables["splitting"]
    assert "could not be oriented" in table["note"][0]
    np.testing.assert_allclose(table["fast_azimuth_deg"][1:], 125, atol=0.3)


def test_a_gyro_settles_handedness_and_a_wrong_one_is_noticed(earth, offset, rng):
    gather, azimuths = spun(offset, rng)
    azimuths[4] += 40
    opener = gyro_table(offset.records.geometry.receivers[:, 2], azimuths)
    findings = measure_vsp(scaled(gather, sources=(1, -1, 1)), VspOptions(gyro_file="gyro.csv"), opener=opener)
    assert "source" in said(findings, "reversed channel") and "At 460 m" in said(findings, "tool orientation")
    assert_right(findings, earth)


def test_another_offset_orients_the_tool(earth, tmp_path):
    depths = (500, 550, 600)
    far = spun(
        surveys.keeping(surveys.record(earth, surveys.one_offset(400, 65, depths)), [2]), np.random.default_rng(1)
    )
    near = spun(surveys.record(earth, surveys.one_offset(0, depths=depths), 20), np.random.default_rng(1))
    write_survey(tmp_path / "far.sgy", far[0])
    options = VspOptions(orient_file="far.sgy")
    findings = measure_vsp(surveys.keeping(near[0], [0]), options, opener=folder_opener(tmp_path))
    assert np.abs(tool_misses(findings, near[1])).max() < 1
    assert np.abs(axis_difference(findings.tables["splitting"]["fast_azimuth_deg"], 65)).max() < 1


def test_a_tool_along_a_deviated_well_is_set_upright(earth, rng):
    depths = np.arange(500, 700, 25.0)
    well = np.column_stack([0.4 * (depths - 500), 0.3 * (depths - 500), depths])
    gather = surveys.record(earth, Geometry([50, -180, 0], well))
    axis = np.array([0.4, 0.3, 1]) / np.sqrt(1.25)
    first = np.cross(rng.standard_normal((len(depths), 3)), axis)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    tool = np.stack([first, np.cross(axis, first), axis + 0 * first], axis=1)
    traces = (tool @ about_vertical(gather.records.inline_azimuth))[:, None] @ gather.traces
    findings = measure_vsp(replace(gather, traces=traces), VspOptions(tool_axis="well"), reference=earth)
    assert np.abs(tool_misses(findings, np.degrees(np.arctan2(first[:, 1], first[:, 0])))).max() < 2
    assert_right(findings, earth, least=8)


def test_offsets_and_swell_do_not_hide_the_arrivals(earth, offset, rng):
    gather = noisy(offset, 0.02, rng)
    phase = 2 * np.pi * 0.8 * surveys.DT * np.arange(gather.records.samples) + rng.uniform(0, 6, (len(gather), 3, 3, 1))
    for added in (3.0, 2 * np.sin(phase)):
        assert_right(measure_vsp(replace(gather, traces=gather.traces + added * np.abs(gather.traces).max())), earth)


def test_unequal_receivers_are_named(offset, rng):
    findings = measure_vsp(noisy(scaled(spun(offset, rng)[0], receivers=(1, 0.5, 1)), 0.02, rng))
    assert "receiver imbalance" in defects(findings)
