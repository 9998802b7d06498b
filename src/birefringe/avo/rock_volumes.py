"""Rock given as SEG-Y volumes in two-way time, one for each property that is not constant."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.avo.rock import PROPERTIES, Rock
from birefringe.errors import InputError
from birefringe.formats.source import Source
from birefringe.formats.units import question_density, question_velocity
from birefringe.schema import suggest

ELASTIC = PROPERTIES[:3]
_STRONGEST_ANISOTROPY = 0.5
# Stands in for a trace that has no values at all; whatever is made from it is blanked.
_FILLER = np.array([3000.0, 1500.0, 2300.0, 0.0, 0.0, 0.0, 0.0])


@dataclass(frozen=True)
class RockFiles:
    """Some of ``PROPERTIES`` as volumes, and others as constants. Anisotropy that is left out is zero."""

    files: Mapping[str, Source]
    constants: Mapping[str, float]


@dataclass(frozen=True)
class RockLayout:
    """Which volume holds which of ``PROPERTIES``, and the values of the rest. Unlike the files, it can go to a task."""

    properties: tuple[str, ...]
    file_names: tuple[str, ...]
    constants: dict[str, float]

    @classmethod
    def of(cls, model: RockFiles, where: str) -> "RockLayout":
        files, constants = model.files, model.constants
        if not files:
            raise InputError(f"{where}: has no volume; give a SEG-Y file for at least one property")
        for name in (*files, *constants):
            if name not in PROPERTIES:
                raise InputError(f"{where}: unknown property '{name:.40}'; {suggest(name, list(PROPERTIES))}")
            if name in files and name in constants:
                raise InputError(f"{where}: {name} has both a file and a value; keep one")
        given = {*files, *constants}
        needed = (*ELASTIC, "axis_azimuth") if given - set(ELASTIC) else ELASTIC
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"{where}: {missing[0]} is missing; give its file or its value")
        return cls(tuple(files), tuple(source.name for source in files.values()), dict(constants))

    def rock(self, values: Array) -> tuple[Rock, Array]:
        """From (volumes, traces, samples), with where it is valid. A gap holds the valid sample above, if any."""
        rock = self._raw(values)
        valid = (rock.vs > 0) & (rock.vp > rock.vs * np.sqrt(4 / 3)) & (rock.density > 0)
        valid &= np.isfinite(rock.vp + rock.density)
        valid &= (np.abs([rock.epsilon, rock.delta, rock.gamma]) < _STRONGEST_ANISOTROPY).all(axis=0)
        pointed = np.abs(rock.axis_azimuth) <= 360
        valid &= pointed | ~rock.anisotropic
        fields = rock.to_array()
        fields[-1, ~(pointed & rock.anisotropic)] = 0
        if not valid.all():
            above = np.maximum.accumulate(np.where(valid, np.arange(valid.shape[-1]), -1), axis=-1)
            nearest = np.where(above < 0, valid.argmax(axis=-1)[:, None], above)
            fields = np.take_along_axis(fields, nearest[None], axis=-1)
            fields[:, ~valid.any(axis=-1)] = _FILLER[:, None, None]
        return Rock(*fields), valid

    def typical(self, sample: Array) -> Rock:
        """The valid samples among some traces, once their units have been checked."""
        raw = self._raw(sample)
        for name in PROPERTIES[:-1]:
            values = np.abs(getattr(raw, name)[raw.vp > 0])
            values = values[np.isfinite(values) & (values > 0) & (values != 999.25)]
            where = self.file_names[self.properties.index(name)] if name in self.properties else name
            if values.size and name in ELASTIC:
                (question_density if name == "density" else question_velocity)(np.median(values), where)
            elif values.size and np.median(values) >= _STRONGEST_ANISOTROPY:
                raise InputError(f"{where}: {name} is about {np.median(values):.3g} in size; give it as a fraction")
        rock, valid = self.rock(sample)
        if not valid.any():
            raise InputError(
                f"{', '.join(self.file_names[:3])}: no sample that was read is a solid, with Vp above 1.155 Vs and a "
                "density; check that each file is named as the right property"
            )
        return rock[valid]

    def _raw(self, values: Array) -> Rock:
        given = self.constants | dict(zip(self.properties, values, strict=True))
        return Rock.of(*(given.get(name, 0.0) for name in PROPERTIES))


def sign_warnings(rock: Rock) -> list[str]:
    if np.sum(rock.gamma * rock.delta) <= 0 or np.sum(rock.gamma) >= 0:
        return []
    return [
        "gamma is negative along with delta, as γ(V) would be. The transform needs Rüger's γ, which is positive for "
        "cracks: γ = −γ(V)/(1 + 2γ(V)). With the wrong sign, azimuths can come out 90° off."
    ]
