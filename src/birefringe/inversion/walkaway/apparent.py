"""Apparent parameters: the one TI medium that best explains all that lies above each level (Li 2002, chapter 3)."""

from typing import Any

import numpy as np

from birefringe.angles import axis_difference, mean_axis
from birefringe.arrays import Array, Table
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.inversion.data.velocities import VELOCITY, Velocities, straight_line_speeds
from birefringe.inversion.fit import fit_template
from birefringe.inversion.walkaway.levels import (
    LOCAL_SEARCH,
    Level,
    LevelOptions,
    as_table,
    cautions,
    on_bound,
    split_levels,
)
from birefringe.survey.layers import Layer
from birefringe.survey.template import ModelTemplate
from birefringe.survey.unknowns import Unknown

# Sources within this many degrees of one line through the well make a two-dimensional survey.
_LINE_WIDTH = 10.0
_MANY_STARTS = LOCAL_SEARCH.model_copy(update={"starts": 24})


def fit_apparent(
    picks: Table, options: LevelOptions, tilted: bool = False, name: str = "picks", context: Context = SERIAL
) -> Findings:
    """Fit each level's straight-line speeds. ``picks`` is as ``read_picks`` gives it.

    P and SV cannot tell a tilted medium from its twin turned by 90°, so without SH the axis is taken to be the slow
    direction. Along a single line of sources, the axis is taken to lie in its vertical plane.
    """
    levels, rows, fits, warnings = split_levels(picks, options, name), [], [], []
    for done, (row, fit, notes) in enumerate(context.executor.map(_fit_level, (tilted, name), levels), start=1):
        context.monitor.progress("fitting levels", done, len(levels))
        rows.append(row)
        fits.append(fit)
        warnings += [f"At {row['depth_m']:g} m: {note}" for note in notes]
    table = as_table(rows)
    fit = {column: np.concatenate([part[column] for part in fits]) for column in fits[0]}
    return Findings({"tilted": tilted}, {"apparent": table, "fit": fit}, (*cautions(levels, table), *warnings))


def _fit_level(shared: tuple[bool, str], level: Level) -> tuple[dict[str, Any], Table, list[str]]:
    tilted, name = shared
    picks, geometry = level.picks, level.geometry
    rows = straight_line_speeds(geometry.separation, picks["wave"], picks["time_ms"], picks["time_error_ms"])
    layer, unknowns = level.medium(least_epsilon=0.0) if tilted and "SH" not in level.waves else level.medium()
    line = mean_axis(geometry.azimuth, geometry.offset)
    off_line = geometry.offset * np.abs(np.sin(np.radians(axis_difference(geometry.azimuth, line))))
    planar = off_line.max() <= geometry.offset.max() * np.sin(np.radians(_LINE_WIDTH))
    if tilted:
        layer["axis"] = {"tilt": "tilt", "azimuth": line if planar else "azimuth"}
        # The range runs past ±90°, so that a level axis is not on its edge.
        unknowns += [Unknown("tilt", -110, 110, 0.0)] + ([] if planar else [Unknown("azimuth", 0, 360)])
    template = ModelTemplate([Layer.parse(layer, name)], unknowns, name=name)
    observations = Velocities(name, rows, "group")
    estimate = fit_template(template, [observations], _MANY_STARTS if tilted else LOCAL_SEARCH)
    values, errors = estimate.values, dict(zip(template.names, estimate.deviations, strict=True))
    if tilted:
        values |= {"tilt": float(axis_difference(values["tilt"], 0)), "azimuth": values.get("azimuth", line)}
    fit = observations.table(template.model(estimate.best))
    miss = fit[f"predicted_{VELOCITY}"] - fit[VELOCITY]
    row = {"depth_m": level.depth} | level.row(values, errors, on_bound(unknowns, estimate.best))
    row |= {"mean_miss_m_s": np.mean(np.abs(miss)), "mean_miss_percent": 100 * np.mean(np.abs(miss) / fit[VELOCITY])}
    along = np.cos(np.radians(geometry.azimuth - line))
    fit = {"depth_m": np.full(len(miss), level.depth), "side": np.where(along < 0, -1, 1)} | fit
    notes = list(estimate.warnings)
    if not tilted and _lopsided(miss, along * np.sin(np.radians(2 * fit["incidence_deg"])), fit[VELOCITY]):
        notes.append("The speeds differ between the two sides of the well, a sign of tilt; fit a tilted axis.")
    return row, fit, notes


def _lopsided(miss: Array, pattern: Array, speed: Array) -> bool:
    """Whether the misses follow the pattern of a tilted axis, by more than chance and more than 0.1%."""
    if pattern.min() >= 0 or pattern.max() <= 0:
        return False
    explained = abs(miss @ pattern) / np.linalg.norm(pattern)
    return bool(
        explained > 4 * np.sqrt(np.mean(miss**2) - explained**2 / len(miss) + 1e-12)
        and explained > 1e-3 * np.linalg.norm(speed)
    )
