"""Measured shear-wave splitting: fast directions and delays along direct rays.

Near a singularity the waves swap rank: the delay passes through zero and the fast direction jumps by 90°. So each
measurement is compared with the prediction both as it stands and turned by 90° with its delay negated, and the closer
one counts. The misfit is then continuous there, and exactly Gaussian in direction and delay everywhere else.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import StrictFloat

from birefringe.angles import axis_difference, wrap_axis
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.tables import read_table
from birefringe.inversion.data.observations import DataBlock, Inputs, ResidualIndex
from birefringe.rays.trace import trace_rays
from birefringe.schema import Schema
from birefringe.survey.geometry import GEOMETRY_COLUMNS, Geometry
from birefringe.survey.model import EarthModel, ModelBatch

AZIMUTH, DELAY = "fast_azimuth_deg", "delay_ms"
ERROR_OF = {AZIMUTH: "fast_azimuth_error_deg", DELAY: "delay_error_ms"}
_FITTED = {"both": (AZIMUTH, DELAY), "polarizations": (AZIMUTH,), "delays": (DELAY,)}
_QUALITIES = ("good", "fair", "poor", "null")
_NO_DELAY_MS = 1e-7


class SplittingUse(Schema):
    """How measurements are compared with a model, wherever they came from."""

    use: Literal["both", "polarizations", "delays"] = "both"
    reference_depth: StrictFloat | None = None
    min_quality: Literal["good", "fair", "poor"] = "fair"


class _Block(SplittingUse):
    kind: str
    file: str


@dataclass(frozen=True, eq=False)
class SplittingObservations:
    """``rows`` has the geometry and both measurements with their errors, NaN where absent or not to be fitted."""

    name: str
    rows: Table
    reference_depth: float | None = None

    @cached_property
    def _used(self) -> Array:
        return np.isfinite(np.concatenate([self.rows[AZIMUTH], self.rows[DELAY]]))

    @cached_property
    def _errors(self) -> Array:
        return np.concatenate([self.rows[column] for column in ERROR_OF.values()])

    @cached_property
    def index(self) -> ResidualIndex:
        count = len(self.rows[AZIMUTH])
        row, group = np.tile(np.arange(count), 2), np.repeat(["fast direction", "delay"], count)
        return ResidualIndex(row[self._used], group[self._used], np.isfinite(self._errors)[self._used])

    @cached_property
    def _paths(self) -> tuple[Geometry, Array, Array]:
        """The distinct paths to trace, and which of them ends at each row's receiver and at its reference depth."""
        geometry = Geometry.from_table(self.rows)
        ends = [geometry.receivers]
        if self.reference_depth is not None:
            ends.append(_reference_points(geometry, self.reference_depth))
        pairs = np.vstack([np.hstack([geometry.sources, end]) for end in ends])
        pairs, path = np.unique(pairs, axis=0, return_inverse=True)
        return Geometry(pairs[:, :3], pairs[:, 3:]), path[: len(geometry)], path[len(geometry) :]

    @cached_property
    def _swap_scales(self) -> tuple[Array, Array]:
        """The errors, with typical values where they are unknown; they only decide whether the waves have swapped."""
        delays = np.abs(self.rows[DELAY][np.isfinite(self.rows[DELAY])])
        typical = max(0.1 * float(np.median(delays)), 1e-3) if len(delays) else 1.0
        azimuth, delay = np.split(self._errors, 2)
        return np.nan_to_num(azimuth, nan=10.0), np.nan_to_num(delay, nan=typical)

    def predict(self, models: ModelBatch) -> tuple[Array, Array]:
        """Fast azimuths in degrees, NaN where nothing splits the wave, and delays in ms, each (models, rows)."""
        geometry, receiver, reference = self._paths
        rays = trace_rays(models, geometry, waves="shear")
        delays = 1e3 * rays.delay
        azimuths = np.where(delays > _NO_DELAY_MS, rays.fast_azimuth, np.nan)
        if self.reference_depth is None:
            return azimuths[:, receiver], delays[:, receiver]
        # Above the reference depth, the other wave may have been ahead.
        swapped = np.abs(axis_difference(azimuths[:, receiver], azimuths[:, reference])) > 45
        return azimuths[:, receiver], delays[:, receiver] - np.where(swapped, -1, 1) * delays[:, reference]

    def residuals(self, models: ModelBatch) -> Array:
        azimuths, delays = self.predict(models)
        turn, observed = axis_difference(azimuths, self.rows[AZIMUTH]), self.rows[DELAY]
        azimuth_scale, delay_scale = self._swap_scales
        swapped = (180 * np.abs(turn) - 90**2) / azimuth_scale**2 > 4 * delays * observed / delay_scale**2
        turn, delays = np.where(swapped, turn - 90 * np.sign(turn), turn), np.where(swapped, -delays, delays)
        return (np.hstack([turn, delays - observed]) / np.nan_to_num(self._errors, nan=1.0))[:, self._used]

    def table(self, model: EarthModel) -> Table:
        azimuths, delays = self.predict(model.as_batch())
        return self.rows | {f"predicted_{AZIMUTH}": azimuths[0], f"predicted_{DELAY}": delays[0]}


def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    options = _Block.parse(block, inputs.where)
    source, fitted = inputs.opener(options.file), _FITTED[options.use]
    errors = [ERROR_OF[column] for column in fitted]
    table = read_table(source, (*GEOMETRY_COLUMNS, *fitted), (*errors, "quality"), may_be_blank=fitted, positive=errors)
    return splitting_block(table, source.name, options)


def splitting_block(table: Table, name: str, options: SplittingUse) -> DataBlock:
    """Observations from a table with the columns of a splitting file. Rows that cannot be used are warned of."""
    count = len(table[GEOMETRY_COLUMNS[0]])
    rows = {column: np.asarray(table[column], dtype=float) for column in GEOMETRY_COLUMNS}
    for column, error in ERROR_OF.items():
        for key in (column, error):
            given = key in table and column in _FITTED[options.use]
            rows[key] = np.asarray(table[key], dtype=float) if given else np.full(count, np.nan)
    rows[AZIMUTH] = wrap_axis(rows[AZIMUTH])
    if options.reference_depth is None:
        # A delay within its error of zero has no fast direction.
        rows[AZIMUTH][np.abs(rows[DELAY]) < rows[ERROR_OF[DELAY]]] = np.nan
    faults = {
        f"a quality below {options.min_quality}": _below(table.get("quality", np.full(count, "")), options, name),
        "no measurement": np.isnan(rows[AZIMUTH]) & np.isnan(rows[DELAY]),
        "the source at the receiver": ~Geometry.from_table(rows).separation.any(axis=1),
    }
    usable, reasons = np.ones(count, dtype=bool), []
    for reason, faulty in faults.items():
        reasons += [f"{np.sum(faulty & usable)} with {reason}"] if np.any(faulty & usable) else []
        usable &= ~faulty
    if not usable.any():
        raise InputError(f"{name}: no row can be used ({', '.join(reasons)}); check the measurements")
    rows = {column: values[usable] for column, values in rows.items()}
    warnings = (
        [f"{name}: {count - usable.sum()} of {count} rows were left out: {', '.join(reasons)}."] if reasons else []
    )
    if options.reference_depth is None and np.any(rows[DELAY] < -3 * np.nan_to_num(rows[ERROR_OF[DELAY]])):
        warnings.append(f"{name}: some delays are negative. If they count from a level, give 'reference_depth'.")
    observations = SplittingObservations(name, rows, options.reference_depth)
    return DataBlock(observations, Findings(warnings=tuple(warnings)))


def _below(qualities: Array, options: SplittingUse, name: str) -> Array:
    for word in sorted(set(qualities.tolist()) - {*_QUALITIES, ""}):
        raise InputError(f"{name}, column quality: '{word}' is not a quality; choose from {', '.join(_QUALITIES)}")
    return np.isin(qualities, _QUALITIES[_QUALITIES.index(options.min_quality) + 1 :])


def _reference_points(geometry: Geometry, depth: float) -> Array:
    """Where each receiver's well is at ``depth``: at a receiver there if it has one, else straight above or below."""
    receivers, row = np.unique(geometry.receivers, axis=0, return_inverse=True)
    points = np.column_stack([receivers[:, :2], np.full(len(receivers), depth)])
    there = receivers[np.abs(receivers[:, 2] - depth) < 0.5]
    if len(there):
        gaps = np.linalg.norm(receivers[:, None, :2] - there[:, :2], axis=-1)
        same_well = gaps.min(axis=1) <= np.abs(receivers[:, 2] - depth)
        points[same_well] = there[gaps.argmin(axis=1)][same_well]
    return points[row]
