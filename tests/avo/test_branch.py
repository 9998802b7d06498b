import json

import numpy as np
import pytest

from birefringe.avo.branch import CrackModel, FastAzimuth, Inverted, from_cracks, from_fast_azimuth
from birefringe.avo.harmonics import Harmonics
from birefringe.avo.inputs import read_fast_azimuth
from birefringe.errors import InputError
from birefringe.formats.source import MemorySource


@pytest.mark.parametrize("inverted", [None, Inverted([45], [0.15])])
@pytest.mark.parametrize(("fill", "name", "sign"), [("dry", "vp_vs", -1), ("dry", "density", 1), ("water", "vp_vs", 1)])
def test_weak_cracks_have_the_signs_of_first_order_theory(fill, name, sign, inverted):
    branch = from_cracks(CrackModel(fill=fill, density=0.02), [name], inverted)
    assert (branch.sign, branch.certain) == (sign, True)


def test_a_sign_that_the_model_does_not_settle_is_flagged_or_avoided():
    cracks = CrackModel(fill="dry")
    assert "90° off" in from_cracks(cracks, ["vp_vs"], None).warnings(np.ones(36))[0]
    assert from_cracks(cracks, ["vp_vs", "density"], None).property == "density"


def test_the_fast_azimuth_picks_the_nearer_strike():
    phase, ones = np.array([155.0, 65.0, -10.0, 30.0]), np.ones(4)
    branch = from_fast_azimuth(FastAzimuth(250), ["density", "vp_vs"])
    found = branch.apply(Harmonics(ones, ones, ones, phase, ones > 0, ones, ones))
    np.testing.assert_allclose(found.strike_azimuth, [65, 65, 80, 30])
    np.testing.assert_allclose(found.b1, [1, -1, 1, -1])
    assert branch.warnings(np.eye(36)[6]) and not branch.warnings(np.eye(36)[13])


def crack_set(strike, half_width=3):
    return {"strike_deg": strike, "strike_low_deg": strike - half_width, "strike_high_deg": strike + half_width}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (json.dumps({"cracks": [crack_set(245), crack_set(10, 80)]}), 65),
        (json.dumps({"fast_azimuth_deg": 12.5}), 12.5),
        ("fast_azimuth_deg,quality\n178,good\n4,fair\n90,null\n,poor\n", 1),
    ],
)
def test_the_fast_azimuth_is_read_from_a_result(content, expected):
    assert read_fast_azimuth(MemorySource("vsp", content.encode())).degrees == pytest.approx(expected)


@pytest.mark.parametrize(
    "content",
    [json.dumps({"cracks": [crack_set(20), crack_set(100)]}), '{"fast_azimuth_deg": null}', '{"cracks": 3}', "{"],
)
def test_a_result_without_one_azimuth_is_refused(content):
    with pytest.raises(InputError, match=r"vsp: .*--fast-azimuth"):
        read_fast_azimuth(MemorySource("vsp", content.encode()))
