"""Small files for the readers' tests, written by segyio and ObsPy rather than by the product."""

import io
import struct

import numpy as np
import segyio

from birefringe.formats.recordings import open_survey
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import FileSource, MemorySource

NINE = [source + receiver for source in "xyz" for receiver in "xyz"]
SOURCES = np.array([[300.0, 0, 0], [0, -400, 2], [-120.5, 90.25, 0]] * 2)
RECEIVERS = np.array([[0, 0, 500.0]] * 3 + [[1.5, -2, 510.5]] * 3)
TRACES = np.random.default_rng(0).integers(-100, 100, (6, 3, 3, 40)).astype(float)


def nine_component_headers(unit=1.0, scalar=-100):
    """The standard headers of ``TRACES``, by first byte."""
    scale = (-scalar if scalar < 0 else 1 / (scalar or 1)) / unit
    headers = []
    for record, (source, receiver) in enumerate(zip(SOURCES * scale, RECEIVERS * scale, strict=True)):
        place = {73: source[1], 77: source[0], 49: source[2], 81: receiver[1], 85: receiver[0], 41: -receiver[2]}
        place = {byte: round(value) for byte, value in place.items()} | {69: scalar, 71: scalar, 9: record + 1}
        headers += [place | {217: 3 - slot // 3, 29: 14 - slot % 3, 13: slot + 1} for slot in range(9)]
    return headers


def write_segy(path, headers=None, values=None, *, endian="big", format=5, dt_us=2000, binary=None, ext_headers=0):
    headers = nine_component_headers() if headers is None else headers
    values = TRACES.reshape(54, -1) if values is None else values
    spec = segyio.spec()
    spec.samples, spec.tracecount = range(values.shape[1]), len(values)
    spec.format, spec.endian, spec.ext_headers = format, endian, ext_headers
    with segyio.create(path, spec) as file:
        file.bin.update({3217: dt_us, 3255: 1} | (binary or {}))
        for index, header in enumerate(headers):
            file.header[index] = {115: values.shape[1], 117: dt_us} | header
            file.trace[index] = values[index].astype(file.dtype)
    return path


def patched(path, byte, code, value):
    content = bytearray(path.read_bytes())
    struct.pack_into(code, content, byte - 1, value)
    path.write_bytes(content)
    return path


def opened(*paths, **options):
    return open_survey([FileSource(path) for path in paths], SegyLayout.parse(options, "test"))


def everything(survey):
    return survey.read(np.arange(len(survey.records)))


def text(content, name="table.csv", encoding="utf-8"):
    return MemorySource(name, content.encode(encoding))


def seismogram(format, *channels, name="record", station="STA"):
    """Each channel is a dict of ``code``, ``values`` and, if wanted, ``start``, ``dt`` and SAC header fields."""
    import obspy

    stream = obspy.Stream()
    for channel in channels:
        sac = {key: value for key, value in channel.items() if key.startswith("cmp")}
        stats = {"network": "XX", "station": station, "channel": channel["code"], "delta": channel.get("dt", 0.01)}
        stats |= {"starttime": obspy.UTCDateTime(2020, 1, 1) + channel.get("start", 0), "sac": sac}
        stream += obspy.Trace(np.asarray(channel["values"], dtype=np.float32), stats)
    stream.write(content := io.BytesIO(), format=format, **({"reclen": 512} if format == "MSEED" else {}))
    return MemorySource(name, content.getvalue())


def seg2(values, strings, name="shot.dat"):
    """A SEG-2 file of float32 traces, with a dict of header strings for each."""

    def block(entries):
        lines = [f"{key} {value}\0".encode() for key, value in entries.items()]
        packed = b"".join(struct.pack("<H", len(line) + 2) + line for line in lines) + b"\0\0"
        return packed + b"\0" * (-len(packed) % 4)

    traces = []
    for trace, entries in zip(values, strings, strict=True):
        free = block({"SAMPLE_INTERVAL": 0.001} | entries)
        head = struct.pack("<HHIIB19x", 0x4422, 32 + len(free), 4 * len(trace), len(trace), 4)
        traces.append(head + free + trace.astype("<f4").tobytes())
    free = block({"UNITS": "FEET"})
    head = struct.pack("<HHHHB2sB2s18x", 0x3A55, 1, 4 * len(traces), len(traces), 1, b"", 1, b"\n")
    pointers = 32 + 4 * len(traces) + len(free) + np.cumsum([0, *map(len, traces[:-1])])
    return MemorySource(name, head + pointers.astype("<u4").tobytes() + free + b"".join(traces))


def las(rows, curves=("DEPT.M", "VP.M/S", "VS.M/S", "RHOB.KG/M3"), wrap=False):
    lines = ["~Version", "VERS. 2.0 :", f"WRAP. {'YES' if wrap else 'NO'} :", "~Well", "NULL. -9999 :", "~Curve"]
    lines += [f"{curve} : a curve" for curve in curves] + ["~A"]
    for depth, *rest in rows:
        lines.append(f"{depth:.10g}" + ("\n" if wrap else " ") + " ".join(f"{value:.10g}" for value in rest))
    return "\n".join(lines) + "\n"
