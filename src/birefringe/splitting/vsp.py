"""From a raw multicomponent VSP to splitting measurements, with no picking by hand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from birefringe.angles import wrap_axis
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.recordings import open_survey
from birefringe.formats.source import Opener
from birefringe.processing.faults import REASONS, Fault
from birefringe.processing.options import ProcessingOptions
from birefringe.processing.ray_frame import unflatten
from birefringe.processing.stations import shot_gathers
from birefringe.processing.streaming import collect
from birefringe.processing.wavefield import Batch, Plan, with_partners
from birefringe.splitting.methods import METHODS, measure, method_name
from birefringe.splitting.vsp_arrivals import (
    Flattener,
    flatten,
    incidence_of,
    plan_survey,
    require_records,
)
from birefringe.splitting.vsp_checks import check_measurements
from birefringe.splitting.vsp_errors import ESTIMATED, with_full_errors
from birefringe.splitting.vsp_exhibits import exhibits
from birefringe.survey.gather import Survey
from birefringe.survey.model import EarthModel

# Levels between the two that a propagator method compares: fewer hold too little delay, and more share no ray.
PROPAGATOR_LEVELS = 8
# How much of an error in the tool's azimuth reaches the answer, where it is not all of it.
_TOOL_SHARE = {"alford": 0.5, "ltt": 0.0}
_MEASURED = ("fast_azimuth_deg", "fast_azimuth_error_deg", "delay_ms", "delay_error_ms")
_DETAILS = ("off_diagonal_energy", "asymmetry_deg")


class VspOptions(ProcessingOptions):
    """How to read, process and measure a survey; docs/vsp.md explains each."""

    method: str = "auto"
    cluster: bool = False

    @field_validator("method")
    @classmethod
    def _known_method(cls, given: str) -> str:
        return "auto" if given.strip().lower() == "auto" else method_name(given)


class VspBlock(VspOptions):
    """A ``[[data]]`` block of kind ``vsp``, less the keys that say how it is fitted."""

    kind: str = "vsp"
    file: str | None = None
    files: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.file) == bool(self.files):
            raise ValueError("give the survey as 'file', or as 'files' if it is in several")
        if self.method != "auto" and METHODS[self.method].needs_level_above and self.reference_depth is None:
            raise ValueError(f"method '{self.method}' measures from one level to another; add reference_depth")
        return self


def measure_block(
    block: Mapping[str, Any], where: str, opener: Opener, context: Context = SERIAL, reference: EarthModel | None = None
) -> Findings:
    """Open and measure the survey of a data block; ``where`` names the block in errors."""
    options = VspBlock.parse(block, where)
    survey = open_survey([opener(name) for name in options.files or [str(options.file)]], options.layout(), opener)
    return measure_vsp(survey, options, context, reference, opener)


@dataclass(frozen=True, eq=False)
class _Measurer:
    flattener: Flattener
    method: str
    cluster: bool


def measure_vsp(
    survey: Survey,
    options: VspOptions | None = None,
    context: Context = SERIAL,
    reference: EarthModel | None = None,
    opener: Opener | None = None,
) -> Findings:
    """Orient the tool, mend what is wrong with the channels, find the shear arrivals and measure their splitting.

    ``reference`` is a rough model through which to trace rays, and ``opener`` opens any files that the options name.
    The table ``splitting`` has a row for each record: the map azimuth of the fast polarization and the delay, with
    standard errors. A record that cannot be measured is blank and ``poor``, and its ``note`` says why. The arrays
    ``spectrum`` and ``source_polarization`` (degrees) have a row for each too.
    """
    options = options or VspOptions()
    plan = plan_survey(survey, options, context, reference, opener)
    method = method_name(options.method, len(plan.steps.sources))
    if METHODS[method].sources > len(plan.steps.sources):
        raise InputError(f"{survey.name}: method '{method}' needs two horizontal sources; use 'eigenvalue'")
    if METHODS[method].needs_level_above:
        partner = _levels_above(plan) if options.reference_depth is None else plan.partner
        plan = with_partners(replace(plan, steps=replace(plan.steps, near_surface=False)), partner)
    require_records(plan.calibration)
    measurer = _Measurer(Flattener(plan.steps, options.balance, options.max_delay), method, options.cluster)
    columns = collect("measuring splitting", _measure, measurer, plan.batches(), plan.load, context)
    columns |= with_full_errors(columns, plan.calibration, reference)
    checks, columns["quality"], notes = check_measurements(columns, plan.calibration, reference)
    table = _table(columns, notes, plan, METHODS[method].needs_level_above)
    found = plan.findings(checks)
    counts = {word: int(np.sum(table["quality"] == word)) for word in ("good", "fair", "poor", "null")}
    summary = {"method": method, "sources": len(plan.steps.sources), "records": len(notes), "quality_counts": counts}
    pulse = plan.calibration.pulse
    arrays = {name: columns[name] for name in ("spectrum", "source_polarization")}
    arrays |= {"wavelet_frequency_hz": pulse.frequency, "wavelet_power": pulse.power}
    arrays |= exhibits(plan, measurer.flattener, method, table)
    return Findings(summary | found.summary, {"splitting": table} | found.tables, found.warnings, arrays)


def _levels_above(plan: Plan) -> Array:
    """For each record, the row of its shot some usable levels higher, or its own if it is the highest."""
    partner = np.arange(len(plan.partner))
    usable = plan.calibration.known["fault"] == Fault.NONE
    for shot in shot_gathers(plan.calibration.records.geometry):
        rows = shot[usable[shot]]
        step = min(PROPAGATOR_LEVELS, max(len(rows) // 2, 1))
        partner[rows[step:]] = rows[:-step]
    return partner


def _measure(measurer: _Measurer, batch: Batch) -> Table:
    flat, method = flatten(measurer.flattener, batch), measurer.method
    usable, known = flat.faults == Fault.NONE, flat.field.known
    # The estimators pass over a record whose window is not a number.
    arrivals = replace(flat.arrivals, start=np.where(usable, flat.arrivals.start, np.nan))
    if METHODS[method].needs_level_above:
        arrivals = replace(arrivals, above=flat.arrivals[batch.partner])
    measured = measure(arrivals, method, measurer.cluster)
    inline, incidence = batch.gather.records.inline_azimuth, incidence_of(flat.normal)
    azimuth, stretch = unflatten(measured.fast_azimuth, flat.normal)
    tool = _TOOL_SHARE.get(method, 1.0) * np.nan_to_num(known["tool_error"])
    tilt = 0.5 * flat.normal_error * np.tan(np.radians(incidence.clip(max=85)))
    columns = {name: getattr(measured, name) for name in ESTIMATED} | {
        "fast_azimuth": wrap_axis(inline + azimuth),
        "fast_azimuth_error": stretch * measured.fast_azimuth_error,
        "frame_error": np.hypot(stretch * tool, tilt),
        "spectrum": measured.spectrum.astype(np.float32),
        "repaired": known["repaired"],
        "noise_share": flat.noise_share,
        "incidence_deg": np.where(usable, incidence, np.nan),
        "window_start_s": arrivals.start,
        "window_end_s": np.where(usable, arrivals.end, np.nan),
        "source_polarization": wrap_axis(inline + arrivals.polarization),
    }
    columns |= {name: measured.details[name] for name in _DETAILS if name in measured.details}
    return {name: column[: batch.wanted] for name, column in columns.items()}


def _table(columns: Table, notes: list[str], plan: Plan, between_levels: bool) -> Table:
    geometry, faults = plan.calibration.records.geometry, plan.calibration.known["fault"]
    table = geometry.to_table() | {name: columns[name] for name in _MEASURED}
    table["quality"] = columns["quality"]
    if between_levels:
        table["top_m"] = np.where(faults == Fault.NONE, geometry.receivers[plan.partner, 2], np.nan)
    for name in ("incidence_deg", "window_start_s", "window_end_s", *_DETAILS):
        if name in columns:
            table[name] = columns[name]
    reasons = [
        "interpolated from the neighbouring levels" if repaired else REASONS[fault] or note
        for fault, repaired, note in zip(faults.tolist(), columns["repaired"], notes, strict=True)
    ]
    return table | {"note": np.array(reasons, dtype=str)}
