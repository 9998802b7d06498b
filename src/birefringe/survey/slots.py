"""The places in a model that hold a number, and what each may hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from birefringe.elastic.cracks import FILL_MODULUS_GPA
from birefringe.errors import InputError
from birefringe.schema import Schema, suggest
from birefringe.survey.layers import Axis, Cracks, Fractures, Layer
from birefringe.survey.unknowns import Unknown

_SPEED = (20.0, 25_000.0, "speeds are in m/s: is it in km/s, or another unit?")
_WEAKNESS = (0.0, 0.999, "a weakness is a fraction below 1")
_QUALITY = (2.0, math.inf, "give Q itself, not 1/Q")
_ANGLE = (-360.0, 720.0, "angles are in degrees")
_RANGES = {
    "vp": _SPEED,
    "vs": _SPEED,
    "vp_vs": (1.0, 100.0, "it is vp divided by vs"),
    "density": (50.0, 25_000.0, "density is in kg/m³: is it in g/cm³?"),
    "thickness": (1e-6, 1e7, "a thickness is positive, in metres"),
    "fraction": (0.0, 1.0, "it is a fraction, not a percentage"),
    "cracks.density": (0.0, 0.5, "crack density is a fraction, seldom above 0.1: is it a percentage?"),
    "aspect_ratio": (0.0, 1.0, "it is a crack's thickness over its diameter"),
    "fill": (0.0, 100.0, "a fluid's bulk modulus is in GPa"),
    "stiffness": (-2000.0, 2000.0, "stiffness is in GPa: is it in Pa or MPa?"),
    "normal_weakness": _WEAKNESS,
    "tangential_weakness": _WEAKNESS,
    "qp": _QUALITY,
    "qs": _QUALITY,
    "dip": (0.0, 180.0, "dip is in degrees from horizontal, and past 90 leans the other way"),
    **dict.fromkeys(("strike", "azimuth", "tilt", "roll"), _ANGLE),
    **dict.fromkeys(
        (
            "epsilon",
            "delta",
            "delta_star",
            "gamma",
            *(f"{stem}{plane}" for stem in ("epsilon", "delta", "gamma") for plane in "123"),
        ),
        (-4.0, 4.0, "it is a fraction: is it a percentage?"),
    ),
}


@dataclass(frozen=True)
class Slot:
    place: str  # as the user would find it: "layer 2, cracks, dip"
    key: str
    value: float | str
    owner: Schema


def slots_of(owner: Schema, place: str) -> Iterator[Slot]:
    """Every number or name under ``owner``."""
    for key, content in owner:
        if isinstance(content, float | str):
            yield Slot(f"{place}, {key}", key, content, owner)
        elif isinstance(content, dict):
            yield from (Slot(f"{place}, {key}, {name}", key, item, owner) for name, item in content.items())
        elif content is not None:
            for part in content if isinstance(content, tuple) else (content,):
                yield from slots_of(part, f"{place}, {key}")


def check_slots(layers: Sequence[Layer], unknowns: Sequence[Unknown], name: str) -> tuple[Unknown, ...]:
    """Refuse a name with no unknown, an unknown with no use and an implausible number; mark the periodic angles."""
    known = {unknown.name: unknown for unknown in unknowns}
    slots = [slot for index, layer in enumerate(layers) for slot in slots_of(layer, f"{name}: layer {index + 1}")]
    for slot in slots:
        _check(slot, known)
    checked = []
    for unknown in unknowns:
        if unknown.name in FILL_MODULUS_GPA:
            raise InputError(f"{name}: '{unknown.name}' is a crack fill, so it cannot name an unknown; rename it")
        periods = [_period(slot) for slot in slots if slot.value == unknown.name]
        if not periods:
            raise InputError(f"{name}: no layer uses the unknown '{unknown.name}'; use it in a layer or remove it")
        periodic = not unknown.choices and unknown.high - unknown.low >= max(periods)
        checked.append(replace(unknown, period=max(periods)) if periodic else unknown)
    return tuple(checked)


def _check(slot: Slot, unknowns: Mapping[str, Unknown]) -> None:
    fills = list(FILL_MODULUS_GPA) if slot.key == "fill" else []
    low, high, hint = _RANGES.get(
        "cracks.density" if isinstance(slot.owner, Cracks) and slot.key == "density" else slot.key,
        (-math.inf, math.inf, ""),
    )
    unknown = unknowns.get(slot.value) if isinstance(slot.value, str) else None
    for value in (slot.value,) if unknown is None else unknown.choices or (unknown.low, unknown.high):
        if isinstance(value, str):
            if value not in fills:
                names = fills + (list(unknowns) if unknown is None else [])
                remedy = suggest(value, names) if names and value[:1].isalpha() else "write a number, without quotes"
                raise InputError(f"{slot.place}: '{value}' is neither a number nor listed under [unknowns]; {remedy}")
        elif not low <= value <= high:
            subject = f"{value:g} is" if unknown is None else f"the unknown '{unknown.name}' reaches {value:g},"
            raise InputError(f"{slot.place}: {subject} outside {low:g} to {high:g}; {hint}")


def _period(slot: Slot) -> float:
    if isinstance(slot.owner, Cracks | Fractures) and slot.key == "strike":
        return 180.0 if slot.owner.dip == 90 else 360.0
    return 360.0 if isinstance(slot.owner, Axis) else math.inf
