"""Splitting in earthquake-style recordings: one source of unknown polarization, and a sensor of known orientation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from birefringe.arrays import Array, Table
from birefringe.errors import InputError, LimitError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.processing.filters import analytic_signal, band_pass
from birefringe.schema import Schema
from birefringe.splitting.measurement import MIN_WINDOW_SAMPLES, Arrivals, Splitting
from birefringe.splitting.methods import error_surface, measure, method_name
from birefringe.splitting.single_source import components
from birefringe.splitting.windows import cut_windows
from birefringe.survey.gather import INLINE, VERTICAL, Gather, Survey

ILLUSTRATED = 12  # records whose waveforms and error surfaces are kept for the report


class RecordingOptions(Schema):
    """Times are in seconds from the first sample, frequencies in Hz, and the polarization in degrees from north."""

    method: str = "auto"
    window: tuple[Annotated[float, Field(ge=0)], float] | None = None
    band: tuple[Annotated[float, Field(ge=0)], float] | None = None
    max_delay: Annotated[float, Field(gt=0)] | None = None
    polarization: Annotated[float, Field(ge=-360, le=360)] | None = None
    cluster: bool = False

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for name, pair in (("band", self.band), ("window", self.window)):
            if pair and pair[0] >= pair[1]:
                raise ValueError(f"{name} runs from {pair[0]:g} to {pair[1]:g}; give the smaller number first")
        return self


@dataclass(frozen=True, eq=False)
class _Row:
    name: str
    splitting: Splitting
    window: tuple[float, float]
    fault: str  # why it was not measured
    warnings: tuple[str, ...] = ()
    arrays: dict[str, Array] | None = None


def measure_recordings(recordings: Sequence[Survey], options: RecordingOptions, context: Context = SERIAL) -> Findings:
    """The table ``splitting``, a row for each recording, from its two horizontals with in-line pointing north.

    Without a window, one is put round the strongest horizontal arrival and cluster analysis tests it.
    """
    options = options.model_copy(update={"method": method_name(options.method, sources=1)})
    tasks = (
        (replace(recording.read(np.zeros(1, int)), name=recording.name), number < ILLUSTRATED)
        for number, recording in enumerate(recordings)
    )
    rows = []
    for row in context.executor.map(_measure_one, options, tasks):
        rows.append(row)
        context.monitor.count("traces", 2)
        context.monitor.progress("Measuring splitting", len(rows), len(recordings))
    if all(row.fault for row in rows):
        others = f" (nor can any of the other {len(rows) - 1})" * (len(rows) > 1)
        raise InputError(f"{rows[0].name}: cannot be measured{others}: {rows[0].fault}")

    warnings = [warning for recording in recordings for warning in recording.warnings]
    warnings += [f"{row.name}: {warning}" for row in rows for warning in row.warnings]
    warnings += [f"{row.name}: was not measured: {row.fault}" for row in rows if row.fault]
    if options.window is None:
        warnings.append(
            "No window was given, so the strongest horizontal arrival was measured; check that it is the one meant."
        )
    arrays = {
        f"{name}_{number}": values for number, row in enumerate(rows) for name, values in (row.arrays or {}).items()
    }
    return Findings(
        {"method": options.method, "records": len(rows)}, {"splitting": _table(rows)}, tuple(warnings), arrays
    )


def _table(rows: list[_Row]) -> Table:
    measured = Splitting.concatenate([row.splitting for row in rows])
    start, end = np.array([row.window for row in rows]).T
    columns = {"record": np.array([row.name for row in rows])} | measured.to_table()
    flags = [np.isnan(measured.delay), measured.on_edge, measured.doubtful]
    columns["flag"] = np.select(flags, ["skipped", "edge", "ambiguous"], "")
    return columns | measured.details | {"window_start_s": start, "window_end_s": end}


def _measure_one(options: RecordingOptions, task: tuple[Gather, bool]) -> _Row:
    gather, illustrate = task
    try:
        motion, dt = _conditioned(gather, options), gather.records.dt
        start, end = options.window or find_window(motion, dt, options.max_delay)
        if fault := _fault(gather, start, end):
            nothing = measure(Arrivals.of(np.zeros((1, 1, 2, 1)), dt))
            return _Row(gather.name, nothing, (np.nan, np.nan), fault)
        polarization = np.nan if options.polarization is None else options.polarization
        # A window that was found is tight, so a delay may take up more of it.
        max_delay = options.max_delay or (None if options.window else (end - start) / 2)
        arrival = Arrivals.of(motion[None, None, :VERTICAL], dt, start, end, max_delay, polarization)
        measured = measure(arrival, options.method, cluster=options.cluster or options.window is None)
    except InputError as error:
        raise type(error)(f"{gather.name}: {error}") from None
    if np.isnan(measured.delay[0]):
        return _Row(gather.name, measured, (start, end), "nothing moves inside the window; check its times")
    if "window_start_s" in measured.details:
        arrival = replace(arrival, start=measured.details["window_start_s"], end=measured.details["window_end_s"])
    measured = replace(measured, on_edge=measured.on_edge | _better_beyond(arrival, measured, options.method))
    warnings = _warnings(arrival, measured, motion, end)
    arrays = _illustration(arrival, measured, options.method) if illustrate else None
    return _Row(gather.name, measured, (arrival.start[0], arrival.end[0]), "", warnings, arrays)


def _better_beyond(arrival: Arrivals, measured: Splitting, method: str) -> Array:
    """A delay just out of reach can leave a skipped cycle, rather than the edge, as the best fit within the search."""
    try:
        wider = measure(replace(arrival, max_delay=2 * arrival.max_delay), method)
    except LimitError:
        return np.zeros(1, dtype=bool)
    return (wider.delay > arrival.max_delay) & (wider.residual < measured.residual / 2) & ~wider.null & ~wider.doubtful


def _conditioned(gather: Gather, options: RecordingOptions) -> Array:
    """(north, east and down, samples), without the offset that a digitiser adds."""
    motion = np.asarray(gather.traces[0, INLINE], dtype=np.float64)
    motion = motion - motion.mean(axis=1, keepdims=True)
    return band_pass(motion, gather.records.dt, *options.band) if options.band else motion


def _fault(gather: Gather, start: float, end: float) -> str:
    dt = gather.records.dt
    duration = (gather.records.samples - 1) * dt
    if not gather.records.present[0, INLINE, :VERTICAL].all():
        return "a horizontal channel is dead or not finite; both are needed"
    if start >= duration:
        return f"the window starts at {start:g} s, but the record ends at {duration:g} s; count from its first sample"
    if min(end, duration) - start < MIN_WINDOW_SAMPLES * dt:
        return f"the window holds fewer than {MIN_WINDOW_SAMPLES} samples, which are {dt:g} s apart; lengthen it"
    if not np.ptp(
        gather.traces[0, INLINE, :VERTICAL, round(start / dt) : round(min(end, duration) / dt)], axis=1
    ).any():
        return "nothing moves inside the window; check its times"
    return ""


def find_window(motion: Array, dt: float, max_delay: float | None = None) -> tuple[float, float]:
    """Seconds that hold the strongest horizontal arrival in (north, east, down) ``motion``, and its split partner."""
    signal = analytic_signal(motion)
    power = signal.real**2 + signal.imag**2
    level = power[:VERTICAL].sum(axis=0)
    # P arrives steeply, so it is told from S by its vertical motion; and the record's cut ends ring.
    from_end = np.minimum(np.arange(len(level)), np.arange(len(level))[::-1]) / (0.1 * len(level))
    peak = int(np.argmax(level**2 / (power.sum(axis=0) + 1e-300) * np.minimum(from_end, 1) ** 2))

    weak = np.r_[-1, np.flatnonzero(level < 0.2 * level[peak]), len(level)]
    after = np.searchsorted(weak, peak)
    pulse = signal[:VERTICAL, max(weak[after - 1], 0) : weak[after] + 1]
    period = 2 * np.pi / max(abs(np.angle(np.vdot(pulse[:, :-1], pulse[:, 1:]))), 2 * np.pi / len(level))

    reach = round(2.5 * period if max_delay is None else min(max_delay / dt, len(level)) + period / 2)
    near = np.arange(max(peak - reach, 0), min(peak + reach + 1, len(level)))
    strong = near[level[near] >= min(max(0.1 * level[peak], 6 * np.median(level)), level[peak])]
    margin = max(1.5 * period, MIN_WINDOW_SAMPLES)
    return max(strong[0] - margin, 0) * dt, min(strong[-1] + margin, len(level) - 1) * dt


def _warnings(arrival: Arrivals, measured: Splitting, motion: Array, asked_end: float) -> tuple[str, ...]:
    duration, longest = (motion.shape[1] - 1) * arrival.dt, arrival.max_delay[0]
    energy = (motion[:, round(arrival.start[0] / arrival.dt) : round(arrival.end[0] / arrival.dt)] ** 2).sum(axis=1)
    cautions = {
        f"the delay lies at or beyond the edge of the search, {longest:g} s; raise --max-delay": measured.on_edge[0],
        "another answer fits about as well (a skipped cycle, a null, or that of other windows)": measured.doubtful[0],
        f"the window runs past the end of the record, and was cut at {duration:g} s": asked_end > duration + arrival.dt,
        "most of the motion in the window is vertical, so it may hold P, or S from outside the shear-wave window": (
            energy[VERTICAL] > energy[:VERTICAL].sum()
        ),
    }
    return tuple(text for text, applies in cautions.items() if applies)


def _illustration(arrival: Arrivals, measured: Splitting, method: str) -> dict[str, Array]:
    """``waves`` holds the time and then the fast, slow and advanced slow components; ``surface`` the misfit."""
    window, azimuth = cut_windows(arrival), np.radians(measured.fast_azimuth)
    fast, slow = components(window.read(), azimuth)
    advanced = components(window.read(measured.delay / arrival.dt), azimuth)[1]
    time = arrival.start[0] + arrival.dt * np.arange(fast.shape[-1])
    arrays = {"waves": np.vstack([time, fast[0], slow[0], advanced[0]])}
    if surface := error_surface(arrival, 0, method):
        step = 1 + len(surface.delays) // 400
        arrays |= {"surface": surface.misfit[::step].astype(np.float32), "delays": surface.delays[::step]}
    return arrays
