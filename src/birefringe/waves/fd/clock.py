"""Time steps, and the warping of frequency that removes their dispersion.

Leapfrog steps at frequency w solve the equation exactly for frequency (2 / dt) sin(w dt / 2). Warping the source one
way and the traces back therefore cancels the error of time stepping, and the step may be as long as stability allows
(Koene et al. 2018, Eliminating time dispersion from seismic wave modeling, Geophys. J. Int.).
"""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.waves.fd.pulse import Pulse

# The band is cut off smoothly, between the pulse's highest frequency and this multiple of it.
BAND_EDGE = 1.2
# The run outlasts the record by this many periods, over which the traces fade.
_FADE_PERIODS = 0.9


@dataclass(frozen=True)
class Sampling:
    """When traces are sampled, in seconds. ``starts`` holds the time of each trace's first sample."""

    starts: Array
    dt: float
    samples: int

    @property
    def end(self) -> float:
        return float(self.starts.max()) + self.dt * (self.samples - 1)


class Clock:
    """Steps of ``dt`` seconds, from the start of ``pulse`` until after ``end``."""

    def __init__(self, pulse: Pulse, dt: float, end: float) -> None:
        self.pulse, self.dt = pulse, dt
        # Steps carry no frequency above 1 / (π dt).
        self._highest = min(pulse.highest_frequency, 0.9 / (BAND_EDGE * np.pi * dt))
        self._fade = _FADE_PERIODS / pulse.mean_frequency
        self.steps = int(np.ceil((max(end - pulse.start, 0) + self._fade) / dt)) + 1

    @property
    def stride(self) -> int:
        """Sampling the product of two wavefields every so many steps loses nothing of its time integral."""
        return max(1, int(0.5 / (self._highest * self.dt)))

    def source(self) -> Array:
        """The warped pulse, at each step."""
        pulse = self.pulse
        length = 2 * max(self.steps, int(len(pulse.samples) * pulse.dt / self.dt) + 1)
        true = 2 / self.dt * np.sin(np.pi * np.fft.rfftfreq(length))
        true = true[true < min(np.pi / pulse.dt, 2 * np.pi * BAND_EDGE * self._highest)]
        spectrum = _transform(pulse.samples, pulse.dt * np.arange(len(pulse.samples)), -true)
        return np.fft.irfft(spectrum, length)[: self.steps] * pulse.dt / self.dt

    def to_traces(self, series: Array, sampling: Sampling) -> Array:
        """(traces, samples) from what was recorded at each step, (traces, steps)."""
        true, warped, gain = self._band(sampling)
        spectra = _transform(series * self._window(), self.dt * np.arange(self.steps), -warped) * gain
        return _transform(spectra, true, sampling.dt * np.arange(sampling.samples)).real * self._begun(sampling)

    def from_traces(self, traces: Array, sampling: Sampling) -> Array:
        """The transpose of ``to_traces``."""
        true, warped, gain = self._band(sampling)
        spectra = _transform(traces * self._begun(sampling), sampling.dt * np.arange(sampling.samples), true) * gain
        return _transform(spectra, -warped, self.dt * np.arange(self.steps)).real * self._window()

    def _band(self, sampling: Sampling) -> tuple[Array, Array, Array]:
        """Angular frequencies, those at which the steps carry them, and each trace's complex gain."""
        period, highest = 1.5 * self.steps * self.dt, self._highest
        frequencies = np.arange(int(BAND_EDGE * highest * period) + 1) / period
        gain = _ramp((BAND_EDGE - frequencies / highest) / (BAND_EDGE - 1)) * 2 * self.dt / period
        gain[0] /= 2
        true = 2 * np.pi * frequencies
        delay = np.exp(1j * np.outer(sampling.starts - self.pulse.start, true))
        return true, 2 / self.dt * np.arcsin(true * self.dt / 2), gain * delay

    def _window(self) -> Array:
        return _ramp(self.dt * np.arange(self.steps)[::-1] / self._fade)

    def _begun(self, sampling: Sampling) -> Array:
        return sampling.starts[:, None] + sampling.dt * np.arange(sampling.samples) >= self.pulse.start


def _ramp(x: Array) -> Array:
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


def _transform(values: Array, along: Array, at: Array) -> Array:
    """Sum of ``values`` exp(i ``along`` ``at``) over the last axis, a few columns at a time to bound memory."""
    pieces = np.array_split(at, 1 + len(along) * len(at) // 2**20)
    return np.concatenate([values @ np.exp(1j * np.outer(along, piece)) for piece in pieces], axis=-1)
