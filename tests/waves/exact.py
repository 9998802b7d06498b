"""Closed-form seismograms, derived independently of the methods under test."""

import numpy as np

from birefringe.waves.wavelets import ricker


def stokes(separation, vp, vs, density, wavelet, times):
    """(3 forces, 3 components, samples) for a point force in a uniform isotropic solid, near field included."""
    distance = np.linalg.norm(separation)
    along = np.outer(separation, separation)[..., None] / distance**2
    identity = np.eye(3)[..., None]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    first, last = distance / vp, distance / vs
    delay = first + (last - first) * (nodes + 1) / 2
    near = wavelet.at(times[:, None] - delay) @ (delay * weights) * (last - first) / 2
    far = along * wavelet.at(times - first) / vp**2 + (identity - along) * wavelet.at(times - last) / vs**2
    return ((3 * along - identity) * near / distance**3 + far / distance) / (4 * np.pi * density)


def explosion(separation, vp, density, wavelet, times):
    """(3 components, samples) for an isotropic moment in a uniform isotropic solid."""
    distance, step = np.linalg.norm(separation), 1e-4 / wavelet.frequency
    late = times - distance / vp
    rate = (wavelet.at(late + step) - wavelet.at(late - step)) / (2 * step)
    radial = ricker(late, wavelet.frequency, wavelet.peak) / distance**2 + rate / (vp * distance)
    return np.outer(separation / distance, radial) / (4 * np.pi * density * vp**2)


def lamb(offset, vs, density, wavelet, times):
    """Vertical motion of the surface of a Poisson solid under a vertical force on it: Pekeris's solution for a step."""
    root, rayleigh = np.sqrt(3), np.sqrt((3 + np.sqrt(3)) / 4)
    edges = np.linspace(np.arcsin(1 / root / rayleigh), np.pi / 2, 4001)
    angle = (edges[1:] + edges[:-1]) / 2
    tau, widths = rayleigh * np.sin(angle), rayleigh * np.cos(angle) * np.diff(edges)
    pole = np.sqrt(3 * root + 5) / (rayleigh * np.cos(angle))
    early = 6 - pole - root / np.sqrt(tau**2 - 1 / 4) + np.sqrt(3 * root - 5) / np.sqrt(tau**2 - (3 - root) / 4)
    step = np.where(tau < 1, early / 32, (6 - pole) / 16)
    late, tick = times[:, None] - tau * offset / vs, 1e-4 / wavelet.frequency
    rate = (wavelet.at(late + tick) - wavelet.at(late - tick)) / (2 * tick)
    motion = rate @ (step * widths) * offset / vs + 3 / 8 * wavelet.at(times - rayleigh * offset / vs)
    return motion / (np.pi * density * vs**2 * offset)


def lossy_axis(distance, speeds, qualities, density, wavelet, times):
    """(2, samples): along and across a force, seen on its axis and broadside, in a solid of constant Q."""
    length, dt = 16 * len(times), times[1]
    omega = 2 * np.pi * np.fft.rfftfreq(length, dt)[1:]
    waves = []
    for speed, quality in zip(speeds, qualities, strict=True):
        power = np.arctan(1 / quality) / np.pi
        phase_speed = speed * (omega / (2 * np.pi * wavelet.frequency)) ** power
        x = omega / phase_speed * (1 + 1j * np.tan(np.pi * power / 2)) * distance
        waves.append((x**2 * np.exp(1j * x), (1 - 1j * x) * np.exp(1j * x)))
    (far_p, near_p), (far_s, near_s) = waves
    green = np.array([far_p + 2 * (near_s - near_p), far_s + near_p - near_s]) / (4 * np.pi * density * distance**3)
    spectra = np.pad(green / omega**2 * wavelet.spectrum(omega), ((0, 0), (1, 0)))
    return np.fft.irfft(spectra.conj(), length)[:, : len(times)] / dt
