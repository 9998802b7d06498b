"""The printed figures are from Li (2002), PhD thesis, Curtin University."""

import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.formats.tables import write_csv
from birefringe.inversion.walkaway.apparent import fit_apparent
from birefringe.inversion.walkaway.levels import LevelOptions
from birefringe.inversion.walkaway.stripping import strip_layers
from tests.elastic.reference import ROCKS
from tests.walkaway.picks import joined, layered_picks, tilted_picks

PAIRS = [
    ("Phenolite A", "Plexiglas"),
    ("Phenolite B", "Plexiglas"),
    ("Phenolite A", "Phenolite B"),
    ("Pierre shale A", "Pierre shale B"),
    ("Pierre shale B", "Pierre shale C"),
    ("Mesaverde clayshale", "Green River shale"),
]


def apparent_of(rocks, **sampling):
    vp, vs = len(rocks) / np.sum(1 / np.array(rocks)[:, :2], axis=0)
    table = fit_apparent(layered_picks(rocks, **sampling), LevelOptions(vp=(vp,), vs=(vs,))).tables["apparent"]
    return table["epsilon"][0], table["delta"][0]


@pytest.mark.parametrize(
    ("name", "printed"),
    [("Plexiglas", (0, 0)), ("Pierre shale A", (0.11, 0.09)), ("Green River shale", (0.194, -0.22))],
)
def test_table_3_2_one_layer(name, printed):
    assert apparent_of([ROCKS[name]], max_angle=90) == pytest.approx(printed, abs=0.0015)


@pytest.mark.parametrize(
    ("contrast", "printed"),
    [(0.2, (0.021, -0.002)), (0.4, (0.067, -0.002)), (0.6, (0.125, 0.002)), (0.8, (0.19, 0.011)), (1, (0.262, 0.022))],
)
def test_table_3_5_isotropic_layers_seem_anisotropic(contrast, printed):
    rocks = [(2600 * factor, 1300 * factor, 0, 0, 0) for factor in (1, 1 + contrast)]
    assert apparent_of(rocks, stepped=1, max_angle=64) == pytest.approx(printed, abs=0.005)


@pytest.mark.parametrize(
    ("pair", "printed"),
    list(
        zip(
            PAIRS,
            [(0.196, 0.202), (0.599, 0.145), (0.64, 0.379), (0.156, 0.132), (0.11, 0.115), (0.227, 0.242)],
            strict=True,
        )
    ),
)
def test_table_3_7_two_vti_layers(pair, printed):
    epsilon, delta = apparent_of([ROCKS[name] for name in pair])
    assert epsilon == pytest.approx(printed[0], abs=0.01 if pair == PAIRS[-1] else 0.005)
    assert delta == pytest.approx(printed[1], abs=0.005)


@pytest.mark.parametrize(
    ("name", "tilt"),
    [("Taylor sandstone", tilt) for tilt in (0, 0.15, 0.78, 1.57, -0.15, 0.5)]
    + [(name, 0.5) for name in ("Mesaverde clayshale", "Dog Creek shale", "Green River shale")],
)
def test_tables_3_11_and_3_12_tilted_rocks(name, tilt):
    vp, vs, epsilon, delta, _ = ROCKS[name]
    table = fit_apparent(tilted_picks(ROCKS[name], tilt), LevelOptions(vp_vs=(vp / vs,)), tilted=True).tables[
        "apparent"
    ]
    assert (table["vp_m_s"][0], table["vs_m_s"][0]) == pytest.approx((vp, vs), abs=1)
    found = (table["epsilon"][0], table["delta"][0], np.radians(table["tilt_deg"][0]))
    assert found == pytest.approx((epsilon, delta, tilt), abs=0.001)


def test_a_vti_fit_to_tilted_rock_is_flagged():
    findings = fit_apparent(tilted_picks(ROCKS["Dog Creek shale"], 0.5), LevelOptions())
    assert any("sign of tilt" in warning for warning in findings.warnings)


@pytest.mark.parametrize("pair", PAIRS)
def test_table_4_1_interval_parameters(pair):
    rocks = [ROCKS[name] for name in pair]
    vp, vs = np.array(rocks).T[:2].tolist()
    picks = joined(layered_picks(rocks[:1]), layered_picks(rocks))
    table = strip_layers(picks, LevelOptions(vp=vp, vs=vs)).tables["intervals"]
    assert (table["epsilon"][1], table["delta"][1]) == pytest.approx(rocks[1][2:4], abs=0.0015)


def test_stripping_carries_the_overburdens_errors():
    rocks, rng = [ROCKS["Pierre shale A"], ROCKS["Dog Creek shale"]], np.random.default_rng(0)
    angles = np.radians(np.arange(0, 60, 3))
    # The upper level is picked badly and the lower one well, so nearly all of the lower error is inherited.
    clean = joined(
        *(layered_picks(rocks[:count], wave="SH", angles=angles, error=error) for count, error in ((1, 4), (2, 0.2)))
    )
    scores = []
    for _ in range(30):
        noisy = clean | {"time_ms": rng.normal(clean["time_ms"], clean["time_error_ms"])}
        table = strip_layers(noisy, LevelOptions()).tables["intervals"]
        scores.append((table["gamma"][1] - rocks[1][4]) / table["gamma_error"][1])
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_a_depth_with_no_picks_is_refused():
    with pytest.raises(InputError, match="no pick is at 900 m; the nearest level is 1000 m"):
        fit_apparent(layered_picks([ROCKS["Plexiglas"]]), LevelOptions(depths=(900,)))


def test_both_commands_with_three_waves(cli, tmp_path):
    rocks, angles = [ROCKS["Pierre shale A"], ROCKS["Dog Creek shale"]], np.radians(np.arange(0, 50, 4))
    levels = [layered_picks(rocks[:count], wave=wave, angles=angles) for count in (1, 2) for wave in ("P", "SV", "SH")]
    (tmp_path / "picks.csv").write_text(write_csv(joined(*levels)))
    columns = ("vp_m_s", "vs_m_s", "epsilon", "delta", "gamma")
    for command, row, rock in (("apparent", 0, rocks[0]), ("strip", 1, rocks[1])):
        rows = cli(command, tmp_path / "picks.csv", "--format", "json", "--out", tmp_path / command).json()
        assert [rows[row][column] for column in columns] == pytest.approx(rock, rel=1e-4)
        assert "ε = " in (tmp_path / command / "report.html").read_text()
