"""Tables of plane-wave coefficients at one interface of a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.schema import suggest
from birefringe.survey.model import EarthModel
from birefringe.waves.ruger import RugerMedium, ruger_pp
from birefringe.waves.scattering import exact_scattering

WAVES = ("p", "s1", "s2")
METHODS = ("exact", "ruger")
MAX_DIRECTIONS = 100_000

# An approximate coefficient further than this from the exact one is warned of.
_TOLERABLE_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Reflector:
    """Interface ``number`` of a model, counting from 1, met from above by the waves ``incident``."""

    model: EarthModel
    name: str = "the model"
    number: int = 1
    method: str = "exact"
    incident: Sequence[str] = ("p",)

    def __post_init__(self) -> None:
        interfaces = len(self.model) - 1
        if not interfaces:
            raise InputError(f"{self.name}: has one layer, so nothing reflects; add a layer")
        if not 1 <= self.number <= interfaces:
            raise InputError(f"{self.name}: has no interface {self.number}; choose from 1 to {interfaces}")
        if self.method not in METHODS:
            raise InputError(f"unknown method '{self.method}'; {suggest(self.method, list(METHODS))}")
        for wave in self.incident:
            if wave not in WAVES:
                raise InputError(f"unknown incident wave '{wave}'; choose from {', '.join(WAVES)}")
        if self.method == "ruger" and set(self.incident) != {"p"}:
            raise InputError("Rüger's formulas are for an incident P wave; use the exact method for shear waves")

    def coefficients(self, incidence: ArrayLike, azimuth: ArrayLike) -> dict[str, Array]:
        """Complex coefficients by name: ``rps1`` is the reflected S1 from an incident P, ``tpp`` the transmitted P."""
        if self.method == "exact":
            return self.exact(incidence, azimuth)
        upper, lower = (
            RugerMedium.from_stiffness(
                self.model.stiffness[layer], self.model.density[layer], f"{self.name}, layer {layer + 1}"
            )
            for layer in (self.number - 1, self.number)
        )
        return {"rpp": ruger_pp(upper, lower, incidence, azimuth).astype(complex)}

    def exact(self, incidence: ArrayLike, azimuth: ArrayLike) -> dict[str, Array]:
        (upper, lower), (above, below) = (
            values[self.number - 1 : self.number + 1] for values in (self.model.stiffness, self.model.density)
        )
        named: dict[str, Array] = {}
        for wave in self.incident:
            found = exact_scattering(upper, above, lower, below, incidence, azimuth, WAVES.index(wave))
            for kind, amplitudes in (("r", found.reflection), ("t", found.transmission)):
                named |= {kind + wave + out: amplitudes[..., index] for index, out in enumerate(WAVES)}
        return named


def tabulate(reflector: Reflector, incidences: Sequence[float], azimuths: Sequence[float]) -> Findings:
    """The table ``coefficients``: a row for each azimuth at each incidence, in degrees."""
    if not (len(incidences) and len(azimuths)):
        raise InputError("give at least one incidence and one azimuth")
    limits.check(len(incidences) * len(azimuths), MAX_DIRECTIONS, "directions", "incidence and azimuth")
    incidence, azimuth = (grid.ravel().astype(float) for grid in np.meshgrid(incidences, azimuths, indexing="ij"))
    coefficients = reflector.coefficients(incidence, azimuth)
    table = {"incidence_deg": incidence, "azimuth_deg": azimuth}
    for name, values in coefficients.items():
        # What symmetry makes zero should print as zero.
        table[f"{name}_real"], table[f"{name}_imag"] = values.real.round(12) + 0.0, values.imag.round(12) + 0.0

    warnings = []
    missing = np.isnan(list(coefficients.values())).any(axis=0)
    if missing.any():
        warnings.append(
            f"from {incidence[missing].min():g}° incidence, at some azimuths, the incident wave carries its energy "
            "upward and never meets the interface; those coefficients are left empty"
        )
    if reflector.method == "ruger":
        poor = np.abs(coefficients["rpp"] - reflector.exact(incidence, azimuth)["rpp"]) > _TOLERABLE_ERROR
        if poor.any():
            warnings.append(
                f"Rüger's formula is more than {_TOLERABLE_ERROR} from the exact coefficient in {poor.sum()} of "
                f"{poor.size} directions, from {incidence[poor].min():g}° incidence; use the exact method there"
            )
    return Findings(
        {"method": reflector.method, "interface": reflector.number}, {"coefficients": table}, tuple(warnings)
    )
