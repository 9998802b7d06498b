"""A layer as a job file describes it. Any number may be given as the name of an unknown."""

import math
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from birefringe.elastic.stiffness import ALL_CONSTANTS, ORTHORHOMBIC_CONSTANTS, TI_CONSTANTS
from birefringe.schema import Schema, suggest


def _number_or_name(given: Any) -> float | str:
    if isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e30 or math.isnan(given):
        raise ValueError(f"should be a finite number or the name of an unknown, not {given!r:.60}")
    return float(given)


Value = Annotated[float | str, PlainValidator(_number_or_name)]


def _constants(allowed: tuple[str, ...]) -> PlainValidator:
    def check(given: Any) -> dict[str, float | str]:
        if not isinstance(given, dict):
            raise ValueError("should be a table such as { c11 = ... }")
        constants = {key.lower(): _number_or_name(value) for key, value in given.items()}
        if len(constants) < len(given):
            raise ValueError("a constant is given twice, in different letter case; remove one")
        for key in constants:
            if key not in allowed:
                raise ValueError(f"unknown constant '{key}'; {suggest(key[:1] + key[:0:-1], list(allowed))}")
        return constants

    return PlainValidator(check)


class Axis(Schema):
    azimuth: Value = 0.0
    tilt: Value = 0.0
    roll: Value = 0.0


class Cracks(Schema):
    strike: Value
    dip: Value = 90.0
    density: Value
    aspect_ratio: Value = 0.01
    fill: Value = "water"


class Fractures(Schema):
    strike: Value
    dip: Value = 90.0
    normal_weakness: Value
    tangential_weakness: Value


class Tsvankin(Schema):
    epsilon1: Value = 0.0
    epsilon2: Value = 0.0
    delta1: Value = 0.0
    delta2: Value = 0.0
    delta3: Value = 0.0
    gamma1: Value = 0.0
    gamma2: Value = 0.0


class Rock(Schema):
    """A uniform medium in its own frame."""

    density: Value | None = None
    vp: Value | None = None
    vs: Value | None = None
    vp_vs: Value | None = None
    epsilon: Value | None = None
    delta: Value | None = None
    delta_star: Value | None = None
    gamma: Value | None = None
    tsvankin: Tsvankin | None = None
    departures: Annotated[dict[str, Value], _constants(ORTHORHOMBIC_CONSTANTS)] | None = None
    stiffness: Annotated[dict[str, Value], _constants(ALL_CONSTANTS)] | None = None

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _check_rock(self) -> None:
        thomsen = self._given("epsilon", "delta", "delta_star", "gamma")
        for rivals in (
            thomsen[:1] + self._given("tsvankin", "departures", "stiffness"),
            self._given("vp", "vs", "vp_vs")[:1] + self._given("stiffness"),
            self._given("vs", "vp_vs"),
            self._given("delta", "delta_star"),
        ):
            if len(rivals) > 1:
                raise ValueError(f"'{rivals[0]}' and '{rivals[1]}' both describe the medium; keep one")
        if self.density is None:
            raise ValueError("'density' is missing; add it, in kg/m³")
        if self.stiffness is None:
            if self.vp is None or not self._given("vs", "vp_vs"):
                raise ValueError(
                    f"'{'vp' if self.vp is None else 'vs'}' is missing; give vp and vs in m/s, or stiffness"
                )
            return
        needed = TI_CONSTANTS if set(self.stiffness) <= set(TI_CONSTANTS) else ORTHORHOMBIC_CONSTANTS
        if missing := [key for key in needed if key not in self.stiffness]:
            raise ValueError(
                f"stiffness lacks {', '.join(missing)}; give the five constants {', '.join(TI_CONSTANTS)}, "
                "the nine of an orthorhombic medium, or all 21"
            )


class Lamina(Rock):
    """One constituent of a finely layered medium."""

    fraction: Value | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._check_rock()
        return self


class Layer(Rock):
    thickness: Value | None = None
    backus: tuple[Lamina, ...] = ()
    axis: Axis | None = None
    cracks: tuple[Cracks, ...] = ()
    fractures: tuple[Fractures, ...] = ()
    qp: Value | None = None
    qs: Value | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.backus:
            self._check_rock()
        elif rivals := self._given(*Rock.model_fields):
            raise ValueError(f"'backus' and '{rivals[0]}' both describe the medium; keep one")
        elif [lamina.fraction is None for lamina in self.backus] != [False] * (len(self.backus) - 1) + [True]:
            raise ValueError("give each entry of 'backus' a fraction, except the last, which takes the rest")
        return self
