"""Splitting as rotation.

At each frequency a layer multiplies the 2×2 data matrix by a unitary one. Apart from a scalar wavelet that is a unit
quaternion, (cos a, sin a cos 2θ, sin a sin 2θ, 0) with a = ω δt / 2, and layers multiply from the top down.
"""

from typing import TypeAlias

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel_with

Quaternion: TypeAlias = tuple[float, float, float, float]


def from_matrices(spectra: Array) -> Array:
    """(records, 2 sources, 2 receivers, frequencies) as (records, frequencies, 4): the wavelet times a quaternion."""
    xx, xy, yx, yy = spectra[:, 0, 0], spectra[:, 0, 1], spectra[:, 1, 0], spectra[:, 1, 1]
    return np.stack([xx + yy, -1j * (xx - yy), -1j * (xy + yx), yx - xy], axis=-1) / 2


@kernel_with(fastmath=True)
def through_layer(above: Quaternion, half_phase: float, axis_cos: float, axis_sin: float) -> Quaternion:
    """``above`` times the quaternion of a layer whose fast axis has this cos 2θ and sin 2θ."""
    w, x, y, z = above
    cos, sin = np.cos(half_phase), np.sin(half_phase)
    along, across = sin * axis_cos, sin * axis_sin
    return (
        w * cos - x * along - y * across,
        x * cos + w * along - z * across,
        y * cos + w * across + z * along,
        z * cos + x * across - y * along,
    )


@kernel_with(fastmath=True)
def unwind(observed: Array, depths: Array, omega: Array, knots: Array, azimuths: Array, delays: Array) -> Array:
    """Undo, at each level, the segments above it. Between two knots the delay grows evenly with depth."""
    unwound = np.empty_like(observed)
    axis_cos, axis_sin = np.cos(2 * azimuths), np.sin(2 * azimuths)
    for column in range(len(omega)):
        above, segment = (1.0, 0.0, 0.0, 0.0), 0
        for level in range(len(depths)):
            while segment < len(delays) - 1 and depths[level] >= knots[segment + 1]:
                above = through_layer(above, omega[column] * delays[segment] / 2, axis_cos[segment], axis_sin[segment])
                segment += 1
            share = min(1.0, (depths[level] - knots[segment]) / (knots[segment + 1] - knots[segment] + 1e-9))
            half_phase = omega[column] * delays[segment] * share / 2
            w, x, y, z = through_layer(above, half_phase, axis_cos[segment], axis_sin[segment])
            seen, out = observed[level, column], unwound[level, column]
            out[0] = seen[0] * w + seen[1] * x + seen[2] * y + seen[3] * z
            out[1] = seen[1] * w - seen[0] * x - seen[2] * z + seen[3] * y
            out[2] = seen[2] * w - seen[0] * y - seen[3] * x + seen[1] * z
            out[3] = seen[3] * w - seen[0] * z - seen[1] * y + seen[2] * x
    return unwound
