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
