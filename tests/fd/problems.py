"""Waveform jobs small enough for tests."""

from dataclasses import replace

import numpy as np

from birefringe.formats.job import parse_job
from birefringe.formats.segy.writer import encode_survey
from birefringe.formats.source import MemorySource
from birefringe.inversion.solve import load_data
from birefringe.survey.geometry import Geometry
from birefringe.waves.fd.scheme import DRAFT
from birefringe.waves.fd.synthetics import fd_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker

GEOMETRY = Geometry([0, 0, 100], [[0, 0, 160], [20, 10, 150], [-5, -20, 155]])
RECORDING = Recording(Ricker(20, 0.06), 0.004, 40, inline_azimuth=0)
WAVELET = "wavelet = { ricker_hz = 20, peak_ms = 60 }\n"
BLOCK = '[[data]]\nkind = "waveforms"\nfile = "survey.sgy"\ninline_azimuth = 0\n'


def survey(text, truth, recording=RECORDING, geometry=GEOMETRY, noise=0.0, accuracy=DRAFT):
    """What the job's model records when its unknowns are ``truth``."""
    gather = fd_synthetics(parse_job(text).template.model(truth), geometry, recording, accuracy=accuracy)
    scatter = np.random.default_rng(0).normal(0, noise * np.abs(gather.traces).max(), gather.traces.shape)
    return replace(gather, traces=gather.traces + scatter)


def only_source(gather, component):
    present = gather.records.present & (np.arange(3) == component)[:, None]
    return replace(gather, records=replace(gather.records, present=present))


def loaded(text, gather, **files):
    """The job, and its blocks with ``gather`` as survey.sgy and ``files`` as NAME.csv."""
    contents = {f"{name}.csv": content.encode() for name, content in files.items()}
    contents["survey.sgy"] = b"".join(encode_survey(gather.records, [gather]))
    job = parse_job(text)
    return job, load_data(job, lambda name: MemorySource(name, contents[name]))
