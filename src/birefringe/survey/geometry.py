"""Where sources and receivers are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError

SOURCE_COLUMNS = ("source_north_m", "source_east_m", "source_depth_m")
RECEIVER_COLUMNS = ("receiver_north_m", "receiver_east_m", "receiver_depth_m")
GEOMETRY_COLUMNS = SOURCE_COLUMNS + RECEIVER_COLUMNS


@dataclass(frozen=True, eq=False)
class Geometry:
    """Source-receiver pairs: two (pairs, 3) arrays of north, east and depth in metres."""

    sources: Array
    receivers: Array

    def __post_init__(self) -> None:
        try:
            pair = np.broadcast_arrays(np.atleast_2d(self.sources), np.atleast_2d(self.receivers))
        except ValueError:
            raise InputError("geometry needs one source for each receiver, or one for all") from None
        for name, positions in zip(("sources", "receivers"), pair, strict=True):
            if positions.ndim != 2 or positions.shape[1] != 3 or not np.isfinite(positions).all():
                raise InputError(f"{name} must be rows of three finite numbers: north, east and depth in metres")
            object.__setattr__(self, name, np.array(positions, dtype=np.float64, order="C"))

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, selection: Any) -> "Geometry":
        return Geometry(self.sources[selection], self.receivers[selection])

    @property
    def separation(self) -> Array:
        """Vectors from source to receiver."""
        return self.receivers - self.sources

    @property
    def offset(self) -> Array:
        """Horizontal distances in metres."""
        return np.hypot(self.separation[:, 0], self.separation[:, 1])

    @property
    def azimuth(self) -> Array:
        """Degrees clockwise from north, from source to receiver; 0 at zero offset."""
        return np.degrees(np.arctan2(self.separation[:, 1], self.separation[:, 0])) % 360

    @classmethod
    def from_table(cls, table: Table) -> "Geometry":
        sources, receivers = (
            np.column_stack([table[name] for name in end]) for end in (SOURCE_COLUMNS, RECEIVER_COLUMNS)
        )
        return cls(sources, receivers)

    def to_table(self) -> Table:
        return dict(zip(GEOMETRY_COLUMNS, np.hstack([self.sources, self.receivers]).T, strict=True))
