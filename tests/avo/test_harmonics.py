import numpy as np
import pytest
from scipy.optimize import least_squares

from birefringe.angles import axis_difference
from birefringe.avo.harmonics import Sectors, Significance, fit_harmonics
from birefringe.errors import InputError
from birefringe.processing.filters import band_pass

EVEN = [0, 30, 60, 90, 120, 150]
UNEVEN = [3, 21, 230, 77, 118, -20]
FIVE = [0, 36, 72, 108, 144]
DT = 0.002


def curve(azimuths, b0, b1, b2, axis):
    angle = np.radians(axis - np.reshape(azimuths, (-1, 1, 1)))
    return b0 + b1 * np.cos(2 * angle) + b2 * np.cos(4 * angle)


def fit(values, azimuths, **options):
    found = fit_harmonics(values, Sectors(azimuths), DT, Significance(**options))
    return found.turned(found.b1 < 0)


@pytest.mark.parametrize("azimuths", [EVEN, UNEVEN, FIVE])
def test_the_fit_is_exact_without_noise(azimuths):
    random = np.random.default_rng(1)
    b0, b1, b2, axis = (random.uniform(*span, (4, 200)) for span in ((0, 8), (0.002, 0.1), (-0.1, 0.1), (0, 180)))
    found = fit(curve(azimuths, b0, b1, b2, axis), azimuths)
    np.testing.assert_allclose([found.b0, found.b1, found.b2], [b0, b1, b2], rtol=0, atol=1e-12)
    assert np.abs(axis_difference(found.axis_azimuth, axis)).max() < 1e-9
    assert np.abs(axis_difference(found.strike_azimuth, axis + 90)).max() < 1e-9


@pytest.mark.parametrize("azimuths", [EVEN, UNEVEN])
def test_the_fit_is_the_least_squares_one(azimuths):
    values = curve(azimuths, 0.7, 0.02, -0.015, 40) + np.random.default_rng(2).normal(0, 0.004, (6, 1, 12))
    found = fit(values, azimuths, noise=0.004)
    for sample in range(12):
        best = least_squares(
            lambda x, at=sample: curve(azimuths, *x).ravel() - values[:, 0, at],
            [0.7, 0.02, -0.015, 40],
            x_scale="jac",
            gtol=1e-14,
            ftol=1e-14,
        )
        ours = [found.b0[0, sample], found.b1[0, sample], found.b2[0, sample], found.phase[0, sample] % 180]
        np.testing.assert_allclose(ours, best.x, rtol=1e-4)
        assert found.chi2[0, sample] == pytest.approx(best.cost / 0.004**2, rel=1e-6)


@pytest.mark.parametrize("azimuths", [[0, 45, 90, 135], [0, 60, 120, 180, 240, 300], [0, 179.7, 45, 90, 135], []])
def test_too_few_distinct_azimuths_are_refused(azimuths):
    with pytest.raises(InputError, match=r"only \d distinct azimuths.*opposite directions.*add sectors"):
        Sectors(azimuths)


def test_bunched_sectors_are_warned_of():
    assert "bunched" in Sectors([0, 15, 30, 45, 60, 75]).warnings()[0]
    assert not Sectors(UNEVEN).warnings()


def test_isotropic_rock_and_a_lone_fourth_harmonic_get_no_azimuth():
    for b2 in (0, 0.05):
        found = fit(curve(EVEN, np.full((2, 50), 0.7), 0, b2, 20), EVEN, min_b1=0)
        assert np.isnan(found.axis_azimuth).all() and np.isnan(found.azimuth_error).all()


@pytest.mark.parametrize("azimuths", [EVEN, UNEVEN, FIVE])
@pytest.mark.parametrize("band", [(5, 15), (6, 60), (1, 240)])
def test_noise_passes_no_more_often_than_stated(azimuths, band):
    noise = band_pass(np.random.default_rng(3).normal(0, 0.05, (len(azimuths), 60, 700)), DT, *band)
    assert 0.001 < fit(noise, azimuths, confidence=0.99).significant.mean() < 0.012


def test_the_azimuth_error_matches_the_scatter():
    values = curve(UNEVEN, 0.7, 0.03, 0.005, 100) + np.random.default_rng(4).normal(0, 0.002, (6, 10, 500))
    found = fit(values, UNEVEN)
    assert found.significant.all()
    assert np.std(axis_difference(found.axis_azimuth, 100) / found.azimuth_error) == pytest.approx(1, abs=0.1)
    assert found.chi2.mean() == pytest.approx(1, abs=0.1)


def test_a_gap_in_one_sector_leaves_a_gap_and_nothing_else():
    values = curve(EVEN, np.full((1, 40), 0.7), 0.02, 0, 70)
    values[2, 0, 10:20] = np.nan
    found = fit(values, EVEN)
    assert np.isnan([found.b0[0, 10:20], found.b1[0, 10:20], found.axis_azimuth[0, 10:20]]).all()
    np.testing.assert_allclose(found.axis_azimuth[0, 20:], 70)
