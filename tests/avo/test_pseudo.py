import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.avo.harmonics import Sectors, Significance, fit_harmonics
from birefringe.avo.pseudo import POWERS, Averages, expected_harmonics, property_of, pseudo_isotropic
from birefringe.avo.rock import Rock, cracked_rock
from birefringe.avo.synthetics import Acquisition, angle_stacks
from birefringe.avo.wavelet import Wavelet
from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import isotropic
from birefringe.waves.ruger import RugerMedium, ruger_pp

AZIMUTHS = np.arange(0.0, 180.0, 15.0)
INCIDENCES = np.arange(0.0, 56.0, 5.0)


def random_pair(seed, size):
    """Two HTI rocks whose contrasts and anisotropy are all of about this size."""
    random = np.random.default_rng(seed)
    speeds = np.array([[3500], [3500 / random.uniform(1.6, 2.4)], [2400]]) * (1 + size * random.uniform(-1, 1, (3, 2)))
    return Rock.of(*speeds, *size * random.uniform(-1, 1, (3, 2)), random.uniform(0, 180, 2))


def largest_misfit(pair):
    truth = ruger_pp(*(RugerMedium(*pair[side].to_array()) for side in (0, 1)), INCIDENCES, AZIMUTHS[:, None])
    stand_ins = [pseudo_isotropic(pair, azimuth, Averages.of(pair)) for azimuth in AZIMUTHS]
    isotropic_ones = [
        ruger_pp(*(RugerMedium(*stand_in[side].to_array()[:3]) for side in (0, 1)), INCIDENCES)
        for stand_in in stand_ins
    ]
    return np.abs(isotropic_ones - truth).max()


@pytest.mark.parametrize("seed", range(8))
def test_pseudo_isotropic_reflectivity_is_rugers_to_second_order(seed):
    sizes = np.array([0.02, 0.01, 0.005, 0.0025])
    misfits = np.array([largest_misfit(random_pair(seed, size)) for size in sizes])
    assert np.polyfit(np.log(sizes), np.log(misfits), 1)[0] == pytest.approx(2, abs=0.05)
    assert np.all(misfits < 3 * sizes**2)


def test_impedance_and_the_isotropy_plane_are_unchanged():
    rock = random_pair(0, 0.1)[0]
    along, across = (pseudo_isotropic(rock, rock.axis_azimuth + turn, Averages(0.3)) for turn in (20, 90))
    assert property_of(along, "p_impedance") == pytest.approx(rock.vp * rock.density)
    np.testing.assert_allclose(across.to_array()[:3], rock.to_array()[:3])


def test_the_harmonics_of_vp_vs_are_the_published_ones():
    rock, k = Rock.of(3600, 1900, 2300, -0.08, -0.11, 0.05, 30), 0.28
    e, d, g = np.log([0.92, 0.89, 1.05])
    published = (  # Mesdag (2016), under equation 10
        np.log(3600 / 1900) + g / 2 + (4 * k + 3) / (64 * k) * d + (12 * k - 3) / (64 * k) * e,
        g / 2 + d / (16 * k) + (4 * k - 1) / (16 * k) * e,
        (4 * k - 1) / (64 * k) * (e - d),
    )
    np.testing.assert_allclose(expected_harmonics(rock, "vp_vs", Averages(k)), published)


@pytest.mark.parametrize("name", sorted(set(POWERS) - {"p_impedance"}))
@pytest.mark.parametrize("azimuths", [[0, 30, 60, 90, 120, 150], [5, 20, 65, 100, 115, 160]])
def test_the_fit_of_pseudo_properties_returns_the_expected_harmonics(name, azimuths):
    rock = random_pair(3, 0.1)[None]
    averages = Averages.of(rock)
    values = np.log([property_of(pseudo_isotropic(rock, azimuth, averages), name) for azimuth in azimuths])
    expected = expected_harmonics(rock, name, averages)
    found = fit_harmonics(values, Sectors(azimuths), 0.002, Significance(min_b1=0))
    found = found.turned(found.b1 * expected[1] < 0)
    np.testing.assert_allclose([found.b0, found.b1, found.b2], expected, rtol=0, atol=1e-13)
    assert np.abs(axis_difference(found.axis_azimuth, rock.axis_azimuth)).max() < 1e-9


@pytest.mark.parametrize("fill", [0.0, 2.25])
def test_cracked_rock_keeps_hudsons_stiffness(fill):
    rock = cracked_rock(Rock.of(3600, 1900, 2300), 65, 0.07, 0.01, fill)
    hudson = add_cracks(isotropic(3600, 1900, 2300), [CrackSet(65, 90, 0.07, 0.01, fill)])
    np.testing.assert_allclose(rock.stiffness(), hudson, atol=1e-11)
    assert rock.gamma > 0 > rock.epsilon


def test_exact_and_pseudo_stacks_agree_for_weak_cracks():
    density = np.where(np.abs(np.arange(120) - 60) < 10, 0.002, 0)
    rock = cracked_rock(Rock.of(np.full((1, 120), 3600), 1900, 2300), 20, density, 0.01, 0.0)
    exact, pseudo = (
        angle_stacks(rock, 0.002, Wavelet(ricker_hz=30), Acquisition(method=method), Averages.of(rock))
        for method in ("exact", "pseudo")
    )
    assert np.abs(exact - pseudo).max() < 0.03 * np.abs(exact).max()


def test_more_dry_cracks_never_stiffen_soft_rock():
    epsilon = cracked_rock(Rock.of(2400, 800, 2200), 0, np.linspace(0, 0.1, 21), 0.01, 0.0).epsilon
    assert np.all(np.diff(epsilon) < 1e-12) and epsilon[-1] == pytest.approx(epsilon[-5])
