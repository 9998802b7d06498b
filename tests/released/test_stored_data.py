"""Data stored by a release opens, whole, in every later one. Add an archive for each new format; never change one."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from birefringe.client import Client, result_of
from birefringe.formats.recordings import open_survey
from birefringe.formats.source import FileSource
from birefringe_services.runtime.server import Server
from birefringe_services.runtime.settings import Settings, StorageSettings


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("*.zip")), ids=lambda path: path.stem)
def test_a_data_folder_opens(archive, tmp_path):
    """Each holds a `moveout` table, and then a `synth` survey, for one layer with vp = 2500."""
    with zipfile.ZipFile(archive) as stored:
        stored.extractall(tmp_path)
    settings = Settings(storage=StorageSettings(*StorageSettings.urls_in(tmp_path)))
    with Server(settings) as server, Client(server.address) as client:
        survey, moveout = map(result_of, client.list_operations())
        np.testing.assert_allclose(client.findings(moveout).tables["moveout"]["exact_ms"], [320, 400])
        client.fetch(survey, tmp_path / "survey")
    records = open_survey(FileSource(tmp_path / "survey/synthetic.sgy")).records
    np.testing.assert_allclose(records.geometry.receivers, [[6_500_000.1234, 450_000.5678, 100]], rtol=0, atol=1e-4)
    assert (records.inline_azimuth[0], records.dt, records.present.all()) == (pytest.approx(37.5), 0.004, True)
