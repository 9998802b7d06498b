"""Corrections for laboratory transducers (Li 2002, sections 5.2.1 and 5.3.3)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.schema import Schema

_Width = Annotated[float, Field(ge=0, strict=True)]


class Transducers(Schema):
    """The delay measured with the transducers touching, and the widths of source and receiver in metres."""

    instrument_delay_ms: float = Field(default=0.0, strict=True)
    transducer_widths: tuple[_Width, _Width] = (0.0, 0.0)

    @property
    def corrects(self) -> bool:
        return bool(self.instrument_delay_ms or any(self.transducer_widths))

    def time_in_rock(self, time_ms: Array, name: str) -> Array:
        if np.any(time_ms <= self.instrument_delay_ms):
            raise InputError(
                f"{name}: a time of {time_ms.min():g} ms is not above instrument_delay_ms "
                f"({self.instrument_delay_ms:g}); check the units of both"
            )
        return time_ms - self.instrument_delay_ms

    def nearest_edges(self, separation: Array) -> Array:
        """The first arrival runs between the nearest edges of two level faces, not between their centres."""
        offset = np.hypot(separation[:, 0], separation[:, 1])
        kept = np.maximum(offset - sum(self.transducer_widths) / 2, 0) / np.where(offset > 0, offset, 1)
        return separation * np.column_stack([kept, kept, np.ones(len(kept))])
