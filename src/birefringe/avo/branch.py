"""Which of the fit's two branches is true. Reflections cannot say: negating b1 and turning φ by 90° fits as well."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from birefringe.angles import axis_difference, wrap_axis
from birefringe.arrays import Array
from birefringe.avo.harmonics import Harmonics
from birefringe.avo.prestack import angle_weights, resolution
from birefringe.avo.pseudo import POWERS, Averages, expected_harmonics
from birefringe.avo.rock import Rock, cracked_rock
from birefringe.avo.synthetics import exact_reflectivity
from birefringe.elastic.cracks import FILL_MODULUS_GPA, HUDSON_MAX_ASPECT_RATIO, HUDSON_MAX_DENSITY
from birefringe.errors import InputError
from birefringe.schema import Schema

# What a crack model leaves unsaid is tried over these ranges.
TYPICAL_HOSTS = ((5000.0, 2850.0, 2600.0), (3600.0, 1900.0, 2350.0), (2600.0, 1100.0, 2200.0))
TYPICAL_CRACK_DENSITIES = (0.02, 0.05, 0.1)
# ln Vp, ln Vs and ln ρ from the unknowns of the inversion.
_FROM_UNKNOWNS = np.array([[1, 0, -1], [1, -1, -1], [0, 0, 1]])


def _fill_modulus(fill: Any) -> Any:
    if not isinstance(fill, str):
        return fill
    try:
        return float(FILL_MODULUS_GPA.get(fill.strip().lower(), fill))
    except ValueError:
        raise ValueError(f"'{fill:.40}' is no fill; give dry, water or a fluid's bulk modulus in GPa") from None


Fill = Annotated[float, BeforeValidator(_fill_modulus), Field(ge=0, le=100)]
AspectRatio = Annotated[float, Field(gt=0, le=HUDSON_MAX_ASPECT_RATIO)]
CrackDensity = Annotated[float, Field(gt=0, le=HUDSON_MAX_DENSITY)]


class CrackModel(Schema):
    """Vertical Hudson cracks in an isotropic host."""

    fill: Fill
    aspect_ratio: AspectRatio = 0.01
    density: CrackDensity | None = None
    host: tuple[float, float, float] | None = None  # Vp and Vs in m/s, density in kg/m³

    @model_validator(mode="after")
    def _plausible_host(self) -> Self:
        if self.host and not (self.host[0] >= 1.2 * self.host[1] >= 120 and self.host[2] >= 500):
            raise ValueError("the host is Vp and Vs in m/s and density in kg/m³, with Vp at least 1.2 times Vs")
        return self


class FastAzimuth(NamedTuple):
    """The polarization of the fast shear wave at the well."""

    degrees: float
    origin: str = "as stated"


class Inverted(NamedTuple):
    """How the sectors may have been inverted. The defaults span the usual practice."""

    far_angles: Sequence[float] = (30.0, 45.0)  # of the widest stack, degrees
    dampings: Sequence[float] = (0.03, 0.1, 0.3)


@dataclass(frozen=True)
class Branch:
    """The property to fit, and either the sign of its b1 or an azimuth within 45° of the strike."""

    property: str
    reason: str
    sign: int = 0
    strike_near: float | None = None
    certain: bool = True

    def apply(self, harmonics: Harmonics) -> Harmonics:
        if self.strike_near is None:
            return harmonics.turned(harmonics.b1 * self.sign < 0)
        return harmonics.turned(np.abs(axis_difference(harmonics.phase, self.strike_near)) < 45)

    def summary(self) -> dict[str, Any]:
        return {
            "reason": self.reason,
            "b1_sign": self.sign or None,
            "fast_azimuth_deg": self.strike_near,
            "certain": self.certain,
        }

    def warnings(self, rose: Array) -> list[str]:
        """Doubts about the choice; ``rose`` weighs the strikes found, in equal bins from 0 to 180°."""
        if self.strike_near is None:
            doubt = (
                f"The crack model does not settle the sign of b1 for {self.property}, so every azimuth may be 90° "
                "off. State the host rock and crack density, fit density from far angles, or use a VSP."
            )
            return [] if self.certain else [doubt]
        centres = (np.arange(len(rose)) + 0.5) * 180 / len(rose)
        far = rose[np.abs(axis_difference(centres, self.strike_near)) > 30].sum()
        doubt = (
            f"Much of the anisotropy strikes over 30° from the fast azimuth of {self.strike_near:.0f}°, so the other "
            "branch is nearly as close there and those strikes may be 90° off."
        )
        return [doubt] if far > 0.25 * rose.sum() else []


def from_fast_azimuth(fast: FastAzimuth, properties: Sequence[str]) -> Branch:
    """At each sample, the branch whose strike is nearer to the polarization of the fast shear wave."""
    if not np.isfinite(fast.degrees):
        raise InputError("the fast azimuth must be a number of degrees")
    strike = float(wrap_axis(fast.degrees))
    reason = f"the strike lies within 45° of the fast shear azimuth, {strike:.1f}° ({fast.origin})"
    return Branch(min(properties, key=list(POWERS).index), reason, strike_near=strike)


def from_cracks(cracks: CrackModel, properties: Sequence[str], inverted: Inverted | None) -> Branch:
    """The sign of b1 that ``cracks`` give, for whichever of ``properties`` shows them best.

    ``inverted`` is None for pseudo-isotropic volumes that were never inverted. For dry cracks b1 of Vp/Vs is a small
    difference of large terms, and what leaks into it from density can reverse it. So the sign is found from exact
    coefficients passed through the inversion, at the top and the base of a layer.
    """
    scores = {}
    far_angle, damping = (max(choices) for choices in inverted or Inverted())
    for name in sorted(properties, key=list(POWERS).index):
        b1 = _predicted_b1(cracks, name, inverted)
        sign = 1 if np.median(b1) > 0 else -1
        row = np.dot(POWERS[name], _FROM_UNKNOWNS) @ resolution(_weights(far_angle, 0.25), damping)
        least = float(np.min(sign * b1)) if name != "p_impedance" else 0.0
        scores[name] = (least > 0.01, least / np.linalg.norm(row), sign)
    # Mesdag's choice, Vp/Vs, stands unless another property is far better.
    name = max(scores, key=lambda name: (scores[name][0], scores[name][1] * (3 if name == "vp_vs" else 1)))
    certain, _, sign = scores[name]
    fill = f"cracks filled with a fluid of {cracks.fill:g} GPa" if cracks.fill else "dry cracks"
    return Branch(name, f"b1 of {name} is {'positive' if sign > 0 else 'negative'} for {fill}", sign, certain=certain)


def _weights(far_angle: float, k: float) -> Array:
    return angle_weights(_angles(far_angle), k)


def _angles(far_angle: float) -> Array:
    return np.linspace(0.1, 1, 6) * far_angle


def _predicted_b1(cracks: CrackModel, name: str, inverted: Inverted | None) -> Array:
    """b1 for a unit of crack density, in every case that the model leaves open."""
    predictions = []
    hosts = [cracks.host] if cracks.host else TYPICAL_HOSTS
    for speeds, density in product(hosts, [cracks.density] if cracks.density else TYPICAL_CRACK_DENSITIES):
        host = Rock.of(*speeds)
        cracked, averages = cracked_rock(host, 90, density, cracks.aspect_ratio, cracks.fill), Averages.of(host)
        if inverted is None:
            predictions.append(expected_harmonics(cracked, name, averages)[1] / density)
            continue
        layer = Rock(*np.stack([side.to_array() for side in (host, cracked, host)], axis=-1)[:, None])
        for far_angle in inverted.far_angles:
            along, across = exact_reflectivity(layer, np.array([0.0, 90.0]), _angles(far_angle)).real[:, :, 0]
            top_and_base = (along - across) / 2 * [1, -1] / density
            for damping in inverted.dampings:
                found = resolution(_weights(far_angle, averages.k), damping) @ top_and_base
                predictions.extend(np.dot(POWERS[name], _FROM_UNKNOWNS) @ found)
    return np.array(predictions)
