"""A layered model in which any number may be an unknown."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic.cracks import (
    FILL_MODULUS_GPA,
    HUDSON_MAX_ASPECT_RATIO,
    HUDSON_MAX_DENSITY,
    CrackSet,
    add_cracks,
)
from birefringe.elastic.stiffness import is_stable
from birefringe.errors import InputError, UnstableMediumError
from birefringe.survey.layers import Cracks, Layer
from birefringe.survey.media import Lookup, crack_numbers, host_medium, why_unstable, with_fractures
from birefringe.survey.model import EarthModel, ModelBatch
from birefringe.survey.slots import check_slots, slots_of
from birefringe.survey.unknowns import Unknown


class ModelTemplate:
    """Turns values of the unknowns into earth models. ``name`` is the file that errors point to."""

    def __init__(
        self, layers: Sequence[Layer], unknowns: Sequence[Unknown] = (), free_surface: bool = False, name: str = "model"
    ) -> None:
        self.layers, self.free_surface, self.name = tuple(layers), free_surface, name
        if not layers:
            raise InputError(f"{name}: there are no layers; add a [[layers]] block")
        for index, layer in enumerate(layers[:-1]):
            if layer.thickness is None:
                raise InputError(f"{name}: layer {index + 1}: 'thickness' is missing; only the last layer has none")
        if isinstance(layers[-1].thickness, str):
            raise InputError(
                f"{name}: the last layer is a half-space, so its thickness cannot be an unknown; remove it"
            )
        self.unknowns = check_slots(layers, unknowns, name)
        self.names = tuple(unknown.name for unknown in self.unknowns)

        # Most hosts hold no unknown: build those once, and crack all layers that have as many sets in one call.
        self._hosts = np.zeros((len(layers), 6, 6))
        self._densities = np.zeros(len(layers))
        self._varying: list[int] = []
        self._cracked: dict[int, list[int]] = defaultdict(list)
        for index, layer in enumerate(layers):
            host = layer.model_copy(update={"cracks": (), "fractures": (), "thickness": None})
            if any(slot.value in self.names for slot in slots_of(host, "")):
                self._varying.append(index)
            else:
                self._hosts[index], self._densities[index] = host_medium(layer, self.lookup(self.middle))
                if not is_stable(self._hosts[index]):
                    raise self._unstable(index, self.middle)
            if layer.cracks:
                self._cracked[len(layer.cracks)].append(index)

    @property
    def middle(self) -> Array:
        """Each unknown's start, or the centre of its range."""
        return np.array([unknown.middle for unknown in self.unknowns])

    def lookup(self, values: Array) -> Lookup:
        """What each value written in a layer stands for, given ``values`` (..., unknowns)."""
        columns: dict[Any, Any] = {None: 0.0, **FILL_MODULUS_GPA}
        for index, unknown in enumerate(self.unknowns):
            column = values[..., index]
            if unknown.choices:
                options = np.array([columns.get(choice, choice) for choice in unknown.choices])
                column = options.take(column.astype(int), mode="clip")
            columns[unknown.name] = column
        return lambda written: columns.get(written, written)

    def build(self, values: ArrayLike) -> ModelBatch:
        """Models for ``values`` (models, unknowns), with the unstable ones marked."""
        values = np.atleast_2d(np.asarray(values, dtype=float))
        count, value = len(values), self.lookup(values)
        stiffness, density = np.tile(self._hosts, (count, 1, 1, 1)), np.tile(self._densities, (count, 1))
        with np.errstate(all="ignore"):
            for index in self._varying:
                stiffness[:, index], density[:, index] = host_medium(self.layers[index], value)
            for sets, indices in self._cracked.items():
                varying = any(index in self._varying for index in indices)
                hosts = stiffness[:, indices] if varying else self._hosts[indices]
                cracks = [_stacked([self.layers[i].cracks[k] for i in indices], value, count) for k in range(sets)]
                stiffness[:, indices] = add_cracks(hosts, cracks)
            for index, layer in enumerate(self.layers):
                if layer.fractures:
                    stiffness[:, index] = with_fractures(stiffness[:, index], layer, value)
        interfaces = _columns([value(layer.thickness) for layer in self.layers[:-1]], count).cumsum(axis=1)
        quality = None
        if any(layer.qp or layer.qs for layer in self.layers):
            factors = [value(factor or np.inf) for layer in self.layers for factor in (layer.qp, layer.qs)]
            quality = _columns(factors, count).reshape(count, -1, 2)
        return ModelBatch(
            interfaces, stiffness, density, np.asarray(is_stable(stiffness).all(axis=1)), self.free_surface, quality
        )

    def model(self, values: ArrayLike | Mapping[str, float] = ()) -> EarthModel:
        """One model, from values in the order of the unknowns or by name. An unstable one is refused."""
        row = np.array([values[name] for name in self.names] if isinstance(values, Mapping) else values, dtype=float)
        model = self.build(row)[0]
        for index in np.flatnonzero(~is_stable(model.stiffness)):
            raise self._unstable(int(index), row)
        return model

    def cautions(self, values: ArrayLike = ()) -> list[str]:
        """Warnings about cracks beyond the range of Hudson's theory."""
        value = self.lookup(np.asarray(values, dtype=float))
        dense, wide = [], []
        for number, layer in enumerate(self.layers, start=1):
            if sum(value(cracks.density) for cracks in layer.cracks) > HUDSON_MAX_DENSITY:
                dense.append(str(number))
            if any(value(cracks.aspect_ratio) > HUDSON_MAX_ASPECT_RATIO for cracks in layer.cracks):
                wide.append(str(number))
        limits = (("Crack density", HUDSON_MAX_DENSITY, dense), ("Crack aspect ratio", HUDSON_MAX_ASPECT_RATIO, wide))
        return [
            f"{what} is above {limit:g} in layer{'s' * (len(where) > 1)} {', '.join(where)}, "
            "beyond the range of Hudson's theory: treat the value as approximate."
            for what, limit, where in limits
            if where
        ]

    def _unstable(self, index: int, values: Array) -> UnstableMediumError:
        reason = why_unstable(self.layers[index], self.lookup(values))
        return UnstableMediumError(f"{self.name}: layer {index + 1} is not a stable medium: {reason}")


def _columns(columns: Sequence[Any], count: int) -> Array:
    table = np.empty((count, len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    return table


def _stacked(sets: Sequence[Cracks], value: Lookup, count: int) -> CrackSet:
    """One crack set from each of several layers, as (models, layers) arrays."""
    fields = zip(*(crack_numbers(cracks, value) for cracks in sets), strict=True)
    return CrackSet(*(_columns(field, count) for field in fields))
