"""What a file of single traces, SEG-Y or SEG-2, gives the code that gathers them into multicomponent records."""

from collections.abc import Iterator
from typing import Protocol

from birefringe.arrays import Array, Table
from birefringe.survey.geometry import GEOMETRY_COLUMNS

# Where and when a trace was recorded. An azimuth that the file does not state is NaN.
PLACE_COLUMNS = (*GEOMETRY_COLUMNS, "receiver_azimuth_deg", "inline_azimuth_deg", "start_time_s")


class TraceFile(Protocol):
    name: str
    traces: int
    samples: int
    dt: float  # seconds
    warnings: list[str]  # complete once the labels have been read

    def labels(self) -> Iterator[Table]:
        """A row for each trace, in blocks.

        The columns are ``PLACE_COLUMNS``, ``source_component`` and ``receiver_component`` (codes as stored),
        ``field_record``, ``trace_number`` and ``dead``.
        """

    def load(self, indices: Array) -> tuple[Array, Array]:
        """The (traces, samples) values, on one amplitude scale, and each trace's start time in seconds."""
