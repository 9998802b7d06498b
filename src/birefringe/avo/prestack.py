"""Simultaneous isotropic inversion of angle stacks about a low-frequency model.

The unknowns m are the logarithms of P impedance, Vp/Vs and density. A stack is d = w ∗ (a · ∂m), with Aki and
Richards's weights a and a centred difference ∂. With a stationary prior the least-squares problem falls apart into
one 3×3 system for each frequency, which is solved once for all traces.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.avo.rock import Rock
from birefringe.avo.wavelet import Wavelet
from birefringe.errors import InputError

INVERTED = ("p_impedance", "vp_vs", "density")
MAX_INCIDENCE_DEG = 60.0
MIN_INCIDENCE_SPAN_DEG = 10.0
# How large the contrasts in each unknown are expected to be, relative to those in P impedance.
PRIOR_CONTRASTS = np.array([1.0, 1.0, 0.2])
# The error of the linear approximation at far angles counts as noise too, so even clean data need this much.
DAMPING = 0.15


def to_unknowns(rock: Rock) -> Array:
    """The logarithms of ``INVERTED``, along a new first axis."""
    return np.log([rock.vp * rock.density, rock.vp / rock.vs, rock.density])


def angle_weights(incidence: ArrayLike, k: float) -> Array:
    """(angles, 3): the reflection coefficient for a unit contrast in each unknown, where (Vs/Vp)² is ``k``."""
    angle = np.radians(incidence)
    shear, curvature = np.sin(angle) ** 2 * k, np.tan(angle) ** 2 / 2
    return np.stack([0.5 + curvature - 4 * shear, 4 * shear, 2 * shear - curvature], axis=-1)


def linear_reflectivity(unknowns: Array, incidence: ArrayLike) -> Array:
    """(angles, ..., samples - 1): Aki and Richards's coefficient between each sample and the next."""
    angle = np.radians(incidence).reshape(-1, *[1] * (unknowns.ndim - 1))
    impedance, ratio, density = np.diff(unknowns)
    k = np.exp(-unknowns[1, ..., 1:] - unknowns[1, ..., :-1])
    rigidity = 2 * impedance - 2 * ratio - density
    return impedance / 2 + np.tan(angle) ** 2 / 2 * (impedance - density) - 2 * np.sin(angle) ** 2 * (k * rigidity)


def convolve(reflectivity: Array, spectrum: Array) -> Array:
    """Traces from the coefficients between samples, each shared by the two samples that it parts.

    ``spectrum`` is the wavelet's. A complex coefficient, for time dependence exp(−iωt), turns its phase.
    """
    length, samples = 2 * (spectrum.shape[-1] - 1), reflectivity.shape[-1] + 1
    sharing = (1 + np.exp(-2j * np.pi * np.fft.rfftfreq(length))) / 2
    transformed = np.fft.rfft(reflectivity.real, length)
    if np.iscomplexobj(reflectivity):
        transformed -= 1j * np.fft.rfft(reflectivity.imag, length)
    return np.fft.irfft(transformed * (spectrum * sharing), length)[..., :samples]


def resolution(weights: Array, damping: float) -> Array:
    """(3, angles): the contrasts that the inversion finds, in the middle of its band, for unit coefficients."""
    normal = weights.T @ weights + np.diag(_penalties(weights, damping))
    return np.linalg.solve(normal, weights.T)


def check_incidences(incidence: Sequence[float], where: str) -> None:
    """Refuse one sector's angles (degrees) if they cannot tell Vp/Vs from impedance."""
    if max(incidence) - min(incidence) < MIN_INCIDENCE_SPAN_DEG:
        raise InputError(
            f"{where}: the angles of incidence run only from {min(incidence):g}° to {max(incidence):g}°; give near and "
            f"far stacks at least {MIN_INCIDENCE_SPAN_DEG:g}° apart"
        )


class Inversion:
    """The inverse operator for one sector's stacks.

    ``damping`` is the ratio of noise to signal amplitude within the band, and ``k`` a typical (Vs/Vp)².
    """

    def __init__(
        self, incidence: ArrayLike, wavelets: Sequence[Wavelet], samples: int, dt: float, k: float, damping: float
    ) -> None:
        self.incidence, self.k = np.asarray(incidence, dtype=float), k
        self.length = max(wavelet.padded_length(samples, dt) for wavelet in wavelets)
        self.spectra = np.stack([wavelet.spectrum(self.length, dt) for wavelet in wavelets])
        phase = 2 * np.pi * np.fft.rfftfreq(self.length)
        peaks = np.abs(self.spectra).max(axis=1, keepdims=True)
        weights = angle_weights(self.incidence, k)
        forward = (1j * np.sin(phase) * self.spectra / peaks).T[:, :, None] * weights
        # Reflectivity is taken to be white, down to a corner below the band that keeps the solution finite at 0 Hz.
        self.corner = np.pi * dt * max(min(wavelet.low_cut(dt) for wavelet in wavelets), 1.0)
        roughness = 4 * np.sin(phase / 2) ** 2 + self.corner**2
        self.penalties = _penalties(weights, damping)
        adjoint = forward.conj().swapaxes(1, 2)
        inverse = np.linalg.solve(adjoint @ forward + roughness[:, None, None] * np.diag(self.penalties), adjoint)
        self.gain = np.ascontiguousarray((inverse / peaks.T).transpose(1, 2, 0))
        self.resolution = (inverse @ forward).real
        self.low_cut = _half_point(np.fft.rfftfreq(self.length, dt), self.resolution[:, 1, 1])
        self._taper_length = max(min(round(0.25 / (max(self.low_cut, 5.0) * dt)), samples // 8), 1)

    def predict(self, unknowns: Array) -> Array:
        """The stacks (angles, traces, samples) of ``unknowns`` (3, traces, samples)."""
        return convolve(linear_reflectivity(unknowns, self.incidence), self.spectra[:, None])

    def solve(self, residual: Array, background: Array, live: Array | None = None) -> Array:
        """The unknowns, from the stacks less those that ``background`` predicts.

        ``live`` (traces, samples) marks the one run of samples in each trace that is not muted.
        """
        live = np.ones(residual.shape[-1], bool) if live is None else live
        spectra = np.fft.rfft(residual * _end_taper(live, self._taper_length), self.length)
        change = np.fft.irfft(np.einsum("paf,atf->ptf", self.gain, spectra), self.length)[..., : residual.shape[-1]]
        # Vs/Vp enters the weights only as a factor on the contrast in rigidity, so its local value can go in last.
        rigid = change[0] - change[2] / 2
        change[1] = rigid - (rigid - change[1]) * (self.k * np.exp(2 * background[1]))
        return background + change

    def band_limited(self, change: Array) -> Array:
        """What comes back of a small ``change`` in the unknowns: the band alone, with density leaking into Vp/Vs."""
        spectra = np.einsum("fpq,qtf->ptf", self.resolution, np.fft.rfft(change, self.length))
        return np.fft.irfft(spectra, self.length)[..., : change.shape[-1]]


def low_frequencies(unknowns: Array, dt: float, low_cut: float) -> Array:
    """``unknowns`` with nothing above twice ``low_cut`` (Hz), and all that lies below it."""
    from scipy.fft import dct, idct

    frequencies = np.arange(unknowns.shape[-1]) / (2 * unknowns.shape[-1] * dt)
    return idct(dct(unknowns) * np.cos(np.pi / 2 * np.clip(frequencies / low_cut - 1, 0, 1)) ** 2)


def _penalties(weights: Array, damping: float) -> Array:
    signal = np.mean(np.sum((weights * PRIOR_CONTRASTS) ** 2, axis=1))
    return damping**2 * signal / PRIOR_CONTRASTS**2


def _half_point(frequencies: Array, response: Array) -> float:
    above = int(np.argmax(response >= response.max() / 2))
    return float(np.interp(response.max() / 2, response[above - 1 : above + 1], frequencies[above - 1 : above + 1]))


def _end_taper(live: Array, length: int) -> Array:
    """A trace that stops in mid-wave holds low frequencies that the wavelet lacks, and they would be amplified."""
    from_end = np.minimum(np.cumsum(live, axis=-1), np.cumsum(live[..., ::-1], axis=-1)[..., ::-1])
    return (np.sin(np.linspace(0, np.pi / 2, length + 1)) ** 2)[np.minimum(from_end, length)]
