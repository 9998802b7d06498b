import json

import numpy as np
import pytest

from birefringe.errors import InputError, LimitError
from birefringe.formats.blocking import LogOptions, block_log
from birefringe.formats.deviation import read_deviation
from birefringe.formats.job import parse_model
from birefringe.formats.logs import read_log
from birefringe.formats.source import FileSource
from tests.formats.files import las, text

ROCKS = np.array([[2500.0, 1100, 2150], [4200, 2400, 2550], [3100, 1700, 2300]])
DEPTH = 0.25 + 0.5 * np.arange(400)
BLOCKY = np.column_stack([DEPTH, ROCKS[np.searchsorted([60, 85], DEPTH)]])
LAMINATED = np.column_stack([DEPTH, ROCKS[np.arange(400) % 2]])


def blocked(content, well=None, **options):
    return block_log(read_log(text(content, "well.las")), LogOptions.parse(options, "test"), well)


def rocks(findings):
    return np.column_stack([findings.tables["layers"][name] for name in ("vp_m_s", "vs_m_s", "density_kg_m3")])


@pytest.mark.parametrize(
    ("curves", "convert"),
    [
        (("DEPT.F", "DTCO.US/F", "DTSM.usec/ft", "RHOZ.G/C3"), lambda z, v, rho: (z / 0.3048, 304800 / v, rho / 1e3)),
        (("DEPT.M", "dt.µs/m", "dts.US/M", "DEN.K/M3"), lambda z, v, rho: (z, 1e6 / v, rho)),
        (("DEPT.M", "VP.KM/S", "VS.KM/S", "RHOB.GM/CC"), lambda z, v, rho: (z, v / 1e3, rho / 1e3)),
        (("DEPTH.FT", "VP.FT/S", "VS.F/S", "RHOB.KG/M3"), lambda z, v, rho: (z / 0.3048, v / 0.3048, rho)),
    ],
)
@pytest.mark.parametrize("wrap", [False, True])
def test_layers_are_found_in_any_unit_upwards_or_wrapped(curves, convert, wrap):
    rows = np.column_stack(convert(DEPTH, BLOCKY[:, 1:3], BLOCKY[:, 3]))
    findings = blocked(las(rows[::-1] if wrap else rows, curves, wrap), layers=3)
    assert rocks(findings) == pytest.approx(ROCKS)
    assert findings.tables["layers"]["top_m"] == pytest.approx([0, 60, 85], abs=1e-6)
    assert findings.warnings == ()


def test_backus_average_matches_the_closed_form():
    vp, vs, density = ROCKS[:2].T
    modulus, mu = density * vp**2, density * vs**2
    lame = modulus - 2 * mu
    c33, c44 = 1 / np.mean(1 / modulus), 1 / np.mean(1 / mu)
    c11 = np.mean(4 * mu * (lame + mu) / modulus) + np.mean(lame / modulus) ** 2 * c33
    layer = blocked(las(LAMINATED), layers=1).tables["layers"]
    assert layer["vp_m_s"] == pytest.approx(np.sqrt(c33 / density.mean()))
    assert layer["epsilon"] == pytest.approx((c11 - c33) / (2 * c33))
    assert layer["gamma"] == pytest.approx((mu.mean() - c44) / (2 * c44))


def test_time_averages_keep_the_vertical_time():
    layers = blocked(las(BLOCKY), thickness=50, average="time").tables["layers"]
    assert layers["top_m"].tolist() == [0, 50, 100, 150]
    assert np.sum(50 / layers["vs_m_s"]) == pytest.approx(np.sum(0.5 / BLOCKY[:, 2]))


def test_nulls_and_impossible_values_are_counted_and_left_out():
    rows = BLOCKY.copy()
    rows[3, 1], rows[4, 3], rows[5, 2], rows[6, 2], rows[7, 1] = -9999, -999.25, -3278, 2400, 0
    findings = blocked(las(rows), interfaces=[60, 85])
    assert rocks(findings) == pytest.approx(ROCKS)
    assert "2 of 400 samples hold a null and 3 an impossible value" in findings.warnings[0]


def test_missing_curves_can_be_estimated_and_units_given():
    content = las(BLOCKY[:, :2], ("DEPT.M", "SPEED."))
    findings = blocked(content, vp="speed:m/s", vp_vs=2, density="gardner", depth_range=[0, 50], layers=1)
    assert rocks(findings)[0] == pytest.approx([2500, 1250, 310 * 2500**0.25])


def test_depths_are_made_vertical_and_moved_to_the_datum():
    well = read_deviation(text("md_m,inclination_deg,azimuth_deg\n0,60,0\n200,60,0\n"))
    assert blocked(las(BLOCKY), well, layers=3, datum_depth=10).tables["layers"]["top_m"] == pytest.approx(
        [0, 20, 32.5]
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (las(BLOCKY / [1, 1e3, 1, 1]), {}, "VP, read in M/S, gives a typical vp of 3.1 m/s. Is it in another unit"),
        (las(BLOCKY / [1, 1, 1, 1e3]), {}, "typical density of 2.3 kg/m³"),
        (las(BLOCKY).replace("VS.M/S", "VS.V/V"), {}, "unit 'V/V' of VS"),
        (las(BLOCKY).replace("VS.M/S", "VP.M/S"), {}, "VP:1 and VP:2"),
        (las(BLOCKY).replace("VS.M/S", "GR.API"), {}, "--vp-vs"),
        (las(BLOCKY).replace("DEPT.M", "TIME.MS"), {}, "must be depth"),
        (las(BLOCKY).replace("2.0 :", "3.0 :"), {}, "LAS 3"),
        (las(BLOCKY).replace("\n0.75 2500", "\n0.75"), {}, "line 13: has 3 values"),
        (las(BLOCKY, wrap=True)[:-6], {}, "truncated"),
        (las(BLOCKY[[0, 2, 1]]), {}, "does not run one way"),
        (las(BLOCKY), {"depth_range": [500, 600]}, "the log runs from 0.25 to 199.75 m"),
        (las(BLOCKY), {"interfaces": [300]}, "outside the log"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or len(value) > 99 else value,
)
def test_a_doubtful_log_is_refused(content, options, message):
    with pytest.raises(InputError, match=message):
        blocked(content, **options)


def test_too_many_layers_are_refused():
    with pytest.raises(LimitError):
        blocked(las(BLOCKY), thickness=0.001)


def test_the_command_writes_a_model_that_reads_back(cli, tmp_path):
    (path := tmp_path / "well.las").write_text(las(BLOCKY + np.array([1000, 0, 0, 0])), encoding="utf-16")
    result = cli("log", path, "--layers", 3, "--out", tmp_path / "model.toml", "--format", "json")
    model = parse_model((tmp_path / "model.toml").read_text())
    assert model.interfaces == pytest.approx([1060, 1085])
    assert model.stiffness[:, 3, 3] == pytest.approx(ROCKS[:, 2] * ROCKS[:, 1] ** 2 / 1e9)
    assert [row["vp_m_s"] for row in result.json()] == pytest.approx(ROCKS[:, 0])
    assert "add the overburden" in result.stderr
    cli("log", path, "--depth-range", 0, 10, "--out", tmp_path / "none.toml", status=2)
    assert not (tmp_path / "none.toml").exists()


def test_real_logs_read_as_lasio_reads_them(shared, cli):
    folder = shared / "data" / "logs"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        found = cli("info", folder / name, "--format", "json").json()
        assert [found[key] for key in ("rows", "first_depth", "last_depth")] == list(expected.values())[:3], name
        assert [curve["curve"] for curve in found["curves"]] == list(expected["curves"]), name
        for curve, wanted in zip(found["curves"], expected["curves"].values(), strict=True):
            assert {key: curve[key] for key in wanted} == pytest.approx(wanted, abs=1e-5), (name, curve)


def test_negative_slownesses_in_a_real_log_are_left_out(shared):
    findings = block_log(read_log(FileSource(shared / "data" / "logs" / "alma3_R-39_dsi.las")), LogOptions())
    assert findings.summary["curves"] == {"vp": "DT4P", "vs": "DT4S", "density": "RHOB"}
    assert 7700 < findings.summary["samples"] < 7843
    assert (findings.tables["layers"]["vs_m_s"] > 1700).all()
