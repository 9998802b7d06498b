"""Split waves written down ray by ray in the time domain, sharing no code with the estimators."""

import numpy as np

from birefringe.splitting.measurement import Arrivals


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


def column_above(depth, intervals):
    """The layers that a vertical ray crosses. ``intervals`` are (thickness, fast azimuth, delay across it all)."""
    tops = np.cumsum([0, *(thickness for thickness, _, _ in intervals)])
    return [
        (azimuth, delay * min(1, (depth - top) / thickness))
        for top, (thickness, azimuth, delay) in zip(tops, intervals, strict=False)
        if depth > top and delay
    ]


def arrivals_beneath(stacks, frequency=25.0, noise=0.0, sources=2, seed=0, coloured=False, dt=0.002):
    """A record for each stack of layers, windowed round both waves. ``noise`` is relative to the wavelet's peak."""
    time, wavelet = np.arange(round(10 / frequency / dt)) * dt, ricker(frequency)
    traces = np.array([data_matrix(layers, wavelet, time - 4 / frequency) for layers in stacks])[:, :sources]
    traces += noise_like(
        traces, noise, np.random.default_rng(seed), wavelet(time - 4 / frequency) if coloured else None
    )
    longest = max(sum(delay for _, delay in layers) for layers in stacks)
    return Arrivals.of(traces, dt, 2.7 / frequency, 5.3 / frequency + longest, longest + 0.5 / frequency)


def horne_pulse(time):
    """Horne (1995), equation 2.6b, at 10 Hz with a damping of 4; about one high."""
    phase = 20 * np.pi * np.maximum(time, 0)
    return phase**2 * np.exp(-phase / 4) * np.sin(phase) / 8.66
