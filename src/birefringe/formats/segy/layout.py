"""How to read a recording that does not explain itself. These are job keys, and with dashes they are flags."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from birefringe.formats.segy.headers import parse_field
from birefringe.schema import Schema, suggest

# What can be read from a trace header, and where the standard puts it.
STANDARD_BYTES: dict[str, int | None] = {
    "source_x": 73,
    "source_y": 77,
    "source_elevation": 45,
    "source_depth": 49,
    "receiver_x": 81,
    "receiver_y": 85,
    "receiver_elevation": 41,
    "receiver_depth": None,
    "receiver_azimuth": None,
    "coordinate_scalar": 71,
    "elevation_scalar": 69,
    "source_component": 217,
    "receiver_component": 29,
    "field_record": 9,
    "trace_number": 13,
}

Axis = Literal[
    "source-inline",
    "source-crossline",
    "source-vertical",
    "receiver-inline",
    "receiver-crossline",
    "receiver-vertical",
]


def _component(name: str) -> str:
    """Two letters, source then receiver; ``_`` leaves one of them to the headers."""
    name = name.strip().lower()
    if not re.fullmatch(r"[xyz]|[xyz_][xyz]|[xyz]_|aux", name):
        raise ValueError(
            f"'{name:.20}' is not a component; write the source's letter, then the receiver's, from x (in-line), "
            "y (cross-line) and z (vertical): xy; or y for a receiver alone, x_ for a source alone, aux to skip"
        )
    return name.rjust(2, "_")


def _run_of_components(entry: str) -> str:
    name, star, count = entry.replace(" ", "").partition("*")
    if star and not re.fullmatch(r"[1-9][0-9]{0,6}", count):
        raise ValueError(f"'{entry:.20}' needs a number of traces after the star, as in xy*24")
    return _component(name) + star + count


def _distinct(codes: tuple[int, ...]) -> tuple[int, ...]:
    if codes and (len(set(codes)) < len(codes) or len(codes) > 3):
        raise ValueError("give different codes for in-line, cross-line and vertical, in that order")
    return codes


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("give the smaller number first")
    return span


def _listed(given: Any) -> Any:
    return [part for part in re.split(r"[,\s]+", given) if part] if isinstance(given, str) else given


_Azimuth = Annotated[float, Field(ge=-360, le=360)]
_Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
_Scalar = Annotated[float, Field(ge=-1e9, le=1e9)]
_Lower = BeforeValidator(lambda given: given.strip().lower() if isinstance(given, str) else given)
_Listed = BeforeValidator(_listed)
_Codes = Annotated[tuple[Annotated[int, Field(ge=-(2**31), lt=2**31)], ...], _Listed, AfterValidator(_distinct)]
_Span = Annotated[tuple[float, float], _Listed, AfterValidator(_ascending)]


class SegyLayout(Schema):
    """Every option of the recording readers; docs/files.md explains each. Lengths are metres, angles degrees.

    The reader applies them all, ``reverse`` and the azimuths included: a survey comes out ready to use.
    """

    inline_azimuth: _Azimuth | None = None
    receiver_azimuth: _Azimuth | None = None
    misorientation: _Azimuth = 0
    channel_azimuths: dict[str, _Azimuth] = Field(default_factory=dict)

    header_bytes: dict[str, str] = Field(default_factory=dict)
    source_codes: _Codes = ()
    receiver_codes: _Codes = ()
    trace_order: Annotated[tuple[Annotated[str, AfterValidator(_run_of_components)], ...], _Listed] = ()
    file_components: Annotated[tuple[Annotated[str, AfterValidator(_component)], ...], _Listed] = ()
    reverse: Annotated[tuple[Annotated[Axis, _Lower], ...], _Listed] = ()

    length_unit: Annotated[Literal["m", "ft", "usft"], _Lower] | None = None
    coordinate_scalar: _Scalar | None = None
    elevation_scalar: _Scalar | None = None
    datum_elevation: _Metres | None = None
    geometry_file: str | None = None
    deviation_file: str | None = None
    wellhead: Annotated[tuple[_Metres, _Metres, _Metres], _Listed] | None = None
    source_tolerance: Annotated[float, Field(ge=0, le=1000)] = 0

    dt_us: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    first_sample_ms: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    fill_gaps: bool = False

    repeats: Annotated[Literal["refuse", "stack", "keep"], _Lower] = "refuse"
    depth_range: _Span | None = None
    offset_range: _Span | None = None

    @field_validator("header_bytes", mode="before")
    @classmethod
    def _header_fields(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = {str(name).lower(): str(field) for name, field in given.items()}
        for name, field in fields.items():
            if name not in STANDARD_BYTES:
                raise ValueError(f"unknown field '{name}'; {suggest(name, list(STANDARD_BYTES))}")
            parse_field(field)
        return fields

    def reader_options(self) -> dict[str, Any]:
        """The options that differ from their defaults, without those that a subclass adds."""
        return self.model_dump(mode="json", include=set(SegyLayout.model_fields), exclude_defaults=True)
