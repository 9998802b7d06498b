import numpy as np
import pytest
from scipy.optimize import brentq

from birefringe.angles import axis_difference, unit_vectors
from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import axis_frame, isotropic, rotate
from birefringe.elastic.thomsen import from_thomsen
from birefringe.rays.trace import S1, S2, P, trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel, ModelBatch
from tests.elastic.reference import ROCKS, eigh_waves, random_triclinic, ray_of

ORIGIN = np.zeros(3)


def layered(*media, thickness=400.0):
    return EarthModel(thickness * np.arange(1, len(media)), np.array(media), np.full(len(media), 2400.0))


def rock(name):
    vp, vs, *anisotropy = ROCKS[name]
    return from_thomsen(vp, vs, 2400, *anisotropy)


def cracked_shale(rng):
    host = from_thomsen(rng.uniform(3000, 4200), rng.uniform(1500, 2000), 2400, 0.1, 0.05, rng.uniform(0, 0.1))
    return add_cracks(host, [CrackSet(rng.uniform(0, 180), rng.uniform(50, 130), rng.uniform(0, 0.1))])


def random_pairs(rng, count=300):
    return Geometry(*rng.uniform([-900, -900, 0], [900, 900, 1200], (2, count, 3)))


def test_isotropic_layers_obey_snell_from_vertical_to_grazing():
    speeds = np.array([800.0, 4000, 2500])
    sines = np.outer([0, 1e-7, 0.3, 0.9, 0.9999], speeds / 4000)
    heights, cosines = np.array([400, 400, 250]), np.sqrt(1 - sines**2)
    receivers = np.outer(sines / cosines @ heights, [0.6, 0.8, 0]) + np.array([0, 0, 1050])
    rays = trace_rays(layered(*isotropic(speeds, speeds / 2, 2400)), Geometry(ORIGIN, receivers))
    np.testing.assert_allclose(rays.time, np.outer(1 / (speeds * cosines) @ heights, [1, 2, 2]), rtol=1e-10)
    np.testing.assert_allclose(rays.polarization @ rays.polarization.swapaxes(1, 2), [np.eye(3)] * 5, atol=1e-6)
    assert np.isnan(rays.to_table()["fast_azimuth_deg"]).all()


@pytest.mark.parametrize("wave", ["P", "SV", "SH"])
@pytest.mark.parametrize("name", ["Taylor sandstone", "Green River shale", "Mesaverde clayshale", "Phenolite B"])
@pytest.mark.parametrize("tilt", [0, 35])
def test_every_branch_of_a_ti_wavefront_is_found(name, wave, tilt):
    angle, speed = ray_of(ROCKS[name], wave, np.radians(np.arange(0.5, 360, 1.0)))
    turn = axis_frame(70, tilt)
    geometry = Geometry(ORIGIN, 1000 * unit_vectors(20, np.degrees(angle)) @ turn.T)
    rays = trace_rays(layered(rotate(rock(name), turn)), geometry, near=1000 / speed)
    error = np.abs(rays.time - 1000 / speed[:, None]).min(axis=1)
    assert error.max() < 1e-9


def test_a_cusp_gives_its_first_arrival_by_default():
    angle, speed = ray_of(ROCKS["Green River shale"], "SV", np.radians(np.arange(0, 90, 0.001)))
    branches = 1000 / speed[np.flatnonzero(np.diff(np.sign(angle - np.radians(40))))]
    rays = trace_rays(layered(rock("Green River shale")), Geometry(ORIGIN, 1000 * unit_vectors(0, 40)))
    assert len(branches) == 3
    assert rays.time[0, S1] == pytest.approx(branches.min(), abs=1e-5)


def shoot(model, horizontal, wave):
    """The far end and the time of the ray with this horizontal slowness, by bisection on LAPACK's speeds."""
    end, time = np.zeros(3), 0.0
    for medium in model.stiffness:

        def solve(vertical, medium=medium):
            slowness = np.array([*horizontal, vertical])
            speed, _, group = eigh_waves(medium, 2400, slowness[None] / np.linalg.norm(slowness))
            return speed[0, wave] * np.linalg.norm(slowness) - 1, group[0, wave]

        group = solve(brentq(lambda vertical: solve(vertical)[0], 0, 1e-2, xtol=1e-18))[1]
        end, time = end + 400 * group / group[2], time + 400 / group[2]
    return end, time


@pytest.mark.parametrize("wave", [P, S1, S2])
def test_rays_leave_the_vertical_plane_in_triclinic_layers(wave):
    rng = np.random.default_rng(5)
    # Strong splitting about one direction keeps each wave's rank the same in every layer.
    cracks = [CrackSet(40, 90, 0.08)]
    model = layered(*(add_cracks(random_triclinic(rng, 0.1, vp, vp / 1.8), cracks) for vp in (3000, 3900, 3400)))
    ends, times = zip(*(shoot(model, rng.uniform(-9e-5, 9e-5, 2), wave) for _ in range(8)), strict=True)
    rays = trace_rays(model, Geometry(ORIGIN, np.array(ends)), legs=True)
    np.testing.assert_allclose(rays.time[:, wave], times, rtol=1e-10)
    np.testing.assert_allclose(
        np.einsum("nl,nli->ni", rays.legs.time[:, wave], rays.legs.group[:, wave]), ends, atol=1e-3
    )


def test_reciprocity_and_rotation_about_the_vertical():
    rng = np.random.default_rng(6)
    media = [add_cracks(isotropic(vp, vp / 1.8, 2400), [CrackSet(60, 75, 0.06)]) for vp in (3000, 3800, 3300)]
    model, geometry, turn = layered(*media), random_pairs(rng), axis_frame(50, 0)
    rays = trace_rays(model, geometry)
    back = trace_rays(model, Geometry(geometry.receivers, geometry.sources))
    np.testing.assert_allclose(back.time, rays.time, rtol=1e-9)
    np.testing.assert_allclose(np.abs(np.sum(back.source_polarization * rays.polarization, axis=-1)), 1, atol=1e-8)
    turned = trace_rays(
        layered(*rotate(model.stiffness, turn)), Geometry(geometry.sources @ turn.T, geometry.receivers @ turn.T)
    )
    np.testing.assert_allclose(turned.time, rays.time, rtol=1e-9)
    np.testing.assert_allclose(axis_difference(turned.fast_azimuth, rays.fast_azimuth), 50, atol=1e-3)


def test_monoclinic_layers_with_conical_points_always_give_a_ray():
    rng = np.random.default_rng(7)
    models = [layered(*(cracked_shale(rng) for _ in range(3))) for _ in range(20)]
    batch = ModelBatch(
        np.array([model.interfaces for model in models]),
        np.array([model.stiffness for model in models]),
        np.full((20, 3), 2400.0),
        np.arange(20) != 3,
    )
    geometry = random_pairs(rng)
    rays = trace_rays(batch, geometry)
    assert np.isnan(rays.time[3]).all()
    assert np.isfinite(rays.time[batch.stable]).all()
    assert rays.singular.mean() < 0.03
    np.testing.assert_array_equal(rays.time[7, 5:9], trace_rays(models[7], geometry[5:9]).time)


@pytest.mark.parametrize(("second_strike", "sign"), [(30, 1), (120, -1)])
def test_parallel_cracks_add_their_delays_and_crossed_ones_subtract(second_strike, sign):
    host = isotropic(3500, 2000, 2400)
    model = layered(
        add_cracks(host, [CrackSet(30, 90, 0.08)]), host, add_cracks(host, [CrackSet(second_strike, 90, 0.03)])
    )
    rays = trace_rays(model, Geometry([[0, 0, 0], [0, 0, 800], [0, 0, 0]], [[0, 0, 800], [0, 0, 1200], [0, 0, 1200]]))
    assert rays.delay[2] == pytest.approx(rays.delay[0] + sign * rays.delay[1])
    np.testing.assert_allclose(rays.fast_azimuth, [30, second_strike, 30], atol=1e-6)


def test_level_rays_run_in_their_own_layer():
    model = layered(rock("Taylor sandstone"), isotropic(2000, 1000, 2400))
    rays = trace_rays(model, Geometry([[0, 0, 400], [0, 0, 500], [0, 0, 9]], [[0, 900, 400], [900, 0, 500], [0, 0, 9]]))
    np.testing.assert_allclose(900 / rays.time[:2], [[3368 * 1.22**0.5, 1829 * 1.51**0.5, 1829], [2000, 1000, 1000]])
    assert np.isnan(rays.time[2]).all()
