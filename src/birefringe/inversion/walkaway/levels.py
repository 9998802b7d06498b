"""Picks sorted into receiver levels, and the Thomsen parameters that each level's waves can sense."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from birefringe.angles import direction_angles
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.inversion.estimate import NORMAL_95
from birefringe.inversion.options import SearchOptions
from birefringe.schema import Schema
from birefringe.survey.geometry import Geometry
from birefringe.survey.unknowns import Unknown

LOCAL_SEARCH = SearchOptions(method="lm", uncertainty="linear", starts=8)
ASSUMED_VP_VS = 2.0
# Times do not depend on density, but a medium needs one.
_DENSITY = 2000.0
_LEVEL_TOLERANCE = 1e-4  # of the depth range of the survey

# Each parameter's column, and the half-width of a 95% interval beyond which it says too little (relative for speeds).
_COLUMNS = {
    "vp": ("vp_m_s", "vp_error_m_s", 0.1),
    "vs": ("vs_m_s", "vs_error_m_s", 0.1),
    "epsilon": ("epsilon", "epsilon_error", 0.15),
    "delta": ("delta", "delta_error", 0.15),
    "gamma": ("gamma", "gamma_error", 0.15),
    "tilt": ("tilt_deg", "tilt_error_deg", 20.0),
    "azimuth": ("axis_azimuth_deg", "axis_azimuth_error_deg", 30.0),
}
_Speeds = tuple[Annotated[float, Field(ge=20, le=25_000)], ...]


class LevelOptions(Schema):
    """Which picks to use, and what is known already. A list holds one value for all levels, or one for each."""

    depths: tuple[float, ...] = ()
    max_angle: float = Field(90, gt=0, le=90)
    vp: _Speeds = ()
    vs: _Speeds = ()
    vp_vs: tuple[Annotated[float, Field(gt=1.16, le=20)], ...] = ()


@dataclass(frozen=True, eq=False)
class Level:
    depth: float
    picks: Table
    known: dict[str, float]

    @property
    def geometry(self) -> Geometry:
        return Geometry.from_table(self.picks)

    @property
    def waves(self) -> set[str]:
        return set(self.picks["wave"].tolist())

    @property
    def assumes_ratio(self) -> bool:
        """Whether one of the two speeds is neither known nor sensed well enough to find."""
        return "vp_vs" not in self.known and not ("vs" in self.known or self.waves & {"SV", "SH"})

    def medium(self, suffix: str = "", least_epsilon: float = -0.35) -> tuple[dict[str, Any], list[Unknown]]:
        """A layer's keys, and the unknowns among them, whose names end in ``suffix``."""
        speeds = 1e3 * np.linalg.norm(self.geometry.separation, axis=1) / self.picks["time_ms"]
        vp = float(np.median(speeds * np.where(self.picks["wave"] == "P", 1, ASSUMED_VP_VS)))
        ranges = {
            "vp": (max(vp / 4, 40), min(3 * vp, 25_000), vp),
            "vs": (max(vp / 12, 20), min(2 * vp, 25_000), vp / 2),
        }
        in_plane = bool(self.waves & {"P", "SV"})
        layer: dict[str, Any] = {"density": _DENSITY} | self.known
        if self.assumes_ratio:
            layer["vp_vs"] = ASSUMED_VP_VS
        if "vp_vs" in layer:
            del ranges["vs"]
        elif not in_plane:
            layer.setdefault("vp", 25_000.0)  # SH does not sense it
        if in_plane:
            ranges |= {"epsilon": (least_epsilon, 1.5, 0.1), "delta": (-0.4, 1.5, 0.05)}
        if "SH" in self.waves:
            ranges["gamma"] = (-0.35, 1.5, 0.1)
        unknowns = [
            Unknown(key + suffix, *bounds, log=key[0] == "v") for key, bounds in ranges.items() if key not in layer
        ]
        return layer | {unknown.name.removesuffix(suffix): unknown.name for unknown in unknowns}, unknowns

    def row(self, values: dict[str, float], errors: dict[str, float], bounded: bool) -> dict[str, Any]:
        """A row of results: what was found or known, with standard errors, and whether all of it can be trusted."""
        row: dict[str, Any] = {}
        found, resolved = self.known | values, not bounded
        if "vp_vs" in self.known:
            found["vs"] = found["vp"] / self.known["vp_vs"]
        for key, (column, error_column, widest) in _COLUMNS.items():
            row[column], row[error_column] = found.get(key, np.nan), errors.get(key, np.nan)
            if key in errors:
                resolved &= bool(NORMAL_95 * errors[key] < widest * (values[key] if key[0] == "v" else 1))
        angles = _angles(self.geometry)
        return row | {"resolved": resolved, "picks": len(angles), "max_angle_deg": angles.max()}


def split_levels(picks: Table, options: LevelOptions, name: str) -> list[Level]:
    """Levels from the top down. In a reverse VSP the sources are the levels."""
    if unnamed := sorted({"S1", "S2"} & set(picks["wave"].tolist())):
        raise InputError(f"{name}: {unnamed[0]} picks do not say whether they are SV or SH; name them, or use a job")
    if options.vs and options.vp_vs:
        raise InputError("vs and vp_vs both fix the shear speed; give one")
    geometry = Geometry.from_table(picks)
    depth = np.maximum(geometry.receivers[:, 2], geometry.sources[:, 2])
    tolerance = _LEVEL_TOLERANCE * np.abs(geometry.separation[:, 2]).max()
    distinct = np.unique(depth)
    depths = np.unique(options.depths) if options.depths else distinct[np.diff(distinct, prepend=-np.inf) > tolerance]
    known = {key: getattr(options, key) for key in ("vp", "vs", "vp_vs") if getattr(options, key)}
    for key, values in known.items():
        if len(values) not in (1, len(depths)):
            raise InputError(f"{key} has {len(values)} values for {len(depths)} levels; give one, or one for each")
    levels = []
    for index, level in enumerate(depths):
        rows = np.abs(depth - level) <= tolerance
        if not rows.any():
            raise InputError(
                f"{name}: no pick is at {level:g} m; the nearest level is {depth[np.abs(depth - level).argmin()]:g} m"
            )
        rows &= _angles(geometry) <= options.max_angle
        if rows.sum() < 6:
            raise InputError(
                f"{name}: the level at {level:g} m has {rows.sum()} picks within {options.max_angle:g}° of vertical, "
                "and needs at least 6; choose other depths or a wider angle"
            )
        fixed = {key: values[index % len(values)] for key, values in known.items()}
        levels.append(Level(float(level), {column: values[rows] for column, values in picks.items()}, fixed))
    return levels


def on_bound(unknowns: list[Unknown], values: Array) -> bool:
    """Whether a speed or Thomsen parameter ran to the end of its range."""
    limited = [
        (unknown, value)
        for unknown, value in zip(unknowns, values, strict=True)
        if unknown.name not in ("tilt", "azimuth")
    ]
    return any(
        min(value - unknown.low, unknown.high - value) < 1e-7 * (unknown.high - unknown.low)
        for unknown, value in limited
    )


def as_table(rows: list[dict[str, Any]]) -> Table:
    """Rows as columns, without those that no level has a value for."""
    table = {column: np.array([row[column] for row in rows]) for column in rows[0]}
    return {column: values for column, values in table.items() if not np.isnan(values).all()}


def cautions(levels: list[Level], table: Table) -> list[str]:
    warnings = []
    if any(level.assumes_ratio for level in levels):
        warnings.append(f"P times hardly sense vs, so vp/vs was taken as {ASSUMED_VP_VS:g}. Give it if you know it.")
    if doubtful := [f"{level.depth:g}" for level, good in zip(levels, table["resolved"], strict=True) if not good]:
        warnings.append(
            f"The picks do not constrain every parameter at {', '.join(doubtful)} m. "
            "Longer offsets, thicker intervals or known vertical speeds would help."
        )
    return warnings


def _angles(geometry: Geometry) -> Array:
    return direction_angles(np.abs(geometry.separation))[1]
