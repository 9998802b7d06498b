from dataclasses import replace

import numpy as np
import pytest

from birefringe.elastic.stiffness import isotropic
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.waves.ray_synthetics import ray_synthetics
from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker
from tests.waves import exact
from tests.waves.media import cracked, layered, relative_error, tilted, tilted_stack, uniform

FAR = Recording(Ricker(100, 0.015), 0.001, 2100, inline_azimuth=0)
PLAIN = uniform(isotropic(3000, 1500, 2000), 2000)
AROUND = Geometry([0, 0, 0], [[0, 0, 3000], [0, 3000, 0], [1000, -2000, -2000]])


def turning_cracks(thickness):
    media = cracked(3000, 1600, 2200, 55), cracked(3300, 1800, 2300, 100, 75), cracked(3700, 2000, 2400, 20)
    return layered([thickness, 2 * thickness], media, [2200, 2300, 2400])


def test_far_from_a_source_in_a_uniform_solid_rays_are_exact():
    forces, blast = (ray_synthetics(PLAIN, AROUND, replace(FAR, source=kind)) for kind in ("forces", "explosion"))
    assert not forces.warnings
    for pair, separation in enumerate(AROUND.separation):
        first = np.flatnonzero(np.abs(FAR.times - 1.015) < 0.03)
        second = np.flatnonzero(np.abs(FAR.times - 2.015) < 0.03)
        for near in (first, second):
            expected = exact.stokes(separation, 3000, 1500, 2000, FAR.wavelet, FAR.times[near])
            assert relative_error(forces.traces[pair][..., near], expected) < 0.02
        expected = exact.explosion(separation, 3000, 2000, FAR.wavelet, FAR.times)
        assert relative_error(blast.traces[pair, 0], expected) < 0.003


def test_constant_q_weakens_and_disperses_the_pulse():
    found = ray_synthetics(replace(PLAIN, quality=np.array([[400.0, 300.0]])), AROUND[:1], FAR).traces[0]
    along, across = exact.lossy_axis(3000, (3000, 1500), (400, 300), 2000, FAR.wavelet, FAR.times)
    assert relative_error(found[2, 2], along) < 0.02
    assert relative_error(found[0, 0], across) < 0.02


def test_a_vertical_wave_splits_again_at_each_turn_of_the_cracks():
    strikes, heights, density = (55, 100, 20), (400, 300, 500), 2200
    media = [cracked(3000, 1600, density, strike) for strike in strikes]
    recording = Recording(Ricker(40, 0.04), 0.002, 460, inline_azimuth=0)
    found = ray_synthetics(layered([400, 700], media, [density] * 3), Geometry([0, 0, 0], [0, 0, 1200]), recording)

    speeds = np.sqrt(1e9 * np.linalg.eigvalsh(media[0][3:5, 3:5])[::-1] / density)
    pulses = [(np.eye(2), 0.0)]
    for strike, height in zip(np.radians(strikes), heights, strict=True):
        axes = np.array([[np.cos(strike), np.sin(strike)], [-np.sin(strike), np.cos(strike)]])
        pulses = [
            (matrix @ np.outer(axis, axis), time + height / speed)
            for matrix, time in pulses
            for axis, speed in zip(axes, speeds, strict=True)
        ]
    expected = sum(matrix[..., None] * recording.wavelet.at(recording.times - time) for matrix, time in pulses)
    # The eight pulses differ a little in spreading and transmission, which this sum leaves out.
    assert relative_error(found.traces[0, :2, :2], expected / (4 * np.pi * density * speeds.prod() * 1200)) < 0.08


def test_interfaces_between_equal_layers_change_nothing():
    medium, geometry = tilted(3000, 1500, 2000, 30, 60), Geometry([0, 0, 150], [[300, 200, 600], [-90, 0, -400]])
    recording = Recording(Ricker(30, 0.05), 0.002, 260)
    cut = ray_synthetics(layered([0, 200, 300], [medium] * 4, [2000] * 4), geometry, recording)
    assert relative_error(cut.traces, ray_synthetics(uniform(medium, 2000), geometry, recording).traces) < 1e-4


def test_reciprocity_holds_with_the_echo_from_the_surface():
    model, recording = tilted_stack(free_surface=True), Recording(Ricker(60, 0.03), 0.002, 200, inline_azimuth=0)
    there = Geometry([[0, 0, 0], [0, 0, 12]], [[80, -50, 400], [-160, 90, 300]])
    back = ray_synthetics(model, Geometry(there.receivers, there.sources), recording).traces
    assert relative_error(ray_synthetics(model, there, recording).traces, back.swapaxes(1, 2)) < 1e-3


def test_in_line_points_from_source_to_receiver_unless_it_is_given():
    geometry, recording = Geometry([0, 0, 0], [0, 600, 0]), Recording(Ricker(30, 0.05), 0.002, 160)
    for azimuth, component in ((None, 0), (0, 1)):
        traces = ray_synthetics(PLAIN, geometry, replace(recording, inline_azimuth=azimuth)).traces[0]
        assert np.unravel_index(traces.argmax(), traces.shape) == (component, component, 125)


def test_an_arrival_after_the_record_does_not_wrap_into_it():
    depths = np.arange(700, 9000, 100)
    geometry = Geometry([0, 0, 0], np.column_stack([0 * depths, 0 * depths, depths]))
    traces = ray_synthetics(PLAIN, geometry, Recording(Ricker(30, 0.05), 0.002, 100)).traces
    assert np.abs(traces).max() < 1e-4 / (4 * np.pi * 2000 * 1500**2 * 700)


def test_what_rays_leave_out_is_warned_of():
    recording = Recording(Ricker(30, 0.05), 0.002, 100)
    near, surface = ray_synthetics(
        replace(PLAIN, free_surface=True), Geometry([0, 0, 0], [10, 0, 0]), recording
    ).warnings
    assert "near field" in near and "surface waves" in surface and "10, 0, 0" in near


@pytest.mark.slow
@pytest.mark.parametrize(("surface", "source"), [(False, "forces"), (True, "forces"), (True, "explosion")])
def test_direct_waves_through_turning_cracks_agree_with_reflectivity(surface, source):
    model = replace(turning_cracks(300), free_surface=surface)
    geometry = Geometry([0, 0, 12], [[0, 0, 900], [150, 80, 900], [-200, 220, 850]])
    recording = Recording(Ricker(30, 0.05), 0.004, 165, source)
    rays, waves = (method(model, geometry, recording).traces for method in (ray_synthetics, reflectivity_synthetics))
    due = trace_rays(model, geometry).time + recording.wavelet.peak
    first, last = (due[:, 1], due[:, 2]) if source == "forces" else (due[:, 0], due[:, 0])
    window = ((recording.times > first[:, None] - 0.04) & (recording.times < last[:, None] + 0.05))[:, None, None]
    errors = list(map(relative_error, rays * window, waves * window))
    print("rays against reflectivity:", np.round(errors, 3))
    assert max(errors) < 0.1
