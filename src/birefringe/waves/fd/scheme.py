"""Choosing the cell size, the time step and the depth range from the model and the pulse."""

from dataclasses import dataclass, replace

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.fd.medium import averaged, coupling, plane_coefficients, speed_range
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.fd.stencils import Stencils

MAX_PLANES = 20_000
# Cells between the outermost point or interface and the absorbing zone.
MARGIN = 1.5
# Displacement has a kink at an interface, which matters within this many cells if a modulus changes by this factor.
_INTERFACE_CELLS, _STRONG_CONTRAST = 0.7, 1.6
# The share of the longest stable time step that is taken; the damping needs the rest.
_COURANT = 0.97
# A scheme's own step is shorter by this factor, so that it serves models close to the one it was chosen for.
_HEADROOM = 0.98


@dataclass(frozen=True)
class Accuracy:
    """The bounds that set the grid."""

    phase_error: float  # radians, root mean square, at the end of the longest path
    wavenumber: float  # radians per cell of the slowest wave at the pulse's mean frequency
    absorber: int  # cells
    near_field: float = 4.5  # cells; any closer, a receiver's stencil picks up the singular field at the source
    finest: float = 0.5  # the share of their size to which cells may shrink for the sake of such a receiver

    def for_monopoles(self) -> "Accuracy":
        """Their field is more singular than a force's."""
        return replace(self, near_field=6.0)


DRAFT = Accuracy(0.05, 0.95, 9)
STANDARD = Accuracy(0.01, 0.85, 14)


@dataclass(frozen=True, eq=False)
class Scheme:
    """What all the shots of a survey share. Plane k lies at depth ``top + k * spacing`` (m)."""

    spacing: float
    dt: float
    stencils: Stencils
    absorber: int
    top: float
    planes: int
    near_field: float = 0.0  # metres from a source within which traces are not accurate
    damping: float = 1.0  # per step, which shrinks with the step so that the absorbing zone stays the same

    @property
    def depths(self) -> Array:
        return self.top + self.spacing * np.arange(self.planes)

    def medium(self, model: EarthModel) -> Array:
        """The coefficients of ``model`` for each plane."""
        return plane_coefficients(model, self.depths, self._inside, self.spacing, self.dt)

    def stable_step(self, model: EarthModel) -> float:
        """The longest time step for ``model``, in seconds."""
        depths = np.clip(self.top + self.spacing / 2 * np.arange(2 * self.planes), *self._inside)
        stiffness, density = averaged(model, depths, self.spacing)
        # A stiff plane can drive the light one beside it.
        lightest = np.lib.stride_tricks.sliding_window_view(np.pad(density, 1, mode="edge"), 3).min(axis=1)
        fastest = speed_range(stiffness, lightest)[1].max()
        return float(_COURANT * 2 * self.spacing / (np.sqrt(3) * self.stencils.steepest * fastest))

    def stable_for(self, model: EarthModel) -> "Scheme":
        """This scheme, with a shorter time step if ``model`` needs one. Similar models get the same step."""
        cuts = np.ceil(np.log(self.stable_step(model) / self.dt) / np.log(0.9))
        return self if cuts <= 0 else replace(self, dt=self.dt * 0.9**cuts, damping=self.damping * 0.9**cuts)

    @property
    def _inside(self) -> Array:
        return self.top + self.spacing * np.array([self.absorber - 2, self.planes - self.absorber + 1])


def choose_scheme(
    model: EarthModel, geometry: Geometry, pulse: Pulse, end: float, accuracy: Accuracy = STANDARD
) -> Scheme:
    """The coarsest scheme that meets ``accuracy`` for records that stop at time ``end`` (s)."""
    check_model(model)
    slowest, fastest = speed_range(model.stiffness, model.density)
    duration = max(end - pulse.start, 1 / pulse.mean_frequency)
    shallowest, deepest = _depth_range(model, geometry, fastest, duration)
    first, last = np.searchsorted(model.interfaces, shallowest), np.searchsorted(model.interfaces, deepest, "right")
    speed, coupled = slowest[first : last + 1].min(), coupling(model.stiffness[first : last + 1]).max()
    distance = np.linalg.norm(geometry.separation, axis=1)
    path = speed * duration if last > first else min(speed * duration, distance.max())

    frequencies, share = pulse.power
    spacing = accuracy.wavenumber * speed / (2 * np.pi * pulse.mean_frequency)
    wanted = distance / accuracy.near_field
    spacing = float(wanted[wanted >= accuracy.finest * spacing].min(initial=spacing))
    while True:
        stencils = Stencils(2 * np.pi * frequencies * spacing / speed, share)
        if stencils.phase_error(min(path / spacing, MAX_PLANES), coupled) <= accuracy.phase_error:
            break
        spacing *= 0.97

    # Waves that run far along the zone graze it, so it must widen as their Fresnel zone does.
    absorber = round(accuracy.absorber * np.sqrt(max(1, distance.max() / spacing / 35)))
    if last > first:
        shallowest = min(shallowest, model.interfaces[first] - spacing)
        deepest = max(deepest, model.interfaces[last - 1] + spacing)
    planes = int(np.ceil((deepest - shallowest) / spacing + 2 * (MARGIN + absorber)))
    top = (shallowest + deepest - spacing * (planes - 0.5)) / 2
    limits.check(planes, MAX_PLANES, "planes of cells", "finite differences", "lower the frequency")
    scheme = Scheme(spacing, np.inf, stencils, absorber, top, planes, accuracy.near_field * spacing)
    return replace(scheme, dt=_HEADROOM * scheme.stable_step(model))


def check_model(model: EarthModel) -> None:
    """Refuse what finite differences do not model."""
    if model.free_surface:
        raise InputError("finite differences do not model a free surface; remove it, or use the reflectivity method")
    if model.quality is not None and np.isfinite(model.quality).any():
        raise InputError(
            "finite differences do not model attenuation; remove qp and qs, or use the reflectivity method"
        )


def grid_warnings(scheme: Scheme, model: EarthModel, geometry: Geometry) -> list[str]:
    """About points where the displacement bends too sharply for the grid."""
    warnings, reach = [], scheme.near_field
    if near := np.sum(np.linalg.norm(geometry.separation, axis=1) < 0.99 * reach):
        warnings.append(
            f"{near} of {len(geometry)} receivers lie within {reach:.3g} m of their source, too close for the "
            "finite-difference grid: their traces are not accurate."
        )
    moduli = np.diagonal(model.stiffness, axis1=1, axis2=2)[:, 2:5]
    strong = model.interfaces[np.abs(np.diff(np.log(moduli), axis=0)).max(axis=1) > np.log(_STRONG_CONTRAST)]
    depths = np.unique([geometry.sources[:, 2], geometry.receivers[:, 2]])
    reach = _INTERFACE_CELLS * scheme.spacing
    touching = depths[np.searchsorted(strong, depths - reach) < np.searchsorted(strong, depths + reach)]
    if touching.size:
        more = f" (and {len(touching) - 1} more)" * (len(touching) > 1)
        warnings.append(
            f"A source or receiver at depth {touching[0]:g} m{more} lies within {reach:.2g} m "
            "of a strong contrast: finite differences may be 3% to 15% wrong there."
        )
    return warnings


def _depth_range(model: EarthModel, geometry: Geometry, fastest: Array, duration: float) -> tuple[float, float]:
    """From the shallowest to the deepest point, or interface whose echo could arrive within ``duration``."""
    points = np.stack([geometry.sources[:, 2], geometry.receivers[:, 2]])
    shallowest, deepest = points.min(), points.max()
    knots = np.unique(np.concatenate([model.interfaces, [shallowest, deepest]]))
    delay = np.concatenate([[0], np.cumsum(np.diff(knots) / fastest[model.layer_at(knots[1:])])])
    both_ends, at_interface = np.interp(points, knots, delay).sum(axis=0), np.interp(model.interfaces, knots, delay)
    echo = np.maximum(2 * at_interface - both_ends.max(), both_ends.min() - 2 * at_interface)
    heard = model.interfaces[echo < duration]
    return float(heard.min(initial=shallowest)), float(heard.max(initial=deepest))
