import numpy as np
import pytest
from scipy.optimize import brentq

from birefringe.elastic.stiffness import axis_frame, isotropic, rotate
from birefringe.elastic.thomsen import from_thomsen
from birefringe.errors import InputError
from birefringe.formats.job import parse_model
from birefringe.waves.plane_system import S1, S2, P
from birefringe.waves.ruger import RugerMedium, ruger_pp
from birefringe.waves.scattering import exact_scattering
from tests.waves.media import tilted, triclinic

SOFT, HARD = (2000, 900, 2100), (4200, 2400, 2500)
ANGLES = np.arange(0, 89.5, 0.7)


def zoeppritz(upper, lower, incident):
    """Zoeppritz's equations in matrix form: reflected P and SV, then transmitted P and SV."""
    (a1, b1, r1), (a2, b2, r2) = upper, lower
    p = np.sin(np.radians(ANGLES)) / upper[incident] + 0j
    i1, j1, i2, j2 = (np.sqrt(1 - (p * speed) ** 2) for speed in (a1, b1, a2, b2))
    c1, c2 = 1 - 2 * (b1 * p) ** 2, 1 - 2 * (b2 * p) ** 2
    outgoing = np.array(
        [
            [-a1 * p, -j1, a2 * p, j2],
            [i1, -b1 * p, i2, -b2 * p],
            [2 * r1 * b1**2 * p * i1, r1 * b1 * c1, 2 * r2 * b2**2 * p * i2, r2 * b2 * c2],
            [-r1 * a1 * c1, 2 * r1 * b1**2 * p * j1, r2 * a2 * c2, -2 * r2 * b2**2 * p * j2],
        ]
    ).transpose(2, 0, 1)
    return np.linalg.solve(outgoing, (outgoing[:, :, incident] * [-1, 1, 1, -1])[..., None])[..., 0]


def between(upper, lower, *directions, nudge=0, **options):
    media = [from_thomsen(*medium, epsilon=nudge, gamma=-nudge) for medium in (upper, lower)]
    return exact_scattering(media[0], upper[2], media[1], lower[2], *directions, **options)


@pytest.mark.parametrize("nudge", [0, 1e-11], ids=["isotropic", "through the general solver"])
@pytest.mark.parametrize("incident", [P, S1])
@pytest.mark.parametrize(("upper", "lower"), [(SOFT, HARD), (HARD, SOFT)])
def test_isotropic_media_give_zoeppritz_before_and_beyond_critical(upper, lower, incident, nudge):
    found = between(upper, lower, ANGLES, 37, incident=incident, nudge=nudge)
    in_plane = np.hstack([found.reflection[:, :2], found.transmission[:, :2]])
    np.testing.assert_allclose(in_plane, zoeppritz(upper, lower, incident), atol=1e-7)
    np.testing.assert_allclose(found.reflection[:, S2], 0, atol=1e-7)


def test_sh_has_its_closed_form():
    p = np.sin(np.radians(ANGLES)) / SOFT[1]
    above, below = (density * vs * np.sqrt(1 - (p * vs) ** 2 + 0j) for _, vs, density in (SOFT, HARD))
    found = between(SOFT, HARD, ANGLES, 200, incident=S2)
    np.testing.assert_allclose(found.reflection[:, S2], (above - below) / (above + below), atol=1e-10)


def test_exactly_critical_incidence_is_the_limit_of_its_neighbours():
    found = between((2000, 900, 2100), (4000, 2000, 2500), [30 - 1e-9, 30])
    np.testing.assert_allclose(found.reflection[0], found.reflection[1], atol=1e-4)


@pytest.mark.parametrize("incident", [P, S1, S2])
def test_energy_is_conserved_between_random_triclinic_media(incident):
    rng = np.random.default_rng(incident)
    upper = np.array([triclinic(rng) for _ in range(40)])[:, None]
    lower = np.array([triclinic(rng, *medium) for medium in [SOFT, HARD] * 20])[:, None]
    found = exact_scattering(upper, 2300, lower, 2400, rng.uniform(0, 89, 50), rng.uniform(0, 360, 50), incident)
    total = found.reflected_energy.sum(axis=-1) + found.transmitted_energy.sum(axis=-1)
    assert np.isfinite(total).mean() > 0.9
    np.testing.assert_allclose(total[np.isfinite(total)], 1, atol=1e-9)


@pytest.mark.parametrize("incident", [P, S1, S2])
def test_energy_is_conserved_along_a_singular_direction(incident):
    # The shear sheets of this medium touch on its axis, and cross on a cone about it.
    upper = tilted(3000, 1500, 2200, 20, 25, epsilon=0.2, delta=0.05, gamma=0.15)
    own = from_thomsen(3000, 1500, 2200, 0.2, 0.05, 0.15)

    def sh_less_sv(angle):
        s, c = np.sin(angle) ** 2, np.cos(angle) ** 2
        a, b = own[0, 0] * s + own[3, 3] * c, own[3, 3] * s + own[2, 2] * c
        sv = (a + b - np.sqrt((a - b) ** 2 + 4 * (own[0, 2] + own[3, 3]) ** 2 * s * c)) / 2
        return own[5, 5] * s + own[3, 3] * c - sv

    cone = brentq(sh_less_sv, 0.3, 1.5, xtol=1e-15)
    x, y, z = axis_frame(20, 25) @ [0, np.sin(cone), np.cos(cone)]
    incidence, azimuth = [25, np.degrees(np.arccos(z))], [20, np.degrees(np.arctan2(y, x))]
    found = exact_scattering(upper, 2200, isotropic(*HARD), HARD[2], incidence, azimuth, incident)
    np.testing.assert_allclose(found.reflected_energy.sum(-1) + found.transmitted_energy.sum(-1), 1, atol=1e-7)


def test_turning_the_media_and_the_wave_together_changes_nothing():
    rng = np.random.default_rng(5)
    upper, lower = triclinic(rng), triclinic(rng, *HARD)
    first = exact_scattering(upper, 2300, lower, 2500, ANGLES[:80], 10, S1)
    turn = axis_frame(115, 0)
    second = exact_scattering(rotate(upper, turn), 2300, rotate(lower, turn), 2500, ANGLES[:80], 125, S1)
    np.testing.assert_allclose(first.reflection, second.reflection, atol=1e-9)


def test_a_cracked_half_space_matches_the_reference(shared):
    folder = shared / "cases" / "interface"
    model = parse_model((folder / "model.toml").read_text(), "model.toml")
    incidence, azimuth, expected = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1).T
    found = exact_scattering(
        model.stiffness[0], model.density[0], model.stiffness[1], model.density[1], incidence, azimuth
    )
    np.testing.assert_allclose(found.reflection[:, P], expected, atol=1e-6)


@pytest.mark.parametrize("incidence", [-1, 90, np.nan])
def test_impossible_incidence_is_refused(incidence):
    with pytest.raises(InputError, match="incidence"):
        between(SOFT, HARD, incidence)


@pytest.mark.parametrize("axes", [((0, 0), (0, 0)), ((0, 0), (150, 90)), ((30, 90), (100, 90))])
def test_ruger_is_right_to_first_order(axes):
    def error(size):
        upper = tilted(3000, 1600, 2300, *axes[0], epsilon=size, delta=-size, gamma=size)
        density = 2300 * (1 + size)
        lower = tilted(3000 * (1 + size), 1600 * (1 + 2 * size), density, *axes[1], 3 * size, 2 * size, 4 * size)
        directions = np.arange(0, 41, 10)[:, None], np.arange(0, 180, 20)
        exact = exact_scattering(upper, 2300, lower, density, *directions).reflection[..., P]
        media = RugerMedium.from_stiffness(upper, 2300), RugerMedium.from_stiffness(lower, density)
        return np.abs(ruger_pp(*media, *directions) - exact).max()

    assert error(0.004) / error(0.002) == pytest.approx(4, rel=0.05)


def test_ruger_refuses_a_tilted_axis():
    with pytest.raises(InputError, match=r"layer 2.*exact"):
        RugerMedium.from_stiffness(tilted(3000, 1600, 2300, 10, 70), 2300, "layer 2")
