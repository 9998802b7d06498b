"""The dominant period and the band of the shear pulse, from a sample of a survey's records."""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array
from birefringe.processing.conditioning import Conditioned
from birefringe.processing.filters import band_pass, cut, without_drift
from birefringe.processing.picking import pick_arrivals

# The vertical counts only where the horizontals hold next to nothing.
_RECEIVER_WEIGHTS = np.array([[1], [1], [0.2]])


@dataclass(frozen=True, eq=False)
class Pulse:
    frequency: Array  # Hz
    power: Array  # of the shear arrivals less that of the noise, with a peak of one
    noise_outside: bool  # much of the noise lies outside ``band``

    @property
    def dominant(self) -> float:
        """Hz."""
        return _centre(self.frequency, self.power)

    @property
    def band(self) -> tuple[float, float]:
        """Corners in Hz so far from the pulse that a filter hardly changes its shape."""
        return self.dominant / 8, min(3 * self.dominant, 0.9 * self.frequency[-1])


def sense_pulse(sample: Conditioned, dt: float, incidence: Array) -> Pulse:
    """Guess the period from whole traces, then refine it inside the windows that the guess leads to."""
    traces, samples = sample.traces * _RECEIVER_WEIGHTS, sample.traces.shape[-1]
    frequency, whole = np.fft.rfftfreq(samples, dt), _mean_power(traces)
    # Swell that outlasts a third of the trace would drown the envelope of any pulse.
    if swell := bool(whole[:3].sum() > 0.3 * whole.sum()):
        sample = replace(sample, traces=band_pass(without_drift(sample.traces), dt, frequency[4], 0.45 / dt))
        traces = sample.traces * _RECEIVER_WEIGHTS
        whole = _mean_power(traces)
    # Hum is a narrow line, which a running median removes and a short pulse survives.
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(whole, 4), 9), axis=1)
    period = 1 / (dt * _centre(frequency, np.maximum(smooth - np.quantile(smooth, 0.25), 0)))
    for _ in range(2):
        period = float(np.clip(period, 3, samples / 3))
        picks = pick_arrivals(sample.traces, sample.live, period, incidence, np.zeros(len(incidence)))
        inside = _mean_power(cut(traces, picks.shear_start, picks.shear_end, samples))
        share = min(float(np.mean(picks.shear_end - picks.shear_start)) / samples, 0.5)
        noise = np.maximum(whole - inside, 0) * share / (1 - share)
        power = np.maximum(inside - noise, 1e-9 * inside)
        period = 1 / (dt * _centre(frequency, power))
    outside = (frequency < 0.125 / (period * dt)) | (frequency > 3 / (period * dt))
    hiss = noise[outside].sum() > max(0.25 * noise.sum(), 1e-3 * power.sum())
    return Pulse(frequency, power / power.max(), swell or bool(hiss))


def _mean_power(traces: Array) -> Array:
    spectra = np.fft.rfft(traces)
    return (spectra.real**2 + spectra.imag**2).sum(axis=(0, 1, 2)) + 1e-100


def _centre(frequency: Array, power: Array) -> float:
    """A mean frequency weighted by the square of the power, so that the noise counts for little."""
    weights = (power[1:] / (power[1:].max() + 1e-200)) ** 2 + 1e-30
    return float(weights @ frequency[1:] / weights.sum())
