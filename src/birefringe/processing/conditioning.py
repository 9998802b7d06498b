"""What is done to each record alone, before anything is measured: dead traces, sweep and band."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.processing.filters import band_pass, cross_correlate, without_drift
from birefringe.processing.options import Sweep
from birefringe.survey.gather import VERTICAL, Gather


@dataclass(frozen=True, eq=False)
class Conditioned:
    traces: Array  # (records, 3, 3, samples), each record scaled to a peak of one
    live: Array  # (records, 3, 3)
    scale: Array  # (records,) what restores the recorded amplitudes


@dataclass(frozen=True, eq=False)
class Conditioner:
    sweep: Array | None = None
    band: tuple[float, float] | None = None
    centre: bool = False  # take off each trace's constant offset, and its drift before filtering

    def samples(self, recorded: int) -> int:
        """The length of a conditioned trace: correlation leaves the listening time."""
        return recorded if self.sweep is None else recorded - len(self.sweep) + 1

    def apply(self, gather: Gather) -> Conditioned:
        live = live_traces(gather)
        traces = np.where(live[..., None], gather.traces, 0).astype(np.float64)
        if self.centre:
            traces -= np.median(traces[..., :: traces.shape[-1] // 64 + 1], axis=-1, keepdims=True)
        if self.sweep is not None:
            traces = correlate_sweep(traces, self.sweep)
        if self.band is not None:
            chosen = without_drift(traces[live]) if self.centre and self.band[0] > 0 else traces[live]
            traces[live] = band_pass(chosen, gather.records.dt, *self.band)
        scale = np.maximum(traces.max(axis=(1, 2, 3)), -traces.min(axis=(1, 2, 3)))
        scale = np.where(scale > 0, scale, 1)
        traces /= scale[:, None, None, None]
        return Conditioned(traces, live, scale)


def live_traces(gather: Gather) -> Array:
    """Which traces are usable. A flat one is dead, unless the record is free of noise and symmetry leaves it empty."""
    traces = gather.traces
    swing = np.nan_to_num(traces.max(axis=-1) - traces.min(axis=-1), nan=-1, posinf=-1)
    present = gather.records.present & (swing >= 0)
    flat, largest = present & (swing == 0), swing.max(axis=(1, 2))[:, None, None]
    suspect = np.flatnonzero(flat.any(axis=(1, 2)))
    quiet = np.zeros(len(traces), dtype=bool)
    quiet[suspect] = np.quantile(np.abs(traces[suspect]).max(axis=(1, 2)), 0.1, axis=-1) < 1e-3 * largest[suspect, 0, 0]
    # By reciprocity, traces that symmetry empties come in pairs across the diagonal.
    empty = (swing.transpose(0, 2, 1) <= 1e-3 * largest) & ~np.eye(3, dtype=bool)
    empty[:, VERTICAL, VERTICAL] = True
    fired = (swing > 0).any(axis=2, keepdims=True)
    return present & (~flat | (quiet[:, None, None] & empty & fired))


def linear_sweep(sweep: Sweep, dt: float) -> Array:
    """The pilot signal of a vibrator: a sine of steadily changing frequency, with cosine-squared ends."""
    if max(sweep.start, sweep.end) >= 0.5 / dt:
        raise InputError(f"the sweep passes {0.5 / dt:g} Hz, the highest frequency recorded; check its start and end")
    times = np.arange(round(sweep.length / dt) + 1) * dt
    phase = 2 * np.pi * times * (sweep.start + (sweep.end - sweep.start) * times / (2 * sweep.length))
    ramp = np.minimum(np.minimum(times, times[-1] - times) / max(sweep.taper, dt), 1)
    return np.sin(phase) * np.sin(np.pi / 2 * ramp) ** 2


def correlate_sweep(traces: Array, sweep: Array) -> Array:
    """Compress each copy of ``sweep`` in the traces into a zero-phase pulse of the same height, at its start."""
    return cross_correlate(traces, sweep)[..., len(sweep) - 1 : traces.shape[-1]] / (sweep @ sweep)
