"""Plane-layered earth models, one at a time or as a batch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array


@dataclass(frozen=True, eq=False)
class EarthModel:
    """Layers from the top down. The last is a half-space; the first extends upward unless there is a free surface."""

    interfaces: Array  # (layers - 1,) depths in metres, increasing
    stiffness: Array  # (layers, 6, 6) GPa, Voigt order, in the north-east-down frame
    density: Array  # (layers,) kg/m³
    free_surface: bool = False  # at depth zero
    quality: Array | None = None  # (layers, 2): Q of P and S waves, inf where lossless

    def __len__(self) -> int:
        return len(self.density)

    def layer_at(self, depth: ArrayLike) -> Array:
        """The layer that holds each depth. A point on an interface belongs to the layer above."""
        return np.asarray(np.searchsorted(self.interfaces, depth, side="left"))

    def as_batch(self) -> "ModelBatch":
        return ModelBatch(
            np.asarray(self.interfaces, dtype=float)[None],
            np.asarray(self.stiffness, dtype=float)[None],
            np.asarray(self.density, dtype=float)[None],
            np.ones(1, dtype=bool),
            self.free_surface,
            None if self.quality is None else self.quality[None],
        )


@dataclass(frozen=True, eq=False)
class ModelBatch:
    """Models with the same number of layers: ``EarthModel``'s arrays with a leading axis."""

    interfaces: Array
    stiffness: Array
    density: Array
    stable: Array  # (models,); forward physics gives NaN for the others
    free_surface: bool = False
    quality: Array | None = None

    def __len__(self) -> int:
        return len(self.stable)

    def __getitem__(self, index: int) -> EarthModel:
        quality = None if self.quality is None else self.quality[index]
        return EarthModel(
            self.interfaces[index], self.stiffness[index], self.density[index], self.free_surface, quality
        )
