"""What the three ways of making synthetic seismograms share: their arguments and the form of their answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.survey.gather import Gather, Records
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.wavelets import Ricker

# Metres. Points closer than this are the same point.
COINCIDENT = 1e-6
# What parts a warning from its example.
EXAMPLE_MARK = " (for example, "


@dataclass(frozen=True)
class Recording:
    """How a survey is shot and sampled. The first sample is at time zero.

    ``source`` is ``forces`` (1 N in-line, cross-line and down, in turn) or ``explosion`` (an isotropic moment of
    1 N m); either varies in time as ``wavelet``. In-line points along ``inline_azimuth`` (degrees) if it is given,
    and otherwise from source to receiver, or north at zero offset.
    """

    wavelet: Ricker
    dt: float  # seconds
    samples: int
    source: Literal["forces", "explosion"] = "forces"
    inline_azimuth: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.dt < math.inf:
            raise InputError(f"the sample interval must be above 0 ms, not {1e3 * self.dt:g}")
        if self.samples < 2:
            raise InputError(f"a trace needs at least 2 samples, not {self.samples}")
        if self.source not in ("forces", "explosion"):
            raise InputError(f"unknown source '{self.source}'; choose from forces, explosion")
        if self.inline_azimuth is not None and not math.isfinite(self.inline_azimuth):
            raise InputError("the in-line azimuth must be a number of degrees")
        coarsest = 0.2 / self.wavelet.frequency
        if self.dt > coarsest * (1 + 1e-9):
            raise InputError(
                f"a {self.wavelet.frequency:g} Hz wavelet is aliased when sampled every {1e3 * self.dt:g} ms; "
                f"sample every {1e3 * coarsest:.3g} ms or less, or lower the frequency"
            )

    @property
    def times(self) -> Array:
        return self.dt * np.arange(self.samples)

    @property
    def shots(self) -> int:
        """How many sources are fired at each source point."""
        return 3 if self.source == "forces" else 1


class Synthesizer(Protocol):
    """A method of modelling. It returns displacement in metres, one record for each pair of ``geometry``."""

    def __call__(
        self, model: EarthModel, geometry: Geometry, recording: Recording, context: Context = SERIAL
    ) -> Gather: ...


def check_geometry(model: EarthModel, geometry: Geometry, where: str = "geometry") -> None:
    """Refuse pairs that no method can model."""
    if not len(geometry):
        raise InputError(f"{where}: has no source-receiver pairs; add a row")
    together = np.flatnonzero(np.linalg.norm(geometry.separation, axis=1) < COINCIDENT)
    if together.size:
        raise InputError(
            f"{where}, pair {together[0] + 1}: the receiver is at the source, where displacement is infinite; "
            "move one of them"
        )
    in_the_air = np.flatnonzero(np.minimum(geometry.sources[:, 2], geometry.receivers[:, 2]) < 0)
    if model.free_surface and in_the_air.size:
        raise InputError(f"{where}, pair {in_the_air[0] + 1}: is above the free surface; depths must be 0 or more")


def records_of(geometry: Geometry, recording: Recording) -> Records:
    """The records that a synthetic survey will hold."""
    pairs = len(geometry)
    present = np.zeros((pairs, 3, 3), dtype=bool)
    present[:, : recording.shots] = True
    azimuth = geometry.azimuth if recording.inline_azimuth is None else np.full(pairs, recording.inline_azimuth % 360.0)
    return Records(geometry, present, azimuth, np.zeros(pairs), recording.dt, recording.samples)


def to_gather(displacement: Array, geometry: Geometry, recording: Recording, warnings: Iterable[str] = ()) -> Gather:
    """Turn (pairs, shots, 3, samples) from north, east and down, at both ends, into in-line, cross-line and down."""
    records = records_of(geometry, recording)
    return Gather(records, to_inline_frame(displacement, records.inline_azimuth), tuple(warnings), name="synthetic")


def to_inline_frame(displacement: Array, azimuth: Array) -> Array:
    """(pairs, 3, 3, samples) in each pair's own frame. A lone shot is an explosion, held as the in-line source."""
    angle = np.radians(azimuth)
    turn = np.zeros((len(angle), 3, 3), dtype=displacement.dtype)
    turn[:, 0, 0] = turn[:, 1, 1] = np.cos(angle)
    turn[:, 0, 1], turn[:, 1, 0], turn[:, 2, 2] = np.sin(angle), -np.sin(angle), 1
    received = turn[:, None] @ displacement
    if displacement.shape[1] == 1:
        return np.concatenate([received, np.zeros_like(received), np.zeros_like(received)], axis=1)
    return (turn @ received.reshape(len(angle), 3, -1)).reshape(received.shape)


def warn_of_pairs(problem: str, affected: Geometry) -> str:
    """A warning that names one of the pairs with this problem."""
    source, receiver = (", ".join(f"{value:g}" for value in end[0]) for end in (affected.sources, affected.receivers))
    return f"{problem}{EXAMPLE_MARK}the source at {source} and the receiver at {receiver})"
