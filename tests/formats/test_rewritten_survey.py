"""The azimuthal VSP, rewritten as other contractors would deliver it, is the same survey with the same answer."""

import json

import numpy as np
import pytest
import segyio

from tests.formats.files import NINE, everything, opened, write_segy

LENGTHS = (41, 45, 49, 73, 77, 81, 85)


@pytest.fixture(scope="module")
def rewrites(shared, tmp_path_factory):
    """For each delivery, its files and the job keys that it needs."""
    folder, original = tmp_path_factory.mktemp("rewrites"), shared / "cases" / "avsp" / "survey.sgy"
    with segyio.open(original, ignore_geometry=True) as file:
        headers = [{int(byte): value for byte, value in header.items()} for header in file.header]
        values = file.trace.raw[:]
    feet = [header | {byte: round(header[byte] / 0.3048) for byte in LENGTHS} for header in headers]
    order = np.random.default_rng(0).permutation(len(values))
    blank = [header | {29: 0, 217: 0} for header in headers]
    nine = [write_segy(folder / f"{name}.sgy", blank[at::9], values[at::9]) for at, name in enumerate(NINE)]
    return {
        "original": ([original], {}),
        "little-endian": ([write_segy(folder / "little.sgy", headers, values, endian="little")], {}),
        "feet": ([write_segy(folder / "feet.sgy", feet, values, binary={3255: 2})], {}),
        "shuffled": ([write_segy(folder / "shuffled.sgy", [headers[at] for at in order], values[order])], {}),
        "nine files": (nine, {"file_components": NINE}),
    }


def test_the_survey_is_the_same(rewrites):
    original, *others = (everything(opened(*paths, **keys)) for paths, keys in rewrites.values())
    wanted = np.hstack([original.records.geometry.sources, original.records.geometry.receivers])
    for gather in others:
        found = np.hstack([gather.records.geometry.sources, gather.records.geometry.receivers])
        rows = np.abs(wanted[:, None] - found).max(axis=2).argmin(axis=1)
        assert found[rows] == pytest.approx(wanted, abs=2e-4)
        assert np.array_equal(gather.traces[rows], original.traces)


@pytest.mark.slow
def test_the_answer_is_the_same(rewrites, shared, cli, tmp_path):
    job = (shared / "cases" / "avsp" / "job.toml").read_text()
    answers = {}
    for name, (paths, keys) in rewrites.items():
        lines = [f"{key} = {json.dumps(value)}" for key, value in {"files": list(map(str, paths)), **keys}.items()]
        (tmp_path / "job.toml").write_text(job.replace('file = "survey.sgy"', "\n".join(lines)))
        cli("run", tmp_path / "job.toml", "--out", tmp_path / name)
        answers[name] = json.loads((tmp_path / name / "result.json").read_text())["unknowns"]
    for name, unknowns in answers.items():
        for unknown, wanted in answers["original"].items():
            tolerance = 0.02 * (wanted["high"] - wanted["low"])
            assert unknowns[unknown]["best"] == pytest.approx(wanted["best"], abs=tolerance), (name, unknown)
