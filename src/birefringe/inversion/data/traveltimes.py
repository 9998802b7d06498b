"""Picked times of direct waves: walkaway, reverse and crosswell surveys alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table
from birefringe.inversion.data.observations import DataBlock, Inputs, ResidualIndex
from birefringe.inversion.data.transducers import Transducers
from birefringe.inversion.data.wave_names import pick_waves
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import GEOMETRY_COLUMNS, Geometry
from birefringe.survey.model import EarthModel, ModelBatch

TIME, ERROR = "time_ms", "time_error_ms"


class _Block(Transducers):
    kind: str
    file: str


@dataclass(frozen=True, eq=False)
class _Paths:
    """The distinct rays that some rows need."""

    waves: Literal["p", "shear"]
    rows: Array
    geometry: Geometry
    near: Array
    of_row: Array


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """``rows`` has the geometry, ``wave``, the time and its error, which is NaN where none was given."""

    name: str
    rows: Table

    @cached_property
    def index(self) -> ResidualIndex:
        return ResidualIndex.one_per_row(self.rows["wave"], np.isfinite(self.rows[ERROR]))

    @cached_property
    def _paths(self) -> list[_Paths]:
        wave = self.rows["wave"]
        ends = np.column_stack([self.rows[column] for column in GEOMETRY_COLUMNS])
        # An SV pick on a cusp may be of any branch, so it is compared with the nearest. SH has no cusps, and can
        # share the rays of an SV pick.
        near = np.where(wave == "SV", self.rows[TIME] / 1e3, 0.0)
        pair = np.unique(ends, axis=0, return_inverse=True)[1]
        shared = np.zeros(len(pair))
        np.maximum.at(shared, pair, near)
        keys = np.column_stack([ends[:, ::-1], np.where(wave == "SH", shared[pair], near)])
        selections: dict[Literal["p", "shear"], Array] = {"p": wave == "P", "shear": wave != "P"}
        paths = []
        for waves, rows in selections.items():
            if rows.any():
                distinct, of_row = np.unique(keys[rows], axis=0, return_inverse=True)
                geometry = Geometry(distinct[:, 5:2:-1], distinct[:, 2::-1])
                paths.append(_Paths(waves, rows, geometry, distinct[:, 6], of_row))
        return paths

    def predict(self, models: ModelBatch) -> Array:
        """(models, rows) in ms."""
        times = np.empty((len(models), len(self.index)))
        for paths in self._paths:
            rays, row = trace_rays(models, paths.geometry, paths.waves, near=paths.near), paths.of_row
            names, azimuth = self.rows["wave"][paths.rows], paths.geometry.azimuth[row]
            times[:, paths.rows] = 1e3 * pick_waves(rays.time[:, row], rays.polarization[:, row], names, azimuth)
        return times

    def residuals(self, models: ModelBatch) -> Array:
        return (self.predict(models) - self.rows[TIME]) / np.nan_to_num(self.rows[ERROR], nan=1.0)

    def table(self, model: EarthModel) -> Table:
        return self.rows | {f"predicted_{TIME}": self.predict(model.as_batch())[0]}


def read_picks(source: Source, transducers: Transducers | None = None) -> Table:
    """The rows of ``TravelTimes``, corrected for the transducers if there were any."""
    transducers = transducers or Transducers()
    table = read_table(source, (*GEOMETRY_COLUMNS, "wave", TIME), (ERROR,), positive=(TIME, ERROR))
    geometry = Geometry.from_table(table)
    if any(transducers.transducer_widths):
        geometry = Geometry(geometry.receivers - transducers.nearest_edges(geometry.separation), geometry.receivers)
    distance, time = np.linalg.norm(geometry.separation, axis=1), transducers.time_in_rock(table[TIME], source.name)
    if not distance.all():
        raise InputError(f"{source.name}, pick {distance.argmin() + 1}: the source is at the receiver; remove the row")
    speed = np.median(1e3 * distance / time)
    if not 20 <= speed <= 25_000:
        raise InputError(f"{source.name}: the picks imply {speed:.3g} m/s; are the times in ms and the lengths in m?")
    errors = table.get(ERROR, np.full(len(time), np.nan))
    return geometry.to_table() | {"wave": table["wave"], TIME: time, ERROR: errors}


def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    options = _Block.parse(block, inputs.where)
    source = inputs.opener(options.file)
    return DataBlock(TravelTimes(source.name, read_picks(source, options)))
