"""Where a SEG-Y file's traces lie and how they are sampled, from its file headers, checked against its size."""

import re
import struct
from dataclasses import dataclass
from typing import Any

from birefringe import limits
from birefringe.errors import InputError
from birefringe.formats.segy.headers import HEADER_BYTES, INTERVAL, SAMPLE_COUNT
from birefringe.formats.source import Source

TEXT_BYTES, FILE_HEADER_BYTES = 3200, 3600
# The format code, and the sample type with its size in bytes.
SAMPLE_FORMATS = {
    1: ("ibm", 4), 2: ("int32", 4), 3: ("int16", 2), 5: ("float32", 4), 6: ("float64", 8), 8: ("int8", 1),
    9: ("int64", 8), 10: ("uint32", 4), 11: ("uint16", 2), 12: ("uint64", 8), 16: ("uint8", 1),
}  # fmt: skip
_UNREAD_FORMATS = {4: "fixed-point samples with gain", 7: "three-byte samples", 15: "three-byte samples"}
_MOST_TEXT_HEADERS = 1000
_REWRITE = "export it as revision 1 with IEEE samples"


@dataclass(frozen=True)
class FileHeader:
    """The first 3,600 bytes."""

    content: bytes
    order: str

    def get(self, byte: int, code: str = "H") -> Any:
        return struct.unpack_from(self.order + code, self.content, byte - 1)[0]

    @property
    def revision(self) -> int:
        """Writers put the major number in either byte."""
        major, minor = self.content[3500:3502]
        return major or minor

    def extension(self, byte: int, code: str) -> Any:
        """A field of revision 2, whose bytes may hold anything in an older file."""
        return self.get(byte, code) if self.revision == 2 else 0

    @property
    def sample_format(self) -> tuple[str, int]:
        return SAMPLE_FORMATS[self.get(3225)]


def byte_order(head: bytes) -> str | None:
    """The byte order in which the format code is a known one; None if this is not the start of a SEG-Y file."""
    if len(head) >= FILE_HEADER_BYTES:
        for order in "><":
            if FileHeader(head, order).get(3225) in (*SAMPLE_FORMATS, *_UNREAD_FORMATS):
                return order
    return None


def read_file_header(source: Source) -> FileHeader:
    limits.check(source.size, limits.MAX_FILE_BYTES, "bytes", source.name, "split the file")
    head = source.read(0, FILE_HEADER_BYTES)
    if len(head) < FILE_HEADER_BYTES:
        raise InputError(f"{source.name}: is truncated or not SEG-Y, for it ends in the file header; copy it again")
    if (order := byte_order(head)) is None:
        raise InputError(f"{source.name}: bytes 3225-3226 hold no SEG-Y sample format; check that it is SEG-Y")
    header = FileHeader(head, order)
    features = {
        _UNREAD_FORMATS.get(header.get(3225), ""): header.get(3225) in _UNREAD_FORMATS,
        "additional trace headers (revision 2, bytes 3507-3510)": header.extension(3507, "I"),
        "data trailer stanzas (revision 2, bytes 3529-3532)": header.extension(3529, "I"),
        "bytes swapped in pairs (revision 2, bytes 3297-3300)": header.get(3297, "I") in (0x02010403, 0x03040102),
    }
    for feature, used in features.items():
        if used:
            raise InputError(f"{source.name}: has {feature}, which cannot be read; {_REWRITE}")
    return header


def decode_text_header(content: bytes) -> str:
    """Lines of 80 characters, in whichever of EBCDIC and ASCII gives more that is legible."""
    readings = content.decode("ascii", errors="replace"), content.decode("cp037")
    text = max(readings, key=lambda reading: len(re.findall(r"[A-Za-z0-9 ]", reading)))
    text = re.sub(r"[^ -~]", " ", text)
    return "\n".join(text[start : start + 80].rstrip() for start in range(0, len(text), 80))


def locate_traces(source: Source, header: FileHeader) -> tuple[int, int, int]:
    """The offset of the first trace, the samples in each, and the number of traces."""
    stated_start = _first_trace(source, header)
    sample_bytes = header.sample_format[1]
    stated = header.extension(3269, "I") or header.get(3221)
    limits.check(stated, limits.MAX_SAMPLES, "samples in a trace", source.name, "check bytes 3269-3272")
    # Before revision 1 the count of extended text headers was free to hold anything.
    starts = [stated_start] if header.revision in (1, 2) else [stated_start, FILE_HEADER_BYTES]
    for start in starts:
        for samples in (stated, _trace_field(source, header, start, SAMPLE_COUNT)):
            stride = HEADER_BYTES + samples * sample_bytes
            traces, rest = divmod(source.size - start, stride)
            if samples and traces > 0 and not rest and _repeats(source, header, start, stride, traces):
                _check_count(source.name, header, traces)
                return start, samples, traces
    raise _misfit(source, header, stated_start, stated or _trace_field(source, header, stated_start, SAMPLE_COUNT))


def _first_trace(source: Source, header: FileHeader) -> int:
    if (offset := header.extension(3521, "Q")) >= FILE_HEADER_BYTES:
        return int(offset)
    if (count := header.get(3505, "h")) != -1:
        return int(FILE_HEADER_BYTES + TEXT_BYTES * max(count, 0))
    # An unstated number of extended text headers, closed by a stanza.
    content = source.read(FILE_HEADER_BYTES, TEXT_BYTES * _MOST_TEXT_HEADERS)
    for start in range(0, len(content), TEXT_BYTES):
        opening = content[start : start + 80]
        if any("((seg:endtext))" in opening.decode(code).lower().replace(" ", "") for code in ("latin-1", "cp037")):
            return FILE_HEADER_BYTES + start + TEXT_BYTES
    if header.revision not in (1, 2):
        return FILE_HEADER_BYTES
    raise InputError(f"{source.name}: its extended text headers have no closing EndText stanza; {_REWRITE}")


def _trace_field(source: Source, header: FileHeader, start: int, byte: int) -> int:
    content = source.read(start + byte - 1, 2) if start < source.size else b""
    return int.from_bytes(content, "big" if header.order == ">" else "little")


def _repeats(source: Source, header: FileHeader, start: int, stride: int, traces: int) -> bool:
    """Whether later trace headers lie where they should: a wrong length can divide the file's size by chance."""
    first, *later = (
        _trace_field(source, header, start + index * stride, SAMPLE_COUNT)
        for index in (0, min(1, traces - 1), traces // 2, traces - 1)
    )
    # A dead trace may have a blank header, but blanks alone are as likely to be silent samples.
    return not first or (first in later and set(later) <= {first, 0})


def _check_count(name: str, header: FileHeader, traces: int) -> None:
    limits.check(traces, limits.MAX_TRACES, "traces", name, "split the file")
    if (stated := header.extension(3513, "Q")) > traces:
        raise InputError(f"{name}: is truncated: it holds {traces:,} traces of {stated:,}; copy it again")


def _misfit(source: Source, header: FileHeader, start: int, samples: int) -> InputError:
    if source.size <= start:
        return InputError(f"{source.name}: is truncated: it ends before the first trace; copy it again")
    if not samples:
        return InputError(f"{source.name}: gives no sample count, at bytes 3221-3222 or 115-116; {_REWRITE}")
    whole, rest = divmod(source.size - start, HEADER_BYTES + samples * header.sample_format[1])
    if not rest:
        return InputError(f"{source.name}: its traces vary in length (bytes 115-116); export them at one length")
    return InputError(
        f"{source.name}: is truncated, or its traces vary in length: at {samples:,} samples each, it ends "
        f"{rest:,} bytes into trace {whole + 1:,}; copy it again, or export the traces at one length"
    )


def sample_interval(source: Source, header: FileHeader, start: int) -> float:
    """Microseconds, from whichever of the binary header and the first trace header holds it."""
    if 1e-3 <= (extended := header.extension(3273, "d")) <= 1e9:
        return float(extended)
    binary, trace = header.get(3217), _trace_field(source, header, start, INTERVAL)
    given = {binary, trace} - {0}
    # Above 32,767 the field is unsigned, unless the other header shows it to be a negative placeholder.
    if len(given) == 2:
        given = {value for value in given if value < 2**15}
    if len(given) != 1:
        raise InputError(
            f"{source.name}: the sample interval is {binary} µs in the binary header and {trace} µs in the first "
            "trace; give the right one as dt_us (--dt-us)"
        )
    return float(given.pop())
