"""Direct rays between two points in plane layers of any symmetry: exact, in three dimensions, up or down."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from birefringe.angles import unit_vectors, wrap_axis
from birefringe.arrays import Array, Table
from birefringe.rays import _trace as kernels
from birefringe.rays._newton import TOLERANCE
from birefringe.rays._sheets import PROBES
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel, ModelBatch

P, S1, S2 = range(3)

_WAVE_RANGES = {"all": (P, S2), "p": (P, P), "shear": (S1, S2)}
# Directions spread evenly over a hemisphere, along which each layer's anisotropy is gauged.
_PROBES = unit_vectors(137.508 * np.arange(PROBES), np.degrees(np.arccos((np.arange(PROBES) + 0.5) / PROBES)))


@dataclass(frozen=True, eq=False)
class Legs:
    """Each ray's part in each layer, from the top layer down. A layer not crossed holds zeros."""

    time: Array  # (..., pairs, 3 waves, layers) s
    polarization: Array  # (..., pairs, 3 waves, layers, 3), its sign continuous along the ray
    slowness: Array  # s/m
    group: Array  # m/s


@dataclass(frozen=True, eq=False)
class Rays:
    """P, S1 and S2 for each pair, after a leading axis for a batch of models. A ray not traced or not found is NaN.

    Along a ray a shear wave keeps to its own polarization; S1 is the one that arrives first. Vectors are north, east,
    down, at the receiver. Where nothing splits the wave, S1 is SV and S2 is SH.
    """

    time: Array  # (..., pairs, 3 waves) s
    polarization: Array  # (..., pairs, 3 waves, 3) unit vectors
    slowness: Array  # s/m
    group: Array  # m/s
    source_polarization: Array
    singular: Array  # (..., pairs, 3 waves): through a conical point, where the polarization is not defined
    legs: Legs | None

    @property
    def direction(self) -> Array:
        """Unit vectors along which the energy arrives."""
        return self.group / np.linalg.norm(self.group, axis=-1, keepdims=True)

    @property
    def delay(self) -> Array:
        """Seconds by which S2 follows S1."""
        return np.maximum(self.time[..., S2] - self.time[..., S1], 0)

    @property
    def fast_azimuth(self) -> Array:
        """Degrees in [0, 180) of the horizontal projection of S1's polarization. It means nothing at zero delay."""
        return wrap_axis(np.degrees(np.arctan2(self.polarization[..., S1, 1], self.polarization[..., S1, 0])))

    def to_table(self) -> Table:
        """One model's times. The fast azimuth is left empty where the physics does not define it."""
        horizontal = np.hypot(self.polarization[:, S1, 0], self.polarization[:, S1, 1])
        defined = (self.delay > 1e-10 * self.time[:, S1]) & (horizontal > 1e-6) & ~self.singular[:, S1]
        times = dict(zip(("p_ms", "s1_ms", "s2_ms"), 1e3 * self.time.T, strict=True))
        return times | {"fast_azimuth_deg": np.where(defined, self.fast_azimuth, np.nan)}


def trace_rays(
    models: EarthModel | ModelBatch,
    geometry: Geometry,
    waves: Literal["all", "p", "shear"] = "all",
    legs: bool = False,
    near: ArrayLike = 0.0,
) -> Rays:
    """Trace every pair through one model or a batch. Head waves, reflections and conversions are left out.

    Where a cusp gives a shear wave several arrivals, the one nearest to ``near`` (seconds, per pair) is returned:
    by default, the first.
    """
    batch = models.as_batch() if isinstance(models, EarthModel) else models
    pairs = np.empty((len(geometry), 5))
    pairs[:, :2], pairs[:, 4] = geometry.separation[:, :2], near
    pairs[:, 2], pairs[:, 3] = geometry.sources[:, 2], geometry.receivers[:, 2]
    out = np.full((len(batch), len(geometry), 3, kernels.OUT_SIZE), np.nan)
    leg_out = np.zeros((len(batch), len(geometry) * legs, 3, batch.density.shape[1], kernels.LEG_OUT_SIZE))
    # One layout and no read-only arrays, so that the kernel is compiled once.
    interfaces, stiffness, density = (
        np.require(array, float, ["C", "W"]) for array in (batch.interfaces, batch.stiffness, batch.density)
    )
    stable, probes = np.array(batch.stable, dtype=bool), np.append(_PROBES.T, np.zeros(2 * PROBES))
    kernels.trace(interfaces, stiffness, density, stable, pairs, _WAVE_RANGES[waves], probes, out, leg_out)
    if isinstance(models, EarthModel):
        out, leg_out = out[0], leg_out[0]
    return Rays(
        *_unpack(out),
        source_polarization=out[..., kernels.OUT_SOURCE :],
        singular=out[..., kernels.OUT_MISS] >= TOLERANCE,
        legs=Legs(*_unpack(leg_out)) if legs else None,
    )


def _unpack(rows: Array) -> tuple[Array, Array, Array, Array]:
    polarization, slowness, group = (
        rows[..., start : start + 3] for start in (kernels.OUT_POLARIZATION, kernels.OUT_SLOWNESS, kernels.OUT_GROUP)
    )
    return rows[..., kernels.OUT_TIME], polarization, slowness, group
