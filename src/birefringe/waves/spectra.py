"""Seismograms built in the frequency domain: which frequencies to compute, and the way back to time."""

import math
from dataclasses import dataclass

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.waves.synthesis import Recording

# In multiples of a Ricker wavelet's peak frequency, and of its period: where it has fallen to 1e-5 and to 1e-8.
_HIGHEST = 3.9
_ONSET = 1.5


@dataclass(frozen=True)
class FrequencyAxis:
    """A Fourier period of ``length`` samples that begins ``lead`` samples before the record, with the wavelet.

    Time goes as exp(−iωt). The imaginary part of ω, ``damping`` (1/s), weakens whatever arrives after the period
    and would wrap round into the record (Bouchon's device); ``to_traces`` undoes it.
    """

    recording: Recording
    lead: int
    length: int
    damping: float

    @classmethod
    def covering(cls, recording: Recording, spare: float, wrap: float = 1.0) -> "FrequencyAxis":
        """With ``spare`` seconds after the record; what wraps round is multiplied by ``wrap``."""
        from scipy.fft import next_fast_len

        lead = math.ceil(max(0.0, -onset(recording)) / recording.dt)
        needed = lead + recording.samples + math.ceil(spare / recording.dt)
        remedy = "sample less finely, or use a wavelet of higher frequency"
        limits.check(needed, 2 * limits.MAX_SAMPLES, "samples", "the record with its wavelet", remedy)
        length = next_fast_len(needed, real=True)
        return cls(recording, lead, length, -math.log(wrap) / (length * recording.dt))

    @property
    def omega(self) -> Array:
        """Complex angular frequencies in rad/s, from zero to the end of the wavelet's band."""
        period = self.length * self.recording.dt
        count = math.ceil(_HIGHEST * self.recording.wavelet.frequency * period)
        return 2 * np.pi / period * np.arange(count) + 1j * self.damping

    def to_traces(self, response: Array) -> Array:
        """Traces (..., samples) from the response (..., frequencies) to an impulse at time zero."""
        from scipy.fft import irfft

        dt, omega = self.recording.dt, self.omega
        # Frequencies past Nyquist are kept, so that the samples are those of the true waveform.
        finer = math.ceil(2 * len(omega) / self.length)
        source = self.recording.wavelet.spectrum(omega) * np.exp(1j * omega * self.lead * dt) * finer / dt
        period = irfft(np.conj(response * source), self.length * finer)
        kept = np.arange(self.lead, self.lead + self.recording.samples)
        return period[..., kept[0] * finer : kept[-1] * finer + 1 : finer] * np.exp(self.damping * dt * kept)


def onset(recording: Recording) -> float:
    """The time at which the source begins to move. It is before the first sample if the wavelet peaks early."""
    return recording.wavelet.peak - _ONSET / recording.wavelet.frequency


def constant_q(quality: Array, omega: Array, recording: Recording) -> Array:
    """What multiplies a modulus at each complex ``omega`` for a Q that is the same at all frequencies (Kjartansson).

    The loss is causal, so speeds vary with frequency. They are the model's at the wavelet's peak frequency.
    """
    power = np.arctan(1 / quality) / np.pi
    reference = 2 * np.pi * recording.wavelet.frequency
    return np.cos(np.pi * power / 2) ** 2 * (-1j * omega / reference) ** (2 * power)
