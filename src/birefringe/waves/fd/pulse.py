"""A source time function of any shape, as the solver takes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from birefringe.arrays import Array
from birefringe.waves.wavelets import Ricker

# The share of a pulse's energy that may be cut from its ends, in time and in frequency.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Pulse:
    """Samples ``dt`` seconds apart, the first at time ``start``."""

    samples: Array
    dt: float
    start: float

    @classmethod
    def of(cls, wavelet: Ricker) -> "Pulse":
        times = wavelet.peak + wavelet.half_length * np.linspace(-1, 1, 33)
        return cls(wavelet.at(times), times[1] - times[0], times[0]).trimmed()

    def trimmed(self) -> "Pulse":
        """Without its silent ends, which would only cost time steps."""
        energy = np.cumsum(self.samples**2)
        first, last = np.searchsorted(energy, energy[-1] * np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
        first = max(first - 1, 0)
        return Pulse(self.samples[first : last + 2], self.dt, self.start + first * self.dt)

    def without_hiss(self) -> "Pulse":
        """Without what lies far above its main band: noise, rounding or cut ends, which would call for a tiny grid."""
        frequencies, share = self.power
        edge = 1.7 * frequencies[max(1, int(np.searchsorted(np.cumsum(share), 0.99)))]
        pad = int(np.ceil(4 / (edge * self.dt)))
        padded = np.pad(self.samples, pad)
        gain = np.exp(-((np.fft.rfftfreq(len(padded), self.dt) / edge) ** 16))
        smooth = np.fft.irfft(np.fft.rfft(padded) * gain, len(padded))
        return Pulse(smooth, self.dt, self.start - pad * self.dt).trimmed()

    def low_passed(self, corner: float) -> "Pulse":
        """After ``low_pass`` with this corner in Hz."""
        pad = int(np.ceil(1.5 / (corner * self.dt)))
        smooth = low_pass(np.pad(self.samples, pad), self.dt, corner)
        return Pulse(smooth, self.dt, self.start - pad * self.dt).trimmed()

    @cached_property
    def power(self) -> tuple[Array, Array]:
        """Frequencies in Hz up to the highest that matters, and each one's share of the energy."""
        length = max(16 * len(self.samples), 512)
        energy = np.abs(np.fft.rfft(self.samples, length)) ** 2
        count = np.searchsorted(np.cumsum(energy), (1 - 10 * _NEGLIGIBLE) * energy.sum()) + 1
        return np.fft.rfftfreq(length, self.dt)[:count], energy[:count] / energy.sum()

    @property
    def highest_frequency(self) -> float:
        return float(self.power[0][-1])

    @property
    def mean_frequency(self) -> float:
        """Root mean square, in Hz: 1.12 times a Ricker wavelet's peak frequency."""
        frequencies, share = self.power
        return float(np.sqrt(share @ frequencies**2))


def low_pass(traces: Array, dt: float, corner: float) -> Array:
    """Zero-phase filter exp(−(f / corner)²) along the last axis: of all filters, it lengthens a pulse least."""
    samples = traces.shape[-1]
    length = samples + int(np.ceil(1.5 / (corner * dt)))
    gain = np.exp(-((np.fft.rfftfreq(length, dt) / corner) ** 2))
    return np.fft.irfft(np.fft.rfft(traces, length) * gain, length)[..., :samples]
