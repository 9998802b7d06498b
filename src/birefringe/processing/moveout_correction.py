"""Flattening the reflections of a SEG-Y gather."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.formats.segy.file import SegyFile
from birefringe.formats.segy.headers import Headers, apply_scalar
from birefringe.rays.moveout import Method, Moveout

_BLOCK_SAMPLES = 200_000
_FOOT = 0.3048


@dataclass(frozen=True)
class _Correction:
    moveout: Moveout
    method: Method
    max_stretch: float
    dt: float


def correct_moveout(
    file: SegyFile, moveout: Moveout, method: Method, max_stretch: float = 0.5, context: Context = SERIAL
) -> Iterator[tuple[Headers, Array]]:
    """Blocks of corrected traces. Samples stretched by more than the fraction ``max_stretch`` are muted."""
    step = max(1, _BLOCK_SAMPLES // file.samples)
    blocks = (file.read(np.arange(first, min(first + step, file.traces))) for first in range(0, file.traces, step))
    items = ((headers, values, _offsets(headers, file)[0]) for headers, values in blocks)
    correction = _Correction(moveout, method, max_stretch, file.dt)
    for done, block in enumerate(context.executor.map(_correct_block, correction, items), start=1):
        context.monitor.progress("correcting moveout", min(done * step, file.traces), file.traces)
        context.monitor.count("traces", len(block[0]))
        yield block


def check_offsets(file: SegyFile) -> list[str]:
    """Refuse a file with no offsets, and warn if its coordinates give other ones."""
    longest, conflicts = 0.0, 0
    for headers in file.scan():
        offsets, conflicting = _offsets(headers, file)
        longest, conflicts = max(longest, offsets.max()), conflicts + conflicting.sum()
    if not longest:
        raise InputError(f"{file.name}: every offset is zero; fill in bytes 37-40, or the source and group coordinates")
    problem = (
        f"{file.name}: on {conflicts} traces the coordinates disagree with the offset in bytes 37-40, which was used."
    )
    return [problem] if conflicts else []


def _offsets(headers: Headers, file: SegyFile) -> tuple[Array, Array]:
    """Metres, and which are in doubt. Coordinates, unless in degrees, refine the offset field's whole numbers."""
    stated = np.abs(headers.get(37))
    apart = apply_scalar(
        np.hypot(headers.get(81) - headers.get(73), headers.get(85) - headers.get(77)), headers.get(71)
    )
    located = (headers.get(89) <= 1) & (apart > 0)
    agrees = located & ((stated == 0) | (np.abs(apart - stated) <= 1))
    return np.where(agrees, apart, stated) * (_FOOT if file.length_unit == "ft" else 1.0), located & ~agrees


def _correct_block(correction: _Correction, block: tuple[Headers, Array, Array]) -> tuple[Headers, Array]:
    from scipy.ndimage import map_coordinates

    headers, values, offsets = block
    corrected, starts, dt = np.zeros(values.shape, np.float32), headers.start_time(), correction.dt
    for start in np.unique(starts):
        traces, vertical = np.flatnonzero(starts == start), start + dt * np.arange(values.shape[1] + 1)
        distinct, of_trace = np.unique(offsets[traces], return_inverse=True)
        depths = correction.moveout.depth_at(np.maximum(vertical, 1e-6 * dt))
        times = correction.moveout.times(depths, distinct, correction.method)
        kept = (np.diff(times) * (1 + correction.max_stretch) >= dt * (1 - 1e-5)) & (vertical[:-1] >= 0)
        for trace, row in zip(traces, of_trace, strict=True):
            places = np.nan_to_num((times[row, :-1] - start) / dt, nan=-1.0)
            corrected[trace] = kept[row] * map_coordinates(values[trace], places[None], order=5, mode="grid-constant")
    return headers, corrected
