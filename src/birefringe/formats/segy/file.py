"""A SEG-Y file as plain traces, with no notion of components."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.segy import structure
from birefringe.formats.segy.headers import HEADER_BYTES, INTERVAL, SAMPLE_COUNT, Headers, from_ibm
from birefringe.formats.source import Source

BLOCK_BYTES = 2**23
# Reading through a gap this small costs less than another round trip.
_GAP_BYTES = 2**17


class SegyFile:
    """Traces of one length, fetched on demand. ``dt`` is in seconds; ``dt_us`` overrides the headers' interval."""

    def __init__(self, source: Source, dt_us: float | None = None) -> None:
        self.source, self.name = source, source.name
        self.header = structure.read_file_header(source)
        self._start, self.samples, self.traces = structure.locate_traces(source, self.header)
        self._interval_given = dt_us is not None
        self.dt_us = dt_us or structure.sample_interval(source, self.header, self._start)
        self.dt = self.dt_us / 1e6
        self.sample_type, sample_bytes = self.header.sample_format
        self._stride = HEADER_BYTES + self.samples * sample_bytes
        self._block_traces = max(1, BLOCK_BYTES // self._stride)

    @property
    def text(self) -> str:
        """The text header."""
        return structure.decode_text_header(self.header.content[: structure.TEXT_BYTES])

    @property
    def length_unit(self) -> str | None:
        """``m`` or ``ft``, if the binary header says."""
        return {1: "m", 2: "ft"}.get(self.header.get(3255))

    def scan(self) -> Iterator[Headers]:
        """Every trace header, in order, a block at a time. Traces sampled unlike the rest are refused."""
        expected: dict[int, int] = {}
        for first in range(0, self.traces, self._block_traces):
            rows = self._rows(first, min(self._block_traces, self.traces - first))
            headers = Headers(rows[:, :HEADER_BYTES].copy(), self.header.order)
            self._check_sampling(headers, first, expected)
            yield headers

    def fields(self, fields: Mapping[str, int | str]) -> Table:
        """Header fields of every trace in one pass, such as ``{"inline": 189, "angle": "233:float32"}``."""
        blocks = [[headers.get(field) for field in fields.values()] for headers in self.scan()]
        return {name: np.concatenate(parts) for name, parts in zip(fields, zip(*blocks, strict=True), strict=True)}

    def read(self, indices: ArrayLike) -> tuple[Headers, Array]:
        """The headers and (traces, samples) values at these indices, counted from 0 and in any order.

        Values are float32 where that holds them exactly, and float64 otherwise.
        """
        indices = np.atleast_1d(np.asarray(indices, dtype=np.int64))
        if indices.size and not 0 <= indices.min() <= indices.max() < self.traces:
            raise InputError(f"{self.name}: has {self.traces:,} traces, and one outside them was asked for")
        rows = np.empty((len(indices), self._stride), dtype=np.uint8)
        for places in self._runs(indices):
            first, last = indices[places[0]], indices[places[-1]]
            rows[places] = self._rows(int(first), int(last - first) + 1)[indices[places] - first]
        return Headers(rows[:, :HEADER_BYTES].copy(), self.header.order), self._decode(rows[:, HEADER_BYTES:])

    def _runs(self, indices: Array) -> list[Array]:
        """Places in ``indices``, grouped so that each group is one read of bounded size."""
        order = np.argsort(indices, kind="stable")
        ordered = indices[order]
        apart = (np.diff(ordered) - 1) * self._stride > _GAP_BYTES
        blocks = (ordered - ordered[:1]) // self._block_traces
        return np.split(order, np.flatnonzero(apart | (np.diff(blocks) > 0)) + 1) if len(order) else []

    def _rows(self, first: int, count: int) -> Array:
        content = self.source.read(self._start + first * self._stride, count * self._stride)
        if len(content) != count * self._stride:
            raise InputError(f"{self.name}: became shorter while it was being read; copy it again")
        return np.frombuffer(content, dtype=np.uint8).reshape(count, self._stride)

    def _decode(self, stored: Array) -> Array:
        if self.sample_type == "ibm":
            return from_ibm(stored.view(f"{self.header.order}u4"))
        dtype = np.dtype(self.sample_type)
        return stored.view(self.header.order + dtype.str[1:]).astype(np.result_type(dtype, np.float32))

    def _check_sampling(self, headers: Headers, first: int, expected: dict[int, int]) -> None:
        checks = {SAMPLE_COUNT: "length"} | ({} if self._interval_given else {INTERVAL: "sample interval"})
        for byte, what in checks.items():
            values = headers.get(f"{byte}:uint16")
            if values.any():
                usual = expected.setdefault(byte, int(values[values > 0][0]))
                if (odd := np.flatnonzero((values > 0) & (values != usual))).size:
                    raise InputError(
                        f"{self.name}, trace {first + odd[0] + 1:,}: its {what} (bytes {byte}-{byte + 1}) is "
                        f"{values[odd[0]]} where earlier traces have {usual}; export all traces alike"
                    )
