"""A check on a ray-based answer: model it with full waves, and measure those as the field data were measured."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from birefringe.angles import axis_difference
from birefringe.arrays import Array, Table
from birefringe.errors import InputError, LimitError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.recordings import open_survey
from birefringe.formats.source import Opener
from birefringe.inversion.data.observations import DataBlock
from birefringe.inversion.data.splitting import AZIMUTH, DELAY, ERROR_OF
from birefringe.inversion.solve import SolvedJob
from birefringe.rays.trace import trace_rays
from birefringe.splitting.vsp import VspBlock, VspOptions, measure_vsp
from birefringe.survey.gather import Gather, Records
from birefringe.survey.geometry import GEOMETRY_COLUMNS, Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.reflectivity.synthetics import estimate_seconds, reflectivity_synthetics
from birefringe.waves.synthesis import Recording, records_of, to_inline_frame
from birefringe.waves.wavelets import Ricker

MAX_RECORDS = 2000
MAX_MINUTES_PER_WORKER = 60

# The options that act on clean, oriented traces too. The rest only mend field data.
_SHARED_OPTIONS = {"band", "balance", "separate", "remove_p", "reference_depth", "max_delay", "cluster"}
# Half of a Ricker wavelet's energy lies below this multiple of its peak frequency.
_MEDIAN_OVER_PEAK = 1.043
# Where the wavelet is unknown, the longest shear ray is given this many periods.
_ASSUMED_PERIODS = 15
# Where errors are unknown: degrees, and a share of the largest delay.
_ASSUMED_AZIMUTH_ERROR, _ASSUMED_DELAY_ERROR = 5.0, 0.05
# Full waves disagree with rays if more than this share of the records differ by over two standard errors.
_TOLERATED_SHARE = 0.25


def verify(solved: SolvedJob, opener: Opener, context: Context = SERIAL) -> Findings:
    """Verify every ``vsp`` and ``splitting`` block of a solved job, by reflectivity.

    The summary's ``verification`` has an entry for each, naming its table. A block that cannot be verified is warned
    of, so that the answer is not lost.
    """
    entries, tables, warnings = [], {}, []
    for number, (written, block) in enumerate(zip(solved.job.data, solved.blocks, strict=True), start=1):
        if written["kind"] not in ("vsp", "splitting"):
            continue
        name, table_name = block.observations.name, "verification" + f"_{number}" * (len(solved.blocks) > 1)
        try:
            entry, table = _verify_block(solved.model, written, block, opener, context.within(f"verify-{number}"))
        except InputError as error:
            warnings.append(f"{name} was not verified: {error}.")
            continue
        entries.append({"file": name, "table": table_name} | entry)
        tables[table_name] = table
        if not entry["agrees"]:
            warnings.append(
                f"{name}: in {entry['differing']} of {entry['compared']} records, full waves through the best model "
                "measure differently from its rays, by over two standard errors. Ray theory may have biased the "
                "answer by more than its intervals show."
            )
    if not entries and not warnings:
        warnings.append("Nothing was verified: that needs a data block of kind vsp or splitting.")
    return Findings({"verification": entries}, tables, tuple(warnings))


def _verify_block(
    model: EarthModel, written: Mapping[str, Any], block: DataBlock, opener: Opener, context: Context
) -> tuple[dict[str, Any], Table]:
    fit = block.observations.table(model)
    if written["kind"] == "vsp":
        field = VspBlock.parse(
            {key: value for key, value in written.items() if key.lower() in VspBlock.model_fields}, ""
        )
        sources = [opener(name) for name in field.files or [str(field.file)]]
        records = _some_shots(open_survey(sources, field.layout(), opener).records)
        frequency = float(np.nanmedian(block.findings.arrays["spectrum"])) / _MEDIAN_OVER_PEAK
        recording = _recording(model, records.geometry, frequency)
        options = field.model_dump(include=_SHARED_OPTIONS) | {"method": block.findings.summary["method"]}
    else:
        options = {key.lower(): value for key, value in written.items() if key.lower() in _SHARED_OPTIONS}
        geometry = _with_reference_level(Geometry.from_table(fit), options.get("reference_depth"))
        recording = _recording(model, geometry, None)
        records = _some_shots(records_of(geometry, replace(recording, inline_azimuth=None)))
    gather = _shoot(model, records, recording, context)
    measured = measure_vsp(gather, VspOptions(**options, orient="none", fix_polarity=False), context, model)
    table = _side_by_side(fit, measured.tables["splitting"])
    entry = {"method": measured.summary["method"], "ricker_hz": recording.wavelet.frequency}
    return entry | {"wavelet_assumed": written["kind"] != "vsp"} | _agreement(table), table


def _with_reference_level(geometry: Geometry, depth: float | None) -> Geometry:
    """With a receiver at ``depth`` for each shot, in line with its receiver nearest to that depth."""
    if depth is None:
        return geometry
    nearest = geometry[np.argsort(np.abs(geometry.receivers[:, 2] - depth), kind="stable")]
    extra = nearest[np.unique(nearest.sources, axis=0, return_index=True)[1]]
    extra.receivers[:, 2] = depth
    return Geometry(np.vstack([geometry.sources, extra.sources]), np.vstack([geometry.receivers, extra.receivers]))


def _some_shots(records: Records) -> Records:
    """Each pair once, from as many whole shots as ``MAX_RECORDS`` allows, evenly chosen."""
    ends = np.hstack([records.geometry.sources, records.geometry.receivers])
    records = records[np.unique(ends, axis=0, return_index=True)[1]]
    shot = np.unique(records.geometry.sources, axis=0, return_inverse=True)[1]
    return records[shot % math.ceil(len(records) / MAX_RECORDS) == 0]


def _recording(model: EarthModel, geometry: Geometry, frequency: float | None) -> Recording:
    """Long enough for the slow shear wave and the windows after it, in the frame of north and east."""
    latest = float(np.nanmax(trace_rays(model, geometry).time))
    frequency = frequency or _ASSUMED_PERIODS / latest
    dt = 1 / (16 * frequency)
    return Recording(Ricker(frequency, 2 / frequency), dt, math.ceil((latest + 6 / frequency) / dt), inline_azimuth=0)


def _shoot(model: EarthModel, like: Records, recording: Recording, context: Context) -> Gather:
    """Noise-free records with the sources, receivers and frames of ``like``."""
    minutes = estimate_seconds(model, like.geometry, recording) / 60 / context.executor.workers
    if minutes > MAX_MINUTES_PER_WORKER:
        raise LimitError(f"full waves would take about {minutes:,.0f} minutes; use more workers, or `birefringe synth`")
    azimuth = np.nan_to_num(like.inline_azimuth)
    traces = to_inline_frame(reflectivity_synthetics(model, like.geometry, recording, context).traces, azimuth)
    records = Records(like.geometry, like.present, azimuth, np.zeros(len(like)), recording.dt, recording.samples)
    return Gather(records, traces * like.present[..., None], name="the full-wave synthetics")


def _side_by_side(fit: Table, measured: Table) -> Table:
    """The rows of ``fit`` that were modelled, with what was measured on the full waves."""
    wanted, known = (zip(*(rows[name].tolist() for name in GEOMETRY_COLUMNS), strict=True) for rows in (fit, measured))
    row_of = {positions: row for row, positions in enumerate(known)}
    rows = np.array([row_of.get(positions, -1) for positions in wanted])
    table = {name: column[rows >= 0] for name, column in fit.items()}
    found = {name: measured[name][rows[rows >= 0]] for name in (AZIMUTH, DELAY, "quality")}
    found[AZIMUTH] = np.where(found["quality"] == "null", np.nan, found[AZIMUTH])
    return table | {f"full_wave_{name}": column for name, column in found.items()}


def _agreement(table: Table) -> dict[str, Any]:
    """How far full waves are from rays, in whatever was fitted, against the errors of the field measurements."""
    rays, waves = table[f"predicted_{DELAY}"], table[f"full_wave_{DELAY}"]
    turn = np.abs(axis_difference(table[f"full_wave_{AZIMUTH}"], table[f"predicted_{AZIMUTH}"]))
    turn, lag = np.where(np.isnan(table[AZIMUTH]), np.nan, turn), np.where(np.isnan(table[DELAY]), np.nan, waves - rays)
    compared = np.isfinite(turn) | np.isfinite(lag)
    if not compared.any():
        raise InputError("no splitting could be measured on the full waves")
    turn_error = np.nan_to_num(table[ERROR_OF[AZIMUTH]], nan=_ASSUMED_AZIMUTH_ERROR)
    lag_error = np.nan_to_num(table[ERROR_OF[DELAY]], nan=_ASSUMED_DELAY_ERROR * float(np.nanmax(np.abs(rays))) + 1e-9)
    # Beside a singularity, the same splitting may be read as turned by 90° with its delay negated.
    as_read = np.fmax(turn / turn_error, np.abs(lag) / lag_error)
    swapped = np.maximum((90 - turn) / turn_error, np.abs(waves + rays) / lag_error)
    differing = int(np.sum(np.fmin(as_read, swapped)[compared] > 2))
    return {
        "compared": int(compared.sum()),
        "differing": differing,
        "agrees": bool(differing <= _TOLERATED_SHARE * compared.sum()),
        "median_azimuth_difference_deg": _median_size(turn),
        "median_delay_difference_ms": _median_size(lag),
    }


def _median_size(values: Array) -> float:
    return float(np.nanmedian(np.abs(values))) if np.isfinite(values).any() else math.nan
