"""Whole waveform inversions on tiny grids, and the checks on their input."""

import json
from dataclasses import replace

import numpy as np
import pytest

from birefringe.errors import CancelledError, InputError, LimitError
from birefringe.execution import SERIAL, Context, Monitor, SerialExecutor
from birefringe.formats.segy.writer import write_survey
from birefringe.inversion.solve import solve_job
from birefringe.report.fwi import fwi_sections
from birefringe.report.page import Picture
from birefringe.survey.geometry import Geometry
from birefringe.waves.synthesis import to_gather
from birefringe.waves.wavelets import Ricker
from tests.fd.problems import BLOCK, GEOMETRY, RECORDING, WAVELET, loaded, only_source, survey
from tests.waves.exact import stokes

ISOTROPIC = """
[unknowns]
vp = { start = 3300, min = 2500, max = 3800 }
vs = { start = 1500, min = 1300, max = 2000 }

[[layers]]
vp = "vp"
vs = "vs"
density = 2300
"""
TILTED = """
[unknowns]
vs = { start = 1600, min = 1400, max = 2000 }
azimuth = { start = 130, min = 0, max = 360 }
tilt = { start = 90, min = 0, max = 90 }

[[layers]]
vp = 3000
vs = "vs"
density = 2300
epsilon = 0.15
delta = 0.05
gamma = 0.15
axis = { azimuth = "azimuth", tilt = "tilt" }
"""


def exact(recording=RECORDING, scale=1.0, noise=0.01, geometry=GEOMETRY):
    """Stokes's solution for vp = 3000 and vs = 1700, with noise."""
    traces = np.array(
        [stokes(gap, 3000, 1700, 2300, recording.wavelet, recording.times) for gap in geometry.separation]
    )
    traces += np.random.default_rng(0).normal(0, noise * np.abs(traces).max(), traces.shape)
    return to_gather(scale * traces, geometry, recording)


def solved(text, gather, context=SERIAL, **files):
    return solve_job(*loaded(text, gather, **files), context=context)


def assert_found(estimate, truth, rel=0.005):
    assert estimate.best == pytest.approx(truth, rel=rel)
    assert np.all(np.abs(estimate.best - truth) < 3.5 * estimate.deviations)
    assert estimate.resolved.all()


class Ledger(Monitor, SerialExecutor):
    """Counts runs of the solver, keeps checkpoints, and cancels the work after so many of them."""

    def __init__(self, checkpoints=np.inf, saved=None):
        self.checkpoints, self.saved, self.tasks = checkpoints, saved, 0

    def map(self, task, shared, items):
        for item in items:
            self.tasks += item is not None
            yield task(shared, item)

    def save(self, key, state):
        self.saved, self.checkpoints = dict(state), self.checkpoints - 1
        if not self.checkpoints:
            raise CancelledError

    def load(self, key):
        return self.saved


def test_speeds_and_scale_are_found_and_a_stopped_run_resumes_to_the_same_bits():
    text, gather, whole = ISOTROPIC + BLOCK + WAVELET, only_source(exact(scale=4e7), 0), Ledger()
    result = solved(text, gather, Context(whole, whole))
    assert_found(result.estimate, [3000, 1700])
    assert result.waveforms.summary["data"][0]["scales"] == pytest.approx([4e7], rel=0.02)
    assert not result.warnings

    first = Ledger(checkpoints=10)
    with pytest.raises(CancelledError):
        solved(text, gather, Context(first, first))
    second = Ledger(saved=first.saved)
    np.testing.assert_array_equal(solved(text, gather, Context(second, second)).estimate.best, result.estimate.best)
    assert first.tasks + second.tasks == whole.tasks


@pytest.mark.slow
def test_conjugate_gradients_reach_the_same_answer():
    assert_found(
        solved(ISOTROPIC + BLOCK + WAVELET + 'optimizer = "cg"', only_source(exact(), 0)).estimate, [3000, 1700]
    )


@pytest.mark.slow
def test_an_unknown_wavelet_is_estimated():
    recording = replace(RECORDING, wavelet=Ricker(20, 0.083), samples=50)
    geometry = Geometry([0, 0, 100], [[0, 0, 160], [30, 10, 170], [-5, -20, 215]])
    result = solved(ISOTROPIC + BLOCK, only_source(exact(recording, -3.0, 0.003, geometry), 0))
    assert_found(result.estimate, [3000, 1700], rel=0.01)
    wavelet = result.waveforms.tables["wavelets"]
    heard = wavelet["time_ms"] < 150
    assert wavelet["amplitude"][heard] == pytest.approx(
        -3 * recording.wavelet.at(wavelet["time_ms"][heard] / 1e3), abs=0.2
    )
    assert len(fwi_sections(result.waveforms)[0].parts) == 3


@pytest.mark.slow
def test_a_wavelet_file_a_window_a_filter_and_radial_frames():
    times = np.arange(0, 130, 2)
    table = "time_ms,amplitude\n" + "".join(f"{t},{2 * RECORDING.wavelet.at(t / 1e3)}\n" for t in times)
    geometry = Geometry([0, 0, 100], [[30, 0, 160], [-20, 30, 150]])
    options = 'wavelet = { file = "wavelet.csv" }\nscale = 0.5\nwindow_ms = [20, 200]\nlow_pass_hz = 40'
    gather = exact(replace(RECORDING, inline_azimuth=None, samples=60), geometry=geometry)
    result = solved(ISOTROPIC + BLOCK.replace("inline_azimuth = 0\n", options), gather, wavelet=table)
    assert_found(result.estimate, [3000, 1700])
    assert set(result.waveforms.tables["waveform_fit"]["source"]) == {"north", "east", "vertical"}


@pytest.mark.slow
def test_other_data_decide_what_the_waveforms_cannot():
    deep = '\nthickness = 5000\n[[layers]]\nvp = "deep"\nvs = 2000\ndensity = 2400\n'
    text = ISOTROPIC.replace("\n\n[[", "\ndeep = { min = 3000, max = 5000 }\n[[") + deep + BLOCK + WAVELET
    gather = only_source(exact(), 0)
    alone = solved(text, gather)
    assert list(alone.estimate.resolved) == [True, True, False]

    text += '[[data]]\nkind = "velocities"\nfile = "core.csv"\nvelocity = "phase"\nlayer = 2\n'
    core = "azimuth_deg,incidence_deg,wave,velocity_m_s,velocity_error_m_s\n0,0,P,4410,10\n0,90,P,4390,10\n"
    joint = solved(text, gather, core=core).estimate
    assert_found(joint, [3000, 1700, 4400])
    assert joint.deviations[2] == pytest.approx(10 / np.sqrt(2), rel=0.1)


def test_the_wrong_wavelet_is_flagged():
    text = ISOTROPIC + BLOCK + "wavelet = { ricker_hz = 14, peak_ms = 60 }\niterations = 2"
    assert any("Poor fit" in warning for warning in solved(text, only_source(exact(), 0)).warnings)


@pytest.mark.slow
def test_the_command_finds_an_axis_from_a_start_90_degrees_off(cli, tmp_path):
    text = TILTED + BLOCK + WAVELET + 'planes = [["azimuth", "tilt"]]'
    write_survey(tmp_path / "survey.sgy", only_source(survey(text, [1700, 220, 55], noise=0.003), 0))
    (tmp_path / "job.toml").write_text(text)
    cli("run", tmp_path / "job.toml", "--out", tmp_path / "out")
    unknowns = json.loads((tmp_path / "out/result.json").read_text())["unknowns"]
    assert [unknowns[name]["best"] for name in ("vs", "azimuth", "tilt")] == pytest.approx([1700, 220, 55], abs=3)
    assert {"convergence.csv", "waveform_fit.csv", "misfit_planes.csv"} <= {p.name for p in tmp_path.glob("out/*")}
    assert "Misfit planes" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_mirror_images_that_the_data_cannot_tell_apart_are_both_reported():
    # An explosion recorded vertically, all in one plane, sees the same on either side of it.
    text = TILTED + BLOCK + WAVELET + 'source = "explosion"'
    geometry = Geometry([0, 0, 100], [[0, 0, 170], [50, 0, 150], [-50, 0, 150], [70, 0, 120]])
    gather = survey(text, [1700, 40, 55], replace(RECORDING, source="explosion"), geometry, noise=0.001)
    vertical = replace(gather.records, present=gather.records.present & (np.arange(3) == 2))
    result = solved(text, replace(gather, records=vertical))
    assert sorted(solution.best[1] for solution in result.estimate.solutions) == pytest.approx([40, 320], abs=6)
    assert "separate solutions" in result.warnings[0]
    assert all(isinstance(part, str | Picture) for section in fwi_sections(result.waveforms) for part in section.parts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ISOTROPIC + BLOCK + "wavelet = { ricker_hz = 20 }", "give ricker_hz and peak_ms"),
        (ISOTROPIC + BLOCK + "wavelet = { ricker_hz = 2000, peak_ms = 60 }", "aliased"),
        (ISOTROPIC + BLOCK + "wavelet = { ricker_hz = 20, peak_ms = 6000 }", "begins after the traces end"),
        (ISOTROPIC + BLOCK + "scale = 2", "has its own scale"),
        (ISOTROPIC + BLOCK + WAVELET + "scale = 0", "other than zero"),
        (ISOTROPIC + BLOCK + 'source = "explosion"', "several source components"),
        (ISOTROPIC + BLOCK + 'planes = [["vp", "vz"]]', "no unknown is called 'vz'"),
        (ISOTROPIC + BLOCK + "window_ms = [0.02, 0.1]", "too few samples"),
        (ISOTROPIC + BLOCK + 'optimiser = "cg"', "did you mean 'optimizer'"),
        (ISOTROPIC + BLOCK + "starts = 2\n" + BLOCK + "starts = 3", "different values of 'starts'"),
        (ISOTROPIC + "qs = 30\n" + BLOCK, "no free surface and no Q"),
        (ISOTROPIC.replace("start = 1500, min = 1300, max = 2000", "choices = [1500, 1700]") + BLOCK, "from a list"),
    ],
)
def test_bad_jobs_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        solved(text, exact())


def test_a_well_below_the_source_needs_an_inline_azimuth():
    gather = exact(replace(RECORDING, inline_azimuth=None))
    unoriented = replace(gather.records, inline_azimuth=np.where(GEOMETRY.offset > 0, GEOMETRY.azimuth, np.nan))
    with pytest.raises(InputError, match="add inline_azimuth"):
        loaded(ISOTROPIC + BLOCK.replace("inline_azimuth = 0", ""), replace(gather, records=unoriented))


def test_an_inversion_that_would_not_fit_is_refused_before_any_run():
    ledger, far = Ledger(), Geometry([0, 0, 0], [2e4, 2e4, 2e4])
    gather = to_gather(np.random.default_rng(0).normal(size=(1, 3, 3, 5000)), far, replace(RECORDING, samples=5000))
    with pytest.raises(LimitError, match="GB"):
        solved(ISOTROPIC + BLOCK + WAVELET, gather, Context(ledger, ledger))
    assert ledger.tasks == 0
