import csv

import pytest

HEADER = "source_north_m,source_east_m,source_depth_m,receiver_north_m,receiver_east_m,receiver_depth_m\n"


def test_exact_rays_through_hornes_table_5_1(cli, shared):
    case = shared / "cases/amc-rays"
    rows = cli("rays", case / "model.toml", case / "geometry.csv", "--format", "json").json()
    for row, expected in zip(rows, csv.DictReader((case / "expected.csv").read_text().splitlines()), strict=True):
        assert row == pytest.approx({column: float(value) for column, value in expected.items()}, abs=1e-5)


def test_a_pair_with_no_ray_is_left_empty_and_flagged(cli, tmp_path):
    (tmp_path / "model.toml").write_text("[[layers]]\nvp = 2500\nvs = 1000\ndensity = 2000")
    (tmp_path / "pairs.csv").write_text(HEADER + "0,0,0,300,0,400\n5,5,5,5,5,5\n")
    result = cli("rays", tmp_path / "model.toml", tmp_path / "pairs.csv", "--format", "json")
    assert [row["p_ms"] for row in result.json()] == [pytest.approx(200), None]
    assert result.json()[0]["fast_azimuth_deg"] is None
    assert "No direct ray" in result.stderr
