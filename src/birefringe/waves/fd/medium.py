"""A layered model as the grid sees it: one row of coefficients for each plane."""

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.backus import backus_average
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.stiffness import GPA
from birefringe.survey.model import EarthModel
from birefringe.waves.fd._sweep import BUOYANCY, BUOYANCY_BELOW, C44, C55, C66, MEDIUM_COLUMNS

_SHEAR = np.arange(3, 6)
# The constants that act on their own nodes; the rest need interpolation.
_ORTHORHOMBIC = np.eye(6, dtype=bool) | np.pad(np.ones((3, 3), dtype=bool), (0, 3))


def speed_range(stiffness: Array, density: Array) -> tuple[Array, Array]:
    """The slowest and the fastest phase speed of each medium, in m/s."""
    count = np.arange(200) + 0.5
    down, turn = count / len(count), np.pi * (1 + np.sqrt(5)) * count
    level = np.sqrt(1 - down**2)
    directions = np.vstack([np.column_stack([level * np.cos(turn), level * np.sin(turn), down]), np.eye(3)])
    speeds = plane_waves(stiffness, density, directions).phase
    return speeds.min(axis=(1, 2)), speeds.max(axis=(1, 2))


def coupling(stiffness: Array) -> Array:
    """How much of each medium's stiffness lies off the orthorhombic pattern, at worst: 0 for none, 1 at instability."""
    inverse_root = np.linalg.inv(np.linalg.cholesky(stiffness * _ORTHORHOMBIC))
    return -np.linalg.eigvalsh(inverse_root @ (stiffness * ~_ORTHORHOMBIC) @ inverse_root.mT)[..., 0]


def averaged(model: EarthModel, depths: Array, spacing: float) -> tuple[Array, Array]:
    """Stiffness and density of the cells centred on ``depths``: the Backus average of the layers within reach.

    A cubic kernel weighs them, so that an interface may lie anywhere and moves smoothly through the grid.
    """
    distance = (model.interfaces - depths[:, None]) / spacing
    stiffness, density = _mix(model, _cubic_step(distance))
    # The kernel's overshoot could make a very soft layer unstable. There, blend in one that does not overshoot.
    softest = np.linalg.eigvalsh(model.stiffness)[:, 0]
    contrast = max(_contrast(values) for values in (softest, model.stiffness[:, 2, 2], model.density))
    if contrast > 4:
        sharp = 4 / contrast
        stiffness, density = _mix(model, sharp * _cubic_step(distance) + (1 - sharp) * np.clip(distance + 0.5, 0, 1))
    return stiffness, density


def plane_coefficients(model: EarthModel, depths: Array, inside: Array, spacing: float, dt: float) -> Array:
    """(planes, MEDIUM_COLUMNS) for planes at ``depths``. Beyond the two depths of ``inside``, nothing changes."""
    stiffness, density = averaged(model, np.clip(np.concatenate([depths, depths + spacing / 2]), *inside), spacing)
    (whole, below), planes = np.split(stiffness, 2), len(depths)
    table = np.empty((planes, MEDIUM_COLUMNS))
    table[:, C44], table[:, C55], table[:, C66] = below[:, 3, 3], below[:, 4, 4], whole[:, 5, 5]
    table[:, [BUOYANCY, BUOYANCY_BELOW]] = (GPA * (dt / spacing) ** 2 / density).reshape(2, planes).T

    # Energy stays positive if a plane's matrix is so with the softest shear moduli that its interpolation reaches.
    weakest = whole.copy()
    for column, index in ((C44, 3), (C55, 4)):
        reached = np.lib.stride_tricks.sliding_window_view(np.pad(table[:, column], (3, 2), mode="edge"), 6)
        weakest[:, index, index] = reached.min(axis=1)
    matrix = np.where(_ORTHORHOMBIC, whole, whole / np.maximum(coupling(weakest), 1)[:, None, None])
    matrix[:, _SHEAR, _SHEAR] = 0
    table[:, :36] = matrix.reshape(planes, 36)
    return table


def _mix(model: EarthModel, above: Array) -> tuple[Array, Array]:
    """Average with the share of each cell that lies ``above`` each interface."""
    shares = np.diff(above, prepend=0, append=1, axis=1)
    pieces = np.array_split(shares, 1 + shares.size // 2**16)  # a blocked log has thousands of layers
    stiffness, density = zip(*(backus_average(model.stiffness, model.density, piece) for piece in pieces), strict=True)
    return np.concatenate(stiffness), np.concatenate(density)


def _cubic_step(x: Array) -> Array:
    """The integral of the Catmull-Rom cubic interpolation kernel."""
    a = np.minimum(np.abs(x), 2)
    near = a - 5 / 6 * a**3 + 3 / 8 * a**4
    far = 0.5 + (2 - a) ** 3 / 6 - (2 - a) ** 4 / 8
    return 0.5 + np.sign(x) * np.where(a < 1, near, far)


def _contrast(values: Array) -> float:
    return float(values.max() / values.min())
