"""The numbers that a job asks for."""

import math
from dataclasses import dataclass
from typing import Self

from pydantic import StrictBool, StrictFloat, model_validator

from birefringe.schema import Schema
from birefringe.survey.layers import Value


@dataclass(frozen=True)
class Unknown:
    """One unknown, between ``low`` and ``high``.

    With ``choices``, it runs from 0 to their number, and its whole part is the index of a choice. With ``period``, it
    is an angle whose range holds a full cycle, so values a period apart give the same model.
    """

    name: str
    low: float
    high: float
    start: float | None = None
    log: bool = False
    choices: tuple[float | str, ...] = ()
    period: float | None = None

    @property
    def middle(self) -> float:
        """The start if there is one, and otherwise the centre of the range."""
        if self.start is not None:
            return self.start
        return math.sqrt(self.low * self.high) if self.log else (self.low + self.high) / 2

    def choice(self, value: float) -> float | str:
        return self.choices[min(max(int(value), 0), len(self.choices) - 1)]


class UnknownEntry(Schema):
    """An entry of the ``[unknowns]`` table."""

    min: StrictFloat | None = None
    max: StrictFloat | None = None
    start: StrictFloat | None = None
    log: StrictBool = False
    choices: tuple[Value, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.choices:
            if self.model_fields_set != {"choices"} or len(set(self.choices)) < max(2, len(self.choices)):
                raise ValueError("'choices' needs two or more different entries, and no other key")
        elif self.min is None or self.max is None:
            raise ValueError("give both 'min' and 'max', or a list of 'choices'")
        elif self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g}); write a known number in its layer")
        elif self.log and self.min <= 0:
            raise ValueError("'log = true' needs a min above zero")
        elif self.start is not None and not self.min <= self.start <= self.max:
            raise ValueError(f"start ({self.start:g}) must lie between min and max")
        return self

    def named(self, name: str) -> Unknown:
        if self.min is None or self.max is None:
            return Unknown(name, 0.0, float(len(self.choices)), choices=self.choices)
        return Unknown(name, self.min, self.max, self.start, self.log)
