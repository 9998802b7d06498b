"""Recorded waveforms, to be fitted sample by sample with finite differences. ``inversion.fwi`` does the fitting."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NoReturn, Self

import numpy as np
from pydantic import Field, StrictBool, StrictFloat, StrictInt, field_validator, model_validator

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.recordings import open_survey
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table
from birefringe.inversion.data.observations import DataBlock, Inputs, ResidualIndex
from birefringe.schema import Schema, suggest
from birefringe.survey.gather import COMPONENT_NAMES, VERTICAL, Gather
from birefringe.survey.model import EarthModel, ModelBatch
from birefringe.waves.fd.clock import Sampling
from birefringe.waves.fd.grid import Shot
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.synthesis import COINCIDENT, Recording
from birefringe.waves.wavelets import Ricker

MAX_SAMPLES = 100_000_000
_ESTIMATED_PERIODS = 4.0

_Positive = Annotated[StrictFloat, Field(gt=0, le=1e9)]


class FwiOptions(Schema):
    """How the waveforms are inverted. They hold for the whole job."""

    optimizer: Literal["gauss-newton", "cg"] = "gauss-newton"
    starts: StrictInt = Field(default=32, ge=1, le=1000)
    iterations: StrictInt = Field(default=30, ge=1, le=1000)
    planes: tuple[tuple[str, str], ...] = ()


class _Wavelet(Schema):
    ricker_hz: _Positive | None = None
    peak_ms: Annotated[StrictFloat, Field(ge=0, le=1e9)] | None = None
    file: str | None = None
    estimate: StrictBool = False
    length_ms: _Positive | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None} - {"estimate"}
        if not (
            given <= {"ricker_hz", "length_ms"} if self.estimate else given in ({"ricker_hz", "peak_ms"}, {"file"})
        ):
            raise ValueError(
                "give ricker_hz and peak_ms; or a file; or estimate = true, with ricker_hz and length_ms if you wish"
            )
        return self


class _Block(SegyLayout, FwiOptions):
    kind: str
    file: str | None = None
    files: tuple[str, ...] = ()
    source: Literal["forces", "explosion"] = "forces"
    wavelet: _Wavelet = Field(default_factory=lambda: _Wavelet(estimate=True))
    scale: StrictFloat | None = None
    window_ms: tuple[StrictFloat, StrictFloat] | None = None
    low_pass_hz: _Positive | None = None

    @field_validator("scale", mode="before")
    @classmethod
    def _scale(cls, given: Any) -> Any:
        if given == 0 or (isinstance(given, str) and given != "estimate"):
            raise ValueError('should be "estimate", or a number other than zero')
        return None if given == "estimate" else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.file is None) == (not self.files):
            raise ValueError("give either 'file' or a list of 'files'")
        if self.wavelet.estimate and self.scale is not None:
            raise ValueError("an estimated wavelet has its own scale; remove 'scale', or give the wavelet")
        return self


@dataclass(frozen=True, eq=False)
class RecordedShot:
    """A shot with its traces (traces, samples), and the names of their components."""

    shot: Shot
    traces: Array
    source_name: str
    receiver_names: Array


@dataclass(frozen=True, eq=False)
class Waveforms:
    """Shots whose source is ``pulse`` times ``scale`` or, if that is None, times a factor found for each shot.

    If ``wavelet_length`` is not zero, each shot's source is instead a free sum of ``pulse`` delayed by up to that long.
    """

    name: str
    shots: tuple[RecordedShot, ...]
    pulse: Pulse
    scale: float | None = None
    wavelet_length: float = 0.0
    low_pass: float = np.inf  # Hz
    options: FwiOptions = field(default_factory=FwiOptions)

    @property
    def index(self) -> ResidualIndex:
        return ResidualIndex.one_per_row([], False)

    def residuals(self, models: ModelBatch) -> NoReturn:
        raise InputError(f"{self.name}: waveforms cost too much to compute for many models; use `birefringe run`")

    def table(self, model: EarthModel) -> NoReturn:
        self.residuals(model.as_batch())


def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    options = _Block.parse(block, inputs.where)
    _check_job(options, inputs)
    survey = open_survey([inputs.opener(name) for name in options.files or [str(options.file)]], options, inputs.opener)
    samples = 9 * len(survey.records) * survey.records.samples
    limits.check(samples, MAX_SAMPLES, "waveform samples", survey.name, "choose fewer with depth_range or offset_range")
    gather = survey.read(np.arange(len(survey.records)))
    shots = tuple(_shots(gather, options, survey.name))
    if not shots:
        raise InputError(f"{survey.name}: no trace holds anything to fit; check the file, and any window_ms")
    pulse, length = _pulse(options.wavelet, shots, inputs)
    if pulse.start >= max(recorded.shot.sampling.end for recorded in shots):
        raise InputError(f"{inputs.where}: the wavelet begins after the traces end; its times are in milliseconds")
    fwi = FwiOptions(**{key: getattr(options, key) for key in options.model_fields_set & set(FwiOptions.model_fields)})
    waveforms = Waveforms(survey.name, shots, pulse, options.scale, length, options.low_pass_hz or np.inf, fwi)
    summary = {"shots": len(shots), "traces": sum(len(recorded.traces) for recorded in shots)}
    return DataBlock(waveforms, Findings(summary, warnings=(*survey.warnings, *gather.warnings)))


def _check_job(options: _Block, inputs: Inputs) -> None:
    template = inputs.template
    if template.free_surface or any(layer.qp or layer.qs for layer in template.layers):
        raise InputError(
            f"{inputs.where}: waveform inversion models no free surface and no Q; remove them from the job"
        )
    for unknown in template.unknowns:
        if unknown.choices:
            raise InputError(
                f"{inputs.where}: waveform inversion cannot pick '{unknown.name}' from a list; run a job for each"
            )
    for pair in options.planes:
        for name in pair:
            if name not in template.names:
                raise InputError(
                    f"{inputs.where}, planes: no unknown is called '{name}'; {suggest(name, list(template.names))}"
                )
        if pair[0] == pair[1]:
            raise InputError(f"{inputs.where}, planes: '{pair[0]}' is paired with itself; name two unknowns")


def _shots(gather: Gather, options: _Block, name: str) -> Iterator[RecordedShot]:
    """The traces grouped by where the source is and which way it pushes."""
    records, geometry = gather.records, gather.records.geometry
    traces, starts = _windowed(gather, options.window_ms, name)
    present = records.present & traces.any(axis=-1)
    explosion = options.source == "explosion"
    if explosion and present[:, 1:].any():
        raise InputError(f"{name}: the file holds several source components, so it is no explosion; remove 'source'")
    if (np.linalg.norm(geometry.separation[present.any(axis=(1, 2))], axis=1) < COINCIDENT).any():
        raise InputError(
            f"{name}: a receiver is at its source; check the coordinates in the headers with `birefringe info`"
        )
    horizontal = present[:, :, :VERTICAL].any(axis=(1, 2)) | (present[:, :VERTICAL].any(axis=(1, 2)) & (not explosion))
    if np.isnan(records.inline_azimuth[horizontal]).any():
        raise InputError(
            f"{name}: at zero offset the in-line direction is unknown; add inline_azimuth to the data block"
        )

    frames = _frames(np.nan_to_num(records.inline_azimuth))
    forces, names = frames.copy(), np.tile(np.array(COMPONENT_NAMES, dtype=object), (len(frames), 1))
    if np.ptp(frames, axis=0).max() > 1e-9:
        # Each in-line direction would need its own run. A complete pair of sources is turned to north and east instead.
        paired = (present[:, 0] == present[:, 1]).all(axis=1)
        traces[paired] = np.einsum("psn,psrt->pnrt", frames[paired], traces[paired])
        forces[paired], names[paired, :2] = np.eye(3), ("north", "east")
    record, source, receiver = np.nonzero(present)
    pushes = np.zeros((len(record), 3)) if explosion else forces[record, source]
    groups = np.unique(np.hstack([geometry.sources[record], -pushes.round(9)]), axis=0, return_inverse=True)[1]
    for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups)))[:-1]:
        rows, along, first = record[members], receiver[members], members[0]
        sampling = Sampling(starts[rows], records.dt, traces.shape[-1])
        force = None if explosion else pushes[first]
        shot = Shot(geometry.sources[rows[0]], force, geometry.receivers[rows], frames[rows, along], sampling)
        label = "explosion" if explosion else names[rows[0], source[first]]
        yield RecordedShot(shot, traces[rows, source[members], along], label, np.array(COMPONENT_NAMES)[along])


def _frames(azimuth: Array) -> Array:
    """(records, 3, 3): the in-line, cross-line and vertical unit vectors."""
    cos, sin, zero = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), np.zeros(len(azimuth))
    return np.moveaxis(np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]]), -1, 0)


def _windowed(gather: Gather, window_ms: tuple[float, float] | None, name: str) -> tuple[Array, Array]:
    """The traces within the window, which counts from the first sample, and when each record then starts."""
    records = gather.records
    first, last = 0, records.samples - 1
    if window_ms:
        first, last = np.clip(np.round(np.array(window_ms) / (1e3 * records.dt)), 0, last).astype(int)
    if last - first < 8:
        length = 1e3 * records.dt * (records.samples - 1)
        raise InputError(f"{name}: too few samples to fit; the traces last {length:g} ms, so check any window_ms")
    return gather.traces[..., first : last + 1].astype(float), records.start_time + first * records.dt


def _pulse(wavelet: _Wavelet, shots: tuple[RecordedShot, ...], inputs: Inputs) -> tuple[Pulse, float]:
    """The source, and the length in seconds of the wavelet that is to be estimated, if any."""
    dt = shots[0].shot.sampling.dt
    if wavelet.file:
        return _read_pulse(inputs.opener(wavelet.file)), 0.0
    frequency = wavelet.ricker_hz or min(_peak_frequency(shots), 0.2 / dt)
    try:
        ricker = Recording(Ricker(frequency, 1e-3 * (wavelet.peak_ms or 0)), dt, 2).wavelet
    except InputError as error:
        raise InputError(f"{inputs.where}: {error}") from None
    if not wavelet.estimate:
        return Pulse.of(ricker), 0.0
    length = 1e-3 * wavelet.length_ms if wavelet.length_ms else _ESTIMATED_PERIODS / frequency
    limits.check(length * frequency, 40, "periods of wavelet", inputs.where, "shorten length_ms")
    return Pulse.of(ricker), length


def _peak_frequency(shots: tuple[RecordedShot, ...]) -> float:
    """That of the Ricker wavelet most like the traces. Squaring the power keeps broad, weak noise out of the mean."""
    sampling = shots[0].shot.sampling
    centred = (recorded.traces - recorded.traces.mean(axis=1, keepdims=True) for recorded in shots)
    power = sum((np.abs(np.fft.rfft(traces, 2 * sampling.samples)) ** 2).sum(axis=0) for traces in centred)
    return float(np.average(np.fft.rfftfreq(2 * sampling.samples, sampling.dt), weights=(power / np.max(power)) ** 2))


def _read_pulse(source: Source) -> Pulse:
    table = read_table(source, ("time_ms", "amplitude"))
    times, samples = 1e-3 * table["time_ms"], table["amplitude"]
    if len(times) < 4 or not samples.any():
        raise InputError(f"{source.name}: a wavelet needs four or more samples, not all zero; check the file")
    dt = (times[-1] - times[0]) / (len(times) - 1)
    if dt <= 0 or np.abs(np.diff(times) - dt).max() > 0.1 * dt:
        raise InputError(f"{source.name}, column time_ms: times must rise in equal steps; resample the wavelet")
    return Pulse(samples, dt, times[0]).without_hiss()
