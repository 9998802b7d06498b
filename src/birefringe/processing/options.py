"""The processing steps that a user can ask for, in a ``vsp`` data block or of ``birefringe process``."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from birefringe.formats.segy.layout import SegyLayout
from birefringe.schema import Schema

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Sweep(Schema):
    """A linear vibrator sweep: frequencies in Hz, times in seconds."""

    start: Positive
    end: Positive
    length: Positive
    taper: NotNegative = 0.25


class ProcessingOptions(SegyLayout):
    """The defaults find what the survey needs. Frequencies are in Hz, and times in seconds from the first sample."""

    stack: Literal["auto", "sum", "difference"] | None = None
    sweep: Sweep | None = None
    sweep_file: str | None = None
    band: tuple[NotNegative, Positive] | None = None
    orient: Literal["auto", "p-arrival", "ltt", "gyro", "none"] = "auto"
    orient_file: str | None = None
    gyro_file: str | None = None
    tool_axis: Literal["vertical", "well"] = "vertical"
    fix_polarity: bool = True
    balance: bool = True
    repair: bool = False
    separate: Literal["auto", "median", "fk", "none"] = "auto"
    remove_p: bool = False
    reference_depth: float | None = None
    window: tuple[NotNegative, Positive] | None = None
    max_delay: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, pair in (("band", self.band), ("window", self.window)):
            if pair and pair[0] >= pair[1]:
                raise ValueError(f"{name} runs from {pair[0]:g} to {pair[1]:g}; give the smaller number first")
        if self.sweep and self.sweep_file:
            raise ValueError("sweep and sweep_file are both given; keep one")
        if self.gyro_file and self.orient_file:
            raise ValueError("gyro_file and orient_file are both given; keep one")
        read_with_traces = "receiver_azimuth" in self.header_bytes or self.geometry_file
        if self.orient == "gyro" and not (self.gyro_file or read_with_traces):
            raise ValueError("orient is 'gyro'; add gyro_file, a table of depth_m and tool_azimuth_deg")
        if self.gyro_file and self.orient not in ("auto", "gyro"):
            raise ValueError(f"gyro_file is not used when orient is '{self.orient}'; remove one of them")
        if self.orient_file and self.orient not in ("auto", "p-arrival"):
            raise ValueError(f"orient_file is not used when orient is '{self.orient}'; remove one of them")
        return self

    def layout(self) -> SegyLayout:
        """How to read the survey: stacking needs the repeated shots kept apart."""
        return SegyLayout.model_validate(self.reader_options() | ({"repeats": "keep"} if self.stack else {}))
