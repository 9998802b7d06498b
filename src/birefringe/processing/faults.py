"""Records that cannot be measured, and why; and sources of unequal strength."""

from enum import IntEnum

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.processing.checks import Check
from birefringe.processing.ray_frame import RayGuess
from birefringe.processing.stations import Stations, describe_depths, shot_gathers
from birefringe.survey.gather import CROSSLINE, INLINE, VERTICAL, Records

# Unequal radiation of the fast and slow waves can make equal sources look this different.
EQUAL_ENOUGH = 1.25


class Fault(IntEnum):
    NONE = 0
    DEAD = 1
    MISSING = 2
    SILENT_CHANNEL = 3
    NO_ARRIVAL = 4
    CUT_OFF = 5
    OUT_OF_STEP = 6
    NO_INLINE = 7
    NOT_ORIENTED = 8
    ABOVE_REFERENCE = 9
    NO_REFERENCE = 10


REASONS = {
    Fault.NONE: "",
    Fault.DEAD: "a trace is dead or not finite",
    Fault.MISSING: "a trace is missing",
    Fault.SILENT_CHANNEL: "a channel is dead, holding only noise",
    Fault.NO_ARRIVAL: "no shear arrival stands above the noise",
    Fault.CUT_OFF: "the shear arrival is cut off by the end of the trace",
    Fault.OUT_OF_STEP: "the strongest arrival is out of step with the neighbouring levels",
    Fault.NO_INLINE: "in-line has no direction at zero offset; give inline_azimuth",
    Fault.NOT_ORIENTED: "the tool could not be oriented; give gyro_file or orient_file",
    Fault.ABOVE_REFERENCE: "it is not below the level that it would be compared with",
    Fault.NO_REFERENCE: "its shot has no usable record at the reference depth",
}


def check_components(records: Records, name: str) -> None:
    """Refuse a survey in which splitting cannot be seen."""
    for receiver, word in ((INLINE, "in-line"), (CROSSLINE, "cross-line")):
        if not records.present[:, :, receiver].any():
            raise InputError(
                f"{name}: has no {word} receiver component, and splitting needs both horizontals; export it too, "
                "or check the component codes with `birefringe info`"
            )
    if np.isnan(records.inline_azimuth).all():
        raise InputError(
            f"{name}: the source is straight above the receivers, so in-line has no direction; "
            "give inline_azimuth (--inline-azimuth), in degrees clockwise from north"
        )


def signal_energy(evidence: Table) -> tuple[Array, Array]:
    """The (records, 3, 3) energy in each shear window less that of the noise, and that of the noise."""
    length = evidence["shear_end"] - evidence["shear_start"]
    noise = (evidence["noise"] * length[:, None])[:, :, None] * evidence["live"]
    return evidence["energy"] - noise, noise


def choose_sources(evidence: Table) -> tuple[int, ...]:
    """Both horizontal sources where the survey has them, and otherwise the best one."""
    heard = _heard(evidence)
    if 3 * heard[:, :VERTICAL].all(axis=1).sum() >= max(heard.any(axis=1).sum(), 1):
        return INLINE, CROSSLINE
    counts = heard.sum(axis=0) * np.array([1, 1, 0.3])
    return (int(np.argmax(counts if counts.any() else evidence["live"].sum(axis=(0, 2)))),)


def _heard(evidence: Table) -> Array:
    signal, noise = (energy.sum(axis=2) for energy in signal_energy(evidence))
    # In one record a source must be fainter than any mere imbalance makes it, even with all the noise as its own.
    silent = (signal < 0.4 * noise) & (signal + noise < 0.1 * signal[:, :VERTICAL].max(axis=1, keepdims=True))
    total = signal.sum(axis=0)
    silent |= (total < 0.3 * noise.sum(axis=0)) & (total < 0.04 * total[:VERTICAL].max())
    return evidence["live"][:, :, :VERTICAL].all(axis=2) & ~silent


def find_faults(records: Records, evidence: Table, sources: tuple[int, ...], incidence: Array, period: float) -> Array:
    """A ``Fault`` for each record. ``incidence`` is the angle between each ray and the axis of the tool."""
    live, used = evidence["live"][:, sources], list(sources)
    needed = np.array([True, True, np.mean(live[:, :, VERTICAL]) > 0.5 * np.mean(live[:, :, INLINE])])
    by_receiver, noise = (energy[:, used].sum(axis=1) for energy in signal_energy(evidence))
    weaker, stronger = np.sort(by_receiver[:, :VERTICAL], axis=1).T
    # Two sources shake both horizontal receivers about equally, however the tool is turned.
    faint = weaker + noise[:, INLINE] < 0.15 * np.cos(np.radians(incidence)) ** 4 * stronger
    lopsided = faint & (weaker < noise[:, INLINE]) & (incidence < 60) & (len(sources) == 2)
    only_p = (incidence < 30) & (by_receiver[:, VERTICAL] > 2 * (weaker + stronger))
    late = (evidence["shear_end"] > records.samples + 0.4 * period) | (evidence["shear_first"] < 0.4 * period)
    tests = {
        Fault.MISSING: (~records.present[:, sources] & needed).any(axis=(1, 2)),
        Fault.DEAD: (~live & needed).any(axis=(1, 2)),
        Fault.NO_ARRIVAL: (evidence["shear_strength"] < (4 if len(sources) == 2 else 5)) | only_p,
        Fault.SILENT_CHANNEL: lopsided | ~_heard(evidence)[:, used].all(axis=1),
        Fault.CUT_OFF: late,
        Fault.NO_INLINE: np.isnan(records.inline_azimuth),
    }
    faults = np.select(list(tests.values()), list(tests), Fault.NONE)
    times = evidence["shear_time"] + records.start_time / records.dt
    distance = np.linalg.norm(records.geometry.separation, axis=1)
    for shot in shot_gathers(records.geometry):
        if len(rows := shot[faults[shot] == Fault.NONE]) >= 5:
            faults[rows[_out_of_step(times[rows], distance[rows], period)]] = Fault.OUT_OF_STEP
    return faults


def _out_of_step(times: Array, distance: Array, period: float) -> Array:
    """Levels whose time is far from what their neighbours' times and the usual slowness predict."""
    steps, gaps = np.diff(times), np.diff(distance)
    if np.abs(steps).max() < 1.5 * period or not np.all(gaps):
        return np.zeros(len(times), dtype=bool)
    slowness = np.median(steps / gaps)
    near = np.clip(np.arange(len(times)) - 2, 0, len(times) - 5)[:, None] + np.arange(5)
    reduced = times - slowness * distance
    leeway = 1.5 * period + 0.5 * abs(slowness) * np.median(np.abs(distance[near] - distance[:, None]), axis=1)
    return np.abs(reduced - np.median(reduced[near], axis=1)) > leeway


def describe_faults(faults: Array, levels: Stations, lost: Array) -> list[Check]:
    """``lost`` counts each record's traces that are in the file but unusable."""
    checks = []
    empty = (faults == Fault.DEAD) | (faults == Fault.NO_ARRIVAL)
    dead = levels.total(~empty) == 0
    if dead.any() and not dead.all():
        finding = f"No usable shear arrival at {describe_depths(levels.depths[dead])}. The records there were skipped."
        checks.append(Check("dead level", "warning", finding))
        faults = np.where(dead[levels.of_record], -1, faults)
    for fault in (fault for fault in Fault if fault and np.any(faults == fault)):
        rows = np.flatnonzero(faults == fault)
        which = f"Record {rows[0] + 1} was" if len(rows) == 1 else f"{len(rows)} records were"
        finding = f"{which} skipped, at {describe_depths(levels.depths[levels.of_record[rows]])}: {REASONS[fault]}."
        expected = fault == Fault.ABOVE_REFERENCE
        checks.append(Check("skipped records", "note" if expected else "warning", finding))
    if np.any(spare := (faults == Fault.NONE) & (lost > 0)):
        where = describe_depths(levels.depths[levels.of_record[spare]])
        finding = f"Skipped {lost[spare].sum()} dead or not finite, at {where}. The measurements did not need them."
        checks.append(Check("dead traces", "warning", finding))
    return checks or [Check("dead traces", "passed", "Every record has the traces that it needs.")]


def source_imbalance(evidence: Table, records: Records, rays: RayGuess) -> tuple[Array, Array]:
    """The strength of each in-line source over the cross-line one, and the part that the ray cannot explain.

    Both are NaN where a source was not heard.
    """
    energy = signal_energy(evidence)[0].sum(axis=2).clip(min=1e-30)
    heard = _heard(evidence)[:, :VERTICAL].all(axis=1) & (evidence["shear_strength"] > 4) & (rays.takeoff < 60)
    ratio = np.where(heard, np.sqrt(energy[:, INLINE] / energy[:, CROSSLINE]), np.nan)
    along = np.cos(np.radians(rays.azimuth - np.nan_to_num(records.inline_azimuth))) ** 2

    def expected(sv_over_sh: Array) -> Array:
        return np.sqrt((1 + (sv_over_sh**2 - 1) * along) / (1 + (sv_over_sh**2 - 1) * (1 - along)))

    # A level force sends SV weaker by the cosine of the take-off angle; a free surface and interfaces alter that.
    cosine = np.cos(np.radians(np.minimum(np.maximum(rays.takeoff, rays.incidence), 80)))
    bounds = np.sort([expected(cosine**3), expected(cosine**0)], axis=0)
    return ratio / expected(np.cos(np.radians(rays.takeoff))), ratio / np.clip(ratio, *bounds)


def usual_imbalance(ratio: Array, unexplained: Array) -> float:
    """The ratio of the sources' strengths over some records; one unless it is clearly something else."""
    known = np.isfinite(ratio)
    clear = known.any() and abs(np.log(np.median(unexplained[known]))) > np.log(EQUAL_ENOUGH)
    return float(np.median(ratio[known])) if clear else 1.0


def describe_receivers(evidence: Table, usable: Array, gain: Array, incidence: Array) -> list[Check]:
    """Two equal sources shake the two horizontal receivers equally, but for the slant of the ray."""
    rows = usable & (incidence < 45)
    signal = signal_energy(evidence)[0][rows]
    first, second = (signal[:, INLINE] + signal[:, CROSSLINE] * gain[rows, None] ** 2).clip(min=1e-30).T[:VERTICAL]
    ratio, slant = np.log(first / second) / 2, -np.log(np.cos(np.radians(incidence[rows])))
    if rows.sum() < 4 or abs(np.median(ratio - np.clip(ratio, -slant, slant))) < np.log(EQUAL_ENOUGH):
        return []
    finding = (
        f"One horizontal receiver channel is {np.exp(abs(np.median(ratio))):.1f} times as strong as the other, which "
        "turns the fast azimuths. Check the gains of the channels."
    )
    return [Check("receiver imbalance", "warning", finding)]


def describe_imbalance(ratios: Array, balanced: bool) -> Check:
    """``ratios`` has one entry for each shot point."""
    unequal = ratios[ratios != 1]
    if not len(unequal):
        return Check("source imbalance", "passed", "The two horizontal sources are about equally strong.")
    ratio = np.exp(np.median(np.abs(np.log(unequal))))
    stronger = "in-line" if np.median(unequal) > 1 else "cross-line"
    where = f" at {len(unequal)} of {len(ratios)} shot points" if len(unequal) < len(ratios) else ""
    finding = f"The {stronger} source is the stronger, by {ratio:.1f}:1{where}. "
    if balanced:
        return Check("source imbalance", "corrected", finding + "The sources were balanced.")
    return Check("source imbalance", "warning", finding + "Left so, this biases methods that use both sources.")
