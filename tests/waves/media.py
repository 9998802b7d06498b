"""Media and models that the tests of wave modelling share."""

import numpy as np

from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import axis_frame, isotropic, rotate, transversely_isotropic
from birefringe.elastic.thomsen import from_thomsen
from birefringe.survey.model import EarthModel


def triclinic(rng, vp=3000, vs=1700, density=2300, strength=0.06):
    host = isotropic(vp, vs, density)
    noise = rng.normal(size=(6, 6))
    return host + strength * host[3, 3] * (noise + noise.T)


def tilted(vp, vs, density, azimuth, tilt, epsilon=0.12, delta=0.05, gamma=0.1):
    return rotate(from_thomsen(vp, vs, density, epsilon, delta, gamma), axis_frame(azimuth, tilt))


def layered(interfaces, stiffness, density, **options):
    return EarthModel(np.array(interfaces, float), np.array(stiffness), np.array(density, float), **options)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def uniform(stiffness, density, **options):
    return layered([], [stiffness], [density], **options)


def cracked(vp, vs, density, strike, dip=90, crack_density=0.06):
    return add_cracks(isotropic(vp, vs, density), [CrackSet(strike, dip, crack_density)])


def tilted_stack(**options):
    """Three layers, each with its own tilted axis."""
    media = tilted(2600, 1400, 2100, 20, 50), tilted(3000, 1700, 2300, 140, 75), tilted(3500, 1900, 2400, 260, 30)
    return layered([40, 110], media, [2100, 2300, 2400], **options)


def amc_model():
    """Horne (1995), table 5.1: vertical cracks whose normal is north."""
    # c11, c22, c44, c55, c13, density, thickness
    rows = np.array(
        [
            [36.33, 36.33, 11.36, 11.36, 13.62, 2151, 500],
            [36.84, 39.93, 12.41, 11.89, 13.58, 2232, 500],
            [41.55, 41.55, 12.93, 12.93, 15.68, 2314, 500],
            [33.98, 41.59, 16.54, 12.00, 12.49, 2395, 500],
            [43.56, 47.19, 14.66, 14.05, 16.39, 2477, 100],
            [43.95, 47.65, 14.80, 14.18, 16.57, 2477, 100],
            [44.37, 48.10, 14.94, 14.31, 16.74, 2477, 100],
            [44.79, 48.55, 15.08, 14.45, 16.92, 2477, 100],
            [45.20, 49.00, 15.22, 14.58, 17.10, 2477, 100],
            [45.62, 49.45, 15.36, 14.71, 17.27, 2477, 500],
        ]
    )
    c11, c22, c44, c55, c13, density, thickness = rows.T
    stiffness = rotate(transversely_isotropic(c22, c13, c11, c55, c44), axis_frame(0, 90))
    return layered(np.cumsum(thickness[:-1]), stiffness, density)
