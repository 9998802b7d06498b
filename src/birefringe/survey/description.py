"""A model's layers in every parameterisation that fits their symmetry."""

from typing import Any

import numpy as np

from birefringe.angles import direction_angles, unit_vectors
from birefringe.arrays import Array
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.departures import to_departures
from birefringe.elastic.singularities import cusps, line_singularities, point_singularities
from birefringe.elastic.stiffness import ALL_CONSTANTS, axis_frame, isotropic, position, rotate
from birefringe.elastic.symmetry import Symmetry, find_symmetry
from birefringe.elastic.thomsen import to_thomsen, to_tsvankin

# Each plane of a medium's own frame, and the turn that brings it to x1-x3. Angles in it run from its last axis.
PLANES = {"x1-x3": np.eye(3), "x2-x3": axis_frame(-90, 0), "x2-x1": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])}
_MIRRORS = {"transversely isotropic": ["x1-x3"], "monoclinic": ["x1-x3"], "orthorhombic": list(PLANES)}


def describe_medium(stiffness: Array, density: float) -> dict[str, Any]:
    """Stiffness in GPa is in the north-east-down frame; the parameters are in the medium's own."""
    symmetry, frame = find_symmetry(stiffness)
    own = rotate(stiffness, frame.T)
    description: dict[str, Any] = {"symmetry": symmetry, "density_kg_m3": density}
    if symmetry not in ("isotropic", "triclinic"):
        description["axis"] = _axis(frame)
    if symmetry in ("isotropic", "transversely isotropic"):
        description["thomsen"] = _rounded(to_thomsen(own, density))
    if symmetry in ("transversely isotropic", "orthorhombic"):
        parameters = to_tsvankin(own, density)
        description["tsvankin"] = _rounded(parameters)
        description["departures_percent"] = _rounded(
            to_departures(own, isotropic(parameters["vp"], parameters["vs"], density))
        )
    description["stiffness_gpa"] = _rounded({name: stiffness[position(name)] for name in ALL_CONSTANTS})
    speeds = plane_waves(
        own, density, unit_vectors(*np.meshgrid(np.arange(0, 360, 2), np.arange(91))).reshape(-1, 3)
    ).phase
    description["anisotropy_percent"] = _rounded(
        {
            "p": 100 * (1 - speeds[:, 0].min() / speeds[:, 0].max()),
            "shear": 100 * np.max(1 - speeds[:, 2] / speeds[:, 1]),
        }
    )
    description["cusps"] = [
        {"plane": plane, "from_deg": round(low, 2), "to_deg": round(high, 2)}
        for plane in _MIRRORS.get(symmetry, [])
        for low, high in cusps(rotate(own, PLANES[plane]), density)
        if symmetry == "monoclinic" or low + high < 180.2
    ]
    description["singularities"] = _singularities(symmetry, stiffness, own, density)
    return description


def _rounded(values: dict[str, Any]) -> dict[str, float]:
    """Without the rounding errors of a rotation."""
    return {name: round(float(value), 9) + 0.0 for name, value in values.items()}


def _axis(frame: Array) -> dict[str, float]:
    """The angles that a layer's `axis` would need."""
    azimuth, tilt = direction_angles(frame[:, 2].round(12) + 0.0)
    turned = axis_frame(azimuth, tilt).T @ frame[:, 0]
    roll = round(float(np.degrees(np.arctan2(turned[1], turned[0]))), 6) % 180
    return _rounded({"azimuth": azimuth, "tilt": tilt, "roll": roll})


def _singularities(symmetry: Symmetry, stiffness: Array, own: Array, density: float) -> list[dict[str, Any]]:
    if symmetry == "isotropic":
        return []
    if symmetry == "transversely isotropic":
        lines = [{"type": "line", "from_axis_deg": round(angle, 2)} for angle in line_singularities(own, density)]
        return [{"type": "kiss", "from_axis_deg": 0.0}, *lines]
    points = sorted(zip(*direction_angles(point_singularities(stiffness, density)), strict=True))
    return [
        {"type": "point", "azimuth_deg": round(azimuth, 2) % 360, "incidence_deg": round(angle, 2)}
        for azimuth, angle in points
    ]
