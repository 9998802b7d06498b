"""The flags of every command that reads recordings."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from birefringe.errors import InputError

if TYPE_CHECKING:
    from birefringe.client import Client
    from birefringe.v1.layout_pb2 import Layout

LayoutFlags = dict[str, Any]

# The job key, then the flag's type, placeholder and help.
_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "inline_azimuth": (float, "DEG", "Where in-line points. By default, from source to receiver."),
    "receiver_azimuth": (float, "DEG", "Where the receivers' first horizontal axis points, if not in-line."),
    "misorientation": (float, "DEG", "How far the receivers are turned clockwise from what is stated."),
    "channel_azimuths": (list[str], "CODE=DEG,...", "Azimuths of SAC or miniSEED channels: BH1=37,BH2=127."),
    "header_bytes": (list[str], "FIELD=BYTE,...", "Non-standard header fields: receiver_depth=41,source_x=181:ibm."),
    "source_codes": (str, "X,Y,Z", "Header codes of the in-line, cross-line and vertical source."),
    "receiver_codes": (str, "X,Y,Z", "Header codes of the in-line, cross-line and vertical receiver."),
    "trace_order": (str, "PATTERN", "The repeating order of components, source then receiver: xx,xy,yx,yy or z,x,y."),
    "file_components": (str, "LIST", "The component in each file, in order: xx,xy,yx,yy."),
    "reverse": (list[str], "AXIS,...", "Axes of reversed polarity: receiver-vertical,source-crossline."),
    "length_unit": (str, "m|ft|usft", "The unit of the headers' lengths, in place of the file's own statement."),
    "coordinate_scalar": (float, "N", "In place of the headers' scalar. A negative one divides."),
    "elevation_scalar": (float, "N", "In place of the headers' scalar. A negative one divides."),
    "datum_elevation": (float, "M", "The elevation of depth zero."),
    "geometry_file": (str, "TABLE", "Positions, in place of the headers'."),
    "deviation_file": (str, "TABLE", "A deviation survey. Receiver depths are then measured depths."),
    "wellhead": (str, "N,E,DEPTH", "Where measured depth is zero."),
    "source_tolerance": (float, "M", "Sources this close together are one station."),
    "dt_us": (float, "US", "The sample interval, in place of the headers'."),
    "first_sample_ms": (float, "MS", "The time from the shot to the first sample, in place of the headers'."),
    "fill_gaps": (bool, None, "Bridge gaps in a SAC or miniSEED channel instead of refusing it."),
    "repeats": (str, "refuse|stack|keep", "What to do with traces of the same positions and component."),
    "depth_range": (tuple[float, float], "MIN MAX", "Read only receivers at these depths, in metres."),
    "offset_range": (tuple[float, float], "MIN MAX", "Read only these offsets, in metres."),
}
_PANEL = "Reading the files"


def with_layout(command: Callable[..., None]) -> Callable[..., None]:
    """Put the readers' flags in place of a command's parameter ``layout: LayoutFlags``, which receives those given."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {key: arguments.pop(key, None) for key in _FLAGS}
        command(**arguments, layout={key: value for key, value in flags.items() if value is not None})

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "layout"]
    parameters = [*own, *(_parameter(key, *flag) for key, flag in _FLAGS.items())]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(key: str, kind: Any, metavar: str | None, text: str) -> inspect.Parameter:
    option = typer.Option(f"--{key.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=_PANEL)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def layout_message(flags: LayoutFlags, client: "Client") -> "Layout":
    """Check the flags, and store the tables that they name."""
    from birefringe.formats.segy.layout import SegyLayout
    from birefringe.wire.layout import layout_to_message

    options = {key: ",".join(value) if isinstance(value, list) else value for key, value in flags.items()}
    for key in options.keys() & {"channel_azimuths", "header_bytes"}:
        options[key] = _pairs(options[key], key)
    return layout_to_message(SegyLayout.parse(options, "command line"), client.upload)


def _pairs(text: str, key: str) -> dict[str, str]:
    entries = [entry.partition("=") for entry in text.replace(" ", "").split(",") if entry]
    pairs = {name: value for name, _, value in entries}
    if len(pairs) < len(entries) or not all(pairs.values()):
        raise InputError(f"--{key.replace('_', '-')} {text}: write {_FLAGS[key][1]}, giving each name once")
    return pairs
