"""What the measurements of a VSP say against themselves: cycle skips, steep rays and multiple splitting."""

import numpy as np

from birefringe.angles import axis_difference, mean_axis
from birefringe.arrays import Array, Table
from birefringe.processing.calibration import Calibration
from birefringe.processing.checks import Check
from birefringe.processing.stations import describe_depths, shot_gathers
from birefringe.splitting.vsp_errors import shear_wave_window
from birefringe.survey.model import EarthModel

# Degrees within which rays to different levels cross the rock alike, so that changes with depth are the rock's.
NEAR_VERTICAL = 12.0
_BLENDED = 0.1  # of the energy, left off the diagonal


def check_measurements(
    columns: Table, calibration: Calibration, reference: EarthModel | None
) -> tuple[list[Check], Array, list[str]]:
    """The checks, each record's quality once they are allowed for, and a note on each."""
    geometry, quality = calibration.records.geometry, columns["quality"]
    depths, period_ms = geometry.receivers[:, 2], 1e3 / calibration.pulse.dominant
    measured = np.isfinite(columns["delay_ms"])
    shots = [shot[measured[shot]] for shot in shot_gathers(geometry)]
    # Where no single azimuth explains a record, no delay fits it well, and a rival is no sign of a skip.
    blended = columns.get("off_diagonal_energy", np.zeros(len(depths))) > _BLENDED
    skipped = columns["doubtful"] & ~blended
    for shot in (shot for shot in shots if len(shot) >= 5):
        skipped[shot] |= _jumps(columns["delay_ms"][shot], period_ms)
    limit = shear_wave_window(reference)
    steep = measured & ((calibration.rays.takeoff > limit) | (columns["incidence_deg"] > max(limit, 45)))
    distorted = steep & (calibration.rays.takeoff > limit) & (reference is not None and reference.free_surface)
    one_sided = _along_an_axis(columns) & (len(calibration.sources) == 1) & (quality != "null")
    poor = skipped | one_sided | distorted | columns["repaired"]
    quality = np.select([poor, steep & (quality == "good")], ["poor", "fair"], quality)
    remarks = {
        "the source lies almost along one shear wave": one_sided,
        "possible cycle skip": skipped,
        "the delay is the largest searched": columns["on_edge"],
        "outside the shear-wave window": steep,
        "": np.ones_like(steep),
    }
    words, notes = list(remarks), np.argmax(list(remarks.values()), axis=0)
    checks = [
        _describe_skips(depths[skipped], depths[columns["on_edge"]]),
        _describe_window(int(steep.sum()), int(measured.sum()), limit),
        _describe_multiple_splitting(columns, [shot[quality[shot] != "poor"] for shot in shots], calibration),
    ]
    return checks, quality, [words[note] for note in notes]


def _along_an_axis(columns: Table) -> Array:
    """Where a lone source leaves one wave so weak that noise could pass for it, and swap fast for slow."""
    apart = np.abs(axis_difference(2 * columns["fast_azimuth_deg"], 2 * columns["source_polarization"])) / 2
    return (apart < 12) & (np.sin(np.radians(apart)) ** 2 < 3 * columns["noise_share"])


def _jumps(delays: Array, period: float) -> Array:
    """Delays that are a good part of a period from those of the neighbouring levels, less their trend."""
    if np.ptp(delays) < 0.35 * period:
        return np.zeros(len(delays), dtype=bool)
    level = delays - np.median(np.diff(delays)) * np.arange(len(delays))
    near = np.clip(np.arange(len(delays)) - 2, 0, len(delays) - 5)[:, None] + np.arange(5)
    return np.abs(level - np.median(level[near], axis=1)) > 0.35 * period


def _describe_skips(skipped: Array, on_edge: Array) -> Check:
    findings = []
    if len(skipped):
        findings.append(
            f"{len(skipped)} delays, at {describe_depths(skipped)}, may be out by half a cycle or more, and are "
            "graded poor."
        )
    if len(on_edge):
        findings.append(
            f"{len(on_edge)} delays, at {describe_depths(on_edge)}, are the largest searched, and are graded poor; "
            "raise max_delay."
        )
    if findings:
        return Check("cycle skips", "warning", " ".join(findings))
    return Check("cycle skips", "passed", "No delay has a rival, or jumps between neighbouring levels.")


def _describe_window(steep: int, measured: int, limit: float) -> Check:
    if not steep:
        return Check("shear-wave window", "passed", "No ray is so oblique that a boundary should distort it.")
    finding = (
        f"{steep} of {measured} rays are more than {limit:.0f}° from the vertical, where the surface and interfaces "
        "can mimic splitting. They are graded fair at best, and poor if they leave a free surface so."
    )
    return Check("shear-wave window", "warning", finding)


def _describe_multiple_splitting(columns: Table, shots: list[Array], calibration: Calibration) -> Check:
    signs = set()
    if "off_diagonal_energy" in columns:
        known = np.isfinite(columns["off_diagonal_energy"])
        left, noise = columns["off_diagonal_energy"][known], columns["noise_share"][known] / 2
        if known.any() and np.mean(left > 0.02 + 2.5 * noise) > 0.3:
            signs.add("energy that no rotation removes from the off-diagonal traces")
    long_shots = sorted((shot for shot in shots if len(shot) >= 6), key=len, reverse=True)
    for shot in long_shots[:50]:
        if len(rows := shot[calibration.rays.takeoff[shot] < NEAR_VERTICAL]) >= 6:
            signs |= _changes_with_depth({name: column[rows] for name, column in columns.items()})
    if not signs:
        finding = (
            "No sign of it. A thin layer of another strike can still hide: the signs appear only below some delay."
        )
        return Check("multiple splitting", "passed", finding)
    finding = (
        f"The fast direction seems to change with depth. The signs: {'; '.join(sorted(signs))}. Each measurement is "
        "then a blend of the layers above it: use `split --intervals`, or give each layer of the model its own strike."
    )
    return Check("multiple splitting", "warning", finding)


def _changes_with_depth(shot: Table) -> set[str]:
    """Compare the means of a few runs of levels."""
    runs = np.array_split(np.arange(len(shot["delay_ms"])), min(len(shot["delay_ms"]) // 3, 5))
    delay_weight, azimuth_weight = shot["delay_error_ms"] ** -2.0, shot["fast_azimuth_error_deg"] ** -2.0
    delay = np.array([np.average(shot["delay_ms"][run], weights=delay_weight[run]) for run in runs])
    azimuth = np.array([mean_axis(shot["fast_azimuth_deg"][run], azimuth_weight[run]) for run in runs])
    delay_error, azimuth_error = (
        np.sqrt(np.add.outer(*[[1 / weight[run].sum() for run in runs]] * 2))
        for weight in (delay_weight, azimuth_weight)
    )
    signs = set()
    if np.any(np.triu(np.subtract.outer(delay, delay) > 4 * delay_error + 0.1 * delay.max())):
        signs.add("a delay that falls with depth")
    if np.any(np.abs(axis_difference(azimuth[:, None], azimuth)) > 4 * azimuth_error + 5):
        signs.add("an azimuth that turns with depth")
    return signs
