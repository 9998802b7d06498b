"""SEG-Y in and SEG-Y out: the processing steps, with every trace kept under its own header and in its own order."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from birefringe.arrays import Array
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.segy.traces import SegyTraces
from birefringe.formats.segy.writer import encode_like
from birefringe.formats.source import FileSource, Opener, Source
from birefringe.formats.trace_survey import TraceSurvey
from birefringe.processing.calibration import calibrate, load_sweep
from birefringe.processing.checks import Check, check_warnings, checks_table
from birefringe.processing.conditioning import Conditioner
from birefringe.processing.options import Positive, ProcessingOptions
from birefringe.processing.stacking import StackedSurvey
from birefringe.processing.stations import file_batches
from birefringe.processing.velocities import interval_velocities, picks_table
from birefringe.processing.wavefield import Batch, Steps, clean, plan_wavefield
from birefringe.survey.gather import VERTICAL, Gather

_BY_TRACE = ("stack", "sweep", "sweep_file", "band")
_ORIENTING = ("orient", "orient_file", "gyro_file", "tool_axis")
_BY_ARRIVAL = (*_ORIENTING, "fix_polarity", "balance", "repair", "separate", "remove_p", "reference_depth", "pick")


class ProcessOptions(ProcessingOptions):
    """Only the steps that are named are applied; with none named, those that a ``vsp`` block applies by default."""

    orient: Literal["auto", "p-arrival", "ltt", "gyro", "none"] = "none"
    fix_polarity: bool = False
    balance: bool = False
    separate: Literal["auto", "median", "fk", "none"] = "none"
    pick: bool = False
    layer_thickness: Positive | None = None
    time_zero: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _implied_steps(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if not given.keys() & {*_BY_TRACE, *_BY_ARRIVAL}:
            given = {"orient": "auto", "balance": True, "separate": "auto", **given}
        if given.keys() & {*_ORIENTING} and given.get("orient") != "none":
            given = {"orient": "auto", "fix_polarity": True, **given}
        return given

    def named(self, steps: tuple[str, ...]) -> dict[str, Any]:
        return self.model_dump(mode="json", include=set(steps), exclude_defaults=True)


class _SegySurvey(TraceSurvey):
    def first_traces(self) -> Array:
        """(records, 3, 3) the number in the file of each component's first trace, or -1."""
        numbers = np.full((len(self.records), 9), -1)
        record = np.repeat(np.arange(len(self.records)), np.diff(self._bounds))
        numbers[record[::-1], self._slot[::-1]] = self._number[::-1]
        return numbers.reshape(-1, 3, 3)


def process_segy(
    source: Source, options: ProcessOptions, out: Path, context: Context = SERIAL, opener: Opener = FileSource
) -> Findings:
    """Write the processed traces to ``out``. A stack takes the header of its first trace."""
    file = SegyTraces(source, options.layout())
    recorded = _SegySurvey([file], options.layout(), opener)
    survey = StackedSurvey(recorded, options.stack) if options.stack else recorded
    numbers = recorded.first_traces()
    if isinstance(survey, StackedSurvey):
        numbers = np.array([np.ma.masked_less(numbers[rows], 0).min(axis=0).filled(-1) for rows in survey.repeats])
    conditioner, found, checks = Conditioner(load_sweep(options, survey, opener), options.band), Findings(), []
    if options.named(_BY_ARRIVAL):
        plan = plan_wavefield(
            calibrate(survey, options.model_copy(update={"stack": None}), context, None, opener), options
        )
        batches, found, checks = plan.batches(), plan.findings(), plan.all_checks()
        # The band that helped to find the arrivals is not one that was asked for.
        steps = replace(plan.steps, conditioner=conditioner)
        results = context.executor.map(_clean, steps, map(plan.load, batches))
        if options.pick:
            found.tables["picks"] = picks_table(plan.calibration)
            found.tables["velocities"] = interval_velocities(
                found.tables["picks"], options.layer_thickness, options.time_zero, survey.name
            )
    else:
        batches = file_batches(survey.records)
        results = context.executor.map(_condition, conditioner, map(survey.read, batches))
    applied = options.named((*_BY_TRACE, *_BY_ARRIVAL))
    blank = _write(out, file, numbers, zip(batches, results, strict=True), conditioner, applied, context)
    written = int(np.sum(numbers >= 0))
    checks += _describe_output(written, file.traces, blank)
    summary = found.summary | {"steps": applied, "traces": written}
    warnings = (*survey.warnings, *check_warnings(checks, survey.name))
    return Findings(summary, found.tables | {"diagnostics": checks_table(checks)}, warnings)


def _condition(conditioner: Conditioner, gather: Gather) -> tuple[Array, Array]:
    conditioned = conditioner.apply(gather)
    return conditioned.traces * conditioned.scale[:, None, None, None], conditioned.live


def _clean(steps: Steps, batch: Batch) -> tuple[Array, Array]:
    """Horizontal traces that could not be turned to in-line are blanked, so that none passes for oriented."""
    field = clean(steps, batch)
    live, azimuth = field.live.copy(), field.known["tool_azimuth"]
    as_recorded = np.abs((azimuth - np.nan_to_num(batch.gather.records.inline_azimuth) + 180) % 360 - 180) < 1e-6
    turned = live[:, :, :VERTICAL].all(axis=2) & (np.isfinite(azimuth) | field.known["repaired"])[:, None]
    live[:, :, :VERTICAL] &= (turned | as_recorded[:, None])[..., None]
    traces = field.traces * (field.scale[:, None, None] * live)[..., None]
    return traces[: batch.wanted], live[: batch.wanted]


def _write(
    out: Path,
    traces: SegyTraces,
    numbers: Array,
    results: Iterator[tuple[Array, tuple[Array, Array]]],
    conditioner: Conditioner,
    applied: dict[str, Any],
    context: Context,
) -> int:
    """Put each trace in the place that its header had among those kept. Returns how many are blank."""
    file, kept, blank, done = traces.file, np.sort(numbers[numbers >= 0]), 0, 0
    samples = conditioner.samples(file.samples)
    note = "PROCESSED BY BIREFRINGE: " + ", ".join(key.replace("_", " ") for key in applied).upper()
    with out.open("wb") as stream:
        start = stream.write(next(encode_like(file, [], [note], samples)))
        for rows, (values, live) in results:
            present = numbers[rows] >= 0
            wanted = numbers[rows][present]
            _, content = encode_like(file, [(file.read(wanted)[0], values[present])], samples=samples)
            for place, trace in zip(
                np.searchsorted(kept, wanted), np.frombuffer(content, np.uint8).reshape(len(wanted), -1), strict=True
            ):
                stream.seek(start + int(place) * len(trace))
                stream.write(trace.data)
            blank, done = blank + int(np.sum(~live[present])), done + len(wanted)
            context.monitor.count("traces", len(wanted))
            context.monitor.progress("writing traces", done, len(kept))
    return blank


def _describe_output(written: int, read: int, blank: int) -> list[Check]:
    others = " The others were stacked, or are auxiliary or not selected." if written < read else ""
    checks = [Check("output", "note", f"{written} of {read} traces were written.{others}")]
    if blank:
        finding = f"{blank} traces are dead, not finite or could not be oriented, and were written as zeros."
        checks.append(Check("output", "warning", finding))
    return checks
