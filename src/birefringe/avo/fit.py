"""From inverted sectors to volumes of b0, b1, b2, azimuth and χ², with a map of an interval's strike."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from birefringe.arrays import Array, Table
from birefringe.avo.branch import Branch, CrackModel, FastAzimuth, Inverted, from_cracks, from_fast_azimuth
from birefringe.avo.harmonics import Sectors, Significance, fit_harmonics
from birefringe.avo.pseudo import POWERS
from birefringe.avo.strikes import MOST_FLIPPED, Tally, interval_strikes, low_cut_warnings
from birefringe.avo.volumes import NULL, Block, LineBytes, Output, Volumes
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table, write_csv
from birefringe.schema import Schema, suggest

VOLUMES = {
    "b0": "b0, the mean of the logarithm",
    "b1": "b1, the second harmonic of the logarithm",
    "b2": "b2, the fourth harmonic of the logarithm",
    "axis_azimuth": "Azimuth of the symmetry axis (the normal of the fractures) in degrees",
    "strike_azimuth": "Strike of the fractures in degrees, within the interval mapped",
    "azimuth_error": "Standard error of the azimuth in degrees",
    "chi2": "Chi-square per degree of freedom",
}
MAP_FILE = "map.csv"
# What is kept for the report, whatever the size of the survey.
MOST_MAP_POINTS, MOST_SECTION_TRACES = 20_000, 200


class FitOptions(Schema):
    property: str | None = None  # by default the one that the branch is surest of
    window: tuple[float, float] | None = None  # seconds from the first sample
    low_cut_hz: float | None = Field(default=None, ge=0, le=1000)  # 0 for volumes that were never inverted
    far_angle_deg: float | None = Field(default=None, ge=10, le=60)
    damping: float | None = Field(default=None, gt=0, le=10)
    significance: Significance = Field(default_factory=Significance)
    lines: LineBytes = Field(default_factory=LineBytes)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.window and not 0 <= self.window[0] < self.window[1]:
            raise ValueError("the window needs two rising times, in seconds from the first sample")
        return self


@dataclass(frozen=True)
class Sector:
    source: Source
    azimuth: float  # degrees
    property: str


class Horizons:
    """The top and bottom of an interval at each trace, in two-way time. A trace that is not listed has none."""

    def __init__(self, source: Source) -> None:
        times = ("top_ms", "bottom_ms")
        table = read_table(source, ("inline", "crossline", *times), may_be_blank=times)
        self.name = source.name
        self.keys, rows = np.unique(table["inline"] + 1j * table["crossline"], return_index=True)
        self.times = np.array([table[name][rows] for name in times])
        if len(rows) < len(table["inline"]) or np.any(self.times[0] > self.times[1]):
            raise InputError(f"{self.name}: lists a trace twice, or a bottom above its top; correct those rows")

    def at(self, places: Table) -> Array:
        """(2, traces): seconds from the first sample, or NaN."""
        keys = places["inline"] + 1j * places["crossline"]
        rows = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[rows] == keys, self.times[:, rows] - places["start_ms"], np.nan) / 1e3


@dataclass(frozen=True, eq=False)
class _Plan:
    sectors: Sectors
    dt: float
    branch: Branch
    options: FitOptions
    horizons: Horizons | None
    section: range  # the traces that the report shows


def fit_sectors(
    sectors: Sequence[Sector],
    evidence: CrackModel | FastAzimuth,
    options: FitOptions,
    folder: Path,
    horizons: Horizons | None = None,
    context: Context = SERIAL,
) -> Findings:
    """Write ``VOLUMES`` and ``MAP_FILE`` into ``folder``. ``evidence`` chooses between the two branches."""
    if horizons and options.window:
        raise InputError("both a window and horizons were given; keep one")
    branch = _branch(evidence, _properties(sectors, options.property), options)
    chosen = [sector for sector in sectors if sector.property == branch.property]
    design = Sectors([sector.azimuth for sector in chosen], f"the sectors of {branch.property}")
    volumes = Volumes([sector.source for sector in chosen], options.lines)
    if options.window and options.window[0] >= volumes.samples * volumes.dt:
        raise InputError(
            f"{chosen[0].source.name}: its traces end at {volumes.samples * volumes.dt:g} s, before the window; "
            "give it in seconds from the first sample"
        )
    plan = _Plan(design, volumes.dt, branch, options, horizons, _middle_line(volumes))
    outputs = [
        Output(f"{name}.sgy", f"{note}, for {branch.property}. No value: {NULL}") for name, note in VOLUMES.items()
    ]
    tally, sections = Tally(), []
    kept: list[Table] = []
    every = -(-volumes.traces // MOST_MAP_POINTS)
    with (folder / MAP_FILE).open("w", encoding="utf-8", newline="") as listing:
        for table, counted, section in volumes.stream(_fit_block, plan, outputs, folder, "fitting", context):
            text = write_csv(table)
            listing.write(text.partition("\n")[2] if kept else text)
            tally += counted
            kept.append({name: column[table["trace"] % every == 0] for name, column in table.items()})
            sections += [section] if section.size else []
    if not tally.samples:
        raise InputError(
            f"{chosen[0].source.name}: no sample{' in the interval' if horizons or options.window else ''} is above "
            "zero in every sector; give inverted properties themselves, not their logarithms or contrasts"
            + (f", and check that {horizons.name} has the volumes' line numbers and times" if horizons else "")
        )

    summary: dict[str, Any] = {"property": branch.property, **tally.summary(options.significance)}
    summary |= {"branch": branch.summary(), "traces": volumes.traces, "dt_ms": 1e3 * volumes.dt}
    summary |= {"low_cut_hz": options.low_cut_hz, "window_s": options.window, "null_value": NULL}
    warnings = [*design.warnings(), *volumes.warnings(), *branch.warnings(tally.rose), *_doubts(plan, tally)]
    arrays = {f"map_{name}": np.concatenate([part[name] for part in kept]) for name in kept[0]}
    arrays |= dict(zip(VOLUMES, np.concatenate(sections, axis=1), strict=True))
    arrays |= {"rose": tally.rose, "section_traces": np.array(plan.section) + 1}
    return Findings(summary, {}, tuple(warnings), arrays)


def _properties(sectors: Sequence[Sector], wanted: str | None) -> list[str]:
    for sector in sectors:
        if sector.property not in POWERS:
            remedy = suggest(sector.property, list(POWERS))
            raise InputError(f"{sector.source.name}: unknown property '{sector.property:.40}'; {remedy}")
    present = sorted({sector.property for sector in sectors})
    if not present:
        raise InputError("no sector was given; list each volume with its azimuth and property")
    if wanted and wanted not in present:
        raise InputError(f"no sector holds the property '{wanted:.40}'; {suggest(wanted, present)}")
    return [wanted] if wanted else present


def _branch(evidence: CrackModel | FastAzimuth, properties: list[str], options: FitOptions) -> Branch:
    if properties == ["p_impedance"]:
        raise InputError("P impedance does not depend on azimuth, so it has none to give; fit vp_vs or density")
    if isinstance(evidence, FastAzimuth):
        return from_fast_azimuth(evidence, properties)
    usual = Inverted()
    far_angles = [options.far_angle_deg] if options.far_angle_deg else usual.far_angles
    inverted = Inverted(far_angles, [options.damping] if options.damping else usual.dampings)
    return from_cracks(evidence, properties, None if options.low_cut_hz == 0 else inverted)


def _middle_line(volumes: Volumes) -> range:
    """The traces about the middle one that are on its inline."""
    middle, reach = volumes.traces // 2, MOST_SECTION_TRACES // 2
    rows = np.arange(max(middle - reach, 0), min(middle + reach, volumes.traces))
    inline = volumes.files[0].read(rows)[0].get(volumes.lines.inline)
    same = rows[inline == inline[middle - rows[0]]]
    return range(same[0], same[-1] + 1) if len(same) > 1 else range(rows[0], rows[-1] + 1)


def _fit_block(plan: _Plan, block: Block) -> tuple[Array, tuple[Table, Tally, Array]]:
    logarithms = np.log(np.where(block.values > 0, block.values, np.nan), dtype=float)
    found = plan.branch.apply(fit_harmonics(logarithms, plan.sectors, plan.dt, plan.options.significance))
    made = np.array([getattr(found, name) for name in VOLUMES], np.float32)
    limits = plan.horizons.at(block.places) if plan.horizons else np.array(plan.options.window or (0, np.inf))
    times = plan.dt * np.arange(made.shape[-1])
    window = (times >= limits[0, ..., None] - 1e-9) & (times <= limits[1, ..., None] + 1e-9)
    table, tally = interval_strikes(found, window)
    # Beside the interval lie its side lobes, whose strike is 90° wrong.
    np.copyto(made[list(VOLUMES).index("strike_azimuth")], np.nan, where=~window)
    traces = block.first + np.arange(made.shape[1])
    places = {"trace": traces + 1, **{name: block.places[name] for name in ("inline", "crossline", "x", "y")}}
    return made, (places | table, tally, made[:, (traces >= plan.section.start) & (traces < plan.section.stop)])


def _doubts(plan: _Plan, tally: Tally) -> list[str]:
    low_cut, bounded = plan.options.low_cut_hz, bool(plan.horizons or plan.options.window)
    if low_cut is None:
        doubts = [
            "The low cut of the inverted band was not given. Above about 10 Hz, side lobes flip the azimuth by 90° "
            "in and beside a fractured interval."
        ]
    else:
        # A branch taken from the fast azimuth shows side lobes as a change in the sign of b1 instead.
        thickness = plan.dt * tally.samples / tally.live_traces if bounded and plan.branch.sign else None
        doubts = low_cut_warnings(low_cut, thickness)
    if not tally.beyond_chance(plan.options.significance):
        doubts.append("No more samples are anisotropic than noise alone would make so; there is no strike to give.")
    elif tally.flipped > MOST_FLIPPED:
        remedy = "Check the interval's top and base" if bounded else "Give the fractured interval's window or horizons"
        doubts.append(
            f"Along the traces, {tally.flipped:.0%} of the anisotropy lies 90° from the rest, as the side lobes of a "
            f"band-limited inversion do. {remedy}; outside it the azimuth is flipped."
        )
    return doubts
