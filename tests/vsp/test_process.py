"""`birefringe process`, its filters, and `run` on a survey with every defect."""

import json
from dataclasses import replace

import numpy as np
import pytest
import segyio

from birefringe.angles import axis_difference
from birefringe.errors import InputError
from birefringe.formats.job import parse_model
from birefringe.formats.recordings import open_survey
from birefringe.formats.segy.writer import write_survey
from birefringe.formats.source import FileSource
from birefringe.processing.filters import advance, band_pass
from birefringe.processing.process import ProcessOptions, process_segy
from birefringe.survey.gather import Gather
from birefringe.v1.vsp_pb2 import MeasureVspRequest
from birefringe.waves.wavelets import ricker
from birefringe.wire.vsp import measure_vsp_request
from tests.vsp import surveys


@pytest.fixture(scope="module")
def earth():
    return surveys.model(overburden=True)


@pytest.fixture(scope="module")
def clean(earth):
    return surveys.record(earth, surveys.one_offset(120, depths=range(400, 560, 10)))


@pytest.fixture
def process(tmp_path):
    def run(gather, **steps):
        write_survey(tmp_path / "in.sgy", gather)
        findings = process_segy(
            FileSource(tmp_path / "in.sgy"), ProcessOptions.parse(steps, "steps"), tmp_path / "out.sgy"
        )
        survey = open_survey(FileSource(tmp_path / "out.sgy"))
        return survey.read(np.arange(len(survey.records))).traces, findings

    return run


def misfit(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_the_band_pass_is_obspys():
    from obspy.signal.filter import bandpass

    trace = np.random.default_rng(0).standard_normal(400)
    trace -= trace.mean()
    np.testing.assert_allclose(band_pass(trace, 0.002, 8, 60), bandpass(trace, 8, 60, 500, zerophase=True), atol=1e-10)


def test_a_pulse_is_advanced_by_a_fraction_of_a_sample():
    times = 0.002 * np.arange(200)
    np.testing.assert_allclose(advance(ricker(times, 30, 0.2)[None], [7.3])[0], ricker(times, 30, 0.1854), atol=1e-8)


def test_the_command_keeps_every_header_and_undoes_spin(cli, clean, tmp_path):
    source, out = tmp_path / "in.sgy", tmp_path / "out.sgy"
    write_survey(source, surveys.spun(clean, np.random.default_rng(1))[0])
    with segyio.open(source, "r+", ignore_geometry=True) as file:
        for trace in range(file.tracecount):
            file.header[trace] = {segyio.TraceField.CDP: 1000 - trace}
    result = cli("process", source, "--out", out, "--orient", "p-arrival", "--format", "json")
    assert "tool spin" in result.stderr and result.json()[0]["result"] == "corrected"
    with segyio.open(source, ignore_geometry=True) as before, segyio.open(out, ignore_geometry=True) as after:
        assert [dict(header) for header in before.header] == [dict(header) for header in after.header]
        assert misfit(after.trace.raw[:], clean.traces.reshape(-1, clean.records.samples)) < 0.03
    assert "is the input" in cli("process", source, "--out", source, status=2).stderr
    assert "nowhere to write" in cli("process", source, status=2).stderr


def test_only_the_steps_named_are_applied(process, clean):
    gather = surveys.scaled(surveys.spun(clean, np.random.default_rng(2))[0], sources=(1, 0.5, 1))
    assert misfit(process(gather, band=(5, 50))[0], band_pass(gather.traces, surveys.DT, 5, 50)) < 1e-6
    assert misfit(process(gather)[0], clean.traces) < 0.08


def test_vibrator_records_are_correlated(process, clean):
    times = surveys.DT * np.arange(1001)
    sweep = np.sin(2 * np.pi * (2 * times + 118 * times**2 / 4))
    raw = np.fft.irfft(np.fft.rfft(clean.traces, 1450) * np.fft.rfft(sweep, 1450), 1450)
    found = process(
        Gather(replace(clean.records, samples=1450), raw), sweep={"start": 2, "end": 120, "length": 2, "taper": 0}
    )[0]
    assert found.shape == clean.traces.shape
    assert misfit(found / np.linalg.norm(found), clean.traces / np.linalg.norm(clean.traces)) < 0.05


@pytest.mark.parametrize("how", ["difference", "auto"])
def test_opposed_shots_keep_the_shear_waves_and_lose_p(process, clean, how):
    gather = surveys.keeping(clean, (0, 1))
    p = 0.5 * clean.traces[:, 2:] * gather.records.present[..., None]
    burst = 10 * np.abs(gather.traces).max() * np.random.default_rng(3).standard_normal(p.shape)
    repeats = np.stack([p + gather.traces, p - gather.traces, burst], axis=1).reshape(-1, *p.shape[1:])
    found = process(Gather(gather.records[np.repeat(np.arange(len(gather)), 3)], repeats), stack=how)[0]
    assert misfit(found, gather.traces) < 1e-6


def test_a_dead_level_is_interpolated(process, clean):
    found, findings = process(surveys.scaled(clean, (0, 0, 0), rows=[6]), repair=True)
    assert misfit(found[6], clean.traces[6]) < 0.05 and misfit(found[7], clean.traces[7]) < 1e-6
    assert surveys.defects(findings) == {"dead level", "repair"}


def test_p_is_removed_and_the_shear_waves_are_kept(process, clean):
    found, early = process(clean, remove_p=True)[0], slice(0, 160)
    assert np.linalg.norm(found[..., early]) < 0.1 * np.linalg.norm(clean.traces[..., early])
    assert misfit(found[..., 170:], clean.traces[..., 170:]) < 0.02


@pytest.mark.parametrize("how", ["median", "fk"])
def test_the_downgoing_wavefield_is_recovered(process, earth, clean, how):
    mixed = surveys.with_upgoing(clean, earth, 600, 0.6)
    assert misfit(process(mixed, separate=how)[0], clean.traces) < 0.5 * misfit(mixed.traces, clean.traces)


def test_first_arrivals_give_a_starting_model(cli, tmp_path):
    layers = [(300, 2000, 900), (200, 2800, 1400), (0, 3600, 2000)]
    text = "".join(
        f"[[layers]]\n{f'thickness = {h}' * (h > 0)}\nvp = {p}\nvs = {s}\ndensity = 2200\n" for h, p, s in layers
    )
    gather = surveys.record(parse_model(text), surveys.one_offset(200, depths=range(300, 701, 20)))
    write_survey(tmp_path / "in.sgy", surveys.noisy(gather, 0.002, np.random.default_rng(4)))
    cli("process", tmp_path / "in.sgy", "--pick", "--layer-thickness", 200, "--time-zero", 0.05, "--tables", tmp_path)
    model = parse_model((tmp_path / "model.toml").read_text())
    speeds = np.sqrt(1e9 * model.stiffness[:, [2, 3], [2, 3]] / model.density[:, None])
    np.testing.assert_allclose(model.interfaces, [300, 500])
    np.testing.assert_allclose(speeds, np.array(layers)[:, 1:], rtol=0.01)
    picks = np.genfromtxt(tmp_path / "picks.csv", delimiter=",", names=True)
    assert np.all((picks["p_peak_ms"] - picks["p_break_ms"] > 15) & (picks["p_peak_ms"] - picks["p_break_ms"] < 30))


def test_the_service_measures_a_block(client, earth, clean, tmp_path):
    write_survey(tmp_path / "vsp.sgy", clean)
    files = {"vsp.sgy": client.upload(tmp_path / "vsp.sgy").id}
    findings = client.findings(client.run(measure_vsp_request({"file": "vsp.sgy"}, earth, files, "block")))
    assert np.abs(surveys.misses(findings, earth)[0]).max() < 1
    with pytest.raises(InputError, match="was not sent"):
        client.run(measure_vsp_request({"file": "other.sgy"}, None, files, "block"))
    with pytest.raises(InputError, match="36 stiffnesses"):
        client.run(MeasureVspRequest(reference={"density_kg_m3": [2000]}))


@pytest.mark.slow
def test_run_solves_a_survey_with_every_defect_and_names_each(cli, tmp_path):
    geometry = surveys.one_offset(200, depths=range(400, 760, 10))
    write_survey(tmp_path / "survey.sgy", surveys.field_survey(geometry, 117, np.random.default_rng(0)))
    (tmp_path / "job.toml").write_text(surveys.FIELD_JOB)
    cli("run", tmp_path / "job.toml", "--out", tmp_path / "out")
    result, report = json.loads((tmp_path / "out/result.json").read_text()), (tmp_path / "out/report.html").read_text()
    assert abs(axis_difference(result["unknowns"]["strike"]["best"], 117)) < 3
    for words in (*surveys.FIELD_DEFECTS, "cannot settle handedness"):
        assert words in report and any(words in warning for warning in result["warnings"])
