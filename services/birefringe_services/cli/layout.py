"""The flags of every command that reads recordings: `add_layout` in `configure`, `layout_message` in `run`."""

import argparse
from collections.abc import Callable
from typing import Any

from birefringe.errors import InputError
from birefringe.formats.segy.layout import SegyLayout
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.v1.layout_pb2 import Layout
from birefringe.wire.layout import layout_to_message

# For each job key, its flag's placeholder and help. `SegyLayout` checks the values.
_FLAGS: dict[str, tuple[str | tuple[str, str] | None, str]] = {
    "inline_azimuth": ("DEG", "where in-line points (from source to receiver)"),
    "receiver_azimuth": ("DEG", "where the receivers' first horizontal axis points (in-line)"),
    "misorientation": ("DEG", "how far the receivers are turned clockwise from what is stated"),
    "channel_azimuths": ("CODE=DEG,...", "azimuths of SAC or miniSEED channels: BH1=37,BH2=127"),
    "header_bytes": ("FIELD=BYTE,...", "non-standard header fields: receiver_depth=41,source_x=181:float32"),
    "source_codes": ("X,Y,Z", "header codes of the in-line, cross-line and vertical source"),
    "receiver_codes": ("X,Y,Z", "header codes of the in-line, cross-line and vertical receiver"),
    "trace_order": ("PATTERN", "the repeating order of components, source then receiver: xx,xy,yx,yy or z,x,y"),
    "file_components": ("LIST", "the component in each file, in order: xx,xy,yx,yy"),
    "reverse": ("AXIS,...", "axes of reversed polarity: receiver-vertical,source-crossline"),
    "length_unit": ("m|ft|usft", "the unit of the headers' lengths, in place of the file's own statement"),
    "coordinate_scalar": ("N", "in place of the headers' scalar; a negative one divides"),
    "elevation_scalar": ("N", "in place of the headers' scalar; a negative one divides"),
    "datum_elevation": ("M", "the elevation of depth zero (0)"),
    "geometry_file": ("TABLE", "positions, in place of the headers'"),
    "deviation_file": ("TABLE", "a deviation survey; receiver depths are then measured depths"),
    "wellhead": ("NORTH,EAST,DEPTH", "where measured depth is zero"),
    "source_tolerance": ("M", "sources this close together are one station (0)"),
    "dt_us": ("US", "the sample interval, in place of the headers'"),
    "first_sample_ms": ("MS", "the time from the shot to the first sample, in place of the headers'"),
    "fill_gaps": (None, "bridge gaps in a SAC or miniSEED channel instead of refusing it"),
    "repeats": ("refuse|stack|keep", "what to do with traces of the same positions and component"),
    "depth_range": (("MIN", "MAX"), "read only receivers at these depths, in metres"),
    "offset_range": (("MIN", "MAX"), "read only these offsets, in metres"),
}
_PAIRS = ("channel_azimuths", "header_bytes")
_REPEATABLE = (*_PAIRS, "reverse")


def add_layout(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the files")
    for key, (metavar, text) in _FLAGS.items():
        form: dict[str, Any] = {"metavar": metavar, "action": "append" if key in _REPEATABLE else "store"}
        if metavar is None:
            form = {"action": "store_const", "const": True}
        elif isinstance(metavar, tuple):
            form["nargs"] = len(metavar)
        group.add_argument(_flag(key), help=text, **form)


def layout_message(args: argparse.Namespace, upload: Callable[[str], DatasetRef]) -> Layout:
    """Check the flags, and store the tables that they name with ``upload``, which is ``session.upload``."""
    given = {key: getattr(args, key) for key in _FLAGS if getattr(args, key) is not None}
    given |= {key: ",".join(given[key]) for key in _REPEATABLE if key in given}
    given |= {key: _pairs(given[key], key) for key in _PAIRS if key in given}
    return layout_to_message(SegyLayout.parse(given, "command line"), upload)


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _pairs(text: str, key: str) -> dict[str, str]:
    entries = [entry.partition("=") for entry in text.replace(" ", "").split(",") if entry]
    pairs = {name: value for name, _, value in entries}
    if len(pairs) < len(entries) or not all(pairs.values()):
        raise InputError(f"{_flag(key)} {text}: write {_FLAGS[key][0]}, giving each name once")
    return pairs
