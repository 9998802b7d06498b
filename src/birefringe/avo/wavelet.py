"""The wavelet of a reflection volume: a flat band, a Ricker wavelet, or samples from a well tie."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.schema import Schema
from birefringe.waves.wavelets import Ricker

# Each edge of a band is a cosine ramp that reaches this fraction of its frequency to either side.
RAMP = 0.25
MAX_TRANSFORM = 2**18


class Wavelet(Schema):
    """A rise in impedance gives the wavelet itself, times the reflection coefficient and ``scale``."""

    band: tuple[float, float] | None = None  # Hz at half amplitude; zero phase and unit height
    ricker_hz: float | None = Field(default=None, ge=1)
    times_ms: tuple[float, ...] = ()  # of ``amplitudes``, with the reflector at zero
    amplitudes: tuple[float, ...] = ()
    scale: float = 1.0

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.band is not None) + (self.ricker_hz is not None) + bool(self.amplitudes) != 1:
            raise ValueError("give exactly one of a band, a Ricker frequency and a wavelet file")
        if self.band and not 1 <= self.band[0] <= self.band[1] / 2:
            raise ValueError("the band must start at 1 Hz or more and span an octave at least, such as 6 60")
        if self.scale == 0 or (self.amplitudes and not any(self.amplitudes)):
            raise ValueError("the wavelet is zero throughout; check its amplitudes and its scale")
        if self.amplitudes:
            steps = np.diff(self.times_ms)
            if len(self.times_ms) != len(self.amplitudes) or len(steps) < 2:
                raise ValueError("a wavelet needs three samples or more, each with a time and an amplitude")
            if steps[0] <= 0 or np.ptp(steps) > 0.01 * steps[0]:
                raise ValueError("the wavelet's times must rise in equal steps")
            if not -2000 <= self.times_ms[0] <= 0 < self.times_ms[-1] <= 2000:
                raise ValueError("the wavelet's times must span zero, the time of the reflector, within ±2000 ms")
        return self

    @property
    def half_length(self) -> float:
        """Seconds from the reflector beyond which the wavelet is negligible."""
        if self.band:
            return 3 / self.band[0]
        if self.ricker_hz:
            return Ricker(self.ricker_hz, 0).half_length
        return max(-self.times_ms[0], self.times_ms[-1]) / 1e3

    def spectrum(self, length: int, dt: float) -> Array:
        """The real FFT of ``length`` samples, ``dt`` seconds apart, with the reflector at the first."""
        limits.check(length, MAX_TRANSFORM, "samples of wavelet", "the volumes", "check their sample interval")
        frequencies = np.fft.rfftfreq(length, dt)
        reach = self.band[1] * (1 + RAMP) if self.band else 2.5 * (self.ricker_hz or 0)
        if reach > 0.5 / dt:
            raise InputError(
                f"the wavelet reaches {reach:g} Hz, but samples {1e3 * dt:g} ms apart hold only {0.5 / dt:g} Hz; "
                "lower its frequency"
            )
        if self.band:
            low, high = self.band
            shape = _rise(frequencies / low) * (1 - _rise(frequencies / high)) / (2 * dt * (high - low))
        elif self.ricker_hz:
            shape = Ricker(self.ricker_hz, 0).spectrum(2 * np.pi * frequencies) / dt
        else:
            shape = self._transform(frequencies) / dt
        return self.scale * shape.astype(complex)

    def _transform(self, frequencies: Array) -> Array:
        """The Fourier integral of the samples, at ``frequencies`` that rise evenly from zero."""
        from scipy.signal import czt

        start, step = self.times_ms[0] / 1e3, float(np.mean(np.diff(self.times_ms))) / 1e3
        summed = czt(np.array(self.amplitudes), len(frequencies), np.exp(-2j * np.pi * frequencies[1] * step))
        return summed * step * np.exp(-2j * np.pi * frequencies * start) * (frequencies < 0.5001 / step)

    def low_cut(self, dt: float) -> float:
        """The lowest frequency, in Hz, at which the spectrum reaches half its peak."""
        if self.band:
            return self.band[0]
        length = 2 * round(5 / dt)
        amplitude = np.abs(self.spectrum(length, dt))
        return float(np.argmax(amplitude >= amplitude.max() / 2) / (length * dt))

    def padded_length(self, samples: int, dt: float) -> int:
        """A fast transform length at which the two ends of a trace do not meet."""
        from scipy.fft import next_fast_len

        return 2 * int(next_fast_len(int(np.ceil(samples / 2 + self.half_length / dt)), real=True))


def _rise(ratio: Array) -> Array:
    return (1 + np.sin(np.pi / 2 * np.clip((ratio - 1) / RAMP, -1, 1))) / 2
