"""Multicomponent records: a gather in memory, and a survey that is read a gather at a time."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from birefringe.arrays import Array
from birefringe.survey.geometry import Geometry

INLINE, CROSSLINE, VERTICAL = range(3)
COMPONENT_NAMES = ("in-line", "cross-line", "vertical")


@dataclass(frozen=True, eq=False)
class Records:
    """All that is known of some source-receiver pairs, short of their samples.

    In-line points along ``inline_azimuth``, cross-line is 90° clockwise of it, and vertical is down. That is the
    frame of the sources, and of the receivers too unless the tool has spun. An earthquake or an explosion is held
    as a lone in-line source.
    """

    geometry: Geometry
    present: Array  # (records, 3 sources, 3 receivers): the trace exists and is usable
    inline_azimuth: Array  # (records,) degrees; NaN at zero offset unless the user gave one
    start_time: Array  # (records,) seconds from the shot to the first sample
    dt: float  # seconds
    samples: int

    def __len__(self) -> int:
        return len(self.geometry)

    def __getitem__(self, selection: Any) -> "Records":
        rows = selection if isinstance(selection, slice) else np.atleast_1d(selection)
        return Records(
            self.geometry[rows],
            self.present[rows],
            self.inline_azimuth[rows],
            self.start_time[rows],
            self.dt,
            self.samples,
        )


@dataclass(frozen=True, eq=False)
class Gather:
    """Records with their samples. ``traces`` is (records, 3 sources, 3 receivers, samples), zero where not present.

    A gather is also a ``Survey`` that happens to be in memory.
    """

    records: Records
    traces: Array
    warnings: tuple[str, ...] = ()
    name: str = "gather"

    def __len__(self) -> int:
        return len(self.records)

    def read(self, rows: Array) -> "Gather":
        return Gather(self.records[rows], self.traces[rows], name=self.name)


class Survey(Protocol):
    """Records of any number, whose samples are fetched on demand."""

    @property
    def name(self) -> str: ...

    @property
    def records(self) -> Records: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def read(self, rows: Array) -> Gather:
        """The records at these indices. Traces that are not finite are zeroed, marked absent and warned of."""
