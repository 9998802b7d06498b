"""Source wavelets."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.errors import InputError


def ricker(times: ArrayLike, frequency: float, peak: float = 0.0) -> Array:
    """The Ricker wavelet of unit height at ``times``, centred on ``peak`` (s), with its peak ``frequency`` in Hz."""
    squared = (np.pi * frequency * np.subtract(times, peak)) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


@dataclass(frozen=True)
class Ricker:
    """A Ricker wavelet of unit height: ``frequency`` is the peak of its spectrum in Hz, ``peak`` its centre in s."""

    frequency: float
    peak: float

    def __post_init__(self) -> None:
        if not 0 < self.frequency < math.inf:
            raise InputError(f"the wavelet's frequency must be above 0 Hz, not {self.frequency:g}")
        if not 0 <= self.peak < math.inf:
            raise InputError(f"the wavelet must peak at 0 ms or later, not at {1e3 * self.peak:g}")

    @property
    def highest_frequency(self) -> float:
        """Hz; above it the spectrum is under 0.1% of its peak."""
        return 3.2 * self.frequency

    @property
    def half_length(self) -> float:
        """Seconds from the peak beyond which the wavelet is under 1e-5."""
        return 1.25 / self.frequency

    def at(self, times: ArrayLike) -> Array:
        return ricker(times, self.frequency, self.peak)

    def spectrum(self, omega: ArrayLike) -> Array:
        """The integral of w(t) exp(iωt) dt, for real or complex ω in rad/s."""
        ratio = np.asarray(omega) / (2 * np.pi * self.frequency)
        height = 2 / (math.sqrt(math.pi) * self.frequency)
        return height * ratio**2 * np.exp(-(ratio**2) + 1j * np.asarray(omega) * self.peak)
