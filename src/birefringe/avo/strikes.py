"""The strike of an interval: trace by trace for maps, and over a whole survey."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array, Table
from birefringe.avo.harmonics import Harmonics, Significance

ROSE_BINS = 36
# Mesdag (2016) found that a low cut of 6 Hz works and one of 16 Hz does not.
HIGHEST_SAFE_LOW_CUT_HZ = 10.0
# A sharp low cut at f reverses the middle of a layer that is thicker than this over f, in two-way time.
REVERSING_CYCLES = 0.61
MOST_FLIPPED = 0.15
LEAST_AGREEMENT = 0.5


@dataclass
class Tally:
    """Sums over significant samples, each a vector of length |b1| at twice its strike. Tallies of blocks add."""

    samples: int = 0
    live_traces: int = 0
    significant: int = 0
    weight: float = 0.0  # of the vectors' lengths
    trace_weight: float = 0.0  # of the lengths of the traces' resultants
    resultant: complex = 0j
    squares: Array = field(default_factory=lambda: np.zeros(2, complex))  # |z|² and z² of the traces' resultants
    traces: int = 0  # that have a significant sample
    rose: Array = field(default_factory=lambda: np.zeros(ROSE_BINS))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def flipped(self) -> float:
        """The share of the anisotropy that lies across the prevailing strike of its own trace."""
        return (1 - self.trace_weight / self.weight) / 2 if self.weight else 0.0

    def beyond_chance(self, significance: Significance) -> bool:
        """Whether far more samples are significant than noise alone would make so."""
        chance = (1 - significance.confidence) * self.samples
        # Band-limited noise passes in runs of about five samples, which widens the scatter of the count.
        return bool(self.significant > min(2 * chance + 5 * np.sqrt(5 * chance), 0.75 * self.samples))

    def summary(self, significance: Significance) -> dict[str, Any]:
        """There is no strike unless the samples agree on one, and outnumber those that chance would pass."""
        agreement = abs(self.resultant) / self.weight if self.weight else 0.0
        strike = error = None
        if agreement >= LEAST_AGREEMENT and self.beyond_chance(significance):
            strike = float(wrap_axis(np.degrees(np.angle(self.resultant)) / 2))
            across = (self.squares[0] - self.squares[1] * np.exp(-2j * np.angle(self.resultant))).real / 2
            if self.traces > 2:
                error = float(np.degrees(np.sqrt(max(across, 0) * self.traces / (self.traces - 1))) / 2)
                error /= abs(self.resultant)
        return {
            "strike_deg": strike,
            "strike_error_deg": error,
            "agreement": agreement,
            "significant_fraction": self.significant / max(self.samples, 1),
            "flipped_fraction": self.flipped,
        }


def interval_strikes(harmonics: Harmonics, window: Array) -> tuple[Table, Tally]:
    """A row for each trace, and their tally, over the samples where ``window`` is true."""
    live = window & np.isfinite(harmonics.b1)
    counted = live & harmonics.significant
    strength = np.where(counted, np.abs(harmonics.b1), 0.0)
    strike = wrap_axis(harmonics.phase[counted] + 90)
    vectors = np.zeros(counted.shape, complex)
    vectors[counted] = strength[counted] * np.exp(2j * np.radians(strike))
    resultant, weight, samples = vectors.sum(axis=-1), strength.sum(axis=-1), live.sum(axis=-1)
    length = np.abs(resultant)
    with np.errstate(invalid="ignore"):
        agreed = length / weight >= LEAST_AGREEMENT
        table = {
            "strike_deg": np.where(agreed, wrap_axis(np.degrees(np.angle(resultant)) / 2), np.nan),
            "b1": np.where(live, harmonics.b1, 0.0).sum(axis=-1) / samples,
            "significant_fraction": counted.sum(axis=-1) / samples,
            "flipped_fraction": (1 - length / weight) / 2,
        }
    tally = Tally(
        int(samples.sum()),
        int(np.count_nonzero(samples)),
        int(counted.sum()),
        float(weight.sum()),
        float(length.sum()),
        complex(resultant.sum()),
        np.array([np.sum(length**2), np.sum(resultant**2)]),
        int(np.count_nonzero(weight)),
        np.histogram(strike, ROSE_BINS, (0, 180), weights=strength[counted])[0],
    )
    return table, tally


def low_cut_warnings(low_cut: float, thickness: float | None) -> list[str]:
    """What the missing low frequencies (Hz) do to an interval ``thickness`` seconds of two-way time thick."""
    if low_cut > HIGHEST_SAFE_LOW_CUT_HZ:
        return [
            f"The inverted band starts at {low_cut:.3g} Hz. Without the low frequencies, anisotropy shows only at the "
            "edges of a fractured interval, and on its side lobes the azimuth flips by 90°. Trust no single "
            "azimuth; use broadband data, with a low cut near 6 Hz."
        ]
    if thickness is not None and low_cut * thickness > REVERSING_CYCLES:
        return [
            f"The interval is {1e3 * thickness:.0f} ms thick, but a band that starts at {low_cut:.3g} Hz holds only "
            f"{1e3 * REVERSING_CYCLES / low_cut:.0f} ms of even fracturing: side lobes can flip the azimuth by 90° "
            "in the middle of it. Read the strike just inside its top and base."
        ]
    return []
