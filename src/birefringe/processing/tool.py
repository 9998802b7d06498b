"""The frame of a tool that lies along a deviated well, and tool azimuths given in a table."""

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table
from birefringe.processing.bearings import Bearings
from birefringe.processing.ray_frame import RayGuess, plane_axes
from birefringe.processing.stations import Stations, wells_of

# Metres within which a depth in a table is that of a level.
SAME_DEPTH = 0.5
# Degrees, where a gyro table states no error.
GYRO_ERROR = 1.0


def well_axes(levels: Stations, name: str) -> Array:
    """Unit vectors down the well at each level, from the positions of the levels."""
    steps = np.linalg.norm(np.diff(levels.positions, axis=0), axis=1)
    if len(levels) < 2 or wells_of(levels).any():
        raise InputError(
            f"{name}: the direction of the well cannot be found from the receivers, which needs one well with two or "
            "more levels at different depths; set tool_axis to 'vertical'"
        )
    tangents = np.gradient(levels.positions, np.r_[0, np.cumsum(steps)], axis=0)
    return tangents / np.linalg.norm(tangents, axis=1, keepdims=True)


def tool_frames(axes: Array) -> Array:
    """(..., 3, 3) whose rows are the axes of a tool at azimuth zero, tipped by the shortest way onto ``axes``."""
    return np.concatenate([plane_axes(axes), axes[..., None, :]], axis=-2)


def rays_about_tool(rays: RayGuess, axes: Array) -> tuple[Array, Array, Array]:
    """Each ray's azimuth and incidence about the tool's axis, and the turn between the two ways of flattening."""
    direction, frames = unit_vectors(rays.azimuth, rays.incidence), tool_frames(axes)
    seen = np.einsum("nij,nj->ni", frames, direction)
    first = np.einsum("nj,njk->nk", plane_axes(seen)[:, 0], frames)
    along, across = np.einsum("nik,nk->in", plane_axes(direction), first)
    azimuth, incidence = np.arctan2(seen[:, 1], seen[:, 0]), np.arccos(seen[:, 2].clip(-1, 1))
    return np.degrees(azimuth), np.degrees(incidence), np.degrees(np.arctan2(across, along))


def read_gyro(source: Source) -> tuple[Array, Array, Array]:
    """The depths, azimuths and errors in a table such as the one that measuring a survey writes."""
    azimuth, error = "tool_azimuth_deg", "tool_azimuth_error_deg"
    table = read_table(source, ("depth_m", azimuth), (error,), may_be_blank=(azimuth,))
    return table["depth_m"], table[azimuth], np.nan_to_num(table.get(error, np.nan * table[azimuth]), nan=GYRO_ERROR)


def stated_bearings(stated: tuple[Array, Array, Array], levels: Stations, axes: Array, name: str) -> Bearings:
    """For each record, from the (depths, map azimuths, errors) of the tool's first axis. ``axes`` is by record."""
    if np.any(np.diff(levels.depths) < 0.01):
        raise InputError(f"{name}: tool azimuths are matched by depth, which two levels share; give one well at a time")
    depths, azimuths, errors = (column[np.isfinite(stated[1])] for column in stated)
    nearest = np.array([np.abs(depths - depth).argmin() if len(depths) else -1 for depth in levels.depths])
    listed = np.abs(np.r_[depths, np.inf][nearest] - levels.depths) <= SAME_DEPTH
    if not listed.any():
        raise InputError(
            f"{name}: gives the tool's azimuth at none of the survey's levels ({levels.depths[0]:g} to "
            f"{levels.depths[-1]:g} m); give true vertical depths, within {SAME_DEPTH:g} m"
        )
    rows = nearest[levels.of_record]
    heading = unit_vectors(azimuths[rows], 90.0)
    heading[:, 2] = -np.sum(heading[:, :2] * axes[:, :2], axis=1) / axes[:, 2]
    along, across = np.einsum("nik,nk->in", plane_axes(axes), heading)
    bearings = Bearings(np.degrees(np.arctan2(across, along)), errors[rows] ** 2, 0 * along, 1 + 0 * along)
    return bearings.only(listed[levels.of_record])
