"""Convolutional angle stacks of fractured rock, from exact coefficients or through the pseudo-isotropic rock."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from birefringe.arrays import Array
from birefringe.avo.prestack import MAX_INCIDENCE_DEG, convolve, linear_reflectivity, to_unknowns
from birefringe.avo.pseudo import Averages, pseudo_isotropic
from birefringe.avo.rock import PROPERTIES, Rock
from birefringe.avo.wavelet import Wavelet
from birefringe.schema import Schema
from birefringe.waves.scattering import exact_scattering

Azimuths = Annotated[tuple[Annotated[float, Field(ge=-360, le=360)], ...], Field(min_length=1, max_length=36)]
Incidences = Annotated[
    tuple[Annotated[float, Field(ge=0, le=MAX_INCIDENCE_DEG)], ...], Field(min_length=1, max_length=16)
]
SIX_SECTORS = (0.0, 30.0, 60.0, 90.0, 120.0, 150.0)


class Acquisition(Schema):
    """The stacks to model. The defaults are Mesdag's: six sectors, each with six stacks that cover 0 to 55°."""

    azimuths: Azimuths = SIX_SECTORS
    incidences: Incidences = (5.0, 14.0, 23.0, 32.0, 41.0, 50.0)
    method: Literal["exact", "pseudo"] = "exact"
    noise: float = Field(default=0.0, ge=0, le=10)  # RMS, as a fraction of the signal's
    seed: int = Field(default=0, ge=0)

    @field_validator("azimuths", "incidences")
    @classmethod
    def _each_once(cls, angles: tuple[float, ...]) -> tuple[float, ...]:
        if len({round(angle % 360, 2) for angle in angles}) < len(angles):
            raise ValueError("an angle is given twice; remove one")
        return angles


def angle_stacks(rock: Rock, dt: float, wavelet: Wavelet, acquisition: Acquisition, averages: Averages) -> Array:
    """(sectors, angles, traces, samples), free of noise, for ``rock`` (traces, samples) every ``dt`` s of two-way time.

    The angle of incidence is the same at every interface, and there are primaries only.
    """
    spectrum = wavelet.spectrum(wavelet.padded_length(rock.vp.shape[-1], dt), dt)
    if acquisition.method == "exact":
        series = iter(exact_reflectivity(rock, np.array(acquisition.azimuths), np.array(acquisition.incidences)))
    else:
        stand_ins = (pseudo_isotropic(rock, azimuth, averages) for azimuth in acquisition.azimuths)
        series = (linear_reflectivity(to_unknowns(stand_in), acquisition.incidences) for stand_in in stand_ins)
    return np.stack([convolve(reflectivity, spectrum) for reflectivity in series])


def add_noise(stacks: Array, rock: Rock, dt: float, wavelet: Wavelet, acquisition: Acquisition, first: int) -> None:
    """Add noise, in place, to the stacks of ``rock``, whose traces are numbered from ``first``.

    It has the wavelet's spectrum, so no filter can remove it, and depends on the seed and the trace's number alone.
    """
    spectrum = wavelet.spectrum(wavelet.padded_length(stacks.shape[-1], dt), dt)
    for trace in range(stacks.shape[2] if acquisition.noise else 0):
        random = np.random.default_rng([acquisition.seed, first + trace])
        level = acquisition.noise * _signal_level(stacks[:, :, trace], rock[trace])
        stacks[:, :, trace] += level * _noise_like(stacks[:, :, trace], spectrum, random)


def exact_reflectivity(rock: Rock, azimuths: Array, incidences: Array) -> Array:
    """(sectors, angles, traces, samples - 1): the complex PP coefficient between each sample and the next."""
    values = np.moveaxis(rock.to_array(), 0, -1)
    pairs = np.concatenate([values[:, :-1], values[:, 1:]], axis=-1)
    # Layered models repeat their interfaces, and most of those are isotropic.
    distinct, places = np.unique(pairs.reshape(-1, pairs.shape[-1]), axis=0, return_inverse=True)
    upper, lower = (Rock(*side) for side in np.split(distinct.T, 2))
    reflects = np.any(distinct[:, : len(PROPERTIES)] != distinct[:, len(PROPERTIES) :], axis=1)
    fractured = upper.anisotropic | lower.anisotropic
    coefficients = np.zeros((len(azimuths), len(incidences), len(distinct)), complex)
    for rows, directions in ((reflects & fractured, azimuths), (reflects & ~fractured, azimuths[:1])):
        if rows.any():
            above, below = upper[rows], lower[rows]
            media = above.stiffness(), above.density, below.stiffness(), below.density
            scattered = exact_scattering(*media, incidences[:, None], directions[:, None, None])
            coefficients[:, :, rows] = scattered.reflection[..., 0]
    return coefficients[:, :, places.reshape(pairs.shape[:2])]


def _signal_level(stacks: Array, rock: Rock) -> float:
    """The RMS between the first reflector and the last, so that quiet padding does not lower the noise."""
    reflectors = np.flatnonzero(np.diff(rock.to_array()).any(axis=0))
    return float(np.sqrt(np.mean(stacks[..., reflectors[0] : reflectors[-1] + 2] ** 2))) if reflectors.size else 0.0


def _noise_like(stacks: Array, spectrum: Array, random: np.random.Generator) -> Array:
    white = random.standard_normal((*stacks.shape[:-1], 2 * (len(spectrum) - 1)))
    coloured = np.fft.irfft(np.fft.rfft(white) * spectrum)[..., : stacks.shape[-1]]
    return coloured / np.sqrt(np.mean(coloured**2))
