"""Results of the Lost Hills and Austin Chalk thesis, and of Horne (1995). Waves are convolved, layer by layer."""

from dataclasses import replace

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.elastic.christoffel import plane_waves
from birefringe.splitting.layer_splitting import layer_splitting
from birefringe.splitting.measurement import Arrivals
from birefringe.splitting.methods import measure
from birefringe.splitting.stripping import strip_layer
from tests.splitting import lost_hills
from tests.splitting.lost_hills import model_of, well
from tests.splitting.synthetic import arrivals_beneath, data_matrix, horne_pulse, noise_like


def shot_through(model, geometry, frequency):
    crossed = layer_splitting(model.as_batch(), geometry)
    stacks = [
        [(azimuth + 90 * (delay < 0), abs(delay)) for azimuth, delay in zip(*path, strict=True) if abs(delay) > 1e-9]
        for path in zip(crossed.azimuth[0], crossed.delay[0], strict=True)
    ]
    return arrivals_beneath(stacks, frequency)


def assert_table(found, azimuths, delays_ms, degrees=0.5, ms=0.1):
    assert np.abs(axis_difference(found.fast_azimuth, azimuths)).max() <= degrees
    np.testing.assert_allclose(1e3 * found.delay, delays_ms, atol=ms)


def test_devine_delays():
    found = measure(shot_through(model_of(lost_hills.DEVINE), well([92, 250, 272, 470, 800]), 18))
    assert_table(found, 62, [6.56, 10.45, 10.75, 12.28, 12.28])
    assert 1e3 * found.delay[-1] == pytest.approx(12.8, abs=1.6)


def test_burleson_delays():
    found = measure(shot_through(model_of(lost_hills.BURLESON), well([518, 1280, 1500, 1731, 2390]), 13))
    assert_table(found, 105, [16.79, 28.56, 29.57, 30.63, 30.63])
    np.testing.assert_allclose(1e3 * found.delay[2:], 30.1, atol=0.8)


def test_devine_delay_passes_through_zero_at_300_m_offset():
    depths = np.arange(230, 500, 10)
    found = measure(shot_through(model_of(lost_hills.DEVINE), well(depths, 300, 135), 18))
    assert depths[found.delay.argmin()] == pytest.approx(340, abs=30)
    assert found.delay.min() < 1e-3


@pytest.mark.parametrize("method", ["alford", "independent", "dts"])
def test_lost_hills_delay_falls_with_depth_at_a_steady_azimuth(method):
    found = measure(shot_through(model_of(lost_hills.LOST_HILLS_1), well([1097, 1700, 2250]), 10), method)
    assert_table(found, 45, [46.0, 42.1, 39.4], ms=0.15)
    assert found.residual.max() < 1e-6


def test_lost_hills_delays_at_the_real_offset():
    found = measure(shot_through(model_of(lost_hills.LOST_HILLS_1), well([1097, 2250], 155, 253), 10), "dts")
    assert_table(found, 45, [45, 38], degrees=1, ms=2)


def test_lost_hills_second_model_makes_the_estimators_agree_and_err():
    arrivals = shot_through(model_of(lost_hills.LOST_HILLS_2), well([1097, 1700, 2250]), 10)
    alford, independent = measure(arrivals, "alford"), measure(arrivals, "independent")
    assert_table(alford, [51.52, 52.34, 53.03], [26.7, 23.0, 20.4], degrees=0.1)
    assert_table(independent, [52.42, 52.46, 52.60], [26.7, 23.0, 20.4], degrees=0.1)
    assert_table(measure(arrivals, "dts"), [51, 52, 54], [26, 23, 21], degrees=3, ms=1)
    np.testing.assert_allclose(independent.details["source_azimuth_deg"], [50.63, 52.22, 53.46], atol=0.1)
    np.testing.assert_allclose(alford.details["off_diagonal_energy"], [0.0013, 0.0002, 0.0003], atol=1e-4)


@pytest.mark.parametrize(
    ("source", "receiver", "alford", "independent", "dts"),
    [
        (1, 1, 30, (30, 30), 30),
        (1, -1, None, (30, 150), 150),
        (-1, 1, None, (150, 30), 30),
        (-1, -1, 150, (150, 150), 150),
    ],
)
def test_polarity_table(source, receiver, alford, independent, dts):
    arrivals = arrivals_beneath([[(30, 0.012)]], 18)
    arrivals = replace(arrivals, traces=arrivals.traces * np.outer([1, source], [1, receiver])[..., None])
    assert_table(measure(arrivals, "ltt"), independent[0], 12)
    assert_table(measure(arrivals, "independent"), independent[1], 12)
    assert_table(measure(replace(arrivals, traces=arrivals.traces[:, :1]), "dts"), dts, 12)
    together = measure(arrivals, "alford")
    if alford is None:
        assert abs(axis_difference(2 * together.fast_azimuth[0], 0)) < 1 and together.quality[0] == "poor"
        assert together.details["off_diagonal_energy"][0] == pytest.approx(0.33, abs=0.005)
    else:
        assert_table(together, alford, 12)


def test_multiple_splitting_and_its_cure_by_stripping():
    def beneath(cover):
        layers = [cover, (500, 2300, 4000, 2309, 0.04, 120), (None, 2600, 5000, 2886, 0, 0)]
        return shot_through(model_of(layers), well([cover[0] + 500]), 25)

    arrivals = beneath((200, 2200, 2500, 1440, 0.04, 75))
    assert_table(measure(arrivals), 106.79, 10.7)
    assert measure(arrivals).details["off_diagonal_energy"][0] == pytest.approx(0.19, abs=0.005)
    assert_table(measure(arrivals, "independent"), 90.8, 9.0)
    assert_table(measure(arrivals, "ltt"), 122.78, 9.0)
    assert_table(measure(replace(arrivals, traces=strip_layer(arrivals.traces, arrivals.dt, 75, 0.0064855))), 120, 10.1)
    assert_table(measure(beneath((50, 2200, 2500, 1440, 0.04, 75))), 117.05, 10.2)
    assert_table(measure(beneath((50, 2100, 1500, 866, 0.04, 75))), 115.02, 10.2)


@pytest.mark.parametrize(("dip", "azimuth", "delay_ms"), [(34, 157.5, 2.421), (56, 157.5, 0.304), (90, 67.5, 5.361)])
def test_dipping_cracks_in_the_austin_chalk(dip, azimuth, delay_ms):
    chalk = model_of([(None, 2500, 4000, 2217, 0.1, 67.5)], dip)
    # The thesis quotes a vertical plane wave. Under dipping cracks its energy drifts sideways, so a ray would differ.
    waves = plane_waves(chalk.stiffness[0], chalk.density[0], [0, 0, 1])
    fast, slow = waves.phase[0, 1:]
    north, east, _ = waves.polarization[0, 1]
    found = measure(arrivals_beneath([[(np.degrees(np.arctan2(east, north)), 101 / slow - 101 / fast)]], 18))
    assert_table(found, azimuth, delay_ms, ms=0.01)
    assert dip != 34 or 100 * (1 - slow / fast) == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(("frequency", "delay", "degrees"), [(10, 0.042, 0.37), (18, 0.012, 2.03)])
def test_the_error_from_a_source_of_half_strength(frequency, delay, degrees):
    azimuths = np.arange(1.0, 90)
    arrivals = arrivals_beneath([[(azimuth, delay)] for azimuth in azimuths], frequency)
    found = measure(replace(arrivals, traces=arrivals.traces * np.array([1, 0.5])[:, None, None]))
    assert np.abs(axis_difference(found.fast_azimuth, azimuths)).max() == pytest.approx(degrees, abs=0.1)


def horne_errors(noise):
    """Mean errors in degrees and ms over his 16 levels: delays of 2 to 32 ms, a source 45° from the fast axis."""
    delays, time = 0.002 * np.arange(1, 17), 0.002 * np.arange(350)
    traces = np.array([data_matrix([(45, delay)], horne_pulse, time - 0.1)[:1] for delay in delays])
    traces += noise_like(traces, noise, np.random.default_rng(0))
    found = measure(Arrivals.of(traces, 0.002, 0.08, 0.6, max_delay=0.08), "waveform")
    return np.abs(axis_difference(found.fast_azimuth, 45)).mean(), 1e3 * np.abs(found.delay - delays).mean()


def test_the_waveform_fit_beats_hornes_own_even_in_noise():
    degrees, ms = horne_errors(noise=0.02)
    assert degrees < 5.9 and ms < 0.7
