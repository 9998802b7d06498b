import pickle
from dataclasses import replace

import numpy as np
import pytest

from birefringe.elastic.stiffness import axis_frame, isotropic, rotate
from birefringe.errors import CancelledError, InputError, LimitError
from birefringe.execution import Context, Monitor, ThreadExecutor
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.waves.fd.synthetics import fd_synthetics
from birefringe.waves.ray_synthetics import ray_synthetics
from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker
from tests.waves import exact
from tests.waves.media import amc_model, layered, relative_error, tilted, tilted_stack, triclinic, uniform

SHORT = Recording(Ricker(20, 0.07), 0.004, 80, inline_azimuth=0)
PLAIN = uniform(isotropic(3000, 1500, 2000), 2000)
# Below, above, level with the source, nearly level, and deep in the near field.
AROUND = Geometry([0, 0, 0], [[0, 0, 200], [90, 60, -120], [200, 0, 0], [30, -20, 1], [0, 0, 0.5], [0.01, 0.01, 0]])


def shoot(model, geometry, recording=SHORT, **options):
    return reflectivity_synthetics(model, geometry, recording, **options).traces


def test_forces_in_a_uniform_solid_give_stokes_solution():
    for found, separation in zip(shoot(PLAIN, AROUND), AROUND.separation, strict=True):
        assert relative_error(found, exact.stokes(separation, 3000, 1500, 2000, SHORT.wavelet, SHORT.times)) < 2e-3


def test_an_explosion_in_a_uniform_solid_is_exact():
    gather = reflectivity_synthetics(PLAIN, AROUND, replace(SHORT, source="explosion"))
    assert gather.records.present[:, 0].all() and not gather.records.present[:, 1:].any()
    for found, separation in zip(gather.traces[:, 0], AROUND.separation, strict=True):
        assert relative_error(found, exact.explosion(separation, 3000, 2000, SHORT.wavelet, SHORT.times)) < 2e-3


@pytest.mark.parametrize(("peak", "dt"), [(0.0, 0.004), (0.2, 0.01)], ids=["early wavelet", "coarse samples"])
def test_samples_are_those_of_the_true_waveform(peak, dt):
    recording = Recording(Ricker(20, peak), dt, 45, inline_azimuth=0)
    expected = exact.stokes(np.array([20.0, 0, 40]), 3000, 1500, 2000, recording.wavelet, recording.times)
    assert relative_error(shoot(PLAIN, Geometry([0, 0, 0], [20, 0, 40]), recording)[0], expected) < 2e-3


def test_the_free_surface_gives_lambs_solution():
    model = uniform(isotropic(1500 * np.sqrt(3), 1500, 2000), 2000, free_surface=True)
    found = shoot(model, Geometry([0, 0, 0], [[30, 0, 0], [0, 220, 0]]))
    for traces, offset in zip(found, (30, 220), strict=True):
        assert relative_error(traces[2, 2], exact.lamb(offset, 1500, 2000, SHORT.wavelet, SHORT.times)) < 2e-3


def test_constant_q_is_exact_in_a_uniform_solid():
    found = shoot(replace(PLAIN, quality=np.array([[25.0, 10.0]])), Geometry([0, 0, 0], [0, 0, 200]))[0]
    along, across = exact.lossy_axis(200, (3000, 1500), (25, 10), 2000, SHORT.wavelet, SHORT.times)
    assert relative_error(found[2, 2], along) < 2e-3
    assert relative_error(found[0, 0], across) < 2e-3


def test_waves_along_a_singular_axis_do_not_depend_on_how_it_is_turned():
    medium, turn = tilted(3000, 1500, 2000, 0, 0, epsilon=0.25, delta=0, gamma=0.15), axis_frame(40, 55)
    upright = shoot(uniform(medium, 2000), Geometry([0, 0, 0], [0, 0, 200]))[0]
    leaning = shoot(uniform(rotate(medium, turn), 2000), Geometry([0, 0, 0], 200 * turn[:, 2]))[0]
    assert relative_error(leaning, np.einsum("ia,jb,abt->ijt", turn, turn, upright)) < 2e-3


def test_reciprocity_holds_under_a_free_surface_with_loss():
    rng = np.random.default_rng(3)
    media = [triclinic(rng, 2400, 1300), tilted(3000, 1700, 2300, 140, 55), triclinic(rng, 3600, 2000)]
    quality = np.array([[40, 20], [np.inf, np.inf], [90, 60]])
    model = layered([40, 110], media, [2100, 2300, 2400], free_surface=True, quality=quality)
    there = Geometry([[0, 0, 0], [10, 5, 40], [0, 0, 70]], [[80, -50, 150], [-60, 90, 20], [100, 30, 70]])
    back = shoot(model, Geometry(there.receivers, there.sources))
    assert relative_error(shoot(model, there), back.swapaxes(1, 2)) < 1e-3


def test_an_explosion_is_three_pairs_of_opposed_forces():
    model, source, receiver = tilted_stack(free_surface=True), np.array([0, 0, 60.0]), [70, -40, 15]
    forces = shoot(model, Geometry(source + 0.25 * np.vstack([np.eye(3), -np.eye(3)]), receiver))
    couples = sum(forces[axis, axis] - forces[axis + 3, axis] for axis in range(3)) / 0.5
    found = shoot(model, Geometry(source, receiver), replace(SHORT, source="explosion"))[0, 0]
    assert relative_error(found, couples) < 3e-3


def test_interfaces_between_equal_layers_change_nothing():
    medium, geometry = tilted(3000, 1500, 2000, 30, 60), Geometry([0, 0, 10], [[50, 20, 160], [90, 0, 10]])
    cut = layered([-30, 10, 10.001, 75, 1e5], [medium] * 6, [2000] * 6)
    assert relative_error(shoot(cut, geometry), shoot(uniform(medium, 2000), geometry)) < 1e-3


def test_a_longer_record_begins_as_the_shorter_one_does():
    """Every choice of sampling changes with the record's length, so this bounds the error of them all."""
    media = isotropic(900, 300, 1800), tilted(3000, 1700, 2300, 140, 75), isotropic(5000, 2800, 2600)
    model = layered([10, 250], media, [1800, 2300, 2600], free_surface=True)
    geometry = Geometry([0, 0, 0], [[40, 10, 0], [60, -80, 200]])
    longer = shoot(model, geometry, replace(SHORT, samples=125))
    for found, expected in zip(shoot(model, geometry), longer[..., : SHORT.samples], strict=True):
        assert relative_error(found, expected) < 3e-3


def test_a_receiver_out_of_reach_is_silent_and_costs_nothing():
    found = shoot(PLAIN, Geometry([0, 0, 0], [[0, 0, 100], [5e6, 0, 0]]))
    assert found[0].any() and not found[1].any()


class Interrupting(Monitor):
    def __init__(self):
        self.saved, self.steps = {}, []

    def progress(self, stage, done, total):
        self.steps.append(done)
        if len(self.steps) == 10:
            raise CancelledError("stop")

    def save(self, key, state):
        self.saved[key] = dict(state)

    def load(self, key):
        return self.saved.get(key)


def test_threads_and_a_resumed_run_give_the_same_bits():
    monitor, model, geometry = Interrupting(), tilted_stack(), Geometry([0, 0, 0], [30, 0, 120])
    context, recording = Context(ThreadExecutor(2), monitor), replace(SHORT, samples=50)
    with pytest.raises(CancelledError):
        shoot(model, geometry, recording, context=context)
    np.testing.assert_array_equal(shoot(model, geometry, recording, context=context), shoot(model, geometry, recording))
    assert monitor.steps[10] == 11


def test_a_hopeless_run_is_refused():
    with pytest.raises(LimitError, match="hours"):
        shoot(tilted_stack(), Geometry([0, 0, 0], [0, 0, 3000]), Recording(Ricker(2000, 0.001), 5e-5, 100_000))


@pytest.mark.parametrize(("receiver", "words"), [([0, 0, 5], "at the source"), ([0, 0, -1], "above the free surface")])
def test_impossible_pairs_are_refused(receiver, words):
    with pytest.raises(InputError, match=f"pair 2.*{words}"):
        shoot(replace(PLAIN, free_surface=True), Geometry([0, 0, 5], [[0, 0, 50], receiver]))


@pytest.mark.slow
def test_finite_differences_agree_in_tilted_layers():
    geometry = Geometry([0, 0, 5], [[0, 0, 150], [60, -45, 130], [-70, 30, 80], [90, 50, 20]])
    recording = replace(SHORT, samples=65)
    differences = fd_synthetics(tilted_stack(), geometry, recording).traces
    errors = list(map(relative_error, differences, shoot(tilted_stack(), geometry, recording)))
    print("finite differences against reflectivity:", np.round(errors, 4))
    assert max(errors) < 0.05


@pytest.mark.slow
def test_arrivals_in_hornes_model_are_those_of_its_rays():
    model, recording = amc_model(), Recording(Ricker(20, 0.07), 0.001, 1430, inline_azimuth=0)
    geometry = Geometry([353.553, 353.553, 0], [[0, 0, depth] for depth in (1900, 2200, 2600, 3000)])
    rays, traces = trace_rays(model, geometry), shoot(model, geometry, recording)
    motion = np.einsum("pws,pwc,psct->pwt", rays.source_polarization, rays.polarization, traces)
    due = rays.time + recording.wavelet.peak
    peak = (motion * (np.abs(recording.times - due[..., None]) < 0.02)).argmax(axis=-1)
    before, top, after = (np.take_along_axis(motion, peak[..., None] + step, -1)[..., 0] for step in (-1, 0, 1))
    picked = recording.dt * (peak + (before - after) / (2 * (before - 2 * top + after)))
    print("peak less ray time, ms:", np.round(1e3 * (picked - due), 2))
    np.testing.assert_allclose(picked, due, atol=5e-4)


class Remote:
    """Sends everything as a cluster does: pickled, with its arrays read-only."""

    workers = 1

    def map(self, task, shared, items):
        buffers = []
        sent = pickle.dumps((task, shared, list(items)), protocol=5, buffer_callback=buffers.append)
        task, shared, items = pickle.loads(sent, buffers=[bytes(buffer) for buffer in buffers])
        return (task(shared, item) for item in items)


@pytest.mark.parametrize("method", [reflectivity_synthetics, ray_synthetics])
def test_tasks_can_travel_to_a_remote_worker(method):
    survey = tilted_stack(), Geometry([0, 0, 0], [30, 0, 120]), replace(SHORT, samples=40)
    np.testing.assert_array_equal(method(*survey, Context(Remote())).traces, method(*survey).traces)
