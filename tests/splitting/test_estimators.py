from dataclasses import replace

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.errors import InputError, LimitError
from birefringe.splitting.dual_source import rotate_matrix
from birefringe.splitting.measurement import Arrivals
from birefringe.splitting.methods import METHODS, error_surface, measure
from tests.splitting.synthetic import arrivals_beneath

ONE_LEVEL = [name for name, method in METHODS.items() if not method.needs_level_above]
PROPAGATORS = [name for name in METHODS if name not in ONE_LEVEL]
BY_GRID = [name for name, method in METHODS.items() if method.surface]


def assert_measured(found, azimuth, delay, degrees=0.05, seconds=1e-5):
    assert np.abs(axis_difference(found.fast_azimuth, azimuth)).max() < degrees
    np.testing.assert_allclose(found.delay, delay, atol=seconds)


@pytest.mark.parametrize("method", ONE_LEVEL)
def test_splitting_is_recovered_between_samples_and_between_degrees(method):
    truth = np.array([(30.4, 0.0123), (121.3, 0.0031), (160.7, 0.0257)])
    found = measure(arrivals_beneath([[layer] for layer in truth], sources=METHODS[method].sources), method)
    assert_measured(found, *truth.T)


@pytest.mark.parametrize("method", PROPAGATORS)
def test_propagators_see_only_the_rock_between_the_levels(method):
    cover, sources = [(75, 0.009), (10, 0.004)], METHODS[method].sources
    upper, lower = (arrivals_beneath([stack], sources=sources) for stack in (cover, [*cover, (132, 0.0047)]))
    later = replace(
        lower, traces=0.6 * np.roll(lower.traces, 17, axis=-1), start=lower.start + 0.03, end=lower.end + 0.03
    )
    assert_measured(measure(replace(later, above=upper), method), 132, 0.0047, degrees=0.3, seconds=5e-5)


def test_the_default_method_suits_the_number_of_sources():
    for sources, detail in ((1, "polarization_deg"), (2, "off_diagonal_energy")):
        assert detail in measure(arrivals_beneath([[(30, 0.01)]], sources=sources)).details


@pytest.mark.parametrize("method", ["alford", "eigenvalue"])
def test_turning_the_axes_turns_the_answer_and_scale_changes_nothing(method):
    arrivals = arrivals_beneath([[(30, 0.012)]] * 8, noise=0.05)
    angles = np.random.default_rng(1).uniform(0, np.pi, 8)
    plain = measure(arrivals, method)
    turned = measure(
        replace(arrivals, traces=1e-14 * rotate_matrix(arrivals.traces, angles * (method == "alford"), angles)), method
    )
    assert_measured(turned, plain.fast_azimuth - np.degrees(angles), plain.delay)
    np.testing.assert_allclose(turned.fast_azimuth_error, plain.fast_azimuth_error, rtol=0.02)


def test_independent_rotation_and_linear_transform_see_through_a_spun_tool():
    arrivals = arrivals_beneath([[(30, 0.012)]])
    spun = replace(arrivals, traces=rotate_matrix(arrivals.traces, np.zeros(1), np.radians([50])))
    assert_measured(measure(spun, "ltt"), 30, 0.012)
    assert_measured(measure(spun, "independent"), 30 - 50, 0.012)
    assert measure(spun, "alford").quality[0] != "good"


@pytest.mark.parametrize("method", ["alford", "eigenvalue"])
def test_a_record_is_measured_alike_in_any_company(method):
    arrivals = arrivals_beneath([[(30, 0.012)], [(100, 0.005)], [(60, 0.02)]], noise=0.05)
    arrivals = replace(arrivals, end=arrivals.end + np.array([0, 0.01, 0.15]))
    together = measure(arrivals, method)
    for row in range(3):
        alone = measure(arrivals[row], method)
        assert_measured(alone, together.fast_azimuth[row], together.delay[row], 1e-4, 1e-8)
        assert alone.delay_error[0] == pytest.approx(together.delay_error[row], rel=1e-3)


@pytest.mark.parametrize("method", ONE_LEVEL)
def test_an_unsplit_wave_is_a_null(method):
    assert list(measure(arrivals_beneath([[(0, 0)]] * 2, noise=0.01), method).quality) == ["null"] * 2


def test_a_source_along_an_axis_is_a_null_and_never_good():
    found = measure(arrivals_beneath([[(0, 0.012)], [(90, 0.012)]] * 100, noise=0.04, sources=1))
    assert found.null.mean() > 0.85
    assert np.isin(found.quality, ["null", "poor"]).mean() >= 0.99


@pytest.mark.parametrize("method", ["alford", "eigenvalue"])
def test_noise_alone_is_poor(method):
    arrivals = Arrivals.of(np.random.default_rng(0).standard_normal((50, 2, 2, 200)), 0.002, 0.1, 0.3)
    assert set(measure(arrivals, method).quality) == {"poor"}


@pytest.mark.parametrize("method", METHODS)
def test_unusable_records_are_blank_and_poor(method):
    arrivals = arrivals_beneath([[(30, 0.012)]] * 5)
    arrivals.traces[0] = 0
    arrivals.traces[1, 0, 0, 3] = np.nan
    arrivals.end[2], arrivals.start[3] = arrivals.start[2] + 0.004, np.nan
    found = measure(replace(arrivals, above=arrivals_beneath([[(0, 0)]] * 5)), method)
    assert np.isnan(found.fast_azimuth[:4]).all() and set(found.quality[:4]) == {"poor"}
    assert_measured(found[[4]], 30, 0.012, 0.2, 1e-4)


@pytest.mark.parametrize("method", ["alford", "eigenvalue", "transverse"])
def test_the_search_limit_moves_no_clear_answer_and_its_edge_is_flagged(method):
    arrivals = arrivals_beneath([[(40, 0.012)]], noise=0.02, sources=METHODS[method].sources)
    short, usual, *longer = (
        measure(replace(arrivals, max_delay=np.array([limit])), method) for limit in (0.009, 0.03, 0.06, 0.24)
    )
    assert short.on_edge[0] and short.quality[0] == "poor"
    for found in longer:
        assert_measured(found, usual.fast_azimuth, usual.delay, 1e-3, 1e-7)
        assert found.quality[0] == "good"


@pytest.mark.parametrize("method", BY_GRID)
def test_the_error_surface_agrees_with_the_measurement(method):
    arrivals = arrivals_beneath([[(40, 0.012)]], noise=0.15, sources=METHODS[method].sources, dt=0.0005)
    found, surface = measure(arrivals, method), error_surface(arrivals, 0, method)
    lag, azimuth = np.unravel_index(surface.misfit.argmin(), surface.misfit.shape)
    assert_measured(found, surface.azimuths[azimuth], surface.delays[lag], 1.5, 0.0005)
    width = np.ptp(surface.azimuths[(surface.misfit <= 1).any(axis=0)]) + 1
    assert width == pytest.approx(2 * 2.45 * found.fast_azimuth_error[0], rel=0.4)


def test_cluster_analysis_survives_a_window_that_catches_another_arrival():
    arrivals = arrivals_beneath([[(40, 0.012)]], noise=0.01, sources=1)
    intruder = arrivals_beneath([[(110, 0.02)]], sources=1).traces
    arrivals = replace(arrivals, traces=arrivals.traces + 1.5 * np.roll(intruder, 43, axis=-1))
    found = measure(arrivals, cluster=True)
    assert_measured(found, 40, 0.012, 1, 2e-4)
    assert abs(measure(arrivals).fast_azimuth[0] - 40) > 1.5
    assert 0.3 < found.details["window_support"][0] < 1
    assert found.details["window_end_s"][0] < arrivals.end[0] + 0.01


def test_cluster_analysis_joins_azimuths_either_side_of_north():
    arrivals = arrivals_beneath([[(179.9, 0.012)]] * 6, noise=0.1)
    found = measure(arrivals, cluster=True)
    assert_measured(found, 0, 0.012, 3, 1e-3)
    assert (found.details["window_support"] == 1).all() and (found.fast_azimuth_error < 2).all()


@pytest.mark.parametrize(
    ("method", "remedy"),
    [
        ("alfrod", "did you mean 'alford'"),
        ("ltt", "two horizontal sources"),
        ("dts", "polarization"),
        ("single-propagator", "two levels"),
    ],
)
def test_a_method_that_does_not_suit_is_refused(method, remedy):
    arrivals = replace(arrivals_beneath([[(30, 0.01)]], sources=1), polarization=np.array([np.nan]))
    with pytest.raises(InputError, match=remedy):
        measure(arrivals, method)


def test_an_endless_search_is_refused():
    with pytest.raises(LimitError, match="shorten the window"):
        measure(Arrivals.of(np.ones((1, 1, 2, 200_000)), 0.001))
