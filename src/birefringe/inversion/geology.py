"""An estimate in a geologist's terms: planes with a dip of at most 90° and a dip direction, and the answer in words."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from birefringe.elastic.cracks import geological_form
from birefringe.inversion.estimate import Estimate
from birefringe.survey.layers import Axis, Cracks, Fractures
from birefringe.survey.template import ModelTemplate

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_MOST_NAMED = 6

_Family: TypeAlias = list[tuple[Cracks | Fractures, list[int]]]  # sets of one orientation, each with its layers


@dataclass(frozen=True)
class Reading:
    """One number of the model, with its 95% interval; a fixed number has none."""

    best: float
    low: float
    high: float
    resolved: bool

    def moved_to(self, best: float, sign: int = 1) -> "Reading":
        low, high = sorted(best + sign * (end - self.best) for end in (self.low, self.high))
        return Reading(best, low, high, self.resolved)

    def words(self, unit: str = "") -> str:
        if self.low == self.high:
            return f"{self.best:g}{unit}"
        best, low, high = rounded(self.best, self.low, self.high)
        return f"{best}{unit} ({low} to {high}{unit})"


def rounded(best: float, low: float, high: float) -> tuple[str, ...]:
    """The three numbers, to as many places as the interval deserves."""
    places = int(np.clip(1 - np.floor(np.log10(max(high - low, 1e-5 * abs(best), 1e-9))), 0, 8))
    return tuple(f"{round(float(number), places) + 0.0:.{places}f}" for number in (best, low, high))


def crack_sets(template: ModelTemplate, estimate: Estimate) -> list[dict[str, Any]]:
    """Every set of cracks or fractures, with strike by the right-hand rule, dip at most 90° and dip direction."""
    entries = []
    for planes, layers in _sets(template).items():
        strike, dip = _orientation(template, estimate, planes)
        top, bottom = _depths(template, estimate, layers)
        entry: dict[str, Any] = {"layers": [layer + 1 for layer in layers], "top_m": top, "bottom_m": bottom}
        for stem, angle in (("strike", strike), ("dip", dip)):
            entry |= {f"{stem}_deg": angle.best, f"{stem}_low_deg": angle.low, f"{stem}_high_deg": angle.high}
        entry["dip_direction_deg"] = (strike.best + 90) % 360
        entry["resolved"] = strike.resolved and dip.resolved
        for key, written in planes:
            if key not in ("strike", "dip"):
                entry[key] = _as_written(estimate, written)
        entries.append(entry)
    return entries


def headline(template: ModelTemplate, estimate: Estimate) -> str:
    """The answer in a few sentences; of separate solutions, the best-fitting and its weightiest rival."""
    if len(estimate.solutions) < 2:
        return f"{_model_words(template, estimate)} Ranges are 95% intervals."
    first, rival = estimate.solutions[0], max(estimate.solutions[1:], key=lambda solution: solution.weight)
    words = [
        _model_words(template, replace(estimate, best=one.best, low=one.low, high=one.high, resolved=one.resolved))
        for one in (first, rival)
    ]
    return (
        f"The data allow {len(estimate.solutions)} separate solutions. One has {first.weight:.0%} of the probability. "
        f"{words[0]} Another has {rival.weight:.0%}. {words[1]} Ranges are 95% intervals within a solution."
    )


def undetected_cracks(template: ModelTemplate, estimate: Estimate) -> list[str]:
    """Warnings about unknown orientations of cracks that may not be there at all."""
    warnings = []
    for (kind, *angles), family in _families(template).items():
        named = [str(angle) for angle in angles if angle in template.names]
        densities = [_reading(template, estimate, planes.density) for planes, _ in family if isinstance(planes, Cracks)]
        if named and kind is Cracks and all(each.resolved and each.low < 0.1 * each.high for each in densities):
            warnings.append(f"The crack density cannot be told from zero, so do not rely on {' or '.join(named)}.")
    return warnings


def _model_words(template: ModelTemplate, estimate: Estimate) -> str:
    families = _families(template).values()
    sentences = [_family_words(template, estimate, family) for family in families]
    axes = dict.fromkeys(layer.axis for layer in template.layers if layer.axis is not None)
    sentences += [
        _axis_words(template, estimate, axis) for axis in axes if {axis.azimuth, axis.tilt} & {*template.names}
    ]
    told = {
        getattr(planes, key, None)
        for family in families
        for planes, _ in family
        for key in ("strike", "dip", "density")
    }
    told |= {written for axis in axes for written in (axis.azimuth, axis.tilt)}
    others = [index for index, name in enumerate(template.names) if name not in told and estimate.resolved[index]]
    if others:
        named = "; ".join(_unknown_words(template, estimate, index) for index in others[:_MOST_NAMED])
        more = f"; and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
        sentences.append(f"The model has {named}{more}.")
    return " ".join(sentences) or "The data resolve none of the unknowns."


def _families(template: ModelTemplate) -> dict[tuple[Any, ...], _Family]:
    """The sets that hold an unknown, grouped by orientation."""
    families: dict[tuple[Any, ...], _Family] = defaultdict(list)
    for planes, layers in _sets(template).items():
        if any(written in template.names for _, written in planes):
            families[type(planes), planes.strike, planes.dip].append((planes, layers))
    return families


def _sets(template: ModelTemplate) -> dict[Cracks | Fractures, list[int]]:
    sets: dict[Cracks | Fractures, list[int]] = defaultdict(list)
    for index, layer in enumerate(template.layers):
        for planes in layer.cracks + layer.fractures:
            sets[planes].append(index)
    return sets


def _reading(template: ModelTemplate, estimate: Estimate, written: float | str) -> Reading:
    best, *ends = (float(template.lookup(row)(written)) for row in (estimate.best, estimate.low, estimate.high))
    resolved = written not in template.names or bool(estimate.resolved[template.names.index(str(written))])
    return Reading(best, min(ends), max(ends), resolved)


def _as_written(estimate: Estimate, written: float | str) -> float | str:
    for unknown, value in zip(estimate.unknowns, estimate.best, strict=True):
        if unknown.name == written:
            return unknown.choice(value) if unknown.choices else float(value)
    return written


def _orientation(template: ModelTemplate, estimate: Estimate, planes: Cracks | Fractures) -> tuple[Reading, Reading]:
    strike, dip = _reading(template, estimate, planes.strike), _reading(template, estimate, planes.dip)
    new_strike, new_dip, _ = geological_form(strike.best, dip.best)
    return strike.moved_to(new_strike), dip.moved_to(new_dip, -1 if dip.best > 90 else 1)


def _depths(template: ModelTemplate, estimate: Estimate, layers: list[int]) -> tuple[float, float | None]:
    """From the top of the first layer to the bottom of the last, which a half-space does not have."""
    edges = [0.0, *template.build(estimate.best).interfaces[0].tolist()]
    return edges[layers[0]], edges[layers[-1] + 1] if layers[-1] + 1 < len(edges) else None


def _family_words(template: ModelTemplate, estimate: Estimate, family: _Family) -> str:
    strike, dip = _orientation(template, estimate, family[0][0])
    subject = "cracks" if isinstance(family[0][0], Cracks) else "fractures"
    bearing = round(strike.best) % 180
    quadrant = {0: "north-south", 90: "east-west"}.get(bearing, f"N{min(bearing, 180 - bearing)}°{'EW'[bearing > 90]}")
    strikes = f"strike {quadrant}, or {strike.words('°')} by the right-hand rule,"
    if not dip.resolved:
        dips = "have an unresolved dip"
    elif dip.low == dip.high == 90:
        dips = "are taken as vertical"
    elif dip.high >= 90:
        dips = f"cannot be told from vertical, dipping {dip.words('°')}"
    else:
        dips = f"dip {dip.words('°')}" + (f" to the {_compass(strike.best + 90)}" if strike.resolved else "")
    densities = []
    for planes, layers in family[:_MOST_NAMED]:
        if isinstance(planes, Cracks):
            density = _reading(template, estimate, planes.density)
            densities.append(
                (density.words() if density.resolved else "unresolved") + _where(template, estimate, layers)
            )
    strikes = strikes if strike.resolved else "have an unresolved strike"
    return f"The {subject} {strikes} and {dips}." + (f" Crack density is {'; '.join(densities)}." if densities else "")


def _where(template: ModelTemplate, estimate: Estimate, layers: list[int]) -> str:
    if len(layers) == len(template.layers):
        return ""
    if layers != list(range(layers[0], layers[-1] + 1)):
        return f" in layers {', '.join(str(layer + 1) for layer in layers)}"
    top, bottom = _depths(template, estimate, layers)
    return f" below {top:.0f} m" if bottom is None else f" from {top:.0f} to {bottom:.0f} m"


def _axis_words(template: ModelTemplate, estimate: Estimate, axis: Axis) -> str:
    azimuth, tilt = _reading(template, estimate, axis.azimuth), _reading(template, estimate, axis.tilt)
    where = _where(template, estimate, [index for index, layer in enumerate(template.layers) if layer.axis == axis])
    if not tilt.resolved:
        return f"The tilt of the symmetry axis{where} is unresolved."
    signed = (tilt.best + 90) % 180 - 90
    azimuth, tilt = (
        azimuth.moved_to((azimuth.best + 180 * (signed < 0)) % 360),
        tilt.moved_to(abs(signed), -1 if signed < 0 else 1),
    )
    towards = f"towards azimuth {azimuth.words('°')}" if azimuth.resolved else "in an unresolved direction"
    return f"The symmetry axis{where} is tilted {tilt.words('°')} from vertical, {towards}."


def _unknown_words(template: ModelTemplate, estimate: Estimate, index: int) -> str:
    name, discrete = template.names[index], template.unknowns[index].choices
    return f"{name} = {_as_written(estimate, name) if discrete else _reading(template, estimate, name).words()}"


def _compass(azimuth: float) -> str:
    return _COMPASS[round(azimuth / 45) % 8]
