import numpy as np
import pytest

from birefringe.angles import unit_vectors
from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import axis_frame, isotropic, rotate
from birefringe.elastic.thomsen import from_thomsen, from_tsvankin
from birefringe.survey.description import describe_medium
from tests.elastic.reference import ROCKS, eigh_waves, phase_speed, random_triclinic

SHALE = from_thomsen(3500, 1900, 2400, 0.15, 0.05, 0.1)


# The centres are in Li (2002), section 2.4; the ranges follow from Thomsen's exact speeds.
@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("Taylor sandstone", []),
        ("Green River shale", [31.63, 55.44]),
        ("Mesaverde clayshale", [-15.75, 15.75, 84.565, 95.435]),
    ],
)
def test_a_tilted_rock_gives_back_its_parameters_and_cusps(name, ranges):
    vp, vs, *anisotropy = ROCKS[name]
    found = describe_medium(rotate(from_thomsen(vp, vs, 2400, *anisotropy), axis_frame(200, 40)), 2400)
    assert found["axis"] == pytest.approx({"azimuth": 200, "tilt": 40, "roll": 0})
    assert [found["thomsen"][key] for key in ("vp", "vs", "epsilon", "delta", "gamma")] == pytest.approx(ROCKS[name])
    assert [cusp[end] for cusp in found["cusps"] for end in ("from_deg", "to_deg")] == pytest.approx(ranges, abs=0.02)
    for point in found["singularities"]:
        angle = np.radians(point["from_axis_deg"])
        assert phase_speed(ROCKS[name], "SV", angle) == pytest.approx(phase_speed(ROCKS[name], "SH", angle), abs=0.5)


def test_an_orthorhombic_description_rebuilds_the_medium():
    own = from_tsvankin(
        3500, 1900, 2400, epsilon1=0.2, epsilon2=0.1, delta1=0.05, delta3=-0.1, gamma1=0.15, gamma2=0.05
    )
    medium = rotate(own, axis_frame(120, 15, 50))
    found = describe_medium(medium, 2400)
    np.testing.assert_allclose(
        rotate(from_tsvankin(density=2400, **found["tsvankin"]), axis_frame(**found["axis"])), medium, atol=1e-5
    )
    points = np.array([(point["azimuth_deg"], point["incidence_deg"]) for point in found["singularities"]])
    speeds = eigh_waves(medium, 2400, unit_vectors(*points.T))[0]
    assert len(points) >= 2
    np.testing.assert_allclose(speeds[:, 1], speeds[:, 2], rtol=1e-4)


@pytest.mark.parametrize(
    ("medium", "symmetry"),
    [
        (isotropic(3000, 1500, 2400), "isotropic"),
        (SHALE, "transversely isotropic"),
        (add_cracks(isotropic(3000, 1500, 2400), [CrackSet(0, 90, 0.05)]), "transversely isotropic"),
        (add_cracks(SHALE, [CrackSet(30, 90, 0.05)]), "orthorhombic"),
        (add_cracks(SHALE, [CrackSet(30, 70, 0.05)]), "monoclinic"),
        (random_triclinic(np.random.default_rng(0)), "triclinic"),
    ],
)
def test_symmetry(medium, symmetry):
    assert describe_medium(medium, 2400)["symmetry"] == symmetry


def test_the_command_in_every_format(cli, tmp_path):
    model = tmp_path / "<b>.toml"
    model.write_text("[[layers]]\nvp = 3000\nvs = 1500\ndensity = 2000\ncracks = [{ strike = 30, density = 0.15 }]")
    result = cli("medium", model, "--format", "json", "--out", tmp_path)
    assert result.json()[0]["axis"]["azimuth"] % 180 == pytest.approx(120)
    assert "Hudson" in result.stderr
    assert "&lt;b&gt;.toml" in (tmp_path / "report.html").read_text()
    assert "thomsen.gamma" in cli("medium", model, "--format", "csv").stdout
    assert "Layer 1: transversely isotropic" in cli("medium", model).stdout
    assert "no layer 2" in cli("medium", model, "--layer", 2, status=2).stderr
