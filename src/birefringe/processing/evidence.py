"""The first pass over a survey: a few numbers for each record, none of which needs the tool's azimuth.

They are pooled afterwards to find that azimuth, reversed channels and unequal sources. Angles are in degrees,
clockwise from the tool's first axis.
"""

from dataclasses import asdict, dataclass

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.processing.conditioning import Conditioner
from birefringe.processing.filters import analytic_signal, cross_correlate, cut
from birefringe.processing.picking import Picks, pick_arrivals
from birefringe.processing.ray_frame import RayGuess, flatten_sources, mix_sources, motion_normal, plane_axes
from birefringe.survey.gather import CROSSLINE, VERTICAL, Gather

_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Examiner:
    conditioner: Conditioner
    period: float  # samples
    max_delay: float | None = None  # samples
    window: tuple[int, int] | None = None
    crossline_gain: float = 1.0  # the factor that makes the cross-line source as strong as the in-line one


def examine(examiner: Examiner, batch: tuple[Gather, RayGuess, Array]) -> Table:
    """``batch`` holds the records, their rays, and the angle of each ray from the axis of the tool."""
    gather, rays, incidence = batch
    records, period = gather.records, examiner.period
    conditioned = examiner.conditioner.apply(gather)
    traces, live = conditioned.traces, conditioned.live
    lead = records.start_time / records.dt
    picks = pick_arrivals(traces, live, period, incidence, lead, examiner.max_delay, examiner.window)
    windows = cut(traces, picks.shear_start, picks.shear_end)
    energy = np.einsum("nsrt,nsrt->nsr", windows, windows)
    windows[:, CROSSLINE] *= examiner.crossline_gain
    length = picks.shear_end - picks.shear_start
    # Noise in the signal's band has about two independent values in a period.
    independent = 2 * length / period
    normal, plane = _shear_plane(windows, live, incidence, independent)
    plane_motion = plane_axes(normal)[:, None] @ windows
    radial = rays.azimuth - np.nan_to_num(records.inline_azimuth)
    noise = picks.noise * length[:, None] * np.array([1, examiner.crossline_gain**2, 1])
    weights = flatten_sources(plane_motion, live, noise, radial, rays.takeoff, balance=True)
    matrix_noise = np.einsum("nqs,ns->n", weights**2, noise)
    return (
        asdict(picks)
        | {"live": live, "energy": energy.astype(np.float32)}
        | plane
        | _p_direction(cut(traces, picks.p_start, picks.p_end), live, picks, period)
        | _shear_symmetry(mix_sources(weights, plane_motion), matrix_noise, independent)
    )


def _shear_plane(windows: Array, live: Array, incidence: Array, independent: Array) -> tuple[Array, Table]:
    """The normal to the shear motion, which points along the ray as P motion does. Motion in a line gives none."""
    whole = live.min(axis=2)
    used = whole & np.column_stack([whole[:, :VERTICAL], ~whole[:, :VERTICAL].any(axis=1)])
    windows, upright = windows * used[..., None, None], np.tile([0.0, 0, 1], (len(windows), 1))
    stiffness = np.diag([1.0, 1, 0]) / np.radians(incidence + 5)[:, None, None] ** 2
    normal = motion_normal(windows, upright, stiffness, independent)[0]
    stray, weaker, stronger = np.linalg.eigvalsh(np.einsum("nsit,nsjt->nij", windows, windows)).T
    # The near field of a lone source draws a thin ellipse that is not across the ray.
    stray = np.abs(stray) + 0.01 * stronger * (used.sum(axis=1) == 1)
    tilt = stray * weaker / independent / np.maximum(weaker - stray, _TINY) ** 2
    return normal, _bearing("plane", normal, np.where(used.any(axis=1) & (weaker > 3 * stray), tilt, np.inf))


def _p_direction(windows: Array, live: Array, picks: Picks, period: float) -> Table:
    """The line of P motion, from the mixture of sources that sends the most of it."""
    source = np.linalg.eigh(np.einsum("nsrt,nqrt->nsq", windows, windows))[1][:, :, -1]
    motion = np.einsum("ns,nsrt->nrt", source, windows)
    energies, axes = np.linalg.eigh(motion @ motion.transpose(0, 2, 1))
    direction = axes[:, :, -1] * np.where(axes[:, VERTICAL, -1:] < 0, -1, 1)
    length = np.maximum(picks.p_end - picks.p_start, 1)
    stray = np.maximum(energies[:, :2].mean(axis=1), length * np.einsum("ns,ns->n", source**2, picks.noise))
    tilt = stray * period / (2 * length) / np.maximum(energies[:, 2] - stray, _TINY)
    whole = (live.all(axis=2) == live.any(axis=2)).all(axis=1)
    found = whole & np.isfinite(picks.p_time)
    return _bearing("p", direction, np.where(found, tilt, np.inf)) | {"p_source": source * found[:, None]}


def _bearing(name: str, direction: Array, tilt_variance: Array) -> Table:
    level = np.hypot(direction[:, 0], direction[:, 1])
    return {
        f"{name}_angle": np.degrees(np.arctan2(direction[:, 1], direction[:, 0])),
        f"{name}_incidence": np.degrees(np.arctan2(level, direction[:, VERTICAL])),
        f"{name}_error": np.minimum(np.degrees(np.sqrt(tilt_variance)) / (level + _TINY), 1e3),
    }


def _shear_symmetry(matrix: Array, noise: Array, independent: Array) -> Table:
    """The linear transforms of Li and Crampin (1993). Each column has two entries: frames alike, and one mirrored.

    ``noise`` is the energy of the noise in the sum of one trace from each source.
    """
    xx, xy, yx, yy = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 0], matrix[:, 1, 1]
    first, second = np.stack([xx + yy, xx - yy], axis=1), np.stack([xy - yx, xy + yx], axis=1)
    angle = np.arctan2(2 * np.sum(first * second, axis=-1), np.sum(first**2 - second**2, axis=-1)) / 2
    along = np.cos(angle)[..., None] * first + np.sin(angle)[..., None] * second
    energy = np.sum(along**2, axis=-1) + _TINY
    across = np.maximum(np.sum(first**2 + second**2, axis=-1) - energy, 0)
    gap = np.maximum(energy - across, _TINY)
    excess = np.maximum(across - (noise * (1 + 2.5 * np.sqrt(2 / independent)))[:, None], 0)
    waves = np.stack([along[:, 0] + along[:, 1], along[:, 0] - along[:, 1]], axis=1) / 2
    pulse = analytic_signal(waves)
    phasor = np.sum(pulse * np.abs(pulse) ** 6, axis=-1) / (np.sum(np.abs(pulse) ** 7, axis=-1) + _TINY)
    return {
        "shear_angle": np.degrees(angle),
        "shear_error": np.minimum(np.degrees(np.sqrt((noise / independent)[:, None] * (energy + across)) / gap), 1e3),
        # Where the matrix is not symmetric, about twice as much hides in the angle as is seen across it.
        "shear_bias": np.minimum(np.degrees(2 * np.sqrt(excess / gap)), 1e3),
        "asymmetry": across / noise[:, None].clip(_TINY),
        "pulse_phase": np.angle(phasor @ np.array([[1, 1], [1, -1]]), deg=True),
    } | _frames_alike(waves, (energy + across).sum(axis=1) / 2, noise)


def _frames_alike(waves: Array, energy: Array, noise: Array) -> Table:
    """The log ratio of two misfits: the second shear wave as an upturned copy of the first, and as a true copy.

    Multiple splitting can pass for an upturned copy, so the ratio is trusted only where one of the two really fits.
    """
    correlation = cross_correlate(waves[:, 0], waves[:, 1])
    explained = np.sum(waves**2, axis=(1, 2)) / 2
    upturned, true = (1.02 - (explained + (sign * correlation).max(axis=1)) / energy for sign in (-1, 1))
    expected = 0.05 + 2 * noise / energy
    return {
        "rough_delay": np.abs(np.abs(correlation).argmax(axis=1) - (waves.shape[-1] - 1)),
        "frames_alike": np.log(upturned / true),
        "frames_trust": (expected / np.minimum(upturned, true)).clip(0, 1) ** 3,
    }
