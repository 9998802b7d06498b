"""Split waves written down ray by ray in the time domain, sharing no code with the estimators."""

import numpy as np


def ricker(frequency):
    def wavelet(time):
        squared = (np.pi * frequency * time) ** 2
        return (1 - 2 * squared) * np.exp(-squared)

    return wavelet


def data_matrix(layers, wavelet, time):
    """(2 sources, 2 receivers, samples) beneath ``layers``, each (fast azimuth in degrees, delay in seconds)."""
    arrivals = [(np.eye(2), 0.0)]
    for azimuth, delay in layers:
        axis = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])
        fast = np.outer(axis, axis)
        parts = ((fast, 0.0), (np.eye(2) - fast, delay))
        arrivals = [(motion @ part, late + extra) for motion, late in arrivals for part, extra in parts]
    return sum(motion[..., None] * wavelet(time - late) for motion, late in arrivals)


def noise_like(traces, level, rng, wavelet_samples=None):
    """Gaussian noise whose standard deviation is ``level``: white, or with the spectrum of a wavelet."""
    noise = rng.standard_normal(traces.shape)
    if wavelet_samples is not None:
        shaping = np.abs(np.fft.rfft(wavelet_samples)) / np.linalg.norm(wavelet_samples)
        noise = np.fft.irfft(np.fft.rfft(noise) * shaping, traces.shape[-1])
    return level * noise
