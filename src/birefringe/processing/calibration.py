"""Everything about a survey that must be known before any one record can be measured.

A sample of the records gives the pulse. One pass over all of them then gives picks and bearings, and these are pooled
into dead channels, source strengths, handedness and the azimuth of the tool.
"""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.execution import Context
from birefringe.formats.recordings import open_survey
from birefringe.formats.segy.file import SegyFile
from birefringe.formats.source import Opener, Source
from birefringe.processing import faults as screening
from birefringe.processing.bearings import Bearings, Sightings
from birefringe.processing.checks import Check
from birefringe.processing.conditioning import Conditioner, linear_sweep
from birefringe.processing.evidence import Examiner, examine
from birefringe.processing.faults import Fault
from birefringe.processing.options import ProcessingOptions
from birefringe.processing.orientation import Orientation, orient_tool
from birefringe.processing.polarity import describe_handedness, find_handedness
from birefringe.processing.pulse import Pulse, sense_pulse
from birefringe.processing.ray_frame import RayGuess, guess_rays, unflatten
from birefringe.processing.stacking import StackedSurvey
from birefringe.processing.stations import Stations, batch_size, file_batches
from birefringe.processing.streaming import collect
from birefringe.processing.tool import rays_about_tool, read_gyro, stated_bearings, well_axes
from birefringe.survey.gather import VERTICAL, Gather, Records, Survey
from birefringe.survey.model import EarthModel

SAMPLE_RECORDS = 48
FEWEST_SAMPLES = 16
_PICKS = ("shear_start", "shear_end", "shear_time", "shear_break", "p_start", "p_end", "p_time", "p_break", "noise")


@dataclass(frozen=True, eq=False)
class Calibration:
    survey: Survey  # stacked, if that was asked for
    records: Records  # as conditioned
    conditioner: Conditioner
    pulse: Pulse
    sources: tuple[int, ...]  # those that are measured
    rays: RayGuess
    levels: Stations
    # For each record: its picks in samples, `fault`, `tool_azimuth`, `tool_error`, `tool_axis`, and the factors
    # `source_gain` and `receiver_sign` that put its channels right.
    known: Table
    checks: tuple[Check, ...]

    @property
    def period(self) -> float:
        """Samples."""
        return 1 / (self.pulse.dominant * self.records.dt)

    def tool_table(self) -> Table:
        """The map azimuth of the tool's first axis at each level; at its first usable shot, if it moved."""
        azimuth = unflatten(self.known["tool_azimuth"], self.known["tool_axis"])[0]
        usable = self.known["fault"] == Fault.NONE
        first = np.array([rows[np.argmax(usable[rows])] for rows in self.levels.members()])
        return dict(zip(("north_m", "east_m", "depth_m"), self.levels.positions.T, strict=True)) | {
            "tool_azimuth_deg": np.where(usable[first], azimuth[first].round(6) % 360, np.nan),
            "tool_azimuth_error_deg": np.where(usable[first], self.known["tool_error"][first], np.nan),
        }


def calibrate(
    survey: Survey,
    options: ProcessingOptions,
    context: Context,
    reference: EarthModel | None = None,
    opener: Opener | None = None,
) -> Calibration:
    """``reference`` guides the rays, and ``opener`` opens the files that the options name."""
    screening.check_components(survey.records, survey.name)
    survey = StackedSurvey(survey, options.stack) if options.stack else survey
    conditioner = Conditioner(load_sweep(options, survey, opener), options.band, centre=True)
    records = replace(survey.records, samples=conditioner.samples(survey.records.samples))
    levels, shots = Stations.at(records.geometry.receivers), Stations.at(records.geometry.sources)
    upright = np.tile([0.0, 0, 1], (len(levels), 1))
    axes = (well_axes(levels, survey.name) if options.tool_axis == "well" else upright)[levels.of_record]
    gyro = _stated_azimuths(options, levels, axes, context, reference, opener)
    rays = guess_rays(records.geometry, reference)
    ray_azimuth, incidence, twist = rays_about_tool(rays, axes)

    def load(rows: Array) -> tuple[Gather, RayGuess, Array]:
        context.monitor.count("traces", int(records.present[rows].sum()))
        return survey.read(rows), rays[rows], np.minimum(incidence[rows], 90)

    spaced = np.linspace(0, len(records) - 1, min(SAMPLE_RECORDS, 4 * batch_size(survey.records)))
    pulse, examiner = _pilot(load(np.unique(spaced.round().astype(int))), conditioner, options, records)
    evidence = collect("picking arrivals", examine, examiner, file_batches(survey.records), load, context)
    sources = screening.choose_sources(evidence)
    faults = screening.find_faults(records, evidence, sources, incidence, examiner.period)
    inline = np.nan_to_num(records.inline_azimuth)
    sightings = Sightings(evidence, faults == Fault.NONE, levels, shots, inline, ray_azimuth, incidence, twist)
    receiver_sign, source_sign, orientation = _orient(sightings, options, gyro)
    faults[(faults == Fault.NONE) & np.isnan(orientation.azimuth)] = Fault.NOT_ORIENTED
    gain, balance_checks = _balance(sightings, records, rays, sources, options.balance)

    ones = np.ones(len(records))
    known = {name: evidence[name] for name in _PICKS} | {
        "fast_time": np.where(
            sightings.paired, evidence["shear_time"] - evidence["rough_delay"] / 2, evidence["shear_first"]
        ),
        "fault": faults,
        "lost": (records.present & ~evidence["live"]).sum(axis=(1, 2)),
        "tool_azimuth": orientation.azimuth,
        "tool_error": orientation.error,
        "tool_axis": axes,
        "source_gain": np.column_stack([ones, source_sign * gain, ones]),
        "receiver_sign": np.column_stack([ones, receiver_sign, orientation.vertical_sign]),
    }
    checks = (*orientation.checks, *balance_checks, *_component_checks(evidence, records, sources, rays))
    return Calibration(survey, records, examiner.conditioner, pulse, sources, rays, levels, known, checks)


def load_sweep(options: ProcessingOptions, survey: Survey, opener: Opener | None) -> Array | None:
    """The pilot signal to correlate with, if the records are raw vibrator records."""
    records, sweep = survey.records, None
    if options.sweep:
        if options.sweep.length > records.samples * records.dt:
            raise InputError(f"{survey.name}: the sweep is longer than the traces; give its length in seconds")
        sweep = linear_sweep(options.sweep, records.dt)
    elif options.sweep_file:
        file = SegyFile(_open(opener, options.sweep_file))
        sweep = np.trim_zeros(file.read(0)[1][0].astype(np.float64), "b")
        if not np.isclose(file.dt, records.dt) or not len(sweep) or not np.isfinite(sweep).all():
            raise InputError(f"{file.name}: its first trace must be the sweep, sampled every {1e3 * records.dt:g} ms")
    if records.samples - (0 if sweep is None else len(sweep) - 1) < FEWEST_SAMPLES:
        after = "" if sweep is None else " once the sweep is taken off; are they correlated already?"
        raise InputError(f"{survey.name}: the traces are too short to hold an arrival{after}")
    return sweep


def _open(opener: Opener | None, name: str) -> Source:
    if opener is None:
        raise InputError(f"{name}: there is no way to open it; pass an opener with the options")
    return opener(name)


def _pilot(
    sample: tuple[Gather, RayGuess, Array], conditioner: Conditioner, options: ProcessingOptions, records: Records
) -> tuple[Pulse, Examiner]:
    gather, rays, incidence = sample
    dt, last = records.dt, (records.samples - 1) * records.dt
    if options.window and min(options.window[1], last) - options.window[0] < 6 * dt:
        raise InputError(
            f"{gather.name}: the window {options.window[0]:g} to {options.window[1]:g} s holds too few samples; "
            f"the traces run from 0 to {last:g} s"
        )
    pulse = sense_pulse(conditioner.apply(gather), dt, incidence)
    if conditioner.band is None and pulse.noise_outside:
        conditioner = replace(conditioner, band=pulse.band)
    window = options.window and (round(options.window[0] / dt), round(min(options.window[1], last) / dt) + 1)
    examiner = Examiner(conditioner, 1 / (pulse.dominant * dt), options.max_delay and options.max_delay / dt, window)
    ratios = screening.source_imbalance(examine(examiner, sample), gather.records, rays)
    return pulse, replace(examiner, crossline_gain=screening.usual_imbalance(*ratios))


def _stated_azimuths(
    options: ProcessingOptions,
    levels: Stations,
    axes: Array,
    context: Context,
    reference: EarthModel | None,
    opener: Opener | None,
) -> Bearings | None:
    """From a gyro table, or from the arrivals of another offset shot into the same settings of the tool."""
    if options.gyro_file:
        return stated_bearings(read_gyro(_open(opener, options.gyro_file)), levels, axes, options.gyro_file)
    if not options.orient_file:
        return None
    own = {"orient": "p-arrival", "orient_file": None, "window": None, "inline_azimuth": None, "offset_range": None}
    other = options.model_copy(update=own)
    survey = open_survey([_open(opener, options.orient_file)], other.layout(), opener)
    found = calibrate(survey, other, context.within("orient"), reference, opener).tool_table()
    stated = found["depth_m"], found["tool_azimuth_deg"], found["tool_azimuth_error_deg"]
    return stated_bearings(stated, levels, axes, options.orient_file)


def _orient(
    sightings: Sightings, options: ProcessingOptions, gyro: Bearings | None
) -> tuple[Array, Array, Orientation]:
    """The signs of each record's cross-line receiver and source, and the azimuth of its tool."""
    # Gyro angles that came with the traces were applied by the reader.
    method = "none" if options.orient == "gyro" and gyro is None else options.orient
    known = None if method in ("p-arrival", "ltt") else sightings.inline
    known = known if gyro is None else gyro.angle
    found = find_handedness(sightings, known, may_spin=method != "none" and gyro is None)
    used = (
        found if options.fix_polarity else replace(found, level_sign=found.level_sign**2, shot_sign=found.shot_sign**2)
    )
    orientation = orient_tool(sightings, used, method, gyro)
    checks = describe_handedness(found, orientation.vertical_sign, sightings, options.fix_polarity)
    vertical_sign = orientation.vertical_sign**options.fix_polarity
    return *used.signs(sightings), replace(
        orientation, vertical_sign=vertical_sign, checks=(*orientation.checks, *checks)
    )


def _balance(
    sightings: Sightings, records: Records, rays: RayGuess, sources: tuple[int, ...], wanted: bool
) -> tuple[Array, list[Check]]:
    """The gain for each record's cross-line source."""
    if len(sources) < 2:
        return np.ones(len(records)), []
    ratio, unexplained = screening.source_imbalance(sightings.evidence, records, rays)
    ratio[~sightings.usable] = np.nan
    usual = screening.usual_imbalance(ratio, unexplained)
    # A shot point needs several records, and a clear difference, to be believed against the survey as a whole.
    own = [
        screening.usual_imbalance(ratio[rows] / usual, unexplained[rows] / usual if usual != 1 else unexplained[rows])
        if np.isfinite(ratio[rows]).sum() >= 4
        else 1.0
        for rows in sightings.shots.members()
    ]
    by_shot = usual * np.where(np.abs(np.log(own)) > np.log(1.5), own, 1)
    gain = by_shot[sightings.shots.of_record]
    receivers = screening.describe_receivers(sightings.evidence, sightings.usable, gain, sightings.ray_incidence)
    return gain**wanted, [screening.describe_imbalance(by_shot, wanted), *receivers]


def _component_checks(evidence: Table, records: Records, sources: tuple[int, ...], rays: RayGuess) -> list[Check]:
    checks = []
    if len(sources) == 1 and records.present[:, :VERTICAL].any(axis=(0, 2)).all():
        finding = "One horizontal source is dead or missing in most records, so only the other was used."
        checks.append(Check("dead traces", "warning", finding))
    if not evidence["live"][:, :, VERTICAL].any() and rays.incidence.max() > 10:
        finding = "There is no live vertical receiver, so the plane of shear motion rests on the assumed rays alone."
        checks.append(Check("missing component", "warning", finding))
    return checks
