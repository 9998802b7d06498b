"""Which source and receiver component each trace is: from header codes, a trace-order pattern or its file."""

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.traces import TraceFile

UNKNOWN, SKIPPED = -1, -2
_LETTERS = {"x": 0, "y": 1, "z": 2, "_": UNKNOWN}
# For each component, the codes of SEG-Y revision 1: vibratory, impulsive and distributed sources; fixed and
# rotated receivers.
_STANDARD_CODES = {"source": ((3, 6, 9), (2, 5, 8), (1, 4, 7)), "receiver": ((14, 17), (13, 16), (12, 15))}
REMEDY = (
    "say which trace is which with trace_order, file_components, or header_bytes with source_codes and "
    "receiver_codes; `birefringe info` shows what the headers hold"
)


def component_name(source: int, receiver: int) -> str:
    return "xyz"[source] + "xyz"[receiver]


def _pair(name: str) -> tuple[int, int]:
    return (SKIPPED, SKIPPED) if name == "aux" else (_LETTERS[name[0]], _LETTERS[name[1]])


def check_patterns(files: list[TraceFile], layout: SegyLayout) -> None:
    if layout.file_components and len(layout.file_components) != len(files):
        raise InputError(
            f"{files[0].name}: file_components names {len(layout.file_components)} components for {len(files)} "
            "files; give one for each file, in order"
        )
    period = int(_runs(layout)[1][-1]) if layout.trace_order else 1
    for file in files:
        if file.traces % period:
            raise InputError(
                f"{file.name}: its {file.traces:,} traces are not a whole number of repeats of the {period:,} in "
                "trace_order; correct the pattern, with aux for each trace to skip"
            )


def _runs(layout: SegyLayout) -> tuple[Array, Array]:
    """The component pairs of the pattern, and the count of traces at which each one's run ends."""
    entries = [entry.partition("*") for entry in layout.trace_order]
    return np.array([_pair(name) for name, _, _ in entries]), np.cumsum([int(count or 1) for _, _, count in entries])


def identify(labels: Table, layout: SegyLayout, file_number: int, first_trace: int) -> Array:
    """(traces, 2): source and receiver as 0, 1 or 2, or as ``UNKNOWN`` or ``SKIPPED``."""
    pairs = np.full((len(labels["dead"]), 2), UNKNOWN, dtype=np.int8)
    for side, (end, given) in enumerate((("source", layout.source_codes), ("receiver", layout.receiver_codes))):
        for component, codes in enumerate(np.array(given or _STANDARD_CODES[end])):
            pairs[np.isin(labels[f"{end}_component"], codes), side] = component
    overrides = []
    if layout.trace_order:
        pattern, ends = _runs(layout)
        overrides.append(pattern[np.searchsorted(ends, (first_trace + np.arange(len(pairs))) % ends[-1], "right")])
    if layout.file_components:
        overrides.append(np.array(_pair(layout.file_components[file_number])))
    for override in overrides:
        pairs = np.where((override == UNKNOWN) | (pairs == SKIPPED), pairs, override).astype(np.int8)
    return pairs


def polarities(layout: SegyLayout) -> Array:
    """(3 sources, 3 receivers) signs that undo the reversals which the layout names."""
    source, receiver = (
        [-1.0 if f"{end}-{axis}" in layout.reverse else 1.0 for axis in ("inline", "crossline", "vertical")]
        for end in ("source", "receiver")
    )
    return np.outer(source, receiver)
