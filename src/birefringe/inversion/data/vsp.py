"""A multicomponent VSP, fitted through the splitting measured in it.

In layered rock a measurement is not the polarization in the receiver's layer: wherever the fast direction turns,
each wave splits again. So the prediction is what the same estimator would measure, with the same wavelet, beneath
the layers that the ray has crossed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from birefringe.angles import axis_difference, wrap_axis
from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.inversion.data.observations import DataBlock, Inputs, ResidualIndex
from birefringe.inversion.data.splitting import AZIMUTH, ERROR_OF, SplittingObservations, SplittingUse, splitting_block
from birefringe.processing.ray_frame import unflatten
from birefringe.splitting.apparent import apparent_splitting
from birefringe.splitting.layer_splitting import layer_splitting
from birefringe.splitting.vsp import VspBlock, measure_block
from birefringe.survey.geometry import GEOMETRY_COLUMNS
from birefringe.survey.model import EarthModel, ModelBatch
from birefringe.survey.template import ModelTemplate

ASYMMETRY, ASYMMETRY_ERROR = "asymmetry_deg", "asymmetry_error_deg"
_NO_DELAY = 1e-10  # seconds
_ALIGNMENT_ERROR = 0.7  # degrees between sources and receivers, at best; it grows with the angle of the ray
_TRIAL_MODELS, _TRIAL_RECORDS = 16, 50
_VAGUE = 25.0  # degrees of standard error


class _Block(VspBlock, SplittingUse):
    """Checked as one, so that a misspelt key is matched against all that the block may hold."""


@dataclass(frozen=True, eq=False, kw_only=True)
class VspObservations(SplittingObservations):
    """``spectrum`` and ``polarization`` have a row for each of ``rows``."""

    method: str
    sources: int
    spectrum: Array = field(repr=False)
    polarization: Array = field(repr=False)

    def predict(self, models: ModelBatch) -> tuple[Array, Array]:
        return super().predict(models) if models.density.shape[1] == 1 else self.apparent(models)[:2]

    def apparent(self, models: ModelBatch) -> tuple[Array, Array, Array]:
        """Map azimuths (degrees), delays (ms) and asymmetries (degrees) as the estimator would measure them."""
        geometry, receiver, reference = self._paths
        crossed = layer_splitting(models, geometry)
        azimuths, delays = crossed.azimuth[:, receiver], crossed.delay[:, receiver]
        if self.reference_depth is not None:
            # Deconvolving by the reference level runs its own path backwards first.
            azimuths = np.concatenate([crossed.azimuth[:, reference, ::-1], azimuths], axis=-1)
            delays = np.concatenate([-crossed.delay[:, reference, ::-1], delays], axis=-1)
        shot = (self.spectrum, self.method, self.sources, self.polarization)
        flat, delay, asymmetry = apparent_splitting(azimuths, delays, *shot)
        azimuth = unflatten(flat.ravel(), crossed.normal[:, receiver].reshape(-1, 3))[0].reshape(flat.shape)
        azimuth = np.where(delay > _NO_DELAY, wrap_axis(azimuth), np.nan)
        return azimuth, 1e3 * delay, np.where(np.isnan(delay), np.nan, asymmetry)


@dataclass(frozen=True, eq=False, kw_only=True)
class TurningObservations(VspObservations):
    """These fit the asymmetry of each data matrix too, which tells apart stacks that Alford rotation sees alike."""

    @cached_property
    def index(self) -> ResidualIndex:
        plain, count = SplittingObservations(self.name, self.rows).index, len(self.spectrum)
        more = ResidualIndex.one_per_row(["asymmetry"] * count, True)
        return ResidualIndex(
            *(np.r_[getattr(plain, name), getattr(more, name)] for name in ("row", "group", "has_error"))
        )

    def residuals(self, models: ModelBatch) -> Array:
        azimuths, delays, asymmetries = self.apparent(models)
        plain = _Predicted(self.name, self.rows, prediction=(azimuths, delays)).residuals(models)
        return np.hstack([plain, axis_difference(asymmetries, self.rows[ASYMMETRY]) / self.rows[ASYMMETRY_ERROR]])

    def table(self, model: EarthModel) -> Table:
        return super().table(model) | {f"predicted_{ASYMMETRY}": self.apparent(model.as_batch())[2][0]}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Predicted(SplittingObservations):
    """Compares a prediction that has already been made."""

    prediction: tuple[Array, Array]

    def predict(self, models: ModelBatch) -> tuple[Array, Array]:
        return self.prediction


def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    options = _Block.parse(block, inputs.where)
    measured = _measure(block, inputs)
    table = (
        _with_nulls(measured.tables["splitting"]) if measured.summary["sources"] == 2 else measured.tables["splitting"]
    )
    # Multiple splitting is graded poor, since one azimuth cannot explain it. A job whose strike turns can.
    unexplained = (table["quality"] == "poor") & (table["note"] == "") & (table["fast_azimuth_error_deg"] < _VAGUE)
    lenient = table | {"quality": np.where(unexplained, "fair", table["quality"])}
    observations, rows, warnings = _observe(lenient, measured, options)
    if not _can_turn(observations, inputs.template):
        observations, rows, warnings = _observe(table, measured, options)
    elif options.use == "both" and ASYMMETRY in table and not _oriented_by_its_records(measured):
        observations = _with_asymmetry(observations, {name: column[rows] for name, column in table.items()})
    return DataBlock(observations, replace(measured, warnings=measured.warnings + warnings))


def _measure(block: Mapping[str, Any], inputs: Inputs) -> Findings:
    to_measure = {key: value for key, value in block.items() if key.lower() in VspBlock.model_fields}
    middle = inputs.template.build(inputs.template.middle)
    reference = middle[0] if middle.stable[0] else None
    if inputs.measure is None:
        return measure_block(to_measure, inputs.where, inputs.opener, inputs.context, reference)
    return inputs.measure(to_measure, reference)


def _observe(table: Table, measured: Findings, options: _Block) -> tuple[VspObservations, Array, tuple[str, ...]]:
    """The usable part of ``table``, which rows those are, and warnings about the rest."""
    fitted = splitting_block(table, options.file or options.files[0], options)
    assert isinstance(fitted.observations, SplittingObservations)
    rows = _source_rows(fitted.observations.rows, table)
    observations = VspObservations(
        fitted.observations.name,
        fitted.observations.rows,
        options.reference_depth,
        method=measured.summary["method"],
        sources=measured.summary["sources"],
        spectrum=measured.arrays["spectrum"][rows].astype(float),
        polarization=np.nan_to_num(measured.arrays["source_polarization"][rows]),
    )
    return observations, rows, fitted.findings.warnings


def _can_turn(observations: VspObservations, template: ModelTemplate) -> bool:
    """Whether some of the job's models make the data matrix clearly asymmetric."""
    if len(template.layers) == 1:
        return False
    low, high = np.array([(unknown.low, unknown.high) for unknown in template.unknowns]).reshape(-1, 2).T
    trials = template.build(np.random.default_rng(0).uniform(low, high, (_TRIAL_MODELS, len(low))))
    some = np.unique(np.linspace(0, len(observations.spectrum) - 1, _TRIAL_RECORDS).astype(int))
    rows = {name: column[some] for name, column in observations.rows.items()}
    probe = replace(observations, rows=rows, spectrum=observations.spectrum[some], method="alford")
    return bool(np.any(np.abs(probe.apparent(trials)[2]) > 5 * _ALIGNMENT_ERROR))


def _oriented_by_its_records(measured: Findings) -> bool:
    """Orienting the tool takes up any asymmetry."""
    return bool(np.any(measured.tables["tool_azimuths"]["tool_azimuth_error_deg"] > 0))


def _with_asymmetry(plain: VspObservations, table: Table) -> TurningObservations:
    # Noise disturbs it by the mean of the two waves, which cancels where they are a half period apart.
    half_phase = np.pi * plain.spectrum * table["delay_ms"][:, None] / 1e3
    cancellation = np.sqrt(np.mean(np.sin(half_phase) ** 2, axis=1) / np.mean(np.cos(half_phase) ** 2, axis=1))
    error = np.hypot(2 * cancellation * table[ERROR_OF[AZIMUTH]], _ALIGNMENT_ERROR * (1 + table["incidence_deg"] / 15))
    given = {entry.name: getattr(plain, entry.name) for entry in fields(plain)}
    given["rows"] = plain.rows | {ASYMMETRY: table[ASYMMETRY], ASYMMETRY_ERROR: error}
    return TurningObservations(**given)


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
