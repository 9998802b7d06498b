import csv

import numpy as np
import pytest

from birefringe.elastic.backus import backus_average
from birefringe.elastic.cracks import CrackSet, add_cracks, fracture_compliance, geological_form
from birefringe.elastic.departures import from_departures, to_departures
from birefringe.elastic.stiffness import axis_frame, is_stable, isotropic, rotate, transversely_isotropic
from birefringe.elastic.thomsen import delta_from_star, from_thomsen, from_tsvankin, to_thomsen, to_tsvankin
from tests.elastic.reference import random_triclinic

HOST = isotropic(4000, 2000, 2000)
SHALE = from_thomsen(4000, 2000, 2000, 0.2, 0.05, 0.15)


# Horne (1995), table 4.8 and the tables of its appended paper: c11, c22, c44, c55, c12, with the crack normal along x1.
@pytest.mark.parametrize(
    ("speeds", "cracks", "printed", "digit"),
    [
        ((3000, 1500), (0.0551, 0.0721, 2.25), (16.318, 17.580, 4.500, 4.000, 8.159), 0.001),
        ((4000, 2000), (0.05, 0.02, 2.25), (30.41, 31.60, 8.00, 7.19, 15.21), 0.01),
        ((4000, 2000), (0.06, 0.07, 2.25), (27.43, 30.86, 8.00, 7.04, 13.72), 0.01),
        ((4000, 2000), (0.10, 0.13, 2.25), (22.78, 29.69, 8.00, 6.46, 11.39), 0.01),
        ((4000, 2000), (0.08, 0.11, 0.0), (20.01, 29.00, 8.00, 6.74, 10.01), 0.01),
    ],
)
def test_hudson_reproduces_hornes_tables(speeds, cracks, printed, digit):
    c = add_cracks(isotropic(*speeds, 2000), [CrackSet(90, 90, *cracks)])
    np.testing.assert_allclose([c[0, 0], c[1, 1], c[3, 3], c[4, 4], c[0, 1]], printed, atol=digit)


def test_cracks_dip_to_the_right_of_their_strike():
    flat = add_cracks(HOST, [CrackSet(0, 0, 0.08)])
    # A plane that dips 60° to the east has a downward normal that leans 60° to the west.
    np.testing.assert_allclose(add_cracks(HOST, [CrackSet(0, 60, 0.08)]), rotate(flat, axis_frame(270, 60)), atol=1e-12)
    assert geological_form(0, 60) == (0, 60, 90)
    assert geological_form(30, 110) == (210, 70, 300)


def test_two_halves_of_a_crack_set_make_the_whole():
    half = CrackSet(20, 70, 0.04, 0.05, 0.0)
    np.testing.assert_allclose(
        add_cracks(HOST, [half, half]), add_cracks(HOST, [half._replace(density=0.08)]), atol=1e-12
    )


def test_cracks_in_an_anisotropic_host_meet_both_limits():
    cracks = CrackSet(20, 70, 0.06)
    np.testing.assert_allclose(add_cracks(SHALE, [cracks._replace(density=0)]), SHALE, atol=1e-12)
    nearly = from_thomsen(4000, 2000, 2000, 1e-8, 0, 1e-8)
    np.testing.assert_allclose(add_cracks(nearly, [cracks]), add_cracks(HOST, [cracks]), atol=1e-5)


def test_dipping_cracks_in_thin_layers_are_monoclinic():
    c = add_cracks(SHALE, [CrackSet(0, 65, 0.08)])
    np.testing.assert_allclose(rotate(c, np.diag([-1.0, 1, 1])), c, atol=1e-12)
    assert abs(c[4, 5]) > 0.1


def test_linear_slip_is_schoenberg_and_sayers():
    c = np.linalg.inv(np.linalg.inv(HOST) + fracture_compliance(HOST, 90, 90, 0.2, 0.1))
    np.testing.assert_allclose([c[0, 0], c[0, 1], c[1, 1], c[3, 3], c[4, 4]], [25.6, 12.8, 32 * (1 - 0.05), 8, 7.2])


def test_backus_gives_postmas_constants():
    layers, share = isotropic([3000, 4500], [1400, 2600], [2200, 2600]), np.array([0.3, 0.7])
    modulus, mu, lam = layers[:, 2, 2], layers[:, 3, 3], layers[:, 0, 1]
    c33 = 1 / (share @ (1 / modulus))
    c11 = share @ (4 * mu * (lam + mu) / modulus) + (share @ (lam / modulus)) ** 2 * c33
    expected = transversely_isotropic(c11, share @ (lam / modulus) * c33, c33, 1 / (share @ (1 / mu)), share @ mu)
    stiffness, density = backus_average(layers, [2200, 2600], 10 * share)
    np.testing.assert_allclose(stiffness, expected, atol=1e-12)
    assert density == pytest.approx(2480)


def test_backus_of_one_triclinic_rock_is_that_rock():
    rock = random_triclinic(np.random.default_rng(0), 1)
    np.testing.assert_allclose(backus_average(np.array([rock, rock]), [1, 1], [1, 3])[0], rock, atol=1e-12)


def test_stability_is_positive_definiteness():
    rng = np.random.default_rng(3)
    media = np.array([random_triclinic(rng, 4) for _ in range(200)])
    expected = np.linalg.eigvalsh(media)[:, 0] > 0
    assert 20 < expected.sum() < 180
    np.testing.assert_array_equal(is_stable(media), expected)


def test_tsvankin_round_trip_and_its_ti_limit():
    rng = np.random.default_rng(4)
    names = ("epsilon1", "epsilon2", "delta1", "delta2", "delta3", "gamma1", "gamma2")
    given = dict(zip(names, rng.uniform(-0.1, 0.3, (7, 50)), strict=True))
    found = to_tsvankin(from_tsvankin(3500, 1800, 2400, **given), 2400)
    np.testing.assert_allclose([found[name] for name in names], list(given.values()), atol=1e-12)
    ti = dict(zip(names, (0.2, 0.2, 0.05, 0.05, 0, 0.15, 0.15), strict=True))
    np.testing.assert_allclose(from_tsvankin(4000, 2000, 2000, **ti), SHALE, atol=1e-12)


def test_departures_round_trip():
    hexagonal = from_departures(HOST, {"c11": 10, "c44": -5})
    np.testing.assert_allclose(rotate(hexagonal, axis_frame(33, 0)), hexagonal, atol=1e-12)
    percent = to_departures(hexagonal, HOST)
    assert (percent["c22"], percent["c55"]) == pytest.approx((10, -5))
    np.testing.assert_allclose(from_departures(HOST, percent), hexagonal, atol=1e-12)


# Li (2002), tables 5.1 and 5.2 (Phenolite, 1430 kg/m³): vp, vs, epsilon, delta; then delta*, c33, c44, c11, c13.
@pytest.mark.parametrize(
    "row",
    [
        (3089, 1580, 0.514, 0.124, -0.197, 13.65, 3.57, 27.66, 8.07),
        (3089, 1580, 0.512, 0.146, -0.162, 13.64, 3.57, 27.63, 8.34),
        (3089, 1580, 0.513, 0.135, -0.179, 13.65, 3.57, 27.64, 8.21),
        (2989, 1528, 0.592, 0.725, 0.633, 12.77, 3.34, 27.88, 12.89),
        (3068, 1569, 0.519, 0.344, 0.125, 13.46, 3.52, 27.43, 10.29),
        (3064, 1567, 0.538, 0.297, 0.041, 13.43, 3.51, 27.88, 9.81),
        (2936, 1502, 0.588, 0.169, -0.185, 12.33, 3.23, 26.84, 7.77),
        (3035, 1552, 0.530, 0.163, -0.150, 13.17, 3.45, 27.13, 8.24),
        (3077, 1574, 0.512, 0.140, -0.171, 13.54, 3.54, 27.41, 8.18),
    ],
)
def test_lis_phenolite_conversions(row):
    c = from_thomsen(row[0], row[1], 1430, row[2], row[3], 0.51)
    assert to_thomsen(c, 1430)["delta_star"] == pytest.approx(row[4], abs=0.002)
    np.testing.assert_allclose([c[2, 2], c[3, 3], c[0, 0], c[0, 2]], row[5:], atol=0.03)
    assert is_stable(c)


def test_all_of_thomsens_rocks_convert_there_and_back(shared):
    with (shared / "tables/thomsen-1986.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 58
    for row in rows:
        given = [float(row[key]) for key in ("vp0_m_s", "vs0_m_s", "epsilon", "delta", "gamma")]
        density = 1000 * float(row["rho_g_cm3"])
        back = to_thomsen(from_thomsen(*given[:2], density, *given[2:]), density)
        assert [back[key] for key in ("vp", "vs", "epsilon", "delta", "gamma")] == pytest.approx(given, abs=1e-9)
        assert delta_from_star(*given[:3], back["delta_star"]) == pytest.approx(given[3], abs=1e-9)
        if row["delta_star_consistent"] == "True":
            assert back["delta_star"] == pytest.approx(float(row["delta_star"]), abs=0.01), row["sample"]
