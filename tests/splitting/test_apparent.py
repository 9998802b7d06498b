"""The predicted measurement against the estimator itself, and the layers' delays against the rays'."""

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.processing.ray_frame import unflatten
from birefringe.rays.trace import trace_rays
from birefringe.splitting.apparent import apparent_splitting
from birefringe.splitting.layer_splitting import layer_splitting
from birefringe.splitting.methods import METHODS, measure
from birefringe.survey.geometry import Geometry
from tests.splitting.lost_hills import LOST_HILLS_2, model_of, well
from tests.splitting.synthetic import arrivals_beneath


@pytest.mark.parametrize("method", ["alford", "independent", "ltt", "eigenvalue", "transverse", "correlation", "dts"])
def test_the_prediction_is_what_the_estimator_measures(method):
    rng, sources = np.random.default_rng(2), METHODS[method].sources
    azimuths, delays = rng.uniform(20, 70, (12, 3)), rng.uniform(0.001, 0.006, (12, 3))
    found = measure(arrivals_beneath(np.stack([azimuths, delays], axis=-1), sources=sources), method)
    azimuth, delay, asymmetry = apparent_splitting(azimuths[None], delays[None], found.spectrum, method, sources)
    assert np.abs(axis_difference(azimuth[0], found.fast_azimuth)).max() < 0.2
    np.testing.assert_allclose(delay[0], found.delay, atol=5e-5)
    np.testing.assert_allclose(asymmetry[0], found.details.get("asymmetry_deg", 0), atol=0.2)


@pytest.mark.parametrize("method", ["alford", "eigenvalue"])
def test_parallel_layers_add_and_crossed_layers_subtract(method):
    azimuths, delays = (
        np.array([[[30, 30], [30, 120], [30, 30]]]),
        np.array([[[0.01, 0.004], [0.004, 0.01], [0.01, -0.004]]]),
    )
    azimuth, delay, _ = apparent_splitting(azimuths, delays, np.full((3, 32), 25.0), method)
    np.testing.assert_allclose(axis_difference(azimuth[0], [30, 120, 30]), 0, atol=1e-9)
    np.testing.assert_allclose(delay[0], [0.014, 0.006, 0.006])


def test_the_layers_share_out_the_rays_delay_and_end_in_its_polarization():
    model, geometry = model_of(LOST_HILLS_2, dip=75), well([250, 700, 1500], 300, 200)
    crossed, rays = layer_splitting(model.as_batch(), geometry), trace_rays(model, geometry)
    np.testing.assert_allclose(crossed.delay[0].sum(axis=1), rays.delay, atol=1e-7)
    last = crossed.azimuth[0, np.arange(3), model.layer_at(geometry.receivers[:, 2])]
    np.testing.assert_allclose(axis_difference(unflatten(last, crossed.normal[0])[0], rays.fast_azimuth), 0, atol=1e-6)


def test_an_upward_ray_crosses_the_layers_in_reverse():
    models, down = model_of(LOST_HILLS_2).as_batch(), well([1500], 200, 10)
    there, back = layer_splitting(models, down), layer_splitting(models, Geometry(down.receivers, down.sources))
    np.testing.assert_allclose(back.delay[..., ::-1], there.delay, atol=1e-7)
