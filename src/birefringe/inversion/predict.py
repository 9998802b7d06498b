"""A model's predictions beside each data block's observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from birefringe.arrays import Table
from birefringe.errors import InputError
from birefringe.formats.job import Job
from birefringe.formats.source import MemorySource, Opener
from birefringe.formats.tables import write_csv
from birefringe.inversion.data.kinds import load_block
from birefringe.inversion.data.observations import Inputs, Observations
from birefringe.inversion.data.splitting import SplittingUse
from birefringe.schema import suggest


def predict_block(
    job: Job, number: int, values: Mapping[str, float], opener: Opener, measured: Table | None = None
) -> Table:
    """Observed and predicted columns for data block ``number``, counted from one, at ``values`` of the unknowns.

    A ``vsp`` block is not measured again: ``measured`` holds its splitting.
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
    if measured is not None:
        observations = observations_from(measured, job, number)
    elif block["kind"] == "vsp":
        raise InputError(f"{where}: give the splitting measured on this survey, as `birefringe process` writes it")
    else:
        observations = load_block(block, Inputs(where, opener, template)).observations
    return observations.table(template.model(values))


def observations_from(table: Table, job: Job, number: int) -> Observations:
    """What data block ``number`` would load if ``table`` were its file; for a survey, if that were its splitting."""
    block: dict[str, Any] = job.data[number - 1]
    if block["kind"] == "vsp":
        block = {key: block[key] for key in SplittingUse.model_fields if key in block} | {"kind": "splitting"}
    source = MemorySource(f"{job.name}: data block {number}", write_csv(table).encode())
    return load_block(block | {"file": source.name}, Inputs(source.name, lambda _: source, job.template)).observations
