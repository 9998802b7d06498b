"""A multicomponent VSP, fitted through the splitting measured in it.

In layered rock a measurement is not the polarization in the receiver's layer: wherever the fast direction turns,
each wave splits again. So the prediction is what the same estimator would measure, with the same wavelet, beneath
the layers that the ray has crossed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array, Table
from birefringe.inversion.data.observations import DataBlock, Inputs
from birefringe.inversion.data.splitting import AZIMUTH, SplittingObservations, SplittingUse, splitting_block
from birefringe.processing.ray_frame import unflatten
from birefringe.splitting.apparent import apparent_splitting
from birefringe.splitting.layer_splitting import layer_splitting
from birefringe.splitting.vsp import VspBlock, measure_block
from birefringe.survey.geometry import GEOMETRY_COLUMNS
from birefringe.survey.model import ModelBatch

_NO_DELAY = 1e-10  # seconds


class _Block(VspBlock, SplittingUse):  # type: ignore[misc]
    """Checked as one, so that a misspelt key is matched against all that the block may hold."""


@dataclass(frozen=True, eq=False, kw_only=True)
class VspObservations(SplittingObservations):
    """``spectrum`` and ``polarization`` have a row for each of ``rows``."""

    method: str
    sources: int
    spectrum: Array = field(repr=False)
    polarization: Array = field(repr=False)

    def predict(self, models: ModelBatch) -> tuple[Array, Array]:
        if models.density.shape[1] == 1:
            return super().predict(models)
        geometry, receiver, reference = self._paths
        crossed = layer_splitting(models, geometry)
        azimuths, delays = crossed.azimuth[:, receiver], crossed.delay[:, receiver]
        if self.reference_depth is not None:
            # Deconvolving by the reference level runs its own path backwards first.
            azimuths = np.concatenate([crossed.azimuth[:, reference, ::-1], azimuths], axis=-1)
            delays = np.concatenate([-crossed.delay[:, reference, ::-1], delays], axis=-1)
        flat, delay = apparent_splitting(azimuths, delays, self.spectrum, self.method, self.sources, self.polarization)
        azimuth = unflatten(flat.ravel(), crossed.normal[:, receiver].reshape(-1, 3))[0].reshape(flat.shape)
        return np.where(delay > _NO_DELAY, wrap_axis(azimuth), np.nan), 1e3 * delay


def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    options = _Block.parse(block, inputs.where)
    to_measure = {key: value for key, value in block.items() if key.lower() in VspBlock.model_fields}
    middle = inputs.template.build(inputs.template.middle)
    reference = middle[0] if middle.stable[0] else None
    if inputs.measure is None:
        measured = measure_block(to_measure, inputs.where, inputs.opener, inputs.context, reference)
    else:
        measured = inputs.measure(to_measure, reference)

    table, sources = measured.tables["splitting"], measured.summary["sources"]
    fitted = splitting_block(_with_nulls(table) if sources == 2 else table, options.file or options.files[0], options)
    assert isinstance(fitted.observations, SplittingObservations)
    rows = _source_rows(fitted.observations.rows, table)
    observations = VspObservations(
        fitted.observations.name,
        fitted.observations.rows,
        options.reference_depth,
        method=measured.summary["method"],
        sources=sources,
        spectrum=measured.arrays["spectrum"][rows].astype(float),
        polarization=np.nan_to_num(measured.arrays["source_polarization"][rows]),
    )
    return DataBlock(observations, replace(measured, warnings=measured.warnings + fitted.findings.warnings))


def _with_nulls(table: Table) -> Table:
    """Two sources cannot both lie along one axis, so their null is a measurement: of a delay near zero."""
    null = table["quality"] == "null"
    return table | {
        AZIMUTH: np.where(null, np.nan, table[AZIMUTH]),
        "quality": np.where(null, "fair", table["quality"]),
    }


def _source_rows(kept: Table, table: Table) -> Array:
    """For each row that was kept, a measured row of ``table`` with the same source and receiver."""
    wanted, known = (zip(*(rows[name].tolist() for name in GEOMETRY_COLUMNS), strict=True) for rows in (kept, table))
    measured = np.isfinite(table["delay_ms"])
    row_of = {positions: row for row, positions in enumerate(known) if measured[row]}
    return np.array([row_of[positions] for positions in wanted])
