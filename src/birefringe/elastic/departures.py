"""Stiffness as percentage departures from an isotropic medium (Horne 1995, equation 3.7)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic.stiffness import (
    ORTHORHOMBIC_CONSTANTS,
    TI_CONSTANTS,
    from_constants,
    position,
    transversely_isotropic,
)


def from_departures(reference: Array, percent: Mapping[str, ArrayLike]) -> Array:
    """Hexagonal about x3 if only its five constants are named, and otherwise orthorhombic."""
    hexagonal = set(percent) <= set(TI_CONSTANTS)
    constants = {
        name: reference[..., *position(name)] * (1 + np.divide(percent.get(name, 0), 100))
        for name in (TI_CONSTANTS if hexagonal else ORTHORHOMBIC_CONSTANTS)
    }
    return transversely_isotropic(**constants) if hexagonal else from_constants(constants)


def to_departures(stiffness: Array, reference: Array) -> dict[str, Array]:
    """How far each of the nine orthorhombic constants lies from ``reference``, in per cent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = stiffness / reference
    return {name: 100 * (ratio[..., *position(name)] - 1) for name in ORTHORHOMBIC_CONSTANTS}
