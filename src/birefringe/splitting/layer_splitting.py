"""The splitting that each layer adds along a ray, in the flattened plane in which the estimators work."""

from dataclasses import dataclass, fields, replace

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel
from birefringe.rays.trace import S1, S2, trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import ModelBatch

_LEGS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class LayerSplitting:
    """Layers are in the order in which the ray crosses them. A ray that was not found is NaN."""

    azimuth: Array  # (models, pairs, layers) degrees: the polarization of the wave that reaches the receiver first
    delay: Array  # seconds by which it gains on the other in that layer; negative where it loses
    normal: Array  # (models, pairs, 3) to the plane of motion at the receiver, pointing down


def layer_splitting(models: ModelBatch, geometry: Geometry) -> LayerSplitting:
    """Trace both shear waves, and share their delay among the layers."""
    shape = (len(models), len(geometry), models.density.shape[1])
    azimuth, delay, normal = np.zeros(shape), np.zeros(shape), np.full((*shape[:2], 3), np.nan)
    step, upward = max(1, _LEGS_AT_ONCE // (shape[1] * shape[2])), geometry.separation[:, 2] < 0
    for begin in range(0, len(models), step):
        some = slice(begin, begin + step)
        rays = trace_rays(_part(models, some), geometry, waves="shear", legs=True)
        assert rays.legs is not None
        legs = (rays.legs.time, rays.legs.polarization, rays.legs.slowness, rays.legs.group)
        _flatten_legs(*legs, upward, azimuth[some], delay[some], normal[some])
        delay[some][np.isnan(rays.delay)] = np.nan
    return LayerSplitting(np.degrees(azimuth), delay, normal)


def _part(models: ModelBatch, some: slice) -> ModelBatch:
    values = {entry.name: getattr(models, entry.name) for entry in fields(models)}
    return replace(models, **{name: value[some] for name, value in values.items() if isinstance(value, np.ndarray)})  # type: ignore[arg-type]


@kernel
def _flatten_legs(
    time: Array,
    polarization: Array,
    slowness: Array,
    group: Array,
    upward: Array,
    azimuth: Array,
    delay: Array,
    normal: Array,
) -> None:
    layers = time.shape[3]
    for model in range(time.shape[0]):
        for pair in range(time.shape[1]):
            spent, speed, slow = time[model, pair], group[model, pair], slowness[model, pair]
            for order in range(layers):
                layer = layers - 1 - order if upward[pair] else order
                if not spent[S1, layer] > 0:
                    continue
                # The two waves take different paths. Allowing for how far apart they move leaves what the layer
                # would add to one plane wave, and the total is unchanged.
                gained = spent[S2, layer] - spent[S1, layer]
                for axis in range(2):
                    apart = spent[S2, layer] * speed[S2, layer, axis] - spent[S1, layer] * speed[S1, layer, axis]
                    gained -= apart * (slow[S1, layer, axis] + slow[S2, layer, axis]) / 2
                delay[model, pair, order] = gained
                first, second = polarization[model, pair, S1, layer], polarization[model, pair, S2, layer]
                azimuth[model, pair, order] = _flattened(first, second, normal[model, pair])


@kernel
def _flattened(first: Array, second: Array, normal: Array) -> float:
    """The azimuth of ``first`` once the plane of both has been turned level. Fills in that plane's ``normal``."""
    x = first[1] * second[2] - first[2] * second[1]
    y = first[2] * second[0] - first[0] * second[2]
    z = first[0] * second[1] - first[1] * second[0] + 1e-12
    size = np.copysign(np.sqrt(x * x + y * y + z * z), z)
    normal[0], normal[1], normal[2] = x / size, y / size, z / size
    lift = first[2] / (1 + normal[2])
    return np.arctan2(first[1] - normal[1] * lift, first[0] - normal[0] * lift)
