"""A model's predictions beside each data block's observations."""

from collections.abc import Mapping

import numpy as np

from birefringe.arrays import Table
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.job import Job
from birefringe.formats.source import Opener
from birefringe.inversion.data.kinds import load_block
from birefringe.inversion.data.observations import Inputs
from birefringe.schema import suggest


def predict_block(
    job: Job, number: int, values: Mapping[str, float], opener: Opener, measured: Findings | None = None
) -> Table:
    """Observed and predicted columns for data block ``number``, counted from one, at ``values`` of the unknowns.

    A ``vsp`` block is not measured again: ``measured`` is what measuring it found.
    """
    template, where = job.template, f"{job.name}: data block {number}"
    for name in values.keys() - {*template.names}:
        raise InputError(f"{job.name}: '{name}' is not an unknown; {suggest(name, list(template.names))}")
    if missing := [name for name in template.names if not np.isfinite(values.get(name, np.nan))]:
        raise InputError(f"{job.name}: give a finite value for {', '.join(missing)}")
    if not 1 <= number <= len(job.data):
        raise InputError(f"{where}: there is no such block; they run from 1 to {len(job.data)}")
    block = job.data[number - 1]
    if block["kind"] == "waveforms":
        raise InputError(f"{where}: waveforms are not predicted here; use `birefringe synth`")
    if block["kind"] == "vsp" and (measured is None or "splitting" not in measured.tables):
        raise InputError(f"{where}: measure the survey first, and give that result")
    inputs = Inputs(where, opener, template, measure=lambda *_: measured or Findings())
    return load_block(block, inputs).observations.table(template.model(values))
