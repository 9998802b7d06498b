"""The azimuth of the tool at each level, in degrees.

The direction of the ray, seen in P motion, gives it whatever the rock, but only to a few degrees. The turn that makes
the shear data matrix symmetric gives it far better, but only where the fast direction does not change along the ray.
Each counts by its own error, and the asymmetry that no turn removes counts against the second.
"""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array
from birefringe.processing.bearings import USELESS, Bearings, Sightings, turn_between
from birefringe.processing.checks import Check
from birefringe.processing.polarity import DECISIVE, Handedness
from birefringe.processing.stations import describe_depths


@dataclass(frozen=True, eq=False)
class Orientation:
    """One entry for each record."""

    azimuth: Array  # of the tool's first axis; NaN where it is not known
    error: Array
    vertical_sign: Array
    checks: tuple[Check, ...]


def orient_tool(sightings: Sightings, handedness: Handedness, method: str, gyro: Bearings | None) -> Orientation:
    """``method`` is a value of the option ``orient``; ``gyro`` has an entry for each record."""
    receiver_sign, source_sign = handedness.signs(sightings)
    ray, shear = sightings.from_ray(receiver_sign), sightings.from_shear(receiver_sign, source_sign)
    if method == "ltt":
        ray = replace(ray, noise=np.full_like(ray.noise, np.inf))
    flipped = handedness.level_sign < 0
    if gyro is not None:
        return _from_gyro(sightings, ray, shear, flipped, gyro)
    fixed, following = (sightings.misfit((ray, shear), base, True).sum() for base in (0 * ray.angle, sightings.inline))
    margin = max(DECISIVE, 0.25 * sightings.usable.sum())
    if method == "none" or (method == "auto" and following < fixed + margin / 2):
        given, departure = _as_known(sightings, ray, shear, flipped, sightings.inline)
        spun = _has_spun(sightings, ray, shear, departure, receiver_sign * source_sign)
        if method == "none" or not spun:
            suspect = spun or bool(np.any(_departs(departure) & (sightings.pool(ray).variance < 8**2)))
            return _as_recorded(sightings, given, departure, suspect, correct=method == "auto")
    return _from_arrivals(sightings, ray, shear, with_inline=bool(following < fixed - margin))


def _from_arrivals(sightings: Sightings, ray: Bearings, shear: Bearings, with_inline: bool) -> Orientation:
    levels, base = sightings.levels, sightings.inline * with_inline
    ray, shear, checks = _reconcile(sightings, ray.less(base), shear.less(base))
    by_ray, by_shear = sightings.pool(ray), sightings.pool(shear)
    # The main peak of the pulse is taken to be positive, unless the rays say otherwise.
    agreement = np.cos(np.radians(by_ray.angle - by_shear.angle))
    if np.sum(agreement * np.minimum(by_ray.sureness, 1) * np.minimum(by_shear.sureness, 0.3)) < -0.1 * np.sqrt(
        len(levels)
    ):
        by_shear, shear, agreement = by_shear.less(180.0), shear.less(180.0), -agreement
    count = levels.total(sightings.usable)
    upturned = (agreement < -0.8) & (by_ray.sureness > 0.8 * count) & (by_shear.sureness > 0.24 * count)
    level = by_ray.less(180.0 * upturned).joined(by_shear)
    azimuth, variance = level.angle[levels.of_record], level.variance[levels.of_record]

    own = ray.less(180.0 * upturned[levels.of_record]).joined(shear)
    moved = (own.variance < 8**2) & (np.abs(turn_between(own.angle, azimuth, 180)) > 4 * np.sqrt(own.variance) + 8)
    azimuth, variance = np.where(moved, own.angle, azimuth), np.where(moved, own.variance, variance)
    known = variance < USELESS**2
    checks.insert(0, _describe_spin(level, by_ray, by_shear))
    if moved.any():
        finding = f"The tool seems to have moved between shots: {moved.sum()} records were oriented on their own."
        checks.append(Check("tool orientation", "warning", finding))
    sign = np.where(upturned, -1.0, 1.0)[levels.of_record]
    azimuth = np.where(known, (azimuth + base) % 360, np.nan)
    return Orientation(azimuth, np.where(known, np.sqrt(variance), np.nan), sign, tuple(checks))


def _reconcile(sightings: Sightings, ray: Bearings, shear: Bearings) -> tuple[Bearings, Bearings, list[Check]]:
    """Learn from the shear waves how the rock turns each shot's P motion; or drop them, if no rock could do that."""
    shots, both = sightings.shots, (ray.weight > 0) & (shear.weight > 0)
    if not both.any():
        return ray, shear, []
    weight = np.where(both, 1 / (ray.noise + shear.variance), 0)
    apart = weight * np.exp(2j * np.radians(ray.angle - shear.angle))
    rock, own = (np.where(both, each.bias, 0) for each in (ray, shear))
    turn, rock_and_own = np.angle(apart.sum(), deg=True) / 2, np.average(rock + own, weights=weight)
    if abs(turn) > 3 * np.sqrt(1 / weight.sum() + rock_and_own) and np.median(ray.variance[both]) < 15**2:
        finding = (
            f"P arrivals and the symmetry of the shear waves give tool azimuths {abs(turn):.0f}° apart, so only P was "
            "used. The sources may not point as stated, or the fast direction may change with depth."
        )
        return (
            ray,
            replace(shear, noise=np.full_like(shear.noise, np.inf)),
            [Check("tool orientation", "warning", finding)],
        )
    total = shots.total(weight) + 1e-30
    doubt = ((1 + shots.total(weight * own)) / total)[shots.of_record]
    learnt = (shots.total(both) >= 6)[shots.of_record] * ray.bias / (ray.bias + doubt)
    turns = np.angle(shots.total(apart), deg=True)[shots.of_record] / 2
    # What is learnt is the mean over a shot's levels; a part that changes with depth remains.
    return replace(ray, angle=ray.angle - learnt * turns, bias=ray.bias * (1 - 0.85 * learnt)), shear, []


def _describe_spin(level: Bearings, by_ray: Bearings, by_shear: Bearings) -> Check:
    known = level.variance < USELESS**2
    if not known.any():
        return Check("tool orientation", "warning", "Neither P nor shear arrivals give the azimuth of the tool.")
    used = [
        name
        for name, bearings in (("P arrivals", by_ray), ("the symmetry of the shear arrivals", by_shear))
        if bearings.weight.any()
    ]
    error = np.sqrt(np.median(level.variance[known]))
    how = f"Its azimuth was found from {' and '.join(used)}, typically to {error:.1f}°."
    if not by_shear.weight.any():
        how += " Cracks turn P motion by some degrees, which may turn all the fast azimuths from one direction alike."
    if np.abs(turn_between(level.angle[known], level.angle[known][0])).max() > 5 + 4 * error:
        return Check("tool spin", "corrected", f"The tool spins between levels. {how}")
    return Check(
        "tool orientation", "note" if by_shear.weight.any() else "warning", f"The tool keeps one heading. {how}"
    )


def _as_known(
    sightings: Sightings, ray: Bearings, shear: Bearings, flipped: Array, known: Array
) -> tuple[Orientation, Bearings]:
    """The tool at ``known`` but for wrongly wired channels, and by how much each level's arrivals depart from that."""
    by_ray = sightings.pool(ray.less(known))
    level = by_ray.joined(sightings.pool(shear.less(known)))
    # Reversing the in-line channel, or swapping the two, turns the frame by right angles as well as mirroring it.
    turn = np.sum(flipped * level.weight * np.exp(1j * np.radians(level.angle)))
    wiring = flipped * 90 * np.round(np.angle(turn, deg=True) / 90)
    sure = by_ray.sureness > 0.5 * sightings.levels.total(sightings.usable)
    upturned = ~flipped & sure & (np.abs(turn_between(by_ray.angle, 180.0)) < 30)
    rows = sightings.levels.of_record
    given = Orientation((known + wiring[rows]) % 360, 0 * known, np.where(upturned, -1.0, 1.0)[rows], ())
    return given, replace(level, angle=turn_between(level.angle, wiring, 180))


def _departs(departure: Bearings) -> Array:
    return (departure.weight > 0) & (np.abs(departure.angle) > 3.5 * np.sqrt(departure.variance) + 3)


def _has_spun(sightings: Sightings, ray: Bearings, shear: Bearings, departure: Bearings, sign: Array) -> bool:
    """Whether the arrivals reject the frame that the headers state."""
    seen = departure.weight > 0
    misfit = np.minimum(departure.angle**2 / (departure.variance + 1.5**2), 9)[seen]
    if misfit.sum() <= 1.7 * seen.sum() + 2 * np.sqrt(seen.sum()):
        return False
    if np.mean(sightings.pool(ray).variance[seen] < 6**2) > 0.5 or seen.sum() < 4 or not shear.weight.any():
        return True
    # A fast direction that changes with depth also twists the matrix, but gradually, and from nothing at the top.
    angle, variance = departure.angle[seen], departure.variance[seen]
    jumps = turn_between(angle[1:], angle[:-1], 180) ** 2 / (variance[1:] + variance[:-1] + 2.0**2)
    if np.mean(jumps > 9) > 0.1 or np.mean(np.minimum(jumps, 9)) > 2:
        return True
    # No turn undoes all of that twist.
    asymmetric = np.mean(sightings.shear_column("asymmetry", sign)[shear.weight > 0]) > 1.3
    return bool(np.median(misfit[: max(len(misfit) // 6, 3)]) > 4 and not asymmetric)


def _as_recorded(
    sightings: Sightings, given: Orientation, departure: Bearings, suspect: bool, correct: bool
) -> Orientation:
    """``suspect``: the tool, rather than the rock, is the likelier cause of any departure."""
    rows, odd = sightings.levels.of_record, _departs(departure)
    calm = np.abs(departure.angle) < 0.4 * np.abs(departure.angle[odd]).min(initial=np.inf)
    lone = (np.abs(departure.angle) > 5 * np.sqrt(departure.variance) + 5) & np.roll(calm, 1) & np.roll(calm, -1) & odd
    where = describe_depths(sightings.levels.depths[odd])
    doubt = np.abs(departure.angle * odd)[rows]
    if np.mean(departure.variance < 15**2) < 0.15 and not odd.any():
        finding = (
            "The frame in the headers was kept, and these records cannot check it. If the tool spins, give a gyro."
        )
        check = Check("tool orientation", "warning" if correct else "note", finding)
    elif not odd.any():
        check = Check("tool orientation", "passed", "The arrivals agree with the frame that the headers state.")
    elif correct and np.array_equal(odd, lone):
        check = Check("tool spin", "corrected", f"The tool had turned at {where}, and was oriented from the arrivals.")
        given = replace(given, azimuth=(given.azimuth + (departure.angle * lone)[rows]) % 360)
        doubt = np.sqrt(np.where(lone, departure.variance, 0))[rows]
    elif suspect:
        finding = (
            f"The frame in the headers was kept, but at {where} the arrivals put the tool up to {doubt.max():.0f}° "
            "from it. If the tool spins, set orient to 'p-arrival'."
        )
        check = Check("tool orientation", "warning", finding)
    else:
        finding = (
            f"The data matrix is twisted by up to {doubt.max():.0f}° at {where}, as if the fast direction changed with "
            "depth. If instead the tool turns slowly, set orient to 'ltt'."
        )
        check, doubt = Check("asymmetry", "warning", finding), 0 * doubt
    return replace(given, error=doubt, checks=(check,))


def _from_gyro(sightings: Sightings, ray: Bearings, shear: Bearings, flipped: Array, gyro: Bearings) -> Orientation:
    listed, levels = np.isfinite(gyro.noise), sightings.levels
    given, departure = _as_known(sightings, ray.only(listed), shear.only(listed), flipped, gyro.angle)
    stated = levels.total(np.where(listed, gyro.variance, 0)) / levels.total(np.ones(len(listed)))
    odd = _departs(replace(departure, bias=departure.bias + stated))
    checks = [Check("tool orientation", "passed", "Taken from the azimuths given; no arrival contradicts them.")]
    if odd.any():
        finding = (
            f"At {describe_depths(levels.depths[odd])} the arrivals put the tool up to "
            f"{np.abs(departure.angle[odd]).max():.0f}° from the azimuths given, which were kept. Check them."
        )
        checks = [Check("tool orientation", "warning", finding)]
    azimuth, error = given.azimuth, np.hypot(np.sqrt(gyro.variance), (departure.angle * odd)[levels.of_record])
    if not listed.all():
        found = _from_arrivals(sightings, ray, shear, with_inline=False)
        azimuth, error = np.where(listed, azimuth, found.azimuth), np.where(listed, error, found.error)
        where = describe_depths(levels.depths[levels.of_record[~listed]])
        checks.append(
            Check("tool orientation", "warning", f"No azimuth was given for {where}; the arrivals were used.")
        )
    return Orientation(azimuth, error, given.vertical_sign, tuple(checks))
