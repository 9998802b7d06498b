"""Exact reflection and transmission of plane waves at a welded horizontal interface between any two media."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from birefringe.angles import unit_vectors
from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA, to_tensor
from birefringe.errors import InputError
from birefringe.waves.plane_system import DOWN, S2, UP, P, WaveSystem, wave_system

# Directions solved at once, which bounds the working memory.
_BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Scattering:
    """What a wave of unit displacement gives rise to. The last axis is the outgoing wave: P, S1, S2.

    ``WaveSystem`` states the order and the signs. Time goes as exp(−iωt). All are NaN where the incident wave, though
    its normal points down, carries its energy up.
    """

    reflection: Array  # (..., 3) complex
    transmission: Array
    reflected_energy: Array  # (..., 3) shares of the incident energy; with the transmitted ones they sum to one
    transmitted_energy: Array


def exact_scattering(
    upper_stiffness: Array,
    upper_density: ArrayLike,
    lower_stiffness: Array,
    lower_density: ArrayLike,
    incidence: ArrayLike,
    azimuth: ArrayLike = 0.0,
    incident: int = P,
) -> Scattering:
    """Coefficients for wave ``incident`` (P, S1 or S2) from above, by continuity of displacement and traction.

    Stiffness is (..., 6, 6) in GPa and density in kg/m³. ``incidence`` is the angle of the wave normal from the
    vertical and ``azimuth`` its direction, in degrees. All leading axes broadcast together.
    """
    check_directions(incidence, azimuth)
    media = upper_stiffness, lower_stiffness
    numbers = [np.asarray(value, dtype=float) for value in (upper_density, lower_density, incidence, azimuth)]
    shape = np.broadcast_shapes(*(medium.shape[:-2] for medium in media), *(value.shape for value in numbers))
    grid = (1, *shape)
    inputs = [np.broadcast_to(medium, (*grid, 6, 6)) for medium in media]
    inputs += [np.broadcast_to(value, grid) for value in numbers]
    count = int(np.prod(shape))
    amplitude, energy = np.empty((count, 6), complex), np.empty((count, 6))
    for start in range(0, count, _BLOCK):
        rows = np.arange(start, min(count, start + _BLOCK))
        upper, lower, *rest = (value[np.unravel_index(rows, grid)] for value in inputs)
        amplitude[rows], energy[rows] = _scatter_block(upper, lower, np.array(rest), incident)
    amplitude, energy = amplitude.reshape(*shape, 6), energy.reshape(*shape, 6)
    return Scattering(amplitude[..., :3], amplitude[..., 3:], energy[..., :3], energy[..., 3:])


def check_directions(incidence: ArrayLike, azimuth: ArrayLike) -> None:
    """Refuse directions along which no wave meets the interface from above."""
    angles = np.asarray(incidence, dtype=float)
    outside = angles[~((angles >= 0) & (angles < 90))]
    if outside.size:
        raise InputError(f"incidence must be from 0° up to, but short of, 90°, not {outside[0]:g}°")
    if not np.isfinite(np.asarray(azimuth, dtype=float)).all():
        raise InputError("every azimuth must be a number of degrees")


def scattering_matrices(near: WaveSystem, far: WaveSystem, direction: int = DOWN) -> tuple[Array, Array]:
    """Reflection and transmission, (..., 3 outgoing, 3 incident), of waves in ``near`` that travel towards ``far``."""
    outgoing = np.concatenate([-near.vectors(1 - direction), far.vectors(direction)], axis=-1)
    amplitudes = np.linalg.solve(outgoing, near.vectors(direction))
    return amplitudes[..., :3, :], amplitudes[..., 3:, :]


def _scatter_block(upper: Array, lower: Array, numbers: Array, incident: int) -> tuple[Array, Array]:
    upper_density, lower_density, incidence, azimuth = numbers
    normal = unit_vectors(azimuth, incidence)
    christoffel = np.einsum("nijkl,njl->nik", to_tensor(upper), normal[:, :, None] * normal[:, None, :])
    slowness = np.sqrt(upper_density / GPA / np.linalg.eigvalsh(christoffel)[:, S2 - incident])
    horizontal = slowness * np.sin(np.radians(incidence))
    above = wave_system(upper, upper_density, horizontal, azimuth)
    below = wave_system(lower, lower_density, horizontal, azimuth)

    # On a folded slowness sheet, rank in speed and rank in vertical slowness can differ.
    miss = np.abs(above.vertical_slowness[:, DOWN] / slowness[:, None] - normal[:, 2:])
    wave = np.where(miss[:, incident] < 1e-7, incident, miss.argmin(axis=-1))
    rows = np.arange(len(wave))
    amplitude = np.concatenate(scattering_matrices(above, below), axis=-2)[rows, :, wave]
    amplitude[miss[rows, wave] > 1e-7] = complex(np.nan, np.nan)
    arriving = above.flux
    leaving = np.abs(np.concatenate([arriving[:, UP], below.flux[:, DOWN]], axis=-1))
    return amplitude, np.abs(amplitude) ** 2 * leaving / arriving[rows, DOWN, wave][:, None]
