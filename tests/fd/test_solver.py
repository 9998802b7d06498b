"""The finite-difference solver against exact solutions and against reflectivity."""

from dataclasses import replace

import numpy as np
import pytest

from birefringe.elastic.stiffness import axis_frame, isotropic, rotate, transversely_isotropic
from birefringe.errors import CancelledError, InputError, LimitError
from birefringe.execution import Context, Monitor, ThreadExecutor
from birefringe.formats.job import parse_model
from birefringe.formats.recordings import open_survey
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import FileSource
from birefringe.survey.geometry import Geometry
from birefringe.waves.fd import synthetics
from birefringe.waves.fd.clock import Sampling
from birefringe.waves.fd.grid import Grid, Shot
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.fd.scheme import DRAFT, choose_scheme
from birefringe.waves.fd.solver import Wavefield
from birefringe.waves.fd.synthetics import fd_synthetics
from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker
from tests.waves.exact import explosion, stokes
from tests.waves.media import layered, relative_error, tilted, triclinic

ROCK = layered([], [isotropic(3000, 1700, 2300)], [2300])
RECORDING = Recording(Ricker(25, 0.05), 0.002, 90, inline_azimuth=0)
# Off the grid, and as far from the origin as map coordinates are.
PAIRS = Geometry([6e6 + 3.3, 5e5 - 1.7, 100.9], np.array([[61, 22, 30], [-8, 5, 87]]) + np.array([6e6, 5e5, 100]))


def test_point_forces_match_stokes():
    exact = [stokes(gap, 3000, 1700, 2300, RECORDING.wavelet, RECORDING.times) for gap in PAIRS.separation]
    assert relative_error(fd_synthetics(ROCK, PAIRS, RECORDING).traces, exact) < 0.01


@pytest.mark.parametrize(("peak", "samples"), [(0.05, 90), (0.05, 40), (0.0, 60), (0.3, 220)])
def test_a_monopole_is_exact_even_if_the_record_cuts_the_wavelet_or_the_arrival(peak, samples):
    recording = replace(RECORDING, wavelet=Ricker(25, peak), samples=samples, source="explosion")
    exact = [explosion(gap, 3000, 2300, recording.wavelet, recording.times) for gap in PAIRS.separation]
    assert relative_error(fd_synthetics(ROCK, PAIRS, recording).traces[:, 0], exact) < 0.015


def test_the_sonic_case_in_absolute_amplitude(shared):
    case = shared / "cases/sonic"
    survey = open_survey(FileSource(case / "exact.sgy"), SegyLayout(inline_azimuth=0))
    exact = survey.read(np.arange(len(survey.records)))
    recording = Recording(Ricker(2000, 6e-4), 2e-5, 180, inline_azimuth=0)
    modelled = fd_synthetics(parse_model((case / "model.toml").read_text()), exact.records.geometry, recording)
    assert relative_error(modelled.traces, exact.traces) < 0.01


@pytest.mark.slow
def test_tilted_layers_agree_with_reflectivity():
    stiffness = [tilted(2600, 1450, 2100, 30, 60), tilted(3300, 1900, 2400, 110, 35), tilted(2900, 1650, 2250, 200, 80)]
    model = layered([73.0, 131.0], stiffness, [2100, 2400, 2250])
    geometry = Geometry([0, 0, 20], [[70, 25, 25], [40, -30, 100], [15, 20, 170]])
    recording = replace(RECORDING, samples=120)
    found, expected = (method(model, geometry, recording).traces for method in (fd_synthetics, reflectivity_synthetics))
    assert max(map(relative_error, found, expected)) < 0.05


def test_firing_from_the_receivers_changes_nothing():
    model = layered([], [triclinic(np.random.default_rng(0))], [2300])
    one_source = fd_synthetics(model, Geometry(PAIRS.receivers[0], PAIRS.sources[0]), RECORDING, accuracy=DRAFT)
    one_receiver = fd_synthetics(model, Geometry(PAIRS.receivers, PAIRS.sources), RECORDING, accuracy=DRAFT)
    assert relative_error(one_receiver.traces[0], one_source.traces[0]) < 0.03


def test_threads_change_no_bit(monkeypatch):
    model = layered([150.0], [tilted(3000, 1700, 2300, 30, 50), tilted(3200, 1800, 2400, 80, 20)], [2300, 2400])
    geometry, recording = Geometry([0, 0, 0], [[5, 0, 250], [0, 9, 500]]), replace(RECORDING, source="explosion")
    serial = fd_synthetics(model, geometry, recording, accuracy=DRAFT)
    monkeypatch.setattr(synthetics, "_SHARED_GRID_CELLS", 0)
    threaded = fd_synthetics(model, geometry, recording, Context(ThreadExecutor(3)), DRAFT)
    assert serial.traces.any()
    np.testing.assert_array_equal(threaded.traces, serial.traces)


# Zinc and apatite break a perfectly matched layer; soft soil on hard rock tries the interface.
ZINC = rotate(transversely_isotropic(165, 50, 62, 39.6, 67), axis_frame(35, 45))
APATITE = rotate(transversely_isotropic(167, 66, 140, 66.3, 77), axis_frame(120, 60))


@pytest.mark.parametrize(
    "model",
    [
        layered([], [ZINC], [7100]),
        layered([8.0, 21.0], [ZINC / 3, APATITE / 400, APATITE], [2700, 1200, 3200]),
    ],
)
def test_noise_in_a_strongly_tilted_medium_dies_away(model):
    geometry, pulse = Geometry([0, 0, 0], [0, 0, 30]), Pulse.of(Ricker(12, 0.1))
    scheme = choose_scheme(model, geometry, pulse, 0.2, DRAFT)
    grid = Grid.around(Shot(np.zeros(3), None, geometry.receivers, np.eye(3)[:1], Sampling(np.zeros(1), 1, 2)), scheme)
    field = Wavefield(grid, scheme.medium(model))
    noise = np.random.default_rng(0).normal(size=grid.view(field.displacement).shape)
    grid.view(field.fields[0])[:] = grid.view(field.fields[1])[:] = noise
    speeds = []
    for step in (10, 1000, 2000, 4000):
        field.advance(step)
        speeds.append(np.linalg.norm(field.fields[0] - field.fields[2]))
    assert speeds == sorted(speeds, reverse=True)
    assert speeds[-1] < 0.3 * speeds[0]


def test_a_run_that_would_not_fit_is_refused_with_the_estimate():
    with pytest.raises(LimitError, match=r"need about [\d,.]+ GB .* cells .* lower the frequency"):
        fd_synthetics(ROCK, Geometry([0, 0, 0], [2e4, 2e4, 2e4]), replace(RECORDING, samples=9000))


@pytest.mark.parametrize("change", [{"free_surface": True}, {"quality": np.array([[50.0, 30.0]])}])
def test_what_is_not_modelled_is_refused(change):
    with pytest.raises(InputError, match="use the reflectivity method"):
        fd_synthetics(replace(ROCK, **change), PAIRS, RECORDING)


def test_a_receiver_beside_the_source_is_flagged():
    recording = replace(RECORDING, samples=20, source="explosion")
    assert "too close" in fd_synthetics(ROCK, Geometry([0, 0, 0], [0, 0, 2]), recording, accuracy=DRAFT).warnings[0]


def test_a_receiver_on_a_strong_contrast_is_flagged():
    model = layered([60.0], [isotropic(3000, 1700, 2300), isotropic(4200, 2400, 2600)], [2300, 2600])
    recording, geometry = (
        replace(RECORDING, samples=20, source="explosion"),
        Geometry([0, 0, 0], [[0, 0, 61], [0, 0, 90]]),
    )
    (warning,) = fd_synthetics(model, geometry, recording, accuracy=DRAFT).warnings
    assert "at depth 61 m lies" in warning


def test_noise_on_a_measured_wavelet_does_not_shrink_the_grid():
    times = np.arange(0, 0.12, 2e-4)
    clean = RECORDING.wavelet.at(times)
    pulse = Pulse(clean + np.random.default_rng(0).normal(0, 0.003, len(times)), 2e-4, 0).without_hiss()
    assert pulse.highest_frequency < 4 * RECORDING.wavelet.frequency
    assert np.interp(times, pulse.start + pulse.dt * np.arange(len(pulse.samples)), pulse.samples) == pytest.approx(
        clean, abs=0.004
    )


def test_a_run_can_be_cancelled():
    class Cancelling(Monitor):
        def progress(self, stage, done, total):
            raise CancelledError

    with pytest.raises(CancelledError):
        fd_synthetics(ROCK, PAIRS, RECORDING, Context(monitor=Cancelling()))
