"""Measured depth to position along a deviated well, by minimum curvature: a circular arc between stations."""

from dataclasses import dataclass

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table

# A tool often sits a little below the last station of the survey.
_OVERSHOOT_M = 30.0


@dataclass(frozen=True, eq=False)
class WellPath:
    name: str
    measured_depth: Array  # (stations,) metres, increasing from zero
    tangents: Array  # (stations, 3) north, east, down

    def positions(self, measured_depth: Array) -> Array:
        """North, east and depth from the wellhead, in metres."""
        stations, tangents = self.measured_depth, self.tangents
        if measured_depth.min() < 0 or measured_depth.max() > stations[-1] + _OVERSHOOT_M:
            raise InputError(
                f"{self.name}: covers measured depths of 0 to {stations[-1]:g} m, but the data lie at "
                f"{measured_depth.min():g} to {measured_depth.max():g} m; check the units, or extend the survey"
            )
        lengths = np.diff(stations)
        reached = np.vstack([np.zeros(3), np.cumsum(_arc(tangents[:-1], tangents[1:], lengths, lengths), axis=0)])
        leg = np.minimum(np.searchsorted(stations, measured_depth, "right") - 1, len(lengths) - 1)
        along = np.minimum(measured_depth - stations[leg], lengths[leg])
        beyond = np.maximum(measured_depth - stations[-1], 0)[:, None] * tangents[-1]
        return np.asarray(reached[leg] + _arc(tangents[leg], tangents[leg + 1], lengths[leg], along) + beyond)


def _arc(start: Array, end: Array, length: Array, along: Array) -> Array:
    """The chord of the first ``along`` metres of an arc that turns from one tangent to the other in ``length``."""
    dogleg = 2 * np.arctan2(np.linalg.norm(end - start, axis=1), np.linalg.norm(end + start, axis=1))
    half = along / length / 2
    # The chord is parallel to the tangent at its middle. Sinc keeps a straight leg finite.
    weights = [part * np.sinc(part * dogleg / np.pi) / np.sinc(dogleg / np.pi) for part in (1 - half, half)]
    middle = weights[0][:, None] * start + weights[1][:, None] * end
    return np.asarray((along * np.sinc(half * dogleg / np.pi))[:, None] * middle)


def read_deviation(source: Source) -> WellPath:
    """A table of ``md_m``, ``inclination_deg`` from vertical and ``azimuth_deg``. The well starts vertical."""
    table = read_table(source, ["md_m", "inclination_deg", "azimuth_deg"])
    depth, inclination = table["md_m"], table["inclination_deg"]
    if depth[0] < 0 or depth[-1] <= 0 or (np.diff(depth) <= 0).any():
        raise InputError(f"{source.name}: md_m must start at zero or more and rise from row to row; sort the rows")
    if ((inclination < 0) | (inclination > 150)).any():
        raise InputError(f"{source.name}: inclination_deg is from vertical, between 0 and 150; correct the column")
    tangents = unit_vectors(table["azimuth_deg"], inclination)
    if depth[0] > 0:
        depth, tangents = np.r_[0.0, depth], np.vstack([[0.0, 0.0, 1.0], tangents])
    if (sharp := np.flatnonzero(np.sum(tangents[:-1] * tangents[1:], axis=1) < -1e-9)).size:
        raise InputError(f"{source.name}: the well turns by over 90° below {depth[sharp[0]]:g} m; correct the angles")
    return WellPath(source.name, depth, tangents)
