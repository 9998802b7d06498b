"""The second pass over a survey: records with their channels put right and their wavefields cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.processing.calibration import Calibration
from birefringe.processing.checks import Check, check_warnings, checks_table
from birefringe.processing.conditioning import Conditioner
from birefringe.processing.faults import Fault, describe_faults
from birefringe.processing.filters import cut
from birefringe.processing.options import ProcessingOptions
from birefringe.processing.ray_frame import RayGuess, about_vertical, motion_normal, plane_axes, prior_stiffness
from birefringe.processing.separation import (
    FEWEST_LEVELS,
    interpolate_level,
    upgoing_by_fk,
    upgoing_by_median,
    upgoing_strength,
)
from birefringe.processing.stations import file_batches, shot_batches, shot_gathers
from birefringe.processing.streaming import rows_of
from birefringe.processing.tool import SAME_DEPTH, tool_frames
from birefringe.survey.gather import VERTICAL, Gather

# Upgoing waves weaker than this, against the direct wave, do less harm than filtering them would.
HARMLESS_UPGOING = 0.1
WATER_LEVEL = 1e-3
_REPAIRABLE = (Fault.DEAD, Fault.MISSING, Fault.SILENT_CHANNEL, Fault.NO_ARRIVAL, Fault.OUT_OF_STEP)


@dataclass(frozen=True, eq=False)
class Steps:
    conditioner: Conditioner
    period: float  # samples
    sources: tuple[int, ...]
    repair: bool = False
    separate: str = "none"
    remove_p: bool = False
    near_surface: bool = False


@dataclass(frozen=True, eq=False)
class Batch:
    """Records with what the first pass learnt of them. Those after the first ``wanted`` are there as partners."""

    gather: Gather
    known: Table
    rays: RayGuess
    partner: Array  # the row here of the level that each is compared with, or -1
    wanted: int


@dataclass(frozen=True, eq=False)
class Wavefield:
    traces: Array  # (records, 3, 3, samples), receivers in the frame of the sources
    scale: Array  # what restores each record's amplitudes
    live: Array
    known: Table  # with the picks and faults of repaired records brought up to date


@dataclass(frozen=True, eq=False)
class Plan:
    """What the second pass will do, and to which records together."""

    calibration: Calibration
    steps: Steps
    partner: Array
    checks: tuple[Check, ...] = ()

    def all_checks(self) -> list[Check]:
        found = self.calibration
        return [*found.checks, *describe_faults(found.known["fault"], found.levels, found.known["lost"]), *self.checks]

    def findings(self, further: Sequence[Check] = ()) -> Findings:
        """The tool's azimuths and every check made, with the defects as warnings."""
        found, tool, checks = self.calibration, self.calibration.tool_table(), [*self.all_checks(), *further]
        summary = {
            "tool_azimuth_deg_by_depth": {
                f"{depth:.10g}": round(float(azimuth), 2)
                for depth, azimuth in zip(tool["depth_m"].round(2), tool["tool_azimuth_deg"], strict=True)
                if np.isfinite(azimuth) and np.sum(np.abs(tool["depth_m"] - depth) < 0.01) == 1
            },
            "dominant_frequency_hz": round(found.pulse.dominant, 1),
        }
        tables = {"tool_azimuths": tool, "diagnostics": checks_table(checks)}
        return Findings(summary, tables, (*found.survey.warnings, *check_warnings(checks, found.survey.name)))

    def batches(self) -> list[Array]:
        across_levels = self.steps.repair or self.steps.separate != "none" or np.any(self.partner >= 0)
        return (shot_batches if across_levels else file_batches)(self.calibration.survey.records)

    def load(self, rows: Array) -> Batch:
        partners = self.partner[rows]
        read = np.concatenate([rows, np.setdiff1d(partners[partners >= 0], rows)])
        order = np.argsort(read)
        places = np.where(partners >= 0, order[np.searchsorted(read, partners, sorter=order)], -1)
        found = self.calibration
        partner = np.pad(places, (0, len(read) - len(rows)), constant_values=-1)
        return Batch(found.survey.read(read), rows_of(found.known, read), found.rays[read], partner, len(rows))


def plan_wavefield(calibration: Calibration, options: ProcessingOptions) -> Plan:
    """Settle the steps that depend on the survey."""
    steps = Steps(calibration.conditioner, calibration.period, calibration.sources)
    plan = Plan(calibration, steps, np.full(len(calibration.records), -1))
    separate, checks = _choose_separation(plan, options.separate)
    if options.repair and np.isin(calibration.known["fault"], _REPAIRABLE).any():
        finding = "Skipped records between usable levels were interpolated from them. They add nothing, so are poor."
        checks.append(Check("repair", "corrected", finding))
    near_surface = options.reference_depth is not None
    steps = replace(
        steps, repair=options.repair, separate=separate, remove_p=options.remove_p, near_surface=near_surface
    )
    plan = replace(plan, steps=steps, checks=tuple(checks))
    return (
        plan
        if options.reference_depth is None
        else with_partners(plan, _level_at(calibration, options.reference_depth))
    )


def with_partners(plan: Plan, partner: Array) -> Plan:
    """Compare each record with the one in row ``partner``; -1 where there is none."""
    found, depths = plan.calibration, plan.calibration.records.geometry.receivers[:, 2]
    lacking = np.select(
        [partner < 0, depths <= depths[partner]], [Fault.NO_REFERENCE, Fault.ABOVE_REFERENCE], Fault.NONE
    )
    faults = np.where(found.known["fault"] == Fault.NONE, lacking, found.known["fault"])
    return replace(plan, calibration=replace(found, known=found.known | {"fault": faults}), partner=partner)


def _level_at(calibration: Calibration, depth: float) -> Array:
    geometry, levels = calibration.records.geometry, calibration.levels.depths
    nearest = levels[np.abs(levels - depth).argmin()]
    if abs(nearest - depth) > SAME_DEPTH:
        raise InputError(
            f"{calibration.survey.name}: has no level at the reference depth, {depth:g} m; the nearest is {nearest:g} m"
        )
    there = (np.abs(geometry.receivers[:, 2] - nearest) < 0.01) & (calibration.known["fault"] == Fault.NONE)
    partner = np.full(len(geometry), -1)
    for shot in shot_gathers(geometry):
        partner[shot] = shot[there[shot].argmax()] if there[shot].any() else -1
    return partner


def _choose_separation(plan: Plan, asked: str) -> tuple[str, list[Check]]:
    found, name = plan.calibration, "upgoing waves"
    usable = found.known["fault"] == Fault.NONE
    shots = sorted((shot[usable[shot]] for shot in shot_gathers(found.records.geometry)), key=len, reverse=True)
    enough = len(shots[0]) >= FEWEST_LEVELS
    if asked in ("median", "fk") and not enough:
        raise InputError(
            f"{found.survey.name}: separating upgoing waves needs {FEWEST_LEVELS} usable levels for a shot, and the "
            f"most is {len(shots[0])}; set separate to 'none'"
        )
    if asked in ("median", "fk"):
        return asked, [Check(name, "note", f"Removed by {'an f-k' if asked == 'fk' else 'a median'} filter, as asked.")]
    # Runs of levels, spread over the shots that have the most.
    runs = [run for shot in shots[:8] for run in np.array_split(shot, len(shot) // 20 + 1) if len(run) >= 3]
    if not runs:
        return "none", [Check(name, "note", "Not checked: no shot has three usable levels.")]
    strength = max(_upgoing_strength(plan, run) for run in runs[:: len(runs) // 12 + 1])
    if strength < HARMLESS_UPGOING:
        return "none", [Check(name, "passed", "No strong one was seen after the direct shear waves.")]
    finding = f"Reflected shear waves travel up the well with about {strength:.0%} of the direct wave's amplitude. "
    if asked == "auto" and enough:
        return "median", [Check(name, "corrected", finding + "They were removed by a median filter.")]
    return "none", [Check(name, "warning", finding + "They were left in, and widen the errors where they interfere.")]


def _upgoing_strength(plan: Plan, rows: Array) -> float:
    field, sources = clean(plan.steps, plan.load(rows)), plan.steps.sources
    noise = np.sqrt(field.known["noise"][:, sources].mean(axis=0) + 1e-12)
    traces = (field.traces[:, sources, :VERTICAL] / noise[:, None, None]).reshape(len(rows), 2 * len(sources), -1)
    return upgoing_strength(traces, field.known["shear_time"], field.known["shear_end"], plan.steps.period)


def clean(steps: Steps, batch: Batch) -> Wavefield:
    """Condition, orient and filter a batch."""
    records, known = batch.gather.records, {name: np.array(column) for name, column in batch.known.items()}
    conditioned = steps.conditioner.apply(batch.gather)
    inline = np.nan_to_num(records.inline_azimuth)
    spin = about_vertical(np.where(np.isnan(known["tool_azimuth"]), inline, known["tool_azimuth"]))
    turn = about_vertical(-inline) @ tool_frames(known["tool_axis"]).transpose(0, 2, 1) @ spin
    turn = turn * known["receiver_sign"][:, None, :]
    traces = (turn[:, None] * known["source_gain"][:, :, None, None]) @ conditioned.traces
    known["noise"] *= known["source_gain"] ** 2
    known["repaired"] = np.zeros(len(records), dtype=bool)
    field = Wavefield(traces, conditioned.scale, conditioned.live, known)
    if steps.repair or steps.separate != "none":
        for shot in shot_gathers(records.geometry[: batch.wanted]):
            _filter_shot(steps, field, shot, records.geometry.receivers[shot, 2])
    if steps.remove_p:
        _remove_p(field, ray_normals(steps, batch, field)[0])
    if steps.near_surface:
        _undo_near_surface(field, batch, ray_normals(steps, batch, field)[0])
    return field


def ray_normals(steps: Steps, batch: Batch, field: Wavefield) -> tuple[Array, Array]:
    """The normal to each record's shear motion, in the frame of its sources, and its error in degrees."""
    start, end, rays = field.known["shear_start"], field.known["shear_end"], batch.rays
    azimuth = rays.azimuth - np.nan_to_num(batch.gather.records.inline_azimuth)
    expected = unit_vectors(azimuth, rays.incidence)
    windows = cut(field.traces[:, steps.sources], start, end)
    stiffness = prior_stiffness(expected, azimuth, rays.doubt)
    normal, error = motion_normal(windows, expected, stiffness, 2 * (end - start) / steps.period)
    seen = field.live[:, steps.sources, VERTICAL].min(axis=1)
    return np.where(seen[:, None], normal, expected), np.where(seen, error, rays.doubt)


def _direct_size(field: Wavefield, sources: tuple[int, ...]) -> Array:
    windows = cut(field.traces[:, sources], field.known["shear_start"], field.known["shear_end"])
    return np.sqrt(np.sum(windows**2, axis=(1, 2, 3))) + 1e-30


def _filter_shot(steps: Steps, field: Wavefield, shot: Array, depths: Array) -> None:
    faults = field.known["fault"][shot]
    good = np.isin(faults, (Fault.NONE, Fault.ABOVE_REFERENCE))
    # The f-k filter needs every level, so it fills the gaps even if they are not to be measured.
    gaps = np.isin(faults, _REPAIRABLE) & (np.cumsum(good) > 0) & (np.cumsum(good) < good.sum() + good)
    gaps &= steps.repair or steps.separate == "fk"
    for place in np.flatnonzero(gaps):
        pair = np.flatnonzero(good)[np.cumsum(good)[place] + np.array([-1, 0])]
        below = (depths[place] - depths[pair[0]]) / max(depths[pair[1]] - depths[pair[0]], 1e-9)
        _fill(steps, field, shot[place], shot[pair], np.array([1 - below, below]))
    rows = shot[good | gaps]
    if steps.separate == "none" or len(rows) < FEWEST_LEVELS:
        return
    if steps.separate == "fk":
        _check_spacing(depths[good | gaps])
    size = _direct_size(field, steps.sources)[rows, None, None, None]
    upgoing = upgoing_by_fk if steps.separate == "fk" else upgoing_by_median
    for source in np.flatnonzero(field.live[rows].any(axis=(0, 2))):
        traces = field.traces[rows, source : source + 1]
        removed = size * upgoing(traces / size, field.known["shear_time"][rows])
        field.traces[rows, source] -= removed[:, 0] * field.live[rows, source, :, None]


def _check_spacing(depths: Array) -> None:
    gaps = np.diff(depths)
    if np.any(odd := np.abs(gaps - np.median(gaps)) > 0.2 * np.median(gaps)):
        raise InputError(
            f"the f-k filter needs evenly spaced levels, but the spacing changes at {depths[odd.argmax()]:g} m; "
            "set separate to 'median', or keep the even part with depth_range"
        )


def _fill(steps: Steps, field: Wavefield, row: int, pair: Array, shares: Array) -> None:
    known, scale = field.known, shares @ field.scale[pair]
    neighbours = field.traces[pair] * (field.scale[pair] / scale)[:, None, None, None]
    field.traces[row] = interpolate_level(
        neighbours, shares, known["shear_time"][pair], known["p_time"][pair], steps.period
    )
    field.scale[row], field.live[row] = scale, field.live[pair].all(axis=0)
    for name in ("shear_start", "shear_end", "shear_time", "noise"):
        known[name][row] = shares @ known[name][pair]
    known["repaired"][row] = steps.repair


def _remove_p(field: Wavefield, normal: Array) -> None:
    """Take out the motion along the ray, which holds P and what was converted from it and travels with it."""
    along = np.einsum("nr,nsrt->nst", normal, field.traces)
    field.traces[:] -= normal[:, None, :, None] * along[:, :, None] * field.live[..., None]


def _undo_near_surface(field: Wavefield, batch: Batch, normal: Array) -> None:
    """Deconvolve each data matrix by that of its shot at the reference level (Horne 1995, chapter 5).

    The sources then act as if they were at that level, equal and at right angles, with a zero-phase pulse.
    """
    from scipy import fft

    rows = np.flatnonzero(batch.partner >= 0)
    if not len(rows):
        return
    upper, known, samples = batch.partner[rows], field.known, field.traces.shape[-1]
    start, end = known["shear_start"][upper], known["shear_end"][upper]
    size = fft.next_fast_len(samples + int(np.max(end - start)), real=True)
    windows = plane_axes(normal[upper])[:, None] @ cut(field.traces[upper, :VERTICAL], start, end)
    matrix = np.moveaxis(fft.rfft(windows, size), -1, 1)
    matrix *= np.exp(2j * np.pi * np.outer(known["shear_time"][upper] - start, fft.rfftfreq(size)))[..., None, None]
    adjoint, power = matrix.conj().swapaxes(-1, -2), np.sum(np.abs(matrix) ** 2, axis=(-1, -2), keepdims=True) / 2
    damping = WATER_LEVEL * (power + power.max(axis=1, keepdims=True)) * np.eye(2)
    inverse = np.linalg.solve(adjoint @ matrix + damping, adjoint) * np.sqrt(power)
    spectra = np.einsum("nfqs,nsrf->nqrf", inverse, fft.rfft(field.traces[rows, :VERTICAL], size))
    field.traces[rows, :VERTICAL] = fft.irfft(spectra, size)[..., :samples]
