import numpy as np
import pytest
import segyio

from birefringe.formats.job import parse_model
from birefringe.rays.moveout import Moveout
from birefringe.waves.wavelets import ricker
from tests.elastic.reference import ROCKS
from tests.walkaway.picks import layered_picks

LAYER = "[[layers]]\nthickness = 1000\ndensity = 2400\nvp = {}\nvs = {}\nepsilon = {}\ndelta = {}\ngamma = {}\n"


def model_text(*names):
    return "".join(LAYER.format(*ROCKS[name]) for name in names)


# Li (2002), section 7.3: the offset, from his graphs, at which equation 7.13 is first 2% wrong. He stops at 2000.
@pytest.mark.parametrize(
    ("name", "printed"),
    [("Taylor sandstone", 1700), ("Dog Creek shale", 2000), ("Green River shale", 700), ("TISO2", 1600)],
)
def test_where_equation_7_13_fails(name, printed):
    table = Moveout(parse_model(model_text(name))).table(np.array([1000.0]), np.arange(10.0, 2001, 10))
    wrong = np.abs(table["li_m_s"] / table["exact_m_s"] - 1) > 0.02
    assert table["offset_m"][wrong].min(initial=2000) == pytest.approx(printed, abs=50)
    assert table["thomsen_m_s"] == pytest.approx(ROCKS[name][0] * np.sqrt(1 + 2 * ROCKS[name][3]))


def test_layered_approximations_hold_to_their_order():
    moveout = Moveout(parse_model(model_text("Dog Creek shale", "Taylor sandstone")))
    table = moveout.table(np.array([2000.0]), np.array([100.0, 200.0]))
    for method, order in (("thomsen", 4), ("li", 6)):
        near, far = table[f"{method}_ms"] - table["exact_ms"]
        assert np.log2(far / near) == pytest.approx(order, abs=0.1)


def test_a_gather_is_flattened_under_its_own_headers(cli, tmp_path):
    names = ("Dog Creek shale", "Taylor sandstone")
    picks = layered_picks([ROCKS[name] for name in names], max_angle=40, angles=np.radians(np.arange(0, 30, 2)))
    offsets, times = -2 * picks["source_north_m"], 2e-3 * picks["time_ms"]
    traces = ricker(0.002 * np.arange(1200), 25, times[:, None]).astype(np.float32)
    segyio.tools.from_array2D(tmp_path / "in.sgy", traces, dt=2000)
    with segyio.open(tmp_path / "in.sgy", "r+", ignore_geometry=True) as file:
        for trace, offset in enumerate(offsets):
            file.header[trace].update({37: round(offset), 81: round(100 * offset), 71: -100, 21: 77})
    (tmp_path / "model.toml").write_text(model_text(*names))
    peaks = {}
    for method in ("exact", "thomsen"):
        cli(
            "moveout",
            tmp_path / "model.toml",
            tmp_path / "in.sgy",
            "--method",
            method,
            "--max-stretch",
            3,
            "--out",
            tmp_path / "out.sgy",
        )
        with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
            peaks[method] = 0.002 * file.trace.raw[:].argmax(axis=1)
            assert set(file.attributes(21)[:]) == {77}
    assert peaks["exact"] == pytest.approx(times[0], abs=0.0011)
    assert peaks["thomsen"][-1] < times[0] - 0.01
    rows = cli("moveout", tmp_path / "model.toml", "--depths", 2000, "--offsets", offsets[5], "--format", "json").json()
    assert rows[0]["exact_ms"] == pytest.approx(1e3 * times[5])


def test_tilted_rock_is_refused(cli, tmp_path):
    (tmp_path / "model.toml").write_text(model_text("TISO2") + "axis = { tilt = 20 }")
    assert "layer 1 is not VTI" in cli("moveout", tmp_path / "model.toml", "--depths", 500, status=2).stderr
