"""Which of a model's three waves a pick's name refers to."""

import numpy as np

from birefringe.arrays import Array

_RANKS = {"P": 0, "S1": 1, "S2": 2}


def pick_waves(values: Array, polarization: Array, names: Array, azimuth: Array) -> Array:
    """From ``values`` (..., rows, 3 waves), each row's named wave.

    SH is the shear wave polarized more nearly across the vertical plane at ``azimuth`` (degrees), and SV the other.
    """
    angle = np.radians(azimuth)[:, None]
    across = np.abs(polarization[..., 1:, 1] * np.cos(angle) - polarization[..., 1:, 0] * np.sin(angle))
    rank = np.where((across[..., 0] > across[..., 1]) == (names == "SH"), 1, 2)
    for name, fixed in _RANKS.items():
        rank[..., names == name] = fixed
    return np.take_along_axis(values, rank[..., None], axis=-1)[..., 0]
