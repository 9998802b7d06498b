"""Independent physics for the tests: NumPy's eigensolver and Thomsen's exact speeds."""

import numpy as np

from birefringe.elastic.stiffness import isotropic, to_tensor


def random_triclinic(rng, strength=0.3, vp=3500, vs=2000, density=2400):
    noise = rng.normal(size=(6, 6))
    return isotropic(vp, vs, density) + strength * (noise + noise.T) / 2


def eigh_waves(stiffness, density, normals):
    tensor = to_tensor(stiffness) * 1e9 / density
    squares, vectors = np.linalg.eigh(np.einsum("ijkl,nj,nl->nik", tensor, normals, normals))
    speed, polarization = np.sqrt(squares[:, ::-1]), np.swapaxes(vectors, 1, 2)[:, ::-1]
    group = np.einsum("ijkl,nwi,nwk,nl->nwj", tensor, polarization, polarization, normals) / speed[..., None]
    return speed, polarization, group


def phase_speed(rock, wave, angle):
    vp, vs, epsilon, delta, gamma = rock
    sine, f = np.sin(angle) ** 2, 1 - (vs / vp) ** 2
    if wave == "SH":
        return vs * np.sqrt(1 + 2 * gamma * sine)
    root = np.sqrt((1 + 2 * epsilon * sine / f) ** 2 - 2 * (epsilon - delta) * np.sin(2 * angle) ** 2 / f)
    return vp * np.sqrt(1 + epsilon * sine - f / 2 + (f if wave == "P" else -f) * root / 2)


def ray_of(rock, wave, angle):
    """Ray angle and group speed for a phase angle from the axis, in radians."""
    speed, slope = phase_speed(rock, wave, angle), phase_speed(rock, wave, angle + 1e-30j).imag / 1e-30
    return angle + np.arctan(slope / speed), np.hypot(speed, slope)


# vp, vs, epsilon, delta, gamma, from Li (2002), tables 3.1, 3.10, 3.17 and 7.1. Gamma is 0 where he gives none.
ROCKS = {
    "Phenolite A": (3057, 1538, 0.3, 0.404, 0),
    "Phenolite B": (2229, 1318, 1.07, 0.327, 0),
    "Plexiglas": (2760, 1404, 0, 0, 0),
    "Pierre shale A": (2074, 869, 0.11, 0.09, 0.165),
    "Pierre shale B": (2106, 887, 0.195, 0.175, 0),
    "Pierre shale C": (2202, 969, 0.015, 0.06, 0),
    "Mesaverde clayshale": (3928, 2055, 0.334, 0.73, 0.575),
    "Green River shale": (3292, 1768, 0.195, -0.22, 0.18),
    "Taylor sandstone": (3368, 1829, 0.11, -0.035, 0.255),
    "Dog Creek shale": (1875, 826, 0.225, 0.1, 0.345),
    "TISO2": (2449, 1414, 0.333, 0.089, 0),
}
