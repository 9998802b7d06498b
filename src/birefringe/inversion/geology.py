"""An estimate in a geologist's terms: planes with a dip of at most 90° and a dip direction, and the answer in words."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from birefringe.elastic.cracks import geological_form
from birefringe.inversion.estimate import Estimate
from birefringe.survey.layers import Axis, Cracks, Fractures
from birefringe.survey.template import ModelTemplate

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_MOST_NAMED = 6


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
    """The answer in a few sentences."""
    families: dict[tuple[Any, ...], list[tuple[Cracks | Fractures, list[int]]]] = defaultdict(list)
    for planes, layers in _sets(template).items():
        if any(written in template.names for _, written in planes):
            families[type(planes), planes.strike, planes.dip].append((planes, layers))
    sentences = [_family_words(template, estimate, family) for family in families.values()]
    axes = dict.fromkeys(layer.axis for layer in template.layers if layer.axis is not None)
    sentences += [
        _axis_words(template, estimate, axis) for axis in axes if {axis.azimuth, axis.tilt} & {*template.names}
    ]
    told = {written for family in families.values() for planes, _ in family for _, written in planes}
    told |= {written for axis in axes for written in (axis.azimuth, axis.tilt)}
    others = [unknown.name for unknown in template.unknowns if unknown.choices or unknown.name not in told]
    if others:
        named = "; ".join(_unknown_words(template, estimate, name) for name in others[:_MOST_NAMED])
        more = f"; and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
        sentences.append(f"The best model has {named}{more}.")
    if len(estimate.solutions) > 1:
        sentences.append(f"This is one of {len(estimate.solutions)} separate solutions.")
    return " ".join([*sentences, "Ranges are 95% intervals."])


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


def _family_words(
    template: ModelTemplate, estimate: Estimate, family: list[tuple[Cracks | Fractures, list[int]]]
) -> str:
    strike, dip = _orientation(template, estimate, family[0][0])
    subject = "cracks" if isinstance(family[0][0], Cracks) else "fractures"
    bearing = round(strike.best) % 180
    quadrant = f"N{bearing}°E" if bearing <= 90 else f"N{180 - bearing}°W"
    strikes = f"strike {quadrant}, at {strike.words('°')}," if strike.resolved else "have an unresolved strike,"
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
    if not tilt.resolved:
        return "The tilt of the symmetry axis is unresolved."
    signed = (tilt.best + 90) % 180 - 90
    azimuth, tilt = (
        azimuth.moved_to((azimuth.best + 180 * (signed < 0)) % 360),
        tilt.moved_to(abs(signed), -1 if signed < 0 else 1),
    )
    towards = f"towards azimuth {azimuth.words('°')}" if azimuth.resolved else "in an unresolved direction"
    return f"The symmetry axis is tilted {tilt.words('°')} from vertical, {towards}."


def _unknown_words(template: ModelTemplate, estimate: Estimate, name: str) -> str:
    index = template.names.index(name)
    if not estimate.resolved[index]:
        return f"{name} unresolved"
    if template.unknowns[index].choices:
        return f"{name} = {_as_written(estimate, name)}"
    return f"{name} = {_reading(template, estimate, name).words()}"


def _compass(azimuth: float) -> str:
    return _COMPASS[round(azimuth / 45) % 8]
