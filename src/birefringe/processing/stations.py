"""Which records share a receiver level or a shot point, and how a survey is cut into batches of bounded size."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.survey.gather import Records
from birefringe.survey.geometry import Geometry

# Samples on each channel of a batch. A task holds several copies of nine such channels.
BATCH_SAMPLES = 50_000
# A shot's levels are never cut into pieces shorter than this, because filters across levels need neighbours.
LEVELS_KEPT_TOGETHER = 64


@dataclass(frozen=True, eq=False)
class Stations:
    """Distinct positions in order of depth, and the one that each record has."""

    positions: Array  # (stations, 3) north, east, depth in metres
    of_record: Array

    @classmethod
    def at(cls, positions: Array) -> "Stations":
        """Points within a centimetre are one station."""
        _, first, index = np.unique(positions[:, ::-1].round(2) + 0.0, axis=0, return_index=True, return_inverse=True)
        return cls(positions[first], index.ravel())

    @classmethod
    def pairing(cls, first: Array, second: Array) -> list[Array]:
        """The records that share both of two labels, in the order of their first records."""
        return sorted(cls.at(np.column_stack([first, second, 0 * first])).members(), key=lambda rows: rows[0])

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def depths(self) -> Array:
        return self.positions[:, 2]

    def total(self, values: Array) -> Array:
        """The sum over each station's records."""
        if np.iscomplexobj(values):
            return self.total(values.real) + 1j * self.total(values.imag)
        return np.bincount(self.of_record, values, len(self))

    def members(self) -> list[Array]:
        """The records of each station."""
        order = np.argsort(self.of_record, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_record))[:-1])


def wells_of(levels: Stations) -> Array:
    """A number for each level, shared by those that lie one below another. A well may lean up to about 70°."""
    wells = np.zeros(len(levels), dtype=np.int64)
    if not np.ptp(levels.positions[:, :2], axis=0).any():
        return wells
    deepest, count = np.empty_like(levels.positions), 0
    for level, position in enumerate(levels.positions):
        steps = position - deepest[:count]
        aside = np.hypot(steps[:, 0], steps[:, 1])
        aside[aside >= 3 * steps[:, 2]] = np.inf
        wells[level] = aside.argmin() if np.isfinite(aside).any() else count
        deepest[wells[level]], count = position, max(count, wells[level] + 1)
    return wells


def shot_gathers(geometry: Geometry) -> list[Array]:
    """The records of each shot point in each well, from the top level down, in the order of their first records."""
    levels = Stations.at(geometry.receivers)
    shots = Stations.pairing(Stations.at(geometry.sources).of_record, wells_of(levels)[levels.of_record])
    return [rows[np.argsort(geometry.receivers[rows, 2], kind="stable")] for rows in shots]


def batch_size(records: Records) -> int:
    return max(BATCH_SAMPLES // records.samples, 1)


def file_batches(records: Records) -> list[Array]:
    """Runs of records in the order stored, which is the fastest to read."""
    return _pieces(np.arange(len(records)), batch_size(records))


def shot_batches(records: Records) -> list[Array]:
    """Batches that keep the neighbouring levels of each shot together."""
    size = batch_size(records)
    batches: list[Array] = []
    for shot in shot_gathers(records.geometry):
        if batches and len(batches[-1]) + len(shot) <= size:
            batches[-1] = np.concatenate([batches[-1], shot])
        else:
            batches += _pieces(shot, max(size, 2 * LEVELS_KEPT_TOGETHER))
    return batches


def _pieces(rows: Array, size: int) -> list[Array]:
    return np.array_split(rows, -(-len(rows) // size))


def describe_depths(depths: Array, most: int = 6) -> str:
    """Depths for a message, such as '580, 590 and 600 m'."""
    words = [f"{depth:g}" for depth in np.unique(np.round(depths, 1))]
    if len(words) > most:
        return f"{len(words)} levels from {words[0]} to {words[-1]} m"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) + " m"
