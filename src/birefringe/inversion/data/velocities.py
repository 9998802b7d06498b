"""Speeds measured along known directions in one uniform sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from birefringe.angles import direction_angles, unit_vectors
from birefringe.arrays import Array, Table
from birefringe.elastic.christoffel import plane_waves
from birefringe.errors import InputError
from birefringe.formats.tables import read_table
from birefringe.inversion.data.observations import DataBlock, Inputs, ResidualIndex
from birefringe.inversion.data.transducers import Transducers
from birefringe.inversion.data.wave_names import pick_waves
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel, ModelBatch

VELOCITY, ERROR = "velocity_m_s", "velocity_error_m_s"
_DIRECTION = ("azimuth_deg", "incidence_deg")
_TIMING = ("distance_m", "time_ms", "time_error_ms")


class _Block(Transducers):
    kind: str
    file: str
    velocity: Literal["phase", "group"]
    layer: int | None = Field(None, ge=1, strict=True)


@dataclass(frozen=True, eq=False)
class Velocities:
    """``rows`` has the direction, ``wave``, the speed and its error, which is NaN where none was given."""

    name: str
    rows: Table
    velocity: Literal["phase", "group"]
    layer: int = 0

    @cached_property
    def index(self) -> ResidualIndex:
        return ResidualIndex.one_per_row(self.rows["wave"], np.isfinite(self.rows[ERROR]))

    @cached_property
    def _directions(self) -> Array:
        return unit_vectors(*(self.rows[column] for column in _DIRECTION))

    def predict(self, models: ModelBatch) -> Array:
        """(models, rows) in m/s."""
        wave, azimuth = self.rows["wave"], self.rows["azimuth_deg"]
        stiffness, density = models.stiffness[:, self.layer], models.density[:, self.layer]
        if self.velocity == "phase":
            waves = plane_waves(stiffness, density, self._directions)
            return pick_waves(waves.phase, waves.polarization, wave, azimuth)
        sample = ModelBatch(np.empty((len(models), 0)), stiffness[:, None], density[:, None], models.stable)
        # An SV speed on a cusp may be of any branch, so it is compared with the nearest.
        near = np.where(wave == "SV", 1 / self.rows[VELOCITY], 0.0)
        rays = trace_rays(
            sample, Geometry(np.zeros(3), self._directions), "p" if all(wave == "P") else "all", near=near
        )
        return 1 / pick_waves(rays.time, rays.polarization, wave, azimuth)

    def residuals(self, models: ModelBatch) -> Array:
        return (self.predict(models) - self.rows[VELOCITY]) / np.nan_to_num(self.rows[ERROR], nan=1.0)

    def table(self, model: EarthModel) -> Table:
        return self.rows | {f"predicted_{VELOCITY}": self.predict(model.as_batch())[0]}


def straight_line_speeds(separation: Array, wave: Array, time_ms: Array, time_error_ms: Array) -> Table:
    """The rows of ``Velocities`` that times across these vectors amount to."""
    speed = 1e3 * np.linalg.norm(separation, axis=1) / time_ms
    direction = dict(zip(_DIRECTION, direction_angles(separation), strict=True))
    return direction | {"wave": wave, VELOCITY: speed, ERROR: speed * time_error_ms / time_ms}


def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    options, layers = _Block.parse(block, inputs.where), len(inputs.template.layers)
    if (options.layer or 0) > layers or (options.layer is None and layers > 1):
        raise InputError(f"{inputs.where}: say which layer was sampled, with 'layer' from 1 to {layers}")
    if options.velocity == "phase" and any(options.transducer_widths):
        raise InputError(
            f'{inputs.where}: the width correction gives group speeds; remove it, or set velocity = "group"'
        )
    source, measured = inputs.opener(options.file), (VELOCITY, ERROR, *_TIMING)
    table = read_table(source, (*_DIRECTION, "wave"), measured, positive=measured)
    blank = np.full(len(table["wave"]), np.nan)
    speed, error, distance, time, time_error = (table.get(column, blank) for column in measured)
    rows = {column: table[column] for column in (*_DIRECTION, "wave")} | {VELOCITY: speed, ERROR: error}
    if options.corrects or np.isnan(speed).any():
        time = np.where(np.isnan(time), 1e3 * distance / speed, time)
        if np.isnan(time + distance).any():
            needed = "distance_m, which the transducer corrections need" if options.corrects else VELOCITY
            raise InputError(
                f"{source.name}, measurement {np.isnan(time + distance).argmax() + 1}: lacks {needed}; "
                "give it, or give both distance_m and time_ms"
            )
        time_error = np.where(np.isnan(time_error), time**2 * error / (1e3 * distance), time_error)
        paths = options.nearest_edges(distance[:, None] * unit_vectors(*(table[column] for column in _DIRECTION)))
        timed = straight_line_speeds(paths, table["wave"], options.time_in_rock(time, source.name), time_error)
        # A vertical path has no azimuth of its own, but the given one still tells SV from SH.
        rows = timed | {
            "azimuth_deg": np.where(np.sin(np.radians(table["incidence_deg"])) < 0, 180, 0) + table["azimuth_deg"]
        }
    return DataBlock(Velocities(source.name, rows, options.velocity, (options.layer or 1) - 1))
