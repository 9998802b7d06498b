"""Interval parameters by stripping, from the top down (Li 2002, chapter 4).

Li freezes the overburden as one apparent layer. Here it keeps every interval already found, which is exact where
that would be an approximation, and their covariance is carried into each interval below.
"""

from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.inversion.data.traveltimes import TravelTimes
from birefringe.inversion.estimate import Estimate
from birefringe.inversion.fit import fit_template
from birefringe.inversion.walkaway.levels import LOCAL_SEARCH, LevelOptions, as_table, cautions, on_bound, split_levels
from birefringe.survey.layers import Layer
from birefringe.survey.template import ModelTemplate
from birefringe.survey.unknowns import Unknown

_STEP = 1e-6


def strip_layers(picks: Table, options: LevelOptions, name: str = "picks", context: Context = SERIAL) -> Findings:
    """A VTI layer between each level and the next. ``picks`` is as ``read_picks`` gives it."""
    levels = split_levels(picks, options, name)
    # The model starts at the shallowest point of the survey.
    datum = min(picks["source_depth_m"].min(), picks["receiver_depth_m"].min())
    layers: list[dict[str, Any]] = []
    above: list[Unknown] = []
    found: dict[str, float] = {}
    covariance, top, rows, warnings = np.zeros((0, 0)), datum, [], []
    for number, level in enumerate(levels):
        context.monitor.progress("stripping intervals", number, len(levels))
        shifted = {column: level.picks[column] - datum for column in ("source_depth_m", "receiver_depth_m")}
        observations, suffix = TravelTimes(name, level.picks | shifted), f" {number + 1}"
        layer, unknowns = level.medium(suffix)
        layers.append(layer | {"thickness": level.depth - top})
        frozen = [{key: found.get(value, value) for key, value in layer.items()} for layer in layers]
        estimate = fit_template(
            _template(frozen, unknowns, name), [observations], LOCAL_SEARCH, context=context.within(suffix)
        )
        above += unknowns
        found |= estimate.values
        slopes = _slopes(_template(layers, above, name), np.array(list(found.values())), observations, estimate)
        covariance = _carried(covariance, estimate.covariance, slopes)
        keys = [unknown.name.removesuffix(suffix) for unknown in unknowns]
        errors = np.sqrt(np.diag(covariance))[len(above) - len(keys) :]
        values, deviations = (dict(zip(keys, column, strict=True)) for column in (estimate.best, errors))
        rows.append(
            {"top_m": top, "bottom_m": level.depth} | level.row(values, deviations, on_bound(unknowns, estimate.best))
        )
        warnings += [f"At {level.depth:g} m: {note}" for note in estimate.warnings]
        top = level.depth
    table = as_table(rows)
    return Findings({}, {"intervals": table}, (*cautions(levels, table), *warnings))


def _template(layers: list[dict[str, Any]], unknowns: list[Unknown], name: str) -> ModelTemplate:
    return ModelTemplate([Layer.parse(layer, name) for layer in layers], unknowns, name=name)


def _slopes(template: ModelTemplate, values: Array, observations: TravelTimes, estimate: Estimate) -> Array:
    """(picks, unknowns): derivatives of the residuals, weighted as they were in the fit."""
    steps = _STEP * np.maximum(np.abs(values), 1)
    residuals = observations.residuals(template.build(np.vstack([values, values + np.diag(steps)])))
    estimated = {entry["group"]: entry.get("estimated_error", 1.0) for entry in estimate.diagnostics["errors"]}
    index = observations.index
    scale = np.where(index.has_error, 1.0, [max(estimated[group], 1e-9) for group in index.group])
    return np.nan_to_num((residuals[1:] - residuals[0]).T / steps) * (~estimate.arrays["outliers"] / scale)[:, None]


def _carried(above: Array, own: Array, slopes: Array) -> Array:
    """The covariance of all intervals so far. An error above moves this interval's fit so as to cancel it."""
    response = -np.linalg.lstsq(slopes[:, len(above) :], slopes[:, : len(above)], rcond=None)[0]
    shared = response @ above
    return np.block([[above, shared.T], [shared, own + shared @ response.T]])
