"""A VSP's records made ready for an estimator: conditioned, oriented, in the plane normal to the ray, and windowed."""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError, LimitError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.source import Opener
from birefringe.processing.calibration import Calibration, calibrate
from birefringe.processing.faults import REASONS, Fault
from birefringe.processing.filters import cut
from birefringe.processing.options import ProcessingOptions
from birefringe.processing.ray_frame import about_vertical, flatten_sources, mix_sources, plane_axes
from birefringe.processing.streaming import collect
from birefringe.processing.wavefield import Batch, Plan, Steps, Wavefield, clean, plan_wavefield, ray_normals
from birefringe.splitting.measurement import Arrivals
from birefringe.survey.gather import CROSSLINE, VERTICAL, Survey
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel

# Samples on each channel that `vsp_arrivals` will hold in memory.
MOST_SAMPLES_HELD = 8_000_000


@dataclass(frozen=True, eq=False)
class Flattener:
    steps: Steps
    balance: bool
    max_delay: float | None  # seconds


@dataclass(frozen=True, eq=False)
class Flattened:
    """The axes of ``arrivals`` are in-line and cross-line, tipped into the plane normal to the ray."""

    arrivals: Arrivals
    field: Wavefield
    normal: Array  # in the frame of the sources
    normal_error: Array  # degrees
    noise_share: Array  # of the energy in the window
    faults: Array


def flatten(flattener: Flattener, batch: Batch) -> Flattened:
    steps, records = flattener.steps, batch.gather.records
    field = clean(steps, batch)
    start, end = field.known["shear_start"], field.known["shear_end"]
    normal, normal_error = ray_normals(steps, batch, field)
    motion = _receiver_axes(normal, field.live[:, steps.sources, VERTICAL].min(axis=1))[:, None] @ field.traces
    windows, noise = cut(motion, start, end), field.known["noise"] * (end - start)[:, None]
    radial = batch.rays.azimuth - np.nan_to_num(records.inline_azimuth)
    if len(steps.sources) == 2:
        takeoff = batch.rays.takeoff * (not steps.near_surface)
        weights = flatten_sources(windows, field.live, noise, radial, takeoff, flattener.balance)
        polarization = np.zeros(len(records))
    else:
        weights = np.tile(np.eye(3)[list(steps.sources)], (len(records), 1, 1))
        polarization = _polarization(steps.sources[0], radial, batch.rays.takeoff)
    energy = np.sum(mix_sources(weights, windows) ** 2, axis=(1, 2, 3)) + 1e-100
    # Both waves lie inside the window, a pulse's length short of its ends.
    longest = flattener.max_delay or np.maximum(end - start - steps.period, 0.75 * steps.period) * records.dt
    arrivals = Arrivals.of(
        mix_sources(weights, motion), records.dt, start * records.dt, (end - 1) * records.dt, longest, polarization
    )
    faults = np.where(field.known["repaired"], Fault.NONE, field.known["fault"])
    noise_share = 2 * np.einsum("nqs,ns->n", weights**2, noise) / energy
    return Flattened(arrivals, field, normal, normal_error, noise_share, faults)


def _receiver_axes(normal: Array, has_vertical: Array) -> Array:
    """(records, 2, 3) weights that give the motion in the plane, from the horizontals alone if need be."""
    axes = plane_axes(normal)
    level = np.linalg.pinv(axes[~has_vertical, :, :VERTICAL], rcond=0.1)
    axes[~has_vertical] = np.pad(level, ((0, 0), (0, 0), (0, 1)))
    return axes


def _polarization(source: int, radial: Array, takeoff: Array) -> Array:
    """Degrees from in-line to the shear motion that leaves a lone source."""
    if source == VERTICAL:
        return radial
    turn = np.radians(90 * (source == CROSSLINE) - radial)
    return radial + np.degrees(np.arctan2(np.sin(turn), np.cos(turn) * np.cos(np.radians(takeoff))))


def plan_survey(
    survey: Survey, options: ProcessingOptions, context: Context, reference: EarthModel | None, opener: Opener | None
) -> Plan:
    """The first pass and what follows from it. A survey with nothing to measure is refused."""
    calibration = calibrate(survey, options, context, reference, opener)
    require_records(calibration)
    return plan_wavefield(calibration, options)


def require_records(calibration: Calibration) -> None:
    faults = calibration.known["fault"]
    if np.all(faults != Fault.NONE):
        reasons = "; ".join(f"in {np.sum(faults == fault)}, {REASONS[Fault(fault)]}" for fault in np.unique(faults))
        raise InputError(
            f"{calibration.survey.name}: none of its {len(faults)} records can be measured ({reasons}). "
            "Check what was read with `birefringe info`"
        )


@dataclass(frozen=True, eq=False)
class VspArrivals:
    """The usable records. Sources and receivers are along north and east, tipped into the plane normal to the ray."""

    arrivals: Arrivals
    geometry: Geometry
    incidence: Array  # degrees from the vertical, at the receiver
    findings: Findings  # what was found on the way: tool azimuths, diagnostics and warnings


def vsp_arrivals(
    survey: Survey,
    options: ProcessingOptions,
    context: Context = SERIAL,
    reference: EarthModel | None = None,
    opener: Opener | None = None,
) -> VspArrivals:
    """All of a survey's shear arrivals at once, for methods that fit many levels together."""
    if len(survey.records) * survey.records.samples > MOST_SAMPLES_HELD:
        raise LimitError(
            f"{survey.name}: {len(survey.records):,} records are too many to fit at once; "
            "keep one shot point with offset_range, or fewer levels with depth_range"
        )
    plan = plan_survey(survey, options, context, reference, opener)
    flattener, records = Flattener(plan.steps, options.balance, options.max_delay), plan.calibration.records
    columns = collect("preparing records", _north_and_east, flattener, plan.batches(), plan.load, context)
    rows = np.flatnonzero(plan.calibration.known["fault"] == Fault.NONE)
    traces, start, end, max_delay, polarization, incidence = (columns[name][rows] for name in _ARRIVAL_COLUMNS)
    arrivals = Arrivals.of(traces, records.dt, start, end, max_delay, polarization)
    return VspArrivals(arrivals, records.geometry[rows], incidence, plan.findings())


_ARRIVAL_COLUMNS = ("traces", "start", "end", "max_delay", "polarization", "incidence")


def _north_and_east(flattener: Flattener, batch: Batch) -> Table:
    flat, inline = flatten(flattener, batch), np.nan_to_num(batch.gather.records.inline_azimuth)
    turn = about_vertical(inline)[:, :2, :2]
    turned = replace(flat.arrivals, traces=turn[:, None] @ flat.arrivals.traces)
    if turned.sources == 2:
        turned = replace(turned, traces=mix_sources(turn, turned.traces))
    else:
        turned = replace(turned, polarization=turned.polarization + inline)
    columns = {name: getattr(turned, name) for name in _ARRIVAL_COLUMNS[:-1]}
    columns["incidence"] = incidence_of(flat.normal)
    return {name: column[: batch.wanted] for name, column in columns.items()}


def incidence_of(normal: Array) -> Array:
    return np.degrees(np.arccos(np.abs(normal[:, VERTICAL]).clip(max=1)))
