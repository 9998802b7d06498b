def test_the_demo_finds_its_own_fractures(cli, tmp_path):
    rows = cli("demo", "--out", tmp_path, "--format", "json").json()
    for row, tolerance in zip(rows, (2, 2, 0.004), strict=True):
        assert abs(row["best"] - row["truth"]) < tolerance
        assert row["low"] <= row["best"] <= row["high"]
    assert "strike" in (tmp_path / "report.html").read_text()


def test_the_demo_does_not_overwrite_a_users_survey(cli, tmp_path):
    (tmp_path / "survey.sgy").write_text("mine")
    assert "not the demo's" in cli("demo", "--out", tmp_path, status=2).stderr
    assert (tmp_path / "survey.sgy").read_text() == "mine"
