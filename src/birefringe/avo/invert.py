"""Pre-stack inversion of each azimuth sector's angle stacks, about one isotropic low-frequency model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from birefringe.arrays import Array, Table
from birefringe.avo.listing import table_of_rows
from birefringe.avo.prestack import (
    DAMPING,
    INVERTED,
    MAX_INCIDENCE_DEG,
    Inversion,
    check_incidences,
    low_frequencies,
    to_unknowns,
)
from birefringe.avo.pseudo import DESCRIPTIONS, Averages
from birefringe.avo.rock_volumes import RockFiles, RockLayout
from birefringe.avo.scenario import Column
from birefringe.avo.strikes import low_cut_warnings
from birefringe.avo.volumes import NULL, Block, LineBytes, Output, Volumes, volume_name
from birefringe.avo.wavelet import Wavelet
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.source import Source
from birefringe.schema import Schema

# The RMS of ln impedance within the seismic band; rock stays well inside these.
PLAUSIBLE_CONTRAST = (0.002, 0.5)
MOST_IMBALANCE = 0.05


class InvertOptions(Schema):
    damping: float = Field(default=DAMPING, ge=0.001, le=10)
    lines: LineBytes = Field(default_factory=LineBytes)


@dataclass(frozen=True)
class Stack:
    source: Source
    azimuth: float  # degrees
    incidence: float
    wavelet: Wavelet


@dataclass(frozen=True)
class LogBackground:
    """One log for every trace, so flat layers."""

    log: Column
    top_time: float  # of its first sample, in seconds from the first sample of a trace


@dataclass(frozen=True, eq=False)
class _Plan:
    dt: float
    sectors: list[tuple[Array, Inversion]]  # the volumes of each, from near to far, and its operator
    stacks: int
    background: Array | RockLayout  # the unknowns of a log, or the layout of the volumes that follow the stacks

    @property
    def low_cut(self) -> float:
        return max(inversion.low_cut for _, inversion in self.sectors)

    def model(self, values: Array) -> tuple[Array, Array]:
        """The background's unknowns at full bandwidth, and where it has values."""
        if not isinstance(self.background, RockLayout):
            return self.background, np.array(True)
        rock, valid = self.background.rock(values[self.stacks :])
        return to_unknowns(rock), valid


def invert_sectors(
    stacks: Sequence[Stack],
    background: LogBackground | RockFiles,
    options: InvertOptions,
    folder: Path,
    context: Context = SERIAL,
) -> Findings:
    """Write P impedance, Vp/Vs and density for each sector into ``folder``; the table ``sectors`` lists them."""
    groups = _group(stacks)
    model_files = list(background.files.values()) if isinstance(background, RockFiles) else []
    volumes = Volumes([*(stack.source for stack in stacks), *model_files], options.lines)
    sample = volumes.sample()
    model, k = _background(background, volumes, sample[len(stacks) :])
    plan = _Plan(volumes.dt, [], len(stacks), model)
    for rows in groups.values():
        incidences, wavelets = [stacks[row].incidence for row in rows], [stacks[row].wavelet for row in rows]
        plan.sectors.append((rows, Inversion(incidences, wavelets, volumes.samples, volumes.dt, k, options.damping)))
    quality = {"azimuth_deg": np.array(list(groups)), **_quality(plan, sample)}
    warnings = [*_calibration_warnings(quality, stacks[0].source.name), *_angle_warnings(plan)]

    outputs, listed = [], []
    for azimuth, (rows, inversion) in zip(groups, plan.sectors, strict=True):
        how = {"low_cut_hz": plan.low_cut, "far_angle_deg": inversion.incidence.max(), "damping": options.damping}
        for name in INVERTED:
            note = f"Inverted {DESCRIPTIONS[name]}, azimuth {azimuth:g} degrees. No value: {NULL}"
            outputs.append(Output(f"{volume_name(name, azimuth)}.sgy", note, rows[0]))
            listed.append({"file": outputs[-1].name, "property": name, "azimuth_deg": azimuth, **how})
    blank = sum(volumes.stream(_invert_block, plan, outputs, folder, "inverting", context))
    summary = {
        "traces": volumes.traces,
        "sectors": len(groups),
        "low_cut_hz": plan.low_cut,
        "blank_fraction": blank / (volumes.traces * volumes.samples * len(groups)),
    }
    warnings += background.log.warnings if isinstance(background, LogBackground) else ()
    warnings += [*low_cut_warnings(plan.low_cut, None), *volumes.warnings()]
    return Findings(summary, {"sectors": table_of_rows(listed), "quality": quality}, tuple(warnings))


def _group(stacks: Sequence[Stack]) -> dict[float, Array]:
    groups: dict[float, dict[float, int]] = {}
    for row, stack in enumerate(stacks):
        if not (abs(stack.azimuth) <= 360 and 0 <= stack.incidence <= MAX_INCIDENCE_DEG):
            raise InputError(
                f"{stack.source.name}: needs an azimuth, and an incidence up to {MAX_INCIDENCE_DEG:g}°; correct them"
            )
        if (twin := groups.setdefault(round(stack.azimuth % 360, 2), {}).setdefault(stack.incidence, row)) != row:
            raise InputError(f"{stack.source.name}: has the same angles as {stacks[twin].source.name}; correct them")
    if not groups:
        raise InputError("no angle stack was given; list each with its azimuth and incidence")
    for azimuth, rows in groups.items():
        check_incidences(list(rows), f"{stacks[min(rows.values())].source.name}, in the sector at {azimuth:g}°")
    return {azimuth: np.array([rows[angle] for angle in sorted(rows)]) for azimuth, rows in sorted(groups.items())}


def _background(
    background: LogBackground | RockFiles, volumes: Volumes, sample: Array
) -> tuple[Array | RockLayout, float]:
    """What the plan holds of the low-frequency model, and its mean (Vs/Vp)²."""
    if isinstance(background, RockFiles):
        layout = RockLayout.of(background, "the low-frequency model")
        return layout, Averages.of(layout.typical(sample)).k
    log, duration = background.log, volumes.samples * volumes.dt
    if not -log.two_way_time[-1] < background.top_time < duration:
        raise InputError(
            f"{log.name}: starting at {background.top_time:g} s, it misses the traces, which last {duration:g} s; "
            "give the time of its top in seconds from the first sample"
        )
    host = log.at_times(np.arange(volumes.samples) * volumes.dt - background.top_time, volumes.dt).host
    return to_unknowns(host)[:, None], Averages.of(log.host).k


def _invert_block(plan: _Plan, block: Block) -> tuple[Array, int]:
    unknowns, valid = plan.model(block.values)
    background = low_frequencies(unknowns, plan.dt, plan.low_cut)
    made = np.empty((len(plan.sectors), len(INVERTED), *block.values.shape[1:]), np.float32)
    for sector, (rows, inversion) in zip(made, plan.sectors, strict=True):
        found, live = _invert_sector(inversion, block.values[rows], background)
        with np.errstate(over="ignore"):
            sector[:] = np.where(live & valid, np.exp(found), np.nan)
    return made.reshape(-1, *made.shape[2:]), int(np.isnan(made[:, 0]).sum())


def _invert_sector(inversion: Inversion, stacks: Array, background: Array) -> tuple[Array, Array]:
    """The unknowns, and where they count: a stack that is dead or muted in one sector would pass for anisotropy."""
    stacks = np.where(np.isfinite(stacks) & (stacks != NULL), stacks, 0)
    moving = stacks != 0
    first, last = moving.argmax(axis=-1), stacks.shape[-1] - moving[..., ::-1].argmax(axis=-1)
    index = np.arange(stacks.shape[-1])
    live = (index >= first.max(axis=0)[:, None]) & (index < last.min(axis=0)[:, None])
    live &= moving.any(axis=-1).all(axis=0)[:, None]
    return inversion.solve(stacks - inversion.predict(background), background, live), live


def _quality(plan: _Plan, sample: Array) -> Table:
    """For each sector, over a sample of its traces."""
    unknowns, _ = plan.model(sample)
    background, rows = low_frequencies(unknowns, plan.dt, plan.low_cut), []
    # About an even background, all that comes back is the data's own.
    level = np.broadcast_to(background.mean(axis=-1, keepdims=True), background.shape)
    for members, inversion in plan.sectors:
        found, live = _invert_sector(inversion, sample[members], background)
        if not live.any():
            rows.append([np.nan] * 3)
            continue
        contrast = _rms((_invert_sector(inversion, sample[members], level)[0] - level)[0][live])
        data = sample[members][:, live].astype(float)
        tie = np.broadcast_to(inversion.predict(unknowns)[0], live.shape)[live]
        # Far too large a contrast would overflow, and is refused anyway.
        left = data - inversion.predict(found)[:, live] if contrast < PLAUSIBLE_CONTRAST[1] else data
        rows.append([contrast, _rms(left) / _rms(data), np.mean(tie * data[0]) / (_rms(tie) * _rms(data[0]))])
    return dict(zip(("impedance_contrast", "residual_fraction", "model_correlation"), np.array(rows).T, strict=True))


def _calibration_warnings(quality: Table, name: str) -> list[str]:
    measured = np.isfinite(quality["impedance_contrast"])
    if not measured.any():
        return ["The traces that were sampled are dead, so the wavelet's scale and polarity could not be checked."]
    contrast, warnings = quality["impedance_contrast"][measured], []
    remedy = f"scale the wavelet to the data, as a well tie does (by roughly {np.median(contrast) / 0.06:.1g} more)"
    if contrast.max() >= PLAUSIBLE_CONTRAST[1]:
        raise InputError(f"{name}: the stacks are far too strong for the wavelet, for no rock reflects so; {remedy}")
    if contrast.max() < PLAUSIBLE_CONTRAST[0]:
        warnings.append(f"The stacks are very weak for the wavelet, so b1 will be too small; {remedy}.")
    if np.median(quality["model_correlation"][measured]) < -0.3:
        warnings.append(
            "The stacks look reversed against the model's own synthetic. The wrong polarity turns every azimuth by "
            "90°; check the well tie, and give the wavelet a negative scale if so."
        )
    if (imbalance := contrast.max() / contrast.min() - 1) > MOST_IMBALANCE:
        warnings.append(
            f"P impedance should not depend on azimuth, yet its contrasts differ by {imbalance:.0%} between sectors. "
            "Uneven gain passes for anisotropy; balance the sectors, or give each its own wavelet."
        )
    return warnings


def _angle_warnings(plan: _Plan) -> list[str]:
    far = [inversion.incidence.max() for _, inversion in plan.sectors]
    if np.ptp(far) <= 3:
        return []
    return [
        f"The far stacks range from {min(far):g}° to {max(far):g}° between sectors, so the sectors are resolved "
        "differently, which passes for anisotropy; use the same angles in each."
    ]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float)))) + 1e-100
