"""Reversed channels: which frames are left-handed, and whether the data can tell.

With one frame mirrored, the slow wave is an upturned copy of the fast one. That shows the fault but not which frame
has it, and blaming the wrong one mirrors every azimuth. Shots from several azimuths settle it, as do a gyro and
sources set obliquely to the ray.
"""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.processing.bearings import Sightings
from birefringe.processing.checks import Check
from birefringe.processing.stations import Stations, describe_depths
from birefringe.survey.gather import INLINE, VERTICAL

# Rises in misfit, in units of variance, that decide between two readings.
DECISIVE = 6.0
# What the freedom to turn a level costs, so that a known azimuth is preferred when it fits.
_PRICE_OF_FREEDOM = 3.0


@dataclass(frozen=True, eq=False)
class Handedness:
    """Signs for the cross-line receiver of each level and the cross-line source of each shot point."""

    level_sign: Array
    shot_sign: Array
    settled: bool  # the data rule out the mirror image of both frames
    compared: bool  # there are two sources, and they clearly show whether the frames are alike

    def mirrored(self) -> "Handedness":
        return Handedness(-self.level_sign, -self.shot_sign, self.settled, self.compared)

    def signs(self, sightings: Sightings) -> tuple[Array, Array]:
        """The receiver's sign and the source's, for each record."""
        return self.level_sign[sightings.levels.of_record], self.shot_sign[sightings.shots.of_record]


def find_handedness(sightings: Sightings, known: Array | None, may_spin: bool) -> Handedness:
    """``known`` is the azimuth of the tool at each record, if there is reason to believe one."""
    level_sign, shot_sign, compared = _signs_from_shear(sightings)
    guess = Handedness(level_sign, shot_sign, False, compared)
    kept, mirrored = (_misfit(sightings, reading, known, may_spin) for reading in (guess, guess.mirrored()))
    # Small biases add up over a large survey, so the margin must grow with it.
    margin = np.maximum(0.5 * sightings.levels.total(sightings.usable), DECISIVE)
    settled = bool(abs(kept.sum() - mirrored.sum()) > max(0.5 * sightings.usable.sum(), DECISIVE))
    if not sightings.paired.any():
        # One source: only the directions of the rays speak, and they do so level by level.
        usual = -1.0 if settled and mirrored.sum() < kept.sum() else 1.0
        level_sign = np.where(np.abs(kept - mirrored) > 2 * margin, np.sign(mirrored - kept), usual)
        return Handedness(level_sign, shot_sign, settled or bool(np.any(level_sign < 0)), False)
    found = Handedness(level_sign, shot_sign, settled, compared)
    if settled:
        return found.mirrored() if mirrored.sum() < kept.sum() else found
    return found.mirrored() if np.mean(level_sign) < 0 and _inline_source_opposes_vertical(sightings) else found


def _signs_from_shear(sightings: Sightings) -> tuple[Array, Array, bool]:
    """Share each record's mismatch out between its level and its shot point, taking most sources to be right."""
    alike = np.where(sightings.paired, sightings.evidence["frames_alike"], 0).clip(-1.5, 1.5)
    trust = sightings.evidence["frames_trust"] * sightings.paired
    levels, shots = sightings.levels, sightings.shots
    level_sign, shot_sign = np.ones(len(levels)), np.ones(len(shots))
    for _ in range(3):
        by_level = alike * shot_sign[shots.of_record]
        usual, odd = _vote(levels, by_level, trust)
        means = usual * levels.total(by_level) / levels.total(sightings.paired).clip(1)
        level_sign = usual * np.where(_abrupt(odd, means), -1, 1)
        usual, odd = _vote(shots, alike * level_sign[levels.of_record], trust)
        shot_sign = usual * np.where(odd, -1, 1)
    if np.mean(shot_sign[shots.of_record]) < 0:
        level_sign, shot_sign = -level_sign, -shot_sign
    agreement = np.sum(trust * alike * level_sign[levels.of_record] * shot_sign[shots.of_record])
    return level_sign, shot_sign, bool(agreement > _least_agreement(trust))


def _least_agreement(trust: Array) -> float:
    return 0.1 * trust.sum() + 0.05 * np.count_nonzero(trust)


def _vote(stations: Stations, alike: Array, trust: Array) -> tuple[float, Array]:
    """The sign of the survey as a whole, and the stations whose own records clearly disagree with it."""
    usual = -1.0 if trust @ alike < -_least_agreement(trust) else 1.0
    return usual, usual * stations.total(trust * alike) < -0.5 * np.sqrt(stations.total(trust > 0))


def _abrupt(odd: Array, alike: Array) -> Array:
    """The runs of odd levels that begin and end suddenly, as a fault of wiring does and the rock's doing does not.

    ``alike`` is each level's mean evidence, zero where it has none. A run takes in weakly odd levels next to it.
    """
    seen, kept = np.flatnonzero(alike), np.zeros_like(odd)
    runs = np.split(seen, np.flatnonzero(np.diff(alike[seen] < 0)) + 1)
    for number, run in enumerate(runs):
        if odd[run].any():
            edges = [(run[:2], other[-2:]) for other in runs[max(number - 1, 0) : number]]
            edges += [(run[-2:], other[:2]) for other in runs[number + 1 : number + 2]]
            jumps = [alike[outside].mean() - alike[inside].mean() for inside, outside in edges]
            kept[run] = min(jumps, default=np.inf) > 1.2 * np.abs(alike[run]).mean() + 0.2
    return kept


def _misfit(sightings: Sightings, reading: Handedness, known: Array | None, may_spin: bool) -> Array:
    """The misfit of each level, in whichever frame suits the survey best."""
    receiver_sign, source_sign = reading.signs(sightings)
    bearings = sightings.from_ray(receiver_sign), sightings.from_shear(receiver_sign, source_sign)
    costs = [] if known is None else [sightings.misfit(bearings, known, free=False)]
    if may_spin:
        bases = (0 * sightings.inline, sightings.inline)
        costs += [sightings.misfit(bearings, base, free=True) + _PRICE_OF_FREEDOM for base in bases]
    return min(costs, key=np.sum)


def _inline_source_opposes_vertical(sightings: Sightings) -> bool:
    """Forces with a part along the ray send P waves of one polarity, unless one of them is reversed."""
    source = sightings.evidence["p_source"][sightings.usable]
    expected = np.cos(np.radians(sightings.ray_azimuth - sightings.inline))[sightings.usable]
    votes = source[:, INLINE] * source[:, VERTICAL] * expected
    return bool(votes.sum() < -max(0.6 * np.abs(votes).sum(), 0.05 * len(votes)))


def describe_handedness(found: Handedness, vertical_sign: Array, sightings: Sightings, fixed: bool) -> list[Check]:
    used, depths = sightings.levels.total(sightings.usable) > 0, sightings.levels.depths
    levels, upturned = used & (found.level_sign < 0), used & (sightings.levels.total(vertical_sign) < 0)
    shots = (sightings.shots.total(sightings.usable) > 0) & (found.shot_sign < 0)

    def where(chosen: Array) -> str:
        return "every level" if chosen.sum() == used.sum() else describe_depths(depths[chosen])

    faults = {
        f"A horizontal receiver channel has reversed polarity, or the two are swapped, at {where(levels)}.": levels,
        f"The vertical receiver channel has reversed polarity at {where(upturned)}.": upturned,
        f"A horizontal source has reversed polarity at {shots.sum()} of {len(shots)} shot points.": shots,
    }
    remedy = "It was corrected." if fixed else "It was left as it is."
    checks = [
        Check("reversed channel", "corrected" if fixed else "warning", f"{fault} {remedy}")
        for fault, chosen in faults.items()
        if chosen.any()
    ]
    if found.settled:
        return [*checks, Check("handedness", "passed", "Settled by the data: the mirror image does not fit them.")]
    if levels.any() or shots.any():
        blamed, other = ("receiver", "source") if levels.any() else ("source", "receiver")
        doubt = (
            f"The data cannot settle handedness. The reversal was put down to the {blamed}; if it is the {other}'s, "
            "every azimuth is mirrored about the in-line direction. Check the field notes, and name the channel with "
            "the option 'reverse'."
        )
        return [*checks, Check("handedness", "warning", doubt)]
    if found.compared:
        doubt = (
            "Sources and receivers have the same handedness. The data cannot settle that both are right-handed, as "
            "was assumed; were both mirrored, so would every azimuth be."
        )
        return [*checks, Check("handedness", "note", doubt)]
    doubt = (
        "The data cannot settle handedness. The channels were taken to be right-handed; if a horizontal one is "
        "reversed, every azimuth is mirrored."
    )
    return [*checks, Check("handedness", "warning", doubt)]
