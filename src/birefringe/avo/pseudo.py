"""Mesdag's (2016) isotropic stand-ins for fractured rock: one for each azimuth, with the same P-wave reflectivity."""

from typing import NamedTuple

import numpy as np

from birefringe.arrays import Array
from birefringe.avo.rock import Rock

# The logarithm of each property as a sum of those of Vp, Vs and density.
POWERS = {
    "vp_vs": (1, -1, 0),
    "density": (0, 0, 1),
    "vp": (1, 0, 0),
    "vs": (0, 1, 0),
    "p_impedance": (1, 0, 1),
    "s_impedance": (0, 1, 1),
}
DESCRIPTIONS = {
    "vp_vs": "Vp/Vs",
    "density": "density in kg/m3",
    "vp": "Vp in m/s",
    "vs": "Vs in m/s",
    "p_impedance": "P impedance in kg/m2/s",
    "s_impedance": "S impedance in kg/m2/s",
}


class Averages(NamedTuple):
    """What the transform is linearised about."""

    k: float  # (Vs/Vp)²
    epsilon: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0

    @classmethod
    def of(cls, rock: Rock) -> "Averages":
        values = ((rock.vs / rock.vp) ** 2, rock.epsilon, rock.delta, rock.gamma)
        return cls(*(float(np.mean(value)) for value in values))


def pseudo_isotropic(rock: Rock, azimuth: float, averages: Averages) -> Rock:
    """The isotropic rock that reflects P waves along ``azimuth`` (degrees) as ``rock`` does by Rüger's equation.

    Mesdag (2016), equations 2 to 7. They hold with Rüger's γ, which is positive for cracks.
    """
    squared_cosine = np.cos(np.radians(rock.axis_azimuth - azimuth)) ** 2
    second, fourth = _exponents(rock, averages)
    factors = np.exp((second + fourth * squared_cosine) * squared_cosine)
    return Rock.of(rock.vp * factors[0], rock.vs * factors[1], rock.density * factors[2])


def property_of(rock: Rock, name: str) -> Array:
    """One of ``POWERS``, in SI units."""
    vp, vs, density = POWERS[name]
    return rock.vp**vp * rock.vs**vs * rock.density**density


def expected_harmonics(rock: Rock, name: str, averages: Averages) -> tuple[Array, Array, Array]:
    """b0, b1 and b2 in ln A′ = b0 + b1 cos 2(φ − ω) + b2 cos 4(φ − ω), for the property A called ``name``."""
    second, fourth = (np.tensordot(POWERS[name], terms, axes=1) for terms in _exponents(rock, averages))
    return np.log(property_of(rock, name)) + second / 2 + 3 * fourth / 8, (second + fourth) / 2, fourth / 8


def _exponents(rock: Rock, averages: Averages) -> tuple[Array, Array]:
    """The coefficients of cos² and cos⁴ in the logarithms of Vp′, Vs′ and ρ′."""
    epsilon = np.log1p(rock.epsilon / (1 - averages.epsilon))
    delta = np.log1p(rock.delta / (1 - averages.delta))
    gamma = np.log1p(rock.gamma / (1 - averages.gamma))
    anellipticity = epsilon - delta
    shear_weight = (4 * averages.k + 1) / (8 * averages.k)
    return (
        np.stack([delta, delta / 2 - gamma, -delta]),
        np.stack([anellipticity, shear_weight * anellipticity, -anellipticity]),
    )
