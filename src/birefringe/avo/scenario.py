"""A fracture scenario laid over a well log: in depth, in two-way time, and as a small survey around the well."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from birefringe import limits
from birefringe.arrays import Array
from birefringe.avo.branch import AspectRatio, CrackDensity, Fill
from birefringe.avo.rock import Rock, cracked_rock, usable_density
from birefringe.errors import InputError
from birefringe.schema import Schema

# Two-way time of the log's end values, above and below it: room for the wavelet.
PADDING_S = 0.2
MAX_SAMPLES = 8000
MAX_PATCH_SIZE = 5_000_000
# The fractured patch has this many steps of crack density, so exact coefficients are needed for few columns.
STEPS = 5


class CrackedInterval(Schema):
    """Vertical Hudson cracks between two depths of the log, in metres."""

    top: float
    bottom: float
    strike: float = Field(ge=-360, le=360)
    density: CrackDensity
    aspect_ratio: AspectRatio = 0.01
    fill: Fill = 2.25

    @model_validator(mode="after")
    def _downward(self) -> Self:
        if self.bottom <= self.top:
            raise ValueError("the bottom must be deeper than the top")
        return self


class Scenario(Schema):
    cracks: tuple[CrackedInterval, ...] = Field(min_length=1, max_length=20)

    @model_validator(mode="after")
    def _apart(self) -> Self:
        for upper, lower in pairwise(sorted(self.cracks, key=lambda interval: interval.top)):
            if lower.top < upper.bottom:
                raise ValueError(f"two intervals overlap at {lower.top:g} m; the method allows one set at each depth")
        return self


class Sampling(Schema):
    """The survey around the well."""

    dt_ms: float = Field(default=2.0, ge=0.1, le=8)
    grid: int = Field(default=15, ge=1, le=61)  # traces along each side

    @property
    def dt(self) -> float:
        """Seconds, to the whole microsecond that SEG-Y holds."""
        return round(1e3 * self.dt_ms) / 1e6


@dataclass(frozen=True, eq=False)
class Column:
    """Unfractured rock down a well."""

    name: str
    depth: Array  # metres, increasing
    host: Rock
    warnings: tuple[str, ...] = ()

    @property
    def two_way_time(self) -> Array:
        """Seconds from the first sample."""
        slowness = 1 / self.host.vp
        return np.concatenate([[0], np.cumsum((slowness[1:] + slowness[:-1]) * np.diff(self.depth))])

    def at_times(self, times: Array, dt: float) -> "Column":
        """Backus averages over ``dt`` seconds about each of ``times``. The end values hold beyond the log."""
        own, host = self.two_way_time, self.host
        margin = 1 + np.abs(times).max()
        ends = self.depth[0] - margin * host.vp[0] / 2, self.depth[-1] + margin * host.vp[-1] / 2
        depth, clock = np.r_[ends[0], self.depth, ends[1]], np.r_[-margin, own, own[-1] + margin]
        edges = np.interp(np.append(times, times[-1] + dt) - dt / 2, clock, depth)

        def mean(values: Array) -> Array:
            values = np.pad(values, 1, mode="edge")
            integral = np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(depth))])
            return np.diff(np.interp(edges, depth, integral)) / np.diff(edges)

        density = mean(host.density)
        vp, vs = (1 / np.sqrt(density * mean(1 / (host.density * speed**2))) for speed in (host.vp, host.vs))
        # Rounded, so that even rock makes no reflectors out of rounding errors.
        return Column(self.name, np.interp(times, clock, depth), Rock.of(*np.round([vp, vs, density], 3)))

    def in_time(self, dt: float) -> "Column":
        """The log sampled every ``dt`` seconds, with its first sample at ``PADDING_S``."""
        samples = round((self.two_way_time[-1] + 2 * PADDING_S) / dt) + 1
        limits.check(samples, MAX_SAMPLES, "time samples", self.name, "sample more coarsely or shorten the log")
        return self.at_times(np.arange(samples) * dt - PADDING_S, dt)

    def inside(self, interval: CrackedInterval) -> Array:
        return (self.depth >= interval.top) & (self.depth < interval.bottom)

    def fractured(self, scenario: Scenario, where: str, share: float = 1.0) -> Rock:
        """The rock with ``share`` of the scenario's crack density. ``where`` names the scenario in messages."""
        values = self.host.to_array()
        for number, interval in enumerate(scenario.cracks if share else (), start=1):
            inside = self.inside(interval)
            if not inside.any():
                raise InputError(f"{where}: interval {number} falls between two samples; thicken it or sample finer")
            cracks = interval.strike, share * interval.density, interval.aspect_ratio, interval.fill
            values[:, inside] = cracked_rock(self.host[inside], *cracks).to_array()
        return Rock(*values)


def check_scenario(scenario: Scenario, log: Column, where: str) -> tuple[str, ...]:
    """Refuse intervals outside the log, and give the warnings about both."""
    warnings = list(log.warnings)
    for number, interval in enumerate(scenario.cracks, start=1):
        if interval.top < log.depth[0] or interval.bottom > log.depth[-1]:
            raise InputError(
                f"{where}: interval {number}, {interval.top:g} to {interval.bottom:g} m, is not within {log.name}, "
                f"which has Vp, Vs and density from {log.depth[0]:.1f} to {log.depth[-1]:.1f} m; move it"
            )
        usable = usable_density(log.host[log.inside(interval)], interval.density, interval.aspect_ratio, interval.fill)
        if (held := usable < interval.density).sum() > 0.1 * held.size:
            warnings.append(
                f"{where}: interval {number}: the crack density is beyond Hudson's theory in {held.mean():.0%} of the "
                f"samples, where Vp/Vs is high. It was held there at the limit, {usable.min():.3f} at the least."
            )
    return tuple(warnings)


def patch(column: Column, scenario: Scenario, grid: int, where: str) -> tuple[Rock, Array]:
    """Flat layers, fractured as in the scenario at the well in the centre and less so outward, to none at the edge.

    Gives the ``STEPS`` + 1 distinct columns, from unfractured up, and which one each trace has, line by line.
    """
    size = grid**2 * len(column.depth) * len(scenario.cracks)
    limits.check(size, MAX_PATCH_SIZE, "samples times intervals", where, "use a smaller grid or a shorter log")
    offsets = (np.arange(grid) - grid // 2) / max(grid // 2, 1)
    radius = np.hypot(*np.meshgrid(offsets, offsets)).ravel()
    steps = np.ceil(STEPS * np.clip((1 - radius) / 0.75, 0, 1) - 1e-9).astype(int)
    columns = [column.fractured(scenario, where, step / STEPS).to_array() for step in range(STEPS + 1)]
    return Rock(*np.stack(columns, axis=1)), steps
