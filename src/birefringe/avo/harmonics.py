"""The fit of ln A′ = b0 + b1 cos 2(φ − ω) + b2 cos 4(φ − ω) at every sample (Mesdag 2016, equation 10)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from birefringe.angles import wrap_axis
from birefringe.arrays import Array
from birefringe.avo._harmonics import share_axis
from birefringe.errors import InputError
from birefringe.schema import Schema

MIN_AZIMUTHS = 5
SAME_AZIMUTH_DEG = 1.0
NOISE_WINDOW_S = 0.5
# Volumes are stored in single precision, so no logarithm is known better than this.
ROUNDING = 1e-7


class Significance(Schema):
    """When a sample is anisotropic enough to have an azimuth."""

    confidence: float = Field(default=0.999, ge=0.5, lt=1)
    min_b1: float = Field(default=0.001, ge=0)
    noise: float | None = Field(default=None, gt=0)  # standard deviation of ln A′; by default from the residuals


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The fit on one of its two branches. The coefficients and χ² are NaN where a sector has no data."""

    b0: Array
    b1: Array
    b2: Array
    phase: Array  # φ in degrees, even where it is only that of the noise
    significant: Array
    azimuth_error: Array  # one standard error in degrees; NaN where the anisotropy is not significant
    chi2: Array  # per degree of freedom

    @property
    def axis_azimuth(self) -> Array:
        """φ in [0, 180); NaN where the anisotropy is not significant."""
        return np.where(self.significant, wrap_axis(self.phase), np.nan)

    @property
    def strike_azimuth(self) -> Array:
        return np.where(self.significant, wrap_axis(self.phase + 90), np.nan)

    @classmethod
    def concatenate(cls, blocks: Sequence["Harmonics"]) -> "Harmonics":
        return cls(*(np.concatenate([getattr(block, field.name) for block in blocks]) for field in fields(cls)))

    def turned(self, where: Array) -> "Harmonics":
        """The other branch at some samples: the same curve, with b1 negated and φ turned by 90°."""
        return replace(self, b1=np.where(where, -self.b1, self.b1), phase=self.phase + 90 * where)


class Sectors:
    """The azimuths of a survey's sectors, and the least-squares system that they make."""

    def __init__(self, azimuths: ArrayLike, where: str = "the sectors") -> None:
        self.azimuths = np.asarray(azimuths, dtype=float)
        _check_distinct(self.azimuths, where)
        angle = np.radians(self.azimuths)
        basis = np.column_stack([np.cos(2 * angle), np.sin(2 * angle), np.cos(4 * angle), np.sin(4 * angle)])
        self.mean_basis = basis.mean(axis=0)
        self.basis = basis - self.mean_basis
        self.solver = np.linalg.pinv(self.basis)
        self.covariance = self.solver @ self.solver.T
        # Orthonormal patterns across the sectors that no choice of coefficients can fit.
        self.leftover = np.linalg.svd(np.column_stack([np.ones(len(angle)), basis]))[0][:, 5:].T

    def __len__(self) -> int:
        return len(self.azimuths)

    def warnings(self) -> list[str]:
        amplification = np.sqrt(np.linalg.eigvalsh(self.covariance[:2, :2])[-1] * len(self) / 2)
        if amplification < 3:
            return []
        return [
            f"The sectors are bunched in azimuth, so noise in b1 is up to {amplification:.0f} times that of an even "
            "spread; spread them over 180°."
        ]


def fit_harmonics(logarithms: Array, sectors: Sectors, dt: float, significance: Significance) -> Harmonics:
    """Fit ``logarithms`` (sectors, traces, samples) by least squares; ``dt`` is the sample interval in seconds.

    A sample gets an azimuth only if its second harmonic passes an F test against the noise. The fourth harmonic
    alone would leave the axis in doubt by 45°.
    """
    live = np.asarray(np.isfinite(logarithms).all(axis=0))
    values = np.where(live, logarithms, 0.0).astype(float, copy=False)
    mean = values.mean(axis=0)
    values -= mean
    free = np.tensordot(sectors.solver, values, axes=1)
    unexplained = np.tensordot(sectors.leftover, values, axes=1)
    shared = share_axis(free.reshape(4, -1), sectors.basis.T @ sectors.basis)
    added, axis, b1, b2, curvature = shared.reshape(5, *mean.shape)

    if significance.noise is None:
        variance, freedom = _noise(free, unexplained, live, sectors, dt)
        threshold = freedom * ((1 - significance.confidence) ** (-2 / freedom) - 1)
    else:
        variance, threshold = np.square(significance.noise), -2 * np.log(1 - significance.confidence)
    power = _quadratic(np.linalg.inv(sectors.covariance[:2, :2]), free[0], free[1])
    significant = live & (power > threshold * variance) & (np.abs(b1) >= significance.min_b1) & (curvature > 0)

    c2, s2 = np.cos(2 * axis), np.sin(2 * axis)
    uneven = sectors.mean_basis
    b0 = mean - b1 * (uneven[0] * c2 + uneven[1] * s2) - b2 * (uneven[2] * (c2**2 - s2**2) + uneven[3] * 2 * c2 * s2)
    chi2 = (np.sum(unexplained**2, axis=0) + added) / variance / (len(sectors) - 4)
    b0, b1, b2, chi2 = (np.where(live, volume, np.nan) for volume in (b0, b1, b2, chi2))
    error = np.degrees(np.sqrt(variance / np.where(significant, curvature, np.nan)))
    return Harmonics(b0, b1, b2, np.degrees(axis), significant, error, chi2)


def _noise(free: Array, unexplained: Array, live: Array, sectors: Sectors, dt: float) -> tuple[Array, Array]:
    """The variance of ln A′ and its degrees of freedom, pooled along each trace.

    A sample's own residual has too few degrees of freedom for a test. The residual is taken at the phase of the
    second harmonic, since the one at the best axis has been searched for and is too small.
    """
    from scipy.ndimage import uniform_filter1d

    phase = 2 * np.arctan2(free[1], free[0])
    across = -np.sin(phase), np.cos(phase)
    quadrature = (across[0] * free[2] + across[1] * free[3]) / np.sqrt(_quadratic(sectors.covariance[2:, 2:], *across))
    residuals = np.concatenate([quadrature[None], unexplained])
    window = 2 * round(NOISE_WINDOW_S / dt / 2) + 1
    total, count = (
        window * uniform_filter1d(series, window, mode="constant")
        for series in (np.mean(residuals**2, axis=0), live.astype(float))
    )
    count = np.maximum(count, 1)
    independent = np.maximum(count / _correlation_length(residuals), 1)
    return np.maximum(total / count, ROUNDING**2), len(residuals) * independent


def _correlation_length(series: Array) -> Array:
    """How many samples of each trace count as one in a variance: the sum of the squared autocorrelation."""
    spectrum = np.fft.rfft(series)
    power = np.sum(spectrum.real**2 + spectrum.imag**2, axis=0) + 1e-100
    return power.shape[-1] * np.sum(power**2, axis=-1, keepdims=True) / np.sum(power, axis=-1, keepdims=True) ** 2


def _quadratic(matrix: Array, x: Array, y: Array) -> Array:
    return matrix[0, 0] * x * x + 2 * matrix[0, 1] * x * y + matrix[1, 1] * y * y


def _check_distinct(azimuths: Array, where: str) -> None:
    if azimuths.ndim != 1 or not np.isfinite(azimuths).all():
        raise InputError(f"{where}: azimuths must be a list of finite numbers, in degrees")
    axes = np.sort(wrap_axis(azimuths))
    distinct = axes[np.diff(axes, prepend=axes[-1:] - 180) >= SAME_AZIMUTH_DEG]
    if len(distinct) < MIN_AZIMUTHS:
        listed = ", ".join(f"{azimuth:g}°" for azimuth in distinct)
        raise InputError(
            f"{where}: only {len(distinct)} distinct azimuths ({listed}), since opposite directions and those within "
            f"{SAME_AZIMUTH_DEG:g}° count as one. The fit has four unknowns and needs {MIN_AZIMUTHS} to be unique; "
            "add sectors"
        )
