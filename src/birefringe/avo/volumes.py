"""SEG-Y volumes whose traces correspond, streamed through a task a block at a time, with their headers kept."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import field_validator

from birefringe import limits
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.execution import Context
from birefringe.formats.segy.file import SegyFile
from birefringe.formats.segy.headers import Headers, apply_scalar, parse_field
from birefringe.formats.segy.writer import encode_like
from birefringe.formats.source import Source
from birefringe.schema import Schema

NULL = -999.25  # written where a volume has no value, since many programs cannot read NaN
MAX_VOLUMES = 600
MAX_SAMPLES = 20_000
# Samples in a block, over all the volumes read and written. This, not the survey, sets the memory used.
BLOCK_VALUES = 2_000_000
_CDP, _CDP_X, _CDP_Y, _COORDINATE_SCALAR = 21, 181, 185, 71
_SAME_PLACE = 2.0  # in the unit of the coordinates


class LineBytes(Schema):
    """Where the trace headers hold the line numbers."""

    inline: str = "189"
    crossline: str = "193"

    @field_validator("inline", "crossline")
    @classmethod
    def _is_a_field(cls, field: str) -> str:
        parse_field(field)
        return field


@dataclass(frozen=True, eq=False)
class Block:
    first: int  # the number of its first trace, from 0
    values: Array  # (volumes, traces, samples)
    places: Table  # inline, crossline, x and y of each trace


class Output(NamedTuple):
    name: str
    note: str  # opens the text header
    like: int = 0  # the input whose headers it takes


class Volumes:
    """Volumes with the same traces in the same order. Any that differ are refused."""

    def __init__(self, sources: Sequence[Source], lines: LineBytes | None = None) -> None:
        if not sources:
            raise InputError("no volume was given; name at least one SEG-Y file")
        limits.check(len(sources), MAX_VOLUMES, "volumes", "the request")
        self.files, self.lines = [SegyFile(source) for source in sources], lines or LineBytes()
        first = self.files[0]
        limits.check(first.samples, MAX_SAMPLES, "samples in a trace", first.name, "cut the traces shorter")
        for file in self.files[1:]:
            if _shape(file) != _shape(first):
                raise InputError(
                    f"{file.name}: has {_shape(file)}, but {first.name} has {_shape(first)}; "
                    "export every volume on the same grid"
                )
        self.traces, self.samples, self.dt = first.traces, first.samples, first.dt
        self._unplaced: set[str] = set()

    def sample(self) -> Array:
        """(volumes, traces, samples): all of a small survey, or short runs of traces spread through a large one."""
        rows = np.arange(min(self.traces, 256))
        if self.traces > len(rows) or self.traces * self.samples * len(self.files) > BLOCK_VALUES:
            run = np.arange(np.clip(BLOCK_VALUES // (5 * self.samples * len(self.files)), 1, 16))
            rows = np.unique(np.add.outer(np.arange(1, 10, 2) * self.traces // 10, run).clip(max=self.traces - 1))
        return self._read(rows)[0].values

    def warnings(self) -> list[str]:
        if not self._unplaced:
            return []
        return [
            f"{min(self._unplaced)} shares no line numbers, coordinates or CDP numbers with {self.files[0].name}, so "
            "their traces were paired by order alone. If the line numbers are in other bytes, say which."
        ]

    def stream(
        self,
        task: Callable[[Any, Block], tuple[Array, Any]],
        shared: Any,
        outputs: Sequence[Output],
        folder: Path,
        stage: str,
        context: Context,
    ) -> Iterator[Any]:
        """Write the (outputs, traces, samples) that ``task`` makes of each block, and yield what else it returns."""
        size = max(BLOCK_VALUES // (self.samples * (len(self.files) + len(outputs))), 1)
        waiting: deque[list[Headers]] = deque()

        def blocks() -> Iterator[Block]:
            for first in range(0, self.traces, size):
                block, headers = self._read(np.arange(first, min(first + size, self.traces)))
                waiting.append(headers)
                yield block

        with ExitStack() as stack:
            sinks = [stack.enter_context((folder / output.name).open("wb")) for output in outputs]
            done = 0
            for made, rest in context.executor.map(task, shared, blocks()):
                headers = waiting.popleft()
                for sink, output, values in zip(sinks, outputs, made, strict=True):
                    traces = [(headers[output.like], np.where(np.isfinite(values), values, NULL))]
                    opening, *body = encode_like(self.files[output.like], traces, [output.note])
                    sink.writelines(body if done else [opening, *body])
                done += made.shape[1]
                context.monitor.progress(stage, done, self.traces)
                context.monitor.count("traces", made.shape[1] * len(self.files))
                yield rest

    def _read(self, rows: Array) -> tuple[Block, list[Headers]]:
        headers, values = zip(*(file.read(rows) for file in self.files), strict=True)
        places = [self._places(each) for each in headers]
        for file, own in zip(self.files[1:], places[1:], strict=True):
            self._check_correspondence(file.name, own, places[0], rows)
        return Block(int(rows[0]), np.stack(values), places[0]), list(headers)

    def _places(self, headers: Headers) -> Table:
        x, y = (apply_scalar(headers.get(byte), headers.get(_COORDINATE_SCALAR)) for byte in (_CDP_X, _CDP_Y))
        inline, crossline = headers.get(self.lines.inline), headers.get(self.lines.crossline)
        start = 1e3 * headers.start_time()
        return {"inline": inline, "crossline": crossline, "x": x, "y": y, "CDP": headers.get(_CDP), "start_ms": start}

    def _check_correspondence(self, name: str, own: Table, first: Table, rows: Array) -> None:
        shared = [key for key in ("inline", "crossline", "x", "y") if own[key].any() and first[key].any()]
        # Exporting programs number their CDPs as they please, so those count only where nothing else does.
        shared = shared or [key for key in ("CDP",) if own[key].any() and first[key].any()]
        if not shared:
            self._unplaced.add(name)
        for key in (*shared, "start_ms"):
            apart = np.flatnonzero(np.abs(own[key] - first[key]) > (_SAME_PLACE if key in ("x", "y") else 1e-3))
            if apart.size:
                raise InputError(
                    f"{name}, trace {rows[apart[0]] + 1:,}: its {key} is {own[key][apart[0]]:.10g} where "
                    f"{self.files[0].name} has {first[key][apart[0]]:.10g}, so the traces do not correspond; "
                    "export every volume on the same grid, sorted alike"
                )


def _shape(file: SegyFile) -> str:
    return f"{file.traces:,} traces of {file.samples:,} samples {file.dt_us / 1e3:g} ms apart"


def volume_name(stem: str, azimuth: float) -> str:
    return f"{stem}_az{azimuth % 360:03g}"
