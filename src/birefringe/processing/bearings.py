"""What each record says of the tool's azimuth, and how a level's records are pooled. Angles are in degrees."""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.processing.stations import Stations

# A bearing less certain than this says nothing.
USELESS = 30.0
# The motion of a ray steeper than this cannot be told from that of its mirror image.
GRAZING = 75.0
# The standard deviation of the angle by which cracks turn P motion off its ray.
MOTION_TILT = 2.5


def turn_between(first: Array, second: Array | float, period: float = 360.0) -> Array:
    """The shortest turn from ``second`` to ``first``, for angles that repeat every ``period``."""
    return (first - second + period / 2) % period - period / 2


@dataclass(frozen=True, eq=False)
class Bearings:
    """Estimates of an azimuth. They are surer of its line than of which way along it the tool points."""

    angle: Array
    noise: Array  # variance; infinite where there is no estimate
    bias: Array  # the variance that repeating the shot would not reduce
    sureness: Array  # of the way along the line: about one for each clear record

    @property
    def variance(self) -> Array:
        return self.noise + self.bias

    @property
    def weight(self) -> Array:
        return np.where(self.variance < USELESS**2, 1 / self.variance, 0)

    def less(self, base: Array | float) -> "Bearings":
        return replace(self, angle=self.angle - base)

    def only(self, kept: Array | bool) -> "Bearings":
        return replace(self, noise=np.where(kept, self.noise, np.inf), sureness=self.sureness * kept)

    def pooled(self, levels: Stations, ray_azimuth: Array) -> "Bearings":
        """One bearing for each level. Outliers count for little, and scatter widens the error."""
        weight = self.weight
        for _ in range(3):
            line = np.angle(levels.total(weight * np.exp(2j * np.radians(self.angle))), deg=True) / 2
            misfit = turn_between(self.angle, line[levels.of_record], 180) ** 2 * self.weight
            weight = self.weight / (1 + (misfit / 16) ** 2)
        total, count = levels.total(weight) + 1e-30, levels.total(weight > 0)
        scatter = np.maximum(levels.total(np.minimum(misfit, 16)) / np.maximum(count - 1, 1), 1)
        # Anisotropy biases shots from one line of azimuth alike, and averages out over a ring of them.
        alike = np.maximum(np.abs(levels.total(weight * np.exp(2j * np.radians(ray_azimuth))) / total) ** 2, 0.1)
        bias = levels.total(weight * np.minimum(self.bias, USELESS**2)) / total * alike * (1 - 1 / count.clip(1))
        vote = levels.total(self.sureness * np.cos(np.radians(self.angle - line[levels.of_record])))
        return Bearings(line + 180 * (vote < 0), np.where(count > 0, scatter / total, np.inf), bias, np.abs(vote))

    def joined(self, other: "Bearings") -> "Bearings":
        """The weighted mean of two independent estimates."""
        total = self.weight + other.weight + 1e-30
        share = other.weight / total
        angle = self.angle + share * turn_between(other.angle, self.angle, 180)
        vote = sum(each.sureness * np.cos(np.radians(each.angle - angle)) for each in (self, other))
        bias = np.where(share < 1, (1 - share) ** 2 * self.bias, 0) + np.where(share > 0, share**2 * other.bias, 0)
        noise = np.where(total > 1e-20, np.maximum(1 / total - bias, 0), np.inf)
        return Bearings(angle + 180 * (vote < 0), noise, bias, np.abs(vote))


@dataclass(frozen=True, eq=False)
class Sightings:
    """The first pass's evidence with the geometry that turns it into azimuths. Arrays have one entry per record."""

    evidence: Table
    usable: Array
    levels: Stations
    shots: Stations
    inline: Array  # azimuth of the in-line source
    ray_azimuth: Array  # about the axis of the tool, as is the next
    ray_incidence: Array
    twist: Array  # by which tilting the tool turns the flattened plane

    @property
    def paired(self) -> Array:
        """The records whose data matrix can be read: two horizontal sources, along a ray that is not grazing."""
        return self.usable & self.evidence["live"][:, :2, :2].all(axis=(1, 2)) & (self.ray_incidence < GRAZING)

    def from_ray(self, receiver_sign: Array) -> Bearings:
        """From the direction of the ray, which is that of P motion and is normal to shear motion."""
        p, plane = (self._along_ray(name, receiver_sign) for name in ("p", "plane"))
        both = p.only(self.usable).joined(plane.only(self.usable & (self.ray_incidence < GRAZING)))
        # Anisotropy tips the two alike, so having both does not lessen this.
        bias = (MOTION_TILT / np.sin(np.radians(self.ray_incidence.clip(0.01, 90)))) ** 2
        return Bearings(
            both.angle,
            both.variance,
            bias,
            np.clip(20**2 / (both.variance + bias), 0, 1) ** 2 * both.sureness.clip(max=1),
        )

    def _along_ray(self, name: str, receiver_sign: Array) -> Bearings:
        angle, incidence, error = (self.evidence[f"{name}_{column}"] for column in ("angle", "incidence", "error"))
        # Motion far from the expected ray belongs to some other wave.
        plausible = np.abs(incidence - self.ray_incidence) < 15 + 0.5 * self.ray_incidence
        sureness = np.clip(20**2 / (error**2 + 1), 0, 1) ** 2 * (incidence < 85)
        azimuth = self.ray_azimuth - receiver_sign * angle
        return Bearings(azimuth, error**2 + 0.5**2, 0 * error, sureness).only(plausible)

    def from_shear(self, receiver_sign: Array, source_sign: Array) -> Bearings:
        """From the turn that makes the data matrix symmetric; the polarity of the pulse gives the way along it."""
        angle, error, bias, phase = (
            self.shear_column(name, receiver_sign * source_sign)
            for name in ("shear_angle", "shear_error", "shear_bias", "pulse_phase")
        )
        usual = np.angle(np.sum(self.paired * np.exp(2j * np.radians(phase))), deg=True) / 2
        polarity = np.cos(np.radians(phase - usual))
        # Interfaces pass SV and SH unequally, which leaves a little asymmetry along oblique rays.
        oblique = 0.3 + 3 * np.sin(np.radians(self.ray_incidence)) ** 2
        sureness = 0.3 * np.abs(polarity) * np.clip(15**2 / (error**2 + bias**2 + 1), 0, 1)
        azimuth = self.inline - self.twist - receiver_sign * angle + 180 * (polarity < 0)
        return Bearings(azimuth, error**2, bias**2 + oblique**2, sureness).only(self.paired)

    def shear_column(self, name: str, sign: Array) -> Array:
        """The entry for frames alike where ``sign`` is positive, and otherwise that for one frame mirrored."""
        return np.where(sign > 0, self.evidence[name][:, 0], self.evidence[name][:, 1])

    def pool(self, bearings: Bearings) -> Bearings:
        return bearings.pooled(self.levels, self.ray_azimuth)

    def misfit(self, bearings: tuple[Bearings, Bearings], base: Array, free: bool) -> Array:
        """How badly each level's ray and shear bearings fit a tool at ``base``, plus an angle per level if ``free``."""
        relative = [each.less(base) for each in bearings]
        pools = [self.pool(each) for each in relative]
        offset = pools[0].joined(pools[1]).angle[self.levels.of_record] * free
        cost = np.zeros(len(base))
        for each, pool in zip(relative, pools, strict=True):
            away = turn_between(each.angle, offset, 180) ** 2 / (each.variance + 3.0**2)
            backwards = np.abs(turn_between(each.angle, pool.angle[self.levels.of_record])) > 90
            cost += (each.weight > 0) * np.minimum(away + 9 * backwards * each.sureness, 9)
        return self.levels.total(cost)
