"""Aligned cracks (Hudson 1980, 1981, 1986) and linear-slip fractures (Schoenberg and Sayers 1995).

Strike and dip are in degrees by the right-hand rule; a dip past 90° leans the other way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic.stiffness import invert, isotropic_moduli, transversely_isotropic
from birefringe.jit import kernel

FILL_MODULUS_GPA = {"dry": 0.0, "water": 2.25}

# Hudson's theory assumes that cracks are sparse and thin.
HUDSON_MAX_DENSITY = 0.1
HUDSON_MAX_ASPECT_RATIO = 0.2


class CrackSet(NamedTuple):
    strike: ArrayLike
    dip: ArrayLike
    density: ArrayLike
    aspect_ratio: ArrayLike = 0.01
    fill_modulus: ArrayLike = FILL_MODULUS_GPA["water"]  # bulk modulus of an inviscid fluid, GPa


def geological_form(strike: float, dip: float) -> tuple[float, float, float]:
    """Strike by the right-hand rule, dip of at most 90°, and dip direction."""
    dip %= 180
    if dip > 90:
        strike, dip = strike + 180, 180 - dip
    return strike % 360, dip, (strike + 90) % 360


def add_cracks(host: Array, sets: Sequence[CrackSet]) -> Array:
    """``host`` (..., 6, 6) in GPa with cracks, to second order in their density and with the sets interacting.

    The theory is for an isotropic host. An anisotropic one gains the compliance that the same cracks add to its
    isotropic average, which is exact with no cracks and with no host anisotropy.
    """
    shape = np.broadcast_shapes(host.shape[:-2], *(np.shape(value) for cracks in sets for value in cracks))
    parameters = np.empty((*shape, len(sets), len(CrackSet._fields)))
    for index, cracks in enumerate(sets):
        for field, value in enumerate(cracks):
            parameters[..., index, field] = value
    longitudinal, shear = isotropic_moduli(host)
    moduli = np.empty((*shape, 2))
    moduli[..., 0], moduli[..., 1] = longitudinal, shear
    change = _hudson(moduli.reshape(-1, 2), parameters.reshape(-1, *parameters.shape[-2:])).reshape(*shape, 6, 6)
    average = transversely_isotropic(longitudinal, longitudinal - 2 * shear, longitudinal, shear, shear)
    cracked = host + change
    anisotropic = np.abs(host - average).max(axis=(-1, -2)) > 1e-12 * longitudinal
    if anisotropic.any():
        softened = invert(invert(host) + invert(average + change) - invert(average))
        cracked = np.where(anisotropic[..., None, None], softened, cracked)
    return cracked


def fracture_compliance(
    host: Array, strike: ArrayLike, dip: ArrayLike, normal_weakness: ArrayLike, tangential_weakness: ArrayLike
) -> Array:
    """The compliance (1/GPa) that one set of linear-slip fractures adds to ``host``.

    A weakness is the fraction of the host's stiffness, normal or tangential to the fractures, that they remove.
    """
    strike, dip = np.broadcast_arrays(np.radians(strike), np.radians(dip))
    along = np.stack([np.cos(strike), np.sin(strike), np.zeros_like(strike)])
    down = np.stack([-np.sin(strike) * np.cos(dip), np.cos(strike) * np.cos(dip), np.sin(dip)])
    normal = np.cross(along, down, axis=0)
    compliance = np.zeros((6, 6))
    for slip, weakness in ((normal, normal_weakness), (along, tangential_weakness), (down, tangential_weakness)):
        shears = [normal[i] * slip[j] + normal[j] * slip[i] for i, j in ((1, 2), (0, 2), (0, 1))]
        strain = np.stack([*(normal * slip), *shears], axis=-1)
        pattern = strain[..., :, None] * strain[..., None, :]
        resistance = np.sum(pattern * host, axis=(-1, -2))
        compliance = (
            compliance + pattern * (np.divide(weakness, np.subtract(1, weakness)) / resistance)[..., None, None]
        )
    return compliance


@kernel
def _hudson(moduli: Array, sets: Array) -> Array:
    change = np.zeros((len(moduli), 6, 6))
    first, stress, interaction = np.empty((6, 6)), np.empty(6), np.empty((6, 6))
    for index in range(len(moduli)):
        longitudinal, mu = moduli[index, 0], moduli[index, 1]
        lam = longitudinal - 2 * mu
        first.fill(0.0)
        for cracks in sets[index]:
            strike, dip, density = math.radians(cracks[0]), math.radians(cracks[1]), cracks[2]
            along = (math.cos(strike), math.sin(strike), 0.0)
            down = (-along[1] * math.cos(dip), along[0] * math.cos(dip), math.sin(dip))
            normal = (along[1] * down[2], -along[0] * down[2], math.cos(dip))
            fluid = cracks[4] * longitudinal / (math.pi * cracks[3] * mu * (lam + mu)) if cracks[4] > 0 else 0.0
            opening = 4 * longitudinal / (3 * (lam + mu) * (1 + fluid))
            sliding = 16 * longitudinal / (3 * (3 * lam + 4 * mu))
            _soften(first, stress, normal, normal, lam, mu, density * opening / mu)
            _soften(first, stress, normal, along, 0.0, mu, density * sliding / mu)
            _soften(first, stress, normal, down, 0.0, mu, density * sliding / mu)
        # The second-order term is c¹ χ c¹ / μ, with χ the isotropic interaction tensor.
        ratio = mu / longitudinal
        for column in range(6):
            trace = first[0, column] + first[1, column] + first[2, column]
            for row in range(3):
                interaction[row, column] = (3 + 2 * ratio) * first[row, column] - (1 - ratio) * trace
                interaction[row + 3, column] = 2 * (3 + 2 * ratio) * first[row + 3, column]
        for row in range(6):
            for column in range(6):
                second = 0.0
                for inner in range(6):
                    second += first[row, inner] * interaction[inner, column]
                change[index, row, column] = first[row, column] + second / (15 * mu)
    return change


@kernel
def _soften(
    first: Array, stress: Array, n: tuple[float, ...], slip: tuple[float, ...], lam: float, mu: float, weight: float
) -> None:
    """Subtract ``weight`` σσᵀ, where σ is the stress of a unit ``slip`` across a face with normal ``n``."""
    for axis in range(3):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        stress[axis] = lam + 2 * mu * n[axis] * slip[axis]
        stress[axis + 3] = mu * (n[i] * slip[j] + n[j] * slip[i])
    for row in range(6):
        for column in range(6):
            first[row, column] -= weight * stress[row] * stress[column]
