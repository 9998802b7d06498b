"""Every task must survive the trip to a Ray worker."""

import pickle

import numpy as np

from birefringe.avo import modelling
from birefringe.avo.branch import FastAzimuth
from birefringe.avo.fit import FitOptions, Sector, fit_sectors
from birefringe.avo.inputs import parse_scenario
from birefringe.avo.invert import InvertOptions, Stack, invert_sectors
from birefringe.avo.rock import PROPERTIES
from birefringe.avo.rock_volumes import RockFiles
from birefringe.avo.scenario import Sampling
from birefringe.avo.study import StudyOptions, study
from birefringe.avo.synthetics import Acquisition
from birefringe.avo.volumes import LineBytes
from birefringe.avo.wavelet import Wavelet
from birefringe.execution import Context
from birefringe.formats.source import FileSource
from tests.avo.wells import bedded_log, scenario_text


def sent(value):
    """A copy whose arrays are read-only."""
    buffers = []
    content = pickle.dumps(value, 5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[bytes(buffer.raw()) for buffer in buffers])


class FarAway:
    workers = 1

    def map(self, task, shared, items):
        return (sent(sent(task)(sent(shared), sent(item))) for item in items)


def test_the_volume_workflow_far_away_equals_the_study(tmp_path):
    context, well = Context(FarAway()), (bedded_log(), parse_scenario(scenario_text(), "cracks"), "cracks")
    wavelet, sampling = Wavelet(band=(6, 60)), Sampling(dt_ms=4, grid=1)
    acquisition = Acquisition(incidences=(8, 25, 42), noise=0.02)
    window = modelling.model_volumes(*well, sampling, tmp_path).summary["windows_s"][0]
    model = RockFiles({name: FileSource(tmp_path / f"{name}.sgy") for name in PROPERTIES}, {})
    assert modelling.pseudo_volumes(model, acquisition, LineBytes(), tmp_path, context).summary["traces"] == 1

    listed = modelling.synthetic_stacks(model, acquisition, wavelet, LineBytes(), tmp_path, context).tables["stacks"]
    stacks = [
        Stack(FileSource(tmp_path / name), *angles, wavelet) for name, *angles in zip(*listed.values(), strict=True)
    ]
    listed = invert_sectors(stacks, model, InvertOptions(), tmp_path, context).tables["sectors"]
    rows = zip(listed["file"], listed["azimuth_deg"], listed["property"], strict=True)
    sectors = [Sector(FileSource(tmp_path / name), *rest) for name, *rest in rows]
    fitted = fit_sectors(sectors, FastAzimuth(50), FitOptions(window=tuple(window)), tmp_path, context=context)

    studied = study(*well, StudyOptions(wavelet=wavelet, acquisition=acquisition, sampling=sampling), context)
    np.testing.assert_allclose(fitted.summary["strike_deg"], studied.summary["intervals"][0]["strike_deg"], atol=0.1)
