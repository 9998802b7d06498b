"""run, compare and design, through the services."""

import csv
import json

import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.formats.tables import write_csv
from birefringe.v1.predict_pb2 import PredictRequest
from birefringe.wire.messages import table_from_message
from tests.inversion.surveys import (
    CRACKED,
    ORIENTATION,
    PICKS_BLOCK,
    RING,
    SPLITTING_BLOCK,
    cracks,
    joined,
    layer,
    picks_table,
    splitting_table,
    true_model,
    unknowns,
    vsp,
    without,
)

TRUTH = {"strike": 50, "dip": 72, "fracturing": 0.06}
COVER = layer(2600, 1300, thickness=200)
DIPPING = unknowns(**ORIENTATION, fracturing=(0, 0.12)) + COVER + layer(cracks=[cracks()]) + SPLITTING_BLOCK
VERTICAL = unknowns(strike=(0, 180), fracturing=(0, 0.12)) + COVER + layer(cracks=[cracks(dip=90)]) + SPLITTING_BLOCK


def write(folder, **files):
    """Text becomes a job file, and a table a CSV file."""
    for name, content in files.items():
        is_job = isinstance(content, str)
        (folder / f"{name}.{'toml' if is_job else 'csv'}").write_text(content if is_job else write_csv(content))
    return folder


def result_of(folder):
    return json.loads((folder / "result.json").read_text())


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_joint_job_gives_its_result_tables_and_report(cli, tmp_path):
    name = r"<b>$\frac$ gamma"
    text = unknowns(**ORIENTATION, fracturing=(0, 0.12), **{f"'{name}'": (0, 0.3)})
    text += layer(2600, 1300, thickness=200, gamma="GAMMA").replace("GAMMA", name) + layer(cracks=[cracks()])
    model = true_model(text + SPLITTING_BLOCK, TRUTH | {name: 0.1})
    picks = without(picks_table(model, vsp(0, np.arange(50, 400, 40), 200), seed=1), "time_error_ms")
    write(
        tmp_path, job=text + SPLITTING_BLOCK + PICKS_BLOCK, splitting=splitting_table(model, RING, seed=1), picks=picks
    )
    printed = cli("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--seed", 7, "--format", "json").json()

    result = result_of(tmp_path / "out")
    assert (result["format_version"], result["seed"], result["warnings"]) == (1, 7, [])
    assert {"splitting.csv", "picks.csv"} < set(result["inputs"]) and result["misfit"] < 1.5
    for row, value in zip(printed, (50, 72, 0.06, 0.1), strict=True):
        assert result["unknowns"][row.pop("unknown")] == row
        assert (
            row["resolved"] and row["low"] < row["best"] < row["high"] and row["best"] == pytest.approx(value, rel=0.03)
        )
    assert [group["estimated_error"] for group in result["errors"] if group["data"] == 2] == pytest.approx(
        [0.45] * 3, abs=0.3
    )
    for file, column in (("fit_1.csv", "delay_ms"), ("fit_2.csv", "time_ms")):
        assert all(
            abs(float(row[column]) - float(row[f"predicted_{column}"])) < 2 for row in rows_of(tmp_path / "out" / file)
        )
    report = (tmp_path / "out/report.html").read_text()
    assert "to the south-east" in report and report.count("<img") == 6 and "<b>" not in report


def test_a_one_sided_survey_is_undecided_until_the_source_that_design_proposes(cli, tmp_path):
    model, depths = true_model(DIPPING, TRUTH), np.arange(400, 801, 25)
    one_side = vsp(320, 40, depths)
    write(tmp_path, dipping=DIPPING, vertical=VERTICAL, splitting=splitting_table(model, one_side, (3, 0.7), seed=1))
    jobs = tmp_path / "dipping.toml", tmp_path / "vertical.toml"

    assert "cannot decide" in cli("compare", *jobs, "--out", tmp_path / "before").stdout
    before = result_of(tmp_path / "before")
    assert not before["decided"] and all(job["misfit"] < 1.3 for job in before["jobs"])

    best = cli("design", *jobs, "--out", tmp_path / "design", "--format", "json").json()[0]
    assert abs(best["azimuth_deg"] - 140) <= 45 and best["separation"] > 5
    assert "<img" in (tmp_path / "design/report.html").read_text()

    both_sides = joined(one_side, vsp(best["azimuth_deg"], best["offset_m"], depths))
    write(tmp_path, splitting=splitting_table(model, both_sides, (3, 0.7), seed=1))
    ranking = cli("compare", *jobs, "--format", "json").json()
    assert [(row["job"], row["ruled_out"]) for row in ranking] == [(str(jobs[0]), False), (str(jobs[1]), True)]


def test_design_for_one_walkaway_job_prefers_the_offset_that_senses_anisotropy(cli, tmp_path):
    text = unknowns(epsilon=(0, 0.3), gamma=(0, 0.3)) + layer(epsilon="epsilon", gamma="gamma") + PICKS_BLOCK
    picks = picks_table(true_model(text, {"epsilon": 0.1, "gamma": 0.1}), vsp(0, [50, 100, 150], [400, 500]), seed=1)
    sources = {"source_north_m": np.array([0.0, 900, 300]), "source_east_m": np.zeros(3)}
    write(tmp_path, job=text, picks=without(picks, "time_error_ms"), sources=sources)
    ranked = cli("design", tmp_path / "job.toml", "--candidates", tmp_path / "sources.csv", "--format", "json").json()
    assert [row["source_north_m"] for row in ranked] == [900, 300, 0]
    assert ranked[-1]["information_bits"] == pytest.approx(0, abs=1e-6)


def test_what_cannot_be_compared_is_refused(cli, tmp_path):
    tables = [splitting_table(true_model(CRACKED, TRUTH), RING, seed=seed) for seed in (1, 2)]
    write(
        tmp_path, one=CRACKED, two=CRACKED.replace("splitting.csv", "other.csv"), splitting=tables[0], other=tables[1]
    )
    one, two = tmp_path / "one.toml", tmp_path / "two.toml"
    assert "its data differ" in cli("compare", one, two, status=2).stderr
    assert "two or more" in cli("compare", one, status=2).stderr
    assert "same name" in cli("compare", one, one, status=2).stderr
    assert "offsets" in cli("design", one, "--offsets", "-5", status=2).stderr


def test_predict_gives_back_the_data_of_the_true_model(client, tmp_path):
    write(tmp_path, job=CRACKED, splitting=splitting_table(true_model(CRACKED, TRUTH), RING))
    job = client.upload_job(tmp_path / "job.toml")
    table = table_from_message(client.forward.Predict(PredictRequest(job=job, values=TRUTH, data_block=1)).table)
    np.testing.assert_allclose(table["predicted_delay_ms"], table["delay_ms"], atol=1e-6)
    for values, block, message in (
        (TRUTH, 2, "no such block"),
        ({"strike": 1}, 1, "dip, fracturing"),
        ({"dp": 1}, 1, "'dip'"),
    ):
        with pytest.raises(InputError, match=message):
            client.forward.Predict(PredictRequest(job=job, values=values, data_block=block))
