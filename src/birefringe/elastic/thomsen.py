"""Thomsen's (1986) parameters for transverse isotropy, and Tsvankin's (1997) for orthorhombic media.

Speeds are along the medium's own x3, in m/s; density is in kg/m³. Parameters that describe no medium give NaN.
"""

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA, from_constants, modulus, transversely_isotropic


def from_thomsen(
    vp: ArrayLike, vs: ArrayLike, density: ArrayLike, epsilon: ArrayLike = 0, delta: ArrayLike = 0, gamma: ArrayLike = 0
) -> Array:
    """Stiffness in GPa, on the usual branch c13 + c44 ≥ 0."""
    c33, c44 = modulus(vp, density), modulus(vs, density)
    return transversely_isotropic(_grown(c33, epsilon), _cross_constant(c33, c44, delta), c33, c44, _grown(c44, gamma))


def to_thomsen(stiffness: Array, density: ArrayLike) -> dict[str, Array]:
    """``vp``, ``vs``, ``epsilon``, ``delta``, ``delta_star`` and ``gamma`` of a medium symmetric about x3."""
    general = to_tsvankin(stiffness, density)
    vp, vs, epsilon, delta = (general[name] for name in ("vp", "vs", "epsilon2", "delta2"))
    delta_star = (1 - (vs / vp) ** 2) * (2 * delta - epsilon)
    return {
        "vp": vp,
        "vs": vs,
        "epsilon": epsilon,
        "delta": delta,
        "delta_star": delta_star,
        "gamma": general["gamma2"],
    }


def delta_from_star(vp: ArrayLike, vs: ArrayLike, epsilon: ArrayLike, delta_star: ArrayLike) -> Array:
    """δ from δ* = (1 − vs²/vp²)(2δ − ε). The two can differ even in sign."""
    return np.add(epsilon, np.divide(delta_star, 1 - np.square(np.divide(vs, vp)))) / 2


def from_tsvankin(
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    *,
    epsilon1: ArrayLike = 0,
    epsilon2: ArrayLike = 0,
    delta1: ArrayLike = 0,
    delta2: ArrayLike = 0,
    delta3: ArrayLike = 0,
    gamma1: ArrayLike = 0,
    gamma2: ArrayLike = 0,
) -> Array:
    """Stiffness in GPa. Each digit names the axis normal to a symmetry plane; ``vs`` is polarized along x1."""
    c33, c55 = modulus(vp, density), modulus(vs, density)
    c11, c22, c66 = _grown(c33, epsilon2), _grown(c33, epsilon1), _grown(c55, gamma1)
    c44 = c66 / _grown(np.ones(()), gamma2)
    diagonal = {"c11": c11, "c22": c22, "c33": c33, "c44": c44, "c55": c55, "c66": c66}
    cross = {
        "c23": _cross_constant(c33, c44, delta1),
        "c13": _cross_constant(c33, c55, delta2),
        "c12": _cross_constant(c11, c66, delta3),
    }
    return from_constants(diagonal | cross)


def to_tsvankin(stiffness: Array, density: ArrayLike) -> dict[str, Array]:
    """The arguments of ``from_tsvankin`` for a medium whose symmetry planes are the coordinate planes."""
    c11, c22, c33, c44, c55, c66 = (stiffness[..., index, index] for index in range(6))
    return {
        "vp": np.sqrt(c33 * GPA / np.asarray(density)),
        "vs": np.sqrt(c55 * GPA / np.asarray(density)),
        "epsilon1": (c22 / c33 - 1) / 2,
        "epsilon2": (c11 / c33 - 1) / 2,
        "delta1": _delta(c33, c44, stiffness[..., 1, 2]),
        "delta2": _delta(c33, c55, stiffness[..., 0, 2]),
        "delta3": _delta(c11, c66, stiffness[..., 0, 1]),
        "gamma1": (c66 / c55 - 1) / 2,
        "gamma2": (c66 / c44 - 1) / 2,
    }


def _grown(constant: Array, parameter: ArrayLike) -> Array:
    return constant * (1 + 2 * np.asarray(parameter))


def _cross_constant(normal: Array, shear: Array, delta: ArrayLike) -> Array:
    square = (normal - shear) * (_grown(normal, delta) - shear)
    return np.sqrt(np.where((square >= 0) & (normal > shear), square, np.nan)) - shear


def _delta(normal: Array, shear: Array, cross: Array) -> Array:
    return ((cross + shear) ** 2 - (normal - shear) ** 2) / (2 * normal * (normal - shear))
