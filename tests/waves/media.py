"""Media and models that the tests of wave modelling share."""

import numpy as np

from birefringe.elastic.stiffness import axis_frame, isotropic, rotate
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
