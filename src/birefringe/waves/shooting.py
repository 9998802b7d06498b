"""A whole synthetic survey by any method, a part at a time, so that it need not fit in memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context, Monitor
from birefringe.schema import suggest
from birefringe.survey.gather import Gather
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.synthesis import EXAMPLE_MARK, Recording, Synthesizer, check_geometry, warn_of_pairs

METHODS = ("rays", "reflectivity", "fd")

# Samples in a part. Full-wave methods share work between pairs, so they take larger ones.
_RAY_PART, _FULL_WAVE_PART = 2**22, 2**24


@dataclass(frozen=True)
class Noise:
    """Gaussian noise with the wavelet's spectrum. Its standard deviation is ``level`` times each record's peak."""

    level: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.level <= 10:
            raise InputError(f"noise is a share of the peak amplitude, from 0 to 10, not {self.level:g}; 2% is 0.02")

    def added_to(self, gather: Gather, recording: Recording, first: int = 0) -> Gather:
        """``first`` numbers the gather's first record in its survey, so that the parts do not decide the noise."""
        from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

        if not self.level:
            return gather
        length = next_fast_len(recording.samples, real=True)
        colour = np.abs(recording.wavelet.spectrum(2 * np.pi * rfftfreq(length, recording.dt)))
        colour /= np.linalg.norm(irfft(colour, length))
        traces = gather.traces.copy()
        for row, record in enumerate(traces[:, : recording.shots], first):
            white = np.random.default_rng([self.seed, row]).standard_normal((*record.shape[:2], length))
            record += self.level * np.abs(record).max() * irfft(rfft(white) * colour, length)[..., : recording.samples]
        return replace(gather, traces=traces)


class SyntheticSurvey:
    """Checks a survey at once, and models it as it is iterated. ``warnings`` is complete when that has ended."""

    def __init__(
        self,
        method: str,
        model: EarthModel,
        geometry: Geometry,
        recording: Recording,
        noise: Noise | None = None,
        context: Context = SERIAL,
    ) -> None:
        self._synthesize = synthesizer(method)
        check_geometry(model, geometry)
        limits.check(recording.samples, limits.MAX_SAMPLES, "samples in a trace", "the record")
        if method == "reflectivity":
            from birefringe.waves.reflectivity.synthetics import check_size

            check_size(model, geometry, recording, context.executor.workers)
        self._size = max(1, (_RAY_PART if method == "rays" else _FULL_WAVE_PART) // (9 * recording.samples))
        self._model, self._geometry, self._recording = model, geometry, recording
        self._noise, self._context = noise or Noise(), context
        self._warnings: dict[str, str] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings.values())

    def __iter__(self) -> Iterator[Gather]:
        starts = range(0, len(self._geometry), self._size)
        for number, first in enumerate(starts):
            pairs = self._geometry[first : first + self._size]
            monitor = _PartMonitor(self._context.monitor, number, len(starts))
            gather = self._synthesize(
                self._model, pairs, self._recording, replace(self._context.within(f"part-{number}"), monitor=monitor)
            )
            for warning in (*gather.warnings, *_cut_short(self._model, pairs, self._recording)):
                self._warnings.setdefault(warning.partition(EXAMPLE_MARK)[0], warning)
            yield self._noise.added_to(gather, self._recording, first)


def synthesizer(method: str) -> Synthesizer:
    """The function for one of ``METHODS``. Each is imported only when asked for."""
    if method == "rays":
        from birefringe.waves.ray_synthetics import ray_synthetics

        return ray_synthetics
    if method == "reflectivity":
        from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics

        return reflectivity_synthetics
    if method == "fd":
        from birefringe.waves.fd.synthetics import fd_synthetics

        return fd_synthetics
    raise InputError(f"unknown method '{method}'; {suggest(method, list(METHODS))}")


def _cut_short(model: EarthModel, geometry: Geometry, recording: Recording) -> list[str]:
    """A warning if even a path through the fastest rock would bring the peak of P too late."""
    fastest = np.sqrt(1e9 * np.max(model.stiffness[:, range(3), range(3)].max(axis=1) / model.density))
    late = recording.wavelet.peak + np.linalg.norm(geometry.separation, axis=1) / fastest > recording.times[-1]
    problem = "the record ends before the first wave reaches some receivers; add samples"
    return [warn_of_pairs(problem, geometry[late])] if late.any() else []


class _PartMonitor(Monitor):
    """Shows the progress of one part as progress through them all."""

    def __init__(self, whole: Monitor, number: int, parts: int) -> None:
        self._whole, self._number, self._parts = whole, number, parts

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._parts > 1 and total:
            done, total = 100 * self._number + 100 * done // total, 100 * self._parts
        self._whole.progress(stage, done, total)

    def count(self, unit: str, number: int) -> None:
        self._whole.count(unit, number)

    def save(self, key: str, state: Mapping[str, Array]) -> None:
        self._whole.save(key, state)

    def load(self, key: str) -> dict[str, Array] | None:
        return self._whole.load(key)
