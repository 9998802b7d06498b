"""The adjoint against the forward solver, and the gradient against differences of the misfit."""

from dataclasses import replace

import numpy as np
import pytest

from birefringe.execution import SERIAL, Context, ThreadExecutor
from birefringe.formats.job import parse_job
from birefringe.inversion.fwi.band import Band
from birefringe.inversion.fwi.journal import Journal
from birefringe.inversion.fwi.misfit import STEP, Misfit
from birefringe.inversion.objective import Objective
from birefringe.inversion.space import Space
from birefringe.survey.geometry import Geometry
from birefringe.waves.fd.adjoint import misfit_gradient
from birefringe.waves.fd.clock import Sampling
from birefringe.waves.fd.grid import Shot
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.fd.scheme import DRAFT, choose_scheme
from birefringe.waves.fd.solver import Simulation, Wavefield, emitted
from tests.fd import problems
from tests.waves.media import layered, relative_error, triclinic

EVERY_KIND = """
[unknowns]
thickness = { min = 110, max = 150 }
vp = { min = 2700, max = 3300 }
vs = { min = 1500, max = 1900 }
density = { min = 2000, max = 2400 }
epsilon = { min = 0, max = 0.3 }
delta = { min = -0.1, max = 0.2 }
gamma = { min = 0, max = 0.3 }
azimuth = { min = 0, max = 100 }
tilt = { min = 10, max = 90 }
c11 = { min = 24, max = 30 }
c13 = { min = 6, max = 12 }
c44 = { min = 6, max = 10 }
c15 = { min = -1, max = 2 }
roll = { min = 0, max = 60 }
strike = { min = 20, max = 120 }
dip = { min = 45, max = 90 }
cracks = { min = 0.02, max = 0.1, log = true }
aspect = { min = 0.005, max = 0.1, log = true }
fill = { min = 0.1, max = 2.5 }
weakness = { min = 0, max = 0.2 }

[[layers]]
thickness = "thickness"
vp = "vp"
vs = "vs"
density = "density"
epsilon = "epsilon"
delta = "delta"
gamma = "gamma"
axis = { azimuth = "azimuth", tilt = "tilt" }
fractures = [{ strike = 10, normal_weakness = 0.1, tangential_weakness = "weakness" }]

[[layers]]
thickness = 15
density = 2500
stiffness = { c11="c11", c22=26, c33=24, c12=9, c13="c13", c23=8, c44="c44", c55=8, c66=9, c15="c15" }
axis = { azimuth = 20, tilt = 30, roll = "roll" }

[[layers]]
vp = 3400
vs = 1900
density = 2400
cracks = [{ strike = "strike", dip = "dip", density = "cracks", aspect_ratio = "aspect", fill = "fill" }]
"""
NAMES = [line.split()[0] for line in EVERY_KIND.split("[[")[0].splitlines() if "min" in line]


def random_simulation(force):
    rng = np.random.default_rng(1)
    model = layered([128.0], [triclinic(rng), triclinic(rng, 3400, 2000, 2500)], [2300, 2500])
    directions = rng.normal(size=(3, 3))
    sampling = Sampling(np.array([0, 0.013, -0.02]), 0.004, 40)
    shot = Shot(problems.GEOMETRY.sources[0], force, problems.GEOMETRY.receivers, directions, sampling)
    pulse = Pulse.of(problems.RECORDING.wavelet)
    scheme = choose_scheme(model, Geometry(shot.source, shot.receivers), pulse, sampling.end, DRAFT)
    return Simulation(scheme, scheme.medium(model), shot, pulse), rng


@pytest.mark.parametrize("force", [np.array([0.3, -0.5, 0.8]), None])
def test_dot_product_of_the_wave_operator(force):
    simulation, rng = random_simulation(force)
    grid, clock, sampling = simulation.grid, simulation.clock, simulation.shot.sampling

    def propagate(emitters, series, listeners):
        sources, strength = emitted(emitters, series)
        heard = np.zeros((clock.steps, len(listeners.owner)), np.float32)
        Wavefield(grid, simulation.medium, sources, (listeners.nodes, listeners.hearing, heard)).advance(clock.steps)
        return strength * listeners.summed(heard)

    source, signal, data = grid.source(simulation.shot), rng.normal(size=(1, clock.steps)), rng.normal(size=(3, 40))
    forward = clock.to_traces(propagate(source, signal, simulation.receivers), sampling)
    backward = propagate(simulation.receivers, clock.from_traces(data, sampling)[:, ::-1], source)[:, ::-1]
    assert np.sum(signal * backward) == pytest.approx(np.sum(forward * data), rel=1e-4)


def test_dot_product_of_the_derivative_with_respect_to_the_medium():
    simulation, rng = random_simulation(np.array([0.3, -0.5, 0.8]))
    data = simulation.run()[::-1] + rng.normal(size=(3, 40)) * simulation.run().std()
    _, gradient = misfit_gradient(simulation, lambda traces: (0.0, data))
    change = simulation.medium * rng.uniform(0, 0.004, simulation.medium.shape)
    change[:, :36] += change[:, :36].reshape(-1, 6, 6).mT.reshape(-1, 36)
    # Damping assumes a density that does not vary across the absorbing zone.
    change[:, -2:] = simulation.medium[:, -2:] * 0.003
    ahead, behind = (
        Simulation(
            simulation.grid.scheme, simulation.medium + side * change, simulation.shot, simulation.clock.pulse
        ).run()
        for side in (1, -1)
    )
    assert np.sum(gradient * change) == pytest.approx(np.sum((ahead - behind) / 2 * data), rel=2e-3)


@pytest.mark.parametrize("room", [0, 13])
def test_checkpoints_change_no_bit(room):
    simulation, _ = random_simulation(None)

    def energy(traces):
        return np.sum(traces**2), 2 * traces

    _, stored = misfit_gradient(simulation, energy)
    _, recomputed = misfit_gradient(simulation, energy, snapshot_bytes=room * 4 * simulation.grid.field_length)
    np.testing.assert_array_equal(recomputed, stored)


@pytest.fixture(scope="module")
def recorded():
    text = EVERY_KIND + problems.BLOCK
    truth = Space(parse_job(text).template).values(np.random.default_rng(2).uniform(0.1, 0.9, len(NAMES)))
    return problems.survey(text, truth, noise=0.01)


def misfit_of(recorded, options, fraction=1.0, context=SERIAL, sources=(0,)):
    """The misfit of a job with every kind of unknown, and a point away from the truth."""
    text = EVERY_KIND + problems.BLOCK + options
    job, blocks = problems.loaded(text, recorded)
    objective, point = Objective.of(job.template, []), np.full(len(NAMES), 0.55)
    data = blocks[0].observations
    data = replace(data, shots=tuple(data.shots[index] for index in sources))
    band = Band([data], fraction, job.template.model(objective.space.values(point)), DRAFT, context)
    return Misfit(band, objective, Journal(context), point), point


@pytest.fixture(scope="module")
def at_a_point(recorded):
    misfit, point = misfit_of(recorded, problems.WAVELET + "scale = 1")
    return misfit, point, *misfit.evaluate(point)


def assert_taylor(misfit, point, cost, gradient, direction):
    """The gradient is the limit of central differences, and what it leaves over shrinks as the square of the step."""
    steps = np.array([0.04, -0.04, 0.02, -0.02])
    costs = misfit.weights @ misfit.squares(point + steps[:, None] * direction)
    slope = gradient @ direction
    wide, narrow = (costs[::2] - costs[1::2]) / (2 * steps[::2])
    assert slope == pytest.approx((4 * narrow - wide) / 3, rel=5e-3)
    remainders = np.abs(costs - cost - steps * slope)
    assert remainders[2:].max() < 0.35 * remainders[:2].max()


@pytest.mark.parametrize("name", NAMES)
def test_taylor_for_every_kind_of_unknown(at_a_point, name):
    assert_taylor(*at_a_point, np.array(NAMES) == name)


@pytest.mark.parametrize(
    ("options", "fraction"), [(problems.WAVELET, 1.0), (problems.WAVELET, 0.5), ("wavelet = { estimate = true }", 1.0)]
)
def test_taylor_through_the_filter_and_the_estimated_source(recorded, options, fraction):
    misfit, point = misfit_of(recorded, options, fraction)
    cost, gradient = misfit.evaluate(point)
    assert_taylor(misfit, point, cost, gradient, gradient / np.linalg.norm(gradient))


def test_differenced_runs_give_the_adjoint_gradient(at_a_point):
    misfit, point, _, gradient = at_a_point
    model, *neighbours = (misfit.neighbourhood(point)[index] for index in range(len(point) + 1))
    assert relative_error(2 * misfit.products(point, model, neighbours)[0, 0, 1:] / STEP, gradient) < 0.01


def test_shots_are_summed_in_a_fixed_order(recorded):
    gradients = []
    for context in (SERIAL, Context(ThreadExecutor(3))):
        misfit, point = misfit_of(recorded, problems.WAVELET, 0.5, context, sources=(0, 1, 2))
        gradients.append(misfit.evaluate(point)[1])
    np.testing.assert_array_equal(*gradients)
