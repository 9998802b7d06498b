"""The one way in for recordings: SEG-Y, SEG-2, SAC and miniSEED, told apart by content."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from birefringe import limits
from birefringe.errors import InputError
from birefringe.formats import channels, seg2
from birefringe.formats.channels import Channel
from birefringe.formats.segy import structure
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.segy.traces import SegyTraces
from birefringe.formats.seismograms import gather_channels
from birefringe.formats.source import FileSource, MemorySource, Opener, Source
from birefringe.formats.text import read_whole
from birefringe.formats.trace_survey import TraceSurvey
from birefringe.formats.traces import TraceFile
from birefringe.survey.gather import Survey

SEGY, SEG2, SAC, MINISEED = "SEG-Y", "SEG-2", "SAC", "miniSEED"

_CHANNEL_OPTIONS = {"channel_azimuths", "fill_gaps"}
_ORIENTATION_OPTIONS = {"inline_azimuth", "receiver_azimuth", "misorientation", "reverse"}
_HEADER_OPTIONS = {"header_bytes", "coordinate_scalar", "elevation_scalar"}
_ALL_OPTIONS = set(SegyLayout.model_fields)
_OPTIONS = {
    SEGY: _ALL_OPTIONS - _CHANNEL_OPTIONS,
    SEG2: _ALL_OPTIONS - _CHANNEL_OPTIONS - _HEADER_OPTIONS,
    SAC: _CHANNEL_OPTIONS | _ORIENTATION_OPTIONS,
    MINISEED: _CHANNEL_OPTIONS | _ORIENTATION_OPTIONS,
}


def open_survey(
    sources: Source | Sequence[Source], layout: SegyLayout | None = None, opener: Opener | None = None
) -> Survey:
    """One survey, from one file or several. ``opener`` opens the tables that ``layout`` names."""
    first, *others = open_surveys(sources, layout, opener)
    if others:
        raise InputError(f"{first.name} and {others[0].name} are separate recordings; give the files of one")
    return first


def open_surveys(
    sources: Source | Sequence[Source], layout: SegyLayout | None = None, opener: Opener | None = None
) -> list[Survey]:
    """Every recording in these files. SEG-Y and SEG-2 files together make one survey, read on demand.

    SAC and miniSEED channels make a survey of one record for each station and event, since stations differ in
    their sampling. Its name is the station's, and its in-line direction is north.
    """
    layout = layout or SegyLayout()
    opened = open_files(list(sources) if isinstance(sources, Sequence) else [sources], layout)
    surveys: list[Survey] = (
        [TraceSurvey(opened.trace_files, layout, opener or FileSource)] if opened.trace_files else []
    )
    return [*surveys, *(gather_channels(opened.channels, layout) if opened.channels else [])]


@dataclass(frozen=True)
class OpenFiles:
    """Files that have been recognised and opened, but not yet gathered into records."""

    formats: list[str]
    trace_files: list[TraceFile]
    channels: list[Channel]


def open_files(sources: Sequence[Source], layout: SegyLayout) -> OpenFiles:
    if not sources:
        raise InputError("no recording was given; name at least one file")
    files: list[TraceFile] = []
    runs: list[Channel] = []
    kinds, held = set(), 0
    for source in map(unpacked, sources):
        kinds.add(kind := _recognised(source))
        if kind in (SEGY, SEG2):
            files.append(SegyTraces(source, layout) if kind == SEGY else seg2.Seg2Traces(source, layout, len(files)))
        else:
            read = [channels.read_sac(source)] if kind == SAC else channels.read_miniseed(source)
            runs += read
            held += sum(len(run.values) for run in read)
            limits.check(held, limits.MAX_HELD_SAMPLES, "samples in all", source.name, "give fewer files at a time")
    if unused := [key for key in layout.reader_options() if not any(key in _OPTIONS[kind] for kind in kinds)]:
        raise InputError(f"{sources[0].name}: {unused[0]} does not apply to {' or '.join(sorted(kinds))}; remove it")
    return OpenFiles(sorted(kinds), files, runs)


def recording_format(source: Source) -> str | None:
    """Which of the four formats ``source`` is in, if any."""
    head = source.read(0, structure.FILE_HEADER_BYTES)
    if head[:2] in seg2.SIGNATURES and head[2:4] in (b"\1\0", b"\0\1"):
        return SEG2
    if channels.is_miniseed(head):
        return MINISEED
    if channels.sac_byte_order(head):
        return SAC
    return SEGY if structure.byte_order(head) else None


def _recognised(source: Source) -> str:
    if kind := recording_format(source):
        return kind
    for pattern, format in ((rb"MS\x03", "miniSEED 3"), (rb"\d{6}V[ *]0", "a full SEED volume")):
        if re.match(pattern, source.read(0, 16)):
            raise InputError(f"{source.name}: is {format}, which cannot be read; convert it to miniSEED 2 or SAC")
    if source.size < structure.FILE_HEADER_BYTES:
        raise InputError(
            f"{source.name}: is truncated at {source.size:,} bytes, or is not SEG-Y, SEG-2, SAC or miniSEED; "
            "check that it is the right file, and whole"
        )
    raise InputError(
        f"{source.name}: is not SEG-2, SAC or miniSEED, and bytes 3225-3226 hold no SEG-Y sample format; "
        "check that it is the right file"
    )


def unpacked(source: Source) -> Source:
    """``source``, or its contents if it is a gzip file small enough to hold."""
    if source.read(0, 3) != b"\x1f\x8b\x08":
        return source
    inflater = zlib.decompressobj(wbits=31)
    try:
        content = inflater.decompress(read_whole(source), limits.MAX_WHOLE_FILE_BYTES + 1)
    except zlib.error:
        content = b""
    limits.check(len(content), limits.MAX_WHOLE_FILE_BYTES, "bytes or more", source.name, "unpack it first")
    if not inflater.eof or inflater.unused_data.strip(b"\0"):
        raise InputError(f"{source.name}: is a damaged or multi-part gzip file; unpack it first")
    return MemorySource(source.name, content)
