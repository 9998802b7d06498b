"""Trace headers in bulk. Bytes are numbered from 1, as in the standard, and segyio knows where its fields lie."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array

HEADER_BYTES = 240
FIELD_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64", "ibm")

FIELD_RECORD, TRACE_NUMBER, TRACE_CODE = 9, 13, 29
DELAY, SAMPLE_COUNT, INTERVAL, TIME_SCALAR = 109, 115, 117, 215

# Receiver codes (bytes 29-30) and source codes (bytes 217-218) of the in-line, cross-line and vertical components.
RECEIVER_CODES, SOURCE_CODES = (14, 13, 12), (3, 2, 1)


@cache
def standard_fields() -> dict[int, tuple[str, str]]:
    """The name and type of each field of revision 1, by its first byte."""
    from segyio.tracefield import keys

    names = {byte: name for name, byte in keys.items()}
    starts = sorted(names)
    ends = [*starts[1:], HEADER_BYTES + 1]
    return {start: (names[start], f"int{8 * (end - start)}") for start, end in zip(starts, ends, strict=True)}


def parse_field(field: int | str) -> tuple[int, str]:
    """The first byte and type of ``181`` or ``"181:float32"``. Raises ``ValueError`` with the remedy."""
    first, _, kind = str(field).lower().replace(" ", "").partition(":")
    if not first.isdecimal() or (kind and kind not in FIELD_TYPES):
        raise ValueError(f"'{field}' is not a header field; write a byte, or BYTE:TYPE with {', '.join(FIELD_TYPES)}")
    byte = int(first)
    if not kind and byte not in standard_fields():
        raise ValueError(f"no standard field starts at byte {byte}; give its type too, as in '{byte}:int16'")
    kind = kind or standard_fields()[byte][1]
    if not 1 <= byte <= HEADER_BYTES + 1 - _dtype(kind, ">").itemsize:
        raise ValueError(f"'{field}' lies outside the trace header; use bytes 1 to {HEADER_BYTES}")
    return byte, kind


def _dtype(kind: str, order: str) -> np.dtype[Any]:
    return np.dtype("uint32" if kind == "ibm" else kind).newbyteorder("<" if order == "<" else ">")


def from_ibm(words: Array) -> Array:
    """IBM floats, given as 32-bit words, as float32. Unlike segyio's conversion this allows unnormalised words."""
    words = words.astype(np.uint32)
    exponent = ((words >> 22) & 0x1FC).astype(np.int32) - (4 * 64 + 24)
    with np.errstate(over="ignore", under="ignore"):
        values = np.ldexp((words & 0xFFFFFF).astype(np.float32), exponent)
    values.view(np.uint32)[...] |= words & 0x80000000
    return values


def apply_scalar(values: ArrayLike, scalar: ArrayLike) -> Array:
    """A positive scalar multiplies, a negative one divides, and zero means one."""
    scalar = np.asarray(scalar, dtype=float)
    return np.multiply(values, np.where(scalar > 0, scalar, 1.0)) / np.where(scalar < 0, -scalar, 1.0)


@dataclass(frozen=True, eq=False)
class Headers:
    """Trace headers as stored: (traces, 240) bytes, big-endian (``>``) or little-endian (``<``)."""

    raw: Array
    order: str = ">"

    @classmethod
    def blank(cls, traces: int) -> "Headers":
        return cls(np.zeros((traces, HEADER_BYTES), dtype=np.uint8))

    def __len__(self) -> int:
        return len(self.raw)

    def __getitem__(self, selection: Any) -> "Headers":
        return Headers(np.array(self.raw[selection], ndmin=2), self.order)

    def get(self, field: int | str) -> Array:
        """One field of every trace, as int64 or float64. No scalar is applied."""
        stored = self._view(field)
        if parse_field(field)[1] == "ibm":
            stored = from_ibm(stored)
        with np.errstate(invalid="ignore"):
            return stored.astype(np.float64 if stored.dtype.kind == "f" else np.int64)

    def put(self, field: int | str, values: ArrayLike) -> None:
        self._view(field)[...] = values

    def _view(self, field: int | str) -> Array:
        byte, kind = parse_field(field)
        dtype = _dtype(kind, self.order)
        return self.raw[:, byte - 1 : byte - 1 + dtype.itemsize].view(dtype)[:, 0]

    def start_time(self) -> Array:
        """The recording delay in seconds."""
        scalar = self.get(TIME_SCALAR)
        # Revision 0 left the scalar's bytes free, so anything but a power of ten is somebody's own number.
        scalar[~np.isin(np.abs(scalar), (10, 100, 1000, 10000))] = 1
        return apply_scalar(self.get(DELAY), scalar) / 1000

    def big_endian(self) -> "Headers":
        """A big-endian copy."""
        copy = Headers(self.raw.copy())
        if self.order == "<":
            for byte in standard_fields():
                copy.put(byte, self._view(byte))
        return copy
